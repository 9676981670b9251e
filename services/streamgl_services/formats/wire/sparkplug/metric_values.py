"""The value of one Sparkplug metric, and what a birth declares of it."""

from collections.abc import Iterable, Iterator
from typing import Any

from streamgl.readings import STALE
from streamgl_services.cells.quality_flags import is_good
from streamgl_services.formats.wire.records import (
    MAX_FIELDS,
    MAX_NAME_LENGTH,
    MAX_NESTING,
    Point,
    UnreadableError,
    too_deep,
    too_many_fields,
)
from streamgl_services.formats.wire.sparkplug.births import NO_ALIAS, UNKNOWN, Birth, Declared

_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}  # by type; they travel as unsigned numbers
_DATE_TIME, _TEMPLATE = 13, 19
_READABLE_TYPES = (*range(13), 14)  # unknown, numbers, Boolean and the two kinds of text


class UnknownAliasError(UnreadableError):
    def __init__(self, alias: int) -> None:
        super().__init__(
            "bad_name",
            f"Alias {alias} was in no birth message that has been read. Have the node send its "
            "births again (Node Control/Rebirth). If they are on another partition, pass "
            "--repartition.",
        )


def read_value(point: Point, name: str, metric: Any, birth: Birth, depth: int) -> None:
    holder = metric.WhichOneof("value")
    if metric.is_null or _has_bad_quality(point, metric):
        members = (each for each in birth.types if each.startswith(f"{name}/"))
        mark_stale(point, members if birth.types.get(name) == _TEMPLATE else [name], birth)
        return
    if holder == "template_value":
        for path, member in _members(name, metric, depth, birth):
            read_value(point, path, member, birth, depth + 1)
        return
    value = None if holder is None else getattr(metric, holder)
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


def mark_stale(point: Point, names: Iterable[str], birth: Birth) -> None:
    """End the held values of those metrics that can be sensors."""
    for name in names:
        if birth.types.get(name, 0) in _READABLE_TYPES:
            point.fields[name] = STALE


def _has_bad_quality(point: Point, metric: Any) -> bool:
    if metric.HasField("properties"):
        for key, item in zip(metric.properties.keys, metric.properties.values, strict=False):
            flag = item.int_value or item.long_value
            if key == b"Quality" and item.WhichOneof("value") and not is_good(flag, "Quality"):
                point.mark_missing("Quality", flag, ())
                return True
    return False


def _members(name: str, metric: Any, depth: int, birth: Birth) -> Iterator[tuple[str, Any]]:
    """Those of a template's instance. Its definition holds no readings."""
    if depth > MAX_NESTING:
        raise too_deep()
    if metric.template_value.is_definition:
        return
    for member in metric.template_value.metrics:
        if member.name:
            yield f"{name}/{name_text(member.name)}"[: MAX_NAME_LENGTH + 1], member
        elif member.HasField("alias") and (path := birth.members.get((name, member.alias))):
            yield path, member
        else:
            raise UnknownAliasError(member.alias)


def declared_in(metrics: Iterable[Any]) -> list[Declared]:
    declared: list[Declared] = []

    def declare(name: str, metric: Any, parent: list[str], depth: int) -> None:
        alias = metric.alias if metric.HasField("alias") else NO_ALIAS
        declared.append([name, alias, metric.datatype, *parent])
        if len(declared) > MAX_FIELDS:
            raise too_many_fields()
        if all(member.name for member in metric.template_value.metrics):
            for path, member in _members(name, metric, depth, UNKNOWN):
                declare(path, member, [name], depth + 1)

    for metric in metrics:
        if metric.name:
            declare(name_text(metric.name), metric, [], 1)
    return declared


def session_of(metrics: Iterable[Any]) -> int | None:
    """The number of the MQTT session, which a node's birth and its death share."""
    numbers = (each.long_value or each.int_value for each in metrics if each.name == b"bdSeq")
    return next(numbers, None)


def name_text(name: bytes) -> str:
    """A name that is too long stays so, and is refused later."""
    return name[: 4 * MAX_NAME_LENGTH + 4].decode(errors="replace")
