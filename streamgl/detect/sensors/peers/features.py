"""What a sensor tells about another: its value, its recent past, and bends in the relation."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamgl.arrays import Floats, Mask, compiled

Reals = NDArray[np.floating[Any]]  # in single precision when they come from the reservoir

FAST, SLOW = 4.0, 32.0  # samples in the two exponential means, which stand for lags and inertia
LONGEST_HOLD = 4  # samples for which a missing reading is taken to be the last one
FARTHEST = 1e4  # standard deviations; beyond, a reading is wrong whatever its size
LARGEST_PULL = 8.0  # standard deviations; a glitch that pulled harder would linger in the means

# The last axis of the features.
VALUE, PREVIOUS, FAST_MEAN, SLOW_MEAN, FEATURES = range(5)
_GAP = FEATURES
TERMS = FEATURES + 2  # that one peer brings to a regression: its features and two hinges


def empty_filter(size: int) -> Floats:
    """The state of `smoothed` for sensors with no past, (p, FEATURES + 1)."""
    state = np.zeros((size, FEATURES + 1))
    state[:, _GAP] = np.inf
    return state


@compiled
def smoothed(values: Floats, circular: Mask, state: Floats) -> Floats:
    """The features (n, p, FEATURES) of standardised values, NaN in a gap. Updates ``state``."""
    rows, size = values.shape
    features = np.full((rows, size, FEATURES), np.nan)
    for t in range(rows):
        for i in range(size):
            value = values[t, i]
            if np.isnan(value):
                state[i, _GAP] += 1
                if state[i, _GAP] > LONGEST_HOLD:
                    continue
                value = state[i, VALUE]
            else:
                value = value % 360.0 if circular[i] else min(FARTHEST, max(-FARTHEST, value))
                if state[i, _GAP] > LONGEST_HOLD:
                    state[i, VALUE] = state[i, FAST_MEAN] = state[i, SLOW_MEAN] = value
                state[i, _GAP] = 0
            state[i, PREVIOUS], state[i, VALUE] = state[i, VALUE], value
            for k in (FAST_MEAN, SLOW_MEAN):
                pull = min(LARGEST_PULL, max(-LARGEST_PULL, value - state[i, k]))
                state[i, k] += pull / (FAST if k == FAST_MEAN else SLOW)
            for k in range(FEATURES):
                features[t, i, k] = state[i, k]
    return features


def wrapped(degrees: Floats) -> Floats:
    """The shorter way round, from -180 to 180."""
    return (degrees + 180.0) % 360.0 - 180.0
