import numpy as np
import pytest

from streamgl.datasets.synthetic import Link, random_network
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
from tests.support.flaws import field_mix
from tests.support.networks import Flow, hubs

CHANGES = {
    "lost": ((2, 3), None, "lost"),
    "new": ((3, 7), Link(0.45, 1), "appeared"),
    "sign": ((4, 5), Link(-0.45, -1), "changed"),
    "delay": ((0, 1), Link(0.45, -1), "changed"),
}


def first_hop(windows):
    return 1 + next(k for k, window in enumerate(windows) if firing(window))


@pytest.mark.parametrize("rough", [False, True])
@pytest.mark.parametrize("change", CHANGES)
def test_a_change_is_named_within_a_window_and_no_other_pair_is(change, rough):
    (pair, link, kind), rng = CHANGES[change], np.random.default_rng(0)
    after = NETWORK.changed(pair, link).sample(2 * WINDOW, rng)
    values = np.vstack([NETWORK.sample(BASELINE, rng), after])
    values = field_mix(values, rng) if rough else values
    windows = watch(learn(values[:BASELINE]), values[BASELINE:])
    assert ever_firing(windows) == firing(windows[-1]) == {pair: kind}
    assert first_hop(windows) * HOP < WINDOW


def test_first_alert_describes_the_samples_since_the_change():
    before, after = Flow(2, {(0, 1): Link(0.7, 1)}), Flow(2, {(0, 1): Link(0.7, -2)})
    windows = watch(*before_and_after(before, after, np.random.default_rng(0)))
    hops = first_hop(windows)
    window = windows[hops - 1]
    assert window.kinds == ("changed",)
    assert window.onsets[0] == pytest.approx(hops * HOP, abs=24)
    assert window.lags[0] == pytest.approx(-2, abs=0.3)
    assert window.track.baseline_strength[0] == pytest.approx(0.7, abs=0.03)
    assert window.track.strength[0] == pytest.approx(0.7, abs=0.15)
    assert window.p_values[0] < 1e-3


@pytest.mark.parametrize(("weight", "kinds"), [(0.86, []), (0.6, ["changed"]), (0.2, ["lost"])])
def test_a_weakened_edge_is_named_by_what_is_left(weight, kinds):
    """A fall from 0.92 to 0.86 is certain, but too small to matter."""
    before, after = (Flow(2, {(0, 1): Link(own)}) for own in (0.92, weight))
    last = watch(*before_and_after(before, after, np.random.default_rng(1)))[-1]
    assert list(firing(last).values()) == kinds
    assert last.track.strength[0] == pytest.approx(weight, abs=0.08)


def test_a_lost_edge_is_found_within_half_a_window():
    rng, after = np.random.default_rng(2), NETWORK.changed((2, 3), None)
    delays = [first_hop(watch(*before_and_after(NETWORK, after, rng, 1))) for _ in range(6)]
    assert max(delays) * HOP <= WINDOW // 2


def test_a_lost_edge_that_returns_stays_lost_until_its_score_falls():
    rng = np.random.default_rng(3)
    test, broken = before_and_after(NETWORK, NETWORK.changed((2, 3), None), rng)
    watch(test, broken)
    windows = watch(test, NETWORK.sample(WINDOW + 2 * HOP, rng))
    assert {kind for window in windows for kind in firing(window).values()} == {"lost"}
    assert windows[-1].track.score[row_of(windows[-1], (2, 3))] < 0.5


def test_a_hubs_lost_edge_is_found_in_half_a_window():
    rng = np.random.default_rng(4)
    star = hubs(16, rng)
    windows = watch(*before_and_after(star, star.changed((0, 9), None), rng))
    assert ever_firing(windows) == {(0, 9): "lost"}
    assert first_hop(windows) * HOP <= WINDOW / 2


def test_an_unplugged_mediator_raises_its_own_edges_only():
    """Its two neighbours now depend on each other directly, which is no second finding."""
    rng = np.random.default_rng(5)
    chain = Flow(4, {(k, k + 1): Link(0.85) for k in range(3)})
    test, values = before_and_after(chain, chain, rng)
    values[:, 1] = rng.standard_normal(len(values))
    assert firing(watch(test, values)[-1]) == {(0, 1): "lost", (1, 2): "lost"}


def test_a_duplicate_sensor_hides_no_change():
    twins = Flow(3, {(0, 1): Link(0.5, 1), (0, 2): Link(0.999)})
    found = watch(*before_and_after(twins, twins.changed((0, 1), None), np.random.default_rng(6)))
    assert ever_firing(found) == {(0, 1): "lost"}


def test_a_long_delay_is_watched():
    pipe = Flow(3, {(0, 1): Link(0.7, 7), (1, 2): Link(0.7, 1)})
    found = watch(*before_and_after(pipe, pipe.changed((0, 1), None), np.random.default_rng(7)))
    assert ever_firing(found) == {(0, 1): "lost"}


def test_one_lost_edge_among_200_sensors_is_found():
    rng = np.random.default_rng(8)
    network = random_network(200, rng, max_lag=1)
    pair = max(network.links, key=lambda pair: abs(network.links[pair].weight))
    test = learn(network.sample(BASELINE, rng), window=1024)
    windows = watch(test, network.changed(pair, None).sample(1024, rng))
    assert ever_firing(windows) == {pair: "lost"}
    assert all(window.converged for window in windows)
    assert windows[-1].edge_count == pytest.approx(len(network.links), abs=5)
