"""Single time stamps, as flags and records spell them. Imports no numerical library."""

import math
import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from streamgl.errors import InputError

SECOND = 10**9
LATEST = 2**63 - 1  # nanoseconds in 64 bits reach from 1677 to 2262
# An epoch count under this is in seconds. Milliseconds passed it in 1973, seconds will in 5138.
MOST_SECONDS = 10**11
MAX_TIME_LENGTH = 64

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]*)?([eE][+-]?[0-9]+)?")
_COMPACT = re.compile(r"((?:19|20)[0-9]{6})([0-9]{6})?")
_SUBMICRO = re.compile(r"[.,][0-9]{6}([0-9]{1,3})")
_ZONE_WORD = re.compile(r" ?(?:UTC|GMT|z)$")
_OFFSET = re.compile(r"(?:UTC)?([+-])([01][0-9]):?([0-5][0-9])")
_DATE = re.compile(r"([0-9]{1,4})([-/.])([0-9]{1,2})\2([0-9]{1,4})(?:,?[ Tt]+(.*))?")
_TWELVE_HOUR = re.compile(r"(0?[1-9]|1[0-2])(:[0-9:.]+) ?([AP])M", re.IGNORECASE)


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
    """Read ISO 8601 or an epoch count as nanoseconds. ``timezone`` is for text that names none."""
    return read_time(text, zone(timezone))


def read_time(
    text: str, local: tzinfo, date_order: str | None = None, near_ns: int | None = None
) -> int:
    """``near_ns`` chooses between the two meanings of a repeated daylight-saving hour."""
    text = text.strip()
    try:
        if len(text) > MAX_TIME_LENGTH:
            raise ValueError(text)
        if compact := _COMPACT.fullmatch(text):
            text = f"{compact[1]}T{compact[2] or '00'}"
        elif number := _NUMBER.fullmatch(text):
            return epoch_ns(float(text) if number.lastindex else int(text))
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            moment = datetime.fromisoformat(_as_iso(text, date_order))
    except InputError:
        raise
    except ValueError:
        raise InputError(
            f"{text[:MAX_TIME_LENGTH]!r} is not a time. "
            "Write it as 2026-03-01T10:15:00Z, or as a count since 1970."
        ) from None
    submicro = _SUBMICRO.search(text) if len(text) > 26 else None
    extra = int(submicro[1].ljust(3, "0")) if submicro else 0
    if moment.tzinfo is not None:
        return _in_range(_since_epoch(moment) + extra)
    first, second = (_since_epoch(moment.replace(tzinfo=local, fold=fold)) for fold in (0, 1))
    later = near_ns is not None and second > first and abs(second - near_ns) < abs(first - near_ns)
    return _in_range((second if later else first) + extra)


def format_time(nanoseconds: int) -> str:
    """RFC 3339 in UTC, with as many digits as the time has."""
    seconds, fraction = divmod(nanoseconds, SECOND)
    whole = (_EPOCH + timedelta(seconds=seconds)).isoformat()[:19]
    digits = f"{fraction:09d}".removesuffix("000").removesuffix("000")
    return f"{whole}.{digits}Z" if fraction else f"{whole}Z"


def _as_iso(text: str, date_order: str | None) -> str:
    date = _DATE.fullmatch(_ZONE_WORD.sub("Z", text))
    if date is None:
        raise ValueError(text)
    first, separator, second, third, clock = date.groups()
    if len(first) == 4:
        year, month, day = first, second, third
    elif date_order == "mdy":
        year, month, day = third, first, second
    elif date_order == "dmy" or separator == ".":
        year, month, day = third, second, first
    else:  # even where this one date is clear, next month's will not be
        raise InputError(f"{text!r} does not start with the year. Pass --date-order dmy or mdy.")
    if twelve := _TWELVE_HOUR.fullmatch(clock or ""):
        clock = f"{int(twelve[1]) % 12 + 12 * (twelve[3] in 'Pp')}{twelve[2]}"
    clock = (clock or "00:00").replace(" ", "")
    hour = "0" if clock[1:2] == ":" else ""
    return f"{'20' + year if len(year) == 2 else year}-{month:0>2}-{day:0>2}T{hour}{clock}"


def _since_epoch(moment: datetime) -> int:
    return (moment - _EPOCH) // _MICROSECOND * 1000


def _in_range(nanoseconds: int) -> int:
    if abs(nanoseconds) > LATEST:
        raise InputError("The time lies outside the years 1678 to 2261. Check the source's clock.")
    return nanoseconds
