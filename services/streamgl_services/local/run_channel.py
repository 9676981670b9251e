"""The way from the live page to a run in the same process that has no `--state` folder."""

import queue
from collections.abc import Callable, Collection
from concurrent.futures import Future
from typing import Any, TypeVar

from streamgl.errors import StreamglError
from streamgl_services.local.executor import Executor, Result
from streamgl_services.runtime.operator_commands import Command
from streamgl_services.runtime.overview import Overview
from streamgl_services.runtime.submission import CONFIRM_SECONDS

Deliver = Callable[[list[Result]], None]
_Answer = TypeVar("_Answer")


class RunChannel:
    """Only the run's thread may touch its pipelines, so each call waits for it to `serve`."""

    def __init__(self) -> None:
        self._calls: queue.SimpleQueue[tuple[Callable[[Executor, Deliver], Any], Future[Any]]]
        self._calls = queue.SimpleQueue()

    def networks(self) -> Collection[str]:
        return self._call(lambda executor, _: list(executor.pipelines))

    def overviews(self, networks: Collection[str]) -> dict[str, Overview]:
        return self._call(lambda run, _: {name: run.pipelines.overview(name) for name in networks})

    def send(self, command: Command) -> None:
        def apply(executor: Executor, deliver: Deliver) -> None:
            output = executor.pipelines.apply(command.network, command.apply)
            deliver([executor.result(command.network, output, last=True)])

        self._call(apply)

    def serve(self, executor: Executor, deliver: Deliver) -> None:
        """Answer the calls that wait. The run calls this between its steps."""
        while not self._calls.empty():
            call, answer = self._calls.get()
            if not answer.set_running_or_notify_cancel():
                continue
            try:
                answer.set_result(call(executor, deliver))
            except Exception as error:  # such as an event that cannot be written, which ends a run
                answer.set_exception(error)
                raise

    def _call(self, call: Callable[[Executor, Deliver], _Answer]) -> _Answer:
        answer: Future[_Answer] = Future()
        self._calls.put((call, answer))
        try:
            return answer.result(CONFIRM_SECONDS)
        except TimeoutError:
            if answer.cancel():
                raise StreamglError(
                    "The monitor is busy, and nothing was done. Try again."
                ) from None
            return answer.result()
