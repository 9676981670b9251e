"""Where a run's results go: the sinks of its events, the live page and the report."""

import logging
import socket
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Protocol
from urllib.parse import urlsplit

import click

from streamgl.events import Event
from streamgl_services.output.console import Console
from streamgl_services.output.event_file import open_event_file
from streamgl_services.output.incident_log import open_incident_log
from streamgl_services.output.notifications import Notifications, open_notifications
from streamgl_services.output.paths import check_outputs
from streamgl_services.output.sink_context import SinkContext
from streamgl_services.settings import Settings
from streamgl_services.telemetry.observer import Observer
from streamgl_services.web.control import Control

log = logging.getLogger(__name__)


class Sink(Protocol):
    def write(self, events: Sequence[Event]) -> None:
        """Take the next events. Monitoring waits for this call, and an error ends the run."""


# Each gives None if the settings do not ask for it.
SINKS: tuple[Callable[[SinkContext], AbstractContextManager[Sink | None]], ...] = (
    open_event_file,
    open_incident_log,
)


class Sinks:
    """The open sinks, and the terminal. ``observer`` is None where nothing would read it.

    A run sets ``unfinished`` if it was stopped before the end of its input.
    """

    def __init__(
        self, context: SinkContext, sinks: Sequence[Sink], notifications: Notifications | None
    ) -> None:
        settings = context.settings
        self.observer = context.observer
        self.page_url = context.page_url
        self.notifications = notifications
        self.unfinished = False
        self.console = Console(self._print)
        self._sinks = [*sinks, self.console]
        self._prints = settings.events != "-" and settings.log_format == "text"

    def write(self, events: Sequence[Event]) -> None:
        if events:
            for sink in self._sinks:
                sink.write(events)

    def say(self, line: str) -> None:
        """Print a line, or log it if standard output is read by a program."""
        if self._prints:
            self._print(line, False)
        else:
            log.info("%s", line)

    def _print(self, line: str, bold: bool) -> None:
        if self._prints:
            with _above_progress_bar():
                click.secho(line, bold=bold or None)


@contextmanager
def open_sinks(
    settings: Settings,
    title: str,
    *,
    resume: bool = False,
    observed: bool = False,
    stop: threading.Event | None = None,
    control: Control | None = None,
) -> Iterator[Sinks]:
    """Bind the port and open the files before the run, and write the report after it.

    ``observed`` asks for an observer even without a page or a report. ``stop`` cuts short
    a sink's last work. ``control`` lets the page give commands.
    """
    check_outputs(settings)
    with ExitStack() as stack:
        observer = None
        if settings.listen or settings.report or observed:
            observer = Observer(title, history=bool(settings.listen or settings.report))
        page_url = settings.report.absolute().as_uri() if settings.report else None
        if observer and settings.listen:
            page_url = _serve(stack, observer, *settings.listen, control)
        stop = stop or threading.Event()
        context = SinkContext(settings, resume, stop, observer, settings.page_url or page_url)
        opened = [stack.enter_context(open_sink(context)) for open_sink in SINKS]
        notifications = stack.enter_context(open_notifications(context))
        sinks = Sinks(context, [sink for sink in opened if sink], notifications)
        yield sinks
        if observer and settings.report:
            from streamgl_services.web.report import write_report

            write_report(settings.report, observer, settings, unfinished=sinks.unfinished)
            log.info("Wrote the report to %s.", settings.report)


def _serve(
    stack: ExitStack, observer: Observer, host: str, port: int, control: Control | None
) -> str:
    """Start the live page, and return its address as seen from another machine."""
    from streamgl_services.web.server import serve

    url = stack.enter_context(serve(observer, host, port, control))
    log.info("Live page: %s", url)
    if host in ("0.0.0.0", "::"):
        url = f"http://{socket.gethostname()}:{urlsplit(url).port}"
    return f"{url}/"


@contextmanager
def _above_progress_bar() -> Iterator[None]:
    bars = sys.modules.get("tqdm")
    with bars.tqdm.external_write_mode() if bars else ExitStack():
        yield
