from itertools import groupby

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from streamgl.status import Trace
from streamgl_services.telemetry import gaps

REASONS = {"tested": None, "empty": "no readings", "absent": "no readings", "stopped": "stopped"}


def trace(start, states):
    values = np.array([[np.nan, np.nan if state == "empty" else 1] for state in states])
    scores = np.array([[np.nan if state == "stopped" else 0] * 2 for state in states])
    return Trace(start, None, None, ("a", "b"), values, values, scores)


@given(st.lists(st.tuples(st.sampled_from(list(REASONS)), st.integers(1, 25))), st.integers(1, 40))
def test_gaps_equal_a_count_row_by_row_in_any_batches_and_with_replays(runs, batch):
    states = [state for state, count in [*runs, ("tested", 1)] for _ in range(count)]
    log = gaps.GapLog(0)
    for (absent, _), rows in groupby(
        range(len(states)), lambda row: (states[row] == "absent", row // batch)
    ):
        first, *others = rows
        for count in () if absent else (1, 1 + len(others), 1):
            log.add(trace(first, states[first : first + count]))

    expected, start = [], 0
    for reason, rows in groupby(REASONS[state] for state in states):
        stop = start + len(list(rows))
        if reason and stop - start >= gaps.MIN_GAP_SAMPLES:
            expected.append(gaps.Gap(start, stop, reason))
        start = stop
    found = log.snapshot()
    assert list(found.gaps) == expected
    assert found.tested == states.count("tested")


def test_of_too_many_gaps_the_longest_stay():
    log = gaps.GapLog()
    for start in (0, *range(1000, 1000 + 20 * 2 * gaps.MAX_GAPS, 20)):
        log.add(trace(start, ["tested"]))
    found = log.snapshot()
    assert len(found.gaps) == gaps.MAX_GAPS
    assert found.gaps[0] == gaps.Gap(1, 1000, "no readings")
    assert found.untested == {"no readings": 999 + 19 * (2 * gaps.MAX_GAPS - 1)}
