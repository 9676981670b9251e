"""From residuals to scores: running statistics, each as a share of its limit."""

from enum import IntEnum

import numpy as np

from streamgl.arrays import Floats, Mask, compiled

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
REMNANT = 0.2  # of a fault's worst size; what it leaves behind below this is judged as drift


class Statistic(IntEnum):
    SHORT_MEAN = 0
    LONG_MEAN = 1
    SHORT_RMS = 2
    LONG_RMS = 3
    STEP = 4
    SPIKES = 5
    DRIFT = 6


_STEP, _SPIKES, _DRIFT, _STATISTICS = range(Statistic.STEP, len(Statistic) + 1)
# Rows of the running state, (STATE_ROWS, m). The last LONG are the newest residuals.
OFFSET, VARIANCE, _SIZE, _CALM, _LEAP, _HOT, _POWER, _WORST = range(8)
_BLAME, _EXCESS, _AGE, _DRIFT_AGE, _SPIKE, _SPIKE_AGE, _RECENT = range(8, 15)
STATE_ROWS = _RECENT + LONG
# Layers of the result, (LAYERS, n, m). CAUSE is 1 + the leading Statistic, signed by its direction.
SCORE, BLAME, AGE, CAUSE, UNREST, LAYERS = range(6)


def fresh_state(size: int, carried: Floats | None = None) -> Floats:
    """Empty windows, with the followed level and variance of ``carried``."""
    state = np.zeros((STATE_ROWS, size))
    state[VARIANCE] = 1.0
    if carried is not None:
        state[[OFFSET, VARIANCE]] = carried[[OFFSET, VARIANCE]]
    return state


@compiled
def running_scores(
    misfits: Floats,
    stepped: Mask,
    echoed: Mask,
    scale: Floats,
    exponent: Floats,
    limits: Floats,
    follow: Mask,
    state: Floats,
) -> tuple[Floats, Floats]:
    """Score (2, n, m) residuals and blames against (7, m) limits, and update ``state``.

    Returns the layers named above and each statistic's peaks, (blocks, 7, m). ``exponent``
    compresses a heavy tail to about a Gaussian's. ``follow`` is (n, m).
    """
    residuals, blames = misfits[0], misfits[1]
    rows, m = residuals.shape
    result = np.zeros((LAYERS, rows, m))
    peaks = np.zeros((rows // PEAK_BLOCK + 1, _STATISTICS, m))
    statistics = np.zeros(_STATISTICS)
    by_sensor = state.T.copy()
    for t in range(rows):
        for i in range(m):
            own = by_sensor[i]
            known = not np.isnan(residuals[t, i])
            departure = residuals[t, i] / scale[i] - own[OFFSET] if known else 0.0
            spread = np.sqrt(own[VARIANCE])
            raw = departure / spread
            size = abs(raw) if abs(raw) <= KNEE else KNEE * (abs(raw) / KNEE) ** exponent[i]
            # A glitch that is held for some samples is still one reading.
            most = KNEE if echoed[t, i] else max(own[_SIZE], LONE_CAP)
            value = np.copysign(min(size, CAP, most), raw)

            # A step is an outlier after calm samples that the next sample bears out.
            statistics[_STEP] = own[_LEAP] if stepped[t, i] else 0.0
            own[_LEAP] = raw if own[_CALM] >= 2 else 0.0
            after_calm = own[_CALM] > 0
            own[_CALM] = min(own[_CALM] + 1, 2) if known and size < LONE_CAP else 0
            own[_SIZE] = size

            # Two glitches close together count for the smaller of them.
            apart, spike = own[_SPIKE_AGE] + 1, 0.0 if echoed[t, i] else abs(raw)
            statistics[_SPIKES] = min(spike, own[_SPIKE]) if after_calm and apart <= LONG else 0.0
            own[_SPIKE_AGE] = apart
            if spike >= own[_SPIKE] or apart > LONG:
                own[_SPIKE], own[_SPIKE_AGE] = spike, 0

            total = squares = 0.0
            carried = value
            for back in range(LONG):
                total += carried
                squares += carried * carried
                carried, own[_RECENT + back] = own[_RECENT + back], carried
                if back == SHORT - 1:
                    statistics[0], statistics[2] = total / SHORT, np.sqrt(squares / SHORT)
            statistics[1], statistics[3] = total / LONG, np.sqrt(squares / LONG)
            statistics[_DRIFT] = own[OFFSET]

            score, cause, sudden = 0.0, 0, 0.0
            for k in range(_STATISTICS):
                block = t // PEAK_BLOCK
                peaks[block, k, i] = max(peaks[block, k, i], abs(statistics[k]))
                sudden = score
                if abs(statistics[k]) / limits[k, i] > score:
                    score, cause = abs(statistics[k]) / limits[k, i], k

            hot = sudden >= (CLEAR if own[_HOT] > 0 else 1.0)
            own[_HOT] = COOLING if hot else max(own[_HOT] - 1, 0)
            own[_WORST] = max(own[_WORST], own[_POWER]) if own[_HOT] > 0 else 0.0
            if known and follow[t, i] and own[_POWER] < REMNANT**2 * own[_WORST]:
                own[OFFSET] += value * spread / LONG
            elif known and follow[t, i] and sudden < FOLLOW_BELOW and own[_HOT] == 0:
                own[OFFSET] += value * spread / OFFSET_MEMORY
                grown = own[VARIANCE] * (1 + (value * value - 1) / VARIANCE_MEMORY)
                own[VARIANCE] = min(MOST_VARIANCE, max(1.0, grown))
            elif abs(departure + own[OFFSET]) < abs(departure):
                own[OFFSET] *= 1 - 1 / LONG  # a drifted sensor was put right

            own[_EXCESS] = min(max(0.0, own[_EXCESS] + value * value - ONSET_LEVEL), CAP * CAP)
            own[_AGE] = own[_AGE] + 1 if own[_EXCESS] > 0 else 0
            adrift = 4 * abs(own[OFFSET]) > limits[_DRIFT, i]
            own[_DRIFT_AGE] = own[_DRIFT_AGE] + 1 if adrift else 0
            own[_POWER] += (min(departure * departure, MOST_POWER) - own[_POWER]) / LONG
            own[_BLAME] += (blames[t, i] - own[_BLAME]) / LONG

            result[SCORE, t, i], result[BLAME, t, i] = score, own[_BLAME]
            age = (
                own[_DRIFT_AGE] if cause == _DRIFT else apart + 1 if cause == _SPIKES else own[_AGE]
            )
            result[AGE, t, i] = 2 if cause == _STEP else age
            result[UNREST, t, i] = statistics[3]
            result[CAUSE, t, i] = np.copysign(cause + 1.0, statistics[cause])
    for i in range(m):
        for row in range(STATE_ROWS):
            state[row, i] = by_sensor[i, row]
    return result, peaks
