"""A warm solve, beside GGLasso and beside the paper's ADMM."""

import io
import math
from collections import deque
from collections.abc import Iterator
from contextlib import redirect_stdout
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from benchmarks.speed.row import NotMeasuredError, Row, least_time, milliseconds
from benchmarks.speed.workbench import HOP, WINDOW, Workbench
from streamgl.arrays import Floats
from streamgl.datasets.synthetic import random_network
from streamgl.solver import Iterate, Problem, Solution, automatic_penalty, solve
from streamgl.solver.duality import dual_objective, objective
from streamgl.solver.paper import paper_iterates
from streamgl.solver.solve import DEFAULT_TOLERANCE
from streamgl.spectral.acf import sample_acf
from streamgl.spectral.blackman_tukey import default_plan
from streamgl.spectral.whitening import Whitener

# GGLasso gets the best of these for each sequence of problems, which no user could know ahead.
RIVAL_RHOS = (0.25, 0.5, 1.0, 2.0, 4.0)
RIVAL_TOLERANCES = 0.3 * 0.6 ** np.arange(20)


def sliding_problems(samples: Floats, window: int, hop: int) -> list[Problem]:
    plan = default_plan(window)
    penalty = automatic_penalty(plan, window, samples.shape[1])
    windows = (
        samples[start : start + window] for start in range(0, len(samples) - window + 1, hop)
    )
    spectra = (plan.coherence(sample_acf(rows, plan.lags, centre=True)) for rows in windows)
    return [Problem(each, plan.weights, penalty) for each in spectra]


def simulated_problems(size: int, hops: int, max_lag: int) -> list[Problem]:
    rng = np.random.default_rng(0)
    samples = random_network(size, rng, max_lag=max_lag).sample(WINDOW + hops * HOP, rng)
    return sliding_problems(samples, WINDOW, HOP)


def solve_in_turn(problems: list[Problem], warm: Iterate) -> Iterator[Solution]:
    for problem in problems:
        solution = solve(problem, warm)
        warm = solution.iterate
        yield solution


def time_of_warm_solve(problems: list[Problem]) -> float:
    start = solve(problems[0]).iterate
    if not all(solution.converged for solution in solve_in_turn(problems[1:], start)):
        raise RuntimeError("A solve stopped short of its duality gap.")
    return least_time(lambda: deque(solve_in_turn(problems[1:], start), 0)) / len(problems[1:])


def beside_gglasso(_bench: Workbench) -> Iterator[Row]:
    for size, hops in ((64, 24), (200, 6)):
        yield _gglasso_row(f"{size} sensors", simulated_problems(size, hops, max_lag=0), goal=3)


def beside_gglasso_on_tep(bench: Workbench) -> Iterator[Row]:
    data = bench.data
    if data is None or not (data / "tep" / "d00.dat").exists():
        raise NotMeasuredError("pass --data DIR, with Tennessee Eastman's files in DIR/tep")
    training = np.loadtxt(data / "tep" / "d00.dat").T
    for run, label in (("00", "normal"), ("01", "fault 1")):
        whitener = Whitener.fit(training)
        samples = whitener.update(np.loadtxt(data / "tep" / f"d{run}_te.dat")).innovations
        problems = sliding_problems(samples, window=200, hop=40)
        yield _gglasso_row(f"Tennessee Eastman, {label}", problems, goal=1.5)


def _gglasso_row(label: str, problems: list[Problem], goal: float) -> Row:
    """GGLasso takes real matrices of equal weight, so both solvers get the real parts."""
    bins = len(problems[0].weights)
    problems = [
        replace(
            each, spectra=each.spectra.real.astype(np.complex64), weights=np.full(bins, 1 / bins)
        )
        for each in problems
    ]
    with redirect_stdout(io.StringIO()):
        theirs = _time_of_gglasso(problems)
    ours = time_of_warm_solve(problems)
    beside = f"GGLasso, warm: {milliseconds(theirs)}"
    what = f"Warm solve, real spectra, {label}"
    return Row(what, milliseconds(ours), beside, theirs / ours, goal, "× faster", True)


def _time_of_gglasso(problems: list[Problem]) -> float:
    try:
        from gglasso.solver.admm_solver import ADMM_MGL
    except ImportError:
        raise NotMeasuredError("install GGLasso, with pip install -e '.[bench]'") from None

    bins, size, _ = problems[0].spectra.shape
    first, *later = (problem.spectra.real.astype(np.float64) for problem in problems)
    # Its objective is a sum over bins where ours is a mean, and its lambda1 must be above zero.
    call = partial(ADMM_MGL, lambda1=1e-12, lambda2=problems[0].penalty * bins**0.5, reg="GGL")
    cold, _ = call(first, Omega_0=np.tile(np.eye(size), (bins, 1, 1)), update_rho=False)
    optima = [objective(each, solve(each, tolerance=1e-6).precision) for each in problems[1:]]

    def in_turn(rho: float, tolerance: float) -> Iterator[Floats]:
        # It does not return an adapted rho, without which its scaled dual is no warm start.
        settings = {"rho": rho, "update_rho": False, "tol": 1e-9, "rtol": tolerance}
        last = cold | {"X": cold["X"] / rho}
        for spectra in later:
            start = {"Omega_0": last["Omega"], "Theta_0": last["Theta"], "X_0": last["X"]}
            last, _ = call(spectra, **start, **settings)
            yield last["Theta"]

    def reaches_objective(rho: float, tolerance: float) -> bool:
        values = map(objective, problems[1:], in_turn(rho, tolerance))
        return all(a - b <= DEFAULT_TOLERANCE * size for a, b in zip(values, optima, strict=True))

    def best_time(rho: float) -> float:
        loosest = next(filter(partial(reaches_objective, rho), RIVAL_TOLERANCES), None)
        if loosest is None:
            return math.inf
        return least_time(lambda: deque(in_turn(rho, loosest), 0), repeats=2)

    if (best := min(map(best_time, RIVAL_RHOS))) == math.inf:
        raise NotMeasuredError("GGLasso reached the objective with none of the settings tried")
    return best / len(later)


def beside_paper(_bench: Workbench) -> Iterator[Row]:
    problems = simulated_problems(64, hops=24, max_lag=2)
    half = problems[1].spectra.astype(np.complex128)
    spectra = np.concatenate([half, half[-2:0:-1].conj()])
    whole = Problem(spectra, np.full(len(spectra), 1 / len(spectra)), problems[1].penalty)
    gaps = (
        objective(whole, each.z) - dual_objective(whole, each.rho * each.u)
        for each in paper_iterates(whole)
    )
    needed = next(n for n, gap in enumerate(gaps, 1) if gap <= DEFAULT_TOLERANCE * 64)
    # Timed again without the gap, which is no part of the paper's algorithm.
    theirs = least_time(lambda: deque(islice(paper_iterates(whole), needed), 0), repeats=2)
    ours = time_of_warm_solve(problems)
    beside = f"The paper's ADMM, {needed} iterations: {milliseconds(theirs)}"
    what = "Warm solve, 64 sensors"
    yield Row(what, milliseconds(ours), beside, theirs / ours, 500, "× faster", True)
