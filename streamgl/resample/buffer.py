"""A growable buffer of readings in long form."""

import numpy as np

from streamgl.arrays import Floats, Ints, Mask
from streamgl.state.grid_records import ReadingsRecord

LEAST_ROOM = 64
SPARE_ROOM = 256  # readings' worth of memory that is not worth giving back


class ReadingBuffer:
    """The owner keeps the count of readings in use, since compiled loops change it."""

    def __init__(self) -> None:
        self.stamps: Ints = np.empty(0, np.int64)
        self.slots: Ints = np.empty(0, np.int64)
        self.values: Floats = np.empty(0)

    def reserve(self, used: int, more: int) -> None:
        needed, room = used + more, len(self.stamps)
        if needed <= room <= 8 * needed + SPARE_ROOM:
            return
        stamps, slots, values = self.head(used)
        room = max(LEAST_ROOM, needed + used)
        self.stamps, self.slots = np.empty(room, np.int64), np.empty(room, np.int64)
        self.values = np.empty(room)
        self._write(0, stamps, slots, values)

    def append(self, used: int, stamps: Ints, slots: Ints, values: Floats) -> int:
        self.reserve(used, len(stamps))
        return self._write(used, stamps, slots, values)

    def head(self, used: int) -> tuple[Ints, Ints, Floats]:
        return self.stamps[:used], self.slots[:used], self.values[:used]

    def select(self, used: int, which: Ints | Mask) -> int:
        """Keep these readings, in this order. Returns their count."""
        stamps, slots, values = self.head(used)
        return self._write(0, stamps[which], slots[which], values[which])

    def renumber(self, used: int, new_slots: Ints) -> int:
        self.slots[:used] = new_slots[self.slots[:used]]
        return self.select(used, self.slots[:used] >= 0)

    def _write(self, start: int, stamps: Ints, slots: Ints, values: Floats) -> int:
        end = start + len(stamps)
        self.stamps[start:end] = stamps
        self.slots[start:end] = slots
        self.values[start:end] = values
        return end

    @property
    def nbytes(self) -> int:
        return 3 * self.stamps.nbytes

    def to_record(self, used: int) -> ReadingsRecord:
        stamps, slots, values = self.head(used)
        return ReadingsRecord(stamps.copy(), slots.copy(), values.copy())

    def restore(self, record: ReadingsRecord) -> int:
        return self.append(0, record.stamps, record.slots, record.values)
