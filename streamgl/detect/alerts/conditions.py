"""A sensor's condition: how large it is, whether it still shows, and when it is proven over."""

import math

import numpy as np

from streamgl.arrays import Floats
from streamgl.detect.models.protocol import DEAD
from streamgl.state.stored import Stored, Value

TICK = 8  # Conditions are reviewed after every so many rows.
# What a review sees of each row. DEVIATION and STEP are the two regressions' residuals, the latter
# over its scale. A lasting deviation passes its limit from NOTABLE scales. RUN is the number of
# rows for which the sensor has been still or silent.
READING, DEVIATION, SCALE, NOTABLE, STEP, STEP_SCALE = range(6)
LEVEL_SCORE, STEP_SCORE, FAR_SCORE, DEAD_SCORE, RUN, NOVELTY, SIGNS = range(6, 13)

REMAINING = 0.4  # A fault still shows while this share of its size remains,
UNUSUAL = 1.2  # and while that is at least so many scales.
ROUGH = 0.9  # It also shows while its steps have this mean size,
CLEAR = 0.7  # or while a model without a chart scores this much.
WANDER = 0.7  # In n rows a sensor wanders by this many step scales, times the root of n.
PLAIN, PLAIN_IF_LOOSE = 1.4, 2.0  # A fault is plain from so many scales, and more with poor peers,
PLAINLY_ROUGH = 1.35  # or from steps of this mean size, and up to twice that with poor peers.
CREPT_SHOWS, CREPT_PLAIN = 0.7, 1.5  # One that crept in must reach these shares of NOTABLE too.
SUDDEN = 2.0  # Steps that score this much are no creeping.
NOVEL = 0.33  # If this share of its rows were in unknown states, it may be a new season.
PEERLESS = 0.9  # So may a slow change in a sensor that is this loose.
SIZE_MEMORY, STATE_MEMORY = 8, 48  # The size and the state are averaged over so many ticks.

SHORTEST_LIFE = 16  # No condition ends within so many rows.
LONGEST_CALM = 128  # No more calm rows than this are needed.
SETBACK = 3.0  # A row in which it shows faintly undoes so many calm ones.
PATIENCE = 10.0  # Rows that can show nothing end it when they are so many times its own length.
SAME_STATE = 0.5  # The state is the same while the expected value is within so many spreads.

LARGE = 6.7  # A fault of this many times the sensor's overall error is large.
LARGE_LATER = 9.6  # One that began smaller must grow to this, since that pages a second time.
RUNAWAY, AHEAD = 5.0, 128  # One this clear is large too, if so many rows take it far out of range.


class Gauge(Value, frozen=True):
    """The sensor when its condition began.

    ``overall`` is its error in all states together, and ``loose`` the share of it that its peers
    do not explain. It reads 0 at ``zero``, and is far out of range past ``low`` or ``high``.
    """

    overall: float
    loose: float
    spread: float
    zero: float
    low: float
    high: float


class Condition(Stored):
    """Something is wrong with a sensor. Rows are those of the store, and sizes are in its unit."""

    sensor: str
    kind: str  # This is the type of its alert.
    onset: int
    onset_sample: int
    found: int
    gauge: Gauge
    score: float = 1.0  # This is its highest so far.
    is_obvious: bool = False  # It was found within a tick of its onset, or far out of range.
    is_sudden: bool = True  # It did not creep in.

    bias: float = 0.0  # This was the sensor's error just before the onset.
    reading: float = math.nan
    deviation: float = 0.0  # The fault has moved the sensor this far,
    size: float = 0.0  # and this far on average, to either side.
    first_size: float = 0.0
    peak: float = 0.0
    scale: float = math.nan  # A healthy sensor has this error in the states in which it showed.
    clearest: float = 0.0  # This is its greatest size in scales, or another model's top score.
    is_large: bool = False  # It is so already, or soon will be.
    grows: bool = False

    shown: int = 0  # It has shown in so many rows, and been plain in so many.
    plain: int = 0
    last_shown: int = 0
    last_plain: int = 0
    steadiness: float = 1.0  # It has lately been plain in this share of the rows that could tell,
    novel: float = 0.0  # and has shown in unknown states in this share.
    centre: float = 0.0  # The expected values in which it showed have this mean and variance.
    scatter: float = 0.0
    calm: float = 0.0  # It has this much evidence of its end, and needs so much.
    needed: float = TICK

    rivals: tuple[str, ...] = ()  # These are the other suspects, of which so many are as likely.
    tied: int = 0
    blamed_at: int = 0
    hour: float = math.nan  # It began at this time of day, and in this state.
    state: tuple[float, ...] = ()
    excused: bool = False
    faded_at: float = 0.0  # This was its peak when it became too faint for an alert.
    context: str = ""  # It followed a move of this context sensor.

    @property
    def is_dead(self) -> bool:
        return self.kind in DEAD

    @property
    def erratic(self) -> bool:
        return abs(self.deviation) < 0.5 * self.size

    @property
    def may_be_season(self) -> bool:
        """Whether it came slowly, where no past state or no peer says what would be normal."""
        peerless = self.gauge.loose > PEERLESS and not self.erratic and self.found - self.onset > 64
        return not self.is_obvious and (self.novel >= NOVEL or peerless)

    def is_over(self, row: int) -> bool:
        return self.calm >= self.needed and row - self.found >= SHORTEST_LIFE

    def observe(self, signs: Floats, row: int, *, peers_are_dead: bool = False) -> None:
        """Take the (n, SIGNS) rows up to ``row``."""
        if self.is_dead:
            if signs[-1, RUN] > row - self.found or signs[-1, DEAD_SCORE] >= CLEAR:
                self._count(len(signs), row, firmly=True)
            else:
                self.calm += int((~np.isnan(signs[:, READING])).sum())
            return
        signs = signs[~np.isnan(signs[:, DEVIATION])]
        if not (rows := len(signs)):
            return
        deviations = signs[:, DEVIATION] - self.bias
        size, scale = median(np.abs(deviations)), median(signs[:, SCALE])
        expected = median(signs[:, READING] - deviations)
        roughness = float(np.minimum(np.abs(np.nan_to_num(signs[:, STEP])), 3).mean())
        notable = 0.0 if self.is_sudden else float(signs[-1, NOTABLE]) * scale
        drowned = scale > max(self.size, 2 * self.scale)
        self.grows = False
        if (
            not self.shown
            or (not drowned and self._remains(signs, row, size, scale, notable))
            or roughness >= ROUGH
            or signs[-1, FAR_SCORE] >= CLEAR
        ):
            loose, usual = self.gauge.loose, max(scale, min(self.gauge.overall, 2 * scale))
            is_plain = bool(
                size >= max((PLAIN + PLAIN_IF_LOOSE * loose**2) * usual, CREPT_PLAIN * notable)
                or roughness >= PLAINLY_ROUGH * (1 + loose)
                or signs[-1, FAR_SCORE] >= 1
            )
            self._measure(signs, row, size, scale)
            self._note_state(signs, expected)
            self.steadiness += (is_plain - self.steadiness) / STATE_MEMORY
            if is_plain and not self.may_be_season:
                self.plain, self.last_plain = self.plain + rows, row
            self._count(rows, row, firmly=is_plain or roughness >= PLAINLY_ROUGH)
        elif drowned and peers_are_dead:
            return
        elif drowned or self._is_hidden(expected):
            patience = min(max(self.clearest**2 / 8, 0.5), PATIENCE)
            self.calm += rows * min(self.needed / (patience * (self.plain + TICK)), 1.0)
        else:
            self.steadiness -= self.steadiness / STATE_MEMORY
            self.calm += rows

    def look_back(self, signs: Floats, start: int, row: int) -> None:
        """From the rows around the onset, at ``start``: did it leap, does it climb, is it over?"""
        known = np.flatnonzero(~np.isnan(signs[:, DEVIATION]))
        deviations, first = signs[known, DEVIATION] - self.bias, int(np.searchsorted(known, start))
        for at in range(max(first - TICK, 1), min(first + TICK, len(known))):
            leap = median(deviations[at : at + 4]) - median(deviations[max(at - 4, 0) : at])
            step = abs(deviations[at] - deviations[at - 1])
            if min(abs(leap), step) >= max(self.size / 2, 2 * signs[known[at], STEP_SCALE]):
                self.is_sudden = True
        if (half := (len(known) - first) // 2) >= 2:
            early, late = (median(part) for part in np.split(deviations[first:], [half]))
            if abs(late) > 1.5 * abs(early):
                self._extrapolate((late - early) / half)
        # A long chart may pass its limit just after the fault. Then the next tick must show it.
        latest = np.abs(deviations[max(first, len(known) - TICK) :])
        lasts = not len(latest) or max(median(latest), latest[-1]) >= REMAINING * self.size
        self.shown, self.last_shown = row - self.onset + 1, row if lasts else row - 1

    def _remains(self, signs: Floats, row: int, size: float, scale: float, notable: float) -> bool:
        # By itself a sensor soon wanders from where it was, but stays near where its peers put it.
        wander = WANDER * median(signs[:, STEP_SCALE]) * (row - self.onset) ** 0.5
        if wander < UNUSUAL * scale and not notable:
            return bool(size >= max(REMAINING * self.size, wander))
        least = min(size, median(np.abs(signs[:, DEVIATION])))
        return least >= max(REMAINING * self.size, UNUSUAL * scale, CREPT_SHOWS * notable)

    def _is_hidden(self, expected: float) -> bool:
        """Whether this state would hide it: one in which it never showed, a night or a stop."""
        if abs(expected - self.centre) > 2 * self.scatter**0.5 + SAME_STATE * self.gauge.spread:
            return True
        # A gain error vanishes with the signal.
        zero = self.gauge.zero
        return 2 * abs(expected - zero) < abs(self.centre - zero) > self.size / 2

    def _count(self, rows: int, row: int, *, firmly: bool) -> None:
        # One that has paused may pause again, and a faint one needs more rows to be proven over.
        faint = 0.0 if self.is_dead else min(2 * self.scale / (self.size + 1e-30), 1.0) ** 2
        wanted = max(2 * self.calm * firmly, faint * self.shown / 3)
        self.needed = max(self.needed, min(wanted, LONGEST_CALM))
        self.calm = 0.0 if firmly else max(self.calm - SETBACK * rows, 0.0)
        self.shown, self.last_shown = self.shown + rows, row

    def _measure(self, signs: Floats, row: int, size: float, scale: float) -> None:
        deviations, before = signs[:, DEVIATION] - self.bias, self.size
        share = max(len(signs) / (self.shown + len(signs)), 1 / SIZE_MEMORY)
        # A fault that has grown several times is a new size, and no average of the two.
        share = 1.0 if size > 3 * self.peak else share
        self.deviation += share * (median(deviations) - self.deviation)
        self.size += share * (size - self.size)
        self.first_size, self.peak = self.first_size or size, max(self.peak, size)
        # An erratic sensor is told by a reading that has strayed by about its size.
        typical = np.abs(deviations - self.size).argmin() if self.erratic else -1
        self.reading = float(signs[typical, READING])
        self.is_sudden |= bool(signs[-1, STEP_SCORE] >= SUDDEN)
        in_scales = size / (scale * min(self.gauge.overall, 3 * scale)) ** 0.5
        self.clearest = max(self.clearest, in_scales, *signs[-1, STEP_SCORE:DEAD_SCORE].tolist())
        self.score = max(self.score, *signs[-1, LEVEL_SCORE:DEAD_SCORE].tolist())
        latest = np.abs(deviations[-3:]).tolist()
        if not self.shown:
            self.scale, self.grows = scale, latest[-1] > 1.1 * size
            self.is_large = max(size, min(latest)) >= LARGE * self.gauge.overall
            return
        self.scale += share * (min(scale, 2 * self.scale) - self.scale)
        self.grows = min(latest) > 1.1 * before
        self.is_large |= self.size >= LARGE_LATER * self.gauge.overall
        if row - self.found <= 4 * TICK and size > 1.3 * before:
            self._extrapolate(math.copysign((size - before) / len(signs), self.deviation))

    def _extrapolate(self, slope: float) -> None:
        stays = self.gauge.low <= self.reading + slope * AHEAD <= self.gauge.high
        self.is_large |= self.clearest >= RUNAWAY and not stays

    def _note_state(self, signs: Floats, expected: float) -> None:
        share = max(len(signs) / (self.shown + len(signs)), 1 / STATE_MEMORY)
        self.scatter = (1 - share) * (self.scatter + share * (expected - self.centre) ** 2)
        self.centre += share * (expected - self.centre)
        self.novel += share * (float((signs[:, NOVELTY] > 0).mean()) - self.novel)


def median(values: Floats) -> float:
    """For a few values, this is many times quicker than numpy's."""
    ordered = sorted(values.tolist())
    return float(ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2
