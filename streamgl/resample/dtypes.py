"""The time grid's state, as record arrays that compiled loops can change in place.

A row is counted from the epoch: row ``r`` holds the stamps nearest to ``r * period + phase``.
"""

import numpy as np
from numpy.typing import NDArray

from streamgl.arrays import Ints

Table = NDArray[np.void]

NEVER = 2**62  # a row after all others; stamps lie within this many nanoseconds of the epoch

_CLOCK_FIELDS = (
    # Settled at the start.
    "period",
    "phase",
    "lateness",  # in rows, as are all lengths here
    "longest_wait",  # how far the wait may grow for a source that is always late
    "far",  # a leap of this length is more likely a wrong clock than an outage
    "eager",  # stamps are exactly on the grid, so a complete row is final
    "shared_stamps",  # a sensor sends several values under one stamp
    "founding_row",  # the inference's cutoff; sensors heard by then join at their first reading
    # The network's time.
    "max_event_row",  # the clock: the newest row that is accepted as real
    "watermark",  # rows below this take no more readings
    "allowed_lateness",  # the lateness, or more while a source is always late
    "late_streak",  # steps in which fresh readings came too late
    "struck_at",  # the clock when the streak last grew
    "worst_lag",  # of a fresh reading behind the clock, since the last review
    "review_at",  # the row at which a grown lateness may shrink
    "purge_at",  # the row at which readings far ahead are dropped
    "first_row",
    "rewind_to",  # the row after the late reading that last called a vote
    "since_advance",  # readings stored since the clock moved
    "unused_streak",  # readings since one brought a sensor to a new row
    "usual_streak",  # a decaying maximum of that, and of the readings in one step
    # The hour that local time repeated.
    "fold_shift",  # nanoseconds added to the stamps, an hour for each autumn
    "fold_at",  # when the latest repeat began, on the grid's own time
    "fold_row",  # the first row after the stamps stepped back
    # The sample of past readings.
    "landmarks",
    "landmark_rank",  # the hash of the newest
    "blocks",  # of rows with readings, since the start
    "upkeep_at",  # the count of blocks at which landmarks and idle names are next pruned
    # Readings that wait for their row to close.
    "pending",
    "unsorted",
    "filled",  # those that belong to the next row
    # Rows given out.
    "next",  # the first row that is still open
    "offset",  # from a row to its sample number
    "width",
    "last_heard",  # the last row with a reading
    "steady_heard",  # it held a sensor that reports at every step
    "usual_silence",  # a running median of the empty rows between two that have readings
    "slowed",  # times that a sensor fell behind the rate of the grid
    # Readings dropped.
    "late",
    "ahead",
    "duplicate",
    "joining",
    "overflow",
    "mixed_time",
    "sensor_limit",
)
CLOCK = np.dtype([(name, np.int64) for name in _CLOCK_FIELDS])

_SENSOR_COUNTS = (
    "column",  # -1 until it has joined
    "join",  # the row at which it does; NEVER for a candidate, which is not yet a sensor
    "first_heard",  # a candidate's earliest row
    "last_block",  # the clock's count of blocks at its latest reading
    "policy",
    # Where its stamps stand against the clock.
    "newest",  # its newest row that was on time
    "stray_since",  # the clock when its stamps began to stray from it
    "run",  # rising rows among its stray stamps
    "run_clock",  # the clock when that run began
    "run_first",
    "run_last",
    "strays",  # its readings dropped as late or ahead
    # The row being closed.
    "cell_count",
    "cell_stamp",
    "cell_exact",
    "carry_stamp",  # of a reading that waits for the row after it, or NEVER
    # How it reports.
    "last_row",
    "last_stamp",
    "hold",  # rows for which the last value stands
    "gaps",
    "unit_gaps",
    "on_change",
    "pace",
    # Health.
    "readings",
    "rows",
    "missing",
    "held",
    "merged",
)
_SENSOR_MEASURES = (
    "cell_value",
    "cell_first",
    "cell_last",
    "carry_value",
    "last_value",
    "mean_gap",
    "gap_spread",
    "peak_gap",
    "edge_share",
    "least_change",
    "pauses",
    "least_changes",
    "repeats",
)
SENSOR = np.dtype(
    [(name, np.int64) for name in _SENSOR_COUNTS]
    + [(name, np.float64) for name in _SENSOR_MEASURES]
)

LANDMARK = np.dtype(
    [("block", np.int64), ("row", np.int64), ("slot", np.int64), ("value", np.float64)]
)

INFER, HOLD, NO_HOLD, GATE = 0, 1, 2, 3  # a sensor's policy; a gate is the sensor of --running
FREE, STEADY, SLOWED = 0, 1, 2  # its pace: whether it has proved to report at every step


def clock_places(*fields: str) -> Ints:
    """Where these fields are in the clock, seen as an array of integers."""
    return np.array([_CLOCK_FIELDS.index(field) for field in fields])


def new_sensors(count: int) -> Table:
    sensors = np.zeros(count, SENSOR)
    sensors["column"] = -1
    sensors["join"] = sensors["stray_since"] = sensors["carry_stamp"] = NEVER
    sensors["first_heard"] = NEVER
    sensors["newest"] = sensors["last_row"] = sensors["last_stamp"] = -NEVER
    sensors["last_value"] = np.nan
    sensors["least_change"] = np.inf
    return sensors
