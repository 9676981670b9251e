"""One window's verdict: which pairs are tested, against what limits, and what they show."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from streamgl.arrays import Floats, Ints, Mask, Spectra
from streamgl.detect.edges.baseline import Baseline
from streamgl.detect.edges.comparison import (
    SUSPICIOUS,
    Comparison,
    compare,
    given_sets,
    key_pairs,
    pair_keys,
)
from streamgl.detect.edges.findings import Findings
from streamgl.detect.edges.scoring import LOOKS, Bars, Scored, score
from streamgl.detect.edges.window import Stretch
from streamgl.estimate.partial import without
from streamgl.estimate.selection import edge_chance
from streamgl.status import EdgeTrack

MIN_EFFECT = 0.1  # a smaller change in partial coherence is nobody's concern, however certain
EDGE_SHARE = 0.5  # of the false alarms go to the baseline's edges, the rest to all other pairs
# A change is described from the samples since it began, if at least this many.
MIN_AGE, AGE_STEPS = 32, 8


@dataclass(frozen=True)
class Verdict:
    """Arrays have one row for each pair of the comparison."""

    comparison: Comparison
    is_edge: Mask
    scored: Scored
    latest: Spectra  # since the onset for a pair that has changed, else in the whole window
    latest_samples: Floats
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
        gains, reach = self.gains[rows], self.scored.reach[rows]
        centre = np.arctanh(np.minimum(normal, 1 - 1e-9))
        low = np.minimum(np.tanh(centre - reach) * gains, normal * gains - MIN_EFFECT)
        high = np.maximum(np.tanh(centre + reach) * gains, normal * gains + MIN_EFFECT)
        return EdgeTrack(
            pairs=found.pairs[rows],
            strength=np.minimum(strength * gains, 1),
            # What an absent edge seems to have is mostly what the lag window lets through.
            baseline_strength=np.minimum(normal * gains, 1) * self.is_edge[rows],
            low=np.clip(low, 0, 1),
            high=np.minimum(high, 1),
            score=self.scored.scores[rows],
            frequencies=ruler.plan.frequencies,
            coherence=np.minimum(coherence * gains[:, None], 1),
            baseline_coherence=np.minimum(normal_coherence * gains[:, None], 1),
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
    given = given_sets(pairs, is_edge, neighbours)
    found = compare(stretch, baseline.reference, ruler, pairs, given, usable)
    judged = found.judged & settled[pairs].all(axis=1)
    if not usable.all():
        judged &= is_edge | ~_share_a_neighbour(pairs, baseline.neighbours, ~usable)

    absent = size * (size - 1) // 2 - len(edge_keys)
    for_edges = ruler.limits(chance * EDGE_SHARE / LOOKS / max(len(edge_keys), 1))
    for_others = ruler.limits(chance * (1 - EDGE_SHARE) / LOOKS / max(absent, 1))
    bars = Bars(
        judged=judged,
        is_edge=is_edge,
        limits=np.where(is_edge[:, None], for_edges, for_others),
        allowance=baseline.calibration.allowance.ravel()[keys].astype(np.float64),
        inflation=np.append(baseline.edges.inflation, 1.0)[edge_rows],
        least_effect=MIN_EFFECT / np.minimum(gains, 1),
    )
    scored = score(found, bars, innovations, baseline.window)
    rows, fewer = _knocked_on(found, scored.scores, is_edge)
    if len(rows):
        apart = compare(stretch, baseline.reference, ruler, pairs[rows], fewer, usable)
        own = score(apart, bars.rows(rows), innovations, baseline.window).scores
        scored.scores[rows] = np.minimum(scored.scores[rows], own)

    ages = _ages(scored.onsets, baseline.window) * (scored.scores >= 1)
    return Verdict(found, is_edge, scored, *_since(found, ages, is_edge, innovations), gains)


def _knocked_on(found: Comparison, scores: Floats, is_edge: Mask) -> tuple[Ints, Ints]:
    """The rows that may only echo another change, and their given sensors without its cause.

    A cause is a given sensor whose own link to either end has changed more, or has changed at all
    if that link is an edge and the pair is none.
    """
    rows = np.flatnonzero(scores >= SUSPICIOUS)
    pairs, given = found.pairs[rows], found.given[rows]
    if len(rows) < 2 or scores[rows].max() < 1:
        return rows[:0], given[:0]
    size = len(found.stretch.moves)
    keys = pair_keys(pairs, size)
    ends, others = pairs[:, :, None], given[:, None, :]
    links = np.minimum(ends, others) * size + np.maximum(ends, others)
    places = np.minimum(np.searchsorted(keys, links), len(keys) - 1)
    ahead = scores[rows][places] > scores[rows, None, None]
    ahead |= is_edge[rows][places] & ~is_edge[rows, None, None]
    causes = ((keys[places] == links) & ahead).any(axis=1)
    echoes = causes.any(axis=1)
    return rows[echoes], without(given, causes)[echoes]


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
