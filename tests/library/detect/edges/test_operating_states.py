"""A plant has a graph for each state that it has been in."""

import numpy as np
import pytest

from streamgl.datasets.synthetic import Link
from tests.support.edge_runs import BASELINE, EDGES_ONLY, WINDOW, Edges
from tests.support.networks import Flow

SHARED = {(0, 1): Link(0.7, 1), (6, 7): Link(0.7)}
GRAPHS = {
    "heating": Flow(8, SHARED | {(1, 2): Link(0.7), (3, 4): Link(0.7, 2)}),
    "cooling": Flow(8, SHARED | {(2, 3): Link(-0.7, 1), (4, 5): Link(0.7)}),
}
LEVELS = {"heating": np.zeros(8), "cooling": np.array([6.0, 4, -5, 0, 3, -6, 0, 5])}


def shifts(rng, states, rows, broken=None):
    """Each state lasts about so many rows. A ``broken`` pair has no link while heating."""
    graphs = GRAPHS | ({"heating": GRAPHS["heating"].changed(broken, None)} if broken else {})
    lengths = rng.integers(0.8 * rows, 1.2 * rows, len(states))
    return np.vstack(
        [graphs[s].sample(n, rng) + LEVELS[s] for s, n in zip(states, lengths, strict=True)]
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("rows", [300, 1000, 1800])
def test_switching_between_states_of_the_baseline_raises_nothing(rows, seed):
    values = shifts(np.random.default_rng(seed), [*GRAPHS] * (12_000 // rows), rows)
    assert Edges(values).ever == {}


@pytest.mark.parametrize("seed", range(3))
def test_a_state_that_first_comes_after_the_baseline_is_learned_without_an_alert(seed):
    rng = np.random.default_rng(seed)
    baseline = GRAPHS["heating"].sample(BASELINE + WINDOW, rng)
    run = Edges(baseline, shifts(rng, [*GRAPHS][::-1] * 5, 2000), sensor_rules=EDGES_ONLY)
    assert run.ever == {}
    broken = GRAPHS["cooling"].changed((2, 3), None).sample(3 * WINDOW, rng) + LEVELS["cooling"]
    assert run.feed(broken).open == {(2, 3): "lost"}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("pair", [(3, 4), (6, 7)], ids=["of that state", "of both states"])
def test_a_link_that_breaks_in_one_state_is_named_and_stays_open_through_the_other(pair, seed):
    rng = np.random.default_rng(seed)
    run = Edges(shifts(rng, [*GRAPHS] * 4, 1500), shifts(rng, [*GRAPHS] * 3, 1500, broken=pair))
    assert (len(run.fired), run.open) == (1, {pair: "lost"})
    run.feed(shifts(rng, ["heating"], WINDOW))
    assert (len(run.fired), run.open) == (1, {})
