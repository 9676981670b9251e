"""The latest rows of every sensor, numbered from the first that was ever kept."""

from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Protocol

import numpy as np
from msgspec import structs

from streamgl.arrays import Floats, Ints, Mask
from streamgl.detect.baseline import screening
from streamgl.state.pipeline_records import SensorRecord, SensorStoreRecord

_CONVERTED = ("counter", "angle")  # the kinds whose history does not hold their readings


class RecentRows(Protocol):
    """A read-only view of the store. It holds rows ``first`` to ``end``, exclusive."""

    @property
    def names(self) -> Collection[str]: ...

    @property
    def first(self) -> int: ...

    @property
    def end(self) -> int: ...

    def rows(self, names: Sequence[str], start: int, stop: int | None = None) -> Floats:
        """A copy of those of the rows that are held. Counters are rates, and angles unwrapped."""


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

    def append(self, rows: Floats, most: int) -> None:
        """``most`` is the length that it is not expected to outgrow."""
        needed = self.end - self.first + len(rows)
        if self.end - self._origin + len(rows) > len(self._buffer):
            self._reallocate(max(needed + needed // 8, min(2 * needed, most)))
        self._buffer[self.end - self._origin :][: len(rows)] = rows
        self.end += len(rows)

    def drop_before(self, row: int) -> None:
        self.first = max(self.first, min(row, self.end))
        held = self.end - self.first
        if len(self._buffer) > 2 * held:
            self._reallocate(held + held // 4)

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


@dataclass
class Sensor:
    """Numbers are rows of the history."""

    name: str
    since: int  # its normal is learned from this row on
    refit_at: int | None  # the row at which it is next learned, if any
    reason: str | None = None  # why it is set aside
    kind: str = "level"
    total: float | None = None  # a counter's last reading, or an angle's with its whole turns
    last_alerted: int = -1  # when it last had an alert or was muted
    rest_value: float | None = None  # where it stood when it was accepted as stuck
    rest_start: int = 0
    error_codes: list[float] = field(default_factory=list)  # readings that count as missing
    least_angle: float = 0.0  # an angle is read from here to 360 more
    has_fallen: bool = False  # it was taken for a counter, and is none


class SensorStore:
    """``sensors`` is in the order of the history's columns."""

    def __init__(self) -> None:
        self.sensors: dict[str, Sensor] = {}
        self._history = History()
        self._changed()

    def _changed(self) -> None:
        self._columns = {name: column for column, name in enumerate(self.sensors)}
        self._converted = [
            s for s in self.sensors.values() if s.kind in _CONVERTED or s.error_codes
        ]
        self._heard: tuple[str, ...] | None = None
        self._places: Ints = np.empty(0, np.int64)
        self._read: tuple[str, ...] | None = None
        self._read_columns: Ints = np.empty(0, np.int64)

    @property
    def names(self) -> Collection[str]:
        return self.sensors.keys()

    @property
    def first(self) -> int:
        return self._history.first

    @property
    def end(self) -> int:
        return self._history.end

    @property
    def nbytes(self) -> int:
        return self._history.nbytes

    def rows(self, names: Sequence[str], start: int, stop: int | None = None) -> Floats:
        columns = self._read_columns
        if names is not self._read:
            columns = np.array([self._columns[name] for name in names], dtype=np.int64)
            if isinstance(names, tuple):  # the model's, which are read at every update
                self._read, self._read_columns = names, columns
        return self._history.rows(start, self.end if stop is None else stop, columns)

    def drop_before(self, row: int) -> None:
        self._history.drop_before(row)

    def record(self, names: tuple[str, ...], values: Floats, *, wait: int, most: int) -> None:
        """Append rows. A new sensor is due to be learned ``wait`` rows after its first."""
        values = np.where(np.isfinite(values), values, np.nan).clip(
            -screening.LARGEST, screening.LARGEST
        )
        if names != self._heard:
            self._add_new(names, values, wait)
            self._places = np.array([self._columns.get(name, -1) for name in names], np.int64)
            self._heard = names if (self._places >= 0).all() else None
        # Unknown sensors have place -1 and no reading, and fall into the spare last column.
        rows = np.full((len(values), len(self.sensors) + 1), np.nan)
        rows[:, self._places] = values
        for sensor in self._converted if len(rows) else ():
            _convert(sensor, rows[:, self._columns[sensor.name]])
        self._history.append(rows[:, :-1], most)

    def as_modelled(self, name: str, reading: float) -> float:
        """What `record` would make of a next reading."""
        column = np.clip([reading], -screening.LARGEST, screening.LARGEST)
        _convert(replace(self.sensors[name]), column)
        return float(column[0])

    def assess(self, sensor: Sensor, kind: str | None) -> None:
        """Set ``reason`` if its rows since ``since`` cannot be learned from.

        One that is still taken as it comes gets its error codes, and its kind if none is given.
        """
        column = self._history.column(self._columns[sensor.name])
        start = max(sensor.since - self.first, 0)
        if sensor.kind not in _CONVERTED:
            sensor.error_codes = sensor.error_codes + screening.error_codes(column[start:])
            column[np.isin(column, sensor.error_codes)] = np.nan
            sensor.kind = kind or self._kind_of(sensor, column[start:], start)
            sensor.least_angle = -180.0 if (column < -1).any() else 0.0
            _convert(sensor, column)
            self._changed()
        sensor.reason = screening.flaw(column[start:])
        if sensor.reason and sensor.kind == "counter":
            sensor.reason = f"it is a counter, and as a rate {sensor.reason}"

    def unconvert(self, sensor: Sensor) -> None:
        """Take its readings as they come again. Rows that were converted are lost."""
        if sensor.kind in _CONVERTED:
            self._history.column(self._columns[sensor.name])[:] = np.nan
        sensor.kind, sensor.total = "level", None
        self._changed()

    def blank(self, rows: Ints) -> None:
        for column in self._columns.values():
            self._history.column(column)[rows - self.first] = np.nan

    def round(self, name: str, decimals: int) -> None:
        column = self._history.column(self._columns[name])
        column[:] = column.round(decimals)

    def _kind_of(self, sensor: Sensor, column: Floats, start: int) -> str:
        kind = screening.kind_of(column)
        kind = "level" if kind == "counter" and sensor.has_fallen else kind
        angles = (self._columns[s.name] for s in self._converted if s.kind == "angle")
        follows = (screening.follows_angle(column, self._history.column(k)[start:]) for k in angles)
        return "angle" if kind == "level" and any(follows) else kind

    def remove(self, names: Sequence[str]) -> None:
        self._history.keep_columns(np.array([name not in names for name in self.sensors], bool))
        for name in names:
            del self.sensors[name]
        self._changed()

    def _add_new(self, names: tuple[str, ...], values: Floats, wait: int) -> None:
        unknown = [column for column, name in enumerate(names) if name not in self.sensors]
        known = ~np.isnan(values[:, unknown])
        firsts = [(int(k.argmax()), c) for k, c in zip(known.T, unknown, strict=True) if k.any()]
        for row, column in sorted(firsts):
            since = self.end + row
            self.sensors[names[column]] = Sensor(names[column], since, since + wait)
        if firsts:
            self._history.add_columns(len(firsts))
            self._changed()

    def to_record(self) -> SensorStoreRecord:
        sensors = [SensorRecord(**asdict(sensor)) for sensor in self.sensors.values()]
        return SensorStoreRecord(sensors, self.first, self.rows(list(self.sensors), 0))

    @classmethod
    def from_record(cls, record: SensorStoreRecord) -> "SensorStore":
        store = cls()
        store.sensors = {saved.name: Sensor(**structs.asdict(saved)) for saved in record.sensors}
        store._history = History.of(record.first_row, record.rows)
        store._changed()
        return store


def _convert(sensor: Sensor, column: Floats) -> None:
    """Turn the next readings into what is modelled, in place."""
    if sensor.error_codes:
        column[np.isin(column, sensor.error_codes)] = np.nan
    before = np.nan if sensor.total is None else sensor.total
    if sensor.kind == "counter":
        sensor.total = None if np.isnan(column[-1]) else float(column[-1])
        column[:] = screening.rates(column, before)
    elif sensor.kind == "angle" and (known := ~np.isnan(column)).any():
        column[known] = screening.unwrapped(column[known], before)
        sensor.total = float(column[known][-1])
