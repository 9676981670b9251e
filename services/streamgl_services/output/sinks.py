"""Where a run's results go: the sinks of its events, the live page and the report."""

import logging
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

import click

from streamgl.errors import InputError
from streamgl.events import Event
from streamgl_services.output.console import Console
from streamgl_services.output.event_file import open_event_file
from streamgl_services.output.incident_log import open_incident_log
from streamgl_services.settings import Settings

if TYPE_CHECKING:
    from streamgl_services.telemetry.observer import Observer

log = logging.getLogger(__name__)


class Sink(Protocol):
    def write(self, events: Sequence[Event]) -> None:
        """Take the next events. Monitoring waits for this call, and an error ends the run."""


# Each takes the settings and whether the run resumes, and gives None if it is not asked for.
SINKS: tuple[Callable[[Settings, bool], AbstractContextManager[Sink | None]], ...] = (
    open_event_file,
    open_incident_log,
)


class Sinks:
    """The open sinks, and the terminal. ``observer`` is None where nothing would read it."""

    def __init__(self, settings: Settings, observer: "Observer | None", sinks: Sequence[Sink]):
        self.observer = observer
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
    settings: Settings, title: str, *, resume: bool = False, observed: bool = False
) -> Iterator[Sinks]:
    """Bind the port and open the files before the run, and write the report after it.

    ``observed`` asks for an observer even without a page or a report.
    """
    for flag, path in (("--events", settings.events), ("--report", settings.report)):
        if path not in (None, "-"):
            check_writable(Path(str(path)), flag, [settings.source, settings.baseline_from])
    if settings.events and settings.report == Path(settings.events):
        raise InputError("--events and --report name the same file. Give each its own.")
    with ExitStack() as stack:
        observer = None
        if settings.listen or settings.report or observed:
            from streamgl_services.telemetry.observer import Observer

            observer = Observer(title, history=bool(settings.listen or settings.report))
        if observer and settings.listen:
            from streamgl_services.web.server import serve

            log.info("Live page: %s", stack.enter_context(serve(observer, *settings.listen)))
        opened = [stack.enter_context(open_sink(settings, resume)) for open_sink in SINKS]
        yield Sinks(settings, observer, [sink for sink in opened if sink])
        if observer and settings.report:
            from streamgl_services.web.report import write_report

            write_report(settings.report, observer)
            log.info("Wrote the report to %s.", settings.report)


def check_writable(path: Path, flag: str, inputs: Sequence[str | Path | None]) -> None:
    with suppress(OSError):
        if path.is_file() and any(x and Path(x).exists() and path.samefile(x) for x in inputs):
            raise InputError(f"{flag} {path} would overwrite the input. Choose another path.")
    if path.is_dir():
        cause = "it is a folder"
    elif not path.parent.is_dir():
        cause = f"there is no folder {path.parent}"
    elif not os.access(path if path.exists() else path.parent, os.W_OK):
        cause = "permission is denied"
    else:
        return
    raise InputError(f"Cannot write {flag} {path}: {cause}. Choose another path.")


@contextmanager
def _above_progress_bar() -> Iterator[None]:
    bars = sys.modules.get("tqdm")
    with bars.tqdm.external_write_mode() if bars else ExitStack():
        yield
