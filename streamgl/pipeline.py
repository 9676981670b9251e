"""Internal: the time grid and the detector of one network. Files, the demo and Kafka all use it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, replace
from datetime import timedelta

import numpy as np
from msgspec import structs

from streamgl.arrays import ParallelMap, State
from streamgl.config import DEFAULT_WINDOW, MonitorConfig, Mute, Sizes
from streamgl.detect.alerts.lifecycle import Alerts
from streamgl.detect.detector import Detector
from streamgl.detect.model import Runtime
from streamgl.detect.reconfigure import close_baseless_alerts, retune
from streamgl.detect.reporting import edge_views, sensor_views
from streamgl.errors import InputError
from streamgl.events import Event
from streamgl.graph import Graph
from streamgl.readings import Readings, Samples
from streamgl.resample.grid import TimeGrid
from streamgl.state.alert_records import AlertTableRecord, MuteRecord
from streamgl.state.pipeline_records import PipelineRecord
from streamgl.state.stored import from_tree, to_tree
from streamgl.status import NetworkStatus, Output, Unjudged

MOST_RECORDED_VALUES = 20_000_000  # of --baseline-from; beyond, its oldest rows are left out
PAIR_BYTES = 200  # about what a learned model takes for each pair of sensors

_LEARNING = Unjudged("learning", "Its baseline is still being learned.")
_NONE_SELECTED = Unjudged(
    "no_sensors", "None of its sensors is selected and has a value. Check --sensors and --ignore."
)
_NONE_MODELLED = Unjudged(
    "no_sensors",
    "No sensor is modelled: each is set aside, retired or --context. streamgl inspect says why.",
)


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
        # Sizes may be durations, so the detector waits for the grid's period, and these for it.
        self._detector: Detector | None = None
        self._early_alerts = Alerts(network, 0)
        self._early_mutes: list[Mute] = []
        self._has_input = False  # in this process; it decides no event

    @property
    def graph(self) -> Graph | None:
        return self._detector.graph if self._detector and self._detector.scope else None

    @property
    def period_ns(self) -> int | None:
        return self._grid.period_ns

    @property
    def skipped_samples(self) -> int:
        """The rows of the grid that outages have passed over."""
        detector = self._detector
        if not detector or detector.sample is None:
            return 0
        return detector.sample + 1 - detector.counts["samples"]

    @property
    def unjudged(self) -> Unjudged | None:
        """Why no alert can fire now. It is read after every update, so it must stay cheap."""
        if self._has_input and not self._grid.sensor_count:
            return _NONE_SELECTED
        if not (self._detector and (scope := self._detector.scope)):
            return _LEARNING
        return None if scope.alerting.any() else _NONE_MODELLED

    @property
    def _alerts(self) -> Alerts:
        return self._detector.alerts if self._detector else self._early_alerts

    def update(self, readings: Readings) -> Output:
        self._has_input |= bool(len(readings.stamps))
        return self._detect(self._grid.push(readings))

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
            baseline = (self._detector or self._begin(grid.period_ns)).baseline
            if following not in (None, block.start):
                baseline.restart()
            baseline.record(block.sensors, block.values)
            following = block.start + len(block.values)
            history = baseline.store.history
            history.drop_before(history.end - MOST_RECORDED_VALUES // max(1, len(block.sensors)))
        length = self._detector.baseline.store.history.end if self._detector else 0
        window = self._config.sizes(grid.period_ns).window if self._detector else 1
        if not self._detector or length < window:
            raise InputError(
                f"--baseline-from holds {length:,} samples, less than one window. "
                "Give a longer recording or a smaller --window."
            )
        self._detector.learn(grid.period_ns)
        self._detector.baseline.restart()
        self._detector.drain(output)
        self._recorded_period = grid.period_ns if grid.timed else None
        self._grid = TimeGrid(self._grid_config())
        return output

    def accept(self, incident: str | None = None) -> Output:
        """Make the changes of one incident, or all that are open, the new normal."""
        alerts, output = self._alerts, Output()
        if incident is not None and incident not in alerts.incidents:
            known = ", ".join(alerts.incidents) or "none"
            raise InputError(f"No incident {incident} is open in {self.network}. Open: {known}.")
        keys = [key for key, a in alerts.open.items() if incident in (None, a.event.incident)]
        if not keys or not self._detector:
            return Output(notes=["There is nothing to accept: no alert is open."])
        known_sensors = set(self._detector.baseline.store.sensors)
        self._detector.accept(keys, "operator")
        self._detector.drain(output)
        self._forget(known_sensors)
        return output

    def mute(self, mute: Mute) -> Output:
        if mute.timed and self._grid.timed is False:
            return Output(notes=["The mute has no effect: this network has no time stamps."])
        (self._detector.mutes if self._detector else self._early_mutes).append(mute)
        return Output()

    def preview(self, row: Mapping[str, float]) -> float:
        """The highest score if ``row`` came next; 1 is the alert threshold. Nothing changes."""
        return self._detector.preview(row) if self._detector else 0.0

    def status(self) -> NetworkStatus:
        detector = self._detector
        counts = detector.counts if detector else {}
        sample = detector.sample if detector else None
        ready, progress = self.graph is not None, 0.0
        if detector:
            history = detector.baseline.store.history
            progress = (history.end - history.first) / detector.baseline.sizes.baseline
        return NetworkStatus(
            network=self.network,
            ready=ready,
            progress=1.0 if ready else min(progress, 1.0),
            sizes=detector.baseline.sizes if detector else None,
            period_ns=self._grid.period_ns,
            samples=counts.get("samples", 0),
            windows=counts.get("windows", 0),
            unconverged=counts.get("unconverged", 0),
            last_sample=sample,
            last_time_ns=None if sample is None else self._alerts.time_axis.time_ns(sample),
            sensors=sensor_views(detector) if detector else (),
            edges=edge_views(detector) if detector else (),
            alerts=self._alerts.latest(),
            dropped=self._grid.dropped,
            unjudged=self.unjudged,
        )

    def memory_bytes(self) -> int:
        total = self._grid.memory_bytes()
        if self._detector:
            baseline = self._detector.baseline
            total += baseline.store.history.nbytes
            total += baseline.model.memory_bytes() if baseline.model else 0
        if self.graph is None:  # so that a network too large is refused before its warm-up
            sensors = self._grid.sensor_count
            rows = self._detector.baseline.sizes.baseline if self._detector else DEFAULT_WINDOW
            total = max(total, 8 * sensors * rows + PAIR_BYTES * sensors**2)
        return total

    def alert_table(self) -> State:
        """The open alerts as the events so far have told them."""
        return to_tree(self._alerts.table())

    def adopt_alert_table(self, table: State) -> Output:
        """Believe a table over what replay found. Any difference comes out as later events.

        Alerts that the present settings leave no basis are accepted at once.
        """
        sample = self._detector.sample if self._detector else None
        self._alerts.adopt(from_tree(table, AlertTableRecord), sample or 0)
        self._alerts.events.clear()
        if detector := self._detector:
            model = detector.baseline.model
            close_baseless_alerts(detector, edges_too=model is not None and model.edges is None)
        return Output(self.take_events())

    def take_events(self) -> list[Event]:
        """The events that wait for the next output, as those of changed settings do."""
        events, self._alerts.events = self._alerts.events, []
        return events

    def _begin(self, period_ns: int | None) -> Detector:
        sizes = self._config.sizes(period_ns)
        detector = Detector(self._config, sizes, self.network, self._runtime, traces=self._traces)
        detector.alerts.adopt(self._early_alerts.table(), 0)
        detector.mutes, self._early_mutes = self._early_mutes, []
        self._detector, self._early_alerts = detector, Alerts(self.network, 0)
        return detector

    def _detect(self, blocks: list[Samples]) -> Output:
        output = Output(notes=self._grid.take_notes())
        if not blocks:
            return output
        detector = self._detector or self._begin(self._grid.period_ns)
        if detector.sample is None:  # a recording may have had no period
            output.notes += retune(detector, self._config.sizes(self._grid.period_ns))
        for block in blocks:
            detector.update(block, output)
        last = blocks[-1]
        if len(last.sensors) > len(detector.baseline.store.sensors) and detector.scope:
            self._forget(np.array(last.sensors)[np.isnan(last.values[-1])].tolist())
        return output

    def _forget(self, names: Iterable[str]) -> None:
        """Free the grid of those that the detector has let go."""
        assert self._detector
        for name in sorted(set(names) - self._detector.baseline.store.sensors.keys()):
            self._grid.forget(name)

    def _grid_config(self) -> MonitorConfig:
        if self._recorded_period is None or self._config.period:
            return self._config
        return replace(self._config, period=timedelta(microseconds=self._recorded_period / 1000))

    def to_state(self) -> State:
        """A `PipelineRecord`, as a plain tree for the codec."""
        detector = self._detector
        mutes = detector.mutes if detector else self._early_mutes
        record = PipelineRecord(
            network=self.network,
            recorded_period_ns=self._recorded_period,
            grid=self._grid.to_record(),
            detector=detector.to_record() if detector else None,
            alerts=self._alerts.to_record(),
            mutes=[MuteRecord(**asdict(mute)) for mute in mutes],
            rebuildable=detector.rebuildable_record() if detector else None,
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
        self._recorded_period = record.recorded_period_ns
        mutes = [Mute(**structs.asdict(saved)) for saved in record.mutes]
        try:
            self._grid = TimeGrid.from_record(record.grid, self._grid_config())
        except InputError:
            self._early_alerts.restore(record.alerts)
            self._early_mutes = [mute for mute in mutes if mute.timed or not record.detector]
            return self, ["The period has changed, so the whole baseline is relearned."]
        if not record.detector:
            self._early_alerts.restore(record.alerts)
            self._early_mutes = mutes
            return self, []
        sizes = Sizes(**structs.asdict(record.detector.sizes))
        detector = Detector(config, sizes, self.network, self._runtime, traces=traces)
        detector.alerts.restore(record.alerts)
        detector.restore(record.detector, record.rebuildable)
        self._detector, detector.mutes = detector, mutes
        if detector.sample is None:
            return self, []
        return self, retune(detector, config.sizes(self._grid.period_ns))
