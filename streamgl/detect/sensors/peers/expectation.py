"""Each row's expected values, from the peers that can be trusted in it."""

import numpy as np

from streamgl.arrays import Floats, Ints, Mask, compiled
from streamgl.detect.sensors.peers.features import FAST_MEAN, FEATURES, TERMS, VALUE
from streamgl.detect.sensors.peers.peer_fit import BANDS, PEERS, SUBSETS

# Layers of the result. SCALE is the error's, with leniency; it is negative if nobody vouches.
ERROR, SCALE, LAYERS = range(3)


@compiled
def peer_errors(
    values: Floats,
    features: Floats,
    trusted_from: Ints,
    faulty: Mask,
    circular: Mask,
    peers: Ints,
    knots: Floats,
    coefficients: Floats,
    ratios: Floats,
    vouches: Mask,
    bands: Floats,
    scales: Floats,
    centre: Floats,
    novelty: Floats,
) -> Floats:
    """Return (p, LAYERS, n). A peer counts from row ``trusted_from`` on, where it has a reading.

    The arguments from ``peers`` on are the fields of `PeerFit`.
    """
    rows, size = values.shape
    result = np.empty((size, LAYERS, rows))
    state = np.zeros(PEERS)
    for i in range(size):
        for t in range(rows):
            subset = present = SUBSETS - 1
            for k in range(PEERS):
                peer = peers[i, k]
                if peer >= 0 and np.isnan(features[t, peer, VALUE]):
                    present -= 1 << k
                elif peer >= 0 and t < trusted_from[peer]:
                    subset -= 1 << k
            subset &= present
            if faulty[i] and not vouches[i, subset]:
                subset = present  # better a doubtful peer than an alert that ends for want of one
            expected = values[t, i] if circular[i] else coefficients[i, subset, 0]
            for k in range(PEERS):
                peer, first, state[k] = peers[i, k], 1 + k * TERMS, 0.0
                if peer < 0 or not subset >> k & 1:
                    continue
                value = features[t, peer, VALUE]
                if circular[i]:
                    apart = (value - values[t, i] - knots[i, k, 0] + 180.0) % 360.0 - 180.0
                    expected += coefficients[i, subset, first] * apart
                    continue
                expected += coefficients[i, subset, first] * value
                for f in range(1, FEATURES):
                    expected += coefficients[i, subset, first + f] * (features[t, peer, f] - value)
                for h in range(2):
                    bent = max(value - knots[i, k, h], 0.0)
                    expected += coefficients[i, subset, first + FEATURES + h] * bent
                state[k] = features[t, peer, FAST_MEAN] - centre[i, k]

            scale, distance = scales[i, 0], 0.0
            if peers[i, 0] >= 0:
                for b in range(1, BANDS):
                    share = (expected - bands[i, b - 1]) / (bands[i, b] - bands[i, b - 1])
                    if share > 0:
                        scale += min(share, 1.0) * (scales[i, b] - scales[i, b - 1])
                for k in range(PEERS):
                    for j in range(PEERS):
                        distance += state[k] * novelty[i, subset, k, j] * state[j]
            scale *= ratios[i, subset] * np.sqrt(max(distance, 1.0))
            result[i, ERROR, t] = values[t, i] - expected
            result[i, SCALE, t] = scale if vouches[i, subset] else -scale
    return result
