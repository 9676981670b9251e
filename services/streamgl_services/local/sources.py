"""A file or standard input, as the commands open it."""

import logging
import queue
import threading
from collections.abc import Iterable, Iterator
from typing import TypeVar

from streamgl.readings import Readings
from streamgl_services.formats.files import Recording
from streamgl_services.settings import Settings

log = logging.getLogger(__name__)

TICK_SECONDS = 0.2  # the longest that a silent input holds up a signal or a command
_Item = TypeVar("_Item")


def open_recording(settings: Settings, *, as_stream: bool = False) -> Recording:
    progress = settings.log_format == "text"
    return Recording(
        settings.source, settings.input, progress=progress, report=_report, as_stream=as_stream
    )


def _report(text: str, is_warning: bool) -> None:
    log.log(logging.WARNING if is_warning else logging.INFO, "%s", text)


def until_stopped(recording: Recording, stop: threading.Event) -> Iterator[tuple[str, Readings]]:
    for batch in with_ticks(recording) if recording.live else recording:
        if stop.is_set():
            return
        if batch:
            yield batch


def with_ticks(items: Iterable[_Item]) -> Iterator[_Item | None]:
    """Read in another thread, and yield None now and then while that one waits for input."""
    handed: queue.Queue[tuple[_Item] | BaseException] = queue.Queue(maxsize=2)

    def read() -> None:
        try:
            for item in items:
                handed.put((item,))
            handed.put(StopIteration())
        except BaseException as error:
            handed.put(error)

    threading.Thread(target=read, name="input", daemon=True).start()
    while True:
        try:
            received = handed.get(timeout=TICK_SECONDS)
        except queue.Empty:
            yield None
            continue
        if isinstance(received, StopIteration):
            return
        if isinstance(received, BaseException):
            raise received
        yield received[0]
