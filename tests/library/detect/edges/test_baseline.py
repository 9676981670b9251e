import re

import numpy as np
import pytest

from streamgl.datasets.synthetic import Link
from tests.support.edge_runs import (
    BASELINE,
    HOP,
    NETWORK,
    WINDOW,
    before_and_after,
    edges,
    ever_firing,
    firing,
    learn,
    watch,
)
from tests.support.networks import Flow

BROKEN = NETWORK.changed((2, 3), None)


def fading(start, end, windows, rng):
    source, own = rng.standard_normal((2, windows * WINDOW))
    weight = np.linspace(start, end, len(source))
    return np.column_stack([source, weight * source + np.sqrt(1 - weight**2) * own])


def test_baseline_has_the_true_graph_and_nothing_to_note():
    test = learn(NETWORK.sample(BASELINE, np.random.default_rng(0)))
    assert (edges(test), test.notes) == (NETWORK.pairs, [])


def test_a_short_baseline_says_so_and_still_finds_a_change():
    rng = np.random.default_rng(0)
    test = learn(NETWORK.sample(2 * WINDOW, rng))
    assert "2.0 windows long, too short" in test.notes[0]
    assert ever_firing(watch(test, BROKEN.sample(2 * WINDOW, rng))) == {(2, 3): "lost"}


def test_a_fault_inside_the_baseline_is_left_out():
    rng, flipped = np.random.default_rng(1), NETWORK.changed((2, 3), Link(-0.45, 2))
    values = NETWORK.sample(BASELINE, rng)
    values[2000:2600] = flipped.sample(600, rng)
    test = learn(values)
    start, stop = map(int, re.findall(r"\d+", test.notes[0]))
    assert 2000 - WINDOW <= start <= 2100 < 2500 <= stop <= 2600 + WINDOW
    assert ever_firing(watch(test, flipped.sample(WINDOW, rng))) == {(2, 3): "changed"}


@pytest.mark.parametrize("follow", [True, False])
def test_very_slow_drift_is_followed_only_if_absorbed(follow):
    rng = np.random.default_rng(2)
    test = learn(fading(0.85, 0.85, 8, rng))
    drifting = fading(0.85, 0.68, 200, rng)
    for start in range(0, len(drifting) * follow, WINDOW):
        test.partial_fit(drifting[start : start + WINDOW])
    assert bool(firing(watch(test, fading(0.68, 0.68, 1, rng))[-1])) != follow


def test_a_fault_that_grows_over_twenty_windows_is_not_absorbed():
    rng = np.random.default_rng(3)
    test = learn(fading(0.6, 0.6, 8, rng))
    assert firing(watch(test, fading(0.6, 0.1, 20, rng), follow=True)[-1]) == {(0, 1): "lost"}


@pytest.mark.parametrize("known", [0, 2 * HOP, 2 * WINDOW])
def test_an_accepted_change_is_normal_and_undoing_it_is_not(known):
    rng = np.random.default_rng(4)
    test, values = before_and_after(NETWORK, BROKEN, rng)
    watch(test, values)
    test = test.accept(values[len(values) - known :], np.isin(np.arange(8), (2, 3)))
    assert not ever_firing(watch(test, BROKEN.sample(6 * WINDOW, rng), follow=True))
    assert edges(test) == BROKEN.pairs
    assert ever_firing(watch(test, NETWORK.sample(2 * WINDOW, rng))) == {(2, 3): "appeared"}


def test_accepting_one_change_leaves_another_open():
    test, values = before_and_after(NETWORK, BROKEN.changed((4, 5), None), np.random.default_rng(5))
    watch(test, values[:-HOP])
    test = test.accept(values[:-HOP], np.isin(np.arange(8), (2, 3)))
    assert firing(watch(test, values[-HOP:])[0]) == {(4, 5): "lost"}


def test_an_accepted_instrument_in_another_unit_is_watched():
    rng, units = np.random.default_rng(6), np.where(np.arange(8) == 3, 1e-4, 1)
    test, values = before_and_after(NETWORK, NETWORK, rng)
    watch(test, values * units)
    test = test.accept(values * units, units != 1)
    assert ever_firing(watch(test, BROKEN.sample(2 * WINDOW, rng) * units)) == {(2, 3): "lost"}


def test_a_joining_sensor_gets_its_edges_and_others_keep_theirs():
    """Sensor 2 is unwell while 3 joins, so their edge can only be learned later."""
    rng, order = np.random.default_rng(7), [0, 1, 2, 4, 5, 6, 7, 3]
    values = NETWORK.sample(BASELINE, rng)[:, order]
    test = learn(values[:, :7])
    before = test.graph.edges
    recent = np.where(np.arange(8) == 2, np.nan, values[-2 * WINDOW :])
    test = test.resized(recent, NETWORK.names)
    assert not ever_firing(watch(test, NETWORK.sample(6 * WINDOW, rng)[:, order], follow=True))
    assert set(before) < set(test.graph.edges)
    assert {"s2", "s7"} in edges(test)
    assert firing(watch(test, BROKEN.sample(2 * WINDOW, rng)[:, order])[-1])[2, 7] == "lost"


def test_sensors_can_leave_and_change_places():
    rng, order = np.random.default_rng(8), [6, 5, 3, 2, 1, 0]
    test = learn(NETWORK.sample(BASELINE, rng))
    lags = {edge.sensors: edge.lag for edge in test.graph.edges if "s4" not in edge.sensors}
    test = test.resized(np.full((1, 6), np.nan), [NETWORK.names[k] for k in order])
    assert {edge.sensors[::-1]: -edge.lag for edge in test.graph.edges} == lags
    assert ever_firing(watch(test, BROKEN.sample(2 * WINDOW, rng)[:, order])) == {(2, 3): "lost"}


def test_a_sensor_that_first_moves_after_the_baseline_is_learned():
    rng, pair = np.random.default_rng(9), Flow(3, {(0, 1): Link(0.6), (1, 2): Link(0.6)})
    test = learn(pair.sample(BASELINE, rng) * [1, 1, 0])
    assert not ever_firing(watch(test, pair.sample(6 * WINDOW, rng), follow=True))
    assert edges(test) == pair.pairs


def test_after_a_restart_nothing_is_judged_until_the_window_is_full():
    test, values = before_and_after(NETWORK, BROKEN, np.random.default_rng(10), windows=1)
    test.restart()
    (window,) = watch(test, values + 100)
    assert firing(window) == {(2, 3): "lost"}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("size", [0, 1, 2])
@pytest.mark.parametrize("reading", [np.nan, 3.0])
def test_a_network_with_nothing_to_watch_runs(size, reading):
    values = np.full((3 * WINDOW, size), reading)
    windows = watch(learn(values), values, follow=True)
    assert [window.edge_count for window in windows] == [0] * (len(values) // HOP)
