"""For how many rows a sensor's last value is held, learned from how it has reported."""

from typing import Any

from streamgl.arrays import subroutine
from streamgl.resample.dtypes import FREE, GATE, HOLD, NEVER, NO_HOLD, SLOWED, STEADY

MEMORY = 64  # readings over which a sensor's gaps are averaged
SLOW_GAP = 1.75  # a mean gap in rows above this is a slower sensor, not a lossy one
FIRST_GAPS = 4  # enough to call a sensor slower if none of them was a single step
GAP_CLIP = 8  # times the mean gap: one long silence must not count as its rate
REGULAR_SPREAD = 0.2  # gaps that vary by less than this share of their mean are a period
UNTIED_SHARE = 0.2  # of readings near a row's edge; a sensor that ignores the grid has 0.4
# A sensor that filled this share of its first rows is never taken for a slower one. Its baseline
# knows no held values, so they would pass for a fault of the plant.
STEADY_GAPS, STEADY_SHARE = 512, 0.9
GRACE = 1.5  # times the usual gap, before a slower sensor counts as missing
# A source that reports on change ends its pauses with about the least change it can show, and
# does not repeat itself. A periodic one with such coarse values would repeat often.
NEAR_LEAST = 1.6
LEAST_CHANGE_SHARE = 0.3
LEAST_CHANGE_PROOF = 5.0
REPEAT_SHARE = 0.05
LEAST_CHANGE_GROWTH = 1.01  # lets one freak small change be forgotten
GATE_REPEATS = 4  # of its value show that a gate reports by the clock, so that it can fall silent
CALM_SPANS = 2  # a value sent on change is held this many times as long as the sensor has reported


@subroutine
def learn_reporting(clock: Any, sensor: Any, gap: int, change: float, near_edge: bool) -> None:
    """Take in a reading that came ``gap`` rows after the last and differs by ``change``."""
    sensor["gaps"] += 1
    sensor["unit_gaps"] += gap == 1
    weight = 1 / min(sensor["gaps"], MEMORY)
    if sensor["gaps"] == 1:
        sensor["mean_gap"] = sensor["peak_gap"] = gap
    mean = sensor["mean_gap"]
    clipped = min(float(gap), GAP_CLIP * mean)
    sensor["mean_gap"] += weight * (clipped - mean)
    sensor["gap_spread"] += weight * (abs(clipped - mean) - sensor["gap_spread"])
    sensor["edge_share"] += weight * (near_edge - sensor["edge_share"])
    peak = sensor["peak_gap"]
    sensor["peak_gap"] = max(peak * (1 - 1 / MEMORY), min(float(gap), max(2 * peak, clipped)))

    if change > 0:
        if change * NEAR_LEAST < sensor["least_change"] and sensor["gaps"] < MEMORY:
            sensor["least_changes"] = 0.0
        sensor["least_change"] = min(change, sensor["least_change"] * LEAST_CHANGE_GROWTH)
    elif change == 0 and gap <= GRACE * mean:  # a repeat after a long pause is a heartbeat
        sensor["repeats"] += 1
    if gap > 1:
        keep = 1 - 1 / MEMORY
        least = 0 < change <= NEAR_LEAST * sensor["least_change"]
        sensor["pauses"] = keep * sensor["pauses"] + 1
        sensor["least_changes"] = keep * sensor["least_changes"] + least
        sensor["repeats"] *= keep

    mean = sensor["mean_gap"]
    regular = sensor["gap_spread"] < REGULAR_SPREAD * mean
    proof = max(LEAST_CHANGE_PROOF, LEAST_CHANGE_SHARE * sensor["pauses"])
    sensor["on_change"] = (
        sensor["least_changes"] >= proof
        and sensor["repeats"] <= REPEAT_SHARE * sensor["least_changes"]
        and not (regular and mean >= SLOW_GAP)
    )
    known = sensor["gaps"] >= MEMORY or sensor["gaps"] >= FIRST_GAPS * (1 + sensor["unit_gaps"])
    _review_pace(clock, sensor)
    if sensor["on_change"]:
        sensor["hold"] = CALM_SPANS * sensor["rows"]
    elif sensor["pace"] != FREE:
        sensor["hold"] = 0
    elif known and (mean >= SLOW_GAP or sensor["edge_share"] >= UNTIED_SHARE):
        sensor["hold"] = int(GRACE * (mean if regular else sensor["peak_gap"]))
    else:
        sensor["hold"] = 0


@subroutine
def _review_pace(clock: Any, sensor: Any) -> None:
    if sensor["on_change"] or is_always_held(sensor):
        sensor["pace"] = FREE
    elif sensor["gaps"] == STEADY_GAPS and sensor["unit_gaps"] >= STEADY_SHARE * STEADY_GAPS:
        sensor["pace"] = STEADY
    elif sensor["pace"] == STEADY and sensor["mean_gap"] >= SLOW_GAP:
        sensor["pace"] = SLOWED
        clock["slowed"] += 1
    elif sensor["pace"] == SLOWED and sensor["mean_gap"] * STEADY_SHARE <= 1:
        sensor["pace"] = STEADY


@subroutine
def is_always_held(sensor: Any) -> bool:
    """A gate changes too seldom to prove that it reports on change, so it must prove otherwise."""
    unproved_gate = sensor["policy"] == GATE and sensor["repeats"] < GATE_REPEATS
    return bool(sensor["policy"] == HOLD or unproved_gate)


@subroutine
def rows_held(sensor: Any) -> int:
    if is_always_held(sensor):
        return NEVER
    return 0 if sensor["policy"] == NO_HOLD else int(sensor["hold"])
