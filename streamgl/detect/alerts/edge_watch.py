"""From each window's comparison to alerts on edges, and the graph that users are told."""

from collections.abc import Callable, Collection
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
from streamgl.detect.models.edges.ladder import Ladder, Rung, RungRecord
from streamgl.detect.models.edges.scale import SHAPE, TOGETHER, Comparison
from streamgl.detect.models.edges.window import Runtime
from streamgl.graph import Edge, Graph
from streamgl.state.stored import Stored

CALM_HOPS = 2  # An alert ends after so many windows whose latest rows look as expected.
SHOWING = 0.6  # A state shows a link if it has this share of the strength that the alert told of.
STRONG = 0.5  # The loss of so much strength is grave, once it has lasted a window.
EDGE_WEIGHT = 0.5  # An edge's evidence against its ends, beside a sensor's own in a tick.


class EdgeCondition(Stored):
    """``change`` is None for an alert that came from a table or a migration."""

    pair: tuple[str, str]
    factor: int
    change: Change | None
    calm: int = 0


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
        self._learner, self._alerts, self._is_muted, self._runtime = (
            learner,
            alerts,
            is_muted,
            runtime,
        )
        self._names: tuple[str, ...] = ()
        self._centre, self._unit = np.zeros(0), np.ones(0)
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
            found = self.ladder.graph_of(
                self._rows(since, healthy=True), self._names, learner.sizes.window
            )[2]
            self.edges |= {key_of(e.sensors): e for e in found if not kept.issuperset(e.sensors)}

    def graph(self) -> Graph:
        parts = self._learner.learned.lineup.parts
        exact = [Edge((part, name), 1.0, 0.0, (0.0, 0.5)) for name in parts for part in parts[name]]
        return Graph(self._names, (*exact, *sorted(self.edges.values(), key=lambda e: -e.strength)))

    def are_shown(self, pairs: Ints) -> Mask:
        """Which of these pairs are edges of the graph, or have an alert."""
        places, size = self._learner.learned.places, len(self._names)
        shown = np.zeros((size, size), bool)
        for first, second in (*self.edges, *self.conditions):
            shown[places[first], places[second]] = shown[places[second], places[first]] = True
        return np.asarray(shown[pairs[:, 0], pairs[:, 1]])

    def take_new_edges(self) -> bool:
        """Add the graphs of rungs that have joined. Returns whether there is anything to tell."""
        news = False
        for factor, edges in self.ladder.found:
            known = {} if factor == 1 else self.edges
            self.edges = {key_of(edge.sensors): edge for edge in edges} | known
            news |= factor == 1 or len(self.edges) > len(known)
        self.ladder.found = []
        return news

    def update(
        self, start: int, sample: int, troubled: Collection[str], dead: Collection[str]
    ) -> Comparison | None:
        """Take the hop's rows from ``start`` on. Returns the finest rung's comparison."""
        self._adopt_alerts()
        alerted = {name for key in self.conditions for name in key}
        unwell = np.array([n in troubled or n in alerted for n in self._names], bool)
        watched = {
            factor: self._pairs(factor)
            for factor in {own.factor for own in self.conditions.values()}
        }
        finest = None
        for rung, found in self.ladder.update(self._rows(start), self._names, unwell, watched):
            finest = found if rung.factor == 1 else finest
            self._review(rung, found, sample, dead)
            self._begin(rung, found, sample, troubled, dead)
            if rung.factor > 1:
                self.ladder.wake()
        return finest

    def distrust(self, name: str, rows: int) -> None:
        """A sensor has been in trouble for so many rows."""
        for rung in self.ladder.rungs:
            if rung.scale:
                rung.scale.distrust(np.array(self._names) == name, rows // rung.factor + 1)

    def tolerate(self, episode: Episode) -> None:
        """An operator says that an edge's change, which is over, was normal."""
        factor, statistic = (int(number) for number in episode.state)
        sensors = np.flatnonzero(np.isin(self._names, episode.sensors))
        for rung in self.ladder.rungs:
            if rung.scale and rung.factor == factor:
                for own in {statistic, SHAPE}:
                    rung.scale.tolerate(sensors, own, episode.peak, self.ladder.quiet_steps(rung))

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
            rows[learner.suspect_rows(self._names, start, store.end)] = np.nan
        return rows

    def _pairs(self, factor: int) -> Ints:
        places = self._learner.learned.places
        pairs = [
            [places[name] for name in key]
            for key, own in self.conditions.items()
            if own.factor == factor
        ]
        return np.sort(np.array(pairs, np.int64).reshape(-1, 2))

    def _adopt_alerts(self) -> None:
        for key, alert in self._alerts.open.items():
            if len(key) == 2 and key not in self.conditions and set(key) <= set(self._names):
                self.conditions[key] = EdgeCondition((key[0], key[1]), alert.event.scale or 1, None)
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
        news = changes.find_changes(rung.scale.window, found)
        for row, change in sorted(
            news.items(), key=lambda item: (item[1].isolated is None, -item[1].score)
        ):
            pair = tuple(self._names[k] for k in found.pairs[row])
            key, rules = key_of(pair), map(self._learner.config.rule_for, pair)
            if key in self.conditions or not all(rule.allows("edges") for rule in rules):
                continue
            if any(name in dead or matches(name, self._learner.config.context) for name in pair):
                continue
            if self._is_knock_on(pair, change, troubled):
                continue
            self.conditions[key] = EdgeCondition(
                (pair[0], pair[1]), rung.factor, self._renumbered(change, found, row)
            )
            rung.scale.distrust(np.isin(self._names, pair), change.age + rung.hop)
            self._fire(self.conditions[key], sample)

    def _is_knock_on(self, pair: Key, change: Change, troubled: Collection[str]) -> bool:
        """When a sensor fails or loses its links, its neighbours come to lean on each other."""
        broken = set(troubled) | {
            own.pair[own.change.isolated]
            for own in self.conditions.values()
            if own.change and own.change.isolated is not None
        }
        lost = {
            name
            for own in self.conditions.values()
            if own.change and own.change.strengths[0] >= STRONG
            for name in own.pair
        }
        related = (self._alerts.related.get(name, ()) for name in pair)
        near = any(not broken.isdisjoint(others) for others in related) or not lost.isdisjoint(pair)
        return (
            near and change.isolated is None and (change.kind != "lost" or broken.isdisjoint(pair))
        )

    def _renumbered(self, change: Change, found: Comparison, row: int) -> Change:
        """With ``isolated`` as an end of the pair, which outlasts a change of the sensors."""
        end = None if change.isolated is None else found.pairs[row].tolist().index(change.isolated)
        return structs.replace(change, isolated=end)

    def _review(self, rung: Rung, found: Comparison, sample: int, dead: Collection[str]) -> None:
        assert rung.scale
        window, places = rung.scale.window, self._learner.learned.places
        for key, own in list(self.conditions.items()):
            if own.factor != rung.factor:
                continue
            own.pair = pair = tuple(sorted(own.pair, key=places.__getitem__))  # type: ignore[assignment]
            row = int((found.pairs == [places[name] for name in pair]).all(axis=1).argmax())
            alert, muted = self._alerts.open[key], any(map(self._is_muted, key))
            if np.isnan(found.scores[row, SHAPE]) or not set(key).isdisjoint(dead):
                continue
            age = min(
                max((sample - (alert.event.onset or 0)) // rung.factor, rung.hop), window.length
            )
            latest = window.latest(age, found.pairs[[row]], found.graph.neighbours)[0]
            fresh = changes.describe(
                window, found, row, latest, age, found.scores[row, SHAPE], None
            )
            change = own.change = own.change or fresh
            if change and change.isolated is not None:
                change = structs.replace(change, isolated=places[pair[change.isolated]])
            if change and changes.still_holds(window, found, row, change):
                own.calm = 0
                self._revise(own, fresh, sample, muted=muted)
                continue
            # A state that would not show the link, or that is new, is no evidence.
            expected = window.null.debiased(
                window.null.profiles(found.expected[[row]]), np.array([1e9])
            )[0][0]
            shows = (
                expected >= SHOWING * (alert.event.before or 0)
                and found.expectation.pair_novelty[row] < 2
            )
            own.calm += bool(shows)
            if own.calm >= CALM_HOPS:
                self._end(own, sample, muted=muted)

    def _revise(
        self, own: EdgeCondition, fresh: Change | None, sample: int, *, muted: bool
    ) -> None:
        assert own.change
        alert, told = self._alerts.open[key_of(own.pair)], own.change
        # More rows may show that a link was not lost but delayed, or the reverse.
        if (
            fresh
            and fresh.score >= 1
            and told.isolated is None
            and {fresh.kind, told.kind} == {"lost", "changed"}
        ):
            before, after = fresh.strengths
            if abs(after / before - changes.LOST) > 0.15 and (
                fresh.what != "strength" or fresh.kind == "lost"
            ):
                own.change = fresh
                self._fire(own, sample)
                return
        own.change = structs.replace(told, score=max(told.score, fresh.score if fresh else 0))
        self._alerts.revise(alert, sample, muted=muted)
        self._weigh(own, sample)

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
        self._weigh(own, sample)

    def _details(self, pair: tuple[str, str], change: Change, factor: int) -> dict[str, Any]:
        values, period_ns = change.values, self._alerts.time_axis.period_ns
        if change.what == "gain":
            first, second = (self._unit[self._names.index(name)] for name in pair)
            values = (values[0] * second / first, values[1] * second / first)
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

    def _weigh(self, own: EdgeCondition, sample: int) -> None:
        assert own.change
        change, alert = own.change, self._alerts.open[key_of(own.pair)]
        # Of two sensors that part, the follower is the likelier to have failed.
        ends = [1 + 0.2 * (change.lead < -0.5), 1 + 0.2 * (change.lead > 0.5)]
        if change.isolated is not None:
            ends[change.isolated] *= 2
        weights = {name: EDGE_WEIGHT * end for name, end in zip(own.pair, ends, strict=True)}
        strong = change.strengths[0] - change.strengths[1] >= STRONG or change.isolated is not None
        lasted = sample - alert.fired >= self._learner.sizes.window * own.factor
        self._alerts.weigh(alert, weights, strong and lasted, 0.0)

    def _end(self, own: EdgeCondition, sample: int, *, muted: bool) -> None:
        key = key_of(own.pair)
        event, end = self._alerts.open[key].event, self._learner.store.end
        if own.change:
            statistic = own.change.statistic if own.change.isolated is None else TOGETHER
            details = {"peak": own.change.score, "state": (own.factor, statistic)}
            self.ended.append(Episode(key, event.type, event.incident, end, end, **details))  # type: ignore[arg-type]
        del self.conditions[key]
        self._alerts.close(key, sample, "recovered", muted=muted)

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
