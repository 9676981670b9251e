"""The monitor on anything but Kafka: a file, standard input or the demo's plant."""

import logging
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from datetime import timedelta
from itertools import chain, islice

from streamgl.config import (
    DEFAULT_WINDOW,
    MIN_WINDOW,
    WINDOWS_IN_BASELINE,
    MonitorConfig,
    sizes_for_short_file,
)
from streamgl.errors import InputError, LimitError, StreamglError
from streamgl.readings import Readings
from streamgl.status import NetworkStatus
from streamgl_services.formats.files import Recording
from streamgl_services.local.checkpointer import Checkpointer
from streamgl_services.local.executor import Executor, Result, Step
from streamgl_services.local.pauses import with_pauses
from streamgl_services.local.process_pool import in_processes
from streamgl_services.local.run_channel import RunChannel
from streamgl_services.local.sources import open_recording, with_ticks
from streamgl_services.output.sinks import Sinks, open_sinks
from streamgl_services.runtime.pipelines import RefusedError
from streamgl_services.runtime.routing import Router
from streamgl_services.runtime.threads import thread_pool
from streamgl_services.runtime.unmatched_globs import SeenSensors
from streamgl_services.settings import Settings
from streamgl_services.state.folder import StateFolder
from streamgl_services.state.folder_channel import FolderChannel
from streamgl_services.telemetry.coverage import qualified
from streamgl_services.text.display import counted, listed, spoken
from streamgl_services.web.control import Control

log = logging.getLogger(__name__)

Batches = Iterable[tuple[str, Readings] | None]  # None: a live source has nothing new

LONG_ENOUGH = (WINDOWS_IN_BASELINE + 2) * DEFAULT_WINDOW  # samples that fit the default sizes
PEEKED_STEPS = 4  # read ahead to learn whether a file holds several networks
_FILTERS = "Check --networks, --from, --until and the settings, or run streamgl inspect on it."


def run_file(settings: Settings, stop: threading.Event) -> int:
    """Returns the exit status."""
    recording = open_recording(settings, as_stream=True)
    if not recording.live and not settings.state:
        settings = with_sizes_for_length(settings, recording)
    with ExitStack() as stack:
        folder = stack.enter_context(StateFolder(settings.state)) if settings.state else None
        resume = folder is not None and next(folder.saved(), None) is not None
        channel, state = RunChannel(), settings.state
        control = Control.of(settings, lambda: FolderChannel(state) if state else channel)
        opening = open_sinks(settings, recording.name, resume=resume, stop=stop, control=control)
        sinks = stack.enter_context(opening)
        run = Run(settings, sinks, stop, channel)
        run.watch(_batches(recording, settings.workers), recording.live, folder)
        if not run.networks and not stop.is_set():
            raise InputError(f"{recording.name} has no readings to watch. {_FILTERS}")
        sinks.unfinished = stop.is_set() and not recording.live
        run.conclude()
    if sinks.unfinished:
        raise StreamglError(f"Stopped before the end of {recording.name}.")
    return run.exit_status()


class Run:
    def __init__(
        self, settings: Settings, sinks: Sinks, stop: threading.Event, channel: RunChannel
    ) -> None:
        self._settings = settings
        self._channel = channel
        self._sinks = sinks
        self._stop = stop
        self._seen = SeenSensors(settings)
        self._live = False
        self._folder: StateFolder | None = None
        self.networks: dict[str, NetworkStatus | RefusedError | None] = {}

    def watch(self, batches: Batches, live: bool, folder: StateFolder | None = None) -> None:
        self._live, self._folder = live, folder
        if self._sinks.observer:
            self._sinks.observer.health.set_ready()
            self._sinks.observer.live = live
        steps = self._steps(batches)
        if self._settings.workers > 1 and not live and folder is None:
            first = list(islice(steps, PEEKED_STEPS))
            steps = chain(first, steps)
            if len({step.network for step in first if step}) > 1:
                self._deliver(in_processes(self._settings, filter(None, steps)))
                return
        with thread_pool(self._settings.workers) as parallel_map:
            executor = Executor(self._settings, parallel_map)
            if live:
                steps = self._watching_the_clock(with_pauses(steps, executor.pipelines), executor)
            if folder is None:
                for step in steps:
                    self._deliver([executor(step)] if step else [])
                    self._channel.serve(executor, self._deliver)
            else:
                self._run_with_state(
                    Checkpointer(folder, executor, self._settings.kafka.snapshot_every), steps
                )

    def conclude(self) -> None:
        self._seen.check_globs(self.networks)
        statuses = [found for found in self.networks.values() if isinstance(found, NetworkStatus)]
        for status in statuses:
            warn_of_untested(status, self._settings)
        if any(status.ready for status in statuses):
            refused = sum(isinstance(found, RefusedError) for found in self.networks.values())
            tally = qualified(self._sinks.console.tally(), statuses, refused)
            self._sinks.say(f"{_describe_input(statuses)}: {tally}")

    def exit_status(self) -> int:
        refusals = [found for found in self.networks.values() if isinstance(found, RefusedError)]
        if not refusals:
            return 0
        all_bad_input = all(refusal.reason != "error" for refusal in refusals)
        return 2 if all_bad_input and len(refusals) == len(self.networks) else 1

    def _steps(self, batches: Batches) -> Iterator[Step | None]:
        router = Router(self._settings)
        only_one = not self._settings.input.network_field and not self._settings.rules
        for batch in batches:
            if batch:
                self._seen.add(batch[1].sensors)
            for network, readings in router.route(*batch) if batch else ():
                self.networks.setdefault(network, None)
                yield Step(network, "update", readings)
            yield None
            if self._stop.is_set() or (only_one and self.exit_status()):
                break
        # With saved state, readings that still wait for their step belong to the next run.
        flush = not (self._stop.is_set() and self._settings.state)
        for network in list(self.networks):
            yield Step(network, "flush" if flush else "stop")

    def _run_with_state(self, checkpointer: Checkpointer, steps: Iterable[Step | None]) -> None:
        restored = checkpointer.restore()
        if self._folder and self._sinks.observer:
            for result in restored:
                self._folder.histories[result.network].show(result.network, self._sinks.observer)
        if self._folder and (notifications := self._sinks.notifications):
            for result in restored:
                notifications.planner.restore_incidents(self._folder.histories[result.network])
        self._deliver(restored)
        self._deliver(checkpointer.commands())
        try:
            for step in steps:
                self._deliver([checkpointer.execute(step)] if step else checkpointer.commands())
                checkpointer.save()
        except InputError:  # the input is bad here, but the events before it are out
            checkpointer.save(everything=True)
            raise
        checkpointer.save(everything=True)

    def _deliver(self, results: Iterable[Result]) -> None:
        observer, notifications = self._sinks.observer, self._sinks.notifications
        for result in results:
            if self._live and result.output.events:  # a live input may never end, so check now
                self._seen.check_globs(self.networks)
            if notifications:
                notifications.send(notifications.planner.notices(result.network, result.output))
            self._sinks.write(result.output.events)
            if self._folder:
                self._folder.histories[result.network].add(result.output.events)
            if found := result.refusal or result.status:
                self.networks[result.network] = found
            if observer and result.refusal:
                refusal = result.refusal
                observer.refuse(result.network, str(refusal), established=refusal.established)
                observer.rejected(None, refusal.reason)
            elif observer:
                observer.record(result.network, result.output)
                if result.status:
                    observer.set_status(result.status)

    def _watching_the_clock(
        self, steps: Iterable[Step | None], executor: Executor
    ) -> Iterator[Step | None]:
        for step in steps:
            yield step
            executor.pipelines.log_outages()
            if notifications := self._sinks.notifications:
                notifications.send(notifications.planner.due(self.networks, executor.pipelines))


def _batches(recording: Recording, workers: int) -> Batches:
    if recording.live:
        return with_ticks(recording)
    # With several workers, a thread reads the file ahead of the monitor.
    return filter(None, with_ticks(recording)) if workers > 1 else recording


def with_sizes_for_length(settings: Settings, recording: Recording) -> Settings:
    """Smaller sizes for a short file, where the user chose none."""

    def fitted(config: MonitorConfig, has_baseline: bool, about: str) -> MonitorConfig:
        if has_baseline or (config.window, config.hop, config.baseline) != (None, None, None):
            return config
        try:
            samples = recording.length(config, LONG_ENOUGH) or 0
        except LimitError:  # the run will refuse that network, and go on with the others
            return config
        smaller = sizes_for_short_file(config, samples) if 0 < samples < LONG_ENOUGH else None
        if smaller:
            log.info(
                "%s samples are too few for the default sizes. Using --window %s --hop %s "
                "--baseline %s%s.",
                *(f"{samples:,}", smaller.window, smaller.hop, smaller.baseline, about),
            )
        return smaller or config

    rules = tuple(
        replace(rule, config=fitted(rule.config, bool(rule.baseline_from), f" for {rule.name}"))
        for rule in settings.rules
    )
    if any(rule.takes for rule in rules) and not settings.input.network_field:
        return replace(settings, rules=rules)
    monitor = fitted(settings.monitor, bool(settings.baseline_from), "")
    return replace(settings, monitor=monitor, rules=rules)


def warn_of_untested(status: NetworkStatus, settings: Settings) -> None:
    """Say what was not tested, so that a run without incidents is not read as healthy."""
    about = {"network": status.network}
    if dropped := [f"{count:,} {reason}" for reason, count in status.dropped.items() if count]:
        log.warning("Readings left out of the grid: %s.", listed(dropped, 10), extra=about)
    if status.ready and not status.windows and not settings.state:
        log.warning(
            "No edge was tested: no whole window of readings followed the baseline.", extra=about
        )
    if status.ready:
        return
    needed = f" of {status.sizes.baseline:,}" if status.sizes else ""
    if settings.state:
        remedy = "The next run with this --state goes on from here."
    elif status.samples < 2 * MIN_WINDOW:
        remedy = "Give more readings, or --baseline-from a healthy recording."
    else:
        remedy = "Pass a shorter --baseline and --window, or --baseline-from a healthy recording."
    log.warning(
        "Nothing was tested: the input ended after %s, before the baseline%s was learned. %s",
        *(counted(status.samples, "sample"), needed, remedy),
        extra=about,
    )


def _describe_input(statuses: list[NetworkStatus]) -> str:
    samples = counted(sum(status.samples for status in statuses), "sample")
    in_use = (sensor.role != "set aside" for status in statuses for sensor in status.sensors)
    sensors = counted(sum(in_use), "sensor")
    if len(statuses) > 1:
        return f"{samples} of {sensors} in {counted(len(statuses), 'network')}"
    (status,) = statuses
    if status.period_ns is None:
        return f"{samples} of {sensors}"
    span = timedelta(microseconds=status.samples * status.period_ns // 1000)
    return f"{samples} ({spoken(span)}) of {sensors}"
