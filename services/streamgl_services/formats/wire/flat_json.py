"""JSON objects with one reading, or with a field for each sensor."""

from collections.abc import Iterator
from typing import Any

from streamgl_services.formats.wire.cache import BoundedCache
from streamgl_services.formats.wire.documents import flatten, too_deep
from streamgl_services.formats.wire.field_roles import FieldRoles, FieldTypes
from streamgl_services.formats.wire.records import MAX_NESTING, Point, UnreadableError, shown
from streamgl_services.formats.wire.values import ValueReader, bad_flag, is_good, sample_number
from streamgl_services.settings.input import InputOptions

CONTAINERS = ("values", "readings", "measurements", "metrics", "data", "records")
SMALLEST_EPOCH = 1e8  # 1973
# A "type" that says how a value is stored, not what it measures, stays out of the name.
_STORAGE = frozenset((
    "float", "float32", "float64", "double", "real", "number", "int", "int16", "int32", "int64",
    "integer", "long", "bool", "boolean", "string", "analog", "digital", "gauge", "counter",
    "reading", "measurement", "telemetry", "",
))  # fmt: skip


class FlatReader:
    def __init__(self, options: InputOptions, values: ValueReader, labels: frozenset[str]) -> None:
        self._options = options
        self._values = values
        self._labels = labels  # the fields that --sensor-name uses
        self._roles: BoundedCache[FieldRoles] = BoundedCache()

    def items(self, document: Any) -> list[Any]:
        """Unpack lists of objects. Each inherits the plain fields around its list."""
        if isinstance(document, dict) and document.keys().isdisjoint(CONTAINERS):
            return [document]
        return list(self._unpack(document, {}, 0))

    def _unpack(self, document: Any, shared: dict[str, Any], depth: int) -> Iterator[Any]:
        if depth > MAX_NESTING:
            raise too_deep()
        if isinstance(document, list):
            for item in document:
                yield from self._unpack(item, shared, depth + 1)
            return
        if not isinstance(document, dict):
            yield document
            return
        for name in CONTAINERS:
            inner = document.get(name)
            if isinstance(inner, list) and inner and isinstance(inner[0], dict):
                around = flatten({key: item for key, item in document.items() if key != name})
                around = shared | around
                inherited = {key: around[key] for key in self._shape(around).inherited()}
                yield from self._unpack(inner, inherited, depth + 1)
                return
        yield shared | document if shared else document

    def point(self, document: Any, record_ms: int | None) -> Point:
        if not isinstance(document, dict):
            raise UnreadableError("malformed", f"Expected a JSON object, found {shown(document)}.")
        options = self._options
        container = options.value_field or "values"
        named = document.get(container)
        if contained := isinstance(named, dict):
            document = {key: item for key, item in document.items() if key != container}
        fields = flatten(document)
        shape = (contained, *fields, *map(type, fields.values()))
        if (roles := self._roles.get(shape)) is None:
            roles = self._shape(fields).roles(contained=contained)
            self._roles.keep(shape, roles, fields)

        point = Point({}, labels=fields, unused=roles.unused)
        if roles.value is not None:
            self._read_single(point, fields, roles)
        elif isinstance(named, dict):
            point.fields = flatten(named)
        else:
            point.fields = {key: fields[key] for key in roles.readings}
        self._read_time(point, fields, roles, record_ms, own_fields=not contained)
        if options.network_field:
            point.network = fields.get(options.network_field)
        if roles.owners:
            owners = (_text(fields[key], key) for key in roles.owners if fields[key] is not None)
            point.device = ".".join(owners)
        if roles.quality or roles.ratings:
            self._read_quality(point, fields, roles)
        return point

    def _shape(self, fields: dict[str, Any]) -> FieldTypes:
        types = {key: type(item) for key, item in fields.items()}
        return FieldTypes(types, self._options, self._labels)

    def _read_single(self, point: Point, fields: dict[str, Any], roles: FieldRoles) -> None:
        assert roles.sensor is not None
        assert roles.value is not None
        name = _text(fields[roles.sensor], roles.sensor)
        if roles.quantity and (quantity := str(fields[roles.quantity])).lower() not in _STORAGE:
            name = f"{name}.{quantity}"
        if roles.tags:
            point.tags = {key.partition(".")[2]: fields[key] for key in roles.tags if fields[key]}
        point.fields = {name: fields[roles.value]}

    def _read_quality(self, point: Point, fields: dict[str, Any], roles: FieldRoles) -> None:
        if (quality := roles.quality) is not None:
            flag = fields[quality]
            in_quotes = isinstance(flag, str) and not flag[:1].isalpha()
            if in_quotes and not self._options.quality_field and roles.readings:
                point.fields[quality] = flag  # a measurement, like the bare number
            else:
                point.mark_missing(bad_flag(quality, flag), point.fields)
        for key, rated in roles.ratings:
            if rated in point.fields:
                good = is_good(fields[key], self._options.quality_field or "quality")
                point.mark_missing(
                    None if good else f"{shown(key)} is {shown(fields[key])}", [rated]
                )

    def _read_time(
        self,
        point: Point,
        fields: dict[str, Any],
        roles: FieldRoles,
        record_ms: int | None,
        *,
        own_fields: bool,
    ) -> None:
        given = self._options.time_field
        if given and fields.get(given) is None:
            raise UnreadableError("bad_time", f"The record has no {given!r} for --time-field.")
        time = None if roles.time is None else fields[roles.time]
        if roles.date and isinstance(time, str) and ":" in time[:3]:
            time = f"{fields[roles.date]} {time}"
        for key in roles.possible_times:
            if self._looks_like_time(fields[key]):
                if own_fields and roles.value is None:
                    point.fields.pop(key, None)
                if time is None and not given and "sample" not in fields:
                    time = fields[key]
        if time is not None:
            point.stamp = self._values.time(time, record_ms)
        elif (sample := fields.get("sample")) is not None:
            point.stamp, point.timed = sample_number(sample), False

    def _looks_like_time(self, value: Any) -> bool:
        number = self._values.number(value)
        if number is None:
            return isinstance(value, str) and value[:1].isdigit() and len(value) >= len("1/3/2026")
        return number >= SMALLEST_EPOCH


def _text(value: Any, field: str) -> str:
    if type(value) not in (str, int, float) or value == "":
        raise UnreadableError("bad_name", f"{shown(field)} is {shown(value)}, which is no name.")
    return str(value)
