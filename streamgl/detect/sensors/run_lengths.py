"""Runs of equal or missing readings, and the lengths that the baseline allows them."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from streamgl.arrays import Floats, Ints, Mask, compiled, subroutine
from streamgl.detect.sensors.held_values import usual_holds

SHORTEST = 12  # samples; a few equal or missing readings are an everyday thing
RUN_MARGIN = 3.0  # times the longest run that was learned
LONGEST_RUNS = 8  # that give the slope of the tail
LONE = 10.0  # a run this many times the next longest was a fault, not a habit
NEAR_END, GRADUAL = 0.01, 0.15  # of a sensor's range
LEAST_REST = 0.25  # of the baseline: a rest may always last so long
# Kinds of run. Resting at either end of its range, as a pump that is off, is judged apart.
_BETWEEN, _AT_LOW, _AT_HIGH, _MISSING = range(4)
# Rows of the running state. The last two are the range that was reached in gradual steps.
_VALUE, _REPEATS, _GAP, _KIND, _LOWEST, _HIGHEST, _STATE_ROWS = range(7)
# Layers of the result: a run's length as a share of its limit, and in samples.
_STUCK_SCORE, _SILENT_SCORE, _RUN_LENGTH, _GAP_LENGTH = range(4)
_Level = TypeVar("_Level", bound=np.generic)


@subroutine
def _move(value: float, low_rest: float, high_rest: float, own: Floats) -> None:
    """A new value is a rest if the sensor has rested there, or has crept to an end of its range."""
    reach = own[_HIGHEST] - own[_LOWEST]
    gradual = abs(value - own[_VALUE]) <= GRADUAL * reach
    if gradual and own[_LOWEST] <= own[_VALUE] <= own[_HIGHEST]:
        own[_LOWEST], own[_HIGHEST] = min(own[_LOWEST], value), max(own[_HIGHEST], value)
    own[_KIND] = _BETWEEN
    if value == low_rest or (gradual and abs(value - own[_LOWEST]) <= NEAR_END * reach):
        own[_KIND] = _AT_LOW
    elif value == high_rest or (gradual and abs(value - own[_HIGHEST]) <= NEAR_END * reach):
        own[_KIND] = _AT_HIGH
    own[_VALUE], own[_REPEATS] = value, 0


@compiled
def _run_lengths(
    values: Floats, ends: Floats, limits: Floats, current: Floats, seen: Floats, follow: bool
) -> Floats:
    """A run that ends within twice its limit goes into ``seen``, which widens that limit.

    A rest goes there however long it was.
    """
    rows, size = values.shape
    result = np.zeros((4, rows, size))
    for t in range(rows):
        heard = False
        for i in range(size):
            heard |= not np.isnan(values[t, i])
        for i in range(size):
            if np.isnan(values[t, i]):
                current[_GAP, i] += heard  # when all are silent, no sensor is to blame
            else:
                if follow and seen[_MISSING, i] < current[_GAP, i] < limits[_MISSING, i]:
                    seen[_MISSING, i] = current[_GAP, i]
                if values[t, i] != current[_VALUE, i]:
                    kind, repeats = int(current[_KIND, i]), current[_REPEATS, i]
                    if follow and (kind != _BETWEEN or repeats < 2 * limits[kind, i]):
                        seen[kind, i] = max(seen[kind, i], repeats)
                    _move(values[t, i], ends[0, i], ends[1, i], current[:, i])
                current[_REPEATS, i] += 1
                current[_GAP, i] = 0
            kind, repeats, gap = int(current[_KIND, i]), current[_REPEATS, i], current[_GAP, i]
            longest_gap = max(limits[_MISSING, i], RUN_MARGIN * seen[_MISSING, i])
            result[_STUCK_SCORE, t, i] = repeats / max(limits[kind, i], RUN_MARGIN * seen[kind, i])
            result[_SILENT_SCORE, t, i] = gap / longest_gap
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
        ends, current = np.full((2, size), np.nan), np.zeros((_STATE_ROWS, size))
        longest, slope = np.zeros((4, size)), np.zeros((4, size))
        heard = values[~np.isnan(values).all(axis=1)]
        for sensor, column in enumerate(heard.T):
            missing = np.isnan(column)
            levels, lengths = _runs(column[~missing])
            gap_flags, gaps = _runs(missing)
            ordered = np.sort(column[~missing])
            inner = ordered[[len(ordered) // 500, -1 - len(ordered) // 500]]  # glitches apart
            near, resting = NEAR_END * np.ptp(inner), lengths > 1
            low, high = levels <= inner[0] + near, levels >= inner[1] - near
            for end, at_end in enumerate((low & resting, high & resting)):
                if at_end.any():
                    ends[end, sensor] = levels[at_end][lengths[at_end].argmax()]
                    longest[_AT_LOW + end, sensor] = _longest_rest(lengths[at_end])
            longest[_BETWEEN, sensor], slope[_BETWEEN, sensor] = _tail(lengths[~low & ~high])
            longest[_MISSING, sensor], slope[_MISSING, sensor] = _tail(gaps[gap_flags])
            kind = _AT_LOW if low[-1] else _AT_HIGH if high[-1] else _BETWEEN
            current[:, sensor] = levels[-1], lengths[-1], gaps[-1] * gap_flags[-1], kind, *inner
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
        limits[[_AT_LOW, _AT_HIGH]] = np.maximum(
            limits[[_AT_LOW, _AT_HIGH]], np.maximum(limits[_BETWEEN], LEAST_REST * self.rows)
        )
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
        self.current[_LOWEST:, sensors] = other.current[_LOWEST:]
        self.slope[:, sensors] = np.maximum(self.slope[:, sensors], other.slope)

    def allow_rest(self, sensor: int, value: float, length: int) -> None:
        """A sensor stood at this value for this long, and it turned out to be alive."""
        end = int(value > self.current[_LOWEST:, sensor].mean())
        self.ends[end, sensor] = value
        self.longest[_AT_LOW + end, sensor] = max(self.longest[_AT_LOW + end, sensor], length)


def _runs(values: NDArray[_Level]) -> tuple[NDArray[_Level], Ints]:
    starts = np.flatnonzero(np.concatenate([[True], values[1:] != values[:-1]]))
    return values[starts], np.diff(starts, append=len(values))


def _tail(lengths: Ints) -> tuple[float, float]:
    """The longest run, and the mean excess of the longest few over the next."""
    ranked = np.sort(lengths)[::-1][: LONGEST_RUNS + 2].astype(float)
    following = ranked[1] if len(ranked) > 1 else 1.0
    if len(ranked) and ranked[0] > max(LONE * following, 2 * SHORTEST):
        ranked = ranked[1:]
    if len(ranked) <= LONGEST_RUNS:
        return (ranked[0], ranked.mean()) if len(ranked) else (0.0, 0.0)
    return ranked[0], max(ranked[:LONGEST_RUNS].mean() - ranked[LONGEST_RUNS], 0.5)


def _longest_rest(lengths: Ints) -> float:
    """Rests of one length, as on a timer, say when the next must end. Irregular ones say little."""
    ranked = np.sort(lengths)[::-1].astype(float)
    typical = ranked[LONGEST_RUNS // 2] if len(ranked) > LONGEST_RUNS // 2 else 1.0
    return float(ranked[0] * (ranked[0] / typical) ** 2)
