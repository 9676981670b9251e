"""Algorithm 1 of Jung, Hannak and Görtz, to the letter.

It estimates the spectral matrices S[f] of the raw samples by Blackman-Tukey, and runs a fixed
number of ADMM iterations, with ρ = 100, on

    minimise    mean over f of (tr(S[f] X[f]) - log det X[f])  +  λ sum_ij ||X_ij[.]||
    subject to  0 < X[f] <= I

The paper leaves two choices open. We start from Z = I and U = 0, and threshold Z, the iterate with
exact zeros. Its ten iterations stop far short of the optimum. Spectral eigenvalues must be at least
1, or the cap distorts the result.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from streamgl.arrays import Floats
from streamgl.errors import InputError
from streamgl.graph import Edge, Graph
from streamgl.solver.iterate import Iterate, support_of
from streamgl.solver.likelihood_step import positive_root
from streamgl.solver.problem import Problem, group_norms
from streamgl.spectral.acf import sample_acf
from streamgl.spectral.blackman_tukey import SpectralPlan
from streamgl.spectral.lag_windows import PAPER_LAGS, lag_window

PAPER_RHO = 100.0
# Squares of sums of squares must stay finite.
LARGEST_VALUE = 1e60


def algorithm_one(
    samples: Floats,
    names: Sequence[str],
    *,
    penalty: float,
    bins: int = 4,
    iterations: int = 10,
    eta: float = 0.0,
    window: str = "gaussian",
    lags: int = PAPER_LAGS,
) -> Graph:
    """Estimate the graph of raw samples (n, p), with ``||K_ij[.]||`` as an edge's strength.

    The defaults are those of the paper's experiment. An ``eta`` of 0 keeps every non-zero entry.
    """
    samples = np.asarray(samples, dtype=np.float64)
    _check_samples(samples, names)
    for flag, value in (("--lambda", penalty), ("--eta", eta)):
        if not 0 <= value < math.inf:
            raise InputError(f"{flag} is {value}; it must be a finite number, 0 or more.")
    if iterations < 1:
        raise InputError(f"--iterations is {iterations}; it must be at least 1.")
    problem = paper_problem(samples, SpectralPlan(lag_window(window, lags), bins), penalty)
    last = next(islice(paper_iterates(problem), iterations - 1, None))
    # Z and X share their limit. Z has the exact zeros, but may pass the cap by a hair on the way.
    norms = np.minimum(group_norms(last.z, problem.weights), 1)
    pairs = np.argwhere(np.triu((norms >= eta) & (norms > 0), 1))
    edges = [Edge((names[i], names[j]), float(norms[i, j])) for i, j in pairs]
    return Graph(tuple(names), tuple(sorted(edges, key=lambda edge: -edge.strength)))


def paper_problem(samples: Floats, plan: SpectralPlan, penalty: float) -> Problem:
    """No mean is removed and nothing is scaled."""
    spectra = plan.spectrum(sample_acf(samples, plan.lags, centre=False))
    return Problem(spectra, plan.weights, penalty)


def paper_iterates(
    problem: Problem, *, cap: float = 1.0, penalise_diagonal: bool = True
) -> Iterator[Iterate]:
    """Plain ADMM at a fixed rho. The paper leaves the start open; this one is Z = I, U = 0.

    The paper also penalises the diagonal, and caps the eigenvalues of X at 1.
    """
    u = np.zeros_like(problem.spectra)
    z = u + np.eye(u.shape[1])
    while True:
        values, vectors = np.linalg.eigh(problem.spectra + PAPER_RHO * (u - z))
        roots = np.minimum(np.vectorize(positive_root)(values, PAPER_RHO), cap)
        x = (vectors * roots[:, None, :]) @ vectors.conj().mT
        x = (x + x.conj().mT) / 2
        norms = group_norms(x + u, problem.weights)
        kept = np.maximum(norms - problem.penalty / PAPER_RHO, 0) / np.where(norms > 0, norms, 1)
        if not penalise_diagonal:
            np.fill_diagonal(kept, 1)
        z = (x + u) * kept
        u = u + x - z
        yield Iterate(x, z, u, PAPER_RHO, support_of(z))


def _check_samples(samples: Floats, names: Sequence[str]) -> None:
    if samples.ndim != 2 or samples.shape[1] != len(names) or not samples.size:
        raise InputError(
            f"The samples have shape {samples.shape}; "
            f"expected at least one row of {len(names)} sensors."
        )
    unusable = np.argwhere(~(np.abs(samples) <= LARGEST_VALUE))
    if len(unusable):
        row, column = unusable[0]
        value = samples[row, column]
        found = "has no value" if np.isnan(value) else f"reads {value:g}"
        raise InputError(
            f"Sensor {names[column]!r} {found} at sample {row}, and the paper's algorithm takes "
            "the data as it is. Leave the sensor out with --ignore, or drop --paper."
        )
