"""SenML in JSON (RFC 8428): a pack of records whose base fields carry over."""

import re
from functools import lru_cache
from typing import Any

from streamgl.errors import InputError
from streamgl_services.cells.dates import SECOND
from streamgl_services.cells.quality_flags import is_good
from streamgl_services.formats.wire.records import MAX_NAME_LENGTH, Point, UnreadableError
from streamgl_services.settings.input import InputOptions
from streamgl_services.text.display import shown
from streamgl_services.text.times import scaled_ns

ABSOLUTE_FROM = 2**28  # seconds; a smaller time is relative to now
VERSIONS = (*range(1, 11), 26)  # 26 only adds units (RFC 9100)

_TEXTS, _NUMBERS = (str,), (int, float)
_TYPES = (
    dict.fromkeys(("bn", "bu", "n", "u", "vs", "vd"), _TEXTS)
    | dict.fromkeys(("bt", "bv", "bs", "bver", "t", "ut", "s"), _NUMBERS)
    | {"v": (*_NUMBERS, str, type(None)), "vb": (bool,)}
)
# A name that ends in a device's address, such as urn:dev:ow:10e2073a01080063.
_DEVICE = re.compile(
    r"(?i)urn:dev:\w+:[^:/_;]+|(?:.*[:/_])?(?=[a-f-]*[0-9])[0-9a-f-]{12,}|.*[:/]|"
    r"(?:.*[:/_])?(?:[0-9a-f]{2}:){5,7}[0-9a-f]{2}"
)
_OTHER_VALUES = frozenset(("vb", "vs", "vd", "s"))
_BASES = frozenset(("bn", "bt", "bu", "bv", "bs"))


def read_pack(pack: Any, options: InputOptions, record_ms: int | None) -> list[Point]:
    """A fault anywhere refuses the whole pack, since later records rest on earlier ones."""
    base: dict[str, Any] = {"bn": "", "bt": 0, "bu": "", "bv": None, "bs": None}
    points = []
    for record in pack if isinstance(pack, list) else [pack]:
        _check(record)
        for label in _BASES.intersection(record):
            base[label] = record[label]
        own, unit = record.get("n", ""), record.get("u", base["bu"])
        by_network = options.network_field == "bn"
        name = own if by_network and own else base["bn"] + own
        if not (fields := _values(record, base, name)):
            continue
        if not 0 < len(name) <= MAX_NAME_LENGTH:
            raise UnreadableError("bad_name", f"A record's name is {shown(name)}.")
        point = Point(fields, pack_stamp(base["bt"], record.get("t", 0), record_ms))
        if options.sensor_name:
            point.labels = record | {"bn": base["bn"], "n": own, "u": unit}
        point.network = base["bn"].rstrip(":/") if by_network else None
        if options.network_field and not by_network:
            point.network = record.get(options.network_field)
        if (quality := options.quality_field) and not is_good(record.get(quality), quality):
            point.mark_missing(quality, record[quality], fields)
        if unit and (not own or names_a_device(name)):
            point.tags = {"unit": unit}  # only the unit says what the device measured
        else:
            point.unit = unit
        points.append(point)
    return points


@lru_cache(maxsize=4096)
def names_a_device(name: str) -> bool:
    return bool(_DEVICE.fullmatch(name))


def _check(record: Any) -> None:
    if not isinstance(record, dict):
        raise UnreadableError("malformed", f"A SenML record is {shown(record)}, not an object.")
    for label, value in record.items():
        if type(value) in _TYPES.get(label, ()):
            continue
        if label.endswith("_"):
            raise UnreadableError(
                "unknown_format", f"SenML's field {shown(label)} must be understood, and is not."
            )
        if label in _TYPES:
            raise UnreadableError("malformed", f"SenML's field {label!r} is {shown(value)}.")
    for label in ("bn", "bu", "u"):
        if label in record and len(record[label]) > MAX_NAME_LENGTH:
            raise UnreadableError("bad_name", f"{label!r} is over {MAX_NAME_LENGTH} characters.")
    if record.get("bver", 10) not in VERSIONS:
        raise UnreadableError(
            "unknown_format", f"SenML version {shown(record['bver'])} is unknown."
        )


def _values(record: dict[str, Any], base: dict[str, Any], name: str) -> dict[str, Any]:
    if "v" in record and base["bs"] is None and _OTHER_VALUES.isdisjoint(record):
        return {name: _add(record["v"], base["bv"])}
    given = [label for label in ("v", "vb", "vs", "vd") if label in record]
    if len(given) > 1:
        raise UnreadableError("malformed", f"A SenML record has both {' and '.join(given)}.")
    fields: dict[str, Any] = {}
    if "vd" in record:
        fields[name] = []  # binary data is set aside like any list
    elif "v" in record:
        fields[name] = _add(record["v"], base["bv"])
    elif given:
        fields[name] = record[given[0]]
    elif "n" in record and base["bv"] is not None:
        fields[name] = base["bv"]
    if "s" in record or (fields and base["bs"] is not None):
        fields[f"{name}.sum"] = _add(record.get("s", 0), base["bs"])
    return fields


def _add(value: Any, base: float | None) -> Any:
    if not base or value is None:
        return value
    try:
        return float(value) + base
    except (ValueError, OverflowError):
        return None


def pack_stamp(base: float, offset: float, record_ms: int | None) -> int | None:
    try:
        seconds = base + offset
        if seconds >= ABSOLUTE_FROM:
            return scaled_ns(seconds, SECOND)
        if seconds == 0:
            return None
        if record_ms is not None:
            return scaled_ns(record_ms * 10**6 + scaled_ns(seconds, SECOND), 1)
    except (InputError, OverflowError):
        raise UnreadableError(
            "bad_time", "A time is out of range. SenML counts seconds, not milliseconds."
        ) from None
    raise UnreadableError("bad_time", "A time is relative, and the record has no time stamp.")
