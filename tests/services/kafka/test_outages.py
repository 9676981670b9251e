"""Each kind of trouble with brokers and topics ends in recovery, or in a clear message."""

import socket

import pytest
from kafka import OffsetAndMetadata, TopicPartition

from streamgl.errors import InputError, StreamglError
from tests.support.broker.cluster import HOST, wait_until
from tests.support.fleet import Fleet, differences
from tests.support.running import (
    events_in,
    run_to_end,
    running,
    samples_seen,
    streamgl,
    wait_for_samples,
)

FLEET = Fleet(networks=1, length=1200)


def graphs(broker, topic):
    return [event for event in events_in(broker, topic)["line-0"] if event["type"] == "graph"]


def test_an_unreachable_broker_gives_one_message():
    with socket.socket() as reserved:
        reserved.bind((HOST, 0))
        server = f"{HOST}:{reserved.getsockname()[1]}"
        quick = ("--kafka", "bootstrap_timeout_ms=1000", "--log-level", "warning")
        done = streamgl("run", f"kafka://{server}/plant", "--listen", f"{HOST}:0", *quick)
    (message,) = done.stderr.splitlines()
    assert done.returncode == 1
    assert f"Cannot reach Kafka at {server}" in message
    assert "broker is running" in message


def test_a_missing_input_topic_is_awaited_and_never_created(broker, topic):
    with pytest.raises(StreamglError, match=f"Topic {topic} does not exist"):
        run_to_end(broker.url(topic))
    with running(broker.url(topic)) as observer:
        wait_until(lambda: "does not exist" in str(observer.health.obstacles()), "the reason")
        broker.create_topic(topic)
        broker.send(topic, FLEET.records(0, 200))
        wait_for_samples(observer, 200)
        assert observer.health.obstacles() == []


def test_no_create_topics_names_the_topic_and_how_to_make_it(broker, topic):
    broker.create_topic(topic, 2)
    with pytest.raises(StreamglError, match=rf"{topic}.state does not exist.* 3 .*compact"):
        run_to_end(broker.url(topic), create_topics=False)
    with broker.admin() as admin:
        assert [name for name in admin.list_topics() if topic in name] == [topic]


def test_topics_made_by_hand_serve_if_the_state_is_compacted(broker, topic):
    broker.create_topic(topic, 2)
    for role in ("events", "metrics", "rejected", "control", "state"):
        broker.create_topic(f"{topic}.{role}")
    with pytest.raises(InputError, match=r"cleanup\.policy=delete"):
        run_to_end(broker.url(topic), create_topics=False)
    broker.create_topic(f"{topic}.kept", configs={"cleanup.policy": "compact"})
    for start, stop in ((0, 600), (600, 1200)):
        broker.send(topic, FLEET.records(start, stop))
        run_to_end(broker.url(topic), create_topics=False, state_topic=f"{topic}.kept")
    assert differences(events_in(broker, topic), FLEET.expected()) == []


def test_an_aged_out_offset_is_reported_and_the_baseline_kept(broker, topic, caplog):
    broker.create_topic(topic)
    broker.send(topic, FLEET.records(0, 540))
    run_to_end(broker.url(topic))
    broker.send(topic, FLEET.records(540))
    broker.delete_before(topic, 800)
    ((status, _),) = run_to_end(broker.url(topic)).snapshot().networks
    assert f"Offsets 540 to 799 of partition 0 of {topic} aged out" in caplog.text
    assert status.last_sample == 1199
    assert len(graphs(broker, topic)) == 1


def test_an_input_topic_made_anew_is_read_from_its_beginning(broker, topic, caplog):
    broker.create_topic(topic)
    broker.send(topic, FLEET.records(0, 800))
    with running(broker.url(topic)) as observer:
        wait_for_samples(observer, 800)
        broker.delete_topic(topic)
        broker.create_topic(topic)
        broker.send(topic, FLEET.records(800))
        wait_for_samples(observer, 1200)
    assert "made anew" in caplog.text
    assert differences(events_in(broker, topic), FLEET.expected()) == []


def test_a_partition_added_to_the_input_is_picked_up(broker, topic):
    fleet = Fleet(networks=2, length=700)
    old, new = ([r for r in fleet.records(partitions=2) if r[2] == n] for n in (0, 1))
    broker.create_topic(topic)
    broker.send(topic, old[:600])
    with running(broker.url(topic), group=topic, client={"metadata_max_age_ms": 500}) as observer:
        wait_for_samples(observer, 600)
        broker.add_partitions(topic, 2)
        broker.send(topic, old[600:] + new[:600])
        wait_for_samples(observer, 600, "line-1")
    broker.send(topic, new[600:])
    run_to_end(broker.url(topic), group=topic)
    assert differences(events_in(broker, f"{topic}.{topic}"), fleet.expected()) == []


@pytest.mark.parametrize("fate", ["expired", "rewound"])
def test_the_state_outlasts_the_groups_offsets(broker, topic, fate):
    broker.create_topic(topic)
    broker.send(topic, FLEET.records(0, 800))
    run_to_end(broker.url(topic), group=topic)
    with broker.admin() as admin:
        if fate == "expired":
            admin.delete_groups([topic])
        else:
            admin.alter_group_offsets(
                topic, {TopicPartition(topic, 0): OffsetAndMetadata(5, "", -1)}
            )
    broker.send(topic, FLEET.records(800))
    assert samples_seen(run_to_end(broker.url(topic), group=topic)) == {"line-0": 1200}
    assert differences(events_in(broker, f"{topic}.{topic}"), FLEET.expected()) == []
