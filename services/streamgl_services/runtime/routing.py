"""Which network a reading belongs to, and which settings that network has."""

import logging
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from streamgl.config import MonitorConfig, matches
from streamgl.readings import Readings
from streamgl_services.settings import DEFAULT_NETWORK, NetworkRule, Settings

log = logging.getLogger(__name__)

Plan = tuple[tuple[str, tuple[int, ...]], ...]  # each network, and the columns that it gets

_REMEMBERED_PLANS = 4096  # a source repeats a few lists of sensors; this bounds one that does not


class Router:
    """Applies ``--networks`` and the ``[networks.NAME]`` tables."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._by_name = {rule.name: rule for rule in settings.rules}
        self._splits = [rule for rule in settings.rules if rule.takes]
        self._suppliers: dict[tuple[str, str], str] = {}
        self._plan = lru_cache(_REMEMBERED_PLANS)(self._make_plan)

    def route(self, source_network: str, readings: Readings) -> list[tuple[str, Readings]]:
        if not self._splits:
            return [(source_network, readings)] if self.wants(source_network) else []
        plan = self._plan(source_network, readings.sensors)
        parts = ((network, _take(readings, columns)) for network, columns in plan)
        return [(network, part) for network, part in parts if len(part.stamps)]

    def wants(self, network: str) -> bool:
        return matches(network, self._settings.networks)

    def config_for(self, network: str) -> MonitorConfig:
        rule = self._rule_for(network)
        return rule.config if rule else self._settings.monitor

    def baseline_for(self, network: str) -> Path | None:
        rule = self._rule_for(network)
        return rule.baseline_from if rule else self._settings.baseline_from

    def _rule_for(self, network: str) -> NetworkRule | None:
        globbed = (rule for rule in self._settings.rules if matches(network, [rule.name]))
        return self._by_name.get(network) or next(globbed, None)

    def _make_plan(self, source: str, sensors: tuple[str, ...]) -> Plan:
        columns: dict[str, list[int]] = {}
        left_out = []
        for column, sensor in enumerate(sensors):
            targets = self._targets(source, sensor)
            for target in targets:
                columns.setdefault(target, []).append(column)
            if not targets and self._settings.monitor.selects(sensor):
                left_out.append(sensor)
        if left_out:
            log.info("No [networks.NAME] table takes, so nothing watches: %s", ", ".join(left_out))
        return tuple((name, tuple(found)) for name, found in columns.items() if self.wants(name))

    def _targets(self, source: str, sensor: str) -> list[str]:
        own = self._by_name.get(source)
        targets = [
            rule.name
            for rule in self._splits
            if (matches(sensor, rule.takes) or rule.config.is_gate(sensor))
            and _draws_on(rule, source, own)
            and self._may_supply(source, sensor, rule.name)
        ]
        if own.takes if own else source == DEFAULT_NETWORK:
            return targets
        stays = not targets or self.config_for(source).is_gate(sensor)
        return [*targets, source] if stays else targets

    def _may_supply(self, source: str, sensor: str, target: str) -> bool:
        """Only the first source of a sensor's name supplies it, so that two series never merge."""
        supplier = self._suppliers.setdefault((target, sensor), source)
        if supplier == source:
            return True
        log.error(
            "[networks.%s] would take sensor %s from both %s and %s. Name one with source = ...",
            *(target, sensor, supplier, source),
        )
        return False


def _draws_on(rule: NetworkRule, source: str, own: NetworkRule | None) -> bool:
    """A network that has a table of its own is split only by tables that name it as source."""
    if rule is own:
        return True
    if own is not None and own.takes and rule.source == ("*",):
        return False
    return matches(source, rule.source)


def _take(readings: Readings, columns: tuple[int, ...]) -> Readings:
    if len(columns) == len(readings.sensors):
        return readings
    sensors = tuple(readings.sensors[column] for column in columns)
    if readings.columns is None:
        part = replace(readings, sensors=sensors, values=readings.values[:, columns])
        # Rows that hold only other networks' readings would pass for this network's period.
        return part.at(np.flatnonzero(~np.isnan(part.values).all(axis=1)))
    renumbered = np.full(len(readings.sensors), -1)
    renumbered[list(columns)] = np.arange(len(columns))
    kept = renumbered[readings.columns]
    return replace(readings, sensors=sensors, columns=kept).at(kept >= 0)
