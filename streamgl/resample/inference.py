"""Buffer a network's first readings until they determine its `GridSpec`.

The result depends only on the readings up to a cutoff stamp, which the data determine. It is
accepted once the lateness has passed that stamp, so the order of arrival does not affect it.
"""

from dataclasses import replace

import numpy as np

from streamgl.arrays import Floats, Ints, Mask
from streamgl.config import MonitorConfig
from streamgl.errors import InputError
from streamgl.resample.buffer import ReadingBuffer
from streamgl.resample.dtypes import NEVER
from streamgl.resample.period import FAST_SHARE, SECOND, infer_period, infer_phase
from streamgl.resample.spec import (
    FAR_SAMPLES,
    MAX_PERIOD,
    GridSpec,
    configured_period,
    far_rows,
    lateness_rows,
)
from streamgl.resample.watermark import LATE_STREAK
from streamgl.state.grid_records import InferenceRecord

ENOUGH_STAMPS = 32  # of a sensor: its period is then known within about 1% under heavy jitter
ENOUGH_WITH_PERIOD = 4  # when only the phase is left to learn
MOST_STAMPS = 512  # of the fastest sensor, after which the slower ones are not waited for
SHORTEST_SPAN = 10 * SECOND  # so that one fast sensor cannot settle the grid before others report
CREDIBLE_STAMPS = 8  # a smaller cluster far from all others comes from a wrong clock
PLAUSIBLE = (1_009_843_200 * SECOND, 2**31 * SECOND)  # 2002 to 2038; unset clocks lie outside
MAX_BUFFERED = 2_000_000  # readings; the grid is then settled on what there is
ATTEMPT_GROWTH = 1.3  # attempts come at fixed counts of readings, so batches do not affect them


def infer_spec(
    stamps: Ints, slots: Ints, values: Floats, config: MonitorConfig, *, timed: bool, force: bool
) -> GridSpec | None:
    """Return None while more readings could change the answer, or while there is none."""
    inside = np.flatnonzero((stamps > -NEVER) & (stamps < NEVER) & np.isfinite(values))
    arrived = stamps[inside], slots[inside]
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
    trusted = _trusted(stamps, slots, rough * far_rows(rough, timed), timed)
    stamps, slots = stamps[trusted], slots[trusted]
    first = int(stamps.min())

    enough = ENOUGH_WITH_PERIOD if given else ENOUGH_STAMPS
    cutoff = _cutoff_stamp(stamps, slots, enough) if timed else first + ENOUGH_STAMPS - 1
    if cutoff is None and not force:
        return None
    cutoff = int(stamps.max()) if cutoff is None else cutoff
    used = stamps <= cutoff
    own = np.split(stamps[used], np.flatnonzero(np.diff(slots[used])) + 1)
    steps = [np.diff(series) for series in own if len(series) > 1]
    # A name that was soon given up for others says nothing of their rate.
    lasting = [series for series in own if len(series) > 1 and series[-1] > (first + cutoff) // 2]
    paced = [np.diff(series) for series in lasting] or steps
    if given is None and not steps:
        return None
    period = given or min(infer_period(paced, len(own) - len(steps) + len(paced)), MAX_PERIOD)
    if not force:
        lateness, _ = lateness_rows(config, period if timed else configured_period(config))
        beyond = stamps[stamps > min(cutoff + lateness * period, NEVER)]
        if len(np.unique(beyond)) < 3:  # one or two could be wrong
            return None
    shared = timed and bool(np.any((conflicts >= first) & (conflicts <= cutoff)))
    averaging = bool(steps) and 1.5 * min(np.median(series) for series in steps) < period and timed
    phase = infer_phase(stamps[used], period)
    if averaging and given:
        phase = 0  # the user's period is cut on the clock's own minutes and hours
    exact = not shared and not np.any((stamps[used] - phase) % period)
    often = np.count_nonzero(conflicts <= cutoff) >= 0.1 * np.count_nonzero(used)
    longest = lateness_rows(config, period if timed else configured_period(config))[1]
    lag = _worst_lag(*arrived, period, longest)
    return GridSpec(period, phase, first, cutoff, exact, shared and bool(often), lag)


def _worst_lag(stamps: Ints, slots: Ints, period: int, longest: int) -> int:
    """How late the first readings came, in rows, unless they were few or too late to wait for.

    Gateways that upload in turns show it from the start, so none of their readings need be lost.
    """
    rows = stamps // period
    lags = np.maximum.accumulate(rows) - rows
    fresh = np.unique(np.column_stack([slots, rows]), axis=0, return_index=True)[1]
    late = fresh[(lags[fresh] > 0) & (lags[fresh] <= longest)]
    return int(lags[late].max()) if len(np.unique(rows[late])) >= LATE_STREAK else 0


def _trusted(stamps: Ints, slots: Ints, far: int, timed: bool) -> Ints:
    """Indices of the readings to infer from, leaving out those of sensors with a wrong clock.

    Stamps more than ``far`` apart form separate clusters. The best has a plausible date and the
    most sensors, and those sensors' readings are used from its start on.
    """
    distinct = np.unique(stamps)
    clusters = np.split(distinct, np.flatnonzero(np.diff(distinct) > min(far, NEVER)) + 1)
    if len(clusters) == 1:
        return np.arange(len(stamps))
    credible = min(CREDIBLE_STAMPS, max(map(len, clusters)))

    def sensors_in(cluster: Ints) -> Ints:
        return np.unique(slots[(stamps >= cluster[0]) & (stamps <= cluster[-1])])

    def rank(cluster: Ints) -> tuple[bool, int]:
        return timed and PLAUSIBLE[0] <= int(cluster[0]) < PLAUSIBLE[1], len(sensors_in(cluster))

    best = max([cluster for cluster in clusters if len(cluster) >= credible][:64], key=rank)
    return np.flatnonzero((stamps >= best[0]) & np.isin(slots, sensors_in(best)))


def _cutoff_stamp(stamps: Ints, slots: Ints, enough: int) -> int | None:
    """The first stamp by which FAST_SHARE of the sensors heard so far have ``enough`` stamps."""
    starts = np.flatnonzero(np.diff(slots, prepend=-1))
    counts = np.diff(starts, append=len(slots))
    firsts = np.sort(stamps[starts])
    shown = np.sort(stamps[starts[counts >= enough] + enough - 1])
    shown = np.maximum(shown, firsts[0] + SHORTEST_SPAN)
    heard = np.searchsorted(firsts, shown, side="right")
    agreed = shown[np.arange(1, len(shown) + 1) >= FAST_SHARE * heard]
    ends = np.append(agreed, stamps[starts[counts >= MOST_STAMPS] + MOST_STAMPS - 1])
    return int(ends.min()) if len(ends) else None


class GridInference:
    """Holds ``count`` readings in ``buffer``, and tries now and then to infer the grid."""

    def __init__(self, config: MonitorConfig, timed: bool) -> None:
        self._config = config
        self.timed = timed
        self.buffer = ReadingBuffer()
        self.count = 0
        self._next_attempt = ENOUGH_STAMPS
        self._first_blank = NEVER

    def add(self, stamps: Ints, slots: Ints, values: Floats) -> GridSpec | None:
        present = (slots >= 0) & ~np.isnan(values)
        if not self.timed and self.count == 0:
            leading = stamps[: present.argmax()] if present.any() else stamps
            self._first_blank = int(leading.min(initial=self._first_blank))
        kept = stamps[present], slots[present], values[present]
        self.count = self.buffer.append(self.count, *kept)
        while self._next_attempt <= self.count:
            count, self._next_attempt = self._next_attempt, int(self._next_attempt * ATTEMPT_GROWTH)
            if spec := self._attempt(count, force=count >= MAX_BUFFERED):
                return spec
            if count >= MAX_BUFFERED:
                raise InputError(
                    f"The time stamps did not move in {count:,} readings. "
                    "Check the source's clock, or name the right field with --time-field."
                )
        return None

    def repeated(self, names: int) -> Mask:
        """The mask of the slots with readings under more than one stamp."""
        stamps, slots, _ = self.buffer.head(self.count)
        one_stamp = np.zeros(names, np.int64)
        one_stamp[slots] = stamps
        return np.bincount(slots[stamps != one_stamp[slots]], minlength=names) > 0

    def finish(self) -> GridSpec | None:
        return self._attempt(self.count, force=True)

    def _attempt(self, count: int, *, force: bool) -> GridSpec | None:
        stamps, slots, values = self.buffer.head(count)
        if not force and np.bincount(slots).max() < ENOUGH_STAMPS // 4:
            return None
        spec = infer_spec(stamps, slots, values, self._config, timed=self.timed, force=force)
        if spec and 0 < spec.first - self._first_blank <= FAR_SAMPLES:
            return replace(spec, first=self._first_blank)  # a table's rows keep their numbers
        return spec

    def to_record(self) -> InferenceRecord:
        readings = self.buffer.to_record(self.count)
        return InferenceRecord(self.timed, self._next_attempt, self._first_blank, readings)

    @classmethod
    def from_record(cls, record: InferenceRecord, config: MonitorConfig) -> "GridInference":
        inference = cls(config, record.timed)
        inference._next_attempt, inference._first_blank = record.next_look, record.first_blank
        inference.count = inference.buffer.restore(record.readings)
        return inference
