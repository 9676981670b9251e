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

from streamgl.arrays import Ints, Mask, ParallelMap
from streamgl.lapack import single_eigh
from streamgl.parallel import each
from streamgl.solver.real_form import Basis, RealForm, congruence, to_hermitian, to_real_form

# Under this many sensors calls cost more than arithmetic, so all bins go through as one stack.
MIN_SPLIT_SENSORS = 64
# From here a decomposition in single precision saves more than its separate call costs.
MIN_SINGLE_EIGH_SENSORS = 32


class LikelihoodStep:
    """The X update of one solve. ``linked`` (p, p) marks the pairs that can be edges.

    A large problem is split by bin and by connected component, and its real bins stay real.
    ``separate`` (p, p) marks the pairs in different components, whose X is zero.
    """

    def __init__(self, linked: Mask, real_bins: Mask, parallel_map: ParallelMap) -> None:
        self._size, self._parallel_map = len(linked), parallel_map
        self.separate = np.zeros_like(linked)
        if self._size < MIN_SPLIT_SENSORS:
            self._stacks = [_Stack(slice(None), real=bool(real_bins.all()))]
            return
        count, labels = connected_components(linked, directed=False)
        self.separate = labels[:, None] != labels
        blocks: list[tuple[Any, ...]] = [(None,)]
        if count > 1:
            blocks = [(members[:, :, None], members[:, None, :]) for members in _by_size(labels)]
        self._stacks = [
            _Stack((f, *block), real=bool(real))
            for block in blocks
            for f, real in enumerate(real_bins)
        ]

    def __call__(self, shifted: RealForm, rho: float, allowed_error: float) -> RealForm:
        """X for ``D = shifted`` (bins, p, p). An ``allowed_error`` of 0 makes it exact.

        The error is counted in the objective, as the duality gap is.
        """
        x = np.zeros_like(shifted)

        def update(stack: _Stack) -> None:
            x[stack.place] = stack.solve(shifted[stack.place], rho, allowed_error / self._size)

        list(each(update, self._stacks, self._size, self._parallel_map))
        return x


def positive_root(values: RealForm, rho: float) -> RealForm:
    """The positive root of ``rho x² + values x = 1``: the exact update of the eigenvalues."""
    # Each of the two forms avoids cancellation on its side of zero.
    total = np.hypot(values, 2 * rho**0.5) + np.abs(values)
    roots: RealForm = np.where(values > 0, 2 / total, total / (2 * rho))
    return roots


class _Stack:
    """Matrices (n, k, k) at one ``place`` in (bins, p, p), and their last exact solution."""

    def __init__(self, place: slice | tuple[Any, ...], *, real: bool) -> None:
        self.place, self._real = place, real
        self._exact: _Eigensystem | None = None

    def solve(self, shifted: RealForm, rho: float, allowed_error: float) -> RealForm:
        """``allowed_error`` is for each sensor."""
        if self._exact and allowed_error > 0:
            x = self._exact.newton_step(shifted, rho, allowed_error)
            if x is not None:
                return x
        matrices = shifted if self._real else to_hermitian(shifted)
        if shifted.dtype == np.float32 and shifted.shape[1] >= MIN_SINGLE_EIGH_SENSORS:
            values, vectors = map(np.array, zip(*map(single_eigh, matrices), strict=True))
        else:
            values, vectors = np.linalg.eigh(matrices)
        self._exact = _Eigensystem(positive_root(values, rho), vectors)
        return self._exact.matrices()


class _Eigensystem:
    """An exact X, by its eigenvalues (n, k) and eigenvectors (n, k, k)."""

    def __init__(self, values: RealForm, vectors: Basis) -> None:
        self._values = values
        self._vectors = np.ascontiguousarray(vectors)
        self._adjoint = np.ascontiguousarray(vectors.conj().mT)
        self._curvature = 1 / (values[:, :, None] * values[:, None, :])

    def matrices(self) -> RealForm:
        return to_real_form((self._vectors * self._values[:, None, :]) @ self._adjoint)

    def newton_step(self, shifted: RealForm, rho: float, allowed_error: float) -> RealForm | None:
        """The X for a D near this one's, or None if it would be off by more than is allowed."""
        rotated = congruence(shifted, self._vectors, self._adjoint)
        np.einsum("nii->ni", rotated)[...] -= 2 / self._values
        rotated /= -rho - self._curvature
        # If the new X is I + E in units of this one, the step is off by about E².
        move = rotated * np.sqrt(self._curvature)
        np.einsum("nii->ni", move)[...] -= 1
        square = move @ move.mT
        if not np.vdot(square, square) <= allowed_error * self._values.size:
            return None
        return congruence(rotated, self._adjoint, self._vectors)


def _by_size(labels: Ints) -> list[Ints]:
    """Components of equal size k share an array (components, k), and one call to LAPACK."""
    members = np.argsort(labels, kind="stable")
    sizes = np.bincount(labels)[labels[members]]
    return [members[sizes == size].reshape(-1, size) for size in np.unique(sizes)]
