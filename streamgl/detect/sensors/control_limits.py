"""Alert limits: the tail of what the baseline showed, extended to the false-alarm budget."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, ndtri

from streamgl.arrays import Floats, Mask
from streamgl.detect.sensors.control_charts import FARTHEST_STEP, LONG, SHORT, Statistic

PEAKS = 24  # enough for a slope, few enough to lie in the tail
TAIL_POWER = 1.75  # peaks to this power fall off exponentially; 2 would be Gaussian
OUTLIERS = 16  # largest residuals that give the step test its tail
RECURRING = 1.1  # margin over a level that the baseline reached three times
LARGEST_STEP = 1.5  # margin over the baseline's largest step
USUAL_CHANCE, STEP_TAIL = 4e-8, 0.25  # a rarer false alert than the default moves that bound out
NEVER = 1e300
TESTS = 5  # shares of the budget; spikes seldom use theirs


@dataclass(frozen=True)
class TailFit:
    """For each statistic and sensor, (5, m): a level passed ``rate`` times a sample, the slope
    of the tail beyond it, and the least limit. ``largest`` holds each sensor's largest
    residuals, in falling order.
    """

    level: Floats
    slope: Floats
    least: Floats
    rate: Floats
    step_shape: Floats
    largest: Floats
    margin: Floats

    @classmethod
    def of(cls, peaks: Floats, residuals: Floats) -> "TailFit":
        """Fit to out-of-sample peaks (blocks, 6, m) and the scaled residuals behind them."""
        ranked = -np.sort(-peaks[:, : Statistic.STEP], axis=0)
        count = max(1, min(PEAKS, len(ranked) // 2))
        trimmed = min(max(1, count // 8), count - 1)
        powers = np.maximum(ranked, 1e-3) ** TAIL_POWER
        excess = np.minimum(powers[:count], powers[trimmed]) / powers[count] - 1
        slope = _shrunk(excess.sum(axis=0) / (count - trimmed))

        sizes = -np.sort(-np.nan_to_num(np.abs(residuals)), axis=0)[: OUTLIERS + 1]
        sizes = np.maximum(sizes, 1.0)
        # The fourth largest, since the very largest are often glitches.
        index = np.log(sizes[3] / sizes[OUTLIERS]) / np.log((OUTLIERS + 0.5) / 3.5)
        index = _shrunk(np.minimum(index, 0.5))
        # An exponential tail has an index of 1 / log(n / k); only the rest is a power law.
        shape = np.clip(2 * (index - 1 / np.log(len(residuals) / OUTLIERS)), 1e-6, index + 1e-6)

        recurring = RECURRING * ranked[min(2, len(ranked) - 1)]
        return cls(
            level=np.vstack([powers[count] ** (1 / TAIL_POWER), sizes[OUTLIERS]]),
            slope=np.vstack([slope, index]),
            least=np.vstack([recurring, LARGEST_STEP * peaks[:, Statistic.STEP].max(axis=0)]),
            rate=np.array([count, OUTLIERS]) / len(residuals),
            step_shape=shape,
            largest=sizes,
            margin=np.ones(residuals.shape[1]),
        )

    def limits(self, budget: float) -> Floats:
        """(7, m): limits for ``budget`` false alerts a sensor and sample, then a step's ceiling."""
        chance = min(budget / TESTS, 1e-3)
        peak_reach, step_reach = np.log(np.maximum(self.rate / chance, 1.0))
        running = self.level[:-1] * (1 + self.slope[:-1] * peak_reach) ** (1 / TAIL_POWER)
        # One sensor's few peaks can be low by luck; the network's cannot.
        running = np.maximum(running, np.median(running, axis=1, keepdims=True))
        growth = np.expm1(self.step_shape * step_reach) / self.step_shape
        step = self.level[-1] * (1 + self.slope[-1] * growth)

        # A power law fitted to so few outliers would soon pass any step that a sensor can make.
        farthest = FARTHEST_STEP * max(1.0, USUAL_CHANCE / chance) ** STEP_TAIL
        extrapolated, step = step, np.minimum(step, farthest * self.largest[1])
        single = -ndtri(chance / 2)
        gaussian = [single / np.sqrt(width) for width in (SHORT, LONG)]
        gaussian += [np.sqrt(chdtri(width, chance) / width) for width in (SHORT, LONG)]
        least = np.maximum(self.least, np.array([*gaussian, 2 * single])[:, None])
        sudden = np.maximum(np.vstack([running, step]), least)
        return np.vstack([sudden, self._spikes(sudden[-1], chance), extrapolated]) * self.margin

    def _spikes(self, step: Floats, chance: float) -> Floats:
        """A size so rare, in the network and the sensor, that two in a window are no accident."""
        readings = len(step) * OUTLIERS / self.rate[1]
        expected = readings * np.sqrt(chance / LONG)
        if expected < 0.5:
            return np.full(len(step), NEVER)  # the baseline is too short to show such rarity
        ranked = np.sort(self.largest / step, axis=None)[::-1]
        shared = step * ranked[min(int(expected / 2), len(ranked) - 1)]
        return np.asarray(np.maximum(step, LARGEST_STEP * np.maximum(shared, self.largest[1])))

    def of_sensors(self, kept: Mask) -> "TailFit":
        level, slope, least = self.level[:, kept], self.slope[:, kept], self.least[:, kept]
        vectors = self.step_shape[kept], self.largest[:, kept], self.margin[kept]
        return TailFit(level, slope, least, self.rate, *vectors)


def _shrunk(estimates: Floats) -> Floats:
    """Half way to the median over sensors, and never below it."""
    typical = np.median(estimates, axis=-1, keepdims=True)
    return np.asarray(np.maximum(typical, (estimates + typical) / 2))
