"""Checks an operator's command against the monitor's state, sends it, and says what happened."""

import difflib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Protocol

from streamgl.config import matches
from streamgl.errors import InputError
from streamgl_services.runtime.operator_commands import Command, bound_of, period_of
from streamgl_services.runtime.overview import Overview
from streamgl_services.settings import DEFAULT_NETWORK
from streamgl_services.text.display import listed

SHOWN_NAMES = 8
LONGEST_NAME = 100  # characters of --by
LONGEST_COMMENT = 1000
CONFIRM_SECONDS = 10.0  # for a running monitor to take a command


class Channel(Protocol):
    """The way to one monitor: a `FolderChannel` or a `TopicChannel`."""

    def networks(self) -> Collection[str] | None:
        """None if the operator may send commands but not read the state."""

    def overviews(self, networks: Collection[str]) -> Mapping[str, Overview]:
        """Of those networks that have one, with the mutes of the commands that still wait."""

    def send(self, command: Command) -> str | None:
        """None once the monitor has applied the command. Otherwise a sentence on why it waits."""


@dataclass(frozen=True)
class Receipt:
    """``waits`` means that the command is stored, and the monitor has yet to apply it."""

    message: str
    waits: bool = False


def submit(channel: Channel, command: Command) -> Receipt:
    """Raises InputError, and sends nothing, if the command names what the monitor does not have.

    An empty ``command.network`` stands for the only network, or the one that has the incident.
    The call blocks until a running monitor has applied the command, for some seconds at most.
    """
    _check_signature(*command.signature)
    known = channel.networks()
    if known is None:
        command = replace(command, network=command.network or DEFAULT_NETWORK)
    else:
        command = replace(command, network=_network_for(command, known, channel))
        if overview := channel.overviews([command.network]).get(command.network):
            _check(command, overview)
            command = _with_matching_globs(command, overview)
            if needless := _needless(command, overview):
                return Receipt(needless)
    if delay := channel.send(command):
        return Receipt(f"The command to {command.verb} {_subject(command)} waits. {delay}", True)
    done = {"ack": "Acknowledged", "accept": "Accepted", "mute": "Muted", "unmute": "Unmuted"}
    return Receipt(f"{done[command.verb]} {_subject(command)}.")


def check_network(network: str, known: Collection[str]) -> None:
    if network not in known:
        raise InputError(f"The monitor has no network {network!r}. {_nearest(network, known)}")


def _network_for(command: Command, known: Collection[str], channel: Channel) -> str:
    if not known:
        raise InputError("The monitor has no network yet. On Kafka, check --group.")
    if command.network:
        check_network(command.network, known)
        return command.network
    if len(known) == 1:
        return next(iter(known))
    if command.incident:
        overviews = channel.overviews(known).items()
        owners = {id_: name for name, each in overviews for id_ in each.acceptable_incidents}
        if command.incident in owners:
            return owners[command.incident]
        nearest = _nearest(command.incident, owners)
        raise InputError(f"No network has an incident {command.incident!r}. {nearest}")
    if DEFAULT_NETWORK in known:
        return DEFAULT_NETWORK
    raise InputError(f"Choose a network with --network: {listed(sorted(known), SHOWN_NAMES)}.")


def _check_signature(by: str | None, comment: str | None) -> None:
    for flag, text, most in (("--by", by, LONGEST_NAME), ("--comment", comment, LONGEST_COMMENT)):
        if text and len(text) > most:
            raise InputError(f"{flag} has {len(text):,} characters. Shorten it to {most:,}.")
        if text and text != text.encode(errors="replace").decode():
            raise InputError(f"{flag} is not valid text. Set the terminal's encoding to UTF-8.")


def _check(command: Command, overview: Overview) -> None:
    network, incident = f"Network {command.network!r}", command.incident
    if command.ack and incident not in overview.open_incidents:
        if incident in overview.acceptable_incidents:
            raise InputError(f"Incident {incident} has ended, so there is nothing to acknowledge.")
        nearest = _nearest(str(incident), overview.open_incidents)
        raise InputError(f"{network} has no open incident {incident!r}. {nearest}")
    if incident is not None and incident not in overview.acceptable_incidents:
        nearest = _nearest(incident, overview.acceptable_incidents)
        raise InputError(f"{network} has no incident {incident!r} to accept. {nearest}")
    if command.mute and command.mute.timed and overview.timed is False:
        raise InputError(f"{network} has no time stamps. Give --until as a sample number.")
    mute, reached = command.mute, overview.reached_ns
    if mute and mute.timed and reached is not None and mute.until <= reached:
        raise InputError(
            f"{network} has readings from after {bound_of(mute, mute.until)}, so that mute would "
            "do nothing. Check --until, or end a mute with streamgl unmute."
        )


def _with_matching_globs(command: Command, overview: Overview) -> Command:
    """A value with commas comes both whole and split, and only the form that matches is kept."""
    if not overview.sensors:
        return command
    globs, names = command.sensors, overview.names
    matched = tuple(glob for glob in globs if any(matches(name, [glob]) for name in names))
    parts = {part.strip() for glob in matched for part in glob.split(",")}
    for glob in globs:
        is_split = "," in glob and glob.split(",")[0].strip() in globs
        if not (glob in matched or glob in parts or is_split):
            raise InputError(
                f"Network {command.network!r} has no sensor that matches {glob!r}. "
                + _nearest(glob, overview.sensors)
            )
    if command.mute:
        return replace(command, mute=replace(command.mute, sensors=matched))
    return replace(command, unmute=matched)


def _needless(command: Command, overview: Overview) -> str | None:
    """Says so if what the command asks for holds already. That is no mistake, and is not sent."""
    if command.verb == "accept" and not (command.incident or overview.alerting):
        return f"There is nothing to accept: no alert is open in network {command.network!r}."
    if not command.unmute or overview.after([command]) != overview:
        return None
    for mute in overview.configured_mutes:
        if any(matches(n, mute.sensors) and matches(n, command.unmute) for n in overview.names):
            raise InputError(
                f"The mute {period_of(mute)} is in the monitor's settings file. "
                "Remove its [[mute]] table, and restart the monitor."
            )
    return f"There is nothing to unmute: no mute covers {_subject(command)}."


def _subject(command: Command) -> str:
    network = f"network {command.network!r}"
    if not command.sensors:
        return (
            f"{f'incident {command.incident}' if command.incident else 'all alerts'} in {network}"
        )
    sensors = "all sensors" if "*" in command.sensors else listed(command.sensors, SHOWN_NAMES)
    return f"{sensors} in {network}" + (f" {period_of(command.mute)}" if command.mute else "")


def _nearest(name: str, known: Collection[str]) -> str:
    nearest = difflib.get_close_matches(name, list(known), n=SHOWN_NAMES, cutoff=0)
    return f"The nearest: {', '.join(nearest)}." if nearest else "It has none."
