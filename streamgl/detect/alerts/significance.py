"""Whether a condition is worth an alert yet, and whether it is grave.

A calm machine's slightest change stands out. A restless plant has excursions all the time, and
most of them pass. There a condition is watched in silence until it has outlasted them.
"""

import math

from streamgl.config import SensorRule, in_samples
from streamgl.detect.alerts.conditions import TICK, Condition
from streamgl.detect.learning.baseline import Baseline

LEAST_CLEAR, LEAST_NOISE = 1.35, 1.15  # A shift or noise must be so clear anywhere,
IF_RESTLESS, IF_NOVEL = 2.0, 3.5  # and so clear in a restless plant and in new states.
LEAST_EVIDENCE, PATIENCE = 2.0, 48.0  # A restless plant needs so many times a calm one's evidence,
SEASONED = 16  # and up to twice that until it has been learned from so many stretches.
ERRATIC = 4.0  # Healthy equipment strays to one side, so a row of noise counts so many times.
DEAD_ROWS = 28  # In a restless plant, a dropout or a halt of fewer rows is everyday life,
LONGEST_DEAD_NS = 12 * 3600 * 10**9  # unless it lasts this long.
LASTING = 256  # A fault that has been plain in so many rows is grave.
# In data that is faster than this, each passing cloud lasts more rows, so more are needed.
SLOW_PERIOD_NS, MOST_HASTE = 600 * 10**9, 10
PROMPT = 128  # What took more rows to find is no jump, whatever its first rows look like.
LONE, LONE_WAIT = 0.8, 6 * TICK  # A sensor this loose has no peer to say how grave its change is.


def passes_rule(
    condition: Condition, rule: SensorRule, baseline: Baseline, sample: int, period_ns: int | None
) -> bool:
    """Whether it is of a kind, a length and a size that the user wants to hear of."""
    size = condition.size * baseline.lineup.unit[baseline.places[condition.sensor]]
    return bool(
        rule.allows(condition.kind.removeprefix("sensor."))
        and sample - condition.onset_sample + 1 >= in_samples(rule.lasting or 0, period_ns, "for")
        and (condition.is_dead or size >= (rule.tolerance or 0))
    )


def stands_out(
    condition: Condition, returns: int, baseline: Baseline, row: int, period_ns: int | None
) -> bool:
    """``returns`` counts its recent episodes, so that a loose contact's brief ones add up."""
    own, restless, haste = condition, baseline.restlessness, _haste(period_ns)
    if own.is_dead:
        return row - own.onset >= min(DEAD_ROWS * restless, LONGEST_DEAD_NS / (period_ns or 1))
    # A lag behind the peers lasts longer than a chart of fast data, and looks like a drift.
    is_prompt = own.is_obvious or (own.is_sudden and own.found - own.onset <= PROMPT)
    is_drift = not (is_prompt or own.erratic)
    least = max(
        LEAST_NOISE if own.erratic else LEAST_CLEAR * haste ** (0.43 * is_drift),
        IF_RESTLESS * restless,
        IF_NOVEL * min(2 * own.novel, 1),
    )
    youth = min(max(SEASONED / max(baseline.peaks.stretches.max(), 1), 1), 2)
    needed = LEAST_EVIDENCE * (PATIENCE * youth * haste**0.5) ** restless
    # In fast data even a calm plant needs more rows for what was not found at once.
    needed *= 1 if own.is_obvious else haste ** (0.75 * (1 - restless))
    # A lone sensor's warning waits a moment, so that the start of a grave fault pages only once.
    may_worsen = own.grows and own.gauge.loose > LONE and not own.is_large
    is_early = may_worsen and row - own.found < LONE_WAIT
    evidence = _evidence(own, row) * (max(returns - 1, 1) ** 2 if own.is_sudden else 1)
    return bool(own.clearest >= least and evidence >= needed and not is_early)


def is_grave(condition: Condition, baseline: Baseline, period_ns: int | None) -> bool:
    lasting = LASTING * max(_haste(period_ns) / 3, 1) ** baseline.restlessness
    return not condition.is_dead and (condition.is_large or condition.plain >= lasting)


def _haste(period_ns: int | None) -> float:
    return min(max(SLOW_PERIOD_NS / (period_ns or SLOW_PERIOD_NS), 1), MOST_HASTE)


def _evidence(condition: Condition, row: int) -> float:
    """Its rows, of which the plain ones count most, times its score and a weight for its size."""
    rows = math.sqrt((row - condition.found + 4) * (condition.plain + 2)) * condition.steadiness
    weight = min(max(condition.size / condition.gauge.spread, 0.1), 4.0) ** 0.25
    return float(rows * condition.score * weight * (ERRATIC if condition.erratic else 1.0))
