"""Labels each suspicious pair as lost, appeared or changed, with hysteresis between hops."""

from dataclasses import dataclass, replace

import numpy as np

from streamgl.arrays import Floats, Ints, Mask
from streamgl.detect.edges.comparison import SUSPICIOUS
from streamgl.detect.edges.edge_model import renumbered
from streamgl.state.edge_records import EdgeLabelRecord

LOST, APPEARED, CHANGED = "lost", "appeared", "changed"
# An edge is lost under the first share of its strength, and is no longer lost over the second.
LOST_UNDER, BACK_OVER = 0.5, 0.65
RELEASE = 0.5  # a pair that has fired counts as open until its score is this low


@dataclass(frozen=True)
class EdgeLabel:
    """``doubt`` counts the samples for which a lost edge has been too strong to be lost."""

    kind: str
    open: bool
    doubt: int = 0


class EdgeLabels:
    def __init__(self, entries: dict[tuple[int, int], EdgeLabel] | None = None) -> None:
        self._entries = entries or {}

    def pairs(self) -> Ints:
        return np.array(list(self._entries), dtype=np.int64).reshape(-1, 2)

    def new_edges(self) -> Ints:
        pairs = [pair for pair, e in self._entries.items() if e.open and e.kind == APPEARED]
        return np.array(pairs, dtype=np.int64).reshape(-1, 2)

    def update(
        self, pairs: Ints, scores: Floats, is_edge: Mask, kept: Floats, hop: int, patience: int
    ) -> tuple[str, ...]:
        """Name each pair. ``kept`` is its strength since the change, over the baseline's.

        A lost edge that recovers passes through every strength, so it takes ``patience`` samples
        to be called changed. A pair with a score of NaN was not judged, and keeps its label.
        """
        kinds = [CHANGED if edge else APPEARED for edge in is_edge.tolist()]
        entries = {}
        for k in np.flatnonzero(~(scores < SUSPICIOUS)).tolist():
            pair = int(pairs[k, 0]), int(pairs[k, 1])
            old = self._entries.get(pair)
            if np.isnan(scores[k]):
                if old is None:
                    continue
                new = old
            elif old is None or not old.open or scores[k] < RELEASE:
                lost = is_edge[k] and kept[k] < LOST_UNDER
                new = EdgeLabel(LOST if lost else kinds[k], bool(scores[k] >= 1))
            else:
                new = _revised(old, float(kept[k]), hop, patience)
            entries[pair], kinds[k] = new, new.kind
        self._entries = entries
        return tuple(kinds)

    def without(self, sensors: Mask) -> "EdgeLabels":
        return EdgeLabels({p: e for p, e in self._entries.items() if not sensors[list(p)].any()})

    def select(self, sensors: Ints, size: int) -> "EdgeLabels":
        pairs = np.sort(renumbered(self.pairs(), sensors, size)).tolist()
        entries = zip(pairs, self._entries.values(), strict=True)
        return EdgeLabels({(i, j): entry for (i, j), entry in entries if i >= 0})

    def to_records(self) -> list[EdgeLabelRecord]:
        return [EdgeLabelRecord(pair, e.kind, e.open, e.doubt) for pair, e in self._entries.items()]

    @classmethod
    def from_records(cls, records: list[EdgeLabelRecord]) -> "EdgeLabels":
        return cls({one.pair: EdgeLabel(one.kind, one.open, one.doubt) for one in records})


def _revised(old: EdgeLabel, kept: float, hop: int, patience: int) -> EdgeLabel:
    if old.kind == CHANGED and kept < 1 - BACK_OVER:
        return EdgeLabel(LOST, open=True)
    if old.kind != LOST or kept < BACK_OVER:
        return replace(old, doubt=0)
    if old.doubt + hop >= patience:
        return EdgeLabel(CHANGED, open=True)
    return replace(old, doubt=old.doubt + hop)
