"""Kafka Connect's JSON envelope: a ``schema`` that types a ``payload``."""

import base64
from typing import Any

from streamgl.errors import InputError
from streamgl_services.formats.wire.documents import is_change, parse_documents, too_deep
from streamgl_services.formats.wire.records import MAX_NESTING, UnreadableError, shown
from streamgl_services.text.times import format_time, scaled_ns

_DECIMAL = "org.apache.kafka.connect.data.Decimal"
_TIME_UNITS = {
    "org.apache.kafka.connect.data.Timestamp": 10**6,
    "org.apache.kafka.connect.data.Date": 86_400 * 10**9,
    "io.debezium.time.Timestamp": 10**6,
    "io.debezium.time.MicroTimestamp": 10**3,
    "io.debezium.time.NanoTimestamp": 1,
}
_LARGEST_SCALE = 300  # a float holds no more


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
        return _decimal(value, schema.get("parameters"))
    if isinstance(name, str) and name in _TIME_UNITS and isinstance(value, int):
        try:
            return format_time(scaled_ns(value, _TIME_UNITS[name]))
        except InputError:
            return f"{value} (out of range)"  # an error only if this field is the time
    return value


_PLAIN = frozenset(("type", "optional", "field", "default", "doc"))


def _decimal(text: str, parameters: Any) -> float:
    """Base64 of the unscaled value, in big-endian two's complement."""
    try:
        scale = int(parameters["scale"])
        unscaled = int.from_bytes(base64.b64decode(text, validate=True), signed=True)
        if abs(scale) > _LARGEST_SCALE:
            raise ValueError(scale)
        return float(unscaled / 10**scale)
    except (KeyError, TypeError, ValueError, OverflowError):
        raise UnreadableError("malformed", f"{shown(text)} is not a Connect decimal.") from None
