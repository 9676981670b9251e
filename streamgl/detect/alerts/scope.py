"""The modelled sensors, as the alert rules see them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from streamgl.arrays import Mask
from streamgl.config import MonitorConfig, matches


@dataclass(frozen=True)
class AlertScope:
    """Made anew whenever the model's sensors change. ``alerting`` is false for context sensors."""

    names: tuple[str, ...]
    index: Mapping[str, int]
    alerting: Mask
    counters: frozenset[str]

    @classmethod
    def of(
        cls, names: tuple[str, ...], counters: Collection[str], config: MonitorConfig
    ) -> "AlertScope":
        index = {name: place for place, name in enumerate(names)}
        alerting = np.array([not matches(name, config.context) for name in names], dtype=bool)
        return cls(names, index, alerting, frozenset(counters))

    def among(self, sensors: Mask) -> list[str]:
        return [self.names[place] for place in np.flatnonzero(sensors)]
