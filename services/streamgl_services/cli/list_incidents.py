"""`streamgl incidents`: what a monitor has found, from its stored state."""

import json
import logging
import re
from datetime import UTC, datetime

import click

from streamgl.errors import InputError
from streamgl_services.cli.answers import DURATION, TARGET_SECTIONS, channel_to
from streamgl_services.cli.flags import Given, SettingsCommand
from streamgl_services.settings import parsers
from streamgl_services.text.display import counted
from streamgl_services.text.times import parse_time

log = logging.getLogger(__name__)


@click.command(cls=SettingsCommand, sections=TARGET_SECTIONS)
@click.argument("target")
@click.option("--network", metavar="NAME", help="Only this network. Default: all.")
@click.option(
    "--from",
    "start",
    metavar="TIME",
    help="Leave out those that ended earlier: a time, an age such as 7d, or a sample number.",
)
@click.option("--timezone", metavar="ZONE", help="The zone of a time that states none.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with each one's alerts.")
def incidents(
    target: str,
    network: str | None,
    start: str | None,
    timezone: str | None,
    as_json: bool,
    given: Given,
) -> None:
    """List a monitor's incidents, and how operators answered.

    TARGET is the monitor's kafka:// source or its --state folder. The monitor need not be running.
    """
    from streamgl_services.output import incident_table
    from streamgl_services.runtime.submission import check_network

    settings = given.settings(target)
    zone = parsers.time_zone(timezone or settings.input.timezone, "--timezone")
    since = None if start is None else _since(start, zone)
    histories = channel_to(target, settings).histories()
    if network is not None:
        check_network(network, histories)
        histories = {network: histories[network]}
    logs = [history.read() for history in histories.values()]
    answers = {name: history.answers() for name, history in histories.items()}
    entries = (entry for each in logs for entry in each.entries())
    found = incident_table.incidents_in(entries, answers, since)
    if as_json:
        click.echo(json.dumps(found))
    else:
        click.echo(incident_table.incidents_table(found))
        if table := incident_table.answers_table(answers, since):
            click.echo(f"\n{table}")
    if dropped := sum(each.dropped_incidents for each in logs):
        log.info("The history no longer holds %s.", counted(dropped, "older incident"))


def _since(text: str, zone: str) -> datetime | int:
    if re.fullmatch(r"[0-9]{1,9}", text):
        return int(text)
    if DURATION.fullmatch(text):
        return datetime.now(UTC) - parsers.duration(text, "--from")
    try:
        return datetime.fromtimestamp(parse_time(text, zone) / 1e9, UTC)
    except InputError as error:
        raise InputError(f"--from: {error}") from error
