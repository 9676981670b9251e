"""The command that tries the monitor on a recording: `backtest`."""

import logging
from dataclasses import replace

import click

from streamgl.errors import InputError
from streamgl_services.cli.compiling import compiling_announced
from streamgl_services.cli.flags import Given, SettingsCommand, required_source
from streamgl_services.settings import options
from streamgl_services.settings.kafka import is_address
from streamgl_services.settings.loading import check_learning

log = logging.getLogger(__name__)

# Taken, so that a command line of `run` works as it stands.
_LIVE_ONLY = (
    *(options.ALL[name] for name in ("listen", "remote-page", "control-token-file", "state")),
    *options.NOTIFY,
)


def _without_live(group: tuple[options.Option, ...]) -> tuple[options.Option, ...]:
    return tuple(option for option in group if option not in _LIVE_ONLY)


@click.command(
    cls=SettingsCommand,
    sections={
        "Output": _without_live(options.OUTPUT) + options.LOGS,
        "Learning": options.LEARNING,
        "Sensors": options.SENSORS,
        "Input": options.INPUT,
        "Process": _without_live(options.PROCESS),
        "Without effect in a backtest": _LIVE_ONLY,
    },
)
@click.argument("file", required=False)
@click.option(
    "--labels",
    metavar="COLUMN|FILE",
    help="The known faults: a column that is above 0 during one, or a CSV file of start and end.",
)
@click.option(
    "--early",
    metavar="LENGTH",
    help="A page this long before a label finds it. Default: 64 samples, and at most 2h.",
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def backtest(
    file: str | None, labels: str | None, early: str | None, as_json: bool, given: Given
) -> int:
    """Show what the monitor would have caught in a file.

    Prints the pages that it would have sent, the known faults that it found, the smallest offset
    that it would see on each sensor, and what to change. It takes the options of run, and up to
    five times as long.
    """
    settings = required_source(given.settings(file))
    if is_address(settings.source):
        raise InputError("backtest reads a file. Export the topic's readings, and give that.")
    if "events" not in given.flags:  # that of a settings file is the live monitor's
        settings = replace(settings, events=None)
    if settings.events == "-":
        raise click.UsageError("The result goes to standard output, so give --events a file.")
    for option in _LIVE_ONLY:
        if option.name in given.flags:
            log.info("%s has no effect in a backtest.", option.flag)
    settings = replace(settings, listen=None, state=None, notify=None, notify_file=None)
    check_learning(settings)
    if early is not None and labels is None:
        raise click.UsageError("--early needs --labels.")
    with compiling_announced():
        from streamgl_services.backtest.backtest_file import backtest_file
        from streamgl_services.backtest.result_json import result_json
        from streamgl_services.backtest.result_text import result_text

        result = backtest_file(settings, labels, early)
    click.echo(result_json(result) if as_json else result_text(result))
    return 1 if result.untested else 0
