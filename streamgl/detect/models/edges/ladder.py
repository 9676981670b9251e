"""The edge test on a ladder of time scales, each the mean of eight steps of the one before.

A link that acts over minutes is invisible in a few seconds of lag, and drowned in fast noise. On
a coarser rung it is an ordinary edge. A rung joins once it has a few windows of history.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from streamgl.arrays import Floats, Ints, Mask
from streamgl.config import MIN_WINDOW, MonitorConfig, Sizes
from streamgl.detect.models.edges.scale import Comparison, Scale, ScaleRecord
from streamgl.detect.models.edges.window import Runtime, Window
from streamgl.estimate.lags import choose_lags, most_lags
from streamgl.estimate.null_distribution import null_distribution
from streamgl.estimate.selection import select_edges
from streamgl.estimate.var_refit import FINER_ORDERS
from streamgl.graph import Edge
from streamgl.spectral.acf import sample_acf
from streamgl.spectral.blackman_tukey import default_plan
from streamgl.spectral.whitening import MIN_MOVES, Whitener
from streamgl.state.stored import Stored

FACTOR = 8
LONGEST_STEP_NS = 30 * 60 * 10**9  # A coarser rung would only see the day's own cycle.
MOST_RUNGS, UNTIMED_RUNGS = 5, 3
COARSE_SHARE = 4  # A coarser rung's window has this many times fewer steps, so it fills sooner.
WINDOWS_TO_JOIN = 4
MOST_SOLVES = 96  # A long baseline is sampled by so many windows.
LARGE_NETWORK = 64  # From so many sensors, the baseline's windows do not overlap.
SLOW_STRENGTH = 0.4  # A weaker edge of a coarser rung is watched, but not announced.


class RungRecord(Stored):
    """``steps`` are the latest at this rung, and ``rest`` the finer ones not yet averaged."""

    scale: ScaleRecord | None
    steps: Floats
    rest: Floats
    untested: int


@dataclass
class Rung:
    factor: int
    length: int
    hop: int
    steps: Floats
    rest: Floats
    untested: int = 0
    scale: Scale | None = None


class Ladder:
    """Rows are (n, p), in units of each sensor's spread, and NaN where it is not to be used."""

    def __init__(
        self,
        config: MonitorConfig,
        sizes: Sizes,
        period_ns: int | None,
        size: int,
        runtime: Runtime,
    ) -> None:
        self._config, self._runtime, self.sizes = config, runtime, sizes
        none, length = np.empty((0, size)), max(sizes.window // COARSE_SHARE, MIN_WINDOW)
        self.rungs = [Rung(1, sizes.window, sizes.hop, none, none)]
        for rung in range(1, MOST_RUNGS if period_ns else UNTIMED_RUNGS):
            if FACTOR**rung * (period_ns or 0) <= LONGEST_STEP_NS:
                self.rungs.append(Rung(FACTOR**rung, length, length // 4, none, none))
        self.found: list[tuple[int, tuple[Edge, ...]]] = []  # These graphs are yet to be announced.

    @property
    def nbytes(self) -> int:
        scales = [rung.scale for rung in self.rungs if rung.scale]
        learned = sum(scale.window.nbytes + scale.past.correlations.nbytes for scale in scales)
        return learned + sum(rung.steps.nbytes for rung in self.rungs)

    def learn(self, values: Floats, names: tuple[str, ...]) -> None:
        """Learn each rung for which these rows are enough."""
        for rung in self.rungs:
            values = self._coarsened(rung, values)
            rung.steps = values
            if rung.factor == 1 or len(values) >= WINDOWS_TO_JOIN * rung.length:
                self._learn(rung, names)

    def update(
        self, values: Floats, names: tuple[str, ...], troubled: Mask, watched: Mapping[int, Ints]
    ) -> Iterator[tuple[Rung, Comparison]]:
        """Take a hop's rows, and test each rung that is due. ``watched`` pairs go by its factor."""
        for rung in self.rungs:
            if not len(values := self._coarsened(rung, values)):
                if rung.scale:
                    rung.scale.distrust(troubled)
                continue
            if rung.factor > 1 or not rung.scale:
                fresh = values if rung.scale else np.where(troubled, np.nan, values)
                kept = rung.length if rung.scale else self._needed(rung)
                rung.steps = np.concatenate([rung.steps, fresh])[-kept:]
            if not rung.scale:
                if len(rung.steps) >= self._needed(rung):
                    self._learn(rung, names)
                continue
            rung.scale.append(values)
            rung.scale.distrust(troubled)
            rung.untested += len(values)
            if rung.scale.window.full and (rung.untested >= rung.hop or rung.factor == 1):
                pairs, rung.untested = watched.get(rung.factor, np.empty((0, 2), np.int64)), 0
                yield rung, self._test(rung, rung.scale, pairs, learn=self._config.follow_drift)

    def select(self, columns: Ints, recent: Floats) -> None:
        """Go on with these sensors, of which -1 is a new one. ``recent`` are the latest rows."""
        for rung in self.rungs:
            rung.steps, rung.rest = (
                np.column_stack([rows, np.full(len(rows), np.nan)])[:, columns].copy()
                for rows in (rung.steps, rung.rest)
            )
            if rung.scale:
                rung.scale.select(columns, recent if rung.factor == 1 else rung.steps)

    def wake(self) -> None:
        """Give a filter to each sensor that had too few steps for one on a coarser rung."""
        for rung in self.rungs[1:]:
            if rung.scale and not (awake := rung.scale.window.whitener.awake).all():
                moving = (np.abs(np.diff(rung.steps, axis=0)) > 0).sum(axis=0) > len(rung.steps) / 2
                if (moving & ~awake).any():
                    rung.scale.select(
                        np.where(moving & ~awake, -1, np.arange(len(awake))), rung.steps
                    )

    def restart(self) -> None:
        """After an outage the finest window starts afresh. To the others it is a gap."""
        if scale := self.rungs[0].scale:
            scale.restart()

    def quiet_steps(self, rung: Rung) -> float:
        """The coarser rungs together may raise about half as many false alarms as the finest."""
        return self.sizes.false_alarm_every / rung.factor * (1 if rung.factor == 1 else 4)

    def graph_of(
        self, values: Floats, names: tuple[str, ...], length: int
    ) -> tuple[Whitener, int, tuple[Edge, ...]]:
        """Filters, a lag window for windows of this length, and the tested graph of these rows."""
        threads, whitener = self._runtime.parallel_map, Whitener.fit(values)
        whitened, most = whitener.update(values), most_lags(length)
        # A delay may grow, so there are never fewer lags than the window can easily afford.
        lags = max(
            min(default_plan(length).lags, most), choose_lags(whitened.innovations, most, threads)
        )
        if whitener.awake.sum() < 2 or whitened.samples < max(
            MIN_MOVES, 2 * max(lags, *FINER_ORDERS)
        ):
            return whitener, lags, ()
        acf = sample_acf(
            whitened.innovations,
            max(lags, *FINER_ORDERS),
            centre=True,
            single=True,
            parallel_map=threads,
        )
        table = select_edges(whitened, acf, null_distribution(lags), threads)
        return whitener, lags, table.graph(names, whitener).edges

    def _needed(self, rung: Rung) -> int:
        return self.sizes.baseline if rung.factor == 1 else WINDOWS_TO_JOIN * rung.length

    def _test(self, rung: Rung, scale: Scale, watched: Ints, *, learn: bool) -> Comparison:
        budget = self.quiet_steps(rung)
        return scale.test(
            rung.hop, watched, budget, self._config.solver, self._runtime, learn=learn
        )

    def _learn(self, rung: Rung, names: tuple[str, ...]) -> None:
        values, length, factor = rung.steps, rung.length, rung.factor
        whitener, lags, edges = self.graph_of(values, names, length)
        rung.scale = scale = Scale(Window(whitener.fresh(), lags, length))
        places = {name: place for place, name in enumerate(names)}
        pairs = np.sort(
            np.array([[places[n] for n in e.sensors] for e in edges], np.int64).reshape(-1, 2)
        )
        stride = max(
            length if len(names) >= LARGE_NETWORK else length // 2, len(values) // MOST_SOLVES
        )
        for end in range(
            len(values) - max(len(values) - length, 0) // stride * stride, len(values) + 1, stride
        ):
            scale.append(values[scale.rows : end])
            if scale.window.full:
                self._test(rung, scale, pairs, learn=True)
        rung.steps = values[len(values) - length * (factor > 1) :].copy()
        edges = tuple(
            replace(
                e,
                lag=(e.lag or 0) * factor,
                band=e.band and (e.band[0] / factor, e.band[1] / factor),
                scale=factor,
            )
            for e in edges
            if factor == 1 or e.strength >= SLOW_STRENGTH
        )
        self.found.append((factor, edges))

    def _coarsened(self, rung: Rung, finer: Floats) -> Floats:
        if rung.factor == 1 or not len(finer):
            return finer
        rows = np.concatenate([rung.rest, finer])
        whole = len(rows) // FACTOR * FACTOR
        groups, rung.rest = (
            rows[:whole].reshape(whole // FACTOR, FACTOR, rows.shape[1]),
            rows[whole:].copy(),
        )
        known = ~np.isnan(groups)
        counts = known.sum(axis=1)
        return np.asarray(np.where(known, groups, 0).sum(axis=1) / np.where(counts, counts, np.nan))

    def to_record(self) -> list[RungRecord]:
        return [
            RungRecord(r.scale and r.scale.to_record(), r.steps, r.rest, r.untested)
            for r in self.rungs
        ]

    def restore(self, records: list[RungRecord]) -> None:
        for rung, record in zip(self.rungs, records, strict=False):
            rung.scale = record.scale and Scale.from_record(record.scale)
            rung.steps, rung.rest, rung.untested = record.steps, record.rest, record.untested
