"""Each hop: sliding ACF, Blackman-Tukey estimate, warm lasso, and the test against the baseline."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from msgspec import structs

from streamgl.arrays import Floats, Ints, Mask, ParallelMap
from streamgl.config import Solver
from streamgl.detect.edges.comparison import SUSPICIOUS, pair_keys
from streamgl.detect.edges.edge_model import EdgeModel
from streamgl.detect.edges.isolation import Isolation, multiple_coherence
from streamgl.detect.edges.labels import EdgeLabels
from streamgl.detect.edges.pair_tests import PairResults, compare_pairs
from streamgl.detect.edges.reference_spectrum import MATURE_WINDOWS
from streamgl.detect.edges.window import Segment, Window
from streamgl.estimate.edge_table import leads
from streamgl.estimate.lags import choose_lags, most_lags
from streamgl.estimate.null_distribution import null_distribution
from streamgl.estimate.partial_coherence import NO_SENSOR
from streamgl.estimate.selection import proposals
from streamgl.graph import Graph
from streamgl.solver import Iterate, Problem, Solution, automatic_penalty, solve
from streamgl.solver.limits import hop_iterations, sampling_tolerance
from streamgl.spectral.blackman_tukey import default_plan
from streamgl.spectral.whitening import Whitener
from streamgl.state.edge_records import EdgeTestRecord, IsolationRecord, RunningEdgesRecord
from streamgl.status import EdgeTrack

# An accepted sensor whose scale moved this much is another instrument, and needs its own filter.
RESCALED = 10.0
PROPOSALS_PER_SENSOR = 4  # beside the baseline's edges, in each hop
MOST_DEAD_SHARE = 1 / 3

Stopwatch = Callable[[], float]


@dataclass(frozen=True)
class EdgeWindow:
    """One hop. The first five after ``track`` have one entry for each of its pairs.

    ``kinds`` says what a pair is called if its score is high. From a score of 1, ``lags`` is the
    lead of its first sensor, and ``onsets`` how many samples ago it began to change.
    ``is_trace`` marks a change that ended with a fault of one of the two sensors.
    """

    track: EdgeTrack
    kinds: tuple[str, ...]
    p_values: Floats
    lags: Floats
    onsets: Ints
    is_trace: Mask
    isolated: Mask  # (p,): the sensors that have lost their links
    edge_count: int
    solver: str
    iterations: int
    gap: float
    converged: bool
    solve_seconds: float


class EdgeTest:
    """Made by ``learn`` or ``from_record``. Values are raw (n, p), with NaN for a missing one."""

    def __init__(
        self,
        names: Sequence[str],
        baseline: EdgeModel,
        window: Window,
        hop: int,
        false_alarms_per_hop: float,
        parallel_map: ParallelMap,
        stopwatch: Stopwatch | None,
    ) -> None:
        self.names = tuple(names)
        self.notes: list[str] = []
        self._baseline, self._window, self._hop = baseline, window, hop
        self._chance = false_alarms_per_hop
        self._parallel_map, self._stopwatch = parallel_map, stopwatch
        self._labels = EdgeLabels()
        self._isolation = Isolation.unknown(len(self.names))
        self._iterate: Iterate | None = None
        # Samples to go until the window holds only what came after a sensor was accepted.
        self._settling: Ints = np.zeros(len(self.names), dtype=np.int64)
        self._graph: Graph | None = None

    @classmethod
    def learn(
        cls,
        values: Floats,
        names: Sequence[str],
        *,
        window: int,
        hop: int,
        false_alarms_per_hop: float,
        parallel_map: ParallelMap = map,
        stopwatch: Stopwatch | None = None,
    ) -> "EdgeTest":
        """Learn normal from ``values``, whose end also fills the window."""
        whitener = Whitener.fit(values)
        whitened = whitener.update(values)
        # A delay may grow, so there are never fewer lags than the window can easily afford.
        least = min(default_plan(window).lags, most_lags(window))
        needed = choose_lags(whitened.innovations, most_lags(window), parallel_map)
        null = null_distribution(max(least, needed))
        baseline, fault = EdgeModel.learn(whitened, null, window, parallel_map)
        latest = Window(whitener, null, window)
        latest.append(whitened)
        test = cls(names, baseline, latest, hop, false_alarms_per_hop, parallel_map, stopwatch)
        if fault is not None:
            test.notes.append(
                f"Samples {fault.start} to {fault.stop - 1} of the baseline differ from the rest "
                "as a fault would, so normal edges were learned without them."
            )
        if len(names) > 1 and len(values) < MATURE_WINDOWS * window:
            test.notes.append(
                f"The baseline is {len(values) / window:.1f} windows long, too short to show how "
                "far edges wander. Edge alerts may come more often than --false-alarm-every says; "
                f"a --baseline of {MATURE_WINDOWS * window} samples or more backs it."
            )
        return test

    @property
    def graph(self) -> Graph:
        if self._graph is None:
            self._graph = self._baseline.edges.graph(self.names, self._window.whitener)
        return self._graph

    @property
    def neighbours(self) -> Ints:
        """Each sensor's, strongest first, padded with NO_SENSOR."""
        return self._baseline.neighbours

    def update(
        self,
        block: Floats,
        unusable: Mask,
        solver: Solver = "auto",
        faulty: Mask | None = None,
        well_for: Ints | None = None,
    ) -> EdgeWindow | None:
        """Test the window that ends with this hop's rows, if it is full.

        ``unusable`` marks the stuck and silent sensors, and ``faulty`` all that have an alert.
        ``well_for`` is the samples since a fault that is still in the window ended, or else 0.
        """
        window = self._window
        window.update(block, unusable)
        if not window.full:
            return None
        if self._settling.any():
            self._settle(len(block))
        segment, baseline = window.segment(self._parallel_map), self._baseline
        solution, seconds = self._solve(segment, solver)
        usable = segment.usable(baseline.calibration.least_activity) & (window.masked_for == 0)
        proposed = proposals(solution, baseline.null, PROPOSALS_PER_SENSOR)
        known = baseline, self._labels, proposed, usable, self._settling == 0
        isolation = self._test_together(
            segment, solution, usable, unusable if faulty is None else faulty
        )
        if well_for is None:
            well_for = np.zeros(len(unusable), np.int64)
        results = compare_pairs(
            segment, cache(window.innovations), *known, self._chance, isolation, well_for
        )
        return self._report(results, isolation >= 1, solution, seconds)

    def tolerate(self, pair: Ints, score: float) -> None:
        """Widen a pair's limits, so that what scored this much no longer fires."""
        calibration = self._baseline.calibration
        factor = calibration.threshold_factor.copy()
        factor[pair.min(), pair.max()] *= score
        self._baseline = replace(
            self._baseline, calibration=replace(calibration, threshold_factor=factor)
        )
        self._isolation = self._isolation.tolerating(pair)

    def restart(self) -> None:
        """Empty the window and keep the baseline."""
        self._window = Window(
            self._window.whitener.fresh(), self._baseline.null, self._window.length
        )

    def set_budget(self, false_alarms_per_hop: float) -> None:
        self._chance = false_alarms_per_hop

    def partial_fit(self, values: Floats) -> None:
        """Fold a quiet stretch of about a window into normal. A sensor new to it is learned."""
        dormant = ~self._window.whitener.awake
        if dormant.any():
            self._replace(dormant, Whitener.fit(values[:, dormant]), values[:0])
        whitened = self._window.whitener.fresh().update(values)
        self._baseline, self._graph = self._baseline.partial_fit(whitened, self._parallel_map), None

    def resized(self, recent: Floats, names: Sequence[str]) -> "EdgeTest":
        """Go on with these sensors. ``recent`` must end with the last row given to ``update``."""
        place = {name: index for index, name in enumerate(self.names)}
        sensors = np.array([place.get(name, NO_SENSOR) for name in names], dtype=np.int64)
        new = sensors == NO_SENSOR
        self._select(sensors, Whitener.fit(recent[:, new]), recent[:, new])
        self.names = tuple(names)
        self._renew(recent, new)
        return self

    def accept(self, recent: Floats, sensors: Mask) -> "EdgeTest":
        """Take ``recent``, which ends as for ``resized``, as normal for these sensors' pairs."""
        fitted = Whitener.fit(np.where(sensors, recent, np.nan))
        old = self._window.whitener.scale
        rescaled = (fitted.scale > RESCALED * old) | (old > RESCALED * fitted.scale)
        self._replace(rescaled, fitted.select(np.flatnonzero(rescaled)), recent)
        self._renew(recent, sensors)
        self._labels = self._labels.without(sensors)
        return self

    def memory_bytes(self) -> int:
        solver = self._iterate.nbytes if self._iterate else 0
        return self._baseline.nbytes + self._window.nbytes + solver

    def to_record(self) -> EdgeTestRecord:
        return EdgeTestRecord(
            names=self.names,
            hop=self._hop,
            notes=list(self.notes),
            false_alarms_per_hop=self._chance,
            whitener=self._window.whitener.to_record(),
            model=self._baseline.to_record(),
            labels=self._labels.to_records(),
            settling=self._settling,
            isolation=IsolationRecord(**vars(self._isolation)),
        )

    def running_record(self) -> RunningEdgesRecord:
        iterate = self._iterate.to_record() if self._iterate else None
        return RunningEdgesRecord(self._window.to_record(), iterate)

    @classmethod
    def from_record(
        cls,
        record: EdgeTestRecord,
        running: RunningEdgesRecord | None,
        *,
        parallel_map: ParallelMap = map,
        stopwatch: Stopwatch | None = None,
    ) -> "EdgeTest":
        baseline = EdgeModel.from_record(record.model)
        memory = running.window.filter_memory if running else None
        whitener = Whitener.from_record(record.whitener, memory)
        window = Window(whitener, baseline.null, baseline.window)
        chance = record.false_alarms_per_hop
        test = cls(record.names, baseline, window, record.hop, chance, parallel_map, stopwatch)
        test.notes, test._settling = list(record.notes), record.settling
        test._labels = EdgeLabels.from_records(record.labels)
        if record.isolation:
            test._isolation = Isolation(**structs.asdict(record.isolation))
        if running:
            window.restore(running.window)
            test._iterate = Iterate.from_record(running.iterate) if running.iterate else None
        return test

    def _solve(self, segment: Segment, solver: Solver) -> tuple[Solution, float]:
        plan, size = self._baseline.null.plan, len(self.names)
        penalty = automatic_penalty(plan, self._window.length, size)
        problem = Problem(segment.coherence, plan.weights, penalty)
        start = self._stopwatch() if self._stopwatch else 0.0
        solution = solve(
            problem,
            self._iterate,
            solver=solver,
            tolerance=sampling_tolerance(plan, self._window.length),
            max_iterations=hop_iterations(plan, size, self._hop),
            parallel_map=self._parallel_map,
        )
        self._iterate = solution.iterate
        return solution, self._stopwatch() - start if self._stopwatch else 0.0

    def _test_together(
        self, segment: Segment, solution: Solution, usable: Mask, faulty: Mask
    ) -> Floats:
        """Score each sensor's edges together. One that owes much to dead ones is not judged."""
        model = self._baseline
        explained = multiple_coherence(
            segment.coherence, solution.precision, model.null.plan.weights
        )
        judged = usable & (self._settling == 0) & solution.converged
        if not usable.all():
            judged &= model.share_of_links(~usable) <= MOST_DEAD_SHARE
        scores: Floats = self._isolation.scores(explained, segment.activity) * judged
        self._isolation = self._isolation.updated(
            explained, judged, faulty, self._hop / model.window
        )
        return scores

    def _report(
        self, results: PairResults, isolated: Mask, solution: Solution, seconds: float
    ) -> EdgeWindow:
        found, size, window = results.comparison, len(self.names), self._window
        shown = results.is_edge | (results.scored.scores >= SUSPICIOUS)
        earlier = pair_keys(self._labels.pairs(), size)
        shown[np.searchsorted(pair_keys(found.pairs, size), earlier)] = True
        rows = np.flatnonzero(shown)
        track = results.track(rows)
        kept = track.strength / np.maximum(track.baseline_strength, 1e-9)
        kinds = self._labels.update(
            track.pairs, track.score, results.is_edge[rows], kept, self._hop, window.length // 2
        )
        lags, firing = np.zeros(len(rows)), track.score >= 1
        if firing.any():
            profiles, pairs = results.latest[rows[firing]], track.pairs[firing]
            lags[firing] = leads(profiles, pairs, window.whitener, found.null.plan)
        return EdgeWindow(
            track=track,
            kinds=kinds,
            p_values=results.scored.p_values[rows],
            lags=lags,
            onsets=results.scored.onsets[rows],
            is_trace=results.is_trace[rows],
            isolated=isolated,
            edge_count=results.edge_count(size),
            solver=solution.solver,
            iterations=solution.iterations,
            gap=solution.gap,
            converged=solution.converged,
            solve_seconds=seconds,
        )

    def _select(self, sensors: Ints, filters: Whitener, recent: Floats) -> None:
        """Keep ``sensors``. Each NO_SENSOR becomes one of ``filters``, with no baseline."""
        size, new = len(self._settling), sensors == NO_SENSOR
        numbers = np.where(new, size + np.cumsum(new) - 1, sensors)
        self._window = self._window.joined(filters, recent, numbers)
        self._baseline = self._baseline.select(sensors)
        self._labels = self._labels.select(sensors, size)
        self._isolation = self._isolation.select(sensors)
        self._settling = np.append(self._settling, 0)[sensors]
        self._graph = None
        if len(sensors) != size:
            self._iterate = None

    def _replace(self, among: Mask, filters: Whitener, recent: Floats) -> None:
        """Those ``among`` the sensors whose new filter is awake leave, and join again with it."""
        chosen = np.flatnonzero(among)[filters.awake]
        if len(chosen):
            sensors = np.arange(len(among))
            sensors[chosen] = NO_SENSOR
            self._select(sensors, filters.select(np.flatnonzero(filters.awake)), recent[:, chosen])

    def _renew(self, recent: Floats, sensors: Mask) -> None:
        if not sensors.any():
            return
        rows = recent if len(recent) else np.full((1, len(sensors)), np.nan)
        whitened = self._window.whitener.fresh().update(rows)
        self._baseline = self._baseline.renewed(whitened, sensors, self._parallel_map)
        # Their neighbours may have owed much to them, so these start afresh too.
        near = sensors | np.append(sensors, False)[self._baseline.strongest].any(axis=1)
        self._isolation = self._isolation.select(np.where(near, NO_SENSOR, np.arange(len(near))))
        lacking = max(0, self._window.length - len(recent))
        self._settling, self._graph = np.where(sensors, lacking, self._settling), None

    def _settle(self, samples: int) -> None:
        """Sensors learned from less than a window learn again from their first whole one."""
        due = (self._settling > 0) & (self._settling <= samples)
        self._settling = np.maximum(self._settling - samples, 0)
        if due.any():
            self._baseline = self._baseline.renewed(
                self._window.contents(), due, self._parallel_map
            )
            self._graph = None
