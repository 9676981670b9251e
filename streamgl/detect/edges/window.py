"""The latest stretch of conditioned samples, and which sensors can be judged in it."""

from dataclasses import dataclass

import numpy as np

from streamgl.arrays import Floats, Ints, Mask, Spectra, State
from streamgl.estimate.yardstick import Yardstick
from streamgl.spectral.acf import SlidingACF, sample_acf
from streamgl.stream.conditioning import MIN_MOVES, Conditioned, Conditioner

# A sensor that moves in this much less of a window than usual fakes changes in its strong edges.
IDLE_TOLERANCE = 0.04


@dataclass(frozen=True)
class Stretch:
    """Consecutive samples. ``samples`` counts those in which any sensor moves."""

    coherence: Spectra
    samples: int
    moves: Ints

    @classmethod
    def of(cls, conditioned: Conditioned, ruler: Yardstick) -> "Stretch":
        acf = sample_acf(conditioned.innovations, ruler.plan.lags, centre=True)
        samples = int(np.count_nonzero(conditioned.moved.any(axis=1)))
        return cls(ruler.plan.coherence(acf), samples, conditioned.moved.sum(axis=0))

    @property
    def activity(self) -> Floats:
        return self.moves / max(self.samples, 1)

    def usable(self, least_activity: Floats) -> Mask:
        return (self.moves >= MIN_MOVES) & (self.activity >= least_activity - IDLE_TOLERANCE)


class Window:
    """``spoilt`` counts, for each sensor, the samples to go until its bad rows have left."""

    def __init__(self, conditioner: Conditioner, ruler: Yardstick, length: int, hop: int) -> None:
        self.conditioner, self.length, self.hop = conditioner, length, hop
        self.spoilt: Ints = np.zeros(len(conditioner.scale), dtype=np.int64)
        self._ruler = ruler
        self._acf = SlidingACF(len(self.spoilt), ruler.plan.lags, length)
        # Moves in each hop, newest last. The last column is for any sensor.
        self._moves = np.zeros((-(-length // hop), len(self.spoilt) + 1), dtype=np.int32)

    @property
    def full(self) -> bool:
        return self._acf.full

    @property
    def nbytes(self) -> int:
        return self._acf.nbytes + self._moves.nbytes + self.conditioner.nbytes

    def update(self, block: Floats, unusable: Mask) -> None:
        conditioned = self.conditioner.update(block)
        self._acf.update(conditioned.innovations)
        self._moves[:-1] = self._moves[1:]
        self._moves[-1] = _count(conditioned.moved)
        self.spoilt = np.where(unusable, self.length, np.maximum(self.spoilt - len(block), 0))

    def prime(self, conditioned: Conditioned) -> None:
        """Fill an empty window with the end of what its conditioner has just seen."""
        self._acf.update(conditioned.innovations[-self.length :])
        for age in range(len(self._moves)):
            stop = max(0, len(conditioned.moved) - age * self.hop)
            self._moves[-1 - age] = _count(conditioned.moved[max(0, stop - self.hop) : stop])

    def stretch(self) -> Stretch:
        moves = self._moves.sum(axis=0) * self.length // (len(self._moves) * self.hop)
        return Stretch(self._ruler.plan.coherence(self._acf.acf()), int(moves[-1]), moves[:-1])

    def innovations(self) -> Floats:
        return self._acf.samples()

    def joined(self, other: "Window", sensors: Ints) -> "Window":
        """The given ``sensors``, numbered through this window's and on through the other's.

        Both must end at the same sample. Where the other is shorter, its sensors start spoilt.
        """
        conditioner = self.conditioner.joined(other.conditioner, sensors)
        result = Window(conditioner, self._ruler, self.length, self.hop)
        mine, theirs = self.innovations(), other.innovations()
        lacking = max(0, len(mine) - len(theirs))
        theirs = np.pad(theirs[len(theirs) + lacking - len(mine) :], ((lacking, 0), (0, 0)))
        result._acf.update(np.concatenate([mine, theirs], axis=1)[:, sensors])
        moves = np.concatenate([self._moves[:, :-1], other._moves[:, :-1]], axis=1)
        result._moves[:, :-1] = moves[:, sensors]
        result._moves[:, -1] = np.maximum(self._moves[:, -1], other._moves[:, -1])
        waiting = np.full(len(other.spoilt), self.length - len(other.innovations()))
        result.spoilt = np.concatenate([self.spoilt, waiting])[sensors]
        return result

    def to_state(self) -> State:
        return {
            "conditioner": self.conditioner.to_state(),
            "hop": self.hop,
            "spoilt": self.spoilt.copy(),
            "acf": self._acf.to_state(),
            "moves": self._moves.copy(),
        }

    @classmethod
    def from_state(cls, state: State, ruler: Yardstick) -> "Window":
        acf = SlidingACF.from_state(state["acf"])
        window = cls(Conditioner.from_state(state["conditioner"]), ruler, acf.window, state["hop"])
        window._acf, window._moves = acf, np.array(state["moves"])
        window.spoilt = np.array(state["spoilt"])
        return window


def _count(moved: Mask) -> Ints:
    return np.append(moved.sum(axis=0), np.count_nonzero(moved.any(axis=1)))
