"""From a record's bytes to its points, in the format named or detected."""

from collections.abc import Iterator, Sequence

from streamgl_services.formats.wire.bare_value import KEY_LABEL, BareValueFormat
from streamgl_services.formats.wire.cache import BoundedCache
from streamgl_services.formats.wire.influx import InfluxFormat
from streamgl_services.formats.wire.json_format import JsonFormat
from streamgl_services.formats.wire.naming import DEFAULT_NETWORK, network_of_key
from streamgl_services.formats.wire.records import (
    MAX_NAME_LENGTH,
    MAX_RECORD_BYTES,
    Point,
    RecordLike,
    UnreadableError,
    written_ms,
)
from streamgl_services.formats.wire.registry_format import RegistryFormat, key_without_header
from streamgl_services.formats.wire.sparkplug.mqtt_topic import is_state
from streamgl_services.formats.wire.sparkplug.sparkplug_format import SparkplugFormat
from streamgl_services.formats.wire.wire_format import SKIPPED, FormatContext, Parts, WireFormat

# The first that recognises a record reads it. The last gets the rest, and says what is wrong.
FORMATS: tuple[type[WireFormat], ...] = (
    RegistryFormat,
    SparkplugFormat,
    BareValueFormat,
    JsonFormat,
    InfluxFormat,
)


class Parser:
    def __init__(self, context: FormatContext) -> None:
        named, self._options = context.options.format, context.options
        formats = (kind(context) for kind in FORMATS if named in (None, *kind.names))
        self._formats = [known for known in formats if known.applies]
        self._labels_key = KEY_LABEL in context.labels
        self.fast_paths = {name: path for known in self._formats for name, path in known.fast_paths}
        self._keys: BoundedCache[str] = BoundedCache()
        registry = next((f for f in self._formats if isinstance(f, RegistryFormat)), None)
        self._plain_key = registry.plain_key if registry else key_without_header
        self.avro_document = registry.avro_document if registry else lambda record: None
        *self._tried, self._last = self._formats

    def parse(self, record: RecordLike) -> tuple[str, Parts]:
        data, record_ms = record.value, written_ms(record)
        if not data:
            raise UnreadableError("empty", "The record has no value.")
        if len(data) > MAX_RECORD_BYTES:
            raise UnreadableError(
                "too_large",
                f"The record has {len(data):,} bytes; the limit is {MAX_RECORD_BYTES:,}.",
            )
        if is_state(record):
            return "sparkplug", SKIPPED
        for candidate in self._tried:
            if candidate.recognises(data):
                break
        else:
            candidate = self._last
        found, parts = candidate.read(data, record, record_ms)
        if self._labels_key and record.key and parts is not SKIPPED:
            return found, _labelled(parts, self.key_name(record))
        return found, parts

    def network(self, record: RecordLike) -> str:
        """The network of a record whose content names none."""
        if not record.key or self._options.ignore_keys:
            return self._options.network or DEFAULT_NETWORK
        return self._keys.get(record.key) or self.key_name(record)

    def key_name(self, record: RecordLike) -> str:
        key = record.key or b""
        if (name := self._keys.get(key)) is None:
            name = network_of_key(self._plain_key(record))
            if len(key) <= MAX_NAME_LENGTH:
                self._keys.keep(key, name, [name])
        return name

    def waiting_for(self, records: Sequence[RecordLike]) -> str | None:
        return next(filter(None, (known.waiting_for(records) for known in self._formats)), None)


def _labelled(parts: Parts, key: str) -> Iterator[Point | UnreadableError]:
    """A field of that name comes first."""
    for part in parts:
        if isinstance(part, Point):
            part.labels = {KEY_LABEL: key} | part.labels
        yield part
