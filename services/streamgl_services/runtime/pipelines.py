"""The monitors of one process, kept within its limits and apart from each other's failures."""

import logging
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path

from streamgl.arrays import ParallelMap, State
from streamgl.errors import InputError, LimitError, StreamglError
from streamgl.pipeline import Pipeline
from streamgl.readings import Readings
from streamgl.status import Output
from streamgl_services.formats.files import read_file
from streamgl_services.runtime.routing import Router
from streamgl_services.settings import Settings
from streamgl_services.text.display import listed, spoken

log = logging.getLogger(__name__)

MEMORY_SHARE = 0.7  # of the machine; the rest is for the interpreter, buffers and a solve's scratch
PROGRESS_SECONDS = 10.0  # between progress checks of a network that is warming up
PROGRESS_STEP = 0.1  # of the warm-up between two lines in the log
REMEMBERED_REFUSALS = 100_000  # bounds what a source of ever new keys can cost
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class RefusedError(StreamglError):
    """A network is not monitored. ``reason`` is ``limit``, ``settings`` or ``error``."""

    def __init__(self, message: str, reason: str) -> None:
        super().__init__(message, reason)
        self.message = message
        self.reason = reason

    def __str__(self) -> str:
        return self.message


@dataclass
class _Entry:
    pipeline: Pipeline
    ready: bool = False
    memory: int = 0
    unmeasured: int = 0  # values taken in since ``memory`` was measured
    progress: float = -1.0
    next_report: float = 0.0


class PipelinePool:
    """Opens a pipeline at a network's first reading, and logs what it has to say.

    A network that is past a limit, or whose monitor fails, is closed and logged once. From then
    on each call for it raises RefusedError, until ``close`` is called.
    """

    def __init__(
        self, settings: Settings, *, traces: bool = False, parallel_map: ParallelMap = map
    ) -> None:
        self.router = Router(settings)
        self.refused: dict[str, RefusedError] = {}
        self._settings = settings
        self._traces = traces
        self._parallel_map = parallel_map
        self._entries: dict[str, _Entry] = {}
        self._memory = 0
        self._memory_lock = threading.Lock()  # different networks may be on different threads
        self._max_memory = settings.max_memory or default_max_memory()

    def __contains__(self, network: str) -> bool:
        return network in self._entries

    def __iter__(self) -> Iterator[str]:
        return iter(list(self._entries))

    def __len__(self) -> int:
        return len(self._entries)

    def __getitem__(self, network: str) -> Pipeline:
        return self._entries[network].pipeline

    def update(self, network: str, readings: Readings) -> Output:
        """Feed a network that the router named, opening it if it is new."""
        output = Output()
        if network not in self._entries:
            output = self.open(network)
            _warn_of_foreign_baseline(self[network], readings)
        self._entries[network].unmeasured += readings.values.size
        output.extend(self.apply(network, lambda pipeline: pipeline.update(readings)))
        return output

    def flush(self, network: str) -> Output:
        return self.apply(network, Pipeline.flush)

    def open(self, network: str, state: State | None = None) -> Output:
        """Start a network from its saved state, else from ``--baseline-from`` or from nothing."""
        if refusal := self.refused.get(network):
            raise RefusedError(refusal.message, refusal.reason)
        self.close(network)
        try:
            self._check_room()
            pipeline, output = self._start(network, state)
            entry = self._entries[network] = _Entry(pipeline, ready=pipeline.status().ready)
            self._measure(entry)
            if state is None:  # a new network, even if --baseline-from has made it ready
                self._check_memory()
            self._log(network, entry, output)
        except Exception as error:
            raise self._refuse(network, error) from error
        return output

    def apply(self, network: str, step: Callable[[Pipeline], Output]) -> Output:
        """Run one step of an open network. Any error in it refuses that network alone."""
        entry = self._entries[network]
        try:
            output = step(entry.pipeline)
            if output.windows or entry.unmeasured * 8 > entry.memory // 8:
                self._measure(entry)
            self._log(network, entry, output)
        except Exception as error:
            raise self._refuse(network, error) from error
        return output

    def close(self, network: str) -> None:
        self.refused.pop(network, None)
        if entry := self._entries.pop(network, None):
            with self._memory_lock:
                self._memory -= entry.memory

    def _start(self, network: str, state: State | None) -> tuple[Pipeline, Output]:
        config = self.router.config_for(network)
        if state is not None:
            pipeline, notes = Pipeline.from_state(
                state,
                config,
                traces=self._traces,
                parallel_map=self._parallel_map,
                stopwatch=time.perf_counter,
            )
            return pipeline, Output(notes=notes)
        pipeline = Pipeline(
            config,
            network,
            traces=self._traces,
            parallel_map=self._parallel_map,
            stopwatch=time.perf_counter,
        )
        if path := self.router.baseline_for(network):
            return pipeline, pipeline.learn_from(self._recording(path, network))
        return pipeline, Output()

    def _recording(self, path: Path, network: str) -> Iterator[Readings]:
        """The part of a healthy recording that belongs to a network."""
        # These describe the live source, and would hide or misread the recording.
        options = replace(
            self._settings.input, format=None, network=network, start_ns=None, until_ns=None
        )
        router = Router(self._settings)
        found = False
        for source_network, readings in read_file(str(path), options, progress=False):
            for name, part in router.route(source_network, readings):
                if name == network:
                    found = True
                    yield part
        if not found:
            raise InputError(f"--baseline-from {path} has no readings of this network.")

    def _check_room(self) -> None:
        if len(self._entries) >= self._settings.max_networks:
            raise LimitError(
                f"This process already watches {len(self._entries):,} networks. "
                "Raise --max-networks, choose with --networks, or add a replica. "
                "If the records' keys name no networks, pass --ignore-keys."
            )
        self._check_memory()

    def _measure(self, entry: _Entry) -> None:
        growth = entry.pipeline.memory_bytes() - entry.memory
        entry.memory += growth
        entry.unmeasured = 0
        with self._memory_lock:
            self._memory += growth
        if growth > 0 and not entry.ready:  # only a network without a baseline is refused
            self._check_memory()

    def _check_memory(self) -> None:
        if self._memory > self._max_memory:
            raise LimitError(
                f"The networks need more than the {self._max_memory / 1e6:,.1f} MB allowed. "
                "Raise --max-memory, choose with --networks or --sensors, or add a replica."
            )

    def _refuse(self, network: str, error: Exception) -> RefusedError:
        self.close(network)
        if isinstance(error, StreamglError):
            cause, reason = str(error), "limit" if isinstance(error, LimitError) else "settings"
        else:
            cause, reason = f"Its monitor failed with {error!r}. Please report this.", "error"
        message = "Network %s is not monitored. %s"  # one kind of line, for the log's rate limit
        refusal = RefusedError(message % (network, cause), reason)
        log.error(message, network, cause, exc_info=error if reason == "error" else None)
        if len(self.refused) < REMEMBERED_REFUSALS:
            self.refused[network] = RefusedError(refusal.message, reason)
        return refusal

    def _log(self, network: str, entry: _Entry, output: Output) -> None:
        about = {"network": network}
        for note in output.notes:
            log.info("%s", note, extra=about)
        for window in output.windows:
            if not window.converged:
                log.warning(
                    "The solve at sample %d stopped at the cap of %d iterations, with gap %.2g.",
                    *(window.sample, window.iterations, window.duality_gap),
                    extra=about,
                )
        entry.ready = entry.ready or any(event.type == "graph" for event in output.events)
        if not entry.ready and time.monotonic() >= entry.next_report:
            _log_progress(network, entry)


def _warn_of_foreign_baseline(pipeline: Pipeline, first: Readings) -> None:
    if pipeline.graph is None:
        return
    recorded = [sensor.name for sensor in pipeline.status().sensors]
    if set(first.sensors).isdisjoint(recorded):
        log.warning(
            "The first readings are of %s, but --baseline-from holds %s. Is it the right file?",
            *(listed(first.sensors, 3), listed(recorded, 3)),
            extra={"network": pipeline.network},
        )


def _log_progress(network: str, entry: _Entry) -> None:
    first_report = not entry.next_report
    entry.next_report = time.monotonic() + PROGRESS_SECONDS
    if first_report:  # a file is often past its baseline before the second report
        return
    status = entry.pipeline.status()
    if status.sizes and status.progress >= entry.progress + PROGRESS_STEP:
        entry.progress = status.progress
        words = f"{status.progress:.0%} of {status.sizes.baseline:,} samples"
        if status.period_ns:
            to_go_ns = (1 - status.progress) * status.sizes.baseline * status.period_ns
            words += f", {spoken(timedelta(microseconds=to_go_ns / 1000))} of readings to go"
        log.info("Learning the baseline: %s.", words, extra={"network": network})


def default_max_memory() -> int:
    """A share of the machine's memory, or of the container's if that is less."""
    limits = [16 << 30]  # where the system will not say
    with suppress(AttributeError, OSError, ValueError):
        limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for path in _CGROUP_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return int(MEMORY_SHARE * min(limits))
