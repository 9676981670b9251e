"""Passwords, which come from a file or a variable and are never shown."""

import os
from pathlib import Path

from streamgl.errors import InputError

CONTROL_TOKEN_VARIABLE = "STREAMGL_CONTROL_TOKEN"


class Secret(str):
    """Stays hidden where a library prints its settings."""

    def __repr__(self) -> str:
        return "'***'"


def read_secret(file: str | Path | None, variable: str, what: str = "A password") -> Secret | None:
    if not file:
        return Secret(os.environ.get(variable, "")) or None
    try:
        return Secret(Path(file).read_text(encoding="utf-8").rstrip("\r\n"))
    except (OSError, UnicodeError) as error:
        # The name is left out: a password given in its place must not be printed.
        cause = error.strerror if isinstance(error, OSError) else "It is not UTF-8"
        raise InputError(
            f"{what} file cannot be read: {cause}. Mend it, or set {variable} instead."
        ) from None
