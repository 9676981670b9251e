"""ADMM's X update: solve ``rho X - X⁻¹ + D = 0``, where ``D = S + rho (U - Z)``.

The exact solution takes an eigendecomposition of D. From one iteration to the next D moves little,
so one Newton step from the last exact solution is nearly as good. With V the eigenvectors and w the
inverse eigenvalues of that solution, the step takes only matrix products:

    X = V [ (2 diag(w) - Vᴴ D V) / (rho + w wᵀ) ] Vᴴ      (the division is entrywise)

The duality gap is computed from Z and U alone, so an inexact X cannot falsify it.
"""

from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from streamgl.arrays import Ints, Mask, ParallelMap, compiled, subroutine
from streamgl.parallel import each
from streamgl.solver.real_form import Basis, RealForm, congruence

# Under this many sensors calls cost more than arithmetic, so the problem is not split.
MIN_SPLIT_SENSORS = 64


class LikelihoodStep:
    """The X update of one solve. ``linked`` (p, p) marks the pairs that can be edges.

    A large problem is split by bin and by connected component. Real bins stay real.
    ``separate`` (p, p) marks the pairs in different components, if there are any. Their X is zero.
    """

    def __init__(self, linked: Mask, real_bins: Mask, parallel_map: ParallelMap) -> None:
        size, self._parallel_map = len(linked), parallel_map
        self.separate: Mask | None = None
        # Component c is members[starts[c]:starts[c + 1]].
        self._members, self._starts = np.arange(size), np.array([0, size])
        groups = [real_bins.nonzero()[0], (~real_bins).nonzero()[0]]
        if size >= MIN_SPLIT_SENSORS:
            count, labels = connected_components(linked, directed=False)
            self.separate = labels[:, None] != labels if count > 1 else None
            self._members = np.argsort(labels, kind="stable")
            self._starts = np.append(0, np.bincount(labels).cumsum())
            groups = list(np.arange(len(real_bins))[:, None])
        self._groups = [(bins, real_bins[bins[0]]) for bins in groups if len(bins)]
        self._exact: dict[int, tuple[RealForm, Basis]] = {}

    def __call__(self, shifted: RealForm, rho: float, allowed_error: float) -> RealForm:
        """X for ``D = shifted`` (bins, p, p). An ``allowed_error`` of 0 makes it exact.

        The error is counted in the objective, as the duality gap is.
        """
        x, size, dtype = np.zeros(shifted.shape, shifted.dtype), len(self._members), shifted.dtype

        def update(group: int) -> None:
            (bins, real), allowed = self._groups[group], allowed_error
            unit: Any = dtype.type(0) if real else dtype.type(1) * 1j
            if group not in self._exact:
                shape, allowed = (len(bins), size), 0.0
                self._exact[group] = np.empty(shape, dtype), np.empty((*shape, size), unit.dtype)
            blocks = bins, self._members, self._starts
            _update(shifted, *blocks, unit, float(rho), float(allowed), *self._exact[group], x)

        list(each(update, range(len(self._groups)), size, self._parallel_map))
        return x


@subroutine
def positive_root(value: float, rho: float) -> float:
    """The positive root of ``rho x² + value x = 1``: the exact update of an eigenvalue."""
    # Each of the two forms avoids cancellation on its side of zero.
    total = float(np.hypot(value, 2 * rho**0.5)) + abs(value)
    return 2 / total if value > 0 else total / (2 * rho)


@compiled
def _update(
    shifted: RealForm,
    bins: Ints,
    members: Ints,
    starts: Ints,
    unit: complex,
    rho: float,
    allowed_error: float,
    values: RealForm,
    vectors: Basis,
    x: RealForm,
) -> None:
    """Fill these ``bins`` of ``x``. ``unit`` is the imaginary one, or zero if they are real.

    ``values`` and ``vectors`` keep the last exact solution, each component's in its own rows.
    """
    spare = 0.0  # A block may use the error that those before it did not.
    for n in range(len(bins)):
        for c in range(len(starts) - 1):
            own, roots = members[starts[c] : starts[c + 1]], values[n, starts[c] : starts[c + 1]]
            f, k = bins[n], len(own)
            basis = vectors[n, starts[c] :].ravel()[: k * k].reshape((k, k))
            block, error = np.empty((k, k), x.dtype), np.inf
            for i in range(k):
                for j in range(k):
                    block[i, j] = shifted[f, own[i], own[j]]
            spare += allowed_error * k / len(members)
            if allowed_error > 0:
                solved, error = _newton_step(block, rho, roots, basis, spare)
            if error <= spare:
                spare -= error
            else:
                solved = _exact(block, rho, roots, basis, unit)
            for i in range(k):
                for j in range(k):
                    x[f, own[i], own[j]] = solved[i, j]


@subroutine
def _exact(block: RealForm, rho: float, roots: RealForm, basis: Basis, unit: complex) -> RealForm:
    """X for ``D = block``. Its eigenvalues go to ``roots``, and its eigenvectors to ``basis``."""
    k, matrix = len(block), np.empty(basis.shape, basis.dtype)
    for i in range(k):
        for j in range(k):
            matrix[i, j] = (block[i, j] + block[j, i] + unit * (block[i, j] - block[j, i])) * 0.5
    values, vectors = np.linalg.eigh(matrix)
    for j in range(k):
        roots[j] = positive_root(values[j], rho)
        for i in range(k):
            basis[i, j], matrix[j, i] = vectors[i, j], roots[j] * vectors[i, j].conjugate()
    product = basis @ matrix
    for i in range(k):
        for j in range(k):
            block[i, j] = product[i, j].real + product[i, j].imag
    return block


@subroutine
def _newton_step(
    block: RealForm, rho: float, roots: RealForm, basis: Basis, allowed_error: float
) -> tuple[RealForm, float]:
    """The X for a D near the exact one's, unless it is off by more than is allowed, and by what."""
    k, adjoint, move = len(block), np.empty(basis.shape, basis.dtype), np.empty_like(block)
    for i in range(k):
        for j in range(k):
            adjoint[i, j] = basis[j, i].conjugate()
    rotated, scales = congruence(block, basis, adjoint), np.empty(k)
    for i in range(k):
        scales[i] = 1 / np.sqrt(roots[i])
    for i in range(k):
        rotated[i, i] -= 2 / roots[i]
        for j in range(k):
            rotated[i, j] /= -rho - (scales[i] * scales[j]) ** 2
            move[i, j] = rotated[i, j] * scales[i] * scales[j] - (i == j)
    # If the new X is I + E in units of the exact one, the step is off by about E².
    square = (move @ move.T).ravel()
    error = float(square @ square)
    return congruence(rotated, adjoint, basis) if error <= allowed_error else rotated, error
