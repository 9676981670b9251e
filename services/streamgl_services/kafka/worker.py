"""The steps of one network's pipeline, and the worker that runs them off the main thread."""

import logging
from collections import deque
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import msgspec

from streamgl.events import Event, identifier
from streamgl.pipeline import Pipeline
from streamgl.readings import Readings
from streamgl.state import codec
from streamgl.status import NetworkStatus, Output
from streamgl_services.kafka.checkpoint import Entry, Manifest, PublishedGraph, graph_checksum
from streamgl_services.runtime.overview import Overview
from streamgl_services.runtime.pipelines import PipelinePool, RefusedError
from streamgl_services.text.display import counted

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Open:
    snapshot: bytes | None = None


@dataclass(frozen=True)
class Process:
    """Readings from the input that begins at offset ``start``."""

    start: int
    readings: Readings


@dataclass(frozen=True)
class ApplyCommand:
    """A command or a flush. ``origin`` is a new command's offset and time in the control topic."""

    entry: Entry
    origin: tuple[int, int] | None = None


@dataclass(frozen=True)
class RestoreAlerts:
    """The end of a replay. Events bring consumers from what was committed to what holds now.

    A replay runs silently under the present settings, so this is where a change of them shows.
    """

    alerts: dict[str, Any]
    graph: PublishedGraph


@dataclass(frozen=True)
class Save:
    manifest: Manifest


@dataclass(frozen=True)
class TakeStatus:
    """Take a status, for the metrics and the page."""


Step = Open | Process | ApplyCommand | RestoreAlerts | Save | TakeStatus


@dataclass
class StepResult:
    output: Output = field(default_factory=Output)
    alerts: dict[str, Any] | None = None
    status: NetworkStatus | None = None
    overview: Overview | None = None  # set together with ``status``
    memory: int = 0
    pause_seconds: float | None = None
    snapshot: bytes | None = None
    refusal: RefusedError | None = None


class Worker:
    """The only code that touches a pipeline. It talks to the main thread through two queues.

    Each step in ``inbox`` gives one result in ``outbox``. A silent step is one that was committed
    before and is being replayed: its output is dropped.
    """

    def __init__(self, network: str, pipelines: PipelinePool) -> None:
        self.inbox: deque[tuple[Step, bool]] = deque()
        self.outbox: deque[StepResult] = deque()
        self.dismissed = False
        self._network = network
        self._pipelines = pipelines

    def work(self) -> None:
        while self.inbox and not self.dismissed:
            try:
                result = self._do(*self.inbox.popleft())
            except RefusedError as refusal:
                self.dismissed = True
                result = StepResult(refusal=refusal)
            self.outbox.append(result)

    def _do(self, step: Step, silent: bool) -> StepResult:
        name, pipelines, result = self._network, self._pipelines, StepResult()

        def observe(pipeline: Pipeline) -> Output:
            if isinstance(step, Save):
                result.snapshot = codec.encode(pipeline.to_state())
            if result.output.events or isinstance(step, Open):
                result.alerts = _alert_table(pipeline)
            result.status, result.memory = pipeline.status(), pipeline.memory_bytes()
            result.overview = pipelines.overview(name, result.status)
            result.pause_seconds = pipeline.pause_seconds()
            return Output()

        match step:
            case Open(snapshot):
                result.output = self._open(snapshot, replay=silent)
            case Process(_, readings):
                result.output = pipelines.update(name, readings, replay=silent)
            case ApplyCommand(entry):
                close = Pipeline.close_open_rows if entry.pause else Pipeline.flush
                action = entry.command.apply if entry.command else close
                result.output = pipelines.apply(name, action)
            case RestoreAlerts():
                result.output = pipelines.apply(name, partial(self._reconcile, step))
        if silent:
            return StepResult()
        if (
            result.output.events
            or result.output.answer
            or not isinstance(step, Process | ApplyCommand)
        ):
            pipelines.apply(name, observe)
        return result

    def _open(self, snapshot: bytes | None, *, replay: bool) -> Output:
        try:
            saved = codec.decode(snapshot, "Its snapshot") if snapshot else None
        except Exception as error:  # its checksum held, so this is a lack of memory or a bug
            log.error("%s", error, extra={"network": self._network})
            message = f"Network {self._network} cannot be restored."
            raise RefusedError(message, "error", established=True) from error
        return self._pipelines.open(self._network, saved, replay=replay)

    def _reconcile(self, step: RestoreAlerts, pipeline: Pipeline) -> Output:
        output = Output()
        if _alert_table(pipeline) != step.alerts:
            output = pipeline.adopt_alert_table(step.alerts)
        output.events += _graph_if_changed(pipeline, step.graph)
        return output


def _alert_table(pipeline: Pipeline) -> dict[str, Any]:
    """A copy, in the form in which it comes back from storage."""
    packed = msgspec.msgpack.encode(pipeline.alert_table(), enc_hook=lambda number: number.item())
    return msgspec.msgpack.decode(packed, type=dict[str, Any])


def _graph_if_changed(pipeline: Pipeline, published: PublishedGraph) -> list[Event]:
    graph = pipeline.graph
    if graph is None or graph_checksum(graph.sensors, graph.edges) == published.checksum:
        return []
    status = pipeline.status()
    if status.last_sample is None:  # with --baseline-from, its first sample brings the graph
        return []
    sizes = f"{counted(len(graph.sensors), 'sensor')}, {counted(len(graph.edges), 'edge')}"
    event = Event(
        id=identifier(status.network, "graph", status.last_sample, published.id),
        network=status.network,
        time=status.last_time,
        sample=status.last_sample,
        type="graph",
        sensors=graph.sensors,
        edges=graph.edges,
        summary=f"The baseline has changed with a restart: {sizes}",
    )
    return [event]
