"""`--events`: every event as a line of JSON, in a file or on standard output."""

import json
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from streamgl.errors import InputError, StreamglError
from streamgl.events import Event
from streamgl_services.output.sink_context import SinkContext


class EventFile:
    """Skips the events whose ids are in ``written``, which a resumed run may make again."""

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


@contextmanager
def open_event_file(run: SinkContext) -> Iterator[EventFile | None]:
    settings, resume = run.settings, run.resume
    if not settings.events:
        yield None
        return
    if settings.events == "-":
        yield EventFile(sys.stdout.buffer, "standard output", set())
        return
    path = Path(settings.events)
    try:
        written = _ids_in(path) if resume and path.is_file() else set()
        file = path.open("ab" if resume or settings.append_events else "wb")
    except OSError as error:
        raise InputError(f"Cannot write --events {path}: {error.strerror}.") from error
    try:
        yield EventFile(file, settings.events, written)
    finally:
        with suppress(OSError):  # every write was flushed, so a failure has been reported
            file.close()


def _ids_in(path: Path) -> set[str]:
    ids = set()
    with path.open("r+b") as file:
        for line in file:
            if not line.endswith(b"\n"):  # cut short by a crash; the run makes that event again
                file.truncate(file.tell() - len(line))
                break
            with suppress(ValueError, LookupError, TypeError):
                ids.add(json.loads(line)["id"])
    return ids
