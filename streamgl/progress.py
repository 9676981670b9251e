"""Long computations say where they are, if the caller has set a listener."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_listener: ContextVar[Callable[[str], None] | None] = ContextVar("progress", default=None)


def report_progress(step: str) -> None:
    """``step`` completes the sentence "Still working: ..."."""
    if listener := _listener.get():
        listener(step)


@contextmanager
def progress_reported_to(listener: Callable[[str], None]) -> Iterator[None]:
    """For the work that this thread does inside the block."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
