"""Score one window's pairs: theory, widened by calibration and the window's own evidence."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from streamgl.arrays import Floats, Ints, Mask, Spectra
from streamgl.detect.edges.baseline import Baseline
from streamgl.detect.edges.comparison import SUSPICIOUS, Comparison, compare, key_pairs, pair_keys
from streamgl.detect.edges.findings import Findings
from streamgl.detect.edges.window import Stretch
from streamgl.estimate.selection import edge_chance
from streamgl.status import EdgeTrack

MIN_EFFECT = 0.1  # a smaller change in partial coherence is nobody's concern, however certain
EDGE_SHARE = 0.5  # of the false alarms go to the baseline's edges, the rest to all other pairs
# The window's newer half is tested too, by the same limits: it shows a change 30% sooner.
WHOLE_SHARE, MIN_HALF = 0.5, 64
# A change is described from the samples since it began, if at least this many.
MIN_AGE, AGE_STEPS = 32, 8


@dataclass(frozen=True)
class Verdict:
    """Arrays have one row for each pair of the comparison. ``scores`` is NaN for no verdict."""

    comparison: Comparison
    is_edge: Mask
    scores: Floats
    p_values: Floats
    onsets: Ints
    latest: Spectra  # since the onset for a pair that has changed, else in the whole window
    latest_samples: Floats
    reach: Floats  # the stabilised change in strength that is enough for an alert
    gains: Floats

    def edge_count(self, size: int) -> int:
        """How many of the pairs pass the graph's test in this window alone."""
        found, ruler = self.comparison, self.comparison.ruler
        statistics = ruler.statistics(found.now, found.samples_now)
        energy, peak = ruler.limits(edge_chance(size))
        return int(np.sum(found.judged & ((statistics.energy > energy) | (statistics.peak > peak))))

    def track(self, rows: Ints) -> EdgeTrack:
        found, ruler = self.comparison, self.comparison.ruler
        strength, coherence = ruler.sharpened(self.latest[rows], self.latest_samples[rows])
        normal, normal_coherence = ruler.sharpened(found.before[rows], found.samples_before[rows])
        gains = self.gains[rows]
        strength, normal = np.minimum(strength * gains, 1), np.minimum(normal * gains, 1)
        coherence = np.minimum(coherence * gains[:, None], 1)
        normal_coherence = np.minimum(normal_coherence * gains[:, None], 1)
        centre = np.arctanh(np.minimum(normal, 1 - 1e-9))
        low = np.minimum(np.tanh(centre - self.reach[rows]), normal - MIN_EFFECT)
        high = np.maximum(np.tanh(centre + self.reach[rows]), normal + MIN_EFFECT)
        return EdgeTrack(
            pairs=found.pairs[rows],
            strength=strength,
            baseline_strength=normal,
            low=np.maximum(low, 0),
            high=np.minimum(high, 1),
            score=self.scores[rows],
            frequencies=ruler.plan.frequencies,
            coherence=coherence,
            baseline_coherence=normal_coherence,
        )


def judge(
    stretch: Stretch,
    innovations: Callable[[], Floats],
    baseline: Baseline,
    findings: Findings,
    proposed: Ints,
    usable: Mask,
    settled: Mask,
    chance: float,
) -> Verdict:
    """Test the baseline's edges, the pairs with a finding, and those that the lasso proposes.

    Only ``usable`` sensors explain others, and only those that are also ``settled`` are judged.
    """
    size, ruler = baseline.size, baseline.ruler
    edge_keys = pair_keys(baseline.edges.pairs, size)
    others = pair_keys(np.concatenate([proposed, findings.pairs()]), size)
    keys, first = np.unique(np.concatenate([edge_keys, others]), return_index=True)
    pairs, is_edge = key_pairs(keys, size), first < len(edge_keys)
    edge_rows = np.minimum(first, len(edge_keys))
    gains = np.append(baseline.gains, 1.0)[edge_rows]
    neighbours = baseline.neighbours_with(findings.new_edges())
    found = compare(stretch, baseline.reference, ruler, pairs, neighbours, usable)
    judged = found.judged & settled[pairs].all(axis=1)
    if not usable.all():
        judged &= is_edge | ~_share_a_neighbour(pairs, baseline.neighbours, ~usable)

    absent = size * (size - 1) // 2 - len(edge_keys)
    for_edges = ruler.limits(chance * WHOLE_SHARE * EDGE_SHARE / max(len(edge_keys), 1))
    for_others = ruler.limits(chance * WHOLE_SHARE * (1 - EDGE_SHARE) / max(absent, 1))
    limits = np.where(is_edge[:, None], for_edges, for_others)
    allowance = baseline.calibration.allowance.ravel()[keys].astype(np.float64)
    usual = np.append(baseline.edges.inflation, 1.0)[edge_rows]
    scores, p_values, onsets, widening = _score(
        found, innovations, judged, is_edge, limits, allowance, usual
    )
    reach = np.sqrt(limits[:, 0] * ruler.plan.w2 * widening / np.maximum(found.samples, 1))

    half = baseline.window // 2
    rows = np.flatnonzero((scores >= SUSPICIOUS) & (scores < 1) & (allowance < 2))
    if len(rows) and half >= MIN_HALF:
        # Wander was surveyed in whole windows, and a burst weighs more in half of one.
        bars = judged[rows], is_edge[rows], limits[rows], allowance[rows] ** 2, usual[rows]
        newest = innovations()[-half:]
        early = _score(found.latest(rows, newest), lambda: newest, *bars, gate=1.0)
        fires = early[0] >= 1
        scores[rows[fires]], p_values[rows[fires]] = early[0][fires], early[1][fires]

    ages = _ages(onsets, baseline.window) * (scores >= 1)
    latest = _since(found, ages, is_edge, innovations)
    return Verdict(found, is_edge, scores, p_values, onsets, *latest, reach, gains)


def _score(
    found: Comparison,
    innovations: Callable[[], Floats],
    judged: Mask,
    is_edge: Mask,
    limits: Floats,
    allowance: Floats,
    usual: Floats,
    gate: float = SUSPICIOUS,
) -> tuple[Floats, Floats, Ints, Floats]:
    """Scores, p-values, onsets, and the factor by which each pair's ``limits`` (m, 2) grew.

    ``usual`` is an edge's inflation in the baseline. Scores from ``gate`` on get a second look.
    """
    ruler = found.ruler
    # Spikes weaken an edge, so it looks stronger in a window that happens to hold few of them.
    usual = np.where(ruler.norm(found.now) > ruler.norm(found.before), usual, 1)
    scores = found.statistics.scores(limits[:, 0], limits[:, 1]) / allowance
    effects = ruler.norm(found.now - found.before)
    if len(rows := np.flatnonzero(~is_edge & (scores >= SUSPICIOUS))):
        now = ruler.sharpened(found.now[rows], found.samples_now[rows])[0]
        before = ruler.sharpened(found.before[rows], found.samples_before[rows])[0]
        effects[rows] = np.maximum(now - before, 0)
    ceiling = (effects / MIN_EFFECT) ** 2
    suspicious = judged & (np.minimum(scores / usual, ceiling) >= gate)
    inflation, onsets = found.second_look(suspicious, innovations)
    inflation = np.maximum(inflation, usual)
    scores = np.where(judged, np.minimum(scores / inflation, ceiling), np.nan)
    widening = allowance * inflation
    return scores, ruler.p_values(found.statistics.over(widening)), onsets, widening


def _ages(onsets: Ints, window: int) -> Ints:
    """Onsets in a few steps, so that pairs share the work. One that fills the window gives 0."""
    step = max(window // AGE_STEPS, MIN_AGE)
    ages = np.maximum(onsets // step, 1) * step
    return np.where(ages + step < window, ages, 0)


def _since(
    found: Comparison, ages: Ints, is_edge: Mask, innovations: Callable[[], Floats]
) -> tuple[Spectra, Floats]:
    """Each pair's profile in its latest ``ages`` samples, and the free samples behind it.

    The whole window stands in for an age of 0, and where it shows more of a new edge.
    """
    profiles, samples, strengths = found.now.copy(), found.samples_now.copy(), found.ruler.sharpened
    for age in np.unique(ages[ages > 0]):
        rows = np.flatnonzero(ages == age)
        part = found.latest(rows, innovations()[-age:])
        grown = (
            strengths(part.now, part.samples_now)[0] > strengths(profiles[rows], samples[rows])[0]
        )
        own = is_edge[rows] | grown
        profiles[rows[own]], samples[rows[own]] = part.now[own], part.samples_now[own]
    return profiles, samples


def _share_a_neighbour(pairs: Ints, neighbours: Ints, among: Mask) -> Mask:
    """Without their mediator such pairs are close, and wander more than they were seen to."""
    first, second = neighbours[pairs[:, 0], :, None], neighbours[pairs[:, 1], None, :]
    shared: Mask = ((first == second) & (first >= 0) & among[first]).any(axis=(1, 2))
    return shared
