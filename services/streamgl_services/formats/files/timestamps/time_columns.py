"""Which columns hold a table's time, and in what form."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from streamgl.arrays import Floats
from streamgl_services.cells.column_names import TIME
from streamgl_services.cells.dates import DAY, HOUR, MINUTE, SECOND, has_lost_its_hour, zone_offset
from streamgl_services.cells.meridiem import is_meridiem
from streamgl_services.cells.time_counts import (
    FIRST_EPOCH,
    FIRST_SERIAL,
    LAST_SERIAL,
    epoch_of,
    is_recent,
    may_be_serial_dates,
)
from streamgl_services.formats.files.blocks import Header, sample_block
from streamgl_services.formats.files.description import Findings
from streamgl_services.formats.files.timestamps import time_parts
from streamgl_services.formats.files.timestamps.candidates import PROBE_CELLS, Column
from streamgl_services.formats.files.timestamps.row_times import Scale, TimeColumns
from streamgl_services.formats.vocabulary import ARRIVAL
from streamgl_services.text.display import shown

_ALSO_SENSORS = re.compile(r"t|ts|dt|tid|temps|tempo")  # Ts and dT are temperatures too
_CALENDAR = re.compile(
    r"year|month|day|hour|minute|doy|weekday|day of (?:year|week|month)|julian(?: days?)?|"
    r"frac (?:days|hrs) since .*"
)
_UTC = re.compile(r"(?i)(?<![a-z0-9])(?:UTC|GMT)(?: ?[+-][0-9:]+)?(?![a-z0-9+-])")


@dataclass(frozen=True)
class Timing:
    """``others`` also tell the time, and are no sensors. ``numbering`` counts the samples."""

    clock: TimeColumns | None
    others: list[int]
    numbering: int | None = None
    lacks_time_of_day: bool = False


class TimeSearch:
    """Looks among ``columns``; if the user ``named`` them, their names need not suggest a time."""

    def __init__(self, header: Header, columns: Sequence[int], named: bool, findings: Findings):
        self._header, self._named, self._findings = header, named, findings
        self._at = {index: Column(header, index, named) for index in columns}
        self._columns = list(self._at.values())

    def timing(self) -> Timing:
        columns, clock = self._columns, self._from_dates()
        if clock is None or clock.year:
            clock = time_parts.from_parts(columns, with_year=True) or clock
        clock = (
            self._from_epoch(clock)
            or clock
            or self._from_serial_date()
            or time_parts.from_parts(columns, with_year=False)
            or time_parts.from_day_and_time(columns)
            or self._from_time_of_day()
            or self._from_elapsed_time()
        )
        if clock is None:
            counts = (column.index for column in columns if self._numbers_samples(column))
            return Timing(None, [c.index for c in columns if c.stamps], next(counts, None))
        own = [self._at[index] for index in sorted(clock.columns)]
        if len(own) > 1:
            names = ", ".join(shown(column.name) for column in own)
            self._findings.note(f"The time is put together from {names} (--time-field).")
        clock = replace(clock, offset=self._stated_offset(clock))
        others = [c.index for c in columns if c not in own and self._tells_time(c, clock)]
        dates_only = len(own) == 1 and own[0].dated and not any(s.clock for s in own[0].stamps)
        return Timing(clock, others, lacks_time_of_day=dates_only)

    def _from_dates(self) -> TimeColumns | None:
        columns, dates = self._columns, [column for column in self._columns if column.dated]
        clocks = []
        for date in dates:
            of_day = time_parts.times_of_day(columns, date)
            clocks.append(time_parts.completed(columns, date, of_day))
            if len(dates) == 1 and of_day[1:]:  # one date for an interval's start and its end
                clocks.append(time_parts.completed(columns, date, of_day[1:]))
        most = max(map(self._variety, clocks), default=0)

        def merit(clock: TimeColumns) -> tuple[bool, ...]:
            date = self._at[clock.text[0]]
            filled = sum(map(bool, date.cells)) * 2 > len(date.cells)
            named = date.timely or not date.headed
            measured, varied = not ARRIVAL.search(date.words), self._variety(clock) * 2 >= most
            return varied and filled, not clock.year, measured, named, named and self._zoned(clock)

        return self._start_of_interval(max(clocks, key=merit), clocks) if clocks else None

    def _from_epoch(self, written: TimeColumns | None) -> TimeColumns | None:
        """A count since 1970 is in UTC, and so is better than a written time that has no zone."""
        if written and (self._named or self._zoned(written)):
            return None
        counts = [c for c in self._columns if self._may_count_from_1970(c, alone=not written)]
        counts = [c for c in counts if not (written and ARRIVAL.search(c.words))]
        counts.sort(key=lambda c: (bool(ARRIVAL.search(c.words)), not c.timely, _oddness(c)))
        clocks = [TimeColumns(number=_epoch(column), local=False) for column in counts]
        clocks = [c for c in clocks if not written or self._variety(c) >= self._variety(written)]
        if not clocks:
            return None
        clock = self._start_of_interval(clocks[0], clocks)
        column = self._at[clock.columns[0]]
        assert clock.number
        self._note(column, clock.number.meaning)
        parts = self._below_a_second(column) if clock.number.unit == SECOND else {}
        return replace(clock, parts={name: part.index for name, part in parts.items()})

    def _may_count_from_1970(self, column: Column, alone: bool) -> bool:
        """If it would be the table's only time (``alone``), the values need less from the name."""
        if column.stamps or (not (alone or column.hinted) and column is not self._columns[0]):
            return False
        if column.timely or not _epoch(column):
            return bool(_epoch(column))
        if column.headed and not column.hinted:
            return alone and _recent(column) and column.runs_evenly
        return column.runs_one_way or (not column.headed and alone and _recent(column))

    def _below_a_second(self, seconds: Column) -> time_parts.Parts:
        if seconds.headed:
            return time_parts.below_a_second(self._columns, seconds)
        # Without names, nanoseconds jump about below a billion, or are zeros beside one value.
        numeric = [column for column in self._columns if len(column.values) > 1]
        for column in (c for c in numeric if c.index > seconds.index and len(numeric) > 2):
            values, beside = column.values, column.index == seconds.index + 1
            if 0 <= values.min() <= values.max() < 1e9 and not np.any(values % 1):
                zeros = beside and not values.any() and len(numeric) == 3 < len(self._columns)
                if zeros or np.median(np.abs(np.diff(values))) > 1e8:
                    return {"nanosecond": column}
        return {}

    def _start_of_interval(self, best: TimeColumns, clocks: Sequence[TimeColumns]) -> TimeColumns:
        """If another time is one step earlier in every row, the two are an interval's ends."""
        for other in clocks:
            # Two zones can be one step apart too.
            if other is best or self._zoned(other) != self._zoned(best):
                continue
            for order in ("dmy", "mdy"):
                ends, starts = self._sample_times(best, order), self._sample_times(other, order)
                steps = np.diff(np.unique(starts[np.isfinite(starts)]))
                step, lengths = np.median(steps) if len(steps) else np.nan, ends - starts
                if np.mean((lengths > 0.8 * step) & (lengths <= step)) > 0.8:
                    return other
        return best

    def _from_serial_date(self) -> TimeColumns | None:
        for column in self._columns:
            dated = bool(re.search("dat[eu]|excel|serial|stamp|fecha", column.words))
            if (column.timely or _ticks_like_a_clock(column)) and (scale := _serial(column, dated)):
                self._note(column, scale.meaning)
                if np.any(column.values % 1):
                    return TimeColumns(number=scale)
                of_day = column.nearest(other for other in self._columns if other.stamps)[:1]
                parts = {} if of_day else time_parts.packed(self._columns, column)
                return replace(time_parts.time_columns(of_day, parts), number=scale)
        return None

    def _from_time_of_day(self) -> TimeColumns | None:
        for column in self._columns:
            if column.stamps and (column.timely or column is self._columns[0]):
                self._note(column, "times without a date, counted from 1970-01-01")
                beside = [
                    c for c in column.nearest(self._columns)[:2] if abs(c.index - column.index) == 1
                ]
                halves = [c.index for c in beside if all(map(is_meridiem, c.cells))]
                wraps = HOUR if all(map(has_lost_its_hour, column.cells[:PROBE_CELLS])) else DAY
                return TimeColumns((column.index, *halves[:1]), local=False, wraps=wraps)
        return None

    def _from_elapsed_time(self) -> TimeColumns | None:
        for column in self._columns:
            if self._counts_on(column) and not self._numbers_samples(column):
                length, unit = column.unit or (SECOND, "seconds")
                self._note(column, f"elapsed {unit}, counted from 1970-01-01")
                scale = Scale(column.index, length, grain=10**6 if length > SECOND else 1)
                return TimeColumns(number=scale, local=False)
        return None

    def _counts_on(self, column: Column) -> bool:
        if not column.timely or not len(column.values):
            return False
        if _ALSO_SENSORS.fullmatch(column.words) and not self._named:
            return column is self._columns[0] and column.runs_evenly
        return self._named or column is self._columns[0] or column.runs_one_way

    def _numbers_samples(self, column: Column) -> bool:
        """A "time" that counts 0, 1, 2 without a unit numbers the samples."""
        if not self._counts_on(column) or column.unit or np.any(column.values % 1):
            return False
        return not len(steps := np.diff(np.unique(column.values))) or bool(np.median(steps) == 1)

    def _tells_time(self, column: Column, clock: TimeColumns) -> bool:
        """Whether a column beside the rows' time is another, and so no sensor."""
        again = column.words and column.words in (self._at[k].words for k in clock.parts.values())
        if again or column.stamps or _CALENDAR.fullmatch(column.words):
            return True
        if column.hinted and self._may_count_from_1970(column, alone=False):
            return True
        if TIME.fullmatch(column.words) and len(column.values):
            if _ALSO_SENSORS.fullmatch(column.words):
                return bool(column.values.min() >= FIRST_EPOCH)
            return bool(column.values.min() >= FIRST_SERIAL) or column.runs_one_way
        # Under any other name, it is a count that stays near the row's time.
        if not column.cells or len(column.cells[0]) < len("1772360100"):
            return False
        if not (scale := _epoch(column) or _serial(column, False)) or not column.runs_one_way:
            return False
        counted = self._sample_times(TimeColumns(number=scale), "dmy")
        apart = (np.abs(self._sample_times(clock, order) - counted) for order in ("dmy", "mdy"))
        return any(np.mean(own < 2 * DAY) > 0.5 for own in apart)

    def _sample_times(self, clock: TimeColumns, order: str) -> Floats:
        times = clock.read(sample_block(self._header, clock.columns), order)
        return np.where(times.valid, times.ns, np.nan)

    def _variety(self, clock: TimeColumns) -> int:
        return len(set(zip(*(self._header.sample[k] for k in clock.columns), strict=True)))

    def _zoned(self, clock: TimeColumns) -> bool:
        stamps = (stamp for index in clock.text for stamp in self._at[index].stamps[:1])
        return any(s.offset is not None for s in stamps) or self._stated_offset(clock) is not None

    def _stated_offset(self, clock: TimeColumns) -> int | None:
        found = (_UTC.search(self._at[index].heading) for index in clock.columns if clock.local)
        return next((zone_offset(match[0]) for match in found if match), None)

    def _note(self, column: Column, meaning: str) -> None:
        self._findings.note(f"{shown(column.name)} is read as {meaning}.")


def _oddness(column: Column) -> tuple[bool, int]:
    """Among unnamed counts, the time is a recent one with few different steps."""
    return not _recent(column), 0 if column.headed else len(np.unique(np.diff(column.values)))


def _recent(column: Column) -> bool:
    return is_recent(column.values.min()) and is_recent(column.values.max())


def _epoch(column: Column) -> Scale | None:
    large = column.cells and max(map(len, column.cells[:PROBE_CELLS])) > 4 and len(column.values)
    epoch = epoch_of(float(np.median(column.values))) if large else None
    if epoch is None or (column.unit and column.unit[0] != epoch.unit):
        return None
    return Scale(column.index, epoch.unit, epoch.origin, meaning=epoch.meaning)


def _ticks_like_a_clock(column: Column) -> bool:
    """Serial dates take equal steps, or fall on whole seconds. A meter's total does neither."""
    if not may_be_serial_dates(column.cells):
        return False
    seconds, blur = column.values * 86400, 86400 * 10.0 ** (6 - max(map(len, column.cells)))
    steps = np.abs(np.diff(np.unique(seconds)))
    even = np.mean(np.abs(steps - np.median(steps)) <= 1.5 * blur + 0.002) >= 0.8
    return bool(even or np.abs(seconds - seconds.round()).max() < 0.01)


def _serial(column: Column, dated: bool) -> Scale | None:
    """Unless the name is ``dated``, only many decimals tell serial dates from elapsed seconds."""
    if not len(column.values) or not FIRST_SERIAL <= np.median(column.values) < LAST_SERIAL:
        return None
    decimals = max(len(re.sub(r"^[^.,]*[.,]?", "", cell)) for cell in column.cells)
    if (column.unit and column.unit[0] != DAY) or (not dated and decimals < 4):
        return None
    grain = MINUTE if decimals <= 4 else SECOND if decimals <= 8 else 10**6
    return Scale(column.index, DAY, -FIRST_SERIAL * DAY, grain, "spreadsheet serial dates")
