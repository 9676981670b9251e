"""The test behind `sensor.stuck` and `sensor.silent`."""

from dataclasses import asdict, replace

import numpy as np
from msgspec import structs

from streamgl.arrays import Floats, Ints, Mask, ParallelMap
from streamgl.config import MonitorConfig
from streamgl.detect import summaries
from streamgl.detect.sensors.protocol import (
    SILENT,
    STUCK,
    Finding,
    SensorResult,
    SensorTest,
    Wording,
)
from streamgl.detect.sensors.run_lengths import RunLengths
from streamgl.state.sensor_test_records import RunLengthRecord


class RunLengthTest(SensorTest):
    name = "run_lengths"

    def __init__(self, config: MonitorConfig, parallel_map: ParallelMap) -> None:
        self._follow = config.follow_drift
        self._runs = self._before = RunLengths.learn(np.empty((0, 0)))

    def update(self, values: Floats, muted: Mask, faulty: Mask) -> tuple[SensorResult, ...]:
        self._before = runs = self._runs
        self._runs = replace(runs, current=runs.current.copy(), seen=runs.seen.copy())
        stuck, silent, repeats, gaps = self._runs.update(values, follow=self._follow)
        return (
            SensorResult(self, SILENT, silent, silent >= 1, gaps),
            SensorResult(self, STUCK, stuck, stuck >= 1, repeats),
        )

    def undo(self) -> None:
        self._runs = self._before

    def describe(self, result: SensorResult, sensor: int, wording: Wording) -> Finding:
        age = int(result.sizes[-1, sensor])
        length = summaries.span(age, wording.period_ns)
        if result.kind == SILENT:
            return Finding(age, f"{wording.names[sensor]} has sent nothing for {length}")
        return Finding(age, f"{wording.label} has been stuck at {wording.reading:.6g} for {length}")

    def set_budget(self, budget: float) -> None:
        self._runs.set_budget(budget)

    def learn(
        self, values: Floats, targets: Mask, usable: Mask, neighbours: Ints, margin: float
    ) -> None:
        known = self._runs.ends.shape[1]
        if known < len(targets):
            self._runs = self._runs.joined(RunLengths.learn(values[:, known:]))
        if (relearned := targets & (np.arange(len(targets)) < known)).any():
            self._runs.replace(RunLengths.learn(values[:, relearned]), relearned)

    def allow_rest(self, sensor: int, value: float, length: int) -> None:
        self._runs.allow_rest(sensor, value, length)

    def remove(self, kept: Mask) -> None:
        self._runs = self._runs.of_sensors(kept)

    def to_record(self) -> RunLengthRecord:
        return RunLengthRecord(**asdict(self._runs))

    def restore(self, record: RunLengthRecord, running: None) -> None:
        self._runs = RunLengths(**{k: array.copy() for k, array in structs.asdict(record).items()})
