"""Simulated sites as time-stamped data frames, and what a `Monitor` tells of them."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from streamgl import Monitor
from tests.support.events import check_stream

MONDAY = "2026-05-04"
DAY = 288  # A solar roof has so many rows a day.
HOT, COLD = ([f"{side}{k}" for k in range(1, 5)] for side in ("hot", "cold"))


def meander(rng, rows, memory):
    """Noise of unit variance that forgets its past in about ``memory`` rows."""
    pole = np.exp(-1 / memory)
    start = [pole * rng.standard_normal()]
    return lfilter([np.sqrt(1 - pole**2)], [1, -pole], rng.standard_normal(rows), zi=start)[0]


def follow(values, memory):
    pole = np.exp(-1 / memory)
    return lfilter([1 - pole], [1, -pole], values, zi=[pole * values[0]])[0]


def times(rows, seconds):
    return pd.date_range(MONDAY, periods=rows, freq=pd.Timedelta(seconds=seconds), name="time")


def hours_of(index):
    return ((index - index.normalize()) / pd.Timedelta(hours=1)).to_numpy()


def exchangers(rows, seed=0):
    """Four probes in a hot loop and four in a cold one, read each second.

    Each loop swings by 2 degrees, and each probe has an error of 0.2. The baseline has 4,096 rows.
    """
    rng, columns = np.random.default_rng(seed), {}
    for names, level in ((HOT, 80), (COLD, 30)):
        loop = level + 2 * meander(rng, rows, 35)
        columns |= {n: loop - 3 * k + 0.2 * meander(rng, rows, 1.5) for k, n in enumerate(names)}
    return pd.DataFrame(columns, times(rows, 1)).round(3)


def roof(days, seed=0, rating=np.inf):
    """Four inverters under one sky, read every five minutes. The baseline has 14 days."""
    rng, index = np.random.default_rng(seed), times(days * DAY, 300)
    height = np.maximum(np.sin((hours_of(index) - 5.5) * np.pi / 13), 0)
    sun = 1000 * height * (0.72 + 0.18 * meander(rng, len(index), 30)).clip(0.15, 1)
    sizes = {"east": 9.6, "south": 10.4, "west": 9.9, "shed": 6.1}
    columns = {
        name: np.minimum(size * sun / 1000 * rng.normal(1, 0.01, len(index)), rating)
        for name, size in sizes.items()
    }
    columns["sun"] = sun * rng.normal(1, 0.01, len(index))
    columns["panel"] = 14 + follow(sun, 2) / 35 + 0.3 * rng.standard_normal(len(index))
    return pd.DataFrame(columns, index).round(3)


def workshop(days, seconds, seed=0):
    """Dust extraction that runs on weekdays from 06:30 to 17:00, whatever the logging rate."""
    rng, index = np.random.default_rng(seed), times(days * 86400 // seconds, seconds)
    rows, minute, hours = len(index), 60 / seconds, hours_of(index)
    working = 1.0 * ((index.day_of_week < 5) & (hours >= 6.5) & (hours < 17))
    load = working * (1 + 0.15 * meander(rng, rows, 12 * minute))
    outside = 14 - 4 * np.cos((hours - 3) * np.pi / 12) + 2.5 * meander(rng, rows, 240 * minute)
    errors = rng.standard_normal((6, rows))
    speed = working * (600 + 400 * load + 15 * errors[0])
    columns = {
        "speed": speed,
        "suction": working * (0.8 * speed + 10 * errors[1]),
        "power": 3 + speed / 100 + 12 * load + 0.3 * errors[2],
        "dust": 20 + 150 * follow(load, 6 * minute) + 3 * errors[3],
        "hall": 15 + 4 * follow(working, 8 * minute) + follow(outside, 20 * minute) / 8,
        "outside": outside + 0.1 * errors[4],
    }
    columns["hall"] += 0.05 * errors[5]
    return pd.DataFrame(columns, index).round(3)


def spoil(frame, sensors, start, stop=None, *, add=0.0, times=1.0):
    """Change these rows in place, and return the frame."""
    rows = frame.index[start:stop]
    frame.loc[rows, sensors] = frame.loc[rows, sensors] * times + add
    return frame


class Watch:
    """Feeds a whole frame to a monitor. All that is open is accepted at row ``accept_at``."""

    def __init__(self, frame, *, accept_at=None, **options):
        self.monitor = monitor = Monitor(**options)
        self.events = monitor.update(frame.iloc[:accept_at])
        if accept_at:
            self.events += monitor.flush() + monitor.accept()
            self.events += monitor.update(frame.iloc[accept_at:])
        self.events += monitor.flush()
        check_stream([event.to_dict() for event in self.events])
        told = [event for event in self.events if event.type == "incident"]
        self.pages = [event for event in told if event.status == "firing" or event.escalated]
        self.incidents = list({event.alert: event for event in told}.values())  # as last told

    @property
    def culprits(self):
        return [incident.sensors[0] for incident in self.incidents]

    @property
    def standing(self):
        """The first suspects of the incidents that are still open."""
        return [e.sensors[0] for e in self.incidents if e.status in ("firing", "updated")]

    def paged(self, start, stop):
        """The first suspects of the pages in these samples."""
        return [page.sensors[0] for page in self.pages if start <= page.sample < stop]

    def __repr__(self):
        pages = (f"{page.sample}: {page.summary}" for page in self.pages)
        return f"Watch({'; '.join(pages)})"
