"""The value of one Sparkplug metric, and what a birth declares of it."""

from collections.abc import Iterable, Iterator
from typing import Any

from streamgl_services.formats.wire.documents import too_deep
from streamgl_services.formats.wire.records import (
    MAX_FIELDS,
    MAX_NAME_LENGTH,
    MAX_NESTING,
    Point,
    too_many_fields,
)
from streamgl_services.formats.wire.sparkplug.births import NO_ALIAS, Birth, Declared
from streamgl_services.formats.wire.values import bad_flag

_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}  # by type; they travel as unsigned numbers
_DATE_TIME = 13


def read_value(point: Point, name: str, metric: Any, birth: Birth, depth: int) -> None:
    holder = metric.WhichOneof("value")
    value = None if holder is None or metric.is_null else getattr(metric, holder)
    if holder == "template_value":
        for path, member in _members(name, metric, depth):
            read_value(point, path, member, birth, depth + 1)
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
            yield f"{name}/{name_text(member.name)}"[: MAX_NAME_LENGTH + 1], member


def declared_in(metrics: Iterable[Any]) -> list[Declared]:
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
            declare(name_text(metric.name), metric, 1)
    return declared


def name_text(name: bytes) -> str:
    """A name that is too long stays so, and is refused later."""
    return name[: 4 * MAX_NAME_LENGTH + 4].decode(errors="replace")
