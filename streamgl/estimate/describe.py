"""What a pair's partial coherence says to a user: strength, who leads, and in which band."""

from collections.abc import Sequence

import numpy as np

from streamgl.arrays import Floats, Ints, Spectra
from streamgl.estimate.yardstick import Yardstick
from streamgl.graph import Edge, Graph

LAG_STEPS = 10  # in a sample
BAND_LEVEL = 0.8  # the band reaches as far as the coherence keeps this share of its peak


def leads(profiles: Spectra, pairs: Ints, phase: Spectra, ruler: Yardstick) -> Floats:
    """Samples by which each pair's first sensor leads: where the cross-correlation peaks.

    ``phase`` (bins, p) is what conditioning did to each sensor, and is undone first.
    """
    plan = ruler.plan
    raw = profiles * (phase[:, pairs[:, 0]].conj() * phase[:, pairs[:, 1]]).T
    reach = LAG_STEPS * ((plan.bins - 1) // 2) + LAG_STEPS // 2 * (plan.bins > 1)
    delays = np.arange(-reach, reach + 1) / LAG_STEPS
    waves = plan.weights[:, None] * np.exp(-2j * np.pi * np.outer(plan.frequencies, delays))
    best: Floats = delays[np.abs((raw @ waves).real).argmax(axis=1)]
    return best


def strongest_band(magnitudes: Floats, ruler: Yardstick) -> tuple[float, float]:
    """The frequencies around the peak of one profile, in cycles per sample."""
    low = high = int(magnitudes.argmax())
    level = BAND_LEVEL * magnitudes[low]
    while low > 0 and magnitudes[low - 1] >= level:
        low -= 1
    while high + 1 < len(magnitudes) and magnitudes[high + 1] >= level:
        high += 1
    bins = ruler.plan.bins
    return max(0.0, (low - 0.5) / bins), min(0.5, (high + 0.5) / bins)


def describe(
    names: Sequence[str],
    pairs: Ints,
    profiles: Spectra,
    samples: Floats,
    phase: Spectra,
    ruler: Yardstick,
) -> Graph:
    strengths, magnitudes = ruler.sharpened(profiles, samples)
    lags = leads(profiles, pairs, phase, ruler)
    edges = (
        Edge(
            (names[pairs[k, 0]], names[pairs[k, 1]]),
            float(strengths[k]),
            float(lags[k]),
            strongest_band(magnitudes[k], ruler),
        )
        for k in np.argsort(-strengths, kind="stable")
    )
    return Graph(tuple(names), tuple(edges))
