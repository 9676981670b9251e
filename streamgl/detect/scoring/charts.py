"""Control charts: the mean size of each scaled residual, over short and long spans.

The size shows an offset, a gain error and noise alike. On real plants it found more faults for the
same false alarms than the signed mean did, since a slight lasting bias is normal there.
"""

import numpy as np

from streamgl.arrays import Floats, Mask, compiled

SPANS = (4, 16, 64, 256, 1024, 16)  # These count readings, so a slow sensor is judged as surely.
STATISTICS = len(SPANS)
SIGNED = STATISTICS - 1  # The last chart is of the signed mean, which is sharper on steady machines.
KNEE = 2.0  # A residual of more scales than this counts by its logarithm.
USUAL_SIZE = 0.42  # This is the mean size of a healthy residual, in the scale of `states`.
_RATES = tuple(2 / (span + 1) for span in SPANS)
_LAST = STATISTICS
# The layers of the result. CAUSE is the number of the span that scores highest.
SCORE, CAUSE = range(2)


def empty_charts(size: int, models: int) -> Floats:
    return np.zeros((size, models, STATISTICS + 1))


@compiled
def chart(
    residuals: Floats, scales: Floats, charted: Mask, limits: Floats, charts: Floats, peaks: Floats
) -> Floats:
    """Score (models, n, p) residuals, where 1 is the limit. Returns (2, models, n, p).

    A statistic is the excess over the usual size. It updates ``charts``, and each statistic's
    ``peaks``, which like ``limits`` are (p, models, ...). A model that is not ``charted`` has its
    residual as its first and only statistic.
    """
    models, rows, size = residuals.shape
    out = np.zeros((2, models, rows, size))
    for i in range(size):
        for m in range(models):
            for t in range(rows):
                scaled = abs(residuals[m, t, i] / scales[m, t, i])
                if not charted[m]:
                    if scaled < charts[i, m, 0]:  # A run is a peak only once it is over.
                        peaks[i, m, 0] = max(peaks[i, m, 0], charts[i, m, 0])
                    charts[i, m, 0] = charts[i, m, 0] if np.isnan(scaled) else scaled
                    out[SCORE, m, t, i] = charts[i, m, 0] / limits[i, m, 0]
                    continue
                if not np.isnan(scaled):
                    scaled = scaled if scaled <= KNEE else KNEE * (1 + np.log(scaled / KNEE))
                    # One bad reading counts for little, unless the one before was bad too.
                    counted = min(scaled, max(charts[i, m, _LAST], KNEE))
                    charts[i, m, _LAST] = scaled
                    for k in range(STATISTICS):
                        value = counted - USUAL_SIZE
                        value = np.copysign(counted, residuals[m, t, i]) if k == SIGNED else value
                        charts[i, m, k] += _RATES[k] * (value - charts[i, m, k])
                best = 0.0
                for k in range(STATISTICS):
                    value = abs(charts[i, m, k]) if k == SIGNED else charts[i, m, k]
                    peaks[i, m, k] = max(peaks[i, m, k], value)
                    if value > best * limits[i, m, k]:
                        best, out[CAUSE, m, t, i] = value / limits[i, m, k], k
                out[SCORE, m, t, i] = best
    return out


@compiled
def highest_scores(by_model: Floats, alerting: Mask) -> Floats:
    """Each row's and sensor's highest score in (models, n, p), or 0 if it is not ``alerting``."""
    models, rows, size = by_model.shape
    highest = np.zeros((rows, size))
    for m in range(models):
        for t in range(rows):
            for i in range(size):
                if alerting[i] and by_model[m, t, i] > highest[t, i]:
                    highest[t, i] = by_model[m, t, i]
    return highest
