"""Solve the problem to a certified accuracy."""

import numpy as np

from streamgl.arrays import Spread
from streamgl.solver.gap import dual_objective, objective
from streamgl.solver.problem import Iterate, Problem, Solution, group_norms
from streamgl.solver.updates import likelihood_step, shrink_groups


def solve(
    problem: Problem,
    warm: Iterate | None = None,
    *,
    tolerance: float = 1e-4,
    max_iterations: int = 200,
    spread: Spread = map,
) -> Solution:
    """Iterate from ``warm`` until the duality gap is at most ``tolerance`` for each sensor."""
    spectra = problem.spectra.astype(np.complex128)
    size = spectra.shape[1]
    if warm is None or warm.z.shape != spectra.shape:
        start = np.zeros_like(spectra) + np.eye(size)
        warm = Iterate(start, start, np.zeros_like(spectra), 1.0)
    x, z, u, rho = warm.x, warm.z, warm.u, warm.rho
    for iteration in range(1, max_iterations + 1):
        x = likelihood_step(spectra + rho * (u - z), rho, problem.cap)
        mixed, previous = 1.6 * x - 0.6 * z + u, z
        z = shrink_groups(mixed, problem, rho)
        u = mixed - z
        precision, value = z, objective(problem, z)
        if problem.cap is not None or not np.isfinite(value):
            precision, value = x, objective(problem, x)
        gap = value - dual_objective(problem, rho * u)
        if gap <= tolerance * size:
            break
        primal = np.linalg.norm(x - z) * np.linalg.norm(u)
        dual = np.linalg.norm(z - previous) * np.linalg.norm(x)
        factor = 2.0 if primal > 3 * dual else 0.5 if dual > 3 * primal else 1.0
        rho, u = rho * factor, u / factor
    support = group_norms(z, problem.weights) > 0
    np.fill_diagonal(support, False)
    converged = gap <= tolerance * size
    return Solution(precision, support, Iterate(x, z, u, rho), iteration, gap, converged)
