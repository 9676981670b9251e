"""Refusing a path for output before any work is done."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from streamgl.errors import InputError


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
