"""JSON objects with one reading, or with a field for each sensor."""

from typing import Any

from streamgl_services.cells.sensor_names import name_of
from streamgl_services.formats.roles import Roles, series_name
from streamgl_services.formats.wire.cache import BoundedCache
from streamgl_services.formats.wire.context import FormatContext
from streamgl_services.formats.wire.documents import flatten, is_keyed_by_time
from streamgl_services.formats.wire.lists.opc_ua import is_data_set_message
from streamgl_services.formats.wire.lists.unnest import Row, Unnester, Unread, is_measured
from streamgl_services.formats.wire.record_shapes import SMALLEST_EPOCH, RecordShape
from streamgl_services.formats.wire.records import Parts, Point, UnreadableError
from streamgl_services.formats.wire.values import sample_number
from streamgl_services.text.display import shown


class FlatReader:
    def __init__(self, context: FormatContext) -> None:
        self._options, self._values, self._labels = context.options, context.values, context.labels
        self._container = context.options.value_field or "values"
        self._named = bool(context.options.sensor_field or context.options.sensor_name)
        self._shapes: BoundedCache[RecordShape] = BoundedCache()
        self._unnester = Unnester(context.options, context.labels)

    def read(self, document: Any, record_ms: int | None) -> Parts:
        if type(document) is dict and not is_keyed_by_time(document):
            fields, contained = self._flattened(document)
            kinds = {*map(type, fields.values()), *map(type, (contained or {}).values())}
            by_time = contained and is_keyed_by_time(contained)
            if not (list in kinds or by_time or is_data_set_message(fields)):
                return [self._point(fields, contained, record_ms)]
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
            last.unused = last.unused | {field.key: field.reason for field in unread.values()}
        if last:
            yield last

    def _points(self, document: Any, record_ms: int | None, unread: dict[str, Unread]) -> Parts:
        """A file cannot mix times with sample numbers, so rows without a time wait for the rest."""
        untimed, timed = [], False
        earlier: dict[tuple[Any, ...], Row] = {}
        for row in self._unnester.rows(document, record_ms is not None):
            if isinstance(row, Unread):
                unread.setdefault(row.key, row)
            elif isinstance(row, UnreadableError):
                yield row
            elif isinstance(point := self._row_point(row, record_ms, earlier), UnreadableError):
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

    def _row_point(
        self, row: Row, record_ms: int | None, earlier: dict[tuple[Any, ...], Row]
    ) -> Point | UnreadableError:
        try:
            point = self._point(*self._flattened(row.fields), record_ms)
        except UnreadableError as error:
            return error
        point.device = ".".join(filter(None, (point.device, *row.path)))
        point.tags = row.tags | point.tags
        if tuple in map(type, point.fields.values()):
            point.fields = _with_channels(point.fields)
        if self._labels or self._options.network_field or not (point.timed and point.fields):
            return point
        twin = earlier.setdefault(
            (point.stamp, point.device, *point.tags.items(), *point.fields), row
        )
        # In one list they are samples that share a coarse stamp, or that `HiddenSeries` parts.
        if twin.source is row.source or twin.fields == row.fields:
            return point
        return UnreadableError(
            "name_collision",
            "Two series in the record would share a name. "
            "Name the field that tells them apart in --sensor-field.",
        )

    def _flattened(self, document: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any] | None]:
        """An object's fields, and its readings if they stand in an object of their own."""
        if not isinstance(contained := document.get(self._container), dict):
            return flatten(document), None
        others = {key: item for key, item in document.items() if key != self._container}
        return flatten(others), flatten(contained)

    def _point(
        self, fields: dict[str, Any], contained: dict[str, Any] | None, record_ms: int | None
    ) -> Point:
        if fields.get("__deleted") in ("true", True):
            raise UnreadableError("empty", "The record reports a deleted row.")
        inner = None if contained is None else tuple(contained)
        if (shape := self._shapes.get(keys := (inner, *fields))) is None:
            shape = RecordShape(fields, inner, self._options, self._labels)
            self._shapes.keep(keys, shape, [*fields, *(inner or ())] * 8)
        time, roles = shape.read(fields)
        point = Point({}, labels=fields, unused=roles.aside)
        if time is not None:
            point.stamp = self._values.time(time, record_ms)
        elif (sample := fields.get("sample")) is not None:
            point.stamp, point.timed = sample_number(sample), False
        point.network = fields.get(self._options.network_field or "")
        if roles.owners:
            point.device = ".".join(_names(fields, roles.owners))
        if roles.series:
            point.fields = {series_name(_names(fields, roles.series)): fields[roles.readings[0]]}
            for key in shape.tags:
                if type(fields[key]) is str and fields[key]:
                    point.tags[key.partition(".")[2]] = fields[key]
        else:
            point.fields = contained or {key: fields[key] for key in roles.readings}
            if type(time) is int and time >= SMALLEST_EPOCH and contained is None:
                _drop_other_times(point, time)
        if not self._named and point.fields:
            point.spare = shape.spare(fields, roles)
        self._rate(point, fields, roles)
        return point

    def _rate(self, point: Point, fields: dict[str, Any], roles: Roles) -> None:
        for rating in roles.ratings:
            if rating.spoils(flag := fields[rating.field]):
                whole = rating.rated is None or (roles.series and rating.rated in roles.readings)
                rated = [key for key in point.fields if whole or key == rating.rated]
                point.mark_missing(rating.field, flag, rated)


def _drop_other_times(point: Point, time: int) -> None:
    """Under any name, a count within about a day of the time is a time too, as in a table."""
    for key in [key for key, value in point.fields.items() if type(value) is int]:
        if abs(point.fields[key] - time) * 20_000 < time:
            del point.fields[key]
            point.unused = point.unused | {key: "it holds times, not readings"}


def _names(fields: dict[str, Any], keys: list[str]) -> list[str]:
    """Only the first may not be left empty."""
    names = [name_of(fields[k]) if type(fields[k]) in (str, int, float) else "" for k in keys]
    if keys and not names[0]:
        raise UnreadableError(
            "bad_name", f"{shown(keys[0])} is {shown(fields[keys[0]])}, which is no name."
        )
    return list(filter(None, names))


def _with_channels(fields: dict[str, Any]) -> dict[str, Any]:
    """Each number of a tuple is a sensor, named by its position."""
    spread: dict[str, Any] = {}
    for key, item in fields.items():
        if type(item) is tuple:
            spread.update((f"{key}.{index}", value) for index, value in enumerate(item))
        else:
            spread[key] = item
    return spread
