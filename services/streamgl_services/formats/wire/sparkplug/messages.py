"""From a Sparkplug B payload to points: one for each time that its metrics have."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from streamgl_services.formats.wire.cache import BoundedCache
from streamgl_services.formats.wire.context import FormatContext
from streamgl_services.formats.wire.records import (
    MAX_NAME_LENGTH,
    MAX_READINGS_IN_RECORD,
    SKIPPED,
    Parts,
    Point,
    UnreadableError,
)
from streamgl_services.formats.wire.sparkplug.births import Births
from streamgl_services.formats.wire.sparkplug.metric_values import (
    UnknownAliasError,
    declared_in,
    mark_stale,
    name_text,
    read_value,
    session_of,
)
from streamgl_services.formats.wire.sparkplug.mqtt_topic import LEVELS, MqttTopic, parse_topic
from streamgl_services.formats.wire.sparkplug.payload import parse_payload
from streamgl_services.text.times import LATEST

_LATEST_MS = LATEST // 10**6
_NO_SENSORS = ("bdSeq", "Node Control/", "Device Control/", "Properties/")


@dataclass(frozen=True)
class _Source:
    """``verb`` is None where the MQTT topic is not known. ``id`` names its births."""

    verb: str | None
    id: str
    node_id: str
    network: str | None = None
    device: str = ""
    labels: dict[str, str] = field(default_factory=dict)


class MessageReader:
    def __init__(self, context: FormatContext) -> None:
        self._options, self._births = context.options, Births(context.memory)
        self._sources: BoundedCache[_Source] = BoundedCache()

    def read(self, data: bytes, topic: bytes, record_ms: int | None) -> Parts:
        source = self._sources.get(topic) or self._source(topic)
        if source.verb == "CMD":
            return SKIPPED
        payload = parse_payload(data)
        metrics, sent = payload.metrics[:], payload.timestamp  # a list is quicker to walk
        if len(metrics) > MAX_READINGS_IN_RECORD:
            raise UnreadableError(
                "too_large", f"The record has over {MAX_READINGS_IN_RECORD:,} readings."
            )
        moment = [record_ms or 0, sent]
        if source.verb == "DEATH":
            return self._stale_points(source, metrics, moment) or SKIPPED
        if source.verb == "BIRTH":
            self._births.add(source.id, moment, declared_in(metrics))
            self._births.begin_session(source.id, moment, session_of(metrics))
        elif source.verb is None and any(each.name and each.HasField("alias") for each in metrics):
            self._births.extend(source.id, moment, declared_in(metrics))
        parts = self._points(source, metrics, moment)
        if not parts and payload.body:
            raise UnreadableError("no_readings", "The payload has a body, and no metrics to read.")
        return parts if parts or source.verb is None else SKIPPED

    def _points(
        self, source: _Source, metrics: Iterable[Any], moment: list[int]
    ) -> list[Point | UnreadableError]:
        birth, sent = self._births.at(source.id, moment), moment[1]
        points: dict[int, Point] = {}
        unknown: UnknownAliasError | None = None
        for metric in metrics:
            # A birth gives the present values, each stamped with its last change.
            time = sent if source.verb == "BIRTH" else metric.timestamp or sent
            name = name_text(metric.name) if metric.name else birth.names.get(metric.alias)
            if name is None and metric.HasField("alias"):
                name = self._births.at(source.node_id, moment).names.get(metric.alias)
            try:
                if name is None:
                    raise UnknownAliasError(metric.alias)
                if not name.startswith(_NO_SENSORS):
                    if (point := points.get(time)) is None:
                        point = points[time] = _point(source, time)
                    read_value(point, name, metric, birth, 1)
            except UnknownAliasError as error:
                error.stamp = time * 10**6 or None
                unknown = unknown or error
        parts: list[Point | UnreadableError] = [point for point in points.values() if point.fields]
        return [*parts, unknown] if unknown else parts

    def _stale_points(
        self, dead: _Source, metrics: Iterable[Any], moment: list[int]
    ) -> list[Point]:
        """A death ends the values of a device, or of a node and all its devices."""
        sources, time = [dead], moment[1]
        if dead.id == dead.node_id:
            if not self._births.is_current(dead.id, moment, session_of(metrics)):
                return []
            devices = self._births.devices_of(dead.id)
            sources += [self._located(MqttTopic("DEATH", (*d.split("/")[1:],))) for d in devices]
            time = moment[0]  # the node wrote this payload when it connected, as its MQTT will
        points = []
        for source in sources:
            birth = self._births.at(source.id, [moment[0], moment[0] or moment[1]])
            names = (name for name in birth.types if not name.startswith(_NO_SENSORS))
            mark_stale(point := _point(source, time), names, birth)
            points.append(point)
        return [point for point in points if point.fields]

    def _source(self, text: bytes) -> _Source:
        if topic := parse_topic(text):
            source = self._located(topic)
        else:
            name = f"spBv1.0:{text[:MAX_NAME_LENGTH].decode(errors='replace')}"
            source = _Source(None, name, name)
        if len(text) <= MAX_NAME_LENGTH:
            self._sources.keep(text, source, [source.id] * 4)
        return source

    def _located(self, topic: MqttTopic) -> _Source:
        options, path, network = self._options, topic.path, None
        if options.network_field in LEVELS:
            used = min(LEVELS.index(options.network_field) + 1, len(path))
            network = path[used - 1]
        elif options.ignore_keys:
            used = 0
        else:
            used, network = 2, "/".join(path[:2])
        own, node = ("/".join(("spBv1.0", *part)) for part in (path, path[:2]))
        labels = dict(zip(LEVELS, (*path, path[-1]), strict=False))
        return _Source(topic.verb, own, node, network, "/".join(path[used:]), labels)


def _point(source: _Source, time: int) -> Point:
    if time > _LATEST_MS:
        raise UnreadableError("bad_time", f"{time} is not a time in milliseconds since 1970.")
    stamp = time * 10**6 or None
    return Point({}, stamp, network=source.network, device=source.device, labels=source.labels)
