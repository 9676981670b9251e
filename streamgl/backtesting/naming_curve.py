"""The chance that an offset is named, by its size, from a few trials on each sensor.

The chance is a logistic curve in the logarithm of the size. Each sensor has its own midpoint, width
and ceiling, whose posterior is kept on a grid, as in the QUEST procedure of psychophysics. Sizes
are in units of the sensor's limit, so that the trials on the other sensors give its prior.
"""

import math
from collections.abc import Iterable

import numpy as np
from scipy.special import expit

from streamgl.arrays import Floats

Trials = list[tuple[float, bool]]  # an offset's size, and whether it was named

LOG_SIZES = np.arange(-3.0, 4.55, 0.05)  # from a twentieth of the limit to 90 times it
MIDPOINTS = np.arange(-3.0, 4.05, 0.1)
WIDTHS = np.array([0.12, 0.25, 0.5])  # a plant with many operating states has the widest curves
# An offset of any size may join an open incident, or be blamed on a twin.
CEILINGS, CEILING_PRIOR = np.array([0.98, 0.9, 0.75, 0.5]), np.array([0.7, 0.15, 0.1, 0.05])
TWIN_CEILING_PRIOR = np.array([0.02, 0.03, 0.35, 0.6])  # for two that have only each other
FLUKE = 0.01  # of offsets are named by an incident that would have opened anyway
SENSOR_SPREAD, NETWORK_SPREAD = 0.45, 0.5  # of midpoints in a network, and of its typical one


def _chances(log_sizes: Floats) -> Floats:
    """(sizes, midpoints, widths, ceilings)"""
    rise = expit((log_sizes[:, None, None] - MIDPOINTS[:, None]) / WIDTHS)
    return np.asarray(FLUKE + (CEILINGS - FLUKE) * rise[..., None])


def _bell(distances: Floats, spread: float) -> Floats:
    """Student's t with 7 degrees of freedom, so that trials can overrule it. Rows sum to one."""
    density = (1 + (distances / spread) ** 2 / 7) ** -4
    return np.asarray(density / density.sum(axis=-1, keepdims=True))


_CURVES = _chances(LOG_SIZES)
_AROUND = _bell(MIDPOINTS[:, None] - MIDPOINTS, SENSOR_SPREAD)


def likelihood(trials: Trials, limit: float) -> Floats:
    """Of each curve, (midpoints, widths, ceilings), up to a factor."""
    chances = _chances(np.log([size / limit for size, _ in trials]))
    named = np.array([named for _, named in trials], bool)[:, None, None, None]
    logs = np.log(np.where(named, chances, 1 - chances)).sum(axis=0)
    return np.asarray(np.exp(logs - logs.max()))


def network_prior(likelihoods: Iterable[Floats]) -> Floats:
    """The chance of each curve, (midpoints, 1, ceilings), for one more sensor of this network."""
    logs = np.log(_bell(MIDPOINTS, NETWORK_SPREAD))
    for own in likelihoods:
        logs += np.log(_AROUND @ own.mean(axis=1) @ CEILING_PRIOR)
    return np.asarray((np.exp(logs - logs.max()) @ _AROUND)[:, None, None] * CEILING_PRIOR)


def for_twin(prior: Floats) -> Floats:
    """Peers cannot tell which of two twins is wrong, so only its trials can earn it a figure."""
    return np.asarray(prior * TWIN_CEILING_PRIOR / CEILING_PRIOR)


def ceiling(posterior: Floats) -> float:
    """The chance that a very large offset is named."""
    return float(np.tensordot(_CURVES[-1], posterior / posterior.sum(), 3))


def size_named(share: float, posterior: Floats) -> float:
    """The least size, in limits, whose chance is this share of the `ceiling`."""
    chances = np.tensordot(_CURVES, posterior / posterior.sum(), 3)
    return math.exp(LOG_SIZES[np.argmax(chances >= share * chances[-1])])
