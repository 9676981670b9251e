"""What a request from the live page's buttons means."""

import time
from datetime import timedelta
from typing import Annotated, Literal

import msgspec

from streamgl.config import Mute
from streamgl.errors import InputError
from streamgl_services.runtime.operator_commands import Command
from streamgl_services.settings import parsers

LONGEST_MUTE = timedelta(days=366)

_Name = Annotated[str, msgspec.Meta(min_length=1)]


class _Request(msgspec.Struct, forbid_unknown_fields=True):
    """A mute lasts for ``duration``, or without time stamps up to the sample ``until``."""

    command: Literal["ack", "accept", "mute", "unmute"]
    network: _Name
    incident: _Name | None = None
    sensors: Annotated[tuple[_Name, ...], msgspec.Meta(min_length=1)] = ("*",)
    duration: str | None = None
    until: Annotated[int, msgspec.Meta(ge=0, le=2**53)] | None = None
    by: str | None = None
    comment: str | None = None


def parse_command(body: bytes) -> Command:
    try:
        asked = msgspec.json.decode(body, type=_Request)
    except (msgspec.DecodeError, UnicodeError) as error:
        raise InputError(f"The request is not a command: {error}.") from error
    by, comment = asked.by or None, asked.comment or None
    if asked.command == "mute":
        until, timed = _end_of(asked)
        return Command(asked.network, mute=Mute(until, None, asked.sensors, timed, by, comment))
    if asked.command == "unmute":
        return Command(asked.network, unmute=asked.sensors, by=by, comment=comment)
    if asked.incident is None:  # it would accept everything, also what the page has not yet shown
        raise InputError(f"Name the incident to {asked.command}.")
    return Command(
        asked.network, asked.incident, ack=asked.command == "ack", by=by, comment=comment
    )


def _end_of(asked: _Request) -> tuple[int, bool]:
    if asked.until is not None:
        return asked.until, False
    span = parsers.duration(asked.duration or "", "The mute's length")
    if span > LONGEST_MUTE:
        raise InputError("The page mutes for a year at most. For longer, use streamgl mute.")
    return time.time_ns() + 1000 * (span // timedelta(microseconds=1)), True
