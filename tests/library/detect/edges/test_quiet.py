"""What is no change of a link raises no edge alert."""

import numpy as np
import pytest

from streamgl.datasets.synthetic import Link
from tests.support.edge_runs import BASELINE, HOP, NETWORK, ONSET, WINDOW, Edges, before_and_after
from tests.support.flaws import FLAWS
from tests.support.networks import Flow, tree

STRONG = Flow(4, {(k, k + 1): Link(0.9, k % 2) for k in range(3)})


@pytest.mark.parametrize("flaw", FLAWS)
def test_flawed_data_raises_nothing(flaw):
    rng = np.random.default_rng(0)
    values = FLAWS[flaw](tree(8, rng, weight=0.8).sample(BASELINE + 200 * HOP, rng), rng)
    assert Edges(values).ever == {}


def test_a_lax_budget_finds_a_change_that_a_strict_one_does_not():
    """Both a single edge and a sensor's edges together answer to ``false_alarm_every``."""
    chain = Flow(3, {(0, 1): Link(0.2), (1, 2): Link(0.2, 1)})
    strong = Flow(3, {(0, 1): Link(0.75), (1, 2): Link(0.75)})
    for before, after in ((chain, Flow(3, {})), (strong, strong.changed((0, 1), Link(0.5)))):
        values = before_and_after(before, after, windows=3)
        assert Edges(values, false_alarm_every=2000).ever
        assert not Edges(values, false_alarm_every=10**12).ever


def test_a_step_in_every_sensor_is_no_edge():
    values = before_and_after(NETWORK, NETWORK)
    for size, start in ((1, 100), (30, 400)):
        values[ONSET + start :] += size
    assert Edges(values).ever == {}


def test_a_rescaled_sensor_keeps_its_loose_edges():
    values = before_and_after(NETWORK, NETWORK)
    values[ONSET:] *= [1, 2, 1, 0.5, 1, 1, 1, 1]
    assert Edges(values).ever == {}


def test_noise_on_a_sensor_is_its_own_fault_and_no_lost_edge():
    values = before_and_after(STRONG, STRONG, windows=6)
    values[ONSET : ONSET + 3 * WINDOW, 1] += 3 * np.random.default_rng(1).standard_normal(
        3 * WINDOW
    )
    run = Edges(values)
    assert ("sensor.diverged", ("1",)) in [(event.type, event.sensors) for event in run.events]
    assert run.ever == {}


@pytest.mark.parametrize("reading", [0.0, np.nan])
def test_a_dead_sensor_loses_no_edge_and_makes_none(reading):
    values = before_and_after(STRONG, STRONG, windows=5)
    values[ONSET : ONSET + 2 * WINDOW, 1] = reading
    assert Edges(values).ever == {}


def test_a_driver_at_rest_does_not_make_the_edges_it_blurred_look_stronger():
    noise = np.random.default_rng(5).standard_normal((ONSET + 2 * WINDOW, 4))
    noise[ONSET:, :2] = 0
    driver, other_driver, source, own = noise.T
    followers = source + other_driver, source + driver + 0.5 * own
    assert Edges(np.column_stack([driver, other_driver, *followers])).ever == {}


def test_half_the_rows_missing_raises_nothing_and_is_watched_again_later():
    rng, chain = np.random.default_rng(6), Flow(3, {(0, 1): Link(0.8), (1, 2): Link(0.8, 1)})
    values = before_and_after(chain, chain, windows=12)
    broken = chain.changed((0, 1), None).sample(2 * WINDOW, rng)
    for rows in (values[ONSET:], broken):
        rows[rng.random(len(rows)) < 0.5] = np.nan
    run = Edges(values)
    assert run.ever == {}
    assert (0, 1) in run.feed(broken).open


def test_wander_that_the_baseline_shows_is_normal():
    source, own = np.random.default_rng(7).standard_normal((2, 2 * BASELINE))
    coupling = 0.7 + 0.3 * np.sin(2 * np.pi * np.arange(2 * BASELINE) / (3 * WINDOW))
    coupling -= 0.3 * (coupling < 0.7)
    wandering, steady = (
        np.column_stack([source, c * source + np.sqrt(1 - c**2) * own]) for c in (coupling, 0.7)
    )
    assert Edges(wandering).ever == {}
    assert Edges(steady[:BASELINE], wandering[BASELINE:]).ever
