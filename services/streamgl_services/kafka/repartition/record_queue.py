"""The records of one input partition that wait for the merge, and the time at which each is due.

Times are seconds, as floats. Records leave in their own order, so one offset says how far a
partition has been merged.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import median_filter

from streamgl.arrays import Floats

NEIGHBOURS = 32  # records on each side, which outvote a wrong stamp
PROMPT_SECONDS = 10.0  # a stamp this close to the time of writing comes from a right clock
STEP_BACK_SECONDS = 300.0  # a partition whose time falls by more than this starts over


@dataclass(frozen=True)
class OrderedRun:
    """The times, never falling, of a queue's first records. ``ended``: time steps back next."""

    times: Floats
    ended: bool


@dataclass
class Hold:
    """The wait of the ``records`` that a partition had when it was first held up, at ``horizon``.

    It ends when the last of them leaves, so a steady delay is timed in full.
    """

    records: int
    horizon: float
    seconds: float = 0.0


class RecordQueue:
    """``lagging``: Kafka holds more. ``closed``: no more will be read. ``clock``: time merged."""

    def __init__(self, name: str, now: float) -> None:
        self.name = name
        self.records: list[Any] = []
        self.size = 0
        self.lagging = True
        self.unread = 0
        self.full = False
        self.closed = False
        self.clock = -math.inf
        self.heard = now
        self.longest_pause = 0.0  # after which its records came too late for the merge
        self.hold: Hold | None = None
        self.latest: Any = None  # the last record that came
        self.out_of_step = False
        self._merged = 0  # how many of the stamps are of records that have left
        self._stamps = np.empty(0)
        self._written = np.empty(0)

    @property
    def written(self) -> Floats:
        """Kafka's own time stamps."""
        return self._written[self._merged :]

    def append(self, records: Sequence[Any], stamps: Floats) -> None:
        """NaN is the stamp of a record that cannot be read."""
        self.records += records
        self.latest = records[-1] if records else self.latest
        self.size += sum(len(record.value or b"") for record in records)
        written = np.array([record.timestamp for record in records], np.float64) / 1000
        self._stamps = np.concatenate([self._stamps, stamps])
        self._written = np.concatenate([self._written, written])

    def pop(self, count: int) -> list[Any]:
        taken, self.records = self.records[:count], self.records[count:]
        self.size -= sum(len(record.value or b"") for record in taken)
        if self.hold:
            self.hold.records -= count
            self.hold = (
                self.hold if self.hold.records > 0 and (self.records or self.lagging) else None
            )
        dropped = max(0, self._merged + count - NEIGHBOURS)
        self._merged += count - dropped
        self._stamps, self._written = self._stamps[dropped:], self._written[dropped:]
        return taken

    def times(self) -> Floats:
        """The last records of a lagging partition are left out, until their neighbours are in."""
        times = robust_times(self._stamps, self._written)[self._merged :]
        return times[: len(times) - min(NEIGHBOURS, len(times) // 2)] if self.lagging else times

    def run(self) -> OrderedRun:
        times = self.times()
        rising = np.maximum(np.maximum.accumulate(times), self.clock)
        back = np.flatnonzero(times < rising - STEP_BACK_SECONDS)
        return OrderedRun(rising[: back[0]], True) if len(back) else OrderedRun(rising, False)


def robust_times(stamps: Floats, written: Floats) -> Floats:
    """The time of each record, such that a wrong stamp does not hold up or rush its partition.

    Stamps that never fall are kept. Otherwise a running median removes those that stand out,
    and every record stays between its nearest neighbours that were written promptly.
    """
    filled = _carried_forward(stamps)
    filled = np.nan_to_num(filled, nan=-math.inf)
    if (filled[1:] >= filled[:-1]).all():
        return filled
    times = np.concatenate([_running_median(part) for part in np.split(filled, _restarts(filled))])
    prompt = np.where(np.abs(stamps - written) < PROMPT_SECONDS, stamps, np.nan)
    before, after = _carried_forward(prompt), _carried_forward(prompt[::-1])[::-1]
    lowest = np.where(np.isnan(after), np.nan, before)
    return np.asarray(np.fmin(np.fmax(times, lowest), after))


def _restarts(stamps: Floats) -> list[int]:
    """Where time steps back for good, as at a second recording. A median would blur the step."""
    found = []
    for at in np.flatnonzero(stamps[1:] < stamps[:-1] - STEP_BACK_SECONDS) + 1:
        before, after = stamps[max(at - NEIGHBOURS, 0) : at], stamps[at : at + NEIGHBOURS]
        if len(before) == len(after) == NEIGHBOURS and after.max() < before.min():
            found.append(int(at))
    return found


def _running_median(stamps: Floats) -> Floats:
    padded = np.concatenate([np.full(NEIGHBOURS, -math.inf), stamps])
    return np.asarray(median_filter(padded, 2 * NEIGHBOURS + 1, mode="nearest")[NEIGHBOURS:])


def _carried_forward(values: Floats) -> Floats:
    """Each NaN replaced by the last number before it, if there is one."""
    places = np.where(np.isnan(values), 0, np.arange(len(values)))
    return values[np.maximum.accumulate(places)]
