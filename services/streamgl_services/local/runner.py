"""The monitor on anything but Kafka: a file, standard input or the demo's plant."""

import logging
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from datetime import timedelta
from itertools import chain, islice

from streamgl.errors import InputError, StreamglError
from streamgl.readings import Readings
from streamgl.status import NetworkStatus
from streamgl_services.formats.files import Recording
from streamgl_services.local.checkpointer import Checkpointer
from streamgl_services.local.executor import Executor, Result, Step
from streamgl_services.local.pauses import with_pauses
from streamgl_services.local.process_pool import in_processes
from streamgl_services.local.run_channel import RunChannel
from streamgl_services.local.short_input import warn_of_untested, with_sizes_for_length
from streamgl_services.local.sources import open_recording, with_ticks
from streamgl_services.notify.dispatch import Dispatch
from streamgl_services.notify.folder_outbox import FolderOutbox
from streamgl_services.output.sinks import Sinks, open_sinks
from streamgl_services.runtime.pipelines import RefusedError
from streamgl_services.runtime.routing import Router
from streamgl_services.runtime.threads import thread_pool
from streamgl_services.runtime.unmatched_globs import SeenSensors
from streamgl_services.settings import Settings
from streamgl_services.state.folder import StateFolder
from streamgl_services.state.folder_channel import FolderChannel
from streamgl_services.telemetry.coverage import qualified
from streamgl_services.text.display import counted, spoken
from streamgl_services.web.control import Control

log = logging.getLogger(__name__)

Batches = Iterable[tuple[str, Readings] | None]  # None: a live source has nothing new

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
        sinks = stack.enter_context(
            open_sinks(settings, recording.name, stop, control, resume=resume)
        )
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
        self._dispatch = sinks.notifier and Dispatch(sinks.notifier)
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
                self._run_with_state(folder, executor, steps)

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

    def _run_with_state(
        self, folder: StateFolder, executor: Executor, steps: Iterable[Step | None]
    ) -> None:
        checkpointer = Checkpointer(folder, executor, self._settings.kafka.snapshot_every)
        restored = checkpointer.restore()
        histories = {result.network: folder.histories[result.network] for result in restored}
        if observer := self._sinks.observer:
            for network, history in histories.items():
                history.show(network, observer)
        if notifier := self._sinks.notifier:
            outbox = FolderOutbox(folder.path)
            self._dispatch = Dispatch(notifier, outbox, outbox.waiting(), histories.values())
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
        observer = self._sinks.observer
        for result in results:
            if self._live and result.output.events:  # a live input may never end, so check now
                self._seen.check_globs(self.networks)
            if self._dispatch:  # before the snapshot, so that no crash loses a notice
                self._dispatch.add(result.network, result.output)
                self._dispatch.send()
            self._sinks.write(result.output.events)
            if self._folder:
                self._folder.histories[result.network].add(
                    result.output.events, result.output.answer
                )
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
            if self._dispatch:
                self._dispatch.add_due(self.networks, executor.pipelines)
                self._dispatch.send()


def _batches(recording: Recording, workers: int) -> Batches:
    if recording.live:
        return with_ticks(recording)
    # With several workers, a thread reads the file ahead of the monitor.
    return filter(None, with_ticks(recording)) if workers > 1 else recording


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
