"""Whatever happens, each event appears once and in order, as if nothing had."""

import pytest

from streamgl_services.kafka.topics import prepare
from streamgl_services.settings.kafka import KafkaOptions, Topics
from tests.support import scenarios
from tests.support.broker.cluster import Cluster
from tests.support.fleet import Fleet, differences
from tests.support.scenarios import Trial


@pytest.fixture(scope="module")
def fleet():
    return Fleet(networks=12, length=1500)


@pytest.fixture(scope="module")
def expected(fleet):
    events = fleet.expected()
    assert all(len(found) > 8 for found in events.values())
    return events


def test_killed_owner_emits_each_event_once(broker, topic, fleet, expected, tmp_path):
    with Trial(broker, topic, fleet, tmp_path, partitions=2, portions=4) as trial:
        assert differences(scenarios.kill_repeatedly(trial, kills=4), expected) == []


def test_scaling_from_one_to_three_to_one_changes_no_event(
    broker, topic, fleet, expected, tmp_path
):
    with Trial(broker, topic, fleet, tmp_path, partitions=6, portions=7, seconds=1) as trial:
        assert differences(scenarios.scale_out_and_in(trial), expected) == []


def test_paused_owner_is_fenced_when_it_wakes(broker, topic, fleet, expected, tmp_path):
    with Trial(broker, topic, fleet, tmp_path, partitions=2, portions=2) as trial:
        assert differences(scenarios.pause_the_owner(trial, pauses=1), expected) == []


def test_broker_outage_fails_readiness_and_loses_nothing(kafka_jars, fleet, expected, tmp_path):
    def during_the_outage(daemon):
        assert "Kafka" in daemon.get("/readyz")[1]
        assert daemon.get("/healthz")[0] == 200
        assert daemon.values("streamgl_connected") == [0]
        assert "Traceback" not in daemon.log

    with (
        Cluster(tmp_path / "kafka") as cluster,
        Trial(cluster, "plant", fleet, tmp_path, partitions=2, portions=3) as trial,
    ):
        found = scenarios.restart_the_broker(trial, during_the_outage)
    assert differences(found, expected) == []


@pytest.fixture(scope="module")
def three_brokers(kafka_jars, tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("kafka"), nodes=3) as cluster:
        yield cluster


def test_a_topic_with_fewer_replicas_than_the_input_is_warned_of(three_brokers, topic, caplog):
    three_brokers.create_topic(topic)
    with three_brokers.admin() as admin:
        admin.create_topics({f"{topic}.events": {"num_partitions": 1, "replication_factor": 2}})
        admin.wait_for_topics([f"{topic}.events"])
        prepare(admin, Topics.of(topic, KafkaOptions()), create=True)
    assert "fewer replicas than the input's 3" in caplog.text
    assert f": {topic}.events. Reassign" in caplog.text


def test_killed_leader_of_three_brokers_changes_no_event(three_brokers, fleet, expected, tmp_path):
    with Trial(three_brokers, "plant", fleet, tmp_path, partitions=3, portions=3) as trial:
        assert differences(scenarios.kill_the_leader(trial, rounds=1), expected) == []
