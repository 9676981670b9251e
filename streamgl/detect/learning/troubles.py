"""The rows of each sensor from which nothing is to be learned: its faults and its mutes."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np
from msgspec.structs import replace

from streamgl.arrays import Ints, Mask
from streamgl.state.stored import Stored

FOR_EVER = 2**62


class Trouble(Stored):
    """Rows ``start`` to ``stop`` of the store."""

    sensor: str
    start: int
    stop: int = FOR_EVER
    dead: bool = False


@dataclass
class Troubles:
    faults: list[Trouble] = field(default_factory=list)
    mutes: list[Trouble] = field(default_factory=list)

    def mute(self, name: str, rows: Ints) -> None:
        for run in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1):
            start, stop = int(run[0]), int(run[-1]) + 1
            if last := next((t for t in self.mutes if t.sensor == name and t.stop == start), None):
                last.stop = stop
            else:
                self.mutes.append(Trouble(name, start, stop))
        self.mutes.sort(key=lambda mute: (mute.start, mute.sensor))

    def lasting(self, names: Collection[str]) -> list[Trouble]:
        return [own for own in self.faults if own.sensor in names and own.stop == FOR_EVER]

    def end(self, name: str, stop: int) -> None:
        for own in self.lasting([name]):
            own.stop = stop

    def forgive(self, name: str, start: int, stop: int) -> None:
        kept = []
        for own in self.faults:
            if own.sensor != name or own.stop <= start or own.start >= stop:
                kept.append(own)
            elif own.dead:  # Its end is kept, since a window with a dead stretch shows no edge.
                kept.append(replace(own, start=min(own.stop, stop), stop=min(own.stop, stop)))
        self.faults = kept

    def drop_before(self, row: int) -> None:
        self.faults = [own for own in self.faults if own.stop > row]
        self.mutes = [own for own in self.mutes if own.stop > row]

    def since(self, row: int) -> set[str]:
        return {own.sensor for own in (*self.faults, *self.mutes) if own.stop > row}

    def dead_since(self, row: int) -> set[str]:
        return {own.sensor for own in self.faults if own.dead and own.stop > row}

    def mask(self, names: Sequence[str], start: int, stop: int, *, mutes: bool = True) -> Mask:
        """Marks them in rows ``start`` to ``stop`` of these sensors, as (n, p)."""
        suspect = np.zeros((stop - start, len(names)), bool)
        for own in self.faults + (self.mutes if mutes else []):
            if own.sensor in names and own.stop > start:
                rows = slice(max(own.start - start, 0), own.stop - start)
                suspect[rows, names.index(own.sensor)] = True
        return suspect
