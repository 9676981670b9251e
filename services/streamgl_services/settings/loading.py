"""Settings from flags, then `STREAMGL_*`, then a network's table, then the rest of the file."""

import logging
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from streamgl.config import MonitorConfig, Mute, SensorRule
from streamgl.config_parsing import parse_sensor_rules
from streamgl.errors import InputError
from streamgl_services.settings import NetworkRule, Settings, options, parsers
from streamgl_services.settings.input import REGISTRY_PASSWORD_VARIABLE, InputOptions
from streamgl_services.settings.kafka import (
    SASL_PASSWORD_VARIABLE,
    TLS_KEY_PASSWORD_VARIABLE,
    KafkaOptions,
    is_address,
)
from streamgl_services.settings.options import PREFIX, Option
from streamgl_services.settings.recipe import Recipe
from streamgl_services.settings.secrets import CONTROL_TOKEN_VARIABLE
from streamgl_services.text.times import parse_time

log = logging.getLogger(__name__)

Layer = dict[str, Any]  # parsed values, by option name

CONFIG_VARIABLE = f"{PREFIX}CONFIG"
FIRST_EPOCH_SECOND = 10**9  # in 2001; a smaller whole number in a mute is a sample number
_SECRETS = (
    SASL_PASSWORD_VARIABLE,
    TLS_KEY_PASSWORD_VARIABLE,
    REGISTRY_PASSWORD_VARIABLE,
    CONTROL_TOKEN_VARIABLE,
)
# Kubernetes sets these in every pod beside a service whose name starts with streamgl.
_SERVICE_LINK = re.compile(r".*_(SERVICE_HOST|SERVICE_PORT(_.*)?|PORT(_\d+_.*)?)")
_SURELY_A_TYPO = 0.8  # similarity; a less similar variable may be someone else's
_SPLIT_SOURCE = Option("source", "GLOB", parsers.globs, "")
_NETWORK_OPTIONS = {option.name: option for option in (*options.MONITOR, _SPLIT_SOURCE)}
_TABLES = ("mute", "sensor")
_MUTE_OPTIONS = {name: options.ALL[name] for name in ("from", "until", "sensors")}


def load_settings(
    flags: Mapping[str, Any],
    config: str | Path | None,
    environment: Mapping[str, str],
    defaults: Mapping[str, Any] | None = None,
) -> Settings:
    """``flags`` holds the texts that were given, by option name. ``defaults`` lose to all else."""
    path = config or environment.get(CONFIG_VARIABLE)
    file = _SettingsFile(Path(path) if path else None)
    given = _from_environment(environment)
    for name, value in flags.items():
        given[name] = options.ALL[name].parse(value, f"--{name}")
    merged = dict(defaults or {}) | file.top | given
    zone = merged.get("timezone", "UTC")
    mutes = file.mutes(file.document, "", zone)
    merged["sensor-rules"] = file.sensor_rules(file.document, "")
    rules = []
    for name, table in file.networks().items():
        own = file.layer(table, _NETWORK_OPTIONS, f"networks.{name}.")
        takes, source = own.pop("sensors", ()), own.pop("source", ("*",))
        layer = merged | own | given
        layer["sensor-rules"] += file.sensor_rules(table, f"networks.{name}.")
        monitor = _monitor(layer, mutes + file.mutes(table, f"networks.{name}.", zone))
        if takes:
            takes += own.get("context", ())
        rules.append(NetworkRule(name, monitor, layer.get("baseline-from"), takes, source))
    return Settings(
        input=_input(merged, zone),
        kafka=_kafka(merged, zone, file.top.get("kafka", {})),
        monitor=_monitor(merged, mutes),
        rules=tuple(rules),
        recipe=Recipe.of(flags, environment, Path(path) if path else None, file.document),
        **_fields_of(Settings, merged, but="kafka"),
    )


def check_learning(settings: Settings) -> None:
    """Refuse at the start what would otherwise refuse each network as it arrives."""
    tables = [(f"[networks.{r.name}]: ", r.config, r.baseline_from) for r in settings.rules]
    for place, config, recording in [("", settings.monitor, settings.baseline_from), *tables]:
        if recording and not os.access(parsers.file_of(recording), os.R_OK):
            raise InputError(f"{place}--baseline-from {recording} is missing, or cannot be read.")
        try:
            config.check_sizes()
        except InputError as error:
            raise InputError(f"{place}{error}") from error


def parse_mute(start: str | None, until: str, sensors: Iterable[str], zone: str) -> Mute:
    """Both bounds are times, or both are sample numbers."""
    bounds = [bound for bound in (start, until) if bound is not None]
    counted = [
        bool(re.fullmatch(r"[0-9]{1,18}", bound)) and int(bound) < FIRST_EPOCH_SECOND
        for bound in bounds
    ]
    if any(counted) != all(counted):
        raise InputError(f"A mute from {start} until {until} mixes a time with a sample number.")
    *first, last = (int(bound) if all(counted) else _time(bound, zone, "mute") for bound in bounds)
    if first and first[0] >= last:
        raise InputError(f"A mute from {start} until {until} ends before it starts.")
    return Mute(last, first[0] if first else None, tuple(sensors) or ("*",), not all(counted))


class _SettingsFile:
    def __init__(self, path: Path | None) -> None:
        self._path = path or Path()
        try:
            self.document = tomllib.loads(path.read_text("utf-8-sig")) if path else {}
        except OSError as error:
            raise InputError(f"Cannot read --config {path}: {error.strerror}.") from error
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path} is not valid TOML: {error}.") from error
        tables = isinstance(self.document.get("networks"), dict)
        top = {k: v for k, v in self.document.items() if not (tables and k == "networks")}
        self.top = self.layer(top, options.ALL, "")

    def networks(self) -> dict[str, dict[str, Any]]:
        tables = self.document.get("networks")
        if not isinstance(tables, dict):
            return {}
        for name, table in tables.items():
            if not isinstance(table, dict):
                raise InputError(
                    f"{self._path}: networks.{name} must be a table, headed [networks.NAME]."
                )
        return tables

    def layer(self, table: Mapping[str, Any], known: Mapping[str, Option], prefix: str) -> Layer:
        layer = {}
        for key, value in table.items():
            if key in _TABLES and known is not _MUTE_OPTIONS:
                continue
            place = f"{self._path}: {prefix}{key}"
            parsed = _parse(key, value, known, place)
            if parsed is None:
                raise InputError(_unknown_key(key, known, place))
            name, setting = parsed
            layer[name] = self._beside_file(name, setting, known)
        return layer

    def mutes(self, table: Mapping[str, Any], prefix: str, zone: str) -> tuple[Mute, ...]:
        periods = table.get("mute", [])
        mutes = []
        for period in periods if isinstance(periods, list) else [periods]:
            keys = period if isinstance(period, dict) else {}
            layer = self.layer(keys, _MUTE_OPTIONS, f"{prefix}mute.")
            if "until" not in layer:
                raise InputError(f"{self._path}: each [[{prefix}mute]] table needs the key until.")
            sensors = layer.get("sensors", ())
            mutes.append(parse_mute(layer.get("from"), layer["until"], sensors, zone))
        return tuple(mutes)

    def sensor_rules(self, table: Mapping[str, Any], prefix: str) -> tuple[SensorRule, ...]:
        if isinstance(rules := table.get("sensor", []), str):
            raise InputError(
                f"{self._path}: {prefix}sensor is not a setting. Did you mean sensors?"
            )
        return parse_sensor_rules(rules, f"{self._path}: [[{prefix}sensor]]")

    def _beside_file(self, name: str, value: Any, known: Mapping[str, Option]) -> Any:
        """A relative path starts at the settings file, wherever the command is run."""
        if isinstance(value, Path):
            return self._path.parent / value
        may_be_path = known is options.ALL and name in ("source", "events")
        if may_be_path and value != "-" and not is_address(value):
            return str(self._path.parent / value)
        return value


def _parse(key: str, value: Any, known: Mapping[str, Option], place: str) -> tuple[str, Any] | None:
    name = key.lower().replace("_", "-")
    if option := known.get(name):
        return name, option.parse(value, place)
    if (option := known.get(name.removeprefix("no-"))) and option.metavar is None:
        return option.name, not parsers.switch(value, place)
    return None


def _unknown_key(key: str, known: Mapping[str, Option], place: str) -> str:
    name = key.lower().replace("_", "-")
    if name in options.ALL:
        return f"{place} does not belong in this table. Move it above the first [table]."
    if name.endswith("password"):
        return f"{place} would expose a secret. Use {name}-file, or the environment."
    tables = _TABLES if known is not _MUTE_OPTIONS else ()
    return f"{place} is not a setting.{parsers.suggestion(name, [*known, *tables], cutoff=0)}"


def _from_environment(environment: Mapping[str, str]) -> Layer:
    layer = {}
    for variable, value in environment.items():
        if not variable.startswith(PREFIX) or variable in (CONFIG_VARIABLE, *_SECRETS) or not value:
            continue
        key = variable.removeprefix(PREFIX)
        if parsed := _parse(key, _list_or_text(value), options.ALL, variable):
            layer[parsed[0]] = parsed[1]
        elif not _SERVICE_LINK.fullmatch(variable):
            known = [option.field.upper() for option in options.ALL.values()]
            known += [name.removeprefix(PREFIX) for name in (CONFIG_VARIABLE, *_SECRETS)]
            if hint := parsers.suggestion(key, known, _SURELY_A_TYPO):
                hint = hint.replace("mean ", f"mean {PREFIX}")
                raise InputError(f"{variable} is not a setting.{hint}")
            log.warning("%s is not a setting, and is ignored.", variable)
    return layer


def _list_or_text(value: str) -> Any:
    try:
        return tomllib.loads(f"list = {value}")["list"] if value.startswith('["') else value
    except tomllib.TOMLDecodeError:
        return value


def _fields_of(kind: type[Any], layer: Layer, but: str = "") -> dict[str, Any]:
    names = {field.name for field in fields(kind)} - {but}
    return {field: value for name, value in layer.items() if (field := _field(name)) in names}


def _field(name: str) -> str:
    return name.replace("-", "_")


def _monitor(layer: Layer, mutes: tuple[Mute, ...]) -> MonitorConfig:
    return MonitorConfig(mutes=mutes, **_fields_of(MonitorConfig, layer))


def _input(layer: Layer, zone: str) -> InputOptions:
    start, until = (
        _time(layer[name], zone, f"--{name}") if name in layer else None
        for name in ("from", "until")
    )
    if start is not None and until is not None and start > until:
        raise InputError(f"--from {layer['from']} is after --until {layer['until']}.")
    return InputOptions(start_ns=start, until_ns=until, **_fields_of(InputOptions, layer))


def _kafka(layer: Layer, zone: str, client_in_file: Mapping[str, Any]) -> KafkaOptions:
    found = _fields_of(KafkaOptions, layer)
    found |= {name: str(value) for name, value in found.items() if isinstance(value, Path)}
    kafka = KafkaOptions(client={**client_in_file, **layer.get("kafka", {})}, **found)
    if kafka.start in ("earliest", "latest"):
        return kafka
    return replace(kafka, start=_time(str(kafka.start), zone, "--start"))


def _time(text: str, zone: str, place: str) -> int:
    try:
        return parse_time(text, zone)
    except InputError as error:
        raise InputError(f"{place}: {error}") from error
