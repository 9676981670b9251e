"""Refusing a path for output before any work is done."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from streamgl.errors import InputError
from streamgl_services.settings import Settings


def check_outputs(settings: Settings, *inputs: str | None) -> None:
    """Check --events and --report. ``inputs`` are files that are read beside those of a run."""
    read = [settings.source, settings.baseline_from, *inputs]
    for flag, path in (("--events", settings.events), ("--report", settings.report)):
        if path not in (None, "-"):
            check_writable(Path(str(path)), flag, read)
    if settings.events and settings.report == Path(settings.events):
        raise InputError("--events and --report name the same file. Give each its own.")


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
