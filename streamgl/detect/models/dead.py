"""How often a sensor should have moved, or spoken, since it last did.

Each quiet row adds the chance that it would have, in similar past states. So a night adds nothing,
and a sensor that stays away in the morning is soon missed.
"""

import numpy as np

from streamgl.arrays import Floats, Ints, Mask, compiled
from streamgl.detect.learning.memory import Past
from streamgl.detect.models.protocol import SILENT, STUCK, Model, Rows
from streamgl.detect.prepare.features import QUIET
from streamgl.state.stored import Value

_REPEATING, _RESTING, _SILENT = range(3)


class Known(Value, frozen=True):
    """All that these models need is in the habits and the states. This marks who has readings."""

    known: Floats


class _RunModel(Model[Known]):
    record = Known
    charted = False
    least = 12.0  # A few equal or missing readings are an everyday thing.
    tail = 0.15
    width = 1
    kind = _REPEATING

    def fit(self, past: Past, sensors: Ints, earlier: Known | None) -> tuple[Known, None]:
        return Known(np.ones(len(sensors))), None

    def step(self, parameters: Known, state: Floats, rows: Rows, scale: Floats) -> Floats:
        chances = rows.speaks if self.kind == _SILENT else rows.moves
        return _missed(rows.features, rows.resting, chances, self.kind, state)


class StuckModel(_RunModel):
    name, alert = "stuck", STUCK


class RestModel(_RunModel):
    """A pump that is off, or a full tank, may stay so far longer than at any other value."""

    name, alert, kind = "rest", STUCK, _RESTING
    least = 256.0


class SilentModel(_RunModel):
    name, alert, kind = "silent", SILENT, _SILENT


@compiled
def _missed(features: Floats, resting: Mask, chances: Floats, kind: int, state: Floats) -> Floats:
    rows, size = chances.shape
    missed = np.empty((rows, size))
    for t in range(rows):
        heard = False  # When all are silent, no sensor is to blame.
        moving = still = 0
        for i in range(size):
            heard |= features[t, i, QUIET] >= 0
            moving += features[t, i, QUIET] == 0
            still += features[t, i, QUIET] > 0
        halted = not moving and still >= 3  # Then no peer says that a sensor should have moved.
        for i in range(size):
            quiet, chance = features[t, i, QUIET], chances[t, i]
            # Nights and rests come in long runs, so a state that has some of them says little.
            if kind == _SILENT:
                state[i, 0] = state[i, 0] + heard * chance**3 if quiet < 0 else 0.0
            elif quiet == 0:
                state[i, 0] = 0.0
            elif quiet > 0 and (resting[t, i] or halted) == (kind == _RESTING):
                state[i, 0] += chance**3 if kind == _RESTING else chance
            missed[t, i] = state[i, 0]
    return missed
