"""From a Sparkplug B payload to points: one for each time that its metrics have."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from streamgl_services.formats.wire.cache import BoundedCache
from streamgl_services.formats.wire.documents import too_deep
from streamgl_services.formats.wire.records import (
    MAX_FIELDS,
    MAX_NAME_LENGTH,
    MAX_NESTING,
    MAX_READINGS_IN_RECORD,
    Point,
    RecordLike,
    UnreadableError,
    too_many_fields,
)
from streamgl_services.formats.wire.sparkplug.births import NO_ALIAS, Birth, Births, Declared
from streamgl_services.formats.wire.sparkplug.mqtt_topic import (
    LEVELS,
    mqtt_text,
    parse_topic,
)
from streamgl_services.formats.wire.values import bad_flag
from streamgl_services.formats.wire.wire_format import SKIPPED, FormatContext, Parts, WireFormat
from streamgl_services.text.times import LATEST

_FIRST_BYTES = b"\x08\x12\x18"  # the tags of a payload's time stamp, metrics and sequence number
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}  # by type; they travel as unsigned numbers
_DATE_TIME = 13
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


class SparkplugFormat(WireFormat):
    names = ("sparkplug",)

    def __init__(self, context: FormatContext) -> None:
        super().__init__(context)
        self._births = Births(context.memory)
        self._sources: BoundedCache[_Source] = BoundedCache()

    @cached_property
    def _parse(self) -> Callable[[bytes], Any]:
        from streamgl_services.formats.wire.sparkplug.payload import parse_payload  # loads Protobuf

        return parse_payload

    def recognises(self, data: bytes) -> bool:
        return data[0] in _FIRST_BYTES

    def read(self, data: bytes, record: RecordLike, record_ms: int | None) -> tuple[str, Parts]:
        text = mqtt_text(record)
        source = self._sources.get(text) or self._source(text)
        if source.verb in ("DEATH", "CMD"):
            return "sparkplug", SKIPPED
        payload = self._parse(data)
        metrics, sent = payload.metrics[:], payload.timestamp  # a list is quicker to walk
        if len(metrics) > MAX_READINGS_IN_RECORD:
            raise UnreadableError(
                "too_large", f"The record has over {MAX_READINGS_IN_RECORD:,} readings."
            )
        moment = [record_ms or 0, sent]
        if source.verb == "BIRTH":
            self._births.add(source.id, moment, _declared(metrics))
        elif source.verb is None and any(each.name and each.HasField("alias") for each in metrics):
            self._births.extend(source.id, moment, _declared(metrics))
        parts = self._points(source, metrics, moment)
        return "sparkplug", parts if parts or source.verb is None else SKIPPED

    def _points(
        self, source: _Source, metrics: Iterable[Any], moment: list[int]
    ) -> list[Point | UnreadableError]:
        birth, sent = self._births.at(source.id, moment), moment[1]
        points: dict[int, Point] = {}
        unknown = None
        for metric in metrics:
            # A birth gives the present values, each stamped with its last change.
            time = sent if source.verb == "BIRTH" else metric.timestamp or sent
            name = _text(metric.name) if metric.name else birth.names.get(metric.alias)
            if name is None and metric.HasField("alias"):
                name = self._births.at(source.node_id, moment).names.get(metric.alias)
            if name is None:
                unknown = unknown or _unknown_alias(metric.alias, time)
            elif not name.startswith(_NO_SENSORS):
                if (point := points.get(time)) is None:
                    point = points[time] = _point(source, time)
                _read_value(point, name, metric, birth, 1)
        parts: list[Point | UnreadableError] = [point for point in points.values() if point.fields]
        return [*parts, unknown] if unknown else parts

    def _source(self, text: bytes) -> _Source:
        options = self._context.options
        if (topic := parse_topic(text)) is None:
            name = f"spBv1.0:{text[:MAX_NAME_LENGTH].decode(errors='replace')}"
            source = _Source(None, name, name)
        else:
            path, network = topic.path, None
            if options.network_field in LEVELS:
                used = min(LEVELS.index(options.network_field) + 1, len(path))
                network = path[used - 1]
            elif options.ignore_keys:
                used = 0
            else:
                used, network = 2, "/".join(path[:2])
            own, node = ("/".join(("spBv1.0", *part)) for part in (path, path[:2]))
            labels = dict(zip(LEVELS, (*path, path[-1]), strict=False))
            source = _Source(topic.verb, own, node, network, "/".join(path[used:]), labels)
        if len(text) <= MAX_NAME_LENGTH:
            self._sources.keep(text, source, [source.id] * 4)
        return source


def _point(source: _Source, time: int) -> Point:
    if time > _LATEST_MS:
        raise UnreadableError("bad_time", f"{time} is not a time in milliseconds since 1970.")
    stamp = time * 10**6 or None
    return Point({}, stamp, network=source.network, device=source.device, labels=source.labels)


def _read_value(point: Point, name: str, metric: Any, birth: Birth, depth: int) -> None:
    holder = metric.WhichOneof("value")
    value = None if holder is None or metric.is_null else getattr(metric, holder)
    if holder == "template_value":
        for path, member in _members(name, metric, depth):
            _read_value(point, path, member, birth, depth + 1)
        return
    if type(value) is int:
        kind = metric.datatype or birth.types.get(name, 0)
        if kind == _DATE_TIME:
            return
        if bits := _SIGNED_BITS.get(kind):
            half = 1 << (bits - 1)
            value = (value + half) % (2 * half) - half
    elif holder == "string_value" and value is not None:
        value = value.decode(errors="replace")
    point.fields[name] = value
    if metric.HasField("properties"):
        for key, item in zip(metric.properties.keys, metric.properties.values, strict=False):
            if key == b"Quality" and item.WhichOneof("value"):
                flag = bad_flag("Quality", item.int_value or item.long_value)
                point.mark_missing(flag, [name])


def _members(name: str, metric: Any, depth: int) -> Iterator[tuple[str, Any]]:
    """Those of a template's instance. Its definition holds no readings."""
    if depth > MAX_NESTING:
        raise too_deep()
    if not metric.template_value.is_definition:
        for member in metric.template_value.metrics:
            yield f"{name}/{_text(member.name)}"[: MAX_NAME_LENGTH + 1], member


def _declared(metrics: Iterable[Any]) -> list[Declared]:
    declared: list[Declared] = []

    def declare(name: str, metric: Any, depth: int) -> None:
        alias = metric.alias if depth == 1 and metric.HasField("alias") else NO_ALIAS
        declared.append([name, alias, metric.datatype])
        if len(declared) > MAX_FIELDS:
            raise too_many_fields()
        for path, member in _members(name, metric, depth):
            declare(path, member, depth + 1)

    for metric in metrics:
        if metric.name:
            declare(_text(metric.name), metric, 1)
    return declared


def _text(name: bytes) -> str:
    """A name that is too long stays so, and is refused later."""
    return name[: 4 * MAX_NAME_LENGTH + 4].decode(errors="replace")


def _unknown_alias(alias: int, time: int) -> UnreadableError:
    error = UnreadableError(
        "bad_name",
        f"Alias {alias} was in no birth message that has been read. Have the node send its births "
        "again (Node Control/Rebirth). If they are on another partition, pass --repartition.",
    )
    error.stamp = time * 10**6 or None
    return error
