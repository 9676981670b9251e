"""The graphs of past windows, and what those in a similar state lead one to expect of this one.

A window's state, for one sensor, is the levels and the activity of the others. So a plant has a
graph for each state that it has been in, and a sensor's own fault does not make the state look new.
"""

from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from streamgl.arrays import Floats, Ints, Mask, compiled
from streamgl.detect.models.edges.window import ACTIVITY, LEVEL, MOVES, PACE, TRAITS
from streamgl.state.stored import Stored, check_indices

CAPACITY = 64
PAIRS_PER_SENSOR = 6
RANK = 4  # The window of this rank in similarity sets how far the others may be,
REACH, LEAST_REACH = 1.6, 0.02  # which is so many times its squared distance, or at least so much.
KNOWN_DISTANCE = 0.015  # No state within this squared distance of a past one is new.
FARTHEST = 9.0  # One sensor adds no more than this to a squared distance.

Singles = NDArray[np.float32]


class PastWindows(Stored, frozen=True):
    """All but ``pairs`` (m, 2) have a row for each window, oldest first.

    A window ``ends`` at a row, and is ``known`` (w, p) for the sensors that were healthy in it.
    ``correlations`` (w, m, lags) are zero for a pair that the lasso had not yet proposed.
    ``distances`` (w, p) say how far each was from the nearest before it.
    """

    pairs: Ints
    ends: Ints
    known: Mask
    traits: Singles
    explained: Singles
    distances: Singles
    correlations: Singles

    def __post_init__(self) -> None:
        check_indices(self.pairs, self.known.shape[1], "an edge")

    @classmethod
    def empty(cls, size: int, lags: int) -> "PastWindows":
        each, traits = np.empty((0, size), np.float32), np.empty((0, size, TRAITS), np.float32)
        pairs, correlations = np.empty((0, 2), np.int64), np.empty((0, 0, lags), np.float32)
        return cls(pairs, np.empty(0, np.int64), each > 0, traits, each, each, correlations)

    def tracking(self, wanted: Ints) -> "PastWindows":
        """With these pairs too. If that makes too many, the others that were weakest leave."""
        size = self.known.shape[1]
        keys, wanted = self.pairs @ [size, 1], wanted @ [size, 1]
        if not len(wanted) or (
            len(keys) and (keys[np.searchsorted(keys, wanted) % len(keys)] == wanted).all()
        ):
            return self
        merged, first = np.unique(np.append(keys, wanted), return_index=True)
        padded = np.pad(self.correlations, ((0, 0), (0, 1), (0, 0)))
        correlations = padded[:, np.minimum(first, len(keys))]
        if len(merged) > PAIRS_PER_SENSOR * size:
            worth = np.abs(correlations).max(axis=(0, 2), initial=0) + np.isin(merged, wanted)
            most = max(PAIRS_PER_SENSOR * size, len(np.unique(wanted)))
            kept = np.sort(np.argsort(-worth, kind="stable")[:most])
            merged, correlations = merged[kept], correlations[:, kept]
        pairs = np.stack(np.divmod(merged, size), axis=1)
        return replace(self, pairs=pairs, correlations=np.ascontiguousarray(correlations))

    def with_window(self, end: int, *window: np.ndarray) -> "PastWindows":
        """``window`` has the fields from ``known`` on. When full, it drops the most redundant."""
        rows = np.arange(len(self.ends))
        if len(rows) >= CAPACITY:
            states = np.nan_to_num(self.traits[:, :, : ACTIVITY + 1]).reshape(len(rows), -1)
            norms = (states**2).sum(axis=1)
            apart = np.sort(norms + norms[:, None] - 2 * states @ states.T, axis=1)[:, RANK]
            # Each state keeps a few windows, and the latest are needed whatever their state.
            worth = (apart / len(self.known[0]) + LEAST_REACH) * self.known.mean(axis=1) ** 2
            rows = np.delete(rows, (worth * (1 + rows / CAPACITY))[: -CAPACITY // 8].argmin())
        old = self.ends, self.known, self.traits, self.explained, self.distances, self.correlations
        joined = (
            np.concatenate([stored[rows], np.asarray(new, stored.dtype)[None]])
            for stored, new in zip(old, (end, *window), strict=True)
        )
        return PastWindows(self.pairs, *joined)

    def forgetting(self, sensors: Mask, after: int) -> "PastWindows":
        return replace(self, known=self.known & ~np.outer(self.ends > after, sensors))

    def of_sensors(self, columns: Ints) -> "PastWindows":
        """Column -1 is a sensor of which nothing is known. The others keep their order."""
        places = np.full(self.known.shape[1] + 1, -1)
        places[columns] = np.arange(len(columns))
        pairs = places[self.pairs]
        kept = (pairs >= 0).all(axis=1)

        def taken(array: np.ndarray) -> np.ndarray:
            blank = np.zeros((len(array), 1, *array.shape[2:]), array.dtype)
            return np.concatenate([array, blank], axis=1).take(columns, axis=1)

        each = map(taken, (self.known, self.traits, self.explained, self.distances))
        return PastWindows(pairs[kept], self.ends, *each, self.correlations.compress(kept, axis=1))


@dataclass(frozen=True)
class Expectation:
    """Means and variances among the similar windows, and how many ``windows`` those are.

    ``pairs`` is (2, m, lags + 1), whose last column is the log of the pair's gain. ``sensors`` is
    (2, p, 2), for the multiple coherence and the share of moves. A ``novelty`` over 1 is a new state.
    """

    pairs: Floats
    pair_windows: Floats
    pair_novelty: Floats
    sensors: Floats
    windows: Floats
    novelty: Floats
    distances: Floats


def expect(
    past: PastWindows, until: int, traits: Floats, well: Mask, weights: Floats
) -> Expectation:
    """From the windows that ended by ``until``. Only sensors that are ``well`` tell the state.

    ``weights`` (p, p) says how much each sensor's state depends on each other.
    """
    count = int(np.searchsorted(past.ends, until, "right"))
    known = past.known[:count]
    apart = (past.traits[:count] - traits) ** 2
    apart = np.minimum(apart[:, :, LEVEL] + apart[:, :, ACTIVITY], FARTHEST)
    usable = known & well & ~np.isnan(apart)
    distances = np.where(usable, apart, 0) @ weights.T / np.maximum(usable @ weights.T, 1e-9)
    arrays = past.pairs, past.traits, past.explained, past.distances, past.correlations
    return Expectation(*_similar(distances, known, *arrays))


@compiled
def _similar(
    distances: Floats,
    known: Mask,
    pairs: Ints,
    traits: Singles,
    explained: Singles,
    usual_distances: Singles,
    correlations: Singles,
) -> tuple[Floats, Floats, Floats, Floats, Floats, Floats, Floats]:
    count, size = distances.shape
    lags = correlations.shape[2]
    sensors, windows, novelty = np.zeros((2, size, 2)), np.zeros(size), np.ones(size)
    nearest, reach, best = np.zeros(size), np.zeros(size), np.empty(RANK)
    for i in range(size):
        seen, usual = 0, 0.0
        for k in range(RANK):
            best[k] = np.inf
        for w in range(count):
            if known[w, i]:
                seen, usual, distance = seen + 1, usual + usual_distances[w, i], distances[w, i]
                for k in range(RANK):
                    best[k], distance = min(best[k], distance), max(best[k], distance)
        if not seen:
            continue
        nearest[i], usual = best[0], max(2 * usual / seen, KNOWN_DISTANCE)
        novelty[i] = max(np.sqrt(best[min(seen, 2) - 1] / usual), 1.0)
        reach[i] = min(REACH * best[min(seen, RANK) - 1], 4 * max(best[0], usual)) + LEAST_REACH
        for w in range(count):
            if known[w, i] and distances[w, i] <= reach[i]:
                windows[i] += 1
                for k, value in enumerate((explained[w, i], traits[w, i, MOVES])):
                    change = value - sensors[0, i, k]
                    sensors[0, i, k] += change / windows[i]
                    sensors[1, i, k] += change * (value - sensors[0, i, k])
        for k in range(2):
            sensors[1, i, k] /= max(windows[i] - 1, 1.0)

    edges = np.zeros((2, len(pairs), lags + 1))
    pair_windows, pair_novelty = np.zeros(len(pairs)), np.ones(len(pairs))
    for pair in range(len(pairs)):
        i, j = pairs[pair, 0], pairs[pair, 1]
        # If one end has failed, the state looks new from the other end.
        end = i if nearest[i] <= nearest[j] else j
        pair_novelty[pair] = novelty[end]
        for w in range(count):
            if known[w, i] and known[w, j] and distances[w, end] <= reach[end]:
                pair_windows[pair] += 1
                for k in range(lags + 1):
                    value = (
                        correlations[w, pair, k]
                        if k < lags
                        else traits[w, j, PACE] - traits[w, i, PACE]
                    )
                    change = value - edges[0, pair, k]
                    edges[0, pair, k] += change / pair_windows[pair]
                    edges[1, pair, k] += change * (value - edges[0, pair, k])
        for k in range(lags + 1):
            edges[1, pair, k] /= max(pair_windows[pair] - 1, 1.0)
    return edges, pair_windows, pair_novelty, sensors, windows, novelty, nearest
