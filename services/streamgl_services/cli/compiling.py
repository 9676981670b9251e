"""Announces numba's first compilation, and for the demo runs a part of it in a second process."""

import logging
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

log = logging.getLogger(__name__)

# Any fit compiles the estimator's loops, and leaves them in numba's cache.
_SMALL_FIT = """
import gc, numpy, streamgl
gc.disable()
streamgl.fit(numpy.random.default_rng(0).standard_normal((500, 6)).cumsum(axis=1))
"""
_FIT_PACKAGES = ("streamgl.solver", "streamgl.estimate")


def compiling_announced() -> AbstractContextManager[None]:
    told = False

    def tell(kernel: Any) -> None:
        nonlocal told
        if not told:
            told = True
            remedy = "" if _is_cached(kernel) else " if NUMBA_CACHE_DIR names a writable folder"
            log.info("Compiling, which can take 15 s. Later starts skip this%s.", remedy)

    return _before_each_compilation(tell)


@contextmanager
def estimator_compiled_meanwhile() -> Iterator[None]:
    """If the time grid has to be compiled, so has the estimator: another process does that."""
    other: subprocess.Popen[bytes] | None = None

    def share(kernel: Any) -> None:
        nonlocal other
        module = kernel.py_func.__module__
        if other is None and module.startswith("streamgl.resample") and _is_cached(kernel):
            command = [sys.executable, "-P", "-c", _SMALL_FIT]
            other = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        elif other is not None and module.startswith(_FIT_PACKAGES):
            other.wait()  # if it failed, this process compiles the rest

    try:
        with _before_each_compilation(share):
            yield
    finally:
        if other is not None:
            other.kill()
            other.wait()


def _is_cached(kernel: Any) -> bool:
    return kernel.stats.cache_path is not None


@contextmanager
def _before_each_compilation(call: Callable[[Any], None]) -> Iterator[None]:
    from numba.core import event

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, compilation: Any) -> None:
            call(compilation.data["dispatcher"])

        def on_end(self, compilation: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
