"""The Blackman-Tukey estimate of the spectral density matrix, and its coherence."""

from functools import partial

import numpy as np

from streamgl.arrays import Floats, ParallelMap, Spectra, compiled
from streamgl.errors import InputError
from streamgl.parallel import in_parts
from streamgl.spectral.lag_windows import parzen

# Keeps the spectrum invertible when two sensors are copies of each other.
DEFAULT_RIDGE = 1e-3
# One cache line. Reading the ACF of a large network column by column is twice as slow.
COLUMNS_AT_ONCE = 8


class SpectralPlan:
    """A lag window ``w[0..lags]`` and a grid of ``bins`` frequencies ``f / bins``.

    Real data has ``S[bins - f] = conj(S[f])``, so only the ``bins // 2 + 1`` ``frequencies`` up to
    one half are kept. ``weights`` counts each for itself and its mirror image, and sums to one.
    ``w2`` is the sum of ``w²`` over lags of both signs, and ``nu = w2² / sum(w⁴)`` is the number
    of degrees of freedom in one pair's profile across frequency.
    """

    def __init__(self, lag_weights: Floats, bins: int) -> None:
        if bins < 1:
            raise InputError(f"The number of frequency bins is {bins}; it must be at least 1.")
        self.lag_weights = np.array(lag_weights, dtype=np.float64)
        self.lags = len(self.lag_weights) - 1
        self.bins = bins
        kept = np.arange(bins // 2 + 1)
        own_mirror = 2 * kept % bins == 0
        self.frequencies: Floats = kept / bins
        self.weights: Floats = np.where(own_mirror, 1.0, 2.0) / bins
        both_sides = np.concatenate([self.lag_weights, self.lag_weights[1:]])
        self.w2 = float(np.sum(both_sides**2))
        self.nu = self.w2**2 / float(np.sum(both_sides**4))

        angles = 2 * np.pi * np.outer(self.frequencies, np.arange(self.lags + 1))
        self._cosines = self.lag_weights * np.cos(angles)
        self._cosines[:, 0] /= 2  # lag 0 is its own mirror image
        self._sines = -self.lag_weights * np.sin(angles) * ~own_mirror[:, None]

    def spectrum(self, acf: Floats) -> Spectra:
        """``S[f] = sum_m w[m] R[m] exp(-2πi m f)`` over both signs of m, as (kept bins, p, p).

        ``acf`` is (lags + 1, p, p). Further lags are ignored.
        """
        size = acf.shape[1]
        flat = acf[: self.lags + 1].reshape(self.lags + 1, size * size)
        spectra = np.empty((len(self.weights), size, size), dtype=np.complex128)
        for spectrum, cosines, sines in zip(spectra, self._cosines, self._sines, strict=True):
            even, odd = (cosines @ flat).reshape(size, size), (sines @ flat).reshape(size, size)
            spectrum.real, spectrum.imag = even + even.T, odd - odd.T
        return spectra

    def coherence(
        self, acf: Floats, ridge: float = DEFAULT_RIDGE, *, parallel_map: ParallelMap = map
    ) -> Spectra:
        """The spectrum in single precision, each bin scaled to a diagonal of 1, plus ``ridge``.

        A sensor without power in a bin is coherent with no other there.
        """
        acf = np.ascontiguousarray(acf[: self.lags + 1], dtype=np.float64)
        size = acf.shape[1]
        out = np.empty((len(self.weights), size, size), dtype=np.complex64)
        fill = partial(_coherence_rows, acf, self._cosines, self._sines, float(ridge), out)
        in_parts(fill, size, size, parallel_map)
        return out


def default_plan(samples: int) -> SpectralPlan:
    """The default lag window for this many samples. Too few lags leave false edges."""
    lags = 4 if samples < 512 else 6 if samples < 2048 else 8
    return SpectralPlan(parzen(lags), lags + 2)


@compiled
def _coherence_rows(
    acf: Floats,
    cosines: Floats,
    sines: Floats,
    ridge: float,
    out: Spectra,
    start: int,
    stop: int,
) -> None:
    """One pass over the ACF. An entry and its mirror image round alike, so S is Hermitian."""
    lags, size = len(acf), acf.shape[1]
    even, odd = np.empty((lags, size)), np.empty((lags, size))
    real, imag = np.empty(size), np.empty(size)
    columns = np.empty((lags, COLUMNS_AT_ONCE, size))
    scale = np.empty((len(out), size))
    for f, i in np.ndindex(scale.shape):
        power = 0.0
        for lag in range(lags):
            power += 2 * cosines[f, lag] * acf[lag, i, i]
        scale[f, i] = 1 / np.sqrt(power) if power > 0 else 0.0
    for i in range(start, stop):
        column = (i - start) % COLUMNS_AT_ONCE
        for lag in range(lags):
            if column == 0:
                for j in range(size):
                    for k in range(min(COLUMNS_AT_ONCE, stop - i)):
                        columns[lag, k, j] = acf[lag, j, np.uint64(i + k)]
            for j in range(size):
                even[lag, j] = acf[lag, i, j] + columns[lag, column, j]
                odd[lag, j] = acf[lag, i, j] - columns[lag, column, j]
        for f in range(len(out)):
            for j in range(size):
                real[j] = imag[j] = 0.0
            for lag in range(lags):
                cosine, sine = cosines[f, lag], sines[f, lag]
                for j in range(size):
                    real[j] += cosine * even[lag, j]
                    imag[j] += sine * odd[lag, j]
            own_scale = scale[f, i]
            for j in range(size):
                factor = own_scale * scale[f, j]
                out[f, i, j] = complex(real[j] * factor, imag[j] * factor)
            out[f, i, i] = 1 + ridge
