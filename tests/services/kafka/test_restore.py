"""What a new owner makes of the state topic, whole or damaged."""

import json
from dataclasses import replace
from datetime import timedelta

import pytest

from streamgl.pipeline import Pipeline
from streamgl.state.codec import NewerStateError
from streamgl_services.kafka import replica
from tests.support.broker.cluster import wait_until
from tests.support.fleet import CONFIG, Fleet, as_json, differences
from tests.support.running import (
    events_in,
    run_to_end,
    running,
    samples_seen,
    wait_for_samples,
)


@pytest.fixture
def fleet(broker, topic):
    broker.create_topic(topic)
    return Fleet(networks=1, length=1300)


def stored(broker, topic):
    """What compaction would leave: the last record of each key, unless it is a tombstone."""
    last = {tuple(json.loads(record.key)[3:]): record for record in broker.read(f"{topic}.state")}
    return {key: record for key, record in last.items() if record.value is not None}


def overwrite(broker, record, value):
    broker.send(record.topic, [(record.key, value, record.partition)])


def run_in_parts(broker, topic, fleet, *rows):
    for start, stop in zip((0, *rows), rows, strict=False):
        broker.send(topic, fleet.records(start, stop))
        run_to_end(broker.url(topic))


def test_a_torn_snapshot_falls_back_to_the_one_before(broker, topic, fleet, caplog):
    run_in_parts(broker, topic, fleet, 600, 900)
    newest = stored(broker, topic)["line-0", "b", 0]
    overwrite(broker, newest, newest.value[:-1])
    broker.send(topic, fleet.records(900))
    run_to_end(broker.url(topic))
    assert "snapshot is torn" in caplog.text
    assert differences(events_in(broker, topic), fleet.expected()) == []


def test_with_both_snapshots_lost_the_baseline_is_learned_anew(broker, topic, fleet, caplog):
    run_in_parts(broker, topic, fleet, 300, 540)
    for key, record in stored(broker, topic).items():
        if key[1] in ("a", "b"):
            overwrite(broker, record, None)
    broker.send(topic, fleet.records(540))
    assert samples_seen(run_to_end(broker.url(topic))) == {"line-0": 760}
    assert "No whole snapshot is left" in caplog.text


def test_a_deleted_state_topic_is_reported(broker, topic, fleet, caplog):
    run_in_parts(broker, topic, fleet, 100)
    broker.delete_topic(f"{topic}.state")
    broker.send(topic, fleet.records(100, 300))
    assert samples_seen(run_to_end(broker.url(topic))) == {"line-0": 200}
    assert f"up to offset 100, but {topic}.state holds no state" in caplog.text


def test_partitions_added_to_the_state_topic_hide_no_state(broker, topic):
    fleet = Fleet(networks=2, length=900)
    broker.create_topic(topic, 2)
    broker.create_topic(f"{topic}.state", 2, {"cleanup.policy": "compact"})
    broker.send(topic, fleet.records(0, 700, partitions=2))
    run_to_end(broker.url(topic))
    broker.add_partitions(f"{topic}.state", 3)
    broker.send(topic, fleet.records(700, partitions=2))
    run_to_end(broker.url(topic))
    assert differences(events_in(broker, topic), fleet.expected()) == []


def test_a_snapshot_larger_than_a_record_and_a_transaction_is_restored(broker, topic, monkeypatch):
    monkeypatch.setattr(replica, "SNAPSHOT_BYTES", 512 << 10)
    fleet = Fleet(networks=1, length=700, sensors=200)
    broker.create_topic(topic)
    run_in_parts(broker, topic, fleet, 600)
    assert sum(len(record.value) for record in stored(broker, topic).values()) > 2**20
    broker.delete_before(topic, 600)
    broker.send(topic, fleet.records(600))
    run_to_end(broker.url(topic))
    assert differences(events_in(broker, topic), fleet.expected()) == []


def test_a_newer_format_is_refused_and_never_overwritten(broker, topic, fleet):
    run_in_parts(broker, topic, fleet, 100)
    ledger = stored(broker, topic)["line-0", "ledger", 0]
    overwrite(broker, ledger, b"\x00\x63 from a later release")
    broker.send(topic, fleet.records(100))
    before = len(broker.read(f"{topic}.state"))
    with pytest.raises(NewerStateError, match=f"{topic}.state is in state format 99"):
        run_to_end(broker.url(topic))
    assert len(broker.read(f"{topic}.state")) == before


def test_the_flush_of_until_end_is_replayed_where_it_happened(broker, topic, fleet):
    """Rows 20 to 29 come after a flush has closed them, and a replay must find them late too."""
    parts = [[*range(20), *range(30, 40)], [*range(20, 30), *range(40, 700)], range(700, 1300)]
    pipeline, expected = Pipeline(CONFIG, "line-0"), []
    for count, rows in enumerate(parts):
        for row in rows:
            expected += pipeline.update(fleet.readings("line-0", row, row + 1)).events
        expected += pipeline.flush().events
        broker.send(topic, (record for row in rows for record in fleet.records(row, row + 1)))
        if count == 1:  # its only snapshot is lost, so the replay starts from its birth
            overwrite(broker, stored(broker, topic)["line-0", "a", 0], None)
        ((status, _),) = run_to_end(broker.url(topic)).snapshot().networks
    assert status.dropped == pipeline.status().dropped
    assert sum(status.dropped.values()) > 0
    assert differences(events_in(broker, topic)["line-0"], as_json(expected)) == []


def test_where_a_replay_disagrees_the_committed_alerts_win(broker, topic, fleet):
    """In the replay the sensor whose alert is open is context, so it never raises that alert."""
    expected = fleet.expected()["line-0"]
    first = next(event for event in expected if event["type"].startswith("sensor."))
    broker.send(topic, fleet.records(0, first["sample"] + 5))
    with running(broker.url(topic), crash=True) as observer:
        wait_for_samples(observer, first["sample"] + 5)
    broker.send(topic, fleet.records(first["sample"] + 5, first["sample"] + 200))
    changed = replace(CONFIG, context=tuple(first["sensors"]))
    run_to_end(broker.url(topic), settings={"monitor": changed})
    events = events_in(broker, topic)["line-0"]
    statuses = [event["status"] for event in events if event.get("alert") == first["alert"]]
    assert (statuses[0], statuses[-1], statuses.count("firing")) == ("firing", "resolved", 1)
    assert len({event["id"] for event in events}) == len(events)


def test_an_idle_network_pins_no_replay(broker, topic, caplog):
    fleet = Fleet(networks=2, length=900)
    idle, busy = ([r for r in fleet.records() if r[0] == key] for key in (b"line-0", b"line-1"))
    broker.create_topic(topic)
    broker.send(topic, idle[:600])
    run_to_end(broker.url(topic))
    broker.send(topic, busy[:600])
    with running(broker.url(topic)) as observer:
        wait_for_samples(observer, 600, "line-1")
    broker.delete_before(topic, 1200)
    broker.send(topic, idle[600:700])
    with running(broker.url(topic), crash=True) as observer:
        wait_for_samples(observer, 700)
    broker.send(topic, idle[700:] + busy[600:])
    run_to_end(broker.url(topic))
    assert "aged out" not in caplog.text
    assert differences(events_in(broker, topic), fleet.expected()) == []


def test_a_network_that_stays_away_leaves_no_state_and_no_series(broker, topic, fleet):
    run_in_parts(broker, topic, fleet, 100)
    assert ("line-0", "a", 0) in stored(broker, topic)
    with running(broker.url(topic), forget_after=timedelta(seconds=1)) as observer:
        wait_until(
            lambda: list(stored(broker, topic)) == [("", "mark", 0)], "tombstones", pause=0.5
        )
    assert samples_seen(observer) == {}
