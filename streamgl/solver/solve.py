"""Solve the problem to a certified accuracy: the predictor first, then ADMM if it is needed."""

import math
from dataclasses import replace

import numpy as np

from streamgl.arrays import ParallelMap
from streamgl.errors import InputError
from streamgl.solver import proximal_gradient
from streamgl.solver.admm import admm
from streamgl.solver.iterate import Iterate
from streamgl.solver.problem import Problem, Solution

# For each sensor. It leaves an error in the precision well below a window's sampling noise.
DEFAULT_TOLERANCE = 1e-4
# Single precision certifies nothing finer, so ADMM takes over there.
FINEST_PREDICTED = 1e-6
# After the predictor has failed, this many solves skip it. By then the window has turned over.
PREDICTOR_REST = 16
# Suits unit-diagonal spectra. The predictor's rho, the steepest curvature, is too high for ADMM.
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

    Predictor steps and ADMM iterations both count towards ``max_iterations``. A solve that runs out
    of them returns the best point it saw, with ``converged`` false. A ``warm`` start of another
    shape is ignored. The result has the precision of ``problem.spectra``, single or double.
    """
    spectra = problem.spectra
    _check_settings(problem)
    size = spectra.shape[1]
    if size == 0:
        nothing = Iterate(spectra, spectra, spectra, 1.0, np.zeros((0, 0), np.bool_))
        return Solution(spectra, nothing.support, nothing, 0, 0.0, converged=True)
    if warm is not None and warm.z.shape != spectra.shape:
        warm = None

    steps, admm_only = 0, warm.admm_only if warm else 0
    if admm_only:
        admm_only -= 1
    elif proximal_gradient.suits(problem):
        goal = max(tolerance, FINEST_PREDICTED) * size
        predicted = proximal_gradient.predict(problem, warm, goal, max_iterations, parallel_map)
        if predicted.converged and tolerance >= FINEST_PREDICTED:
            if spectra.dtype == predicted.precision.dtype:
                return predicted
            return replace(predicted, precision=predicted.precision.astype(spectra.dtype))
        steps, admm_only = predicted.iterations, 0 if predicted.converged else PREDICTOR_REST
        # Where the predictor stalls, ADMM's own last iterate is the better start.
        if predicted.converged or warm is None or warm.x is warm.z:
            found = predicted.iterate
            warm = replace(found, u=found.u * (found.rho / HANDOVER_RHO), rho=HANDOVER_RHO)

    _check_spectra(problem)  # the predictor never converges on a bad spectrum, so it need not look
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
