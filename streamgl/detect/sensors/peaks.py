"""The highest values that each statistic has reached while its sensor was healthy."""

from dataclasses import dataclass

import numpy as np

from streamgl.arrays import Floats, Mask

KEPT = 8
CAME_BACK = 0.7  # of an excursion's peak
MEMORY = 256.0  # stretches after which a peak has lost a tenth of its height
GROWTH = 2.0


@dataclass(frozen=True)
class PeakHistory:
    """One peak for each stretch. ``top`` is (p, statistics, KEPT), in falling order.

    Only an excursion that came back is normal, or a growing fault would widen its own limit. Until
    then its peak waits in ``away``. ``waiting`` is the peak of the stretch that is learned next.
    """

    top: Floats
    stretches: Floats
    away: Floats
    waiting: Floats

    @classmethod
    def of(cls, peaks: Floats) -> "PeakHistory":
        """From the peaks (stretches, p, statistics) of a baseline."""
        padded = np.concatenate([peaks, np.zeros((KEPT, *peaks.shape[1:]))])
        top = np.moveaxis(-np.sort(-padded, axis=0)[:KEPT], 0, 2).copy()
        nothing = np.zeros(peaks.shape[1:])
        return cls(top, np.full(peaks.shape[1], float(len(peaks))), nothing, nothing.copy())

    def ranked(self, ranks: Floats) -> Floats:
        """Each sensor's peaks of that rank, (p, statistics). 0 is the highest."""
        weights = np.maximum(1 - np.abs(np.arange(KEPT) - np.minimum(ranks, KEPT - 1)[:, None]), 0)
        return np.asarray((self.top * weights[:, None]).sum(axis=2))

    def learned(self, latest: Floats, healthy: Mask, usual: Floats) -> "PeakHistory":
        """Count the waiting stretch, and let ``latest`` wait.

        No peak counts for more than GROWTH times the ``usual``, so one fault blinds nobody.
        """
        peak = self.waiting
        back = healthy[:, None] & (peak < CAME_BACK * self.away)
        counted = np.where(back, np.minimum(self.away, GROWTH * usual), np.minimum(peak, usual))
        faded = self.top * 0.9 ** (1 / MEMORY)
        merged = np.concatenate([faded, counted[:, :, None]], axis=2)
        top = np.where(healthy[:, None, None], -np.sort(-merged, axis=2)[:, :, :KEPT], self.top)
        away = np.where(back, peak, np.maximum(self.away, peak))
        return PeakHistory(top, self.stretches + healthy, away * (away > usual), latest)
