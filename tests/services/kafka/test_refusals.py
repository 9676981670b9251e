"""What brokers refuse is worked around, or reported with their reason."""

import json
from datetime import timedelta

import pytest
from kafka.admin import ConfigResource, ConfigResourceType

from streamgl.errors import StreamglError
from streamgl_services.kafka import client_internals, topics
from streamgl_services.kafka.clients import Clients
from streamgl_services.settings.kafka import KafkaOptions, parse_address
from tests.support.broker.cluster import wait_until
from tests.support.fleet import Fleet, differences
from tests.support.running import events_in, run_to_end, running

FLEET = Fleet(networks=1, length=1000)
SMALL = {"max.message.bytes": "4000"}  # under a snapshot, and under a batch of window records


def test_refused_tuning_leaves_a_state_topic_that_is_only_compacted(broker, topic, monkeypatch):
    monkeypatch.setitem(topics.STATE_CONFIGS, "segment.bytes", "1")
    broker.create_topic(topic)
    run_to_end(broker.url(topic))
    with broker.admin() as admin:
        assert topics._config(admin, f"{topic}.state", "cleanup.policy") == "compact"


def test_a_refused_topic_is_reported_with_the_brokers_reason(broker, topic, monkeypatch):
    monkeypatch.setitem(topics.STATE_CONFIGS, "cleanup.policy", "shred")
    broker.create_topic(topic)
    with pytest.raises(StreamglError, match=r"refused to create it \(Invalid.*shred.*Create it"):
        run_to_end(broker.url(topic))


def test_readings_for_replay_are_never_left_to_compaction(broker, topic):
    broker.create_topic(topic)
    run_to_end(broker.url(topic), repartition=True)
    with broker.admin() as admin:
        for role in ("repartition", "events", "control"):
            resource = ConfigResource(ConfigResourceType.TOPIC, f"{topic}.{role}")
            [own] = admin.describe_configs([resource], config_filter="modified")["topic"].values()
            assert own["cleanup.policy"]["value"] == "delete"  # whatever the cluster's default
    broker.create_topic(f"{topic}.other.repartition", configs={"cleanup.policy": "compact,delete"})
    with pytest.raises(StreamglError, match=r"Set cleanup\.policy=delete"):
        run_to_end(broker.url(topic), group="other", repartition=True)


def test_records_are_cut_to_a_low_max_message_bytes(broker, topic):
    broker.create_topic(topic)
    broker.create_topic(f"{topic}.state", 2, {"cleanup.policy": "compact", **SMALL})
    for role in ("events", "metrics", "rejected"):
        broker.create_topic(f"{topic}.{role}", configs=SMALL)
    broker.send(topic, [*FLEET.records(0, 700), (b"line-0", b"{" + b"\x01" * 50_000)])
    run_to_end(broker.url(topic))
    broker.delete_before(topic, 701)  # so that it must go on from the snapshot
    broker.send(topic, FLEET.records(700))
    run_to_end(broker.url(topic))
    assert differences(events_in(broker, topic), FLEET.expected()) == []
    assert [json.loads(r.value)["size"] for r in broker.read(f"{topic}.rejected")] == [50_001]


def test_a_limit_that_cannot_be_looked_up_splits_batches_or_is_named(
    broker, topic, monkeypatch, caplog
):
    monkeypatch.setattr(topics, "_config", lambda *_: None)  # as without DescribeConfigs
    broker.create_topic(topic)
    broker.create_topic(f"{topic}.metrics", configs={"max.message.bytes": "1000"})
    broker.send(topic, FLEET.records())
    run_to_end(broker.url(topic))
    samples = [json.loads(record.value)["sample"] for record in broker.read(f"{topic}.metrics")]
    assert samples == list(range(samples[0], FLEET.length, 32))

    broker.create_topic(f"{topic}.{topic}.state", 2, {"cleanup.policy": "compact", **SMALL})
    with running(broker.url(topic), group=topic, snapshot_every=timedelta(0)):
        told = f"for {topic}.{topic}.state, as it is over the topic's max.message.bytes"
        wait_until(lambda: told in caplog.text, "the message")


def test_each_workaround_takes_effect_in_the_client(broker):
    clients = Clients(parse_address(broker.url("any")), KafkaOptions())
    with clients.producer() as producer, clients.consumer(group_id="any") as consumer:
        assert consumer._client.cluster.config["allow_auto_create_topics"] is False
        consumer._coordinator.rejoin_needed = False
        client_internals.keep_rejoining(consumer)
        assert consumer._coordinator.rejoin_needed
    assert not producer._sender.is_alive()
