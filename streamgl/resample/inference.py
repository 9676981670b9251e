"""Settle a network's grid from its first readings.

The decision rests on the readings up to a stamp that the data alone fix, and is taken only once
the lateness has passed that stamp. So the order of arrival does not show in it.
"""

from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from streamgl.arrays import Floats, Ints
from streamgl.config import MonitorConfig
from streamgl.errors import InputError
from streamgl.resample.buffer import ReadingBuffer
from streamgl.resample.dtypes import NEVER
from streamgl.resample.period import DAY, FAST_SHARE, SECOND, infer_period, infer_phase
from streamgl.state.grid_records import InferenceRecord

ENOUGH_STAMPS = 32  # of a sensor: its period is then known within about 1% under heavy jitter
ENOUGH_WITH_PERIOD = 4  # when only the phase is left to learn
MOST_STAMPS = 512  # of the fastest sensor, after which the slower ones are not waited for
SHORTEST_LOOK = 10 * SECOND  # so that one fast sensor cannot settle the grid before others speak
CREDIBLE_STAMPS = 8  # fewer, far from all others, are a wrong clock and not the start
PLAUSIBLE = (1_009_843_200 * SECOND, 2**31 * SECOND)  # 2002 to 2038; unset clocks lie outside

# The default lateness is 8 steps, but covers collectors that flush every 10 s, and does not hold
# back slow data for hours.
LATENESS_STEPS, LEAST_LATENESS, MOST_LATENESS = 8, 30 * SECOND, 900 * SECOND
MOST_DEFAULT_STEPS = 512
GROWN_LATENESS, MOST_GROWN_STEPS = 3600 * SECOND, 1024
MAX_LATENESS_STEPS = 100_000
MAX_PERIOD = 3660 * DAY
FAR_STEPS, FAR_SAMPLES = 256, 65_536  # with a day, the least leap that suggests a wrong clock


@dataclass(frozen=True)
class GridSpec:
    """Stamps and lengths are in nanoseconds, or in sample numbers with a period of 1."""

    period: int
    phase: int
    first: int
    founding: int  # the last stamp that the decision used
    exact: bool
    shared_stamps: bool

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


def far_rows(period: int, timed: bool) -> int:
    return max(FAR_STEPS, DAY // period) if timed else FAR_SAMPLES


def settle(
    stamps: Ints, slots: Ints, values: Floats, config: MonitorConfig, *, timed: bool, force: bool
) -> GridSpec | None:
    """Return None while more readings could change the answer, or while there is none."""
    inside = np.flatnonzero((stamps > -NEVER) & (stamps < NEVER))
    order = inside[np.lexsort((stamps[inside], slots[inside]))]
    stamps, slots, values = stamps[order], slots[order], values[order]
    if not len(stamps):
        return None
    repeat = np.append(False, (np.diff(stamps) == 0) & (np.diff(slots) == 0))
    conflicts = stamps[1:][repeat[1:] & (values[1:] != values[:-1])]
    stamps, slots = stamps[~repeat], slots[~repeat]

    given = configured_period(config) if timed else 1
    gaps = np.diff(stamps)[np.diff(slots) == 0]
    if given is None and not len(gaps):
        return None
    rough = max(given or 1, int(np.median(gaps)) if len(gaps) and timed else 1)
    believed = _believed(stamps, slots, rough * far_rows(rough, timed), timed)
    stamps, slots = stamps[believed], slots[believed]
    first = int(stamps.min())

    enough = ENOUGH_WITH_PERIOD if given else ENOUGH_STAMPS
    founding = _founding_stamp(stamps, slots, enough) if timed else first + ENOUGH_STAMPS - 1
    if founding is None and not force:
        return None
    founding = int(stamps.max()) if founding is None else founding
    used = stamps <= founding
    own = np.split(stamps[used], np.flatnonzero(np.diff(slots[used])) + 1)
    steps = [np.diff(series) for series in own if len(series) > 1]
    if given is None and not steps:
        return None
    period = given or min(infer_period(steps, len(own)), MAX_PERIOD)
    if not force:
        lateness, _ = lateness_rows(config, period if timed else configured_period(config))
        beyond = stamps[stamps > min(founding + lateness * period, NEVER)]
        if len(np.unique(beyond)) < 3:  # one or two could be wrong
            return None
    shared = timed and bool(np.any((conflicts >= first) & (conflicts <= founding)))
    averaging = bool(steps) and 1.5 * min(np.median(series) for series in steps) < period and timed
    phase = infer_phase(stamps[used], period)
    if averaging and given:
        phase = 0  # the user's period is cut on the clock's own minutes and hours
    exact = not shared and not np.any((stamps[used] - phase) % period)
    often = np.count_nonzero(conflicts <= founding) >= 0.1 * np.count_nonzero(used)
    return GridSpec(period, phase, first, founding, exact, shared and bool(often))


def _believed(stamps: Ints, slots: Ints, far: int, timed: bool) -> Ints:
    """Index the readings of the sensors that agree on the time, from their start on."""
    distinct = np.unique(stamps)
    eras = np.split(distinct, np.flatnonzero(np.diff(distinct) > min(far, NEVER)) + 1)
    if len(eras) == 1:
        return np.arange(len(stamps))
    credible = min(CREDIBLE_STAMPS, max(map(len, eras)))

    def voices(era: Ints) -> Ints:
        return np.unique(slots[(stamps >= era[0]) & (stamps <= era[-1])])

    def merit(era: Ints) -> tuple[bool, int]:
        return timed and PLAUSIBLE[0] <= int(era[0]) < PLAUSIBLE[1], len(voices(era))

    best = max([era for era in eras if len(era) >= credible][:64], key=merit)
    return np.flatnonzero((stamps >= best[0]) & np.isin(slots, voices(best)))


def _founding_stamp(stamps: Ints, slots: Ints, enough: int) -> int | None:
    """The first stamp by which enough of the sensors heard so far have shown their rate."""
    starts = np.flatnonzero(np.diff(slots, prepend=-1))
    counts = np.diff(starts, append=len(slots))
    firsts = np.sort(stamps[starts])
    shown = np.sort(stamps[starts[counts >= enough] + enough - 1])
    shown = np.maximum(shown, firsts[0] + SHORTEST_LOOK)
    heard = np.searchsorted(firsts, shown, side="right")
    agreed = shown[np.arange(1, len(shown) + 1) >= FAST_SHARE * heard]
    ends = np.append(agreed, stamps[starts[counts >= MOST_STAMPS] + MOST_STAMPS - 1])
    return int(ends.min()) if len(ends) else None


MAX_OPENING = 2_000_000  # readings; the grid is then settled on what there is
LOOK_GROWTH = 1.3  # looks come at fixed counts of readings, so batches do not show in the result


class GridInference:
    def __init__(self, config: MonitorConfig, timed: bool) -> None:
        self._config = config
        self.timed = timed
        self.backlog = ReadingBuffer()
        self.count = 0
        self._next_look = ENOUGH_STAMPS
        self._first_blank = NEVER

    def add(self, stamps: Ints, slots: Ints, values: Floats) -> GridSpec | None:
        present = (slots >= 0) & np.isfinite(values)
        if not self.timed and self.count == 0:
            leading = stamps[: present.argmax()] if present.any() else stamps
            self._first_blank = int(leading.min(initial=self._first_blank))
        kept = stamps[present], slots[present], values[present]
        self.count = self.backlog.append(self.count, *kept)
        while self._next_look <= self.count:
            count, self._next_look = self._next_look, int(self._next_look * LOOK_GROWTH)
            if layout := self._look(count, force=count >= MAX_OPENING):
                return layout
            if count >= MAX_OPENING:
                raise InputError(
                    f"The time stamps did not move in {count:,} readings. "
                    "Check the source's clock, or name the right field with --time-field."
                )
        return None

    def finish(self) -> GridSpec | None:
        return self._look(self.count, force=True)

    def _look(self, count: int, *, force: bool) -> GridSpec | None:
        stamps, slots, values = self.backlog.head(count)
        if not force and np.bincount(slots).max() < ENOUGH_STAMPS // 4:
            return None
        layout = settle(stamps, slots, values, self._config, timed=self.timed, force=force)
        if layout and 0 < layout.first - self._first_blank <= FAR_SAMPLES:
            return replace(layout, first=self._first_blank)  # a table's rows keep their numbers
        return layout

    def to_record(self) -> InferenceRecord:
        readings = self.backlog.to_record(self.count)
        return InferenceRecord(self.timed, self._next_look, self._first_blank, readings)

    @classmethod
    def from_record(cls, record: InferenceRecord, config: MonitorConfig) -> "GridInference":
        inference = cls(config, record.timed)
        inference._next_look, inference._first_blank = record.next_look, record.first_blank
        inference.count = inference.backlog.restore(record.readings)
        return inference
