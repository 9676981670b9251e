"""Telegraf's data model, in its JSON and in Influx line protocol: a name, tags and fields."""

from typing import Any

from streamgl_services.formats.options import InputOptions
from streamgl_services.formats.wire.records import Point, UnreadableError, shown
from streamgl_services.formats.wire.values import ValueReader, bad_flag


def telegraf_items(document: Any) -> list[Any]:
    if isinstance(document, dict) and isinstance(document.get("metrics"), list):
        return list(document["metrics"])
    return document if isinstance(document, list) else [document]


class MetricReader:
    def __init__(self, options: InputOptions, values: ValueReader) -> None:
        self._options = options
        self._values = values

    def telegraf(self, metric: Any, record_ms: int | None) -> Point:
        if isinstance(metric, dict):
            name = metric.get("name", metric.get("measurement"))
            tags, fields = metric.get("tags") or {}, metric.get("fields")
            if isinstance(name, str) and isinstance(tags, dict) and isinstance(fields, dict):
                if any(isinstance(value, dict | list) for value in tags.values()):
                    raise UnreadableError("malformed", "A tag holds an object or a list.")
                time = metric.get("timestamp", metric.get("time"))
                stamp = None if time is None else self._values.time(time, record_ms)
                texts = {key: str(value) for key, value in tags.items() if value not in (None, "")}
                return self.point(name, texts, fields, stamp)
        raise UnreadableError(
            "malformed", "A Telegraf metric needs a name and an object of fields."
        )

    def point(
        self, measurement: str, tags: dict[str, str], fields: dict[str, Any], stamp: int | None
    ) -> Point:
        options = self._options
        point = Point(fields, stamp, measurement=measurement, tags=tags)
        if options.sensor_name:
            point.labels = fields | tags

        def take(name: str | None) -> Any:
            return None if name is None else tags.pop(name, fields.pop(name, None))

        point.network = take(options.network_field)
        if point.network is None and options.network_field in ("measurement", "name"):
            point.network = measurement
        if (time := take(options.time_field)) is not None:
            point.stamp = self._values.time(time)
        quality = options.quality_field or _quality_in(tags, fields)
        point.bad_flag = bad_flag(quality, take(quality))
        if (sensor := take(options.sensor_field)) is not None:
            if isinstance(sensor, dict | list):
                raise UnreadableError("bad_name", f"The sensor's name is {shown(sensor)}.")
            point.device = str(sensor)
        if value := options.value_field:
            point.fields = {value: fields[value]} if value in fields else {}
        return point


def _quality_in(tags: dict[str, str], fields: dict[str, Any]) -> str | None:
    """A numeric field of this name may be a measurement, such as a radio link's quality."""
    for name in ("quality", "Quality"):
        if name in tags or isinstance(fields.get(name), str | bool):
            return name
    return None
