"""A thin sample of past readings, which tells a replay from a clock that was set back.

Both send stamps that the grid has passed, but only a replay repeats the values. One reading is
kept from each block of rows with readings, and fewer as they age.
"""

from typing import Any

import numpy as np

from streamgl.arrays import Ints, subroutine
from streamgl.resample.dtypes import LANDMARK, NEVER, Table
from streamgl.state.grid_records import LandmarksRecord

BLOCK_ROWS = 16
PER_OCTAVE = 32  # landmarks kept for each doubling of the age
SPARE = 16  # blocks between two thinnings, and so the free entries of the table
LEAST_MISSED = 2  # one could be a reading that the replay lost
MOST_DISORDER = 64  # rows by which a sensor's replayed readings may be out of order
_MIX = 0x2545F4914F6CDD1D  # odd, with well spread bits


class Landmarks:
    """``table`` is sorted by row. The clock counts its entries, since compiled loops add some."""

    def __init__(self) -> None:
        self.table: Table = np.zeros(SPARE, LANDMARK)

    def thin(self, clock: Any) -> None:
        kept = self.table[: clock["landmarks"]]
        age = (clock["blocks"] - kept["block"]) // PER_OCTAVE
        stride = 2 ** np.log2(np.maximum(age, 1)).astype(np.int64)
        earlier = np.append(-NEVER, kept["block"])[:-1]
        self._keep(clock, kept[kept["block"] // stride != earlier // stride])
        clock["upkeep_at"] = clock["blocks"] + SPARE

    def drop_from(self, clock: Any, row: int) -> None:
        kept = self.table[: clock["landmarks"]]
        self._keep(clock, kept[kept["row"] < row])

    def renumber(self, clock: Any, new_slots: Ints) -> None:
        kept = self.table[: clock["landmarks"]]
        kept["slot"] = new_slots[kept["slot"]]
        self._keep(clock, kept[kept["slot"] >= 0])

    def _keep(self, clock: Any, kept: Table) -> None:
        self.table = np.zeros(len(kept) + SPARE, LANDMARK)
        self.table[: len(kept)] = kept
        clock["landmarks"] = len(kept)

    def to_record(self, clock: Any) -> LandmarksRecord:
        kept = self.table[: clock["landmarks"]]
        return LandmarksRecord(**{field: kept[field].copy() for field in LANDMARK.names or ()})

    def restore(self, clock: Any, record: LandmarksRecord) -> None:
        kept = np.zeros(len(record.row), LANDMARK)
        for field in LANDMARK.names or ():
            kept[field] = getattr(record, field)
        self._keep(clock, kept)


@subroutine
def sample_reading(clock: Any, landmarks: Table, row: int, slot: int, value: float) -> None:
    """Keep the reading of a block whose value has the least hash, which is seldom a constant."""
    count, block = clock["landmarks"], row // BLOCK_ROWS
    newest = landmarks[count - 1]["row"] // BLOCK_ROWS if count else -NEVER
    bits = np.float64(value).view(np.int64)
    rank = (((bits >> 32) ^ bits) + block) * _MIX
    rank = (rank ^ (rank >> 29)) * _MIX
    if block > newest:
        clock["landmarks"] += 1
        clock["blocks"] += 1
        landmarks[count]["block"] = clock["blocks"]
    elif block < newest or rank >= clock["landmark_rank"]:
        return
    landmark = landmarks[clock["landmarks"] - 1]
    landmark["row"], landmark["slot"], landmark["value"] = row, slot, value
    clock["landmark_rank"] = rank


@subroutine
def is_repeated(clock: Any, landmarks: Table, row: int, slot: int, value: float) -> bool:
    index = _first_from(clock, landmarks, row)
    if index == clock["landmarks"]:
        return False
    found = landmarks[index]
    return bool(found["row"] == row and found["slot"] == slot and found["value"] == value)


@subroutine
def is_new_data(clock: Any, landmarks: Table, sensors: Table, late: Any) -> bool:
    """Whether a replay would have repeated a landmark by now, given one sensor's late run.

    A sensor's run restarts when it repeats a landmark, so one within the run was missed.
    """
    disorder = min(clock["lateness"], MOST_DISORDER)
    start = _first_from(clock, landmarks, late["run_first"])
    passed, missed = 0, 0
    for index in range(start, _first_from(clock, landmarks, late["run_last"] - disorder)):
        row, owner = landmarks[index]["row"], sensors[landmarks[index]["slot"]]
        passed += 1
        missed += owner["stray_since"] != NEVER and owner["run_first"] < row < owner["run_last"]
    if missed < passed or missed >= LEAST_MISSED:
        return missed >= LEAST_MISSED and 2 * missed > passed
    if late["run_last"] < clock["first_row"]:
        return True
    # In a gap, the run soon has more rows than the grid ever had between the nearest landmarks.
    end = _first_from(clock, landmarks, late["run_last"] + 1)
    before = landmarks[start - 1]["block"] if start else 0
    after = landmarks[end]["block"] if end < clock["landmarks"] else clock["blocks"]
    return bool(late["run"] >= BLOCK_ROWS * (after - before + 1))


@subroutine
def _first_from(clock: Any, landmarks: Table, row: int) -> int:
    """The index of the first landmark at or after the row."""
    low, high = 0, int(clock["landmarks"])
    while low < high:
        middle = (low + high) // 2
        if landmarks[middle]["row"] < row:
            low = middle + 1
        else:
            high = middle
    return low
