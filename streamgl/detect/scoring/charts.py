"""Control charts: the mean size of each scaled residual, over short and long spans.

The size shows an offset, a gain error and noise alike. On real plants it found more faults for the
same false alarms than the signed mean did, since a slight lasting bias is normal there.
"""

import numpy as np

from streamgl.arrays import Floats, Mask, compiled, subroutine

# Spans count readings, so a slow sensor is judged as surely as a fast one.
SPANS = (3, 16, 64, 256, 16)
STATISTICS = len(SPANS)
JUMP = 0  # The first statistic is the least of three residuals in a row, which no glitch can raise.
SLOWEST = SPANS.index(max(SPANS))
SIGNED = STATISTICS - 1  # The last is the signed mean, which is sharper on steady machines.
KNEE = 2.0  # In a mean, a residual of more scales than this counts by its logarithm.
SPIKE = 5.0  # No single residual counts for more scales than this.
USUAL_SIZE = 0.42  # This is the mean size of a healthy residual, in the scale of `states`.
_RATES = tuple(2 / (span + 1) for span in SPANS)
_LAST, _EARLIER, _WIDTH = range(STATISTICS, STATISTICS + 3)  # A chart keeps two residuals too.
# The layers of the result. CAUSE is the number of the statistic that scores highest.
SCORE, CAUSE = range(2)


def empty_charts(size: int, models: int) -> Floats:
    return np.zeros((size, models, _WIDTH))


def lasting_size(limits: Floats) -> float:
    """The size of residual that passes these limits, if it lasts."""
    size = float(limits[JUMP + 1 : SIGNED].min()) + USUAL_SIZE
    return size if size <= KNEE else KNEE * float(np.exp(min(size / KNEE - 1, 50)))


@subroutine
def _compressed(size: float) -> float:
    return size if size <= KNEE else KNEE * (1 + np.log(size / KNEE))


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
    for m in range(models):
        for t in range(rows):
            for i in range(0 if charted[m] else size):
                scaled, before = abs(residuals[m, t, i] / scales[m, t, i]), charts[i, m, 0]
                if scaled < before:  # A run is a peak only once it is over.
                    peaks[i, m, 0] = max(peaks[i, m, 0], before)
                charts[i, m, 0] = now = before if np.isnan(scaled) else scaled
                out[SCORE, m, t, i] = now / limits[i, m, 0]
            for i in range(size if charted[m] else 0):
                signed = residuals[m, t, i] / scales[m, t, i]
                if not np.isnan(signed):
                    last, earlier = charts[i, m, _LAST], charts[i, m, _EARLIER]
                    charts[i, m, _LAST], charts[i, m, _EARLIER] = signed, last
                    lowest, highest = min(signed, last, earlier), max(signed, last, earlier)
                    charts[i, m, JUMP] = max(lowest, -highest, 0.0)
                    # One bad reading counts for little, unless the one before was bad too.
                    brief = _compressed(min(abs(signed), max(abs(last), KNEE)))
                    # Over a long span it counts for more, so that spikes which keep coming add up.
                    long = max(brief, _compressed(min(abs(signed), SPIKE)))
                    for k in range(JUMP + 1, STATISTICS):
                        counted = long if SPANS[k] > SPANS[SIGNED] else brief
                        value = (
                            np.copysign(counted, signed) if k == SIGNED else counted - USUAL_SIZE
                        )
                        charts[i, m, k] += _RATES[k] * (value - charts[i, m, k])
                best, cause = 0.0, 0
                for k in range(STATISTICS):
                    value = abs(charts[i, m, k]) if k == SIGNED else charts[i, m, k]
                    peaks[i, m, k], score = max(peaks[i, m, k], value), value / limits[i, m, k]
                    best, cause = max(best, score), k if score > best else cause
                out[SCORE, m, t, i], out[CAUSE, m, t, i] = best, cause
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
