"""The dense inverse of a sparse Hermitian matrix, by elimination in order of least degree.

Sensors with few neighbours are eliminated one at a time, each for a few row operations. Only the
tightly linked core that remains goes to LAPACK. A sparse matrix is a list of entries on or above
the diagonal: ``pairs`` (n, 2), sorted, and their ``values`` (n, bins) in complex64.
"""

import numpy as np

from streamgl.arrays import Ints, Spectra, compiled, subroutine
from streamgl.lapack import invert_upper

# A sensor with this few neighbours costs less to eliminate than a row of the smallest core does.
ALWAYS_SPARSE = 6
# Beyond that, LAPACK wins once a sensor is linked to one in this many of those that remain.
DENSE_SHARE = 8


@compiled
def plan_elimination(pairs: Ints, size: int) -> tuple[Ints, Ints, Ints]:
    """Return ``order``, ``starts`` and ``neighbours``, which serve every bin.

    When ``order[k]`` is eliminated, it is linked to ``neighbours[starts[k]:starts[k + 1]]``.
    The sensors from ``order[len(starts) - 1]`` on are the core.
    """
    linked = np.zeros((size, size), np.bool_)
    degree = np.zeros(size, np.int64)
    for n in range(len(pairs)):
        i, j = pairs[n, 0], pairs[n, 1]
        linked[i, j] = linked[j, i] = True
        if i != j:
            degree[i] += 1
            degree[j] += 1
    order, starts = np.empty(size, np.int64), np.zeros(size + 1, np.int64)
    for i in range(size):
        order[i] = i
    neighbours = np.empty(size * (ALWAYS_SPARSE + size // DENSE_SHARE), np.int64)
    done = 0
    while done < size:
        best, least = done, size
        for k in range(done, size):
            if degree[order[k]] < least:
                best, least = k, degree[order[k]]
        if least > ALWAYS_SPARSE + (size - done) // DENSE_SHARE:
            break
        sensor = order[best]
        order[best], order[done] = order[done], sensor
        first = last = starts[done]
        for k in range(done + 1, size):
            if linked[sensor, order[k]]:
                neighbours[last] = order[k]
                last += 1
        for a in range(first, last):
            i = neighbours[a]
            degree[i] -= 1
            for b in range(first, last):
                if not linked[i, neighbours[b]]:
                    linked[i, neighbours[b]] = True
                    degree[i] += 1
        done += 1
        starts[done] = last
    return order, starts[: done + 1], neighbours


@compiled
def invert_bin(
    pairs: Ints, values: Spectra, f: int, order: Ints, starts: Ints, neighbours: Ints, out: Spectra
) -> float:
    """Fill ``out`` (p, p) with the inverse in bin ``f``, and return the log determinant.

    That is minus infinity, and ``out`` is of no use, if the matrix is not positive definite.
    """
    size, eliminated = len(order), len(starts) - 1
    for i in range(size):
        for j in range(size):
            out[i, j] = 0
    for n in range(len(pairs)):
        out[pairs[n, 0], pairs[n, 1]] = values[n, f]
        out[pairs[n, 1], pairs[n, 0]] = values[n, f].conjugate()

    # Take each sensor's Schur complement, keeping its regression on its neighbours.
    pivots, slopes = np.empty(eliminated, np.float32), np.empty(starts[eliminated], np.complex64)
    log_determinant = 0.0
    for k in range(eliminated):
        sensor = order[k]
        pivots[k] = out[sensor, sensor].real
        if not pivots[k] > 0:
            return -np.inf
        log_determinant += np.log(np.float64(pivots[k]))
        for a in range(starts[k], starts[k + 1]):
            slopes[a] = out[sensor, neighbours[a]] * (np.float32(-1) / pivots[k])
        for a in range(starts[k], starts[k + 1]):
            other = np.uint64(neighbours[a])  # unsigned: numba then skips its test for negatives
            link = out[sensor, other].conjugate()
            for b in range(np.uint64(starts[k]), np.uint64(starts[k + 1])):
                out[other, np.uint64(neighbours[b])] += link * slopes[b]

    if eliminated < size:
        log_determinant += _invert_core(order[eliminated:], out)

    # Put the sensors back, last first: each row of the inverse is the same regression of rows.
    row = np.empty(size, np.complex64)
    for k in range(eliminated - 1, -1, -1):
        sensor = order[k]
        for j in range(size):
            row[j] = 0
        for a in range(starts[k], starts[k + 1]):
            i, slope = neighbours[a], slopes[a]
            for j in range(size):
                row[j] += slope * out[i, j]
        variance = np.float32(1) / pivots[k]
        for a in range(starts[k], starts[k + 1]):
            variance += (slopes[a] * row[neighbours[a]].conjugate()).real
        for j in range(size):
            out[sensor, j] = row[j]
        for later in range(np.uint64(k + 1), np.uint64(size)):
            other = np.uint64(order[later])
            out[other, sensor] = row[other].conjugate()
        out[sensor, sensor] = variance
    return log_determinant


@subroutine
def _invert_core(core: Ints, matrix: Spectra) -> float:
    block = np.empty((len(core), len(core)), np.complex64)
    for a in range(len(core)):
        for b in range(a, len(core)):
            block[a, b] = matrix[core[a], core[b]]
    log_determinant = invert_upper(block)
    for a in range(len(core)):
        for b in range(a, len(core)):
            matrix[core[a], core[b]] = block[a, b]
            matrix[core[b], core[a]] = block[a, b].conjugate()
    return log_determinant
