"""A time that is spread over columns: a date, a time of day, or a number for each part."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from streamgl_services.cells.column_names import TIME
from streamgl_services.cells.dates import MINUTE, SECOND, Stamp, joined, parse_stamp, zone_offset
from streamgl_services.cells.meridiem import is_meridiem
from streamgl_services.formats.files.timestamps.candidates import PROBE_CELLS, Column
from streamgl_services.formats.files.timestamps.row_times import COMMON_YEAR, TimeColumns

Parts = dict[str, Column]

# Each part's names, and its greatest value.
_PARTS = {
    "year": (r"year|yr|yy|(?:.* )?yyyy|y|jahr|annee|ano|anno", 2250),
    "month": (r"month|mon|mo|mm|m|monat|mois|mes|mese", 12),
    "day": (r"day|dy|dd|d|day of month|tag|jour|dia|giorno", 31),
    "day of year": (r"doy|day ?of ?year|j ?day|julian(?: day)?|day", 366),
    "hour": (r"hour|hr|hh|hh24|h|hour (?:ending|beginning)|stunde|heure|hora|ora", 24),
    "minute": (r"minute|min|mn|mi(?: format .*)?|mm|minuto", 59),
    "second": (r"seconds?|secs?|ss|s|sekunde|seconde", 60.999),
    "millisecond": (r"milli(?:seconds?|tm|s)|ms|msec", 999),
    "microsecond": (r"micro(?:seconds?|s)|usec", 1e6),
    "nanosecond": (r"(?:.* )?nano(?:seconds?|s)(?: offset)?|ns|nsec", 1e9),
}
_HHMM = re.compile(rf"hhmm(?:ss)?|hr ?mn|hour ?min\w*|hour|[ecmph][sd]t|{TIME.pattern}")  # or MST
_ZONE = re.compile(r"tz(?: cd)?|time ?zone|utc offset|zeitzone")


def time_columns(text: Sequence[Column], parts: Parts, year: int | None = None) -> TimeColumns:
    dates = text[0].cells if text and text[0].dated else ()
    carry = bool(dates and (parts or text[1:])) and sum(map(bool, dates)) * 2 <= len(dates)
    indices = {name: column.index for name, column in parts.items()}
    written = tuple(column.index for column in text)
    return TimeColumns(written, parts=indices, local=not year, dates_carry=carry, year=year)


def completed(columns: Sequence[Column], date: Column, of_day: Sequence[Column]) -> TimeColumns:
    """Add to a date the first of ``of_day``, or what else the columns say of the time of day."""
    text, parts = [date], Parts()
    if not any(stamp.clock for stamp in date.stamps):
        text += of_day[:1] or _oddly_spelled_time(columns, date)
        parts = {} if text[1:] else _time_of_day(columns, date)
    clocks = {stamp.clock or 0 for stamp in text[-1].stamps}
    if any(clocks) and not any(clock % MINUTE for clock in clocks):
        parts = _parts(columns, ["second", "millisecond"], text[-1])
    if any(clocks) and not parts and not any(clock % SECOND for clock in clocks):
        parts = below_a_second(columns, text[-1])
    for column in columns:
        cells = set(column.cells[:PROBE_CELLS]) - {""}
        meridiem = abs(column.index - text[-1].index) == 1 and all(map(is_meridiem, cells))
        zone = _ZONE.fullmatch(column.words) and None not in map(zone_offset, cells)
        if cells and (meridiem or zone) and _joined_stamps([*text, column])[0]:
            text.append(column)
    yearless = sum(bool(stamp.days and stamp.days.yearless) for stamp in date.stamps)
    return time_columns(text, parts, COMMON_YEAR if yearless * 2 > len(date.stamps) else None)


def from_parts(columns: Sequence[Column], with_year: bool) -> TimeColumns | None:
    """A date in a column for each part, with the time of day in further ones."""
    dates = (
        (["year", "month", "day"], ["year", "day of year"]) if with_year else (["month", "day"],)
    )
    for names in dates:
        parts = _parts(columns, names, None)
        if len(parts) == len(names) and (with_year or len(parts["month"].words) > 1):
            last = max(parts.values(), key=lambda column: column.index)
            of_day = times_of_day(columns, last)[:1]
            parts |= {} if of_day else _time_of_day(columns, last)
            return time_columns(of_day, parts, None if with_year else COMMON_YEAR)
    return None


def from_day_and_time(columns: Sequence[Column]) -> TimeColumns | None:
    """03/15 is a date only where a time of day stands after it."""
    for date, clock in pairwise(columns):
        if clock.stamps and (date.timely or not date.headed):
            stamps = _joined_stamps([date, clock])
            if sum(bool(s and s.days and s.days.yearless) for s in stamps) >= 0.95 * len(stamps):
                return time_columns([date, clock], {}, COMMON_YEAR)
    return None


def times_of_day(columns: Sequence[Column], near: Column) -> list[Column]:
    return near.nearest(column for column in columns if column.stamps and not column.dated)


def below_a_second(columns: Sequence[Column], seconds: Column) -> Parts:
    for column in seconds.nearest(columns)[:1]:
        if re.search(r"(?i)frac.*sec", column.heading):
            return {"second": column}
    names = ("millisecond", "microsecond", "nanosecond")
    return next(filter(None, (_parts(columns, [name], seconds) for name in names)), {})


def packed(columns: Sequence[Column], date: Column) -> Parts:
    """A time of day as one number: 1430, 143000, or a spreadsheet's fraction of a day."""
    for column in date.nearest(columns)[:2]:
        if _HHMM.fullmatch(column.words) and len(values := column.values) and values.min() >= 0:
            if values.max() < 1 and values.any():
                return {"fraction": column}
            long = values.max() > 2400 or len(column.cells[0]) in (5, 6)
            if values.max() <= 240000 and np.all(values % 100 < 60):
                return {"hhmmss" if long else "hhmm": column}
    return {}


def _time_of_day(columns: Sequence[Column], date: Column) -> Parts:
    parts = _parts(columns, ["hour", "minute", "second", "millisecond"], date)
    return parts or packed(columns, date)


def _oddly_spelled_time(columns: Sequence[Column], date: Column) -> list[Column]:
    """18.00.00 or 18h00 is a time of day only where a date stands before it."""
    for column in date.nearest(columns)[:2]:
        cells = [cell for cell in column.cells[:PROBE_CELLS] if cell]
        spelled = sum(bool(re.search(r"[0-9][.h_-][0-9]{2}", cell)) for cell in cells)
        read = sum(map(bool, _joined_stamps([date, column]))) if column.timely else 0
        if min(spelled, read) >= 0.95 * len(cells) > 0:
            return [column]
    return []


def _joined_stamps(columns: Sequence[Column]) -> list[Stamp | None]:
    rows = zip(*(column.cells[:PROBE_CELLS] for column in columns), strict=True)
    return [parse_stamp(joined(row)) for row in rows]


def _parts(columns: Sequence[Column], names: Sequence[str], after: Column | None) -> Parts:
    """Find columns for as many of ``names`` in a row as there are."""
    parts: Parts = {}
    for name in names:
        found = [c for c in columns if c not in parts.values() and _is_part(c, name)]
        found = after.nearest(found) if after else found
        # An hour can stand anywhere, but "min", "s" and "ms" are parts only beside the last.
        beside = name == "minute" or name.endswith("second")
        if not found or (beside and after and abs(found[0].index - after.index) > 1):
            break
        after = parts[name] = found[0]
    return parts


def _is_part(column: Column, part: str) -> bool:
    names, most = _PARTS[part]
    if not re.fullmatch(names, column.words) or not len(values := column.values):
        return False
    whole = part in ("hour", "second") or not np.any(values % 1)
    return bool(whole and 0 <= values.min() <= values.max() <= most)
