"""From a record's bytes to its points, in the format named or detected."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import msgspec

from streamgl.errors import InputError
from streamgl_services.formats.wire.cache import BoundedCache
from streamgl_services.formats.wire.context import FormatContext
from streamgl_services.formats.wire.dialects import DocumentReader
from streamgl_services.formats.wire.documents import (
    HEADER_BYTES,
    bare_text,
    format_of,
    is_framed,
    parse_documents,
)
from streamgl_services.formats.wire.influx import LineReader
from streamgl_services.formats.wire.naming import DEFAULT_NETWORK, network_of_key
from streamgl_services.formats.wire.records import (
    MAX_NAME_LENGTH,
    MAX_RECORD_BYTES,
    SKIPPED,
    Parts,
    Point,
    RecordLike,
    UnreadableError,
    written_ms,
)
from streamgl_services.formats.wire.sparkplug.mqtt_topic import is_state, mqtt_text

if TYPE_CHECKING:
    from streamgl_services.formats.wire.sparkplug.messages import MessageReader

_KEY_LABEL = "key"  # in --sensor-name, the record's key
_LONGEST_VALUE = 64  # bytes of a record that is one value and nothing else, as MQTT bridges send
# The tags of a payload's time stamp, metrics and sequence number, or the uuid of Tahu's envelope.
_SPARKPLUG_STARTS = (b"\x08", b"\x12", b"\x18", b"\x22\x12SPBV1.0_COMPRESSED")


class Parser:
    def __init__(self, context: FormatContext) -> None:
        self._context, self._options = context, (options := context.options)
        self._documents, self._lines = DocumentReader(context), LineReader(context)
        self._labels_key = _KEY_LABEL in context.labels
        self._keys: BoundedCache[str] = BoundedCache()
        self.registry = None
        if options.schema_registry and options.format not in ("influx", "sparkplug"):
            # Imported here, as it loads fastavro and requests.
            from streamgl_services.formats.wire.schema_registry import registry_at

            password_file = options.schema_registry_password_file
            self.registry = registry_at(options.schema_registry, password_file)
        elif options.format == "avro":
            raise InputError("--format avro needs its schemas. Pass --schema-registry URL.")

    @cached_property
    def _sparkplug(self) -> "MessageReader":
        from streamgl_services.formats.wire.sparkplug.messages import (
            MessageReader,  # loads Protobuf
        )

        return MessageReader(self._context)

    def parse(self, record: RecordLike) -> tuple[str, Parts]:
        """The format's name and the record's points."""
        if not (data := record.value):
            raise UnreadableError("empty", "The record has no value.")
        if len(data) > MAX_RECORD_BYTES:
            raise UnreadableError(
                "too_large",
                f"The record has {len(data):,} bytes; the limit is {MAX_RECORD_BYTES:,}.",
            )
        found, parts = self._read(data, record, self._options.format, written_ms(record))
        if self._labels_key and record.key and parts is not SKIPPED:
            return found, _labelled(parts, self._key_name(record))
        return found, parts

    def _read(
        self, data: bytes, record: RecordLike, named: str | None, record_ms: int | None
    ) -> tuple[str, Parts]:
        if is_state(topic := mqtt_text(record)):
            return "sparkplug", SKIPPED
        if named == "sparkplug" or (not named and data.startswith(_SPARKPLUG_STARTS)):
            return "sparkplug", self._sparkplug.read(data, topic, record_ms)
        if self.registry and (named == "avro" or is_framed(data)):
            documents, is_avro = self.registry.documents(record, "value")
            if documents[0] is None:
                raise UnreadableError("empty", "The record's value is null.")
            if not isinstance(documents[0], dict | list):
                documents = [{"value": value} for value in documents]
            dialect = named if named and named != "avro" else format_of(documents[0])
            found = "avro" if is_avro else dialect
            return found, self._documents.read(dialect, documents, record_ms)
        if self._labels_key and not named and len(data) <= _LONGEST_VALUE:
            value = data.decode(errors="replace").strip().strip('"')
            if self._context.values.number(value) is not None:
                return "value", [Point({"value": value})]
        text = data if data[0] in b"{[" or data[:1].isalpha() else bare_text(data)
        if named == "influx" or (not named and text[0] not in b"{["):
            return "influx", self._lines.read(text)
        documents = parse_documents(text)
        dialect = named or format_of(documents[0])
        return dialect, self._documents.read(dialect, documents, record_ms)

    def network(self, record: RecordLike) -> str:
        """The network of a record whose content names none."""
        if not record.key or self._options.ignore_keys:
            return self._options.network or DEFAULT_NETWORK
        return self._keys.get(record.key) or self._key_name(record)

    def waiting_for(self, records: Sequence[RecordLike]) -> str | None:
        reads_keys = not self._options.ignore_keys or self._labels_key
        parts = ("value", "key") if reads_keys else ("value",)
        return self.registry.waiting_for(records, parts) if self.registry else None

    def _key_name(self, record: RecordLike) -> str:
        key = record.key or b""
        if (name := self._keys.get(key)) is None:
            name = network_of_key(self._unframed_key(record, key) if is_framed(key) else key)
            if len(key) <= MAX_NAME_LENGTH:
                self._keys.keep(key, name, [name])
        return name

    def _unframed_key(self, record: RecordLike, key: bytes) -> bytes:
        if self.registry:
            try:
                return msgspec.json.encode(self.registry.documents(record, "key")[0][0])
            except UnreadableError as error:
                detail = f"The key is not read. {error.detail}"
                raise UnreadableError("bad_network", detail) from None
        # With no registry, it is still read if it holds JSON or one Avro string.
        body = key[HEADER_BYTES:]
        if body and body[0] == 2 * (len(body) - 1) < 128:  # zigzag coding doubles Avro's length
            return body[1:]
        return body if body.startswith((b'"', b"{")) else key


def _labelled(parts: Parts, key: str) -> Parts:
    """A field of that name comes first."""
    for part in parts:
        if isinstance(part, Point):
            part.labels = {_KEY_LABEL: key} | part.labels
        yield part
