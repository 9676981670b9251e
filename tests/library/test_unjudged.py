"""A pipeline that cannot raise an alert says why."""

from dataclasses import replace

import numpy as np
import pytest

from streamgl.config import MonitorConfig
from streamgl.pipeline import Pipeline
from streamgl.readings import Readings

CONFIG = MonitorConfig(window=32, hop=16, baseline=128)
NOISE = np.random.default_rng(0).standard_normal((400, 3))


def feed(pipeline, values, start=0):
    stamps = (start + np.arange(len(values))) * 10**9
    pipeline.update(Readings(("a", "b", "c"), stamps, values, timed=True))
    unjudged = pipeline.status().unjudged
    return unjudged and unjudged.reason


def test_a_network_is_learning_from_its_first_reading_until_its_baseline():
    pipeline = Pipeline(CONFIG)
    assert feed(pipeline, NOISE[:1]) == "learning"
    assert feed(pipeline, NOISE[1:100], 1) == "learning"
    assert feed(pipeline, NOISE[100:], 100) is None


@pytest.mark.parametrize(
    ("settings", "values"),
    [({}, np.ones((400, 3))), ({"context": ("*",)}, NOISE), ({"sensors": ("x",)}, NOISE)],
    ids=["all constant", "all context", "none selected"],
)
def test_a_network_without_a_modelled_sensor_says_so(settings, values):
    assert feed(Pipeline(replace(CONFIG, **settings)), values) == "no_sensors"


def test_it_is_judged_once_its_sensors_begin_to_move():
    pipeline = Pipeline(CONFIG)
    assert feed(pipeline, np.ones((200, 3))) == "no_sensors"
    assert feed(pipeline, NOISE, 200) is None
