"""Score compared pairs: theory, widened by calibration and by the window's own evidence."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from streamgl.arrays import Floats, Ints, Mask, Spectra
from streamgl.detect.edges.comparison import (
    SUSPICIOUS,
    Comparison,
    compare,
    given_sets,
    key_pairs,
    pair_keys,
)
from streamgl.detect.edges.edge_model import EdgeModel
from streamgl.detect.edges.isolation import LOST
from streamgl.detect.edges.labels import RELEASE, EdgeLabels
from streamgl.detect.edges.window import Segment
from streamgl.estimate.partial_coherence import without
from streamgl.estimate.selection import edge_chance
from streamgl.status import EdgeTrack

LOOKS = 2  # the whole window, and its newer half, which shows a change up to 30% sooner
MIN_HALF = 64  # samples
SPARSE = 0.25  # a sensor that moves in fewer of its samples, such as a switch, is a train of spikes


@dataclass(frozen=True)
class Thresholds:
    """What each pair must exceed. ``limits`` (m, 2) are the theory's, for energy and peak.

    ``factor`` is from calibration. ``inflation`` is an edge's variance in the baseline, over the
    theory's.
    """

    judged: Mask
    is_edge: Mask
    limits: Floats
    factor: Floats
    inflation: Floats
    least_effect: Floats

    def rows(self, chosen: Ints) -> "Thresholds":
        return Thresholds(*(column[chosen] for column in vars(self).values()))


@dataclass(frozen=True)
class PairScores:
    """A score of 1 is an alert, and NaN means not judged. ``onsets`` are ages in samples.

    ``reach`` is the stabilised change in strength that is enough for an alert.
    """

    scores: Floats
    p_values: Floats
    onsets: Ints
    reach: Floats


def score(
    found: Comparison, thresholds: Thresholds, innovations: Callable[[], Floats], window: int
) -> PairScores:
    whole = _score(found, thresholds, innovations, gate=RELEASE)
    # A burst weighs up to twice as much in half a window, and wander was measured in whole ones.
    # So the half has the factor squared, and adds nothing from a factor of 2.
    rows = np.flatnonzero(
        (whole.scores >= SUSPICIOUS) & (whole.scores < 1) & (thresholds.factor < 2)
    )
    if len(rows) and window // 2 >= MIN_HALF:
        newest = innovations()[-(window // 2) :]
        wider = replace(thresholds.rows(rows), factor=thresholds.factor[rows] ** 2)
        half = _score(found.latest(rows, newest), wider, lambda: newest, gate=1.0)
        fires = half.scores >= 1
        whole.scores[rows[fires]] = half.scores[fires]
        whole.p_values[rows[fires]] = half.p_values[fires]
        whole.onsets[rows[fires]] = half.onsets[fires]
    return whole


def _score(
    found: Comparison, thresholds: Thresholds, innovations: Callable[[], Floats], gate: float
) -> PairScores:
    """Scores of at least ``gate`` are divided by the window's own variance inflation."""
    null = found.null
    # Spikes weaken an edge, so it looks stronger in a window that happens to hold few of them.
    # An edge that is made of spikes looks weaker then. Neither shows in that window's own variance.
    sparse = (found.segment.activity[found.pairs] < SPARSE).any(axis=1)
    usual = np.where(
        sparse | (null.norm(found.now) > null.norm(found.before)), thresholds.inflation, 1
    )
    scores = (
        found.statistics.scores(thresholds.limits[:, 0], thresholds.limits[:, 1])
        / thresholds.factor
    )
    effects = null.norm(found.now - found.before)
    if len(rows := np.flatnonzero(~thresholds.is_edge & (scores >= SUSPICIOUS))):
        now = null.debiased(found.now[rows], found.samples_now[rows])[0]
        before = null.debiased(found.before[rows], found.samples_before[rows])[0]
        effects[rows] = np.maximum(now - before, 0)
    ceiling = (effects / thresholds.least_effect) ** 2
    suspicious = thresholds.judged & (np.minimum(scores / usual, ceiling) >= gate)
    inflation, onsets = found.variance_inflation(suspicious, innovations)
    inflation = np.maximum(inflation, usual)
    widening = thresholds.factor * inflation
    return PairScores(
        scores=np.where(thresholds.judged, np.minimum(scores / inflation, ceiling), np.nan),
        p_values=null.p_values(found.statistics.over(widening)),
        onsets=onsets,
        reach=np.sqrt(
            thresholds.limits[:, 0] * null.plan.w2 * widening / np.maximum(found.samples, 1)
        ),
    )


MAIN = 0.5  # of its strongest edge: such edges are named when a sensor is isolated
CONFIRMING = 0.35  # of its own strength: by so much such an edge must have changed itself
MIN_EFFECT = 0.1  # a smaller change in partial coherence raises no alert, however certain
KNOWN_EDGE_SHARE = 0.5  # of the false alarms go to the baseline's edges, the rest to other pairs
# A change is described from the samples since it began, if at least this many.
MIN_AGE, AGE_STEPS = 32, 8


@dataclass(frozen=True)
class PairResults:
    """Arrays have one row for each pair of the comparison."""

    comparison: Comparison
    is_edge: Mask
    scored: PairScores
    is_trace: Mask  # of a sensor's fault that is over, but still in the window
    latest: Spectra  # since the onset for a pair that has changed, else in the whole window
    latest_samples: Floats
    gains: Floats

    def edge_count(self, size: int) -> int:
        """How many of the pairs pass the graph's test in this window alone."""
        found, null = self.comparison, self.comparison.null
        statistics = null.statistics(found.now, found.samples_now)
        energy, peak = null.limits(edge_chance(size))
        return int(np.sum(found.judged & ((statistics.energy > energy) | (statistics.peak > peak))))

    def track(self, rows: Ints) -> EdgeTrack:
        found, null = self.comparison, self.comparison.null
        strength, coherence = null.debiased(self.latest[rows], self.latest_samples[rows])
        normal, normal_coherence = null.debiased(found.before[rows], found.samples_before[rows])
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
            frequencies=null.plan.frequencies,
            coherence=np.minimum(coherence * gains[:, None], 1),
            baseline_coherence=np.minimum(normal_coherence * gains[:, None], 1),
        )


def compare_pairs(
    segment: Segment,
    innovations: Callable[[], Floats],
    baseline: EdgeModel,
    labels: EdgeLabels,
    proposed: Ints,
    usable: Mask,
    settled: Mask,
    chance: float,
    isolation: Floats,
    well_for: Ints,
) -> PairResults:
    """Test the baseline's edges, the labelled pairs, and those that the lasso proposes.

    Only ``usable`` sensors explain others, and only those that are also ``settled`` are judged.
    A sensor's main edges score at least its ``isolation``, the score of all its edges together.
    ``well_for`` is the samples since each sensor's fault ended, or else 0.
    """
    size, null = baseline.size, baseline.null
    edge_keys = pair_keys(baseline.edges.pairs, size)
    others = pair_keys(np.concatenate([proposed, labels.pairs()]), size)
    keys, first = np.unique(np.concatenate([edge_keys, others]), return_index=True)
    pairs, is_edge = key_pairs(keys, size), first < len(edge_keys)
    edge_rows = np.minimum(first, len(edge_keys))
    gains = np.append(baseline.gains, 1.0)[edge_rows]
    neighbours = baseline.neighbours_with(labels.new_edges())
    given = given_sets(pairs, is_edge, neighbours)
    found = compare(segment, baseline.reference, null, pairs, given, usable)
    judged = found.judged & settled[pairs].all(axis=1)
    if not usable.all():
        judged &= is_edge | ~_share_a_neighbour(pairs, baseline.neighbours, ~usable)

    absent = size * (size - 1) // 2 - len(edge_keys)
    for_edges = null.limits(chance * KNOWN_EDGE_SHARE / LOOKS / max(len(edge_keys), 1))
    for_others = null.limits(chance * (1 - KNOWN_EDGE_SHARE) / LOOKS / max(absent, 1))
    thresholds = Thresholds(
        judged=judged,
        is_edge=is_edge,
        limits=np.where(is_edge[:, None], for_edges, for_others),
        factor=baseline.calibration.threshold_factor.ravel()[keys].astype(np.float64),
        inflation=np.append(baseline.edges.inflation, 1.0)[edge_rows],
        least_effect=MIN_EFFECT / np.minimum(gains, 1),
    )
    scored = score(found, thresholds, innovations, baseline.window)
    rows, fewer = _knocked_on(found, scored.scores, is_edge)
    if len(rows):
        apart = compare(segment, baseline.reference, null, pairs[rows], fewer, usable)
        own = score(apart, thresholds.rows(rows), innovations, baseline.window).scores
        scored.scores[rows] = np.minimum(scored.scores[rows], own)

    _add_isolation(scored, found, baseline, edge_rows, isolation)
    ages = _ages(scored.onsets, baseline.window) * (scored.scores >= 1)
    is_trace = _traces(found, scored.scores, thresholds, innovations, well_for)
    since = _since(found, ages, is_edge, innovations)
    return PairResults(found, is_edge, scored, is_trace, *since, gains)


def _traces(
    found: Comparison,
    scores: Floats,
    thresholds: Thresholds,
    innovations: Callable[[], Floats],
    well_for: Ints,
) -> Mask:
    """The changed pairs that have looked normal since a fault of one of their sensors ended.

    A broken link can raise a brief alert on its sensor, and must not be taken to end with it.
    """
    is_trace = (scores >= 1) & (well_for[found.pairs] > 0).any(axis=1)
    for row in np.flatnonzero(is_trace):
        age = min(age for age in well_for[found.pairs[row]] if age)
        if age >= MIN_HALF:
            rows, newest = np.array([row]), innovations()[-age:]
            since = _score(found.latest(rows, newest), thresholds.rows(rows), newest.view, RELEASE)
            is_trace[row] = not since.scores[0] >= RELEASE
    return is_trace


def _add_isolation(
    scored: PairScores, found: Comparison, baseline: EdgeModel, edge_rows: Ints, isolation: Floats
) -> None:
    if not (isolation >= SUSPICIOUS).any():
        return
    pairs, strengths = baseline.edges.pairs, baseline.edges.strengths
    strongest = np.zeros(baseline.size)
    np.maximum.at(strongest, pairs, strengths[:, None])
    leading = (baseline.strongest[pairs] == pairs[:, ::-1, None]).any(axis=2)
    main = leading & (strengths[:, None] >= MAIN * strongest[pairs])
    together = np.append((isolation[pairs] * main).max(axis=1, initial=0), 0.0)[edge_rows]
    change = found.null.norm(found.now - found.before) / (found.null.norm(found.before) + 1e-9)
    together = np.minimum(together, (change / CONFIRMING) ** 2)
    raised = together > scored.scores
    scored.scores[raised] = together[raised]
    # The multiple coherence falls about in step with the share of the window that has changed.
    scored.onsets[raised] = np.minimum(np.sqrt(together[raised]) * (1 - LOST), 1) * baseline.window


def _knocked_on(found: Comparison, scores: Floats, is_edge: Mask) -> tuple[Ints, Ints]:
    """The rows that another change may have caused, and their given sensors without that cause.

    A cause is a given sensor whose own link to either end has changed more, or has changed at all
    if that link is an edge and the pair is none.
    """
    rows = np.flatnonzero(scores >= SUSPICIOUS)
    pairs, given = found.pairs[rows], found.given[rows]
    if len(rows) < 2 or scores[rows].max() < 1:
        return rows[:0], given[:0]
    size = len(found.segment.moves)
    keys = pair_keys(pairs, size)
    ends, others = pairs[:, :, None], given[:, None, :]
    links = np.minimum(ends, others) * size + np.maximum(ends, others)
    places = np.minimum(np.searchsorted(keys, links), len(keys) - 1)
    ahead = scores[rows][places] > scores[rows, None, None]
    ahead |= is_edge[rows][places] & ~is_edge[rows, None, None]
    causes = ((keys[places] == links) & ahead).any(axis=1)
    knocked_on = causes.any(axis=1)
    return rows[knocked_on], without(given, causes)[knocked_on]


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
    profiles, samples, strengths = found.now.copy(), found.samples_now.copy(), found.null.debiased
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
    """Pairs with a common neighbour ``among`` these. Without it they look linked."""
    first, second = neighbours[pairs[:, 0], :, None], neighbours[pairs[:, 1], None, :]
    shared: Mask = ((first == second) & (first >= 0) & among[first]).any(axis=(1, 2))
    return shared
