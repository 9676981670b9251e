"""What the lasso's solution says of each pair, with most of the penalty's shrinkage undone.

Row i of the precision K regresses sensor i on its neighbours. Take that regression from each end
of a pair, but leave the other end in. The coherence of the two remainders is the pair's partial
coherence: exactly so without a penalty, and unlike K it is not cut off at zero.
"""

import numpy as np
from numpy.typing import NDArray

from streamgl.arrays import Floats, Ints, Mask, Spectra, compiled
from streamgl.estimate.null_distribution import NullDistribution

PARTIAL, PLAIN = range(2)
STEP = 1 / 127  # Past correlations are kept in one byte each, which is far finer than their noise.

Rounded = NDArray[np.int8]


def read_links(
    coherence: Spectra, precision: Spectra, support: Mask, pairs: Ints, null: NullDistribution
) -> Floats:
    """(m, 2, lags): each pair's PARTIAL and PLAIN cross-correlation."""
    coherence, precision = (np.ascontiguousarray(a, np.complex64) for a in (coherence, precision))
    return _read(coherence, precision, np.ascontiguousarray(support), pairs, null.to_lags)


def rounded(links: Floats) -> Rounded:
    return np.asarray(np.rint(links.clip(-1, 1) / STEP), np.int8)


@compiled
def _read(
    coherence: Spectra, precision: Spectra, support: Mask, pairs: Ints, to_lags: Floats
) -> Floats:
    size, lags = len(support), to_lags.shape[1]
    # Each sensor's neighbours and itself are members[starts[i]:starts[i + 1]].
    starts, members = np.zeros(size + 1, np.int64), np.empty(support.sum() + size, np.int64)
    for i in range(size):
        starts[i + 1] = starts[i]
        for j in range(size):
            if support[i, j] or i == j:
                members[starts[i + 1]] = j
                starts[i + 1] += 1

    links = np.zeros((len(pairs), 2, lags))
    # Row i of `shared` is the cross-spectrum of sensor i's residual with each sensor.
    shared, power = np.empty((size, size), np.complex128), np.empty(size)
    for f in range(len(coherence)):
        spectrum, weights = coherence[f], precision[f]
        for i in range(size):
            for j in range(size):
                shared[i, j] = 0
            for k in members[starts[i] : starts[i + 1]]:
                weight = np.complex128(weights[i, k])
                for j in range(size):
                    shared[i, j] += weight * spectrum[k, j]
            power[i] = 0.0
            for k in members[starts[i] : starts[i + 1]]:
                power[i] += (shared[i, k] * weights[k, i]).real
        for pair in range(len(pairs)):
            i, j = pairs[pair, 0], pairs[pair, 1]
            own = np.complex128(weights[i, j]) * support[i, j]
            cross = own * (own * spectrum[j, i] - shared[i, i] - shared[j, j].conjugate())
            for k in members[starts[j] : starts[j + 1]]:
                cross += shared[i, k] * weights[k, j]
            square = own.real**2 + own.imag**2
            first = power[i] - 2 * (own.conjugate() * shared[i, j]).real
            second = power[j] - 2 * (own * shared[j, i]).real
            first += square * spectrum[j, j].real
            second += square * spectrum[i, i].real
            cross *= 1 / np.sqrt(max(first * second, 1e-12))
            for lag in range(lags):
                real, imag = to_lags[2 * f, lag], to_lags[2 * f + 1, lag]
                links[pair, PARTIAL, lag] += cross.real * real + cross.imag * imag
                links[pair, PLAIN, lag] += spectrum[i, j].real * real + spectrum[i, j].imag * imag
    return links
