"""One time scale's edge test: each window's graph beside those of similar past windows.

There are three statistics, each in standard deviations among those windows: a pair's partial
cross-correlation at its most changed lag, a pair's gain, and the fall of a sensor's multiple
coherence, which takes all its edges together. `limits` turns them into scores.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import ndtri

from streamgl.arrays import Floats, Ints, Mask, Spectra
from streamgl.config import Solver
from streamgl.detect.models.edges.past_windows import Expectation, PastWindows, expect
from streamgl.detect.models.edges.window import (
    MOVES,
    PACE,
    Runtime,
    Window,
    WindowGraph,
    WindowRecord,
    read_solution,
)
from streamgl.detect.scoring.limits import Peaks
from streamgl.estimate.selection import proposals
from streamgl.solver import Problem, automatic_penalty, solve
from streamgl.spectral.whitening import MIN_MOVES, Whitener
from streamgl.state.edge_records import WhitenerRecord
from streamgl.state.stored import Stored

SHAPE, GAIN, TOGETHER, STATISTICS = range(4)
EDGE_SHARE = 0.3  # Edges get this share of the false alarms.
TAIL = 0.06
PROPOSALS_PER_SENSOR = 3
# However certain, a smaller change raises no alert: in a partial correlation, in the log of a gain,
# and as a share of the multiple coherence.
LEAST_CHANGE, LEAST_GAIN, LEAST_FALL = 0.12, 0.22, 0.4
AT_LEAST = 5.0  # The least change counts as so many standard deviations, at most.
LEAST_EXPLAINED = 0.3  # A sensor that is explained less has too little to lose.
IN_STEP = 0.85  # Only a pair of this coherence has a gain.
IDLE = 0.6  # A sensor that moves in less than this share of its usual rows shows no link.
CHANCE_VARIANCE = 1.5  # A few windows may scatter so many times more than theory by chance.


class ScaleRecord(Stored):
    """A ``reference`` spectrum is yet to be solved, and then stands for the ``past`` windows."""

    whitener: WhitenerRecord
    lags: int
    length: int
    rows: int
    past: PastWindows | None
    peaks: Peaks
    recent_peaks: Floats
    clean_from: Ints
    window: WindowRecord | None = None
    reference: Spectra | None = None


@dataclass(frozen=True)
class Comparison:
    """One window. Arrays go by ``pairs`` or by sensor, and a score that was not judged is NaN.

    ``noise`` (m, lags) is the variance of ``now - expected`` that sampling the window gives, and
    ``wander`` the rest. ``limits`` are those of ``scores`` (m, 2), for the shape and the gain.
    """

    graph: WindowGraph
    pairs: Ints
    now: Floats
    expectation: Expectation
    noise: Floats
    wander: Floats
    limits: Floats
    scores: Floats
    together: Floats

    @cached_property
    def expected(self) -> Floats:
        return np.ascontiguousarray(self.expectation.pairs[0, :, :-1])


class Scale:
    """Rows are counted at this scale, since it began. Values are in units of their spreads."""

    def __init__(self, window: Window) -> None:
        size = len(window.whitener.scale)
        self.window, self.rows = window, 0
        self.past = PastWindows.empty(size, window.null.plan.bins)
        self._peaks = Peaks.empty(size, STATISTICS)
        # These are the peaks of the last three half windows, which may yet turn out to be a fault's.
        self._recent_peaks = np.zeros((size, 3, STATISTICS))
        self._clean_from = np.zeros(size, np.int64)  # Each sensor's last trouble ended here.
        self._weights: tuple[object, Floats] | None = None
        self._limits: tuple[object, float, Floats] | None = None

    def append(self, values: Floats) -> None:
        self.window.append(values)
        self.rows += len(values)

    def distrust(self, sensors: Mask, age: int = 0) -> None:
        """These sensors have been in trouble for so many rows, so nothing is learned of those."""
        if sensors.any():
            self._clean_from[sensors], self._recent_peaks[sensors] = self.rows, np.nan
            self.past = self.past.forgetting(sensors, self.rows - age) if age else self.past

    def tolerate(self, sensors: Ints, statistic: int, score: float, quiet_rows: float) -> None:
        """A change that reached this score was normal, so it becomes these sensors' peak."""
        top = self._peaks.top.copy()
        reached = score * self.limits(quiet_rows)[sensors, statistic, None]
        top[sensors, statistic] = np.maximum(top[sensors, statistic], reached)
        self._peaks = Peaks(top, self._peaks.stretches)

    def test(
        self,
        hop: int,
        watched: Ints,
        quiet_rows: float,
        solver: Solver,
        runtime: Runtime,
        *,
        learn: bool,
    ) -> Comparison:
        """Compare the full window. The pairs that are ``watched`` are tracked whatever the lasso says."""
        window = self.window
        graph = window.solved(hop, solver, runtime)
        proposed = proposals(graph.solution, window.null, PROPOSALS_PER_SENSOR)
        self.past = past = self.past.tracking(np.concatenate([watched, proposed]))
        well = self._clean_from <= self.rows - window.length
        usual = expect(past, self.rows - window.length, graph.traits, well, self._state_weights())
        now = window.correlations(graph.coherence, past.pairs, graph.neighbours)
        moves = graph.traits[:, MOVES] * window.length
        judged = (moves >= MIN_MOVES) & (graph.traits[:, MOVES] >= IDLE * usual.sensors[0, :, 1])
        first, second = past.pairs.T

        # Each statistic is the lesser of its standard deviations and of its size.
        expected, scatter = usual.pairs[0, :, :-1], usual.pairs[1, :, :-1]
        samples = np.maximum(np.minimum(moves[first], moves[second]), MIN_MOVES)[:, None]
        noise = (
            np.maximum(1 - np.minimum(now**2, expected**2), 0.2) ** 2
            * window.null.variances
            / samples
        )
        wander = np.maximum(scatter - CHANCE_VARIANCE * noise, 0)
        doubt = 2 / (usual.pair_windows[:, None] + 1)
        wander = (noise + wander) * (1 + doubt) * usual.pair_novelty[:, None] ** 2 - noise
        change = np.abs(now - expected)
        pair_values = np.empty((len(now), 2))
        sized = AT_LEAST / LEAST_CHANGE * change * window.null.gains
        pair_values[:, SHAPE] = np.minimum(change / np.sqrt(noise + wander), sized).max(axis=1)

        gain = np.abs(
            graph.traits[second, PACE] - graph.traits[first, PACE] - usual.pairs[0, :, -1]
        )
        spread = (
            np.sqrt((usual.pairs[1, :, -1] + 1 / samples[:, 0]) * (1 + doubt[:, 0]))
            * usual.pair_novelty
        )
        in_step = np.abs(graph.coherence[:, first, second]).T @ window.null.plan.weights >= IN_STEP
        in_step &= np.abs(expected).max(axis=1) >= 2 * LEAST_CHANGE
        pair_values[:, GAIN] = (
            np.nan_to_num(gain * np.minimum(1 / spread, AT_LEAST / LEAST_GAIN)) * in_step
        )
        pair_values[~(judged[first] & judged[second] & (usual.pair_windows > 0))] = np.nan

        level = usual.sensors[0, :, 0]
        spread = np.sqrt(
            (usual.sensors[1, :, 0] + (1 - level**2) / np.maximum(moves, 1))
            * (1 + 2 / (usual.windows + 1))
        )
        fall = np.maximum(level - graph.explained, 0)
        together = fall * np.minimum(
            1 / (spread * usual.novelty + 1e-9), AT_LEAST / LEAST_FALL / (level + 1e-9)
        )
        # A sensor cannot show its links while its partners are idle.
        weights = np.abs(expected).max(axis=1) ** 2
        idle = np.bincount(
            np.append(first, second),
            np.append(weights * ~judged[second], weights * ~judged[first]),
            len(level),
        )
        total = np.bincount(past.pairs.ravel(), weights.repeat(2), len(level))
        together[
            ~judged
            | (level < LEAST_EXPLAINED)
            | (3 * idle > total)
            | (not graph.solution.converged)
        ] = np.nan

        limits = self.limits(quiet_rows)
        pair_limits = np.minimum(limits[first, :TOGETHER], limits[second, :TOGETHER])
        peaks = self._recent_peaks[:, -1]
        np.fmax.at(peaks[:, :TOGETHER], past.pairs.ravel(), pair_values.repeat(2, axis=0))
        peaks[:, TOGETHER] = np.fmax(peaks[:, TOGETHER], together)
        peaks[~well] = np.nan
        if learn and self.rows - past.ends.max(initial=-self.rows) >= window.length // 2:
            self.past = past.with_window(
                self.rows, well, graph.traits, graph.explained, usual.distances, now
            )
            self._peaks = self._peaks.with_stretch(self._recent_peaks[:, 0])
            self._recent_peaks = np.roll(self._recent_peaks, -1, axis=1)
            self._recent_peaks[:, -1] = np.nan
        scores = pair_values / pair_limits, together / limits[:, TOGETHER]
        return Comparison(graph, past.pairs, now, usual, noise, wander, pair_limits, *scores)

    def limits(self, quiet_rows: float) -> Floats:
        """(p, STATISTICS)."""
        if not self._limits or self._limits[0] is not self._peaks or self._limits[1] != quiet_rows:
            size, half = len(self._clean_from), self.window.length / 2
            quiet = quiet_rows * max(size, 1) / EDGE_SHARE / half
            limits = self._peaks.limits(quiet, TAIL, _noise_limits(quiet))
            self._limits = self._peaks, quiet_rows, limits
        return self._limits[2]

    def _state_weights(self) -> Floats:
        """A sensor's state depends on its partners as much as on all the rest."""
        past = self.past
        if not self._weights or self._weights[0] is not past:
            size = past.known.shape[1]
            weights = np.zeros((size, size))
            weights[past.pairs[:, 0], past.pairs[:, 1]] = (past.correlations**2).sum(axis=(0, 2))
            weights += weights.T
            weights = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-9) + 1 / max(size, 1)
            np.fill_diagonal(weights, 0)
            self._weights = past, weights
        return self._weights[1]

    def restart(self) -> None:
        """Empty the window, and keep what was learned."""
        self.window = Window(
            self.window.whitener.fresh(), self.window.null.plan.lags, self.window.length
        )

    def select(self, columns: Ints, recent: Floats) -> None:
        """Go on with these sensors. Those of column -1 are new, and learn filters from ``recent``."""
        old, new = self.window, columns < 0
        numbers = np.where(new, len(self._clean_from) + np.cumsum(new) - 1, columns)
        whitener = old.whitener.joined(Whitener.fit(recent[:, new]), numbers).fresh()
        self.window = Window(whitener, old.null.plan.lags, old.length)
        self.window.append(recent[-2 * old.length :])
        self.past = self.past.of_sensors(columns)
        top, stretches, self._recent_peaks, self._clean_from = (
            np.concatenate([array, np.zeros((1, *array.shape[1:]), array.dtype)])[columns]
            for array in (
                self._peaks.top,
                self._peaks.stretches,
                self._recent_peaks,
                self._clean_from,
            )
        )
        self._peaks = Peaks(top, stretches)
        known = (~np.isnan(recent)).argmax(axis=0) if len(recent) else np.zeros(len(new), int)
        self._clean_from[new] = self.rows - len(recent) + known[new]

    def to_record(self) -> ScaleRecord:
        window = self.window
        shape = window.whitener.to_record(), window.null.plan.lags, window.length, self.rows
        learned = self.past, self._peaks, self._recent_peaks.copy(), self._clean_from.copy()
        return ScaleRecord(*shape, *learned, window.to_record())

    @classmethod
    def from_record(cls, record: ScaleRecord) -> "Scale":
        self = cls(Window.from_record(record.whitener, record.lags, record.length, record.window))
        self.rows, self.past, self._peaks = record.rows, record.past or self.past, record.peaks
        self._recent_peaks[:], self._clean_from[:] = record.recent_peaks, record.clean_from
        if record.reference is not None:
            self._learn_spectrum(record.reference)
        return self

    def _learn_spectrum(self, coherence: Spectra) -> None:
        """Take a spectrum for a few past windows of no particular state."""
        window, size = self.window, len(self._clean_from)
        plan = window.null.plan
        solution = solve(
            Problem(coherence, plan.weights, automatic_penalty(plan, window.length, size))
        )
        explained, neighbours = read_solution(coherence, solution, plan.weights)
        self.past = self.past.tracking(proposals(solution, window.null, PROPOSALS_PER_SENSOR))
        correlations = window.correlations(coherence, self.past.pairs, neighbours)
        traits = np.tile([np.nan, np.nan, np.nan, 0.0], (size, 1))
        known = coherence.any(axis=0).sum(axis=1) > 1
        for _ in range(8):
            ends = self.rows - window.length
            self.past = self.past.with_window(
                ends, known, traits, explained, np.zeros(size), correlations
            )


@lru_cache(maxsize=64)
def _noise_limits(quiet_stretches: float) -> Floats:
    """What Gaussian noise reaches. A sensor has many pairs and lags, and is looked at often."""
    return np.asarray(-ndtri(np.minimum(1 / (quiet_stretches * np.array([100, 20, 4])), 0.01)))
