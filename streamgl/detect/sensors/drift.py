"""Following slow drift without learning a slowly growing fault.

A season moves many sensors, or one in the way it already wandered. A fault moves one sensor away
from the rest. So each quiet stretch is compared with the baseline as first learned, and a sensor
that creeps away alone is left out of what is learned from it.
"""

import numpy as np

from streamgl.arrays import Floats, Mask
from streamgl.detect.sensors.control_charts import OFFSET
from streamgl.detect.sensors.moments import RIDGE, Moments, lagged_pairs, repaired
from streamgl.detect.sensors.regression import RegressionBlock
from streamgl.detect.sensors.residuals import conditional_residuals

MEMORY_BASELINES = 8  # what was learned fades over this many baselines
CREEP = 0.25  # of the drift limit
NOISIER = 1.5  # times the baseline's residual variance
MANY = 1 / 3  # of the sensors, moving together, are the environment and no fault
BEYOND_BASELINE = 1.5  # standard deviations of a level; a daily cycle stays below this
AHEAD = 2.0  # times the others' move, and a sensor is no longer just moving with them
WILD = 100.0  # standard deviations; no quiet reading lies this far from its stretch


def partial_fit(group: RegressionBlock, values: Floats, healthy: Mask, most: float) -> Mask:
    """Fold a quiet stretch of the network into the group. Returns the members left out."""
    standard = group.standardised(values)
    clean, guessed = repaired(standard)
    seen = healthy[group.members] & ~guessed.any(axis=0)
    seen &= np.ptp(clean, axis=0) < WILD * np.sqrt(group.moments.covariance.diagonal()[: len(seen)])
    if not seen.any():
        return ~seen
    stretch = Moments.of(lagged_pairs(clean.compress(seen, 1), guessed.compress(seen, 1))[0])
    creeping, together = _creeping(group, stretch, seen)
    stretch = stretch.of_sensors(~creeping)
    seen[seen] = ~creeping
    if seen.any():
        before = _levels(group, clean)
        group.moments = group.moments.pooled(group.moments.completing(stretch, seen), most)
        group.precision = group.moments.precision()
        # What the model has learned, the followed level must give up.
        change, offset = _levels(group, clean) - before, group.chart_state[OFFSET]
        offset += np.clip(change, np.minimum(-offset, 0), np.maximum(-offset, 0)) * seen
        if together:
            group.initial_moments = group.moments
    return ~seen


def _creeping(group: RegressionBlock, stretch: Moments, seen: Mask) -> tuple[Mask, bool]:
    """Which of the seen sensors creep away alone, and whether the network as a whole has moved."""
    anchor = group.initial_moments.of_sensors(seen)
    precision, size = anchor.precision(), int(seen.sum())
    gate = CREEP * (group.tails.drift * group.scale)[seen]
    # As outliers of the stretch's mean, so that neighbours dragged along are not counted.
    memory = np.stack([stretch.mean[size:], np.zeros(size)])
    row, held = stretch.mean[None, :size], np.zeros((1, size), dtype=bool)
    conditional_residuals(row, held, precision, anchor.mean, gate, memory)
    rows = precision[:size]
    variance = ((rows @ stretch.covariance) * rows).sum(axis=1) / rows.diagonal()
    noisier = variance > NOISIER * np.maximum(1.0, group.scale[seen]) ** 2
    creeping, many = (memory[1] != 0) | noisier, max(2, MANY * size)
    if creeping.sum() >= many:
        return np.zeros(size, dtype=bool), True
    # A season shows in the residuals of the few sensors that drive the others, but in all levels.
    spreads = np.sqrt(np.maximum(anchor.covariance.diagonal(), RIDGE))
    shifts = (np.abs(stretch.mean - anchor.mean) / spreads)[:size]
    moved = shifts > BEYOND_BASELINE
    if moved.sum() < many:
        return creeping, False
    return noisier | (creeping & (shifts > AHEAD * np.median(shifts[moved]))), True


def _levels(group: RegressionBlock, clean: Floats) -> Floats:
    """The mean residuals of a stretch under the group's present model."""
    size = len(group.members)
    product = group.precision[:size] @ (np.tile(clean.mean(axis=0), 2) - group.moments.mean)
    return np.asarray(product / np.sqrt(group.precision.diagonal()[:size]) / group.scale)
