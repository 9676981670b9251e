"""Test statistics of a partial coherence, and their distributions when there is no edge.

The inverse transform of a partial coherence is a partial cross-correlation. From N independent
samples its lags are independent, with variance ``w[m]² / N``. Two statistics follow: the *energy*
over all lags, which sees any shape, and the *peak* at one lag, which is sharper for a pure delay.
"""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from scipy.special import log_ndtr, ndtri

from streamgl.arrays import Floats, Ints, Spectra, compiled
from streamgl.spectral.blackman_tukey import SpectralPlan
from streamgl.spectral.lag_windows import parzen

# Partialling out neighbours adds a little noise at all lags, which matters at small lag weights.
LAG_NOISE_FLOOR = 0.03
PEAK_SHARE = 0.7  # the peak's share of the false alarms; most relations act with one delay
MAX_DEBIAS_GAIN = 2.0  # undoing more of the lag window would mostly amplify noise


@dataclass(frozen=True)
class Statistics:
    """``energy`` has mean 1 under the null. ``peak`` is the largest squared z, at ``lag``."""

    energy: Floats
    peak: Floats
    lag: Ints

    def scores(self, energy_limit: Floats | float, peak_limit: Floats | float) -> Floats:
        return np.maximum(self.energy / energy_limit, self.peak / peak_limit)


class NullDistribution:
    """A Parzen window of ``lags`` lags, its frequency grid, and its null distributions."""

    def __init__(self, lags: int) -> None:
        # Lags beyond half the window have little weight, so they may alias.
        self.plan = plan = SpectralPlan(parzen(lags), min(2 * lags + 1, lags + lags % 2 + 2))
        self.lags: Ints = np.rint(np.fft.fftfreq(plan.bins) * plan.bins).astype(np.int64)
        both_signs = np.arange(-lags, lags + 1)
        variances = np.bincount(both_signs % plan.bins, plan.lag_weights[abs(both_signs)] ** 2)
        self.variances = variances + LAG_NOISE_FLOOR * (1 - variances)
        self._peak_weights = 1 / self.variances
        self._peak_count = int(np.sum(variances > 2 * LAG_NOISE_FLOOR))
        self.gains = np.minimum(1 / np.sqrt(variances), MAX_DEBIAS_GAIN)
        self._debiased_noise = float(self.gains**2 @ variances)
        self._energies, self._log_tails = _tail_table(variances / plan.w2)
        # As matrices on real and imaginary parts, such short transforms are quicker than an FFT.
        self.to_lags = np.fft.irfft(np.eye(2 * len(plan.weights)).view(np.complex128), plan.bins)
        self._debiasing = np.fft.rfft(self.to_lags * self.gains).view(np.float64)
        self._from_lags = np.fft.rfft(np.eye(plan.bins)).view(np.float64)
        self._part_weights = plan.weights.repeat(2)

    def norm(self, profiles: Spectra) -> Floats:
        """The root mean square over frequency of each row."""
        norms: Floats = np.sqrt(_parts(profiles) ** 2 @ self._part_weights)
        return norms

    def correlations(self, profiles: Spectra) -> Floats:
        """The last axis from frequency to ``self.lags``. The second sensor leads at lags over 0."""
        return _parts(profiles) @ self.to_lags

    def profiles(self, correlations: Floats) -> Spectra:
        """The inverse of `correlations`."""
        return (correlations @ self._from_lags).view(np.complex128)

    def statistics(self, profiles: Spectra, samples: Floats) -> Statistics:
        """Measure profiles (m, bins) that are each as noisy as an estimate from ``samples``."""
        count, samples = len(profiles), np.ascontiguousarray(samples, np.float64)
        found = Statistics(np.zeros(count), np.zeros(count), np.zeros(count, np.int64))
        window = self._peak_weights, self.lags, self.plan.w2
        _measure(self.correlations(profiles), samples, *window, found.energy, found.peak, found.lag)
        return found

    @lru_cache(maxsize=256)  # noqa: B019 - the instances are shared and never freed
    def limits(self, chance: float) -> tuple[float, float]:
        """Critical values of the energy and the peak, at a joint level of ``chance``."""
        energy = np.interp(-np.log(chance * (1 - PEAK_SHARE)), self._log_tails, self._energies)
        return float(energy), float(ndtri(chance * PEAK_SHARE / (2 * self._peak_count)) ** 2)

    def debiased(self, profiles: Spectra, samples: Floats) -> tuple[Floats, Floats]:
        """Strengths (m,) and magnitudes (m, bins) as users see them.

        The lag window weakens a delayed relation and noise strengthens every one. Both are undone.
        """
        untapered = (_parts(profiles) @ self._debiasing).view(np.complex128)
        return _denoised(
            untapered, self.plan.weights, self._debiased_noise / np.maximum(samples, 1)
        )


@compiled
def _denoised(profiles: Spectra, weights: Floats, noise: Floats) -> tuple[Floats, Floats]:
    strengths, magnitudes = np.empty(len(profiles)), np.empty(profiles.shape)
    for row in range(len(profiles)):
        square = 0.0
        for f, value in enumerate(profiles[row]):
            magnitudes[row, f] = np.minimum(np.sqrt(value.real**2 + value.imag**2), 1)
            square += weights[f] * magnitudes[row, f] ** 2
        strengths[row] = np.sqrt(np.maximum(square - noise[row] * (1 - square) ** 2, 0))
    return strengths, magnitudes


@cache
def null_distribution(lags: int) -> NullDistribution:
    """Shared by all networks with the same lag window."""
    return NullDistribution(lags)


def stabilised_difference(now: Spectra, before: Spectra) -> Spectra:
    """``now - before``, stretched so that a strong edge is as noisy as an absent one.

    An estimate of R varies by ``1 - |R|²`` in magnitude, and by the root of that across it.
    """
    change, middle = now - before, (now + before) / 2
    square = np.abs(middle) ** 2
    stretch = 1 / np.sqrt(np.maximum(1 - square, 1e-3))
    along = (change * middle.conj()).real / np.maximum(square, 1e-30)
    return np.asarray((change + middle * (along * (stretch - 1))) * stretch)


@compiled
def _measure(
    correlations: Floats,
    samples: Floats,
    peak_weights: Floats,
    lags: Ints,
    w2: float,
    energy: Floats,
    peak: Floats,
    lag: Ints,
) -> None:
    """Fill the last three, which start as zeros."""
    for pair in range(len(correlations)):
        for m in range(len(lags)):
            square = correlations[pair, m] ** 2 * samples[pair]
            energy[pair] += square / w2
            if square * peak_weights[m] > peak[pair]:
                peak[pair], lag[pair] = square * peak_weights[m], lags[m]


def _parts(profiles: Spectra) -> Floats:
    """Real and imaginary parts in turn along the last axis."""
    return np.ascontiguousarray(profiles, np.complex128).view(np.float64)


def _tail_table(weights: Floats) -> tuple[Floats, Floats]:
    """Points x and ``-log P(sum weights χ²₁ > x)``, by Barndorff-Nielsen's saddlepoint formula."""
    slack = np.concatenate([np.geomspace(50, 1.05, 40), np.geomspace(0.95, 1e-4, 200)])
    saddle = (1 - slack) / (2 * weights.max())
    terms = 1 - 2 * np.outer(saddle, weights)
    points = (weights / terms).sum(axis=1)
    root = np.sign(saddle) * np.sqrt(2 * saddle * points + np.log(terms).sum(axis=1))
    standardised = saddle * np.sqrt(2 * ((weights / terms) ** 2).sum(axis=1))
    return points, -log_ndtr(-(root + np.log(standardised / root) / root))
