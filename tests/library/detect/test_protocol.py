"""A further model needs only its class, its record and a line in MODELS."""

import numpy as np
import pytest

from streamgl import Monitor
from streamgl.arrays import Floats
from streamgl.detect.models import MODELS
from streamgl.detect.models.protocol import Model
from streamgl.state.stored import Value

BEGIN, END = 1100, 1200


class Medians(Value, frozen=True):
    medians: Floats


class OneSided(Model[Medians]):
    """Counts the rows for which a sensor has been above its median."""

    name = "one_sided"
    record = Medians
    charted = False
    least = 40.0
    width = 3  # No other model keeps so many numbers.

    def fit(self, past, sensors, earlier):
        return Medians(np.nanmedian(past.readings[:, sensors], axis=0)), None

    def step(self, parameters, state, rows, scale):
        counts = np.empty(rows.fresh.shape)
        for row, values in enumerate(rows.fresh):
            state[:, 2] = counts[row] = (state[:, 2] + 1) * (values > parameters.medians)
        return counts


class AtMedian(Model[Medians]):
    """Expects each sensor at its median. Its errors are scaled and charted."""

    name = "median"
    record = Medians
    least = 0.4

    def fit(self, past, sensors, earlier):
        medians = np.nanmedian(past.readings[:, sensors], axis=0)
        return Medians(medians), past.readings[:, sensors] - medians

    def step(self, parameters, state, rows, scale):
        return rows.fresh - parameters.medians


@pytest.fixture
def samples():
    """One sensor stays just above its median for a while, which no built-in model minds."""
    values = np.random.default_rng(0).standard_normal((1600, 3))
    values[BEGIN:END, 1] = 0.2 + 0.3 * np.abs(values[BEGIN:END, 1])
    return values


@pytest.fixture
def add_model():
    built_in = list(MODELS)
    yield MODELS.append
    MODELS[:] = built_in


def turns(events):
    own = (e for e in events if e.type.startswith("sensor.") and e.status != "updated")
    return [(event.sensors, event.status) for event in own]


FOUND = [(("1",), "firing"), (("1",), "resolved")]


def test_a_listed_model_raises_and_resolves_alerts(samples, add_model):
    assert turns(Monitor(64).update(samples)) == []
    add_model(OneSided())
    assert turns(Monitor(64).update(samples)) == FOUND


@pytest.mark.parametrize("model", [OneSided, AtMedian])
def test_its_parameters_and_its_running_state_are_stored(samples, add_model, model):
    add_model(model())
    samples[1400:, 2] += 8
    monitor, events = Monitor(64), []
    for batch in np.split(samples, range(900, len(samples), 25)):
        events += monitor.update(batch)
        monitor = Monitor.from_bytes(monitor.to_bytes())
    assert (("2",), "firing") in turns(events)
    assert events == Monitor(64).update(samples)


def test_state_from_before_the_model_opens_and_the_model_works_at_once(samples, add_model):
    monitor = Monitor(64)
    monitor.update(samples[:BEGIN])
    saved = monitor.to_bytes()
    add_model(OneSided())
    assert turns(Monitor.from_bytes(saved).update(samples[BEGIN:])) == FOUND
