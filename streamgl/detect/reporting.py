"""Counts, scores, window reports and traces for metrics and pages. None of it decides an event."""

from dataclasses import dataclass, replace

import numpy as np

from streamgl.arrays import Floats
from streamgl.detect.alerts.sensor_scores import SensorScores
from streamgl.detect.alerts.time_axis import TimeAxis
from streamgl.detect.edges import EdgeWindow
from streamgl.state.pipeline_records import RebuildableRecord
from streamgl.status import Output, Trace, WindowReport


@dataclass(frozen=True)
class Counts:
    samples: int = 0
    windows: int = 0
    unconverged: int = 0


class Reporter:
    """``scores`` are the last sample's, and ``hop_scores`` the highest in the hop so far."""

    def __init__(self, *, traces: bool) -> None:
        self.counts = Counts()
        self.scores: Floats = np.zeros(0)
        self.hop_scores: Floats = np.zeros(0)
        self.edge_score = 0.0  # the highest in the last window
        self.last_window: WindowReport | None = None
        self._names: tuple[str, ...] = ()
        self._least_angles: Floats | None = None
        self._traces = traces

    def set_sensors(self, names: tuple[str, ...], least_angles: Floats) -> None:
        """``least_angles`` is NaN for a sensor that is no angle."""
        self._least_angles = None if np.isnan(least_angles).all() else least_angles
        earlier = {name: place for place, name in enumerate(self._names)}
        places = np.array([earlier.get(name, -1) for name in names], dtype=np.int64)
        self.scores = np.append(self.scores, 0.0)[places]
        self.hop_scores = np.append(self.hop_scores, 0.0)[places]
        self._names = names

    def count_samples(self, samples: int) -> None:
        self.counts = replace(self.counts, samples=self.counts.samples + samples)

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

    def tested_sensors(self, axis: TimeAxis, scored: SensorScores, output: Output) -> None:
        self.scores = scored.scores[-1].copy()
        self.hop_scores = np.maximum(self.hop_scores, scored.scores.max(axis=0))
        if self._traces:
            when = scored.start, axis.time_ns(scored.start), axis.period_ns
            values, expected = scored.values, scored.expected
            if self._least_angles is not None:  # the tests see them unwrapped
                turns = np.nan_to_num((values - self._least_angles) // 360 * 360)
                values, expected = values - turns, expected - turns
            arrays = values, expected, scored.scores
            output.traces.append(Trace(*when, self._names, *arrays))

    def end_hop(
        self, axis: TimeAxis, sample: int, window: EdgeWindow | None, output: Output
    ) -> None:
        hop_scores, self.hop_scores = self.hop_scores, np.zeros(len(self._names))
        if not window:
            return
        self.edge_score = float(np.nan_to_num(window.track.score).max(initial=0.0))
        counts = self.counts
        unconverged = counts.unconverged + (not window.converged)
        self.counts = Counts(counts.samples, counts.windows + 1, unconverged)
        self.last_window = WindowReport(
            sample=sample,
            time_ns=axis.time_ns(sample),
            sensors=self._names,
            sensor_scores=hop_scores,
            edge_count=window.edge_count,
            edges=window.track,
            solver=window.solver,
            iterations=window.iterations,
            duality_gap=window.gap,
            converged=window.converged,
            solve_seconds=window.solve_seconds,
        )
        output.windows.append(self.last_window)

    def forget_window(self) -> None:
        self.last_window, self.edge_score = None, 0.0

    def restore(self, counts: Counts, saved: RebuildableRecord | None) -> None:
        self.counts = counts
        if saved:
            self.scores, self.hop_scores = saved.scores, saved.hop_scores
            self.edge_score = saved.edge_score
