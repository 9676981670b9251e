import doctest
import math

import numpy as np
import pytest

from streamgl import theory
from streamgl.errors import InputError
from streamgl.solver import Problem
from streamgl.solver.paper import algorithm_one
from tests.library.solver.problems import by_cvxpy, lagged_network

NAMES = "abcd"
SAMPLES = 0.9 * lagged_network(80, 4, seed=1) + 0.2
PROCESS = {"edges": 4, "upper": 10, "weakest_edge": 0.1}


def spectra_as_printed(bins):
    """Every lag and every bin, as one quadratic form in the samples."""
    lags = np.subtract.outer(np.arange(80), np.arange(80))
    kernels = [np.exp(-(lags**2) - 2j * np.pi * lags * f / bins) for f in range(bins)]
    return SAMPLES.T @ np.array(kernels) @ SAMPLES / 80


def norms(matrices):
    return np.sqrt((abs(matrices) ** 2).mean(axis=0))


def strengths(graph):
    found = np.zeros((4, 4))
    for edge in graph.edges:
        found[tuple(map(NAMES.index, edge.sensors))] = edge.strength
    return found


@pytest.mark.parametrize("iterations", [1, 10])
def test_runs_exactly_the_printed_updates(iterations):
    spectra = spectra_as_printed(5)
    z, u = np.tile(np.eye(4), (5, 1, 1)), 0
    for _ in range(iterations):
        d, v = np.linalg.eigh(spectra + 100 * (u - z))
        x = v * np.minimum((np.sqrt(d**2 + 400) - d) / 200, 1)[:, None] @ v.conj().mT
        z = np.maximum(1 - 0.1 / 100 / norms(x + u), 0) * (x + u)
        u = u + x - z
    graph = algorithm_one(SAMPLES, NAMES, penalty=0.1, bins=5, iterations=iterations)
    assert graph.edges
    np.testing.assert_allclose(strengths(graph), np.triu(norms(z), 1), atol=1e-12)


def test_converges_to_the_optimum_that_cvxpy_finds_on_all_bins():
    problem = Problem(spectra_as_printed(4), np.full(4, 0.25), 0.05)
    optimum, _ = by_cvxpy(problem, cap=1.0, penalise_diagonal=True)
    graph = algorithm_one(SAMPLES, NAMES, penalty=0.05, iterations=2000)
    assert np.linalg.eigvalsh(optimum).max() == pytest.approx(1, abs=1e-5)
    np.testing.assert_allclose(strengths(graph), np.triu(norms(optimum), 1), atol=1e-4)


def test_eta_keeps_the_edges_that_reach_it():
    edges = algorithm_one(SAMPLES, NAMES, penalty=0.01).edges
    assert len(edges) > 3
    assert algorithm_one(SAMPLES, NAMES, penalty=0.01, eta=edges[2].strength).edges == edges[:3]


def test_the_lag_window_can_be_chosen():
    leader = np.random.default_rng(0).standard_normal(2003)
    samples = np.stack([leader[3:], leader[:-3]], axis=1)
    assert not algorithm_one(samples, "ab", penalty=0.2).edges
    assert algorithm_one(samples, "ab", penalty=0.2, window="parzen", lags=8).edges


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_any_units_give_strengths_from_zero_to_one(scale):
    found = strengths(algorithm_one(SAMPLES * [scale, 1, 1, 1], NAMES, penalty=0.01))
    assert 0 <= found.min() <= found.max() <= 1


def test_a_gap_in_the_data_is_refused_with_its_place():
    samples = SAMPLES.copy()
    samples[17, 2] = np.nan
    with pytest.raises(InputError, match="'c' has no value at sample 17"):
        algorithm_one(samples, NAMES, penalty=0.1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"penalty": math.nan}, "--lambda"),
        ({"eta": -1}, "--eta"),
        ({"iterations": 0}, "--iterations"),
        ({"bins": 0}, "bins"),
    ],
)
def test_a_bad_setting_is_refused_by_name(change, message):
    with pytest.raises(InputError, match=message):
        algorithm_one(SAMPLES, NAMES, **{"penalty": 0.1} | change)


def test_theory_has_the_printed_constants():
    assert theory.penalty(**PROCESS, compatibility=2) == pytest.approx(0.2 / 338_688)
    assert theory.error_bound(0.5, edges=4, upper=10, compatibility=2) == 42_336


def test_sufficient_samples_is_where_the_printed_condition_starts_to_hold():
    def needed(samples):
        return 1e8 * 21**6 * 16 * 100 * 2**2 * math.log(4 * samples * 64**2 / 0.05)

    samples = theory.sufficient_samples(sensors=64, lag_weights=[1, 0.5], **PROCESS)
    assert samples == pytest.approx(needed(samples), rel=1e-12)


@pytest.mark.parametrize(
    "change", [{"edges": 0}, {"upper": 0.5}, {"failure": 1}, {"lag_weights": []}]
)
def test_theory_refuses_arguments_outside_its_assumptions(change):
    with pytest.raises(InputError, match=next(iter(change))):
        theory.sufficient_samples(**{"sensors": 8, "lag_weights": [1]} | PROCESS | change)


def test_the_example_in_the_theory_runs():
    assert doctest.testmod(theory) == (0, 2)
