"""Solve the problem to a certified accuracy: proximal-gradient steps, then ADMM if needed."""

import math
from dataclasses import replace

import numpy as np

from streamgl.arrays import ParallelMap
from streamgl.errors import InputError
from streamgl.solver.admm import admm
from streamgl.solver.iterate import Iterate
from streamgl.solver.problem import Problem, Solution
from streamgl.solver.proximal_gradient import has_unit_scale, proximal_gradient

# For each sensor. It leaves an error in the precision well below a window's sampling noise.
DEFAULT_TOLERANCE = 1e-4
# Single precision certifies nothing finer, so ADMM takes over there.
PROXIMAL_MIN_TOLERANCE = 1e-6
# After the proximal steps stall, this many solves skip them. By then the window has turned over.
PROXIMAL_BACKOFF = 16
# Suits unit-diagonal spectra. The proximal rho, the steepest curvature, is too high for ADMM.
HANDOVER_RHO = 0.5
# Leaves ADMM room for a cold start on nearly singular spectra, which takes about 120 iterations.
MAX_ITERATIONS = 300


def solve(
    problem: Problem,
    warm: Iterate | None = None,
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
    parallel_map: ParallelMap = map,
) -> Solution:
    """Iterate from ``warm`` until the duality gap is at most ``tolerance`` times the sensors.

    Proximal steps and ADMM iterations both count towards ``max_iterations``. A solve that runs out
    of them returns the best point it saw, with ``converged`` false. A ``warm`` start of another
    shape is ignored. The result has the precision of ``problem.spectra``, single or double.
    """
    spectra = problem.spectra
    _check_settings(problem)
    size = spectra.shape[1]
    if size == 0:
        nothing = Iterate(spectra, spectra, spectra, 1.0, np.zeros((0, 0), np.bool_))
        return Solution(spectra, nothing.support, nothing, 0, 0.0, True, "admm")
    if warm is not None and warm.z.shape != spectra.shape:
        warm = None

    steps, admm_only = 0, warm.admm_only if warm else 0
    if admm_only:
        admm_only -= 1
    elif has_unit_scale(problem):
        goal = max(tolerance, PROXIMAL_MIN_TOLERANCE) * size
        stepped = proximal_gradient(problem, warm, goal, max_iterations, parallel_map)
        if stepped.converged and tolerance >= PROXIMAL_MIN_TOLERANCE:
            if spectra.dtype == stepped.precision.dtype:
                return stepped
            return replace(stepped, precision=stepped.precision.astype(spectra.dtype))
        steps, admm_only = stepped.iterations, 0 if stepped.converged else PROXIMAL_BACKOFF
        # Where the proximal steps stall, ADMM's own last iterate is the better start.
        if stepped.converged or warm is None or warm.x is warm.z:
            found = stepped.iterate
            warm = replace(found, u=found.u * (found.rho / HANDOVER_RHO), rho=HANDOVER_RHO)

    _check_spectra(problem)  # proximal steps never converge on a bad spectrum, so they skip this
    solution = admm(problem, warm, tolerance * size, max_iterations - steps, parallel_map)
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
    if problem.cap is not None and not problem.cap > 0:
        raise InputError(f"The cap on eigenvalues is {problem.cap}; it must be above 0.")


def _check_spectra(problem: Problem) -> None:
    if not np.isfinite(problem.spectra).all():
        raise InputError("The spectra hold a value that is not finite.")
    bounded = problem.cap is not None or (problem.penalise_diagonal and problem.penalty > 0)
    if not bounded and problem.spectra.diagonal(axis1=1, axis2=2).real.min() <= 0:
        raise InputError(
            "A sensor has no power in some bin, so its precision is unbounded. "
            "Add a ridge to the spectra, or set a cap."
        )
