"""A further sensor test needs only its class and a line in the table."""

import numpy as np

from streamgl import Monitor
from streamgl.detect.model import SENSOR_TESTS
from streamgl.detect.sensors.protocol import DIVERGED, SensorResult, SensorTest


class MarkerTest(SensorTest):
    """Finds readings of exactly 0.125, which no other test minds."""

    name = "marked"

    def __init__(self, config, parallel_map):
        pass

    def update(self, values, muted):
        return (SensorResult(self, DIVERGED, 50.0 * (values == 0.125), np.full(values.shape, 3)),)

    def summary(self, result, t, sensor, wording):
        return f"{wording.name} reads the marker {wording.reading}"

    def learn(self, values, targets, usable, margin):
        return []


def test_a_listed_test_raises_and_resolves_alerts_in_its_own_words(monkeypatch):
    samples = np.random.default_rng(0).standard_normal((900, 3))
    samples[700, 1] = 0.125
    assert [event.type for event in Monitor(64).update(samples)] == ["graph"]
    monkeypatch.setitem(SENSOR_TESTS, MarkerTest, 0.1)
    fired, resolved = (e for e in Monitor(64).update(samples) if e.type == DIVERGED)
    assert (fired.sample, fired.onset, fired.score) == (700, 698, 50)
    assert fired.summary == "1 reads the marker 0.125"
    assert (resolved.status, resolved.sensors) == ("resolved", ("1",))
