"""A pair's partial coherence given its neighbours, without a penalty.

Given the neighbours of both ends, a pair is independent of every other sensor. So a small block of
the spectrum yields the same partial coherence as the inverse of the whole, with less noise.
"""

import numpy as np

from streamgl.arrays import Floats, Ints, Mask, Spectra, compiled

NO_SENSOR = -1  # pads a row of neighbours


def neighbour_table(pairs: Ints, strengths: Floats, copies: Mask, most: int) -> Ints:
    """Each sensor's neighbours, strongest first, as (p, at most ``most``) padded with NO_SENSOR.

    Sensors marked in ``copies`` (p,) are never listed as neighbours.
    """
    ends = np.concatenate([pairs, pairs[:, ::-1]])
    ends = ends[np.lexsort((-np.tile(strengths, 2), ends[:, 0]))]
    ends = ends[~copies[ends[:, 1]]]
    rank = np.arange(len(ends)) - np.searchsorted(ends[:, 0], ends[:, 0])
    kept = rank < most
    table = np.full((len(copies), min(most, rank.max(initial=0) + 1)), NO_SENSOR, dtype=np.int64)
    table[ends[kept, 0], rank[kept]] = ends[kept, 1]
    return table


def conditioning_sets(pairs: Ints, table: Ints) -> Ints:
    """For each pair the neighbours of either end, once each, then NO_SENSOR. Shape (m, any)."""
    given = np.sort(table[pairs].reshape(len(pairs), 2 * table.shape[1]), axis=1)
    spare = (given == pairs[:, :1]) | (given == pairs[:, 1:])
    spare[:, 1:] |= given[:, 1:] == given[:, :-1]
    return without(given, spare)


def without(given: Ints, dropped: Mask) -> Ints:
    """Each row less its ``dropped`` entries, with the padding last."""
    return -np.sort(-np.where(dropped, NO_SENSOR, given), axis=1)


def separating_sets(pairs: Ints, table: Ints) -> Ints:
    """As ``conditioning_sets``, from the end with fewer neighbours alone.

    That is enough to tell whether a pair is an edge, and gives the test more power.
    """
    both = table[pairs]
    both[both == pairs[:, ::-1, None]] = NO_SENSOR
    end = np.count_nonzero(both != NO_SENSOR, axis=2).argmin(axis=1)
    return -np.sort(-both[np.arange(len(pairs)), end], axis=1)


def local_numbers(pairs: Ints, given: Ints) -> tuple[Ints, Ints, Ints]:
    """The sensors involved, and ``pairs`` and ``given`` as indices into them."""
    used = np.union1d(pairs, given[given != NO_SENSOR])
    local = np.where(given == NO_SENSOR, NO_SENSOR, np.searchsorted(used, given))
    return used, np.searchsorted(used, pairs), local


def partial_coherence(coherence: Spectra, pairs: Ints, given: Ints) -> Spectra:
    """The complex partial coherence (m, bins) of ``pairs`` (m, 2) from (bins, p, p)."""
    return _regress(coherence, pairs, given, with_slopes=False)[0]


def regression_slopes(coherence: Spectra, pairs: Ints, given: Ints) -> Spectra:
    """How both ends of each pair depend on its ``given`` sensors, as (m, 2, given, bins)."""
    return _regress(coherence, pairs, given, with_slopes=True)[1]


def _regress(
    coherence: Spectra, pairs: Ints, given: Ints, *, with_slopes: bool
) -> tuple[Spectra, Spectra]:
    bins = len(coherence)
    profiles = np.zeros((len(pairs), bins), dtype=np.complex128)
    slopes = np.zeros((len(pairs) * with_slopes, 2, given.shape[1], bins), dtype=np.complex128)
    block = np.zeros((given.shape[1] + 2, given.shape[1] + 2), dtype=np.complex128)
    members = np.ascontiguousarray(np.concatenate([pairs, given], axis=1), dtype=np.int64)
    _eliminate(np.ascontiguousarray(coherence, np.complex64), members, block, profiles, slopes)
    return profiles, slopes


@compiled
def _eliminate(
    coherence: Spectra, members: Ints, block: Spectra, profiles: Spectra, slopes: Spectra
) -> None:
    """Eliminate the given sensors from the lower triangle, last first, down to the pair's 2×2."""
    for pair in range(len(members)):
        count = 2
        while count < members.shape[1] and members[pair, count] != NO_SENSOR:
            count += 1
        for f in range(len(coherence)):
            for a in range(count):
                for b in range(a + 1):
                    block[a, b] = coherence[f, members[pair, a], members[pair, b]]
            for pivot in range(count - 1, 1, -1):
                inverse = 1 / max(block[pivot, pivot].real, 1e-6)
                for a in range(pivot):
                    factor = block[pivot, a].conjugate() * inverse
                    for b in range(a + 1):
                        block[a, b] -= factor * block[pivot, b]
            power = max(block[0, 0].real, 1e-6) * max(block[1, 1].real, 1e-6)
            power = max(power, block[1, 0].real ** 2 + block[1, 0].imag ** 2)
            profiles[pair, f] = block[1, 0].conjugate() * (1 / np.sqrt(power))
            for end in range(2 if len(slopes) else 0):
                for a in range(2, count):
                    slope = block[a, end].conjugate()
                    for b in range(2, a):
                        slope -= slopes[pair, end, b - 2, f] * block[a, b].conjugate()
                    slopes[pair, end, a - 2, f] = slope * (1 / max(block[a, a].real, 1e-6))
