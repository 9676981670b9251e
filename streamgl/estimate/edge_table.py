"""What a pair's partial coherence says to a user: strength, who leads, and in which band."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from streamgl.arrays import Floats, Ints, Spectra
from streamgl.graph import Edge, Graph
from streamgl.spectral.blackman_tukey import SpectralPlan
from streamgl.spectral.whitening import Whitener

LAG_STEPS = 10  # in a sample
BAND_LEVEL = 0.7  # the band reaches as far as the coherence keeps half the power of its peak


@dataclass(frozen=True)
class EdgeTable:
    """One row for each edge of a tested graph. ``pairs`` (m, 2) has i < j.

    ``profiles`` are partial coherences of the whitened sensors, on an even grid from 0 to 1/2.
    """

    pairs: Ints
    strengths: Floats
    profiles: Spectra

    def graph(
        self, names: Sequence[str], whitener: Whitener, grid: SpectralPlan | None = None
    ) -> Graph:
        grid = grid or SpectralPlan(np.ones(1), 2 * self.profiles.shape[1] - 2)
        lags = leads(self.profiles, self.pairs, whitener, grid)
        edges = (
            Edge(
                (names[self.pairs[k, 0]], names[self.pairs[k, 1]]),
                float(self.strengths[k]),
                float(lags[k]),
                _strongest_band(np.abs(self.profiles[k]), grid.bins),
            )
            for k in np.argsort(-self.strengths, kind="stable")
        )
        return Graph(tuple(names), tuple(edges))


def leads(profiles: Spectra, pairs: Ints, whitener: Whitener, grid: SpectralPlan) -> Floats:
    """Samples by which each pair's first sensor leads: where the cross-correlation peaks.

    The phase shift of each sensor's whitening filter is undone first.
    """
    phase = whitener.phase(grid.frequencies).T
    raw = profiles * phase[pairs[:, 0]].conj() * phase[pairs[:, 1]]
    steps = LAG_STEPS * grid.bins
    if grid.bins % 2 == 0:
        raw[:, -1] /= 2  # on the finer grid this bin is no longer its own mirror image
    peaks = np.abs(np.fft.irfft(raw.conj(), steps)).argmax(axis=1)
    lags: Floats = np.where(2 * peaks > steps, peaks - steps, peaks) / LAG_STEPS
    return lags


def _strongest_band(magnitudes: Floats, bins: int) -> tuple[float, float]:
    """The frequencies around the peak of one profile, in cycles per sample."""
    low = high = int(magnitudes.argmax())
    level = BAND_LEVEL * magnitudes[low]
    while low > 0 and magnitudes[low - 1] >= level:
        low -= 1
    while high + 1 < len(magnitudes) and magnitudes[high + 1] >= level:
        high += 1
    return max(0.0, (low - 0.5) / bins), min(0.5, (high + 0.5) / bins)
