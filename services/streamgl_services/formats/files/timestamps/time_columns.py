"""Which columns hold the time, and in what form."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from streamgl.arrays import Floats
from streamgl_services.cells import column_names
from streamgl_services.cells.column_names import (
    Kind,
    kind_of,
    name_matches,
    name_words,
)
from streamgl_services.cells.dates import (
    DAY,
    HOUR,
    MINUTE,
    SECOND,
    Stamp,
    has_lost_its_hour,
    joined,
    parse_stamp,
    zone_offset,
)
from streamgl_services.cells.meridiem import is_meridiem
from streamgl_services.cells.numbers import is_missing
from streamgl_services.cells.time_counts import FIRST_EPOCH
from streamgl_services.formats.files.blocks import Header, block_of
from streamgl_services.formats.files.description import Findings, shown
from streamgl_services.formats.files.timestamps.epochs import (
    FIRST_SERIAL,
    Unit,
    epoch_scale,
    runs_evenly,
    runs_one_way,
    serial_scale,
    unit_in,
)
from streamgl_services.formats.files.timestamps.row_times import Scale, TimeColumns, floats
from streamgl_services.formats.files.timestamps.yearless import COMMON_YEAR

_PROBE_CELLS = 200

_PART_NAMES = {
    "year": r"year|yr|yy|(?:.* )?yyyy|y|jahr|annee|ano|anno",
    "month": r"month|mon|mo|mm|m|monat|mois|mes|mese",
    "day": r"day|dy|dd|d|day of month|tag|jour|dia|giorno",
    "day of year": r"doy|day ?of ?year|j ?day|julian(?: day)?|day",
    "hour": r"hour|hr|hh|hh24|h|hour (?:ending|beginning)|stunde|heure|hora|ora",
    "minute": r"minute|min|mn|mi(?: format .*)?|mm|minuto",
    "second": r"seconds?|secs?|ss|s|sekunde|seconde",
    "millisecond": r"milli(?:seconds?|tm|s)|ms|msec",
    "microsecond": r"micro(?:seconds?|s)|usec",
    "nanosecond": r"nano(?:seconds?|s)|ns|nsec",
}
_PART_LIMITS = {"year": 2250, "month": 12, "day": 31, "day of year": 366, "hour": 24, "minute": 59}
_SECOND_LIMITS = {"second": 60.999, "millisecond": 999.999, "microsecond": 1e6, "nanosecond": 1e9}
_HHMM = re.compile(
    rf"hhmm(?:ss)?|hr ?mn|hour ?min\w*|hour|[ecmph][sd]t|{column_names.TIME.pattern}"  # or MST
)
_CALENDAR = re.compile(
    r"year|month|day|hour|minute|doy|weekday|day of (?:year|week|month)|julian(?: days?)?|"
    r"frac (?:days|hrs) since .*"
)
# When a row reached a database is not when it was measured.
_ARRIVAL = re.compile(r"insert|ingest|receiv|upload|import|creat|modif|server|arriv|publish")
_ALSO_SENSORS = re.compile(r"t|ts|dt|tid|temps|tempo")  # Ts and dT are temperatures too


@dataclass(frozen=True)
class Timing:
    """``others`` also tell the time, and are no sensors. ``numbering`` counts the samples."""

    clock: TimeColumns | None
    others: tuple[int, ...] = ()
    numbering: int | None = None
    lacks_time_of_day: bool = False


def stamps_in(cells: Sequence[str]) -> list[Stamp]:
    """The stamps of a column that mostly holds dates or times of day; else none."""
    filled = [cell for cell in cells[:_PROBE_CELLS] if not is_missing(cell)]
    stamps = [parse_stamp(cell) for cell in filled if kind_of(cell) is Kind.TIME]
    return [stamp for stamp in stamps if stamp] if len(stamps) * 2 >= len(filled) else []


def find_timing(header: Header, columns: Sequence[int], named: bool, findings: Findings) -> Timing:
    """Look among ``columns``; if the user ``named`` them, their names need not suggest a time."""
    return _TimeSearch(header, columns, named, findings).timing()


class _TimeSearch:
    def __init__(
        self, header: Header, columns: Sequence[int], named: bool, findings: Findings
    ) -> None:
        self._header, self._columns, self._named, self._findings = header, columns, named, findings
        self._stamps = {k: found for k in columns if (found := self._stamps_of(k))}

    def timing(self) -> Timing:
        clock = self._from_dates()
        if clock is None or clock.year:
            clock = self._from_parts() or clock
        clock = self._from_epoch(clock) or clock or self._from_number(absolute=True)
        clock = (
            clock
            or self._from_month_and_day()
            or self._from_time_of_day()
            or self._from_number(absolute=False)
        )
        if clock is None:
            counts = (k for k in self._columns if self._numbers_time(k))
            return Timing(None, tuple(self._stamps), next(counts, None))
        if len(clock.columns) > 1:
            names = ", ".join(shown(self._header.names[k]) for k in sorted(clock.columns))
            self._findings.note(f"The time is put together from {names} (--time-field).")
        clock = replace(clock, offset=self._header_offset(clock))
        rest = [k for k in self._columns if k not in clock.columns]
        others = [k for k in rest if self._tells_time(k, clock) or self._keeps_time(k, clock)]
        stamps = self._stamps.get(clock.columns[0], []) if len(clock.columns) == 1 else []
        dates_only = bool(stamps) and not any(stamp.clock for stamp in stamps)
        return Timing(clock, tuple(others), lacks_time_of_day=dates_only)

    def _name(self, column: int) -> str:
        return self._header.written[column] or self._header.remarks[column]

    def _has_time_name(self, column: int) -> bool:
        return (
            self._named
            or name_matches(column_names.TIME, self._name(column))
            or name_words(self._name(column)) == "t"
        )

    def _values(self, column: int) -> Floats:
        values = floats(self._header.sample[column])
        finite = values[np.isfinite(values)]
        return finite if len(finite) * 2 >= len(values) else finite[:0]

    def _stamps_of(self, column: int) -> list[Stamp]:
        cells = [cell for cell in self._header.sample[column][:_PROBE_CELLS] if cell]
        written = self._header.written[column]
        named = self._has_time_name(column) or name_matches(column_names.HINTS_AT_TIME, written)
        compact = [c for c in cells if re.fullmatch(r"(?:19|20)[0-9]{6}(?:[0-9]{2}){0,3}", c)]
        if compact and (named or not written or len(compact[0]) == len("20260301101500")):
            stamps = [stamp for cell in compact if (stamp := parse_stamp(cell))]
            if len(stamps) >= 0.95 * len(cells):
                return stamps
        return stamps_in(cells)

    def _dated(self, column: int) -> bool:
        stamps = self._stamps[column]
        dummy = all(
            cell.startswith(("1899-12-3", "1900-01-0")) for cell in self._header.sample[column]
        )
        return sum(stamp.days is not None for stamp in stamps) * 2 > len(stamps) and not dummy

    def _nearest(self, column: int, others: Sequence[int]) -> list[int]:
        return sorted(others, key=lambda other: (abs(other - column), other < column))

    def _from_dates(self) -> TimeColumns | None:
        clocks = [self._completed(column) for column in self._stamps if self._dated(column)]
        if not clocks:
            return None

        def merit(clock: TimeColumns) -> tuple[bool, ...]:
            first = clock.text[0]
            varied = variety[clock.columns] * 2 >= max(variety.values())
            filled = sum(map(bool, self._header.sample[first])) * 2 > len(
                self._header.sample[first]
            )
            named = self._has_time_name(first) or not self._header.written[first]
            measured = not _ARRIVAL.search(name_words(self._name(first)))
            return (
                varied and filled,
                not clock.year,
                measured,
                named,
                self._is_zoned(clock) and named,
            )

        variety = {clock.columns: self._variety(clock) for clock in clocks}
        return max(clocks, key=merit)

    def _variety(self, clock: TimeColumns) -> int:
        return len(set(zip(*(self._header.sample[k] for k in clock.columns), strict=True)))

    def _is_zoned(self, clock: TimeColumns) -> bool:
        stamps = (stamp for column in clock.text for stamp in self._stamps.get(column, [])[:1])
        return any(s.offset is not None for s in stamps) or self._header_offset(clock) is not None

    def _from_epoch(self, written: TimeColumns | None) -> TimeColumns | None:
        """A count since 1970 is in UTC, and so is better than a written time that has no zone."""
        if written and (self._named or self._is_zoned(written)):
            return None
        late = {k: bool(_ARRIVAL.search(name_words(self._name(k)))) for k in self._columns}
        for column in sorted(self._columns, key=lambda k: (late[k], not self._has_time_name(k))):
            if not (written and late[column]) and (found := self._epoch(column)):
                parts = self._below_a_second(column) if found[0].unit == SECOND else {}
                clock = TimeColumns(number=found[0], parts=parts, local=False)
                if written is None or self._variety(clock) >= self._variety(written):
                    name = shown(self._header.names[column])
                    self._findings.note(f"{name} is read as {found[1]}.")
                    return clock
        return None

    def _epoch(self, column: int) -> tuple[Scale, str] | None:
        early = column in self._columns[: 1 if self._stamps else 3]
        unnamed = early and not self._header.written[column]
        sure = self._has_time_name(column)
        if column in self._stamps or not (
            sure or unnamed or name_matches(column_names.HINTS_AT_TIME, self._name(column))
        ):
            return None
        values, unit = self._values(column), self._unit(column)
        if not len(values) or not (sure or runs_one_way(values)):
            return None
        return epoch_scale(column, values, unit)

    def _completed(self, date: int) -> TimeColumns:
        """Add to a date whatever other columns say of the time of day."""
        text, parts = [date], dict[str, int]()
        clocks = {stamp.clock or 0 for stamp in self._stamps[date]}
        if clocks == {0}:
            of_day = [k for k in self._stamps if not self._dated(k)]
            text += self._nearest(date, of_day)[:1] or self._oddly_spelled_time(date)
            if len(text) == 1:
                parts = self._parts(["hour", "minute", "second"], date) or self._packed(date)
            else:
                clocks = {stamp.clock or 0 for stamp in self._stamps.get(text[1], [])}
        if not parts and any(clocks):
            if not any(clock % MINUTE for clock in clocks):
                parts = self._parts(["second", "millisecond"], text[-1], adjacent=True)
            if not parts and not any(clock % SECOND for clock in clocks):
                parts = self._below_a_second(text[-1])
        for column in self._columns:
            cells = set(self._header.sample[column][:_PROBE_CELLS]) - {""}
            meridiem = abs(column - text[-1]) == 1 and all(map(is_meridiem, cells))
            zone = name_matches(column_names.ZONE_COLUMN, self._name(column)) and None not in map(
                zone_offset, cells
            )
            if cells and (meridiem or zone):
                first = joined([self._header.sample[k][0] for k in (*text, column)])
                text += [column] if parse_stamp(first) else []
        dates = self._header.sample[date]
        carry = bool(parts or text[1:]) and sum(map(bool, dates)) * 2 <= len(dates)
        yearless = sum(bool(s.days and s.days.yearless) for s in self._stamps[date])
        year = COMMON_YEAR if yearless * 2 > len(self._stamps[date]) else None
        return TimeColumns(tuple(text), parts=parts, local=not year, dates_carry=carry, year=year)

    def _oddly_spelled_time(self, date: int) -> list[int]:
        """18.00.00 or 18h00 is a time of day only where a date stands before it."""
        sample = self._header.sample
        for column in filter(self._has_time_name, self._nearest(date, self._columns)[1:3]):
            pairs = list(zip(sample[date], sample[column], strict=True))[:_PROBE_CELLS]
            spelled = [pair for pair in pairs if re.search(r"[0-9][.h_-][0-9]{2}", pair[1])]
            stamps = [parse_stamp(joined(pair)) for pair in spelled]
            if sum(map(bool, stamps)) >= 0.95 * sum(all(pair) for pair in pairs) > 0:
                return [column]
        return []

    def _below_a_second(self, after: int) -> dict[str, int]:
        column = after + 1
        if column in self._columns and re.search(r"(?i)frac.*sec", self._name(column)):
            return {"second": column}
        names = ("millisecond", "microsecond", "nanosecond")
        near = [k for k in (column, after - 1) if k in self._columns]
        return next(({name: k} for k in near for name in names if self._is_part(k, name)), {})

    def _parts(self, names: Sequence[str], after: int, adjacent: bool = False) -> dict[str, int]:
        """Find columns for as many of ``names`` in a row as there are."""
        parts: dict[str, int] = {}
        for name in names:
            free = [k for k in self._columns if k not in parts.values() and k != after]
            # An hour can stand anywhere, but "min", "s" and "ms" are parts only beside the last.
            near = adjacent or name in ("minute", "second", "millisecond")
            found = [
                k for k in free if (not near or abs(k - after) == 1) and self._is_part(k, name)
            ]
            if not found:
                break
            after = parts[name] = self._nearest(after, found)[0]
        return parts

    def _is_part(self, column: int, part: str) -> bool:
        if not re.fullmatch(_PART_NAMES[part], name_words(self._name(column))):
            return False
        values = self._values(column)
        whole = part in ("hour", "second") or bool(np.all(values % 1 == 0))
        limit = _SECOND_LIMITS.get(part) or _PART_LIMITS[part]
        return bool(len(values)) and whole and 0 <= values.min() <= values.max() <= limit

    def _packed(self, after: int) -> dict[str, int]:
        """A time of day as one number: 1430, 143000, or a spreadsheet's fraction of a day."""
        for column in self._nearest(after, [k for k in self._columns if k != after])[:2]:
            values = (
                self._values(column) if name_matches(_HHMM, self._name(column)) else np.empty(0)
            )
            if len(values) and values.min() >= 0:
                if values.max() < 1 and values.any():
                    return {"fraction": column}
                long = values.max() > 2400 or len(self._header.sample[column][0]) in (5, 6)
                if values.max() <= 240000 and np.all(values % 100 < 60):
                    return {"hhmmss" if long else "hhmm": column}
        return {}

    def _from_parts(self) -> TimeColumns | None:
        parts = self._parts(["year", "month", "day"], -1)
        if len(parts) < 3 and len(parts := self._parts(["year", "day of year"], -1)) < 2:
            return None
        return self._with_time_of_day(parts)

    def _from_month_and_day(self) -> TimeColumns | None:
        """A date without a year, in a column for each part or in one beside the time of day."""
        parts = self._parts(["month", "day"], -1)
        if len(parts) == 2 and len(self._name(parts["month"])) > 1:
            return replace(self._with_time_of_day(parts), local=False, year=COMMON_YEAR)
        for clock in (k for k in self._stamps if k - 1 in self._columns):
            date, sample = clock - 1, self._header.sample
            if self._has_time_name(date) or not self._header.written[date]:
                pairs = list(zip(sample[date], sample[clock], strict=True))[:_PROBE_CELLS]
                stamps = [parse_stamp(joined(pair)) for pair in pairs]
                if sum(bool(s and s.days and s.days.yearless) for s in stamps) >= 0.95 * len(pairs):
                    return TimeColumns((date, clock), local=False, year=COMMON_YEAR)
        return None

    def _with_time_of_day(self, parts: dict[str, int]) -> TimeColumns:
        last = max(parts.values())
        if of_day := self._nearest(last, [k for k in self._stamps if not self._dated(k)]):
            return TimeColumns((of_day[0],), parts=parts)
        finer = self._parts(["hour", "minute", "second", "millisecond"], last) or self._packed(last)
        return TimeColumns(parts=parts | finer)

    def _from_time_of_day(self) -> TimeColumns | None:
        timely = [k for k in self._stamps if self._has_time_name(k) or k == self._columns[0]]
        if not timely:
            return None
        short = all(map(has_lost_its_hour, self._header.sample[timely[0]][:_PROBE_CELLS]))
        self._findings.note(
            f"{shown(self._header.names[timely[0]])} holds times without a date; "
            "they are counted from 1970-01-01."
        )
        beside = [k for k in (timely[0] + 1, timely[0] - 1) if k in self._columns]
        halves = [k for k in beside if all(map(is_meridiem, self._header.sample[k]))]
        return TimeColumns((timely[0], *halves[:1]), local=False, wraps=HOUR if short else DAY)

    def _from_number(self, absolute: bool) -> TimeColumns | None:
        for column in self._columns:
            unnamed = column == self._columns[0] and not self._header.written[column]
            if not (self._has_time_name(column) or (unnamed and absolute)):
                continue
            values = self._values(column)
            if not len(values) or (unnamed and not self._named and not runs_one_way(values)):
                continue
            found = self._serial(column, values) if absolute else self._elapsed(column, values)
            if found:
                self._findings.note(f"{shown(self._header.names[column])} is read as {found[1]}.")
                return found[0]
        return None

    def _serial(self, column: int, values: Floats) -> tuple[TimeColumns, str] | None:
        dated = bool(re.search("dat[eu]|excel|serial|stamp|fecha", name_words(self._name(column))))
        scale = serial_scale(column, self._header.sample[column], values, self._unit(column), dated)
        if scale is None or not (dated or self._has_time_name(column)):
            return None
        clock = TimeColumns(number=scale)
        if not np.any(values % 1):
            of_day = self._nearest(column, list(self._stamps))[:1]
            clock = replace(clock, text=tuple(of_day), parts={} if of_day else self._packed(column))
        return clock, "spreadsheet serial dates"

    def _elapsed(self, column: int, values: Floats) -> tuple[TimeColumns, str] | None:
        if not self._counts_on(column, values) or self._numbers_time(column):
            return None
        length, unit = self._unit(column) or (SECOND, "seconds")
        grain = 10**6 if length > SECOND else 1
        clock = TimeColumns(number=Scale(column, length, grain=grain), local=False)
        return clock, f"elapsed {unit}, counted from 1970-01-01"

    def _counts_on(self, column: int, values: Floats) -> bool:
        name = name_words(self._name(column))
        if self._named or not len(values):
            return self._named
        if _ALSO_SENSORS.fullmatch(name):
            return column == self._columns[0] and runs_evenly(values)
        return column == self._columns[0] or runs_one_way(values)

    def _numbers_time(self, column: int) -> bool:
        """A "time" that counts 0, 1, 2 without a unit numbers the samples."""
        if not self._has_time_name(column) or self._unit(column):
            return False
        values = self._values(column)
        steps = np.diff(np.unique(values))
        whole = bool(np.all(values % 1 == 0)) and (not len(steps) or np.median(steps) == 1)
        return whole and self._counts_on(column, values)

    def _unit(self, column: int) -> Unit | None:
        return unit_in(f"{self._header.written[column]} {self._header.remarks[column]}")

    def _header_offset(self, clock: TimeColumns) -> int | None:
        for column in clock.columns if clock.local else ():
            text = re.sub(
                "_", " ", f"{self._header.written[column]} {self._header.remarks[column]}"
            )
            found = re.search(r"\b(?:UTC|GMT)(?: ?[+-][0-9:]+)?(?![\w+-])", text, re.IGNORECASE)
            if found:
                return zone_offset(found[0])
        return None

    def _tells_time(self, column: int, clock: TimeColumns) -> bool:
        name = self._name(column)
        again = name and name in map(self._name, clock.parts.values())
        if again or column in self._stamps or name_matches(_CALENDAR, name) or self._epoch(column):
            return True
        if not name_matches(column_names.TIME, name) or not len(values := self._values(column)):
            return False
        if _ALSO_SENSORS.fullmatch(name_words(name)):
            return bool(values.min() >= FIRST_EPOCH)
        return bool(values.min() >= FIRST_SERIAL) or runs_one_way(values)

    def _keeps_time(self, column: int, clock: TimeColumns) -> bool:
        """Whether a column of any name is a count that stays near the row's time."""
        cells = self._header.sample[column]
        if (
            not cells
            or len(cells[0]) < len("1772360100")
            or not len(values := self._values(column))
        ):
            return False
        epoch = epoch_scale(column, values, None)
        scale = epoch[0] if epoch else serial_scale(column, cells, values, None, dated=False)
        if scale is None or not runs_one_way(values):
            return False
        lines = np.arange(len(cells))
        block = block_of(self._header, self._header.sample, lines, (*clock.columns, column), "row")
        counted = TimeColumns(number=scale).read(block, "dmy")
        for times in (clock.read(block, order) for order in ("dmy", "mdy")):
            apart = np.abs(times.ns.astype(float) - counted.ns)[times.valid & counted.valid]
            if len(apart) and np.median(apart) < 2 * DAY:
                return True
        return False
