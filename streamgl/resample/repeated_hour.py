"""The hour that local time repeats when daylight saving ends, in stamps that name no zone.

Such stamps step back by an hour, and the readings would be dropped as late. From then on the grid
adds an hour to each stamp, so that rows go on without a break, and takes it off again from the
times that it gives out. A replay also steps back, so this happens only at a date and time that
some zone really repeats.
"""

from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

from streamgl.arrays import subroutine
from streamgl.resample.dtypes import NEVER
from streamgl.resample.period import DAY, SECOND

HOUR = 3600 * SECOND
LEAST_STEP_BACK = 25 * 60 * SECOND  # half-hourly stamps step back by 30 minutes


@subroutine
def unfolded(clock: Any, sensor: Any, stamp: int) -> int:
    """The stamp on the grid's own time, which never repeats."""
    if not clock["fold_shift"] or not -NEVER < stamp < NEVER:
        return stamp
    summer = stamp + clock["fold_shift"] - HOUR
    earlier = summer < clock["fold_at"] - HOUR
    straggler = _now(clock) - LEAST_STEP_BACK < summer <= clock["fold_at"]
    if clock["period"] == HOUR and sensor["newest"] != -NEVER:  # only its turn tells the two apart
        straggler = sensor["newest"] * HOUR + clock["phase"] < summer < clock["fold_at"]
    return int(summer if earlier or straggler else summer + HOUR)


@subroutine
def steps_back_an_hour(clock: Any, sensor: Any, stamp: int) -> bool:
    """Whether a sensor that kept time until now has gone back, by about an hour."""
    now, period = _now(clock), clock["period"]
    if not now - HOUR - period // 2 <= stamp <= now - LEAST_STEP_BACK:
        return False
    row = (stamp + period // 2 - clock["phase"]) // period
    kept_time = sensor["stray_since"] == NEVER and row < sensor["newest"]
    return bool(kept_time and abs(now - clock["fold_at"]) > DAY)


@subroutine
def repeats_an_hourly_stamp(clock: Any, sensor: Any, stamp: int) -> bool:
    """Hourly stamps do not step back. One comes twice."""
    if clock["period"] != HOUR or clock["shared_stamps"] or sensor["newest"] == -NEVER:
        return False
    again = stamp == sensor["newest"] * HOUR + clock["phase"] == _now(clock)
    return bool(again and abs(stamp - clock["fold_at"]) > DAY)


@subroutine
def _now(clock: Any) -> int:
    return int(clock["max_event_row"] * clock["period"] + clock["phase"])


def fold_if_repeated(clock: Any, stamp: int) -> None:
    """Take a stamp that has stepped back for the second pass of its hour, if that can be."""
    if not is_repeated_somewhere(stamp // HOUR):
        return
    clock["fold_shift"] += HOUR
    clock["fold_at"] = (stamp + clock["fold_shift"]) // HOUR * HOUR
    clock["fold_row"] = clock["max_event_row"] + 1


def time_as_stamped(clock: Any, row: int) -> int:
    shift = int(clock["fold_shift"])
    if shift and row < clock["fold_row"]:
        shift -= HOUR
    return row * int(clock["period"]) + int(clock["phase"]) - shift


@lru_cache(maxsize=1024)
def is_repeated_somewhere(hours_since_1970: int) -> bool:
    wall = datetime(1970, 1, 1) + timedelta(hours=hours_since_1970)
    moments = (wall.replace(tzinfo=ZoneInfo(name)) for name in available_timezones())
    return any(moment.replace(fold=1).timestamp() > moment.timestamp() for moment in moments)
