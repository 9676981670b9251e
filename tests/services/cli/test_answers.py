"""`ack`, `accept`, `mute` and `unmute`, on a --state folder."""

import json

import pytest

from tests.support.command import SMALL, incidents, read_until, send, started, streamgl
from tests.support.plant_files import fleet_lines, plant_lines, write_lines


@pytest.fixture
def state(tmp_path):
    return tmp_path / "state"


@pytest.fixture
def resume(tmp_path, state):
    def resume(lines, *flags):
        path = write_lines(tmp_path / "part.csv", lines)
        return streamgl("run", path, *SMALL, "--state", state, "--events", "-", *flags).events

    return resume


def test_answers_wait_for_a_stopped_monitor_and_are_kept_with_their_names(resume, lines, state):
    (opened,) = incidents(resume(lines[:1600]))
    target = state, "--incident", opened["incident"]
    answer = streamgl("ack", *target, "--by", "ann", "--comment", "on my way")
    assert "waits. No monitor is running" in answer.out
    acknowledged = incidents(resume(lines[:1601]), "updated")[0]
    assert (acknowledged["acknowledged"], acknowledged["by"]) == (True, "ann")
    assert streamgl("accept", *target, "--by", "bo").status == 0
    (accepted,) = incidents(resume(lines[:1602]), "accepted")
    assert (accepted["reason"], accepted["by"]) == ("operator", "bo")
    assert not incidents(resume(lines[:1603]), "accepted")

    (listed,) = json.loads(streamgl("incidents", state, "--json").out)
    answers = [(each["command"], each["by"], each["comment"]) for each in listed["answers"]]
    assert answers == [("ack", "ann", "on my way"), ("accept", "bo", None)]
    assert "on my way" in streamgl("incidents", state).out
    streamgl("ack", *target).assert_refused("has ended")


def test_a_running_monitor_confirms_each_command_and_refuses_a_mistaken_one(lines, state):
    with started("run", "-", *SMALL, "--state", state, "--network", "line-3") as process:
        send(process, lines[:1600])
        incident = read_until(process.stdout, "    incident ")[-1].split()[1].rstrip(",")
        streamgl("accept", state, "--network", "line3").assert_refused("nearest: line-3")
        streamgl("accept", state, "--incident", incident[:-1]).assert_refused(incident)
        answer = streamgl("ack", state, "--incident", incident, "--by", "ann")
        assert answer.out == f"Acknowledged incident {incident} in network 'line-3'.\n"
        assert "by ann" in read_until(process.stdout, "ACK")[-1]
        assert streamgl("accept", state).out == "Accepted all alerts in network 'line-3'.\n"
        assert "discharge_pressure" in read_until(process.stdout, "ACCEPTED")[-1]
        assert "nothing to accept" in streamgl("accept", state).out


@pytest.mark.parametrize(
    "until",
    ["--until 2026-03-01T01:33 --timezone Europe/Oslo", "--from 2026-03-01T00:20Z --until 13m"],
)
def test_mute_reaches_a_stopped_monitor(resume, lines, state, until):
    resume(lines[:1200])
    streamgl("mute", state, "--until", "2025-03-01T00:00Z").assert_refused("would do nothing")
    assert streamgl("mute", state, *until.split(), "--by", "ann").status == 0
    events = resume(lines)
    assert any(event.get("muted") for event in events)
    assert not incidents(events)
    assert "mute * " in streamgl("incidents", state).out


@pytest.mark.parametrize("ending", ["unmute", "mute --until 2026-03-01T00:21Z"])
def test_a_mute_that_is_ended_or_shortened_hides_nothing_after(resume, lines, state, ending):
    resume(lines[:1200])
    streamgl("mute", state, "--until", "2026-03-02T00:00Z", "--by", "ann", "--comment", "a\x1b[2J")
    waiting = streamgl("mute", state, "--list").out
    assert waiting.split()[-4:] == ["*", "2026-03-02T00:00:00Z", "ann", "a\\x1b[2J"]
    resume(lines[:1201])
    assert streamgl("mute", state, "--list").out == waiting
    command, *flags = ending.split()
    assert streamgl(command, state, *flags).status == 0
    assert "ann" not in streamgl("mute", state, "--list").out
    assert incidents(resume(lines))
    assert streamgl("mute", state, "--list").out == "No mute.\n"


def test_a_mistaken_command_is_refused_with_the_nearest_names(resume, state, tmp_path):
    (tmp_path / "s.toml").write_text('[[mute]]\nsensors = ["fan_speed"]\nuntil = 5000')
    resume(plant_lines(100, None, timed=False), "--config", tmp_path / "s.toml")
    for command, words in (
        ("mute --until 500 --sensors vibration,vibraton", "The nearest: vibration"),
        ("unmute --sensors valve_*", "matches 'valve_*'"),
        ("unmute --sensors fan_*", "settings file"),
        ("mute --until 2h", "no time stamps"),
        ("mute --list --network defualt", "The nearest: default"),
        ("ack --incident x", "no open incident 'x'"),
        ("accept --incident=", "--incident is empty"),
        (f"accept --by {'x' * 101}", "Shorten it"),
    ):
        verb, *flags = command.split()
        streamgl(verb, state, *flags).assert_refused(words)
    assert "nothing to unmute" in streamgl("unmute", state, "--sensors", "vibration").out
    assert not list(state.glob("*.command"))
    answer = streamgl("mute", state, "--until", 500, "--sensors", "flow,fan_p*")
    assert "mute flow, fan_p* in network 'default' until sample 500 waits" in answer.out


def test_each_command_has_its_own_help():
    verbs = ("ack", "accept", "mute", "unmute")
    assert len({streamgl(verb, "--help").out.splitlines()[2] for verb in verbs}) == 4


def test_among_several_networks_an_incident_tells_its_own(resume, state):
    fleet = fleet_lines(("north", "south"), 1600, first_fault=1400)
    opened = incidents(resume(fleet, "--network-field", "site"))[0]
    streamgl("mute", state, "--until", "1h").assert_refused("--network", opened["network"])
    answer = streamgl("accept", state, "--incident", opened["incident"])
    assert repr(opened["network"]) in answer.out
