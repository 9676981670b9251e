"""The sensor tests and the edge test of a network, kept on one list of sensors."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from streamgl.arrays import Floats, Ints, Mask, ParallelMap
from streamgl.config import MonitorConfig, Sizes
from streamgl.detect.edges import EdgeTest, EdgeWindow
from streamgl.detect.sensors.divergence import DivergenceTest
from streamgl.detect.sensors.peers.peer_test import PeerTest
from streamgl.detect.sensors.protocol import EDGES, STUCK, SensorResult, SensorTest
from streamgl.detect.sensors.run_length_test import RunLengthTest
from streamgl.graph import Graph
from streamgl.state.pipeline_records import ModelRecord, RunningModelRecord
from streamgl.state.sensor_test_records import RunningTestsRecord, SensorTestsRecord

# The tests in the order in which they run, and their shares of the false-alarm budget. What the
# shares leave over is a margin, since every limit is an extrapolation.
SENSOR_TESTS: dict[type[SensorTest], float] = {
    RunLengthTest: 0.02,
    DivergenceTest: 0.3,
    PeerTest: 0.2,
}
EDGE_SHARE = 0.3


@dataclass(frozen=True)
class Runtime:
    """A caller's thread pool and stopwatch. Neither changes an event."""

    parallel_map: ParallelMap = map
    stopwatch: Callable[[], float] | None = None


class Model:
    """Values are (n, p) and masks (p,), in the order of ``names``."""

    def __init__(
        self, names: tuple[str, ...], circular: Mask, config: MonitorConfig, runtime: Runtime
    ) -> None:
        self.names = names
        self._runtime, self._solver = runtime, config.solver
        self._tests = [kind(config, runtime.parallel_map) for kind in SENSOR_TESTS]
        self._edges: EdgeTest | None = None
        for test in self._tests:
            test.add(circular)

    @property
    def graph(self) -> Graph | None:
        return self._edges.graph if self._edges else None

    @property
    def has_edges(self) -> bool:
        """False after a change of the window, until the edges have a baseline again."""
        return self._edges is not None

    @property
    def _neighbours(self) -> Ints:
        return self._edges.neighbours if self._edges else np.zeros((len(self.names), 0), np.int64)

    @property
    def sensor_tests(self) -> list[str]:
        return [test.name for test in self._tests]

    def mask(self, names: Collection[str]) -> Mask:
        return np.array([name in names for name in self.names], dtype=bool)

    def test_sensors(
        self,
        values: Floats,
        muted: Mask,
        faulty: Mask,
        tolerated: Callable[[SensorResult], SensorResult],
    ) -> tuple[SensorResult, ...]:
        results: tuple[SensorResult, ...] = ()
        for test in self._tests:
            found = tuple(map(tolerated, test.update(values, muted, faulty)))
            results += found
            for result in found:
                if result.kind == STUCK:
                    values = np.where(result.scores >= 1, np.nan, values)
        return results

    def test_edges(
        self, hop: Floats, dead: Mask, faulty: Mask, well_for: Ints
    ) -> EdgeWindow | None:
        edges = self._edges
        return edges.update(hop, dead, self._solver, faulty, well_for) if edges else None

    def undo_sensors(self) -> None:
        """Take back the last `test_sensors`."""
        for test in self._tests:
            test.undo()

    def compared_with(self, sensor: int) -> tuple[str, ...]:
        return tuple(self.names[k] for test in self._tests for k in test.compared_with(sensor))

    def offset_limit(self, sensor: int) -> float | None:
        limits = (test.offset_limit(sensor) for test in self._tests)
        return min((limit for limit in limits if limit is not None), default=None)

    def learn_baseline(self, values: Floats, sizes: Sizes) -> list[str]:
        """Learn all edges and sensors. Returns notes for the log."""
        everyone, notes = np.ones(len(self.names), dtype=bool), self.learn_edges(values, sizes)
        self.learn_sensors(values, everyone, everyone, margin=1.0)
        self.set_budget(sizes)
        return notes

    def learn_sensors(self, values: Floats, targets: Mask, usable: Mask, margin: float) -> None:
        for test in self._tests:
            test.learn(values, targets, usable, self._neighbours, margin)

    def learn_edges(self, values: Floats, sizes: Sizes) -> list[str]:
        self._edges = EdgeTest.learn(
            values,
            self.names,
            window=sizes.window,
            hop=sizes.hop,
            false_alarms_per_hop=_edge_budget(sizes),
            parallel_map=self._runtime.parallel_map,
            stopwatch=self._runtime.stopwatch,
        )
        return list(self._edges.notes)

    def relearn_edges(self, recent: Floats, sensors: Mask) -> None:
        """Take ``recent``, which ends with the last hop, as normal for these sensors' edges."""
        if self._edges:
            self._edges = self._edges.accept(recent, sensors)

    def tolerate_edge(self, pair: Collection[str], score: float) -> None:
        if self._edges and (ends := np.flatnonzero(self.mask(pair))).size == 2:
            self._edges.tolerate(ends, score)

    def forget_edges(self) -> None:
        self._edges = None

    def is_fitted(self, sensor: int) -> bool:
        return all(test.is_fitted(sensor) for test in self._tests)

    def stretches(self, sizes: Sizes) -> dict[str, int]:
        """How many rows each test, by its name, learns from at a time."""
        return {EDGES: sizes.window} | {test.name: test.stretch(sizes) for test in self._tests}

    def partial_fit(self, name: str, values: Floats, healthy: Mask, sizes: Sizes) -> None:
        for test in self._tests:
            if test.name == name:
                test.partial_fit(values, healthy, self._neighbours, sizes)
        if name == EDGES and self._edges and healthy.any():
            self._edges.partial_fit(np.where(healthy, values, np.nan))

    def allow_rest(self, name: str, value: float, length: int) -> None:
        for test in self._tests:
            test.allow_rest(self.names.index(name), value, length)

    def set_budget(self, sizes: Sizes) -> None:
        for test in self._tests:
            test.set_budget(self._budget(test, sizes))
        if self._edges:
            self._edges.set_budget(_edge_budget(sizes))

    def _budget(self, test: SensorTest, sizes: Sizes) -> float:
        each = 1 / (sizes.false_alarm_every * max(1, len(self.names)))
        return SENSOR_TESTS[type(test)] * each

    def add(self, names: tuple[str, ...], circular: Mask, recent: Floats) -> None:
        """Append sensors. ``recent`` has the old and the new, and ends with the last hop."""
        self.names += names
        for test in self._tests:
            test.add(circular)
        if self._edges:
            self._edges = self._edges.resized(recent, self.names)

    def release(self, changed: Mask) -> None:
        for test in self._tests:
            test.release(changed)

    def remove(self, gone: Mask) -> None:
        """Drop sensors that have been released."""
        self.names = tuple(name for name, drop in zip(self.names, gone, strict=True) if not drop)
        for test in self._tests:
            test.remove(~gone)
        if self._edges:
            self._edges = self._edges.resized(np.full((1, len(self.names)), np.nan), self.names)

    def restart(self) -> None:
        for test in self._tests:
            test.restart()
        if self._edges:
            self._edges.restart()

    def memory_bytes(self) -> int:
        edges = self._edges.memory_bytes() if self._edges else 0
        return edges + sum(test.memory_bytes() for test in self._tests)

    def to_record(self) -> ModelRecord:
        tests = SensorTestsRecord(**{test.name: test.to_record() for test in self._tests})
        return ModelRecord(self.names, tests, self._edges.to_record() if self._edges else None)

    def running_record(self) -> RunningModelRecord:
        records = {test.name: test.running_record() for test in self._tests}
        tests = RunningTestsRecord(**{k: v for k, v in records.items() if v is not None})
        return RunningModelRecord(tests, self._edges.running_record() if self._edges else None)

    def restore(
        self, record: ModelRecord, running: RunningModelRecord | None, sizes: Sizes
    ) -> None:
        running = running or RunningModelRecord(RunningTestsRecord(), None)
        for test in self._tests:
            if learned := getattr(record.sensor_tests, test.name):
                test.restore(learned, getattr(running.sensor_tests, test.name, None))
            test.set_budget(self._budget(test, sizes))
        if record.edges:
            self._edges = EdgeTest.from_record(
                record.edges,
                running.edges,
                parallel_map=self._runtime.parallel_map,
                stopwatch=self._runtime.stopwatch,
            )


def _edge_budget(sizes: Sizes) -> float:
    return EDGE_SHARE * sizes.hop / sizes.false_alarm_every
