"""Six rooms, of which one has drifted and one has an offset, as earlier releases saved them.

Run this file with the release on the path to write ``lasting_faults/VERSION.state``. It imports
nothing from the tests, so that any release can run it.
"""

import sys
from importlib import import_module
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from streamgl.config import MonitorConfig
from streamgl.pipeline import Pipeline
from streamgl.readings import Readings

STATES = Path(__file__).with_name("lasting_faults")
CONFIG = MonitorConfig(window=64, hop=32, baseline=768)
NAMES = ("drifted", "offset", "accepted", "past", "fifth", "sixth")
ACCEPTED_AT, SAVED_AT, MENDED_AT, LENGTH = 1100, 2400, 4400, 4900
FREEZE = 40  # Two sensors have been stuck for so many rows, and one of those runs was accepted.


def readings():
    rng = np.random.RandomState(0)  # Its numbers never change with numpy's version.
    weather = lfilter([1], [1, -0.95], rng.standard_normal(LENGTH))
    own = lfilter([0.05], [1, -0.8], rng.standard_normal((LENGTH, len(NAMES))), axis=0)
    values = 20 + weather[:, None] * np.linspace(0.5, 1, len(NAMES)) + own
    values[900 : 900 + FREEZE, 2] = values[900, 2]
    values[1200 : 1200 + FREEZE, 3] = values[1200, 3]
    values[1400:MENDED_AT, 0] += np.minimum(np.arange(MENDED_AT - 1400) / 250, 3)
    values[2200:MENDED_AT, 1] -= 1.5
    return values.round(2)


def feed(pipeline, values, start, stop):
    stamps = 10**18 + 60 * 10**9 * np.arange(start, stop)
    return pipeline.update(Readings(NAMES, stamps, values[start:stop], True)).events


def save(version):
    codec = import_module(
        "streamgl_services.state" if version == "0.1.0" else "streamgl.state.codec"
    )
    values, pipeline = readings(), Pipeline(CONFIG)
    events = feed(pipeline, values, 0, ACCEPTED_AT)
    if version != "0.1.0":  # That release could not accept what was over.
        pipeline.accept(next(event.incident for event in events if event.incident))
    feed(pipeline, values, ACCEPTED_AT, SAVED_AT)
    (STATES / f"{version}.state").write_bytes(codec.encode(pipeline.to_state()))
    print(*(event.summary for event in pipeline.status().alerts), sep="\n")


if __name__ == "__main__":
    save(sys.argv[1])
