import itertools
import logging

import numpy as np

import streamgl
from streamgl.datasets.synthetic import alike_sensors
from streamgl_services.runtime.progress_log import progress_logged

SAMPLES = alike_sensors(20, 1000, np.random.default_rng(0))


def test_long_work_says_where_it_is_every_ten_seconds(caplog):
    caplog.set_level(logging.INFO)
    with progress_logged("hall", clock=itertools.count(0, 2.5).__next__):
        streamgl.fit(SAMPLES)
    assert caplog.messages[0].startswith("Still working after 5 s: fitting the filter of sensor 2")
    assert caplog.messages[1].startswith("Still working after 15 s")
    assert any("solving the lasso of 20 sensors, iteration" in line for line in caplog.messages)
    assert {record.network for record in caplog.records} == {"hall"}


def test_short_work_and_later_work_say_nothing(caplog):
    caplog.set_level(logging.INFO)
    now = 0.0
    with progress_logged(clock=lambda: now):
        streamgl.fit(SAMPLES)
    now = 100.0
    streamgl.fit(SAMPLES)
    assert not caplog.messages
