"""A bounded sample of all the rows so far. Every model is fitted from it.

Recent rows are denser in it than old ones, and rare states denser than common ones. So it follows
the seasons, yet still knows last week's start after a week of readings every second.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from streamgl.arrays import Floats, Ints, Mask, compiled
from streamgl.detect.prepare.features import (
    FEATURES,
    LONGEST_HOLD,
    PREVIOUS,
    QUIET,
    VALUE,
)
from streamgl.state.stored import Value

CAPACITY = 1024
RECENT = 4096.0  # Rows up to this age are about equally likely to be kept.
FADING = 0.5  # Beyond that, the chance falls with this power of the age.
RESTS = 4  # So many resting values are known of a sensor.
LEAST_REST = 0.01  # A sensor rests at a value that it repeats in this share of all rows.
SLEEP = 0.1  # A sensor sleeps if this share of the rows falls in its long gaps.
_GOLDEN = 0.6180339887498949  # Its multiples spread evenly, so no random generator is needed.


class Memory(Value, frozen=True):
    """``features`` is (n, p, FEATURES), oldest first. The other arrays have n rows too.

    ``suspect`` (n, p) marks the readings of a sensor that was in trouble. They are kept, since the
    trouble may turn out to be routine. The rows with the lowest ``draws`` stay longest.
    """

    features: NDArray[np.float32]
    suspect: Mask
    hours: Floats
    rows: Ints
    draws: Floats

    @classmethod
    def empty(cls, size: int) -> "Memory":
        features = np.empty((0, size, FEATURES), np.float32)
        return cls(features, np.empty((0, size), bool), np.empty(0), np.empty(0, int), np.empty(0))

    def offered(
        self, features: Floats, suspect: Mask, hours: Floats, rows: Ints, weights: Floats
    ) -> "Memory":
        """With a share of these rows, in place of any that it had. ``weights`` favour some."""
        old = np.flatnonzero(~np.isin(self.rows, rows))
        draws = np.append(self.draws[old], (rows + 1) * _GOLDEN % 1 / weights)
        rows = np.append(self.rows[old], rows)
        ranks = draws * (rows.max(initial=0) - rows + RECENT) ** FADING
        kept = np.argsort(ranks, kind="stable")[:CAPACITY]
        kept = kept[np.argsort(rows[kept], kind="stable")]
        is_old, taken = kept < len(old), np.append(old, 0).take(kept, mode="clip")

        def joined(stored: np.ndarray, fresh: np.ndarray) -> np.ndarray:
            both = stored.take(taken, axis=0) if len(old) else fresh[kept].astype(stored.dtype)
            both[~is_old] = fresh[kept[~is_old] - len(old)]
            return both

        return Memory(
            joined(self.features, features),
            joined(self.suspect, suspect),
            joined(self.hours, hours),
            rows[kept],
            draws[kept],
        )

    @property
    def intake(self) -> float:
        """The share of new rows that it keeps."""
        if len(self.rows) < CAPACITY:
            return 1.0
        return float((self.draws * ((self.rows[-1] - self.rows) / RECENT + 1) ** FADING).max())

    def marked(self, sensor: int, start: int, stop: int, *, suspect: bool) -> "Memory":
        marks = self.suspect.copy()
        marks[(self.rows >= start) & (self.rows < stop), sensor] = suspect
        return replace(self, suspect=marks)

    def without(self, sensors: Mask) -> "Memory":
        """Having forgotten these sensors."""
        return replace(self, features=np.where(sensors[:, None], np.nan, self.features))

    def of_sensors(self, columns: Ints) -> "Memory":
        """Column -1 is a sensor of which nothing is known."""
        blank = np.full((len(self.rows), 1, FEATURES), np.nan, np.float32)
        features = np.concatenate([self.features, blank], axis=1).take(columns, axis=1)
        suspect = np.pad(self.suspect, ((0, 0), (0, 1))).take(columns, axis=1)
        return replace(self, features=features, suspect=suspect)


class Habits(Value, frozen=True):
    """What each sensor does on its own. All are (p,), but ``rests``, which is (p, RESTS).

    It keeps between ``low`` and ``high``, moves by about ``step`` in a row, and shows no change
    under ``grain``. ``turn`` is 360 degrees for an angle, and else 0.
    """

    low: Floats
    high: Floats
    spread: Floats
    step: Floats
    grain: Floats
    rests: Floats
    turn: Floats


@dataclass(frozen=True)
class Past:
    """The healthy part of a memory, as the models see it. ``helpful`` sensors may be peers."""

    features: Floats
    hours: Floats
    rows: Ints
    turn: Floats
    helpful: Mask

    @classmethod
    def of(cls, memory: Memory, turn: Floats, helpful: Mask) -> "Past":
        features = memory.features.astype(float)
        features[memory.suspect] = np.nan
        return cls(features, memory.hours, memory.rows, turn, helpful)

    @cached_property
    def readings(self) -> Floats:
        """(n, p), NaN where a sensor was silent."""
        return np.where(self.features[:, :, QUIET] >= 0, self.features[:, :, VALUE], np.nan)

    @cached_property
    def steps(self) -> Floats:
        return self.readings - self.features[:, :, PREVIOUS]

    @cached_property
    def _tails(self) -> dict[float, Floats]:
        """By a share of the readings, the values (2, p) below and above which that share lies."""
        shares = 0.002, 0.01, 0.02, 0.05
        both = quantiles(self.readings, [level for own in shares for level in (own, 1 - own)])
        return dict(zip(shares, np.split(both, len(shares)), strict=True))

    @cached_property
    def habits(self) -> Habits:
        (low, high), (lower, upper) = self._tails[0.002], self._tails[0.05]
        sizes = np.abs(self.steps)
        grain, step = quantiles(np.where(sizes > 0, sizes, np.nan), [0.02, 0.8])
        spread = np.maximum((upper - lower) / 3.3, (high - low) / 12)
        spread = np.where(spread > 0, spread, 1.0)
        rests = np.array([self._rests(sensor) for sensor in range(len(low))]).reshape(-1, RESTS)
        step, grain = np.nan_to_num([step, grain])
        return Habits(low, high, spread, step, grain, rests, self.turn)

    @cached_property
    def usable(self) -> Mask:
        """(p, n): the rows without a gap or a glitch, whose leverage would bend any fit."""
        low, high = self._tails[0.01]
        reach = np.where(high > low, 1.5 * (high - low), np.inf)
        now, before = (
            np.abs(self.features[:, :, k] - (low + high) / 2) > reach for k in (VALUE, PREVIOUS)
        )
        # A sensor that often sleeps tells as much by that as by a reading.
        quiet = self.features[:, :, QUIET]
        sleeps = (quiet < -LONGEST_HOLD).sum(axis=0) >= SLEEP * (~np.isnan(quiet)).sum(axis=0)
        known = ~np.isnan(self.features[:, :, VALUE]) & ((quiet >= -LONGEST_HOLD) | sleeps)
        return np.ascontiguousarray((known & ~now & ~before).T)

    @cached_property
    def knots(self) -> Floats:
        """(p, 2): the thirds of each sensor's range, where a regression on it may bend."""
        low, high = self._tails[0.02]
        return np.column_stack([(2 * low + high) / 3, (low + 2 * high) / 3])

    def _rests(self, sensor: int) -> Floats:
        rests = np.full(RESTS, np.nan)
        repeated = self.readings[self.features[:, sensor, QUIET] >= 3, sensor]
        if len(repeated) >= LEAST_REST * len(self.rows):
            values, counts = np.unique(repeated, return_counts=True)
            # A coarse instrument repeats many values, and rests at none of them.
            often = counts >= max(LEAST_REST * len(self.rows), 0.15 * len(repeated))
            chosen = values[often][np.argsort(-counts[often], kind="stable")][:RESTS]
            rests[: len(chosen)] = chosen
        return rests


def quantiles(values: Floats, levels: list[float]) -> Floats:
    """Each column's quantiles without its NaNs, as (levels, p). Much quicker than numpy's."""
    if not len(values):
        return np.full((len(levels), values.shape[1]), np.nan)
    ordered = np.array(values.T, float, order="C")
    ordered.sort()
    return _ranked(ordered, np.array(levels, float))


@compiled
def _ranked(ordered: Floats, levels: Floats) -> Floats:
    found = np.empty((len(levels), len(ordered)))
    for i in range(len(ordered)):
        last = ordered.shape[1] - 1
        while last and np.isnan(ordered[i, last]):
            last -= 1
        for k in range(len(levels)):
            found[k, i] = ordered[i, int(np.rint(levels[k] * last))]
    return found
