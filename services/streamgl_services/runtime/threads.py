"""`--workers` for one large network: threads share its frequency bins."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from streamgl.arrays import ParallelMap


@contextmanager
def thread_pool(workers: int) -> Iterator[ParallelMap]:
    if workers == 1:
        yield map
        return
    with ThreadPoolExecutor(workers, "solver") as pool:
        yield pool.map
