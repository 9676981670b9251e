"""JSON objects with one reading, or with a field for each sensor."""

from collections.abc import Iterator
from typing import Any

from streamgl_services.formats.options import InputOptions
from streamgl_services.formats.wire.documents import too_deep
from streamgl_services.formats.wire.records import (
    MAX_NAME_LENGTH,
    MAX_NESTING,
    Point,
    UnreadableError,
    shown,
)
from streamgl_services.formats.wire.values import ValueReader, is_good, sample_number

# The usual names of each role, likeliest first, in lower case and without _, - or @.
TIMES = ("time", "timestamp", "ts", "datetime", "eventtime", "sourcetimestamp", "epoch", "date")
SENSORS = ("sensor", "sensorid", "sensorname", "tag", "tagname", "tagid", "entityid", "nodeid")
SENSORS += ("point", "signal", "name", "id")
QUANTITIES = ("metric", "measurement", "parameter", "variable", "quantity", "channel", "field")
VALUES = ("value", "val", "v", "state")
QUALITIES = ("quality", "q", "statuscode")
DEVICES = ("device", "deviceid", "devicename", "deveui", "asset", "assetid", "machine")
DEVICES += ("machineid", "station", "stationid", "moteid", "host", "hostname", "sensor", "sensorid")
CONTAINERS = ("values", "readings", "measurements", "metrics", "data", "records")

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
        flat = _flatten(fields)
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
        fields = _flatten(document)
        usual = self._usual(fields)
        point = Point(fields, labels=dict(fields) if self._labels else {})
        point.network = fields.pop(options.network_field or "", None)
        value = _choose(options.value_field, VALUES, usual, fields)
        sensor = _choose(options.sensor_field, (*SENSORS, *QUANTITIES), usual, fields)
        # A device with a state beside its measurements is not a single reading.
        single = value is not None and sensor is not None and not isinstance(named, dict)
        if single and not options.value_field and value is not None and value.lower() != "value":
            single = not self._has_other_numbers(fields, usual, (value, sensor))
        self._take_time(point, usual, single, record_ms)

        quality = _choose(
            options.quality_field, QUALITIES if single else ("quality",), usual, fields
        )
        if quality and (single or options.quality_field or self._is_word(fields[quality])):
            point.good = is_good(fields.pop(quality))
        if single:
            name = _text(fields.pop(sensor or "", None), "The sensor's name")
            quantity = None if options.sensor_field else _choose(None, QUANTITIES, usual, fields)
            if quantity is not None:
                name += "." + _text(fields[quantity], quantity)
            point.fields = {name: fields.get(value or "")}
        device = _choose(None if single else options.sensor_field, DEVICES, usual, fields)
        if device is not None and (identity := fields.pop(device)) is not None:
            point.device = _text(identity, device)
        if isinstance(named, dict):
            point.fields = _flatten(named)
        elif not single:
            for label in self._labels:
                fields.pop(label, None)
            if options.value_field:
                point.fields = {value: fields[value]} if value in fields else {}
        return point

    def _take_time(
        self, point: Point, usual: dict[str, str], single: bool, record_ms: int | None
    ) -> None:
        fields, given = point.fields, self._options.time_field
        if given and fields.get(given) is None:
            raise UnreadableError("bad_time", f"The record has no {given!r} for --time-field.")
        name = _choose(given, ("t", *TIMES) if single else TIMES, usual, fields)
        time = fields.pop(name or "", None)
        date = fields.get(usual.get("date", ""))
        if isinstance(time, str) and isinstance(date, str) and ":" in time[:3]:
            time = f"{date} {time}"
        sample = fields.pop("sample", None)
        for other in TIMES:
            fields.pop(usual.get(other, ""), None)
        if given == "sample":
            time, sample = None, time
        if time is not None:
            point.stamp = self._values.time(time, record_ms)
        elif sample is not None:
            point.stamp, point.timed = sample_number(sample), False

    def _has_other_numbers(
        self, fields: dict[str, Any], usual: dict[str, str], own: tuple[str | None, ...]
    ) -> bool:
        roles = {usual.get(name) for name in ("t", "sample", *TIMES, *QUALITIES, *DEVICES)}
        roles.update(own, (self._options.time_field, self._options.quality_field))
        return any(type(item) in (int, float) and key not in roles for key, item in fields.items())

    def _is_word(self, value: Any) -> bool:
        return isinstance(value, bool) or (isinstance(value, str) and value[:1].isalpha())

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


_ROLE_NAMES = {"t", "sample", *TIMES, *SENSORS, *QUANTITIES, *VALUES, *QUALITIES, *DEVICES}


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


def _flatten(document: dict[str, Any]) -> dict[str, Any]:
    if dict not in map(type, document.values()):
        return dict(document)
    flat: dict[str, Any] = {}
    _flatten_into(flat, document, "", 1)
    return flat


def _flatten_into(flat: dict[str, Any], document: dict[str, Any], prefix: str, depth: int) -> None:
    if depth > MAX_NESTING:
        raise too_deep()
    for key, item in document.items():
        if isinstance(item, dict):
            if "value" not in item or not _DESCRIBED.issuperset(item):
                _flatten_into(flat, item, f"{prefix}{key}."[:_LONGEST_PREFIX], depth + 1)
                continue
            item = item["value"] if is_good(item.get("quality")) else None
        if prefix + key in flat:
            raise UnreadableError("name_collision", f"Two fields are named {shown(prefix + key)}.")
        flat[prefix + key] = item


# An object with only these is one sensor's reading: {"flow": {"value": 3.1, "unit": "l/s"}}.
_DESCRIBED = frozenset(("value", "quality", "unit", "units", "type"))
_LONGEST_PREFIX = MAX_NAME_LENGTH + 1  # already too long; bounds what a huge key can cost
