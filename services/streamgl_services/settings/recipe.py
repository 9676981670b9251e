"""The settings that decide a run's events, as the user gave them. Holds no secret."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from streamgl_services.settings import options

# An allow list, because other options hold passwords and secret URLs.
_DECISIVE = {
    *(option.name for option in options.MONITOR + options.INPUT),
    *("state", "max-networks", "max-memory", "start", "until-end", "repartition"),
}


@dataclass(frozen=True)
class Recipe:
    """``variables`` and ``flags`` are words for a shell; ``tables`` is the settings file."""

    variables: tuple[str, ...] = ()
    flags: tuple[str, ...] = ()
    file: Path | None = None
    tables: Mapping[str, Any] | None = None

    @classmethod
    def of(
        cls,
        flags: Mapping[str, Any],
        environment: Mapping[str, str],
        file: Path | None,
        document: Mapping[str, Any],
    ) -> "Recipe":
        variables = [
            f"{name}={shlex.quote(value)}"
            for name, value in sorted(environment.items())
            if name.startswith(options.PREFIX)
            and _option_name(name.removeprefix(options.PREFIX)) in _DECISIVE
        ]
        words = []
        for name, given in flags.items():
            if name not in _DECISIVE:
                continue
            option = options.ALL[name]
            for value in given if isinstance(given, tuple | list) else [given]:
                words += [option.flag, shlex.quote(str(value))] if option.metavar else [option.flag]
        hidden = options.ALL.keys() - _DECISIVE
        tables = {key: value for key, value in document.items() if _option_name(key) not in hidden}
        return cls(tuple(variables), tuple(words), file, tables)

    def command(self, name: str, *arguments: str) -> str:
        file = ("--config", shlex.quote(str(self.file))) if self.file else ()
        words = (*self.variables, "streamgl", name, shlex.join(arguments), *self.flags, *file)
        return " ".join(words)


def _option_name(key: str) -> str:
    name = key.lower().replace("_", "-")
    return name if name in options.ALL else name.removeprefix("no-")
