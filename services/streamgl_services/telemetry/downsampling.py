"""A table of fixed size that covers a run of any length, by thinning its older rows."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from streamgl.arrays import Floats, Ints

MIN_ROWS = 8  # thinning keeps three groups of rows, and each needs a row or two
_CELL_BYTES = 4
_SAMPLE_BYTES = 8

Key = TypeVar("Key", bound=Hashable)


@dataclass(frozen=True)
class Rows(Generic[Key]):
    """``cells`` is (len(samples), channels, len(keys)). A gap over two strides is an outage."""

    samples: Ints
    keys: tuple[Key, ...]
    cells: NDArray[np.float32]
    stride: int

    def thinned(self, count: int, marks: Sequence[int]) -> "Rows[Key]":
        if len(self.samples) <= count:
            return self
        keep, stride = _rows_to_keep(self.samples, max(count, MIN_ROWS) // 3, marks, self.stride)
        return Rows(self.samples[keep], self.keys, self.cells[keep], stride)

    def with_rows(self, other: "Rows[Key]") -> "Rows[Key]":
        """With the other's rows too, as far as they are of these keys."""
        padded = np.pad(other.cells, ((0, 0), (0, 0), (0, 1)), constant_values=np.nan)
        columns = [other.keys.index(key) if key in other.keys else -1 for key in self.keys]
        samples, first = np.unique(np.append(self.samples, other.samples), return_index=True)
        cells = np.concatenate([self.cells, padded[:, :, columns]])[first]
        return Rows(samples, self.keys, cells, self.stride)


def _rows_to_keep(samples: Ints, share: int, marks: Sequence[int], stride: int) -> tuple[Ints, int]:
    """Pick ``share`` rows each: evenly spread, the newest, and those nearest to a mark.

    The stride only ever doubles, so that later picks are a subset of the earlier ones.
    """
    while True:
        buckets = (samples - samples[0]) // stride
        keep = np.ones(len(samples), dtype=bool)
        keep[1:] = buckets[1:] != buckets[:-1]
        if np.count_nonzero(keep) <= share:
            break
        stride *= 2
    keep[-share:] = True
    if marks:
        sorted_marks = np.sort(np.asarray(marks, dtype=np.int64))
        after = np.searchsorted(sorted_marks, samples).clip(max=len(sorted_marks) - 1)
        before = (after - 1).clip(min=0)
        distance = np.minimum(
            abs(sorted_marks[after] - samples), abs(sorted_marks[before] - samples)
        )
        keep[np.argpartition(distance, share)[:share]] = True
    return np.flatnonzero(keep), stride


class ThinnedTable(Generic[Key]):
    """A few numbers for each key at each sample. Keys may come and go."""

    def __init__(self, channels: int, max_rows: int) -> None:
        self._max_rows = max_rows
        self._budget = 0
        self._columns: dict[Key, int] = {}
        self._samples: Ints = np.empty(0, dtype=np.int64)
        self._cells: NDArray[np.float32] = np.empty((0, channels, 0), dtype=np.float32)
        self._count = 0
        self._stride = 1
        self._keys: tuple[Key, ...] = ()
        self._key_columns: Ints | None = None  # None if the keys fill all columns, in order

    @property
    def nbytes(self) -> int:
        return self._samples.nbytes + self._cells.nbytes

    def resize(self, budget: int, marks: Sequence[int]) -> None:
        self._budget = budget
        if self._columns:
            self._rebuild(self._keys, marks)

    def append(
        self, samples: Ints, keys: tuple[Key, ...], channels: Sequence[Floats], marks: Sequence[int]
    ) -> None:
        """Add rows. Each channel is (len(samples), len(keys)); rows near ``marks`` stay."""
        if not len(samples) or not keys:
            return
        if keys is not self._keys and keys != self._keys:
            self._add_keys(keys, marks)
        if self._count and samples[0] <= self._samples[self._count - 1]:  # a replay
            self._count = int(np.searchsorted(self._samples[: self._count], samples[0]))
        if self._count + len(samples) > len(self._samples):
            held = self._count
            both = np.concatenate([self._samples[:held], samples])
            keep, self._stride = _rows_to_keep(both, len(self._samples) // 4, marks, self._stride)
            old, new = keep[keep < held], keep[keep >= held] - held
            self._count = len(old)
            self._samples[: len(old)] = self._samples[old]
            self._cells[: len(old)] = self._cells[old]
            samples, channels = samples[new], [channel[new] for channel in channels]
        self._write(samples, channels)

    def shift(self, samples: int) -> None:
        self._samples[: self._count] += samples

    def rows(self, only: Key | None = None) -> Rows[Key]:
        """A copy of every column, or of one."""
        keys = tuple(key for key in self._columns if only is None or key == only)
        cells = self._cells[: self._count, :, [self._columns[key] for key in keys]]
        return Rows(self._samples[: self._count].copy(), keys, cells, self._stride)

    def _write(self, samples: Ints, channels: Sequence[Floats]) -> None:
        rows = slice(self._count, self._count + len(samples))
        self._samples[rows] = samples
        if self._key_columns is not None:
            self._cells[rows] = np.nan
        columns = slice(None) if self._key_columns is None else self._key_columns
        with np.errstate(over="ignore"):  # a reading past float32 is drawn as a gap
            for index, channel in enumerate(channels):
                self._cells[rows, index, columns] = channel
        self._count = rows.stop

    def _add_keys(self, keys: tuple[Key, ...], marks: Sequence[int]) -> None:
        spare = self._cells.shape[2] - len(self._columns)
        added = [key for key in keys if key not in self._columns]
        if len(added) > spare:
            self._rebuild(keys, marks)
            return
        for key in added:
            self._columns[key] = len(self._columns)
        self._set_keys(keys)

    def _set_keys(self, keys: tuple[Key, ...]) -> None:
        columns = [self._columns[key] for key in keys]
        self._keys = keys
        self._key_columns = (
            None if columns == list(range(self._cells.shape[2])) else np.array(columns)
        )

    def _rebuild(self, keys: tuple[Key, ...], marks: Sequence[int]) -> None:
        """Make room for ``keys`` within the budget, and for as many keys that have left."""
        current = set(keys)
        former = [key for key in self._columns if key not in current][-max(len(keys), 64) :]
        order = [*former, *keys]
        # Keys that changed once are likely to change again: spare columns save rebuilds.
        changed = bool(self._columns) and len(order) > len(self._keys)
        width = len(order) + (len(order) // 8 + 2 if changed else 0)
        depth = self._cells.shape[1]
        capacity = self._budget // (width * depth * _CELL_BYTES + _SAMPLE_BYTES)
        capacity = min(max(capacity, MIN_ROWS), self._max_rows)
        old = self.rows().thinned(capacity, marks)
        self._count, self._stride = len(old.samples), old.stride
        self._samples = np.zeros(capacity, dtype=np.int64)
        self._samples[: self._count] = old.samples
        self._cells = np.full((capacity, depth, width), np.nan, dtype=np.float32)
        self._columns = {key: column for column, key in enumerate(order)}
        kept = [column for column, key in enumerate(old.keys) if key in self._columns]
        moved = [self._columns[old.keys[column]] for column in kept]
        self._cells[: self._count, :, moved] = old.cells[:, :, kept]
        self._set_keys(keys)
