"""`--events`: every event as a line of JSON, in a file or on standard output."""

import json
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import BinaryIO

from streamgl.errors import InputError, StreamglError
from streamgl.events import Event

Sink = Callable[[Sequence[Event]], None]  # Monitoring waits for it, and an error ends the run.


@contextmanager
def event_file(name: str, *, resume: bool = False, append: bool = False) -> Iterator[Sink]:
    """A run that is to ``resume`` may make some events again, and those are left out."""
    if name == "-":
        yield partial(_write, sys.stdout.buffer, "standard output", set())
        return
    path = Path(name)
    try:
        written = _ids_in(path) if resume and path.is_file() else set()
        file = path.open("ab" if resume or append else "wb")
    except OSError as error:
        raise InputError(f"Cannot write --events {path}: {error.strerror}.") from error
    try:
        yield partial(_write, file, name, written)
    finally:
        with suppress(OSError):  # every write was flushed, so a failure has been reported
            file.close()


def _write(file: BinaryIO, name: str, written: set[str], events: Sequence[Event]) -> None:
    lines = (json.dumps(e.to_dict()) + "\n" for e in events if e.id not in written)
    try:
        file.write("".join(lines).encode())
        file.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        raise StreamglError(f"Cannot write events to {name}: {error.strerror}.") from error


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
