"""Dates without a year, which are parsed as days of a leap year and then placed."""

from datetime import date

import numpy as np

from streamgl.arrays import Ints, Mask
from streamgl_services.cells.dates import DAY, LEAP_YEAR

COMMON_YEAR = 1970


def year_start(year: int) -> int:
    return (date(year, 1, 1) - date(1970, 1, 1)).days * DAY


def year_length(year: int) -> int:
    return year_start(year + 1) - year_start(year)


_LEAP_DAY = year_start(LEAP_YEAR) + 59 * DAY


def on_leap_day(parsed: Ints) -> set[int]:
    """Both midnights count: in a common year they are one, spelled 02/28 24:00 or 03/01 00:00."""
    return set(np.unique(parsed[(parsed >= _LEAP_DAY) & (parsed <= _LEAP_DAY + DAY)])[:2].tolist())


def into_the_year(parsed: Ints, year: int) -> tuple[Ints, Mask]:
    """Nanoseconds since the start of ``year``, and which of the dates it has."""
    since = parsed - year_start(LEAP_YEAR)
    if year == LEAP_YEAR:
        return since, np.ones(len(parsed), bool)
    later = parsed >= _LEAP_DAY + DAY
    return since - later * DAY, later | (parsed <= _LEAP_DAY)
