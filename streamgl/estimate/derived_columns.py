"""Columns that are computed from others: totals, differences and weighted means.

Given a total and all its other parts, nothing is left of a part, so the parts would lose their
edges. One column of each such relation is therefore left out of the graph's estimate.
"""

from dataclasses import dataclass

import numpy as np

from streamgl.arrays import Floats, Ints, Mask, Spectra
from streamgl.estimate.null_distribution import NullDistribution
from streamgl.estimate.selection import FAINT_STRENGTH, edge_chance
from streamgl.progress import report_progress
from streamgl.solver import group_norms

# A relation is exact if it leaves this share of a column's variance, which allows for rounding.
EXACT_SHARE = 2e-3
# Gaps blur the search, so it passes on any column of which it leaves at most this share.
CANDIDATE_SHARE = 0.5
MAX_TERMS = 64
ROWS_PER_TERM = 8  # with fewer, chance alone comes close to an exact fit
MAX_ROWS = 4096
# A term must lower the residual by this many times what one row's worth of chance would.
MIN_TERM_EVIDENCE = 16.0
# The sensors around a relation whose edges decide which of its columns is the derived one.
WITNESSES = 12


@dataclass(frozen=True)
class DerivedColumn:
    """``column`` is the sum of ``terms`` times ``coefficients``, plus a constant."""

    column: int
    terms: Ints
    coefficients: Floats


def derived_columns(
    values: Floats, scales: Floats, coherence: Spectra, null: NullDistribution, samples: int
) -> list[DerivedColumn]:
    """Search raw ``values`` (n, p). ``scales`` are the sensors' innovation scales, 0 if dormant.

    The search runs on steps from row to row, since slow levels resemble each other by chance. A
    plain copy is no relation here.
    """
    rows = np.linspace(1, len(values) - 1, min(len(values) - 1, MAX_ROWS)).astype(np.int64)
    free = scales > 0
    with np.errstate(invalid="ignore", over="ignore"):
        steps = (values[rows] - values[rows - 1]) / np.where(free, scales, np.inf)
    steps[~(np.abs(steps) < 1e12)] = np.nan
    filled = np.nan_to_num(steps)
    products = filled.T @ filled
    share = CANDIDATE_SHARE if np.isnan(steps[:, free]).any() else 2 * EXACT_SHARE

    found = []
    for column in reversed(range(len(free))):
        report_progress(f"looking for totals, column {len(free) - column} of {len(free)}")
        while free[column]:
            candidates = _forward_selection(products, column, free, len(rows), share)
            terms, slopes = _exact_terms(steps, column, candidates)
            if len(terms) < 2:
                break
            members = np.append(terms, column)
            weights = np.append(slopes, -1.0) / scales[members]
            chosen = _derived_member(members, free, coherence, null, samples)
            others = np.argsort(members)
            others = others[others != chosen]
            coefficients = -weights[others] / weights[chosen]
            found.append(DerivedColumn(int(members[chosen]), members[others], coefficients))
            free[members[chosen]] = False
    return sorted(found, key=lambda derived: derived.column)


def _forward_selection(
    products: Floats, column: int, free: Mask, rows: int, share: float
) -> list[int]:
    """Add the column that explains most of what is left, while that is more than chance.

    There are no terms unless they leave at most this ``share``.
    """
    most = min(MAX_TERMS, rows // ROWS_PER_TERM)
    factors = np.empty((most, len(products)))  # rows of a Cholesky factor, pivoted on the terms
    total, shared, left = products.diagonal(), products[column].copy(), products.diagonal().copy()
    terms: list[int] = []
    while len(terms) < most and left[column] > 1e-12 * total[column]:
        usable = free & (left > 1e-9 * total)
        usable[column] = False
        gains = np.divide(shared**2, left, out=np.zeros(len(left)), where=usable)
        best, known = int(gains.argmax()), len(terms)
        if gains[best] <= left[column] * min(MIN_TERM_EVIDENCE / rows, 0.25):
            break
        factor = (products[best] - factors[:known, best] @ factors[:known]) / np.sqrt(left[best])
        factors[known] = factor
        shared -= factor * factor[column]
        left -= factor**2
        terms.append(best)
    return terms if left[column] <= share * total[column] else []


def _exact_terms(steps: Floats, column: int, candidates: list[int]) -> tuple[Ints, Floats]:
    """The fewest of ``candidates`` that give the column exactly, with their slopes, or none."""
    terms = np.array(candidates, dtype=np.int64)
    block = steps[:, np.append(terms, column)]
    block = block[np.isfinite(block).all(axis=1)]
    if len(terms) >= 2 and len(block) >= ROWS_PER_TERM * len(terms):
        moments = block.T @ block / len(block)
        # Against the innovations too, or a shared cycle that dwarfs them would pass for exact.
        limit, kept = EXACT_SHARE * min(moments[-1, -1], 1.0), np.arange(len(terms))
        while len(kept):
            inverse = np.linalg.pinv(moments[np.ix_(kept, kept)], hermitian=True)
            slopes = inverse @ moments[kept, -1]
            residual = moments[-1, -1] - slopes @ moments[kept, -1]
            if not residual < limit:
                break
            losses = slopes**2 / np.maximum(inverse.diagonal(), 1e-300)
            if residual + losses.min() >= limit:
                return terms[kept], slopes
            kept = np.delete(kept, losses.argmin())
    return terms[:0], np.zeros(0)


def _derived_member(
    members: Ints, free: Mask, coherence: Spectra, null: NullDistribution, samples: int
) -> int:
    """Any member follows from the others. The derived one leaves the fewest edges when it goes.

    Leaving out a true part instead would link the total to all that part's neighbours. Among
    equals it is the last column. Returns an index into ``members``.
    """
    closeness = group_norms(coherence[:, members], null.plan.weights).max(axis=0) * free
    closeness[members] = 0
    witnesses = np.argsort(-closeness, kind="stable")[:WITNESSES]
    witnesses = witnesses[closeness[witnesses] > 0]
    limits = null.limits(edge_chance(len(free)) / len(members))

    def edges_without(member: int) -> int:
        block = np.append(np.delete(members, member), witnesses)
        precision = np.linalg.inv(coherence[:, block[:, None], block].astype(np.complex128))
        power = precision.diagonal(axis1=1, axis2=2).real
        first, second = np.triu_indices(len(block), 1)
        scale = np.sqrt(power[:, first] * power[:, second])
        profiles = np.asarray(precision[:, first, second] / scale, np.complex128)
        left = max(samples - null.plan.w2 * len(block), samples / 4)
        statistics = null.statistics(profiles.T, np.full(len(first), left))
        # A lag window leaves faint false edges beside strong, delayed ones.
        clear = null.norm(profiles.T) >= FAINT_STRENGTH
        return int(np.count_nonzero(clear & (statistics.scores(*limits) >= 1)))

    return min(range(len(members)), key=lambda member: (edges_without(member), -members[member]))
