"""Internal: simulated networks whose graph is known, for tests, benchmarks and the demo."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from streamgl.arrays import Floats

Pair = tuple[int, int]

MAX_LINKS = 3  # of one sensor; times the largest weight it stays under 1, so a spectrum exists
WEIGHTS = (0.25, 0.31)
SERIES_ERROR = 1e-3  # the size of the first term that ``sample`` leaves out


@dataclass(frozen=True)
class Link:
    """``weight`` is the partial coherence, with a sign. The first sensor leads by ``lag``."""

    weight: float
    lag: int = 0


@dataclass(frozen=True)
class Network:
    """A Gaussian process in which ``links`` are exactly the direct dependencies."""

    size: int
    links: Mapping[Pair, Link]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(f"s{index}" for index in range(self.size))

    @property
    def pairs(self) -> set[frozenset[str]]:
        names = self.names
        return {frozenset((names[i], names[j])) for i, j in self.links}

    def changed(self, pair: Pair, link: Link | None) -> "Network":
        """The same network with one link set, or removed."""
        others = {key: value for key, value in self.links.items() if key != pair}
        return Network(self.size, others | ({pair: link} if link else {}))

    def sample(self, length: int, rng: np.random.Generator) -> Floats:
        """Draw (length, size) samples.

        The precision operator is ``I - W``, where W couples linked sensors across their lag.
        White noise is coloured by the binomial series of ``(I - W) ** -0.5``.
        """
        couplings = self._couplings()
        term = rng.standard_normal((self.size, length))
        total = term.copy()
        order = 0
        while couplings and term.std() > SERIES_ERROR:
            order += 1
            coupled = sum(np.roll(matrix @ term, lag, axis=1) for lag, matrix in couplings.items())
            term = np.asarray(coupled) * (1 - 0.5 / order)
            total += term
        return np.ascontiguousarray(total.T)

    def _couplings(self) -> dict[int, sparse.csr_array]:
        matrices: dict[int, Any] = {}
        load = np.zeros(self.size)
        for (first, second), link in self.links.items():
            for row, column, lag in ((second, first, link.lag), (first, second, -link.lag)):
                matrix = matrices.setdefault(lag, sparse.dok_array((self.size, self.size)))
                matrix[row, column] = link.weight
                load[row] += abs(link.weight)
        if load.max() >= 1:
            raise ValueError(
                f"The weights of s{load.argmax()} sum to {load.max():.2f}, not under 1."
            )
        return {lag: matrix.tocsr() for lag, matrix in matrices.items()}


def random_network(size: int, rng: np.random.Generator, *, max_lag: int = 2) -> Network:
    """Link each sensor to up to three others, by pairing shuffled stubs."""
    stubs = rng.permutation(np.repeat(np.arange(size), MAX_LINKS)).tolist()
    pairs = {
        (min(i, j), max(i, j)) for i, j in zip(stubs[::2], stubs[1::2], strict=False) if i != j
    }
    links = {}
    for pair in sorted(pairs):
        weight = float(rng.uniform(*WEIGHTS) * rng.choice((-1, 1)))
        links[pair] = Link(weight, int(rng.integers(-max_lag, max_lag + 1)))
    return Network(size, links)


def alike_sensors(size: int, length: int, rng: np.random.Generator) -> Floats:
    """Draw (length, size) readings of thermometers that are scattered over one site.

    Their shocks are correlated by ``exp(-2 × distance)`` on a unit square, so the spectrum is
    nearly singular. They are slow, share a cycle of 24 samples, and are rounded to 0.1.
    """
    places = rng.random((size, 2))
    distances = np.hypot(*(places[:, None] - places).T)
    values = rng.standard_normal((length, size)) @ np.linalg.cholesky(np.exp(-2 * distances)).T
    for row in range(1, length):
        values[row] += 0.95 * values[row - 1]
    values += 5 * np.sin(np.arange(length) * (2 * np.pi / 24))[:, None]
    readings: Floats = np.round(values + 0.1 * rng.standard_normal(values.shape), 1)
    return readings
