"""Kinds of network with a known graph, and kinds of field data that leave the graph as it is."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

from streamgl.arrays import Floats
from streamgl.datasets.synthetic import Link, Network, random_network, soil


@dataclass(frozen=True)
class Flow(Network):
    """A forest of unit variance, in which each link's second sensor follows its first.

    ``weight`` is their correlation. Unlike in a ``Network``, an edge can be as strong as it likes.
    """

    def changed(self, pair: tuple[int, int], link: Link | None) -> "Flow":
        return Flow(self.size, super().changed(pair, link).links)

    def sample(self, length: int, rng: Generator) -> Floats:
        values = rng.standard_normal((length, self.size))
        for (source, target), link in sorted(self.links.items()):
            values[:, target] *= np.sqrt(1 - link.weight**2)
            values[:, target] += link.weight * np.roll(values[:, source], link.lag)
        return values


def tree(size: int, rng: Generator, weight: float = 0.5, max_lag: int = 2) -> Flow:
    """Each sensor follows one of the four before it."""
    sources = (int(rng.integers(max(0, k - 4), k)) for k in range(1, size))
    return _flow(size, list(zip(sources, range(1, size), strict=True)), weight, max_lag, rng)


def hubs(size: int, rng: Generator) -> Flow:
    """Stars of 16 sensors."""
    return _flow(size, [(k - k % 16, k) for k in range(size) if k % 16], 0.5, 2, rng)


def blocks(size: int, rng: Generator) -> Network:
    """Groups of five sensors in which every pair is an edge."""
    groups = (range(first, min(first + 5, size)) for first in range(0, size, 5))
    pairs = [pair for group in groups for pair in combinations(group, 2)]
    signs, lags = rng.choice((-1, 1), len(pairs)), rng.integers(-1, 2, len(pairs)).tolist()
    return Network(size, {p: Link(0.23 * signs[k], lags[k]) for k, p in enumerate(pairs)})


def twins(size: int, rng: Generator) -> Flow:
    """A tree in which a quarter of the sensors are second instruments, with 10% noise."""
    originals = size - size // 4
    copies = {(k, originals + k): Link(0.995) for k in range(size // 4)}
    return Flow(size, {**tree(originals, rng).links, **copies})


def _flow(
    size: int, pairs: list[tuple[int, int]], weight: float, max_lag: int, rng: Generator
) -> Flow:
    signs, lags = rng.choice((-1, 1), len(pairs)), rng.integers(0, max_lag + 1, len(pairs)).tolist()
    return Flow(size, {pair: Link(weight * signs[k], lags[k]) for k, pair in enumerate(pairs)})


NETWORKS: dict[str, Callable[[int, Generator], Network]] = {
    "instantaneous": lambda size, rng: random_network(size, rng, max_lag=0),
    "lagged": random_network,
    "long delays": lambda size, rng: tree(size, rng, max_lag=8),
    "strong edges": lambda size, rng: tree(size, rng, weight=0.9),
    "hubs": hubs,
    "dense blocks": blocks,
    "near-duplicates": twins,
}


def slow(values: Floats, rng: Generator) -> Floats:
    """Two lags in series, of 2 to 200 samples each."""
    poles = 1 - 1 / np.exp(rng.uniform(np.log(2), np.log(200), (values.shape[1], 2)))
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


def rounded(values: Floats, rng: Generator) -> Floats:
    """Sluggish sensors behind converters whose steps are up to two innovations wide."""
    step = values.std(axis=0) * rng.uniform(0.2, 2, values.shape[1])
    return np.round(lfilter([1], [1, -0.9], values, axis=0) / step) * step


def held(values: Floats, rng: Generator) -> Floats:
    """Half the sensors are read every 2, 5 or 10 samples, at the same moments."""
    every = rng.choice((1, 1, 1, 2, 5, 10), values.shape[1])
    latest = np.arange(len(values))[:, None] // every * every
    return np.take_along_axis(lfilter([1], [1, -0.9], values, axis=0), latest, axis=0)


def on_off(values: Floats, rng: Generator) -> Floats:
    """A third of the sensors are switches, which also move the level of the next sensor."""
    out = lfilter([1], [1, -0.8], values, axis=0)
    for k in range(0, values.shape[1] - 1, 3):
        state = np.cumsum(rng.random(len(values)) < 1 / rng.uniform(10, 200)) % 2
        out[:, k], out[:, k + 1] = state, out[:, k + 1] + 3 * out[:, k + 1].std() * state
    return out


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
    "field mix": soil,
}
