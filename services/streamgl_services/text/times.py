"""One time stamp, as a flag or a record spells it. Imports no numerical library.

``cells/dates.py`` reads the spellings, for these and for a table's columns alike.
"""

import math
import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from streamgl.errors import InputError
from streamgl_services.cells.dates import SECOND, Stamp, parse_stamp
from streamgl_services.cells.numbers import PLAIN
from streamgl_services.cells.time_counts import epoch_of

LATEST = 2**63 - 1  # nanoseconds in 64 bits reach from 1677 to 2262
# An epoch count under this is in seconds. Milliseconds passed it in 1973, seconds will in 5138.
MOST_SECONDS = 10**11
MAX_TIME_LENGTH = 80

_EPOCH = datetime(1970, 1, 1)
_MICROSECOND = timedelta(microseconds=1)
_COMPACT = re.compile(r"(?:19|20)[0-9]{6}(?:[0-9]{4}|[0-9]{6})?")
_SUBMICRO = re.compile(r"[.,][0-9]{6}([0-9]{1,3})")
_OFFSET = re.compile(r"(?:UTC)?([+-])([01][0-9]):?([0-5][0-9])")


def zone(name: str) -> tzinfo:
    if name.upper() in ("UTC", "Z"):
        return UTC
    if offset := _OFFSET.fullmatch(name):
        sign, hours, minutes = offset.groups()
        return timezone(int(sign + "1") * timedelta(hours=int(hours), minutes=int(minutes)))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"{name!r} is not a time zone. Give a name such as Europe/Oslo, or +01:00."
        ) from None


def zone_offsets(wall: int, local: tzinfo) -> list[int]:
    """The offset before and after a change of the clocks; at other times the two are equal.

    The first is the greater in the repeated hour, and the smaller in the skipped one.
    """
    moment = _EPOCH + wall // 1000 * _MICROSECOND
    offsets = (local.utcoffset(moment.replace(fold=fold)) or timedelta() for fold in (0, 1))
    return [offset // _MICROSECOND * 1000 for offset in offsets]


def scaled_ns(count: float, unit: int) -> int:
    """A float's digits below a microsecond are noise at today's epoch, and are rounded off."""
    if isinstance(count, int):
        return _in_range(count * unit)
    micros = count * (unit / 1000)
    return _in_range(round(micros) * 1000 if math.isfinite(micros) else LATEST + 1)


def parse_time(text: str, timezone: str = "UTC") -> int:
    """Read a flag's time. ``timezone`` is for text that names none."""
    return read_time(text, zone(timezone))


def read_time(
    value: str | float, local: tzinfo, date_order: str | None = None, near_ns: int | None = None
) -> int:
    """``near_ns`` chooses between the two meanings of a repeated daylight-saving hour."""
    value = _count_or_text(value)
    if not isinstance(value, str):
        return _count_ns(value)
    wall, zoned = _iso(value) or _spelled(parse_stamp(value), value, date_order)
    if zoned or local is UTC:
        return _in_range(wall)
    first, second = (wall - offset for offset in zone_offsets(_in_range(wall), local))
    later = near_ns is not None and second > first and abs(second - near_ns) <= abs(first - near_ns)
    return _in_range(second if later else first)


def looks_like_time(value: object) -> bool:
    """Whether it is a date, or a count that gives one of about 1980 to 2060."""
    if not isinstance(value, str | int | float):
        return False
    if not isinstance(value := _count_or_text(value), str):
        return epoch_of(value) is not None
    return bool(_iso(value) or ((stamp := parse_stamp(value)) and stamp.days))


def is_compact(count: float) -> bool:
    """Whether it has the size of digits such as 20260301101500, which are a wall-clock time."""
    return type(count) is int and (1.9e11 <= count < 2.1e11 or 1.9e13 <= count < 2.1e13)


def _count_or_text(value: str | float) -> str | float:
    if not isinstance(value, str):
        return str(value) if is_compact(value) and parse_stamp(str(value)) else value
    text = value.strip()[: MAX_TIME_LENGTH + 1]
    if not PLAIN.fullmatch(text) or (_COMPACT.fullmatch(text) and parse_stamp(text)):
        return text
    return int(text) if text.lstrip("+-").isdigit() else float(text)


def _count_ns(count: float) -> int:
    """Outside the usual ranges, a count is since 1970, in the unit that its size suggests."""
    if epoch := epoch_of(count):
        return scaled_ns(count + epoch.origin // epoch.unit, epoch.unit)
    units = (unit for unit in (SECOND, 10**6, 10**3) if abs(count) < MOST_SECONDS * SECOND // unit)
    return scaled_ns(count, next(units, 1))


def _iso(text: str) -> tuple[int, bool] | None:
    """Nanoseconds, and whether the text states its zone. Python reads ISO 8601 far faster."""
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return None
    if text.isdigit():  # it would take any digit between a date and a time for the T
        return None
    submicro = _SUBMICRO.search(text) if len(text) > 26 else None
    since = moment - _EPOCH.replace(tzinfo=moment.tzinfo and UTC)
    extra = int(submicro[1].ljust(3, "0")) if submicro else 0
    return since // _MICROSECOND * 1000 + extra, moment.tzinfo is not None


def _spelled(stamp: Stamp | None, text: str, date_order: str | None) -> tuple[int, bool]:
    if stamp is None or (days := stamp.days) is None:
        raise InputError(
            f"{text!r} is not a time. Write it as 2026-03-01T10:15:00Z, or as a count since 1970."
        )
    if days.yearless:
        raise InputError(f"{text!r} has no year. Write it as 2026-03-01T10:15:00Z.")
    order = date_order or ("dmy" if days.dotted or len(set(days[:3])) == 1 else None)
    if order is None:  # even where this one date is clear, next month's will not be
        raise InputError(f"{text!r} does not start with the year. Pass --date-order dmy or mdy.")
    if (wall := stamp.ns(order)) is None:
        raise InputError(f"{text!r} is no date in the order {order}. Check --date-order.")
    return wall, stamp.offset is not None


def _in_range(nanoseconds: int) -> int:
    if abs(nanoseconds) > LATEST:
        raise InputError("The time lies outside the years 1678 to 2261. Check the source's clock.")
    return nanoseconds
