"""Turn the waiting readings, sorted by stamp, into the rows that can no longer change."""

from typing import Any

import numpy as np

from streamgl.arrays import Floats, Ints, compiled, subroutine
from streamgl.resample.dtypes import NEVER, NO_HOLD, Table
from streamgl.resample.forward_fill import CALM_SPANS, SLOW_GAP, learn_reporting, rows_held
from streamgl.resample.watermark import SHORT_GAP

BLANK_AFTER = 2  # rows for which values are held while the whole network is silent
# A network is silent once it has paused for this many times its median gap between readings.
# If its readings come at random times, one pause in 250 is that long.
SILENCE_MARGIN = 8
LONGEST_PAUSE = 2048  # rows; a longer one is always an outage, which bounds the rows of a reading
EDGE = 0.3  # of a step from its middle; jitter carries such a sensor's readings next door
NEXT_READING = 0.75  # of a step after a sensor's reading, another one is meant for the next row

WAITING, FULL, JOIN, OUTAGE = 0, 1, 2, 3  # why `close_rows` returned


@compiled
def close_rows(
    state: Table, sensors: Table, stamps: Ints, slots: Ints, values: Floats, out: Floats
) -> tuple[int, int]:
    """Fill ``out`` from the clock's next row on. Returns the rows filled and why no more."""
    clock = state[0]
    period, count = clock["period"], clock["pending"]
    shift = period // 2 - clock["phase"]
    next_join = NEVER
    for slot in range(len(sensors)):
        if sensors[slot]["column"] < 0:
            next_join = min(next_join, sensors[slot]["join"])

    position, filled, outcome = 0, 0, WAITING
    while position < count:
        row = (stamps[position] + shift) // period
        sensor = sensors[slots[position]]
        if row < clock["next"] or (row < sensor["join"] and row < clock["watermark"]):
            _discard(clock, sensor, row, stamps[position], values[position])
            position += 1
            continue
        end = position
        while end < count and stamps[end] + shift < (row + 1) * period:
            end += 1
        if row >= clock["watermark"] and not (
            row == clock["next"]
            and row < next_join
            and _complete(clock, sensors, stamps, slots, values, position, end)
        ):
            break
        silence = row - clock["last_heard"] - 1
        silent = silence >= min(SILENCE_MARGIN * (clock["usual_silence"] + 1), LONGEST_PAUSE)
        if row > clock["next"] and silent and silence > SHORT_GAP:
            clock["next"], outcome = row, OUTAGE
            for slot in range(len(sensors)):
                sensors[slot]["last_row"] = -NEVER  # the outage must not count as one of its gaps
                sensors[slot]["cell_count"] = 0
            break
        while clock["next"] <= row:
            if clock["next"] >= next_join or filled == len(out):
                outcome = JOIN if clock["next"] >= next_join else FULL
                break
            if clock["next"] == row:
                _merge(clock, sensors, stamps, slots, values, position, end)
                position = end
            _write_row(clock, sensors, out[filled], silent)
            filled += 1
        if outcome != WAITING:
            break

    clock["pending"], clock["filled"] = count - position, 0
    for index in range(count - position):
        source = position + index
        stamps[index], slots[index], values[index] = stamps[source], slots[source], values[source]
        clock["filled"] += stamps[index] + shift < (clock["next"] + 1) * period
    return filled, outcome


@subroutine
def _discard(clock: Any, sensor: Any, row: int, stamp: int, value: float) -> None:
    if np.isnan(value):
        if stamp >= sensor["last_stamp"]:
            sensor["last_value"] = np.nan
        return
    if row >= sensor["join"]:
        clock["duplicate"] += 1
        sensor["merged"] += 1
        return
    clock["joining"] += 1
    if stamp > sensor["last_stamp"]:  # a held sensor starts from this value
        sensor["last_stamp"], sensor["last_value"] = stamp, value


@subroutine
def _complete(
    clock: Any, sensors: Table, stamps: Ints, slots: Ints, values: Floats, start: int, end: int
) -> bool:
    """Whether every sensor has a reading exactly on the next row, which no other can displace."""
    row = clock["next"]
    if (
        not clock["eager"]
        or row > clock["max_event_row"]
        or clock["watermark"] <= clock["founding_row"]
    ):
        return False
    tick, present = row * clock["period"] + clock["phase"], 0
    for index in range(start, end):
        sensor = sensors[slots[index]]
        exact = stamps[index] == tick and not np.isnan(values[index])
        if exact and sensor["column"] >= 0 and not sensor["cell_exact"]:
            sensor["cell_exact"] = 1
            present += 1
    for index in range(start, end):
        sensors[slots[index]]["cell_exact"] = 0
    return bool(present == clock["width"] and present > 0)


@subroutine
def _merge(
    clock: Any, sensors: Table, stamps: Ints, slots: Ints, values: Floats, start: int, end: int
) -> None:
    """Give each sensor the mean of its readings in the next row, or the one exactly on it."""
    row = clock["next"]
    tick = row * clock["period"] + clock["phase"]
    for index in range(start, end):
        sensor, stamp, value = sensors[slots[index]], stamps[index], values[index]
        if np.isnan(value):  # a stale marker
            sensor["cell_last"], sensor["carry_stamp"] = np.nan, NEVER
            if not sensor["cell_count"]:
                _discard(clock, sensor, row, stamp, value)
            continue
        if clock["last_heard"] != row:
            _note_heard(clock, row)
        if row < sensor["join"]:
            _discard(clock, sensor, row, stamp, value)
            continue
        exact = clock["eager"] != 0 and stamp == tick
        count = sensor["cell_count"]
        if count == 1 and _belongs_to_next(clock, sensor, stamp - tick, stamp):
            sensor["carry_stamp"], sensor["carry_value"] = stamp, value
            continue
        if count:
            sensor["merged"] += 1
            repeated = stamp == sensor["cell_stamp"] or stamp == sensor["carry_stamp"]
            if sensor["cell_exact"] or (repeated and not clock["shared_stamps"]):
                clock["duplicate"] += 1
                continue
        if exact or count == 0:
            clock["duplicate"] += count
            sensor["cell_count"], sensor["cell_value"], sensor["cell_first"] = 1, value, value
        else:
            sensor["cell_count"] = count + 1
            sensor["cell_value"] += value / (count + 1) - sensor["cell_value"] / (count + 1)
        sensor["cell_stamp"], sensor["cell_exact"], sensor["cell_last"] = stamp, exact, value


@subroutine
def _note_heard(clock: Any, row: int) -> None:
    """Move the usual silence a step towards this one, which makes it a running median.

    So it follows a network that slows down, but not one that is parked now and then.
    """
    silence, usual = row - clock["last_heard"] - 1, clock["usual_silence"]
    step = 1 + usual // 4
    clock["usual_silence"] = min(max(silence, usual - step), usual + step, LONGEST_PAUSE)
    clock["last_heard"], clock["steady_heard"] = row, 0


@subroutine
def _belongs_to_next(clock: Any, sensor: Any, off_centre: int, stamp: int) -> bool:
    """Keep stamps that jitter across the edge between two rows on its later side."""
    period = clock["period"]
    apart = stamp - sensor["cell_stamp"] >= NEXT_READING * period
    return bool(apart and off_centre > EDGE * period and sensor["carry_stamp"] == NEVER)


@subroutine
def _write_row(clock: Any, sensors: Table, out: Floats, silent: bool) -> None:
    row = clock["next"]
    blank = (clock["steady_heard"] or silent) and row - clock["last_heard"] > BLANK_AFTER
    for slot in range(len(sensors)):
        sensor = sensors[slot]
        if sensor["column"] < 0:
            continue
        sensor["rows"] += 1
        value = sensor["last_value"]
        if sensor["cell_count"]:
            previous, change = sensor["last_row"], abs(sensor["cell_first"] - value)
            value, sensor["last_value"] = sensor["cell_value"], sensor["cell_last"]
            sensor["last_row"], sensor["last_stamp"] = row, sensor["cell_stamp"]
            if previous != -NEVER:
                learn_reporting(clock, sensor, row - previous, change, _near_edge(clock, sensor))
            _open_cell(sensor)
            if rows_held(sensor) <= BLANK_AFTER and sensor["mean_gap"] < SLOW_GAP:
                clock["steady_heard"] = 1
        elif not blank and not np.isnan(value) and _is_held(clock, sensor):
            sensor["held"] += 1
        else:
            sensor["missing"] += 1
            value = np.nan
        out[sensor["column"]] = value
    clock["next"] += 1


@subroutine
def _open_cell(sensor: Any) -> None:
    """Start the sensor's next row, with the reading that was carried over if there is one."""
    sensor["cell_count"], sensor["cell_exact"] = sensor["carry_stamp"] != NEVER, 0
    sensor["cell_stamp"], sensor["carry_stamp"] = sensor["carry_stamp"], NEVER
    sensor["cell_value"] = sensor["cell_first"] = sensor["cell_last"] = sensor["carry_value"]


@subroutine
def _is_held(clock: Any, sensor: Any) -> bool:
    """Whether the sensor's last value holds for the next row."""
    limit = rows_held(sensor)
    if limit == NEVER:
        return True
    if sensor["on_change"] and sensor["policy"] != NO_HOLD:  # across an outage too
        return bool(sensor["rows"] <= limit + limit // CALM_SPANS)
    if sensor["last_row"] == -NEVER:
        return False
    if _near_edge(clock, sensor) and sensor["policy"] != NO_HOLD:
        limit = max(limit, 1)
    return bool(clock["next"] - sensor["last_row"] <= limit)


@subroutine
def _near_edge(clock: Any, sensor: Any) -> bool:
    off_centre = sensor["last_stamp"] - sensor["last_row"] * clock["period"] - clock["phase"]
    return bool(abs(off_centre) > EDGE * clock["period"])
