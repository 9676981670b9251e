"""How far a network has read, so that a run with `--state` takes each reading once."""

import hashlib
from dataclasses import asdict, dataclass, replace

import numpy as np

from streamgl.arrays import State
from streamgl.readings import Readings


@dataclass
class Position:
    """``first_row`` is a hash that identifies the input. ``shift`` is added to sample numbers."""

    first_row: str = ""
    rows: int = 0
    last_stamp: int | None = None
    shift: int = 0


class InputCursor:
    """Skips the rows already read if an input has the same first row as the previous one.

    Any other input continues the previous one. If its rows count from 0, they are renumbered.
    """

    def __init__(self, state: State | None = None) -> None:
        self._position = Position(**(state or {}))
        self._to_skip: int | None = None
        self.skipped = 0

    def to_state(self) -> State:
        return asdict(self._position)

    def unread(self, readings: Readings) -> Readings:
        if not len(readings.stamps):
            return readings
        if self._to_skip is None:
            self._to_skip = self._begin(readings)
        position = self._position
        readings = replace(readings, stamps=readings.stamps + position.shift)
        if self._to_skip and position.last_stamp is not None:
            old = readings.stamps[: self._to_skip] <= position.last_stamp
            skip = len(old) if old.all() else int(old.argmin())
            self._to_skip = self._to_skip - skip if old.all() else 0
            self.skipped += skip
            readings = readings.at(slice(skip, None))
        if len(readings.stamps):
            position.rows += len(readings.stamps)
            newest = int(readings.stamps.max())
            last = position.last_stamp
            position.last_stamp = newest if last is None else max(last, newest)
        return readings

    def _begin(self, readings: Readings) -> int:
        first_row, last = _first_row(readings), self._position.last_stamp
        if first_row == self._position.first_row:
            return self._position.rows
        restarts = not readings.timed and readings.stamps[0] == 0 and last is not None
        self._position = Position(first_row, 0, last, (last or 0) + 1 if restarts else 0)
        return 0


def _first_row(readings: Readings) -> str:
    """A hash of the first row's readings, which does not depend on the split into batches."""
    values = np.atleast_1d(readings.values[0])
    columns = range(len(values)) if readings.columns is None else [int(readings.columns[0])]
    row = sorted(
        (readings.sensors[column], float(value))
        for column, value in zip(columns, values, strict=True)
        if not np.isnan(value)
    )
    return hashlib.sha256(ascii((int(readings.stamps[0]), row)).encode()).hexdigest()
