"""The latest stretch of whitened samples, and which sensors can be judged in it."""

from dataclasses import dataclass

import numpy as np

from streamgl.arrays import Floats, Ints, Mask, ParallelMap, Spectra
from streamgl.estimate.null_distribution import NullDistribution
from streamgl.spectral.acf import SlidingACF, sample_acf
from streamgl.spectral.whitening import MIN_MOVES, Innovations, Whitener
from streamgl.state.edge_records import WindowRecord

# A sensor whose activity is this far below its usual is not judged: its edges would look changed.
IDLE_TOLERANCE = 0.04
# Rows in which no sensor moves are left out of activity, down to this share of the window.
LEAST_BUSY = 0.9


@dataclass(frozen=True)
class Segment:
    """Consecutive samples. ``samples`` counts those of its ``length`` in which any sensor moves."""

    coherence: Spectra
    length: int
    samples: int
    moves: Ints

    @classmethod
    def of(
        cls, whitened: Innovations, null: NullDistribution, parallel_map: ParallelMap = map
    ) -> "Segment":
        series = whitened.innovations
        acf = sample_acf(
            series, null.plan.lags, centre=True, single=True, parallel_map=parallel_map
        )
        coherence = null.plan.coherence(acf, parallel_map=parallel_map)
        return cls(coherence, len(series), whitened.samples, whitened.moved.sum(axis=0))

    @property
    def activity(self) -> Floats:
        return self.moves / max(self.samples, LEAST_BUSY * self.length, 1)

    def usable(self, least_activity: Floats) -> Mask:
        return (self.moves >= MIN_MOVES) & (self.activity >= least_activity - IDLE_TOLERANCE)


class Window:
    """``masked_for`` is the number of samples until a sensor's stuck or silent rows have left."""

    def __init__(self, whitener: Whitener, null: NullDistribution, length: int) -> None:
        size = len(whitener.scale)
        self.whitener, self.length = whitener, length
        self.masked_for: Ints = np.zeros(size, dtype=np.int64)
        self._null = null
        self._acf = SlidingACF(size, null.plan.lags, length)
        # A ring buffer of who moved, and its column sums. The last column is "any sensor".
        self._moved = np.zeros((length, size + 1), dtype=np.bool_)
        self._moves = np.zeros(size + 1, dtype=np.int64)

    @property
    def full(self) -> bool:
        return self._acf.full

    @property
    def nbytes(self) -> int:
        return self._acf.nbytes + self._moved.nbytes + self.whitener.nbytes

    def update(self, block: Floats, unusable: Mask) -> None:
        self.append(self.whitener.update(block))
        self.masked_for = np.where(
            unusable, self.length, np.maximum(self.masked_for - len(block), 0)
        )

    def append(self, whitened: Innovations) -> None:
        """Add the whitener's latest output."""
        newest = whitened.rows(slice(-self.length, None))
        slots = (self._acf.count + np.arange(len(newest.moved))) % self.length
        moved = np.column_stack([newest.moved, newest.moved.any(axis=1)])
        self._moves += (moved.view(np.int8) - self._moved[slots].view(np.int8)).sum(axis=0)
        self._moved[slots] = moved
        self._acf.update(newest.innovations)

    def segment(self, parallel_map: ParallelMap) -> Segment:
        coherence = self._null.plan.coherence(
            self._acf.acf(parallel_map=parallel_map), parallel_map=parallel_map
        )
        return Segment(coherence, self.length, int(self._moves[-1]), self._moves[:-1].copy())

    def innovations(self) -> Floats:
        return self._acf.samples()

    def contents(self) -> Innovations:
        slots = np.arange(max(0, self._acf.count - self.length), self._acf.count) % self.length
        return Innovations(self.innovations(), self._moved[slots, :-1])

    def joined(self, whitener: Whitener, recent: Floats, sensors: Ints) -> "Window":
        """The given ``sensors``, numbered through this window's and on through the whitener's.

        ``recent`` holds the latter's values, and must end at the same sample as this window.
        """
        mine = self.contents()
        lacking = max(0, len(mine.moved) - len(recent))
        padded = np.pad(recent, ((lacking, 0), (0, 0)), constant_values=np.nan)
        theirs = whitener.update(padded).rows(slice(len(padded) - len(mine.moved), None))
        innovations = np.hstack([mine.innovations, theirs.innovations])[:, sensors]
        result = Window(self.whitener.joined(whitener, sensors), self._null, self.length)
        result.append(Innovations(innovations, np.hstack([mine.moved, theirs.moved])[:, sensors]))
        waiting = np.full(recent.shape[1], max(0, self.length - len(recent)))
        result.masked_for = np.concatenate([self.masked_for, waiting])[sensors]
        return result

    def to_record(self) -> WindowRecord:
        return WindowRecord(
            self.whitener.memory(),
            self._acf.to_record(),
            self._moved.copy(),
            self.masked_for.copy(),
        )

    def restore(self, record: WindowRecord) -> None:
        self._acf, self._moved = SlidingACF.from_record(record.acf), record.moved.copy()
        self._moves = self._moved.sum(axis=0)
        self.masked_for = record.masked_for.copy()
