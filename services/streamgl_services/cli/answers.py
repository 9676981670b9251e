"""The commands with which an operator answers a monitor: `ack`, `accept`, `mute` and `unmute`."""

import re
import time
from dataclasses import replace
from datetime import timedelta
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from streamgl.errors import InputError
from streamgl.events import format_time
from streamgl_services.cli.flags import Given, SettingsCommand
from streamgl_services.settings import Settings, options, parsers
from streamgl_services.settings.kafka import is_address, parse_address
from streamgl_services.settings.loading import parse_mute
from streamgl_services.text.display import plain
from streamgl_services.text.times import parse_time

if TYPE_CHECKING:
    from streamgl_services.kafka.control import TopicChannel
    from streamgl_services.state.folder_channel import FolderChannel

TARGET_SECTIONS = {"Kafka": options.TOPICS + options.CONNECTION, "Logs": options.LOGS}
DURATION = re.compile(r"(\d+(\.\d+)?\s*(s|min|m|h|d|w)\s*)+")

_command = partial(
    click.command,
    cls=SettingsCommand,
    sections=TARGET_SECTIONS,
    epilog="TARGET is the monitor's kafka:// source or its --state folder.",
)
_target = click.argument("target")
_network = click.option("--network", metavar="NAME", help="The network, if there are several.")
_sensors = click.option(
    "--sensors", metavar="GLOB", multiple=True, help="Only these. Default: all."
)
_by = click.option("--by", metavar="NAME", help="Who you are, for the history.")
_comment = click.option("--comment", metavar="TEXT", help="Why, for the history.")


@_command()
@_target
@_network
@click.option("--incident", metavar="ID", required=True, help="The open incident.")
@_by
@_comment
def ack(target: str, network: str | None, given: Given, **details: str | None) -> None:
    """Tell a monitor that someone is on an incident.

    Its reminders stop until it gets worse. It stays open, and nothing is learned from it.
    """
    _submit(given.settings(target), network, ack=True, **details)


@_command()
@_target
@_network
@click.option("--incident", metavar="ID", help="Only this incident. Default: all that are open.")
@_by
@_comment
def accept(target: str, network: str | None, given: Given, **details: str | None) -> None:
    """Tell a monitor that this is the new normal.

    Open alerts close as accepted, and a silent sensor is retired.
    """
    _submit(given.settings(target), network, **details)


@_command()
@_target
@_network
@_sensors
@click.option("--from", "start", metavar="TIME", help="When the work starts. Default: at once.")
@click.option(
    "--until",
    metavar="TIME",
    help="When it ends: a time, a duration such as 2h, or without time stamps a sample number.",
)
@click.option("--timezone", metavar="ZONE", help="The zone of a time that states none.")
@click.option("--list", "listing", is_flag=True, help="List the mutes in force or to come.")
@_by
@_comment
def mute(
    target: str,
    network: str | None,
    sensors: tuple[str, ...],
    start: str | None,
    until: str | None,
    timezone: str | None,
    listing: bool,
    given: Given,
    **signature: Any,
) -> None:
    """Tell a monitor of planned work.

    Until TIME nothing is learned, and events are marked as muted and open no incident. Mute the
    same sensors again to shorten or lengthen that.
    """
    settings = given.settings(target)
    if listing:
        if sensors or start or until or any(signature.values()):
            raise click.UsageError("--list only lists. Leave it out to mute.")
        _list_mutes(settings, network)
        return
    if until is None:
        raise click.UsageError("Missing option '--until', or '--list'.")
    zone = parsers.time_zone(timezone or settings.input.timezone, "--timezone")
    if DURATION.fullmatch(until):
        begins = parse_time(start, zone) if start else time.time_ns()
        span = parsers.duration(until, "--until") // timedelta(microseconds=1)
        until = format_time(begins + 1000 * span)
    period = parse_mute(start, until, parsers.globs(sensors, "--sensors"), zone)
    _submit(settings, network, mute=replace(period, **signature))


@_command()
@_target
@_network
@_sensors
@_by
@_comment
def unmute(
    target: str, network: str | None, sensors: tuple[str, ...], given: Given, **signature: Any
) -> None:
    """End mutes before their time."""
    globs = parsers.globs(sensors, "--sensors") or ("*",)
    _submit(given.settings(target), network, unmute=globs, **signature)


def channel_to(target: str, settings: Settings) -> "FolderChannel | TopicChannel":
    """The way to the monitor at a kafka:// address or a --state folder."""
    if is_address(target):
        from streamgl_services.kafka.control import TopicChannel

        return TopicChannel(parse_address(target), settings.kafka)
    from streamgl_services.state.folder_channel import FolderChannel

    return FolderChannel(target)


def _submit(settings: Settings, network: str | None, **details: Any) -> None:
    from streamgl_services.runtime.operator_commands import Command
    from streamgl_services.runtime.submission import submit

    for flag, value in (("--network", network), ("--incident", details.get("incident"))):
        if value == "":  # as from an unset variable, and leaving it out would mean more
            raise InputError(f"{flag} is empty. Give a value, or leave it out.")
    command = Command(network or settings.input.network or "", **details)
    click.echo(plain(submit(channel_to(settings.source, settings), command).message))


def _list_mutes(settings: Settings, network: str | None) -> None:
    from streamgl_services.output.mute_table import mutes_table
    from streamgl_services.runtime.submission import check_network

    channel = channel_to(settings.source, settings)
    if (known := channel.networks()) is None:
        raise InputError("Kafka denies Read on the state topic, which --list needs. Grant it.")
    if network is not None:
        check_network(network, known)
    click.echo(mutes_table(channel.overviews(known if network is None else [network])))
