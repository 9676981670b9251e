"""`accept` and `mute`, on their way from an operator to a monitor."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import msgspec

from streamgl.config import Mute
from streamgl.errors import InputError

if TYPE_CHECKING:
    from streamgl.pipeline import Pipeline
    from streamgl.status import Output

SCHEMA = 1


@dataclass(frozen=True)
class Command:
    """A mute if ``mute`` is given. Otherwise an accept, of one incident or of all."""

    network: str
    incident: str | None = None
    mute: Mute | None = None

    @property
    def verb(self) -> str:
        return "accept" if self.mute is None else "mute"

    def apply(self, pipeline: "Pipeline") -> "Output":
        """A command that no longer fits, as for a forgotten incident, becomes a note."""
        from streamgl.status import Output

        try:
            return pipeline.mute(self.mute) if self.mute else pipeline.accept(self.incident)
        except InputError as error:
            return Output(notes=[f"The {self.verb} command had no effect: {error}"])

    def check(self, acceptable: Sequence[str]) -> None:
        """``acceptable`` are the network's `Pipeline.acceptable_incidents`, as last stored."""
        if self.incident is not None and self.incident not in acceptable:
            raise InputError(
                f"Network {self.network!r} has no incident {self.incident!r} that can be accepted. "
                f"These can: {', '.join(acceptable) or 'none'}."
            )

    def encode(self) -> bytes:
        return msgspec.json.encode(
            _Stored(SCHEMA, self.verb, self.network, self.incident, self.mute)
        )

    @classmethod
    def decode(cls, data: bytes) -> "Command":
        try:
            stored = msgspec.json.decode(data, type=_Stored)
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            raise InputError(f"It is not a command: {error}.") from error
        command = cls(stored.network, stored.incident, stored.mute)
        if stored.schema != SCHEMA or stored.command != command.verb:
            raise InputError(f"This release knows no {stored.command!r} in schema {stored.schema}.")
        return command


class _Stored(msgspec.Struct, omit_defaults=True):
    schema: int
    command: str
    network: str
    incident: str | None = None
    mute: Mute | None = None
