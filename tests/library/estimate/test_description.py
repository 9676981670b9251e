import io

import networkx
import numpy as np
import pytest
from scipy.signal import butter, coherence, filtfilt, lfilter

from streamgl.datasets.synthetic import Link, Network, random_network
from streamgl.estimate.fit import fit_graph
from streamgl.graph import Edge, Graph
from tests.support.flaws import field_mix
from tests.support.networks import Flow

LENGTH = 8000


def only_edge(first, second):
    (edge,) = fit_graph(np.column_stack([first, second]), ("a", "b")).edges
    assert edge.sensors == ("a", "b")
    return edge


def noises(count=2):
    return np.random.default_rng(0).standard_normal((count, LENGTH))


def delayed(series, samples):
    turn = np.exp(-2j * np.pi * np.fft.rfftfreq(len(series)) * samples)
    return np.fft.irfft(np.fft.rfft(series) * turn)


@pytest.mark.parametrize("lag", [0, 2, 9])
@pytest.mark.parametrize("weight", [0.15, -0.5, 0.9, 0.99])
def test_strength_of_a_pair_is_its_coherence(weight, lag):
    values = Flow(2, {(0, 1): Link(weight, lag)}).sample(LENGTH, np.random.default_rng(0))
    assert only_edge(*values.T).strength == pytest.approx(abs(weight), abs=0.03)


def test_strengths_and_lags_of_a_network_are_those_it_was_built_with():
    rng = np.random.default_rng(0)
    network = random_network(16, rng, max_lag=3)
    graph = fit_graph(network.sample(LENGTH, rng), network.names)
    edges = {tuple(map(network.names.index, edge.sensors)): edge for edge in graph.edges}
    for pair, link in network.links.items():
        assert edges[pair].strength == pytest.approx(abs(link.weight), abs=0.035)
        assert edges[pair].lag == pytest.approx(link.lag, abs=0.15)
    assert list(graph.edges) == sorted(graph.edges, key=lambda edge: -edge.strength)


def test_strength_in_a_strong_chain_is_partial_not_plain_coherence():
    values = Flow(3, {(0, 1): Link(0.9, 2), (1, 2): Link(0.9, 1)}).sample(
        LENGTH, np.random.default_rng(0)
    )
    inverse = np.linalg.inv([[1, 0.9, 0.81], [0.9, 1, 0.9], [0.81, 0.9, 1]])
    partial = -inverse[0, 1] / np.sqrt(inverse[0, 0] * inverse[1, 1])
    strengths = [edge.strength for edge in fit_graph(values, "abc").edges]
    assert strengths == pytest.approx([partial] * 2, abs=0.03)


def test_strength_is_the_root_mean_square_of_welchs_coherence():
    source, noise = noises()
    follower = lfilter([1, 0.8], [1], source) + noise
    squares = coherence(source, follower, nperseg=64)[1]
    assert only_edge(source, follower).strength == pytest.approx(squares.mean() ** 0.5, abs=0.03)


@pytest.mark.parametrize("lead", [0, 1, -1, 0.5, 2.3, -5, 12])
@pytest.mark.parametrize("pole", [0, 0.98])
def test_lag_is_the_known_delay(lead, pole):
    source, noise = lfilter([1], [1, -pole], noises())
    assert only_edge(source, noise - delayed(source, lead)).lag == pytest.approx(lead, abs=0.15)


@pytest.mark.parametrize("lead", [0, 3, -2])
def test_lag_holds_when_the_two_sensors_get_different_filters(lead):
    """The follower's own noise is red, so its filter turns the phase and the source's does not."""
    source, noise = noises()
    follower = delayed(source, lead) + lfilter([2], [1, -0.9], noise)
    assert only_edge(source, follower).lag == pytest.approx(lead, abs=0.15)


def test_lags_survive_field_data():
    """Each sensor's inertia is a real delay, of under half a sample at most frequencies."""
    rng = np.random.default_rng(1)
    network = Network(4, {(0, 1): Link(0.4, 3), (1, 2): Link(-0.4, -2), (2, 3): Link(0.4, 0)})
    graph = fit_graph(field_mix(network.sample(LENGTH, rng), rng), network.names)
    lags = {edge.sensors: edge.lag for edge in graph.edges}
    expected = {("s0", "s1"): 3, ("s1", "s2"): -2, ("s2", "s3"): 0}
    assert lags == pytest.approx(expected, abs=0.5)


@pytest.mark.parametrize("band", [(0.0, 0.1), (0.2, 0.3), (0.38, 0.5)])
def test_band_is_where_the_two_share_a_signal(band):
    shared, first, second = noises(3)
    shared = filtfilt(
        *butter(6, np.clip(band, 0.002, 0.498), "bandpass", fs=1, output="ba"), shared
    )
    edge = only_edge(first + 1.5 * shared, second + 1.5 * shared)
    assert edge.band == pytest.approx(band, abs=0.06)


def test_band_of_a_plain_delay_is_everything():
    source, noise = noises()
    assert only_edge(source, delayed(source, 2) + noise).band == (0, 0.5)


def test_networkx_graph_names_the_leader_and_survives_graphml():
    edges = Edge(("a", "b"), 0.5, -2.0, (0.0, 0.1)), Edge(("b", "c"), 0.3, 0.0)
    file = io.BytesIO()
    networkx.write_graphml(Graph(("a", "b", "c", "d"), edges).to_networkx(), file)
    graph = networkx.parse_graphml(file.getvalue())
    assert list(graph) == ["a", "b", "c", "d"]
    assert graph.edges["b", "c"] == {"strength": 0.3, "weight": 0.3, "lag": 0.0}
    assert graph.edges["a", "b"] == {
        "strength": 0.5,
        "weight": 0.5,
        "lag": 2.0,
        "leader": "b",
        "band_low": 0.0,
        "band_high": 0.1,
    }
