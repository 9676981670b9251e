"""One network's state machine: samples in, events out, whatever the batches."""

from collections.abc import Mapping
from dataclasses import asdict

import numpy as np
from msgspec import structs

from streamgl.arrays import Floats
from streamgl.config import MonitorConfig, Mute, Sizes, matches
from streamgl.detect import accept, summaries
from streamgl.detect.alerts.edge_rules import attribute_edges, update_edge_alerts
from streamgl.detect.alerts.incidents import DEAD, neighbours_in
from streamgl.detect.alerts.lifecycle import Alerts, Key, key_of
from streamgl.detect.alerts.scope import AlertScope
from streamgl.detect.alerts.sensor_rules import (
    SensorScores,
    attribute_sensors,
    update_sensor_alerts,
)
from streamgl.detect.alerts.time_axis import TimeAxis
from streamgl.detect.baseline.context import ContextWatch
from streamgl.detect.baseline.learner import BaselineLearner
from streamgl.detect.edges import EdgeWindow
from streamgl.detect.model import Runtime
from streamgl.detect.sensors.control_charts import BLAME
from streamgl.detect.sensors.run_lengths import SILENT, STUCK
from streamgl.events import Event, identifier
from streamgl.graph import Edge, Graph
from streamgl.readings import Samples
from streamgl.state.pipeline_records import (
    CountsRecord,
    DetectorRecord,
    GraphEdgeRecord,
    GraphRecord,
    RebuildableRecord,
    SizesRecord,
    TimeAxisRecord,
)
from streamgl.status import Output, Trace, WindowReport


class Detector:
    """``graph`` is the baseline's graph as last announced, and ``sample`` the last one seen."""

    def __init__(
        self, config: MonitorConfig, sizes: Sizes, network: str, runtime: Runtime, *, traces: bool
    ) -> None:
        self.config, self.traces = config, traces
        self.baseline = BaselineLearner(sizes, runtime, follow=config.follow_drift)
        self.alerts = Alerts(network, sizes.window)
        self.mutes: list[Mute] = []  # given by command; the settings hold their own
        self.graph = Graph((), ())
        self.edges: dict[Key, Edge] = {}
        self.sample: int | None = None
        self.counts = {"samples": 0, "windows": 0, "unconverged": 0, "graphs": 0}
        self.scores: Floats = np.zeros(0)
        self.last_window: WindowReport | None = None
        self.scope: AlertScope | None = None
        self._context = ContextWatch()
        self._suppressed: dict[str, int] = {}
        self._hop_scores: Floats = np.zeros(0)
        self._blank = False  # the last warm-up row was empty

    def update(self, samples: Samples, output: Output) -> None:
        origin = samples.time_of(0)
        self.alerts.time_axis = TimeAxis(origin, samples.period_ns)
        if self.sample is None and self.scope:
            self.announce(samples.start, "Learned the baseline from a recording")
        elif self.sample is not None and samples.start != self.sample + 1:
            self._resume(samples.start)
        done = 0
        while done < len(samples.values):
            step = self._test if self.scope else self._warm_up
            done += step(samples.sensors, samples.values[done:], samples.start + done, output)
        self.counts["samples"] += done
        self.drain(output)

    def drain(self, output: Output) -> None:
        output.events += self.alerts.events
        output.notes += self.baseline.notes
        self.alerts.events, self.baseline.notes = [], []

    def learn(self, period_ns: int | None) -> None:
        """End the warm-up."""
        self.baseline.learn(period_ns)
        self.rebuild_scope()
        self._review_context()

    def accept(self, keys: list[Key], reason: str) -> None:
        sample = self.sample or 0
        if self.scope:
            accept.accept(self.scope, keys, sample, reason)
            self.rebuild_scope()
            self.announce(sample, "Adopted a new baseline")
        else:
            for key in keys:
                self.alerts.close(key, sample, reason)
            self.alerts.update_incidents(sample)

    def preview(self, row: Mapping[str, float]) -> float:
        if not (scope := self.scope):
            return 0.0
        read = self.baseline.store.as_modelled
        values = [read(name, row[name]) if name in row else np.nan for name in scope.model.names]
        scores = np.maximum(scope.model.divergence.peek(np.array(values)), self._run_scores())
        edges = np.nan_to_num(self.last_window.edges.score) if self.last_window else np.zeros(0)
        return float(max(scores[scope.alerting].max(initial=0.0), np.max(edges, initial=0.0)))

    def rebuild_scope(self) -> None:
        """Catch up with a model or a roster that has changed."""
        if not (model := self.baseline.model):
            return
        earlier = self.scope.index if self.scope else {}
        places = np.array([earlier.get(name, -1) for name in model.names], dtype=np.int64)
        self.scores = np.append(self.scores, 0.0)[places]
        self._hop_scores = np.append(self._hop_scores, 0.0)[places]
        alerting = np.array([not matches(n, self.config.context) for n in model.names], dtype=bool)
        self.scope = AlertScope(
            model, self.baseline, self.alerts, self._context, self._context.explained, alerting
        )

    def announce(self, sample: int, what: str) -> None:
        """Emit the baseline's graph."""
        model = self.baseline.model
        if not model or not model.edges:
            return
        self._set_graph(model.edges.graph)
        self.counts["graphs"] += 1
        network, time = self.alerts.network, self.alerts.time_axis.time(sample)
        sensors = summaries.counted(len(self.graph.sensors), "sensor")
        event = Event(
            id=identifier(network, "graph", sample, time, self.counts["graphs"]),
            network=network,
            time=time,
            sample=sample,
            type="graph",
            sensors=self.graph.sensors,
            edges=self.graph.edges,
            summary=f"{what}: {sensors}, {summaries.counted(len(self.graph.edges), 'edge')}",
        )
        self.alerts.events.append(event)

    def _set_graph(self, graph: Graph) -> None:
        self.graph = graph
        self.edges = {key_of(edge.sensors): edge for edge in graph.edges}
        self.alerts.neighbours = neighbours_in(graph)

    def _resume(self, start: int) -> None:
        self.baseline.restart()
        for alert in self.alerts.open.values():
            alert.last_high = start + self.alerts.window // 8  # an outage is no recovery

    def _all_mutes(self) -> list[Mute]:
        return [*self.config.mutes, *self.mutes]

    def _warm_up(self, names: tuple[str, ...], values: Floats, start: int, output: Output) -> int:
        history = self.baseline.store.history
        values = values[: max(1, self.baseline.sizes.baseline - (history.end - history.first))]
        self._trace(output, start, names, values)
        muted = self.alerts.time_axis.muted(self._all_mutes(), names, start, len(values))
        # A stretch without readings teaches nothing, so one row of it stands for all.
        blank = np.asarray((muted | np.isnan(values)).all(axis=1))
        repeated = blank & np.append(self._blank, blank[:-1])
        self.baseline.record(names, np.where(muted, np.nan, values)[~repeated])
        self.sample, self._blank = start + len(values) - 1, bool(blank[-1])
        if history.end - history.first >= self.baseline.sizes.baseline:
            self.learn(self.alerts.time_axis.period_ns)
            self.announce(self.sample, "Learned the baseline")
        return len(values)

    def _test(self, names: tuple[str, ...], values: Floats, start: int, output: Output) -> int:
        baseline, scope = self.baseline, self.scope
        assert scope
        room = baseline.hop_end + baseline.sizes.hop - baseline.store.history.end
        count = min(room, len(values))
        baseline.record(names, values[:count])
        self._context.update(baseline.store, count)
        scored = SensorScores.latest(scope, start, count, self._all_mutes())
        update_sensor_alerts(scope, scored, self._suppressed)
        self._trace(output, start, scope.model.names, scored.values, scored)
        self.sample, self.scores = start + count - 1, scored.scores[-1].copy()
        np.maximum(self._hop_scores, scored.scores.max(axis=0), out=self._hop_scores)
        if count == room:
            self._end_hop(scope, scored, self.sample, output)
        return count

    def _end_hop(
        self, scope: AlertScope, scored: SensorScores, sample: int, output: Output
    ) -> None:
        alerts, baseline, hop = self.alerts, self.baseline, self.baseline.sizes.hop
        end, mutes = baseline.store.history.end, self._all_mutes()
        dead = np.maximum(scored.runs[STUCK, -1], scored.runs[SILENT, -1]) >= 1
        edges = scope.model.edges
        if edges and (window := edges.update(scope.rows(end - hop, end), dead)):
            update_edge_alerts(scope, window, sample, mutes, self.edges)
            self._report(window, sample, output)
        self._hop_scores = np.zeros(len(dead))
        if alerts.open:
            attribute_sensors(scope, scored)
            attribute_edges(scope, scored.layers[BLAME, -1])
        alerts.update_incidents(sample)

        everyone = list(baseline.store.sensors)
        muted = alerts.time_axis.muted(mutes, everyone, sample, 1, grace=hop)[0]
        ended = (key for key, last in alerts.ended.items() if last > sample - hop)
        baseline.trouble([name for key in (*alerts.open, *ended) for name in key])
        baseline.trouble([everyone[index] for index in np.flatnonzero(muted)])
        baseline.trouble([scope.model.names[index] for index in np.flatnonzero(dead)])
        fired = min((alert.fired for alert in alerts.open.values()), default=None)
        baseline.hop_end = end
        self._adopt(scope, scored, sample)
        had_edges = edges is not None
        relearned = baseline.review(scope.model, None if fired is None else end - (sample - fired))
        if relearned or len(everyone) != len(baseline.store.sensors):
            self.rebuild_scope()
        if relearned and (test := scope.model.edges):
            if test.graph.sensors != self.graph.sensors:
                self.announce(sample, "The sensors have changed")
            elif not had_edges or {key_of(e.sensors) for e in test.graph.edges} != set(self.edges):
                self.announce(sample, "Learned more of the baseline")
        self._forget(sample)

    def _adopt(self, scope: AlertScope, scored: SensorScores, sample: int) -> None:
        if self._context.explained:
            self.baseline.notes.append(accept.adopt_excused(scope, scored.runs[STUCK, -1]))
            self.rebuild_scope()
            self.announce(sample, "Adopted a new baseline after a context sensor moved")
        adopt_after = self.baseline.sizes.adopt_after
        if adopt_after and (keys := accept.overdue(scope, sample, adopt_after)):
            self.accept(keys, "timeout")

    def _forget(self, sample: int) -> None:
        self.alerts.forget_before(sample)
        self._review_context()
        oldest = sample - self.alerts.window
        self._suppressed = {name: last for name, last in self._suppressed.items() if last > oldest}
        self.mutes = [mute for mute in self.mutes if self.alerts.time_axis.span(mute).stop > oldest]

    def _review_context(self) -> None:
        if self.config.context or self._context.ranges:
            store = self.baseline.store
            names = [name for name in store.sensors if matches(name, self.config.context)]
            self._context.review(store, names, 2 * self.alerts.window)

    def _run_scores(self) -> Floats:
        """The last sample's scores of the sensors that are stuck or silent."""
        assert self.scope
        dead = [k[0] for k, a in self.alerts.open.items() if a.event.type in DEAD]
        return np.where(self.scope.model.mask(dead), self.scores, 0.0)

    def _report(self, window: EdgeWindow, sample: int, output: Output) -> None:
        assert self.scope
        self.counts["windows"] += 1
        self.counts["unconverged"] += not window.converged
        self.last_window = WindowReport(
            sample=sample,
            time_ns=self.alerts.time_axis.time_ns(sample),
            sensors=self.scope.model.names,
            sensor_scores=self._hop_scores,
            edge_count=window.edge_count,
            edges=window.track,
            iterations=window.iterations,
            duality_gap=window.gap,
            converged=window.converged,
            solve_seconds=window.solve_seconds,
        )
        output.windows.append(self.last_window)

    def _trace(
        self,
        output: Output,
        start: int,
        names: tuple[str, ...],
        values: Floats,
        scored: SensorScores | None = None,
    ) -> None:
        if self.traces:
            time_axis = self.alerts.time_axis
            expected = scored.expected if scored else np.full(values.shape, np.nan)
            scores = scored.scores if scored else np.zeros(values.shape)
            when = start, time_axis.time_ns(start), time_axis.period_ns
            output.traces.append(Trace(*when, names, values, expected, scores))

    def to_record(self) -> DetectorRecord:
        edges = [GraphEdgeRecord(e.sensors, e.strength, e.lag, e.band) for e in self.graph.edges]
        counts = self.counts
        return DetectorRecord(
            sizes=SizesRecord(**asdict(self.baseline.sizes)),
            time_axis=TimeAxisRecord(**asdict(self.alerts.time_axis)),
            last_sample=self.sample,
            last_row_blank=self._blank,
            counts=CountsRecord(counts["samples"], counts["windows"], counts["unconverged"]),
            baseline=self.baseline.to_record(),
            graph=GraphRecord(self.graph.sensors, edges, counts["graphs"]),
            context=self._context.to_record(),
            suppressed=dict(self._suppressed),
        )

    def rebuildable_record(self) -> RebuildableRecord | None:
        if not (model := self.baseline.model):
            return None
        scores = self.scores.copy(), self._hop_scores.copy()
        return RebuildableRecord(model.running_record(), *scores)

    def restore(self, record: DetectorRecord, rebuildable: RebuildableRecord | None) -> None:
        """The detector must have been made with the record's sizes, and have its alerts back."""
        self.baseline.restore(record.baseline, rebuildable.model if rebuildable else None)
        self.alerts.time_axis = TimeAxis(**structs.asdict(record.time_axis))
        edges = (Edge(e.sensors, e.strength, e.lag, e.band) for e in record.graph.edges)
        self._set_graph(Graph(record.graph.sensors, tuple(edges)))
        self.sample, self._blank = record.last_sample, record.last_row_blank
        self.counts = {**structs.asdict(record.counts), "graphs": record.graph.announcements}
        self._context = ContextWatch.from_record(record.context)
        self._suppressed = dict(record.suppressed)
        self.rebuild_scope()
        if rebuildable:
            self.scores, self._hop_scores = rebuildable.scores.copy(), rebuildable.hop_scores.copy()
        elif self.scope and self.sample is not None:
            self._resume(self.sample + 1)
