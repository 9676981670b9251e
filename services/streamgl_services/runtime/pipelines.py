"""The monitors of one process, kept within its limits and apart from each other's failures."""

import logging
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from streamgl.arrays import ParallelMap, State
from streamgl.config import Mute, matches
from streamgl.errors import LimitError, StreamglError
from streamgl.pipeline import Pipeline
from streamgl.readings import Readings
from streamgl.status import Caution, NetworkStatus, Output
from streamgl_services.runtime.coverage_log import CoverageLog, Lapse
from streamgl_services.runtime.memory import MemoryBudget
from streamgl_services.runtime.overview import Overview
from streamgl_services.runtime.progress_log import progress_logged
from streamgl_services.runtime.recorded_baselines import RecordedBaselines
from streamgl_services.runtime.routing import Router
from streamgl_services.settings import Settings
from streamgl_services.text.display import listed, spoken

log = logging.getLogger(__name__)

PROGRESS_SECONDS = 10.0  # between progress checks of a network that is warming up
PROGRESS_STEP = 0.1  # of the warm-up between two lines in the log
OUTAGE_CHECK_SECONDS = 5.0
REMEMBERED_REFUSALS = 100_000  # bounds what a source of ever new keys can cost


class RefusedError(StreamglError):
    """A network is not monitored. ``reason`` is ``limit``, ``settings`` or ``error``.

    An ``established`` network had a baseline or stored state.
    """

    def __init__(self, message: str, reason: str, established: bool = False) -> None:
        super().__init__(message, reason, established)
        self.message = message
        self.reason = reason
        self.established = established

    def __str__(self) -> str:
        return self.message


@dataclass
class _Entry:
    pipeline: Pipeline
    coverage: CoverageLog
    ready: bool
    replaying: bool
    mutes: tuple[Mute, ...]  # as of its last command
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
        self._runtime: dict[str, Any] = {"traces": traces, "parallel_map": parallel_map}
        self._runtime["stopwatch"] = time.perf_counter
        self._entries: dict[str, _Entry] = {}
        self._memory = MemoryBudget(settings.max_memory)
        self._baselines = RecordedBaselines(settings)
        self._next_outage_check = 0.0

    def __contains__(self, network: str) -> bool:
        return network in self._entries

    def __iter__(self) -> Iterator[str]:
        return iter(list(self._entries))

    def __len__(self) -> int:
        return len(self._entries)

    def __getitem__(self, network: str) -> Pipeline:
        return self._entries[network].pipeline

    def update(self, network: str, readings: Readings, *, replay: bool = False) -> Output:
        """Feed a network that the router named, opening it if it is new.

        ``replay`` is for readings that an earlier process monitored.
        """
        output = Output()
        if network not in self._entries:
            output = self.open(network)
            _warn_of_foreign_baseline(self[network], readings)
        entry = self._entries[network]
        entry.unmeasured += readings.values.size
        entry.replaying, entry.coverage.heard = replay, time.monotonic()
        output.extend(self.apply(network, lambda pipeline: pipeline.update(readings)))
        return output

    def overview(self, network: str, status: NetworkStatus | None = None) -> Overview:
        """Pass the network's present ``status`` if it is at hand, as taking one is costly."""
        pipeline, config = self[network], self.router.config_for(network)
        return Overview.of(status or pipeline.status(), pipeline.acceptable_incidents(), config)

    def open(self, network: str, state: State | None = None, *, replay: bool = False) -> Output:
        """Start a network from its saved state, else from ``--baseline-from`` or from nothing.

        With ``state`` or ``replay`` it was admitted before, and --max-memory does not refuse it.
        """
        if refusal := self.refused.get(network):
            raise RefusedError(*refusal.args)
        self.close(network)
        admitted = replay or state is not None
        try:
            self._check_count()
            self._memory.check(admitted=admitted)
            pipeline, output = self._start(network, state)
            status = pipeline.status()
            entry = _Entry(pipeline, CoverageLog(pipeline), status.ready, admitted, status.mutes)
            self._entries[network] = entry
            self._measure(entry)
            self._memory.check(admitted=admitted)  # also where it is ready at once
            self._log(network, entry, output)
        except Exception as error:
            raise self._refuse(network, error, established=admitted) from error
        return output

    def apply(self, network: str, step: Callable[[Pipeline], Output]) -> Output:
        """Run one step of an open network. Any error in it refuses that network alone."""
        entry = self._entries[network]
        try:
            with progress_logged(network):
                output = step(entry.pipeline)
            if output.answer:
                entry.mutes = entry.pipeline.status().mutes
            if output.windows or entry.unmeasured * 8 > entry.memory // 8:
                self._measure(entry)
            self._log(network, entry, output)
        except Exception as error:
            raise self._refuse(network, error, established=entry.ready) from error
        return output

    def log_outages(self) -> None:
        """For a live source. Call it often: it does its work every few seconds."""
        if time.monotonic() >= self._next_outage_check:
            self._next_outage_check = time.monotonic() + OUTAGE_CHECK_SECONDS
            for entry in list(self._entries.values()):
                entry.coverage.check_silence()

    def lapse(self, network: str) -> Lapse | None:
        """None too while all its sensors are muted, and for a new name that was refused."""
        if refusal := self.refused.get(network):
            return Lapse("refused", str(refusal)) if refusal.established else None
        entry = self._entries.get(network)
        lapse = entry.coverage.lapse() if entry else None
        return None if lapse is None or self.is_muted(network, "*") else lapse

    def is_muted(self, network: str, sensor: str) -> bool:
        """By the wall clock, which goes on while no reading comes. The sensor ``*`` means all."""
        entry, now = self._entries.get(network), time.time_ns()
        return entry is not None and any(
            mute.timed and (mute.start or 0) <= now < mute.until and matches(sensor, mute.sensors)
            for mute in entry.mutes
        )

    def is_back(self, network: str) -> bool:
        """Whether it is sound. After a restart, that is not known until a new reading has come."""
        entry = self._entries.get(network)
        return entry is not None and not entry.replaying and entry.coverage.is_sound

    def close(self, network: str) -> None:
        self.refused.pop(network, None)
        if entry := self._entries.pop(network, None):
            self._memory.add(-entry.memory)

    def _start(self, network: str, state: State | None) -> tuple[Pipeline, Output]:
        config = self.router.config_for(network)
        if state is not None:
            pipeline, notes = Pipeline.from_state(state, config, **self._runtime)
            return pipeline, Output(pipeline.take_events(), notes=notes)
        pipeline = Pipeline(config, network, **self._runtime)
        if path := self.router.baseline_for(network):
            return pipeline, self._baselines.teach(pipeline, path, config)
        return pipeline, Output()

    def _check_count(self) -> None:
        if len(self._entries) >= self._settings.max_networks:
            raise LimitError(
                f"This process already watches {len(self._entries):,} networks. "
                "Raise --max-networks, choose with --networks, or add a replica. "
                "If the records' keys name no networks, pass --ignore-keys."
            )

    def _measure(self, entry: _Entry) -> None:
        growth = entry.pipeline.memory_bytes() - entry.memory
        entry.memory += growth
        entry.unmeasured = 0
        self._memory.add(growth)
        if growth > 0 and not entry.ready:  # only a network without a baseline is refused
            self._memory.check(admitted=entry.replaying)

    def _refuse(self, network: str, error: Exception, *, established: bool) -> RefusedError:
        self.close(network)
        if isinstance(error, StreamglError):
            cause, reason = str(error), "limit" if isinstance(error, LimitError) else "settings"
        else:
            cause, reason = f"Its monitor failed with {error!r}. Please report this.", "error"
        message = "Network %s is not monitored. %s"  # one kind of line, for the log's rate limit
        refusal = RefusedError(message % (network, cause), reason, established)
        log.error(message, network, cause, exc_info=error if reason == "error" else None)
        if len(self.refused) < REMEMBERED_REFUSALS:
            self.refused[network] = RefusedError(*refusal.args)  # without the traceback
        return refusal

    def _log(self, network: str, entry: _Entry, output: Output) -> None:
        log_notes(network, output)
        for window in output.windows:
            if not window.converged:
                log.warning(
                    "The solve at sample %d stopped at the cap of %d iterations, with gap %.2g. "
                    "The next hop goes on from there.",
                    *(window.sample, window.iterations, window.duality_gap),
                    extra={"network": network},
                )
        entry.coverage.update()
        entry.ready = entry.ready or any(event.type == "graph" for event in output.events)
        if not entry.ready and time.monotonic() >= entry.next_report:
            _log_progress(network, entry)


def log_notes(network: str, output: Output) -> None:
    for note in output.notes:
        level = logging.WARNING if isinstance(note, Caution) else logging.INFO
        log.log(level, "%s", note, extra={"network": network})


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
