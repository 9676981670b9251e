"""One network's loop: rows in, events out, whatever the batches.

rows → prepare → models → scale and limits → blame → alerts → incidents
                   ↑                                             │
                   └────────── baseline, replaced by learning ←──┘
"""

from collections.abc import Mapping
from dataclasses import asdict
from itertools import repeat

import numpy as np
from msgspec import structs

from streamgl.arrays import Floats
from streamgl.config import MonitorConfig, Sizes
from streamgl.detect.alerts import wording
from streamgl.detect.alerts.announced_graph import AnnouncedGraph
from streamgl.detect.alerts.conditions import TICK
from streamgl.detect.alerts.edge_watch import EdgeWatch, EdgeWatchRecord
from streamgl.detect.alerts.fixed_limits import Breach, FixedLimits
from streamgl.detect.alerts.incidents import Key
from streamgl.detect.alerts.lifecycle import Alerts
from streamgl.detect.alerts.mutes import MuteSchedule
from streamgl.detect.alerts.sensor_watch import SensorWatch, WatchRecord
from streamgl.detect.alerts.time_axis import TimeAxis
from streamgl.detect.learning import accepting
from streamgl.detect.learning.learner import Learner, LearnerRecord
from streamgl.detect.models.edges.window import Runtime
from streamgl.detect.prepare import decimals
from streamgl.detect.prepare.gate import Gate
from streamgl.detect.reporting import Reporter, ReportRecord
from streamgl.detect.scoring.charts import SCORE
from streamgl.detect.scoring.score import Scorer
from streamgl.graph import Graph
from streamgl.readings import Samples
from streamgl.state.pipeline_records import GateRecord, GraphRecord, SizesRecord, TimeAxisRecord
from streamgl.state.stored import Stored
from streamgl.status import Output

BACKED = 100  # A false-alarm interval of more baselines than this is a loose extrapolation.


class EngineRecord(Stored):
    """Rows are those of the learner's store. ``live_from`` follows a recording's last."""

    sizes: SizesRecord
    time_axis: TimeAxisRecord
    last_sample: int | None
    last_row_blank: bool
    hop_start: int
    live_from: int | None
    learner: LearnerRecord
    sensors: WatchRecord
    edges: EdgeWatchRecord
    breaches: dict[str, Breach]
    graph: GraphRecord
    gate: GateRecord | None
    report: ReportRecord


class _Present:
    """The latest sample, and who is muted in it.

    The watches ask this and not the engine. In a cycle, a dropped network would keep its memory
    until Python's next full collection, which a daemon may not reach for days.
    """

    def __init__(self, alerts: Alerts, mutes: MuteSchedule) -> None:
        self._alerts, self._mutes = alerts, mutes
        self.sample: int | None = None

    def is_muted(self, name: str) -> bool:
        return self._mutes.covers(self._alerts.time_axis, name, self.sample or 0)


class Engine:
    """The alerts and the mutes are the pipeline's, since they can exist before any engine does."""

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
        self._present = _Present(alerts, mutes)
        self.is_muted = self._present.is_muted
        self.learner = Learner(config, sizes)
        self.sensors = SensorWatch(self.learner, alerts, self.is_muted)
        self.edges = EdgeWatch(self.learner, alerts, self.is_muted, runtime)
        self.reporter = Reporter(traces=traces)
        self.gate = Gate(config)
        self.announced = AnnouncedGraph(Graph((), ()), 0)
        self._limits = FixedLimits(config, alerts, self.is_muted)
        self._scorer = Scorer()
        self._blank = False  # The last row was empty.
        self._hop_start = 0
        self._live_from: int | None = None
        alerts.window = sizes.window

    @property
    def known_sensors(self) -> list[str]:
        """All but the retired, which the grid may forget."""
        return [name for name, sensor in self.learner.store.sensors.items() if not sensor.retired]

    @property
    def last_sample(self) -> int | None:
        return self._present.sample

    @last_sample.setter
    def last_sample(self, sample: int | None) -> None:
        self._present.sample = sample

    def update(self, samples: Samples, output: Output) -> None:
        self._set_time_axis(samples)
        if self.last_sample is None and self.learner.baseline:
            self._announce(samples.start, "Learned the baseline from a recording")
        elif self.last_sample is not None and samples.start != self.last_sample + 1:
            self._resume()
        names, values = self.gate.monitored(samples)
        for rows, judged in self.gate.runs(samples, self.learner):
            done, start = rows.start, samples.start
            while judged and done < rows.stop:
                done += self._take(names, values[done : rows.stop], start + done, output)
            if done < rows.stop:
                self._record_gap(start + done)
                self.reporter.untested(
                    self._alerts.time_axis,
                    start + done,
                    names,
                    values[done : rows.stop],
                    np.nan,
                    output,
                )
                self.last_sample = start + rows.stop - 1
        self.reporter.samples += len(values)
        self.drain(output)

    def _take(self, names: tuple[str, ...], values: Floats, start: int, output: Output) -> int:
        """Take rows up to the next moment at which something may change. Returns how many."""
        learner, store, limits = self.learner, self.learner.store, self._limits
        room = (
            self._hop_start + learner.sizes.hop - store.end
            if learner.baseline
            else learner.sizes.baseline - store.held
        )
        probing = self._is_probing(names, values[0])
        values = values[: 1 if probing else max(room, 1)]
        values = values[: limits.rows_to_take(names, values)] if limits.in_force else values
        first = store.end
        if learner.baseline and not probing:
            self._record(names, values, start, self._mutes, keep_blanks=True)
            self._judge(first, start, output)
        else:
            self._record(names, values, start, self._mutes, keep_blanks=False)
            self.reporter.untested(self._alerts.time_axis, start, names, values, 0.0, output)
        self.last_sample = sample = start + len(values) - 1
        if limits.in_force and limits.update(names, values[-1], sample):
            self.sensors.overruled = limits.told
            self._alerts.update_incidents(sample)
        if probing:
            self._match_decimals(sample)
        elif not learner.baseline and store.held >= learner.sizes.baseline:
            self._learn()
            self._announce(sample, "Learned the baseline")
        elif learner.baseline and store.end >= self._hop_start + learner.sizes.hop:
            self._end_hop(sample, output)
        return len(values)

    def _judge(self, row: int, sample: int, output: Output) -> None:
        """Score the store's rows from this one on, which is that sample."""
        learner, sensors, store = self.learner, self.sensors, self.learner.store
        score = self._scorer.score
        while row < store.end:
            stop = min(store.end, row + TICK - row % TICK) if sensors.conditions else store.end
            baseline = learner.learned
            values, hours = store.rows(baseline.names, row, stop), store.hours(row, stop)
            scored, running = score(baseline, learner.running, values, hours, sensors.trusted)
            finding = sensors.first_finding(scored)
            if finding is not None and (stop := row + finding + 1) < row + len(values):
                # The rows after it must be scored without the failed sensor.
                values, hours = values[: finding + 1], hours[: finding + 1]
                scored, running = score(baseline, learner.running, values, hours, sensors.trusted)
            learner.running = running
            self.reporter.tested(
                self._alerts.time_axis, sample, learner, sensors, values, scored, output
            )
            sample, row = sample + stop - row, stop
            sensors.judged = row
            if finding is None and not sensors.conditions:
                continue
            self.last_sample = sample - 1
            sensors.take(scored)
            if row % TICK == 0:
                sensors.review(row - 1, sample - 1)
            for name in sensors.begin(scored, row - 1, sample - 1) if finding is not None else ():
                if condition := sensors.conditions.get(name):
                    self.edges.distrust(name, row - condition.onset)
                    sensors.tell(condition, row - 1, sample - 1)
            self._alerts.update_incidents(sample - 1)

    def _end_hop(self, sample: int, output: Output) -> None:
        learner, sensors, alerts = self.learner, self.sensors, self._alerts
        start, self._hop_start = self._hop_start, learner.store.end
        troubled = learner.troubles.since(start)
        dead = learner.troubles.dead_since(self._hop_start - learner.sizes.window)
        found = self.edges.update(start, sample, troubled, dead)
        sensors.add_episodes(self.edges.ended)
        self.edges.ended = []
        alerts.end_lingering(sample)
        self.reporter.end_hop(alerts.time_axis, sample, self.edges, found, output)

        if explained := accepting.explained_by_context(learner, sensors):
            self._accept(explained, "", "Adopted a new baseline after a context sensor moved")
        if overdue := accepting.overdue(alerts, sample, learner.sizes.adopt_after):
            self._accept(overdue, "timeout", "Adopted a new baseline")
        before, onsets = (
            learner.learned,
            [learner.store.row_of(a.event.onset or 0) for a in alerts.open.values()],
        )
        faint = sensors.faint(self._hop_start)
        learner.review(
            sensors.conditions.keys() - faint, faint, min(onsets, default=self._hop_start)
        )
        if self._follow_baseline() or self.edges.take_new_edges():
            joined = self.announced.graph.sensors != learner.learned.names
            self._announce(
                sample,
                "The sensors have changed" if joined else "Learned more of the baseline",
                only_news=True,
            )
        elif learner.learned.parameters is not before.parameters:
            self._relate()
        if alerts.open:
            sensors.adopt_alerts(self._hop_start - 1)
        self._mutes.forget_before(alerts.time_axis, sample - learner.sizes.window)

    def accept(self, incident: str | None, output: Output) -> None:
        """On an operator's command: what holds is the new normal, and what is over was normal."""
        alerts, sample = self._alerts, self.last_sample or 0
        if incident and incident not in alerts.incidents:
            self.learner.notes.append(
                f"Incident {incident} was normal. Its like will not alert again."
            )
        lasting = accepting.excuse_what_is_over(self.sensors, self.edges, alerts, incident, sample)
        if lasting:
            self._accept(lasting, "operator", "Adopted a new baseline")
        alerts.end_lingering(sample, [incident] if incident else list(alerts.incidents))
        self.drain(output)

    def _accept(self, keys: list[Key], reason: str, cause: str) -> None:
        sample = self.last_sample or 0
        for key in keys:
            self._limits.breaches.pop(key[0], None)
        self.sensors.overruled = self._limits.told
        accepting.accept(self.learner, self.sensors, self._alerts, keys, sample, reason)
        if self.learner.baseline:
            self._follow_baseline()
            self._announce(sample, cause)

    def reconfigure(self, sizes: Sizes) -> list[str]:
        """Apply changed sizes and the selection of sensors. Returns what is relearned.

        Alerts that lose their baseline are closed. Their events come with the next output.
        """
        learner, before, notes = self.learner, self.learner.sizes, []
        config, self._alerts.window = self._config, sizes.window
        unwanted = [
            n for n in learner.store.names if not config.selects(n) or config.is_only_gate(n)
        ]
        rewindowed = (before.window, before.hop) != (sizes.window, sizes.hop)
        self.close_baseless_alerts(edges_too=rewindowed)
        learner.reconfigure(sizes)
        self.edges.ladder.sizes = sizes
        if learner.baseline and rewindowed:
            self.edges.reset()
            self.reporter.last_window, self._hop_start = None, learner.store.end
            notes.append(
                f"The window and hop were {before.window} and {before.hop} samples and are now "
                f"{sizes.window} and {sizes.hop}, so the edges are relearned from "
                f"{sizes.baseline:,} samples. The sensors keep their baseline and their alerts."
            )
        if unwanted:
            learner.forget(unwanted)
            notes.append(f"No longer selected, and forgotten: {', '.join(unwanted)}.")
        if learner.baseline and self._follow_baseline():
            self._announce(self.last_sample or 0, "The sensors have changed")
        return notes

    def close_baseless_alerts(self, *, edges_too: bool = False) -> None:
        """Accept the alerts on sensors that are no longer selected, or on edges to be relearned."""
        alerts, baseline, sample = self._alerts, self.learner.baseline, self.last_sample or 0
        edges_too |= baseline is not None and not self.edges.ladder.rungs[0].scale
        for name in [name for name in self._limits.breaches if not self._limits.applies_to(name)]:
            if self._limits.breaches.pop(name).told and (name,) in alerts.open:
                alerts.close((name,), sample, "operator")
        self.sensors.overruled = self._limits.told
        for key in list(alerts.open):
            if (edges_too and len(key) == 2) or not all(map(self._config.selects, key)):
                alerts.close(key, sample, "operator")
        alerts.update_incidents(sample)

    def adopt_alerts(self) -> None:
        """The open alerts have been replaced by a table's."""
        self.close_baseless_alerts()
        if self.learner.baseline:
            self.sensors.adopt_alerts(self.learner.store.end - 1)

    def preview(self, row: Mapping[str, float]) -> float:
        """The highest score if ``row`` came next. Edge scores are those of the last window."""
        learner = self.learner
        if not (baseline := learner.baseline):
            return 0.0
        readings = np.array(list(map(row.get, baseline.names, repeat(np.nan))))
        values = learner.store.as_modelled(baseline.names, readings)[None]
        hours = self._alerts.time_axis.clock((self.last_sample or 0) + 1, 1)[:, 1].copy()
        trusted = self.sensors.trusted
        scored = self._scorer.preview(baseline, learner.running, values, hours, trusted)
        scores: list[float] = self.sensors.scores(scored.layers[SCORE])[0].tolist()
        return max([*scores, self.reporter.edge_score])

    def add_recording(self, samples: Samples, *, after_gap: bool, most_rows: int) -> None:
        """Keep rows of a healthy recording for `learn_recording`, but only the latest so many."""
        self._set_time_axis(samples)
        if after_gap:
            self._record_gap(samples.start)
        names, values = self.gate.monitored(samples)
        # Sample numbers are those of the live data, so only mutes in times apply.
        mutes = MuteSchedule(tuple(mute for mute in self._config.mutes if mute.timed))
        for rows, judged in self.gate.runs(samples, self.learner):
            part = values[rows] * (1.0 if judged else np.nan)
            self._record(names, part, samples.start + rows.start, mutes, keep_blanks=False)
        self.learner.store.drop_before(self.learner.store.end - most_rows)

    def learn_recording(self, output: Output) -> None:
        self.learner.store.forget_samples()
        self._learn()
        self._resume()
        self._live_from = self.learner.store.end
        self.gate.reset()
        self.drain(output)

    def drain(self, output: Output) -> None:
        output.events += self._alerts.take_events()
        if self.learner.notes:
            output.notes += self.learner.notes
            self.learner.notes.clear()

    def _set_time_axis(self, samples: Samples) -> None:
        axis = self._alerts.time_axis
        if (axis.origin_ns, axis.period_ns) != (new := (samples.time_of(0), samples.period_ns)):
            self._alerts.time_axis = TimeAxis(*new)

    def _record(
        self,
        names: tuple[str, ...],
        values: Floats,
        start: int,
        mutes: MuteSchedule,
        *,
        keep_blanks: bool,
    ) -> None:
        axis, learner = self._alerts.time_axis, self.learner
        clock, muted = axis.clock(start, len(values)), mutes.mask(axis, names, start, len(values))
        if keep_blanks:
            self._blank = False
            if muted is not None:
                for column in np.flatnonzero(muted.any(axis=0)).tolist():
                    rows = learner.store.end + np.flatnonzero(muted[:, column])
                    learner.troubles.mute(names[column], rows)
        else:
            # Empty rows teach nothing, so only the first of each run is kept, to mark the gap.
            values = values if muted is None else np.where(muted, np.nan, values)
            blank = np.asarray(np.isnan(values).all(axis=1))
            kept, self._blank = ~(blank & np.append(self._blank, blank[:-1])), bool(blank[-1])
            values, clock = values[kept], clock[kept]
        learner.record(names, values, clock)

    def _record_gap(self, sample: int) -> None:
        """One empty row marks a stop or an outage. What follows it has no recent past."""
        if not self._blank:
            self.learner.record((), np.empty((1, 0)), self._alerts.time_axis.clock(sample, 1))
            self.learner.restart_filters()
        self._blank = True

    def _resume(self) -> None:
        self._record_gap((self.last_sample or -1) + 1)
        self._hop_start = self.learner.store.end
        self.edges.ladder.restart()

    def _learn(self) -> None:
        learner, period_ns = self.learner, self._alerts.time_axis.period_ns
        learner.notes += self.gate.learn(learner, period_ns)
        learner.learn()
        self.edges.learn()
        self.sensors.refresh()
        self._hop_start, length, quiet = (
            learner.store.end,
            learner.store.held,
            learner.sizes.false_alarm_every,
        )
        learner.take_relearned()
        if BACKED * length < quiet:
            learner.notes.append(
                f"A baseline of {wording.span(length, period_ns)} is too short to back one false "
                f"incident in {wording.span(quiet, period_ns)}: a normal state that it did not see "
                "may raise one sooner. A longer --baseline, or --baseline-from, helps."
            )

    def _is_probing(self, names: tuple[str, ...], row: Floats) -> bool:
        """Whether the live rows up to this one have fewer decimals than the recording."""
        if self._live_from is None:
            return False
        if not decimals.coarser(
            self.learner.store, self._live_from, dict(zip(names, row, strict=True))
        ):
            self._live_from, self._hop_start = None, self.learner.store.end
        return self._live_from is not None

    def _match_decimals(self, sample: int) -> None:
        """With enough live rows, round the recording as they are and learn it again."""
        store, notes = self.learner.store, self.learner.notes
        if self._live_from is None or store.end - self._live_from < decimals.PROBE_ROWS:
            return
        coarser, self._live_from, self._hop_start = (
            decimals.coarser(store, self._live_from, None),
            None,
            store.end,
        )
        for name, count in coarser.items():
            store.round(name, count)
        if coarser:
            told = len(notes)
            self._learn()
            notes[told:] = [
                f"The recording has more decimals than the live readings of "
                f"{wording.listed(list(coarser))}, so it was rounded alike and learned again.",
                *(note for note in notes[told:] if "set aside" in note),
            ]
            self._announce(sample, "Learned the recording again, rounded as the live readings are")

    def _follow_baseline(self) -> bool:
        """Bring the watches up to date if sensors have joined, left or been learned anew."""
        relearned = self.learner.take_relearned()
        if relearned is not None:
            self.edges.follow(relearned, self._hop_start)
        self.sensors.refresh()
        return relearned is not None

    def _relate(self) -> None:
        self._alerts.related = self.learner.learned.related(self.announced.graph)

    def _announce(self, sample: int, cause: str, *, only_news: bool = False) -> None:
        alerts, graph, told = self._alerts, self.edges.graph(), self.announced
        if not only_news or graph.sensors != told.graph.sensors or not told.has_edges_of(graph):
            self.announced = AnnouncedGraph(graph, told.number + 1)
            alerts.add_event(
                self.announced.event(alerts.network, sample, alerts.time_axis.time(sample), cause)
            )
        self._relate()

    def to_record(self) -> EngineRecord:
        return EngineRecord(
            sizes=SizesRecord(**asdict(self.learner.sizes)),
            time_axis=TimeAxisRecord(**asdict(self._alerts.time_axis)),
            last_sample=self.last_sample,
            last_row_blank=self._blank,
            hop_start=self._hop_start,
            live_from=self._live_from,
            learner=self.learner.to_record(),
            sensors=self.sensors.to_record(),
            edges=self.edges.to_record(),
            breaches=self._limits.breaches,
            graph=self.announced.to_record(),
            gate=self.gate.to_record(),
            report=self.reporter.to_record(),
        )

    def restore(self, record: EngineRecord) -> None:
        """The engine must have been made with the record's sizes and its restored alerts."""
        self.last_sample, self._blank = record.last_sample, record.last_row_blank
        self._hop_start, self._live_from = record.hop_start, record.live_from
        self._alerts.time_axis = TimeAxis(**structs.asdict(record.time_axis))
        self.learner.restore(record.learner)
        self.sensors.restore(record.sensors)
        self.edges.restore(record.edges)
        self._limits.breaches = record.breaches
        self.sensors.overruled = self._limits.told
        self.announced = AnnouncedGraph.from_record(record.graph)
        self.gate.restore(record.gate)
        self.reporter.restore(record.report)
        if self.learner.baseline:
            self._relate()
            if not record.learner.running:
                self.sensors.adopt_alerts(self.learner.store.end - 1)
