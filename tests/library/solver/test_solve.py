from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import block_diag

from streamgl.datasets.synthetic import alike_sensors
from streamgl.errors import InputError
from streamgl.parallel import MIN_PARALLEL_SENSORS
from streamgl.solver import Iterate, Problem, group_norms, likelihood_step, solve
from streamgl.solver.limits import hop_iterations
from streamgl.spectral.blackman_tukey import default_plan
from streamgl.spectral.whitening import Whitener
from tests.library.solver.problems import (
    by_cvxpy,
    coherence_problem,
    lagged_network,
    true_gap,
    value_of,
)

seeded = settings(derandomize=True, deadline=None, max_examples=40, database=None)
EASY, HARD = 0.0, 30.0  # a strong common disturbance is too ill-conditioned for proximal steps
SOLVERS = ["admm", "proximal"]
ROUNDING = 3e-6  # of a gap in single precision, for each sensor


def in_double(problem, **changes):
    return replace(problem, spectra=problem.spectra.astype(complex), **changes)


def sliding_problems(size, common, hops=4):
    samples = lagged_network(256 + 32 * hops, size, common=common)
    return [coherence_problem(samples[32 * hop :][:256]) for hop in range(hops)]


def alike_problems(size):
    values = alike_sensors(size, 1408, np.random.default_rng(0))
    samples = Whitener.fit(values).update(values).innovations
    return [coherence_problem(samples[128 * hop :][:1024]) for hop in range(4)]


def test_agrees_with_cvxpy_on_complex_spectra():
    problem = in_double(coherence_problem(lagged_network(200, 5), penalty=0.12))
    optimum, value = by_cvxpy(problem)
    solution = solve(problem, tolerance=1e-10)
    assert abs(optimum.imag).max() > 0.01
    assert solution.converged
    assert value_of(problem, solution.precision) == pytest.approx(value, abs=1e-6)
    assert_allclose(solution.precision, optimum, atol=3e-4)
    kept = (group_norms(optimum, problem.weights) > 1e-5) & ~np.eye(5, dtype=bool)
    assert_array_equal(solution.support, kept)
    assert 0 < kept.sum() < 20


@pytest.mark.parametrize("solver", SOLVERS)
def test_single_precision_comes_within_its_gap_of_cvxpy(solver):
    problem = coherence_problem(lagged_network(200, 6, common=0.7))
    solution = solve(problem, solver=solver)
    assert (solution.solver, solution.converged) == (solver, True)
    excess = value_of(problem, solution.precision) - by_cvxpy(problem)[1]
    assert -1e-6 <= excess <= solution.gap + ROUNDING


@pytest.mark.parametrize(("size", "expected"), [(63, "admm"), (64, "proximal")])
def test_by_default_admm_solves_under_64_sensors(size, expected):
    assert solve(sliding_problems(size, EASY)[0]).solver == expected


@seeded
@given(
    seed=st.integers(0, 1000),
    size=st.integers(1, 20),
    common=st.sampled_from([0, 0.5, 2, 30]),
    penalty=st.floats(0.03, 0.6),
    limit=st.sampled_from([0, 1, 3, 300, 300]),
    solver=st.sampled_from(SOLVERS),
)
def test_any_solve_is_feasible_and_within_its_gap(seed, size, common, penalty, limit, solver):
    problem = coherence_problem(lagged_network(64, size, seed, common), penalty)
    unrelated = solve(coherence_problem(lagged_network(64, size, seed + 1, 2))).iterate
    solution = solve(problem, unrelated, solver=solver, tolerance=1e-4, max_iterations=limit)
    best = value_of(problem, solve(in_double(problem), tolerance=1e-7).precision)
    assert np.linalg.eigvalsh(solution.precision).min() > 0
    assert value_of(problem, solution.precision) - best <= solution.gap + ROUNDING * size < np.inf
    assert solution.iterations <= limit or solver == "proximal"
    assert solution.converged or limit < 300
    assert not solution.converged or solution.gap <= 1e-4 * (size + solution.support.sum() / 2)


@pytest.mark.parametrize("size", [20, 70])
def test_the_gap_on_strongly_alike_sensors_holds_in_double_precision(size):
    warm = None
    for problem in alike_problems(size):
        solution = solve(problem, warm, solver="admm")
        warm = solution.iterate
        assert solution.converged
        assert solution.gap == pytest.approx(true_gap(problem, solution), abs=ROUNDING * size)
    assert solution.iterations <= 15  # plain ADMM at its best rho takes about 30 at 70 sensors


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_unfinished_solve_goes_on_from_where_it_stopped(solver):
    problem = alike_problems(70)[0]
    solutions = [solve(problem, solver=solver, max_iterations=3)]
    while not solutions[-1].converged and len(solutions) < 30:
        solutions.append(solve(problem, solutions[-1].iterate, solver=solver, max_iterations=3))
    assert solutions[-1].converged
    assert len(solutions) > 2
    for solution in solutions:
        assert np.linalg.eigvalsh(solution.precision).min() > 0
        assert solution.support.any(axis=1).all()
        assert np.einsum("fii->fi", solution.precision).real.min() > 1.2


def test_a_hops_work_for_each_sample_is_bounded_at_any_size():
    plan = default_plan(512)
    assert hop_iterations(plan, 16, 64) == 300
    assert 10 < hop_iterations(plan, 500, 64) < hop_iterations(plan, 500, 128) < 100
    assert hop_iterations(plan, 2000, 64) == 2


@pytest.mark.parametrize("common", [EASY, HARD])
def test_warm_and_cold_starts_reach_the_same_optimum(common):
    first, second = map(in_double, sliding_problems(12, common, hops=2))
    warm = solve(second, solve(first).iterate, tolerance=1e-11)
    cold = solve(second, tolerance=1e-11)
    assert_allclose(warm.precision, cold.precision, atol=1e-3)
    assert_array_equal(warm.support, cold.support)


@pytest.mark.parametrize("common", [EASY, HARD])
def test_a_warm_start_saves_iterations(common):
    first, second = sliding_problems(30, common, hops=2)
    warm = solve(second, solve(first).iterate)
    assert warm.converged
    assert warm.iterations < 0.8 * solve(second).iterations


def test_a_decomposition_that_fails_in_single_precision_is_done_in_double(monkeypatch):
    problem, update = sliding_problems(8, HARD)[0], likelihood_step._update
    expected = solve(problem).precision

    def failing(shifted, *rest):
        if shifted.dtype == np.float32:
            raise ValueError("Internal algorithm failed to converge.")
        update(shifted, *rest)

    monkeypatch.setattr(likelihood_step, "_update", failing)
    assert_allclose(solve(problem).precision, expected, atol=0.01)


def test_proximal_steps_return_once_the_problem_is_easy_again():
    solution = solve(sliding_problems(30, HARD)[0], solver="proximal")
    assert solution.solver == "admm"
    for problem in sliding_problems(30, EASY, hops=24):
        solution = solve(problem, solution.iterate, solver="proximal")
        assert solution.converged
    assert solution.solver == "proximal"


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("common", [EASY, HARD])
def test_a_restored_iterate_continues_bit_for_bit(common, solver):
    kept = restored = None
    for problem in sliding_problems(30, common):
        kept = solve(problem, kept, solver=solver).iterate
        restored = Iterate.from_record(solve(problem, restored, solver=solver).iterate.to_record())
        for part in ("x", "z", "u", "rho", "support", "admm_only"):
            assert_array_equal(getattr(restored, part), getattr(kept, part))


def test_proximal_steps_hand_over_a_dual_feasible_u():
    problem = sliding_problems(30, EASY)[0]
    solution = solve(problem, solver="proximal")
    assert solution.solver == "proximal"
    assert 0.7 * solution.gap <= true_gap(problem, solution) <= solution.gap + 1e-6


def test_unrelated_groups_in_any_order_are_solved_as_if_alone():
    sizes = [1, 1, 4, 4, 20, 40]
    groups = [lagged_network(500, size, seed, common=2) for seed, size in enumerate(sizes)]
    order = np.random.default_rng(0).permutation(70)
    whole = solve(coherence_problem(np.hstack(groups)[:, order], 0.25), tolerance=1e-9)
    alone = [solve(coherence_problem(group, 0.25), tolerance=1e-9).precision for group in groups]
    expected = np.array([block_diag(*blocks) for blocks in zip(*alone, strict=True)])
    assert whole.converged
    assert_allclose(whole.precision, expected[:, order[:, None], order], atol=2e-3)


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_scaling_the_spectra_and_penalty_scales_the_solution(scale):
    problem = in_double(sliding_problems(8, EASY)[0])
    scaled = replace(problem, spectra=problem.spectra * scale, penalty=problem.penalty * scale)
    expected = solve(problem, tolerance=1e-10).precision
    assert_allclose(solve(scaled, tolerance=1e-10).precision * scale, expected, atol=1e-4)


def test_without_a_penalty_the_solution_is_the_inverse():
    problem = in_double(sliding_problems(8, EASY)[0], penalty=0.0)
    found = solve(problem, tolerance=1e-11).precision
    assert_allclose(found, np.linalg.inv(problem.spectra), atol=1e-4)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("factor", [np.nan, -1, 0])
def test_a_spoiled_warm_start_does_no_harm(factor, solver):
    problem = sliding_problems(8, EASY)[0]
    good = solve(problem, solver=solver)
    spoiled = replace(good.iterate, x=good.iterate.x * factor, z=good.iterate.z * factor)
    assert_allclose(solve(problem, spoiled, solver=solver).precision, good.precision, atol=0.05)


@pytest.mark.parametrize("solver", SOLVERS)
def test_threads_change_no_bit_of_a_large_solve(solver):
    problem = coherence_problem(lagged_network(500, MIN_PARALLEL_SENSORS))
    with ThreadPoolExecutor(2) as pool:
        threaded = solve(problem, solver=solver, parallel_map=pool.map)
    plain = solve(problem, solver=solver)
    assert threaded.converged
    assert_array_equal(threaded.precision, plain.precision)
    assert_array_equal(threaded.iterate.u, plain.iterate.u)


def test_no_sensors_is_no_error():
    assert solve(Problem(np.zeros((1, 0, 0), complex), np.ones(1), 0.1)).support.shape == (0, 0)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("entry", "value", "message"),
    [((1, 2, 5), np.nan, "not finite"), ((1, 5, 2), np.inf, "not finite"), ((0, 3, 3), 0, "power")],
)
def test_a_bad_spectrum_is_refused_by_name(entry, value, message, solver):
    problem = sliding_problems(8, EASY)[0]
    warm = solve(problem).iterate
    f, i, j = entry
    problem.spectra[f, i, j] = problem.spectra[f, j, i] = value
    with pytest.raises(InputError, match=message):
        solve(problem, warm, solver=solver)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"penalty": -1}, "penalty"), ({"weights": np.ones(1)}, "shape")],
)
def test_a_bad_setting_is_refused_by_name(change, message):
    with pytest.raises(InputError, match=message):
        solve(replace(sliding_problems(4, EASY)[0], **change))
