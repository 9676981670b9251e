"""From a record's bytes to its points, in the format named or detected."""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from streamgl_services.formats.wire import connect, influx, senml
from streamgl_services.formats.wire.documents import format_of, parse_documents
from streamgl_services.formats.wire.flat_json import FlatReader
from streamgl_services.formats.wire.records import MAX_RECORD_BYTES, Point, UnreadableError, shown
from streamgl_services.formats.wire.telegraf import MetricReader, telegraf_items
from streamgl_services.formats.wire.values import ValueReader
from streamgl_services.settings.input import InputOptions

Parts = Iterable[Point | UnreadableError]  # a bad line or metric does not spoil its neighbours

_BYTE_ORDER_MARK = b"\xef\xbb\xbf"
_OPEN_BRACE = ord("{")
_SCHEMA_ID_BYTES = 5  # a schema registry's serializer writes a zero and the schema's number first


class Parser:
    def __init__(self, options: InputOptions, values: ValueReader, labels: frozenset[str]) -> None:
        self._options = options
        self._flat = FlatReader(options, values, labels)
        self._metrics = MetricReader(options, values)
        self._lines = influx.LineReader()

    def parse(self, data: bytes | None, record_ms: int | None) -> tuple[str, Parts]:
        if data is not None and len(data) > MAX_RECORD_BYTES:
            raise UnreadableError(
                "too_large",
                f"The record has {len(data):,} bytes; the limit is {MAX_RECORD_BYTES:,}.",
            )
        if not data or data[0] != _OPEN_BRACE:
            data = _bare(data or b"")
        if not data:
            raise UnreadableError("empty", "The record has no value.")
        named = self._options.format
        if named == "influx" or (named is None and data[:1] not in b"{["):
            text = _line_protocol(data, certain=named is not None)
            return "influx", _each(self._read_line, influx.split_lines(text))
        documents = parse_documents(data)
        document = documents[0] if len(documents) == 1 else documents
        found = named or format_of(documents[0])
        if found == "connect":
            document = [connect.unwrap(envelope) for envelope in documents]
            document = document[0] if len(document) == 1 else document
        inner = format_of(document) if found == "connect" else found
        if inner == "senml":
            packs = documents if found == inner else [document]
            options = self._options
            return found, [p for pack in packs for p in senml.read_pack(pack, options, record_ms)]
        if inner == "telegraf":
            if isinstance(document, dict) and "metrics" not in document:
                return found, [self._metrics.telegraf(document, record_ms)]
            metrics = [item for part in telegraf_items(document) for item in telegraf_items(part)]
            return found, _each(lambda metric: self._metrics.telegraf(metric, record_ms), metrics)
        items = self._flat.items(document)
        if len(items) == 1:
            return found, [self._flat.point(items[0], record_ms)]
        return found, _each(lambda item: self._flat.point(item, record_ms), items)

    def _read_line(self, line: re.Match[str] | str) -> Point:
        return self._metrics.point(*self._lines.read(line))


def _bare(data: bytes) -> bytes:
    if data[:1] == b"\0" and data.startswith(b'{"', _SCHEMA_ID_BYTES):
        return data[_SCHEMA_ID_BYTES:]
    data = data.removeprefix(_BYTE_ORDER_MARK).lstrip()
    if data.startswith((b'"{', b'"[')):  # JSON that a second serializer took for text
        return str(parse_documents(data)[0]).encode()
    return data


def _each(read: Callable[[Any], Point], items: Iterable[Any]) -> Iterator[Point | UnreadableError]:
    for item in items:
        try:
            yield read(item)
        except UnreadableError as error:
            yield error


def _line_protocol(data: bytes, *, certain: bool) -> str:
    try:
        text = data.decode()
    except UnicodeDecodeError:
        text = None
    if text is None or data[0] == 0:
        raise UnreadableError(
            "unknown_format",
            "The record is not UTF-8 text. Convert Avro, Protobuf or CBOR to JSON first.",
        )
    if not certain and not influx.looks_like_line_protocol(text):
        raise UnreadableError(
            "unknown_format", f"{shown(text[:100])} is neither a JSON object nor line protocol."
        )
    return text
