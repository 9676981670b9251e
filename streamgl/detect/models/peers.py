"""Where a sensor should be, by its peers alone.

The sensor's own past has no part in it, so an offset, a gain error or a drift shows at its true
size for as long as it lasts. A sensor without peers is expected at its usual level. That gives the
size of a fault that another model finds, but raises no alert: a season is no incident.
"""

import numpy as np

from streamgl.arrays import Floats, Ints, Mask, compiled
from streamgl.detect.learning.memory import Past, quantiles
from streamgl.detect.models import regression
from streamgl.detect.models.protocol import Model, Rows
from streamgl.detect.models.regression import NO_PEER, Regressions, Shape
from streamgl.detect.prepare.features import LONGEST_HOLD, SLOW_MEAN, VALUE

# With more than four peers, a fault is diluted and seasons are fitted by chance.
SHAPE = Shape(peers=4, terms=7, own_past=False, gain=0.93)
CANDIDATES = 10
VOUCHING = 0.75  # Peers that leave a larger share of a sensor's movement do not explain it.
SWINGS, PARTS = 0.8, 16  # The same holds within each part of the past: a shared trend is no link.


class PeersModel(Model[Regressions]):
    name = "peers"
    record = Regressions
    least = 0.55

    def fit(
        self, past: Past, sensors: Ints, earlier: Regressions | None
    ) -> tuple[Regressions, Floats]:
        is_angle = past.turn > 0
        choices = regression.chosen_before(earlier, sensors) if earlier else _choices(past, sensors)
        fits, errors = _fit(past, sensors, choices, is_angle[sensors])
        if not earlier and (loose := ~_are_vouched(past.readings[:, sensors], errors)).any():
            fits, errors = _fit(past, sensors, choices, is_angle[sensors] | loose)
        for k in np.flatnonzero(is_angle[sensors]):
            errors[:, k] = _fit_angle(past, sensors[k], fits.peers[k], fits.knots[k])
            fits.counts[k] = 0
        return fits, errors

    def step(self, parameters: Regressions, state: Floats, rows: Rows, scale: Floats) -> Floats:
        fits, habits = parameters, rows.habits
        own = fits.peers, fits.counts, fits.knots, fits.coefficients, fits.moments
        expected, _ = regression.predict(
            rows.features, rows.age, habits.step, rows.sensors, *own, scale
        )
        return _residuals(
            rows.fresh, expected, rows.features, rows.age, habits.turn, fits.peers, fits.knots
        )

    def peers(self, parameters: Regressions) -> Ints:
        in_use = np.arange(parameters.peers.shape[1]) < np.maximum(parameters.counts, 1)[:, None]
        return np.where(in_use, parameters.peers, NO_PEER)


def _choices(past: Past, sensors: Ints) -> list[tuple[Ints, int]]:
    swings = past.readings - past.features[:, :, SLOW_MEAN]
    return regression.choose_anew(past, sensors, SHAPE, [swings, past.readings], CANDIDATES)


def _fit(
    past: Past, sensors: Ints, choices: list[tuple[Ints, int]], alone: Mask
) -> tuple[Regressions, Floats]:
    choices = [(own[0][:0], 0) if drop else own for own, drop in zip(choices, alone, strict=True)]
    return regression.fit_regressions(past, sensors, SHAPE, choices)


def _are_vouched(readings: Floats, errors: Floats) -> Mask:
    movement = quantiles(np.abs(readings - quantiles(readings, [0.5])), [0.9])[0]
    vouched: Mask = quantiles(np.abs(errors), [0.9])[0] < VOUCHING * movement
    return vouched & (_swing(errors) < SWINGS * _swing(readings))


def _swing(series: Floats) -> Floats:
    """Each column's mean distance from its local level. A trend or a season adds little to it."""
    rows = len(series) // PARTS
    parts = series[: rows * PARTS].reshape(PARTS, rows, series.shape[1])
    counts = np.maximum((~np.isnan(parts)).sum(axis=1, keepdims=True), 1)
    apart = np.abs(parts - np.nansum(parts, axis=1, keepdims=True) / counts)
    return np.asarray(np.nansum(apart, axis=(0, 1)) / counts.sum(axis=(0, 1)))


def _fit_angle(past: Past, sensor: int, peers: Ints, knots: Floats) -> Floats:
    """An angle follows the closest other angles at a fixed distance, which is kept as a knot."""
    others = np.flatnonzero((past.turn > 0) & past.helpful & (np.arange(len(past.turn)) != sensor))
    turn = past.turn[sensor]
    apart = np.exp(2j * np.pi * (past.readings[:, sensor, None] - past.readings[:, others]) / turn)
    usual = np.angle(np.nansum(apart, axis=0))
    errors = np.angle(apart * np.exp(-1j * usual)) * turn / (2 * np.pi)
    scatter = quantiles(np.abs(errors), [0.9])[0]
    close = [k for k in np.argsort(scatter, kind="stable")[:3] if scatter[k] < turn / 6]
    peers[: len(close)], knots[: len(close), 0] = others[close], usual[close] * turn / (2 * np.pi)
    return (
        errors[:, close[0]] if close else np.where(np.isnan(past.readings[:, sensor]), np.nan, turn)
    )


@compiled
def _residuals(
    fresh: Floats,
    expected: Floats,
    features: Floats,
    age: Floats,
    turn: Floats,
    peers: Ints,
    knots: Floats,
) -> Floats:
    """An angle is compared with its first peer that is well, the shorter way round."""
    for t in range(len(fresh)):
        for i in range(len(turn)):
            expected[t, i] = np.nan if turn[i] else fresh[t, i] - expected[t, i]
            for place in range(peers.shape[1] if turn[i] else 0):
                peer = peers[i, place]
                if peer != NO_PEER and age[t, peer] <= LONGEST_HOLD:
                    apart = fresh[t, i] - features[t, peer, VALUE] - knots[i, place, 0]
                    expected[t, i] = (apart + turn[i] / 2) % turn[i] - turn[i] / 2
                    break
    return expected
