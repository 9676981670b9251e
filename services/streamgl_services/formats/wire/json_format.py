"""JSON records, and the dialects that their documents can be in."""

from collections.abc import Callable
from typing import Any

from streamgl_services.formats.wire import connect, senml
from streamgl_services.formats.wire.documents import bare_text, format_of, parse_documents
from streamgl_services.formats.wire.flat_json import FlatReader
from streamgl_services.formats.wire.records import RecordLike
from streamgl_services.formats.wire.telegraf import MetricReader, telegraf_items
from streamgl_services.formats.wire.wire_format import FormatContext, Parts, WireFormat, each_part


class JsonFormat(WireFormat):
    names = ("native", "json", "connect", "telegraf", "senml")

    def __init__(self, context: FormatContext) -> None:
        super().__init__(context)
        self._documents = DocumentReader(context)

    def recognises(self, data: bytes) -> bool:
        return data[0] in b"{[" or (not data[:1].isalpha() and bare_text(data)[0] in b"{[")

    def read(self, data: bytes, record: RecordLike, record_ms: int | None) -> tuple[str, Parts]:
        documents = parse_documents(data if data[0] in b"{[" else bare_text(data))
        dialect = self._context.options.format or format_of(documents[0])
        return dialect, self._documents.read(dialect, documents, record_ms)


class DocumentReader:
    """Finds the points in parsed documents, whichever encoding they came in."""

    def __init__(self, context: FormatContext) -> None:
        self._options = context.options
        self._flat = FlatReader(context)
        self._metrics = MetricReader(context.options, context.values)
        self._dialects: dict[str, Callable[[list[Any], int | None], Parts]] = {
            "native": self._objects,
            "json": self._objects,
            "connect": self._connect,
            "telegraf": self._telegraf,
            "senml": self._senml,
        }

    def read(self, dialect: str, documents: list[Any], record_ms: int | None) -> Parts:
        return self._dialects[dialect](documents, record_ms)

    def _objects(self, documents: list[Any], record_ms: int | None) -> Parts:
        return self._flat.read(_as_one(documents), record_ms)

    def _connect(self, documents: list[Any], record_ms: int | None) -> Parts:
        payload = _as_one([connect.unwrap(envelope) for envelope in documents])
        inner = format_of(payload)
        return self.read("json" if inner == "connect" else inner, [payload], record_ms)

    def _telegraf(self, documents: list[Any], record_ms: int | None) -> Parts:
        document = _as_one(documents)
        if isinstance(document, dict) and "metrics" not in document:
            return [self._metrics.telegraf(document, record_ms)]
        metrics = [item for part in telegraf_items(document) for item in telegraf_items(part)]
        return each_part(lambda metric: self._metrics.telegraf(metric, record_ms), metrics)

    def _senml(self, documents: list[Any], record_ms: int | None) -> Parts:
        return [p for pack in documents for p in senml.read_pack(pack, self._options, record_ms)]


def _as_one(documents: list[Any]) -> Any:
    return documents[0] if len(documents) == 1 else documents
