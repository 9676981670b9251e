"""The settings that a run would pick, as TOML that ``--config`` takes."""

from collections.abc import Sequence
from dataclasses import fields
from datetime import timedelta
from pathlib import Path
from typing import Any

import tomli_w

from streamgl.config import MonitorConfig, Mute, RunningCondition, SensorRule, matches
from streamgl.events import format_time
from streamgl_services.inspection.results import NetworkSummary
from streamgl_services.runtime.routing import Router
from streamgl_services.settings import NetworkRule, Settings
from streamgl_services.settings.input import InputOptions

_Table = dict[str, Any]

_MOMENTS = {"start_ns": "from", "until_ns": "until"}
_GLOBS = {"sensors", "ignore", "context", "hold", "no-hold", "networks"}
_TABLES = ("mutes", "sensor_rules")
_HOUR = 3600 * 10**9
_UNITS = (("d", 24 * _HOUR), ("h", _HOUR), ("m", 60 * 10**9), ("s", 10**9), ("ms", 10**6))


def settings_toml(settings: Settings, networks: Sequence[NetworkSummary]) -> str:
    top = _changes(settings.input, InputOptions())
    top |= {"repartition": True} if settings.kafka.repartition else {}
    top |= _learning(settings.monitor, settings.baseline_from, Settings())
    tables = _tables(settings, networks)
    if settings.rules or (len(tables) > 1 and settings.networks == ("*",)):
        top["networks"] = tables
    else:
        top |= next(iter(tables.values())) if len(tables) == 1 else {}
        top |= {} if settings.networks == ("*",) else {"networks": settings.networks}
    names = {name for n in networks for name in (n.name, *(s.name for s in n.sensors))}
    for key in _GLOBS & top.keys():
        if isinstance(globs := top[key], tuple):
            top[key] = [glob for glob in globs if not _is_split(glob, globs, names)]
    # TOML lets a direction mark or a C1 control stand raw, which a terminal would obey.
    return "".join(
        letter if letter.isprintable() or letter == "\n" else f"\\U{ord(letter):08X}"
        for letter in tomli_w.dumps(top)
    )


def _tables(settings: Settings, networks: Sequence[NetworkSummary]) -> dict[str, _Table]:
    """The user's tables stay, for networks that were not seen."""
    router = Router(settings)
    tables = {
        rule.name: _split(rule) | _learning(rule.config, rule.baseline_from, settings)
        for rule in settings.rules
    }
    for network in networks:
        inherited = _learning(network.config, router.baseline_for(network.name), settings)
        tables[network.name] = tables.get(network.name, inherited) | _picked(network)
    return tables


def _split(rule: NetworkRule) -> _Table:
    if not rule.takes:
        return {}
    sensors = [glob for glob in rule.takes if glob not in rule.config.context]
    source = {} if rule.source == ("*",) else {"source": rule.source}
    return {"sensors": sensors or rule.takes} | source


def _learning(config: MonitorConfig, baseline_from: Path | None, general: Settings) -> _Table:
    table = _changes(config, general.monitor)
    if config.adopt_after is None and general.monitor.adopt_after is not None:
        table["adopt-after"] = "never"
    if config.running is None and general.monitor.running is not None:
        table["running"] = "always"
    if rules := config.sensor_rules[len(general.monitor.sensor_rules) :]:
        table["sensor"] = list(map(_sensor_rule, rules))
    if baseline_from and baseline_from != general.baseline_from:
        table["baseline-from"] = str(baseline_from.absolute())
    if mutes := [mute for mute in config.mutes if mute not in general.monitor.mutes]:
        table["mute"] = list(map(_mute, mutes))
    return table


def _mute(mute: Mute) -> _Table:
    ends = {"from": mute.start, "until": mute.until}
    spelled = {k: format_time(v) if mute.timed else v for k, v in ends.items() if v is not None}
    return spelled | {"sensors": mute.sensors}


def _sensor_rule(rule: SensorRule) -> _Table:
    keys = {"for" if name == "lasting" else name: value for name, value in vars(rule).items()}
    return {key: _spelled(value) for key, value in keys.items() if value is not None}


def _spelled(value: Any) -> Any:
    if isinstance(value, timedelta):
        return _duration(value // timedelta(microseconds=1) * 1000)
    if isinstance(value, Path):
        return str(value.absolute())
    return str(value) if isinstance(value, RunningCondition) else value


def _is_split(glob: str, globs: Sequence[str], names: set[str]) -> bool:
    """Whether it is a flag's ``a,b``, kept beside its parts in case a name has a comma."""
    parts = {part.strip() for part in glob.split(",")}
    return len(parts) > 1 and parts <= set(globs) and not any(matches(n, [glob]) for n in names)


def _duration(nanoseconds: int) -> str:
    for unit, size in _UNITS:
        if nanoseconds % size == 0:
            return f"{nanoseconds // size}{unit}"
    return f"{round(nanoseconds / 1000)}us"


def _changes(chosen: MonitorConfig | InputOptions, usual: object) -> _Table:
    changes: _Table = {}
    for name in (field.name for field in fields(chosen) if field.name not in _TABLES):
        if (value := getattr(chosen, name)) == getattr(usual, name) or value is None:
            continue
        if name in _MOMENTS:
            name, value = _MOMENTS[name], format_time(value)
        changes[name.replace("_", "-")] = _spelled(value)
    return changes


def _picked(network: NetworkSummary) -> _Table:
    sizes, period = network.sizes, network.period
    if sizes is None:
        return {}
    picked: _Table = {"window": sizes.window, "hop": sizes.hop, "baseline": sizes.baseline}
    picked["false-alarm-every"] = sizes.false_alarm_every
    # A period that no whole number of microseconds gives would drift, and is better inferred.
    if period is not None and period % 1000 == 0:
        picked = {"period": _duration(period)} | picked
        if sizes.false_alarm_every * period % _HOUR == 0:
            picked["false-alarm-every"] = _duration(sizes.false_alarm_every * period)
    return picked
