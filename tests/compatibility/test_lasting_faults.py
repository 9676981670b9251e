"""An upgrade never resolves an alert whose fault remains, and keeps what operators have said."""

import pytest

from streamgl.pipeline import Pipeline
from streamgl.state import codec
from tests.compatibility.faulty_rooms import (
    CONFIG,
    FREEZE,
    LENGTH,
    MENDED_AT,
    SAVED_AT,
    STATES,
    feed,
    readings,
)


def opened(version):
    state = codec.decode((STATES / f"{version}.state").read_bytes(), version)
    pipeline, notes = Pipeline.from_state(state, CONFIG)
    assert notes == []
    return pipeline


def turns(events):
    return [(e.type, e.sensors[0], e.status) for e in events if e.status not in (None, "updated")]


@pytest.fixture(params=sorted(path.stem for path in STATES.iterdir()))
def pipeline(request):
    return opened(request.param)


def test_a_drift_and_an_offset_stay_open_until_they_are_mended(pipeline):
    values, carried = readings(), {alert.alert for alert in pipeline.status().alerts}
    assert turns(feed(pipeline, values, SAVED_AT, MENDED_AT)) == []
    alerts = pipeline.status().alerts
    assert {alert.alert for alert in alerts} == carried
    told = {alert.sensors[0]: alert.deviation for alert in alerts if alert.type != "incident"}
    # A release learned the drift's first part, before it raised the alert.
    assert told == {"drifted": pytest.approx(3, rel=0.35), "offset": pytest.approx(-1.5, rel=0.35)}
    ended = feed(pipeline, values, MENDED_AT, LENGTH)
    assert {event.alert for event in ended if event.status == "resolved"} == carried
    assert pipeline.status().alerts == ()


def test_the_baseline_finds_a_new_fault_at_once(pipeline):
    values = readings()
    values[SAVED_AT + 20 :, 4] += 3
    found = turns(feed(pipeline, values, SAVED_AT, SAVED_AT + 50))
    assert ("sensor.diverged", "fifth", "firing") in found


def frozen_again(pipeline, sensor, rows):
    values, start = readings(), SAVED_AT + 100
    values[start : start + rows, sensor] = values[start, sensor]
    return [name for kind, name, _ in turns(feed(pipeline, values, SAVED_AT, start + rows + 50))][
        :1
    ]


def test_an_accepted_run_may_come_again_but_a_far_longer_one_alerts():
    assert frozen_again(opened("0.2.0"), 2, FREEZE) == []
    assert frozen_again(opened("0.2.0"), 2, 10 * FREEZE) == ["accepted"]


def test_an_incident_that_ended_before_the_upgrade_can_be_accepted_after_it():
    assert frozen_again(opened("0.2.0"), 3, FREEZE) == ["past"]
    pipeline = opened("0.2.0")
    still_open = {alert.incident for alert in pipeline.status().alerts}
    pipeline.accept(
        next(name for name in pipeline.acceptable_incidents() if name not in still_open)
    )
    assert frozen_again(pipeline, 3, FREEZE) == []
