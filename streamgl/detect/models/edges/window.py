"""The paper's method on the latest window: sliding ACF, Blackman-Tukey spectrum and warm ADMM."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from streamgl.arrays import Floats, Ints, ParallelMap, Spectra, compiled
from streamgl.config import Solver
from streamgl.detect.models.edges.links import read_links
from streamgl.estimate.null_distribution import null_distribution
from streamgl.solver import Iterate, Problem, Solution, automatic_penalty, solve
from streamgl.solver.limits import hop_iterations, sampling_tolerance
from streamgl.spectral.acf import SlidingACF, sample_acf
from streamgl.spectral.whitening import Whitener
from streamgl.state.edge_records import SlidingACFRecord, WhitenerRecord
from streamgl.state.solver_records import IterateRecord
from streamgl.state.stored import Stored

PARTS = 8  # The readings are summed up in so many parts, so the latest few can be described alone.
# What describes each sensor in a window. ACTIVITY is the log of its mean step, and PACE the median
# of that over the parts, which no single jump can move. MOVES is the share of rows with a step.
# UNBROKEN is the share of readings that follow another, without which no delay can show.
# SWING is the spread of the parts' levels, which marks a window in which the plant switched.
LEVEL, ACTIVITY, SWING, PACE, MOVES, UNBROKEN, TRAITS = range(7)
_SUM, _READINGS, _TRAVEL, _STEPS, _MOVES, _ADJACENT, _SUMS = range(7)


@dataclass(frozen=True)
class Runtime:
    """What a caller lends the library. Neither changes a result."""

    parallel_map: ParallelMap = map
    stopwatch: Callable[[], float] | None = None


@dataclass(frozen=True)
class WindowGraph:
    """``traits`` is (p, TRAITS), and the solve took so many ``seconds``."""

    coherence: Spectra
    solution: Solution
    seconds: float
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
        self._parts = np.zeros((PARTS + 1, size, _SUMS))  # A ring, whose newest part is open.
        self._last = np.full((size, 2), np.nan)  # Each sensor's last reading, and its last row.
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
        return WindowGraph(coherence, solution, seconds, self.traits(PARTS))

    def traits(self, parts: int, back: int = 0) -> Floats:
        """Of the latest so many parts, or of those that ended so many parts ``back``."""
        newest = (self._acf.count - 1) // (self.length // PARTS)
        return _traits(self._parts, newest - back, parts, self.length // PARTS)

    def latest(self, parts: int, pairs: Ints, solution: Solution, back: int = 0) -> Floats:
        """These pairs' links (m, 2, lags) in so many parts alone, which end so many ``back``."""
        involved = np.asarray(solution.support[pairs.ravel()].any(axis=0))
        involved[pairs] = True
        used, plan = involved.nonzero()[0], self.null.plan
        rows = self._acf.samples(self.length * (parts + back) // PARTS)
        series = rows[: self.length * parts // PARTS, used]
        coherence = plan.coherence(sample_acf(series, plan.lags, centre=True))
        graph = solution.precision[:, used[:, None], used], solution.support[used[:, None], used]
        return read_links(coherence, *graph, used.searchsorted(pairs), self.null)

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
                if not np.isnan(last[i, 0]):
                    part[i, _TRAVEL] += abs(value - last[i, 0])
                    part[i, _STEPS] += 1
                    part[i, _MOVES] += value != last[i, 0]
                    part[i, _ADJACENT] += not np.isnan(last[i, 1])
                last[i, 0] = value
            last[i, 1] = value


@compiled
def _traits(parts: Floats, newest: int, count: int, part_rows: int) -> Floats:
    size = parts.shape[1]
    traits, sums, paces = np.full((size, TRAITS), np.nan), np.empty(_SUMS), np.empty(count)
    for i in range(size):
        known, squares = 0, 0.0
        for k in range(_SUMS):
            sums[k] = 0.0
        for back in range(count):
            part = parts[(newest - back) % len(parts), i]
            for k in range(_SUMS):
                sums[k] += part[k]
            squares += part[_SUM] ** 2 / max(part[_READINGS], 1.0)
            if part[_TRAVEL] > 0:
                place, known = known, known + 1
                pace = np.log(part[_TRAVEL] / part[_STEPS])
                while place and paces[place - 1] > pace:
                    paces[place], place = paces[place - 1], place - 1
                paces[place] = pace
        traits[i, MOVES] = sums[_MOVES] / (count * part_rows)
        traits[i, UNBROKEN] = sums[_ADJACENT] / max(sums[_STEPS], 1.0)
        traits[i, LEVEL] = sums[_SUM] / sums[_READINGS]
        traits[i, SWING] = np.sqrt(abs(squares / sums[_READINGS] - traits[i, LEVEL] ** 2))
        traits[i, ACTIVITY] = np.log(sums[_TRAVEL] / max(sums[_STEPS], 1.0) + 1e-4)
        if known:
            traits[i, PACE] = (paces[known // 2] + paces[(known - 1) // 2]) / 2
    return traits
