"""JSON objects with one reading, or with a field for each sensor."""

from typing import Any

from streamgl_services.cells.dates import joined
from streamgl_services.cells.quality_flags import is_good
from streamgl_services.cells.sensor_names import name_of
from streamgl_services.formats.wire.cache import BoundedCache
from streamgl_services.formats.wire.documents import flatten, is_keyed_by_time
from streamgl_services.formats.wire.field_roles import FieldRoles, FieldTypes
from streamgl_services.formats.wire.lists.opc_ua import is_data_set_message
from streamgl_services.formats.wire.lists.unnest import Row, Unnester, Unread, is_measured
from streamgl_services.formats.wire.records import Point, UnreadableError, shown
from streamgl_services.formats.wire.values import ValueReader, bad_flag, sample_number
from streamgl_services.formats.wire.wire_format import Parts
from streamgl_services.settings.input import InputOptions
from streamgl_services.text.times import looks_like_time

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
        self._rating = options.quality_field or "quality"
        self._labels = labels  # the fields that --sensor-name uses
        self._roles: BoundedCache[tuple[FieldRoles, bool]] = BoundedCache()
        self._unnester = Unnester(options, labels)

    def read(self, document: Any, record_ms: int | None) -> Parts:
        if type(document) is dict and (point := self._point(document, record_ms, False)):
            return [point]
        return self._from_lists(document, record_ms)

    def _from_lists(self, document: Any, record_ms: int | None) -> Parts:
        """The fields that were left out are reported with the last point."""
        unread: dict[str, Unread] = {}
        last, measured = None, False
        for point in self._points(document, record_ms, unread):
            if last:
                yield last
            if isinstance(last := point, Point):
                measured = measured or any(is_measured(*item) for item in last.fields.items())
        if not measured and (lost := next((u for u in unread.values() if u.is_list), None)):
            raise UnreadableError("no_readings", f"{shown(lost.key)} is not read: {lost.reason}.")
        if isinstance(last, Point):
            last.unused += tuple((field.key, field.reason) for field in unread.values())
        if last:
            yield last

    def _points(self, document: Any, record_ms: int | None, unread: dict[str, Unread]) -> Parts:
        """A file cannot mix times with sample numbers, so rows without a time wait for the rest."""
        untimed, timed = [], False
        for row in self._unnester.rows(document, record_ms is not None):
            if isinstance(row, Unread):
                unread.setdefault(row.key, row)
            elif isinstance(row, UnreadableError):
                yield row
            elif isinstance(point := self._row_point(row, record_ms), UnreadableError):
                yield point
            elif point.stamp is None and record_ms is None and row.path:
                untimed.append(point)
            else:
                timed = timed or point.stamp is not None
                yield point
        if not timed:
            yield from untimed
            return
        for name in (f"{point.device}.{field}" for point in untimed for field in point.fields):
            unread[name] = Unread(name, "it has no time, while the other readings have")

    def _row_point(self, row: Row, record_ms: int | None) -> Point | UnreadableError:
        try:
            point = self._point(row.fields, record_ms, True)
        except UnreadableError as error:
            return error
        assert point is not None
        if row.path:
            point.device = ".".join(filter(None, (point.device, *row.path)))
        if row.tags:
            point.tags = row.tags | point.tags
        return point

    def _point(
        self, document: dict[str, Any], record_ms: int | None, unnested: bool
    ) -> Point | None:
        """None if the document has lists, and is not ``unnested`` yet."""
        options = self._options
        container = options.value_field or "values"
        named = document.get(container)
        if contained := isinstance(named, dict):
            document = {key: item for key, item in document.items() if key != container}
        fields = flatten(document)
        shape = (contained, *fields, *map(type, fields.values()))
        if (known := self._roles.get(shape)) is None:
            types = {key: type(item) for key, item in fields.items()}
            roles = FieldTypes(types, options, self._labels).roles(contained=contained)
            nested = list in types.values() or is_data_set_message(fields)
            self._roles.keep(shape, known := (roles, nested or is_keyed_by_time(document)), fields)
        roles, nested = known
        if isinstance(named, dict):
            nested = nested or is_keyed_by_time(named)
            nested = list in map(type, (named := flatten(named)).values()) or nested
        if nested and not unnested:
            return None
        if fields.get("__deleted") in ("true", True):
            raise UnreadableError("empty", "The record reports a deleted row.")

        point = Point({}, labels=fields, unused=roles.unused)
        if roles.value is not None:
            self._read_single(point, fields, roles)
        elif isinstance(named, dict):
            point.fields = named
        else:
            point.fields = {key: fields[key] for key in roles.readings}
        self._read_time(point, fields, roles, record_ms, own_fields=not contained)
        if options.network_field:
            point.network = fields.get(options.network_field)
        if roles.owners:
            owners = (_text(fields[key], key) for key in roles.owners if fields[key] is not None)
            point.device = ".".join(owners)
        if unnested and tuple in map(type, point.fields.values()):
            point.fields = _with_channels(point.fields)
        if roles.quality or roles.ratings:
            self._read_quality(point, fields, roles)
        return point

    def _read_single(self, point: Point, fields: dict[str, Any], roles: FieldRoles) -> None:
        assert roles.sensor is not None
        assert roles.value is not None
        name = _text(fields[roles.sensor], roles.sensor)
        if roles.quantity and (quantity := name_of(fields[roles.quantity])).lower() not in _STORAGE:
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
                good = is_good(fields[key], key if key.endswith("Code") else self._rating)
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
        if given and (roles.time is None or fields[roles.time] is None):
            raise UnreadableError("bad_time", f"The record has no {given!r} for --time-field.")
        time = None if roles.time is None else fields[roles.time]
        of_day = None
        if isinstance(time, str) and (":" in time[:3] or given not in (None, roles.time)):
            if roles.date and roles.date != roles.time:
                time = joined([str(fields[roles.date]), time])
            elif not given and not looks_like_time(time):  # another field may have the whole time
                of_day, time = time, None
        for key in roles.possible_times:
            if self._looks_like_time(fields[key]):
                if own_fields and roles.value is None:
                    point.fields.pop(key, None)
                if time is None and not given and "sample" not in fields:
                    time = fields[key]
        if (time := of_day if time is None else time) is not None:
            point.stamp = self._values.time(time, record_ms)
        elif (sample := fields.get("sample")) is not None:
            point.stamp, point.timed = sample_number(sample), False

    def _looks_like_time(self, value: Any) -> bool:
        number = self._values.number(value)
        if number is None:
            dated = isinstance(value, str) and value[:1].isdigit() and len(value) >= len("1/3/2026")
            return dated or looks_like_time(value)
        return number >= SMALLEST_EPOCH


def _text(value: Any, field: str) -> str:
    if type(value) not in (str, int, float) or not (name := name_of(value)):
        raise UnreadableError("bad_name", f"{shown(field)} is {shown(value)}, which is no name.")
    return name


def _with_channels(fields: dict[str, Any]) -> dict[str, Any]:
    """Each number of a tuple is a sensor, named by its position."""
    spread: dict[str, Any] = {}
    for key, item in fields.items():
        if type(item) is tuple:
            spread.update((f"{key}.{index}", value) for index, value in enumerate(item))
        else:
            spread[key] = item
    return spread
