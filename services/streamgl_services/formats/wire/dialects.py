"""Finds the points in parsed documents, whichever encoding they came in."""

from typing import Any

from streamgl_services.formats.wire import connect, senml
from streamgl_services.formats.wire.context import FormatContext
from streamgl_services.formats.wire.documents import format_of
from streamgl_services.formats.wire.flat_json import FlatReader
from streamgl_services.formats.wire.records import Parts
from streamgl_services.formats.wire.telegraf import MetricReader


class DocumentReader:
    def __init__(self, context: FormatContext) -> None:
        self._options = context.options
        self._flat, self._metrics = FlatReader(context), MetricReader(context)

    def read(self, dialect: str, documents: list[Any], record_ms: int | None) -> Parts:
        if dialect == "connect":
            documents = [connect.unwrap(envelope) for envelope in documents]
            dialect = format_of(documents[0])
        if dialect == "senml":
            return [
                p for pack in documents for p in senml.read_pack(pack, self._options, record_ms)
            ]
        document = documents[0] if len(documents) == 1 else documents
        reader = self._metrics if dialect == "telegraf" else self._flat
        return reader.read(document, record_ms)
