"""Where a network's samples lie in time."""

from dataclasses import dataclass

import numpy as np

from streamgl.arrays import Floats, compiled
from streamgl.config import Mute
from streamgl.events import format_time

_DAY_NS = 86400 * 10**9


@dataclass(frozen=True)
class TimeAxis:
    """``origin_ns`` is the time of sample 0, or None without time stamps."""

    origin_ns: int | None = None
    period_ns: int | None = None

    def time_ns(self, sample: int) -> int | None:
        if self.origin_ns is None or self.period_ns is None:
            return None
        return self.origin_ns + sample * self.period_ns

    def time(self, sample: int) -> str | None:
        time_ns = self.time_ns(sample)
        return None if time_ns is None else format_time(time_ns)

    def clock(self, start: int, rows: int) -> Floats:
        """Each of these samples' number and its hour of the day in UTC, or NaN, as (rows, 2)."""
        if self.origin_ns is None or self.period_ns is None:
            return _clock(start, rows, -1, 0)
        first = (self.origin_ns + start * self.period_ns) % _DAY_NS
        return _clock(start, rows, first, self.period_ns % _DAY_NS)

    def span(self, mute: Mute) -> range:
        """The samples of a mute; none if it is given in times and the samples have none."""
        start = -(2**62) if mute.start is None else mute.start
        if not mute.timed:
            return range(start, mute.until)
        if self.origin_ns is None or self.period_ns is None:
            return range(0)
        first, stop = (-((self.origin_ns - ns) // self.period_ns) for ns in (start, mute.until))
        return range(first, stop)


@compiled
def _clock(start: int, rows: int, since_midnight: int, step: int) -> Floats:
    """The times are in nanoseconds. ``since_midnight`` is negative without time stamps."""
    clock = np.empty((rows, 2))
    for t in range(rows):
        hour = (since_midnight + t * step) % _DAY_NS / (_DAY_NS / 24)
        clock[t, 0], clock[t, 1] = start + t, hour if since_midnight >= 0 else np.nan
    return clock
