"""Finds offsets, gain errors and drifts, and keeps their alerts open for as long as they last."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from msgspec import structs
from scipy.special import ndtri

from streamgl.arrays import Floats, Ints, Mask, ParallelMap
from streamgl.config import MonitorConfig, Sizes
from streamgl.detect import summaries
from streamgl.detect.sensors.peaks import PeakHistory
from streamgl.detect.sensors.peers import median_charts, peer_model
from streamgl.detect.sensors.peers.expectation import ERROR, SCALE
from streamgl.detect.sensors.peers.features import VALUE, Reals, empty_filter, smoothed
from streamgl.detect.sensors.peers.median_charts import LEVEL, STATISTICS, TICK, WINDOWS
from streamgl.detect.sensors.peers.peer_charts import PeerCharts, stretch_peaks
from streamgl.detect.sensors.peers.peer_fit import LEAST_ROWS, NO_PEER, PeerFit
from streamgl.detect.sensors.peers.reservoir import CAPACITY, Reservoir
from streamgl.detect.sensors.protocol import DIVERGED, Finding, SensorResult, SensorTest, Wording
from streamgl.state import peer_records as stored

STRETCH = 256  # rows
LONGEST_BASELINE = 32768  # rows; the first limits come from no more than the latest so many
# The least limits, in units of the error that 95% of the readings keep within. The level's three
# windows come first, then the size's and the roughness's.
FLOORS = np.array([3.0, 2.0, 1.6, 4.0, 2.5, 2.0, 4.0, 2.0, 1.3])
WINDOW_MARGINS = np.tile([3.0, 1.6, 1.0], 3)  # a short window's peaks have the heavier tail
RANK = 150  # a limit rests on the peak that one stretch in so many passes
MARGIN_PER_SIGMA = 0.5  # of the Gaussian quantile of the budget; about 2.4 by default
YOUNG = 4.0  # stretches; with so few, limits are twice as wide
LONE_LIMIT = 4.0  # spreads of a sensor with no peer, against which only its steps are measured
SUSPECT = 0.8  # a peer with an error of this size may be the one at fault
ORDINARY = 0.3
STALE = 0.3  # a sensor whose error has stayed this large over a stretch is fitted again
MOST_REFITS = 8  # after one stretch, the stalest first; this bounds the cost of a hop
ASTRAY = 0.5  # of its limit; an error that has stayed so large may be a drift, and is not learned
BLAME_AT_LIMIT = 16.0  # about the misfit at which the test for sudden faults fires

_LASTING = len(WINDOWS) - 1  # the statistic of the level over the longest window
_PerSensor = TypeVar("_PerSensor", PeerFit, PeakHistory, PeerCharts)


class PeerTest(SensorTest):
    """Values are standardised by ``_centre`` and ``_spread``, which are NaN until learned."""

    name = "peers"

    def __init__(self, config: MonitorConfig, parallel_map: ParallelMap) -> None:
        self._circular: Mask = np.zeros(0, bool)
        self._centre: Floats = np.zeros(0)
        self._spread: Floats = np.zeros(0)
        self._fit = peer_model.lone_fits(0)
        self._reservoir = Reservoir.empty(0)
        self._filters = empty_filter(0)  # at the end of the rows that were learned
        self._choose_at = CAPACITY  # when the reservoir has seen so many rows
        self._history = PeakHistory.of(np.zeros((0, 0, STATISTICS)))
        self._charts = self._before = PeerCharts.empty(0)
        self.set_budget(1.0)

    def update(self, values: Floats, muted: Mask, faulty: Mask) -> tuple[SensorResult, ...]:
        self._before = self._charts
        self._charts, layers, errors = self._advanced(self._charts, values, faulty)
        scores, holds, sizes = layers
        error = np.where(errors[:, SCALE] > 0, errors[:, ERROR], np.nan).T * self._spread
        blame = BLAME_AT_LIMIT * scores**2
        sizes = np.nan_to_num(sizes * self._spread)
        expected, lag = values - error, TICK * (WINDOWS[-1] // 2 + 2)
        return (SensorResult(self, DIVERGED, scores, holds > 0, sizes, expected, blame, lag),)

    def undo(self) -> None:
        self._charts = self._before

    def culprit(self, sensor: int, suspects: Mask, recent: Floats) -> int:
        """Of the sensor and its peers, the one without which the least misfit is left."""
        faulty = self._charts.faulty
        kind, age, _ = median_charts.cause(self._charts.ticks[sensor], self._charts.state[sensor])

        def misfits(charts: PeerCharts) -> Floats:
            return np.asarray(np.abs(np.median(charts.ticks[:, kind, :age], axis=1)))

        def misfit_without(suspect: int) -> float:
            left_out = faulty | (np.arange(len(faulty)) == suspect)
            charts = replace(PeerCharts.empty(len(faulty)), faulty=left_out)
            left = misfits(self._advanced(charts, recent, left_out)[0])[~left_out]
            return float((np.maximum(left - ORDINARY, 0) ** 2).sum())

        odd = suspects & (misfits(self._charts) >= SUSPECT)
        peers = [peer for peer in self.compared_with(sensor) if odd[peer]]
        return min([sensor, *peers], key=misfit_without) if peers else sensor

    def describe(self, result: SensorResult, sensor: int, wording: Wording) -> Finding:
        charts = self._charts
        kind, ticks, shift = median_charts.cause(charts.ticks[sensor], charts.state[sensor])
        trusted = [k for k in self.compared_with(sensor) if not charts.faulty[k]]
        peers = [wording.names[k] for k in trusted or self.compared_with(sensor)]
        if kind == LEVEL:
            usual = (
                0.0 if self._circular[sensor] else wording.reading - shift * self._spread[sensor]
            )
            summary = summaries.offset(wording.label, shift * self._spread[sensor], usual, peers)
        else:
            summary = summaries.scatter(wording.label, result.sizes[-1, sensor], peers)
        return Finding(ticks * TICK + charts.errors.shape[2], summary)

    def compared_with(self, sensor: int) -> list[int]:
        peers = self._fit.peers[sensor].tolist() if self._fit.vouches[sensor, -1] else []
        return [peer for peer in peers if peer != NO_PEER]

    def offset_limit(self, sensor: int) -> float | None:
        if not self._fit.vouches[sensor, -1]:
            return None
        limit = self._limits[sensor, : len(WINDOWS)].min()
        return float(limit * np.median(self._fit.scales[sensor]) * self._spread[sensor])

    def set_budget(self, budget: float) -> None:
        self._budget = budget
        chance = min(budget * TICK * WINDOWS[1] / STATISTICS, 0.01)
        young = 1 + YOUNG / np.maximum(self._history.stretches, 1)
        margin = max(1.0, -MARGIN_PER_SIGMA * ndtri(chance / 2)) * young[:, None]
        peaks = self._history.ranked(self._history.stretches / RANK)
        self._usual = np.maximum(peaks, FLOORS / margin)
        self._limits = self._usual * margin * WINDOW_MARGINS
        self._limits[~self._fit.vouches[:, -1]] = LONE_LIMIT

    def restart(self) -> None:
        charts, size = self._charts, len(self._centre)
        # The step that an open alert began with is still to be watched.
        self._charts = replace(charts.cleared(~charts.faulty), filters=empty_filter(size))
        self._filters = empty_filter(size)

    def learn(
        self, values: Floats, targets: Mask, usable: Mask, neighbours: Ints, margin: float
    ) -> None:
        first = not self._reservoir.seen
        self._standardise(values, targets)
        filters = empty_filter(len(targets))
        features = smoothed(self._standardised(values), self._circular, filters)
        features[:, ~(targets | usable)] = np.nan
        known = (~np.isnan(self._reservoir.features[:, targets, VALUE])).sum(axis=0)
        if known.min(initial=CAPACITY) < min(len(values), CAPACITY) // 3:
            self._reservoir = self._reservoir.extended(features, at_least=CAPACITY // 3)
        fits = self._choose(targets, neighbours)
        self._set_history(fits, features[-LONGEST_BASELINE:].astype(np.float32))
        self._charts = self._charts.cleared(targets)
        self._charts.filters[targets] = filters[targets]
        if first:
            self._filters, self._choose_at = filters, 2 * len(values)

    def stretch(self, sizes: Sizes) -> int:
        return -(-STRETCH // sizes.hop) * sizes.hop

    def partial_fit(self, values: Floats, healthy: Mask, neighbours: Ints, sizes: Sizes) -> None:
        """Peers are chosen again as the history doubles. In between, only stale fits are redone."""
        self._standardise(values, healthy)
        features = smoothed(self._standardised(values), self._circular, self._filters)
        lone, peaks = ~self._fit.vouches[:, -1], self._charts.peaks
        astray = peaks[:, _LASTING] > ASTRAY * self._limits[:, _LASTING]
        features[:, ~healthy | astray] = np.nan
        self._reservoir = self._reservoir.extended(features)
        self._history = self._history.learned(peaks, healthy & ~lone, self._usual)
        self._charts = replace(self._charts, peaks=np.zeros(peaks.shape))
        if self._reservoir.seen >= self._choose_at:
            self._choose_at += min(self._reservoir.seen, 4 * sizes.baseline)
            fits = self._choose(~self._charts.faulty, neighbours)
            new = {sensor: fit for sensor, fit in fits.items() if lone[sensor]}
            self._set_history(new, self._reservoir.features)
        else:
            stale = healthy & ~astray & ~self._circular & (peaks[:, _LASTING] > STALE)
            stale[np.argsort(-peaks[:, _LASTING] * stale, kind="stable")[MOST_REFITS:]] = False
            fits = peer_model.refreshed_fits(self._reservoir.features, stale, self._fit)
            self._fit = peer_model.with_fits(self._fit, fits) if fits else self._fit
        self.set_budget(self._budget)

    def add(self, circular: Mask) -> None:
        size, unknown = len(circular), np.full(len(circular), np.nan)
        self._circular = np.append(self._circular, circular)
        self._centre, self._spread = (np.append(a, unknown) for a in (self._centre, self._spread))
        self._fit = _joined(self._fit, peer_model.lone_fits(size))
        self._history = _joined(self._history, PeakHistory.of(np.zeros((0, size, STATISTICS))))
        self._charts = _joined(self._charts, PeerCharts.empty(size, self._charts.errors.shape[2]))
        self._filters = np.vstack([self._filters, empty_filter(size)])
        self._reservoir = self._reservoir.widened(size)
        self.set_budget(self._budget)

    def release(self, changed: Mask) -> None:
        """Those that were compared with the changed sensors take other peers."""
        users = np.append(changed, False)[self._fit.peers].any(axis=1) & ~changed
        self._reservoir = self._reservoir.blanked(changed)
        self._centre, self._spread = (
            np.where(changed, np.nan, array) for array in (self._centre, self._spread)
        )
        self._filters[changed] = empty_filter(1)
        self._choose(changed | users, self._fit.peers)
        self._charts = self._charts.cleared(changed | (users & ~self._charts.faulty))
        self.set_budget(self._budget)

    def remove(self, kept: Mask) -> None:
        places = np.append(np.cumsum(kept) - 1, NO_PEER)
        self._fit = _selected(replace(self._fit, peers=places[self._fit.peers]), kept)
        self._history, self._charts = _selected(self._history, kept), _selected(self._charts, kept)
        self._circular, self._filters = self._circular[kept], self._filters[kept]
        self._centre, self._spread = self._centre[kept], self._spread[kept]
        self._reservoir = replace(self._reservoir, features=self._reservoir.features[:, kept])
        self.set_budget(self._budget)

    def memory_bytes(self) -> int:
        parts = self._fit, self._history, self._charts
        arrays = sum(array.nbytes for part in parts for array in vars(part).values())
        return int(arrays + self._reservoir.features.nbytes)

    def to_record(self) -> stored.PeersRecord:
        return stored.PeersRecord(
            centre=self._centre,
            spread=self._spread,
            fit=stored.PeerFitRecord(**vars(self._fit)),
            reservoir=stored.ReservoirRecord(**vars(self._reservoir)),
            filters=self._filters.copy(),
            choose_at=self._choose_at,
            peaks=stored.PeakHistoryRecord(**vars(self._history)),
            charts=stored.PeerChartsRecord(**vars(self._charts)),
        )

    def restore(self, record: stored.PeersRecord, running: None) -> None:
        self._centre, self._spread = record.centre, record.spread
        self._fit = PeerFit(**structs.asdict(record.fit))
        self._reservoir = Reservoir(**structs.asdict(record.reservoir))
        self._filters, self._choose_at = record.filters.copy(), record.choose_at
        self._history = PeakHistory(**structs.asdict(record.peaks))
        self._charts = PeerCharts(**structs.asdict(record.charts))

    def _advanced(
        self, charts: PeerCharts, values: Floats, faulty: Mask
    ) -> tuple[PeerCharts, Floats, Floats]:
        standard = self._standardised(values)
        return charts.advanced(standard, self._circular, faulty, self._fit, self._limits)

    def _standardised(self, values: Floats) -> Floats:
        return np.ascontiguousarray((values - self._centre) / self._spread)

    def _standardise(self, values: Floats, sensors: Mask) -> None:
        """Fix the units of those that have none yet. Angles stay in degrees."""
        self._centre, self._spread = self._centre.copy(), self._spread.copy()
        for sensor in np.flatnonzero(sensors & np.isnan(self._spread)):
            known = values[~np.isnan(values[:, sensor]), sensor]
            if len(known) >= LEAST_ROWS and np.ptp(known) > 0:
                low, centre, high = np.quantile(known, (0.02, 0.5, 0.98))
                units = (0.0, 1.0) if self._circular[sensor] else (centre, (high - low) / 4)
                self._centre[sensor], self._spread[sensor] = units[0], units[1] or known.std()

    def _choose(self, sensors: Mask, neighbours: Ints) -> dict[int, PeerFit]:
        if not len(self._reservoir.rows):
            return {}
        fits = peer_model.chosen_fits(self._reservoir.features, sensors, self._circular, neighbours)
        self._fit = peer_model.with_fits(self._fit, fits)
        return fits

    def _set_history(self, fits: dict[int, PeerFit], features: Reals) -> None:
        """The first limits of these sensors come from their held-out errors."""
        if fits:
            errors = peer_model.scaled_errors(features, fits, self._circular)
            own = PeakHistory.of(stretch_peaks(errors, STRETCH))
            arrays = {name: array.copy() for name, array in vars(self._history).items()}
            for name, array in arrays.items():
                array[list(fits)] = getattr(own, name)
            self._history = PeakHistory(**arrays)
        self.set_budget(self._budget)


def _joined(first: _PerSensor, second: _PerSensor) -> _PerSensor:
    pairs: Any = zip(vars(first).values(), vars(second).values(), strict=True)
    return type(first)(*map(np.concatenate, pairs))


def _selected(arrays: _PerSensor, kept: Mask) -> _PerSensor:
    return type(arrays)(*(array[kept] for array in vars(arrays).values()))
