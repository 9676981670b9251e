"""From residuals to scores: running statistics, each as a share of its limit.

The steps work on ``own``, one sensor's column of the running state.
"""

from enum import IntEnum

import numpy as np

from streamgl.arrays import Floats, Mask, compiled, subroutine

SHORT, LONG = 4, 16  # samples in the two running windows
PEAK_BLOCK = 2 * LONG  # peaks this far apart are nearly independent
KNEE = 2.0  # residuals up to this size are taken as they are, larger ones are compressed
LONE_CAP = 3.5  # what one bad sample may count for: never enough for an alert
CAP = 8.0  # keeps a huge fault from lingering in the windows
OFFSET_MEMORY = 256.0  # samples over which a residual's level is followed
VARIANCE_MEMORY = 512.0
MOST_VARIANCE = 4.0  # noise that grows slowly is followed only this far
FOLLOW_BELOW = 0.8  # a higher score stops all following
CLEAR = 0.7  # an alert's condition has ended below this score
COOLING = 4 * LONG  # samples after that without following, or a mild fault would be learned
ONSET_LEVEL = 2.5  # mean square above which a stretch counts towards the onset
MOST_POWER = 1e4
REMNANT = 0.2  # of a fault's worst size; what it leaves behind below this is followed at once
BRIEF = LONG + SHORT  # a score that is high for no longer came from a blip of a few samples
FARTHEST_STEP = 3.5  # times the second largest harmless step
STEP_HABIT, BLIP_HABIT = 1.5, 1.1  # margins over a step or blip seen twice since the baseline
MOST_STEP_HABIT, MOST_BLIP_HABIT = 8.0, 1.5  # of the limits, which a plain fault still passes
HABIT_MEMORY = 50_000.0  # samples over which a habit is forgotten


class Statistic(IntEnum):
    SHORT_MEAN = 0
    LONG_MEAN = 1
    SHORT_RMS = 2
    LONG_RMS = 3
    STEP = 4
    SPIKES = 5


_SHORT_MEAN, _LONG_MEAN, _SHORT_RMS, _LONG_RMS, _STEP, _SPIKES, _STATISTICS = range(7)
# Rows of the running state, (STATE_ROWS, m). A habit takes two: the largest, and the next.
OFFSET, VARIANCE, _STEPS, _BLIPS = 0, 1, 2, 4
_SIZE, _CALM, _LEAP, _SPIKE, _SPIKE_AGE, _HOT, _HOT_FOR, _PEAK, _POWER, _WORST = range(6, 16)
_BLAME, _EXCESS, _AGE, _DEVIATION, _RECENT = range(16, 21)
STATE_ROWS = _RECENT + LONG
FOLLOWED = slice(_SIZE)  # the rows that outlast a restart
# Layers of the result, (LAYERS, n, m). CAUSE is 1 + the leading Statistic, signed by its direction.
SCORE, BLAME, AGE, CAUSE, DEVIATION, LAYERS = range(6)


def fresh_state(size: int, carried: Floats | None = None) -> Floats:
    """Empty windows, with what was followed in ``carried``."""
    state = np.zeros((STATE_ROWS, size))
    state[VARIANCE] = 1.0
    if carried is not None:
        state[FOLLOWED] = carried[FOLLOWED]
    return state


@subroutine
def _measure(
    own: Floats, raw: float, exponent: float, stepped: bool, held: bool, statistics: Floats
) -> float:
    """Fill in the statistics for one residual, NaN if missing. Returns it as the windows got it."""
    known = not np.isnan(raw)
    raw = raw if known else 0.0
    size = abs(raw) if abs(raw) <= KNEE else KNEE * (abs(raw) / KNEE) ** exponent
    # A glitch that is held for some samples is still one reading.
    value = np.copysign(min(size, CAP, KNEE if held else max(own[_SIZE], LONE_CAP)), raw)
    own[_SIZE] = size

    # Two glitches close together count for the smaller of them.
    apart, spike = own[_SPIKE_AGE] + 1, 0.0 if held else abs(raw)
    statistics[_SPIKES] = min(spike, own[_SPIKE]) if own[_CALM] > 0 and apart <= LONG else 0.0
    own[_SPIKE_AGE] = apart
    if spike >= own[_SPIKE] or apart > LONG:
        own[_SPIKE], own[_SPIKE_AGE] = spike, 0

    # A step is an outlier after calm samples that the next sample bears out.
    statistics[_STEP] = own[_LEAP] if stepped else 0.0
    if known and not held:  # a repeated or missing reading bears nothing out
        own[_LEAP] = raw if own[_CALM] >= 2 else 0.0
    own[_CALM] = min(own[_CALM] + 1, 2) if known and size < LONE_CAP else 0

    total = squares = 0.0
    carried = value
    for back in range(LONG):
        total += carried
        squares += carried * carried
        carried, own[_RECENT + back] = own[_RECENT + back], carried
        if back == SHORT - 1:
            statistics[_SHORT_MEAN] = total / SHORT
            statistics[_SHORT_RMS] = np.sqrt(squares / SHORT)
    statistics[_LONG_MEAN], statistics[_LONG_RMS] = total / LONG, np.sqrt(squares / LONG)
    return float(value)


@subroutine
def _remember(own: Floats, habit: int, size: float) -> None:
    fading = 1 - 1 / HABIT_MEMORY
    own[habit + 1] = max(own[habit + 1] * fading, min(size, own[habit]))
    own[habit] = max(own[habit] * fading, size)


@subroutine
def _cool(own: Floats, sudden: float, running: float, step: float, follow: bool) -> None:
    """Track the stretch of high scores. Steps and blips that recur become the sensor's habit."""
    _remember(own, _STEPS, step if follow and own[_HOT] == 0 else 0.0)
    hot = sudden >= (CLEAR if own[_HOT] > 0 else 1.0)
    was_blip = follow and not hot and own[_HOT] == 1 and own[_HOT_FOR] <= BRIEF
    _remember(own, _BLIPS, own[_PEAK] if was_blip else 0.0)
    own[_HOT] = COOLING if hot else max(own[_HOT] - 1, 0)
    if own[_HOT] > 0:
        own[_HOT_FOR] += hot
        own[_PEAK], own[_WORST] = max(own[_PEAK], running), max(own[_WORST], own[_POWER])
    else:
        own[_HOT_FOR] = own[_PEAK] = own[_WORST] = 0.0


@subroutine
def _follow(own: Floats, departure: float, value: float, sudden: float, follow: bool) -> None:
    """Move the level and the variance along while the sensor is well."""
    spread = np.sqrt(own[VARIANCE])
    if follow and own[_POWER] < REMNANT**2 * own[_WORST]:
        own[OFFSET] += value * spread / LONG
    elif follow and sudden < FOLLOW_BELOW and own[_HOT] == 0:
        own[OFFSET] += value * spread / OFFSET_MEMORY
        grown = own[VARIANCE] * (1 + (value * value - 1) / VARIANCE_MEMORY)
        own[VARIANCE] = min(MOST_VARIANCE, max(1.0, grown))
    elif abs(departure + own[OFFSET]) < abs(departure):
        own[OFFSET] *= 1 - 1 / LONG  # the level that was followed is gone
    own[_POWER] += (min(departure * departure, MOST_POWER) - own[_POWER]) / LONG


@subroutine
def _age(own: Floats, value: float, cause: int) -> float:
    """For how many samples the leading statistic has had its cause."""
    own[_EXCESS] = min(max(0.0, own[_EXCESS] + value * value - ONSET_LEVEL), CAP * CAP)
    own[_AGE] = own[_AGE] + 1 if own[_EXCESS] > 0 else 0
    if cause == _SPIKES:
        return float(max(own[_SPIKE_AGE] + 1, own[_AGE]))
    return float(2.0 if cause == _STEP else own[_AGE])


@compiled
def running_scores(
    misfits: Floats,
    deviations: Floats,
    stepped: Mask,
    held: Mask,
    scale: Floats,
    exponent: Floats,
    limits: Floats,
    follow: Mask,
    state: Floats,
) -> tuple[Floats, Floats]:
    """Score (2, n, m) residuals and blames against `TailFit.limits`, and update ``state``.

    Returns the layers named above and each statistic's peaks, (blocks, 6, m). ``exponent``
    compresses a heavy tail to about a Gaussian's. ``follow`` is (n, m).
    """
    _, rows, m = misfits.shape
    result = np.zeros((LAYERS, rows, m))
    peaks = np.zeros((rows // PEAK_BLOCK + 1, _STATISTICS, m))
    statistics = np.zeros(_STATISTICS)
    by_sensor = state.T.copy()
    for t in range(rows):
        for i in range(m):
            own = by_sensor[i]
            departure = misfits[0, t, i] / scale[i] - own[OFFSET]
            raw = departure / np.sqrt(own[VARIANCE])
            value = _measure(own, raw, exponent[i], stepped[t, i], held[t, i], statistics)

            widened = min(MOST_BLIP_HABIT, max(1.0, BLIP_HABIT * own[_BLIPS + 1]))
            score, cause, running, jump = 0.0, 0, 0.0, 0.0
            for k in range(_STATISTICS):
                size, limit = abs(statistics[k]), limits[k, i]
                peaks[t // PEAK_BLOCK, k, i] = max(peaks[t // PEAK_BLOCK, k, i], size)
                if k < _STEP:
                    limit *= widened
                else:
                    running = score * widened if k == _STEP else running
                    limit = max(limit, min(STEP_HABIT * own[_STEPS + 1], MOST_STEP_HABIT * limit))
                    jump = max(jump, min(size, STEP_HABIT * limit))
                    if size < limit:  # a harmless one moves the limit as one in the baseline would
                        jump = max(jump, min(FARTHEST_STEP * size, limits[-1, i]) / STEP_HABIT)
                if size > score * limit:
                    score, cause = size / limit, k

            known = not np.isnan(departure)
            _cool(own, score, running, jump, follow[t, i])
            _follow(own, departure if known else 0.0, value, score, known and follow[t, i])
            own[_BLAME] += (misfits[1, t, i] - own[_BLAME]) / LONG

            result[SCORE, t, i], result[BLAME, t, i] = score, own[_BLAME]
            result[AGE, t, i] = _age(own, value, cause)
            result[CAUSE, t, i] = np.copysign(cause + 1.0, statistics[cause])
            own[_DEVIATION] *= 1 - 1 / LONG
            if known:
                own[_DEVIATION] = max(own[_DEVIATION], deviations[t, i])
            result[DEVIATION, t, i] = own[_DEVIATION]
    for i in range(m):
        for row in range(STATE_ROWS):
            state[row, i] = by_sensor[i, row]
    return result, peaks
