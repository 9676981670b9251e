"""Small networks that fail often, as Kafka records, and the events that they must give."""

import json
import math
from collections import defaultdict

import numpy as np

from streamgl.config import MonitorConfig
from streamgl.datasets.synthetic import random_network
from streamgl.pipeline import Pipeline
from streamgl.readings import Readings

WINDOW, BASELINE = 64, 512
CONFIG = MonitorConfig(window=WINDOW, hop=32, baseline=BASELINE)
SIZES = ("--window", WINDOW, "--hop", 32, "--baseline", BASELINE)
FAULT_EVERY, FAULT_LENGTH = 250, 70
COUPLING = 3.0  # strong enough for its loss to show in so short a window
START = 1_772_360_100


class Fleet:
    """One row a second for each network. After the baseline, one fault follows another."""

    def __init__(self, networks, length, *, sensors=6, seed=0, faults=True):
        rng = np.random.default_rng(seed)
        self.length = length
        self.sensors = tuple(f"s{index}" for index in range(sensors))
        self.values = {}
        for index in range(networks):
            values = random_network(sensors, rng).sample(length, rng)
            if faults:
                _break(values, rng)
            self.values[f"line-{index}"] = values.round(4)

    def records(self, start=0, stop=None, partitions=None):
        """(key, value), or with ``partitions`` (key, value, partition), in time order."""
        for row in range(start, self.length if stop is None else stop):
            for index, (network, values) in enumerate(self.values.items()):
                readings = zip(self.sensors, values[row].tolist(), strict=True)
                present = {name: value for name, value in readings if not math.isnan(value)}
                record = (
                    network.encode(),
                    json.dumps({"time": START + row, "values": present}).encode(),
                )
                yield (*record, index % partitions) if partitions else record

    def readings(self, network, start=0, stop=None):
        rows = np.arange(self.length)[start:stop]
        return Readings(self.sensors, (START + rows) * 10**9, self.values[network][rows], True)

    def expected(self, start=0):
        """What each network's monitor says with no broker, in one piece."""
        events = {}
        for network in self.values:
            pipeline = Pipeline(CONFIG, network)
            found = pipeline.update(self.readings(network, start)).events + pipeline.flush().events
            events[network] = as_json(found)
        return events


def _break(values, rng):
    """In turn a sensor jumps, s1 stops following s0, a sensor sticks, and one falls silent."""
    values[:, 1] += COUPLING * values[:, 0]
    onsets = range(BASELINE + 40 + int(rng.integers(100)), len(values), FAULT_EVERY)
    for count, onset in enumerate(onsets):
        if count % 4 == 1:
            rows = values[onset : onset + 2 * WINDOW]
            rows[:, 1] += COUPLING * (rng.standard_normal(len(rows)) - rows[:, 0])
        else:
            part = values[onset : onset + FAULT_LENGTH, rng.integers(values.shape[1])]
            part[:] = {0: part * 10 + 30, 2: part[0], 3: np.nan}[count % 4]


def as_json(events):
    return [json.loads(json.dumps(event.to_dict())) for event in events]


def by_network(records):
    events = defaultdict(list)
    for record in records:
        events[record.key.decode()].append(json.loads(record.value))
    return dict(events)


def differences(found, expected, place="events"):
    """Where two JSON values differ by more than rounding. Empty for the same events."""
    if isinstance(found, dict) and isinstance(expected, dict):
        keys = sorted(found.keys() | expected.keys())
        pairs = [(found.get(key), expected.get(key), f"{place}.{key}") for key in keys]
    elif isinstance(found, list) and isinstance(expected, list):
        shared = enumerate(zip(found, expected, strict=False))
        pairs = [(one, other, f"{place}[{index}]") for index, (one, other) in shared]
        pairs.insert(0, (len(found), len(expected), f"the length of {place}"))
    elif isinstance(found, float) and isinstance(expected, float):
        close = math.isclose(found, expected, rel_tol=1e-3, abs_tol=1e-9)
        return [] if close else [f"{place} is {found}, not {expected}"]
    else:
        return [] if found == expected else [f"{place} is {found!r:.200}, not {expected!r:.200}"]
    return [line for pair in pairs for line in differences(*pair)][:10]
