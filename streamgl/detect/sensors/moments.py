"""The mean and covariance of (x[t], x[t-1]), which determine every sensor's regression."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from streamgl.arrays import Floats, Ints, Mask

RIDGE = 1e-4  # of a sensor's variance: nothing is predicted better than to 1% of its spread
SPIKE = 2.0  # times the 99% point of a sensor's steps, out and back again
WILD = 10.0  # times its central range; catches runs of error codes such as -9999
LONGEST_BRIDGE = 8  # a straight line over a longer gap would teach false relations


@dataclass(frozen=True)
class Moments:
    count: float
    mean: Floats
    covariance: Floats

    @classmethod
    def of(cls, pairs: Floats) -> "Moments":
        mean = pairs.mean(axis=0)
        centred = pairs - mean
        return cls(float(len(pairs)), mean, centred.T @ centred / len(pairs))

    def precision(self) -> Floats:
        return self._precision

    @cached_property
    def _precision(self) -> Floats:
        ridge = RIDGE * np.maximum(1.0, self.covariance.diagonal())
        inverse = np.linalg.inv(self.covariance + np.diag(ridge))
        return np.ascontiguousarray((inverse + inverse.T) / 2)

    def pooled(self, other: "Moments", most: float = np.inf) -> "Moments":
        """Both together. Once ``most`` samples are held, the old ones fade."""
        count = min(self.count + other.count, max(most, 2 * other.count))
        share = other.count / count
        shift = other.mean - self.mean
        covariance = (1 - share) * (self.covariance + share * np.outer(shift, shift))
        return Moments(count, self.mean + share * shift, covariance + share * other.covariance)

    def of_sensors(self, kept: Mask) -> "Moments":
        if kept.all():
            return self
        entries = np.tile(kept, 2)
        return Moments(self.count, self.mean[entries], self.covariance[np.ix_(entries, entries)])

    def completing(self, partial: "Moments", seen: Mask) -> "Moments":
        """Extend the moments of the ``seen`` sensors to all, by the relations held here."""
        if seen.all():
            return partial
        entries = np.tile(seen, 2)
        gain = self.covariance[:, entries] @ self.of_sensors(seen).precision()
        gain[entries] = np.eye(len(partial.mean))
        change = partial.covariance - self.covariance[np.ix_(entries, entries)]
        values, vectors = np.linalg.eigh(self.covariance + gain @ change @ gain.T)
        mean = self.mean + gain @ (partial.mean - self.mean[entries])
        return Moments(partial.count, mean, (vectors * np.maximum(values, 0)) @ vectors.T)


def repaired(values: Floats) -> tuple[Floats, Mask]:
    """Bridge the gaps and glitches of a stretch that is over, and mark the long bridges."""
    values = values.copy()
    low, high = _quantiles(values, (0.02, 0.98))
    reach = np.where(high > low, WILD * (high - low), np.inf)
    values[(values < low - reach) | (values > high + reach)] = np.nan
    steps = np.diff(values, axis=0)
    largest = SPIKE * _quantiles(np.abs(steps), (0.99,))[0]
    # A signal that hardly ever moves has nothing but spikes to learn from.
    far = np.abs(steps) > np.where(largest > 0, largest, np.inf)
    unsure = np.isnan(steps)
    out_and_back = far[:-1] & far[1:] & (steps[:-1] * steps[1:] < 0)
    values[1:-1][out_and_back | (far[:-1] & unsure[1:]) | (unsure[:-1] & far[1:])] = np.nan

    guessed = np.zeros(values.shape, dtype=bool)
    rows = np.arange(len(values))
    for column in np.flatnonzero(np.isnan(values).any(axis=0)):
        known = np.flatnonzero(~np.isnan(values[:, column]))
        values[:, column] = np.interp(rows, known, values[known, column]) if len(known) else 0.0
        bounds = np.concatenate([[-1], known, [len(values)]])
        for gap in np.flatnonzero(np.diff(bounds) > LONGEST_BRIDGE + 1):
            guessed[bounds[gap] + 1 : bounds[gap + 1], column] = True
    return values, guessed


def lagged_pairs(values: Floats, guessed: Mask) -> tuple[Floats, Ints]:
    """Rows ``(x[t], x[t-1])`` and their t, without the long bridges unless most rows have one."""
    sound = ~(guessed[1:] | guessed[:-1]).any(axis=1)
    pairs = np.hstack([values[1:], values[:-1]])
    if sound.all() or sound.mean() < 0.4:
        return pairs, 1 + np.arange(sound.size)
    return pairs[sound], 1 + np.flatnonzero(sound)


def _quantiles(values: Floats, levels: tuple[float, ...]) -> Floats:
    """Each column's order statistics, ignoring NaN; many times faster than ``nanquantile``."""
    series = values.T.copy()
    series.sort(axis=1)
    known = np.maximum((~np.isnan(series)).sum(axis=1) - 1, 0)
    return series[np.arange(len(series)), np.rint(np.outer(levels, known)).astype(np.int64)]


def size_quantiles(residuals: Floats, *levels: float) -> Floats:
    return np.nan_to_num(_quantiles(np.abs(residuals), levels))
