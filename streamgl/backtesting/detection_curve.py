"""The chance that an offset is detected, by its size, from a few trials on each sensor.

The chance is a logistic curve in the logarithm of the size. Each sensor has its own midpoint, width
and ceiling, whose posterior is kept on a grid, as in the QUEST procedure of psychophysics. Sizes
are in units of the sensor's alert limit at the time. So the trials on the other sensors give its
prior, and those at different times lie on one curve, although the monitor goes on learning.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from scipy.special import expit

from streamgl.arrays import Floats

Trials = Iterable[tuple[float, bool]]  # an offset's size, and whether it was detected

STEP = 0.1
LOG_SIZES = np.arange(-5.0, 5.05, STEP)  # from a 150th of the limit to 150 times it
LARGEST = math.exp(LOG_SIZES[-1])
MIDPOINTS = np.arange(-5.0, 4.05, 0.15)
WIDTHS = np.array([0.1, 0.2, 0.4, 0.7, 1.2])  # a plant with many states has the widest curves
WIDTH_PRIOR = np.array([0.3, 0.35, 0.25, 0.08, 0.02])
# An offset of any size may join an open incident, or be blamed on a twin.
CEILINGS, CEILING_PRIOR = np.array([0.98, 0.9, 0.75, 0.5]), np.array([0.7, 0.15, 0.1, 0.05])
FLUKE = 0.01  # of offsets are detected by an incident that would have opened anyway
SENSOR_SPREAD, NETWORK_SPREAD = 0.5, 0.6  # of midpoints in a network, and of its typical one


def _bell(distances: Floats, spread: float) -> Floats:
    """Student's t with 3 degrees of freedom, so that trials can overrule it. Rows sum to one."""
    density = (1 + (distances / spread) ** 2 / 3) ** -2
    return np.asarray(density / density.sum(axis=-1, keepdims=True))


_RISE = expit((LOG_SIZES[:, None, None] - MIDPOINTS[:, None]) / WIDTHS)
_CURVES = FLUKE + (CEILINGS - FLUKE) * _RISE[..., None]  # (sizes, midpoints, widths, ceilings)
_LOGS = np.log([1 - _CURVES, _CURVES])
_AROUND = _bell(MIDPOINTS[:, None] - MIDPOINTS, SENSOR_SPREAD)
_SHAPE_PRIOR = np.outer(WIDTH_PRIOR, CEILING_PRIOR)


def likelihood(trials: Trials) -> Floats:
    """Of each curve, (midpoints, widths, ceilings), up to a factor."""
    logs = np.zeros(_CURVES.shape[1:])
    for size, detected in trials:
        logs += _LOGS[int(detected), np.abs(LOG_SIZES - math.log(size)).argmin()]
    return np.asarray(np.exp(logs - logs.max()))


def network_prior(likelihoods: Iterable[Floats]) -> Floats:
    """The chance of each curve for one more sensor of this network."""
    logs = np.log(_bell(MIDPOINTS, NETWORK_SPREAD))
    for own in likelihoods:
        logs += np.log(_AROUND @ np.tensordot(own, _SHAPE_PRIOR, 2))
    return np.asarray((np.exp(logs - logs.max()) @ _AROUND)[:, None, None] * _SHAPE_PRIOR)


def ceiling(posterior: Floats) -> float:
    """The chance that a very large offset is detected."""
    return float(np.tensordot(_CURVES[-1], posterior / posterior.sum(), 3))


def size_at(share: float, posterior: Floats, limits: Sequence[float] = (1.0,)) -> float:
    """The least size whose mean chance under these ``limits`` is this share of the `ceiling`."""
    curve, shifts = np.tensordot(_CURVES, posterior, 3), np.log(limits)
    log_sizes = np.arange(shifts.min() + LOG_SIZES[0], shifts.max() + LOG_SIZES[-1] + STEP, STEP)
    chances = np.interp(log_sizes[:, None] - shifts, LOG_SIZES, curve).mean(axis=1)
    return math.exp(log_sizes[np.argmax(chances >= share * curve[-1])])
