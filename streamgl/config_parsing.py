"""Reading a running condition and sensor rules as users write them. ``place`` names the source."""

import math
import re
from collections.abc import Mapping
from numbers import Real
from typing import Any

from streamgl.config import (
    RULE_ALERTS,
    SENSOR_KINDS,
    RunningCondition,
    SensorRule,
    parse_length,
)
from streamgl.errors import InputError

# The operator is the last one, since a name with tags holds equals signs of its own.
_COMPARISON = re.compile(r"(.+?)\s*(<=|>=|==|!=|<|>|=)\s*([^\s<>=]+)", re.DOTALL)
_QUOTED = re.compile(r"""(["'])((?:(?!\1).)+)\1""", re.DOTALL)
_SECOND_OPERATOR = re.compile(r"[<>]|[=!]=|\s=|=\s|[=!]$")
_TRUTH = {"true": 1.0, "false": 0.0}
_RULE_KEYS = ("match", "kind", "tolerance", "for", "alerts", "min", "max", "unit", "description")


def parse_condition(value: Any, place: str) -> RunningCondition | None:
    """Read ``pump speed > 100``. None stands for ``always``."""
    text = value.strip() if isinstance(value, str) else ""
    if text.lower() == "always":
        return None
    wrong = f"{place} is {value!r}."
    if not (found := _COMPARISON.fullmatch(text)):
        raise InputError(
            f"{wrong} It must be a sensor, one of > >= < <= == != and a number, "
            "as in 'pump_speed > 100'."
        )
    sensor, operator, word = found.groups()
    if quoted := _QUOTED.fullmatch(sensor):
        sensor = quoted[2]
    elif _SECOND_OPERATOR.search(sensor):
        raise InputError(
            f"{wrong} It must be one comparison, with one of > >= < <= == !=. "
            "If the sensor's name holds such a sign, put the name in quotes."
        )
    try:
        number = _TRUTH[word.lower()] if word.lower() in _TRUTH else float(word)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{wrong} It must end in a number, true or false, and {word!r} is none.")
    return RunningCondition(sensor, "==" if operator == "=" else operator, number)


def parse_sensor_rules(value: Any, place: str) -> tuple[SensorRule, ...]:
    """Read one table, or a list of them."""
    tables = value if isinstance(value, list | tuple) else [value]
    return tuple(_rule(table, f"{place}, rule {n}") for n, table in enumerate(tables, 1))


def _rule(table: Any, place: str) -> SensorRule:
    keys = ", ".join(_RULE_KEYS)
    if not isinstance(table, Mapping):
        raise InputError(f"{place} is {table!r}. It must be a table with keys among: {keys}.")
    if unknown := [key for key in table if key not in _RULE_KEYS]:
        raise InputError(f"{place} has the key {unknown[0]!r}. The keys are: {keys}.")
    match = _texts(table.get("match", ()), f"{place}: match")
    if not match:
        raise InputError(f"{place} needs the key match: the names or globs of its sensors.")
    kind, alerts = table.get("kind"), table.get("alerts")
    if kind is not None:
        _check_among(kind, SENSOR_KINDS, f"{place}: kind is")
    if alerts is not None:
        alerts = _texts(alerts, f"{place}: alerts")
        for alert in alerts:
            _check_among(alert, RULE_ALERTS, f"{place}: alerts holds")
    tolerance = _number(table.get("tolerance"), f"{place}: tolerance", signed=False)
    lasting = None if table.get("for") is None else parse_length(table["for"], f"{place}: for")
    least, most = (_number(table.get(key), f"{place}: {key}") for key in ("min", "max"))
    if least is not None and most is not None and least > most:
        raise InputError(f"{place}: min is {least:g}, which is above its max, {most:g}.")
    unit, about = (_text(table.get(key), f"{place}: {key}") for key in ("unit", "description"))
    return SensorRule(match, kind, tolerance, lasting, alerts, least, most, unit, about)


def _number(value: Any, place: str, *, signed: bool = True) -> float | None:
    if value is None:
        return None
    is_number = not isinstance(value, bool) and isinstance(value, Real) and math.isfinite(value)
    if not is_number or (value < 0 and not signed):
        wanted = "a number" if signed else "a number from 0"
        raise InputError(f"{place} is {value!r}. It must be {wanted}, in the sensor's units.")
    return float(value)


def _text(value: Any, place: str) -> str | None:
    if value is not None and not isinstance(value, str):
        raise InputError(f"{place} is {value!r}. It must be a text.")
    return value or None


def _texts(value: Any, place: str) -> tuple[str, ...]:
    items = tuple(value) if isinstance(value, list | tuple | set | frozenset) else (value,)
    if not all(isinstance(item, str) and item for item in items):
        raise InputError(f"{place} is {value!r}. It must be a text, or a list of texts.")
    return items


def _check_among(value: Any, choices: tuple[str, ...], place: str) -> None:
    if value not in choices:
        raise InputError(f"{place} {value!r}. It must be one of: {', '.join(choices)}.")
