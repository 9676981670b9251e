"""Kafka Connect's JSON envelope: a ``schema`` that types a ``payload``."""

from typing import Any

from streamgl_services.formats.wire.documents import is_change, parse_documents
from streamgl_services.formats.wire.records import MAX_NESTING, UnreadableError, too_deep
from streamgl_services.formats.wire.typed_times import TIME_TYPES, time_text
from streamgl_services.formats.wire.wrapped_values import decimal

_DECIMAL = "org.apache.kafka.connect.data.Decimal"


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
    if isinstance(name, str) and name in TIME_TYPES and isinstance(value, int):
        return time_text(name, value)
    return value


_PLAIN = frozenset(("type", "optional", "field", "default", "doc"))
