"""Which columns hold the time, and in what form."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from streamgl.arrays import Floats
from streamgl_services.cells.column_names import (
    name_words,
)
from streamgl_services.cells.dates import (
    DAY,
    HOUR,
    SECOND,
    has_lost_its_hour,
    zone_offset,
)
from streamgl_services.cells.meridiem import is_meridiem
from streamgl_services.formats.files.blocks import Header
from streamgl_services.formats.files.description import Findings, shown
from streamgl_services.formats.files.timestamps.candidates import (
    ALSO_SENSORS,
    PROBE_CELLS,
    Candidates,
)
from streamgl_services.formats.files.timestamps.epochs import (
    runs_evenly,
    runs_one_way,
    serial_scale,
)
from streamgl_services.formats.files.timestamps.other_times import keeps_time, tells_time
from streamgl_services.formats.files.timestamps.row_times import Scale, TimeColumns
from streamgl_services.formats.files.timestamps.time_parts import (
    below_a_second,
    completed,
    from_month_and_day,
    from_parts,
    packed,
)

# When a row reached a database is not when it was measured.
_ARRIVAL = re.compile(r"insert|ingest|receiv|upload|import|creat|modif|server|arriv|publish")


@dataclass(frozen=True)
class Timing:
    """``others`` also tell the time, and are no sensors. ``numbering`` counts the samples."""

    clock: TimeColumns | None
    others: tuple[int, ...] = ()
    numbering: int | None = None
    lacks_time_of_day: bool = False


def find_timing(header: Header, columns: Sequence[int], named: bool, findings: Findings) -> Timing:
    """Look among ``columns``; if the user ``named`` them, their names need not suggest a time."""
    return _TimeSearch(Candidates(header, columns, named), findings).timing()


class _TimeSearch:
    def __init__(self, table: Candidates, findings: Findings) -> None:
        self._table, self._findings = table, findings

    def timing(self) -> Timing:
        clock = self._from_dates()
        if clock is None or clock.year:
            clock = from_parts(self._table) or clock
        clock = self._from_epoch(clock) or clock or self._from_number(absolute=True)
        clock = (
            clock
            or from_month_and_day(self._table)
            or self._from_time_of_day()
            or self._from_number(absolute=False)
        )
        if clock is None:
            counts = (k for k in self._table.columns if self._numbers_time(k))
            return Timing(None, tuple(self._table.stamps), next(counts, None))
        if len(clock.columns) > 1:
            names = ", ".join(shown(self._table.header.names[k]) for k in sorted(clock.columns))
            self._findings.note(f"The time is put together from {names} (--time-field).")
        clock = replace(clock, offset=self._header_offset(clock))
        rest = [k for k in self._table.columns if k not in clock.columns]
        others = [
            k
            for k in rest
            if tells_time(self._table, k, clock) or keeps_time(self._table, k, clock)
        ]
        stamps = self._table.stamps.get(clock.columns[0], []) if len(clock.columns) == 1 else []
        dates_only = bool(stamps) and not any(stamp.clock for stamp in stamps)
        return Timing(clock, tuple(others), lacks_time_of_day=dates_only)

    def _from_dates(self) -> TimeColumns | None:
        clocks = [
            completed(self._table, column)
            for column in self._table.stamps
            if self._table.dated(column)
        ]
        if not clocks:
            return None

        def merit(clock: TimeColumns) -> tuple[bool, ...]:
            first = clock.text[0]
            varied = variety[clock.columns] * 2 >= max(variety.values())
            filled = sum(map(bool, self._table.header.sample[first])) * 2 > len(
                self._table.header.sample[first]
            )
            named = self._table.has_time_name(first) or not self._table.header.written[first]
            measured = not _ARRIVAL.search(name_words(self._table.name(first)))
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
        return len(set(zip(*(self._table.header.sample[k] for k in clock.columns), strict=True)))

    def _is_zoned(self, clock: TimeColumns) -> bool:
        stamps = (
            stamp for column in clock.text for stamp in self._table.stamps.get(column, [])[:1]
        )
        return any(s.offset is not None for s in stamps) or self._header_offset(clock) is not None

    def _from_epoch(self, written: TimeColumns | None) -> TimeColumns | None:
        """A count since 1970 is in UTC, and so is better than a written time that has no zone."""
        if written and (self._table.named or self._is_zoned(written)):
            return None
        late = {
            k: bool(_ARRIVAL.search(name_words(self._table.name(k)))) for k in self._table.columns
        }
        for column in sorted(
            self._table.columns, key=lambda k: (late[k], not self._table.has_time_name(k))
        ):
            if not (written and late[column]) and (found := self._table.epoch(column)):
                parts = below_a_second(self._table, column) if found[0].unit == SECOND else {}
                clock = TimeColumns(number=found[0], parts=parts, local=False)
                if written is None or self._variety(clock) >= self._variety(written):
                    name = shown(self._table.header.names[column])
                    self._findings.note(f"{name} is read as {found[1]}.")
                    return clock
        return None

    def _from_time_of_day(self) -> TimeColumns | None:
        timely = [
            k
            for k in self._table.stamps
            if self._table.has_time_name(k) or k == self._table.columns[0]
        ]
        if not timely:
            return None
        short = all(map(has_lost_its_hour, self._table.header.sample[timely[0]][:PROBE_CELLS]))
        self._findings.note(
            f"{shown(self._table.header.names[timely[0]])} holds times without a date; "
            "they are counted from 1970-01-01."
        )
        beside = [k for k in (timely[0] + 1, timely[0] - 1) if k in self._table.columns]
        halves = [k for k in beside if all(map(is_meridiem, self._table.header.sample[k]))]
        return TimeColumns((timely[0], *halves[:1]), local=False, wraps=HOUR if short else DAY)

    def _from_number(self, absolute: bool) -> TimeColumns | None:
        for column in self._table.columns:
            unnamed = column == self._table.columns[0] and not self._table.header.written[column]
            if not (self._table.has_time_name(column) or (unnamed and absolute)):
                continue
            values = self._table.values(column)
            if not len(values) or (unnamed and not self._table.named and not runs_one_way(values)):
                continue
            found = self._serial(column, values) if absolute else self._elapsed(column, values)
            if found:
                self._findings.note(
                    f"{shown(self._table.header.names[column])} is read as {found[1]}."
                )
                return found[0]
        return None

    def _serial(self, column: int, values: Floats) -> tuple[TimeColumns, str] | None:
        dated = bool(
            re.search("dat[eu]|excel|serial|stamp|fecha", name_words(self._table.name(column)))
        )
        scale = serial_scale(
            column, self._table.header.sample[column], values, self._table.unit(column), dated
        )
        if scale is None or not (dated or self._table.has_time_name(column)):
            return None
        clock = TimeColumns(number=scale)
        if not np.any(values % 1):
            of_day = self._table.nearest(column, list(self._table.stamps))[:1]
            clock = replace(
                clock, text=tuple(of_day), parts={} if of_day else packed(self._table, column)
            )
        return clock, "spreadsheet serial dates"

    def _elapsed(self, column: int, values: Floats) -> tuple[TimeColumns, str] | None:
        if not self._counts_on(column, values) or self._numbers_time(column):
            return None
        length, unit = self._table.unit(column) or (SECOND, "seconds")
        grain = 10**6 if length > SECOND else 1
        clock = TimeColumns(number=Scale(column, length, grain=grain), local=False)
        return clock, f"elapsed {unit}, counted from 1970-01-01"

    def _counts_on(self, column: int, values: Floats) -> bool:
        name = name_words(self._table.name(column))
        if self._table.named or not len(values):
            return self._table.named
        if ALSO_SENSORS.fullmatch(name):
            return column == self._table.columns[0] and runs_evenly(values)
        return column == self._table.columns[0] or runs_one_way(values)

    def _numbers_time(self, column: int) -> bool:
        """A "time" that counts 0, 1, 2 without a unit numbers the samples."""
        if not self._table.has_time_name(column) or self._table.unit(column):
            return False
        values = self._table.values(column)
        steps = np.diff(np.unique(values))
        whole = bool(np.all(values % 1 == 0)) and (not len(steps) or np.median(steps) == 1)
        return whole and self._counts_on(column, values)

    def _header_offset(self, clock: TimeColumns) -> int | None:
        for column in clock.columns if clock.local else ():
            text = re.sub(
                "_",
                " ",
                f"{self._table.header.written[column]} {self._table.header.remarks[column]}",
            )
            found = re.search(r"\b(?:UTC|GMT)(?: ?[+-][0-9:]+)?(?![\w+-])", text, re.IGNORECASE)
            if found:
                return zone_offset(found[0])
        return None
