"""A growing table whose oldest rows are dropped, and whose rows keep their numbers."""

import numpy as np

from streamgl.arrays import Floats, Ints, Mask


class History:
    """Holds rows ``first`` to ``end``, exclusive."""

    def __init__(self) -> None:
        self.first = self.end = 0
        self._origin = 0  # the number of the buffer's row 0
        self._buffer = np.empty((0, 0))

    @property
    def nbytes(self) -> int:
        return self._buffer.nbytes

    def rows(self, start: int, stop: int, columns: Ints) -> Floats:
        start = min(max(start, self.first), stop)
        return self._buffer[start - self._origin : stop - self._origin].take(columns, axis=1)

    def column(self, column: int) -> Floats:
        """A writable view."""
        return self._buffer[self.first - self._origin : self.end - self._origin, column]

    def extend(self, count: int, most: int) -> Floats:
        """Add rows, for the caller to fill. It is not expected to outgrow ``most``."""
        if self.end - self._origin + count > len(self._buffer):
            needed = self.end - self.first + count
            self._reallocate(max(needed + needed // 8, min(2 * needed, most)))
        self.end += count
        return self._buffer[self.end - self._origin - count : self.end - self._origin]

    def drop_before(self, row: int) -> None:
        self.first = max(self.first, min(row, self.end))
        held = self.end - self.first
        if len(self._buffer) > held + held // 3:
            self._reallocate(held + held // 8)

    def add_columns(self, count: int) -> None:
        self._buffer = np.hstack([self._buffer, np.full((len(self._buffer), count), np.nan)])

    def keep_columns(self, kept: Mask) -> None:
        self._buffer = np.ascontiguousarray(self._buffer[:, kept])

    def _reallocate(self, capacity: int) -> None:
        held = self._buffer[self.first - self._origin : self.end - self._origin]
        self._buffer = np.empty((capacity, held.shape[1]))
        self._buffer[: len(held)] = held
        self._origin = self.first

    @classmethod
    def of(cls, first: int, rows: Floats) -> "History":
        history = cls()
        history._buffer = rows.copy()
        history.first = history._origin = first
        history.end = first + len(rows)
        return history
