"""Counts, scores, window reports and traces for metrics and pages. None of it decides an event."""

import numpy as np

from streamgl.arrays import Floats, compiled
from streamgl.detect.alerts.edge_watch import EdgeWatch
from streamgl.detect.alerts.sensor_watch import SensorWatch
from streamgl.detect.alerts.time_axis import TimeAxis
from streamgl.detect.learning.learner import Learner
from streamgl.detect.models import LEVEL, STEP
from streamgl.detect.models.edges.changes import FAINT
from streamgl.detect.models.edges.scale import Comparison
from streamgl.detect.models.edges.track import track as edge_track
from streamgl.detect.scoring.charts import SCORE
from streamgl.detect.scoring.score import Scored
from streamgl.state.stored import Stored
from streamgl.status import Output, Trace, WindowReport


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
        solution, self.edge_score = found.graph.solution, found.highest
        track = edge_track(scale.window, found, edges.are_shown(found.pairs))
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
