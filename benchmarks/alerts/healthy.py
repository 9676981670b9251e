"""Ways in which the data of a healthy network is dirty. Each turns clean samples into such data."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

from streamgl.arrays import Floats
from streamgl.datasets.synthetic import soil

DAY = 1440


def slow(samples: Floats, rng: Generator) -> Floats:
    memories = rng.uniform(0.5, 0.99, samples.shape[1])
    return np.column_stack(
        [lfilter([1], [1, -memory], x) for memory, x in zip(memories, samples.T, strict=True)]
    )


def heavy_tails(samples: Floats, rng: Generator) -> Floats:
    return slow(samples / np.sqrt(rng.chisquare(3, samples.shape) / 3), rng)


def shared_shocks(samples: Floats, rng: Generator) -> Floats:
    return slow(samples / np.sqrt(rng.chisquare(4, (len(samples), 1)) / 4), rng)


def calm_nights(samples: Floats, rng: Generator) -> Floats:
    activity = 1 + 0.6 * np.sin(2 * np.pi * np.arange(len(samples)) / DAY)
    return slow(samples * activity[:, None], rng)


def coarse(samples: Floats, rng: Generator) -> Floats:
    values = slow(samples, rng)
    return np.round(values / values.std(axis=0) * rng.uniform(0.7, 3, values.shape[1]))


def held(samples: Floats, rng: Generator) -> Floats:
    values = soil(samples, rng)
    for sensor, hold in enumerate((2, 3, 5, 5, 10, 30)):
        values[:, sensor] = np.repeat(values[::hold, sensor], hold)[: len(values)]
    return values


def switching(samples: Floats, rng: Generator) -> Floats:
    """Four limit switches, and a pump with its state, its current and a pressure that it lifts."""
    values = slow(samples, rng)
    running = np.cumsum(rng.random(len(values)) < 1 / 300) % 2
    values[:, :4] = values[:, :4] > 0
    values[:, 4], values[:, 5] = running, running * (30 + values[:, 5])
    values[:, 6] += 5 * running
    return values


def dropouts(samples: Floats, rng: Generator) -> Floats:
    values = slow(samples, rng)
    for row, sensor in np.argwhere(rng.random(values.shape) < 1e-3):
        values[row : row + rng.geometric(0.1), sensor] = np.nan
    return values


def wandering(samples: Floats, rng: Generator) -> Floats:
    walks = np.cumsum(0.02 * rng.standard_normal((len(samples), 2)), axis=0)
    return samples + walks @ rng.standard_normal((2, samples.shape[1]))


KINDS: dict[str, Callable[[Floats, Generator], Floats]] = {
    "Clean": lambda samples, _: samples,
    "Slow, daily cycle, glitches, gaps, mixed units": soil,
    "Heavy tails (Student's t, 3 degrees of freedom)": heavy_tails,
    "Heavy shocks to all sensors at once": shared_shocks,
    "Calm nights, busy days": calm_nights,
    "Rounded to a few levels": coarse,
    "Values held for 2 to 30 samples": held,
    "On/off signals": switching,
    "Dropouts of 10 samples on average": dropouts,
    "Levels that wander without bound": wandering,
}
