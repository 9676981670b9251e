"""ADMM, over-relaxed and with Anderson acceleration.

Z and U are both functions of their sum: Z is what shrinking leaves of it, and U what it takes off.
So ADMM is a fixed-point iteration of that sum, which can be extrapolated. Whatever the sum, Z is
sparse and ``rho U`` is feasible in the dual, so every iteration has a duality gap.
"""

import math
from typing import Any

import numpy as np

from streamgl.arrays import Mask, ParallelMap, compiled
from streamgl.progress import report_progress
from streamgl.solver.anderson import Anderson
from streamgl.solver.duality import Certificate
from streamgl.solver.iterate import Iterate, support_of
from streamgl.solver.likelihood_step import LikelihoodStep
from streamgl.solver.problem import Problem, Solution
from streamgl.solver.real_form import RealForm, profile_norms, to_hermitian

# Within the 1.5 to 1.8 that works for most problems.
RELAXATION = 1.7
# The X update may be off by this share of the gap that is left. The share decays, because inexact
# ADMM is proven to converge for errors with a finite sum.
INEXACT_SHARE, INEXACT_DECAY = 0.25, 0.85
UNKNOWN_GAP = 3.0  # times the goal: what stands in until the gap is finite
# rho is reviewed after this many iterations. A solve that ends sooner had a good one.
RHO_INTERVAL = 6
# Convergence is proven for a rho that settles, so it stays as it is after this many iterations.
RHO_SETTLES = 200
# A smaller change of rho is not worth restarting the acceleration, and a larger one overshoots.
MIN_RHO_FACTOR, MAX_RHO_FACTOR = 1.3, 2.0
# A Z that is still indefinite is too far from X, which a higher rho pulls it towards.
INDEFINITE_RHO_FACTOR = 4.0
# The multiplier is of the penalty's size and X of its inverse's, so rho goes with its square.
COLD_RHO_PER_SQUARED_PENALTY, MIN_COLD_RHO = 120.0, 0.01


def admm(
    problem: Problem,
    start: Iterate | None,
    tolerance: float,
    max_iterations: int,
    parallel_map: ParallelMap,
    dtype: type[np.floating[Any]],
) -> Solution:
    """Iterate in ``dtype`` until the gap is at most ``tolerance`` for each sensor and edge."""
    certificate = Certificate(problem, dtype)
    spectra, weights = certificate.spectra, certificate.weights
    linked = profile_norms(spectra, weights) > problem.penalty
    update_x = LikelihoodStep(linked, certificate.real_bins, parallel_map)
    x, z, u, rho = _starting_point(start, certificate, problem.penalty, update_x.separate)
    first_x, anderson, reviewed = x, Anderson(z, weights), (z, rho * u)

    best, upper, lower = z, math.inf, -math.inf
    goal, iterations = tolerance * len(linked), 0
    while iterations < max_iterations and not upper - lower <= goal:
        iterations += 1
        report_progress(f"solving the lasso of {len(linked)} sensors, iteration {iterations}")
        gap = upper - lower if upper - lower < math.inf else UNKNOWN_GAP * goal
        # The last X is exact, so that an unfinished solve has a positive definite point.
        share = INEXACT_SHARE * INEXACT_DECAY**iterations if iterations < max_iterations else 0.0
        x = update_x(spectra + rho * (u - z), rho, share * gap)
        total = anderson.next(z + u, RELAXATION * (x - z))
        z, edges = _shrink(total, profile_norms(total, weights), problem.penalty / rho)
        u = total - z

        multiplier = rho * u
        # The first move answers the new spectrum. It seldom suffices, and says nothing about rho.
        if iterations == 1 < max_iterations:
            reviewed = z, multiplier
            continue
        point = certificate.primal_point(x, z)
        if (value := certificate.objective(point)) < upper:
            best, upper, goal = point, value, tolerance * (len(linked) + edges)
        lower = max(lower, certificate.dual_objective(multiplier))

        due = iterations % RHO_INTERVAL == 0 and iterations <= RHO_SETTLES
        if due or iterations == max_iterations:
            factor = INDEFINITE_RHO_FACTOR
            if value < math.inf:
                factor = _rho_factor(rho, z - reviewed[0], multiplier - reviewed[1])
            reviewed = z, multiplier
            if factor != 1:
                rho, u = rho * factor, u / factor
                anderson.restart()

    converged = upper - lower <= goal
    if not converged:
        for point in (x, first_x):
            if (value := certificate.objective(point)) < upper:
                best, upper = point, value
        lower = max(lower, certificate.dual_objective(certificate.safe_multiplier()))
    kind = problem.spectra.dtype
    precision, last_x, last_z, last_u = (
        to_hermitian(form).astype(kind, copy=False) for form in (best, x, z, u)
    )
    iterate = Iterate(last_x, last_z, last_u, rho, support_of(last_z))
    support = support_of(precision) if converged else iterate.support
    gap = max(upper - lower, 0.0)
    return Solution(precision, support, iterate, iterations, gap, converged, "admm")


def _starting_point(
    start: Iterate | None, certificate: Certificate, penalty: float, separate: Mask | None
) -> tuple[RealForm, RealForm, RealForm, float]:
    """X, Z, U and rho. Without a usable ``start`` the sensors begin as independent."""
    spectra = certificate.spectra
    parts = [certificate.real_form(part) for part in (start.x, start.z, start.u)] if start else []
    if start and all(math.isfinite(np.vdot(part, part)) for part in parts):
        (x, z, u), rho = parts, start.rho
    else:
        power = spectra.diagonal(axis1=1, axis2=2)
        x = z = np.zeros_like(spectra)
        np.einsum("fii->fi", z)[...] = 1 / power
        curvature = float(np.median(power)) ** 2
        rho = COLD_RHO_PER_SQUARED_PENALTY * penalty**2
        rho = min(max(rho, MIN_COLD_RHO * curvature), curvature)
        u = certificate.safe_multiplier() / rho
    if separate is not None:
        # Between components the optimum is known, and the updates leave it as it is.
        z, u = np.where(separate, 0, z), np.where(separate, spectra / -rho, u)
    return x, z, u, rho


@compiled
def _shrink(total: RealForm, norms: RealForm, threshold: float) -> tuple[RealForm, int]:
    """The Z update: shrink each pair's profile across frequency. Also counts the pairs left."""
    bins, size, _ = total.shape
    z, kept, entries = np.empty(total.shape, total.dtype), np.empty(size, total.dtype), 0
    for i in range(size):
        for j in range(size):
            kept[j] = 1 - threshold / norms[i, j] if norms[i, j] > threshold else 0.0
            entries += norms[i, j] > threshold
        kept[i] = 1
        for f in range(bins):
            for j in range(size):
                z[f, i, j] = total[f, i, j] * kept[j]
    return z, entries // 2


def _rho_factor(rho: float, primal_move: RealForm, dual_move: RealForm) -> float:
    """Halfway, on a log scale, to the rho at which Z and U would have moved equally far."""
    primal, dual = float(np.linalg.norm(primal_move)), float(np.linalg.norm(dual_move))
    factor = math.sqrt(dual / primal / rho) if primal > 0 and dual > 0 else 1.0
    if 1 / MIN_RHO_FACTOR < factor < MIN_RHO_FACTOR:
        return 1.0
    return min(max(factor, 1 / MAX_RHO_FACTOR), MAX_RHO_FACTOR)
