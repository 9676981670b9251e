"""Telegraf's data model, in its JSON and in Influx line protocol: a name, tags and fields."""

from typing import Any

from streamgl_services.cells.quality_flags import is_good
from streamgl_services.formats.wire.context import FormatContext
from streamgl_services.formats.wire.records import Parts, Point, UnreadableError, each_part
from streamgl_services.text.display import shown


class MetricReader:
    def __init__(self, context: FormatContext) -> None:
        options = self._options = context.options
        self._values = context.values
        named = options.network_field, options.time_field, options.sensor_field, options.value_field
        self._has_named_fields = any(named)

    def read(self, document: Any, record_ms: int | None) -> Parts:
        """One metric in JSON, a batch of them, or a list of either."""
        if isinstance(document, dict) and "metrics" not in document:
            return [self._metric(document, record_ms)]
        metrics = [item for part in _items(document) for item in _items(part)]
        return each_part(lambda metric: self._metric(metric, record_ms), metrics)

    def _metric(self, metric: Any, record_ms: int | None) -> Point:
        if isinstance(metric, dict):
            name = metric.get("name", metric.get("measurement"))
            tags, fields = metric.get("tags") or {}, metric.get("fields")
            if isinstance(name, str) and isinstance(tags, dict) and isinstance(fields, dict):
                time = metric.get("timestamp", metric.get("time"))
                stamp = None if time is None else self._values.time(time, record_ms)
                return self.point(name, _texts(tags), fields, stamp)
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
        quality = options.quality_field or _quality_in(tags, fields)
        flag = tags.pop(quality, fields.pop(quality, None)) if quality else None
        if self._has_named_fields:
            self._take_named_fields(point)
        if quality and not is_good(flag, quality):
            rated = [k for k, raw in point.fields.items() if self._values.number(raw) is not None]
            point.mark_missing(quality, flag, rated)
        return point

    def _take_named_fields(self, point: Point) -> None:
        options, tags, fields = self._options, point.tags, point.fields

        def take(name: str | None) -> Any:
            return None if name is None else tags.pop(name, fields.pop(name, None))

        point.network = take(options.network_field)
        if point.network is None and options.network_field in ("measurement", "name"):
            point.network = point.measurement
        if (time := take(options.time_field)) is not None:
            point.stamp = self._values.time(time)
        if (sensor := take(options.sensor_field)) is not None:
            if isinstance(sensor, dict | list):
                raise UnreadableError("bad_name", f"The sensor's name is {shown(sensor)}.")
            point.device = str(sensor)
        if value := options.value_field:
            point.fields = {value: fields[value]} if value in fields else {}


def _items(document: Any) -> list[Any]:
    if isinstance(document, dict) and isinstance(document.get("metrics"), list):
        return list(document["metrics"])
    return document if isinstance(document, list) else [document]


def _texts(tags: dict[str, Any]) -> dict[str, str]:
    for value in tags.values():
        if type(value) is not str or not value:
            break
    else:
        return tags
    if any(isinstance(value, dict | list) for value in tags.values()):
        raise UnreadableError("malformed", "A tag holds an object or a list.")
    return {key: str(value) for key, value in tags.items() if value not in (None, "")}


def _quality_in(tags: dict[str, str], fields: dict[str, Any]) -> str | None:
    """A numeric field of this name may be a measurement, such as a radio link's quality."""
    for name in ("quality", "Quality"):
        if name in tags or (name in fields and isinstance(fields[name], str | bool)):
            return name
    return None
