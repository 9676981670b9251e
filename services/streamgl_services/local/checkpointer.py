"""`--state DIR` during a run: restore networks, apply the operator's commands, and save."""

import logging
import math
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta

from streamgl.status import Output
from streamgl_services.local.executor import Executor, Result, Step
from streamgl_services.local.input_position import InputCursor
from streamgl_services.runtime.pipelines import RefusedError
from streamgl_services.state.folder import StateFolder
from streamgl_services.text.display import counted

log = logging.getLogger(__name__)

COMMAND_SECONDS = 0.25  # between two polls of the folder for commands
FIRST_SAVE_SECONDS = 0.25  # a command can name a network only once it has been saved


class Checkpointer:
    """A network is saved after its events are written, so a crash can repeat one, never lose it."""

    def __init__(self, folder: StateFolder, executor: Executor, every: timedelta) -> None:
        self._folder = folder
        self._executor = executor
        self._pipelines = executor.pipelines
        self._every = every.total_seconds()
        self._cursors: defaultdict[str, InputCursor] = defaultdict(InputCursor)
        self._due: dict[str, float] = {}  # when each changed network is to be saved
        self._next_save = math.inf
        self._next_poll = 0.0

    def restore(self) -> list[Result]:
        results = []
        for network, state, position in self._folder.saved():
            if not self._pipelines.router.wants(network):
                continue
            self._cursors[network] = InputCursor(position)
            try:
                output = self._pipelines.open(network, state)
            except RefusedError as refusal:
                results.append(Result(network, Output(), refusal=refusal))
            else:
                log.info("Resuming from the saved state.", extra={"network": network})
                results.append(self._executor.result(network, output, last=True))
                if output.events:  # of changed settings
                    self._schedule_save(network, 0)
        return results

    def execute(self, step: Step) -> Result:
        """Run a step without the readings that an earlier run took, and schedule a save."""
        if step.action == "status":
            return self._executor(step)
        if step.readings is not None:
            step = replace(step, readings=self._cursors[step.network].unread(step.readings))
        elif step.action != "close_rows" and (skipped := self._cursors[step.network].skipped):
            log.info(
                "Passed over %s that an earlier run had read.",
                counted(skipped, "row"),
                extra={"network": step.network},
            )
        within = self._every if step.network in self._pipelines else FIRST_SAVE_SECONDS
        result = self._executor(step)
        urgent = bool(result.output.events) or step.readings is None
        self._schedule_save(step.network, 0 if urgent else within)
        return result

    def commands(self) -> Iterator[Result]:
        if time.monotonic() < self._next_poll:
            return
        self._next_poll = time.monotonic() + COMMAND_SECONDS
        for command in self._folder.commands():
            network = command.network
            if network in self._pipelines.refused:  # the command waits for the next run
                continue
            if network not in self._pipelines:
                log.warning("The %s command names %s, which is not here.", command.verb, network)
                continue
            try:
                output = self._pipelines.apply(network, command.apply)
                yield self._executor.result(network, output, last=True)
            except RefusedError as refusal:
                yield Result(network, Output(), refusal=refusal)
            self._schedule_save(network, 0)

    def save(self, *, everything: bool = False) -> None:
        now = time.monotonic()
        if now < self._next_save and not everything:
            return
        for network in [name for name, due in self._due.items() if everything or due <= now]:
            del self._due[network]
            if network in self._pipelines:
                position = self._cursors[network].to_state()
                overview = self._pipelines.overview(network)
                self._folder.save(network, self._pipelines[network], position, overview)
        self._next_save = min(self._due.values(), default=math.inf)

    def _schedule_save(self, network: str, within: float) -> None:
        due = time.monotonic() + within
        self._due[network] = min(due, self._due.get(network, due))
        self._next_save = min(self._next_save, due)
