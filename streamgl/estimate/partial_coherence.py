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
    return _neighbour_sets(pairs, table, both_ends=True)


def separating_sets(pairs: Ints, table: Ints) -> Ints:
    """As ``conditioning_sets``, from the end with fewer neighbours alone.

    That is enough to tell whether a pair is an edge, and gives the test more power.
    """
    return _neighbour_sets(pairs, table, both_ends=False)


def _neighbour_sets(pairs: Ints, table: Ints, *, both_ends: bool) -> Ints:
    given = np.full((len(pairs), (1 + both_ends) * table.shape[1]), NO_SENSOR)
    _list_neighbours(np.ascontiguousarray(pairs), np.ascontiguousarray(table), both_ends, given)
    return given


@compiled
def _list_neighbours(pairs: Ints, table: Ints, both_ends: bool, given: Ints) -> None:
    """Fill each row of ``given`` in descending order, without the pair itself."""
    for pair in range(len(pairs)):
        first, second = pairs[pair, 0], pairs[pair, 1]
        surplus = 0  # of the first end's neighbours
        for k in range(table.shape[1]):
            surplus += table[first, k] != NO_SENSOR and table[first, k] != second
            surplus -= table[second, k] != NO_SENSOR and table[second, k] != first
        count = 0
        for end in range(2):
            if not both_ends and end != (surplus > 0):
                continue
            for k in range(table.shape[1]):
                sensor, place = table[pairs[pair, end], k], 0
                while place < count and given[pair, place] > sensor:
                    place += 1
                known = place < count and given[pair, place] == sensor
                if known or sensor in (NO_SENSOR, first, second):
                    continue
                for later in range(count, place, -1):
                    given[pair, later] = given[pair, later - 1]
                given[pair, place] = sensor
                count += 1


def local_numbers(pairs: Ints, given: Ints) -> tuple[Ints, Ints, Ints]:
    """The sensors involved, and ``pairs`` and ``given`` as indices into them."""
    involved = np.zeros(max(pairs.max(initial=0), given.max(initial=0)) + 2, np.bool_)
    involved[pairs] = involved[given] = True
    places = involved.cumsum() - 1
    places[NO_SENSOR] = NO_SENSOR  # the spare last entry
    return involved[:-1].nonzero()[0], places[pairs], places[given]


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
