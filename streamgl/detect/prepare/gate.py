"""`--running`: which rows are from a machine at work, and how long it takes to settle."""

from collections.abc import Iterator

import numpy as np

from streamgl.arrays import Floats, Ints
from streamgl.config import MonitorConfig, in_samples
from streamgl.detect.alerts import wording
from streamgl.detect.learning.learner import Learner
from streamgl.readings import Samples
from streamgl.state.pipeline_records import GateRecord

LONG_AGO = 2**40  # rows since the start of a machine that was running when the readings began
CALM_ROWS = 8
UNSETTLED = 1.5  # times the distance from its usual level that a sensor keeps within when settled
TAIL = 2.0  # a transient is still fading after it has sunk into the noise


class Gate:
    """Without a condition, every row is judged."""

    def __init__(self, config: MonitorConfig) -> None:
        self._config, self._condition = config, config.running
        self._settle: int | None = None  # as learned
        self._starts: list[int] = []  # the history's rows at which runs began, during the warm-up
        self._age = LONG_AGO  # rows since the start, or 0 while stopped
        self.paused = False  # the last row was not judged

    def monitored(self, samples: Samples) -> tuple[tuple[str, ...], Floats]:
        """The samples without a sensor that is read only for the condition."""
        gate = self._condition
        if not (gate and gate.sensor in samples.sensors and self._config.is_only_gate(gate.sensor)):
            return samples.sensors, samples.values
        others = tuple(name for name in samples.sensors if name != gate.sensor)
        return others, np.delete(samples.values, samples.sensors.index(gate.sensor), axis=1)

    def runs(self, samples: Samples, learner: Learner) -> Iterator[tuple[slice, bool]]:
        """Split the rows into runs that are judged or not. Each is to be taken before the next."""
        if not self._condition:
            yield slice(0, len(samples.values)), True
            return
        ages, done = self._ages(samples), 0
        while done < len(ages):
            # The settling time changes when the baseline is full, so no run goes beyond that.
            most = learner.sizes.baseline - (0 if learner.baseline else learner.store.held)
            judged = ages[done : done + max(most, 1)] > self._settling(learner, samples.period_ns)
            count = int(np.append(judged != judged[0], True).argmax())
            if judged[0] and self.paused and not learner.baseline:
                self._starts.append(learner.store.end)
            yield slice(done, done + count), bool(judged[0])
            self.paused, done = not judged[0], done + count

    def learn(self, learner: Learner, period_ns: int | None) -> list[str]:
        """Find how long starts take, and leave those rows out of the baseline. Returns notes."""
        history, sizes = learner.store, learner.sizes
        starts = [row - history.first for row in self._starts if history.first <= row < history.end]
        self._starts = []
        if not self._condition or self._config.settle is not None:
            return []
        if not starts:
            return [
                f"{self._condition.sensor} shows no start in the baseline, so each gets "
                f"{wording.span(sizes.hop, period_ns)} to settle. --settle gives another length."
            ]
        values = history.rows(list(history.names), history.first)
        self._settle = settling_rows(values, starts, sizes.window)
        rows = (np.array(starts)[:, None] + np.arange(self._settle)).ravel()
        history.blank(history.first + rows[rows < len(values)])
        length = wording.span(self._settle, period_ns)
        return [f"After a start, the readings take {length} to settle."]

    def reset(self) -> None:
        """The next row does not follow the last."""
        self.paused, self._age = False, LONG_AGO

    def to_record(self) -> GateRecord:
        return GateRecord(self._settle, list(self._starts), self.paused, self._age)

    def restore(self, record: GateRecord | None) -> None:
        if record and self._condition:
            self._settle, self._starts = record.settle, list(record.starts)
            self.paused, self._age = record.paused, record.age

    def _settling(self, learner: Learner, period_ns: int | None) -> int:
        if self._config.settle is not None:
            return in_samples(self._config.settle, period_ns, "--settle")
        if self._settle is not None:
            return self._settle
        return learner.sizes.hop if learner.baseline else 0

    def _ages(self, samples: Samples) -> Ints:
        """Each row's count since the start: 1 for the first, and 0 while stopped."""
        rows = np.arange(1, len(samples.values) + 1)
        last_stop = np.full(len(rows), -self._age)
        if (gate := self._condition) and gate.sensor in samples.sensors:
            running = gate.is_running(samples.values[:, samples.sensors.index(gate.sensor)])
            # While the whole network is silent, the machine stays as it was.
            heard = np.maximum.accumulate(rows * ~np.isnan(samples.values).all(axis=1))
            running = np.append(self._age > 0, running)[heard]
            last_stop = np.maximum.accumulate(np.where(running, last_stop, rows))
        ages: Ints = np.minimum(rows - last_stop, LONG_AGO)
        self._age = int(ages[-1]) if len(ages) else self._age
        return ages


def settling_rows(values: Floats, starts: list[int], most: int) -> int:
    """For how many rows after a typical start some sensor is away from its running level."""
    lengths = np.diff([*starts, len(values)])
    most = min(most, int(np.median(lengths)) // 2)
    early = np.array(starts)[lengths >= most, None] + np.arange(most)
    steady = np.delete(values, early.ravel(), axis=0)
    usable = ~np.isnan(steady).all(axis=0)
    if not most or not usable.any():
        return 0
    level = np.nanmedian(steady[:, usable], axis=0)
    reach = UNSETTLED * np.nanquantile(np.abs(steady[:, usable] - level), 0.9, axis=0)
    apart = np.nan_to_num(values[early][:, :, usable] - level)
    away = (np.abs(np.median(apart, axis=0)) > reach).any(axis=1)
    calm = next((row for row in range(most) if not away[row : row + CALM_ROWS].any()), most)
    return min(round(TAIL * calm), most)
