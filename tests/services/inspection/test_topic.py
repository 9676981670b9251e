"""Against a real broker."""

import json
import tomllib

import pytest

from tests.support.command import streamgl

START = 1772360100


def test_a_topic_shows_its_networks_its_faults_and_what_a_run_needs(broker, topic):
    lines = [("north", f"pump a={k}.5,b={k % 7} {(START + 2 * k) * 10**9}") for k in range(100)]
    native = [
        ("south", json.dumps({"time": START + k, "values": {"x": k % 5, "y": k, "mode": "auto"}}))
        for k in range(50)
    ]
    broker.create_topic(topic)
    records = [*lines, ("south", "{broken"), *native]
    broker.send(topic, [(key.encode(), value.encode()) for key, value in records])
    seen = json.loads(streamgl("inspect", broker.url(topic), "--group", "trial", "--json").out)
    assert seen["rows"] == 151
    assert set(seen["format"].split(", ")) == {"influx", "native"}
    assert {n["name"]: n["period_seconds"] for n in seen["networks"]} == {"north": 2, "south": 1}
    assert {(s["network"], s["name"]): (s["readings"], s["mean"]) for s in seen["sensors"]} == {
        ("north", "pump.a"): (100, 50),
        ("north", "pump.b"): (100, pytest.approx(2.95)),
        ("south", "x"): (50, 2),
        ("south", "y"): (50, 24.5),
    }
    assert [aside["name"] for aside in seen["set_aside"]] == ["mode"]
    assert "rejected as malformed" in seen["warnings"][0]
    assert seen["topics"]["events"] == f"{topic}.trial.events"
    assert "group trial: Read" in seen["acls"]
    assert tomllib.loads(seen["settings"])["networks"]["north"]["period"] == "2s"

    text = streamgl("inspect", broker.url(topic)).out
    assert "151 sampled records" in text
    assert f"topic {topic}: Read" in text
    with broker.admin() as admin:
        assert [name for name in admin.list_topics() if name.startswith(topic)] == [topic]


def test_a_missing_topic_is_refused(broker, topic):
    streamgl("inspect", broker.url(topic)).assert_refused("does not exist")
