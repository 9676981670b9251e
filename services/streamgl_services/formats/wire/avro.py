"""Avro's binary encoding, read into the documents that the same data would be in JSON."""

import io
import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import count
from typing import Any

import fastavro
from fastavro.read import LOGICAL_READERS

from streamgl_services.formats.wire.documents import parse_documents
from streamgl_services.formats.wire.records import MAX_FIELDS, MAX_NESTING, UnreadableError
from streamgl_services.formats.wire.typed_times import TIME_TYPES, time_text
from streamgl_services.formats.wire.wrapped_values import decimal
from streamgl_services.text.display import shown

# A null takes no bytes, so a few bytes could otherwise claim a list of any length.
MAX_VALUES_IN_A_BYTE = 16

# fastavro's own logical types give objects that cost time, and fail on dates out of range.
_TIME, _DECIMAL = "streamgl.time", "streamgl.decimal"
_READERS: dict[str, Callable[[Any, Any, Any], Any]] = LOGICAL_READERS
for _kind in ("int", "long"):
    _READERS[f"{_kind}-{_TIME}"] = lambda data, schema, _: time_text(schema[_TIME], data)
for _kind in ("bytes", "fixed"):
    _READERS[f"{_kind}-{_DECIMAL}"] = lambda data, schema, _: decimal(data, schema.get("scale", 0))


def avro_reader(texts: Sequence[str]) -> Callable[[bytes], list[Any]]:
    """``texts`` are a writer's schema, after the schemas that it refers to."""
    named: dict[str, Any] = {}
    try:
        *referred, own = (json.loads(text, object_hook=_retyped) for text in texts)
        # Only a record carries the named schemas with it, and the wrapping adds no bytes.
        wrapped = {
            "type": "record",
            "name": "StreamglValue",
            "fields": [{"name": "v", "type": own}],
        }
        *_, schema = (fastavro.parse_schema(each, named) for each in (*referred, wrapped))
        _extent(schema, named, -1, count())
    except UnreadableError:
        raise
    except Exception as error:  # fastavro raises many kinds, and lets some faults through
        raise UnreadableError("unknown_format", f"it is not Avro: {shown(str(error))}.") from None
    top = own if isinstance(own, dict) else {"type": own}

    def read(body: bytes) -> list[Any]:
        # Confluent's serializer writes a value of the schema "bytes" as it is, with no length.
        if top["type"] == "bytes" and top.get("logicalType") == _DECIMAL:
            return [decimal(body, top.get("scale", 0))]
        datum = body if top["type"] == "bytes" else _read_datum(body, schema)
        if isinstance(datum, bytes):
            with suppress(UnicodeDecodeError):
                datum = datum.decode()
        if isinstance(datum, str) and datum.startswith(("{", "[")):  # JSON sent as Avro text
            return parse_documents(datum.encode())
        return [datum]

    return read


def _retyped(schema: dict[str, Any]) -> dict[str, Any]:
    """Put our logical types in, and hide the defaults, which Confluent does not validate.

    Kafka Connect and Debezium name some types in ``connect.name`` alone.
    """
    schema.pop("default", None)
    for name in (schema.get("connect.name"), schema.pop("logicalType", None)):
        if name == "decimal":
            schema["logicalType"] = _DECIMAL
        elif isinstance(name, str) and name in TIME_TYPES:
            schema |= {"logicalType": _TIME, _TIME: name}
    return schema


def _read_datum(body: bytes, schema: Any) -> Any:
    stream = io.BytesIO(body)
    try:
        wrapped: Any = fastavro.schemaless_reader(stream, schema)
    except Exception:  # fastavro raises many kinds
        raise UnreadableError("malformed", "The record does not fit its Avro schema.") from None
    if stream.tell() != len(body):
        raise UnreadableError("malformed", "The record is longer than its Avro schema allows.")
    return wrapped["v"]


def _extent(
    schema: Any, named: dict[str, Any], depth: int, types: Iterator[int]
) -> tuple[int, int]:
    """A type's least bytes, and the most values that those give. Raises unless it is safe."""
    if next(types) > 3 * MAX_FIELDS:  # an optional field is three types
        raise UnreadableError("too_large", f"it has over {MAX_FIELDS:,} fields.")
    if depth > MAX_NESTING:
        raise UnreadableError("too_deep", f"it is recursive, or over {MAX_NESTING} levels deep.")
    if isinstance(schema, list):
        branches = [_extent(branch, named, depth, types) for branch in schema]
        return 1, 1 + max((values // (1 + least) for least, values in branches), default=0)
    schema = named.get(schema, {"type": schema}) if isinstance(schema, str) else schema
    if (kind := schema["type"]) in ("record", "error"):
        fields = [_extent(field["type"], named, depth + 1, types) for field in schema["fields"]]
        if not all(isinstance(field["name"], str) for field in schema["fields"]):
            raise TypeError("a field's name is no text")
        return sum(least for least, _ in fields), 1 + sum(values for _, values in fields)
    if kind in ("array", "map"):
        least, values = _extent(
            schema["items" if kind == "array" else "values"], named, depth + 1, types
        )
        if values > MAX_VALUES_IN_A_BYTE * (least + (kind == "map")):
            raise UnreadableError("too_large", "it has a list whose items take next to no bytes.")
    return max(schema["size"], 0) if kind == "fixed" else int(kind != "null"), 1
