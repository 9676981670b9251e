"""Internal: the time grid and the detector of one network. Files, the demo and Kafka all use it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from datetime import timedelta
from typing import NamedTuple

from msgspec import structs

from streamgl.arrays import ParallelMap, State
from streamgl.config import DEFAULT_WINDOW, MonitorConfig, Mute, Sizes
from streamgl.detect import status_views
from streamgl.detect.alerts.lifecycle import Alerts
from streamgl.detect.alerts.mutes import MuteSchedule
from streamgl.detect.engine import Engine, EngineRecord
from streamgl.detect.learning.baseline import Baseline
from streamgl.detect.models.edges.window import Runtime
from streamgl.detect.reporting import Reporter
from streamgl.errors import InputError
from streamgl.events import Event
from streamgl.graph import Graph
from streamgl.readings import Readings, Samples
from streamgl.resample.grid import TimeGrid
from streamgl.state import codec
from streamgl.state.alert_records import AlertTableRecord, MuteRecord
from streamgl.state.pipeline_records import PipelineRecord
from streamgl.state.stored import from_tree, to_tree
from streamgl.status import NetworkStatus, Output, Unjudged

MOST_RECORDED_VALUES = 20_000_000  # of --baseline-from; beyond, its oldest rows are left out
IDS_SHOWN = 10
PAIR_BYTES = 200  # about what a learned model takes for each pair of sensors

_LEARNING = Unjudged("learning", "Its baseline is still being learned.")
_DROPPING = Unjudged(
    "dropping",
    "Its latest readings were all late, far ahead, repeated or under new names. Check the "
    "source's clock, and whether it is sending old readings again.",
)
_STOPPED = Unjudged("stopped", "By --running it is stopped, or still settling after a start.")
_NONE_SELECTED = Unjudged(
    "no_sensors", "None of its sensors is selected and has a value. Check --sensors and --ignore."
)
_NONE_MODELLED = Unjudged(
    "no_sensors",
    "No sensor is modelled: each is set aside, retired or --context. streamgl inspect says why.",
)


class Template(NamedTuple):
    """A learned recording. Each network gets a copy of the state, and all share the baseline."""

    state: bytes
    baseline: Baseline


class Pipeline:
    """The same readings and commands give the same output, in any batches and across a restore."""

    def __init__(
        self,
        config: MonitorConfig,
        network: str = "default",
        *,
        traces: bool = False,
        parallel_map: ParallelMap = map,
        stopwatch: Callable[[], float] | None = None,
    ) -> None:
        self.network = network
        self._config, self._traces, self._runtime = config, traces, Runtime(parallel_map, stopwatch)
        self._grid = TimeGrid(config)
        self._recorded_period: int | None = None
        self._alerts, self._mutes = Alerts(network), MuteSchedule(config.mutes)
        self._detector: Engine | None = None  # sizes may be durations, so it needs the period
        self._has_input = False  # in this process; it decides no event

    @property
    def graph(self) -> Graph | None:
        return self._detector.announced.graph if self._detector and self._ready else None

    @property
    def _ready(self) -> bool:
        return bool(self._detector and self._detector.learner.baseline)

    @property
    def period_ns(self) -> int | None:
        return self._grid.period_ns

    @property
    def skipped_samples(self) -> int:
        """The rows of the grid that outages have passed over."""
        detector = self._detector
        if not detector or detector.last_sample is None:
            return 0
        return detector.last_sample + 1 - detector.reporter.samples

    @property
    def unjudged(self) -> Unjudged | None:
        """Why no alert can fire now. It is read after every update, so it must stay cheap."""
        if self._has_input and not self._grid.sensor_count:
            return _NONE_SELECTED
        if self._grid.dropping:
            return _DROPPING
        if self._detector and self._detector.gate.paused:
            return _STOPPED
        if not (self._detector and self._ready):
            return _LEARNING
        return None if self._detector.sensors.can_alert else _NONE_MODELLED

    def update(self, readings: Readings) -> Output:
        self._has_input |= bool(len(readings.stamps))
        return self._detect(self._grid.stream(readings, self._known_sensors))

    def pause_seconds(self) -> float | None:
        """How long the input may pause before `close_open_rows` is due; None if nothing waits."""
        if self._grid.timed is None and self.graph is None:  # no reason to hurry the inference
            return None
        return self._grid.pause_seconds()

    def close_open_rows(self) -> Output:
        """Judge the rows that wait for late readings, as the input has paused."""
        return self._detect(self._grid.close_open_rows())

    def flush(self) -> Output:
        """Close the grid's open rows, as at the end of the input."""
        return self._detect(self._grid.flush())

    def learn_from(self, recording: Iterable[Readings]) -> Output:
        """Take the baseline from a healthy recording. The graph comes with the first sample."""
        grid, output, following = TimeGrid(self._config), Output(), None

        def blocks() -> Iterable[Samples]:
            for readings in recording:
                yield from grid.push(readings)
            yield from grid.flush()

        for block in blocks():
            (self._detector or self._begin(grid.period_ns)).add_recording(
                block,
                after_gap=following not in (None, block.start),
                most_rows=MOST_RECORDED_VALUES // max(1, len(block.sensors)),
            )
            following = block.start + len(block.values)
        length = self._detector.learner.store.held if self._detector else 0
        window = self._config.sizes(grid.period_ns).window if self._detector else 1
        if not self._detector or length < window:
            raise InputError(
                f"--baseline-from holds {length:,} samples, less than one window. "
                "Give a longer recording or a smaller --window."
            )
        self._detector.learn_recording(output)
        self._recorded_period = grid.period_ns if grid.timed else None
        self._grid = TimeGrid(self._grid_config())
        return output

    def template(self) -> Template:
        """What `learn_from` has learned, before any reading."""
        assert self._detector
        return Template(codec.encode(self.to_state()), self._detector.learner.learned)

    def start_from(self, template: Template) -> None:
        """In place of `learn_from`, take what another with the same settings has learned."""
        self._restore(from_tree(codec.decode(template.state, "The template"), PipelineRecord))
        assert self._detector
        self._detector.learner.baseline = template.baseline

    def acceptable_incidents(self) -> list[str]:
        """The ids that `accept` takes. Commands are checked against them before they are sent."""
        return list(dict.fromkeys([*self._alerts.incidents, *reversed(self._alerts.ended)]))

    def ack(self, incident: str, by: str | None = None, comment: str | None = None) -> Output:
        """Say that someone is on an open incident. Nothing is learned from that."""
        if incident not in self._alerts.incidents:
            known = ", ".join(self._alerts.incidents) or "none"
            raise InputError(f"No incident {incident} is open in {self.network}. Open: {known}.")
        sample = self._detector.last_sample if self._detector else None
        self._alerts.acknowledge(incident, sample or 0, by, comment)
        return Output(self.take_events())

    def accept(
        self, incident: str | None = None, by: str | None = None, comment: str | None = None
    ) -> Output:
        """Make the changes of one incident, or all that are open, the new normal."""
        alerts, output = self._alerts, Output()
        if incident is not None and incident not in (ids := self.acceptable_incidents()):
            known = ", ".join(ids[:IDS_SHOWN]) + ", …" * (len(ids) > IDS_SHOWN) or "none"
            raise InputError(
                f"No incident {incident} can be accepted in {self.network}. These can: {known}."
            )
        if not (incident or alerts.open) or not self._detector:
            return Output(notes=["There is nothing to accept: no alert is open."])
        before = self._known_sensors()
        self._detector.accept(incident, output)
        output.events = [
            replace(event, by=by, comment=comment) if event.reason == "operator" else event
            for event in output.events
        ]
        for name in sorted(before - self._known_sensors()):
            self._grid.forget(name)
        return output

    def mute(self, mute: Mute) -> Output:
        if mute.timed and self._grid.timed is False:
            return Output(notes=["The mute has no effect: this network has no time stamps."])
        self._mutes.add(mute)
        return Output()

    def unmute(self, sensors: Sequence[str] = ("*",)) -> Output:
        """End the mutes of these sensors that were given by command."""
        if self._mutes.remove(sensors, sorted(self._known_sensors())):
            return Output()
        return Output(notes=["There is nothing to unmute: no command has muted those sensors."])

    def preview(self, row: Mapping[str, float]) -> float:
        """The highest score if ``row`` came next; 1 is the alert threshold. Nothing changes."""
        return self._detector.preview(row) if self._detector else 0.0

    def status(self) -> NetworkStatus:
        detector = self._detector
        counts = detector.reporter if detector else Reporter(traces=False)
        learner, alerts = detector.learner if detector else None, self._alerts.latest()
        sample = detector.last_sample if detector else None
        return NetworkStatus(
            network=self.network,
            ready=self._ready,
            progress=learner.progress if learner else 0.0,
            sizes=learner.sizes if learner else None,
            period_ns=self._grid.period_ns,
            samples=counts.samples,
            windows=counts.windows,
            unconverged=counts.unconverged,
            last_sample=sample,
            last_time_ns=None if sample is None else self._alerts.time_axis.time_ns(sample),
            sensors=tuple(status_views.sensor_views(detector, self._muted())) if detector else (),
            edges=tuple(status_views.edge_views(detector, alerts)) if detector else (),
            alerts=alerts,
            dropped=self._grid.dropped,
            unjudged=self.unjudged,
            mutes=self._mutes.remaining(self._alerts.time_axis, sample),
        )

    def memory_bytes(self) -> int:
        total = self._grid.memory_bytes()
        if self._detector:
            total += self._detector.learner.nbytes + self._detector.edges.ladder.nbytes
        if self.graph is None:  # so that a network too large is refused before its warm-up
            sensors = self._grid.sensor_count
            rows = self._detector.learner.sizes.baseline if self._detector else DEFAULT_WINDOW
            total = max(total, 8 * sensors * rows + PAIR_BYTES * sensors**2)
        return total

    def alert_table(self) -> State:
        """The open alerts as the events so far have told them."""
        return to_tree(self._alerts.table())

    def adopt_alert_table(self, table: State) -> Output:
        """Replace the open alerts that a replay found. Any difference comes out as later events.

        Alerts that have no baseline under the present settings are accepted at once.
        """
        self._alerts.adopt(from_tree(table, AlertTableRecord))
        self._alerts.take_events()
        if self._detector:
            self._detector.adopt_alerts()
        return Output(self.take_events())

    def take_events(self) -> list[Event]:
        """The events that wait for the next output, as those of changed settings do."""
        return self._alerts.take_events()

    def _begin(self, period_ns: int | None) -> Engine:
        """Start a detector. Of alerts from an earlier grid, only what was told still holds."""
        told, self._alerts = self._alerts.table(), Alerts(self.network)
        detector = self._make_detector(self._config.sizes(period_ns))
        self._alerts.adopt(told)
        return detector

    def _make_detector(self, sizes: Sizes) -> Engine:
        self._detector = Engine(
            self._config, sizes, self._alerts, self._mutes, self._runtime, traces=self._traces
        )
        return self._detector

    def _detect(self, blocks: Iterable[Samples]) -> Output:
        output = Output()
        for block in blocks:
            detector = self._detector or self._begin(self._grid.period_ns)
            if detector.last_sample is None:  # a recording may have had no period
                output.notes += detector.reconfigure(self._config.sizes(self._grid.period_ns))
            detector.update(block, output)
        output.notes[:0] = self._grid.take_notes()
        return output

    def _muted(self) -> set[str]:
        after = (self._detector.last_sample or 0) + 1 if self._detector else 0
        return {
            n for n in self._known_sensors() if self._mutes.covers(self._alerts.time_axis, n, after)
        }

    def _known_sensors(self) -> set[str]:
        gate = {self._config.running.sensor} if self._config.running else set()
        return gate.union(self._detector.known_sensors if self._detector else ())

    def _grid_config(self) -> MonitorConfig:
        if self._recorded_period is None or self._config.period:
            return self._config
        return replace(self._config, period=timedelta(microseconds=self._recorded_period / 1000))

    def __reduce__(self) -> tuple[object, ...]:
        """Copy and pickle through the stored format, without the thread pool and the stopwatch.

        Compiled loops rely on arrays being views of one another, and a plain copy would part them.
        """
        return _unpickled, (codec.encode(self.to_state()), self._config, self._traces)

    def to_state(self) -> State:
        """A `PipelineRecord`, as a plain tree for the codec."""
        detector = self._detector
        record = PipelineRecord(
            network=self.network,
            recorded_period_ns=self._recorded_period,
            grid=self._grid.to_record(),
            detector=to_tree(detector.to_record()) if detector else None,
            alerts=self._alerts.to_record(),
            mutes=[MuteRecord(**asdict(mute)) for mute in self._mutes.commanded],
        )
        return to_tree(record)

    @classmethod
    def from_state(
        cls,
        state: State,
        config: MonitorConfig,
        *,
        traces: bool = False,
        parallel_map: ParallelMap = map,
        stopwatch: Callable[[], float] | None = None,
    ) -> tuple["Pipeline", list[str]]:
        """Restore it under ``config``. The notes say what changed settings make it relearn."""
        record = from_tree(state, PipelineRecord)
        self = cls(
            config, record.network, traces=traces, parallel_map=parallel_map, stopwatch=stopwatch
        )
        return self, self._restore(record)

    def _restore(self, record: PipelineRecord) -> list[str]:
        self._recorded_period = record.recorded_period_ns
        self._alerts.restore(record.alerts)
        try:
            self._grid, same_grid = TimeGrid.from_record(record.grid, self._grid_config()), True
        except InputError:
            same_grid = False
        for saved in record.mutes:
            if same_grid or saved.timed or not record.detector:  # else its samples mean nothing now
                self._mutes.add(Mute(**structs.asdict(saved)))
        if not same_grid:
            return ["The period has changed, so the whole baseline is relearned."]
        if not record.detector:
            return []
        saved_engine = from_tree(record.detector, EngineRecord)
        detector = self._make_detector(Sizes(**structs.asdict(saved_engine.sizes)))
        detector.restore(saved_engine)
        if detector.last_sample is None:
            return []
        return detector.reconfigure(self._config.sizes(self._grid.period_ns))


def _unpickled(data: bytes, config: MonitorConfig, traces: bool) -> Pipeline:
    return Pipeline.from_state(codec.decode(data, "The pickle"), config, traces=traces)[0]
