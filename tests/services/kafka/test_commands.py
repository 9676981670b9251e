"""Operators' commands through the control topic."""

import json
from dataclasses import replace

import pytest

from streamgl.config import Mute, SensorRule
from streamgl.config_parsing import parse_condition
from streamgl.pipeline import Pipeline
from streamgl_services.kafka import replica
from streamgl_services.kafka.control import TopicChannel
from streamgl_services.runtime.operator_commands import Command
from streamgl_services.settings import NetworkRule
from streamgl_services.settings.kafka import KafkaOptions, parse_address
from tests.support.broker.cluster import wait_until
from tests.support.command import streamgl
from tests.support.fleet import CONFIG, START, Fleet, as_json, differences
from tests.support.running import events_in, run_to_end, running, wait_for_samples


@pytest.fixture
def fleet(broker, topic):
    broker.create_topic(topic)
    return Fleet(networks=1, length=1500)


def send(broker, topic, command):
    return TopicChannel(parse_address(broker.url(topic)), KafkaOptions()).send(command)


def test_commands_take_effect_once_and_are_replayed_at_their_offset(broker, topic, fleet):
    incident = next(event for event in fleet.expected()["line-0"] if event["type"] == "incident")
    cut = incident["sample"] + 10
    pipeline = Pipeline(CONFIG, "line-0")
    expected = pipeline.update(fleet.readings("line-0", stop=cut)).events
    expected += pipeline.ack(incident["incident"], by="ann").events
    expected += pipeline.accept(incident["incident"], comment="new pump").events
    expected += pipeline.update(fleet.readings("line-0", cut)).events + pipeline.flush().events
    assert "accepted" in {event.status for event in expected}

    broker.send(topic, fleet.records(0, cut))
    with running(broker.url(topic), crash=True) as observer:
        wait_for_samples(observer, cut)
        target = (broker.url(topic), "--incident", incident["incident"])
        assert streamgl("ack", *target, "--by", "ann").out.startswith("Acknowledged")
        assert streamgl("accept", *target, "--comment", "new pump").out.startswith("Accepted")
        broker.send(topic, fleet.records(cut, 1000))
        wait_for_samples(observer, 1000)
    broker.send(topic, fleet.records(1000))
    run_to_end(broker.url(topic))
    assert differences(events_in(broker, topic)["line-0"], as_json(expected)) == []
    listed = json.loads(streamgl("incidents", broker.url(topic), "--json").out)
    answers = [(each["command"], each["by"], each["comment"]) for each in listed[0]["answers"]]
    assert answers == [("ack", "ann", None), ("accept", None, "new pump")]


def test_an_unchecked_mute_may_come_before_its_network_and_after_junk(broker, topic, fleet, caplog):
    broker.create_topic(f"{topic}.control")
    broker.send(
        f"{topic}.control",
        [(None, b"hello"), (None, b'{"schema": 1, "command": "halt", "network": "line-0"}')],
    )
    send(broker, topic, Command("line-0", mute=Mute(until=(START + 2000) * 10**9)))
    broker.send(topic, fleet.records())
    run_to_end(broker.url(topic))
    assert caplog.text.count("is ignored") == 2
    pipeline = Pipeline(CONFIG, "line-0")
    expected = pipeline.mute(Mute(until=(START + 2000) * 10**9)).events
    expected += pipeline.update(fleet.readings("line-0")).events + pipeline.flush().events
    found = events_in(broker, topic).get("line-0", [])
    assert differences(found, as_json(expected)) == []
    assert "incident" not in {event["type"] for event in found}


def test_a_mute_sent_while_the_daemon_is_down_covers_its_backlog(broker, topic, fleet):
    broker.send(topic, fleet.records(0, 530))
    with running(broker.url(topic), crash=True) as observer:
        wait_for_samples(observer, 530)
    send(broker, topic, Command("line-0", mute=Mute(until=(START + 2000) * 10**9)))
    broker.send(topic, fleet.records(530))
    run_to_end(broker.url(topic))
    alerts = [event for event in events_in(broker, topic)["line-0"] if event["type"] != "graph"]
    assert {event.get("muted") for event in alerts} == {True}


def test_a_stopped_daemons_commands_are_checked_and_wait(broker, topic, fleet):
    url = broker.url(topic)
    broker.send(topic, fleet.records(0, 100))
    run_to_end(url)
    streamgl("mute", url, "--network", "line-9", "--until", "1h").assert_refused("line-0")
    streamgl("mute", url, "--sensors", "nothing", "--until", "1h").assert_refused("nothing")
    streamgl("accept", url, "--incident", "x").assert_refused("no incident 'x'")
    assert broker.read(f"{topic}.control") == []
    assert "No monitor is running" in streamgl("mute", url, "--until", "900d", "--by", "ann").out
    assert "ann" in streamgl("mute", url, "--list").out
    with running(url) as observer:
        wait_for_samples(observer, 1)
        assert streamgl("mute", url, "--list").out.count("ann") == 1
        assert streamgl("unmute", url).out == "Unmuted all sensors in network 'line-0'.\n"
        assert streamgl("mute", url, "--list").out == "No mute.\n"


def test_typos_in_the_settings_get_a_warning(broker, topic, fleet, caplog, monkeypatch):
    monkeypatch.setattr(replica, "SETTLED_SECONDS", 0.2)
    known = fleet.readings("line-0").sensors[0]
    monitor = replace(
        CONFIG,
        context=("setpoint", known),
        running=parse_condition("speed > 0", "--running"),
        sensor_rules=(SensorRule(("valve_*",)),),
    )
    rules = tuple(NetworkRule(name, monitor) for name in ("line-0", "line0"))
    broker.send(topic, fleet.records(0, 100))
    with running(broker.url(topic), settings={"monitor": monitor, "rules": rules}):
        wait_until(lambda: "--running" in caplog.text, "the warnings")
    assert [message for message in caplog.messages if "matches no" in message] == [
        "[networks.line0] matches no network. Did you mean line-0?",
        "[[sensor]] match valve_* matches no sensor.",
        "--context setpoint matches no sensor.",
        "--running speed matches no sensor, so nothing stops.",
    ]
