"""How far a sensor is beyond all that it has read before, in widths of that range.

This needs no peers, and no speed: it finds the smooth runaway that the other models follow.
"""

import numpy as np

from streamgl.arrays import Floats, Ints, compiled
from streamgl.detect.learning.memory import Past, quantiles
from streamgl.detect.models.protocol import OUT_OF_RANGE, Model, Rows
from streamgl.state.stored import Value

# The range comes from the older part of the past, or a slow runaway would take it along.
OLDER = 2 / 3
RECENT_WEIGHT = 0.5
MOST_LENIENCE = 2.0


class Ranges(Value, frozen=True):
    low: Floats
    high: Floats


class ExtremesModel(Model[Ranges]):
    name = "extremes"
    record = Ranges
    alert = OUT_OF_RANGE
    charted = False
    least = 1.5
    tail = 0.15
    width = 2

    def fit(self, past: Past, sensors: Ints, earlier: Ranges | None) -> tuple[Ranges, None]:
        readings = past.readings[:, sensors]
        rows = np.where(np.isnan(readings), np.nan, past.rows[:, None])
        first, last = quantiles(rows, [0, 1])
        older = np.where(rows <= first + OLDER * (last - first), readings, np.nan)
        low, high = quantiles(older, [0.002, 0.998])
        # What it has read since counts too, up to a share of that range.
        reach = RECENT_WEIGHT * (high - low)
        reach[~(reach > 0)] = np.inf
        low = np.maximum(past.habits.low[sensors], low - reach)
        high = np.minimum(past.habits.high[sensors], high + reach)
        unjudged = (past.turn[sensors] > 0) | ~(high > low)
        return Ranges(np.where(unjudged, np.nan, low), high), None

    def step(self, parameters: Ranges, state: Floats, rows: Rows, scale: Floats) -> Floats:
        ranges = parameters.low, parameters.high, rows.habits.grain
        return _excess(rows.fresh, rows.novelty, *ranges, state)


@compiled
def _excess(
    fresh: Floats, novelty: Floats, low: Floats, high: Floats, grain: Floats, state: Floats
) -> Floats:
    """The least of three readings in a row, since a glitch or two are no runaway."""
    excess = np.full(fresh.shape, np.nan)
    for t in range(len(fresh)):
        for i in range(len(low)):
            if not np.isnan(fresh[t, i] + low[i]):
                beyond = max(low[i] - fresh[t, i], fresh[t, i] - high[i], 0.0)
                beyond /= high[i] - low[i] + 2 * grain[i]
                excess[t, i] = min(beyond, state[i, 0], state[i, 1])
                excess[t, i] /= 1 + min(novelty[t, i], MOST_LENIENCE)
                state[i, 0], state[i, 1] = beyond, state[i, 0]
    return excess
