"""ADMM's two closed-form updates."""

import numpy as np

from streamgl.arrays import Spectra
from streamgl.solver.problem import Problem, group_norms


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
