"""`ack`, `accept`, `mute` and `unmute`, on their way from an operator to a monitor."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

import msgspec

from streamgl.config import Mute
from streamgl.errors import InputError
from streamgl.events import format_time
from streamgl.state.history_records import AnswerRecord
from streamgl.status import Output

if TYPE_CHECKING:
    from streamgl.pipeline import Pipeline

SCHEMA = 1


@dataclass(frozen=True)
class Command:
    """An accept, of one incident or of all, unless ``ack``, ``mute`` or ``unmute`` is given.

    ``unmute`` holds globs of sensors. A mute carries its own ``by`` and ``comment``.
    """

    network: str
    incident: str | None = None
    mute: Mute | None = None
    unmute: tuple[str, ...] = ()
    ack: bool = False
    by: str | None = None
    comment: str | None = None

    @property
    def verb(self) -> str:
        return "mute" if self.mute else "unmute" if self.unmute else "ack" if self.ack else "accept"

    @property
    def sensors(self) -> tuple[str, ...]:
        return self.mute.sensors if self.mute else self.unmute

    @property
    def signature(self) -> tuple[str | None, str | None]:
        """Who gave the command, and their comment."""
        return (self.mute.by, self.mute.comment) if self.mute else (self.by, self.comment)

    def apply(self, pipeline: "Pipeline") -> Output:
        """A command that no longer fits, as for a forgotten incident, becomes a note."""
        try:
            if self.mute:
                output = pipeline.mute(self.mute)
            elif self.unmute:
                output = pipeline.unmute(self.unmute)
            elif self.ack:
                output = pipeline.ack(str(self.incident), by=self.by, comment=self.comment)
            else:
                output = pipeline.accept(self.incident, by=self.by, comment=self.comment)
        except InputError as error:
            return Output(notes=[f"The {self.verb} command had no effect: {error}"])
        status, (by, comment) = pipeline.status(), self.signature
        ended = [
            e.incident for e in output.events if (e.type, e.status) == ("incident", "accepted")
        ]
        output.answer = AnswerRecord(
            command=self.verb,
            sample=status.last_sample,
            time=status.last_time,
            incidents=[self.incident] if self.incident else list(filter(None, ended)),
            sensors=list(self.sensors),
            period=period_of(self.mute) if self.mute else None,
            by=by,
            comment=comment,
        )
        return output

    def encode(self) -> bytes:
        given = {name: value for name, value in asdict(self).items() if value}
        return msgspec.json.encode({"schema": SCHEMA, "command": self.verb, **given})

    @classmethod
    def decode(cls, data: bytes) -> "Command":
        try:
            header = msgspec.json.decode(data, type=_Header)
            command = msgspec.json.decode(data, type=cls)
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            raise InputError(f"It is not a command: {error}.") from error
        if header != _Header(SCHEMA, command.verb):
            raise InputError(f"This release knows no {header.command!r} in schema {header.schema}.")
        return command


class _Header(msgspec.Struct):
    schema: int
    command: str


def bound_of(mute: Mute, bound: int) -> str:
    return f"{format_time(bound)[:19]}Z" if mute.timed else f"sample {bound}"


def period_of(mute: Mute) -> str:
    """As in "from 2026-03-01T10:00:00Z until 2026-03-01T12:00:00Z"."""
    start = "" if mute.start is None else f"from {bound_of(mute, mute.start)} "
    return f"{start}until {bound_of(mute, mute.until)}"
