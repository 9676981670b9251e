"""Which samples of a network were tested, and why the others were not."""

from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from streamgl.status import Trace

NO_READINGS, STOPPED, NO_MODEL = "no readings", "stopped", "no sensor modelled"
MIN_GAP_SAMPLES = 10  # a few missing rows are usual in real data, and make no gap
MAX_GAPS = 200


@dataclass(frozen=True)
class Gap:
    """Samples ``start`` to ``stop``, exclusive, were not tested."""

    start: int
    stop: int
    reason: str

    @property
    def length(self) -> int:
        return self.stop - self.start


@dataclass(frozen=True)
class GapSummary:
    """``untested`` counts the samples of all gaps by reason. ``gaps`` are the longest, in order."""

    tested: int
    untested: dict[str, int]
    gaps: tuple[Gap, ...]


class GapLog:
    """Counts from the sample ``start``, or from the first that it is given."""

    def __init__(self, start: int | None = None) -> None:
        self._tested = 0
        self._unlisted: Counter[str] = Counter()  # samples of the gaps that made way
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
        if not np.isnan(trace.values[new, 0] + trace.scores[new, 0]).any():  # the usual case
            self._tested += stop - start
            return
        empty, unscored = (np.isnan(rows[new]).all(axis=1) for rows in (trace.values, trace.scores))
        states = np.where(empty, 1, np.where(unscored, 2, 0))
        changes = (np.flatnonzero(np.diff(states)) + 1).tolist()
        for first, last in pairwise([0, *changes, len(states)]):
            if reason := (None, NO_READINGS, STOPPED)[int(states[first])]:
                self._add_gap(Gap(start + first, start + last, reason))
            else:
                self._tested += last - first

    def shift(self, samples: int, now: int) -> None:
        """Renumber the gaps, and forget what then lies at or after the sample ``now``."""
        gaps = (*self._gaps, *self._latest_if_long())
        moved = (Gap(g.start + samples, min(g.stop + samples, now), g.reason) for g in gaps)
        self._gaps = [gap for gap in moved if gap.length >= MIN_GAP_SAMPLES]
        self._latest, self._next = None, now

    def snapshot(self) -> GapSummary:
        gaps = (*self._gaps, *self._latest_if_long())
        untested = self._unlisted.copy()
        for gap in gaps:
            untested[gap.reason] += gap.length
        return GapSummary(self._tested, dict(untested), gaps)

    def _add_gap(self, gap: Gap) -> None:
        latest = self._latest
        if latest and (latest.stop, latest.reason) == (gap.start, gap.reason):
            self._latest = Gap(latest.start, gap.stop, gap.reason)
            return
        self._gaps += self._latest_if_long()
        if len(self._gaps) >= MAX_GAPS:
            shortest = min(self._gaps, key=lambda each: each.length)
            self._gaps.remove(shortest)
            self._unlisted[shortest.reason] += shortest.length
        self._latest = gap

    def _latest_if_long(self) -> list[Gap]:
        gap = self._latest
        return [gap] if gap and gap.length >= MIN_GAP_SAMPLES else []
