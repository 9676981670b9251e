"""Bytes in any usual encoding become text that is cut at line ends."""

import codecs
import re
from collections.abc import Iterable, Iterator
from itertools import chain

from streamgl.errors import InputError, LimitError
from streamgl_services.formats.files.description import Findings

MAX_LINE_BYTES = 64 << 20
_PROBE_BYTES = 4096
_BINARY_SHARE = 0.02  # of control bytes; text has none and random bytes have a tenth

_WIDE_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp932", "gb18030", "big5", "cp949"]
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]")
_POLISH_WORD = re.compile(rb"[a-z]{2}[\xb3\xb9\xbf][a-z]{2}")  # in cp1252, a ³, ¹ or ¿ in a word
_FOREIGN_WORD = re.compile(rb"[\x80-\xff]{3}|(?:[\x81-\x9f][\x40-\xfc]){2}")


def text_chunks(chunks: Iterable[bytes], name: str, findings: Findings) -> Iterator[str]:
    """Yield whole lines that end in ``\\n``; only the input's last line may lack it."""
    legacy: str | None = None
    for data in _whole_lines(_narrowed(iter(chunks), name, findings), name):
        try:
            text = data.decode()
        except UnicodeDecodeError:
            legacy = legacy or _legacy_encoding(data)
            findings.note(f"The text is not UTF-8, and is read as {legacy}.")
            text = "\n".join(_decode_line(line, legacy) for line in data.split(b"\n"))
        # Marks recur in joined files; loggers pad with NUL after a power cut, DOS ends with ^Z.
        for mark in "\ufeff\x00\x1a":
            if mark in text:
                text = text.replace(mark, "")
        if text:
            yield text


def _narrowed(chunks: Iterator[bytes], name: str, findings: Findings) -> Iterator[bytes]:
    """Turn UTF-16 and UTF-32 into UTF-8, so that a line end is one byte."""
    first = next(chunks, b"")
    probe = first[:_PROBE_BYTES]
    encoding = _wide_encoding(probe)
    if encoding is None:
        if len(_CONTROL.findall(probe)) > max(2, _BINARY_SHARE * len(probe)):
            raise InputError(
                f"{name} is a binary file of a kind that streamgl does not read. "
                "Export it as CSV, JSON Lines, Parquet or xlsx."
            )
        yield from chain([first], chunks)
        return
    findings.note(f"The text is {encoding.upper()}.")
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    for chunk in chain([first], chunks):
        yield decoder.decode(chunk).encode()


def _wide_encoding(probe: bytes) -> str | None:
    for mark, encoding in _WIDE_MARKS.items():
        if probe.startswith(mark):
            return encoding
    even, odd = probe[::2].count(0), probe[1::2].count(0)
    if max(even, odd) > len(probe) / 4 > 10 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _whole_lines(chunks: Iterable[bytes], name: str) -> Iterator[bytes]:
    rest, after_return = b"", False
    for chunk in chunks:
        data = chunk.removeprefix(b"\n") if after_return else chunk
        after_return = chunk.endswith(b"\r")
        if b"\r" in data:
            data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        end = data.rfind(b"\n") + 1
        if end:
            yield rest + data[:end]
            rest = data[end:]
        elif len(rest := rest + data) > MAX_LINE_BYTES:
            raise LimitError(
                f"{name} has a line longer than {MAX_LINE_BYTES >> 20} MB. "
                "Write one row or record a line."
            )
    if rest:
        yield rest


def _legacy_encoding(data: bytes) -> str:
    """Lone accents and degree signs are too little for a detector, and are nearly always cp1252."""
    lines = dict.fromkeys(line for line in data.split(b"\n") if not line.isascii())
    sample = b"\n".join(lines)[: 16 * _PROBE_BYTES]
    if _FOREIGN_WORD.search(sample):
        from charset_normalizer import from_bytes

        words = b" ".join(re.findall(rb"[\x80-\xff][\x40-\xff]*", sample))
        # Repeated, because the detector does not judge the language of a few words.
        best = from_bytes(b" ".join([words] * 8), cp_isolation=_OTHER_SCRIPTS).best()
        if best is not None:
            return best.encoding
    return "cp1250" if _POLISH_WORD.search(sample) else "cp1252"


def _decode_line(line: bytes, legacy: str) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode(legacy, "replace")
