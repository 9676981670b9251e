"""What a time counts, where it is written as one number."""

import re
from collections.abc import Sequence

import numpy as np

from streamgl.arrays import Floats
from streamgl_services.cells.dates import DAY, HOUR, MINUTE, SECOND
from streamgl_services.cells.time_counts import epoch_of
from streamgl_services.formats.files.timestamps.row_times import Scale

Unit = tuple[int, str]  # nanoseconds, and a name for people

FIRST_SERIAL, _LAST_SERIAL = 25569, 62000  # a spreadsheet's days from 1970 to 2069
_MOST = 0.8  # of steps must agree with a reading of the column

_UNITS = {
    r"ms|msec|millis\w*": (10**6, "milliseconds"),
    r"[uµμ]s|micros\w*": (10**3, "microseconds"),
    r"ns|nanos\w*": (1, "nanoseconds"),
    r"s|secs?|seconds?|sek": (SECOND, "seconds"),
    r"mins?|minutes?": (MINUTE, "minutes"),
    r"h|hrs?|hours?": (HOUR, "hours"),
    r"d|days?": (DAY, "days"),
}


def unit_in(name: str) -> Unit | None:
    tokens = re.findall(r"[^\W_0-9]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower())
    units = (unit for word in tokens for key, unit in _UNITS.items() if re.fullmatch(key, word))
    return next(units, None)


def epoch_scale(column: int, values: Floats, unit: Unit | None) -> tuple[Scale, str] | None:
    epoch = epoch_of(float(np.median(values)))
    if epoch is None or (unit and unit[0] != epoch.unit):
        return None
    return Scale(column, epoch.unit, epoch.origin), epoch.meaning


def serial_scale(
    column: int, cells: Sequence[str], values: Floats, unit: Unit | None, dated: bool
) -> Scale | None:
    """Unless the name is ``dated``, only many decimals tell serial dates from elapsed seconds."""
    if not FIRST_SERIAL <= np.median(values) < _LAST_SERIAL or (unit and unit[0] != DAY):
        return None
    decimals = max(len(re.sub(r"^[^.,]*[.,]?", "", cell)) for cell in cells)
    if not dated and decimals < 4:
        return None
    grain = MINUTE if decimals <= 4 else SECOND if decimals <= 8 else 10**6
    return Scale(column, DAY, -FIRST_SERIAL * DAY, grain)


def runs_one_way(values: Floats) -> bool:
    signs = np.sign(np.diff(values))
    return bool(signs.any()) and abs(signs.sum()) >= _MOST * np.count_nonzero(signs)


def runs_evenly(values: Floats) -> bool:
    if not runs_one_way(values):
        return False
    steps = np.diff(values)
    usual = np.median(steps := steps[steps != 0])
    return bool(np.mean(np.abs(steps - usual) < abs(usual) / 2) >= _MOST)
