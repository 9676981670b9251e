"""The test behind `sensor.stuck` and `sensor.silent`."""

from dataclasses import asdict

import numpy as np
from msgspec import structs

from streamgl.arrays import Floats, Mask, ParallelMap
from streamgl.config import MonitorConfig
from streamgl.detect import summaries
from streamgl.detect.sensors.protocol import (
    SILENT,
    STUCK,
    Episode,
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
        self._runs = RunLengths.learn(np.empty((0, 0)))

    def update(self, values: Floats, muted: Mask) -> tuple[SensorResult, ...]:
        stuck, silent, repeats, gaps = self._runs.update(values, follow=self._follow)
        return SensorResult(self, SILENT, silent, gaps), SensorResult(self, STUCK, stuck, repeats)

    def summary(self, result: SensorResult, t: int, sensor: int, wording: Wording) -> str:
        length = summaries.span(int(result.ages[t, sensor]), wording.period_ns)
        if result.kind == SILENT:
            return f"{wording.name} has sent nothing for {length}"
        return f"{wording.label} has been stuck at {wording.reading:.6g} for {length}"

    def set_budget(self, budget: float) -> None:
        self._runs.set_budget(budget)

    def learn(self, values: Floats, targets: Mask, usable: Mask, margin: float) -> list[Episode]:
        known = self._runs.ends.shape[1]
        if known < len(targets):
            self._runs = self._runs.joined(RunLengths.learn(values[:, known:]))
        if (relearned := targets & (np.arange(len(targets)) < known)).any():
            self._runs.replace(RunLengths.learn(values[:, relearned]), relearned)
        return []

    def allow_rest(self, sensor: int, value: float, length: int) -> None:
        self._runs.allow_rest(sensor, value, length)

    def remove(self, kept: Mask) -> None:
        self._runs = self._runs.of_sensors(kept)

    def to_record(self) -> RunLengthRecord:
        return RunLengthRecord(**asdict(self._runs))

    def restore(self, record: RunLengthRecord, running: None) -> None:
        self._runs = RunLengths(**{k: array.copy() for k, array in structs.asdict(record).items()})
