"""Which samples of a network were tested, and why the others were not."""

from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from streamgl.status import Trace

NO_READINGS, STOPPED, NO_MODEL = "no readings", "stopped", "no sensor modelled"
MIN_GAP_SAMPLES = 10  # a few missing rows are usual in real data, and are only counted
MAX_GAPS = 200


@dataclass(frozen=True)
class Gap:
    """Samples ``start`` to ``stop``, exclusive, were not tested."""

    start: int
    stop: int
    reason: str


@dataclass(frozen=True)
class GapSummary:
    """``untested`` counts samples by reason. ``gaps`` are the longest stretches, in order."""

    tested: int
    untested: dict[str, int]
    gaps: tuple[Gap, ...]


class GapLog:
    """Counts from the sample ``start``, or from the first that it is given."""

    def __init__(self, start: int | None = None) -> None:
        self._tested = 0
        self._untested: Counter[str] = Counter()
        self._gaps: list[Gap] = []
        self._latest: Gap | None = None  # it may yet grow
        self._next = start

    def add(self, trace: Trace) -> None:
        start = trace.start if self._next is None else self._next
        stop = trace.start + len(trace.values)
        if stop <= start:  # a replay, or the baseline
            return
        if start < trace.start:
            self._add_gap(Gap(start, trace.start, NO_READINGS))
            start = trace.start
        self._next = stop
        if not trace.sensors:
            self._add_gap(Gap(start, stop, NO_MODEL))
            return
        new = slice(start - trace.start, None)
        empty, unscored = (np.isnan(rows[new]).all(axis=1) for rows in (trace.values, trace.scores))
        states = np.where(empty, 1, np.where(unscored, 2, 0))
        changes = (np.flatnonzero(np.diff(states)) + 1).tolist()
        for first, last in pairwise([0, *changes, len(states)]):
            if reason := (None, NO_READINGS, STOPPED)[int(states[first])]:
                self._add_gap(Gap(start + first, start + last, reason))
            else:
                self._tested += last - first

    def snapshot(self) -> GapSummary:
        gaps = (*self._gaps, *self._latest_if_long())
        return GapSummary(self._tested, dict(self._untested), gaps)

    def _add_gap(self, gap: Gap) -> None:
        self._untested[gap.reason] += gap.stop - gap.start
        latest = self._latest
        if latest and (latest.stop, latest.reason) == (gap.start, gap.reason):
            self._latest = Gap(latest.start, gap.stop, gap.reason)
            return
        self._gaps += self._latest_if_long()
        if len(self._gaps) >= MAX_GAPS:
            self._gaps.remove(min(self._gaps, key=lambda each: each.stop - each.start))
        self._latest = gap

    def _latest_if_long(self) -> list[Gap]:
        gap = self._latest
        return [gap] if gap and gap.stop - gap.start >= MIN_GAP_SAMPLES else []
