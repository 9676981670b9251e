"""The modelled sensors as the alert rules see them, with what the operator has said of each."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from streamgl.arrays import Floats, Ints, Mask
from streamgl.config import MonitorConfig, in_samples, matches
from streamgl.detect.sensors.protocol import DEAD, DIVERGED, EDGES, SensorResult

# By sensor, then by a test's name or a dead sensor's alert type: a factor on limits, or samples.
Accepted = Mapping[str, Mapping[str, float]]


@dataclass(frozen=True)
class AlertScope:
    """Made anew whenever the model's sensors change. ``alerting`` is false for context sensors.

    ``allowed`` says who may raise each type of alert, and ``lasting`` after how many samples.
    """

    names: tuple[str, ...]
    index: Mapping[str, int]
    alerting: Mask
    counters: frozenset[str]
    allowed: Mapping[str, Mask]
    tolerance: Floats
    lasting: Ints
    accepted: Mapping[str, Floats]
    has_rules: bool

    @classmethod
    def of(
        cls,
        kinds: Mapping[str, str],
        config: MonitorConfig,
        accepted: Accepted,
        period_ns: int | None,
    ) -> "AlertScope":
        """``kinds`` has the modelled sensors, in their order."""
        names, rules = tuple(kinds), [config.rule_for(name) for name in kinds]
        labels = {label for name in names for label in accepted.get(name, ())}
        return cls(
            names=names,
            index={name: place for place, name in enumerate(names)},
            alerting=np.array([not matches(name, config.context) for name in names], dtype=bool),
            counters=frozenset(name for name in names if kinds[name] == "counter"),
            allowed={
                kind: np.array([rule.allows(kind.removeprefix("sensor.")) for rule in rules], bool)
                for kind in (DIVERGED, *DEAD, EDGES)
            },
            tolerance=np.array([rule.tolerance or 0.0 for rule in rules]),
            lasting=np.array([in_samples(rule.lasting or 0, period_ns, "") for rule in rules], int),
            accepted={
                label: np.array([accepted.get(name, {}).get(label, 0.0) for name in names])
                for label in labels
            },
            has_rules=bool(labels or config.sensor_rules),
        )

    def among(self, sensors: Mask) -> list[str]:
        return [self.names[place] for place in np.flatnonzero(sensors)]

    def tolerated(self, result: SensorResult) -> SensorResult:
        """A result in which no sensor is dead whose run the operator has called normal."""
        if not self.has_rules or result.kind not in DEAD:
            return result
        least = np.maximum(self.lasting, self.accepted.get(result.kind, 0.0))
        scores = np.minimum(result.scores, result.sizes / np.maximum(least, 1e-9))
        scores *= self.allowed[result.kind]
        return replace(result, scores=scores, holds=scores >= 1)

    def matters(self, result: SensorResult, t: int, sensor: int, share: float = 1.0) -> bool:
        """Whether a divergence reaches that share of what the operator tolerates or accepted."""
        if not self.has_rules or result.kind in DEAD:
            return True
        factors = self.accepted.get(result.test.name)
        return bool(
            self.allowed[DIVERGED][sensor]
            and result.sizes[t, sensor] >= share * self.tolerance[sensor]
            and (factors is None or result.scores[t, sensor] >= share * factors[sensor])
        )
