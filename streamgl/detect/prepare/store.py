"""The latest rows of every sensor, as they are modelled, numbered from the first that was kept."""

from collections.abc import Collection, Sequence

import msgspec
import numpy as np
from msgspec.structs import replace

from streamgl.arrays import Floats, Ints, compiled
from streamgl.detect.alerts import wording
from streamgl.detect.prepare import screening
from streamgl.detect.prepare.history import History
from streamgl.state.stored import Stored

_LATEST, _NEAR = 8, 0.02  # A value within this share of one of so many readings is no leap.
_CONVERTED = ("counter", "angle")  # The history does not hold these kinds' readings as they came.
_CLOCK = np.arange(2)  # The first two columns are each row's sample number and time of day.
_HOUR = _CLOCK[1:]
MOST_FALLS = 6  # A counter is not reset so often in two windows.


class Sensor(Stored):
    """Its normal is learned from row ``since`` on, next at row ``refit_at``.

    ``reason`` says why it is set aside. ``total`` is a counter's last reading, or an angle's with
    its whole turns. An angle is read from ``least_angle`` to 360 more. Readings outside ``sane``
    may be error codes.
    """

    name: str
    since: int
    refit_at: int | None
    reason: str | None = None
    kind: str = "level"
    total: float | None = None
    fell: bool = False
    falls: int = 0
    error_codes: list[float] = msgspec.field(default_factory=list)
    sane: tuple[float, float] = (-screening.LARGEST, screening.LARGEST)
    least_angle: float = 0.0
    is_no_counter: bool = False
    retired: bool = False


class StoreRecord(Stored):
    sensors: list[Sensor]
    first_row: int
    rows: Floats


class SensorStore:
    """It holds rows ``first`` to ``end``, exclusive. ``notes`` collects sentences for the log."""

    def __init__(self, notes: list[str]) -> None:
        self.sensors: dict[str, Sensor] = {}
        self._history, self._notes = History.of(0, np.empty((0, len(_CLOCK)))), notes
        self._changed()

    def _changed(self) -> None:
        sensors = list(self.sensors.values())
        self._columns = {s.name: column for column, s in enumerate(sensors, len(_CLOCK))}
        self._converted = [s for s in sensors if s.kind in _CONVERTED or s.error_codes]
        self._sane = np.array([s.sane for s in sensors]).reshape(-1, 2).T.copy()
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
    def held(self) -> int:
        return self._history.end - self._history.first

    @property
    def nbytes(self) -> int:
        return self._history.nbytes

    def rows(self, names: Sequence[str], start: int, stop: int | None = None) -> Floats:
        """A copy of those of the rows that are held. Counters are rates, and angles unwrapped."""
        columns = self._read_columns
        if names is not self._read:
            columns = np.array([self._columns[name] for name in names], dtype=np.int64)
            if isinstance(names, tuple):  # The baseline's names are read at every update.
                self._read, self._read_columns = names, columns
        return self._history.rows(start, self.end if stop is None else stop, columns)

    def hours(self, start: int, stop: int) -> Floats:
        """The rows' times of day, or NaN without time stamps."""
        return self._history.rows(start, stop, _HOUR).ravel()

    def sample_of(self, row: int) -> int:
        """The number of a row's sample, or the nearest that is held."""
        row = min(max(row, self.first), self.end - 1)
        return int(self._history.column(0)[row - self.first]) if self.held else 0

    def row_of(self, sample: int) -> int:
        return self.first + int(np.searchsorted(self._history.column(0), sample))

    def forget_samples(self) -> None:
        """The rows so far are a recording's, whose sample numbers mean nothing from now on."""
        self._history.column(0)[:] = -1

    def drop_before(self, row: int) -> None:
        self._history.drop_before(row)

    def record(
        self, names: tuple[str, ...], values: Floats, clock: Floats, *, wait: int, most: int
    ) -> None:
        """Append rows. A new sensor is due to be learned ``wait`` rows after its first reading."""
        if names is not self._heard and names != self._heard:
            self._add_new(names, values, wait)
            self._places = np.array([self._columns.get(name, -1) for name in names], np.int64)
            self._heard = names if (self._places >= 0).all() else None
        rows = self._history.extend(len(values), most)
        if _fill(rows, clock, np.ascontiguousarray(values), self._places, self._sane):
            self._tame(rows[:, len(_CLOCK) :])
        for sensor in self._converted if len(rows) else ():
            _convert(sensor, rows[:, self._columns[sensor.name]])

    def as_modelled(self, names: tuple[str, ...], row: Floats) -> Floats:
        """What `record` would make of a next row of these sensors."""
        row = np.minimum(np.maximum(row, -screening.LARGEST), screening.LARGEST)
        for sensor in self._converted:
            if sensor.name in names:
                _convert(replace(sensor), row[names.index(sensor.name), None])
        return row

    def assess(self, sensor: Sensor, kind: str | None) -> None:
        """Set ``reason`` if its rows since ``since`` cannot be learned from.

        One that is still taken as it comes gets its error codes, and its kind if none is given.
        """
        column = self._history.column(self._columns[sensor.name])
        start = max(sensor.since - self.first, 0)
        if sensor.kind not in _CONVERTED:
            self._add_codes(sensor, screening.error_codes(column[start:]))
            column[np.isin(column, sensor.error_codes)] = np.nan
            sensor.kind = kind or self._kind_of(sensor, column[start:], start)
            sensor.least_angle = -180.0 if (column < -1).any() else 0.0
            if sensor.kind != "counter" and not screening.flaw(column[start:]):
                low, high = np.nanquantile(column[start:], [0.01, 0.99]).tolist()
                gap = screening.CODE_GAP * (high - low) or screening.LARGEST
                sensor.sane = max(low - gap, -screening.LARGEST), min(high + gap, screening.LARGEST)
            _convert(sensor, column)
            sensor.falls = 0
            self._changed()
        sensor.reason = screening.flaw(column[start:])
        if sensor.reason and sensor.kind == "counter":
            sensor.reason = f"it is a counter, and as a rate {sensor.reason}"

    def wraps(self, sensor: Sensor) -> bool:
        column = self.rows([sensor.name], sensor.since)[:, 0]
        return screening.is_angle(column[~np.isnan(column)])

    def mistaken(self, names: tuple[str, ...], rows: int) -> list[str]:
        """Counters that keep falling in the last rows, and levels that turn out to wrap."""
        recent, found = self.rows(names, self.end - rows), []
        reach = np.fmax.reduce(recent) - np.fmin.reduce(recent)
        for name, own in zip(names, reach.tolist(), strict=True):
            sensor = self.sensors[name]
            turns = sensor.kind == "level" and screening.WRAP < own <= 360 and self.wraps(sensor)
            if turns or (sensor.kind == "counter" and sensor.falls >= MOST_FALLS):
                found.append(name)
            sensor.falls //= 2
        return found

    def unconvert(self, sensor: Sensor) -> None:
        """Take its readings as they come again. Rows that were converted are lost."""
        if sensor.kind in _CONVERTED:
            self._history.column(self._columns[sensor.name])[:] = np.nan
        sensor.is_no_counter |= sensor.kind == "counter"
        sensor.kind, sensor.total = "level", None
        self._changed()

    def blank(self, rows: Ints) -> None:
        for column in self._columns.values():
            self._history.column(column)[rows - self.first] = np.nan

    def round(self, name: str, decimals: int) -> None:
        column = self._history.column(self._columns[name])
        column[:] = column.round(decimals)

    def remove(self, names: Collection[str]) -> None:
        kept = [True] * len(_CLOCK) + [name not in names for name in self.sensors]
        self._history.keep_columns(np.array(kept))
        self.sensors = {name: s for name, s in self.sensors.items() if name not in names}
        self._changed()

    def _tame(self, readings: Floats) -> None:
        """A reading far from all others that looks like an error code is one, even at first."""
        sensors = list(self.sensors.values())
        wild = (readings < self._sane[0]) | (readings > self._sane[1])
        readings[np.isinf(readings)] = np.nan
        np.clip(readings, -screening.LARGEST, screening.LARGEST, out=readings)
        for row, column in np.argwhere(wild & ~np.isnan(readings)).tolist():
            sensor, value = sensors[column], float(readings[row, column])
            is_code = sensor.kind != "counter" and screening.looks_like_a_code(value)
            if is_code and not self._has_crept_to(sensor, value, len(readings) - row):
                readings[row, column] = np.nan
                if (
                    value not in sensor.error_codes
                    and not sensor.error_codes[screening.MOST_CODES :]
                ):
                    self._add_codes(sensor, [value])

    def _has_crept_to(self, sensor: Sensor, value: float, age: int) -> bool:
        """A true reading passes 9.99 on its way, while a code comes with a leap.

        The value is so many rows from the end.
        """
        latest = self._history.column(self._columns[sensor.name])[:-age][-_LATEST:]
        is_near = (np.abs(latest - value) <= _NEAR * abs(value)) & (latest != value)
        return sensor.kind == "level" and bool(is_near.any())

    def _add_codes(self, sensor: Sensor, codes: list[float]) -> None:
        if codes:
            sensor.error_codes = sensor.error_codes + codes
            self._converted += [sensor] * all(sensor is not other for other in self._converted)
            self._notes.append(
                f"{sensor.name} reads {wording.listed([f'{code:.10g}' for code in codes])} at "
                "times, far from all its other readings. That is taken for an error code, and "
                "counts as a missing reading."
            )

    def _kind_of(self, sensor: Sensor, column: Floats, start: int) -> str:
        kind = screening.kind_of(column)
        kind = "level" if kind == "counter" and sensor.is_no_counter else kind
        angles = (self._columns[s.name] for s in self._converted if s.kind == "angle")
        follows = (screening.follows_angle(column, self._history.column(k)[start:]) for k in angles)
        return "angle" if kind == "level" and any(follows) else kind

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

    def to_record(self) -> StoreRecord:
        rows = self._history.rows(0, self.end, np.arange(len(_CLOCK) + len(self.sensors)))
        return StoreRecord(list(self.sensors.values()), self.first, rows)

    def restore(self, record: StoreRecord) -> None:
        self.sensors = {sensor.name: sensor for sensor in record.sensors}
        self._history = History.of(record.first_row, record.rows)
        self._changed()


@compiled
def _fill(rows: Floats, clock: Floats, values: Floats, places: Ints, sane: Floats) -> bool:
    """Put each value in its place, unless that is -1. Returns whether any is not ``sane``."""
    first, wild = clock.shape[1], False
    for t in range(len(rows)):
        for column in range(rows.shape[1]):
            rows[t, column] = clock[t, column] if column < first else np.nan
        for k, column in enumerate(places):
            if column >= 0:
                rows[t, column] = value = values[t, k]
                wild |= value < sane[0, column - first] or value > sane[1, column - first]
    return wild


def _convert(sensor: Sensor, column: Floats) -> None:
    """Turn the next readings into what is modelled, in place."""
    if sensor.error_codes:
        column[np.isin(column, sensor.error_codes)] = np.nan
    before = np.nan if sensor.total is None else sensor.total
    if sensor.kind == "counter":
        sensor.total = None if np.isnan(column[-1]) else float(column[-1])
        column[:] = screening.rates(column, before)
        # A fall is a reset, or a moment at 0. Then the step after it is only the way back.
        falls = np.append(sensor.fell, column < 0)
        column[falls[1:] | falls[:-1]] = np.nan
        sensor.fell, sensor.falls = bool(falls[-1]), sensor.falls + int(falls[1:].sum())
    elif sensor.kind == "angle" and (known := ~np.isnan(column)).any():
        column[known] = screening.unwrapped(column[known], before)
        sensor.total = float(column[known][-1])
