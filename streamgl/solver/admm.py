"""ADMM in double precision, with over-relaxation and a rho that balances the two residuals."""

import math

import numpy as np
from scipy.sparse.csgraph import connected_components

from streamgl.arrays import Ints, Mask, ParallelMap, Spectra
from streamgl.parallel import in_parts
from streamgl.solver.duality import dual_objective, objective, safe_multiplier
from streamgl.solver.iterate import Iterate, support_of
from streamgl.solver.problem import Problem, Solution, group_norms

# Within the 1.5 to 1.8 that works for most problems; it saves about a third of the iterations.
RELAXATION = 1.6
# rho is doubled or halved when one relative residual is this many times the other.
IMBALANCE = 3.0
# Convergence is proven for a rho that settles, so it changes only this often in one solve.
MAX_RHO_CHANGES = 40


def admm(
    problem: Problem,
    start: Iterate | None,
    goal: float,
    max_iterations: int,
    parallel_map: ParallelMap,
) -> Solution:
    """Iterate until the gap is at most ``goal``, and return the best feasible point seen."""
    dtype = problem.spectra.dtype
    cold = _diagonal_start(problem)
    if start is None or not all(np.isfinite(part).all() for part in (start.x, start.z, start.u)):
        start = cold
    labels = _screen(problem)
    together = labels[:, None] == labels
    rho = start.rho
    # Between components the optimum is known, and the updates leave it as it is.
    x = np.where(together, start.x, 0).astype(np.complex128)
    z: Spectra = np.where(together, start.z, 0).astype(np.complex128)
    u = np.where(together, start.u, problem.spectra / np.float64(-rho)).astype(np.complex128)
    components = _by_size(labels)

    best, upper = _feasible_point(problem, cold.x, cold.z)
    if problem.cap is None:  # under a cap, a start from another problem may be infeasible
        point, value = _feasible_point(problem, x, z)
        if value <= upper:
            best, upper = point, value
    lower = dual_objective(problem, safe_multiplier(problem))
    iterations = changes = 0
    while iterations < max_iterations and not upper - lower <= goal:
        iterations += 1
        _update_x(problem, components, x, z, u, rho, parallel_map)
        u += RELAXATION * x + (1 - RELAXATION) * z
        previous, z = z, shrink_groups(u, problem, rho)
        u -= z
        point, value = _feasible_point(problem, x, z)
        if value <= upper:
            best, upper = point, value
        lower = max(lower, dual_objective(problem, rho * u))
        if changes < MAX_RHO_CHANGES and (factor := _rebalance(x, z, previous, u)) != 1:
            rho *= factor
            u /= factor
            changes += 1

    iterate = Iterate(x.astype(dtype), z.astype(dtype), u.astype(dtype), rho, support_of(z))
    precision, support = best
    gap = max(upper - lower, 0.0)
    return Solution(precision, support, iterate, iterations, gap, gap <= goal, "admm")


def likelihood_step(shifted: Spectra, rho: float, cap: float | None) -> Spectra:
    """Minimise ``tr(shifted X) - log det X + rho/2 ||X||²`` over ``0 < X <= cap``: the X update.

    ``shifted`` is ``S + rho (U - Z)``, one matrix or a stack of them.
    """
    values, vectors = np.linalg.eigh(shifted)
    # Two forms of the positive root of rho x² + d x = 1; each avoids cancellation on its side.
    total = np.hypot(values, 2 * np.sqrt(rho)) + np.abs(values)
    roots = np.where(values > 0, 2 / total, total / (2 * rho))
    if cap is not None:
        roots = np.minimum(roots, cap)
    x = (vectors * roots[..., None, :]) @ vectors.conj().swapaxes(-1, -2)
    hermitian: Spectra = (x + x.conj().swapaxes(-1, -2)) / 2
    return hermitian


def shrink_groups(matrices: Spectra, problem: Problem, rho: float) -> Spectra:
    """Shrink each entry's profile across frequency by ``penalty / rho``: the Z update."""
    norms = group_norms(matrices, problem.weights)
    kept = np.maximum(norms - problem.penalty / rho, 0) / np.where(norms > 0, norms, 1)
    if not problem.penalise_diagonal:
        np.fill_diagonal(kept, 1)
    shrunk: Spectra = matrices * kept
    return shrunk


def _screen(problem: Problem) -> Ints:
    """Label the components of the graph ``||S_ij[.]|| > penalty``. No edge can join two."""
    linked = group_norms(problem.spectra, problem.weights) > problem.penalty
    return np.asarray(connected_components(linked, directed=False)[1], dtype=np.int64)


def _diagonal_start(problem: Problem) -> Iterate:
    """Independent sensors, with a rho that matches the curvature there."""
    power = problem.spectra.diagonal(axis1=1, axis2=2).real.astype(np.float64)
    power += problem.penalty * problem.penalise_diagonal
    if problem.cap is not None:
        power = np.maximum(power, 1 / problem.cap)
    z = np.zeros(problem.spectra.shape, np.complex128)
    np.einsum("fii->fi", z)[...] = 1 / power
    return Iterate(z, z, np.zeros(z.shape, z.dtype), float(np.median(power)) ** 2, support_of(z))


def _by_size(labels: Ints) -> list[Ints]:
    """Components of equal size k share an array (components, k), and one call to LAPACK."""
    members = np.argsort(labels, kind="stable")
    sizes = np.bincount(labels)[labels[members]]
    return [members[sizes == size].reshape(-1, size) for size in np.unique(sizes)]


def _update_x(
    problem: Problem,
    components: list[Ints],
    x: Spectra,
    z: Spectra,
    u: Spectra,
    rho: float,
    parallel_map: ParallelMap,
) -> None:
    def update(start: int, stop: int) -> None:
        shifted = problem.spectra[start:stop] + rho * (u[start:stop] - z[start:stop])
        for members in components:
            blocks = (slice(None), members[:, :, None], members[:, None, :])
            x[start:stop][blocks] = likelihood_step(shifted[blocks], rho, problem.cap)

    in_parts(update, len(x), x.shape[1], parallel_map)


def _feasible_point(problem: Problem, x: Spectra, z: Spectra) -> tuple[tuple[Spectra, Mask], float]:
    """Prefer Z for its exact zeros. Only X is sure to be positive definite and under the cap."""
    for matrices in (z, x) if problem.cap is None else (x,):
        point = matrices.astype(problem.spectra.dtype)
        if (value := objective(problem, point)) < math.inf:
            break
    return (point, support_of(z)), value


def _rebalance(x: Spectra, z: Spectra, previous: Spectra, u: Spectra) -> float:
    """Compare ``||X - Z|| / ||X||`` with ``||Z - previous|| / ||U||``."""
    primal = np.linalg.norm(x - z) * np.linalg.norm(u)
    dual = np.linalg.norm(z - previous) * np.linalg.norm(x)
    return 2.0 if primal > IMBALANCE * dual else 0.5 if dual > IMBALANCE * primal else 1.0
