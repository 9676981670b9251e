"""A snapshot restores a monitor exactly. Under changed settings it keeps what still holds."""

from dataclasses import replace
from datetime import timedelta
from itertools import pairwise

import pytest

from streamgl.pipeline import Pipeline
from streamgl.state import codec
from streamgl.status import Output
from tests.support.fleet import BASELINE, CONFIG, Fleet

FLEET = Fleet(networks=1, length=2200)


def restored(pipeline, config=CONFIG):
    return Pipeline.from_state(codec.decode(codec.encode(pipeline.to_state()), "it"), config)


def run(cuts, between):
    pipeline, output = Pipeline(CONFIG, "line-0"), Output()
    for start, stop in pairwise([0, *cuts, FLEET.length]):
        pipeline = between(pipeline)
        output.extend(pipeline.update(FLEET.readings("line-0", start, stop)))
    solves = [(w.sample, w.iterations, w.duality_gap, w.edge_count) for w in output.windows]
    return output.events, solves


def test_restoring_again_and_again_changes_no_digit_of_any_event_or_solve():
    cuts = [3, *range(40, FLEET.length, 53)]
    events, solves = run(cuts, lambda pipeline: pipeline)
    assert {"graph", "edge.lost", "sensor.diverged", "sensor.stuck"} <= {e.type for e in events}
    assert run(cuts, lambda pipeline: restored(pipeline)[0]) == (events, solves)


@pytest.fixture(scope="module")
def alerting():
    """A monitor just after its first alert, and that alert."""
    first = next(e for e in FLEET.expected()["line-0"] if e["type"] == "sensor.diverged")
    pipeline = Pipeline(CONFIG, "line-0")
    pipeline.update(FLEET.readings("line-0", stop=first["sample"] + 2))
    return pipeline, first


@pytest.mark.parametrize(
    ("change", "note", "kept"),
    [
        ({"false_alarm_every": 10**6}, None, True),
        ({"baseline": 2 * BASELINE, "follow_drift": False}, None, True),
        ({"window": 128}, "the edges are relearned", True),
        ({"ignore": ("s2",)}, "forgotten: s2", True),
        ({"period": timedelta(seconds=2)}, "the whole baseline is relearned", False),
    ],
)
def test_changed_settings_say_what_is_relearned_and_end_each_alert_once(
    alerting, change, note, kept
):
    saved, alert = alerting
    pipeline, notes = restored(saved, replace(CONFIG, **change))
    assert [note in line for line in notes] == ([True] if note else [])
    assert pipeline.status().ready == kept
    events = pipeline.update(FLEET.readings("line-0", alert["sample"] + 2)).events
    turns = [e.status for e in events if e.alert == alert["alert"] and e.status != "updated"]
    assert turns == ["resolved"]
