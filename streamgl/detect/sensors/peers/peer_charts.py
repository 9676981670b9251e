"""The running state of the peer test, and the step from rows to scores."""

from dataclasses import dataclass, replace

import numpy as np

from streamgl.arrays import Floats, Ints, Mask
from streamgl.detect.sensors.peers import expectation, median_charts
from streamgl.detect.sensors.peers.features import empty_filter, smoothed
from streamgl.detect.sensors.peers.median_charts import AGE, STEP, TICK
from streamgl.detect.sensors.peers.peer_fit import PeerFit

PROBATION = 64  # rows after its alert until a sensor's means are sound, and it is a peer again


@dataclass(frozen=True)
class PeerCharts:
    """Each array has a row for each sensor. ``errors`` are those of the unfinished tick."""

    filters: Floats
    errors: Floats
    ticks: Floats
    state: Floats
    peaks: Floats
    faulty: Mask
    probation: Ints

    @classmethod
    def empty(cls, size: int, rows: int = 0) -> "PeerCharts":
        return cls(
            filters=empty_filter(size),
            errors=np.full((size, expectation.LAYERS, rows), np.nan),
            ticks=np.zeros((size, median_charts.TICK_ROWS, median_charts.LONGEST)),
            state=np.zeros((size, median_charts.STATE_ENTRIES)),
            peaks=np.zeros((size, median_charts.STATISTICS)),
            faulty=np.zeros(size, bool),
            probation=np.zeros(size, np.int64),
        )

    def advanced(
        self, values: Floats, circular: Mask, faulty: Mask, fit: PeerFit, limits: Floats
    ) -> tuple["PeerCharts", Floats, Floats]:
        """The charts after these standardised rows, their layers of scores, and their errors."""
        charts = PeerCharts(**{name: array.copy() for name, array in vars(self).items()})
        if (faulty != self.faulty).any():
            charts._note_alerts(faulty, fit.peers)
        features = smoothed(values, circular, charts.filters)
        trusted_from = np.where(faulty, len(values), charts.probation)
        latest = expectation.peer_errors(
            values, features, trusted_from, faulty, circular, *vars(fit).values()
        )
        errors = np.concatenate([charts.errors, latest], axis=2)
        layers = median_charts.median_scores(
            errors, self.errors.shape[2], faulty, limits, charts.ticks, charts.state, charts.peaks
        )
        unfinished = errors[:, :, errors.shape[2] // TICK * TICK :].copy()
        probation = np.maximum(charts.probation - len(values), 0)
        return replace(charts, errors=unfinished, probation=probation), layers, latest

    def cleared(self, sensors: Mask) -> "PeerCharts":
        """With no past errors for these sensors."""
        charts = PeerCharts(**{name: array.copy() for name, array in vars(self).items()})
        charts._clear(sensors)
        return charts

    def _clear(self, sensors: Mask) -> None:
        self.ticks[sensors, : median_charts.KINDS] = self.state[sensors, AGE:] = 0.0
        self.errors[sensors] = np.nan

    def _note_alerts(self, faulty: Mask, peers: Ints) -> None:
        opened, closed = faulty & ~self.faulty, self.faulty & ~faulty
        self.state[opened, STEP] = self.state[opened, AGE] = 0.0
        # The errors of those that were compared with a faulty sensor are its doing.
        self._clear(closed | (np.append(opened, False)[peers].any(axis=1) & ~faulty))
        self.filters[closed], self.probation[closed] = empty_filter(1), PROBATION
        self.faulty[:] = faulty


def stretch_peaks(errors: Floats, stretch: int) -> Floats:
    """Each statistic's peaks (stretches, m, STATISTICS), from scaled errors (m, n)."""
    layers = np.stack([errors, np.ones(errors.shape)], axis=1)
    charts = PeerCharts.empty(len(errors))
    unlimited, peaks = np.full(charts.peaks.shape, np.inf), []
    for start in range(0, errors.shape[1], stretch):
        part, own = layers[:, :, start : start + stretch].copy(), np.zeros(unlimited.shape)
        median_charts.median_scores(
            part, 0, charts.faulty, unlimited, charts.ticks, charts.state, own
        )
        peaks.append(own)
    return np.array(peaks)
