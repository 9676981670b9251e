"""Avro's binary encoding, read into the documents that the same data would be in JSON."""

import io
import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import fastavro

from streamgl_services.formats.wire.documents import parse_documents
from streamgl_services.formats.wire.records import MAX_FIELDS, MAX_NESTING, UnreadableError, shown
from streamgl_services.formats.wire.typed_times import TIME_TYPES, time_text
from streamgl_services.formats.wire.wrapped_values import decimal

# A null takes no bytes, so a few bytes could otherwise claim a list of any length.
MAX_VALUES_IN_A_BYTE = 16
_DECIMAL = "unchecked-decimal"
_PYTHON_TYPES = {
    **{"int": int, "long": int, "bytes": bytes, "fixed": bytes},
    **{"record": dict, "error": dict, "map": dict, "array": list},
}

Convert = Callable[[Any], Any]


@dataclass(frozen=True)
class _Type:
    """``convert`` turns logical types into numbers and text, and is None where there are none."""

    kind: str
    convert: Convert | None = None
    least_bytes: int = 1
    values: int = 1  # the most that it gives from its least bytes
    fields: frozenset[str] | None = None


def avro_reader(texts: Sequence[str]) -> Callable[[bytes], list[Any]]:
    """``texts`` are a writer's schema, after the schemas that it refers to."""
    named: dict[str, Any] = {}
    try:
        for text in texts:
            parsed = fastavro.parse_schema(json.loads(text, object_hook=_unchecked), named)
        plain, found = _Compiler(named).compile(parsed, 0)
        schema, convert = fastavro.parse_schema(plain), found.convert
    except UnreadableError:
        raise
    except Exception as error:  # fastavro raises many kinds, and lets some faults through
        raise UnreadableError("unknown_format", f"it is not Avro: {shown(str(error))}.") from None

    def read(body: bytes) -> list[Any]:
        # Confluent's serializer writes a value of the schema "bytes" as it is, with no length.
        datum = body if plain == "bytes" else _read_datum(body, schema)
        if convert:
            datum = convert(datum)
        elif isinstance(datum, bytes):
            with suppress(UnicodeDecodeError):
                datum = datum.decode()
        if isinstance(datum, str) and datum.startswith(("{", "[")):  # JSON sent as Avro text
            return parse_documents(datum.encode())
        return [datum]

    return read


def _unchecked(schema: dict[str, Any]) -> dict[str, Any]:
    """Hide what fastavro would validate and Confluent does not: defaults, and a decimal's digits.

    Neither affects how a record's bytes are read.
    """
    schema.pop("default", None)
    if schema.get("logicalType") == "decimal":
        schema["logicalType"] = _DECIMAL
    return schema


def _read_datum(body: bytes, schema: Any) -> Any:
    stream = io.BytesIO(body)
    try:
        datum = fastavro.schemaless_reader(stream, schema)
    except Exception:  # fastavro raises many kinds
        raise UnreadableError("malformed", "The record does not fit its Avro schema.") from None
    if stream.tell() != len(body):
        raise UnreadableError("malformed", "The record is longer than its Avro schema allows.")
    return datum


class _Compiler:
    """Writes a schema out in full, without its logical types, and checks that it is safe to read.

    fastavro would turn those into objects that cost time, and fail on dates out of range.
    """

    def __init__(self, named: dict[str, Any]) -> None:
        self._named = named
        self._count = 0

    def compile(self, schema: Any, depth: int) -> tuple[Any, _Type]:
        self._count += 1
        if self._count > 3 * MAX_FIELDS:  # an optional field is three types
            raise UnreadableError("too_large", f"it has over {MAX_FIELDS:,} fields.")
        if depth > MAX_NESTING:
            raise UnreadableError(
                "too_deep", f"it is recursive, or nested more than {MAX_NESTING} levels deep."
            )
        if isinstance(schema, list):
            return self._union(schema, depth)
        if isinstance(schema, str):
            schema = self._named.get(schema, {"type": schema})
        kind, name = schema["type"], f"n{self._count}"
        if kind in ("record", "error"):
            return self._record(schema, name, depth + 1)
        if kind in ("array", "map"):
            return self._collection(schema, depth + 1)
        if kind == "enum":
            return {"type": kind, "name": name, "symbols": schema.get("symbols", [])}, _Type(kind)
        if kind == "fixed":
            if type(size := schema.get("size")) is not int or size < 0:
                raise TypeError("a fixed type has no size")
            return {"type": kind, "name": name, "size": size}, _Type(kind, _logical(schema), size)
        return kind, _Type(kind, _logical(schema), least_bytes=int(kind != "null"))

    def _record(self, schema: dict[str, Any], name: str, depth: int) -> tuple[Any, _Type]:
        fields = {f["name"]: self.compile(f["type"], depth) for f in schema.get("fields", ())}
        if not all(isinstance(key, str) for key in fields):
            raise TypeError("a field's name is no text")
        converted = [(key, found.convert) for key, (_, found) in fields.items() if found.convert]

        def convert(record: dict[str, Any]) -> Any:
            for key, convert_field in converted:
                record[key] = convert_field(record[key])
            return record

        chosen: Convert | None = convert if converted else None
        if schema["name"].endswith("VariableScaleDecimal") and fields.keys() == {"scale", "value"}:
            chosen = _variable_scale_decimal
        types = [found for _, found in fields.values()]
        plain = [{"name": key, "type": inner} for key, (inner, _) in fields.items()]
        least, values = sum(t.least_bytes for t in types), 1 + sum(t.values for t in types)
        found = _Type("record", chosen, least, values, frozenset(fields))
        return {"type": "record", "name": name, "fields": plain}, found

    def _collection(self, schema: dict[str, Any], depth: int) -> tuple[Any, _Type]:
        kind = schema["type"]
        part = "items" if kind == "array" else "values"
        plain, item = self.compile(schema[part], depth)
        if item.values > MAX_VALUES_IN_A_BYTE * (item.least_bytes + (kind == "map")):
            raise UnreadableError("too_large", "it has a list whose items take next to no bytes.")
        each = item.convert
        convert = each and partial(_each_item if kind == "array" else _each_value, each)
        return {"type": kind, part: plain}, _Type(kind, convert)

    def _union(self, schema: list[Any], depth: int) -> tuple[Any, _Type]:
        compiled = [self.compile(branch, depth) for branch in schema]
        branches = [found for _, found in compiled]

        def convert(value: Any) -> Any:
            for branch in branches:
                fits = type(value) is _PYTHON_TYPES.get(branch.kind)
                if fits and (branch.fields is None or branch.fields == value.keys()):
                    return branch.convert(value) if branch.convert else value
            return value

        values = max((branch.values // (1 + branch.least_bytes) for branch in branches), default=0)
        needed = any(branch.convert for branch in branches)
        found = _Type("union", convert if needed else None, values=1 + values)
        return [plain for plain, _ in compiled], found


def _logical(schema: dict[str, Any]) -> Convert | None:
    """Kafka Connect and Debezium name some types in ``connect.name`` alone."""
    python_type = _PYTHON_TYPES.get(schema["type"])
    for name in (schema.get("logicalType"), schema.get("connect.name")):
        if name == _DECIMAL and python_type is bytes:
            return partial(decimal, scale=schema.get("scale", 0))
        if isinstance(name, str) and name in TIME_TYPES and python_type is int:
            return partial(time_text, name)
    return None


def _variable_scale_decimal(record: dict[str, Any]) -> float:
    return decimal(record["value"], record["scale"])


def _each_item(convert: Convert, items: list[Any]) -> list[Any]:
    return list(map(convert, items))


def _each_value(convert: Convert, items: dict[str, Any]) -> dict[str, Any]:
    return {key: convert(item) for key, item in items.items()}
