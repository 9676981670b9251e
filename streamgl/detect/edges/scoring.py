"""Score compared pairs: theory, widened by calibration and by the window's own evidence."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from streamgl.arrays import Floats, Ints, Mask
from streamgl.detect.edges.comparison import SUSPICIOUS, Comparison
from streamgl.detect.edges.findings import RELEASE

LOOKS = 2  # the whole window, and its newer half, which shows a change up to 30% sooner
MIN_HALF = 64  # samples
SPARSE = 0.25  # a sensor that moves in fewer of its samples, such as a switch, is a train of spikes


@dataclass(frozen=True)
class Bars:
    """What each pair must exceed. ``limits`` (m, 2) are the theory's, for energy and peak.

    ``inflation`` is an edge's variance over the theory's in the baseline.
    """

    judged: Mask
    is_edge: Mask
    limits: Floats
    allowance: Floats
    inflation: Floats
    least_effect: Floats

    def rows(self, chosen: Ints) -> "Bars":
        return Bars(*(column[chosen] for column in vars(self).values()))


@dataclass(frozen=True)
class Scored:
    """A score of 1 is an alert, and NaN no verdict. ``onsets`` are ages in samples.

    ``reach`` is the stabilised change in strength that is enough for an alert.
    """

    scores: Floats
    p_values: Floats
    onsets: Ints
    reach: Floats


def score(found: Comparison, bars: Bars, innovations: Callable[[], Floats], window: int) -> Scored:
    whole = _score(found, bars, innovations, gate=RELEASE)
    # A burst weighs up to twice as much in half a window, and wander was surveyed in whole ones.
    # So the half has the allowance squared, and adds nothing from an allowance of 2.
    rows = np.flatnonzero((whole.scores >= SUSPICIOUS) & (whole.scores < 1) & (bars.allowance < 2))
    if len(rows) and window // 2 >= MIN_HALF:
        newest = innovations()[-(window // 2) :]
        wider = replace(bars.rows(rows), allowance=bars.allowance[rows] ** 2)
        half = _score(found.latest(rows, newest), wider, lambda: newest, gate=1.0)
        fires = half.scores >= 1
        whole.scores[rows[fires]] = half.scores[fires]
        whole.p_values[rows[fires]] = half.p_values[fires]
        whole.onsets[rows[fires]] = half.onsets[fires]
    return whole


def _score(found: Comparison, bars: Bars, innovations: Callable[[], Floats], gate: float) -> Scored:
    """Scores from ``gate`` on get a second look."""
    ruler = found.ruler
    # Spikes weaken an edge, so it looks stronger in a window that happens to hold few of them.
    # An edge that is made of spikes looks weaker then. Neither shows in that window's own variance.
    sparse = (found.stretch.activity[found.pairs] < SPARSE).any(axis=1)
    usual = np.where(sparse | (ruler.norm(found.now) > ruler.norm(found.before)), bars.inflation, 1)
    scores = found.statistics.scores(bars.limits[:, 0], bars.limits[:, 1]) / bars.allowance
    effects = ruler.norm(found.now - found.before)
    if len(rows := np.flatnonzero(~bars.is_edge & (scores >= SUSPICIOUS))):
        now = ruler.sharpened(found.now[rows], found.samples_now[rows])[0]
        before = ruler.sharpened(found.before[rows], found.samples_before[rows])[0]
        effects[rows] = np.maximum(now - before, 0)
    ceiling = (effects / bars.least_effect) ** 2
    suspicious = bars.judged & (np.minimum(scores / usual, ceiling) >= gate)
    inflation, onsets = found.second_look(suspicious, innovations)
    inflation = np.maximum(inflation, usual)
    widening = bars.allowance * inflation
    return Scored(
        scores=np.where(bars.judged, np.minimum(scores / inflation, ceiling), np.nan),
        p_values=ruler.p_values(found.statistics.over(widening)),
        onsets=onsets,
        reach=np.sqrt(bars.limits[:, 0] * ruler.plan.w2 * widening / np.maximum(found.samples, 1)),
    )
