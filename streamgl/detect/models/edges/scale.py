"""One time scale's edge test: solve the window, compare it with the past, score it and learn it."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from msgspec.structs import replace
from scipy.special import ndtri

from streamgl.arrays import Floats, Ints, Mask, Spectra, compiled
from streamgl.config import Solver
from streamgl.detect.models.edges.deviations import (
    MOST_SAMPLES,
    STATISTICS,
    TOGETHER,
    Deviations,
    deviations,
)
from streamgl.detect.models.edges.isolation import FALLING, KEPT, Isolation, isolation
from streamgl.detect.models.edges.links import read_links, rounded
from streamgl.detect.models.edges.past_windows import (
    FEWEST_SIMILAR,
    PAIRS_PER_SENSOR,
    PastWindows,
    Similar,
)
from streamgl.detect.models.edges.window import (
    PARTS,
    TRAITS,
    Runtime,
    Window,
    WindowGraph,
    WindowRecord,
)
from streamgl.detect.scoring.limits import Peaks
from streamgl.estimate.selection import proposals
from streamgl.solver import Problem, Solution, automatic_penalty, solve
from streamgl.spectral.whitening import Whitener
from streamgl.state.edge_records import WhitenerRecord
from streamgl.state.stored import Stored

EDGE_SHARE = 0.3  # Edges get this share of the false alarms, and sensors the rest.
# With 0.06, the limit rule carries Gaussian peaks to about Gaussian limits. A fall is bounded.
TAILS = np.array([0.06, 0.06, 0.02])
FELT = 1.4  # A troubled sensor is one suspect and not one of many, so its limit is so much lower.
TRIALS = (200, 20, 400)  # Each statistic has so many chances for a sensor in half a window.
STEADY = 0.92  # Simulated plants wander this much, even with glitches, gaps and rounding.
NEVER = -(2**62)


class ScaleRecord(Stored):
    """``reference`` is the mean spectrum. After a migration it stands for the ``past`` windows."""

    whitener: WhitenerRecord
    lags: int
    length: int
    rows: int
    past: PastWindows | None
    peaks: Peaks
    recent_peaks: Floats
    clean_from: Ints
    reference: Spectra
    window: WindowRecord | None = None
    stretch_end: int = NEVER


@dataclass(frozen=True)
class Comparison:
    """One window. Scores are 1 at the limit, and NaN where nothing was judged.

    ``now`` (m, 2, lags), ``limits`` and ``scores`` (m, 2) go by ``pairs``. ``together`` goes by
    sensor, and so does ``clean``, the rows since its last trouble.
    """

    graph: WindowGraph
    pairs: Ints
    now: Floats
    similar: Similar
    deviations: Deviations
    isolation: Isolation
    clean: Ints
    limits: Floats
    scores: Floats
    together: Floats
    highest: float


class Scale:
    """Rows are counted at this scale, since it began. Values are in units of their spreads."""

    def __init__(self, window: Window) -> None:
        size = len(window.whitener.scale)
        self.window, self.rows = window, 0
        self.past = PastWindows.empty(size, window.null.plan.bins)
        self._reference: Spectra = np.zeros(
            (len(window.null.plan.weights), size, size), np.complex64
        )
        self._peaks = Peaks.empty(size, STATISTICS)
        # The peaks of the last three half windows may yet turn out to be a fault's.
        self._recent_peaks: Floats = np.zeros((size, 3, STATISTICS))
        self._clean_from: Ints = np.zeros(size, np.int64)  # Each one's last trouble ended here.
        self._stretch_end = NEVER  # Windows are kept half a window apart.
        self._widening = np.inf
        self._limits: tuple[object, float, Floats] | None = None

    def append(self, values: Floats) -> None:
        self.window.append(values)
        self.rows += len(values)

    def distrust(self, sensors: Mask, age: int = 0) -> None:
        """These sensors have been in trouble for so many rows, so nothing is learned of those."""
        if np.count_nonzero(sensors):
            self._clean_from[sensors], self._recent_peaks[sensors] = self.rows, np.nan
            self.past = self.past.forgetting(sensors, self.rows - age) if age else self.past

    def forget_faults(self) -> None:
        """A fault inside the baseline must not make its own return look normal."""
        errors = np.sqrt(self.window.null.variances / min(self.window.length, MOST_SAMPLES))
        faulty = self.past.lone_stretches(errors)
        self.past = replace(self.past, known=self.past.known & ~faulty)
        sensors = np.asarray(faulty.any(axis=0))
        self._peaks = Peaks(self._peaks.top * ~sensors[:, None, None], self._peaks.stretches)
        self._recent_peaks[sensors] = np.nan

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
        coarse: bool,
    ) -> Comparison:
        """Compare the full window. The ``watched`` pairs are tracked whatever the lasso says."""
        window, half = self.window, self.window.length // 2
        graph, due = window.solved(hop, solver, runtime), self.rows - self._stretch_end >= half
        solution = graph.solution
        if due:
            self._track(watched, solution)
        past, clean = self.past, self.rows - self._clean_from
        pairs, well = past.pairs, clean >= window.length
        links = read_links(
            graph.coherence, solution.precision, solution.support, pairs, window.null
        )
        similar = past.similar(graph.traits, self.rows - window.length)
        found = deviations(window, links, graph.traits, well, past, similar)
        fallen = isolation(window, links, graph.traits, window.length, past, similar)
        if (falling := ~well & (fallen.kept >= KEPT) & (fallen.kept < FALLING)).any():
            self._look_sooner(fallen, falling, links, solution)
        limits, peaks = self.limits(quiet_rows), self._recent_peaks[:, -1]
        # Slow links come and go, so on a coarser rung the wander widens this limit too.
        widening = self._widening if coarse else 1.0
        together = fallen.fall * np.where(well, 1.0, FELT) / widening, fallen.main
        scores = _score(pairs, found.single, *together, well, self._widening, limits, peaks)
        if due:
            self._stretch_end = self.rows
        if due and learn:
            self._learn(graph, well, similar.nearest, found.wander, rounded(links))
        return Comparison(graph, pairs, links, similar, found, fallen, clean, *scores)

    def _look_sooner(
        self, fallen: Isolation, sensors: Mask, links: Floats, solution: Solution
    ) -> None:
        """Judge these troubled sensors by the newer half of the window alone.

        That finds their broken links while their incident is still open, and not as a second one.
        """
        window, past, links = self.window, self.past, links.copy()
        rows, traits = np.setdiff1d(fallen.main[sensors], -1), window.traits(PARTS // 2)
        links[rows] = window.latest(PARTS // 2, past.pairs[rows], solution)
        similar = past.similar(traits, self.rows - window.length)
        newer = isolation(window, links, traits, window.length // 2, past, similar)
        fallen.kept[sensors], fallen.fall[sensors] = newer.kept[sensors], newer.fall[sensors]

    def expectation(self, links: Floats, traits: Floats) -> Deviations:
        """What the past leads one to expect in the state of these traits."""
        similar = self.past.similar(traits, self.rows - self.window.length)
        return deviations(
            self.window, links, traits, np.zeros(len(traits), bool), self.past, similar
        )

    def limits(self, quiet_rows: float) -> Floats:
        """(p, STATISTICS)."""
        if not self._limits or self._limits[0] is not self._peaks or self._limits[1] != quiet_rows:
            size, half = len(self._clean_from), self.window.length / 2
            quiet = quiet_rows * max(size, 1) / EDGE_SHARE / half
            limits = self._peaks.limits(quiet, TAILS, _noise_limits(quiet))
            self._limits = self._peaks, quiet_rows, limits
        return self._limits[2]

    def _track(self, watched: Ints, solution: Solution) -> None:
        null, size = self.window.null, len(self._clean_from)
        if size - 1 > 2 * PAIRS_PER_SENSOR:
            proposed = proposals(solution, null, PAIRS_PER_SENSOR // 2)
        elif len(self.past.pairs) < size * (size - 1) // 2:
            proposed = np.stack(np.triu_indices(size, 1), axis=1)
        else:
            return
        self.past = self.past.tracking(
            watched,
            proposed,
            lambda new: null.correlations(self._reference[:, new[:, 0], new[:, 1]].T),
        )

    def _learn(self, graph: WindowGraph, well: Mask, *window: np.ndarray | float) -> None:
        self.past = self.past.with_window(self.rows, well, graph.traits, *window)
        rates = np.asarray(well / np.maximum(self.past.known.sum(axis=0), 1), np.float32)
        rates = np.maximum.outer(rates, rates) * np.outer(well, well)
        self._reference = self._reference + rates * (graph.coherence - self._reference)
        self._peaks = self._peaks.with_stretch(self._recent_peaks[:, 0])
        self._recent_peaks[:, :-1] = self._recent_peaks[:, 1:]
        self._recent_peaks[:, -1] = np.nan
        self._widening = _widening(self.past.wander)

    def restart(self) -> None:
        """Empty the window, and keep what was learned."""
        self.window = Window(
            self.window.whitener.fresh(), self.window.null.plan.lags, self.window.length
        )

    def select(self, columns: Ints, recent: Floats) -> None:
        """Go on with these sensors. Those of column -1 are new, with filters from ``recent``."""
        old, new = self.window, columns < 0
        numbers = np.where(new, len(self._clean_from) + np.cumsum(new) - 1, columns)
        whitener = old.whitener.joined(Whitener.fit(recent[:, new])).select(numbers)
        self.window = Window(whitener, old.null.plan.lags, old.length)
        self.window.append(recent[-2 * old.length :])
        self.past = self.past.of_sensors(columns)
        self._reference = np.pad(self._reference, ((0, 0), (0, 1), (0, 1)))[
            :, columns[:, None], columns
        ]
        self._stretch_end = NEVER  # The next window then takes up the new sensors' pairs.

        def taken(array: np.ndarray) -> np.ndarray:
            return np.concatenate([array, np.zeros((1, *array.shape[1:]), array.dtype)])[columns]

        self._peaks = Peaks(taken(self._peaks.top), taken(self._peaks.stretches))
        self._recent_peaks, self._clean_from = taken(self._recent_peaks), taken(self._clean_from)
        known = (~np.isnan(recent)).argmax(axis=0) if len(recent) else np.zeros(len(new), int)
        self._clean_from[new] = self.rows - len(recent) + known[new]

    def to_record(self) -> ScaleRecord:
        window = self.window
        shape = window.whitener.to_record(), window.null.plan.lags, window.length, self.rows
        learned = self.past, self._peaks, self._recent_peaks.copy(), self._clean_from.copy()
        return ScaleRecord(*shape, *learned, self._reference, window.to_record(), self._stretch_end)

    @classmethod
    def from_record(cls, record: ScaleRecord) -> "Scale":
        self = cls(Window.from_record(record.whitener, record.lags, record.length, record.window))
        self.rows, self.past, self._peaks = record.rows, record.past or self.past, record.peaks
        self._recent_peaks[:], self._clean_from[:] = record.recent_peaks, record.clean_from
        self._reference = record.reference
        if not record.past:
            self._learn_spectrum(record.reference)
        self._stretch_end, self._widening = record.stretch_end, _widening(self.past.wander)
        return self

    def _learn_spectrum(self, coherence: Spectra) -> None:
        """Take a spectrum for a few past windows of no particular state."""
        window, size = self.window, len(self._clean_from)
        plan, end = window.null.plan, self.rows - window.length
        penalty = automatic_penalty(plan, window.length, size)
        self._track(self.past.pairs, solution := solve(Problem(coherence, plan.weights, penalty)))
        graph = solution.precision, solution.support
        links = rounded(read_links(coherence, *graph, self.past.pairs, window.null))
        known, traits = coherence.any(axis=0).sum(axis=1) > 1, np.full((size, TRAITS), np.nan)
        for _ in range(2 * FEWEST_SIMILAR):
            self.past = self.past.with_window(end, known, traits, np.ones(size), 1.0, links)


def _widening(wander: np.ndarray) -> float:
    """How many times wider a single pair's limits are than theory's.

    A plant whose graph wanders at all will one day wander much further, so they grow with the
    square of its usual wander.
    """
    known = np.sort(wander[~np.isnan(wander)])
    return max(float(known[len(known) // 2]) / STEADY, 1.0) ** 2 if len(known) else np.inf


@lru_cache(maxsize=64)
def _noise_limits(quiet_stretches: float) -> Floats:
    """What Gaussian noise reaches."""
    return np.asarray(-ndtri(np.minimum(1 / (quiet_stretches * np.array(TRIALS)), 0.01)))


@compiled
def _score(
    pairs: Ints,
    single: Floats,
    together: Floats,
    main: Ints,
    well: Mask,
    widening: float,
    limits: Floats,
    peaks: Floats,
) -> tuple[Floats, Floats, Floats, float]:
    """The last four fields of a comparison. It also raises ``peaks`` (p, STATISTICS)."""
    pair_limits, scores = np.empty(single.shape), np.empty(single.shape)
    sensor_scores, highest = np.empty(len(together)), 0.0
    for pair in range(len(pairs)):
        i, j = pairs[pair, 0], pairs[pair, 1]
        for k in range(TOGETHER):
            pair_limits[pair, k] = widening * min(limits[i, k], limits[j, k])
            scores[pair, k] = single[pair, k] / pair_limits[pair, k]
            highest = np.fmax(highest, scores[pair, k])
            if well[i] and well[j]:
                peaks[i, k] = np.fmax(peaks[i, k], single[pair, k] / widening)
                peaks[j, k] = np.fmax(peaks[j, k], single[pair, k] / widening)
    for i in range(len(together)):
        sensor_scores[i] = together[i] / limits[i, TOGETHER]
        highest = np.fmax(highest, sensor_scores[i])
        healthy = well[i]  # A partner's fault must not widen this sensor's limit.
        for pair in main[i]:
            healthy &= pair < 0 or (well[pairs[pair, 0]] and well[pairs[pair, 1]])
        if healthy:
            peaks[i, TOGETHER] = np.fmax(peaks[i, TOGETHER], together[i])
    return pair_limits, scores, sensor_scores, highest
