"""The group-penalised Whittle likelihood, and what a solver takes and returns."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from streamgl.arrays import Floats, Mask, Spectra
from streamgl.solver.iterate import Iterate
from streamgl.spectral.blackman_tukey import SpectralPlan

# At 1 the penalty is about the largest noise in a sensor's row; 1.3 keeps most false pairs out.
PENALTY_MARGIN = 1.3


@dataclass(frozen=True)
class Problem:
    """Minimise ``sum_f weights[f] (tr(S[f] X[f]) - log det X[f]) + penalty sum_ij ||X_ij[.]||``.

    ``spectra`` is S, (bins, p, p), Hermitian and positive semi-definite. ``weights`` is (bins,)
    and sums to one, and ``||x||² = sum_f weights[f] |x[f]|²``. The sum over ``ij`` takes each pair
    in both orders, and leaves out the diagonal. X is positive definite.
    """

    spectra: Spectra
    weights: Floats
    penalty: float


@dataclass(frozen=True)
class Solution:
    """``precision`` is always positive definite, and its objective is within ``gap`` of the best.

    ``support`` (p, p) marks the pairs that the lasso keeps; its diagonal is false. The arrays may
    be shared with ``iterate``, so they must not be changed. ``solver`` ran last.
    """

    precision: Spectra
    support: Mask
    iterate: Iterate
    iterations: int
    gap: float
    converged: bool
    solver: Literal["admm", "proximal"]


def group_norms(matrices: Spectra, weights: Floats) -> Floats:
    """Each entry's root mean square over frequency, ``||X_ij[.]||``, as (p, p)."""
    squares = np.zeros(matrices.shape[1:])
    for weight, matrix in zip(weights, matrices, strict=True):
        squares += weight * (matrix.real**2 + matrix.imag**2)
    return np.sqrt(squares)


def automatic_penalty(plan: SpectralPlan, samples: int, size: int) -> float:
    """A penalty just above the coherence that ``size`` independent sensors show by chance."""
    tail = 1 + 2 * math.sqrt(math.log(max(size, 1)) / plan.nu)
    return PENALTY_MARGIN * math.sqrt(plan.w2 / samples * tail)
