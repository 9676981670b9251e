"""Whatever happens to a link, each summary agrees with its own figures and with the truth."""

import re

import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st

from streamgl.datasets.synthetic import Link
from tests.support.edge_runs import ONSET, Edges, before_and_after
from tests.support.networks import Flow

NUMBER = r"(-?[\d.,e+-]*\d)"
LEAD = rf"(?:in step|(\d) ahead by {NUMBER} samples?)"
STRENGTHS = {
    "no longer": lambda before, after: after <= before / 2,
    "have begun": lambda before, after: before < 0.15 <= after + 0.03,
    "more closely": lambda before, after: after > before + 0.1,
    "less closely": lambda before, after: before / 2 <= after < before - 0.03,
}
links = st.builds(Link, st.sampled_from([0, 0.4, 0.7, 0.97, -0.4, -0.7, -0.97]), st.integers(-2, 2))


def check_strength(alert, old, new, gain):
    [holds] = [rule for words, rule in STRENGTHS.items() if words in alert.summary]
    assert f"(strength {alert.before:.2f} to {alert.after:.2f})" in alert.summary
    assert holds(alert.before, alert.after)
    assert (alert.type == "edge.lost") == ("no longer" in alert.summary)
    assert (alert.type == "edge.appeared") == ("have begun" in alert.summary)
    assert (alert.after > alert.before) == (abs(new.weight) > abs(old.weight))


def check_delay(alert, old, new, gain):
    told = re.search(rf"{LEAD} before, {LEAD} now", alert.summary).groups()
    leads = [float(lag or 0) * (-1 if first == "1" else 1) for first, lag in (told[:2], told[2:])]
    assert np.round(leads).tolist() == [old.lag, new.lag]
    assert old.lag != new.lag


def check_sign(alert, old, new, gain):
    ways = re.search(r"now move in (\w+) .*, and in (\w+) ", alert.summary).groups()
    assert [way == "the" for way in ways] == [new.weight > 0, old.weight > 0]
    assert ways[0] != ways[1]


def check_gain(alert, old, new, gain):
    pattern = rf"(\d) now moves {NUMBER} for each unit of \d, and {NUMBER} before"
    follower, after, before = map(float, re.search(pattern, alert.summary).groups())
    true = np.sign([old.weight, new.weight]) * np.array([1, gain]) ** (1 if follower else -1)
    np.testing.assert_allclose([before, after], true, rtol=0.25)
    assert before != after


CHECKS = {"strength": check_strength, "delay": check_delay, "sign": check_sign, "gain": check_gain}


@settings(max_examples=60)
@given(links, links, st.sampled_from([1, 1, 0.6, 1.5]), st.integers(0, 99))
@example(Link(0.97, 1), Link(0.97, 1), 0.6, 0)
@example(Link(0.97, -1), Link(0.97, -1), 1.5, 0)
@example(Link(0.7, 0), Link(-0.7, 0), 1, 0)
@example(Link(0.7, 2), Link(0.7, 0), 1, 0)
def test_each_summary_is_borne_out(old, new, gain, seed):
    values = before_and_after(Flow(2, {(0, 1): old}), Flow(2, {(0, 1): new}), seed)
    values[ONSET:, 1] *= gain
    alerts = Edges(values).fired
    for alert in alerts:
        CHECKS[alert.change](alert, old, new, gain)
    if abs(old.weight - new.weight) >= 0.5 or (old.lag != new.lag and abs(old.weight) >= 0.7):
        assert alerts
