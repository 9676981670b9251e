import numpy as np
import pytest
from scipy.integrate import quad

from streamgl.estimate.null_distribution import null_distribution, stabilised_difference
from streamgl.estimate.partial_coherence import (
    NO_SENSOR,
    conditioning_sets,
    neighbour_table,
    partial_coherence,
    regression_slopes,
    separating_sets,
)
from streamgl.estimate.variance_inflation import variance_inflation
from streamgl.spectral.acf import sample_acf

ALONE = np.full((1, 1), NO_SENSOR)


def random_spectra(size):
    rng = np.random.default_rng(0)
    root = rng.standard_normal((3, size, 2 * size)) + 1j * rng.standard_normal((3, size, 2 * size))
    return root @ root.conj().mT / (4 * size)


def from_inverse(spectra, i, j):
    inverse = np.linalg.inv(spectra)
    return -inverse[:, i, j] / np.sqrt(inverse[:, i, i].real * inverse[:, j, j].real)


def pair_profile(series, null):
    coherence = null.plan.coherence(sample_acf(series, null.plan.lags, centre=True))
    return coherence[:, 0, 1]


def test_given_everyone_it_is_the_normalised_inverse():
    spectra = random_spectra(6)
    found = partial_coherence(spectra, np.array([[1, 4]]), np.array([[5, 3, 2, 0, NO_SENSOR]]))
    assert found[0] == pytest.approx(from_inverse(spectra, 1, 4), abs=1e-5)


def test_slopes_are_those_of_least_squares():
    spectra, given = random_spectra(6), [5, 2, 0]
    found = regression_slopes(spectra, np.array([[1, 4]]), np.array([given]))
    expected = spectra[:, [1, 4]][:, :, given] @ np.linalg.inv(spectra[:, given][:, :, given])
    assert found[0] == pytest.approx(expected.transpose(1, 2, 0), abs=1e-5)


def test_neighbours_stand_in_for_everyone():
    edges = np.array([[0, 1], [1, 2], [1, 3], [3, 4], [4, 5], [2, 6], [5, 6]])
    inverse = np.tile(np.eye(7, dtype=complex), (3, 1, 1))
    couplings = 0.3 * np.exp(1j * np.random.default_rng(0).uniform(0, 6, (3, len(edges))))
    inverse[:, edges[:, 0], edges[:, 1]] = couplings
    inverse[:, edges[:, 1], edges[:, 0]] = couplings.conj()
    spectra, pairs = np.linalg.inv(inverse), np.transpose(np.triu_indices(7, 1))
    table = neighbour_table(edges, np.ones(len(edges)), np.zeros(7, dtype=bool), 6)
    expected = -inverse[:, pairs[:, 0], pairs[:, 1]].T

    given_both = partial_coherence(spectra, pairs, conditioning_sets(pairs, table))
    given_one = partial_coherence(spectra, pairs, separating_sets(pairs, table))
    assert given_both == pytest.approx(expected, abs=1e-5)
    assert np.array_equal(np.abs(given_one) > 1e-5, expected != 0)
    assert np.abs(given_one).sum() > np.abs(given_both).sum()


def test_table_keeps_the_strongest_neighbours_and_no_copy():
    star = np.array([[0, 1], [0, 2], [0, 3], [0, 4]])
    table = neighbour_table(star, np.array([0.2, 0.99, 0.3, 0.5]), np.arange(5) == 2, 2)
    assert table.tolist() == [[4, 3], *[[0, NO_SENSOR]] * 4]


@pytest.mark.parametrize("lags", [0, 4, 12])
def test_limits_hold_on_white_noise(lags):
    null, rng, length = null_distribution(lags), np.random.default_rng(lags), 1000
    acf = sample_acf(rng.standard_normal((length, 160)), lags, centre=True)
    first, second = np.triu_indices(160, 1)
    profiles = null.plan.coherence(acf)[:, first, second].T
    found = null.statistics(profiles, np.full(len(profiles), length))
    assert found.energy.mean() == pytest.approx(1, abs=0.05)
    for chance in (0.1, 0.01):
        passed = found.scores(*null.limits(chance)) >= 1
        assert 0.4 * chance < passed.mean() < 1.1 * chance


@pytest.mark.parametrize("energy", [3.0, 5.0, 7.5])
def test_far_tail_of_the_energy_agrees_with_imhofs_integral(energy):
    null = null_distribution(8)
    taper = null.plan.lag_weights
    weights = np.concatenate([taper, taper[1:]]) ** 2 / null.plan.w2

    def integrand(u):
        angle = (np.arctan(weights * u).sum() - energy * u) / 2
        return np.sin(angle) / (u * np.prod((1 + (weights * u) ** 2) ** 0.25))

    exact = 0.5 + quad(integrand, 0, 600, limit=2000, epsabs=1e-11)[0] / np.pi
    limit, _ = null.limits(exact / 0.3)  # the energy has 0.3 of the chance
    assert limit == pytest.approx(energy, rel=0.02)


@pytest.mark.parametrize("correlation", [0.0, 0.6, 0.95])
def test_stabilised_difference_is_as_noisy_for_a_strong_edge(correlation):
    null, rng = null_distribution(6), np.random.default_rng(0)
    mixing = np.linalg.cholesky([[1, correlation], [correlation, 1]]).T
    draws = np.array(
        [pair_profile(rng.standard_normal((800, 2)) @ mixing, null) for _ in range(600)]
    )
    difference = stabilised_difference(draws[:300], draws[300:])
    energy = null.statistics(difference, np.full(300, 400)).energy
    assert energy.mean() == pytest.approx(1, abs=0.15)


def inflation_of(series):
    null = null_distribution(4)
    coherence = null.plan.coherence(sample_acf(series, 4, centre=True))
    pair = np.array([[0, 1]])
    return variance_inflation(series, coherence, null, pair, ALONE, np.zeros(1, dtype=int))


def test_shared_volatility_inflates_the_variance_by_its_kurtosis():
    rng = np.random.default_rng(0)
    noise, loudness = rng.standard_normal((40000, 2)), rng.choice([1.0, 4.0], 40000, p=[0.8, 0.2])
    kurtosis = np.mean(loudness**4) / np.mean(loudness**2) ** 2
    assert inflation_of(noise)[0] == 1
    assert inflation_of(noise * loudness[:, None])[0] == pytest.approx(kurtosis, rel=0.2)
