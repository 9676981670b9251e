"""A settled grid: readings pass its clock, wait, and leave as rows."""

import numpy as np

from streamgl.arrays import Floats, Ints
from streamgl.config import MonitorConfig
from streamgl.errors import InputError
from streamgl.readings import Samples
from streamgl.resample import rows
from streamgl.resample import watermark as timing
from streamgl.resample.buffer import ReadingBuffer
from streamgl.resample.dtypes import CLOCK, NEVER, Table
from streamgl.resample.inference import GridSpec, configured_period, far_rows, lateness_rows
from streamgl.resample.sensor_index import SensorIndex
from streamgl.state.grid_records import ClockRecord, ResamplerRecord

BLOCK_CELLS = 1 << 20  # the most values in one block of rows


class Resampler:
    def __init__(
        self, state: Table, sensor_index: SensorIndex, config: MonitorConfig, timed: bool
    ) -> None:
        self._state = state
        self.clock = clock = state[0]
        self._index = sensor_index
        self._backlog = ReadingBuffer()
        self.timed = timed
        self.period_ns = int(clock["period"]) if timed else configured_period(config)
        self.rewinds = 0
        lateness, longest = lateness_rows(config, self.period_ns)
        if (lateness, longest) != (clock["lateness"], clock["longest_wait"]):
            clock["allowed_lateness"] = clock["lateness"] = lateness
            clock["longest_wait"] = longest

    @classmethod
    def begin(
        cls, layout: GridSpec, sensor_index: SensorIndex, config: MonitorConfig, timed: bool
    ) -> "Resampler":
        state = np.zeros(1, CLOCK)
        state["period"], state["phase"] = layout.period, layout.phase
        state["far"] = far_rows(layout.period, timed)
        state["eager"], state["shared_stamps"] = layout.exact, layout.shared_stamps
        state["founding_row"] = layout.row(layout.founding)
        timeline = cls(state, sensor_index, config, timed)
        timeline._start_at(layout.row(layout.first), sample=0)
        return timeline

    def _start_at(self, row: int, sample: int) -> None:
        clock = self.clock
        clock["max_event_row"] = clock["watermark"] = clock["next"] = clock["first_row"] = row
        clock["last_heard"], clock["offset"] = row - 1, sample - row
        clock["review_at"], clock["purge_at"] = row + timing.REVIEW_ROWS, NEVER
        clock["leap_from"] = clock["leap_to"] = 0

    def push(self, stamps: Ints, slots: Ints, values: Floats) -> list[Samples]:
        clock, backlog = self.clock, self._backlog
        backlog.reserve(int(clock["pending"]), len(stamps))
        blocks: list[Samples] = []
        position = 0
        while position < len(stamps):
            position, outcome = timing.admit(
                self._state,
                self._index.table,
                stamps,
                slots,
                values,
                position,
                backlog.stamps,
                backlog.slots,
                backlog.values,
            )
            if outcome == timing.PURGE:
                self._drop_beyond(
                    int(clock["max_event_row"])
                    + max(timing.REACH, 2 * int(clock["allowed_lateness"]))
                )
            elif outcome == timing.REWIND:
                blocks += self._rewind()
        if clock["watermark"] > clock["next"] or (
            clock["eager"] and clock["filled"] >= clock["width"]
        ):
            blocks += self._release()
        if len(stamps) > 4096:
            backlog.reserve(int(clock["pending"]), 0)
        return blocks

    def flush(self) -> list[Samples]:
        self._follow_last_readings()
        return self._close_all()

    def _follow_last_readings(self) -> None:
        """Believe a leap that the input ended too soon to prove, unless it rests on one stamp."""
        clock, table = self.clock, self._index.table
        now, wait = int(clock["max_event_row"]), int(clock["lateness"]) + timing.PROOF_OF_GAP
        if clock["purge_at"] == NEVER:
            return
        since, gap = table["stray_since"], table["run_last"] - now
        ahead = (since != NEVER) & (now - since <= wait) & (gap > 0)
        near = gap <= (timing.SHORT_GAP + 1 if self.timed else clock["far"])
        proof = np.where(gap > clock["far"], timing.PROOF_OF_OUTAGE, 2)
        fresh = table["run_clock"] == now
        believed = ahead & ((fresh & (near | (table["run"] >= proof))) | (gap <= wait))
        if believed.any():
            timing.leap(clock, table, now + int(gap[believed].max()))

    def _close_all(self) -> list[Samples]:
        self._drop_beyond(int(self.clock["max_event_row"]))
        self.clock["watermark"] = self.clock["max_event_row"] + 1
        return self._release()

    def _drop_beyond(self, row: int) -> None:
        clock, table = self.clock, self._index.table
        clock["purge_at"] = NEVER
        count, period = int(clock["pending"]), int(clock["period"])
        stamps, slots, _ = self._backlog.head(count)
        beyond = stamps >= min((row + 1) * period + int(clock["phase"]) - period // 2, NEVER)
        if beyond.any():
            np.add.at(table["strays"], slots[beyond], 1)
            unheard = (table["column"] < 0) & (table["join"] > row + clock["lateness"] + 1)
            table["join"][unheard] = NEVER
            clock["pending"] = self._backlog.select(count, ~beyond)
            clock["ahead"] += count - clock["pending"]

    def _rewind(self) -> list[Samples]:
        """Go back to the time that the sensors agree on. Sample numbers go on rising."""
        clock, table = self.clock, self._index.table
        blocks = self._close_all()
        row, first = int(clock["rewind_to"]), int(clock["first_row"])
        self._start_at(row, int(clock["next"] + clock["offset"]) + timing.SHORT_GAP + 1)
        clock["first_row"] = min(first, row)
        clock["founding_row"] = min(int(clock["founding_row"]), row - 1)
        table["join"] = np.where(table["column"] < 0, NEVER, -NEVER)
        # Whoever kept the wrong time stays marked as running fast.
        table["stray_since"] = np.where(table["stray_since"] == NEVER, row - clock["far"], NEVER)
        table["newest"] = table["last_row"] = table["last_stamp"] = -NEVER
        table["cell_count"] = 0
        self.rewinds += 1
        return blocks

    def _release(self) -> list[Samples]:
        clock, backlog, sensor_index = self.clock, self._backlog, self._index
        if clock["unsorted"]:
            count = int(clock["pending"])
            backlog.select(count, np.argsort(backlog.stamps[:count], kind="stable"))
            clock["unsorted"] = 0
        blocks = []
        while True:
            first, width = int(clock["next"]), len(sensor_index.columns)
            room = min(
                max(int(clock["max_event_row"]) + 1 - first, 0), BLOCK_CELLS // (width + 1) + 1
            )
            out = np.empty((room, width))
            filled, outcome = rows.close_rows(
                self._state, sensor_index.table, backlog.stamps, backlog.slots, backlog.values, out
            )
            if filled and width:
                values = out[:filled] if 2 * filled >= room else out[:filled].copy()
                time = first * int(clock["period"]) + int(clock["phase"]) if self.timed else None
                start = first + int(clock["offset"])
                blocks.append(Samples(start, sensor_index.columns, values, time, self.period_ns))
            if outcome == rows.WAITING:
                return blocks
            if outcome == rows.JOIN:
                sensor_index.seat(int(clock["next"]))
                clock["width"] = len(sensor_index.columns)

    def renumber(self, new_slots: Ints) -> None:
        self.clock["pending"] = self._backlog.renumber(int(self.clock["pending"]), new_slots)
        self.clock["width"] = len(self._index.columns)

    def fields(self, names: list[str]) -> Table:
        """A live view of some of the clock's fields."""
        return self._state[names]

    @property
    def nbytes(self) -> int:
        return self._backlog.nbytes + self._state.nbytes

    def to_record(self) -> ResamplerRecord:
        clock = ClockRecord(**{name: int(self.clock[name]) for name in CLOCK.names or ()})
        return ResamplerRecord(self.timed, clock, self._backlog.to_record(clock.pending))

    @classmethod
    def from_record(
        cls, record: ResamplerRecord, sensor_index: SensorIndex, config: MonitorConfig
    ) -> "Resampler":
        saved, wanted = record.clock.period, configured_period(config)
        if record.timed and wanted not in (None, saved):
            raise InputError(f"--period differs from the saved grid's, {saved / 1e9:g} s.")
        state = np.zeros(1, CLOCK)
        for name in CLOCK.names or ():
            state[name] = getattr(record.clock, name)
        resampler = cls(state, sensor_index, config, record.timed)
        resampler._backlog.restore(record.readings)
        return resampler
