"""Kafka Connect's JSON envelope: a ``schema`` that types a ``payload``."""

from functools import lru_cache
from typing import Any

from streamgl.errors import InputError
from streamgl_services.formats.wire.documents import is_change, parse_documents, too_deep
from streamgl_services.formats.wire.records import MAX_NESTING, UnreadableError
from streamgl_services.formats.wire.wrapped_values import decimal
from streamgl_services.text.times import format_time, scaled_ns

_DECIMAL = "org.apache.kafka.connect.data.Decimal"
_DAY, _MS, _US = 86_400 * 10**9, 10**6, 10**3
# Each type's unit, and the part of RFC 3339 that it states. Debezium's time stamps have no zone.
_DATE, _TIME_OF_DAY, _LOCAL, _UTC = slice(10), slice(11, -1), slice(-1), slice(None)
_TIMES = {
    "org.apache.kafka.connect.data.Timestamp": (_MS, _UTC),
    "org.apache.kafka.connect.data.Date": (_DAY, _DATE),
    "org.apache.kafka.connect.data.Time": (_MS, _TIME_OF_DAY),
    "io.debezium.time.Timestamp": (_MS, _LOCAL),
    "io.debezium.time.MicroTimestamp": (_US, _LOCAL),
    "io.debezium.time.NanoTimestamp": (1, _LOCAL),
    "io.debezium.time.Date": (_DAY, _DATE),
    "io.debezium.time.Time": (_MS, _TIME_OF_DAY),
    "io.debezium.time.MicroTime": (_US, _TIME_OF_DAY),
    "io.debezium.time.NanoTime": (1, _TIME_OF_DAY),
}


def unwrap(document: Any) -> Any:
    """The payload or the changed row, with its decimals as numbers and its times as text."""
    payload = _payload(document)
    if not isinstance(payload, dict) or not is_change(payload):
        return payload
    if payload["after"] is None:
        raise UnreadableError("empty", "The record reports a deleted row.")
    return payload["after"]


def _payload(document: Any) -> Any:
    if not isinstance(document, dict) or "payload" not in document:
        return document  # written with schemas.enable=false
    payload = document["payload"]
    if payload is None:
        raise UnreadableError("empty", "The envelope's payload is null.")
    if isinstance(payload, str) and payload.lstrip().startswith(("{", "[")):
        documents = parse_documents(payload.encode())  # a connector that passes text through
        return documents[0] if len(documents) == 1 else documents
    return _typed(payload, document.get("schema"), 0)


def _typed(value: Any, schema: Any, depth: int) -> Any:
    if not isinstance(schema, dict) or value is None:
        return value
    if depth > MAX_NESTING:
        raise too_deep()
    if isinstance(value, list):
        return [_typed(item, schema.get("items"), depth + 1) for item in value]
    if isinstance(value, dict):
        listed = schema.get("fields")
        if not isinstance(listed, list):
            return {
                key: _typed(item, schema.get("values"), depth + 1) for key, item in value.items()
            }
        for inner in listed:
            # Only a named type or a container can need converting.
            if isinstance(inner, dict) and not _PLAIN.issuperset(inner):
                key = inner.get("field")
                if isinstance(key, str) and key in value:
                    value[key] = _typed(value[key], inner, depth + 1)
        return value
    name = schema.get("name")
    if name == _DECIMAL and isinstance(value, str):
        parameters = schema.get("parameters")
        return decimal(value, parameters.get("scale") if isinstance(parameters, dict) else None)
    if isinstance(name, str) and name in _TIMES and isinstance(value, int):
        unit, part = _TIMES[name]
        try:
            return _formatted(value, unit)[part]
        except InputError:
            return f"{value} (out of range)"  # an error only if this field is the time
    return value


@lru_cache(maxsize=64)  # the readings of one moment often come in a record each
def _formatted(count: int, unit: int) -> str:
    return format_time(scaled_ns(count, unit))


_PLAIN = frozenset(("type", "optional", "field", "default", "doc"))
