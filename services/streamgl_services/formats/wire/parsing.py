"""From a record's bytes to its points, in the format named or detected."""

from collections.abc import Sequence

from streamgl_services.formats.wire.influx import InfluxFormat
from streamgl_services.formats.wire.json_format import JsonFormat
from streamgl_services.formats.wire.records import MAX_RECORD_BYTES, RecordLike, UnreadableError
from streamgl_services.formats.wire.wire_format import FormatContext, Parts, WireFormat

# The first that recognises a record reads it. The last gets the rest, and says what is wrong.
FORMATS: tuple[type[WireFormat], ...] = (
    JsonFormat,
    InfluxFormat,
)


class Parser:
    def __init__(self, context: FormatContext) -> None:
        named = context.options.format
        self._formats = [kind(context) for kind in FORMATS if named in (None, *kind.names)]
        *self._tried, self._last = self._formats

    def parse(self, record: RecordLike, record_ms: int | None) -> tuple[str, Parts]:
        data = record.value
        if not data:
            raise UnreadableError("empty", "The record has no value.")
        if len(data) > MAX_RECORD_BYTES:
            raise UnreadableError(
                "too_large",
                f"The record has {len(data):,} bytes; the limit is {MAX_RECORD_BYTES:,}.",
            )
        for candidate in self._tried:
            if candidate.recognises(data):
                return candidate.read(data, record, record_ms)
        return self._last.read(data, record, record_ms)

    def waiting_for(self, records: Sequence[RecordLike]) -> str | None:
        return next(filter(None, (known.waiting_for(records) for known in self._formats)), None)
