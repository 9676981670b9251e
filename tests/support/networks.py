"""Kinds of network with a known graph."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.random import Generator

from streamgl.arrays import Floats
from streamgl.datasets.synthetic import Link, Network, random_network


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
