"""Whether a condition is worth an alert yet. Until it is, it is watched in silence."""

import numpy as np

from streamgl.config import SensorRule, in_samples
from streamgl.detect.alerts.conditions import NOVEL, TICK, Condition
from streamgl.detect.learning.baseline import Baseline

NOTABLE = 1.8  # In a wild plant, a fault that came slowly must be this clear,
IF_LOOSE = 0.5  # and this share clearer in a sensor without peers.
# The charts span less time in fast data, so that each passing cloud can fill them.
SLOW_PERIOD_NS, MOST_HASTE, HASTE_POWER = 600 * 10**9, 10, 0.3
LEAST, CLEAR_ANYWAY = 1.15, 10.0  # It must be so clear in any plant, and in states that are new.
LONE = 0.8  # A sensor this loose has no peer to say how grave its change is.
LONGEST_WAIT, SHORT_WAIT = 6 * TICK, 2 * TICK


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


def stands_out(condition: Condition, baseline: Baseline, row: int, period_ns: int | None) -> bool:
    """A steady machine's slightest change stands out. In a wild plant that is everyday life."""
    if condition.is_dead:
        return True
    wild, loose = baseline.wildness, condition.gauge.loose
    if not condition.is_obvious:
        haste = np.clip(SLOW_PERIOD_NS / (period_ns or SLOW_PERIOD_NS), 1, MOST_HASTE)
        needed = NOTABLE * wild**0.6 * haste**HASTE_POWER * (1 + IF_LOOSE * loose**2)
        # A lag behind the peers lasts longer than a chart of fast data, and looks like a drift.
        is_drift = not (condition.is_sudden or condition.erratic)
        needed = max(needed, LEAST * haste ** (0.5 if is_drift else 0.15))
        if not baseline.is_young:
            needed = max(needed, CLEAR_ANYWAY * (condition.novel if condition.novel < NOVEL else 1))
        if condition.clearest < needed:
            return False
    if condition.is_grave or loose <= LONE:
        return True
    # A lone sensor's warning waits a moment, so that the start of a grave fault pages only once.
    wait = (
        LONGEST_WAIT if condition.grows else SHORT_WAIT * (condition.clearest < 2 * NOTABLE * wild)
    )
    return row - condition.found >= wait
