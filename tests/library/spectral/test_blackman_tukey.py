import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import windows

from streamgl.errors import InputError
from streamgl.parallel import MIN_PARALLEL_SENSORS
from streamgl.spectral.acf import sample_acf
from streamgl.spectral.blackman_tukey import SpectralPlan, default_plan
from streamgl.spectral.lag_windows import LAG_WINDOWS, lag_window


def walk(length=60, size=4):
    return np.random.default_rng(0).standard_normal((length, size)).cumsum(axis=0)


def on_all_bins(acf, weights, bins):
    """The Blackman-Tukey sum, term by term."""
    spectra = np.zeros((bins, *acf.shape[1:]), complex)
    for f in range(bins):
        for m in range(1 - len(weights), len(weights)):
            covariance = acf[m] if m >= 0 else acf[-m].T
            spectra[f] += weights[abs(m)] * covariance * np.exp(-2j * np.pi * m * f / bins)
    return spectra


@pytest.mark.parametrize("bins", [1, 2, 4, 7, 8])
def test_half_the_bins_with_weights_stand_for_all(bins):
    acf, plan = sample_acf(walk(), 5, centre=True), SpectralPlan(lag_window("parzen", 5), bins)
    expected, found = on_all_bins(acf, plan.lag_weights, bins), plan.spectrum(acf)
    assert_allclose(found, expected[: bins // 2 + 1], atol=1e-11)
    assert_allclose(np.tensordot(plan.weights, abs(found) ** 2, 1), (abs(expected) ** 2).mean(0))


@pytest.mark.parametrize("name", LAG_WINDOWS)
@pytest.mark.parametrize("lags", [0, 1, 2, 6, 15])
def test_every_lag_window_has_a_non_negative_transform(name, lags):
    weights = lag_window(name, lags)
    transform = on_all_bins(np.ones((lags + 1, 1, 1)), weights, 128)
    assert weights[0] == 1
    assert transform.real.min() > -1e-12


@pytest.mark.parametrize("name", ["bartlett", "bohman"])
def test_lag_windows_agree_with_scipy(name):
    assert_allclose(lag_window(name, 6), getattr(windows, name)(15)[7:-1], atol=1e-15)


def test_parzen_window_is_a_cubic_spline_through_known_values():
    assert_allclose(lag_window("parzen", 3), [1, 23 / 32, 1 / 4, 1 / 32])


def test_an_unknown_lag_window_lists_the_choices():
    with pytest.raises(InputError, match=r"'hann'.*parzen, bartlett"):
        lag_window("hann", 4)


def test_a_delay_shows_as_a_falling_phase():
    leader = np.random.default_rng(0).standard_normal(4000)
    plan = default_plan(4000)
    samples = np.stack([leader[1:], leader[:-1]], axis=1)
    spectra = plan.spectrum(sample_acf(samples, plan.lags, centre=True))
    assert_allclose(np.angle(spectra[:4, 1, 0]), -2 * np.pi * plan.frequencies[:4], atol=0.05)


def test_w2_predicts_the_coherence_of_independent_sensors():
    samples = np.random.default_rng(0).standard_normal((1000, 40))
    plan = default_plan(1000)
    found = plan.coherence(sample_acf(samples, plan.lags, centre=True))
    squares = np.tensordot(plan.weights, abs(found) ** 2, 1)[np.triu_indices(40, 1)]
    assert squares.mean() == pytest.approx(plan.w2 / 1000, rel=0.1)
    assert 2 * squares.mean() ** 2 / squares.var() == pytest.approx(plan.nu, rel=0.25)


@pytest.mark.parametrize("size", [4, MIN_PARALLEL_SENSORS + 3])
def test_coherence_ignores_units_and_survives_dead_and_duplicate_sensors(size):
    samples = walk(size=size)
    samples[:, 1], samples[:, 2] = 7.3, samples[:, 3]
    plan = default_plan(60)
    spectra = plan.spectrum(sample_acf(samples, plan.lags, centre=True))
    amplitudes = np.sqrt(np.maximum(spectra.diagonal(axis1=1, axis2=2).real, 1e-100))
    expected = spectra / (amplitudes[:, :, None] * amplitudes[:, None, :])
    expected[:, range(size), range(size)] = 1.001
    found = plan.coherence(sample_acf(samples * np.logspace(-40, 40, size), plan.lags, centre=True))
    assert_allclose(found, expected, atol=1e-6)
    assert_array_equal(found, found.conj().mT)
    assert_allclose(found[:, 1], np.tile(1.001 * np.eye(size)[1], (4, 1)), rtol=1e-6)
    assert np.linalg.eigvalsh(found).min() > 9e-4
