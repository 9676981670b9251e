"""`accept` and `mute` through the control topic."""

import pytest

from streamgl.config import Mute
from streamgl.errors import InputError
from streamgl.pipeline import Pipeline
from streamgl_services.kafka.control import send_command
from streamgl_services.runtime.operator_commands import Command
from streamgl_services.settings.kafka import KafkaOptions, parse_address
from tests.support.broker.cluster import wait_until
from tests.support.fleet import CONFIG, START, Fleet, as_json, differences
from tests.support.running import events_in, run_to_end, running, streamgl, wait_for_samples


@pytest.fixture
def fleet(broker, topic):
    broker.create_topic(topic)
    return Fleet(networks=1, length=1500)


def send(broker, topic, command):
    return send_command(parse_address(broker.url(topic)), KafkaOptions(), command)


def test_accept_takes_effect_once_and_is_replayed_at_its_offset(broker, topic, fleet):
    incident = next(event for event in fleet.expected()["line-0"] if event["type"] == "incident")
    cut = incident["sample"] + 10
    pipeline = Pipeline(CONFIG, "line-0")
    expected = pipeline.update(fleet.readings("line-0", stop=cut)).events
    expected += pipeline.accept(incident["incident"]).events
    expected += pipeline.update(fleet.readings("line-0", cut)).events + pipeline.flush().events
    assert "accepted" in {event.status for event in expected}

    broker.send(topic, fleet.records(0, cut))
    with running(broker.url(topic), crash=True) as observer:
        wait_for_samples(observer, cut)
        target = (broker.url(topic), "--network", "line-0", "--incident", incident["incident"])
        assert streamgl("accept", *target).returncode == 0
        wait_until(lambda: "'accepted'" in str(events_in(broker, topic)), "the accept", pause=0.3)
        broker.send(topic, fleet.records(cut, 1000))
        wait_for_samples(observer, 1000)
    broker.send(topic, fleet.records(1000))
    run_to_end(broker.url(topic))
    assert differences(events_in(broker, topic)["line-0"], as_json(expected)) == []


def test_a_mute_may_come_before_its_network_and_after_junk(broker, topic, fleet, caplog):
    broker.create_topic(f"{topic}.control")
    broker.send(
        f"{topic}.control",
        [(None, b"hello"), (None, b'{"schema": 1, "command": "halt", "network": "line-0"}')],
    )
    answer = send(broker, topic, Command("line-0", mute=Mute(until=(START + 2000) * 10**9)))
    assert "No daemon has seen that network" in answer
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


def test_a_mistaken_accept_names_what_there_is_and_sends_nothing(broker, topic, fleet, monkeypatch):
    monkeypatch.setattr(Pipeline, "acceptable_incidents", lambda self: ["closed"])
    broker.send(topic, fleet.records(0, 100))
    run_to_end(broker.url(topic))
    with pytest.raises(InputError, match=r"no network 'line-9'.*'line-0'"):
        send(broker, topic, Command("line-9"))
    with pytest.raises(InputError, match=r"no incident 'x'.*These can: closed"):
        send(broker, topic, Command("line-0", incident="x"))
    assert broker.read(f"{topic}.control") == []
    send(broker, topic, Command("line-0", incident="closed"))
    assert len(broker.read(f"{topic}.control")) == 1
