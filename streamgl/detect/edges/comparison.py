"""Pairs in one stretch beside the same pairs, given the same sensors, in the reference."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from streamgl.arrays import Floats, Ints, Mask, Spectra
from streamgl.detect.edges.reference_spectrum import Reference
from streamgl.detect.edges.window import Segment
from streamgl.estimate.null_distribution import NullDistribution, Statistics, stabilised_difference
from streamgl.estimate.partial_coherence import (
    NO_SENSOR,
    conditioning_sets,
    local_numbers,
    partial_coherence,
    separating_sets,
    without,
)
from streamgl.estimate.selection import free_samples
from streamgl.estimate.variance_inflation import variance_inflation
from streamgl.spectral.acf import sample_acf

SUSPICIOUS = 0.4  # a pair with this score is reported, and looked at more closely


@dataclass(frozen=True)
class Comparison:
    """Arrays have one row for each pair. Only the ``judged`` pairs' statistics mean anything."""

    null: NullDistribution
    segment: Segment
    pairs: Ints
    given: Ints
    judged: Mask
    now: Spectra
    before: Spectra
    samples_now: Floats
    samples_before: Floats
    samples: Floats  # an estimate from so many would be as noisy as the difference
    statistics: Statistics

    def variance_inflation(
        self, among: Mask, innovations: Callable[[], Floats]
    ) -> tuple[Floats, Ints]:
        """Each pair's variance over the theory's, and the age of its change in samples."""
        inflation, onset = np.ones(len(among)), np.zeros(len(among), dtype=np.int64)
        if among.any():
            lags = self.statistics.lag[among]
            normal = self.null.correlation_at(self.before[among], lags)
            chosen = self.pairs[among], self.given[among], lags, normal
            found = variance_inflation(innovations(), self.segment.coherence, self.null, *chosen)
            inflation[among], onset[among] = found.inflation, found.onset
        return inflation, onset

    def latest(self, rows: Ints, innovations: Floats) -> "Comparison":
        """The same comparison of some pairs, in these latest samples of the stretch alone."""
        plan, pairs, given = self.null.plan, self.pairs[rows], self.given[rows]
        used, *local = local_numbers(pairs, given)
        series = innovations[:, used]
        now = partial_coherence(plan.coherence(sample_acf(series, plan.lags, centre=True)), *local)
        samples = free_samples(self.null, min(len(series), self.segment.samples), given)
        sides = now, self.before[rows], samples, self.samples_before[rows]
        return _measured(self.null, self.segment, pairs, given, self.judged[rows], *sides)


def given_sets(pairs: Ints, is_edge: Mask, neighbours: Ints) -> Ints:
    """What each pair is conditioned on.

    An edge shows best given one end's neighbours. Any other pair is given both ends', or a new
    edge would show in the pairs around it too.
    """
    given = conditioning_sets(pairs, neighbours)
    given[is_edge] = NO_SENSOR
    given[is_edge, : neighbours.shape[1]] = separating_sets(pairs[is_edge], neighbours)
    return given


def compare(
    segment: Segment,
    reference: Reference,
    null: NullDistribution,
    pairs: Ints,
    everyone: Ints,
    usable: Mask,
    *,
    included: bool = False,
) -> Comparison:
    """Compare ``pairs``, each given its row of ``everyone``.

    ``included`` says that the stretch is a part of the reference, which brings the two closer.

    An unusable neighbour may be broken while what it measures moves on, and must then be left out
    on both sides. Or it is at rest, and must stay given. A pair is read in the way that fits best.
    """
    before, given, known = reference.read(pairs, everyone)
    now = partial_coherence(segment.coherence, pairs, given)
    if not usable.all():
        rows = np.flatnonzero((~usable[everyone] & (everyone != NO_SENSOR)).any(axis=1))
        fewer = without(everyone[rows], ~usable[everyone[rows]])
        other_before, fewer, _ = reference.read(pairs[rows], fewer)
        other_now = partial_coherence(segment.coherence, pairs[rows], fewer)
        apart = null.norm(stabilised_difference(now[rows], before[rows]))
        fits = null.norm(stabilised_difference(other_now, other_before)) <= apart
        rows = rows[fits]
        now[rows], before[rows], given[rows] = other_now[fits], other_before[fits], fewer[fits]
    judged = usable[pairs].all(axis=1) & (known > 0)
    samples_now = free_samples(null, max(segment.samples, 1), given)
    sides = now, before, samples_now, free_samples(null, np.maximum(known, 1), given)
    return _measured(null, segment, pairs, given, judged, *sides, included=included)


def _measured(
    null: NullDistribution,
    segment: Segment,
    pairs: Ints,
    given: Ints,
    judged: Mask,
    now: Spectra,
    before: Spectra,
    samples_now: Floats,
    samples_before: Floats,
    *,
    included: bool = False,
) -> Comparison:
    variance = 1 / samples_now + (-1 if included else 1) / samples_before
    samples = judged / np.maximum(variance, 0.25 / samples_now)
    statistics = null.statistics(stabilised_difference(now, before), samples)
    counts = samples_now, samples_before, samples
    return Comparison(null, segment, pairs, given, judged, now, before, *counts, statistics)


def pair_keys(pairs: Ints, size: int) -> Ints:
    """One number for each pair (i, j) with i < j, which is also its place in a flat matrix."""
    return pairs[:, 0] * size + pairs[:, 1]


def key_pairs(keys: Ints, size: int) -> Ints:
    return np.stack(np.divmod(keys, max(size, 1)), axis=1)
