"""Where a run's findings go: the events file, the terminal, the live page and the report."""

import json
import logging
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import click

from streamgl.errors import InputError, StreamglError
from streamgl.events import Event
from streamgl_services.output.console import Console
from streamgl_services.settings import Settings

if TYPE_CHECKING:
    from streamgl_services.telemetry.observer import Observer

log = logging.getLogger(__name__)


class EventFile:
    """JSON Lines. A run that resumes appends, and passes over the events that are there."""

    def __init__(self, file: BinaryIO, name: str, written: set[str]) -> None:
        self._file = file
        self._name = name
        self._written = written

    def write(self, events: Sequence[Event]) -> None:
        lines = (json.dumps(e.to_dict()) + "\n" for e in events if e.id not in self._written)
        try:
            self._file.write("".join(lines).encode())
            self._file.flush()
        except BrokenPipeError:
            raise
        except OSError as error:
            raise StreamglError(
                f"Cannot write events to {self._name}: {error.strerror}."
            ) from error


class Sinks:
    """``observer`` is None where nothing would read it."""

    def __init__(self, settings: Settings, observer: "Observer | None", file: EventFile | None):
        self.observer = observer
        self._file = file
        self._for_people = settings.events != "-" and settings.log_format == "text"
        self.console = Console(self._print)
        self._log_incidents = settings.log_format == "json" and settings.events is None

    def write(self, events: Sequence[Event]) -> None:
        if not events:
            return
        if self._file:
            self._file.write(events)
        self.console.show(events)
        for event in events if self._log_incidents else ():
            if event.type == "incident":
                about = {"network": event.network, "event": event.to_dict()}
                log.info("Incident %s: %s", event.status, event.summary, extra=about)

    def say(self, line: str) -> None:
        """Tell the person at the terminal, or the log if standard output is for a program."""
        if self._for_people:
            self._print(line, False)
        else:
            log.info("%s", line)

    def _print(self, line: str, loud: bool) -> None:
        if self._for_people:
            with _above_progress_bar():
                click.secho(line, bold=loud or None)


@contextmanager
def open_sinks(settings: Settings, title: str, *, resume: bool = False) -> Iterator[Sinks]:
    """Claim the port and the paths before any work, and write the report after it."""
    for flag, path in (("--events", settings.events), ("--report", settings.report)):
        if path not in (None, "-"):
            check_writable(Path(str(path)), flag, [settings.source, settings.baseline_from])
    if settings.events and settings.report == Path(settings.events):
        raise InputError("--events and --report name the same file. Give each its own.")
    with ExitStack() as stack:
        observer = None
        if settings.listen or settings.report or settings.on_kafka:
            from streamgl_services.telemetry.observer import Observer

            observer = Observer(title, history=bool(settings.listen or settings.report))
        if observer and settings.listen:
            from streamgl_services.web.server import serve

            log.info("Live page: %s", stack.enter_context(serve(observer, *settings.listen)))
        file = None
        if settings.events:
            append = resume or settings.on_kafka
            file = stack.enter_context(_event_file(settings.events, append, resume))
        yield Sinks(settings, observer, file)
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
def _event_file(name: str, append: bool, resume: bool) -> Iterator[EventFile]:
    if name == "-":
        yield EventFile(sys.stdout.buffer, "standard output", set())
        return
    path = Path(name)
    try:
        written = _ids_in(path) if resume and path.is_file() else set()
        file = path.open("ab" if append else "wb")
    except OSError as error:
        raise InputError(f"Cannot write --events {path}: {error.strerror}.") from error
    try:
        yield EventFile(file, name, written)
    finally:
        with suppress(OSError):  # every write was flushed, so a failure has been reported
            file.close()


def _ids_in(path: Path) -> set[str]:
    ids = set()
    with path.open("r+b") as file:
        for line in file:
            if not line.endswith(b"\n"):  # torn by a crash; the event comes again
                file.truncate(file.tell() - len(line))
                break
            with suppress(ValueError, LookupError, TypeError):
                ids.add(json.loads(line)["id"])
    return ids


@contextmanager
def _above_progress_bar() -> Iterator[None]:
    bars = sys.modules.get("tqdm")
    with bars.tqdm.external_write_mode() if bars else ExitStack():
        yield
