"""Sensors that join the model, leave it, or are learned anew."""

from collections.abc import Collection

import numpy as np

from streamgl.arrays import Floats, Mask
from streamgl.config import MonitorConfig, Sizes
from streamgl.detect import summaries
from streamgl.detect.baseline import kinds, screening
from streamgl.detect.baseline.sensor_store import Sensor, SensorStore
from streamgl.detect.model import Model

LEAST_STRETCH = 128  # samples from which a sensor's regression is worth fitting
STRETCHES_TO_JOIN = 2
CAUTION = 0.2  # limits learned from 1/k of a baseline are k ** CAUTION times wider


class Lineup:
    """The learner's steps for single sensors. What the log should say is appended to ``notes``."""

    def __init__(
        self, store: SensorStore, config: MonitorConfig, sizes: Sizes, notes: list[str]
    ) -> None:
        self._store, self._config, self._sizes, self._notes = store, config, sizes, notes

    @property
    def stretch(self) -> int:
        return max(self._sizes.window, min(LEAST_STRETCH, self._sizes.baseline))

    @property
    def wait(self) -> int:
        return min(self._sizes.baseline, STRETCHES_TO_JOIN * self.stretch)

    def retire(self, model: Model, stuck: Collection[str], silent: Collection[str]) -> None:
        """Stop watching dead sensors. One that comes back to life joins as a new one does."""
        gone = model.mask({*stuck, *silent})
        if gone.any():
            self.release(model, gone, self._store.end - self.stretch)
            model.remove(gone)
            model.set_budget(self._sizes)
        for name in stuck:
            sensor = self._store.sensors[name]
            column = self._store.rows([name], 0)[:, 0]
            if (known := np.flatnonzero(~np.isnan(column))).size:
                sensor.rest_value = float(column[known[-1]])
                sensor.rest_start = self._store.end - screening.first_change(column[::-1])
            sensor.reason = "it was accepted while stuck"
        self.set_aside([self._store.sensors[name] for name in stuck])
        self._store.remove(list(silent))

    def assess(self, *sensors: Sensor) -> bool:
        """Whether they can all be learned."""
        self._notes += kinds.assess(self._store, list(sensors), self._config)
        return not any(sensor.reason for sensor in sensors)

    def angles(self, names: Collection[str]) -> Mask:
        return np.array([self._store.sensors[name].kind == "angle" for name in names], dtype=bool)

    def healthy(self, model: Model, since: int) -> Mask:
        """Mask of the sensors with no alert and no relearning since that row."""
        sensors = (self._store.sensors[name] for name in model.names)
        return np.array([s.last_alerted < since and s.since <= since for s in sensors], dtype=bool)

    def reclassify(self, model: Model, names: list[str]) -> None:
        """These sensors are of another kind than they were learned as, and join again."""
        if not names:
            return
        gone = model.mask(names)
        model.release(gone)
        model.remove(gone)
        model.set_budget(self._sizes)
        for name in names:
            sensor = self._store.sensors[name]
            self._notes.append(f"{name} is no {sensor.kind} after all, so it is learned anew.")
            sensor.has_fallen |= sensor.kind == "counter"
            self._store.unconvert(sensor)
        self.set_aside([self._store.sensors[name] for name in names], quietly=True)

    def release(self, model: Model, changed: Mask, since: int) -> None:
        model.release(changed)
        for index in np.flatnonzero(changed):
            sensor = self._store.sensors[model.names[index]]
            sensor.since, sensor.refit_at, sensor.last_alerted = since, since + self.stretch, -1

    def set_aside(self, sensors: list[Sensor], *, quietly: bool = False) -> None:
        for sensor in sensors:
            sensor.since = self._store.end
            sensor.refit_at = sensor.since + self.wait
        if not quietly:
            self._notes += summaries.set_aside({s.name: s.reason or "" for s in sensors})

    def refresh(self, model: Model, sensors: list[Sensor]) -> None:
        """Learn sensors from their rows so far, and again when they have twice as many."""
        fit: list[Sensor] = []
        dead: list[Sensor] = []
        for sensor in sensors:
            if sensor.last_alerted >= sensor.since:
                self._postpone(model, sensor)
            else:
                (fit if self.assess(sensor) else dead).append(sensor)
        if dead:
            gone = model.mask([sensor.name for sensor in dead])
            self.release(model, gone, self._store.end - self.stretch)
            model.remove(gone)
            self.set_aside(dead)
        if fit:
            values = self._learn_sensors(model, fit)
            model.relearn_edges(values, model.mask([sensor.name for sensor in fit]))
        model.set_budget(self._sizes)

    def _postpone(self, model: Model, sensor: Sensor) -> None:
        """Its rows hold a fault. Keep its model if it has one, or else wait for later rows."""
        known = model.is_fitted(model.names.index(sensor.name))
        sensor.since = sensor.last_alerted + 1
        sensor.refit_at = None if known else sensor.since + self.stretch

    def admit(self, model: Model, sensors: list[Sensor]) -> None:
        joining, vanished = [], []
        for sensor in sensors:
            sensor.since = max(sensor.since, sensor.last_alerted + 1)
            column = self._store.rows([sensor.name], sensor.since)[:, 0]
            was_aside = sensor.reason is not None
            if len(column) < self.wait:
                sensor.refit_at = sensor.since + self.wait
            elif np.isnan(column).all():
                vanished.append(sensor.name)
            elif not self.assess(sensor):
                self.set_aside([sensor], quietly=was_aside)
            elif (change := screening.first_change(column)) > len(column) // 2:
                # It was constant for most of these rows, so wait for more in which it moves.
                sensor.refit_at = self._store.end + self.wait // 2
                sensor.since = self._store.end - len(column) + change - self.wait // 2
            else:
                joining.append(sensor)
        if vanished:
            self._store.remove(vanished)
        if not joining:
            return
        names = [sensor.name for sensor in joining]
        since = max(sensor.since for sensor in joining)
        recent = self._store.rows([*model.names, *names], since)
        recent[:, : len(model.names)][:, ~self.healthy(model, since)] = np.nan
        model.add(tuple(names), self.angles(names), recent)
        self._learn_sensors(model, joining)
        for sensor in joining:
            if sensor.rest_value is not None:
                rest = sensor.since + self.wait - sensor.rest_start
                model.allow_rest(sensor.name, sensor.rest_value, rest)
        self._notes.append(f"{summaries.listed(names)} {'have' if names[1:] else 'has'} joined.")
        model.set_budget(self._sizes)

    def _learn_sensors(self, model: Model, sensors: list[Sensor]) -> Floats:
        """Returns the rows learned from, with the sensors that were unwell in them blanked."""
        since = max(sensor.since for sensor in sensors)
        values = self._store.rows(model.names, since)
        targets = model.mask([sensor.name for sensor in sensors])
        usable = self.healthy(model, since) & [screening.flaw(c) is None for c in values.T]
        margin = max(1, self._sizes.baseline / len(values)) ** CAUTION
        model.learn_sensors(values, targets, usable, margin)
        for sensor in sensors:
            longer = min(2 * len(values), self._sizes.baseline)
            sensor.since = self._store.end - len(values)
            sensor.refit_at = sensor.since + longer if longer > len(values) else None
        return np.where(targets | usable, values, np.nan)
