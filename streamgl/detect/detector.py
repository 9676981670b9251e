"""One network's state machine: samples in, events out, whatever the batches."""

from collections.abc import Collection, Mapping
from dataclasses import asdict

import numpy as np
from msgspec import structs

from streamgl.arrays import Floats
from streamgl.config import MonitorConfig, Sizes, matches
from streamgl.detect import accept, status_views, summaries
from streamgl.detect.alerts.alert import Key
from streamgl.detect.alerts.lifecycle import Alerts
from streamgl.detect.alerts.mutes import MuteSchedule
from streamgl.detect.alerts.scope import AlertScope
from streamgl.detect.alerts.sensor_scores import SensorScores
from streamgl.detect.alerts.time_axis import TimeAxis
from streamgl.detect.announced_graph import AnnouncedGraph
from streamgl.detect.baseline.context import ContextWatch
from streamgl.detect.baseline.learner import BaselineLearner
from streamgl.detect.gate import Gate
from streamgl.detect.hop_runner import HopRunner
from streamgl.detect.model import Model, Runtime
from streamgl.detect.reporting import Counts, Reporter
from streamgl.detect.sensors.protocol import DEAD, STUCK
from streamgl.graph import Graph
from streamgl.readings import Samples
from streamgl.state.pipeline_records import (
    CountsRecord,
    DetectorRecord,
    RebuildableRecord,
    SizesRecord,
    TimeAxisRecord,
)
from streamgl.status import EdgeStatus, Output, SensorStatus


class Detector:
    """Takes samples through the warm-up and the hops, and applies commands between them.

    The alerts and the mutes are the pipeline's, since they can exist before any detector does.
    """

    def __init__(
        self,
        config: MonitorConfig,
        sizes: Sizes,
        alerts: Alerts,
        mutes: MuteSchedule,
        runtime: Runtime,
        *,
        traces: bool,
    ) -> None:
        self._config, self._alerts, self._mutes = config, alerts, mutes
        self._baseline = BaselineLearner(config, sizes, runtime)
        self._context = ContextWatch()
        self._reporter = Reporter(traces=traces)
        self._runner = HopRunner(alerts, mutes, self._context, self._reporter)
        self._announced = AnnouncedGraph(Graph((), ()), 0)
        self._scope = AlertScope.of({}, config, {}, None)
        self._gate = Gate(config)
        self._accepted: dict[str, dict[str, float]] = {}
        self._sample: int | None = None
        self._blank = False  # the last warm-up row was empty
        self._notes: list[str] = []
        alerts.set_window(sizes.window)

    @property
    def ready(self) -> bool:
        return self._baseline.model is not None

    @property
    def can_alert(self) -> bool:
        """Whether any modelled sensor is more than context."""
        return bool(self._scope.alerting.any())

    @property
    def is_stopped(self) -> bool:
        """By --running, or still settling after a start."""
        return self._gate.paused

    @property
    def progress(self) -> float:
        """Of the warm-up, from 0 to 1."""
        return 1.0 if self.ready else min(self.rows_held / self.sizes.baseline, 1.0)

    @property
    def rows_held(self) -> int:
        return self._baseline.rows_held

    @property
    def graph(self) -> Graph | None:
        """The baseline's graph, as last announced."""
        return self._announced.graph if self.ready else None

    @property
    def last_sample(self) -> int | None:
        return self._sample

    @property
    def sizes(self) -> Sizes:
        return self._baseline.sizes

    @property
    def counts(self) -> Counts:
        return self._reporter.counts

    @property
    def sensor_names(self) -> Collection[str]:
        """All that it knows, modelled or not."""
        return self._baseline.history.names

    def update(self, samples: Samples, output: Output) -> None:
        self._alerts.set_time_axis(TimeAxis(samples.time_of(0), samples.period_ns))
        if self._sample is None and self.ready:
            self._announce(samples.start, "Learned the baseline from a recording")
        elif self._sample is not None and samples.start != self._sample + 1:
            self._resume(samples.start)
        names, values = self._gate.monitored(samples)
        for rows, judged in self._gate.runs(samples, self._baseline):
            done, start = rows.start, samples.start
            while judged and done < rows.stop:
                done += self._take(names, values[done : rows.stop], start + done, output)
            if not judged and not self._gate.paused:  # one empty row marks the stop
                done += self._take(names, np.full((1, len(names)), np.nan), start + done, output)
            if done < rows.stop:
                self._skip(names, values[done : rows.stop], start + done, output)
        self._reporter.count_samples(len(values))
        self._drain(output)

    def add_recording(self, samples: Samples, *, after_gap: bool, most_rows: int) -> None:
        """Keep rows of a healthy recording for `learn_recording`, but only the latest so many."""
        if after_gap:
            self._baseline.restart()
        axis = TimeAxis(samples.time_of(0), samples.period_ns)
        self._alerts.set_time_axis(axis)
        names, values = self._gate.monitored(samples)
        # Sample numbers are those of the live data, so only mutes in times apply.
        mutes = MuteSchedule(tuple(mute for mute in self._config.mutes if mute.timed))
        values = np.where(mutes.mask(axis, names, samples.start, len(values)), np.nan, values)
        for rows, judged in self._gate.runs(samples, self._baseline):
            self._record(names, values[rows] * (1.0 if judged else np.nan))
        self._baseline.keep_latest(most_rows)

    def learn_recording(self, period_ns: int | None, output: Output) -> None:
        self._learn(period_ns)
        self._baseline.await_live()
        self._gate.reset()
        self._drain(output)

    def accept(self, incident: str | None, output: Output) -> None:
        """On an operator's command: what holds is the new normal, and what is over was normal."""
        alerts, sample = self._alerts, self._sample or 0
        if incident and incident not in alerts.incidents:
            self._notes.append(f"Incident {incident} was normal. Its like will not alert again.")
        lasting, past = accept.sort_out(alerts, incident, sample)
        if model := self._baseline.model:
            accept.tolerate(past, self._accepted, model)
            self._rebuild_scope()
        if lasting:
            self._accept(lasting, "operator")
        alerts.update_incidents(sample)
        self._drain(output)

    def reconfigure(self, sizes: Sizes) -> list[str]:
        """Apply changed sizes and the selection of sensors. Returns what is relearned.

        Alerts that lose their baseline are closed. Their events come with the next output.
        """
        alerts, sample = self._alerts, self._sample or 0
        unwanted = [
            name
            for name in self.sensor_names
            if not self._config.selects(name) or self._config.is_only_gate(name)
        ]
        rewindowed = (self.sizes.window, self.sizes.hop) != (sizes.window, sizes.hop)
        alerts.set_window(sizes.window)
        self.close_baseless_alerts(edges_too=rewindowed)
        notes = self._baseline.reconfigure(sizes, unwanted)
        if rewindowed:
            self._reporter.forget_window()
        modelled = self._scope.names
        self._rebuild_scope()
        if unwanted or modelled != self._scope.names:
            self._announce(sample, "The sensors have changed")
        return notes

    def close_baseless_alerts(self, *, edges_too: bool = False) -> None:
        """Accept the alerts on sensors that are no longer selected, or on edges to be relearned."""
        alerts, model, sample = self._alerts, self._baseline.model, self._sample or 0
        edges_too |= model is not None and not model.has_edges
        for key in list(alerts.open):
            if (edges_too and len(key) == 2) or not all(map(self._config.selects, key)):
                alerts.close(key, sample, "operator")
        alerts.update_incidents(sample)

    def preview(self, row: Mapping[str, float]) -> float:
        """The highest score if ``row`` came next. Edge scores are those of the last window."""
        if not (model := self._baseline.model):
            return 0.0
        return self._runner.preview(model, self._scope, self._baseline.as_modelled(row))

    def sensor_statuses(self) -> tuple[SensorStatus, ...]:
        scores = dict(zip(self._scope.names, self._reporter.scores.tolist(), strict=True))
        names, after = list(self.sensor_names), (self._sample or 0) + 1
        mask = self._mutes.mask(self._alerts.time_axis, names, after, 1)[0]
        muted = {name for name, is_muted in zip(names, mask, strict=True) if is_muted}
        return status_views.sensor_views(self._baseline.roles(), scores, self._config, muted)

    def edge_statuses(self) -> tuple[EdgeStatus, ...]:
        window = self._reporter.last_window
        return status_views.edge_views(self._announced.edges, window, self._alerts.latest())

    def memory_bytes(self) -> int:
        return self._baseline.memory_bytes()

    def _take(self, names: tuple[str, ...], values: Floats, start: int, output: Output) -> int:
        """Returns how many of the rows were taken."""
        if self._baseline.is_probing(names, values[0]):
            return self._probe(names, values[:1], start, output)
        if model := self._baseline.model:
            return self._test(model, names, values, start, output)
        return self._warm_up(names, values, start, output)

    def _skip(self, names: tuple[str, ...], values: Floats, start: int, output: Output) -> None:
        self._reporter.untested(self._alerts.time_axis, start, names, values, np.nan, output)
        self._alerts.skip_samples(len(values))
        self._sample = start + len(values) - 1

    def _probe(self, names: tuple[str, ...], row: Floats, sample: int, output: Output) -> int:
        axis, self._sample = self._alerts.time_axis, sample
        self._reporter.untested(axis, sample, names, row, 0.0, output)
        self._baseline.record(names, row)
        if self._baseline.match_decimals(axis.period_ns):
            self._rebuild_scope()
            self._announce(sample, "Learned the recording again, rounded as the live readings are")
        return 1

    def _warm_up(self, names: tuple[str, ...], values: Floats, start: int, output: Output) -> int:
        """Take rows until the baseline is full."""
        axis = self._alerts.time_axis
        values = values[: max(1, self.sizes.baseline - self.rows_held)]
        self._reporter.untested(axis, start, names, values, 0.0, output)
        muted = self._mutes.mask(axis, names, start, len(values))
        self._record(names, np.where(muted, np.nan, values))
        self._sample = start + len(values) - 1
        if self.rows_held >= self.sizes.baseline:
            self._learn(axis.period_ns)
            self._announce(self._sample, "Learned the baseline")
        return len(values)

    def _record(self, names: tuple[str, ...], values: Floats) -> None:
        """Empty rows teach nothing, so only the first of each run is kept, to mark the gap."""
        blank = np.asarray(np.isnan(values).all(axis=1))
        self._baseline.record(names, values[~(blank & np.append(self._blank, blank[:-1]))])
        self._blank = bool(blank[-1])

    def _learn(self, period_ns: int | None) -> None:
        self._notes += self._gate.learn(self._baseline, period_ns)
        self._baseline.learn(period_ns)
        self._rebuild_scope()
        self._review_context()

    def _test(
        self, model: Model, names: tuple[str, ...], values: Floats, start: int, output: Output
    ) -> int:
        """Test rows up to the end of the hop. Returns how many."""
        baseline, room = self._baseline, self._baseline.rows_to_hop_end
        count = min(room, len(values))
        baseline.record(names, values[:count])
        scored = self._runner.test_sensors(
            model, self._scope, baseline.history, start, count, output
        )
        self._sample = scored.last_sample
        if count == room:
            edges, hop = self._announced.edges, self.sizes.hop
            returned = self._runner.test_edges(model, scored, baseline.history, edges, hop, output)
            if self._config.follow_drift:
                accept.tolerate((alert.so_far() for alert in returned), self._accepted, model)
            self._update_baseline(model, scored, self._sample)
            self._forget(self._sample)
        return count

    def _update_baseline(self, model: Model, scored: SensorScores, sample: int) -> None:
        """Learn from the hop, adopt what is due, and announce the graph if it has changed."""
        alerts, baseline, hop = self._alerts, self._baseline, self.sizes.hop
        everyone, had_edges = list(self.sensor_names), model.has_edges
        muted = self._mutes.mask(alerts.time_axis, everyone, sample, 1, hop)[0]
        baseline.end_hop(
            unwell=[
                *alerts.take_failed(sample),
                *(everyone[index] for index in np.flatnonzero(muted)),
                *scored.scope.among(scored.found_last(*DEAD)),
            ]
        )
        oldest_alert = max((sample - alert.fired for alert in alerts.open.values()), default=None)
        self._adopt(scored, sample)
        relearned = baseline.review(
            oldest_alert,
            [key[0] for key in alerts.open if len(key) == 1],
            alerts.unlinked_sensors(since=sample - 2 * alerts.window),
        )
        if relearned or len(everyone) != len(self.sensor_names):
            self._rebuild_scope()
        if relearned and (graph := model.graph):
            if graph.sensors != self._announced.graph.sensors:
                self._announce(sample, "The sensors have changed")
            elif not had_edges or not self._announced.has_edges_of(graph):
                self._announce(sample, "Learned more of the baseline")

    def _adopt(self, scored: SensorScores, sample: int) -> None:
        if explained := self._context.take_explained():
            stuck = scored.scope.among(scored.found_last(STUCK))
            busy = self._alerts.alerted_sensors()
            note = accept.adopt_explained(self._baseline, explained, stuck, busy)
            self._notes += [*self._baseline.take_notes(), note]
            self._rebuild_scope()
            self._announce(sample, "Adopted a new baseline after a context sensor moved")
        after = self.sizes.adopt_after
        if after and (keys := accept.overdue(self._alerts, sample, after, self.sizes.hop)):
            self._accept(keys, "timeout")

    def _accept(self, keys: list[Key], reason: str) -> None:
        sample = self._sample or 0
        if self.ready:
            accept.accept(self._baseline, self._alerts, keys, sample, reason)
            self._rebuild_scope()
            self._announce(sample, "Adopted a new baseline")
        else:
            for key in keys:
                self._alerts.close(key, sample, reason)
            self._alerts.update_incidents(sample)

    def _forget(self, sample: int) -> None:
        self._alerts.forget_before(sample)
        self._review_context()
        self._mutes.forget_before(self._alerts.time_axis, sample - self.sizes.window)

    def _review_context(self) -> None:
        globs = self._config.context
        names = [name for name in self.sensor_names if matches(name, globs)] if globs else []
        self._context.review(self._baseline.history, names, 2 * self.sizes.window)

    def _rebuild_scope(self) -> None:
        baseline = self._baseline
        self._scope = AlertScope.of(
            baseline.kinds, self._config, self._accepted, self._alerts.time_axis.period_ns
        )
        self._reporter.set_sensors(baseline.modelled, baseline.least_angles)

    def _announce(self, sample: int, cause: str) -> None:
        alerts, model = self._alerts, self._baseline.model
        if model and (graph := model.graph):
            self._announced = AnnouncedGraph(graph, self._announced.number + 1)
            time = alerts.time_axis.time(sample)
            alerts.set_graph(graph)
            alerts.add_event(self._announced.event(alerts.network, sample, time, cause))

    def _resume(self, start: int) -> None:
        self._baseline.restart()
        self._alerts.resume(start)

    def _drain(self, output: Output) -> None:
        output.events += self._alerts.take_events()
        output.notes += self._notes + self._baseline.take_notes()
        self._notes = []

    def to_record(self) -> DetectorRecord:
        return DetectorRecord(
            sizes=SizesRecord(**asdict(self.sizes)),
            time_axis=TimeAxisRecord(**asdict(self._alerts.time_axis)),
            last_sample=self._sample,
            last_row_blank=self._blank,
            counts=CountsRecord(**asdict(self.counts)),
            baseline=self._baseline.to_record(),
            graph=self._announced.to_record(),
            context=self._context.to_record(),
            accepted={name: dict(own) for name, own in self._accepted.items()},
            gate=self._gate.to_record(),
        )

    def rebuildable_record(self) -> RebuildableRecord | None:
        model, reporter = self._baseline.model, self._reporter
        if not model:
            return None
        scores = reporter.scores, reporter.hop_scores, reporter.edge_score
        return RebuildableRecord(model.running_record(), *scores)

    def restore(self, record: DetectorRecord, rebuildable: RebuildableRecord | None) -> list[str]:
        """The detector must have been made with the record's sizes and its restored alerts.

        Without the rebuildable part it goes on as after an outage. Returns notes for the log.
        """
        self._sample, self._blank = record.last_sample, record.last_row_blank
        self._baseline.restore(record.baseline, rebuildable.model if rebuildable else None)
        self._announced = AnnouncedGraph.from_record(record.graph)
        self._alerts.set_time_axis(TimeAxis(**structs.asdict(record.time_axis)))
        self._alerts.set_graph(self._announced.graph)
        self._context.restore(record.context)
        self._accepted = {name: dict(own) for name, own in record.accepted.items()}
        self._gate.restore(record.gate)
        self._rebuild_scope()
        self._reporter.restore(Counts(**structs.asdict(record.counts)), rebuildable)
        if self.ready and not rebuildable and self._sample is not None:
            self._resume(self._sample + 1)
        model = record.baseline.model
        return [summaries.PEERS_UNKNOWN] if model and not model.sensor_tests.peers else []
