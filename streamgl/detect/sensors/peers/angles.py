"""An angle is expected at a weighted mean of the angles that keep closest to it."""

import numpy as np

from streamgl.arrays import Floats, Ints
from streamgl.detect.sensors.peers import peer_fit
from streamgl.detect.sensors.peers.features import TERMS, VALUE, Reals, wrapped
from streamgl.detect.sensors.peers.peer_fit import BANDS, NO_PEER, PeerFit, error_size

LEAST_DEGREES = 0.1
CLOSE = 3.0  # times the error of the closest angle; a peer keeps within that


def fit_angle(features: Reals, sensor: int, candidates: Ints) -> PeerFit | None:
    own = features[:, sensor, VALUE].astype(float)
    apart = features[:, candidates, VALUE] - own[:, None]
    usable = (~np.isnan(apart)).sum(axis=0) >= peer_fit.LEAST_ROWS
    if not usable.any():
        return None
    apart, candidates = apart[:, usable], candidates[usable]
    offsets = _mean_direction(apart)
    apart = wrapped(apart - offsets)
    sizes = np.nanquantile(np.abs(apart), peer_fit.TYPICAL, axis=0) + LEAST_DEGREES
    spread = np.nanquantile(np.abs(wrapped(own - _mean_direction(own))), peer_fit.TYPICAL)
    best = np.argsort(sizes, kind="stable")[: peer_fit.PEERS]
    best = best[sizes[best] < min(peer_fit.EXPLAINED * spread, CLOSE * sizes.min())]
    if not len(best):
        return None
    weights = peer_fit.MEMBERS[: 1 << len(best), : len(best)] / sizes[best] ** 2
    weights[1:] /= weights[1:].sum(axis=1, keepdims=True)
    coefficients = np.zeros((len(weights), 1 + TERMS * len(best)))
    coefficients[:, 1::TERMS] = weights
    errors = np.nan_to_num(apart[~np.isnan(own)][:, best]) @ weights.T
    return peer_fit.padded(
        candidates[best],
        np.column_stack([offsets[best], offsets[best]]),
        coefficients,
        np.append(spread, error_size(errors[:, 1:]) + LEAST_DEGREES),
        bands=np.arange(float(BANDS)),
        scales=np.full(BANDS, error_size(errors[:, -1], peer_fit.USUAL) + LEAST_DEGREES),
        centre=np.zeros(len(best)),
        novelty=np.zeros((len(weights), len(best), len(best))),
    )


def angle_errors(features: Reals, sensor: int, fit: PeerFit) -> Floats:
    """Each row's error over its scale. So few parameters need no held-out folds."""
    count = np.count_nonzero(fit.peers != NO_PEER)
    apart = features[:, fit.peers[:count], VALUE] - features[:, sensor, VALUE, None]
    errors = wrapped(apart - fit.knots[:count, 0]) @ fit.coefficients[-1, 1::TERMS][:count]
    return np.asarray(-errors / fit.scales[0])


def _mean_direction(degrees: Floats) -> Floats:
    return np.asarray(np.degrees(np.angle(np.nansum(np.exp(1j * np.radians(degrees)), axis=0))))
