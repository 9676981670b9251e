"""The objective and its dual, whose difference certifies a solution."""

import math

import numpy as np

from streamgl.arrays import Spectra
from streamgl.solver.problem import Problem, group_norms


def objective(problem: Problem, precision: Spectra) -> float:
    """The value to minimise, or infinity if ``precision`` is not positive definite."""
    norms = group_norms(precision, problem.weights)
    penalised = norms.sum() - (0 if problem.penalise_diagonal else norms.trace())
    value = problem.penalty * penalised
    for weight, spectrum, matrix in zip(problem.weights, problem.spectra, precision, strict=True):
        matrix = matrix.astype(np.complex128, copy=False)
        value += weight * (np.vdot(spectrum, matrix).real - _log_determinant(matrix))
    return float(value)


def dual_objective(problem: Problem, multiplier: Spectra) -> float:
    """A lower bound on the objective, from a multiplier whose groups are within the penalty.

    ADMM's ``rho U`` is such a multiplier after every iteration.
    """
    value = 0.0
    for weight, spectrum, part in zip(problem.weights, problem.spectra, multiplier, strict=True):
        covariance = np.add(spectrum, part, dtype=np.complex128)
        if problem.cap is None:
            value += weight * (_log_determinant(covariance) + len(covariance))
        else:
            eigenvalues = np.linalg.eigvalsh(covariance)
            best = 1 / np.maximum(eigenvalues, 1 / problem.cap)
            value += weight * np.sum(eigenvalues * best - np.log(best))
    return float(value)


def safe_multiplier(problem: Problem) -> Spectra:
    """Draws S towards its diagonal, which gives a finite bound at any positive penalty."""
    norms = group_norms(problem.spectra, problem.weights)
    np.fill_diagonal(norms, 0)
    share = problem.penalty / norms.max() if norms.max() > problem.penalty else 1.0
    multiplier: Spectra = problem.spectra * np.float64(-share)
    np.einsum("fii->fi", multiplier)[...] = problem.penalty * problem.penalise_diagonal
    return multiplier


def _log_determinant(matrix: Spectra) -> float:
    try:
        factor = np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return -math.inf
    return 2 * float(np.log(factor.diagonal().real).sum())
