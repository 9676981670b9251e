"""The proximal-gradient loops. W is the inverse of Z, and ``S - W`` the likelihood's gradient.

Z is sparse: ``pairs`` (n, 2) lists entries on or above the diagonal, ``values`` is (n, bins).
An entry above the diagonal counts twice in every sum, since it stands for its mirror image too.
"""

import numpy as np

from streamgl.arrays import Floats, Ints, Mask, Spectra, compiled


@compiled
def mark_steep_pairs(
    s: Spectra, w: Spectra, weights: Floats, penalty: float, out: Mask, start: int, stop: int
) -> None:
    """In rows ``start`` to ``stop``, mark the pairs whose gradient outweighs the penalty."""
    size = s.shape[1]
    squares = np.empty(size, np.float32)
    for i in range(start, stop):
        above = np.uint64(i + 1)
        for j in range(above, np.uint64(size)):
            squares[j] = 0
        for f in range(len(weights)):
            weight = np.float32(weights[f])
            for j in range(above, np.uint64(size)):
                slope = s[f, i, j] - w[f, i, j]
                squares[j] += weight * (slope.real * slope.real + slope.imag * slope.imag)
        for j in range(above, np.uint64(size)):
            out[i, j] = not squares[j] <= penalty * penalty  # a NaN must not pass for a zero


@compiled
def widen(
    pairs: Ints, values: Spectra, cells: Ints, s: Spectra, w: Spectra
) -> tuple[Ints, Spectra, Spectra]:
    """List Z on the sorted flat indices ``cells``, which include its own ``pairs``.

    Returns the new pairs, their values and their gradient.
    """
    count, bins, size = len(cells), len(s), s.shape[1]
    wider = np.empty((count, 2), np.int64)
    padded, gradient = np.empty((count, bins), np.complex64), np.empty((count, bins), np.complex64)
    old = 0
    for n in range(count):
        i, j = cells[n] // size, cells[n] % size
        wider[n, 0], wider[n, 1] = i, j
        known = old < len(pairs) and pairs[old, 0] == i and pairs[old, 1] == j
        for f in range(bins):
            padded[n, f] = values[old, f] if known else np.complex64(0)
            gradient[n, f] = s[f, i, j] - w[f, i, j]
        old += known
    return wider, padded, gradient


@compiled
def proximal_step(
    pairs: Ints, values: Spectra, gradient: Spectra, weights: Floats, penalty: float, rho: float
) -> tuple[Spectra, Mask, float, float]:
    """Move by ``-gradient / rho`` and shrink the groups.

    Returns the move, which pairs stay non-zero, the move's squared norm, and the slack
    ``penalty ||Z||₁ - <rho U, Z>``, where U is what the shrinking took off.
    """
    count, bins = len(pairs), len(weights)
    move, kept = np.empty((count, bins), np.complex64), np.empty(count, np.bool_)
    length = slack = 0.0
    for n in range(count):
        before = after = overlap = 0.0
        for f in range(bins):
            value = np.complex128(values[n, f])
            target = value - gradient[n, f] * (1 / rho)
            before += weights[f] * (value.real**2 + value.imag**2)
            after += weights[f] * (target.real**2 + target.imag**2)
            overlap += weights[f] * (target.real * value.real + target.imag * value.imag)
        taken, copies = 0.0, 1
        if pairs[n, 0] != pairs[n, 1]:
            taken, copies = 1.0, 2
            if not rho * np.sqrt(after) <= penalty:
                taken = penalty / (rho * np.sqrt(after))
            slack += 2 * (penalty * np.sqrt(before) - rho * taken * overlap)
        kept[n] = taken != 1
        for f in range(bins):
            step = -taken * values[n, f] - gradient[n, f] * ((1 - taken) / rho)
            move[n, f] = step
            length += copies * weights[f] * (step.real**2 + step.imag**2)
    return move, kept, length, slack


@compiled
def linear_terms(
    pairs: Ints, values: Spectra, s: Spectra, weights: Floats, penalty: float
) -> float:
    """The objective without its log determinant."""
    total = 0.0
    for n in range(len(pairs)):
        i, j = pairs[n, 0], pairs[n, 1]
        trace = square = 0.0
        for f in range(len(weights)):
            value = np.complex128(values[n, f])
            trace += weights[f] * (value.real * s[f, i, j].real + value.imag * s[f, i, j].imag)
            square += weights[f] * (value.real**2 + value.imag**2)
        total += trace if i == j else 2 * (trace + penalty * np.sqrt(square))
    return total


@compiled
def curvature(
    pairs: Ints, move: Spectra, gradient: Spectra, s: Spectra, w: Spectra, weights: Floats
) -> float:
    """Barzilai and Borwein's ``<y, y> / <y, move>``, where y is the change of the gradient."""
    square = overlap = 0.0
    for n in range(len(pairs)):
        i, j = pairs[n, 0], pairs[n, 1]
        for f in range(len(weights)):
            change, step = s[f, i, j] - w[f, i, j] - gradient[n, f], move[n, f]
            weight = weights[f] if i == j else 2 * weights[f]
            square += weight * (change.real**2 + change.imag**2)
            overlap += weight * (change.real * step.real + change.imag * step.imag)
    return square / overlap


@compiled
def relative_squares(pairs: Ints, values: Spectra, move: Spectra, size: int) -> Floats:
    """``tr(Z M Z M)`` in each bin: the squared size of the move M, measured by Z."""
    starts = np.zeros(size + 2, np.int64)
    for n in range(len(pairs)):
        starts[pairs[n, 0] + 2] += 1
        starts[pairs[n, 1] + 2] += pairs[n, 0] != pairs[n, 1]
    for i in range(size):
        starts[i + 2] += starts[i + 1]
    count, bins = starts[size + 1], values.shape[1]
    columns = np.empty(count, np.uint64)
    z, m = np.empty((count, bins), np.complex64), np.empty((count, bins), np.complex64)
    for n in range(len(pairs)):  # both triangles, row by row
        for side in range(1 + (pairs[n, 0] != pairs[n, 1])):
            at = starts[pairs[n, side] + 1]
            starts[pairs[n, side] + 1] += 1
            columns[at] = pairs[n, 1 - side]
            for f in range(bins):
                z[at, f] = values[n, f].conjugate() if side else values[n, f]
                m[at, f] = move[n, f].conjugate() if side else move[n, f]

    # Row i of Z M, times the conjugate of row i of M Z. Each reaches two links from i.
    squares, row = np.zeros(bins), np.zeros((size, bins), np.complex64)
    for i in range(size):
        for a in range(starts[i], starts[i + 1]):
            k = np.int64(columns[a])
            for b in range(np.uint64(starts[k]), np.uint64(starts[k + 1])):
                for f in range(bins):
                    row[columns[b], f] += z[a, f] * m[b, f]
        for a in range(starts[i], starts[i + 1]):
            k = np.int64(columns[a])
            for f in range(bins):
                total = np.complex128(0)
                for b in range(np.uint64(starts[k]), np.uint64(starts[k + 1])):
                    total += row[columns[b], f].conjugate() * z[b, f]
                squares[f] += (total * m[a, f]).real
        for j in range(size):
            for f in range(bins):
                row[j, f] = 0
    return squares


@compiled
def write_iterate(
    pairs: Ints,
    values: Spectra,
    move: Spectra,
    f: int,
    rho: float,
    s: Spectra,
    u: Spectra,
    z: Spectra,
) -> None:
    """Turn bin ``f`` of W, which ``u`` (p, p) holds, into U, and fill the zeros of ``z``."""
    scale = np.float32(1 / rho)
    for i in range(len(u)):
        for j in range(len(u)):
            u[i, j] = (u[i, j] - s[i, j]) * scale
    for n in range(len(pairs)):
        i, j = pairs[n, 0], pairs[n, 1]
        u[i, j] = u[i, j] - move[n, f] if i != j else np.complex64(0)
        u[j, i] = u[i, j].conjugate()
        z[i, j] = values[n, f]
        z[j, i] = values[n, f].conjugate()
