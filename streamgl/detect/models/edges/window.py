"""The paper's method on the latest window: sliding ACF, Blackman-Tukey spectrum and warm ADMM.

The lasso's solution is the window's graph. It says how much of each sensor the others explain, and
who each one's neighbours are. Given those, each pair's partial coherence is read without a penalty.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from streamgl.arrays import Floats, Ints, Mask, ParallelMap, Spectra, compiled
from streamgl.config import Solver
from streamgl.estimate.null_distribution import null_distribution
from streamgl.estimate.partial_coherence import (
    NO_SENSOR,
    conditioning_sets,
    local_numbers,
    partial_coherence,
)
from streamgl.solver import Iterate, Problem, Solution, automatic_penalty, solve
from streamgl.solver.limits import hop_iterations, sampling_tolerance
from streamgl.spectral.acf import SlidingACF, sample_acf
from streamgl.spectral.whitening import Whitener
from streamgl.state.edge_records import SlidingACFRecord, WhitenerRecord
from streamgl.state.solver_records import IterateRecord
from streamgl.state.stored import Stored

NEIGHBOURS = 4  # A pair is read given so many neighbours of each end.
PARTS = 8  # The window's readings are summed up in so many parts.
# What describes each sensor in a window. ACTIVITY is the log of its mean step, and PACE the median
# of that over the parts, which no single jump can move. MOVES is the share of rows with a step.
LEVEL, ACTIVITY, PACE, MOVES, TRAITS = range(5)
_SUM, _READINGS, _TRAVEL, _STEPS, _MOVES = range(5)


@dataclass(frozen=True)
class Runtime:
    """What a caller lends the library. Neither changes a result."""

    parallel_map: ParallelMap = map
    stopwatch: Callable[[], float] | None = None


@dataclass(frozen=True)
class WindowGraph:
    """``explained`` (p,) is each sensor's multiple coherence, and ``traits`` is (p, TRAITS).

    ``neighbours`` (p, NEIGHBOURS) are the strongest in the solution, padded with NO_SENSOR.
    """

    coherence: Spectra
    solution: Solution
    seconds: float
    explained: Floats
    neighbours: Ints
    traits: Floats


class WindowRecord(Stored):
    filters: Floats
    acf: SlidingACFRecord
    parts: Floats
    last: Floats
    iterate: IterateRecord | None


class Window:
    def __init__(self, whitener: Whitener, lags: int, length: int) -> None:
        size = len(whitener.scale)
        self.whitener, self.null, self.length = whitener, null_distribution(lags), length
        self._acf = SlidingACF(size, lags, length)
        self._parts = np.zeros((PARTS + 1, size, 5))  # This is a ring, whose newest part is open.
        self._last = np.full(size, np.nan)
        self._iterate: Iterate | None = None

    @property
    def full(self) -> bool:
        return self._acf.full

    @property
    def nbytes(self) -> int:
        return self._acf.nbytes + (self._iterate.nbytes if self._iterate else 0)

    def append(self, values: Floats) -> None:
        _sum_up(values, self._acf.count, self.length // PARTS, self._last, self._parts)
        self._acf.update(self.whitener.update(values).innovations)

    def solved(self, hop: int, solver: Solver, runtime: Runtime) -> WindowGraph:
        plan, size, threads = self.null.plan, len(self._last), runtime.parallel_map
        coherence = plan.coherence(self._acf.acf(parallel_map=threads), parallel_map=threads)
        start = runtime.stopwatch() if runtime.stopwatch else 0.0
        solution = solve(
            Problem(coherence, plan.weights, automatic_penalty(plan, self.length, size)),
            self._iterate,
            solver=solver,
            tolerance=sampling_tolerance(plan, self.length),
            max_iterations=hop_iterations(plan, size, hop),
            parallel_map=threads,
        )
        seconds = runtime.stopwatch() - start if runtime.stopwatch else 0.0
        self._iterate = solution.iterate
        rows = read_solution(coherence, solution, plan.weights)
        return WindowGraph(coherence, solution, seconds, *rows, self.traits(PARTS))

    def traits(self, parts: int) -> Floats:
        """Of the latest so many parts."""
        newest = (self._acf.count - 1) // (self.length // PARTS)
        return _traits(self._parts, newest, parts, self.length // PARTS)

    def correlations(self, coherence: Spectra, pairs: Ints, neighbours: Ints) -> Floats:
        """The pairs' partial cross-correlations (m, lags), given their ends' neighbours."""
        given = conditioning_sets(pairs, neighbours)
        return self.null.correlations(partial_coherence(coherence, pairs, given))

    def latest(self, rows: int, pairs: Ints, neighbours: Ints) -> Floats:
        """As `correlations`, in the latest rows alone."""
        used, *local = local_numbers(pairs, conditioning_sets(pairs, neighbours))
        return self.null.correlations(partial_coherence(self._coherence(rows, used), *local))

    def latest_explained(self, rows: int, sensor: int, partners: Ints) -> float:
        """The sensor's multiple coherence with these partners, in the latest rows alone."""
        inverse = np.linalg.inv(self._coherence(rows, np.append(sensor, partners)).astype(complex))
        share = self.null.plan.weights @ (1 - 1 / inverse[:, 0, 0].real)
        chance = len(partners) * self.null.plan.w2 / rows
        return float(np.sqrt(max(share - chance, 0) / max(1 - chance, 0.2)))

    def _coherence(self, rows: int, sensors: Ints) -> Spectra:
        series = self._acf.samples(rows)[:, sensors]
        return self.null.plan.coherence(sample_acf(series, self.null.plan.lags, centre=True))

    def to_record(self) -> WindowRecord:
        iterate = self._iterate.to_record() if self._iterate else None
        sums = self._parts.copy(), self._last.copy()
        return WindowRecord(self.whitener.memory(), self._acf.to_record(), *sums, iterate)

    @classmethod
    def from_record(
        cls, filters: WhitenerRecord, lags: int, length: int, record: WindowRecord | None
    ) -> "Window":
        window = cls(
            Whitener.from_record(filters, record.filters if record else None), lags, length
        )
        if record:
            window._acf = SlidingACF.from_record(record.acf)
            window._parts[:], window._last[:] = record.parts, record.last
            window._iterate = Iterate.from_record(record.iterate) if record.iterate else None
        return window


def read_solution(coherence: Spectra, solution: Solution, weights: Floats) -> tuple[Floats, Ints]:
    """Each sensor's multiple coherence, and its strongest neighbours.

    Without a penalty the former's square is ``1 - 1 / (S_ii K_ii)``. It is summed over the
    sensor's row of K, so it is exactly 0 where the lasso keeps no edge.
    """
    both = (np.ascontiguousarray(a, np.complex64) for a in (coherence, solution.precision))
    return _read_rows(*both, solution.support, weights)


@compiled
def _read_rows(
    coherence: Spectra, precision: Spectra, support: Mask, weights: Floats
) -> tuple[Floats, Ints]:
    size = len(support)
    explained, neighbours = np.zeros(size), np.full((size, NEIGHBOURS), NO_SENSOR)
    strengths = np.zeros((size, NEIGHBOURS))
    for i in range(size):
        for j in range(size):
            if not support[i, j]:
                continue
            strength = 0.0
            for f in range(len(weights)):
                entry, own = precision[f, i, j], weights[f] / precision[f, i, i].real
                explained[i] -= own * (entry * coherence[f, j, i]).real
                strength += own * (entry.real**2 + entry.imag**2) / precision[f, j, j].real
            other = j
            for place in range(NEIGHBOURS):
                if strength > strengths[i, place]:
                    strength, strengths[i, place] = strengths[i, place], strength
                    other, neighbours[i, place] = neighbours[i, place], other
        explained[i] = np.sqrt(min(max(explained[i], 0.0), 1.0))
    return explained, neighbours


@compiled
def _sum_up(values: Floats, count: int, part_rows: int, last: Floats, parts: Floats) -> None:
    for t in range(len(values)):
        part = parts[(count + t) // part_rows % len(parts)]
        for i in range(len(last)):
            for k in range(parts.shape[2] if (count + t) % part_rows == 0 else 0):
                part[i, k] = 0.0
            value = values[t, i]
            if not np.isnan(value):
                part[i, _SUM] += value
                part[i, _READINGS] += 1
                if not np.isnan(last[i]):
                    part[i, _TRAVEL] += abs(value - last[i])
                    part[i, _STEPS] += 1
                    part[i, _MOVES] += value != last[i]
                last[i] = value


@compiled
def _traits(parts: Floats, newest: int, count: int, part_rows: int) -> Floats:
    size = parts.shape[1]
    traits, sums, paces = np.full((size, TRAITS), np.nan), np.empty(5), np.empty(count)
    for i in range(size):
        known = 0
        for k in range(5):
            sums[k] = 0.0
        for back in range(count):
            part = parts[(newest - back) % len(parts), i]
            for k in range(5):
                sums[k] += part[k]
            if part[_TRAVEL] > 0:
                place, known = known, known + 1
                pace = np.log(part[_TRAVEL] / part[_STEPS])
                while place and paces[place - 1] > pace:
                    paces[place], place = paces[place - 1], place - 1
                paces[place] = pace
        traits[i, MOVES] = sums[_MOVES] / (count * part_rows)
        traits[i, LEVEL] = sums[_SUM] / sums[_READINGS]
        traits[i, ACTIVITY] = np.log(sums[_TRAVEL] / max(sums[_STEPS], 1.0) + 1e-4)
        if known:
            traits[i, PACE] = (paces[known // 2] + paces[(known - 1) // 2]) / 2
    return traits
