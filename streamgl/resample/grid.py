"""The time grid: readings as they arrive in, regular rows out.

The rows depend neither on how the readings are split into batches, nor on whether those are
wide or long, nor on their order within the lateness.
"""

from collections.abc import Callable, Container, Generator, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from streamgl.arrays import Floats, Ints, Mask
from streamgl.config import MonitorConfig
from streamgl.errors import LimitError
from streamgl.readings import Readings, Samples
from streamgl.resample.dtypes import NEVER, NO_HOLD
from streamgl.resample.forward_fill import SLOW_GAP, is_always_held
from streamgl.resample.inference import GridInference
from streamgl.resample.notices import DROP_REASONS, LIMIT_ADVICE, Notices
from streamgl.resample.resampler import Resampler
from streamgl.resample.sensor_index import SensorIndex
from streamgl.resample.spec import GridSpec, configured_period, lateness_rows, longest_pause
from streamgl.state.grid_records import GridRecord

CHUNK_READINGS = 1 << 16  # a large batch is taken in pieces that fit the processor's cache
FLOOD_READINGS = 512  # at a time amid a flood of names, which are looked up whenever room is made
LEAST_STRAY_SHARE = 0.1  # of a starting network's names; with fewer, it really is too large

InUse = Callable[[], Container[str]]  # gives the names that must not be forgotten


@dataclass(frozen=True)
class SensorHealth:
    """``missing`` and ``held`` are shares of the rows since the sensor joined.

    ``merged`` is the share of its readings that fell into a row which already had one.
    """

    readings: int
    missing: float
    held: float
    merged: float
    reporting: str  # "every step", "slower" or "on change"
    period_ns: int | None  # the mean time between its recent readings


class TimeGrid:
    def __init__(self, config: MonitorConfig) -> None:
        self._config = config
        self._given_period = configured_period(config)
        self._index = SensorIndex(config)
        self._notices = Notices(config.max_sensors)
        # Timed and untimed readings are buffered apart, so that one odd record cannot set the kind.
        self._inferences: dict[bool, GridInference] = {}
        self._resampler: Resampler | None = None

    @property
    def period_ns(self) -> int | None:
        return self._resampler.period_ns if self._resampler else self._given_period

    @property
    def timed(self) -> bool | None:
        return self._resampler.timed if self._resampler else None

    @property
    def sensor_count(self) -> int:
        """The names heard, without the candidates of a running grid."""
        if self._resampler is None:
            return len(self._index.names)
        return int(np.count_nonzero(self._index.table["join"] != NEVER))

    @property
    def dropping(self) -> bool:
        return self._resampler is not None and self._resampler.dropping

    @property
    def dropped(self) -> Mapping[str, int]:
        if self._resampler is None:
            return {}
        clock = self._resampler.clock
        return {reason: int(clock[reason]) for reason in DROP_REASONS if clock[reason]}

    @property
    def notes(self) -> list[str]:
        return list(self._notices.history)

    def take_notes(self) -> list[str]:
        return self._notices.take()

    def push(self, readings: Readings) -> list[Samples]:
        return list(self.stream(readings))

    def stream(self, readings: Readings, in_use: InUse | None = None) -> Iterator[Samples]:
        """Yield the rows that the readings close. Each must be consumed before the next is taken.

        With ``in_use``, other names are forgotten once they have long had no reading. It is asked
        at places that the readings alone fix, so the batches do not affect who is forgotten.
        """
        for stamps, columns, values in _pieces(readings):
            while len(stamps):
                slots, full = self._index.enrol(readings.sensors, columns, values, self._capacity)
                if full and len(readings.sensors) > FLOOD_READINGS:
                    rest = Readings(readings.sensors, stamps, values, readings.timed, columns)
                    for part in _with_own_names(rest):
                        yield from self.stream(part, in_use)
                    break
                taken = yield from self._place(stamps, slots, values, readings.timed, in_use)
                if full and taken == len(slots):
                    self._make_room()
                stamps, columns, values = stamps[taken:], columns[taken:], values[taken:]
        if self._resampler:
            self._notices.review(self._resampler, self._index)

    def pause_seconds(self) -> float | None:
        """How long the input may pause before `close_open_rows` is due; None if nothing waits."""
        if resampler := self._resampler:
            if not resampler.clock["pending"]:
                return None
            rows, full = int(resampler.clock["allowed_lateness"]), resampler.open_rows_are_full
        elif self._given_period and any(inference.count for inference in self._inferences.values()):
            rows, full = lateness_rows(self._config, self._given_period)[0], False
        else:
            return None
        return longest_pause(self._config, self.period_ns, rows, full=full)

    def close_open_rows(self) -> list[Samples]:
        """Stop waiting for late readings, as the input has paused but may go on."""
        return self._close(Resampler.close_open_rows)

    def flush(self) -> list[Samples]:
        """Close every open row. Readings for them that come afterwards are late."""
        return self._close(Resampler.flush)

    def forget(self, sensor: str) -> None:
        """Drop a sensor's column and history. If it reports again, it joins as a new one."""
        if sensor in self._index.names:
            self._remove(np.array([self._index.names.index(sensor)]))

    def health(self) -> dict[str, SensorHealth]:
        health = {}
        for name, sensor in zip(self._index.names, self._index.table, strict=True):
            rows, readings = int(sensor["rows"]), int(sensor["readings"])
            reporting = "slower" if sensor["mean_gap"] >= SLOW_GAP else "every step"
            if is_always_held(sensor) or (sensor["policy"] != NO_HOLD and sensor["on_change"]):
                reporting = "on change"
            period = self.period_ns if sensor["gaps"] else None
            health[name] = SensorHealth(
                readings=readings,
                missing=int(sensor["missing"]) / rows if rows else 1.0,
                held=int(sensor["held"]) / max(rows, 1),
                merged=int(sensor["merged"]) / max(readings, 1),
                reporting=reporting,
                period_ns=period and round(period * float(sensor["mean_gap"])),
            )
        return health

    def memory_bytes(self) -> int:
        waiting = sum(inference.buffer.nbytes for inference in self._inferences.values())
        return self._index.table.nbytes + (self._resampler.nbytes if self._resampler else waiting)

    def _close(self, close: Callable[[Resampler], list[Samples]]) -> list[Samples]:
        blocks: list[Samples] = []
        if self._resampler is None and self._inferences:
            inference = max(self._inferences.values(), key=lambda inference: inference.count)
            if spec := inference.finish():
                blocks += self._begin(inference, spec, None)
            elif inference.count:
                self._notices.no_period()
        if self._resampler:
            blocks += close(self._resampler)
            self._notices.review(self._resampler, self._index)
        return blocks

    def _place(
        self, stamps: Ints, slots: Ints, values: Floats, timed: bool, in_use: InUse | None
    ) -> Generator[Samples, None, int]:
        """Take the readings that have slots. Returns their count, less if the slots changed."""
        resampler, count = self._resampler, len(slots)
        stamps, values = stamps[:count], values[:count]
        if resampler is None:
            if timed not in self._inferences:
                self._inferences[timed] = GridInference(self._config, timed)
            if spec := self._inferences[timed].add(stamps, slots, values):
                yield from self._begin(self._inferences[timed], spec, in_use)
            return count
        if resampler.timed != timed:
            dropped = np.count_nonzero((slots >= 0) & np.isfinite(values))
            resampler.clock["mixed_time"] += dropped
            resampler.clock["unused_streak"] += dropped
            return count
        taken = 0
        while taken < count:
            blocks, more, due = resampler.push(stamps[taken:], slots[taken:], values[taken:])
            taken += more
            yield from blocks
            if due and self._forget_idle(resampler.upkeep(), in_use):
                break
        return taken

    def _begin(
        self, inference: GridInference, spec: GridSpec, in_use: InUse | None
    ) -> Iterator[Samples]:
        resampler = Resampler.begin(spec, self._index, self._config, inference.timed)
        others = (other.count for other in self._inferences.values() if other is not inference)
        resampler.clock["mixed_time"] = sum(others)
        self._resampler, self._inferences = resampler, {}
        self._notices.settled(resampler, inferred=self._given_period is None)
        stamps, slots, values = inference.buffer.head(inference.count)
        names = tuple(self._index.names)
        return self.stream(Readings(names, stamps, values, inference.timed, slots), in_use)

    def _capacity(self) -> int:
        """The most names in the index. A running grid has room for as many candidates again."""
        limit = self._config.max_sensors
        return limit + max(limit, self.sensor_count) if self._resampler else limit

    def _make_room(self) -> None:
        """Forget the names that were heard in one step only, if the index is full."""
        names, limit = len(self._index.names), self._config.max_sensors
        if names < self._capacity():
            return
        if self._resampler:
            stray = self._index.table["join"] == NEVER
        else:
            repeated = [inference.repeated(names) for inference in self._inferences.values()]
            stray = ~np.any(repeated, axis=0)
            if stray.all() or stray.mean() < LEAST_STRAY_SHARE:
                raise LimitError(f"The network has more than {limit:,} sensors. {LIMIT_ADVICE}")
        self._notices.stray_names(self._index, stray)
        self._drop_names(stray)

    def _forget_idle(self, idle: Mask, in_use: InUse | None) -> bool:
        if in_use is None or not idle.any():
            return False
        wanted, names = in_use(), self._index.names
        idle[[slot for slot in np.flatnonzero(idle) if names[slot] in wanted]] = False
        if not idle.any():
            return False
        # Names from later in the batch go too, and are enrolled again as far as there is room.
        self._drop_names(idle | (self._index.table["readings"] == 0))
        return True

    def _drop_names(self, mask: Mask) -> None:
        waiting = int(self._resampler.clock["pending"]) if self._resampler else 0
        self._remove(np.flatnonzero(mask))
        if self._resampler:
            self._resampler.clock["joining"] += waiting - self._resampler.clock["pending"]

    def _remove(self, slots: Ints) -> None:
        new_slots = self._index.remove(slots)
        for inference in self._inferences.values():
            inference.count = inference.buffer.renumber(inference.count, new_slots)
        if self._resampler:
            self._resampler.renumber(new_slots)

    def to_record(self) -> GridRecord:
        return GridRecord(
            names=list(self._index.names),
            sensors=self._index.to_record(),
            inferences=[inference.to_record() for inference in self._inferences.values()],
            resampler=self._resampler.to_record() if self._resampler else None,
        )

    @classmethod
    def from_record(cls, record: GridRecord, config: MonitorConfig) -> "TimeGrid":
        """Raises InputError if ``config.period`` contradicts the saved grid."""
        grid = cls(config)
        grid._index = sensor_index = SensorIndex.from_record(record.names, record.sensors, config)
        for saved in record.inferences:
            grid._inferences[saved.timed] = GridInference.from_record(saved, config)
        if record.resampler:
            grid._resampler = Resampler.from_record(record.resampler, sensor_index, config)
            grid._notices.resume(grid._resampler)
        unwanted = [
            slot for slot, name in enumerate(sensor_index.names) if not config.selects(name)
        ]
        if unwanted:
            grid._remove(np.array(unwanted))
        return grid


def _with_own_names(readings: Readings) -> Iterator[Readings]:
    """Split long readings into small batches that list only the names they use."""
    assert readings.columns is not None
    for start in range(0, len(readings.stamps), FLOOD_READINGS):
        part = slice(start, start + FLOOD_READINGS)
        used, columns = np.unique(readings.columns[part], return_inverse=True)
        names = tuple(readings.sensors[column] for column in used)
        yield Readings(names, readings.stamps[part], readings.values[part], readings.timed, columns)


def _pieces(readings: Readings) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Yield the readings in long form, in the one array type that the loops are compiled for."""
    width = len(readings.sensors) if readings.columns is None else 1
    step = CHUNK_READINGS // max(width, 1) + 1
    for start in range(0, len(readings.stamps) if width else 0, step):
        stamps = np.array(readings.stamps[start : start + step], np.int64)
        values = np.array(readings.values[start : start + step], np.float64, order="C")
        if readings.columns is not None:
            yield stamps, readings.columns[start : start + step], values
        elif len(stamps) == 1:
            yield stamps.repeat(width), np.arange(width), values.ravel()
        else:
            yield stamps.repeat(width), np.tile(np.arange(width), len(stamps)), values.ravel()
