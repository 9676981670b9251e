"""The `min` and `max` of sensors' rules. They hold from the first reading, with no baseline."""

from collections.abc import Callable

import numpy as np

from streamgl.arrays import Floats
from streamgl.config import MonitorConfig, in_samples
from streamgl.detect.alerts import wording
from streamgl.detect.alerts.lifecycle import Alerts
from streamgl.detect.models.protocol import OUT_OF_RANGE
from streamgl.state.stored import Stored

CALM = 16  # A breach ends after so many readings within the limits.
WEIGHT = 100.0  # A fixed limit leaves no doubt about which sensor to name.


class Breach(Stored):
    """``calm`` counts the readings within the limits since the last one beyond them."""

    onset: int
    calm: int = 0
    told: bool = False


class FixedLimits:
    def __init__(
        self, config: MonitorConfig, alerts: Alerts, is_muted: Callable[[str], bool]
    ) -> None:
        self.breaches: dict[str, Breach] = {}
        self.in_force = any(
            rule.min is not None or rule.max is not None for rule in config.sensor_rules
        )
        self._config, self._alerts, self._is_muted = config, alerts, is_muted
        self._names: tuple[str, ...] = ()
        self._bounds = np.empty((2, 0))

    @property
    def told(self) -> set[str]:
        return {name for name, breach in self.breaches.items() if breach.told}

    def applies_to(self, name: str) -> bool:
        rule = self._config.rule_for(name)
        return (rule.min, rule.max) != (None, None) and self._config.selects(name)

    def rows_to_take(self, names: tuple[str, ...], values: Floats) -> int:
        """How many of these rows can pass before any but the last of them changes a breach."""
        beyond = self._beyond(names, values)
        changes = beyond.copy()
        for name, breach in self.breaches.items():
            if name in names:
                column = names.index(name)
                inside = ~beyond[:, column] & ~np.isnan(values[:, column])
                is_final = breach.told and not self._is_told_muted(name)
                changes[:, column] = inside | (
                    beyond[:, column] & (bool(breach.calm) or not is_final)
                )
        return int(np.append(changes[:-1].any(axis=1), True).argmax()) + 1

    def update(self, names: tuple[str, ...], row: Floats, sample: int) -> bool:
        """Take the last of those rows. Returns whether a breach may have been told or ended."""
        beyond, alerts = self._beyond(names, row[None])[0], self._alerts
        for column in np.flatnonzero(beyond).tolist():
            self.breaches.setdefault(names[column], Breach(sample))
        changed = bool(self.breaches)
        for name, breach in list(self.breaches.items()):
            if name not in names or np.isnan(reading := float(row[names.index(name)])):
                continue
            breach.calm = 0 if beyond[names.index(name)] else breach.calm + 1
            if not breach.calm:
                self._tell(name, breach, reading, sample)
            elif breach.calm >= CALM or not breach.told:
                del self.breaches[name]
                if breach.told and (name,) in alerts.open:
                    alerts.close((name,), sample, "recovered", muted=self._is_muted(name))
        return changed

    def _is_told_muted(self, name: str) -> bool:
        alert = self._alerts.open.get((name,))
        return not alert or bool(alert.event.muted)

    def _tell(self, name: str, breach: Breach, reading: float, sample: int) -> None:
        rule, alerts, muted = self._config.rule_for(name), self._alerts, self._is_muted(name)
        lasting = in_samples(rule.lasting or 0, alerts.time_axis.period_ns, "for")
        alert = alerts.open.get((name,))
        if breach.told and alert:
            if not alert.event.muted or muted:
                return
            alerts.revise(alert, sample, muted=False)
        elif sample - breach.onset + 1 >= lasting:
            limit = rule.max if rule.max is not None and reading > rule.max else rule.min or 0.0
            alert = alerts.fire(
                OUT_OF_RANGE,
                (name,),
                sample,
                onset=breach.onset,
                muted=muted,
                unit=rule.unit,
                description=rule.description,
                summary=wording.beyond_limit(name, reading, limit, rule.unit),
                **wording.figures(reading, reading - limit),
            )
            breach.told = True
        else:
            return
        alerts.weigh(alert, {name: WEIGHT}, grave=True, size=0.0)

    def _beyond(self, names: tuple[str, ...], values: Floats) -> np.ndarray:
        if names != self._names:
            rules = [self._config.rule_for(name) for name in names]
            bounds = [(r.min, r.max) if r.allows("out_of_range") else (None, None) for r in rules]
            self._names, self._bounds = names, np.array(bounds, float).reshape(-1, 2).T
        return np.asarray((values < self._bounds[0]) | (values > self._bounds[1]))
