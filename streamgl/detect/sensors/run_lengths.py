"""Runs of equal or missing readings, and the lengths that the baseline allows them."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from streamgl.arrays import Floats, Ints, Mask, compiled, subroutine
from streamgl.detect.sensors.held_values import usual_holds

SHORTEST = 12  # samples; a few equal or missing readings are an everyday thing
RUN_MARGIN = 3.0  # times the longest run in the baseline
LONGEST_RUNS = 8  # that give the slope of the tail
LONE = 10.0  # a run this many times the next longest was a fault, not a habit
# Kinds of run. Resting at either end of its range, as a pump that is off, is judged apart.
_BETWEEN, _AT_LOW, _AT_HIGH, _MISSING = range(4)
_VALUE, _REPEATS, _GAP = range(3)
# Layers of the result: a run's length as a share of its limit, and in samples.
_STUCK_SCORE, _SILENT_SCORE, _RUN_LENGTH, _GAP_LENGTH = range(4)
_Level = TypeVar("_Level", bound=np.generic)


@subroutine
def _kind(value: float, low: float, high: float) -> int:
    return _AT_LOW if value == low else _AT_HIGH if value == high else _BETWEEN


@compiled
def _run_lengths(
    values: Floats, ends: Floats, limits: Floats, current: Floats, seen: Floats, follow: bool
) -> Floats:
    """A run that ends within its limit goes into ``seen``, which widens that limit a little."""
    rows, size = values.shape
    result = np.zeros((4, rows, size))
    for t in range(rows):
        heard = False
        for i in range(size):
            heard |= not np.isnan(values[t, i])
        for i in range(size):
            kind = _kind(current[_VALUE, i], ends[0, i], ends[1, i])
            repeats, gap = current[_REPEATS, i], current[_GAP, i]
            if np.isnan(values[t, i]):
                gap += heard  # when all are silent, no sensor is to blame
            else:
                if follow and seen[_MISSING, i] < gap < limits[_MISSING, i]:
                    seen[_MISSING, i] = gap
                if values[t, i] != current[_VALUE, i]:
                    if follow and seen[kind, i] < repeats < limits[kind, i]:
                        seen[kind, i] = repeats
                    kind, repeats = _kind(values[t, i], ends[0, i], ends[1, i]), 0
                current[_VALUE, i], repeats, gap = values[t, i], repeats + 1, 0
            current[_REPEATS, i], current[_GAP, i] = repeats, gap
            result[_STUCK_SCORE, t, i] = repeats / max(limits[kind, i], RUN_MARGIN * seen[kind, i])
            result[_SILENT_SCORE, t, i] = gap / max(
                limits[_MISSING, i], RUN_MARGIN * seen[_MISSING, i]
            )
            result[_RUN_LENGTH, t, i], result[_GAP_LENGTH, t, i] = repeats, gap
    return result


@dataclass
class RunLengths:
    """Columns are sensors. ``longest`` and ``slope`` describe each kind of run, (4, p)."""

    ends: Floats
    longest: Floats
    slope: Floats
    rows: Floats
    current: Floats
    seen: Floats
    limits: Floats

    @classmethod
    def learn(cls, values: Floats) -> "RunLengths":
        size = values.shape[1]
        ends, current = np.zeros((2, size)), np.zeros((3, size))
        longest, slope = np.zeros((4, size)), np.zeros((4, size))
        heard = values[~np.isnan(values).all(axis=1)]
        for sensor, column in enumerate(heard.T):
            missing = np.isnan(column)
            levels, lengths = _runs(column[~missing])
            gap_flags, gaps = _runs(missing)
            resting = levels[lengths > 1] if (lengths > 1).any() else levels
            ends[:, sensor] = resting.min(), resting.max()
            low, high = levels == resting.min(), levels == resting.max()
            # A long run is a rest only where the sensor goes no further, glitches apart.
            low &= lengths[levels < resting.min()].sum() < 0.02 * len(column)
            high &= lengths[levels > resting.max()].sum() < 0.02 * len(column)
            if resting.min() == resting.max() and not low.any():
                ends[0, sensor] = np.nextafter(resting.min(), -np.inf)
            kinds = lengths[~low & ~high], lengths[low], lengths[high], gaps[gap_flags]
            for kind, runs in enumerate(kinds):
                tail = _tail(runs, lone_is_fault=kind in (_BETWEEN, _MISSING))
                longest[kind, sensor], slope[kind, sensor] = tail
            current[:, sensor] = levels[-1], lengths[-1], gaps[-1] * gap_flags[-1]
        rows = np.full((1, size), float(len(heard)))
        # One lost poll of a slow sensor is a gap as long as its hold.
        longest[_MISSING] = np.maximum(longest[_MISSING], usual_holds(heard))
        seen, limits = np.zeros((4, size)), np.full((4, size), np.inf)
        return cls(ends, longest, slope, rows, current, seen, limits)

    def set_budget(self, budget: float) -> None:
        """``budget`` is false alerts a sensor and sample."""
        reach = np.log(np.maximum(1 / (budget * self.rows), 1.0))
        limits = np.maximum(RUN_MARGIN * self.longest, self.longest + self.slope * reach)
        if limits.size:  # gaps come from the radio or the gateway, which sensors share
            limits[_MISSING] = np.maximum(limits[_MISSING], np.median(limits[_MISSING]))
        limits[[_AT_LOW, _AT_HIGH]] = np.maximum(limits[[_AT_LOW, _AT_HIGH]], limits[_BETWEEN])
        self.limits = np.ascontiguousarray(np.maximum(np.ceil(limits), SHORTEST))

    def update(self, values: Floats, *, follow: bool) -> Floats:
        """Return the layers named above, (4, n, p)."""
        return _run_lengths(values, self.ends, self.limits, self.current, self.seen, follow)

    def of_sensors(self, kept: Mask) -> "RunLengths":
        return RunLengths(**{k: np.ascontiguousarray(v[:, kept]) for k, v in vars(self).items()})

    def joined(self, other: "RunLengths") -> "RunLengths":
        return RunLengths(**{k: np.hstack([v, getattr(other, k)]) for k, v in vars(self).items()})

    def replace(self, other: "RunLengths", sensors: Mask) -> None:
        """Take ``other``, which was learned on these sensors alone, but keep their longer runs."""
        shorter = other.longest < self.longest[:, sensors]
        rests = shorter[[_AT_LOW, _AT_HIGH]]
        self.ends[:, sensors] = np.where(rests, self.ends[:, sensors], other.ends)
        self.longest[:, sensors] = np.maximum(self.longest[:, sensors], other.longest)
        self.slope[:, sensors] = np.maximum(self.slope[:, sensors], other.slope)

    def allow_rest(self, sensor: int, value: float, length: int) -> None:
        """A sensor stood at this value for this long, and it turned out to be alive."""
        end = int(value > self.ends[:, sensor].mean())
        self.ends[end, sensor] = value
        self.longest[_AT_LOW + end, sensor] = max(self.longest[_AT_LOW + end, sensor], length)


def _runs(values: NDArray[_Level]) -> tuple[NDArray[_Level], Ints]:
    starts = np.flatnonzero(np.concatenate([[True], values[1:] != values[:-1]]))
    return values[starts], np.diff(starts, append=len(values))


def _tail(lengths: Ints, *, lone_is_fault: bool) -> tuple[float, float]:
    """The longest run, and the mean excess of the longest few over the next."""
    ranked = np.sort(lengths)[::-1][: LONGEST_RUNS + 2].astype(float)
    following = ranked[1] if len(ranked) > 1 else 1.0
    if lone_is_fault and len(ranked) and ranked[0] > max(LONE * following, 2 * SHORTEST):
        ranked = ranked[1:]
    if len(ranked) <= LONGEST_RUNS:
        return (ranked[0], ranked.mean()) if len(ranked) else (0.0, 0.0)
    return ranked[0], max(ranked[:LONGEST_RUNS].mean() - ranked[LONGEST_RUNS], 0.5)
