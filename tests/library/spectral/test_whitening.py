import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.signal import freqz, lfilter

from streamgl.spectral.whitening import CLIP, Whitener
from tests.support.flaws import field_mix

LENGTH = 4000


def driven(denominator, seed=0):
    """One sensor's readings as (n, 1), and the white noise that drives it."""
    noise = np.random.default_rng(seed).standard_normal(LENGTH)
    return lfilter([1], denominator, noise)[:, None], noise


def innovations(values, fitted_on=None):
    whitener = Whitener.fit(values if fitted_on is None else fitted_on)
    return whitener.update(values).innovations[:, 0]


@pytest.mark.parametrize("poles", [[0], [0.995], [1.0], [0.9, 0.6], [0.8j, -0.8j, 0.9]])
def test_innovations_are_the_noise_that_drives_the_sensor(poles):
    values, noise = driven(np.poly(poles))
    found = innovations(values)
    assert np.corrcoef(found, noise)[0, 1] > 0.98
    assert found.std() == pytest.approx(1, abs=0.08)


def test_coefficients_are_those_of_the_autoregression():
    values, _ = driven([1, -0.9, 0.5, -0.3])
    assert Whitener.fit(values).coefficients[0] == pytest.approx([0.9, -0.5, 0.3], abs=0.04)


@pytest.mark.parametrize(("unit", "offset"), [(1e-9, 0), (1e12, 0), (1, 1e6)])
def test_unit_and_offset_change_nothing(unit, offset):
    values, _ = driven([1, -0.9])
    assert innovations(values * unit + offset) == pytest.approx(innovations(values), abs=1e-6)


@pytest.mark.parametrize("reading", [60.0, -1e4, 1e30, np.inf, np.nan])
def test_one_bad_reading_does_not_echo(reading):
    values, _ = driven([1, -0.95])
    spoilt = values.copy()
    spoilt[1000] = reading
    damage = np.abs(innovations(spoilt, values) - innovations(values))
    assert damage[:1000].max() == 0
    assert damage[1002:].max() < 0.3


def test_a_step_costs_one_sample():
    values, noise = driven([1, -0.8])
    stepped = values + 50 * (np.arange(LENGTH) >= 1000)[:, None]
    assert np.abs(innovations(stepped, values) - noise)[1002:1100].mean() < 0.3


def test_filter_recovers_after_a_long_gap_that_ends_on_another_level():
    values, noise = driven([1, -0.99])
    later = values.copy()
    later[1000:1500], later[1500:] = np.nan, values[1500:] + 300
    found = innovations(later, values)
    assert not found[1000:1500].any()
    assert np.corrcoef(found[1510:1700], noise[1510:1700])[0, 1] > 0.95


def test_a_sensor_that_grows_loud_is_turned_down_instead_of_clipped():
    values, noise = driven([1, -0.5])
    found = innovations(30 * values, values)[1000:]
    assert np.corrcoef(found, noise[1000:])[0, 1] > 0.95


def test_glitches_in_the_baseline_leave_the_filter_as_it_is():
    values, _ = driven([1, -0.9])
    spoilt = values.copy()
    spoilt[50::200] += 80
    clean, found = Whitener.fit(values), Whitener.fit(spoilt)
    assert found.coefficients == pytest.approx(clean.coefficients, abs=0.05)
    assert found.scale == pytest.approx(clean.scale, rel=0.1)


@pytest.mark.parametrize(
    "column", [np.zeros(500), np.full(500, np.nan), np.arange(500.0), np.arange(500.0) // 200]
)
def test_a_sensor_with_nothing_to_show_is_dormant(column):
    whitener = Whitener.fit(column[:, None])
    assert not whitener.awake[0]
    assert not whitener.update(np.random.default_rng(0).random((50, 1))).innovations.any()


def test_phase_is_the_filters_own():
    whitener = Whitener.fit(driven([1, -1.2, 0.5])[0])
    frequencies = np.linspace(0, 0.5, 9)
    _, response = freqz([1, *-whitener.coefficients[0]], worN=frequencies, fs=1)
    assert whitener.phase(frequencies)[:, 0] == pytest.approx(response / np.abs(response))


@settings(max_examples=25)
@given(st.lists(st.integers(0, 600), max_size=6))
def test_blocks_and_restoring_change_no_bit(cuts):
    rng = np.random.default_rng(1)
    values = field_mix(rng.standard_normal((600, 3)), rng, glitches=0.02, gaps=0.1)
    whitener = Whitener.fit(values)
    whole, parts = whitener.fresh().update(values), []
    for block in np.split(values, sorted(cuts)):
        parts.append(whitener.update(block))
        whitener = Whitener.from_record(whitener.to_record(), whitener.memory())
    assert np.array_equal(np.vstack([part.innovations for part in parts]), whole.innovations)
    assert np.array_equal(np.vstack([part.moved for part in parts]), whole.moved)


@pytest.mark.filterwarnings("error")
@settings(max_examples=60)
@given(arrays(np.float64, (60, 2)), st.booleans())
def test_any_readings_give_bounded_innovations(values, fit_on_them):
    normal = np.random.default_rng(0).standard_normal((200, 2))
    found = Whitener.fit(values if fit_on_them else normal).update(values).innovations
    assert np.abs(found).max() <= CLIP + 1e-9
