"""A further sensor test needs only its class and a line in the table."""

import numpy as np

from streamgl import Monitor
from streamgl.detect.model import SENSOR_TESTS
from streamgl.detect.sensors.protocol import DIVERGED, Finding, SensorResult, SensorTest


class MarkerTest(SensorTest):
    """Finds readings of exactly 0.125, which no other test minds."""

    name = "marked"

    def __init__(self, config, parallel_map):
        pass

    def update(self, values, muted, faulty):
        marked = values == 0.125
        return (SensorResult(self, DIVERGED, 50.0 * marked, marked, np.ones(values.shape)),)

    def describe(self, result, sensor, wording):
        return Finding(3, f"{wording.label} reads the marker {wording.reading}")


def test_a_listed_test_raises_and_resolves_alerts_in_its_own_words(monkeypatch):
    samples = np.random.default_rng(0).standard_normal((900, 3))
    samples[700, 1] = 0.125
    assert [event.type for event in Monitor(64).update(samples)] == ["graph"]
    monkeypatch.setitem(SENSOR_TESTS, MarkerTest, 0.1)
    fired, resolved = (e for e in Monitor(64).update(samples) if e.type == DIVERGED)
    assert (fired.sample, fired.onset, fired.score) == (700, 698, 50)
    assert fired.summary == "1 reads the marker 0.125"
    assert (resolved.status, resolved.sensors) == ("resolved", ("1",))
