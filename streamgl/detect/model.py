"""The three tests of a network, kept on one list of sensors."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from streamgl.arrays import Floats, Mask, ParallelMap
from streamgl.config import Sizes
from streamgl.detect.edges import EdgeTest
from streamgl.detect.sensors.divergence import DivergenceTest, without_episodes
from streamgl.detect.sensors.run_lengths import RunLengthTest
from streamgl.state.pipeline_records import ModelRecord, RunningModelRecord
from streamgl.state.sensor_test_records import RunningTestsRecord, SensorTestsRecord

# Shares of the false-alarm budget. The rest is a margin, since every limit is an extrapolation.
EDGE_SHARE, DIVERGENCE_SHARE, RUN_SHARE = 0.3, 0.3, 0.02


@dataclass(frozen=True)
class Runtime:
    """What a caller may lend the library: its cores, and a clock that decides nothing."""

    parallel_map: ParallelMap = map
    stopwatch: Callable[[], float] | None = None


@dataclass
class Model:
    """``edges`` is None while a changed window waits for a baseline of its own."""

    names: tuple[str, ...]
    runs: RunLengthTest
    divergence: DivergenceTest
    edges: EdgeTest | None

    @classmethod
    def learn(
        cls, values: Floats, names: tuple[str, ...], sizes: Sizes, runtime: Runtime, *, follow: bool
    ) -> tuple["Model", list[str]]:
        everyone = np.ones(len(names), dtype=bool)
        model = cls(
            names,
            RunLengthTest.learn(values),
            DivergenceTest(1.0, parallel_map=runtime.parallel_map),
            None,
        )
        episodes = model.divergence.learn(values, everyone, everyone, follow=follow)
        notes = [
            f"{names[episode.sensor]} looks faulty in samples {episode.start} to "
            f"{episode.stop - 1} of the baseline, so its normal was learned without them."
            for episode in episodes
        ]
        notes += model.learn_edges(without_episodes(values, episodes), sizes, runtime)
        model.set_budget(sizes)
        return model, notes

    def learn_edges(self, values: Floats, sizes: Sizes, runtime: Runtime) -> list[str]:
        self.edges = EdgeTest.learn(
            values,
            self.names,
            window=sizes.window,
            hop=sizes.hop,
            false_alarms_per_hop=_edge_budget(sizes),
            parallel_map=runtime.parallel_map,
            stopwatch=runtime.stopwatch,
        )
        return list(self.edges.notes)

    def mask(self, names: Collection[str]) -> Mask:
        return np.array([name in names for name in self.names], dtype=bool)

    def set_budget(self, sizes: Sizes) -> None:
        each = 1 / (sizes.false_alarm_every * max(1, len(self.names)))
        self.divergence.set_budget(DIVERGENCE_SHARE * each)
        self.runs.set_budget(RUN_SHARE * each)
        if self.edges:
            self.edges.set_budget(_edge_budget(sizes))

    def add(self, names: list[str], recent: Floats) -> None:
        """Append sensors. ``recent`` has the old and the new, and ends with the last hop."""
        self.runs = self.runs.joined(RunLengthTest.learn(recent[:, len(self.names) :]))
        self.names += tuple(names)
        if self.edges:
            self.edges = self.edges.resized(recent, self.names)

    def remove(self, gone: Mask) -> None:
        """Drop sensors that the divergence test has released."""
        self.names = tuple(name for name, drop in zip(self.names, gone, strict=True) if not drop)
        self.runs = self.runs.of_sensors(~gone)
        self.divergence.renumber(~gone)
        if self.edges:
            self.edges = self.edges.resized(np.full((1, len(self.names)), np.nan), self.names)

    def restart(self) -> None:
        self.divergence.restart()
        if self.edges:
            self.edges.restart()

    def memory_bytes(self) -> int:
        return self.divergence.memory_bytes() + (self.edges.memory_bytes() if self.edges else 0)

    def to_record(self) -> ModelRecord:
        tests = SensorTestsRecord(self.runs.to_record(), self.divergence.to_record())
        return ModelRecord(self.names, tests, self.edges.to_record() if self.edges else None)

    def running_record(self) -> RunningModelRecord:
        tests = RunningTestsRecord(self.divergence.running_record())
        return RunningModelRecord(tests, self.edges.running_record() if self.edges else None)

    @classmethod
    def from_record(
        cls, record: ModelRecord, running: RunningModelRecord | None, runtime: Runtime
    ) -> "Model":
        running = running or RunningModelRecord(RunningTestsRecord(), None)
        edges, tests = None, record.sensor_tests
        if record.edges:
            edges = EdgeTest.from_record(
                record.edges,
                running.edges,
                parallel_map=runtime.parallel_map,
                stopwatch=runtime.stopwatch,
            )
        assert tests.run_lengths
        assert tests.divergence
        divergence = DivergenceTest(1.0, parallel_map=runtime.parallel_map)
        divergence.restore(tests.divergence, running.sensor_tests.divergence)
        return cls(record.names, RunLengthTest.from_record(tests.run_lengths), divergence, edges)


def _edge_budget(sizes: Sizes) -> float:
    return EDGE_SHARE * sizes.hop / sizes.false_alarm_every
