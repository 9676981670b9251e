"""Keys and values in a schema registry's framing: a zero byte, a schema's id, and the body."""

import time
from collections.abc import Sequence
from typing import Any

import msgspec

from streamgl.errors import InputError
from streamgl_services.formats.wire.bare_value import KEY_LABEL
from streamgl_services.formats.wire.documents import format_of, parse_documents
from streamgl_services.formats.wire.json_format import DocumentReader, JsonFormat
from streamgl_services.formats.wire.records import RecordLike, UnreadableError
from streamgl_services.formats.wire.wire_format import FormatContext, Parts, WireFormat

HEADER_BYTES = 5
FETCH_SECONDS = 2.0  # in one go; a flood of unknown ids must not hold up the daemon


class RegistryFormat(WireFormat):
    names = ("avro", *JsonFormat.names)

    def __init__(self, context: FormatContext) -> None:
        super().__init__(context)
        options = context.options
        self._documents = DocumentReader(context)
        self._dialect = None if options.format == "avro" else options.format
        self._reads_keys = not options.ignore_keys or KEY_LABEL in context.labels
        if options.schema_registry:
            # Imported here, as it loads fastavro and requests.
            from streamgl_services.formats.wire.schema_registry import registry_at

            url, password_file = options.schema_registry, options.schema_registry_password_file
            self._registry = registry_at(url, password_file)
        elif options.format == "avro":
            raise InputError("--format avro needs its schemas. Pass --schema-registry URL.")

    @property
    def applies(self) -> bool:
        return bool(self._context.options.schema_registry)

    def recognises(self, data: bytes) -> bool:
        return _is_framed(data)

    def read(self, data: bytes, record: RecordLike, record_ms: int | None) -> tuple[str, Parts]:
        if not _is_framed(data):
            raise UnreadableError("malformed", "The record lacks a schema registry's header.")
        reader = self._registry.reader(_schema_key(data, record, "value"))
        documents = reader(data[HEADER_BYTES:])
        if documents[0] is None:
            raise UnreadableError("empty", "The record's value is null.")
        if not isinstance(documents[0], dict | list):
            documents = [{"value": value} for value in documents]
        dialect = self._dialect or format_of(documents[0])
        name = dialect if reader is parse_documents else "avro"
        return name, self._documents.read(dialect, documents, record_ms)

    def avro_document(self, record: RecordLike) -> Any:
        """For a fast path: the one document of an Avro record, or None to leave it to `read`."""
        data = record.value or b""
        if self._dialect or not _is_framed(data):
            return None
        try:
            reader = self._registry.reader(_schema_key(data, record, "value"))
            documents = [] if reader is parse_documents else reader(data[HEADER_BYTES:])
        except UnreadableError:
            return None
        return documents[0] if len(documents) == 1 else None

    def plain_key(self, record: RecordLike) -> bytes:
        key = record.key or b""
        if not _is_framed(key):
            return key
        try:
            reader = self._registry.reader(_schema_key(key, record, "key"))
            return msgspec.json.encode(reader(key[HEADER_BYTES:])[0])
        except UnreadableError as error:
            raise UnreadableError("bad_network", f"The key is not read. {error.detail}") from None

    def waiting_for(self, records: Sequence[RecordLike]) -> str | None:
        from streamgl_services.formats.wire.schema_registry import RegistryDownError

        parts = ("value", "key") if self._reads_keys else ("value",)
        needed = {
            _schema_key(data, record, part)
            for part in parts
            for record in records
            if _is_framed(data := getattr(record, part) or b"")
        }
        deadline = time.monotonic() + FETCH_SECONDS
        for key in needed:
            if self._registry.knows(key):
                continue
            if time.monotonic() > deadline:
                return "Many schemas are still to be fetched from the schema registry."
            try:
                self._registry.fetch(key)
            except RegistryDownError as error:
                return f"{error} Records wait in Kafka meanwhile."
        return None


def key_without_header(record: RecordLike) -> bytes:
    """With no registry, a framed key is still read if it holds JSON or one Avro string."""
    key = record.key or b""
    body = key[HEADER_BYTES:]
    if not _is_framed(key) or not body:
        return key
    if body[0] == 2 * (len(body) - 1) < 128:  # Avro's length, doubled by its zigzag coding
        return body[1:]
    return body if body[0] in b'"{' else key


def _schema_key(data: bytes, record: RecordLike, part: str) -> tuple[int, str]:
    """The schema's id, and the subject that Confluent's serializers register it under."""
    topic = getattr(record, "topic", "")
    return int.from_bytes(data[1:HEADER_BYTES]), topic and f"{topic}-{part}"


def _is_framed(data: bytes) -> bool:
    """An id is a positive Java integer. A registry answers any other as if its URL were wrong."""
    return len(data) >= HEADER_BYTES and 0 < int.from_bytes(data[:HEADER_BYTES]) < 2**31
