"""The objective and its dual, whose difference certifies a solution. All is in real form."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import get_lapack_funcs

from streamgl.arrays import Spectra
from streamgl.solver.problem import Problem
from streamgl.solver.real_form import RealForm, profile_norms, to_hermitian, to_real_form


class Certificate:
    """Bounds on the optimum of ``problem``, from Cholesky factors in the precision of ``dtype``.

    Single precision leaves an error of about 1e-6 for each sensor of a coherence.
    """

    def __init__(self, problem: Problem, dtype: type[np.floating[Any]]) -> None:
        self._problem = problem
        self.real_bins = np.array([not spectrum.imag.any() for spectrum in problem.spectra])
        self._complex_type = np.result_type(dtype, np.complex64)
        self.spectra = self.real_form(problem.spectra)
        self.weights = problem.weights.astype(dtype)
        self._real_cholesky, self._complex_cholesky = (
            get_lapack_funcs("potrf", dtype=kind) for kind in (dtype, self._complex_type)
        )

    def real_form(self, matrices: Spectra) -> RealForm:
        """In this precision, and real in the bins where the spectrum and so the optimum is."""
        form = to_real_form(matrices.astype(self._complex_type, copy=False))
        form[self.real_bins] = matrices.real[self.real_bins]
        return form

    def primal_point(self, x: RealForm, z: RealForm) -> RealForm:
        """Z plus the multiple of I in each bin that brings it closest to X, as measured by S.

        Where sensors share a strong driver, X has a tiny eigenvalue that the least error in Z
        overturns. The shift restores it, keeps Z's zeros, and costs next to nothing elsewhere.
        """
        point = z.copy()
        shift = np.vecdot(self._metric, x - z).sum(axis=1)
        np.einsum("fii->fi", point)[...] += shift[:, None]
        return point

    @cached_property
    def _metric(self) -> RealForm:
        """S² over its trace."""
        form, mirrored = self.spectra, self.spectra.mT
        square = form @ ((form + mirrored) * 0.5) + mirrored @ ((form - mirrored) * 0.5)
        metric: RealForm = square / square.trace(axis1=1, axis2=2)[:, None, None]
        return metric

    def objective(self, precision: RealForm) -> float:
        """The value to minimise, or infinity if ``precision`` is not positive definite."""
        norms = profile_norms(precision, self.weights)
        np.fill_diagonal(norms, 0)
        traces = np.vecdot(self.spectra, precision).sum(axis=1, dtype=np.float64)
        linear = self._problem.weights @ traces + self._problem.penalty * norms.sum(dtype=float)
        return float(linear) - self._log_determinant(precision)

    def dual_objective(self, multiplier: RealForm) -> float:
        """A lower bound on the objective, from a multiplier whose groups are within the penalty.

        ADMM's ``rho U`` is such a multiplier after every iteration.
        """
        return self._log_determinant(self.spectra + multiplier) + len(multiplier[0])

    def safe_multiplier(self) -> RealForm:
        """Draws S towards its diagonal, which gives a finite bound at any positive penalty."""
        norms = profile_norms(self.spectra, self.weights)
        np.fill_diagonal(norms, 0)
        largest, penalty = float(norms.max()), self._problem.penalty
        multiplier = self.spectra * -(penalty / largest if largest > penalty else 1.0)
        np.einsum("fii->fi", multiplier)[...] = 0
        return multiplier

    def _log_determinant(self, forms: RealForm) -> float:
        """The weighted mean over the bins, or minus infinity if one is not positive definite."""
        diagonals = np.empty(forms.shape[:2])
        hermitian = iter(to_hermitian(forms[~self.real_bins]))
        for form, real, diagonal in zip(forms, self.real_bins, diagonals, strict=True):
            # The transpose has the same determinant, and LAPACK takes it without a copy.
            if real:
                factor, failed = self._real_cholesky(form.T, lower=True, clean=False)
            else:
                matrix = next(hermitian).T
                factor, failed = self._complex_cholesky(
                    matrix, lower=True, clean=False, overwrite_a=True
                )
            if failed:
                return -math.inf
            diagonal[:] = factor.diagonal().real
        return 2 * float(self._problem.weights @ np.log(diagonals).sum(axis=1))
