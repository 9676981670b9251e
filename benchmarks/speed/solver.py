"""A warm solve, beside GGLasso and beside the paper's ADMM."""

import io
import math
import time
from collections import deque
from collections.abc import Iterator
from contextlib import redirect_stdout
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

import numpy as np

from benchmarks.speed.row import NotMeasuredError, Row, least_time, milliseconds
from benchmarks.speed.workbench import HOP, WINDOW, Workbench
from streamgl.arrays import Floats, Spectra
from streamgl.datasets.synthetic import alike_sensors, random_network
from streamgl.solver import Iterate, Problem, Solution, automatic_penalty, solve
from streamgl.solver.duality import Certificate
from streamgl.solver.limits import sampling_tolerance
from streamgl.solver.paper import paper_iterates
from streamgl.spectral.acf import sample_acf
from streamgl.spectral.blackman_tukey import default_plan
from streamgl.spectral.whitening import Whitener

# GGLasso gets the best of these for each sequence of problems, which no user could know ahead.
RIVAL_RHOS = (2.0, 4.0, 1.0, 8.0, 0.5, 0.25)
RIVAL_TOLERANCES = 0.3 * 0.6 ** np.arange(20)


@dataclass(frozen=True)
class Windows:
    """The problems of consecutive hops, and the tolerance that a monitor would give them."""

    problems: list[Problem]
    tolerance: float

    @classmethod
    def of(cls, samples: Floats, window: int = WINDOW, hop: int = HOP) -> "Windows":
        plan = default_plan(window)
        penalty = automatic_penalty(plan, window, samples.shape[1])
        starts = range(0, len(samples) - window + 1, hop)
        acfs = (sample_acf(samples[start:][:window], plan.lags, centre=True) for start in starts)
        problems = [Problem(plan.coherence(acf), plan.weights, penalty) for acf in acfs]
        return cls(problems, sampling_tolerance(plan, window))

    def real_parts(self) -> "Windows":
        """GGLasso takes real matrices of equal weight, so both solvers get these."""
        bins = len(self.problems[0].weights)
        problems = [
            Problem(each.spectra.real.astype(np.complex64), np.full(bins, 1 / bins), each.penalty)
            for each in self.problems
        ]
        return replace(self, problems=problems)

    def allowed_gap(self, solution: Solution) -> float:
        return self.tolerance * (len(solution.support) + int(solution.support.sum()) // 2)

    def time_of_warm_solve(self) -> float:
        first, *later = self.problems
        start = solve(first, tolerance=self.tolerance).iterate

        def in_turn(warm: Iterate) -> None:
            for problem in later:
                solution = solve(problem, warm, tolerance=self.tolerance)
                if not solution.converged:
                    raise RuntimeError("A solve stopped short of its duality gap.")
                warm = solution.iterate

        return least_time(partial(in_turn, start), repeats=3) / len(later)


def _sparse_windows(size: int, hops: int, max_lag: int) -> Windows:
    rng = np.random.default_rng(0)
    return Windows.of(random_network(size, rng, max_lag=max_lag).sample(WINDOW + hops * HOP, rng))


def _alike_windows(size: int, hops: int) -> Windows:
    values = alike_sensors(size, WINDOW + hops * HOP, np.random.default_rng(0))
    return Windows.of(Whitener.fit(values).update(values).innovations)


def beside_other_solvers(_bench: Workbench) -> Iterator[Row]:
    yield _paper_row()
    for size, hops in ((64, 12), (200, 4)):
        yield _gglasso_row(f"{size} sparse sensors", _sparse_windows(size, 2 * hops, 0))
        yield _gglasso_row(f"{size} alike sensors", _alike_windows(size, hops))


def _gglasso_row(label: str, windows: Windows) -> Row:
    windows = windows.real_parts()
    with redirect_stdout(io.StringIO()):
        theirs = _time_of_gglasso(windows)
    ours, beside = windows.time_of_warm_solve(), f"GGLasso, warm: {milliseconds(theirs)}"
    return Row(f"Warm solve, real spectra, {label}", milliseconds(ours), beside)


def _objective(problem: Problem, precision: Spectra) -> float:
    certificate = Certificate(problem, np.float64)
    return certificate.objective(certificate.real_form(precision))


def _time_of_gglasso(windows: Windows) -> float:
    try:
        from gglasso.solver.admm_solver import ADMM_MGL
    except ImportError:
        raise NotMeasuredError("install GGLasso, with pip install -e '.[bench]'") from None

    # The highest objective that streamgl's own tolerance would let pass, in each window.
    limits: list[float] = []
    iterates: list[Iterate | None] = [None]
    for problem in windows.problems:
        best = solve(problem, iterates[-1], solver="admm", tolerance=windows.tolerance / 7)
        limits.append(_objective(problem, best.precision) + windows.allowed_gap(best))
        iterates.append(best.iterate)
    start, (first, *later) = iterates[1], windows.problems
    assert start
    # Its objective is a sum over bins where ours is a mean, and its lambda1 must be above zero.
    penalty = first.penalty * len(first.weights) ** 0.5
    call = partial(ADMM_MGL, lambda1=1e-12, lambda2=penalty, reg="GGL", tol=1e-9, max_iter=200)
    spectra = [problem.spectra.real.astype(np.float64) for problem in later]
    z, multiplier = start.z.real.astype(np.float64), start.u.real.astype(np.float64) * start.rho

    def in_turn(rho: float, tolerance: float) -> Iterator[Spectra]:
        last = {"Omega": z, "Theta": z, "X": multiplier / rho}
        for each in spectra:
            warm = {"Omega_0": last["Omega"], "Theta_0": last["Theta"], "X_0": last["X"]}
            # It does not return an adapted rho, without which its scaled dual is no warm start.
            last, _ = call(each, **warm, rho=rho, update_rho=False, rtol=tolerance)
            yield last["Theta"]

    best_time = math.inf
    for rho in RIVAL_RHOS:
        for tolerance in RIVAL_TOLERANCES:
            began = time.process_time()
            values = map(_objective, later, in_turn(rho, tolerance))
            if all(value <= limit for value, limit in zip(values, limits[1:], strict=True)):
                run = partial(lambda *settings: deque(in_turn(*settings), 0), rho, tolerance)
                best_time = min(best_time, least_time(run, repeats=2))
                break
            if time.process_time() - began > 1.5 * best_time:  # finer ones only take longer
                break
    if best_time == math.inf:
        raise NotMeasuredError("GGLasso reached the objective with none of the settings tried")
    return best_time / len(later)


def _paper_row() -> Row:
    windows = _sparse_windows(64, hops=24, max_lag=2)
    problem = windows.problems[1]
    half = problem.spectra.astype(np.complex128)
    spectra = np.concatenate([half, half[-2:0:-1].conj()])
    whole = Problem(spectra, np.full(len(spectra), 1 / len(spectra)), problem.penalty)
    iterates = partial(paper_iterates, whole, cap=math.inf, penalise_diagonal=False)
    bounds, goal = Certificate(whole, np.float64), windows.allowed_gap(solve(problem))
    gaps = (
        bounds.objective(bounds.real_form(each.z))
        - bounds.dual_objective(bounds.real_form(each.rho * each.u))
        for each in iterates()
    )
    needed = next(n for n, gap in enumerate(gaps, 1) if gap <= goal)
    # Timed again without the gap, which is no part of the paper's algorithm.
    theirs = least_time(lambda: deque(islice(iterates(), needed), 0), repeats=2)
    beside = f"The paper's ADMM, {needed} iterations: {milliseconds(theirs)}"
    return Row("Warm solve, 64 sparse sensors", milliseconds(windows.time_of_warm_solve()), beside)
