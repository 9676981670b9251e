"""A bounded sample of all the rows that were learned, denser in the recent past."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from streamgl.arrays import Floats, Ints, Mask
from streamgl.detect.sensors.peers.features import FEATURES

CAPACITY = 1024
RECENT = 4096.0  # rows; older ones are kept with a chance that falls with the root of their age
_GOLDEN = 0.6180339887498949  # its multiples spread evenly, and need no random generator


@dataclass(frozen=True)
class Reservoir:
    """``features`` is (n, p, FEATURES), oldest first, and NaN where a sensor was not healthy.

    The rows with the lowest ``draws``, weighted by age, stay. ``seen`` rows have been offered.
    """

    features: NDArray[np.float32]
    rows: Ints
    draws: Floats
    seen: int

    @classmethod
    def empty(cls, size: int) -> "Reservoir":
        features = np.empty((0, size, FEATURES), np.float32)
        return cls(features, np.empty(0, np.int64), np.empty(0), 0)

    def extended(self, features: Floats, at_least: int = 0) -> "Reservoir":
        """Offer the next rows. ``at_least`` so many of them get a place."""
        seen = self.seen + len(features)
        rows = np.arange(self.seen, seen)
        draws = np.asarray((rows + 1) * _GOLDEN % 1, float)
        if at_least and len(self.rows) + len(rows) > CAPACITY and len(self.rows):
            wanted = min(at_least, len(rows))
            rivals = np.sort(_priority(self.rows, self.draws, seen))[: CAPACITY - wanted]
            draws *= min(1.0, rivals[-1] / np.sort(_priority(rows, draws, seen))[wanted - 1])
        rows, draws = np.append(self.rows, rows), np.append(self.draws, draws)
        kept = np.sort(np.argsort(_priority(rows, draws, seen), kind="stable")[:CAPACITY])
        old, new = kept[kept < len(self.rows)], kept[kept >= len(self.rows)] - len(self.rows)
        joined = np.empty((len(kept), *features.shape[1:]), np.float32)
        self.features.take(old, axis=0, out=joined[: len(old)], mode="clip")
        joined[len(old) :] = features[new]
        return Reservoir(joined, rows[kept], draws[kept], seen)

    def widened(self, count: int) -> "Reservoir":
        """With so many more sensors, of which nothing is known."""
        unknown = np.full((len(self.rows), count, FEATURES), np.nan, np.float32)
        return replace(self, features=np.concatenate([self.features, unknown], axis=1))

    def blanked(self, sensors: Mask) -> "Reservoir":
        return replace(self, features=np.where(sensors[:, None], np.nan, self.features))


def _priority(rows: Ints, draws: Floats, now: int) -> Floats:
    return np.asarray(draws * np.sqrt(now - rows + RECENT))
