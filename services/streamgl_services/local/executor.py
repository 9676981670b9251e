"""Runs the steps of a local run on their networks, in this process or in a worker."""

import time
from dataclasses import dataclass, replace
from typing import Literal

from streamgl.arrays import ParallelMap
from streamgl.pipeline import Pipeline
from streamgl.readings import Readings
from streamgl.status import NetworkStatus, Output
from streamgl_services.runtime.pipelines import PipelinePool, RefusedError
from streamgl_services.settings import Settings

STATUS_SECONDS = 0.5  # between two statuses of one network for the live page


@dataclass(frozen=True)
class Step:
    """``flush`` ends a network's input, and ``stop`` leaves its open rows to the next run."""

    network: str
    action: Literal["update", "status", "close_rows", "flush", "stop"]
    readings: Readings | None = None


@dataclass(frozen=True)
class Result:
    network: str
    output: Output
    status: NetworkStatus | None = None
    refusal: RefusedError | None = None


class Executor:
    def __init__(self, settings: Settings, parallel_map: ParallelMap = map) -> None:
        self._observed = bool(settings.listen or settings.report)
        self._live = bool(settings.listen)
        self._next_status: dict[str, float] = {}
        self.pipelines = PipelinePool(settings, traces=self._observed, parallel_map=parallel_map)

    def __call__(self, step: Step) -> Result:
        network = step.network
        try:
            if step.readings is not None:
                output = self.pipelines.update(network, step.readings)
            elif step.action == "flush" and network in self.pipelines:
                output = self.pipelines.apply(network, Pipeline.flush)
            elif step.action == "close_rows" and network in self.pipelines:
                output = self.pipelines.apply(network, Pipeline.close_open_rows)
            else:
                output = Output()
        except RefusedError as refusal:
            return Result(network, Output(), refusal=refusal)
        unseen = step.action == "status" and not self._live
        return self.result(network, output, last=step.action != "update" and not unseen)

    def result(self, network: str, output: Output, *, last: bool = False) -> Result:
        now = time.monotonic()
        due = self._live and (bool(output.events) or now >= self._next_status.get(network, 0))
        status = None
        if (last or due) and network in self.pipelines:
            status = self.pipelines[network].status()
            self._next_status[network] = now + STATUS_SECONDS
        if not self._observed:  # a worker process would pickle them for nobody
            output = replace(output, windows=[], traces=[], notes=[])
        return Result(network, output, status)
