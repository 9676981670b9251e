"""The settings that a run would pick, as TOML that ``--config`` takes."""

from collections.abc import Sequence
from dataclasses import fields
from datetime import timedelta
from typing import Any

import tomli_w

from streamgl.config import MonitorConfig
from streamgl_services.formats.options import InputOptions
from streamgl_services.formats.times import format_time
from streamgl_services.inspection.results import NetworkSummary

_MOMENTS = {"start_ns": "from", "until_ns": "until"}
_UNITS = (("d", 86400 * 10**9), ("h", 3600 * 10**9), ("m", 60 * 10**9), ("s", 10**9), ("ms", 10**6))


def settings_toml(
    options: InputOptions, general: MonitorConfig, networks: Sequence[NetworkSummary]
) -> str:
    settings = _changes(options, InputOptions()) | _changes(general, MonitorConfig())
    tables = {n.name: _changes(n.config, general) | _picked(n) for n in networks}
    if len(networks) == 1 and networks[0].config == general:
        settings |= tables[networks[0].name]
    elif tables:
        settings["networks"] = tables
    # TOML lets a direction mark or a C1 control stand raw, which a terminal would obey.
    return "".join(
        letter if letter.isprintable() or letter == "\n" else f"\\U{ord(letter):08X}"
        for letter in tomli_w.dumps(settings)
    )


def duration(nanoseconds: int) -> str:
    for unit, size in _UNITS:
        if nanoseconds % size == 0:
            return f"{nanoseconds // size}{unit}"
    return f"{round(nanoseconds / 1000)}us"


def _changes(chosen: MonitorConfig | InputOptions, usual: object) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    for name in (field.name for field in fields(chosen) if field.name != "mutes"):
        if (value := getattr(chosen, name)) == getattr(usual, name) or value is None:
            continue
        if name in _MOMENTS:
            name, value = _MOMENTS[name], format_time(value)
        elif isinstance(value, timedelta):
            value = duration(value // timedelta(microseconds=1) * 1000)
        changes[name.replace("_", "-")] = value
    return changes


def _picked(network: NetworkSummary) -> dict[str, Any]:
    sizes, period = network.sizes, network.period
    if sizes is None:
        return {}
    picked: dict[str, Any] = {"window": sizes.window, "hop": sizes.hop, "baseline": sizes.baseline}
    picked["false-alarm-every"] = sizes.false_alarm_every
    # A period that no whole number of microseconds gives would drift, and is better inferred.
    if period is not None and period % 1000 == 0:
        picked = {"period": duration(period)} | picked
        if sizes.false_alarm_every * period % _UNITS[1][1] == 0:
            picked["false-alarm-every"] = duration(sizes.false_alarm_every * period)
    return picked
