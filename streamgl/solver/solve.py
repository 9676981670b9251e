"""Solve the problem to a certified accuracy, by ADMM or with proximal-gradient steps first."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from streamgl.arrays import ParallelMap
from streamgl.config import Solver
from streamgl.errors import InputError
from streamgl.solver.admm import admm
from streamgl.solver.iterate import Iterate
from streamgl.solver.limits import MAX_ITERATIONS, MIN_TOLERANCE
from streamgl.solver.problem import Problem, Solution
from streamgl.solver.proximal_gradient import proximal_gradient

# From this many sensors, proximal steps on a sparse graph cost so much less that they go first.
MIN_PROXIMAL_SENSORS = 64
# After proximal steps stall, they are tried again once ADMM has finished this many solves within
# EASY_ITERATIONS. By then the window has turned over, and the spectrum is well conditioned.
PROXIMAL_BACKOFF, EASY_ITERATIONS = 16, 4
# Proximal steps stop just inside the tolerance, with their error in the strongest sensors' rows,
# where ADMM ends well inside it. A short window's tolerance would let that move alerts.
PROXIMAL_MAX_TOLERANCE = 8e-5
# Single precision certifies nothing finer.
MIN_SINGLE_TOLERANCE = 1e-5
# Suits unit-diagonal spectra. The proximal rho, the steepest curvature, is too high for ADMM.
HANDOVER_RHO = 1.0


def solve(
    problem: Problem,
    warm: Iterate | None = None,
    *,
    solver: Solver = "auto",
    tolerance: float = MIN_TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
    parallel_map: ParallelMap = map,
) -> Solution:
    """Iterate from ``warm`` until the duality gap is at most ``tolerance`` a sensor and edge.

    Where proximal steps go first and stall, ADMM finishes. A solve that runs out of ADMM's
    ``max_iterations`` returns the best point it saw, with ``converged`` false. A ``warm`` start of
    another shape is ignored. The result has the precision of ``problem.spectra``.
    """
    spectra = problem.spectra
    _check_settings(problem)
    size = spectra.shape[1]
    if size == 0:
        nothing = Iterate(spectra, spectra, spectra, 1.0, np.zeros((0, 0), np.bool_))
        return Solution(spectra, nothing.support, nothing, 0, 0.0, True, "admm")
    if warm is not None and warm.z.shape != spectra.shape:
        warm = None
    power = spectra.diagonal(axis1=1, axis2=2).real
    single = tolerance >= MIN_SINGLE_TOLERANCE and power.min() >= 0.5 and power.max() <= 2
    wanted = solver == "proximal" or (solver == "auto" and size >= MIN_PROXIMAL_SENSORS)

    steps, admm_only = 0, warm.admm_only if warm else 0
    if single and wanted and not admm_only:
        finer = min(tolerance, PROXIMAL_MAX_TOLERANCE)
        stepped = proximal_gradient(problem, warm, finer, max_iterations, parallel_map)
        if stepped.converged:
            return replace(stepped, precision=stepped.precision.astype(spectra.dtype, copy=False))
        steps, admm_only = stepped.iterations, PROXIMAL_BACKOFF
    if warm is not None and warm.x is warm.z:  # left by proximal steps
        warm = replace(warm, u=warm.u * (warm.rho / HANDOVER_RHO), rho=HANDOVER_RHO)

    _check_spectra(problem)  # proximal steps never converge on a bad spectrum, so they skip this
    iterate_in = partial(admm, problem, warm, tolerance, max_iterations, parallel_map)
    try:
        solution = iterate_in(np.float32 if single else np.float64)
    except ValueError:  # On rare matrices, LAPACK's decomposition fails in single precision.
        solution = iterate_in(np.float64)
    if not admm_only:
        return solution
    if solution.iterations <= EASY_ITERATIONS:
        admm_only -= 1
    iterate = replace(solution.iterate, admm_only=admm_only)
    return replace(solution, iterate=iterate, iterations=steps + solution.iterations)


def _check_settings(problem: Problem) -> None:
    shape, bins = problem.spectra.shape, len(problem.weights)
    if shape != (bins, shape[-1], shape[-1]) or problem.spectra.dtype.kind != "c":
        raise InputError(
            f"The spectra are {problem.spectra.dtype} with shape {shape}; "
            f"expected a complex square matrix for each of {bins} weights."
        )
    if not 0 <= problem.penalty < math.inf:
        raise InputError(f"The penalty is {problem.penalty}; it must be finite, and 0 or more.")


def _check_spectra(problem: Problem) -> None:
    if not np.isfinite(problem.spectra).all():
        raise InputError("The spectra hold a value that is not finite.")
    if problem.spectra.diagonal(axis1=1, axis2=2).real.min() <= 0:
        raise InputError(
            "A sensor has no power in some bin, so its precision is unbounded. "
            "Add a ridge to the spectra."
        )
