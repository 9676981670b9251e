import numpy as np
import pytest

from streamgl.datasets.synthetic import Link, Network, random_network
from streamgl.estimate.fit import fit_graph
from streamgl.estimate.lags import choose_lags
from tests.support.flaws import FLAWS, field_mix
from tests.support.networks import NETWORKS, Flow


def pairs(values, names=None):
    graph = fit_graph(values, names or Network(values.shape[1], {}).names)
    return {frozenset(edge.sensors) for edge in graph.edges}


@pytest.mark.parametrize("flaw", ["clean", "field mix"])
@pytest.mark.parametrize("kind", NETWORKS)
def test_each_kind_of_network_is_recovered(kind, flaw):
    rng = np.random.default_rng(0)
    network = NETWORKS[kind](20, rng)
    found = pairs(FLAWS[flaw](network.sample(1500, rng), rng))
    assert network.pairs <= found
    assert len(found - network.pairs) <= 2


@pytest.mark.parametrize(
    "flaw", ["slow dynamics", "heavy tails", "shared volatility", "glitches", "gaps", "rounding"]
)
def test_flawed_data_gives_the_same_graph(flaw):
    rng = np.random.default_rng(1)
    network = random_network(20, rng)
    assert len(pairs(FLAWS[flaw](network.sample(3000, rng), rng)) ^ network.pairs) <= 2


def test_200_sensors_are_recovered():
    rng = np.random.default_rng(2)
    network = random_network(200, rng)
    assert len(pairs(network.sample(1500, rng)) ^ network.pairs) <= 3


@pytest.mark.parametrize("flaw", ["clean", "slow dynamics", "shared volatility", "held values"])
def test_independent_sensors_have_next_to_no_edge(flaw):
    rng = np.random.default_rng(3)
    counts = [len(pairs(FLAWS[flaw](rng.standard_normal((600, 30)), rng))) for _ in range(10)]
    assert sum(counts) <= 12  # 5 are expected


def test_a_mediator_leaves_no_edge_around_it():
    chain = Flow(3, {(0, 1): Link(0.9, 2), (1, 2): Link(0.9, 3)})
    assert pairs(chain.sample(8000, np.random.default_rng(0))) == chain.pairs


def test_an_exact_copy_in_another_unit_hides_no_edge():
    rng = np.random.default_rng(4)
    network = random_network(8, rng)
    values = field_mix(network.sample(2000, rng), rng)
    copied = np.column_stack([values, 1.8 * values[:, 0] + 32])
    assert pairs(copied) == network.pairs | {frozenset(("s0", "s8"))}


def test_constant_and_empty_sensors_change_nothing():
    rng = np.random.default_rng(5)
    network = random_network(8, rng)
    useless = np.tile([7.0, np.nan, np.inf], (2000, 1))
    assert pairs(np.hstack([network.sample(2000, rng), useless])) == network.pairs


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shape", [(0, 3), (1, 3), (5, 3), (14, 3), (30, 60), (100, 1), (100, 0)])
def test_too_little_data_gives_next_to_no_edge(shape):
    assert len(pairs(np.random.default_rng(0).standard_normal(shape))) <= 1


@pytest.mark.parametrize("delay", [0, 1, 3, 7])
def test_lag_window_covers_the_longest_direct_delay(delay):
    """The ends of the chain are three delays apart, which must not count."""
    chain = Flow(4, {(k, k + 1): Link(0.7, delay) for k in range(3)})
    lags = choose_lags(chain.sample(2000, np.random.default_rng(0)), 32)
    assert 2 * delay <= lags <= 4 * delay
