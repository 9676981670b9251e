"""An open incident ends truthfully when its settings change, or its network or state goes."""

import json
from dataclasses import replace
from datetime import timedelta
from importlib.resources import files

import jsonschema
import pytest

from streamgl.errors import StreamglError
from streamgl.pipeline import Pipeline
from streamgl_services.telemetry.observer import Observer
from streamgl_services.web import views
from tests.support.broker.cluster import wait_until
from tests.support.fleet import CONFIG, Fleet, as_json
from tests.support.running import events_in, run_to_end, running, wait_for_samples

BROKEN, RESTART = 600, 700
WITHOUT_S3 = {"monitor": replace(CONFIG, ignore=("s3",))}
SCHEMA = json.loads(files("streamgl").joinpath("events.schema.json").read_text())


@pytest.fixture
def fleet(broker, topic):
    """s3 is stuck for good, and the readings up to the restart are sent."""
    fleet = Fleet(networks=1, length=900, faults=False)
    fleet.values["line-0"][BROKEN:, 3] = fleet.values["line-0"][BROKEN, 3]
    broker.create_topic(topic)
    broker.send(topic, fleet.records(0, RESTART))
    return fleet


def events(broker, topic):
    return events_in(broker, topic).get("line-0", [])


def outline(found):
    return [(e["type"], e.get("status"), e.get("reason"), e["sensors"]) for e in found]


def assert_all_closed_once(found, reason):
    fired = sorted(e["alert"] for e in found if e.get("status") == "firing")
    ended = [e for e in found if "reason" in e]
    assert len(fired) >= 2
    assert sorted(e["alert"] for e in ended) == fired
    assert {(e["status"], e["reason"]) for e in ended} == {("accepted", reason)}
    assert len({e["id"] for e in found}) == len(found)
    for event in ended:
        jsonschema.validate(event, SCHEMA)


@pytest.mark.parametrize("crash", [False, True], ids=["stopped", "crashed"])
def test_ignoring_a_broken_sensor_gives_the_events_of_a_state_folder(broker, topic, fleet, crash):
    local = Pipeline(CONFIG, "line-0")
    expected = local.update(fleet.readings("line-0", 0, RESTART)).events
    local, _ = Pipeline.from_state(local.to_state(), WITHOUT_S3["monitor"])
    expected += local.update(fleet.readings("line-0", RESTART)).events

    for settings in ({}, WITHOUT_S3):
        with running(broker.url(topic), crash=crash, settings=settings) as observer:
            wait_for_samples(observer, RESTART)
    broker.send(topic, fleet.records(RESTART))
    run_to_end(broker.url(topic), settings=WITHOUT_S3)
    found = events(broker, topic)
    assert outline(found) == outline(as_json(expected))
    assert [e["sample"] for e in found] == [e.sample for e in expected]
    assert (found[-1]["type"], "s3" in found[-1]["sensors"]) == ("graph", False)
    assert_all_closed_once(found, "operator")


def test_a_network_refused_at_a_restart_still_shows_its_incident(broker, topic, fleet):
    run_to_end(broker.url(topic))
    observer, too_short = Observer(), replace(CONFIG, window=timedelta(seconds=2))
    with pytest.raises(StreamglError, match="could not be monitored"):
        run_to_end(broker.url(topic), observer, settings={"monitor": too_short})
    ((status, _),) = observer.snapshot().networks
    assert status.unjudged.reason == "refused"
    assert [event.sensors[0] for event in status.incidents] == ["s3"]
    assert len(views.network(observer, "line-0")["incidents"]) == 1
    assert observer.unwatched()


def test_a_forgotten_network_leaves_no_incident_open(broker, topic, fleet):
    run_to_end(broker.url(topic))
    with running(broker.url(topic), forget_after=timedelta(milliseconds=1)):
        wait_until(lambda: "reason" in events(broker, topic)[-1], "the closing events", pause=0.5)
    found = events(broker, topic)
    assert_all_closed_once(found, "timeout")
    assert found[-1]["type"] == "incident"
    assert "--forget-after" in found[-1]["summary"]


@pytest.mark.parametrize("lost", ["topic", "checkpoint", "snapshots"])
def test_lost_state_leaves_no_incident_open(broker, topic, fleet, lost):
    run_to_end(broker.url(topic))
    if lost == "topic":
        broker.delete_topic(f"{topic}.state")
    else:
        broker.send(topic, fleet.records(RESTART, RESTART + 5))
        run_to_end(broker.url(topic))  # a second snapshot, so that no replay from birth is left
        parts = ("ledger",) if lost == "checkpoint" else ("a", "b")
        stored = [r for r in broker.read(f"{topic}.state") if json.loads(r.key)[4] in parts]
        broker.send(f"{topic}.state", [(r.key, r.value[:-1], r.partition) for r in stored])
    for _ in range(2):
        run_to_end(broker.url(topic))
    assert_all_closed_once(events(broker, topic), "timeout")


def test_a_new_group_closes_no_incident_of_another_in_a_shared_events_topic(broker, topic, fleet):
    shared = {"events_topic": f"{topic}.events"}
    run_to_end(broker.url(topic), **shared)
    before = events(broker, topic)
    assert before[-1]["status"] == "firing"
    run_to_end(broker.url(topic), group=topic, start="latest", **shared)
    assert events(broker, topic) == before
