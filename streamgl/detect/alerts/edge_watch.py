"""From each window's comparison to alerts on edges, and the graph that users are told."""

from collections.abc import Callable, Collection, Iterable
from typing import Any

import numpy as np
from msgspec import structs

from streamgl.arrays import Floats, Ints, Mask
from streamgl.config import matches
from streamgl.detect.alerts import wording
from streamgl.detect.alerts.incidents import Key, key_of
from streamgl.detect.alerts.lifecycle import Alerts
from streamgl.detect.alerts.routine import Episode
from streamgl.detect.learning.baseline import Lineup
from streamgl.detect.learning.learner import Learner
from streamgl.detect.models.edges import changes
from streamgl.detect.models.edges.changes import Change
from streamgl.detect.models.edges.ladder import Ladder, Rung, RungRecord, pairs_of
from streamgl.detect.models.edges.scale import Comparison
from streamgl.detect.models.edges.window import PARTS, Runtime, Window
from streamgl.graph import Edge, Graph
from streamgl.state.stored import Stored

HOLDING, RETURNED = 0.3, 0.5  # An alert begins with less of its change undone, and ends with more.
CALM = 0.25  # One calm look may be chance, so they must go on for this share of a window.
# A calm look in another state counts so much, in case the old one never returns.
ELSEWHERE = 1 / 64
MARGINAL = 1.25  # A change that stayed under this score and ended by itself is the plant's wander.
MARGIN = 0.2  # Where the limit is unsure, a change must pass it by this share.
STRONG = 0.5  # The loss of so much strength is grave.
EDGE_WEIGHT = 0.5  # An edge's evidence against its ends is less than a sensor's against itself.


class EdgeCondition(Stored):
    """``change`` is None for an alert that came from a table or a migration.

    It is ``settled`` once a whole window since its onset has been described.
    """

    pair: tuple[str, str]
    factor: int
    change: Change | None
    calm: float = 0.0
    settled: bool = False

    @property
    def is_of_shape(self) -> bool:
        return self.change is not None and self.change.what != "gain"

    @property
    def cause(self) -> Key:
        """The isolated sensor, or else the pair."""
        end = self.change.isolated if self.change else None
        return self.pair if end is None else (self.pair[end],)


class EdgeWatchRecord(Stored):
    names: tuple[str, ...]
    centre: Floats
    unit: Floats
    rungs: list[RungRecord]
    conditions: list[EdgeCondition]
    edges: list[Edge]


class EdgeWatch:
    """``edges`` is the graph as learned. ``is_muted`` says whether a sensor is muted now."""

    def __init__(
        self, learner: Learner, alerts: Alerts, is_muted: Callable[[str], bool], runtime: Runtime
    ) -> None:
        self.edges: dict[Key, Edge] = {}
        self.conditions: dict[Key, EdgeCondition] = {}
        self.ended: list[Episode] = []  # These are yet to be handed to the sensors' episodes.
        self._learner, self._alerts = learner, alerts
        self._is_muted, self._runtime = is_muted, runtime
        self._names: tuple[str, ...] = ()
        self._centre, self._unit = np.zeros(0), np.ones(0)
        self._watched: tuple[object, Ints] = (), pairs_of((), ())
        self.reset()

    def reset(self) -> None:
        """Start again for the present sizes. The edges are learned once a baseline has passed."""
        learner, period_ns = self._learner, self._alerts.time_axis.period_ns
        self.ladder = Ladder(
            learner.config, learner.sizes, period_ns, len(self._names), self._runtime
        )
        self.conditions = {}

    def learn(self) -> None:
        lineup = self._learner.learned.lineup
        self._take(lineup, np.full(len(lineup.names), -1))
        self.reset()
        self.edges = {}
        self.ladder.learn(self._rows(self._learner.store.first, healthy=True), self._names)
        self.take_new_edges()

    def follow(self, relearned: Collection[str], until: int) -> None:
        """Go on with the baseline's sensors. The ``relearned`` ones get new edges.

        The windows have had the rows before ``until``.
        """
        learner, places = self._learner, {name: place for place, name in enumerate(self._names)}
        lineup, store = learner.learned.lineup, learner.store
        columns = np.array(
            [-1 if n in relearned else places.get(n, -1) for n in lineup.names], np.int64
        )
        self._take(lineup, columns)
        since = max((store.sensors[name].since for name in relearned), default=store.end)
        rows = self._rows(min(since, store.end - 2 * learner.sizes.window))
        self.ladder.select(columns, rows[: len(rows) - (store.end - until)])
        kept = {name for name, column in zip(lineup.names, columns, strict=True) if column >= 0}
        self.edges = {key: edge for key, edge in self.edges.items() if kept.issuperset(key)}
        self.conditions = {
            key: own for key, own in self.conditions.items() if set(key) <= set(self._names)
        }
        if since < store.end:
            found = self.ladder.graph_of(self._rows(since, healthy=True), self._names)
            self.edges |= {key_of(e.sensors): e for e in found if not kept.issuperset(e.sensors)}

    def graph(self) -> Graph:
        parts = self._learner.learned.lineup.parts
        exact = [Edge((part, name), 1.0, 0.0, (0.0, 0.5)) for name in parts for part in parts[name]]
        return Graph(self._names, (*exact, *sorted(self.edges.values(), key=lambda e: -e.strength)))

    def are_shown(self, pairs: Ints) -> Mask:
        """Which of these pairs are edges of the graph, or have an alert."""
        size, watched = len(self._names), self._watched_pairs()
        shown = np.zeros((size, size), bool)
        shown[watched[:, 0], watched[:, 1]] = True
        return np.asarray(shown[pairs[:, 0], pairs[:, 1]])

    def take_new_edges(self) -> bool:
        """Add the graphs of rungs that have joined. Returns whether there is anything to tell."""
        news = False
        for factor, edges in self.ladder.found:
            known = {} if factor == 1 else self.edges
            beside = {name: {name} for name in self._names}
            for first, second in known:
                beside[first].add(second)
                beside[second].add(first)
            # In slow means, noise on a driver leaves its followers linked to each other.
            new = [e for e in edges if beside[e.sensors[0]].isdisjoint(beside[e.sensors[1]])]
            self.edges = known | {key_of(edge.sensors): edge for edge in new}
            news |= factor == 1 or bool(new)
        self.ladder.found = []
        return news

    def update(
        self, start: int, sample: int, troubled: Collection[str], dead: Collection[str]
    ) -> Comparison | None:
        """Take the hop's rows from ``start`` on. Returns the finest rung's comparison."""
        self._adopt_alerts()
        alerted = {name for key in self.conditions for name in key}
        unwell = np.array([n in troubled or n in alerted for n in self._names], bool)
        rows, finest = self._rows(start), None
        for rung, found in self.ladder.update(rows, self._names, unwell, self._watched_pairs()):
            finest = found if rung.factor == 1 else finest
            groups = self._groups(rung.factor)
            if found.highest >= 1:
                self._begin(rung, found, sample, troubled, dead)
            for group in groups:
                self._review(group, rung, found, sample)
            if rung.factor > 1:
                self.ladder.wake()
        return finest

    def distrust(self, name: str, rows: int) -> None:
        """A sensor has been in trouble for so many rows."""
        for rung in self.ladder.rungs:
            if rung.scale:
                rung.scale.distrust(np.array(self._names) == name, rows // rung.factor + 1)

    def tolerate(self, episode: Episode) -> None:
        """A change that is over was normal: an operator says so, or it was marginal."""
        factor, statistic = (int(number) for number in episode.state)
        sensors = np.flatnonzero(np.isin(self._names, episode.sensors))
        for rung in self.ladder.rungs:
            if rung.scale and rung.factor == factor:
                rung.scale.tolerate(sensors, statistic, episode.peak, self.ladder.quiet_steps(rung))

    def _take(self, lineup: Lineup, columns: Ints) -> None:
        self._centre = np.where(columns < 0, lineup.centre, np.append(self._centre, 0)[columns])
        self._unit = np.where(columns < 0, lineup.unit, np.append(self._unit, 1)[columns])
        self._names = lineup.names

    def _rows(self, start: int, *, healthy: bool = False) -> Floats:
        learner, store = self._learner, self._learner.store
        start = max(start, store.first)
        rows = (store.rows(self._names, start) - self._centre) / self._unit
        # A total would hide its parts' edges.
        rows[:, learner.learned.lineup.derived] = np.nan
        if healthy:
            rows[learner.troubles.mask(self._names, start, store.end)] = np.nan
        return rows

    def _watched_pairs(self) -> Ints:
        """The graph's edges, and the pairs that have an alert."""
        keys = self._names, *self.edges, *self.conditions
        if keys != self._watched[0]:
            self._watched = keys, pairs_of(keys[1:], self._names)
        return self._watched[1]

    def _adopt_alerts(self) -> None:
        for key, alert in self._alerts.open.items():
            if len(key) == 2 and key not in self.conditions and set(key) <= set(self._names):
                first, second = sorted(key, key=self._names.index)
                self.conditions[key] = EdgeCondition((first, second), alert.event.scale or 1, None)
        self.conditions = {
            key: own for key, own in self.conditions.items() if key in self._alerts.open
        }

    def _begin(
        self,
        rung: Rung,
        found: Comparison,
        sample: int,
        troubled: Collection[str],
        dead: Collection[str],
    ) -> None:
        assert rung.scale
        window, blamed = rung.scale.window, np.array([name in troubled for name in self._names])
        causes: dict[Key, dict[int, Change]] = {}
        rows = {
            row: end
            for row, end in changes.suspects(found, blamed).items()
            if self._is_news(self._pair(found, row), end, rung.factor, troubled, dead)
        }
        news = changes.examine(rung.scale, found, rows) if rows else {}
        unknown = {row: key_of(self._pair(found, row)) not in self.edges for row in news}
        # Isolated sensors and edges of the graph come first, since they may explain the rest.
        for row in sorted(news, key=lambda row: (rows[row] is None, unknown[row])):
            own = EdgeCondition(self._pair(found, row), rung.factor, news[row])
            causes.setdefault(own.cause, {})[row] = news[row]
        unwell = {*troubled, *(name for key in self.conditions for name in key)}
        # A restless plant's links wander, and a coarse rung has seen few windows.
        least = 1 + MARGIN * max(self._learner.learned.restlessness, rung.factor > 1)
        for group in causes.values():
            if max(change.score for change in group.values()) < least:
                continue
            undone, parts = changes.share_undone(window, found, group)
            for row, change in group.items() if undone < HOLDING else ():
                pair, clean = self._pair(found, row), found.clean[found.pairs[row]]
                # A fault that is over stays in the window, so only the rows since then can tell.
                if clean.min() < window.length * parts // PARTS and unwell.isdisjoint(pair):
                    continue
                if self._is_news(pair, change.isolated, rung.factor, troubled, dead):
                    self.conditions[key_of(pair)] = own = EdgeCondition(pair, rung.factor, change)
                    for name in pair:
                        self.distrust(name, (change.age + rung.hop) * rung.factor)
                    self._fire(own, sample)

    def _pair(self, found: Comparison, row: int) -> tuple[str, str]:
        return self._names[found.pairs[row, 0]], self._names[found.pairs[row, 1]]

    def _is_news(
        self,
        pair: Key,
        end: int | None,
        factor: int,
        troubled: Collection[str],
        dead: Collection[str],
    ) -> bool:
        """Whether a pair may alert, and would say more than the open alerts do."""
        config = self._learner.config
        if key_of(pair) in self.conditions or any(
            name in dead
            or matches(name, config.context)
            or not config.rule_for(name).allows("edges")
            for name in pair
        ):
            return False
        beside = [own for own in self.conditions.values() if not set(own.pair).isdisjoint(pair)]
        edge = self.edges.get(key_of(pair))
        if (edge and edge.scale < factor) or any(own.factor < factor for own in beside):
            return False  # A coarser scale would only tell the same later, and end it later.
        if end is not None:  # One pair is told even if the learned graph has none of its edges.
            return edge is not None or all(own.cause != (pair[end],) for own in beside)
        # A sensor in trouble changes with all that it is correlated with, but only edges are told.
        broken = {*troubled, *(own.cause[0] for own in beside if len(own.cause) == 1)}
        ends = len(broken.intersection(pair))
        return not ends or (ends == 1 and edge is not None)

    def _groups(self, factor: int) -> Iterable[list[EdgeCondition]]:
        """A rung's conditions by their cause. Edges that a sensor lost together end together."""
        groups: dict[Key, list[EdgeCondition]] = {}
        for own in sorted(self.conditions.values(), key=lambda own: len(own.cause)):
            if own.factor == factor:
                ends = [(name,) for name in own.pair if (name,) in groups and own.is_of_shape]
                groups.setdefault(ends[0] if ends else own.cause, []).append(own)
        return groups.values()

    def _review(
        self, group: list[EdgeCondition], rung: Rung, found: Comparison, sample: int
    ) -> None:
        """End alerts on evidence that their change is undone. Without evidence they stay."""
        assert rung.scale
        window, pairs = rung.scale.window, pairs_of((own.pair for own in group), self._names)
        moving = changes.are_moving(window)
        judged = {
            row: own
            for own, pair in zip(group, pairs, strict=True)
            for row in (found.pairs == pair).all(axis=1).nonzero()[0].tolist()
            if moving[pair].all() and (own.change or found.deviations.windows[row])
        }
        if not judged:
            return
        (row, first), calm = next(iter(judged.items())), rung.hop / window.length
        if not first.change:
            first.change = changes.describe(window, found, row, found.now[row], PARTS, None)
            share, alike, first.settled = float(not first.change), True, True
        else:
            told = {row: own.change for row, own in judged.items() if own.change}
            share, parts = changes.share_undone(window, found, told)
            alike = changes.is_in_state_of(rung.scale, parts, first.change, found.pairs[row])
        calm = first.calm + calm * (1 if alike else ELSEWHERE) if share > RETURNED else 0.0
        for own in group:
            own.calm = calm
            if calm >= CALM:
                self._end(own, sample)
        for row, own in judged.items() if not calm else ():
            self._revise(own, window, found, row, sample, settle=alike and share < HOLDING)

    def _revise(
        self,
        own: EdgeCondition,
        window: Window,
        found: Comparison,
        row: int,
        sample: int,
        *,
        settle: bool,
    ) -> None:
        assert own.change
        alert, told = self._alerts.open[key_of(own.pair)], own.change
        if not own.settled and sample - (alert.event.onset or 0) >= window.length * own.factor:
            # More rows may show that a link was not lost but delayed, or the reverse.
            own.settled = True
            fresh = changes.describe(window, found, row, found.now[row], PARTS, told.isolated)
            if settle and fresh and fresh.score >= 1 and fresh.corrects(told):
                own.change = fresh
                self._fire(own, sample)
                return
        end = told.isolated
        score = (
            found.scores[row, told.statistic]
            if end is None
            else found.together[found.pairs[row, end]]
        )
        own.change = structs.replace(told, score=float(np.fmax(told.score, score)))
        self._alerts.revise(alert, sample, muted=any(map(self._is_muted, own.pair)))
        self._weigh(own)

    def _fire(self, own: EdgeCondition, sample: int) -> None:
        assert own.change
        change, store = own.change, self._learner.store
        rows = change.age * own.factor
        onset = store.sample_of(store.end - rows) if rows <= store.held else sample - rows
        self._alerts.fire(
            f"edge.{change.kind}",
            own.pair,
            sample,
            onset=onset,
            muted=any(map(self._is_muted, own.pair)),
            **self._details(own.pair, change, own.factor),
        )
        self._weigh(own)

    def _details(self, pair: tuple[str, str], change: Change, factor: int) -> dict[str, Any]:
        values, period_ns = change.values, self._alerts.time_axis.period_ns
        if change.what == "gain":
            first, second = (self._unit[self._names.index(name)] for name in pair)
            values = (values[0] * second / first, values[1] * second / first)
            if change.lead < 0:  # The follower is told in units of the leader.
                pair, values = (pair[1], pair[0]), (1 / values[0], 1 / values[1])
        elif change.what == "delay":
            values = (values[0] * factor, values[1] * factor)
        return {
            "change": change.what,
            "scale": factor,
            "before": change.strengths[0],
            "after": change.strengths[1],
            "score": round(change.score, 3),
            "p_value": change.p_value,
            "summary": wording.edge(
                change.kind, change.what, pair, values, change.lead * factor, factor, period_ns
            ),
        }

    def _weigh(self, own: EdgeCondition) -> None:
        assert own.change
        change, alert = own.change, self._alerts.open[key_of(own.pair)]
        # Of two sensors that part, the follower is the likelier to have failed.
        ends = [1 + 0.2 * (change.lead < -0.5), 1 + 0.2 * (change.lead > 0.5)]
        if change.isolated is not None:
            ends[change.isolated] *= 2
        weights = {name: EDGE_WEIGHT * end for name, end in zip(own.pair, ends, strict=True)}
        self._alerts.weigh(alert, weights, change.loss >= STRONG, 0.0)

    def _end(self, own: EdgeCondition, sample: int) -> None:
        key = key_of(own.pair)
        event, end = self._alerts.open[key].event, self._learner.store.end
        if own.change:
            peak, state = own.change.score, (float(own.factor), float(own.change.statistic))
            episode = Episode(key, event.type, event.incident, end, end, peak=peak, state=state)
            self.ended.append(episode)
            if peak < MARGINAL:
                self.tolerate(episode)
        del self.conditions[key]
        self._alerts.close(key, sample, "recovered", muted=any(map(self._is_muted, key)))

    def to_record(self) -> EdgeWatchRecord:
        rungs, conditions = self.ladder.to_record(), list(self.conditions.values())
        return EdgeWatchRecord(
            self._names, self._centre, self._unit, rungs, conditions, list(self.edges.values())
        )

    def restore(self, record: EdgeWatchRecord) -> None:
        self._names, self._centre, self._unit = record.names, record.centre, record.unit
        self.reset()
        self.ladder.restore(record.rungs)
        self.conditions = {key_of(own.pair): own for own in record.conditions}
        self.edges = {key_of(edge.sensors): edge for edge in record.edges}
