"""A small plant, and a pipeline whose every event is checked."""

import numpy as np
from scipy.signal import lfilter

from streamgl.config import MonitorConfig
from streamgl.pipeline import Pipeline
from streamgl.readings import Readings
from tests.support.events import check_stream

WINDOW, HOP, BASELINE = 256, 32, 2048
ONSET = BASELINE + 2 * WINDOW
# Two chains: a drives b drives c drives d, and likewise e to h.
NAMES = tuple("abcdefgh")
A, B, C, D, E, F, G, H = range(8)


def plant(length, seed=0, *, cut=None, push=None):
    """``cut`` is (sensor, sample): from then on it has another driver. ``push`` drives sensor a."""
    rng = np.random.default_rng(seed)
    samples = np.zeros((length, len(NAMES)))
    for sensor in range(len(NAMES)):
        drive = rng.standard_normal(length)
        if sensor == A and push is not None:
            drive += push
        if sensor not in (A, E):
            driver = samples[:, sensor - 1].copy()
            if cut and cut[0] == sensor:
                driver[cut[1] :] = np.roll(driver, 777)[cut[1] :]
            drive[1:] += 0.7 * driver[:-1]
        samples[:, sensor] = lfilter([1], [1, -0.4], drive)
    return samples


def rooms(length, seed=0):
    """Slow sensors that follow one weather, each with its own gain, inertia and small wander."""
    rng = np.random.default_rng(seed)
    weather = lfilter([1], [1, -0.98], rng.standard_normal(length + 500))[500:]
    own = lfilter([0.05], [1, -0.9], rng.standard_normal((length, len(NAMES))), axis=0)
    followers = [lfilter([1 - pole], [1, -pole], weather) for pole in np.linspace(0, 0.6, 8)]
    return 20 + np.column_stack(followers) * np.linspace(0.5, 1, len(NAMES)) + own


def noise(length, size=6.0, seed=99):
    return size * np.random.default_rng(seed).standard_normal(length)


def config(**settings):
    return MonitorConfig(**{"window": WINDOW, "hop": HOP, "baseline": BASELINE, **settings})


class Run:
    def __init__(self, samples=None, names=NAMES, **settings):
        self.config, self.names = config(**settings), names
        self.pipeline = Pipeline(self.config)
        self.events, self.notes, self.position = [], [], 0
        if samples is not None:
            self.feed(samples)

    def feed(self, samples, names=None):
        stamps = np.arange(self.position, self.position + len(samples))
        self.position += len(samples)
        output = self.pipeline.update(Readings(names or self.names, stamps, samples, timed=False))
        output.extend(self.pipeline.flush())
        return self.take(output)

    def take(self, output):
        self.events += [event.to_dict() for event in output.events]
        self.notes += output.notes
        if output.events:
            check_stream(self.events)
        return self

    def accept(self, incident=None):
        return self.take(self.pipeline.accept(incident))

    def of(self, prefix, status="firing"):
        chosen = (event for event in self.events if event["type"].startswith(prefix))
        return [event for event in chosen if event.get("status") == status]

    @property
    def graphs(self):
        return self.of("graph", None)

    @property
    def alerts(self):
        """The type and sensors of each alert that fired."""
        return [(e["type"], *e["sensors"]) for e in self.of("") if e["type"] != "incident"]

    @property
    def standing(self):
        return [(event.type, *event.sensors) for event in self.pipeline.status().alerts]

    @property
    def culprits(self):
        """Each incident's leading suspect, as last told."""
        latest = {e["alert"]: e["sensors"][0] for e in self.events if e["type"] == "incident"}
        return list(latest.values())

    def role(self, name):
        return next(s.role for s in self.pipeline.status().sensors if s.name == name)
