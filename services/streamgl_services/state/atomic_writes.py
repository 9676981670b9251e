"""Writing a file of a `--state` folder so that a crash leaves it whole or absent."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from streamgl.errors import InputError, StreamglError


def write_draft(target: Path, data: bytes) -> Path:
    draft = target.with_suffix(".draft")
    with draft.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    return draft


def publish(draft: Path, target: Path) -> None:
    draft.replace(target)
    folder = os.open(target.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


@contextmanager
def explained(path: Path, kind: type[StreamglError] = InputError) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise kind(
            f"Cannot keep state in {path}: {error.strerror}. Mend that, or choose another --state."
        ) from error
