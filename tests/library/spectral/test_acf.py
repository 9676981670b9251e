from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from streamgl.parallel import MIN_PARALLEL_SENSORS
from streamgl.spectral import acf as acf_module
from streamgl.spectral.acf import SlidingACF, sample_acf

seeded = settings(derandomize=True, deadline=None, max_examples=60, database=None)
blocks = st.lists(st.integers(0, 20) | st.integers(0, 150), min_size=1, max_size=25)


def by_definition(samples, lags, centre):
    x = samples - samples.mean(axis=0) if centre else samples
    acf = np.zeros((lags + 1, x.shape[1], x.shape[1]))
    for lag in range(lags + 1):
        for n in range(lag, len(x)):
            acf[lag] += np.outer(x[n], x[n - lag])
    return acf / len(x)


def noise(length, size=3, seed=0):
    return np.random.default_rng(seed).normal(2, 1, (length, size))


@pytest.mark.parametrize("centre", [False, True])
@pytest.mark.parametrize("length", [1, 3, 40])
def test_direct_estimate_is_the_biased_one(length, centre):
    samples = noise(length)
    assert_allclose(
        sample_acf(samples, 5, centre=centre), by_definition(samples, 5, centre), atol=1e-13
    )


@seeded
@given(window=st.integers(1, 70), lags=st.integers(0, 8), lengths=blocks)
def test_sliding_equals_the_definition_after_every_block(window, lags, lengths):
    samples = noise(sum(lengths) + 1)
    sliding, seen = SlidingACF(3, lags, window), 1
    sliding.update(samples[:1])
    for length in lengths:
        sliding.update(samples[seen : seen + length])
        seen += length
        expected = by_definition(samples[:seen][-window:], lags, centre=True)
        assert_allclose(sliding.acf(), expected, atol=1e-12)
        assert sliding.full == (seen >= window)


@seeded
@given(hop=st.integers(1, 60), cuts=st.sets(st.integers(1, 599), max_size=30))
def test_batch_boundaries_and_restores_change_no_bit(hop, cuts):
    samples = noise(600)
    hops = set(range(hop, 601, hop))

    def estimates(stops, restore):
        sliding = SlidingACF(3, 4, 50)
        for stop in sorted(stops):
            sliding.update(samples[sliding.count : stop])
            if stop in hops:
                yield sliding.acf()
            if restore and stop in cuts:
                sliding = SlidingACF.from_record(sliding.to_record())

    assert_array_equal(list(estimates(hops | cuts, True)), list(estimates(hops, False)))


@pytest.mark.parametrize("spike", [1e4, 1e30, 1e200])
def test_a_huge_reading_leaves_no_trace_once_out_of_the_window(spike):
    samples = noise(400)
    samples[150, 1] = spike
    sliding = SlidingACF(3, 4, 100)
    for seen in range(1, 401):
        sliding.update(samples[seen - 1 : seen])
        with np.errstate(all="ignore"):
            found = sliding.acf()
        if seen > 250:
            assert_allclose(found, sample_acf(samples[:seen][-100:], 4, centre=True), atol=1e-13)


def test_a_signal_that_fades_slowly_keeps_its_relative_accuracy():
    samples = noise(700) * 0.9 ** np.arange(700)[:, None]
    sliding = SlidingACF(3, 4, 100)
    for stop in range(5, 701, 5):
        sliding.update(samples[stop - 5 : stop])
        expected = sample_acf(samples[:stop][-100:], 4, centre=True)
        assert_allclose(sliding.acf(), expected, rtol=0, atol=1e-10 * expected.max())


def test_sliding_equals_the_definition_after_a_million_samples():
    samples = noise(1_000_050, size=2)
    sliding = SlidingACF(2, 3, 500)
    for block in samples.reshape(-1, 150, 2):
        sliding.update(block)
        found = sliding.acf()
    assert_allclose(found, by_definition(samples[-500:], 3, True), atol=1e-13)


@pytest.mark.parametrize("level", [0.0, 0.1, 1e9 / 3])
def test_a_stuck_sensor_covaries_with_nothing(level):
    samples = noise(300)
    samples[120:, 0] = level
    sliding = SlidingACF(3, 4, 100)
    for block in samples.reshape(-1, 10, 3):
        sliding.update(block)
        found = sliding.acf()
    assert not found[:, 0].any()
    assert not found[:, :, 0].any()
    assert found[0, 1, 1] > 0.5


def test_a_longer_window_multiplies_no_more_rows_in_a_hop(monkeypatch):
    def rows_multiplied(window):
        rows = []
        with monkeypatch.context() as patch:
            patch.setattr(acf_module, "_lagged_products", lambda x, *_: rows.append(len(x)))
            patch.setattr(acf_module, "add_product", lambda _, x, *__: rows.append(len(x)))
            sliding = SlidingACF(1, 4, window)
            for block in noise(32_000, size=1).reshape(-1, 10, 1):
                sliding.update(block)
                if sliding.full:
                    sliding.acf()
        return sum(rows)

    assert 0 < rows_multiplied(1000) <= 1.05 * rows_multiplied(100)


def test_threads_change_no_bit_of_a_large_network():
    samples = noise(120, size=MIN_PARALLEL_SENSORS)

    def last(parallel_map):
        sliding = SlidingACF(MIN_PARALLEL_SENSORS, 2, 80)
        for block in np.split(samples, 6):
            sliding.update(block)
            found = sliding.acf(parallel_map=parallel_map)
        return found

    with ThreadPoolExecutor(2) as pool:
        threaded = last(pool.map)
    assert_array_equal(threaded, last(map))
    assert_allclose(threaded, by_definition(samples[-80:], 2, True), atol=1e-12)


@pytest.mark.parametrize("size", [3, MIN_PARALLEL_SENSORS + 1])
def test_single_precision_keeps_five_digits_far_from_zero(size):
    samples = noise(300, size=size) + 1e6
    found = sample_acf(samples, 3, centre=True, single=True)
    assert_allclose(found, by_definition(samples, 3, True), atol=1e-5)
