"""JSON Lines, line protocol and whole JSON documents, read by the decoders that Kafka uses."""

import json
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain, filterfalse, islice

from streamgl.errors import InputError
from streamgl.readings import Readings
from streamgl_services.cells.dates import Days, parse_stamp
from streamgl_services.formats.batches import END, Batches
from streamgl_services.formats.files.description import Findings
from streamgl_services.formats.files.ordering import horizons, in_time_order
from streamgl_services.formats.files.schema.record_table import settled_fields
from streamgl_services.formats.files.timestamps import date_order
from streamgl_services.formats.wire import Record, RecordDecoder, detect_format
from streamgl_services.formats.wire.records import Decoded
from streamgl_services.settings.input import WIRE_FORMATS, InputOptions
from streamgl_services.text.display import plain, shown

_Found = list[tuple[str, Readings]]
_Numbered = list[tuple[int, str]]

_PROBE_LINES = 20
_BATCH_RECORDS = 10_000
_IGNORED = re.compile(r"\s*(?:#|//|```|CREATE DATABASE |$)")
_OPENS_JSON = re.compile(r'\s*(?:\[\s*)*\{\s*["}]|\s*\[\s*\[\s*["0-9]|\s*\[?\s*\{?\s*$')
_SLASHED_DATE = re.compile(r'"([0-9]{1,2}[/-][0-9]{1,2}[/-](?:[0-9]{2}){1,2})[ T,"]')
_ROWS = re.compile(r"\s*\[\s*\[\s*[^\s{]")  # lists that only make sense together
_VALUE_START = re.compile(r"[^\s,]")


def first_records(head: str) -> list[str]:
    return list(
        islice(filterfalse(_IGNORED.match, head.split("\n", 50 * _PROBE_LINES)), _PROBE_LINES)
    )


def holds_records(head: str) -> bool:
    if (lines := first_records(head)) and _OPENS_JSON.match(lines[0]):
        return True
    marked = [line for line in lines if "=" in line or line.startswith("{")]
    return sum(detect_format(line.encode()) is not None for line in marked) * 2 > len(lines)


def holds_document(head: str) -> bool:
    """JSON that is indented, or one array of records, rather than one record a line."""
    line = "".join(first_records(head)[:1]).strip()
    long = len(line) > 1 << 16 and not _is_senml(line)
    return line == "{" or (line.startswith("[") and (long or not line.endswith("]")))


def prepare(
    text: Callable[[Findings], Iterator[str]],
    whole: bool,
    options: InputOptions,
    name: str,
    findings: Findings,
) -> Callable[[], Batches]:
    """Return what reads the records. Unless the ``whole`` input is at hand, none is sorted."""
    named = options.format if options.format in WIRE_FORMATS else None
    options, unheard = replace(options, format=named, start_ns=None, until_ns=None), Findings()

    def read(decoder: RecordDecoder, heard: Findings) -> Iterator[_Found]:
        return (_decode(lines, decoder, heard) for lines in _batches(text(heard), name))

    if not whole:
        return lambda: chain.from_iterable(read(RecordDecoder(options), findings))
    head = [record for _, record in next(_batches(text(unheard), name), [])]
    findings.settled = settled_fields(head, options)
    for option, fields in findings.settled.items():
        findings.note(f"The rows show that --{option.replace('_', '-')} is {shown(fields)}.")
    if options.date_order is None and (order := _date_order(text(unheard), name, findings)):
        findings.settled["date_order"] = order
    checked = read(decoder := RecordDecoder(replace(options, **findings.settled)), unheard)
    limits = horizons([min((int(r.stamps.min()) for _, r in b), default=END) for b in checked])
    return lambda: in_time_order(read(decoder.rewound(), findings), iter(limits), False)


def _date_order(chunks: Iterable[str], name: str, findings: Findings) -> str | None:
    """Settle day and month on all of a file's dates, as for a table. None if that fails."""
    seen: dict[Days, str] = {}
    for chunk in chunks:
        for date in dict.fromkeys(_SLASHED_DATE.findall(chunk)):
            if (stamp := parse_stamp(date)) and stamp.days:
                seen.setdefault(stamp.days, shown(date))
        if not seen or date_order.is_settled(seen):
            break
    try:
        return date_order.settle(seen, None, False, name, findings) if seen else None
    except InputError:  # each record that needs the order is rejected, and names the flag
        return None


def _decode(numbered: _Numbered, decoder: RecordDecoder, findings: Findings) -> _Found:
    records = [Record(text.encode(errors="replace")) for _, text in numbered]
    decoded = decoder.decode(records)
    if decoded.rejections:
        lines = {id(r): line for r, (line, _) in zip(records, numbered, strict=True)}
        for rejection in decoded.rejections:
            sentence = f"Line {lines[id(rejection.record)]}: {plain(rejection.detail)}"
            findings.tally(rejection.reason, sentence)
    note_decoding(decoder, decoded, findings)
    findings.rows += len(records) - len(decoded.rejections)
    findings.format = ", ".join(found for found, _ in decoder.formats.most_common()) or "json"
    return decoded.readings


def note_decoding(decoder: RecordDecoder, decoded: Decoded, findings: Findings) -> None:
    for (_, sensor), reason in decoder.set_aside.items():
        findings.set_aside(sensor, plain(reason))
    for note in decoded.notes:
        if " is set aside: " not in note:
            findings.warn(plain(note))


def _batches(chunks: Iterator[str], name: str) -> Iterator[_Numbered]:
    head = next(chunks, "")
    if holds_document(head):
        items = _items("".join(chain([head], chunks)), name)
        while batch := list(islice(items, _BATCH_RECORDS)):
            yield batch
        return
    first = 1
    for chunk in chain([head], chunks):
        lines = chunk.removesuffix("\n").split("\n")
        yield [(first + k, line) for k, line in enumerate(lines) if not _IGNORED.match(line)]
        first += len(lines)


def _is_senml(text: str) -> bool:
    return bool(re.match(r'\s*\[\s*\{[^{}]*"(?:bn|n)"\s*:', text[:2000]))


def _items(text: str, name: str) -> Iterator[tuple[int, str]]:
    """Cut a document into records. A SenML pack stays whole, as its base fields carry over."""
    text = re.sub(r"(?m)^```.*$", "", text)
    decoder, line, done = json.JSONDecoder(), 1, 0
    in_array = text.lstrip().startswith("[") and not _is_senml(text) and not _ROWS.match(text)
    position = text.index("[") + 1 if in_array else 0
    while found := _VALUE_START.search(text, position):
        position = found.start()
        line, done = line + text.count("\n", done, position), position
        if in_array and text[position] in "[]":
            position += 1
            continue
        try:
            _, end = decoder.raw_decode(text, position)
        except (ValueError, RecursionError) as error:
            raise InputError(
                f"{name}, line {getattr(error, 'lineno', line)}: the JSON is broken "
                f"({getattr(error, 'msg', 'it is too deep or too long')}). Mend it, or write one "
                "record a line so that the others can be read."
            ) from error
        yield line, text[position:end]
        position = end
