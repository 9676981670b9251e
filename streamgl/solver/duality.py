"""The objective and its dual, whose difference certifies a solution. All is in real form."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import get_lapack_funcs

from streamgl.arrays import Floats, Spectra, compiled
from streamgl.solver.problem import Problem
from streamgl.solver.real_form import RealForm, profile_norms, to_hermitian, to_real_form

# On fewer sensors, calling LAPACK for each bin takes longer than a plain loop does.
MIN_LAPACK_SENSORS = 40


class Certificate:
    """Bounds on the optimum of ``problem``, from Cholesky factors in the precision of ``dtype``.

    Single precision leaves an error of about 1e-6 for each sensor of a coherence.
    """

    def __init__(self, problem: Problem, dtype: type[np.floating[Any]]) -> None:
        self._problem = problem
        self.real_bins = np.asarray(~problem.spectra.imag.any(axis=(1, 2)))
        self._complex_type = np.complex64 if dtype is np.float32 else np.complex128
        self.spectra = self.real_form(problem.spectra)
        self.weights = problem.weights.astype(dtype)

    def real_form(self, matrices: Spectra) -> RealForm:
        """In this precision, and real in the bins where the spectrum and so the optimum is."""
        return to_real_form(np.ascontiguousarray(matrices, self._complex_type), self.real_bins)

    def primal_point(self, x: RealForm, z: RealForm) -> RealForm:
        """Z plus the multiple of I in each bin that brings it closest to X, as measured by S.

        Where sensors share a strong driver, X has a tiny eigenvalue that the least error in Z
        overturns. The shift restores it, keeps Z's zeros, and costs next to nothing elsewhere.
        """
        return _shifted(z, x - z, self._metric)

    @cached_property
    def _metric(self) -> RealForm:
        """S²."""
        spectra: Spectra = self._problem.spectra.astype(self._complex_type, copy=False)
        return self.real_form(spectra @ spectra)

    def objective(self, precision: RealForm) -> float:
        """The value to minimise, or infinity if ``precision`` is not positive definite."""
        norms = profile_norms(precision, self.weights)
        linear = _linear_terms(self.spectra, precision, self._problem.weights)
        penalty = self._problem.penalty * float(norms.sum(dtype=float))
        return linear + penalty - self._log_determinant(precision)

    def dual_objective(self, multiplier: RealForm) -> float:
        """A lower bound on the objective, from a multiplier whose groups are within the penalty.

        ADMM's ``rho U`` is such a multiplier after every iteration.
        """
        return self._log_determinant(self.spectra + multiplier) + len(multiplier[0])

    def safe_multiplier(self) -> RealForm:
        """Draws S towards its diagonal, which gives a finite bound at any positive penalty."""
        norms = profile_norms(self.spectra, self.weights)
        largest, penalty = float(norms.max()), self._problem.penalty
        multiplier = self.spectra * -(penalty / largest if largest > penalty else 1.0)
        np.einsum("fii->fi", multiplier)[...] = 0
        return multiplier

    def _log_determinant(self, forms: RealForm) -> float:
        """The weighted mean over the bins, or minus infinity if one is not positive definite."""
        if forms.shape[1] < MIN_LAPACK_SENSORS:
            return _small_log_determinant(forms, self._problem.weights)
        try:
            diagonals = np.array(list(map(_cholesky_diagonal, forms, self.real_bins)))
        except np.linalg.LinAlgError:
            return -math.inf
        return 2 * float(self._problem.weights @ np.log(diagonals, dtype=np.float64).sum(axis=1))


@compiled
def _shifted(z: RealForm, way: RealForm, metric: RealForm) -> RealForm:
    point = z.copy()
    for f in range(len(z)):
        shift = metric[f].ravel() @ way[f].ravel() / np.trace(metric[f])
        for i in range(z.shape[1]):
            point[f, i, i] += shift
    return point


@compiled
def _linear_terms(spectra: RealForm, precision: RealForm, weights: Floats) -> float:
    total = 0.0
    for f, i in np.ndindex(spectra.shape[:2]):
        total += weights[f] * np.dot(spectra[f, i], precision[f, i])
    return total


@compiled
def _small_log_determinant(forms: RealForm, weights: Floats) -> float:
    """By Cholesky's method, in double precision."""
    bins, size, _ = forms.shape
    factor, total = np.empty((size, size), np.complex128), 0.0
    for f in range(bins):
        for i in range(size):
            for j in range(i + 1):
                own, mirrored = forms[f, i, j] / 2, forms[f, j, i] / 2
                rest = complex(own + mirrored, own - mirrored)
                for k in range(j):
                    rest -= factor[i, k] * factor[j, k].conjugate()
                # The diagonal holds the inverses of the factor's.
                factor[i, j] = rest * factor[j, j].real if j < i else 1 / np.sqrt(rest.real)
            if not rest.real > 0:
                return -math.inf
            total += weights[f] * np.log(rest.real)
    return total


def _cholesky_diagonal(form: RealForm, real: bool) -> RealForm:
    """By scipy, since numpy would work in double precision."""
    # The transpose has the same determinant, and LAPACK takes it without reordering.
    matrix = (form if real else to_hermitian(form[None])[0]).T
    factor, failed = get_lapack_funcs("potrf", (matrix,))(matrix, lower=True, clean=False)
    if failed:
        raise np.linalg.LinAlgError
    diagonal: RealForm = factor.diagonal().real.copy()
    return diagonal
