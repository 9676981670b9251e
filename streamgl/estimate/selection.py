"""The tested graph: the lasso proposes pairs, and a test without penalty keeps the real ones."""

import numpy as np

from streamgl.arrays import Floats, Ints, Mask, ParallelMap, Spectra
from streamgl.estimate.duplicates import originals, with_originals
from streamgl.estimate.edge_table import EdgeTable
from streamgl.estimate.null_distribution import NullDistribution
from streamgl.estimate.partial_coherence import (
    conditioning_sets,
    neighbour_table,
    partial_coherence,
    separating_sets,
)
from streamgl.estimate.var_refit import Refit
from streamgl.estimate.variance_inflation import variance_inflation
from streamgl.progress import report_progress
from streamgl.solver import Problem, Solution, automatic_penalty, solve
from streamgl.solver.iterate import upper_pairs
from streamgl.solver.limits import graph_iterations, sampling_tolerance
from streamgl.spectral.whitening import MIN_MOVES, Innovations

FALSE_EDGES = 0.5  # expected in a whole graph
MAX_GRAPH_NEIGHBOURS = 12  # conditioned on at each end; a pair's cost grows with its cube
GRAPH_PROPOSALS_PER_SENSOR = 12  # on average; a common driver fills the lasso's support
# The test removes what the lasso keeps by chance, but cannot bring back what it drops.
PROPOSAL_PENALTY = 0.8
MAX_ROUNDS = 24
# An edge that passes given one end's neighbours must also pass at this level given both ends'.
CONFIRMING_CHANCE = 0.1
# A slight misfit of the model can fake a weaker edge, so it must pass both tests at the full level.
FAINT_STRENGTH = 0.15
# Weaker edges are dropped: a long record makes even the rounding of a mediator significant.
MIN_STRENGTH = 0.04

Estimate = tuple[Spectra, Floats]  # profiles, and the free samples behind each


def most_neighbours(null: NullDistribution, samples: float) -> int:
    """Neighbours of each end to condition on, so that they use at most a third of the samples."""
    return int(np.clip(samples / null.plan.w2 / 6, 1, MAX_GRAPH_NEIGHBOURS))


def free_samples(null: NullDistribution, samples: float | Ints, given: Ints) -> Floats:
    """Each given sensor costs one degree of freedom at every frequency."""
    left: Floats = samples - null.plan.w2 * (given >= 0).sum(axis=1)
    return np.maximum(left, samples / 4)


def edge_chance(size: int) -> float:
    """The level of one pair's test. A small network gets no laxer one than 1%."""
    return min(0.01, FALSE_EDGES / max(1, size * (size - 1) // 2))


def proposals(solution: Solution, null: NullDistribution, per_sensor: int) -> Ints:
    """The lasso's pairs (m, 2), or its strongest if there are too many."""
    size = len(solution.support)
    pairs = upper_pairs(solution.support)
    if len(pairs) > per_sensor * size:
        diagonal = np.einsum("fii->fi", solution.precision).real
        entries = solution.precision[:, pairs[:, 0], pairs[:, 1]]
        norms = null.norm((entries / np.sqrt(diagonal[:, pairs].prod(axis=2))).T)
        pairs = pairs[np.sort(np.argsort(-norms, kind="stable")[: per_sensor * size])]
    return pairs


def select_edges(
    whitened: Innovations, acf: Floats, null: NullDistribution, parallel_map: ParallelMap
) -> EdgeTable:
    """The tested graph of ``whitened``, whose ACF is given.

    A sensor loses one edge at a time, so one of two redundant edges stays.
    """
    size, samples = acf.shape[1], whitened.samples
    coherence = null.plan.coherence(acf, parallel_map=parallel_map)
    pairs, norms, original = np.zeros((0, 2), dtype=np.int64), np.zeros(0), np.arange(size)
    if size > 1 and samples >= MIN_MOVES:
        penalty = PROPOSAL_PENALTY * automatic_penalty(null.plan, samples, size)
        solution = solve(
            Problem(coherence, null.plan.weights, penalty),
            tolerance=sampling_tolerance(null.plan, samples),
            max_iterations=graph_iterations(null.plan, size),
            parallel_map=parallel_map,
        )
        pairs = proposals(solution, null, GRAPH_PROPOSALS_PER_SENSOR)
        original = originals(coherence, pairs, null, samples)
        pairs, norms = _grow(with_originals(pairs, original), original, coherence, samples, null)

    copies = original != np.arange(size)
    refit, most = Refit(acf, null), most_neighbours(null, samples)
    inflation = np.ones(len(pairs))
    inflation_known = False
    while True:
        table = neighbour_table(pairs, norms, copies, most)
        given, fewer = conditioning_sets(pairs, table), separating_sets(pairs, table)
        given_both = refit.tapered(refit.profiles(pairs, given)), refit.free_samples(samples, given)
        given_one = refit.tapered(refit.profiles(pairs, fewer)), refit.free_samples(samples, fewer)
        scores = _scores(null, size, given_both, given_one) / inflation
        kept = ~_leading(pairs, -scores, scores < 1, size).all(axis=1)
        if not kept.all():
            pairs, norms, inflation = pairs[kept], norms[kept], inflation[kept]
        elif len(pairs) and not inflation_known:
            lags = null.statistics(*given_both).lag
            series = whitened.innovations
            inflation = variance_inflation(series, coherence, null, pairs, given, lags)
            inflation_known = True
        else:
            return EdgeTable(pairs, *refit.described(pairs, given, samples))


def _grow(
    pairs: Ints, original: Ints, coherence: Spectra, samples: int, null: NullDistribution
) -> tuple[Ints, Floats]:
    """Add each sensor's most significant proposal, given the edges so far, until none is left."""
    size, most = coherence.shape[1], most_neighbours(null, samples)
    copies = original != np.arange(size)
    kept, norms = original[pairs[:, 1]] == pairs[:, 0], np.ones(len(pairs))
    for _ in range(MAX_ROUNDS):
        report_progress(f"testing {len(pairs)} pairs, {kept.sum()} edges so far")
        table = neighbour_table(pairs[kept], norms[kept], copies, most)
        given, fewer = conditioning_sets(pairs, table), separating_sets(pairs, table)
        profiles = partial_coherence(coherence, pairs, given)
        norms = null.norm(profiles)
        given_both = profiles, free_samples(null, samples, given)
        given_one = partial_coherence(coherence, pairs, fewer), free_samples(null, samples, fewer)
        scores = _scores(null, size, given_both, given_one)
        wanted = ~kept & (scores >= 1)
        if not wanted.any():
            break
        kept |= _leading(pairs, scores, wanted, size).any(axis=1)
    return pairs[kept], norms[kept]


def _scores(null: NullDistribution, size: int, given_both: Estimate, given_one: Estimate) -> Floats:
    """A pair is an edge from a score of 1."""
    chance = edge_chance(size)
    strict, lax = null.limits(chance), null.limits(max(chance, CONFIRMING_CHANCE))
    found, norms = null.statistics(*given_both), null.norm(given_both[0])
    confirmed = np.where(norms < FAINT_STRENGTH, found.scores(*strict), found.scores(*lax))
    confirmed = np.minimum(confirmed, (norms / MIN_STRENGTH) ** 2)
    return np.minimum(null.statistics(*given_one).scores(*strict), confirmed)


def _leading(pairs: Ints, scores: Floats, among: Mask, size: int) -> Mask:
    """Whether each pair has the highest score ``among`` those at either of its ends, as (m, 2)."""
    rank = np.where(among, np.argsort(np.argsort(scores, kind="stable")), -1)
    best = np.zeros(size, dtype=np.int64)
    np.maximum.at(best, pairs.ravel(), np.repeat(rank, 2))
    leading: Mask = best[pairs] == rank[:, None]
    return leading
