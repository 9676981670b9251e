"""Steps in time which suggest that the stamps do not mean what they say."""

import numpy as np

from streamgl.arrays import Ints, Mask
from streamgl_services.cells.dates import DAY, HOUR


def doubtful_steps(before: Ints, after: Ints) -> list[tuple[int, str]]:
    """The first step of each doubtful kind between wall-clock times, and what to say of it."""
    if not len(before):
        return []
    kinds = (
        (
            _passes_noon(before, after),
            "as on a 12-hour clock without AM and PM, so day and night are merged. Export it "
            "with a 24-hour clock.",
        ),
        (
            _swaps_day_and_month(before, after),
            "and would not with day and month swapped. Check --date-order, and whether a "
            "spreadsheet has converted some of the dates.",
        ),
    )
    return [(int(found.argmax()), words) for found, words in kinds if found.any()]


def _passes_noon(before: Ints, after: Ints) -> Mask:
    hours = after % DAY // HOUR
    same_day = before // DAY == after // DAY
    dial = hours.min() >= 1 and hours.max() <= 12
    found: Mask = dial & same_day & (before % DAY // HOUR == 12) & (hours == 1)
    return found


def _swaps_day_and_month(before: Ints, after: Ints) -> Mask:
    found: Mask = np.abs(after - before) > 20 * DAY
    step = _swapped(after[found]) - _swapped(before[found])
    found[found] = (step > 0) & (step < DAY)
    return found


def _calendar(times: Ints) -> tuple[Ints, Ints, Ints]:
    """The year since 1970, and the month and day from 0."""
    months = times.astype("M8[ns]").astype("M8[M]")
    year, month = np.divmod(months.astype(np.int64), 12)
    return year, month, times // DAY - months.astype("M8[D]").astype(np.int64)


def _swapped(times: Ints) -> Ints:
    year, month, day = _calendar(times)
    first = (year * 12 + day).astype("M8[M]").astype("M8[D]").astype(np.int64)
    return np.where(day < 12, (first + month) * DAY + times % DAY, times)
