"""Where a network's samples lie in time."""

from dataclasses import dataclass

from streamgl.config import Mute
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
