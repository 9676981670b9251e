"""JSON objects with one reading, or with a field for each sensor."""

from collections.abc import Iterator
from typing import Any

from streamgl_services.formats.options import InputOptions
from streamgl_services.formats.wire.documents import flatten, too_deep
from streamgl_services.formats.wire.records import (
    MAX_NESTING,
    Point,
    UnreadableError,
    shown,
)
from streamgl_services.formats.wire.values import ValueReader, bad_flag, is_good, sample_number

# The usual names of each role, likeliest first, in lower case and without _, - or @.
TIMES = (
    "time", "timestamp", "ts", "datetime", "eventtime", "sourcetimestamp", "timestampms", "timems",
    "epoch", "measuredat", "observedat", "recordedat", "lastupdated", "lastchanged", "createdat",
    "date",
)  # fmt: skip
SENSORS = (
    "sensor", "sensorid", "sensorname", "tag", "tagname", "tagid", "entityid", "nodeid", "point",
    "signal", "name", "id",
)  # fmt: skip
QUANTITIES = ("metric", "measurement", "parameter", "variable", "quantity", "channel", "field")
VALUES = ("value", "val", "v", "state")
QUALITIES = ("quality", "q", "statuscode")
DEVICES = (
    "device", "deviceid", "devicename", "deveui", "asset", "assetid", "machine", "machineid",
    "station", "stationid", "moteid", "host", "hostname", "sensor", "sensorid",
)  # fmt: skip
CONTAINERS = ("values", "readings", "measurements", "metrics", "data", "records")
SMALLEST_EPOCH = 1e8  # 1973

_ROLE_NAMES = {"t", "sample", *TIMES, *SENSORS, *QUANTITIES, *VALUES, *QUALITIES, *DEVICES}
_PUNCTUATION = str.maketrans("", "", "_-@ ")
_REMEMBERED_SHAPES = 1024


class FlatReader:
    def __init__(self, options: InputOptions, values: ValueReader, labels: frozenset[str]) -> None:
        self._options = options
        self._values = values
        self._labels = labels  # the fields that --sensor-name uses
        self._shapes: dict[tuple[str, ...], dict[str, str]] = {}

    def items(self, document: Any, shared: dict[str, Any], depth: int = 0) -> Iterator[Any]:
        """Unpack lists of objects. Each inherits the plain fields around its list."""
        if depth > MAX_NESTING:
            raise too_deep()
        if isinstance(document, list):
            for item in document:
                yield from self.items(item, shared, depth + 1)
            return
        if not isinstance(document, dict):
            yield document
            return
        for name in CONTAINERS:
            inner = document.get(name)
            if isinstance(inner, list) and inner and isinstance(inner[0], dict):
                around = {key: item for key, item in document.items() if key != name}
                yield from self.items(inner, self._inherited(shared | around), depth + 1)
                return
        yield shared | document if shared else document

    def _inherited(self, fields: dict[str, Any]) -> dict[str, Any]:
        options = self._options
        flat = flatten(fields)
        usual = self._usual(flat)
        wanted = {usual[name] for name in (*TIMES, *DEVICES, *QUALITIES, "sample") if name in usual}
        wanted |= {options.time_field or "", options.network_field or "", *self._labels}
        wanted |= {options.sensor_field or "", options.quality_field or ""}
        return {key: flat[key] for key in flat if key in wanted}

    def point(self, document: Any, record_ms: int | None) -> Point:
        if not isinstance(document, dict):
            raise UnreadableError("malformed", f"Expected a JSON object, found {shown(document)}.")
        options = self._options
        container = options.value_field or "values"
        named = document.get(container)
        if isinstance(named, dict):
            document = {key: item for key, item in document.items() if key != container}
        fields = flatten(document)
        usual = self._usual(fields)
        point = Point(fields, labels=dict(fields) if self._labels else {})
        point.network = fields.pop(options.network_field or "", None)
        value = _choose(options.value_field, VALUES, usual, fields)
        sensor = _choose(options.sensor_field, (*SENSORS, *QUANTITIES), usual, fields)
        if value is None or sensor is None or isinstance(named, dict):
            self._read_wide(point, usual, named, record_ms)
        elif value.lower() in ("state", "v") and self._other_numbers(fields, usual, sensor, value):
            self._read_wide(point, usual, None, record_ms)  # a device, with its state or voltage
        else:
            self._read_single(point, usual, sensor, value, record_ms)
        return point

    def _read_single(
        self, point: Point, usual: dict[str, str], sensor: str, value: str, record_ms: int | None
    ) -> None:
        options, fields = self._options, point.fields
        point.unused = self._other_numbers(fields, usual, sensor, value)
        self._take_time(point, usual, ("t", *TIMES), record_ms)
        quality = _choose(options.quality_field, QUALITIES, usual, fields)
        point.bad_flag = bad_flag(quality, fields.get(quality or ""))
        name = _text(fields.pop(sensor, None), "The sensor's name")
        if not options.sensor_field and (quantity := _choose(None, QUANTITIES, usual, fields)):
            name += "." + _text(fields[quantity], shown(quantity))
        _take_device(point, _choose(None, DEVICES, usual, fields))
        point.fields = {name: fields.get(value)}

    def _read_wide(
        self, point: Point, usual: dict[str, str], named: Any, record_ms: int | None
    ) -> None:
        options, fields = self._options, point.fields
        self._take_time(point, usual, TIMES, record_ms)
        quality = _choose(options.quality_field, ("quality",), usual, fields)
        # Beside other measurements, a number called quality may be one too.
        if quality and (options.quality_field or named or _is_word(fields[quality])):
            point.bad_flag = bad_flag(quality, fields.pop(quality))
        _take_device(point, _choose(options.sensor_field, DEVICES, usual, fields))
        for label in self._labels:
            fields.pop(label, None)
        if isinstance(named, dict):
            point.fields = flatten(named)
        elif value := options.value_field:
            point.fields = {value: fields[value]} if value in fields else {}
        rating = options.quality_field or "quality"
        for key in [key for key in fields if rating in key]:
            rated = key.removeprefix(f"{rating}.").removesuffix(rating).rstrip("._")
            if rated != key and rated in point.fields and not is_good(fields.pop(key), rating):
                point.fields[rated] = None

    def _take_time(
        self, point: Point, usual: dict[str, str], names: tuple[str, ...], record_ms: int | None
    ) -> None:
        fields, given = point.fields, self._options.time_field
        if given and fields.get(given) is None:
            raise UnreadableError("bad_time", f"The record has no {given!r} for --time-field.")
        time = fields.pop(_choose(given, names, usual, fields) or "", None)
        date = fields.get(usual.get("date", ""))
        if isinstance(time, str) and isinstance(date, str) and ":" in time[:3]:
            time = f"{date} {time}"
        sample = fields.pop("sample", None)
        for name, key in usual.items():
            other = fields.get(key)  # a second time is no sensor, but a small "ts" may be one
            if name in TIMES and not (isinstance(other, int | float) and other < SMALLEST_EPOCH):
                fields.pop(key, None)
        if given == "sample":
            time, sample = None, time
        if time is not None:
            point.stamp = self._values.time(time, record_ms)
        elif sample is not None:
            point.stamp, point.timed = sample_number(sample), False

    def _other_numbers(
        self, fields: dict[str, Any], usual: dict[str, str], sensor: str, value: str
    ) -> tuple[str, ...]:
        roles = {sensor, value, *usual.values(), *self._labels}
        roles.update((self._options.time_field or "", self._options.quality_field or ""))
        return tuple(
            key for key, item in fields.items() if key not in roles and type(item) in (int, float)
        )

    def _usual(self, fields: dict[str, Any]) -> dict[str, str]:
        """The fields that have a role's usual name, by that name."""
        shape = tuple(fields)
        if (usual := self._shapes.get(shape)) is None:
            plain = ((key.lower().translate(_PUNCTUATION), key) for key in reversed(shape))
            usual = {name: key for name, key in plain if name in _ROLE_NAMES}
            if len(self._shapes) >= _REMEMBERED_SHAPES:
                self._shapes.clear()
            if sum(map(len, shape)) <= 8192:
                self._shapes[shape] = usual
        return usual


def _choose(
    given: str | None, names: tuple[str, ...], usual: dict[str, str], fields: dict[str, Any]
) -> str | None:
    if given:
        return given if given in fields else None
    for name in names:
        if name in usual and usual[name] in fields:
            return usual[name]
    return None


def _text(value: Any, what: str) -> str:
    if type(value) not in (str, int, float) or value == "":
        raise UnreadableError("bad_name", f"{what} is {shown(value)}, which names nothing.")
    return str(value)


def _take_device(point: Point, field: str | None) -> None:
    if field is not None and (identity := point.fields.pop(field)) is not None:
        point.device = _text(identity, shown(field))


def _is_word(value: Any) -> bool:
    return isinstance(value, bool) or (isinstance(value, str) and value[:1].isalpha())
