"""The edge test on a ladder of time scales, each the mean of eight steps of the one before.

A link that acts over minutes is invisible in a few seconds of lag, and drowned in fast noise. On
a coarser rung it is an ordinary edge. A rung joins once it has a few windows of history.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from streamgl.arrays import Floats, Ints, Mask, compiled
from streamgl.config import MIN_WINDOW, MonitorConfig, Sizes
from streamgl.detect.models.edges.links import PARTIAL, STEP
from streamgl.detect.models.edges.scale import Comparison, Scale, ScaleRecord
from streamgl.detect.models.edges.window import Runtime, Window
from streamgl.estimate.edge_table import EdgeTable
from streamgl.estimate.lags import choose_lags, most_lags
from streamgl.estimate.null_distribution import null_distribution
from streamgl.estimate.selection import select_edges
from streamgl.estimate.var_refit import FINER_ORDERS
from streamgl.graph import Edge
from streamgl.spectral.acf import sample_acf
from streamgl.spectral.blackman_tukey import default_plan
from streamgl.spectral.whitening import MIN_MOVES, Innovations, Whitener
from streamgl.state.stored import Stored

FACTOR = 8  # The lag window spans about so many steps, so no delay falls between two rungs.
LONGEST_STEP_NS = 30 * 60 * 10**9  # A coarser rung would only see the day's own cycle.
MOST_RUNGS, UNTIMED_RUNGS = 5, 3  # Five take half a second to half an hour.
COARSE_SHARE = 4  # A coarser rung's window has this many times fewer steps, so it fills sooner.
WINDOWS_TO_JOIN = 4  # So many give a rung its filters, and enough past windows to compare with.
MOST_SOLVES = 96  # A long baseline is sampled by so many windows, since no more would be kept.
LARGE_NETWORK = 64  # From so many sensors solves are dear, so the baseline's do not overlap.
SLOW_STRENGTH = 0.4  # A shared cycle fakes weaker edges on a coarser rung, so they are not told.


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
        learned = sum(scale.window.nbytes + scale.past.links.nbytes for scale in scales)
        return learned + sum(rung.steps.nbytes for rung in self.rungs)

    def learn(self, values: Floats, names: tuple[str, ...]) -> None:
        """Learn each rung for which these rows are enough."""
        for rung in self.rungs:
            values = self._coarsened(rung, values)
            rung.steps = values
            if rung.factor == 1 or len(values) >= WINDOWS_TO_JOIN * rung.length:
                self._learn(rung, names)

    def update(
        self, values: Floats, names: tuple[str, ...], troubled: Mask, watched: Ints
    ) -> Iterator[tuple[Rung, Comparison]]:
        """Take a hop's rows, and test each rung that is due."""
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
                rung.untested = 0
                yield rung, self._test(rung, rung.scale, watched, learn=self._config.follow_drift)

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

    def graph_of(self, values: Floats, names: tuple[str, ...]) -> tuple[Edge, ...]:
        """The tested graph of these rows."""
        return self._tested_graph(*self._filters(values, self.sizes.window), names)

    def _filters(self, values: Floats, length: int) -> tuple[Whitener, Innovations, int]:
        """Filters, the whitened rows, and a lag window for windows of this length."""
        whitener, most = Whitener.fit(values), most_lags(length)
        whitened = whitener.update(values)
        lags = choose_lags(whitened.innovations, most, self._runtime.parallel_map)
        # A delay may grow, so there are never fewer lags than the window can easily afford.
        return whitener, whitened, max(lags, min(default_plan(length).lags, most))

    def _tested_graph(
        self, whitener: Whitener, whitened: Innovations, lags: int, names: tuple[str, ...]
    ) -> tuple[Edge, ...]:
        threads, order = self._runtime.parallel_map, max(lags, *FINER_ORDERS)
        if whitener.awake.sum() < 2 or whitened.samples < max(MIN_MOVES, 2 * order):
            return ()
        acf = sample_acf(
            whitened.innovations, order, centre=True, single=True, parallel_map=threads
        )
        table = select_edges(whitened, acf, null_distribution(lags), threads)
        return table.graph(names, whitener).edges

    def _needed(self, rung: Rung) -> int:
        return self.sizes.baseline if rung.factor == 1 else WINDOWS_TO_JOIN * rung.length

    def _test(self, rung: Rung, scale: Scale, watched: Ints, *, learn: bool) -> Comparison:
        solving = self.quiet_steps(rung), self._config.solver, self._runtime
        return scale.test(rung.hop, watched, *solving, learn=learn, coarse=rung.factor > 1)

    def _learn(self, rung: Rung, names: tuple[str, ...]) -> None:
        values, length, factor = rung.steps, rung.length, rung.factor
        whitener, whitened, lags = self._filters(values, length)
        edges = self._tested_graph(whitener, whitened, lags, names) if factor == 1 else ()
        pairs = pairs_of((edge.sensors for edge in edges), names)
        rung.scale = scale = Scale(Window(whitener.fresh(), lags, length))
        stride = length if len(names) >= LARGE_NETWORK else length // 2
        stride = max(stride, len(values) // MOST_SOLVES)
        for end in reversed(range(len(values), min(length, len(values)) - 1, -stride)):
            scale.append(values[scale.rows : end])
            if scale.window.full:
                self._test(rung, scale, pairs, learn=True)
        scale.forget_faults()
        rung.steps = values[len(values) - length * (factor > 1) :].copy()
        self.found.append((factor, edges if factor == 1 else _slow_edges(scale, factor, names)))

    def _coarsened(self, rung: Rung, finer: Floats) -> Floats:
        if rung.factor == 1 or not len(finer):
            return finer
        rows = np.concatenate([rung.rest, finer])
        rung.rest = rows[len(rows) // FACTOR * FACTOR :].copy()
        return _means(rows)

    def to_record(self) -> list[RungRecord]:
        return [
            RungRecord(r.scale.to_record() if r.scale else None, r.steps, r.rest, r.untested)
            for r in self.rungs
        ]

    def restore(self, records: list[RungRecord]) -> None:
        for rung, record in zip(self.rungs, records, strict=False):
            rung.scale = Scale.from_record(record.scale) if record.scale else None
            rung.steps, rung.rest, rung.untested = record.steps, record.rest, record.untested


@compiled
def _means(rows: Floats) -> Floats:
    """Of the readings in each FACTOR rows."""
    means = np.empty((len(rows) // FACTOR, rows.shape[1]))
    for step, i in np.ndindex(means.shape):
        total = count = 0.0
        for t in range(step * FACTOR, (step + 1) * FACTOR):
            if not np.isnan(rows[t, i]):
                total, count = total + rows[t, i], count + 1
        means[step, i] = total / count
    return means


def pairs_of(edges: Iterable[Iterable[str]], names: tuple[str, ...]) -> Ints:
    """(m, 2), with the lower place first."""
    places = {name: place for place, name in enumerate(names)}
    pairs = [sorted(places[name] for name in edge) for edge in edges]
    return np.array(pairs, np.int64).reshape(-1, 2)


def _slow_edges(scale: Scale, factor: int, names: tuple[str, ...]) -> tuple[Edge, ...]:
    """The strong edges in the mean of a coarser rung's windows, with lags and bands in samples."""
    past, window = scale.past, scale.window
    profiles = window.null.profiles(past.links[:, :, PARTIAL].mean(axis=0) * STEP)
    strengths = window.null.debiased(profiles, np.full(len(profiles), float(scale.rows)))[0]
    strong = strengths >= SLOW_STRENGTH
    table = EdgeTable(past.pairs[strong], strengths[strong], profiles[strong])
    return tuple(
        replace(
            edge,
            lag=(edge.lag or 0) * factor,
            band=edge.band and (edge.band[0] / factor, edge.band[1] / factor),
            scale=factor,
        )
        for edge in table.graph(names, window.whitener, window.null.plan).edges
    )
