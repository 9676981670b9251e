"""Bytes become text that is cut at line ends."""

import codecs
import io
from collections.abc import Iterable, Iterator

from streamgl.errors import InputError, LimitError
from streamgl_services.formats.files.description import Findings

MAX_LINE_CHARACTERS = 64 << 20
# The first that fits is taken. Left to choose among all that it knows, the library garbles the
# few accents and degree signs of an export, and may even prefer Windows-1252 to valid UTF-8.
_ENCODINGS = {"utf_8": "UTF-8", "utf_32": "UTF-32", "utf_16": "UTF-16", "cp1252": "Windows-1252"}


def text_chunks(
    chunks: Iterable[bytes], encoding: str | None, name: str, findings: Findings
) -> Iterator[str]:
    """Yield whole lines that end in ``\\n``; only the input's last line may lack it."""
    newlines, rest = io.IncrementalNewlineDecoder(None, translate=True), ""
    for text in _decoded(chunks, encoding, name, findings):
        # Marks recur in joined files; loggers pad with NUL after a power cut, DOS ends with ^Z.
        text = text.replace("\ufeff", "").replace("\0", "").replace("\x1a", "")
        lines, end, rest = (rest + newlines.decode(text)).rpartition("\n")
        if len(rest) > MAX_LINE_CHARACTERS:
            raise LimitError(
                f"{name} has a line longer than {MAX_LINE_CHARACTERS >> 20} MB. "
                "Write one row or record a line."
            )
        if end:
            yield lines + end
    if rest := rest + newlines.decode("", final=True):
        yield rest


def _decoded(
    chunks: Iterable[bytes], encoding: str | None, name: str, findings: Findings
) -> Iterator[str]:
    decoder, findings.encoding = None, encoding or findings.encoding or "UTF-8"
    for chunk in chunks:
        if decoder is None and (encoding or not chunk.isascii()):
            findings.encoding = encoding or _encoding_of(chunk, name)
            if findings.encoding != "UTF-8":
                findings.note(f"The text is read as {findings.encoding} (--encoding).")
            decoder = codecs.getincrementaldecoder(findings.encoding)("replace")
        try:
            text = decoder.decode(chunk) if decoder else chunk.decode()
        except UnicodeError as error:  # UTF-16 without its mark
            raise InputError(f"{name} is not {encoding}: {error}. Check --encoding.") from None
        if "\ufffd" in text:
            findings.warn(f"Some characters are not {findings.encoding}. Check --encoding.")
        yield text


def _encoding_of(chunk: bytes, name: str) -> str:
    from charset_normalizer import from_bytes

    # A chunk may end within a character. Its last line end does not, in any of the encodings.
    end = chunk.rfind(b"\n")
    sample = chunk[: end + -end % (4 if b"\n\0\0\0" in chunk or b"\0\0\0\n" in chunk else 2)]
    matches = from_bytes(sample or chunk, cp_isolation=list(_ENCODINGS), threshold=100)
    fitting = {encoding for match in matches for encoding in match.could_be_from_charset}
    for encoding, spoken in _ENCODINGS.items():
        if encoding in fitting:
            return spoken
    raise InputError(
        f"{name} is a binary file, or text in an encoding other than UTF-8, UTF-16 and "
        "Windows-1252. Export it as CSV, JSON Lines, Parquet or xlsx, or pass --encoding."
    )
