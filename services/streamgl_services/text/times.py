"""Single time stamps, as flags and records spell them. Imports no numerical library."""

import math
import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from streamgl.errors import InputError
from streamgl_services.cells.dates import DAY, ORDERS, SECOND, Stamp, parse_stamp
from streamgl_services.cells.time_counts import epoch_of

LATEST = 2**63 - 1  # nanoseconds in 64 bits reach from 1677 to 2262
# An epoch count under this is in seconds. Milliseconds passed it in 1973, seconds will in 5138.
MOST_SECONDS = 10**11
MAX_TIME_LENGTH = 80

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]*)?([eE][+-]?[0-9]+)?")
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


def epoch_ns(count: float) -> int:
    """Read a count since 1970 in seconds, ms, µs or ns, whichever its size suggests."""
    size, unit = abs(count), SECOND
    if not size <= LATEST:
        raise InputError("The number is too large to be a time.")
    while unit > 1 and size >= MOST_SECONDS:
        size, unit = size / 1000, unit // 1000
    return scaled_ns(count, unit)


def scaled_ns(count: float, unit: int) -> int:
    """A float's digits below a microsecond are noise at today's epoch, and are rounded off."""
    if isinstance(count, int):
        return _in_range(count * unit)
    micros = count * (unit / 1000)
    return _in_range(round(micros) * 1000 if math.isfinite(micros) else LATEST + 1)


def parse_time(text: str, timezone: str = "UTC") -> int:
    """Read a flag's date or count since 1970. ``timezone`` is for text that names none."""
    if len(text) <= MAX_TIME_LENGTH and not _compact(text) and (number := _NUMBER.fullmatch(text)):
        return epoch_ns(float(text) if number.lastindex else int(text))
    return read_time(text, zone(timezone))


def count_ns(count: float) -> int:
    """Read a number in a record's time field, as a column of such numbers is read."""
    if (epoch := epoch_of(count)) and epoch.origin:
        return scaled_ns(count + epoch.origin // epoch.unit, epoch.unit)
    return epoch_ns(count)


def read_time(
    text: str, local: tzinfo, date_order: str | None = None, near_ns: int | None = None
) -> int:
    """``near_ns`` chooses between the two meanings of a repeated daylight-saving hour."""
    text = text.strip()
    if len(text) > MAX_TIME_LENGTH:
        raise _no_time(text)
    stamp = _compact(text)
    if stamp is None and (number := _NUMBER.fullmatch(text)):
        return count_ns(float(text) if number.lastindex else int(text))
    if stamp is None and (iso := _iso(text)):
        wall, zoned = iso
    else:
        stamp = stamp or parse_stamp(text)
        wall, zoned = _stamp_ns(stamp, text, date_order), bool(stamp and stamp.offset is not None)
    if zoned or local is UTC:
        return _in_range(wall)
    moment = _EPOCH + _in_range(wall) // 1000 * _MICROSECOND
    first, second = (
        _since_epoch(moment.replace(tzinfo=local, fold=fold)) + wall % 1000 for fold in (0, 1)
    )
    later = near_ns is not None and second > first and abs(second - near_ns) < abs(first - near_ns)
    return _in_range(second if later else first)


def compact_time(value: object) -> str | None:
    """The digits of a number such as 20260301101500, which is a wall-clock time."""
    if type(value) is int and (1.9e11 <= value < 2.1e11 or 1.9e13 <= value < 2.1e13):
        return str(value) if _compact(str(value)) else None
    return None


def looks_like_time(value: object) -> bool:
    """Whether it is a date, or a count that gives one of about 1980 to 2060."""
    if isinstance(value, str):
        if len(value) > MAX_TIME_LENGTH:
            return False
        if _compact(value) or not _NUMBER.fullmatch(value):
            return bool(_iso(value) or ((stamp := parse_stamp(value)) and stamp.days))
        value = float(value)
    return isinstance(value, int | float) and bool(epoch_of(value) or compact_time(value))


def _iso(text: str) -> tuple[int, bool] | None:
    """The fast path: nanoseconds, and whether the text states its zone."""
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return None
    submicro = _SUBMICRO.search(text) if len(text) > 26 else None
    extra = int(submicro[1].ljust(3, "0")) if submicro else 0
    if moment.tzinfo is None:
        return _since_epoch(moment.replace(tzinfo=UTC)) + extra, False
    return _since_epoch(moment) + extra, True


def _compact(text: str) -> Stamp | None:
    return parse_stamp(text) if _COMPACT.fullmatch(text) else None


def _stamp_ns(stamp: Stamp | None, text: str, date_order: str | None) -> int:
    if stamp is None or (days := stamp.days) is None:
        raise _no_time(text)
    if days.yearless:
        raise InputError(f"{text!r} has no year. Write it as 2026-03-01T10:15:00Z.")
    order = date_order or ("dmy" if days.dotted or len(set(days[:3])) == 1 else None)
    if order is None:  # even where this one date is clear, next month's will not be
        raise InputError(f"{text!r} does not start with the year. Pass --date-order dmy or mdy.")
    if (day := days[ORDERS.index(order)]) is None:
        raise InputError(f"{text!r} is no date in the order {order}. Check --date-order.")
    return int(day) * DAY + (stamp.clock or 0) - (stamp.offset or 0)


def _no_time(text: str) -> InputError:
    return InputError(
        f"{text[:MAX_TIME_LENGTH]!r} is not a time. "
        "Write it as 2026-03-01T10:15:00Z, or as a count since 1970."
    )


def _since_epoch(moment: datetime) -> int:
    return (moment - _EPOCH) // _MICROSECOND * 1000


def _in_range(nanoseconds: int) -> int:
    if abs(nanoseconds) > LATEST:
        raise InputError("The time lies outside the years 1678 to 2261. Check the source's clock.")
    return nanoseconds
