"""The commands that tell a monitor something: `accept` and `mute`."""

import re
import time
from datetime import timedelta

import click

from streamgl.config import Mute
from streamgl.errors import InputError
from streamgl.events import format_time
from streamgl_services.cli.flags import Given, SettingsCommand
from streamgl_services.cli.source_kinds import source_kind
from streamgl_services.settings import DEFAULT_NETWORK, Settings, options, parsers
from streamgl_services.settings.loading import parse_mute
from streamgl_services.text.display import plain
from streamgl_services.text.times import parse_time

TARGET_SECTIONS = {"Kafka": options.TOPICS + options.CONNECTION, "Logs": options.LOGS}
DURATION = re.compile(r"(\d+(\.\d+)?\s*(s|min|m|h|d|w)\s*)+")
_network = click.option("--network", metavar="NAME", help="The network. Default: default.")


@click.command(cls=SettingsCommand, sections=TARGET_SECTIONS)
@click.argument("target")
@_network
@click.option("--incident", metavar="ID", help="Only this incident. Default: all that are open.")
def accept(target: str, network: str | None, incident: str | None, given: Given) -> None:
    """Tell a monitor that this is the new normal.

    TARGET is the monitor's kafka:// source or its --state folder. Open alerts close as accepted,
    and a silent sensor is retired.
    """
    _send(given.settings(target), network, incident, None)


@click.command(cls=SettingsCommand, sections=TARGET_SECTIONS)
@click.argument("target")
@_network
@click.option("--sensors", metavar="GLOB", multiple=True, help="Only these. Default: all.")
@click.option("--from", "start", metavar="TIME", help="When the work starts. Default: at once.")
@click.option(
    "--until",
    metavar="TIME",
    required=True,
    help="When it ends: a time, a duration such as 2h, or without time stamps a sample number.",
)
@click.option("--timezone", metavar="ZONE", help="The zone of a time that states none.")
def mute(
    target: str,
    network: str | None,
    sensors: tuple[str, ...],
    start: str | None,
    until: str,
    timezone: str | None,
    given: Given,
) -> None:
    """Tell a monitor of planned work.

    TARGET is the monitor's kafka:// source or its --state folder. Until TIME nothing is learned,
    and events are marked as muted and open no incident.
    """
    settings = given.settings(target)
    zone = parsers.time_zone(timezone or settings.input.timezone, "--timezone")
    if DURATION.fullmatch(until):
        begins = parse_time(start, zone) if start else time.time_ns()
        span = parsers.duration(until, "--until") // timedelta(microseconds=1)
        until = format_time(begins + 1000 * span)
    period = parse_mute(start, until, parsers.globs(sensors, "--sensors"), zone)
    _send(settings, network, None, period)


def _send(settings: Settings, network: str | None, incident: str | None, mute: Mute | None) -> None:
    from streamgl_services.runtime.operator_commands import Command

    if network == "":
        raise InputError("--network is empty. Give a name, or leave it out.")
    command = Command(network or settings.input.network or DEFAULT_NETWORK, incident, mute)
    click.echo(plain(source_kind(settings).send_command(settings, command)))
