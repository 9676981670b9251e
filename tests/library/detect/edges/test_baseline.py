"""What the edge test learns, and when."""

import numpy as np
import pandas as pd
import pytest

from streamgl.datasets.synthetic import Link
from tests.support.edge_runs import (
    BASELINE,
    BROKEN,
    HOP,
    NETWORK,
    ONSET,
    WINDOW,
    Edges,
    before_and_after,
    graph_of,
)
from tests.support.networks import Flow


def fading(start, end, windows, rng):
    source, own = rng.standard_normal((2, windows * WINDOW))
    weight = np.linspace(start, end, len(source))
    return np.column_stack([source, weight * source + np.sqrt(1 - weight**2) * own])


def test_the_baseline_has_the_true_graph():
    assert graph_of(Edges(NETWORK.sample(BASELINE, np.random.default_rng(0)))) == set(NETWORK.links)


def test_a_short_baseline_still_finds_a_change():
    rng = np.random.default_rng(0)
    stretches = NETWORK.sample(3 * WINDOW, rng), BROKEN.sample(2 * WINDOW, rng)
    assert Edges(*stretches, baseline=2 * WINDOW).ever == {(2, 3): "lost"}


def test_a_fault_inside_the_baseline_does_not_hide_its_return():
    rng, flipped = np.random.default_rng(1), NETWORK.changed((2, 3), Link(-0.45, 2))
    values = NETWORK.sample(ONSET, rng)
    values[2000:2600] = flipped.sample(600, rng)
    assert Edges(values, flipped.sample(2 * WINDOW, rng)).ever == {(2, 3): "changed"}


@pytest.mark.parametrize("follow", [True, False])
def test_very_slow_drift_is_followed_unless_that_is_turned_off(follow):
    rng = np.random.default_rng(2)
    stretches = fading(0.85, 0.85, 8, rng), fading(0.85, 0.55, 300, rng)
    assert bool(Edges(*stretches, follow_drift=follow).ever) != follow


def test_a_fault_that_grows_over_twenty_windows_is_not_absorbed():
    rng = np.random.default_rng(3)
    stretches = fading(0.6, 0.6, 8, rng), fading(0.6, 0.1, 20, rng), fading(0.1, 0.1, 1, rng)
    assert list(Edges(*stretches).open) == [(0, 1)]


def test_an_accepted_change_is_normal_and_undoing_it_is_not():
    rng, run = np.random.default_rng(4), Edges(before_and_after(NETWORK, BROKEN)).accept()
    run.feed(BROKEN.sample(8 * WINDOW, rng))
    assert (len(run.fired), run.open, graph_of(run)) == (1, {}, set(BROKEN.links))
    assert run.feed(NETWORK.sample(2 * WINDOW, rng)).open == {(2, 3): "appeared"}


def test_accepting_one_change_leaves_another_open():
    rng, both = np.random.default_rng(5), BROKEN.changed((4, 5), None)
    run = Edges(before_and_after(NETWORK, BROKEN), both.sample(2 * WINDOW, rng))
    run.accept(run.fired[0].incident).feed(both.sample(2 * WINDOW, rng))
    assert run.open == {(4, 5): "lost"}


def test_an_accepted_instrument_in_another_unit_is_watched():
    rng, units = np.random.default_rng(6), np.where(np.arange(8) == 3, 1e4, 1)
    run = Edges(NETWORK.sample(ONSET, rng), NETWORK.sample(2 * WINDOW, rng) * units).accept()
    assert run.feed(NETWORK.sample(8 * WINDOW, rng) * units).open == {}
    assert run.feed(BROKEN.sample(2 * WINDOW, rng) * units).open == {(2, 3): "lost"}


@pytest.mark.parametrize("before", [np.nan, 0.0], ids=["joins", "first moves"])
def test_a_sensor_that_comes_after_the_baseline_gets_its_edges(before):
    rng = np.random.default_rng(7)
    values = NETWORK.sample(3 * BASELINE, rng)
    values[:ONSET, 3] = before
    run = Edges(values)
    assert (run.ever, graph_of(run)) == ({}, set(NETWORK.links))
    assert run.feed(BROKEN.sample(2 * WINDOW, rng)).open == {(2, 3): "lost"}


def test_columns_can_change_places():
    values = pd.DataFrame(before_and_after(NETWORK, BROKEN)).rename(columns=str)
    assert Edges(values[:ONSET], values.iloc[ONSET:, ::-1]).ever == {(2, 3): "lost"}


def test_after_an_outage_a_link_that_broke_meanwhile_is_found():
    rng, chain = np.random.default_rng(10), Flow(3, {(0, 1): Link(0.6), (1, 2): Link(0.6)})
    after = chain.changed((0, 1), None).sample(2 * WINDOW, rng)
    run = Edges(chain.sample(ONSET, rng), np.full((3 * WINDOW, 3), np.nan), after)
    assert run.ever == {(0, 1): "lost"}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("size", [1, 2])
@pytest.mark.parametrize("reading", [np.nan, 3.0])
def test_a_network_with_nothing_to_watch_runs(size, reading):
    assert Edges(np.full((ONSET + 4 * HOP, size), reading)).ever == {}


def test_what_is_stored_stops_growing():
    rng, sizes = np.random.default_rng(11), []
    run = Edges(NETWORK.sample(20_000, rng), window=64, baseline=512, period="30m")
    for _ in range(2):
        sizes.append(len(run.feed(NETWORK.sample(20_000, rng)).monitor.to_bytes()))
    assert sizes[1] < 1.05 * sizes[0]
