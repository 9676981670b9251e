"""Problems for the solver's tests, and CVXPY as an independent solver."""

import cvxpy as cp
import numpy as np

from streamgl.solver import Problem, automatic_penalty
from streamgl.spectral.acf import sample_acf
from streamgl.spectral.blackman_tukey import default_plan


def lagged_network(length, size, seed=0, common=0.0):
    """Each sensor follows one other with a delay, and all share a ``common`` disturbance."""
    rng = np.random.default_rng(seed)
    noise = rng.standard_normal((length + 1, size))
    followed = noise[:-1, rng.permutation(size)] * rng.uniform(0.3, 0.8, size)
    return noise[1:] + followed + common * rng.standard_normal((length, 1))


def coherence_problem(samples, penalty=None):
    plan = default_plan(len(samples))
    spectra = plan.coherence(sample_acf(samples, plan.lags, centre=True))
    if penalty is None:
        penalty = automatic_penalty(plan, *samples.shape)
    return Problem(spectra, plan.weights, penalty)


def value_of(problem, precision):
    precision = precision.astype(complex)
    norms = np.sqrt(np.tensordot(problem.weights, abs(precision) ** 2, 1))
    np.fill_diagonal(norms, 0)
    traces = np.einsum("fij,fji->f", problem.spectra, precision).real
    likelihood = traces - np.log(np.linalg.eigvalsh(precision)).sum(axis=1)
    return problem.weights @ likelihood + problem.penalty * norms.sum()


def true_gap(problem, solution):
    """The duality gap of the solution's own multiplier, in double precision and by numpy alone."""
    multiplier = solution.iterate.rho * solution.iterate.u.astype(complex)
    norms = np.sqrt(np.tensordot(problem.weights, abs(multiplier) ** 2, 1))
    assert norms.max() <= problem.penalty * (1 + 1e-4)
    assert not norms.diagonal().any()
    logs = np.log(np.linalg.eigvalsh(problem.spectra + multiplier)).sum(axis=1)
    return value_of(problem, solution.precision) - problem.weights @ logs - len(norms)


def by_cvxpy(problem, cap=None, penalise_diagonal=False):
    """Returns the optimum and its value. A + iB is written as the real [[A, -B], [B, A]]."""
    size = problem.spectra.shape[1]
    total, constraints, profiles, parts = 0, [], [], []
    for weight, spectrum in zip(problem.weights, problem.spectra.astype(complex), strict=True):
        a, free = cp.Variable((size, size), symmetric=True), cp.Variable(size * (size - 1) // 2)
        upper = cp.vec_to_upper_tri(free, strict=True)
        b = upper - upper.T
        embedded = cp.bmat([[a, -b], [b, a]])
        trace = cp.sum(cp.multiply(spectrum.real, a) + cp.multiply(spectrum.imag, b))
        total += weight * (trace - cp.log_det(embedded) / 2)
        if cap is not None:
            constraints.append(embedded << cap * np.eye(2 * size))
        profiles += [np.sqrt(weight) * cp.vec(part, order="C") for part in (a, b)]
        parts.append((a, b))
    penalised = 1 - np.eye(size) * (not penalise_diagonal)
    total += problem.penalty * penalised.ravel() @ cp.norm(cp.vstack(profiles), axis=0)
    value = cp.Problem(cp.Minimize(total), constraints).solve(solver=cp.CLARABEL)
    return np.array([a.value + 1j * b.value for a, b in parts]), value
