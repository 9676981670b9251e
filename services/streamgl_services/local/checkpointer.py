"""A run's side of `--state DIR`: restore, take the operator's commands, and save."""

import logging
import math
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta

from streamgl.status import Output
from streamgl_services.local.executor import Executor, Result, Step
from streamgl_services.local.input_position import Bookmark
from streamgl_services.runtime.pipelines import RefusedError
from streamgl_services.state.folder import StateFolder
from streamgl_services.text.display import counted

log = logging.getLogger(__name__)

COMMAND_SECONDS = 0.25  # between looks into the folder


class Checkpointer:
    """A network is saved after its events are written, so a crash can repeat one, never lose it."""

    def __init__(self, folder: StateFolder, executor: Executor, every: timedelta) -> None:
        self._folder = folder
        self._executor = executor
        self._networks = executor.networks
        self._every = every.total_seconds()
        self._bookmarks: defaultdict[str, Bookmark] = defaultdict(Bookmark)
        self._due: dict[str, float] = {}  # when each changed network is to be saved
        self._soonest = math.inf
        self._next_look = 0.0

    def restore(self) -> list[Result]:
        results = []
        for network, state, position in self._folder.saved():
            if not self._networks.router.wants(network):
                continue
            self._bookmarks[network] = Bookmark(position)
            try:
                output = self._networks.open(network, state)
            except RefusedError as refusal:
                results.append(Result(network, Output(), refusal=refusal))
            else:
                log.info("Resuming from the saved state.", extra={"network": network})
                results.append(self._executor.result(network, output, last=True))
        return results

    def take(self, step: Step) -> Result:
        if step.readings is not None:
            step = replace(step, readings=self._bookmarks[step.network].unread(step.readings))
        elif skipped := self._bookmarks[step.network].skipped:
            log.info(
                "Passed over %s that an earlier run had read.",
                counted(skipped, "row"),
                extra={"network": step.network},
            )
        result = self._executor(step)
        urgent = bool(result.output.events) or step.readings is None
        self._changed(step.network, 0 if urgent else self._every)
        return result

    def commands(self) -> Iterator[Result]:
        if time.monotonic() < self._next_look:
            return
        self._next_look = time.monotonic() + COMMAND_SECONDS
        for command in self._folder.commands():
            network = command.network
            if network in self._networks.refused:  # the command waits for the next run
                continue
            if network not in self._networks:
                log.warning("The %s command names %s, which is not here.", command.verb, network)
                continue
            try:
                yield self._executor.result(network, self._networks.apply(network, command.apply))
            except RefusedError as refusal:
                yield Result(network, Output(), refusal=refusal)
            self._changed(network, 0)

    def save(self, *, everything: bool = False) -> None:
        now = time.monotonic()
        if now < self._soonest and not everything:
            return
        for network in [name for name, due in self._due.items() if everything or due <= now]:
            del self._due[network]
            if network in self._networks:
                position = self._bookmarks[network].to_state()
                self._folder.save(network, self._networks[network], position)
        self._soonest = min(self._due.values(), default=math.inf)

    def _changed(self, network: str, within: float) -> None:
        due = time.monotonic() + within
        self._due[network] = min(due, self._due.get(network, due))
        self._soonest = min(self._soonest, due)
