"""`--workers` for many networks: processes share them."""

import gc
import logging
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from multiprocessing.connection import wait

from streamgl.errors import StreamglError
from streamgl_services.local.executor import Executor, Result, Step
from streamgl_services.runtime.memory import default_max_memory
from streamgl_services.settings import Settings
from streamgl_services.telemetry.logs import configure_logs

log = logging.getLogger(__name__)

ROUND_VALUES = 200_000  # readings sent at once: enough to dwarf the cost of a message
ROUND_STEPS = 500
ROUNDS_AHEAD = 4  # evens out the workers' load, and bounds the memory of what waits

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)  # blocked in workers; the parent stops them

_executor: Executor  # in a worker process


def in_processes(settings: Settings, steps: Iterable[Step]) -> Iterator[Result]:
    """Each network stays with one process. Results come in the order of their steps."""
    count = min(settings.workers, settings.max_networks)
    assignment: dict[str, int] = {}
    waiting: deque[tuple[list[int], list[Future[list[Result]]]]] = deque()
    with ExitStack() as stack:
        pools = [stack.enter_context(_worker(settings, k, count)) for k in range(count)]
        log.debug("Started %d workers.", count)
        try:
            for batch in _rounds(steps):
                order = [
                    assignment.setdefault(step.network, len(assignment) % count) for step in batch
                ]
                shares: list[list[Step]] = [[] for _ in pools]
                for worker, step in zip(order, batch, strict=True):
                    shares[worker].append(step)
                futures = [
                    pool.submit(_execute, todo) for pool, todo in zip(pools, shares, strict=True)
                ]
                waiting.append((order, futures))
                if len(waiting) > ROUNDS_AHEAD:
                    yield from _merged(*waiting.popleft())
            while waiting:
                yield from _merged(*waiting.popleft())
        except BrokenProcessPool as error:
            raise StreamglError(
                "A worker process was killed, as happens when memory runs out. "
                "Lower --workers or --max-memory."
            ) from error


def _rounds(steps: Iterable[Step]) -> Iterator[list[Step]]:
    batch: list[Step] = []
    size = 0
    for step in steps:
        batch.append(step)
        size += 0 if step.readings is None else step.readings.values.size
        if size >= ROUND_VALUES or len(batch) >= ROUND_STEPS:
            yield batch
            batch, size = [], 0
    yield batch


def _merged(order: list[int], futures: list[Future[list[Result]]]) -> Iterator[Result]:
    results = [iter(future.result()) for future in futures]
    return (next(results[worker]) for worker in order)


@contextmanager
def _worker(settings: Settings, index: int, count: int) -> Iterator[ProcessPoolExecutor]:
    share = replace(
        settings,
        max_networks=len(range(index, settings.max_networks, count)),
        max_memory=max(1, (settings.max_memory or default_max_memory()) // count),
    )
    # Not a fork: the readers' and the server's threads would not survive one.
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(1, context, _start_worker, (share, gc.get_threshold()))
    try:
        # The worker inherits the signal mask, so a Ctrl-C during its imports cannot end it.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, _STOP_SIGNALS)
        pool.submit(int)
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker(settings: Settings, thresholds: tuple[int, int, int]) -> None:
    global _executor
    gc.set_threshold(*thresholds)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    configure_logs(settings.log_format, settings.log_level)
    _executor = Executor(settings)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        wait([parent.sentinel])
        os._exit(1)


def _execute(steps: list[Step]) -> list[Result]:
    return [_executor(step) for step in steps]
