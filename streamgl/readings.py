"""What goes into the time grid, and what comes out."""

import math
from dataclasses import dataclass

from streamgl.arrays import Floats, Ints, Mask

# In place of a value: the source says that it has none, so the last one is held no longer.
STALE = math.inf


@dataclass(frozen=True)
class Readings:
    """Readings of one network, in their order of arrival. NaN is no reading, nor is `STALE`.

    Wide: ``values`` is (n, len(sensors)) and ``columns`` is None.
    Long: ``values`` and ``columns`` are (n,), and ``columns`` indexes ``sensors``.
    ``stamps`` is (n,): nanoseconds since the epoch if ``timed``, else sample numbers.
    """

    sensors: tuple[str, ...]
    stamps: Ints
    values: Floats
    timed: bool
    columns: Ints | None = None

    def at(self, rows: slice | Ints | Mask) -> "Readings":
        columns = None if self.columns is None else self.columns[rows]
        return Readings(self.sensors, self.stamps[rows], self.values[rows], self.timed, columns)


@dataclass(frozen=True)
class Samples:
    """Consecutive rows of a network's grid: ``values`` is (n, len(sensors)), NaN where missing.

    ``start`` is the first row's grid index; it jumps over an outage. ``start_ns`` is that row's
    time, or None without time stamps. Sensors are only ever appended to ``sensors``, at the row
    of their first reading, unless the grid is told to forget one.
    """

    start: int
    sensors: tuple[str, ...]
    values: Floats
    start_ns: int | None = None
    period_ns: int | None = None

    def time_of(self, sample: int) -> int | None:
        if self.start_ns is None or self.period_ns is None:
            return None
        return self.start_ns + (sample - self.start) * self.period_ns
