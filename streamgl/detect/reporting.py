"""Counts, scores, window reports and traces for metrics and pages. None of it decides an event."""

import numpy as np

from streamgl.arrays import Floats, compiled
from streamgl.detect.alerts.edge_watch import EdgeWatch
from streamgl.detect.alerts.sensor_watch import SensorWatch
from streamgl.detect.alerts.time_axis import TimeAxis
from streamgl.detect.learning.learner import Learner
from streamgl.detect.models import LEVEL, STEP
from streamgl.detect.models.edges.changes import FAINT
from streamgl.detect.models.edges.scale import LEAST_CHANGE, SHAPE, Comparison
from streamgl.detect.models.edges.window import Window
from streamgl.detect.scoring.charts import SCORE
from streamgl.detect.scoring.score import Scored
from streamgl.state.stored import Stored
from streamgl.status import EdgeTrack, Output, Trace, WindowReport

SUSPICIOUS = 0.6  # A pair with this score is shown, even if it is no edge.


class ReportRecord(Stored):
    samples: int
    windows: int
    unconverged: int
    names: tuple[str, ...] = ()
    scores: Floats | None = None
    edge_score: float = 0.0


class Reporter:
    """``scores`` is (2, len(names)): the last sample's, and the highest in the hop so far."""

    def __init__(self, *, traces: bool) -> None:
        self.samples = self.windows = self.unconverged = 0
        self.names: tuple[str, ...] = ()
        self.scores: Floats = np.zeros((2, 0))
        self.edge_score = 0.0  # This is the highest in the last window.
        self.last_window: WindowReport | None = None
        self._traces = traces

    def untested(
        self,
        axis: TimeAxis,
        start: int,
        names: tuple[str, ...],
        values: Floats,
        score: float,
        output: Output,
    ) -> None:
        """Their ``score`` is 0 while normal is being learned, and NaN while the machine stands."""
        if self._traces:
            when = start, axis.time_ns(start), axis.period_ns
            expected, scores = np.full(values.shape, np.nan), np.full(values.shape, score)
            output.traces.append(Trace(*when, names, values, expected, scores))

    def tested(
        self,
        axis: TimeAxis,
        start: int,
        learner: Learner,
        sensors: SensorWatch,
        values: Floats,
        scored: Scored,
        output: Output,
    ) -> None:
        baseline, scores = learner.learned, sensors.scores(scored.layers[SCORE])
        if baseline.names != self.names:
            self.names, self.scores = baseline.names, np.zeros((2, len(baseline.names)))
        _keep_last_and_highest(scores, self.scores)
        if not self._traces:
            return
        # Without peers, a healthy sensor's own past says best where it should be.
        deviations = np.where(
            baseline.peers[:, 0] >= 0, scored.residuals[LEVEL], scored.residuals[STEP]
        )
        expected = values - deviations * baseline.lineup.unit
        for name, condition in sensors.conditions.items():
            place = baseline.places[name]
            deviation = scored.residuals[LEVEL, :, place] - condition.bias
            expected[:, place] = values[:, place] - deviation * baseline.lineup.unit[place]
        values = values.copy()
        for place in baseline.lineup.turn.nonzero()[0].tolist():  # The models see them unwrapped.
            least = learner.store.sensors[baseline.names[place]].least_angle
            turns = np.nan_to_num((values[:, place] - least) // 360 * 360)
            values[:, place], expected[:, place] = (
                values[:, place] - turns,
                expected[:, place] - turns,
            )
        when = start, axis.time_ns(start), axis.period_ns
        output.traces.append(Trace(*when, self.names, values, expected, scores))

    def end_hop(
        self,
        axis: TimeAxis,
        sample: int,
        edges: EdgeWatch,
        found: Comparison | None,
        output: Output,
    ) -> None:
        hop_scores, self.scores[1] = self.scores[1].copy(), 0.0
        if not found or not (scale := edges.ladder.rungs[0].scale):
            return
        solution, track = found.graph.solution, _track(scale.window, found, edges)
        self.edge_score = float(np.nan_to_num(track.score).max(initial=0.0))
        self.windows += 1
        self.unconverged += not solution.converged
        self.last_window = WindowReport(
            sample=sample,
            time_ns=axis.time_ns(sample),
            sensors=self.names,
            sensor_scores=hop_scores,
            edge_count=int((track.strength >= FAINT).sum()),
            edges=track,
            solver=solution.solver,
            iterations=solution.iterations,
            duality_gap=solution.gap,
            converged=solution.converged,
            solve_seconds=found.graph.seconds,
        )
        output.windows.append(self.last_window)

    def to_record(self) -> ReportRecord:
        counts = self.samples, self.windows, self.unconverged
        return ReportRecord(*counts, self.names, self.scores.copy(), self.edge_score)

    def restore(self, record: ReportRecord) -> None:
        self.samples, self.windows, self.unconverged = (
            record.samples,
            record.windows,
            record.unconverged,
        )
        if record.scores is not None:
            self.names, self.scores, self.edge_score = (
                record.names,
                record.scores.copy(),
                record.edge_score,
            )


@compiled
def _keep_last_and_highest(scores: Floats, kept: Floats) -> None:
    for t in range(len(scores)):
        for i in range(scores.shape[1]):
            kept[0, i], kept[1, i] = scores[t, i], max(kept[1, i], scores[t, i])


def _track(window: Window, found: Comparison, edges: EdgeWatch) -> EdgeTrack:
    """The graph's edges, those with an alert, and any other pair that is suspicious."""
    null, scores = window.null, np.fmax(found.scores[:, 0], found.scores[:, 1])
    rows = np.flatnonzero(edges.are_shown(found.pairs) | (scores >= SUSPICIOUS))
    windows = found.expectation.pair_windows[rows]
    both = null.profiles(np.concatenate([found.now[rows], found.expected[rows]]))
    samples = window.length * np.append(np.ones(len(rows)), (windows + 1) / 2)
    strengths, coherences = null.debiased(both, samples)
    now, usual = strengths[: len(rows)], np.where(windows > 0, strengths[len(rows) :], np.nan)
    spreads = np.sqrt(found.noise[rows] + found.wander[rows]) * null.gains
    peak = np.abs(found.expected[rows]).argmax(axis=1)
    reach = np.maximum(
        spreads[np.arange(len(rows)), peak] * found.limits[rows, SHAPE], LEAST_CHANGE
    )
    return EdgeTrack(
        pairs=found.pairs[rows],
        strength=now,
        baseline_strength=usual,
        low=np.maximum(usual - reach, 0),
        high=np.minimum(usual + reach, 1),
        score=scores[rows],
        frequencies=null.plan.frequencies,
        coherence=coherences[: len(rows)],
        baseline_coherence=coherences[len(rows) :],
    )
