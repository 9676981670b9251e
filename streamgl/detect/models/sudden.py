"""Where a sensor should be, by its own last value and by how its peers have just moved.

This is far sharper than the peers alone, and needs no peer at all. It finds jumps, noise and broken
relations within a few rows, but soon follows a fault that stays.
"""

import numpy as np

from streamgl.arrays import Floats, Ints, compiled
from streamgl.detect.learning.memory import Past
from streamgl.detect.models import regression
from streamgl.detect.models.protocol import Model, Rows
from streamgl.detect.models.regression import NO_PEER, Regressions, Shape
from streamgl.detect.prepare.features import PREVIOUS

SHAPE = Shape(peers=8, terms=2, own_past=True, gain=0.98)
CANDIDATES = 14
OUTLIER = 3.0  # A residual of so many scales is doubted, until the next readings bear it out.
DOUBT_KEPT = 0.7  # This share of the doubt is left after each reading that does.


class SuddenModel(Model[Regressions]):
    name = "sudden"
    record = Regressions
    least = 0.35
    width = 3

    def fit(
        self, past: Past, sensors: Ints, earlier: Regressions | None
    ) -> tuple[Regressions, Floats]:
        if earlier:
            choices = regression.chosen_before(earlier, sensors)
        else:
            likeness = [past.steps, past.readings]
            choices = regression.choose_anew(past, sensors, SHAPE, likeness, CANDIDATES)
        fits, errors = regression.fit_regressions(past, sensors, SHAPE, choices)
        errors[:, past.turn[sensors] > 0] = np.nan  # No regression can follow an angle round.
        return fits, errors

    def step(self, parameters: Regressions, state: Floats, rows: Rows, scale: Floats) -> Floats:
        fits = parameters
        own = fits.peers, fits.counts, fits.knots, fits.coefficients, fits.moments
        expected, memory = regression.predict(
            rows.features, rows.age, rows.habits.step, rows.sensors, *own, scale
        )
        peers = fits.peers, fits.counts, fits.coefficients
        _innovations(rows.fresh, rows.features, memory, scale, *peers, state, expected)
        return expected

    def peers(self, parameters: Regressions) -> Ints:
        in_use = np.arange(parameters.peers.shape[1]) < parameters.counts[:, None]
        return np.where(in_use, parameters.peers, NO_PEER)


@compiled
def _innovations(
    fresh: Floats,
    features: Floats,
    memory: Floats,
    scale: Floats,
    peers: Ints,
    counts: Ints,
    coefficients: Floats,
    state: Floats,
    out: Floats,
) -> None:
    """Turn the expected values in ``out`` into residuals.

    The doubted part of the last reading is taken out of the sensor's past. So a glitch gives one
    large residual and no echo, while a jump gives several. ``state`` has that part, the
    residual if it was the largest of its row, and 1 after a gap or -1 before a row to leave out.
    The peers of the sensor with the largest residual are judged leniently.
    """
    rows, size = fresh.shape
    for t in range(rows):
        worst, most = -1, OUTLIER
        for i in range(size):
            # With a weight over 1, the doubt would feed on itself without end.
            doubt = min(max(memory[t, i], -1.0), 1.0) * state[i, 0]
            out[t, i] = fresh[t, i] - out[t, i] - memory[t, i] * features[t, i, PREVIOUS] + doubt
            if abs(out[t, i]) > most * scale[t, i]:
                worst, most = i, abs(out[t, i]) / scale[t, i]
        for i in range(size):
            for place in range(counts[i]):
                peer, first = peers[i, place], 2 + 2 * place
                if peer == worst:
                    pull = coefficients[i, first] + coefficients[i, first + 1]
                    scale[t, i] += abs(pull * out[t, peer]) / 2
                echo = abs(coefficients[i, first + 1] * state[peer, 1])
                if i != worst or 2 * echo > abs(out[t, i]):
                    scale[t, i] += echo / 2
        for i in range(size):
            # Just after a gap, either of two readings may be the glitch, so the next is left out.
            large, after_gap = abs(out[t, i]) > OUTLIER * scale[t, i], state[i, 2] > 0
            doubted = large and not state[i, 2]
            out[t, i] = np.nan if state[i, 2] < 0 else out[t, i]
            state[i, 2] = -1.0 if large and after_gap else np.isnan(out[t, i]) and not large
            state[i, 0] = out[t, i] * (DOUBT_KEPT if state[i, 0] else 1.0) if doubted else 0.0
            state[i, 1] = out[t, i] if i == worst else 0.0
