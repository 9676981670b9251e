"""The suggestions of a backtest as a settings file, with their reasons as comments."""

import textwrap
from collections.abc import Iterator, Mapping
from datetime import timedelta

import tomli_w

from streamgl.backtesting.study import Study
from streamgl.config import Length, SensorRule
from streamgl_services.settings import DEFAULT_NETWORK
from streamgl_services.text.display import plain

WIDTH = 96
_UNITS = {"d": 86400e6, "h": 3600e6, "m": 60e6, "s": 1e6, "ms": 1e3, "us": 1}  # in microseconds


def suggested_toml(studies: Mapping[str, Study]) -> str:
    """Empty if there is nothing to suggest."""
    alone = list(studies) == [DEFAULT_NETWORK]
    return "\n".join(
        block
        for network, study in studies.items()
        if study.suggestions
        for block in _blocks(study, "" if alone else f"networks.{_quoted(network)}")
    )


def as_setting(length: Length) -> int | str:
    """A duration in the largest unit that is exact."""
    if isinstance(length, int):
        return length
    count = length // timedelta(microseconds=1)
    unit = next(unit for unit, size in _UNITS.items() if count % int(size) == 0)
    return f"{count // int(_UNITS[unit])}{unit}"


def _blocks(study: Study, table: str) -> Iterator[str]:
    if table:
        yield f"[{table}]\n"
    for suggestion in study.suggestions:  # the keys of a table must come before its subtables
        if suggestion.setting:
            field, length = suggestion.setting
            key = {field.replace("_", "-"): as_setting(length)}
            yield _comment(suggestion.reason) + tomli_w.dumps(key)
    for suggestion in study.suggestions:
        if suggestion.rule:
            header = f"[[{table}.sensor]]\n" if table else "[[sensor]]\n"
            yield _comment(suggestion.reason) + header + _keys(suggestion.rule)


def _keys(rule: SensorRule) -> str:
    keys = {"tolerance": rule.tolerance, "for": rule.lasting and as_setting(rule.lasting)}
    match = ", ".join(map(_quoted, rule.match))
    return f"match = [{match}]\n" + tomli_w.dumps({k: v for k, v in keys.items() if v})


def _quoted(text: str) -> str:
    """A TOML string in which no character is invisible."""
    escaped = text.replace("\\", "\\\\").replace('"', '\\"')
    letters = (letter if letter.isprintable() else f"\\U{ord(letter):08X}" for letter in escaped)
    return '"' + "".join(letters) + '"'


def _comment(text: str) -> str:
    return "".join(f"# {line}\n" for line in textwrap.wrap(plain(text), WIDTH))
