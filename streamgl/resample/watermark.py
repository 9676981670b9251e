"""A network's clock: which readings are on time, and when a leap in the stamps is real.

The clock is the newest row that a reading reached in a step no longer than the lateness.
A stamp further ahead waits without moving it. The clock leaps only when it has stood still
while sensors went on reporting from the other side of the gap.
"""

from typing import Any

import numpy as np

from streamgl.arrays import Floats, Ints, compiled
from streamgl.resample.dtypes import NEVER, Table, subroutine

SHORT_GAP = 128  # rows; a longer silence of the whole network is an outage
# Rising stamps that most sensors must show before the clock follows. A wrong leap makes good
# readings late for as long as the leap, so a longer one needs more proof.
PROOF_OF_GAP, PROOF_OF_OUTAGE, PROOF_OF_FAR_LEAP = 3, 8, 32
LONE_PROOF_OF_FAR_LEAP = 1024  # the same from a few sensors: more than a device sends in a burst
LONE_SPAN = 64  # rows that a few sensors must cover alone for a nearer leap
ACTIVE_ROWS = 16  # a sensor heard this recently has a say in what the time is
REACH = 1024  # rows ahead of a moving clock for which a reading is kept
PURGE_AFTER = 32  # rows of normal progress that prove a stamp far ahead wrong
LATE_STREAK = 4  # steps with fresh but late readings before the default wait grows
REVIEW_ROWS = 4096  # a grown wait shrinks again if it was not needed for this long
MAX_READINGS_IN_STEP = 8_000_000  # bounds memory when every stamp is the same

DONE, PURGE, REWIND = 0, 1, 2  # why `admit` returned


@compiled
def admit(
    state: Table,
    sensors: Table,
    stamps: Ints,
    slots: Ints,
    values: Floats,
    start: int,
    kept_stamps: Ints,
    kept_slots: Ints,
    kept_values: Floats,
) -> tuple[int, int]:
    """Move the clock by the readings from ``start`` on, and keep those that may still count.

    Returns the position reached and the reason for stopping. A negative slot is skipped.
    """
    clock = state[0]
    shift = clock["period"] // 2 - clock["phase"]
    previous, row = NEVER, NEVER
    for position in range(start, len(stamps)):
        slot, stamp = slots[position], stamps[position]
        if slot < 0 or not np.isfinite(values[position]):
            continue
        sensor = sensors[slot]
        sensor["readings"] += 1
        if not -NEVER < stamp < NEVER:
            clock["ahead"] += stamp > 0
            clock["late"] += stamp < 0
            sensor["strays"] += 1
            continue
        if stamp != previous:
            previous, row = stamp, (stamp + shift) // clock["period"]

        outcome = DONE
        if row < clock["watermark"]:
            if _note_late(clock, sensors, sensor, row):
                return position + 1, REWIND
            continue
        if row - clock["max_event_row"] > max(clock["lateness"], 1):
            if not _note_ahead(clock, sensors, sensor, row):
                continue
        else:
            sensor["stray_since"] = NEVER
            if row > sensor["newest"]:
                sensor["newest"] = row
                clock["worst_lag"] = max(clock["worst_lag"], clock["max_event_row"] - row)
            if row > clock["max_event_row"]:
                _advance(clock, row)
                if row >= clock["purge_at"]:
                    outcome = PURGE

        if clock["since_advance"] >= MAX_READINGS_IN_STEP:
            clock["overflow"] += 1
            continue
        if sensor["column"] < 0:
            join = row
            if clock["eager"] and row > clock["founding_row"]:
                # Rows up to the clock may be out already; it must not matter whether they are.
                join = max(row + clock["lateness"], clock["max_event_row"]) + 1
            sensor["join"] = min(sensor["join"], join)
        end = clock["pending"]
        if end and stamp < kept_stamps[end - 1]:
            clock["unsorted"] = 1
        kept_stamps[end], kept_slots[end], kept_values[end] = stamp, slot, values[position]
        clock["pending"] += 1
        clock["since_advance"] += 1
        clock["filled"] += row == clock["next"]
        if outcome != DONE:
            return position + 1, outcome
    return len(stamps), DONE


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
    moved, stayed, landing = 0, 0, NEVER
    for slot in range(len(sensors)):
        sensor = sensors[slot]
        if sensor["stray_since"] == NEVER:
            stayed += (
                sensor["newest"] >= clock["max_event_row"] - clock["allowed_lateness"] - ACTIVE_ROWS
            )
        elif not forward:
            moved += sensor["run_last"] < clock["max_event_row"] and sensor["run"] >= proof
        elif (
            sensor["run_last"] > clock["max_event_row"]
            and sensor["run_clock"] == clock["max_event_row"]
        ):
            landing = min(landing, sensor["run_last"])
            moved += sensor["run"] >= proof and not _runs_ahead(clock, sensor)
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
    if not _extend_run(clock, sensor, row, sensor["run_clock"] != now):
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
    if landing - clock["max_event_row"] > clock["far"]:
        clock["leap_from"], clock["leap_to"] = clock["max_event_row"], landing
    for slot in range(len(sensors)):
        sensor = sensors[slot]
        if sensor["stray_since"] == NEVER:
            continue
        if sensor["run_clock"] == clock["max_event_row"] and not _runs_ahead(clock, sensor):
            sensor["stray_since"] = NEVER
            sensor["newest"] = max(sensor["newest"], min(sensor["run_last"], landing))
    clock["purge_at"] = landing + clock["lateness"] + PURGE_AFTER
    _advance(clock, landing)


@subroutine
def _note_late(clock: Any, sensors: Table, sensor: Any, row: int) -> bool:
    """Count a late reading. Returns whether it proves that the clock itself is wrong."""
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

    # Stamps from a stretch that the grid has been through are a replay, and prove nothing.
    skipped = clock["leap_from"] < row < clock["leap_to"]
    if lag <= clock["far"] or not (skipped or row < clock["first_row"] - clock["far"]):
        return False
    if not _extend_run(clock, sensor, row, not skipped and sensor["run_clock"] != now):
        return False
    if sensor["run"] % PROOF_OF_FAR_LEAP:
        return False
    moved, stayed, _ = _vote(clock, sensors, PROOF_OF_FAR_LEAP, False)
    clock["rewind_to"] = row + 1
    if skipped:
        return moved > stayed
    return bool(stayed == 0 or sensor["run"] >= LONE_PROOF_OF_FAR_LEAP)
