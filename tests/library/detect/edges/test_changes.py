"""A change of one link is found, named and ended, and no other pair is blamed."""

import numpy as np
import pytest

from streamgl.datasets.synthetic import Link, random_network
from tests.support.edge_runs import (
    BROKEN,
    EDGES_ONLY,
    HOP,
    NETWORK,
    ONSET,
    WINDOW,
    Edges,
    before_and_after,
)
from tests.support.flaws import field_mix
from tests.support.networks import Flow, hubs

CHANGES = {
    "lost": ((2, 3), None, "lost", "strength"),
    "new": ((3, 7), Link(0.45, 1), "appeared", "strength"),
    "sign": ((4, 5), Link(-0.45, -1), "changed", "sign"),
    "delay": ((0, 1), Link(0.45, -1), "changed", "delay"),
}


def pair(weight, lag=0):
    return Flow(2, {(0, 1): Link(weight, lag)})


@pytest.mark.parametrize("rough", [False, True])
@pytest.mark.parametrize("change", CHANGES)
def test_a_change_is_named_within_a_window_and_no_other_pair_is(change, rough):
    changed, link, kind, what = CHANGES[change]
    values = before_and_after(NETWORK, NETWORK.changed(changed, link))
    run = Edges(field_mix(values, np.random.default_rng(0)) if rough else values)
    assert run.ever == run.open == {changed: kind}
    assert run.fired[-1].change == what
    assert ONSET < run.fired[0].sample < ONSET + WINDOW


def test_the_first_alert_describes_the_samples_since_the_change():
    [alert] = Edges(before_and_after(pair(0.7, 1), pair(0.7, -2))).fired
    assert (alert.type, alert.change, alert.scale) == ("edge.changed", "delay", 1)
    assert alert.onset == pytest.approx(ONSET, abs=HOP)
    assert (alert.before, alert.after) == pytest.approx((0.7, 0.7), abs=0.1)
    assert alert.p_value < 1e-3


@pytest.mark.parametrize(("weight", "kinds"), [(0.86, []), (0.6, ["changed"]), (0.2, ["lost"])])
def test_a_weakened_edge_is_named_by_what_is_left(weight, kinds):
    """A fall from 0.92 to 0.86 is certain, but too small to matter."""
    run = Edges(before_and_after(pair(0.92), pair(weight), seed=1))
    assert list(run.open.values()) == kinds
    assert [e.after for e in run.fired[-1:]] == pytest.approx([weight] * len(kinds), abs=0.12)


def test_a_change_of_gain_is_told_in_the_sensors_units():
    values = before_and_after(pair(0.99, 1), pair(0.99, 1)) * [50, 60]
    values[ONSET:, 1] *= 2 / 3
    [alert] = Edges(values).fired
    assert (alert.type, alert.change) == ("edge.changed", "gain")
    assert alert.summary.startswith("1 now moves 0.8")
    assert alert.summary.endswith("for each unit of 0, and 1.2 before")


def test_a_lost_edge_is_found_within_three_quarters_of_a_window():
    runs = (Edges(before_and_after(NETWORK, BROKEN, seed, windows=1)) for seed in range(6))
    assert max(run.fired[0].sample for run in runs) < ONSET + 0.75 * WINDOW


@pytest.mark.parametrize("seed", range(3))
def test_a_lost_edge_stays_open_until_it_returns_and_ends_soon_after(seed):
    run = Edges(before_and_after(NETWORK, BROKEN, seed, windows=30))
    assert (len(run.fired), run.open) == (1, {(2, 3): "lost"})
    run.feed(NETWORK.sample(WINDOW * 3 // 4, np.random.default_rng(9)))
    assert run.open == {}
    assert len(run.feed(NETWORK.sample(4 * WINDOW, np.random.default_rng(10))).fired) == 1


@pytest.mark.parametrize(("weight", "severity"), [(0.35, "warning"), (0.9, "critical")])
def test_only_the_loss_of_a_strong_edge_is_critical_by_itself(weight, severity):
    run = Edges(before_and_after(pair(weight), pair(0.0), windows=4), sensor_rules=EDGES_ONLY)
    assert run.open == {(0, 1): "lost"}
    assert {event.severity for event in run.events if event.type == "incident"} == {severity}


def test_a_hubs_lost_edge_is_found_in_three_quarters_of_a_window():
    star = hubs(16, np.random.default_rng(4))
    run = Edges(before_and_after(star, star.changed((0, 9), None)))
    assert run.ever == {(0, 9): "lost"}
    assert run.fired[0].sample < ONSET + 0.75 * WINDOW


@pytest.mark.parametrize("size", [4, 24], ids=["all pairs tracked", "only the lasso's"])
def test_an_unplugged_mediator_raises_its_own_edges_only(size):
    """Its two neighbours now depend on each other directly, which is no second finding."""
    chain = Flow(size, {(k, k + 1): Link(0.85) for k in range(3)})
    values = before_and_after(chain, chain, windows=6)
    values[ONSET:, 1] = np.random.default_rng(5).standard_normal(6 * WINDOW)
    assert Edges(values).ever == {(0, 1): "lost", (1, 2): "lost"}


def test_a_duplicate_sensor_hides_no_change():
    twins = Flow(3, {(0, 1): Link(0.5, 1), (0, 2): Link(0.999)})
    found = Edges(before_and_after(twins, twins.changed((0, 1), None))).ever
    assert set(found.values()) == {"lost"}
    assert set(found) <= {(0, 1), (1, 2)}


def test_a_long_delay_is_watched():
    pipe = Flow(3, {(0, 1): Link(0.7, 7), (1, 2): Link(0.7, 1)})
    assert Edges(before_and_after(pipe, pipe.changed((0, 1), None))).ever == {(0, 1): "lost"}


def test_one_lost_edge_among_200_sensors_is_found():
    network = random_network(200, np.random.default_rng(8), max_lag=1)
    lost = max(network.links, key=lambda pair: abs(network.links[pair].weight))
    values = before_and_after(network, network.changed(lost, None), windows=3)
    assert Edges(values, window=1024, baseline=4096).ever == {lost: "lost"}
