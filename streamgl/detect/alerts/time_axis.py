"""Where a network's samples lie in time, and which of them are muted."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from streamgl.arrays import Mask
from streamgl.config import Mute, matches
from streamgl.events import format_time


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

    def span(self, mute: Mute) -> range:
        """The samples of a mute; none if it is given in times and the samples have none."""
        start = -(2**62) if mute.start is None else mute.start
        if not mute.timed:
            return range(start, mute.until)
        if self.origin_ns is None or self.period_ns is None:
            return range(0)
        first, stop = (-((self.origin_ns - ns) // self.period_ns) for ns in (start, mute.until))
        return range(first, stop)

    def muted(
        self, mutes: Sequence[Mute], names: Sequence[str], start: int, rows: int, grace: int = 0
    ) -> Mask:
        """(rows, sensors), from sample ``start``. Each mute lasts ``grace`` samples longer."""
        muted = np.zeros((rows, len(names)), dtype=bool)
        for mute in mutes:
            span = self.span(mute)
            first, stop = max(span.start - start, 0), min(span.stop + grace - start, rows)
            if span.start < span.stop and first < stop:
                muted[first:stop] |= np.array([matches(n, mute.sensors) for n in names], bool)
        return muted
