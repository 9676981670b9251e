"""The graphs of past windows, and which of them were in a state like the present one.

A window's state, for one sensor, is the levels and the activity of the others. So a plant has a
graph for each state that it has been in, and a sensor's own fault does not make the state look new.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import astuple, replace
from numpy.typing import NDArray

from streamgl.arrays import Floats, Ints, Mask, compiled
from streamgl.detect.models.edges.links import PARTIAL, PLAIN, STEP, Rounded, rounded
from streamgl.detect.models.edges.window import ACTIVITY, LEVEL, MOVES, SWING, TRAITS, UNBROKEN
from streamgl.state.stored import Value, check_indices

CAPACITY = 64  # Keeping every window found no more broken links in recordings of up to four years.
PAIRS_PER_SENSOR = 6  # This bounds the memory, and is every pair of up to 13 sensors.
MOST_SIMILAR = 16  # With 8, real plants leave the range of the similar windows too often.
FEWEST_SIMILAR = 3  # Fewer windows have no range to speak of.
REACH = 4.0  # A similar window is within so many times the squared distance of the third nearest.
ALIKE = 0.02  # Windows of one steady state are up to this squared distance apart by chance.
UNSTEADY = 4.0  # A steady link stays within so many standard errors in a baseline's windows.
NOVEL = 3.0  # A state is new from so many times the usual squared distance to its like.
STILL = 0.1  # The parts of a steady window differ in level by about so many spreads.
FARTHEST = 9.0  # One sensor adds no more to a squared distance, or an error code would rule it.

Singles = NDArray[np.float32]


class Similar(NamedTuple):
    """For each sensor: its similar ``windows`` (p, MOST_SIMILAR), nearest first and padded with -1.

    ``nearest`` is the squared distance within which it has FEWEST_SIMILAR of them.
    Each window's ``novelty`` is 1 at the usual distance of similar ones, and grows beyond that.
    ``moving`` (w, p) is the share of a window's links that its moves and gaps now leave to be seen,
    and ``active`` its activity over that window's.
    """

    windows: Ints
    nearest: Floats
    novelty: Floats
    moving: Floats
    active: Floats


class PastWindows(Value, frozen=True):
    """All but ``pairs`` (m, 2) have a row for each window, oldest first.

    A window ``ends`` at a row, and is ``known`` (w, p) for the sensors that were healthy in it.
    ``nearest`` (w, p) and ``wander`` (w,) are as they were when it was compared.
    ``links`` (w, m, 2, lags) have no partial correlation before the lasso proposed the pair.
    """

    pairs: Ints
    ends: Ints
    known: Mask
    traits: Singles
    nearest: Singles
    wander: Singles
    links: Rounded

    def __post_init__(self) -> None:
        check_indices(self.pairs, self.known.shape[1], "an edge")

    @classmethod
    def empty(cls, size: int, lags: int) -> "PastWindows":
        each, traits = np.empty((0, size), np.float32), np.empty((0, size, TRAITS), np.float32)
        pairs = np.empty((0, 2), np.int64)
        links, wander = np.empty((0, len(pairs), 2, lags), np.int8), np.empty(0, np.float32)
        return cls(pairs, np.empty(0, np.int64), each > 0, traits, each, wander, links)

    @property
    def usual_distance(self) -> float:
        """The squared distance that usually lies between a window and its like."""
        return float(np.median(self.nearest)) + ALIKE if self.nearest.size else ALIKE

    def similar(self, traits: Floats, until: int) -> Similar:
        """Among the windows that ended by ``until``."""
        known = self.known[: self.ends.searchsorted(until, "right")]
        then = known, self.pairs, self.traits, self.nearest, self.links
        return Similar(*_similar(traits, distances(traits, self.traits), *then))

    def tracking(
        self, needed: Ints, proposed: Ints, plain: Callable[[Ints], Floats]
    ) -> "PastWindows":
        """With these pairs too. If that makes too many, the weakest that are not needed leave.

        ``plain`` gives the usual plain correlations (m, lags) of pairs that were not tracked.
        """
        size, count = self.known.shape[1], len(self.pairs)
        keys, needed, proposed = (p[:, 0] * size + p[:, 1] for p in (self.pairs, needed, proposed))
        worth, columns = np.zeros(size * size), np.full(size * size, -1)
        columns[needed] = columns[proposed] = count  # A new pair takes a blank column.
        columns[keys] = np.arange(count)
        if len(merged := (columns >= 0).nonzero()[0]) == count:
            return self
        worth[keys] = np.abs(self.links).max(axis=0, initial=0)[:, PARTIAL].max(axis=1) * STEP
        worth[proposed] += 1
        worth[needed] = np.inf
        most = max(PAIRS_PER_SENSOR * size, len(needed) + len(proposed))
        kept = np.sort(merged[(-worth[merged]).argsort(kind="stable")[:most]])
        blank = np.zeros((len(self.ends), 1, *self.links.shape[2:]), np.int8)
        links = np.concatenate([self.links, blank], axis=1).take(columns[kept], axis=1)
        pairs, new = np.array(np.divmod(kept, size)).T.copy(), columns[kept] == count
        links[:, new, PLAIN] = rounded(plain(pairs[new]))
        return replace(self, pairs=pairs, links=links)

    def with_window(self, end: int, *window: np.ndarray | float) -> "PastWindows":
        """``window`` has the fields from ``known`` on. When full, it drops the most redundant."""
        rows = np.arange(len(self.ends))
        if len(rows) >= CAPACITY:
            states = np.nan_to_num(self.traits[:, :, : SWING + 1]).reshape(len(rows), -1)
            norms = (states**2).sum(axis=1)
            apart = np.sort(norms + norms[:, None] - 2 * states @ states.T, axis=1)
            size = max(self.known.shape[1], 1)
            # Each state keeps a few healthy windows, and the latest stay whatever their state.
            worth = (apart[:, FEWEST_SIMILAR] / size + ALIKE) * self.known.sum(axis=1) ** 2
            rows = np.delete(rows, (worth * (1 + rows / CAPACITY))[: -CAPACITY // 8].argmin())
        old = astuple(self)[1:]
        joined: list[Any] = [
            np.concatenate([stored[rows], np.asarray(new, stored.dtype)[None]])
            for stored, new in zip(old, (end, *window), strict=True)
        ]
        return PastWindows(self.pairs, *joined)

    def lone_stretches(self, errors: Floats) -> Mask:
        """(w, p): where a pair that is otherwise steady stands out once, as in a fault.

        ``errors`` (lags,) are those of sampling. What recurs, wanders or has a state of its own is
        normal.
        """
        partial, found = self.links[:, :, PARTIAL] * STEP, np.zeros_like(self.known)
        if len(partial) >= 3 * FEWEST_SIMILAR:
            apart = (np.abs(partial - np.median(partial, axis=0)) / errors).max(axis=2)
            for pair in (apart.max(axis=0) > 2 * UNSTEADY).nonzero()[0]:
                (odd,) = (apart[:, pair] > UNSTEADY).nonzero()
                rest = np.delete(self.traits, odd, axis=0)
                states = distances(self.traits[odd[len(odd) // 2]].astype(float), rest).mean(axis=1)
                lone = odd[-1] - odd[0] < min(len(odd), len(partial) / 3)
                if lone and states.min() <= NOVEL * self.usual_distance:
                    found[max(odd[0] - 1, 0) : odd[-1] + 2, self.pairs[pair]] = True
        return found

    def forgetting(self, sensors: Mask, after: int) -> "PastWindows":
        return replace(self, known=self.known & ~np.outer(self.ends > after, sensors))

    def of_sensors(self, columns: Ints) -> "PastWindows":
        """Column -1 is a sensor of which nothing is known. The others keep their order."""
        places = np.full(self.known.shape[1] + 1, -1)
        places[columns] = np.arange(len(columns))
        pairs = places[self.pairs]
        kept = (pairs >= 0).all(axis=1)

        def taken(array: np.ndarray, unknown: float) -> np.ndarray:
            blank = np.full((len(array), 1, *array.shape[2:]), unknown, array.dtype)
            return np.concatenate([array, blank], axis=1).take(columns, axis=1)

        each = taken(self.known, False), taken(self.traits, np.nan), taken(self.nearest, 0)
        links = self.links.compress(kept, axis=1)
        return PastWindows(pairs[kept], self.ends, *each, self.wander, links)


@compiled
def distances(now: Floats, then: Singles) -> Floats:
    """(w, p): from each sensor's traits to those in other windows, squared.

    What is unknown is one spread apart.
    """
    apart = np.empty(then.shape[:2])
    for w, i in np.ndindex(apart.shape):
        level, swing = now[i, LEVEL] - then[w, i, LEVEL], now[i, SWING] - then[w, i, SWING]
        square = (now[i, ACTIVITY] - then[w, i, ACTIVITY]) ** 2 + np.fmax(level**2 + swing**2, 0)
        apart[w, i] = 1.0 if np.isnan(square) else min(square, FARTHEST)
    return apart


@compiled
def _similar(
    traits: Floats,
    apart: Floats,
    known: Mask,
    pairs: Ints,
    past: Singles,
    nearest: Singles,
    links: Rounded,
) -> tuple[Ints, Floats, Floats, Floats, Floats]:
    count, size = known.shape
    totals = np.zeros(count)
    moving, active = np.ones(known.shape), np.ones(known.shape)
    for w in range(count):
        for i in range(size):
            totals[w] += apart[w, i]
            if traits[i, MOVES] < past[w, i, MOVES]:
                moving[w, i] = np.sqrt(traits[i, MOVES] / past[w, i, MOVES])
            if traits[i, UNBROKEN] < past[w, i, UNBROKEN]:
                moving[w, i] = min(moving[w, i], traits[i, UNBROKEN] / past[w, i, UNBROKEN])
            if np.isfinite(traits[i, ACTIVITY] - past[w, i, ACTIVITY]):
                active[w, i] = np.exp(traits[i, ACTIVITY] - past[w, i, ACTIVITY])
            # What moved together only as the plant switched does not do so while it is steady.
            swing = (traits[i, SWING] + STILL) / (past[w, i, SWING] + STILL)
            if swing < 0.5:
                active[w, i] = min(active[w, i], 2 * swing)
    # A sensor's state depends on its partners as much as on all the rest of a large plant.
    beside, weights = np.zeros((size, count)), np.full(size, 1e-9)
    for pair in range(len(pairs)):
        i, j, weight = pairs[pair, 0], pairs[pair, 1], 0.0
        for w in range(0, count, 4):
            for lag in range(links.shape[3]):
                weight += float(links[w, pair, PARTIAL, lag]) ** 2
        weights[i] += weight
        weights[j] += weight
        for w in range(count):
            beside[i, w] += weight * apart[w, j]
            beside[j, w] += weight * apart[w, i]

    windows, best = np.full((size, MOST_SIMILAR), -1), np.full((size, MOST_SIMILAR), np.inf)
    first, novelty = np.zeros(size), np.ones((size, MOST_SIMILAR))
    for i in range(size):
        seen, usual = 0, 0.0
        for w in range(count):
            if known[w, i]:
                seen, usual = seen + 1, usual + np.log(nearest[w, i] + ALIKE)
                own = (beside[i, w] / weights[i] + (totals[w] - apart[w, i]) / max(size - 1, 1)) / 2
                # Of windows that are alike the older go first, so a slow fault is not followed.
                own, other = own + ALIKE * w / count, w
                for k in range(MOST_SIMILAR if own < best[i, -1] else 0):
                    if own < best[i, k]:
                        own, best[i, k] = best[i, k], own
                        other, windows[i, k] = windows[i, k], other
        if seen:
            first[i] = best[i, min(seen, FEWEST_SIMILAR) - 1]
            bound = REACH * first[i] + ALIKE
            for k in range(MOST_SIMILAR):
                novelty[i, k] = max(best[i, k] / (NOVEL * np.exp(usual / seen)), 1.0)
                if best[i, k] > bound:
                    windows[i, k] = -1
    return windows, first, novelty, moving, active
