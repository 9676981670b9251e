"""A record's bytes as JSON documents, and the format that each one is in."""

import re
from codecs import BOM_UTF8
from typing import Any

import msgspec

from streamgl_services.formats.wire.records import (
    MAX_FIELDS,
    MAX_NAME_LENGTH,
    MAX_NESTING,
    UnreadableError,
    too_deep,
    too_many_fields,
)
from streamgl_services.formats.wire.wrapped_values import MAX_KEYS, NOT_WRAPPED, unwrapped
from streamgl_services.text.display import shown
from streamgl_services.text.times import looks_like_time

HEADER_BYTES = 5  # a schema registry's serializer writes a zero and the schema's number first
_parse = msgspec.json.Decoder().decode
_lenient = msgspec.json.Decoder(float_hook=float)
# The closing quote is optional so that a cut-off string costs one pass, not one for each quote.
_STRING_OR_NOT_FINITE = re.compile(rb'("(?:[^"\\]++|\\.)*+"?)|-?(?:NaN|nan|Infinity|inf)', re.S)
_TIME_KEY = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}|1[4-9][0-9]{8}(?:[0-9]{3})?$")
_LISTS = ("readings", "measurements", "metrics", "data", "records")
_NAMES = ("name", "sensor", "tag")
_SENML_LABELS = frozenset(("n", "bn"))
_SENML_CONTENT = frozenset(("bn", "bt", "v", "vs", "vb", "vd", "s"))


def is_framed(data: bytes) -> bool:
    """An id is a positive Java integer. A registry answers any other as if its URL were wrong."""
    return len(data) >= HEADER_BYTES and 0 < int.from_bytes(data[:HEADER_BYTES]) < 2**31


def bare_text(data: bytes) -> bytes:
    """A text record without what serializers put around it. Never empty."""
    if data[:1] == b"\0" and data.startswith(b'{"', HEADER_BYTES):
        return data[HEADER_BYTES:]
    data = data.removeprefix(BOM_UTF8).lstrip()
    if not data:
        raise UnreadableError("empty", "The record has no value.")
    if data.startswith((b'"{', b'"[')):  # JSON that a second serializer took for text
        return str(parse_documents(data)[0]).encode()
    return data


def parse_documents(data: bytes) -> list[Any]:
    """One document, or one a line. The NaN and Infinity that Python writes become null."""
    try:
        try:
            return [_parse(data)]
        except msgspec.DecodeError:
            data = _STRING_OR_NOT_FINITE.sub(lambda match: match[1] or b"null", data)
        try:
            return [_lenient.decode(data)]
        except msgspec.DecodeError as error:
            if "trailing characters" not in str(error):
                raise
            return _lenient.decode_lines(data)
    except RecursionError:
        raise too_deep() from None
    except UnicodeDecodeError:
        raise UnreadableError("malformed", "The record is not UTF-8 text.") from None
    except msgspec.DecodeError as error:
        cause = str(error).removeprefix("JSON is malformed: ")
        raise UnreadableError("malformed", f"The record is not valid JSON: {cause}.") from None


def flatten(document: dict[str, Any]) -> dict[str, Any]:
    """Name the fields of nested objects by their dotted paths."""
    if dict not in map(type, document.values()):
        return document
    flat: dict[str, Any] = {}
    _flatten_into(flat, document, "", 1)
    return flat


def _flatten_into(flat: dict[str, Any], document: dict[str, Any], prefix: str, depth: int) -> None:
    if depth > MAX_NESTING:
        raise too_deep()
    if len(flat) + len(document) > MAX_FIELDS:
        raise too_many_fields()
    for key, item in document.items():
        if isinstance(item, dict):
            value = unwrapped(key, item) if len(item) <= MAX_KEYS else NOT_WRAPPED
            if key in _LISTS and "value" in item and not item.keys().isdisjoint(_NAMES):
                value = [item]  # senders that come from XML write a list of one as its item
            if value is NOT_WRAPPED and is_keyed_by_time(item):
                value = as_list(item)
            if value is NOT_WRAPPED or (isinstance(value, dict) and "value" not in item):
                inner: Any = item if value is NOT_WRAPPED else value
                # A longer path is refused later; cutting it bounds what it can cost until then.
                _flatten_into(flat, inner, f"{prefix}{key}."[: MAX_NAME_LENGTH + 1], depth + 1)
                continue
            item = value
        if prefix + key in flat:
            raise UnreadableError("name_collision", f"Two fields are named {shown(prefix + key)}.")
        flat[prefix + key] = item


def is_keyed_by_time(item: dict[str, Any]) -> bool:
    """Whether it is a series such as ``{"1772360100": 3.1}``."""
    first = next(iter(item), "")
    return bool(_TIME_KEY.match(first)) and all(map(looks_like_time, item))


def as_list(by_time: dict[str, Any]) -> list[dict[str, Any]]:
    return [
        {"time": time} | (item if isinstance(item, dict) else {"value": item})
        for time, item in by_time.items()
    ]


def format_of(document: Any) -> str:
    if isinstance(document, list):
        first = document[0] if document else None
        if isinstance(first, dict) and _is_senml(first):
            return "senml"
        return format_of(first) if isinstance(first, dict) else "json"
    if not isinstance(document, dict):
        return "json"
    if ("payload" in document and "schema" in document) or is_change(document):
        return "connect"
    if _is_metric(document):
        return "telegraf"
    metrics = document.get("metrics")
    if isinstance(metrics, list) and metrics and _is_metric(metrics[0]):
        return "telegraf"
    if isinstance(document.get("values"), dict) or ("sensor" in document and "value" in document):
        return "native"
    return "json"


def is_change(document: dict[str, Any]) -> bool:
    """Whether it is Debezium's report of a changed row."""
    return "after" in document and "op" in document and "source" in document


def _is_metric(document: Any) -> bool:
    return (
        isinstance(document, dict)
        and isinstance(document.get("fields"), dict)
        and ("name" in document or "measurement" in document)
    )


def _is_senml(record: dict[str, Any]) -> bool:
    if "bver" in record or "bt" in record or "bu" in record:
        return True
    return not _SENML_LABELS.isdisjoint(record) and not _SENML_CONTENT.isdisjoint(record)
