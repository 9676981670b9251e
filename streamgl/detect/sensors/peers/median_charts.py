"""Running medians of the errors against peers, which bursts and glitches do not move.

Rows are taken in ticks of `TICK`. A tick gives three medians: of the error, of its size, and of
its change from row to row. Each is followed over three windows of ticks.
"""

import numpy as np

from streamgl.arrays import Floats, Mask, compiled, subroutine
from streamgl.detect.sensors.peers.expectation import ERROR, SCALE

TICK = 8
WINDOWS = (2, 8, 32)  # ticks
LONGEST = WINDOWS[-1]
LEVEL, SIZE, ROUGHNESS, KINDS = range(4)
STATISTICS = KINDS * len(WINDOWS)  # statistic 3 * kind + window
HOLD = 0.6  # of its limit: a statistic above this keeps an alert open
PLAIN = 0.7  # of a window's limit; a fault of that size cannot hide in that window
GONE = 1 / 3  # of a fault's size
ONSET_TICKS, BEFORE_TICKS = 3, 16  # in which an alert's jump is sought, and that came before it
FIRM = 1.6  # a lasting error with this score is kept to as a jump is, through unfamiliar states
GROWN = 2.0  # times the jump; the end of a fault that grew so far is measured against its new size
LEAST_STEP = 0.5  # of the longest window's limit

# Rows of a sensor's ticks, newest first. In standardised units, SHIFT is the error's median and
# LEAP its largest change from one row to the next.
SHIFT, LEAP, TICK_ROWS = range(KINDS, KINDS + 3)
# Entries of a sensor's state.
LAST, AGE, BEFORE, STEP, CAUSE, SCORE, HOLDS, DEVIATION, STATE_ENTRIES = range(9)


@subroutine
def _median(values: Floats, count: int, scratch: Floats) -> float:
    for k in range(count):
        value, place = values[k], k
        while place > 0 and scratch[place - 1] > value:
            scratch[place] = scratch[place - 1]
            place -= 1
        scratch[place] = value
    return float(scratch[(count - 1) // 2] + scratch[count // 2]) / 2


@subroutine
def _add_tick(errors: Floats, scales: Floats, ticks: Floats, own: Floats, scratch: Floats) -> float:
    """Push one tick's medians. Returns its scale, or 0 if it has too few readings to count."""
    count, scale, leap = 0, 0.0, 0.0
    for t in range(TICK):
        if not np.isnan(errors[t]):
            if abs(errors[t] - own[LAST]) > abs(leap):
                leap = errors[t] - own[LAST]
            own[LAST] = errors[t]
            scratch[1, count], scale = errors[t], scales[t]
            scratch[2, count] = errors[t] / scales[t] if scales[t] > 0 else 0.0
            scratch[3, count] = abs(scratch[2, count])
            if count:
                scratch[4, count - 1] = abs(scratch[2, count] - scratch[2, count - 1])
            count += 1
    if count < TICK // 2:
        return 0.0
    for row in range(TICK_ROWS):
        for back in range(LONGEST - 1, 0, -1):
            ticks[row, back] = ticks[row, back - 1]
    ticks[SHIFT, 0], ticks[LEAP, 0] = _median(scratch[1], count, scratch[0]), leap
    for kind in range(KINDS):
        known = count - (kind == ROUGHNESS)
        ticks[kind, 0] = _median(scratch[2 + kind], known, scratch[0]) if scale > 0 else 0.0
    return float(scale)


@subroutine
def _score(ticks: Floats, limits: Floats, own: Floats, peaks: Floats, scratch: Floats) -> None:
    """A fault that a short window shows to be over is dropped from the longer ones at once."""
    for kind in range(KINDS):
        medians = scratch[1]
        for window in range(len(WINDOWS)):
            medians[window] = _median(ticks[kind], WINDOWS[window], scratch[0])
        for window in range(len(WINDOWS)):
            size, statistic = abs(medians[window]), len(WINDOWS) * kind + window
            for shorter in range(window):
                plain = size > PLAIN * limits[len(WINDOWS) * kind + shorter]
                if plain and abs(medians[shorter]) < GONE * size:
                    for back in range(WINDOWS[shorter], LONGEST):
                        ticks[kind, back] = 0.0
                    size = medians[window] = 0.0
            peaks[statistic] = max(peaks[statistic], size)
            own[DEVIATION] = max(own[DEVIATION], size if window and kind < ROUGHNESS else 0.0)
            if size > own[SCORE] * limits[statistic]:
                own[SCORE] = size / limits[statistic]
                own[CAUSE] = np.copysign(statistic + 1.0, medians[window])


@subroutine
def _step_remains(
    ticks: Floats, limits: Floats, scale: float, own: Floats, scratch: Floats
) -> bool:
    """Whether the jump that an alert began with is still there, though it may be within limits."""
    own[AGE] += 1
    if own[AGE] == 1:
        for back in range(ONSET_TICKS):
            if abs(ticks[LEAP, back]) > max(
                abs(own[STEP]), LEAST_STEP * limits[len(WINDOWS) - 1] * scale
            ):
                own[STEP] = ticks[LEAP, back]
        own[BEFORE] = _median(ticks[SHIFT, ONSET_TICKS:], BEFORE_TICKS, scratch)
        # A jump towards the expected value is a repair.
        own[STEP] *= abs(own[BEFORE] + own[STEP]) > abs(own[BEFORE])
        return bool(own[STEP])
    if not own[STEP] and own[SCORE] >= FIRM and abs(own[CAUSE]) == len(WINDOWS):
        own[STEP], own[BEFORE] = _median(ticks[SHIFT], LONGEST, scratch), 0.0
    for window in range(len(WINDOWS) if own[STEP] else 0):
        count = int(min(WINDOWS[window], own[AGE] - 1))
        share = (_median(ticks[SHIFT], count, scratch) - own[BEFORE]) / own[STEP]
        # A short window may end it only if the step could not hide there, or no longer one is full.
        longest = count < WINDOWS[window] or window == len(WINDOWS) - 1
        if share < GONE and (longest or abs(own[STEP]) > PLAIN * limits[window] * scale):
            own[STEP] = 0.0
            break
        if window and share > GROWN:
            own[STEP] *= share
    return bool(own[STEP])


@compiled
def median_scores(
    errors: Floats,
    carried: int,
    faulty: Mask,
    limits: Floats,
    ticks: Floats,
    state: Floats,
    peaks: Floats,
) -> Floats:
    """Return the entries SCORE to DEVIATION of ``state`` after each row, as (3, n, p).

    ``errors`` is (p, LAYERS, carried + n), and begins at a tick. ``limits`` and ``peaks`` are
    (p, STATISTICS), ``ticks`` is (p, TICK_ROWS, LONGEST). The last three are updated.
    """
    size, _, rows = errors.shape
    result = np.zeros((3, rows - carried, size))
    scratch = np.zeros((2 + KINDS, LONGEST))
    for i in range(size):
        own = state[i]
        for t in range(carried, rows):
            if t % TICK == TICK - 1:
                first = t + 1 - TICK
                scale = _add_tick(
                    errors[i, ERROR, first:], errors[i, SCALE, first:], ticks[i], own, scratch
                )
                if scale:
                    own[SCORE] = own[DEVIATION] = 0.0
                    if scale > 0:
                        _score(ticks[i], limits[i], own, peaks[i], scratch)
                    own[HOLDS] = own[SCORE] >= HOLD
                    own[DEVIATION] *= scale
                    if faulty[i]:
                        own[HOLDS] += _step_remains(
                            ticks[i], limits[i], abs(scale), own, scratch[0]
                        )
                        own[DEVIATION] = max(own[DEVIATION], abs(own[STEP]))
            for layer in range(3):
                result[layer, t - carried, i] = own[SCORE + layer]
    return result


def cause(ticks: Floats, own: Floats) -> tuple[int, int, float]:
    """The kind of a sensor's leading statistic, its age in ticks, and the error's median since."""
    kind, window = divmod(max(int(abs(own[CAUSE])) - 1, 0), len(WINDOWS))
    if kind == SIZE and np.abs(np.median(ticks[LEVEL, : WINDOWS[window]])) > HOLD * np.median(
        ticks[SIZE, : WINDOWS[window]]
    ):
        kind = LEVEL  # the errors are large because they all lie on one side
    size = np.median(ticks[kind, : WINDOWS[window]])
    age = 1 + int(np.cumsum(np.sign(size) * ticks[kind] - abs(size) / 2).argmax())
    return kind, age, float(np.median(ticks[SHIFT, : min(age, WINDOWS[window])]))
