import numpy as np
import pytest

from streamgl.datasets.synthetic import Link
from tests.support.edge_runs import (
    BASELINE,
    HOP,
    NETWORK,
    WINDOW,
    before_and_after,
    ever_firing,
    firing,
    learn,
    row_of,
    watch,
)
from tests.support.flaws import FLAWS
from tests.support.networks import Flow, tree

STRONG = Flow(4, {(k, k + 1): Link(0.9, k % 2) for k in range(3)})


@pytest.mark.parametrize("flaw", FLAWS)
def test_flawed_data_raises_nothing(flaw):
    rng = np.random.default_rng(0)
    values = FLAWS[flaw](tree(8, rng, weight=0.8).sample(BASELINE + 200 * HOP, rng), rng)
    assert not ever_firing(watch(learn(values[:BASELINE]), values[BASELINE:], follow=True))


def test_a_lax_budget_is_kept_but_not_left_unused():
    rng, budget = np.random.default_rng(1), 0.1
    test = learn(NETWORK.sample(BASELINE, rng), budget=budget)
    windows = watch(test, NETWORK.sample(1000 * HOP, rng))
    assert budget / 10 < np.mean([bool(firing(window)) for window in windows]) < budget


def test_a_step_in_every_sensor_is_no_edge():
    test, values = before_and_after(NETWORK, NETWORK, np.random.default_rng(2))
    for size, start in ((1, 100), (30, 400)):
        values[start:] += size
    assert not ever_firing(watch(test, values))


def test_a_change_of_gain_is_no_change_of_edges():
    test, values = before_and_after(NETWORK, NETWORK, np.random.default_rng(3))
    assert not ever_firing(watch(test, values * [1, 2, 1, 0.5, 1, 1, 1, 1]))


@pytest.mark.parametrize("reading", [0.0, np.nan])
def test_a_dead_sensor_loses_no_edge_and_makes_none(reading):
    test, values = before_and_after(STRONG, STRONG, np.random.default_rng(4), windows=3)
    values[:WINDOW, 1] = reading
    dead = watch(test, values[:WINDOW], unusable=[1])
    revived = watch(test, values[WINDOW:])
    assert not ever_firing(dead + revived)
    assert np.isnan(dead[-1].track.score[row_of(dead[-1], (0, 1))])
    assert dead[-1].track.score[row_of(dead[-1], (2, 3))] < 1
    assert revived[-1].track.score[row_of(revived[-1], (0, 1))] < 1


def test_a_driver_at_rest_does_not_make_the_edges_it_blurred_look_stronger():
    noise = np.random.default_rng(5).standard_normal((BASELINE + 2 * WINDOW, 4))
    noise[BASELINE:, :2] = 0
    driver, other_driver, source, own = noise.T
    values = np.column_stack(
        [driver, other_driver, source + other_driver, source + driver + 0.5 * own]
    )
    test = learn(values[:BASELINE])
    watch(test, values[BASELINE : BASELINE + WINDOW])
    last = watch(test, values[BASELINE + WINDOW :])[-1]
    assert last.track.score[row_of(last, (2, 3))] < 1


def test_half_the_rows_missing_raises_nothing_and_is_watched_again_later():
    rng, pair = np.random.default_rng(6), Flow(3, {(0, 1): Link(0.8), (1, 2): Link(0.8, 1)})
    test, values = before_and_after(pair, pair, rng, windows=12)
    broken = pair.changed((0, 1), None).sample(2 * WINDOW, rng)
    values[::2] = broken[::2] = np.nan
    assert not ever_firing(watch(test, values, follow=True))
    assert (0, 1) in firing(watch(test, broken)[-1])


def test_wander_that_the_baseline_shows_is_normal():
    rng = np.random.default_rng(7)
    source, own = rng.standard_normal((2, 2 * BASELINE))
    coupling = 0.7 + 0.5 * np.sin(2 * np.pi * np.arange(2 * BASELINE) / (3 * WINDOW))
    wandering, steady = (np.column_stack([source, c * source + own]) for c in (coupling, 0.7))
    assert not ever_firing(watch(learn(wandering[:BASELINE]), wandering[BASELINE:]))
    assert ever_firing(watch(learn(steady[:BASELINE]), wandering[BASELINE:]))
