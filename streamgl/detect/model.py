"""The three tests of a network, kept on one list of sensors."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from streamgl.arrays import Floats, Mask, ParallelMap, State
from streamgl.config import Sizes
from streamgl.detect.edges import EdgeTest
from streamgl.detect.sensors.divergence import DivergenceTest, without_episodes
from streamgl.detect.sensors.run_lengths import RunLengthTest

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

    def to_state(self) -> State:
        return {
            "names": list(self.names),
            "runs": self.runs.to_state(),
            "divergence": self.divergence.to_state(),
            "edges": self.edges.to_state() if self.edges else None,
        }

    @classmethod
    def from_state(cls, state: State, runtime: Runtime) -> "Model":
        edges = state["edges"] and EdgeTest.from_state(
            state["edges"], parallel_map=runtime.parallel_map, stopwatch=runtime.stopwatch
        )
        runs = RunLengthTest.from_state(state["runs"])
        divergence = DivergenceTest.from_state(state["divergence"], runtime.parallel_map)
        return cls(tuple(state["names"]), runs, divergence, edges)


def _edge_budget(sizes: Sizes) -> float:
    return EDGE_SHARE * sizes.hop / sizes.false_alarm_every
