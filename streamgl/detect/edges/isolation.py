"""A sensor's edges tested together: how much of it the lasso explains by all the others.

Among sensors that are all alike, each partial coherence is modest and wanders. Their sum, the
multiple coherence, is high and steady, and falls to nothing when a sensor is unplugged or delayed.
"""

from dataclasses import dataclass, replace

import numpy as np

from streamgl.arrays import Floats, Ints, Mask, Spectra

LEAST_USUAL = 0.36  # a sensor that is explained less has too little to lose
LOST = 0.4  # of its usual multiple coherence
BELOW_LOWEST = 0.7  # of the lowest from which it has come back while healthy
DIP = 0.8  # of the usual; a lower value is not learned until it is over
MEMORY_WINDOWS = 32


def multiple_coherence(coherence: Spectra, precision: Spectra, weights: Floats) -> Floats:
    """For each sensor, from 0 to 1. Without a penalty its square is ``1 - 1 / (S_ii K_ii)``.

    It is summed over the sensor's row of K, so it is exactly 0 where the lasso keeps no edge.
    """
    parts = (np.ascontiguousarray(a, np.complex64).view(np.float32) for a in (precision, coherence))
    rows = np.vecdot(*parts)
    own = np.einsum("fii->fi", coherence).real
    explained = weights @ (own - rows / np.einsum("fii->fi", precision).real)
    return np.asarray(np.sqrt(np.clip(explained, 0, 1)))


@dataclass(frozen=True)
class Isolation:
    """What is usual for each sensor, over so many ``windows``. ``dip`` is one under way."""

    usual: Floats
    lowest: Floats
    dip: Floats
    deepest: Floats  # of all dips
    windows: Floats

    @classmethod
    def unknown(cls, size: int) -> "Isolation":
        return cls(np.zeros(size), np.ones(size), np.ones(size), np.ones(size), np.zeros(size))

    def scores(self, explained: Floats, activity: Floats) -> Floats:
        """An alert fires at 1. A sensor that seldom moves is measured less well, and needs more."""
        return self._falls(explained) * (self.usual * np.sqrt(activity) >= LEAST_USUAL)

    def _falls(self, explained: Floats) -> Floats:
        limit = np.minimum(LOST * self.usual, BELOW_LOWEST * self.lowest)
        fall = np.maximum(self.usual - explained, 0) / np.maximum(self.usual - limit, 1e-9)
        return np.asarray(fall**2 * (limit > 0.05))

    def updated(self, explained: Floats, judged: Mask, faulty: Mask, share: float) -> "Isolation":
        """Learn from a hop, ``share`` of a window. A ``faulty`` sensor's dip is not normal."""
        low = explained < DIP * self.usual
        learns = judged & ~faulty & ((self._falls(explained) < 0.5) | (self.usual < LEAST_USUAL))
        windows = np.minimum(self.windows + share * learns, MEMORY_WINDOWS)
        rate = learns * share / np.maximum(windows, share)
        lowest = self.lowest + (1 - self.lowest) * share / (64 * MEMORY_WINDOWS)
        lowest = np.where(judged & ~low, np.fmin(lowest, self.dip), lowest)
        dip = np.where(low, np.where(faulty, np.nan, np.minimum(self.dip, explained)), 1.0)
        usual = self.usual + rate * (explained - self.usual)
        return Isolation(
            usual,
            lowest,
            np.where(judged, dip, self.dip),
            np.where(judged, np.minimum(self.deepest, explained), self.deepest),
            windows,
        )

    def tolerating(self, sensors: Ints) -> "Isolation":
        """Their deepest dip was normal."""
        lowest = self.lowest.copy()
        lowest[sensors] = np.minimum(lowest[sensors], self.deepest[sensors])
        return replace(self, lowest=lowest)

    def select(self, sensors: Ints) -> "Isolation":
        """NO_SENSOR stands for one of which nothing is known."""
        pairs = zip(vars(self).values(), vars(Isolation.unknown(1)).values(), strict=True)
        return Isolation(*(np.append(own, new)[sensors] for own, new in pairs))
