import numpy as np
import pytest
from scipy.signal import csd

from streamgl.datasets.plant import FAULTS, RECOVERY, SENSORS, Plant
from streamgl.datasets.synthetic import Link, Network, random_network


def test_partial_coherence_by_welchs_method_shows_each_link_and_no_other():
    network = random_network(6, np.random.default_rng(0))
    series = network.sample(40_000, np.random.default_rng(1)).T
    frequencies, spectra = csd(series[:, None], series[None], nperseg=32, detrend=False)
    precision = np.linalg.inv(spectra.transpose(2, 0, 1))
    scale = np.sqrt(np.einsum("fii->fi", precision).real)
    coherence = -precision / scale[:, :, None] / scale[:, None, :]
    assert network.links
    for i, j in zip(*np.triu_indices(6, 1), strict=True):
        link = network.links.get((i, j), Link(0))
        expected = link.weight * np.exp(-2j * np.pi * frequencies * link.lag)
        assert np.abs(coherence[:, i, j] - expected).mean() < 0.04


def test_weights_that_admit_no_spectrum_are_refused():
    with pytest.raises(ValueError, match="s0"):
        Network(3, {(0, 1): Link(0.6), (0, 2): Link(-0.6)}).sample(10, np.random.default_rng(0))


def test_the_plant_is_the_same_however_it_is_read():
    plant = Plant(first_fault=50)
    parts = np.vstack([plant.read(count) for count in (1, 0, 70, 929)])
    np.testing.assert_array_equal(parts, Plant(first_fault=50).read(1000))


def test_each_fault_spoils_its_own_sensor_alone_and_the_schedule_repeats():
    faulty, healthy = Plant(first_fault=0), Plant(first_fault=None)
    for fault in (*FAULTS, FAULTS[0]):
        rows = fault.length + RECOVERY
        differs = faulty.read(rows) != healthy.read(rows)
        assert [SENSORS[k] for k in np.flatnonzero(differs.any(axis=0))] == [fault.sensor]
        assert not differs[fault.length + 20 :].any()
