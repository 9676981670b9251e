"""A grid's fixed dimensions: its period and phase, and the lengths that follow from settings."""

from dataclasses import dataclass
from datetime import timedelta

from streamgl.config import MonitorConfig
from streamgl.errors import InputError
from streamgl.resample.period import DAY, SECOND

# The default lateness is 8 steps, but covers collectors that flush every 10 s, and does not hold
# back slow data for hours.
LATENESS_STEPS, LEAST_LATENESS, MOST_LATENESS = 8, 30 * SECOND, 900 * SECOND
MOST_DEFAULT_STEPS = 512
GROWN_LATENESS, MOST_GROWN_STEPS = 3600 * SECOND, 1024
MAX_LATENESS_STEPS = 100_000
MAX_PERIOD = 3660 * DAY
# Seconds of a pause in the input before open rows are closed: at least this, which outlasts
# collectors that flush every 10 s, or less if the user has set the lateness.
LEAST_PAUSE, LEAST_CHOSEN_PAUSE = 15.0, 2.0
UNTIMED_PAUSE = 60.0  # without a period, the lateness has no duration
FAR_STEPS, FAR_SAMPLES = 256, 65_536  # a longer leap, if also over a day, suggests a wrong clock


@dataclass(frozen=True)
class GridSpec:
    """Stamps and lengths are in nanoseconds, or in sample numbers with a period of 1."""

    period: int
    phase: int
    first: int
    cutoff: int  # the last stamp that the inference used
    exact: bool  # every stamp lay exactly on a row
    shared_stamps: bool  # sensors often send several values under one stamp
    worst_lag: int  # the most rows by which a fresh reading came after a newer one

    def row(self, stamp: int) -> int:
        return (stamp - self.phase + self.period // 2) // self.period


def nanoseconds(duration: timedelta) -> int:
    return duration // timedelta(microseconds=1) * 1000


def configured_period(config: MonitorConfig) -> int | None:
    if config.period is None:
        return None
    if not 0 < nanoseconds(config.period) <= MAX_PERIOD:
        raise InputError(f"--period is {config.period}; it must be from 1us to ten years.")
    return nanoseconds(config.period)


def lateness_rows(config: MonitorConfig, period_ns: int | None) -> tuple[int, int]:
    """The lateness, and how far it may grow for a source that is always behind."""
    if config.lateness is None:
        if period_ns is None:
            return LATENESS_STEPS, MOST_GROWN_STEPS
        wait = min(max(LATENESS_STEPS * period_ns, LEAST_LATENESS), MOST_LATENESS)
        rows = min(-(-wait // period_ns), MOST_DEFAULT_STEPS)
        return rows, min(max(GROWN_LATENESS // period_ns, LATENESS_STEPS), MOST_GROWN_STEPS)
    if isinstance(config.lateness, int):
        rows = config.lateness
    elif period_ns is None:
        raise InputError(
            "--lateness is a duration, but the data has no time stamps. "
            "Give a count of samples, or pass --period."
        )
    else:
        rows = -(-nanoseconds(config.lateness) // period_ns)
    if not 0 <= rows <= MAX_LATENESS_STEPS:
        raise InputError(
            f"--lateness is {rows:,} steps; it must be from 0 to {MAX_LATENESS_STEPS:,}. "
            "Shorten it, or pass a longer --period."
        )
    return rows, rows


def longest_pause(config: MonitorConfig, period_ns: int | None, rows: int, *, full: bool) -> float:
    """Seconds after which the open rows would have closed, had the readings gone on.

    ``rows`` is the lateness. Rows that are ``full`` lack no reading, and wait two steps only.
    """
    if period_ns is None:
        return LEAST_PAUSE if full else UNTIMED_PAUSE
    steps = min(rows + 1, 2) if full else rows + 1
    least = LEAST_PAUSE if config.lateness is None else LEAST_CHOSEN_PAUSE
    return max(steps * period_ns / SECOND, least)


def far_rows(period: int, timed: bool) -> int:
    return max(FAR_STEPS, DAY // period) if timed else FAR_SAMPLES
