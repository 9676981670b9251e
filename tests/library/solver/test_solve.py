from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from streamgl.errors import InputError
from streamgl.parallel import MIN_PARALLEL_SENSORS
from streamgl.solver import Iterate, Problem, group_norms, solve
from streamgl.solver.admm import admm
from tests.library.solver.problems import by_cvxpy, coherence_problem, lagged_network, value_of

seeded = settings(derandomize=True, deadline=None, max_examples=40, database=None)
EASY, HARD = 0.0, 30.0  # a strong common disturbance is too ill-conditioned for proximal steps


def in_double(problem, **changes):
    return replace(problem, spectra=problem.spectra.astype(complex), **changes)


def sliding_problems(size, common, hops=4):
    samples = lagged_network(256 + 32 * hops, size, common=common)
    return [coherence_problem(samples[32 * hop :][:256]) for hop in range(hops)]


@pytest.mark.parametrize("penalise_diagonal", [False, True])
@pytest.mark.parametrize("cap", [None, 1.0])
def test_agrees_with_cvxpy_on_complex_spectra(cap, penalise_diagonal):
    problem = coherence_problem(lagged_network(200, 5), penalty=0.12)
    problem = in_double(problem, cap=cap, penalise_diagonal=penalise_diagonal)
    optimum, value = by_cvxpy(problem)
    solution = solve(problem, tolerance=1e-10, max_iterations=1000)
    assert abs(optimum.imag).max() > 0.01
    assert (np.linalg.eigvalsh(optimum).max() > 1.01) == (cap is None)
    assert solution.converged
    assert value_of(problem, solution.precision) == pytest.approx(value, abs=1e-6)
    assert_allclose(solution.precision, optimum, atol=3e-4)
    kept = (group_norms(optimum, problem.weights) > 1e-5) & ~np.eye(5, dtype=bool)
    # Where the cap binds as well, an entry can tend to zero without reaching it.
    vanishing = cap is not None and group_norms(solution.precision, problem.weights) < 1e-7
    assert_array_equal(solution.support & np.logical_not(vanishing), kept)
    assert 0 < kept.sum() < 20


def test_proximal_steps_alone_come_within_their_gap_of_cvxpy():
    problem = coherence_problem(lagged_network(200, 6, common=0.7))
    solution = solve(problem)
    assert solution.solver == "proximal"
    assert -1e-6 <= value_of(problem, solution.precision) - by_cvxpy(problem)[1] <= solution.gap
    assert solution.gap <= 6e-4


@seeded
@given(
    seed=st.integers(0, 1000),
    size=st.integers(1, 20),
    common=st.sampled_from([0, 0.5, 2, 30]),
    penalty=st.floats(0.03, 0.6),
    limit=st.sampled_from([0, 1, 3, 300]),
    cap=st.sampled_from([None, None, 0.8]),
)
def test_any_solve_is_feasible_and_no_worse_than_its_gap(seed, size, common, penalty, limit, cap):
    problem = replace(coherence_problem(lagged_network(64, size, seed, common), penalty), cap=cap)
    unrelated = solve(coherence_problem(lagged_network(64, size, seed + 1, 2))).iterate
    solution = solve(problem, unrelated, max_iterations=limit)
    best = value_of(problem, admm(in_double(problem), None, 1e-6, 500, map).precision)
    eigenvalues = np.linalg.eigvalsh(solution.precision)
    assert 0 < eigenvalues.min() <= eigenvalues.max() <= (cap or np.inf) + 1e-6
    assert value_of(problem, solution.precision) - best <= solution.gap + 1e-6 < np.inf
    assert solution.iterations <= limit
    assert solution.converged == (solution.gap <= 1e-4 * size)
    assert solution.converged or limit < 300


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
    assert warm.iterations < 0.7 * solve(second).iterations


def test_proximal_steps_return_once_the_problem_is_easy_again():
    solution = solve(sliding_problems(30, HARD)[0])
    assert solution.solver == "admm"
    for problem in sliding_problems(30, EASY, hops=24):
        solution = solve(problem, solution.iterate)
        assert solution.converged
    assert solution.solver == "proximal"


@pytest.mark.parametrize("common", [EASY, HARD])
def test_a_restored_iterate_continues_bit_for_bit(common):
    kept = restored = None
    for problem in sliding_problems(30, common):
        kept = solve(problem, kept).iterate
        restored = Iterate.from_record(solve(problem, restored).iterate.to_record())
        for part in ("x", "z", "u", "rho", "support", "admm_only"):
            assert_array_equal(getattr(restored, part), getattr(kept, part))


def test_proximal_steps_hand_over_a_dual_feasible_u():
    problem = sliding_problems(30, EASY)[0]
    solution = solve(problem)
    multiplier = solution.iterate.rho * solution.iterate.u.astype(complex)
    assert group_norms(multiplier, problem.weights).max() <= problem.penalty + 1e-6
    assert not np.einsum("fii->fi", multiplier).any()
    dual = problem.weights @ np.linalg.slogdet(problem.spectra + multiplier)[1] + 30
    assert 0.7 * solution.gap <= value_of(problem, solution.precision) - dual <= solution.gap + 1e-6


def test_unrelated_groups_in_any_order_agree_with_cvxpy_and_share_no_edge():
    groups = [lagged_network(500, size, size, common=2) for size in (1, 3, 4)]
    order = np.random.default_rng(0).permutation(8)
    problem = in_double(coherence_problem(np.hstack(groups)[:, order], 0.25), cap=1.5)
    solution = solve(problem, tolerance=1e-9)
    group = np.repeat([0, 1, 2], [1, 3, 4])[order]
    assert solution.support.any()
    assert not solution.support[group[:, None] != group].any()
    assert_allclose(solution.precision, by_cvxpy(problem)[0], atol=5e-4)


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


@pytest.mark.parametrize("cap", [None, 2.0])
@pytest.mark.parametrize("factor", [np.nan, -1, 0])
def test_a_spoiled_warm_start_does_no_harm(factor, cap):
    problem = replace(sliding_problems(8, EASY)[0], cap=cap)
    good = solve(problem)
    spoiled = replace(good.iterate, x=good.iterate.x * factor, z=good.iterate.z * factor)
    assert_allclose(solve(problem, spoiled).precision, good.precision, atol=0.05)


def test_threads_change_no_bit_of_a_large_solve():
    problem = coherence_problem(lagged_network(500, MIN_PARALLEL_SENSORS))
    with ThreadPoolExecutor(2) as pool:
        threaded = solve(problem, parallel_map=pool.map)
    assert threaded.converged
    assert_array_equal(threaded.precision, solve(problem).precision)
    assert_array_equal(threaded.iterate.u, solve(problem).iterate.u)


def test_no_sensors_is_no_error():
    assert solve(Problem(np.zeros((1, 0, 0), complex), np.ones(1), 0.1)).support.shape == (0, 0)


@pytest.mark.parametrize(
    ("entry", "value", "message"),
    [((1, 2, 5), np.nan, "not finite"), ((1, 5, 2), np.inf, "not finite"), ((0, 3, 3), 0, "power")],
)
def test_a_bad_spectrum_is_refused_by_name(entry, value, message):
    problem = sliding_problems(8, EASY)[0]
    warm = solve(problem).iterate
    f, i, j = entry
    problem.spectra[f, i, j] = problem.spectra[f, j, i] = value
    with pytest.raises(InputError, match=message):
        solve(problem, warm)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"penalty": -1}, "penalty"), ({"cap": 0}, "cap"), ({"weights": np.ones(1)}, "shape")],
)
def test_a_bad_setting_is_refused_by_name(change, message):
    with pytest.raises(InputError, match=message):
        solve(replace(sliding_problems(4, EASY)[0], **change))
