"""The simulator of dirty data. Each flaw takes (n, sensors) samples of a healthy network."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

from streamgl.arrays import Floats


def slow(values: Floats, rng: Generator, *, lags: int = 2) -> Floats:
    """First-order lags in series, of 2 to 200 samples each."""
    poles = 1 - 1 / np.exp(rng.uniform(np.log(2), np.log(200), (values.shape[1], lags)))
    columns = zip(poles, values.T, strict=True)
    return np.column_stack([lfilter([1], np.poly(own), column) for own, column in columns])


def cycles(values: Floats, rng: Generator) -> Floats:
    """A day of 288 samples with a harmonic, in every sensor."""
    day = 2 * np.pi * (np.arange(len(values))[:, None] / 288 + rng.uniform(0, 0.1, values.shape[1]))
    return values + 5 * values.std(axis=0) * (np.sin(day) + 0.3 * np.sin(2 * day))


def heavy_tails(values: Floats, rng: Generator) -> Floats:
    """Measurement noise from Student's t with 2.5 degrees of freedom."""
    return values + 0.3 * values.std(axis=0) * rng.standard_t(2.5, values.shape)


def shared_volatility(values: Floats, rng: Generator) -> Floats:
    """All sensors grow loud and calm together, within 100 samples and by twice either way."""
    level = lfilter([1], [1, -0.99], rng.standard_normal(len(values)))
    return values * np.exp(np.log(2) * level / level.std())[:, None]


def glitches(values: Floats, rng: Generator) -> Floats:
    """Wild readings of one sensor, and now and then of all at once."""
    wild = (rng.random(values.shape) < 2e-3) | (rng.random((len(values), 1)) < 5e-4)
    return values + wild * values.std(axis=0) * rng.uniform(5, 50, values.shape)


def gaps(values: Floats, rng: Generator) -> Floats:
    """5% of readings are missing singly, and some more in runs of 20."""
    runs = lfilter(np.ones(20), [1], rng.random(values.shape) < 5e-4, axis=0) > 0
    return np.where(runs | (rng.random(values.shape) < 0.05), np.nan, values)


def rounded(values: Floats, rng: Generator, *, steps: tuple[float, float] = (0.2, 2)) -> Floats:
    """Sluggish sensors behind converters whose steps are ``steps`` innovations wide."""
    step = values.std(axis=0) * rng.uniform(*steps, values.shape[1])
    return np.round(lfilter([1], [1, -0.9], values, axis=0) / step) * step


def held(values: Floats, rng: Generator, *, holds: tuple[int, ...] = (2, 5, 10)) -> Floats:
    """Half the sensors are read only once in one of ``holds`` samples, at the same moments."""
    every = rng.choice((1,) * len(holds) + holds, values.shape[1])
    latest = np.arange(len(values))[:, None] // every * every
    return np.take_along_axis(lfilter([1], [1, -0.9], values, axis=0), latest, axis=0)


def on_off(values: Floats, rng: Generator) -> Floats:
    """A third of the sensors are switches, which also move the level of the next sensor."""
    out = lfilter([1], [1, -0.8], values, axis=0)
    for k in range(0, values.shape[1] - 1, 3):
        state = np.cumsum(rng.random(len(values)) < 1 / rng.uniform(10, 200)) % 2
        out[:, k], out[:, k + 1] = state, out[:, k + 1] + 3 * out[:, k + 1].std() * state
    return out


def limit_switches(values: Floats, rng: Generator) -> Floats:
    """A quarter of the sensors only tell whether they are above zero."""
    return np.where(np.arange(values.shape[1]) % 4 == 2, values > 0, values)


def shocks(values: Floats, rng: Generator, *, freedom: int, shared: bool = False) -> Floats:
    """Normal samples become Student's t, each sensor alone or all at once."""
    shape = (len(values), 1) if shared else values.shape
    return values / np.sqrt(rng.chisquare(freedom, shape) / freedom)


def calm_nights(values: Floats, rng: Generator) -> Floats:
    """The noise of all sensors follows a day of 1,440 samples."""
    return values * (1 + 0.6 * np.sin(2 * np.pi * np.arange(len(values)) / 1440))[:, None]


def wandering(values: Floats, rng: Generator) -> Floats:
    """Two random walks move the levels of all sensors."""
    walks = np.cumsum(0.02 * rng.standard_normal((len(values), 2)), axis=0)
    return values + walks @ rng.standard_normal((2, values.shape[1]))


def field_mix(
    samples: Floats,
    rng: Generator,
    *,
    day: int | None = 1440,
    glitches: float = 2e-4,
    gaps: float = 0.01,
) -> Floats:
    """Turn clean samples into field data with the same graph.

    Each sensor gets inertia, a cycle of ``day`` samples, a coarse converter and a unit of its own.
    ``glitches`` and ``gaps`` are the shares of readings that are wild and missing.
    """
    length, size = samples.shape
    memory = 1 - np.exp(rng.uniform(np.log(0.01), np.log(0.6), size))
    values = samples.copy()
    for row in range(1, length):
        values[row] += memory * values[row - 1]
    spread = values.std(axis=0)
    if day:
        phase = np.arange(length)[:, None] / day + rng.uniform(0, 0.2, size)
        values += rng.uniform(1, 3, size) * spread * np.sin(2 * np.pi * phase)
    wild = rng.random(values.shape) < glitches
    values += wild * spread * rng.uniform(-30, 30, values.shape)
    values = np.round(values * 8) / 8
    values[rng.random(values.shape) < gaps] = np.nan
    unit = 10.0 ** rng.integers(-3, 4, size)
    return np.asarray((values + rng.integers(-300, 300, size)) * unit)


# The flaws that leave the graph as it is.
FLAWS: dict[str, Callable[[Floats, Generator], Floats]] = {
    "clean": lambda values, _: values,
    "slow dynamics": slow,
    "daily cycles": cycles,
    "heavy tails": heavy_tails,
    "shared volatility": shared_volatility,
    "glitches": glitches,
    "gaps": gaps,
    "rounding": rounded,
    "held values": held,
    "on/off signals": on_off,
    "field mix": field_mix,
}
