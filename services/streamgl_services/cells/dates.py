"""One cell's date and time of day, in the spellings of many tools and languages."""

import re
from calendar import isleap
from collections.abc import Sequence
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from streamgl_services.cells.meridiem import folded, without_meridiem

SECOND = 10**9
MINUTE, HOUR, DAY = 60 * SECOND, 3600 * SECOND, 86400 * SECOND
ORDERS = ("dmy", "mdy", "ymd")
FIRST_YEAR, LAST_YEAR = 1700, 2250  # within what 64-bit nanoseconds hold
LEAP_YEAR = 1972  # stands in where a date has no year, so that 29 February exists
_CENTURY_PIVOT = 69  # as in POSIX: 68 is 2068 and 69 is 1969
_EPOCH = date(1970, 1, 1).toordinal()
_LONGEST = 80

_MONTH_NAMES = (
    "january januar janvier enero gennaio janeiro januari janner",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, len(name))
    if name[:length] != "jui"
}
# Only abbreviations with one meaning: CST, IST and BST each have several, and follow --timezone.
_ZONE_HOURS = {
    **{"z": 0, "utc": 0, "gmt": 0, "ut": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2},
    **{"mez": 1, "mesz": 2, "eet": 2, "eest": 3, "msk": 3, "jst": 9, "kst": 9, "sgt": 8, "hkt": 8},
    **{"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "hst": -10},
    **{"akst": -9, "akdt": -8, "awst": 8, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13},
}
_FILLER = re.compile(
    r"(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?|mo|di|mi|do|fr|sa|so|"
    r"\w+tag|mittwoch|st|nd|rd|th|t|a|at|of|de|um|uhr|h|[年月日년월일]|cst|ist|bst|ast|adt"
)
_OFFSET = re.compile(r"(?:utc|gmt)? ?([+-])([0-9]{1,2})(?::?([0-9]{2}))?(?![0-9])")
_ZONE_NAME = re.compile(r"^ [a-z_/]{3,}$")
_SECONDS = r"([0-9]{1,2})(?:[.,:;]([0-9]{1,20}))?"
_CLOCK = re.compile(rf"(?<![0-9])([0-9]{{1,2}}):([0-9]{{1,2}})(?::{_SECONDS})?(?![0-9])")
_BARE_CLOCK = re.compile(
    r"([0-9]{8}|[0-9]{1,4}[-/._](?:[0-9]{1,2}|[A-Za-z]{3})[-/._][0-9]{1,4}(?=[ T_-]))[ T_:-]*"
    r"([0-9]{1,2})(?:[.h_-]?([0-9]{2})(?:[._-]?([0-9]{2})(?:[.,]([0-9]{1,20}))?)?)?(?![0-9])(.*)"
)
_SPAN = re.compile(rf"(?:([0-9]{{1,4}})(?: days?,? |\.))?([0-9]{{1,5}}):([0-9]{{2}}):{_SECONDS}")
_PLC_TYPE = re.compile(r"^(?:L?DTL?|DATE_AND_TIME|L?TOD|TIME_OF_DAY|D|DATE)#")
_WORDED_CLOCK = re.compile(
    r"([0-9]{1,2})(?:h|[时時시] ?)([0-9]{1,2})[分분m]?(?: ?([0-9]{1,2})[秒초s])?"
)
_INTERVAL = re.compile(r"(.{4,}?)(?: [-–~] | to | bis |/(?=[0-9]{4}-))(.{4,})")
# 08:00-08:15. After a date that starts with its year, what follows the dash is a zone's offset.
_HOURS = re.compile(r"((?![0-9]{4})[^:]*:[0-9]{2})[-–][0-9]{1,2}:[0-9]{2}")
_FOREIGN_DIGIT = re.compile(r"[^\D0-9]")
_INVISIBLE = str.maketrans("،", ",", "\u200e\u200f\u061c")  # direction marks
_DAY_AND_MONTH = re.compile(r"[0-9]{1,2}(?:[-/][0-9]{1,2}|\.[0-9]{1,2}\.)|[0-9]{2}\.[0-9]{2}")
_MIDNIGHT = re.compile(r"[ T]0?0:00(?::00(?:\.0+)?)?$")
_NO_DATE = re.compile(r"^(?:1899-12-3[01]|1900-01-0[01]|1970-01-01)[ T]")
_MINUTES_ONLY = re.compile(r"([0-5]?[0-9]):([0-5][0-9])[.,]([0-9]{1,9})")


class Days(NamedTuple):
    """Days since 1970 under each of ``ORDERS``; None where the date does not exist."""

    dmy: int | None
    mdy: int | None
    ymd: int | None
    dotted: bool = False
    yearless: bool = False  # then the days are those of ``LEAP_YEAR``


class Stamp(NamedTuple):
    """``clock`` is nanoseconds into the day, and ``offset`` nanoseconds east of UTC."""

    days: Days | None
    clock: int | None
    offset: int | None

    def ns(self, order: str, year: int | None = None) -> int | None:
        """Nanoseconds since 1970, or None if there is no such date. ``year`` is for one without."""
        day = getattr(self.days, order) if self.days else 0
        if day is None or (self.days and self.days.yearless != bool(year)):
            return None
        if self.days and year:
            day = day_number(year, *date.fromordinal(_EPOCH + day).timetuple()[1:3])
        return None if day is None else day * DAY + (self.clock or 0) - (self.offset or 0)


def parse_stamp(cell: str) -> Stamp | None:
    """An interval is read as its start."""
    text = cell.strip(" \t'\"")
    if not 4 <= len(text) <= _LONGEST:
        return None
    if not text.isascii():
        text = _FOREIGN_DIGIT.sub(lambda digit: str(int(digit[0])), text.translate(_INVISIBLE))
    if "#" in text:
        text = _PLC_TYPE.sub("", text)
    if "h" in text or not text.isascii():
        text = _WORDED_CLOCK.sub(lambda clock: f"{clock[1]}:{clock[2]}:{clock[3] or 0}", text)
    if hours := _HOURS.fullmatch(text):
        text = hours[1]
    if (ends := _INTERVAL.fullmatch(text)) and _parse_moment(ends[2]):
        start = _parse_moment(ends[1])
        if start and start.clock is not None:
            return start
    return _parse_moment(text)


def _parse_moment(text: str) -> Stamp | None:
    if found := _CLOCK.search(text):
        before, after = text[: found.start()], text[found.end() :]
        if stamp := _assemble(before, found.groups(), after):
            return stamp
    if (bare := _BARE_CLOCK.fullmatch(text)) and (
        stamp := _assemble(bare[1], bare.groups()[1:5], bare[6])
    ):
        return stamp
    if span := _SPAN.fullmatch(text):
        return Stamp(None, int(span[1] or 0) * DAY + _clock(*span.groups()[1:]), None)
    if short := _MINUTES_ONLY.fullmatch(text):
        return Stamp(None, _clock("0", *short.groups()), None)
    context = None if found else _context(text, "")
    if context is None or context[0] is None or context[0].yearless:  # 3/4 alone is no date
        return None
    return Stamp(context[0], None, context[2])


def joined(cells: Sequence[str]) -> str:
    """Join a date, a time of day and what follows. Spreadsheets pad each with the other's zero."""
    if len(cells) == 1:
        return cells[0]
    date, clock = cells[0].strip(), cells[1].strip()
    clock = hours[1] if (hours := _HOURS.fullmatch(clock)) else clock
    if not clock:  # a time of day that was lost is not midnight
        return ""
    if ":" in clock and zone_offset(clock) is None:
        date, clock = _MIDNIGHT.sub("", date), _NO_DATE.sub("", clock)
    return " ".join([date, clock, *cells[2:]])


def has_lost_its_hour(cell: str) -> bool:
    """A spreadsheet shows, and saves, a time with fractions of a second as ``mm:ss.0``."""
    return bool(_MINUTES_ONLY.fullmatch(cell.strip()))


def zone_offset(text: str) -> int | None:
    """Read ``CEST``, ``GMT-05:00`` or ``+0200``."""
    text = text.strip().lower()
    if text in _ZONE_HOURS:
        return _ZONE_HOURS[text] * HOUR
    found = _OFFSET.fullmatch(text)
    if not found or int(found[2]) > 14:
        return None
    return (int(found[2]) * HOUR + int(found[3] or 0) * MINUTE) * (-1 if found[1] == "-" else 1)


def _clock(hour: str, minute: str | None, second: str | None, fraction: str | None) -> int:
    seconds = int(hour) * 3600 + int(minute or 0) * 60 + int(second or 0)
    return seconds * SECOND + (int(fraction[:9].ljust(9, "0")) if fraction else 0)


def _assemble(before: str, parts: tuple[str, ...], after: str) -> Stamp | None:
    context = _context(before, after)
    hour, minute, second, fraction = parts
    if context is None or int(minute or 0) > 59 or int(second or 0) > 60:
        return None
    days, meridiem, offset = context
    clock = _clock(hour, minute, second, fraction)
    if meridiem and int(hour) <= 12:
        clock = clock % (12 * HOUR) + (12 * HOUR if meridiem == "p" else 0)
    return None if days and clock > DAY else Stamp(days, clock, offset)


@lru_cache(maxsize=4096)
def _context(before: str, after: str) -> tuple[Days | None, str, int | None] | None:
    """Read what stands around the time of day: the date, AM or PM, and the zone."""
    before, after = folded(before), re.sub(r"\(.*\)|\[.*\]", " ", folded(after))
    offset = None
    if (found := _OFFSET.search(after)) and not re.search(r"[0-9]-\w+-[0-9]", after):
        if (offset := zone_offset(found[0])) is None:
            return None
        # A zone's name after its offset adds nothing.
        after = after[: found.start()] + " " + _ZONE_NAME.sub("", after[found.end() :])
    text, meridiem = without_meridiem(before, after)
    if re.search(r"[^\w\s./,:@-]", text):
        return None
    numbers, month = re.findall("[0-9]+", text), None
    for word in re.findall(r"[^\W0-9_]+", text):
        if word in _MONTHS and month is None:
            month = _MONTHS[word]
        elif word in _ZONE_HOURS:
            offset = zone_offset(word) if offset is None else offset
        elif not _FILLER.fullmatch(word):
            return None
    if not numbers and month is None:
        return None if re.search(r"[^\s\w]", before) else (None, meridiem, offset)
    days = _days(numbers, month, text.strip())
    return None if days is None or days[:3] == (None,) * 3 else (days, meridiem, offset)


def _days(numbers: list[str], month: int | None, text: str) -> Days | None:
    widths, values = [len(number) for number in numbers], [int(number) for number in numbers]
    if month is not None:
        if widths == [4]:
            return _certain(values[0], month, 1)
        if widths in ([1], [2]):
            return _certain(LEAP_YEAR, month, values[0])._replace(yearless=True)
        if len(values) != 2 or not (widths[0] == 4 or widths[1] in (2, 4)):
            return None
        year, day = values if widths[0] == 4 else values[::-1]
        return _certain(year, month, day)
    if widths == [8]:
        return _certain(values[0] // 10000, values[0] // 100 % 100, values[0] % 100)
    if widths == [4, 3] and text.endswith("t"):  # ISO's day of the year
        return Days(number := day_number(values[0], 1, 1, values[1]), number, number)
    if re.fullmatch(r"[0-9]{4}-[0-9]{2}", text):
        return _certain(values[0], values[1], 1)
    if len(values) == 2 and max(widths) <= 2 and "月" in text:
        return _certain(LEAP_YEAR, *values)._replace(yearless=True)
    if _DAY_AND_MONTH.fullmatch(text.rstrip(", t")):
        dmy, mdy = day_number(LEAP_YEAR, *values[::-1]), day_number(LEAP_YEAR, *values)
        return Days(dmy, mdy, None, "." in text, yearless=True)
    if len(values) != 3 or widths[1] > 2:
        return None
    first, second, third = values
    if widths[0] == 4 and widths[2] <= 2:
        return _certain(first, second, third)
    if widths[0] > 2 or widths[2] not in (2, 4):
        return None
    year_first = day_number(first, second, third) if widths == [2, 2, 2] else None
    dotted = text.count(".") >= 2
    return Days(
        day_number(third, second, first), day_number(third, first, second), year_first, dotted
    )


def _certain(year: int, month: int, day: int) -> Days:
    number = day_number(year, month, day)
    return Days(number, number, number)


def day_number(year: int, month: int, day: int, day_of_year: int = 1) -> int | None:
    """Days since 1970, or None if there is no such date."""
    year += 0 if year > 99 else 1900 if year >= _CENTURY_PIVOT else 2000
    if not (FIRST_YEAR <= year <= LAST_YEAR and 1 <= day_of_year <= 365 + isleap(year)):
        return None
    try:
        return date(year, month, day).toordinal() - _EPOCH + day_of_year - 1
    except (ValueError, OverflowError):
        return None
