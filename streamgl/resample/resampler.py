"""A grid with a known period: it buffers readings until the watermark closes their row."""

import numpy as np

from streamgl.arrays import Floats, Ints, Mask
from streamgl.config import MonitorConfig
from streamgl.errors import InputError
from streamgl.readings import Samples
from streamgl.resample import rows, watermark
from streamgl.resample.buffer import ReadingBuffer
from streamgl.resample.dtypes import CLOCK, NEVER, Table, clock_places
from streamgl.resample.landmarks import BLOCK_ROWS, Landmarks
from streamgl.resample.repeated_hour import fold_if_repeated, time_as_stamped
from streamgl.resample.sensor_index import SensorIndex
from streamgl.resample.spec import GridSpec, configured_period, far_rows, lateness_rows
from streamgl.state.grid_records import ClockRecord, ResamplerRecord

BLOCK_CELLS = 1 << 20  # the most values in one block of rows
DROPPING_STEPS = 32  # steps' worth of readings in a row that were of no use
IDLE_BLOCKS = 128  # of landmarks without a reading, after which a name may be forgotten

_CLOSING = clock_places("eager", "filled", "width", "watermark", "next")
_OPEN_ROWS = clock_places("next", "max_event_row", "fold_shift", "fold_row", "offset")
_STREAKS = clock_places("unused_streak", "usual_streak")


class Resampler:
    def __init__(
        self, state: Table, sensor_index: SensorIndex, config: MonitorConfig, timed: bool
    ) -> None:
        self._state, self._cells = state, state.view(np.int64)
        self.clock = clock = state[0]
        self._index = sensor_index
        self._buffer = ReadingBuffer()
        self._landmarks = Landmarks()
        self._max_sensors = config.max_sensors
        self.timed = timed
        self.period_ns = int(clock["period"]) if timed else configured_period(config)
        self.rewinds = 0
        lateness, longest = lateness_rows(config, self.period_ns)
        if (lateness, longest) != (clock["lateness"], clock["longest_wait"]):
            clock["allowed_lateness"] = clock["lateness"] = lateness
            clock["longest_wait"] = longest

    @classmethod
    def begin(
        cls, spec: GridSpec, sensor_index: SensorIndex, config: MonitorConfig, timed: bool
    ) -> "Resampler":
        state = np.zeros(1, CLOCK)
        state["period"], state["phase"] = spec.period, spec.phase
        state["far"] = far_rows(spec.period, timed)
        state["eager"], state["shared_stamps"] = spec.exact, spec.shared_stamps
        state["founding_row"] = spec.row(spec.cutoff)
        resampler = cls(state, sensor_index, config, timed)
        resampler._start_at(spec.row(spec.first), sample=0)
        resampler._landmarks.thin(clock := resampler.clock)
        if spec.worst_lag > clock["lateness"] + 1:
            wanted = spec.worst_lag + clock["lateness"]
            clock["allowed_lateness"] = min(wanted, clock["longest_wait"])
        return resampler

    def _start_at(self, row: int, sample: int) -> None:
        clock = self.clock
        clock["max_event_row"] = clock["watermark"] = clock["next"] = clock["first_row"] = row
        clock["last_heard"], clock["offset"] = row - 1, sample - row
        clock["review_at"], clock["purge_at"] = row + watermark.REVIEW_ROWS, NEVER

    def push(self, stamps: Ints, slots: Ints, values: Floats) -> tuple[list[Samples], int, bool]:
        """Returns the rows closed, the readings taken, and whether it stopped for `upkeep`."""
        clock, buffer = self.clock, self._buffer
        buffer.reserve(int(clock["pending"]), len(stamps))
        blocks: list[Samples] = []
        position, vetted, due = 0, -1, False
        while position < len(stamps) and not due:
            position, outcome = watermark.admit(
                self._state,
                self._index.table,
                self._landmarks.table,
                self._max_sensors,
                stamps,
                slots,
                values,
                position,
                vetted,
                buffer.stamps,
                buffer.slots,
                buffer.values,
            )
            if outcome == watermark.REWIND:
                blocks += self._rewind()
            elif outcome == watermark.STEP_BACK:
                vetted = position
                if self.timed:
                    fold_if_repeated(clock, int(stamps[position]))
            elif outcome == watermark.UPKEEP:
                if clock["max_event_row"] >= clock["purge_at"]:
                    reach = max(watermark.REACH, 2 * int(clock["allowed_lateness"]))
                    self._drop_beyond(int(clock["max_event_row"]) + reach)
                due = bool(clock["blocks"] >= clock["upkeep_at"])
        eager, filled, width, closed, first = self.fields(_CLOSING)
        if (eager and filled >= width) or closed > first:
            blocks += self._release()
        if position == len(stamps) > 4096:
            buffer.reserve(int(clock["pending"]), 0)
        return blocks, position, due

    def upkeep(self) -> Mask:
        """Thin the landmarks. Returns the mask of the names that have long had no reading."""
        clock, table = self.clock, self._index.table
        self._landmarks.thin(clock)
        clock["usual_streak"] -= clock["usual_streak"] // 4
        idle = IDLE_BLOCKS + clock["allowed_lateness"] // BLOCK_ROWS
        return np.asarray((clock["blocks"] - table["last_block"] > idle) & (table["readings"] > 0))

    @property
    def dropping(self) -> bool:
        """Whether readings keep coming, and none of the latest has reached a new row."""
        unused, usual = self.fields(_STREAKS)
        return unused > DROPPING_STEPS * max(usual, 1)

    @property
    def open_rows_are_full(self) -> bool:
        """Whether each sensor has as many waiting readings as there are open rows."""
        clock = self.clock
        rows = int(clock["max_event_row"] + 1 - clock["next"])
        if clock["pending"] != rows * clock["width"]:
            return False
        counts = np.bincount(self._buffer.head(int(clock["pending"]))[1])
        return bool(np.count_nonzero(counts == rows) == clock["width"])

    def close_open_rows(self) -> list[Samples]:
        """Close the rows up to the clock. Readings further ahead go on waiting."""
        self._follow_last_readings()
        self.clock["watermark"] = self.clock["max_event_row"] + 1
        return self._release()

    def flush(self) -> list[Samples]:
        clock = self.clock
        if not clock["pending"] and clock["purge_at"] == NEVER:  # as after every complete row
            clock["watermark"] = clock["max_event_row"] + 1
            return []
        self._follow_last_readings()
        return self._close_all()

    def _follow_last_readings(self) -> None:
        """Follow a leap that the input ended too soon to prove, if at least two stamps show it."""
        clock, table = self.clock, self._index.table
        now, wait = int(clock["max_event_row"]), int(clock["lateness"]) + watermark.PROOF_OF_GAP
        if clock["purge_at"] == NEVER:
            return
        since, gap = table["stray_since"], table["run_last"] - now
        ahead = (since != NEVER) & (now - since <= wait) & (gap > 0)
        near = gap <= (watermark.SHORT_GAP + 1 if self.timed else clock["far"])
        proof = np.where(gap > clock["far"], watermark.PROOF_OF_OUTAGE, 2)
        fresh = table["run_clock"] == now
        proved = ahead & ((fresh & (near | (table["run"] >= proof))) | (gap <= wait))
        if proved.any():
            watermark.leap(clock, table, now + int(gap[proved].max()))

    def _close_all(self) -> list[Samples]:
        self._drop_beyond(int(self.clock["max_event_row"]))
        self.clock["watermark"] = self.clock["max_event_row"] + 1
        return self._release()

    def _drop_beyond(self, row: int) -> None:
        clock, table = self.clock, self._index.table
        clock["purge_at"] = NEVER
        count, period = int(clock["pending"]), int(clock["period"])
        stamps, slots, values = self._buffer.head(count)
        beyond = stamps >= min((row + 1) * period + int(clock["phase"]) - period // 2, NEVER)
        if beyond.any():
            strays = slots[beyond & ~np.isnan(values)]  # a stale marker is no reading
            np.add.at(table["strays"], strays, 1)
            unheard = (table["column"] < 0) & (table["join"] > row + clock["lateness"] + 1)
            table["join"][unheard] = NEVER
            clock["pending"] = self._buffer.select(count, ~beyond)
            clock["ahead"] += len(strays)

    def _rewind(self) -> list[Samples]:
        """Go back to the time that the sensors agree on. Sample numbers go on rising."""
        clock, table = self.clock, self._index.table
        blocks = self._close_all()
        row, first = int(clock["rewind_to"]), int(clock["first_row"])
        self._start_at(row, int(clock["next"] + clock["offset"]) + watermark.SHORT_GAP + 1)
        clock["first_row"] = min(first, row)
        clock["founding_row"] = min(int(clock["founding_row"]), row - 1)
        table["join"] = np.where(table["column"] < 0, NEVER, -NEVER)
        # Sensors that are still on the old time count as running ahead.
        table["stray_since"] = np.where(table["stray_since"] == NEVER, row - clock["far"], NEVER)
        table["newest"] = table["last_row"] = table["last_stamp"] = -NEVER
        table["cell_count"], table["first_heard"] = 0, NEVER
        self._landmarks.drop_from(clock, row)
        self.rewinds += 1
        return blocks

    def _release(self) -> list[Samples]:
        clock, buffer, sensor_index = self.clock, self._buffer, self._index
        if clock["unsorted"]:
            count = int(clock["pending"])
            buffer.select(count, np.argsort(buffer.stamps[:count], kind="stable"))
            clock["unsorted"] = 0
        blocks = []
        while True:
            first, newest, fold_shift, fold_row, offset = self.fields(_OPEN_ROWS)
            width = len(sensor_index.columns)
            room = min(max(newest + 1 - first, 0), BLOCK_CELLS // (width + 1) + 1)
            if fold_shift and first < fold_row:  # times step back at that row
                room = min(room, fold_row - first)
            out = np.empty((room, width))
            filled, outcome = rows.close_rows(
                self._state, sensor_index.table, buffer.stamps, buffer.slots, buffer.values, out
            )
            if filled and width:
                values = out[:filled] if 2 * filled >= room else out[:filled].copy()
                time = time_as_stamped(clock, first) if self.timed else None
                start = first + offset
                blocks.append(Samples(start, sensor_index.columns, values, time, self.period_ns))
            if outcome == rows.WAITING:
                return blocks
            if outcome == rows.JOIN:
                sensor_index.assign_columns(int(clock["next"]))
                clock["width"] = len(sensor_index.columns)

    def renumber(self, new_slots: Ints) -> None:
        self.clock["pending"] = self._buffer.renumber(int(self.clock["pending"]), new_slots)
        self.clock["width"] = len(self._index.columns)
        self._landmarks.renumber(self.clock, new_slots)

    def fields(self, places: Ints) -> list[int]:
        """The clock's fields at these places. Reading each by its name takes ten times as long."""
        values: list[int] = self._cells[places].tolist()
        return values

    @property
    def nbytes(self) -> int:
        return self._buffer.nbytes + self._state.nbytes + self._landmarks.table.nbytes

    def to_record(self) -> ResamplerRecord:
        clock = ClockRecord(**{name: int(self.clock[name]) for name in CLOCK.names or ()})
        readings = self._buffer.to_record(clock.pending)
        return ResamplerRecord(self.timed, clock, readings, self._landmarks.to_record(self.clock))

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
        resampler._buffer.restore(record.readings)
        resampler._landmarks.restore(resampler.clock, record.landmarks)
        return resampler
