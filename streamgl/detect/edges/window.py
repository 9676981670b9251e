"""The latest stretch of conditioned samples, and which sensors can be judged in it."""

from dataclasses import dataclass

import numpy as np

from streamgl.arrays import Floats, Ints, Mask, Spectra, Spread, State
from streamgl.estimate.yardstick import Yardstick
from streamgl.spectral.acf import SlidingACF, sample_acf
from streamgl.stream.conditioning import MIN_MOVES, Conditioned, Conditioner

# A sensor that moves in this much less of a window than usual fakes changes in its strong edges.
IDLE_TOLERANCE = 0.04
# Rows in which nothing moves are no sensor's idleness, until the rest falls under this share.
LEAST_BUSY = 0.9


@dataclass(frozen=True)
class Stretch:
    """Consecutive samples. ``samples`` counts those of its ``length`` in which any sensor moves."""

    coherence: Spectra
    length: int
    samples: int
    moves: Ints

    @classmethod
    def of(cls, conditioned: Conditioned, ruler: Yardstick, spread: Spread = map) -> "Stretch":
        series = conditioned.innovations
        acf = sample_acf(series, ruler.plan.lags, centre=True, single=True, spread=spread)
        coherence = ruler.plan.coherence(acf, spread=spread)
        return cls(coherence, len(series), conditioned.samples, conditioned.moved.sum(axis=0))

    @property
    def activity(self) -> Floats:
        return self.moves / max(self.samples, LEAST_BUSY * self.length, 1)

    def usable(self, least_activity: Floats) -> Mask:
        return (self.moves >= MIN_MOVES) & (self.activity >= least_activity - IDLE_TOLERANCE)


class Window:
    """``spoilt`` counts, for each sensor, the samples to go until its bad rows have left."""

    def __init__(self, conditioner: Conditioner, ruler: Yardstick, length: int) -> None:
        size = len(conditioner.scale)
        self.conditioner, self.length = conditioner, length
        self.spoilt: Ints = np.zeros(size, dtype=np.int64)
        self._ruler = ruler
        self._acf = SlidingACF(size, ruler.plan.lags, length)
        # A ring, and its sums. The last column is for any sensor.
        self._moved = np.zeros((length, size + 1), dtype=np.bool_)
        self._moves = np.zeros(size + 1, dtype=np.int64)

    @property
    def full(self) -> bool:
        return self._acf.full

    @property
    def nbytes(self) -> int:
        return self._acf.nbytes + self._moved.nbytes + self.conditioner.nbytes

    def update(self, block: Floats, unusable: Mask) -> None:
        self.append(self.conditioner.update(block))
        self.spoilt = np.where(unusable, self.length, np.maximum(self.spoilt - len(block), 0))

    def append(self, conditioned: Conditioned) -> None:
        """Add what the conditioner has just given."""
        newest = conditioned.rows(slice(-self.length, None))
        slots = (self._acf.count + np.arange(len(newest.moved))) % self.length
        moved = np.column_stack([newest.moved, newest.moved.any(axis=1)])
        self._moves += (moved.view(np.int8) - self._moved[slots].view(np.int8)).sum(axis=0)
        self._moved[slots] = moved
        self._acf.update(newest.innovations)

    def stretch(self, spread: Spread) -> Stretch:
        coherence = self._ruler.plan.coherence(self._acf.acf(spread=spread), spread=spread)
        return Stretch(coherence, self.length, int(self._moves[-1]), self._moves[:-1].copy())

    def innovations(self) -> Floats:
        return self._acf.samples()

    def contents(self) -> Conditioned:
        slots = np.arange(max(0, self._acf.count - self.length), self._acf.count) % self.length
        return Conditioned(self.innovations(), self._moved[slots, :-1])

    def joined(self, conditioner: Conditioner, recent: Floats, sensors: Ints) -> "Window":
        """The given ``sensors``, numbered through this window's and on through the conditioner's.

        ``recent`` holds the latter's values, and must end at the same sample as this window.
        """
        mine = self.contents()
        lacking = max(0, len(mine.moved) - len(recent))
        padded = np.pad(recent, ((lacking, 0), (0, 0)), constant_values=np.nan)
        theirs = conditioner.update(padded).rows(slice(len(padded) - len(mine.moved), None))
        innovations = np.hstack([mine.innovations, theirs.innovations])[:, sensors]
        result = Window(self.conditioner.joined(conditioner, sensors), self._ruler, self.length)
        result.append(Conditioned(innovations, np.hstack([mine.moved, theirs.moved])[:, sensors]))
        waiting = np.full(recent.shape[1], max(0, self.length - len(recent)))
        result.spoilt = np.concatenate([self.spoilt, waiting])[sensors]
        return result

    def to_state(self) -> State:
        return {
            "conditioner": self.conditioner.to_state(),
            "spoilt": self.spoilt.copy(),
            "acf": self._acf.to_state(),
            "moved": self._moved.copy(),
        }

    @classmethod
    def from_state(cls, state: State, ruler: Yardstick) -> "Window":
        acf = SlidingACF.from_state(state["acf"])
        window = cls(Conditioner.from_state(state["conditioner"]), ruler, acf.window)
        window._acf, window._moved = acf, np.array(state["moved"])
        window._moves = window._moved.sum(axis=0)
        window.spoilt = np.array(state["spoilt"])
        return window
