"""An edge's partial coherence from a small autoregression, with no penalty and no lag window.

A lag window weakens delayed relations, so a strong, delayed neighbour is not wholly conditioned
away: strengths come out too high, and false edges remain around it. This refit has no such bias.
It costs too much for every hop, and serves only to confirm and describe a graph.
"""

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtrs
from scipy.special import chdtri

from streamgl.arrays import Floats, Ints, Spectra, compiled
from streamgl.estimate.null_distribution import NullDistribution, stabilised_difference
from streamgl.estimate.partial_coherence import NO_SENSOR
from streamgl.progress import report_progress
from streamgl.spectral.blackman_tukey import DEFAULT_RIDGE, SpectralPlan

MIN_BINS = 16
# A narrow band or a sluggish response needs more lags than its delay. These orders are tried.
FINER_ORDERS = (2, 4, 8)
FINER_CHANCE = 1e-3  # that noise alone passes for detail


class Refit:
    """Fits a vector autoregression to a pair and its given sensors, from the ACF (lags + 1, p, p).

    Its order is the longest delay that the lag window shows, unless ``order`` is given.
    Profiles lie on the finer ``grid``.
    """

    def __init__(self, acf: Floats, null: NullDistribution, order: int | None = None) -> None:
        reach = (null.plan.lags + 1) // 2
        self.order = order = order or reach
        self.grid = SpectralPlan(np.ones(1), max(MIN_BINS, 4 * reach))
        self._acf, self._null = acf, null
        self._waves = np.exp(-2j * np.pi * np.outer(self.grid.frequencies, np.arange(order + 1)))
        lags = np.arange(-reach, reach + 1)
        coarse = np.exp(-2j * np.pi * np.outer(lags, null.plan.frequencies))
        self._lags, self._taper = lags, null.plan.lag_weights[abs(lags), None] * coarse
        self._known: dict[tuple[int, ...], Spectra] = {}

    def profiles(self, pairs: Ints, given: Ints) -> Spectra:
        result = np.zeros((len(pairs), len(self.grid.weights)), dtype=np.complex128)
        for row, members in zip(result, np.hstack([pairs, given]).tolist(), strict=True):
            key = tuple(member for member in members if member != NO_SENSOR)
            if key not in self._known:
                report_progress(f"testing {len(pairs)} edges, {len(self._known)} models fitted")
                self._known[key] = self._profile(np.array(key))
            row[:] = self._known[key]
        return result

    def tapered(self, profiles: Spectra) -> Spectra:
        """As the lag window would show them, so that its null distributions apply."""
        return np.asarray(np.fft.irfft(profiles, self.grid.bins)[:, self._lags] @ self._taper)

    def free_samples(self, samples: float, given: Ints) -> Floats:
        """What is left after the coefficients that explain either end."""
        count = np.count_nonzero(given != NO_SENSOR, axis=1)
        left: Floats = samples - count * (2 * self.order + 1) - 2 * self.order
        return np.maximum(left, samples / 4)

    def described(self, pairs: Ints, given: Ints, samples: float) -> tuple[Floats, Spectra]:
        """Strengths and profiles, each at the highest order that adds more than noise."""
        profiles, orders = self.profiles(pairs, given), np.full(len(pairs), self.order)
        strengths = self._strengths(profiles, self.free_samples(samples, given))
        for order in (order for order in FINER_ORDERS if self.order < order < len(self._acf)):
            finer = Refit(self._acf, self._null, order)
            free = finer.free_samples(samples, given)
            rows = np.flatnonzero(free > samples / 2)
            detailed = finer.profiles(pairs[rows], given[rows])
            added = np.abs(stabilised_difference(detailed, profiles[rows])) ** 2 @ self.grid.weights
            real = added * free[rows] > chdtri(2 * (order - orders[rows]), FINER_CHANCE)
            rows = rows[real]
            profiles[rows], orders[rows] = detailed[real], order
            strengths[rows] = finer._strengths(detailed[real], free[rows])
        return strengths, profiles

    def _strengths(self, profiles: Spectra, samples: Floats) -> Floats:
        """The root mean square over frequency, less what noise adds to it."""
        squares = np.abs(profiles) ** 2 @ self.grid.weights
        noise = (2 * self.order + 1) / samples * (1 - squares) ** 2
        strengths: Floats = np.sqrt(np.clip(squares - noise, squares / 4, 1))
        return strengths

    def _profile(self, members: Ints) -> Spectra:
        """The last rows of the inverse Cholesky factor turn the samples into innovations."""
        count = len(members)
        joint = _joint_correlations(self._acf, members, self.order)
        factor, failed = dpotrf(joint.T, lower=True, clean=False, overwrite_a=True)
        if failed:
            raise np.linalg.LinAlgError("The lagged correlations are not positive definite.")
        last = np.eye(len(joint), count, count - len(joint))
        whitening = dtrtrs(factor, last, lower=True, trans=1)[0].reshape(-1, count, count)
        first, second = self._waves @ whitening[::-1, 0], self._waves @ whitening[::-1, 1]
        powers = np.vecdot(first, first).real * np.vecdot(second, second).real
        profile: Spectra = -np.vecdot(first, second) / np.sqrt(powers)
        return profile


@compiled
def _joint_correlations(acf: Floats, members: Ints, order: int) -> Floats:
    """Of these sensors' x[n - order], ..., x[n], with a ridge. Only the upper triangle is set."""
    count = len(members)
    joint, scales = np.zeros((count * (order + 1), count * (order + 1))), np.empty(count)
    for a, sensor in enumerate(members):
        scales[a] = 1 / np.sqrt(max(acf[0, sensor, sensor], 1e-300))
    for lag in range(order + 1):
        for a in range(count):
            for b in range(count):
                value = acf[lag, members[b], members[a]] * scales[a] * scales[b]
                for time in range(order + 1 - lag):
                    joint[time * count + a, (time + lag) * count + b] = value
    for k in range(len(joint)):
        joint[k, k] = 1 + DEFAULT_RIDGE
    return joint
