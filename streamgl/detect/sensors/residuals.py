"""Each sensor's residual given its own last value and the others' present and last values.

With ``G`` the inverse covariance of ``v = (x[t], x[t-1])``, the standardised residual of entry i
given all others is ``(G v)_i / sqrt(G_ii)``. Leaving an entry out is a rank-one downdate of ``G``,
so gaps and glitches are marginalised exactly and never echo as guessed values would.
"""

import numpy as np

from streamgl.arrays import Floats, Mask, compiled, subroutine

FARTHEST = 1e4  # standard deviations; beyond, a reading is wrong whatever its size
ROWS_AT_ONCE = 16  # so many products stay in the nearest cache while ``G`` passes by


@subroutine
def _leave_out(
    entry: int, precision: Floats, product: Floats, diagonal: Floats, factors: Floats, count: int
) -> float:
    """Downdate ``G v`` and ``diag(G)`` by one entry, after ``count`` earlier ones."""
    size = len(product)
    factor = factors[count]
    for i in range(size):
        factor[i] = precision[entry, i]
    for earlier in range(count):
        weight = factors[earlier, entry]
        for i in range(size):
            factor[i] -= weight * factors[earlier, i]
    scale = 1.0 / np.sqrt(factor[entry])
    whitened = product[entry] * scale
    for i in range(size):
        factor[i] *= scale
        product[i] -= factor[i] * whitened
        diagonal[i] -= factor[i] * factor[i]
    return float(whitened)


@subroutine
def _coupling(sensor: int, precision: Floats, factors: Floats, count: int) -> float:
    """The downdated entry of ``G`` between a sensor's present and last value."""
    last = len(precision) // 2 + sensor
    coupling = precision[sensor, last]
    for k in range(count):
        coupling -= factors[k, sensor] * factors[k, last]
    return float(coupling)


@subroutine
def _products(
    values: Floats, last: Floats, precision: Floats, mean: Floats
) -> tuple[Floats, Floats]:
    """Every row's ``v`` and ``G v``. Not by BLAS, whose rounding may depend on the batch."""
    rows, m = values.shape
    vectors, products = np.zeros((rows, 2 * m)), np.zeros((rows, 2 * m))
    for t in range(rows):
        for j in range(m):
            now, before = values[t, j], values[t - 1, j] if t else last[j]
            if not np.isnan(now):
                vectors[t, j] = min(FARTHEST, max(-FARTHEST, now)) - mean[j]
            if not np.isnan(before):
                vectors[t, m + j] = min(FARTHEST, max(-FARTHEST, before)) - mean[m + j]
    for first in range(0, rows, ROWS_AT_ONCE):
        for j in range(m):
            for t in range(np.uint64(first), np.uint64(min(first + ROWS_AT_ONCE, rows))):
                one, two = vectors[t, 2 * j], vectors[t, 2 * j + 1]
                for i in range(2 * m):
                    total = products[t, i] + one * precision[2 * j, i]
                    products[t, i] = total + two * precision[2 * j + 1, i]
    return vectors, products


@compiled
def conditional_residuals(
    values: Floats, held: Mask, precision: Floats, mean: Floats, gate: Floats, memory: Floats
) -> tuple[Floats, Floats, Mask]:
    """Return (2, n, m) residuals and blames, expected values, and where an outlier proved a step.

    A sensor's blame is the misfit that goes away without its present and last value. A failed
    sensor's is the largest, even where a neighbour that it drags along has the larger residual.

    ``values`` is (n, m), standardised, NaN where missing. A residual beyond ``gate`` (m,) is an
    outlier: its sensor is left out of the others' residuals, the largest first. ``memory`` is
    (2, m) and is updated: the last row, and the size of its outliers.
    """
    rows, m = values.shape
    misfits = np.full((2, rows, m), np.nan)
    residuals, blames = misfits[0], misfits[1]
    expected = np.full((rows, m), np.nan)
    stepped = np.zeros((rows, m), np.bool_)
    last, outlier = memory[0], memory[1]
    vectors, products = _products(values, last, precision, mean)
    diagonal, whitened, factors = np.zeros(2 * m), np.zeros(2 * m), np.empty((2 * m, 2 * m))
    absent, order = np.zeros(2 * m, np.bool_), np.zeros(2 * m, np.int64)

    for t in range(rows):
        vector, product = vectors[t], products[t]
        for j in range(m):
            absent[j], absent[m + j] = np.isnan(values[t, j]), np.isnan(last[j])
        for j in range(2 * m):
            diagonal[j] = precision[j, j]

        count = 0
        for j in range(2 * m):
            if absent[j]:
                whitened[count] = _leave_out(j, precision, product, diagonal, factors, count)
                order[count] = j
                count += 1

        for i in range(m):
            blame = 0.0 if absent[i] else product[i] ** 2 / diagonal[i]
            if not absent[m + i]:
                coupling = _coupling(i, precision, factors, count) if count else precision[i, m + i]
                gain = 0.0 if absent[i] else coupling / diagonal[i]
                rest = product[m + i] - gain * product[i]
                blame += rest * rest / (diagonal[m + i] - gain * coupling)
            blames[t, i] = blame

        for i in range(m):
            if outlier[i] == 0.0:
                continue
            if not absent[i] and not held[t, i]:
                coupling = _coupling(i, precision, factors, count)
                if_real = product[i] / diagonal[i]
                if_glitch = if_real - coupling / diagonal[i] * outlier[i]
                stepped[t, i] = abs(if_glitch) > abs(if_real) and if_glitch / outlier[i] > 0.5
            if not stepped[t, i]:
                whitened[count] = _leave_out(m + i, precision, product, diagonal, factors, count)
                order[count] = m + i
                count += 1
            outlier[i] = 0.0

        while True:
            worst, worst_size = -1, 0.0
            for i in range(m):
                if not absent[i]:
                    residuals[t, i] = product[i] / np.sqrt(diagonal[i])
                    expected[t, i] = vector[i] + mean[i] - product[i] / diagonal[i]
                    if abs(residuals[t, i]) > max(gate[i], worst_size):
                        worst, worst_size = i, abs(residuals[t, i])
            if worst < 0:
                break
            outlier[worst] = product[worst] / diagonal[worst]
            whitened[count] = _leave_out(worst, precision, product, diagonal, factors, count)
            order[count] = worst
            absent[worst] = True
            count += 1

        # Back substitution gives the conditional mean of what was left out.
        for k in range(count - 1, -1, -1):
            for later in range(k + 1, count):
                whitened[k] -= factors[k, order[later]] * whitened[later]
            whitened[k] /= factors[k, order[k]]
            if order[k] < m:
                expected[t, order[k]] = vector[order[k]] + mean[order[k]] - whitened[k]
        for i in range(m):
            last[i] = values[t, i]
    return misfits, expected, stepped


def empty_memory(size: int) -> Floats:
    return np.stack([np.full(size, np.nan), np.zeros(size)])
