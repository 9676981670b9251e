"""The baseline's life: learned once, then followed, joined by new sensors, and accepted anew."""

from collections.abc import Collection

import numpy as np

from streamgl.arrays import Floats, Mask
from streamgl.config import Sizes
from streamgl.detect import summaries
from streamgl.detect.baseline import screening
from streamgl.detect.baseline.sensor_store import Sensor, SensorStore
from streamgl.detect.model import Model, Runtime
from streamgl.detect.sensors.run_lengths import RunLengthTest
from streamgl.state.pipeline_records import BaselineRecord, RunningModelRecord

LEAST_STRETCH = 128  # samples from which a sensor's regression is worth fitting
STRETCHES_TO_JOIN = 2
LATE_START = 0.25  # of the baseline; a sensor first heard after that is learned on its own
BACKED = 100  # baselines: how far a tail can be extended with some confidence
CAUTION = 0.2  # limits from an eighth of a baseline, which misses much, are 8 ** 0.2 times wider
LONGEST_LOOK_BACK = 256  # samples that an alert's explanation may need


class BaselineLearner:
    """``hop_end`` is the history's row at which the last hop ended."""

    def __init__(self, sizes: Sizes, runtime: Runtime, *, follow: bool) -> None:
        self.sizes, self.runtime, self.follow = sizes, runtime, follow
        self.store = SensorStore()
        self.model: Model | None = None
        self.hop_end = 0
        self.notes: list[str] = []
        self._fitted_until = 0

    @property
    def stretch(self) -> int:
        return max(self.sizes.window, min(LEAST_STRETCH, self.sizes.baseline))

    @property
    def _wait(self) -> int:
        return min(self.sizes.baseline, STRETCHES_TO_JOIN * self.stretch)

    def record(self, names: tuple[str, ...], values: Floats) -> None:
        most = 0 if self.model else self.sizes.baseline
        self.store.record(names, values, wait=self._wait, most=most)

    def learn(self, period_ns: int | None) -> None:
        """Learn from all of the history."""
        history, names, unfit = self.store.history, [], []
        length = history.end - history.first
        for sensor in self.store.sensors.values():
            if sensor.since - history.first > LATE_START * length:
                continue
            if self.store.assess(sensor):
                sensor.refit_at = None
                names.append(sensor.name)
            else:
                unfit.append(sensor)
        self._set_aside(unfit)
        values = self.store.rows(names, history.first)
        self.model, notes = Model.learn(
            values, tuple(names), self.sizes, self.runtime, follow=self.follow
        )
        self.notes += notes
        self.hop_end = self._fitted_until = history.end
        if BACKED * length < self.sizes.false_alarm_every:
            self.notes.append(
                f"A baseline of {summaries.span(length, period_ns)} is too short to back one false "
                f"incident in {summaries.span(self.sizes.false_alarm_every, period_ns)}: a normal "
                "state that it did not see may raise one sooner. A longer --baseline, or "
                "--baseline-from, helps."
            )

    def restart(self) -> None:
        """After an outage: nothing that follows is a continuation of what came before."""
        self.record((), np.empty((1, 0)))
        self.hop_end = self._fitted_until = self.store.history.end
        if self.model:
            self.model.restart()

    def trouble(self, names: Collection[str]) -> None:
        """Nothing near this moment is to be learned about these sensors."""
        for name in names:
            if sensor := self.store.sensors.get(name):
                sensor.last_alerted = self.store.history.end

    def review(self, model: Model, keep_from: int | None) -> bool:
        """The upkeep that ends a hop. Returns whether any sensor was learned or dropped."""
        history, names = self.store.history, model.names
        self.hop_end = history.end
        learning = [sensor for sensor in self.store.sensors.values() if sensor.refit_at is not None]
        due = [sensor for sensor in learning if (sensor.refit_at or 0) <= history.end]
        refreshed = any(sensor.name in names for sensor in due)
        if due:
            self._refresh(model, [sensor for sensor in due if sensor.name in names])
            self._admit(model, [sensor for sensor in due if sensor.name not in names])
        restored = model.edges is None and self._restore_edges(model)
        if history.end - self._fitted_until >= self.stretch + self.sizes.window:
            if self.follow:
                self._partial_fit(model)
            self._fitted_until += self.stretch
        model.divergence.keep_levels()

        needed = [sensor.since for sensor in learning if sensor.refit_at is not None]
        needed += [keep_from] if keep_from is not None else []
        needed += [history.first] if model.edges is None else []
        least = history.end - max(LONGEST_LOOK_BACK, self.sizes.window)
        longest = history.end - self.sizes.baseline
        history.drop_before(
            min(least, self._fitted_until, max(longest, min(needed, default=least)))
        )
        return restored or refreshed or model.names != names

    def accept(self, model: Model, names: Collection[str], since: int, busy: set[str]) -> None:
        """From row ``since`` on these sensors are normal. The ``busy`` keep their baseline."""
        since = min(max(since, self.store.history.first), self.store.history.end)
        changed = model.mask(names)
        self._release(model, changed, since, busy)
        if model.edges:
            recent = self.store.rows(model.names, since, self.hop_end)
            model.edges = model.edges.accept(recent, changed)

    def retire(
        self, model: Model, stuck: Collection[str], silent: Collection[str], busy: set[str]
    ) -> None:
        """Stop watching dead sensors. One that comes back to life joins as a new one does."""
        gone = model.mask({*stuck, *silent})
        if gone.any():
            self._release(model, gone, self.store.history.end - self.stretch, busy)
            model.remove(gone)
            model.set_budget(self.sizes)
        for name in stuck:
            sensor = self.store.sensors[name]
            column = self.store.rows([name], 0)[:, 0]
            if (known := np.flatnonzero(~np.isnan(column))).size:
                sensor.rest_value = float(column[known[-1]])
                sensor.rest_start = self.store.history.end - screening.first_change(column[::-1])
            sensor.reason = "it was accepted while stuck"
        self._set_aside([self.store.sensors[name] for name in stuck])
        self.store.remove(list(silent))

    def _release(self, model: Model, changed: Mask, since: int, busy: set[str]) -> None:
        recent = self.store.rows(model.names, since)
        for index in np.flatnonzero(model.divergence.release(changed, recent, model.mask(busy))):
            sensor = self.store.sensors[model.names[index]]
            sensor.since, sensor.refit_at = since, since + self.stretch
            if changed[index]:
                sensor.last_alerted = -1

    def _set_aside(self, sensors: list[Sensor], *, quietly: bool = False) -> None:
        for sensor in sensors:
            sensor.since = self.store.history.end
            sensor.refit_at = sensor.since + self._wait
        if not quietly:
            self.notes += summaries.set_aside({s.name: s.reason or "" for s in sensors})

    def _refresh(self, model: Model, sensors: list[Sensor]) -> None:
        """Learn sensors from their rows so far, and again when they have twice as many."""
        fit: list[Sensor] = []
        dead: list[Sensor] = []
        for sensor in sensors:
            if sensor.last_alerted >= sensor.since:
                self._postpone(model, sensor)
            else:
                (fit if self.store.assess(sensor) else dead).append(sensor)
        if dead:
            gone = model.mask([sensor.name for sensor in dead])
            self._release(model, gone, self.store.history.end - self.stretch, self._busy())
            model.remove(gone)
            self._set_aside(dead)
        if fit:
            targets = model.mask([sensor.name for sensor in fit])
            values = self._learn_divergence(model, fit)
            model.runs.replace(RunLengthTest.learn(values[:, targets]), targets)
            if model.edges:
                model.edges = model.edges.accept(values, targets)
        model.set_budget(self.sizes)

    def _postpone(self, model: Model, sensor: Sensor) -> None:
        """Its rows hold a fault: keep what is known of it, or else wait for better ones."""
        known = model.divergence.is_fitted(model.names.index(sensor.name))
        sensor.since = sensor.last_alerted + 1
        sensor.refit_at = None if known else sensor.since + self.stretch

    def _admit(self, model: Model, sensors: list[Sensor]) -> None:
        joining, vanished = [], []
        for sensor in sensors:
            sensor.since = max(sensor.since, sensor.last_alerted + 1)
            column = self.store.rows([sensor.name], sensor.since)[:, 0]
            was_aside = sensor.reason is not None
            if len(column) < self._wait:
                sensor.refit_at = sensor.since + self._wait
            elif np.isnan(column).all():
                vanished.append(sensor.name)
            elif not self.store.assess(sensor):
                self._set_aside([sensor], quietly=was_aside)
            elif (change := screening.first_change(column)) > len(column) // 2:
                # It has only just begun to move.
                sensor.refit_at = self.store.history.end + self._wait // 2
                sensor.since = self.store.history.end - len(column) + change - self._wait // 2
            else:
                joining.append(sensor)
        if vanished:
            self.store.remove(vanished)
        if not joining:
            return
        names = [sensor.name for sensor in joining]
        since = max(sensor.since for sensor in joining)
        recent = self.store.rows([*model.names, *names], since)
        recent[:, : len(model.names)][:, ~self._healthy(model, since)] = np.nan
        model.add(names, recent)
        self._learn_divergence(model, joining)
        for sensor in joining:
            if sensor.rest_value is not None:
                rest = sensor.since + self._wait - sensor.rest_start
                model.runs.allow_rest(model.names.index(sensor.name), sensor.rest_value, rest)
        self.notes.append(f"{summaries.listed(names)} {'have' if names[1:] else 'has'} joined.")
        model.set_budget(self.sizes)

    def _learn_divergence(self, model: Model, sensors: list[Sensor]) -> Floats:
        """Returns the rows learned from, with the sensors that were unwell in them blanked."""
        since = max(sensor.since for sensor in sensors)
        values = self.store.rows(model.names, since)
        targets = model.mask([sensor.name for sensor in sensors])
        usable = self._healthy(model, since) & [screening.flaw(c) is None for c in values.T]
        model.divergence.learn(values, targets, usable, follow=self.follow)
        model.divergence.widen(targets, max(1, self.sizes.baseline / len(values)) ** CAUTION)
        for sensor in sensors:
            longer = min(2 * len(values), self.sizes.baseline)
            sensor.since = self.store.history.end - len(values)
            sensor.refit_at = sensor.since + longer if longer > len(values) else None
        return np.where(targets | usable, values, np.nan)

    def _restore_edges(self, model: Model) -> bool:
        history = self.store.history
        if history.end - history.first < self.sizes.baseline:
            return False
        values = self.store.rows(model.names, history.end - self.sizes.baseline)
        values[:, ~self._healthy(model, history.end - self.sizes.baseline)] = np.nan
        self.notes += model.learn_edges(values, self.sizes, self.runtime)
        return True

    def _partial_fit(self, model: Model) -> None:
        """Learn from the oldest new stretch, now that a further window has shown it was quiet."""
        healthy = self._healthy(model, self._fitted_until)
        if 2 * healthy.sum() <= len(healthy):
            return
        values = self.store.rows(model.names, self._fitted_until, self._fitted_until + self.stretch)
        fit = model.divergence.partial_fit(values, healthy, self.sizes.baseline)
        if model.edges:
            model.edges.partial_fit(np.where(fit, values, np.nan))

    def _healthy(self, model: Model, since: int) -> Mask:
        """Who has been well, and one and the same, from that row on."""
        sensors = (self.store.sensors[name] for name in model.names)
        return np.array([s.last_alerted < since and s.since <= since for s in sensors], dtype=bool)

    def _busy(self) -> set[str]:
        now = self.store.history.end
        return {name for name, sensor in self.store.sensors.items() if sensor.last_alerted >= now}

    def to_record(self) -> BaselineRecord:
        model = self.model.to_record() if self.model else None
        return BaselineRecord(self.store.to_record(), model, self.hop_end, self._fitted_until)

    def restore(self, record: BaselineRecord, running: RunningModelRecord | None) -> None:
        self.store = SensorStore.from_record(record.store)
        if record.model:
            self.model = Model.from_record(record.model, running, self.runtime)
        self.hop_end, self._fitted_until = record.hop_end, record.fitted_until
