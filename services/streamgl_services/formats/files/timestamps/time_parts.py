"""A time that is spread over columns: a date, a time of day, or a number for each part."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from streamgl_services.cells import column_names
from streamgl_services.cells.column_names import (
    name_matches,
    name_words,
)
from streamgl_services.cells.dates import (
    MINUTE,
    SECOND,
    joined,
    parse_stamp,
    zone_offset,
)
from streamgl_services.cells.meridiem import is_meridiem
from streamgl_services.formats.files.timestamps.candidates import (
    PROBE_CELLS,
    Candidates,
)
from streamgl_services.formats.files.timestamps.row_times import TimeColumns
from streamgl_services.formats.files.timestamps.yearless import COMMON_YEAR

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


def completed(table: Candidates, date: int) -> TimeColumns:
    """Add to a date whatever other columns say of the time of day."""
    text, parts = [date], dict[str, int]()
    clocks = {stamp.clock or 0 for stamp in table.stamps[date]}
    if clocks == {0}:
        of_day = [k for k in table.stamps if not table.dated(k)]
        text += table.nearest(date, of_day)[:1] or _oddly_spelled_time(table, date)
        if len(text) == 1:
            parts = _parts(table, ["hour", "minute", "second"], date) or packed(table, date)
        else:
            clocks = {stamp.clock or 0 for stamp in table.stamps.get(text[1], [])}
    if not parts and any(clocks):
        if not any(clock % MINUTE for clock in clocks):
            parts = _parts(table, ["second", "millisecond"], text[-1], adjacent=True)
        if not parts and not any(clock % SECOND for clock in clocks):
            parts = below_a_second(table, text[-1])
    for column in table.columns:
        cells = set(table.header.sample[column][:PROBE_CELLS]) - {""}
        meridiem = abs(column - text[-1]) == 1 and all(map(is_meridiem, cells))
        zone = name_matches(column_names.ZONE_COLUMN, table.name(column)) and None not in map(
            zone_offset, cells
        )
        if cells and (meridiem or zone):
            first = joined([table.header.sample[k][0] for k in (*text, column)])
            text += [column] if parse_stamp(first) else []
    dates = table.header.sample[date]
    carry = bool(parts or text[1:]) and sum(map(bool, dates)) * 2 <= len(dates)
    yearless = sum(bool(s.days and s.days.yearless) for s in table.stamps[date])
    year = COMMON_YEAR if yearless * 2 > len(table.stamps[date]) else None
    return TimeColumns(tuple(text), parts=parts, local=not year, dates_carry=carry, year=year)


def from_parts(table: Candidates) -> TimeColumns | None:
    parts = _parts(table, ["year", "month", "day"], -1)
    if len(parts) < 3 and len(parts := _parts(table, ["year", "day of year"], -1)) < 2:
        return None
    return _with_time_of_day(table, parts)


def from_month_and_day(table: Candidates) -> TimeColumns | None:
    """A date without a year, in a column for each part or in one beside the time of day."""
    parts = _parts(table, ["month", "day"], -1)
    if len(parts) == 2 and len(table.name(parts["month"])) > 1:
        return replace(_with_time_of_day(table, parts), local=False, year=COMMON_YEAR)
    for clock in (k for k in table.stamps if k - 1 in table.columns):
        date, sample = clock - 1, table.header.sample
        if table.has_time_name(date) or not table.header.written[date]:
            pairs = list(zip(sample[date], sample[clock], strict=True))[:PROBE_CELLS]
            stamps = [parse_stamp(joined(pair)) for pair in pairs]
            if sum(bool(s and s.days and s.days.yearless) for s in stamps) >= 0.95 * len(pairs):
                return TimeColumns((date, clock), local=False, year=COMMON_YEAR)
    return None


def below_a_second(table: Candidates, after: int) -> dict[str, int]:
    column = after + 1
    if column in table.columns and re.search(r"(?i)frac.*sec", table.name(column)):
        return {"second": column}
    names = ("millisecond", "microsecond", "nanosecond")
    near = [k for k in (column, after - 1) if k in table.columns]
    return next(({name: k} for k in near for name in names if _is_part(table, k, name)), {})


def packed(table: Candidates, after: int) -> dict[str, int]:
    """A time of day as one number: 1430, 143000, or a spreadsheet's fraction of a day."""
    for column in table.nearest(after, [k for k in table.columns if k != after])[:2]:
        values = table.values(column) if name_matches(_HHMM, table.name(column)) else np.empty(0)
        if len(values) and values.min() >= 0:
            if values.max() < 1 and values.any():
                return {"fraction": column}
            long = values.max() > 2400 or len(table.header.sample[column][0]) in (5, 6)
            if values.max() <= 240000 and np.all(values % 100 < 60):
                return {"hhmmss" if long else "hhmm": column}
    return {}


def _oddly_spelled_time(table: Candidates, date: int) -> list[int]:
    """18.00.00 or 18h00 is a time of day only where a date stands before it."""
    sample = table.header.sample
    for column in filter(table.has_time_name, table.nearest(date, table.columns)[1:3]):
        pairs = list(zip(sample[date], sample[column], strict=True))[:PROBE_CELLS]
        spelled = [pair for pair in pairs if re.search(r"[0-9][.h_-][0-9]{2}", pair[1])]
        stamps = [parse_stamp(joined(pair)) for pair in spelled]
        if sum(map(bool, stamps)) >= 0.95 * sum(all(pair) for pair in pairs) > 0:
            return [column]
    return []


def _parts(
    table: Candidates, names: Sequence[str], after: int, adjacent: bool = False
) -> dict[str, int]:
    """Find columns for as many of ``names`` in a row as there are."""
    parts: dict[str, int] = {}
    for name in names:
        free = [k for k in table.columns if k not in parts.values() and k != after]
        # An hour can stand anywhere, but "min", "s" and "ms" are parts only beside the last.
        near = adjacent or name in ("minute", "second", "millisecond")
        found = [k for k in free if (not near or abs(k - after) == 1) and _is_part(table, k, name)]
        if not found:
            break
        after = parts[name] = table.nearest(after, found)[0]
    return parts


def _is_part(table: Candidates, column: int, part: str) -> bool:
    if not re.fullmatch(_PART_NAMES[part], name_words(table.name(column))):
        return False
    values = table.values(column)
    whole = part in ("hour", "second") or bool(np.all(values % 1 == 0))
    limit = _SECOND_LIMITS.get(part) or _PART_LIMITS[part]
    return bool(len(values)) and whole and 0 <= values.min() <= values.max() <= limit


def _with_time_of_day(table: Candidates, parts: dict[str, int]) -> TimeColumns:
    last = max(parts.values())
    if of_day := table.nearest(last, [k for k in table.stamps if not table.dated(k)]):
        return TimeColumns((of_day[0],), parts=parts)
    finer = _parts(table, ["hour", "minute", "second", "millisecond"], last) or packed(table, last)
    return TimeColumns(parts=parts | finer)
