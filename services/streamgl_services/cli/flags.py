"""Turns the table of options into click's flags, with help in sections."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

from streamgl.errors import InputError
from streamgl_services.settings import Settings, options, parsers
from streamgl_services.settings.loading import load_settings
from streamgl_services.settings.options import Option
from streamgl_services.telemetry.logs import configure_logs

Sections = Mapping[str, Sequence[Option]]

_BARE_TOPIC = re.compile(r"[^/]+:\d+/[\w.,-]+")


class SettingsCommand(click.Command):
    """A command whose callback takes ``given``: the options that it shares with others."""

    def __init__(self, *args: Any, sections: Sections, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._sections = {title: list(map(_flag, group)) for title, group in sections.items()}
        self._shared = {option.field: option for group in sections.values() for option in group}
        config = click.Option(
            ["--config"], metavar="FILE.toml", help="Read options from this settings file."
        )
        self.params += [config, *(flag for flags in self._sections.values() for flag in flags)]

    def invoke(self, ctx: click.Context) -> Any:
        flags = {}
        for field, option in self._shared.items():
            value = ctx.params.pop(field)
            if value not in (None, (), False):
                flags[option.name] = not option.on if value is True else value
        ctx.params["given"] = Given(flags, ctx.params.pop("config"))
        return super().invoke(ctx)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        own = [
            flag
            for flag in self.get_params(ctx)
            if isinstance(flag, click.Option) and flag.name not in self._shared
        ]
        for title, flags in {"Options": own, **self._sections}.items():
            with formatter.section(title):
                formatter.write_dl([row for flag in flags if (row := flag.get_help_record(ctx))])


@dataclass(frozen=True)
class Given:
    """The shared options on one command line, and its --config."""

    flags: Mapping[str, Any]
    config: str | None

    def settings(self, source: str | None, **defaults: Any) -> Settings:
        early = self.flags.get("log-format") or os.environ.get(f"{options.PREFIX}LOG_FORMAT")
        configure_logs(early or "text")  # so that a mistake in the settings is logged as asked
        flags = {**self.flags, **({} if source is None else {"source": source})}
        settings = load_settings(flags, self.config, os.environ, {"source": "", **defaults})
        configure_logs(settings.log_format, settings.log_level)
        return settings


def required_source(settings: Settings) -> Settings:
    if not settings.source:
        raise click.UsageError("Missing argument 'SOURCE': a file, - or kafka://HOST:PORT/TOPIC.")
    if _BARE_TOPIC.fullmatch(settings.source) and not Path(settings.source).exists():
        raise InputError(f"There is no such file. For a topic, write kafka://{settings.source}.")
    return settings


def number(_ctx: click.Context, flag: click.Parameter, text: str | None) -> float | None:
    with suppress(ValueError):
        if text is None or 0 <= float(text) < math.inf:
            return None if text is None else float(text)
    raise InputError(f"{flag.opts[0]} is {text!r}. It must be a number, and not negative.")


def seconds(_ctx: click.Context, flag: click.Parameter, text: str | None) -> float | None:
    return None if text is None else parsers.duration(text, flag.opts[0]).total_seconds()


def _flag(option: Option) -> click.Option:
    return click.Option(
        [option.flag, option.field],
        is_flag=option.metavar is None or None,  # False would refuse a value such as -9999
        multiple=option.repeats,
        metavar=option.metavar,
        help=option.help,
    )
