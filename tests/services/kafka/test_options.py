import json

import pytest

from streamgl.errors import InputError
from streamgl.events import Event
from streamgl.graph import Edge
from streamgl_services.kafka.client_settings import client_settings
from streamgl_services.kafka.serializers import event_record
from streamgl_services.settings.kafka import Address, KafkaOptions, Topics, parse_address


def test_an_address_may_list_brokers_and_leave_out_the_port():
    found = parse_address("kafka://a,b.example:19092,[::1]:1/plant.raw")
    assert found == Address(("a:9092", "b.example:19092", "[::1]:1"), "plant.raw")


@pytest.mark.parametrize(
    ("address", "message"),
    [
        ("kafka://host:9092", "names no topic"),
        ("kafka://host:99999/t", "not a host and port"),
        ("kafka:///t", "not a host and port"),
        ("kafka://host/a b", "letters, digits"),
        ("kafka://me:hunter2@host/t", "--sasl-username"),
    ],
)
def test_a_bad_address_is_explained(address, message):
    with pytest.raises(InputError, match=message) as caught:
        parse_address(address)
    assert "hunter2" not in str(caught.value)


def test_topics_follow_the_group_unless_renamed():
    assert Topics.of("T", KafkaOptions()).events == "T.events"
    topics = Topics.of("T", KafkaOptions(group="G", rejected_topic="bin"))
    assert (topics.state, topics.rejected) == ("T.G.state", "bin")


def test_no_rename_makes_the_daemon_write_to_its_input():
    with pytest.raises(InputError, match="--events-topic is T, the input topic"):
        Topics.of("T", KafkaOptions(events_topic="T"))


def test_client_settings_pass_through_with_their_types():
    given = {
        "linger.ms": "7",
        "ssl_check_hostname": "False",
        "client_id": "1",
        "send_buffer_bytes": 9,
    }
    passed = {"linger_ms": 7, "ssl_check_hostname": False, "client_id": "1", "send_buffer_bytes": 9}
    assert client_settings(KafkaOptions(client=given)).items() >= passed.items()


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("sesion_timeout_ms", "Did you mean session_timeout_ms"),
        ("linger_ms", "must be a number"),
        ("isolation_level", "Exactly-once"),
        ("sasl_plain_password", "--sasl-password-file"),
    ],
)
def test_a_bad_client_setting_is_explained_without_its_value(key, message):
    with pytest.raises(InputError, match=message) as caught:
        client_settings(KafkaOptions(client={key: "hunter2"}))
    assert "hunter2" not in str(caught.value)


def test_a_graph_too_large_for_kafka_keeps_its_strongest_edges():
    edges = tuple(Edge((f"a{n:0100}", "b"), n / 10_000) for n in range(10_000))
    event = Event(id="1", network="n", time=None, sample=0, type="graph", edges=edges, summary="")
    value = event_record("events", event).value
    assert 850_000 < len(value) <= 1_000_000
    assert json.loads(value)["edges"][0]["strength"] == 0.9999
