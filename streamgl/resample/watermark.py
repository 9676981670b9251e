"""A network's clock: which readings are on time, and when a leap in the stamps is real.

The clock is the newest row that a reading reached in a step no longer than the lateness.
A stamp further ahead waits without moving it. The clock leaps only when it has stood still
while sensors went on reporting from the other side of the gap. It goes back when most sensors
keep sending late readings that are no replay.
"""

from typing import Any

import numpy as np

from streamgl.arrays import Floats, Ints, compiled, subroutine
from streamgl.resample.dtypes import NEVER, Table
from streamgl.resample.forward_fill import is_always_held
from streamgl.resample.landmarks import BLOCK_ROWS, is_new_data, is_repeated, sample_reading
from streamgl.resample.repeated_hour import repeats_an_hourly_stamp, steps_back_an_hour, unfolded

SHORT_GAP = 128  # rows; a longer silence of the whole network is an outage
# Rising stamps that most sensors must show before the clock follows. A wrong leap restarts the
# window twice and dates events wrongly, so a longer one needs more proof.
PROOF_OF_GAP, PROOF_OF_OUTAGE, PROOF_OF_FAR_LEAP = 3, 8, 32
PROOF_OF_REWIND, VOTE_ROWS = 32, 8  # rising late stamps, and the rows between two votes on them
LONE_PROOF_OF_FAR_LEAP = 1024  # the same from a few sensors: more than a device sends in a burst
LONE_SPAN = 64  # rows that a few sensors must cover alone for a nearer leap
ACTIVE_ROWS = 16  # a sensor heard this recently has a say in what the time is
VOTER_READINGS = 32  # and it needs this many readings, so that short-lived names have none
REACH = 1024  # rows ahead of a moving clock for which a reading is kept
PURGE_AFTER = 32  # rows of normal progress that prove a stamp far ahead wrong
LATE_STREAK = 4  # steps with fresh but late readings before the default wait grows
REVIEW_ROWS = 4096  # a grown wait shrinks again if it was not needed for this long
MAX_READINGS_IN_STEP = 8_000_000  # bounds memory when every stamp is the same

DONE, UPKEEP, REWIND, STEP_BACK = 0, 1, 2, 3  # why `admit` returned


@compiled
def admit(
    state: Table,
    sensors: Table,
    landmarks: Table,
    max_sensors: int,
    stamps: Ints,
    slots: Ints,
    values: Floats,
    start: int,
    vetted: int,
    kept_stamps: Ints,
    kept_slots: Ints,
    kept_values: Floats,
) -> tuple[int, int]:
    """Move the clock by the readings from ``start`` on, and keep those that may still count.

    Returns the position reached and the reason for stopping. A negative slot is skipped. It stops
    before a reading that steps back by an hour, unless its position is ``vetted``.
    """
    clock = state[0]
    shift = clock["period"] // 2 - clock["phase"]
    previous, row, members = NEVER, NEVER, -1
    for position in range(start, len(stamps)):
        slot, value = slots[position], values[position]
        if slot < 0 or np.isnan(value):
            continue
        sensor = sensors[slot]
        stamp = unfolded(clock, sensor, stamps[position])
        if np.isinf(value):
            at = _stale_stamp(clock, sensor, stamp)
            if at != NEVER and sensor["readings"] and clock["since_advance"] < MAX_READINGS_IN_STEP:
                _keep(clock, kept_stamps, kept_slots, kept_values, at, slot, np.nan)
            continue
        back = steps_back_an_hour(clock, sensor, stamp) or (
            repeats_an_hourly_stamp(clock, sensor, stamp)
            and value != _latest_value(clock, sensor, slot, kept_slots, kept_values)
        )
        if back and position != vetted:
            return position, STEP_BACK
        sensor["readings"] += 1
        sensor["last_block"] = clock["blocks"]
        clock["unused_streak"] += 1
        if not -NEVER < stamp < NEVER:
            clock["ahead"] += stamp > 0
            clock["late"] += stamp < 0
            sensor["strays"] += 1
            continue
        if stamp != previous:
            previous, row = stamp, (stamp + shift) // clock["period"]

        if row < clock["watermark"]:
            _note_late(clock, sensor, row)
            if _proves_rewind(clock, sensors, landmarks, row, slot, value):
                return position + 1, REWIND
            continue
        on_time = row - clock["max_event_row"] <= max(clock["lateness"], 1)
        if on_time:
            _note_on_time(clock, sensor, row)
        elif not _note_ahead(clock, sensors, sensor, row):
            continue

        if clock["since_advance"] >= MAX_READINGS_IN_STEP:
            clock["overflow"] += 1
            continue
        if sensor["column"] < 0:
            join = _join_row(clock, sensor, row)
            if join < sensor["join"] == NEVER:
                members = _count_members(sensors) if members < 0 else members
                if members >= max_sensors:
                    clock["sensor_limit"] += 1
                    continue
                members += 1
            sensor["join"] = min(sensor["join"], join)
        if on_time and sensor["join"] != NEVER:
            sample_reading(clock, landmarks, row, slot, value)
        _keep(clock, kept_stamps, kept_slots, kept_values, stamp, slot, value)
        clock["filled"] += row == clock["next"]
        if clock["max_event_row"] >= clock["purge_at"] or clock["blocks"] >= clock["upkeep_at"]:
            return position + 1, UPKEEP
    return len(stamps), DONE


@subroutine
def _keep(
    clock: Any, stamps: Ints, slots: Ints, values: Floats, stamp: int, slot: int, value: float
) -> None:
    end = clock["pending"]
    if end and stamp < stamps[end - 1]:
        clock["unsorted"] = 1
    stamps[end], slots[end], values[end] = stamp, slot, value
    clock["pending"] += 1
    clock["since_advance"] += 1


@subroutine
def _latest_value(clock: Any, sensor: Any, slot: int, slots: Ints, values: Floats) -> float:
    """The sensor's last reading, whether it still waits or its row has closed."""
    for index in range(clock["pending"] - 1, -1, -1):
        if slots[index] == slot:
            return float(values[index])
    return float(sensor["last_value"])


@subroutine
def _stale_stamp(clock: Any, sensor: Any, stamp: int) -> int:
    """When a stale marker takes effect, or NEVER. It waits among the readings, with NaN as value.

    Its stamp may be the broker's, so it never moves the clock, and is brought within its reach.
    """
    period, now = clock["period"], clock["max_event_row"]
    start = clock["phase"] - period // 2  # of row 0
    row = (min(max(stamp, -NEVER), NEVER) - start) // period
    if row < clock["watermark"]:
        return NEVER if row < sensor["newest"] else int(clock["watermark"] * period + start)
    return stamp if row - now <= max(clock["lateness"], 1) else int((now + 1) * period + start)


@subroutine
def _join_row(clock: Any, sensor: Any, row: int) -> int:
    """The row from which this reading gives its sensor a column, or NEVER.

    A new name must be heard in two rows, so that one-off names cost the monitor nothing.
    """
    if row <= clock["founding_row"]:
        return row
    if not is_always_held(sensor):
        first = sensor["first_heard"]
        sensor["first_heard"] = min(first, row)
        if first in (NEVER, row):
            return NEVER
        row = max(first, row)
    if not clock["eager"]:
        return row
    # Rows up to the clock may be out already; it must not matter whether they are.
    return int(max(row + clock["lateness"], clock["max_event_row"]) + 1)


@subroutine
def _count_members(sensors: Table) -> int:
    count = 0
    for slot in range(len(sensors)):
        count += sensors[slot]["join"] != NEVER
    return count


@subroutine
def _note_on_time(clock: Any, sensor: Any, row: int) -> None:
    sensor["stray_since"] = NEVER
    if row > sensor["newest"]:
        sensor["newest"] = row
        clock["worst_lag"] = max(clock["worst_lag"], clock["max_event_row"] - row)
        if sensor["join"] != NEVER:
            _raise_usual_streak(clock, clock["unused_streak"])
            clock["unused_streak"] = 0
    if row > clock["max_event_row"]:
        _raise_usual_streak(clock, clock["since_advance"])
        _advance(clock, row)


@subroutine
def _raise_usual_streak(clock: Any, streak: int) -> None:
    """After the first rows it at most doubles, so that one odd record does not become usual."""
    usual = clock["usual_streak"]
    if streak > usual:
        clock["usual_streak"] = streak if clock["blocks"] < 2 else min(streak, 2 * usual + 1)


@subroutine
def _advance(clock: Any, row: int) -> None:
    clock["max_event_row"] = row
    clock["since_advance"] = 0
    if row >= clock["review_at"]:
        needed = clock["worst_lag"] if clock["worst_lag"] > clock["lateness"] else 0
        clock["allowed_lateness"] = min(clock["allowed_lateness"], needed + clock["lateness"])
        clock["review_at"] = row + REVIEW_ROWS
        clock["worst_lag"] = clock["late_streak"] = 0
    clock["watermark"] = max(clock["watermark"], row - clock["allowed_lateness"])


@subroutine
def _extend_run(clock: Any, sensor: Any, row: int, restart: bool) -> bool:
    """Count the sensor's rising stray stamps. Returns whether this one added to them."""
    if sensor["stray_since"] == NEVER:
        sensor["stray_since"], restart = clock["max_event_row"], True
    step = row - sensor["run_last"]
    if restart or step < -clock["lateness"] or step > clock["far"]:
        sensor["run"], sensor["run_first"], sensor["run_clock"] = 0, row, clock["max_event_row"]
    elif step <= 0:
        return False
    sensor["run"] += 1
    sensor["run_last"] = row
    return True


@subroutine
def _vote(clock: Any, sensors: Table, proof: int, forward: bool) -> tuple[int, int, int]:
    """Count the sensors that prove a leap and those still on time; find the nearest landing."""
    now = clock["max_event_row"]
    active_from = now - clock["allowed_lateness"] - ACTIVE_ROWS
    least_readings = min(VOTER_READINGS, clock["blocks"])
    moved, stayed, landing = 0, 0, NEVER
    for slot in range(len(sensors)):
        sensor = sensors[slot]
        if sensor["stray_since"] == NEVER:
            stayed += sensor["newest"] >= active_from and sensor["readings"] >= least_readings
        elif not forward:
            moved += sensor["run_last"] < now and sensor["run"] >= proof
        elif sensor["run_last"] > now and sensor["run_clock"] == now and sensor["run"] >= proof:
            landing = min(landing, sensor["run_last"])
            moved += not _runs_ahead(clock, sensor)
    return moved, stayed, landing


@subroutine
def _runs_ahead(clock: Any, sensor: Any) -> bool:
    """Whether the others have moved the clock on while this sensor stayed ahead of it."""
    return bool(clock["max_event_row"] - sensor["stray_since"] > clock["lateness"] + PROOF_OF_GAP)


@subroutine
def _note_ahead(clock: Any, sensors: Table, sensor: Any, row: int) -> bool:
    """Weigh a reading beyond the clock's reach, and leap if it completes the proof.

    Returns whether the reading is worth keeping.
    """
    now = clock["max_event_row"]
    if row - now > clock["far"] and _runs_ahead(clock, sensor):
        clock["ahead"] += 1
        sensor["strays"] += 1
        return False
    clock["purge_at"] = min(clock["purge_at"], now + clock["lateness"] + PURGE_AFTER)
    if not _extend_run(clock, sensor, row, sensor["run_clock"] != now or sensor["run_last"] < now):
        return True
    gap, run = sensor["run_first"] - now, sensor["run"]
    proof = PROOF_OF_GAP if gap <= SHORT_GAP else PROOF_OF_OUTAGE
    alone = row - sensor["run_first"] >= LONE_SPAN + 2 * clock["allowed_lateness"]
    if gap > clock["far"]:
        proof, alone = PROOF_OF_FAR_LEAP, run >= LONE_PROOF_OF_FAR_LEAP
    if run == proof or (run > proof and alone):
        moved, stayed, landing = _vote(clock, sensors, proof, True)
        if alone or moved > stayed:
            leap(clock, sensors, landing)
    return True


@subroutine
def leap(clock: Any, sensors: Table, landing: int) -> None:
    longest_run = 0
    for slot in range(len(sensors)):
        sensor = sensors[slot]
        if sensor["stray_since"] == NEVER:
            continue
        if sensor["run_clock"] == clock["max_event_row"] and not _runs_ahead(clock, sensor):
            sensor["stray_since"] = NEVER
            sensor["newest"] = max(sensor["newest"], min(sensor["run_last"], landing))
            longest_run = max(longest_run, sensor["run"])
    clock["blocks"] += longest_run // BLOCK_ROWS + 1  # the rows of the proof have no landmarks
    clock["unused_streak"] = 0
    clock["purge_at"] = landing + clock["lateness"] + PURGE_AFTER
    _advance(clock, landing)


@subroutine
def _note_late(clock: Any, sensor: Any, row: int) -> None:
    """Count a late reading, and wait longer for a source that is always late."""
    now = clock["max_event_row"]
    clock["late"] += 1
    sensor["strays"] += 1
    lag = now - row
    if lag <= clock["longest_wait"] and row > sensor["newest"] and clock["struck_at"] != now:
        clock["struck_at"] = now
        clock["late_streak"] += 1
        if clock["late_streak"] >= LATE_STREAK:
            wanted = min(lag + clock["lateness"], clock["longest_wait"])
            clock["allowed_lateness"] = max(clock["allowed_lateness"], wanted)
            clock["review_at"] = now + REVIEW_ROWS


@subroutine
def _proves_rewind(
    clock: Any, sensors: Table, landmarks: Table, row: int, slot: int, value: float
) -> bool:
    """Whether this late reading completes the proof that the clock itself is wrong."""
    now, sensor = clock["max_event_row"], sensors[slot]
    if now - row <= SHORT_GAP:  # the stamps catch up sooner than a new window would fill
        return False
    # Clocks that were reset to a date before the start are not followed while others keep time.
    outrun = row < clock["first_row"] and sensor["run_clock"] != now
    restart = outrun or is_repeated(clock, landmarks, row, slot, value)
    if not _extend_run(clock, sensor, row, restart) or sensor["run"] < PROOF_OF_REWIND:
        return False
    if abs(row + 1 - clock["rewind_to"]) < VOTE_ROWS:
        return False
    clock["rewind_to"] = row + 1
    moved, stayed, _ = _vote(clock, sensors, PROOF_OF_REWIND, False)
    far = now - row > clock["far"] and sensor["run_clock"] == now
    alone = far and sensor["run"] >= LONE_PROOF_OF_FAR_LEAP
    return (moved > stayed or alone) and is_new_data(clock, landmarks, sensors, sensor)
