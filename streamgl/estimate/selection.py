"""The tested graph: the lasso proposes pairs, and a test without penalty keeps the real ones."""

import numpy as np

from streamgl.arrays import Floats, Ints, Mask, Spectra, Spread
from streamgl.estimate.partial import conditioning_sets, neighbour_table, partial_coherence
from streamgl.estimate.residuals import scrutinise
from streamgl.estimate.yardstick import Yardstick
from streamgl.solver import Problem, Solution, automatic_penalty, solve

FALSE_EDGES = 0.5  # expected in a whole graph
MAX_NEIGHBOURS = 12  # of each end, to condition on; the cost of a pair grows with its cube
PROPOSALS_PER_SENSOR = 12  # on average; a common driver fills the lasso's support
# The test removes what the lasso keeps by chance, but cannot bring back what it drops.
PROPOSAL_PENALTY = 0.8
MAX_ROUNDS = 60


def most_neighbours(ruler: Yardstick, samples: float) -> int:
    """So many that conditioning on both ends' uses at most a third of the samples."""
    return int(np.clip(samples / ruler.plan.w2 / 6, 1, MAX_NEIGHBOURS))


def free_samples(ruler: Yardstick, samples: float | Ints, given: Ints) -> Floats:
    """Each given sensor costs one degree of freedom at every frequency."""
    left: Floats = samples - ruler.plan.w2 * np.count_nonzero(given >= 0, axis=1)
    return np.maximum(left, samples / 4)


def edge_chance(size: int) -> float:
    """The level of one pair's test. A small network gets no laxer one than 1%."""
    return min(0.01, FALSE_EDGES / max(1, size * (size - 1) // 2))


def proposals(solution: Solution, ruler: Yardstick, per_sensor: int) -> Ints:
    """The lasso's pairs (m, 2), or its strongest if there are too many."""
    size = len(solution.support)
    first, second = np.divmod(np.flatnonzero(solution.support), size)
    pairs = np.stack([first, second], axis=1)[first < second]
    if len(pairs) > per_sensor * size:
        diagonal = np.einsum("fii->fi", solution.precision).real
        entries = solution.precision[:, pairs[:, 0], pairs[:, 1]]
        norms = ruler.norm((entries / np.sqrt(diagonal[:, pairs].prod(axis=2))).T)
        pairs = pairs[np.sort(np.argsort(-norms, kind="stable")[: per_sensor * size])]
    return pairs


def select_edges(
    innovations: Floats, coherence: Spectra, samples: float, ruler: Yardstick, spread: Spread
) -> tuple[Ints, Floats]:
    """The edges (m, 2) and their norms, by adding and removing a few of the proposals a round.

    Of two edges that explain the same thing, as with duplicate sensors, one stays.
    """
    size = coherence.shape[1]
    if size < 2 or samples < 8:
        return np.zeros((0, 2), dtype=np.int64), np.zeros(0)
    penalty = PROPOSAL_PENALTY * automatic_penalty(ruler.plan, int(samples), size)
    solution = solve(Problem(coherence, ruler.plan.weights, penalty), None, spread=spread)
    pairs = proposals(solution, ruler, PROPOSALS_PER_SENSOR)
    energy_limit, peak_limit = ruler.limits(edge_chance(size))
    most = most_neighbours(ruler, samples)

    kept, removals = np.zeros(len(pairs), dtype=np.bool_), np.zeros(len(pairs))
    norms, inflation = np.zeros(len(pairs)), np.ones(len(pairs))
    scrutinised = np.zeros(len(pairs), dtype=np.bool_)
    for round_ in range(MAX_ROUNDS):
        given = conditioning_sets(pairs, neighbour_table(pairs[kept], norms[kept], size, most))
        profiles = partial_coherence(coherence, pairs, given)
        norms = ruler.norm(profiles)
        found = ruler.statistics(profiles, free_samples(ruler, samples, given))
        scores = np.maximum(found.energy / energy_limit, found.peak / peak_limit) / inflation
        wanted = ~kept & (scores >= 1) & (removals < 2)
        unwanted = kept & (scores < 1)
        if wanted.any() and round_ < MAX_ROUNDS // 2:
            kept |= _leading(pairs, scores, wanted, size).any(axis=1)
        elif unwanted.any():
            dropped = _leading(pairs, -scores, unwanted, size).all(axis=1)
            kept &= ~dropped
            removals += dropped
        elif (new := kept & ~scrutinised).any():
            chosen = pairs[new], given[new], found.lag[new], np.zeros(new.sum())
            inflation[new] = scrutinise(innovations, coherence, ruler, *chosen).inflation
            scrutinised |= new
        else:
            break
    kept &= scores >= 1
    return pairs[kept], norms[kept]


def _leading(pairs: Ints, scores: Floats, among: Mask, size: int) -> Mask:
    """Whether each pair has the highest score ``among`` those at either of its ends, as (m, 2)."""
    rank = np.where(among, np.argsort(np.argsort(scores, kind="stable")), -1)
    best = np.zeros(size, dtype=np.int64)
    np.maximum.at(best, pairs.ravel(), np.repeat(rank, 2))
    leading: Mask = best[pairs] == rank[:, None]
    return leading
