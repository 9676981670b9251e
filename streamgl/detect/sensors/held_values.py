"""Readings that only repeat the last one, as those of a slowly polled sensor do."""

import numpy as np

from streamgl.arrays import Floats, Mask, compiled


def usual_holds(values: Floats) -> Floats:
    """For how many samples each sensor usually keeps a value, rests at its extremes apart."""
    holds = np.ones(values.shape[1])
    for sensor, column in enumerate(values.T):
        known = column[~np.isnan(column)]
        if len(known):
            starts = np.diff(known, prepend=np.nan) != 0
            between = (known > known.min()) & (known < known.max())
            holds[sensor] = max(1, round(between.sum() / max(1, (starts & between).sum())))
    return holds


@compiled
def held_values(values: Floats, holds: Floats, runs: Floats) -> Mask:
    """Mark the repeats within a usual hold. ``runs`` is updated: last values and their counts."""
    marked = np.zeros(values.shape, np.bool_)
    for t in range(values.shape[0]):
        for i in range(values.shape[1]):
            if not np.isnan(values[t, i]):
                runs[1, i] = runs[1, i] + 1 if values[t, i] == runs[0, i] else 1
                runs[0, i] = values[t, i]
                marked[t, i] = 1 < runs[1, i] <= holds[i]
    return marked
