"""The one rule for control limits, for sensors and for edges.

Each statistic keeps the highest peaks of its healthy stretches. The r-th highest in n rows is
passed about once in n / r rows, so Weissman's estimator carries it to once in T rows:

    limit = peak × (r T / n) ** tail

T comes from --false-alarm-every. No limit is under what Gaussian noise would reach in T rows.
"""

import numpy as np
from scipy.special import ndtri

from streamgl.arrays import Floats, Ints
from streamgl.detect.scoring.charts import JUMP, SIGNED, SPANS
from streamgl.state.stored import Value

KEPT = 6  # So many peaks of each statistic are kept.
STRETCHES_PER_RANK = 20  # The longer the history, the lower the peak that the limit rests on.
MEMORY = 400.0  # After so many stretches, the highest peaks have begun to fade.
LEAST_JUMP = 8.0  # No jump of fewer scales alerts by itself.
LEAST_BRIEF = 0.75  # One rough moment at a switch carries the shortest mean nearly this far.
NOISE = 0.55  # Gaussian noise has this standard deviation, in the scale of `states`.


class Peaks(Value, frozen=True):
    """``top`` is (items, ..., KEPT), highest first. Each item has had so many ``stretches``."""

    top: Floats
    stretches: Floats

    @classmethod
    def empty(cls, *shape: int) -> "Peaks":
        return cls(np.zeros((*shape, KEPT), np.float32), np.zeros(shape[0]))

    def with_stretch(self, peaks: Floats, weight: float = 1.0) -> "Peaks":
        """``peaks`` is (items, ...), and NaN for an item that was not healthy."""
        counted = ~np.isnan(peaks).reshape(len(peaks), -1).all(axis=1) if len(peaks) else 0
        faded = self.top * np.float32(1 - 0.1 * weight / MEMORY)
        both = np.concatenate([faded, np.fmax(peaks, 0)[..., None].astype(np.float32)], axis=-1)
        top = np.ascontiguousarray(np.sort(both, axis=-1)[..., :0:-1])
        return Peaks(top, np.minimum(self.stretches + weight * counted, MEMORY))

    def limits(self, quiet_stretches: float, tail: Floats | float, least: Floats | float) -> Floats:
        """Each statistic should pass its limit once in ``quiet_stretches``."""
        rank, _ = self._ranks()
        peak = self.top[np.arange(len(rank)), ..., rank.ravel() - 1]
        # A sensor that has been calm so far will not stay much calmer than the rest of its plant.
        middle = np.sort(peak, axis=0)[(len(peak) - 1) // 2 : len(peak) // 2 + 1]
        peak = np.maximum(peak, (middle[:1] + middle[-1:]) / 2)
        return np.asarray(np.maximum(peak * self.margins(quiet_stretches, tail), least))

    def margins(self, quiet_stretches: float, tail: Floats | float) -> Floats:
        """How many times each limit is the peak that it rests on."""
        rank, seen = self._ranks()
        return np.asarray((rank * quiet_stretches / seen) ** tail)

    def _ranks(self) -> tuple[Ints, Floats]:
        seen = np.maximum(self.stretches, 1).reshape(-1, *[1] * (self.top.ndim - 2))
        # The highest peak of all may be a fault that nobody has told of.
        return np.minimum(np.minimum(2 + seen // STRETCHES_PER_RANK, seen), KEPT).astype(int), seen


def noise_limits(quiet_rows: float) -> Floats:
    """What each chart reaches once in so many rows of Gaussian noise."""
    spans = np.array(SPANS)
    deviations = -ndtri(np.minimum(np.sqrt(spans) / quiet_rows, 0.01)) / np.sqrt(spans)
    # A size is skewed, which the second term allows for.
    limits: Floats = 0.72 * NOISE * (deviations + 0.25 * deviations**2)
    limits[SIGNED] = 1.25 * NOISE * deviations[SIGNED]
    limits[JUMP], limits[JUMP + 1] = LEAST_JUMP, max(limits[JUMP + 1], LEAST_BRIEF)
    return limits
