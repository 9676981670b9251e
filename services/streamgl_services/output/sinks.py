"""Where a run's results go: the sinks of its events, the live page and the report."""

import logging
import socket
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from urllib.parse import urlsplit

import click

from streamgl.events import Event
from streamgl_services.notify.notifier import Notifier, open_notifier
from streamgl_services.output.console import Console
from streamgl_services.output.event_file import Sink, event_file
from streamgl_services.output.paths import check_outputs
from streamgl_services.settings import Settings
from streamgl_services.settings.kafka import is_address
from streamgl_services.telemetry.logs import above_progress_bar
from streamgl_services.telemetry.observer import Observer
from streamgl_services.web.control import Control

log = logging.getLogger(__name__)


class Sinks:
    """The open sinks, and the terminal. ``observer`` is None where nothing would read it."""

    def __init__(self, settings: Settings) -> None:
        self.observer: Observer | None = None
        self.notifier: Notifier | None = None
        self.page_url = settings.page_url  # where people find the live page, or else the report
        self.unfinished = False  # a run sets it if it was stopped before the end of its input
        self.console = Console(self._print)
        self.of_events: list[Sink] = []
        self._prints = settings.events != "-" and settings.log_format == "text"

    def write(self, events: Sequence[Event]) -> None:
        if events:
            for sink in (*self.of_events, self.console.write):
                sink(events)

    def say(self, line: str) -> None:
        """Print a line, or log it if standard output is read by a program."""
        if self._prints:
            self._print(line, False)
        else:
            log.info("%s", line)

    def _print(self, line: str, bold: bool) -> None:
        if self._prints:
            with above_progress_bar():
                click.secho(line, bold=bold or None)


@contextmanager
def open_sinks(
    settings: Settings, title: str, stop: threading.Event, control: Control, *, resume: bool = False
) -> Iterator[Sinks]:
    """Bind the port and open the files before the run, and write the report after it.

    ``stop`` cuts the last notifications short. ``control`` lets the page give commands.
    """
    check_outputs(settings)
    sinks, on_kafka = Sinks(settings), is_address(settings.source)
    if settings.listen or settings.report or on_kafka:
        sinks.observer = Observer(title, history=bool(settings.listen or settings.report))
    with ExitStack() as stack:
        page_url = settings.report.absolute().as_uri() if settings.report else None
        if sinks.observer and settings.listen:
            page_url = _serve(stack, sinks.observer, *settings.listen, control)
        sinks.page_url = sinks.page_url or page_url
        if settings.events:
            opening = event_file(settings.events, resume=resume, append=on_kafka)
            sinks.of_events.append(stack.enter_context(opening))
        elif settings.log_format == "json":
            sinks.of_events.append(_log_incidents)
        sinks.notifier = stack.enter_context(
            open_notifier(settings, sinks.page_url, sinks.observer)
        )
        if sinks.notifier and not on_kafka:  # the daemon finishes while it can still commit
            stack.callback(sinks.notifier.finish, stop)
        yield sinks
        if sinks.observer and settings.report:
            from streamgl_services.web.report import write_report

            write_report(settings.report, sinks.observer, settings, unfinished=sinks.unfinished)


def _log_incidents(events: Sequence[Event]) -> None:
    for event in events:
        if event.type == "incident":
            about = {"network": event.network, "event": event.to_dict()}
            log.info("Incident %s: %s", event.status, event.summary, extra=about)


def _serve(stack: ExitStack, observer: Observer, host: str, port: int, control: Control) -> str:
    """Start the live page, and return its address as seen from another machine."""
    from streamgl_services.web.server import serve

    url = stack.enter_context(serve(observer, host, port, control))
    log.info("Live page: %s", url)
    if host in ("0.0.0.0", "::"):
        url = f"http://{socket.gethostname()}:{urlsplit(url).port}"
    return f"{url}/"
