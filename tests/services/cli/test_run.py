import json
import re
from dataclasses import replace
from urllib.request import urlopen

import pytest

from streamgl.pipeline import Pipeline
from streamgl_services.runtime import pipelines
from tests.support.command import (
    SMALL,
    incidents,
    outline,
    parse_events,
    read_until,
    send,
    started,
    streamgl,
)
from tests.support.plant_files import fleet_lines, plant_lines, write_lines

SITES = ("north", "south", "west")


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    path = tmp_path_factory.mktemp("fleet") / "fleet.csv"
    write_lines(path, fleet_lines(SITES, 1600, first_fault=1400))
    return "run", path, *SMALL, "--network-field", "site", "--events", "-"


def networks_with_incidents(outcome):
    return {event["network"] for event in incidents(parse_events(outcome.out))}


def test_a_fault_is_one_incident_that_names_its_sensor(plant_events):
    (opened,) = incidents(plant_events)
    assert opened["sensors"][0] == "discharge_pressure"
    assert 1400 <= opened["sample"] < 1450
    assert len(incidents(plant_events, "resolved")) == 1


def test_a_person_reads_the_incident_and_a_summary_while_the_file_gets_every_event(
    plant, plant_events, tmp_path
):
    outcome = streamgl("run", plant, *SMALL, "--events", tmp_path / "e.jsonl")
    assert re.search(r"^2026-03-01T00:23:\d\dZ  [A-Z]+ +discharge_pressure", outcome.out, re.M)
    assert outcome.out.splitlines()[-1].startswith(
        "2,200 samples (37 min) of 14 sensors: 1 incident"
    )
    assert parse_events((tmp_path / "e.jsonl").read_text()) == plant_events


def test_a_short_file_gets_smaller_sizes_as_flags_that_repeat_the_run(plant):
    chosen = streamgl("run", plant, "--events", "-")
    flags = re.search(r"--window \d+ --hop \d+ --baseline \d+", chosen.err)[0].split()
    assert incidents(chosen.events)
    assert streamgl("run", plant, *flags, "--events", "-").events == chosen.events


def test_a_file_that_ends_before_its_baseline_does_not_pass_for_healthy(plant):
    outcome = streamgl("run", plant, "--window", 512)
    assert (outcome.status, outcome.out) == (0, "")
    assert "Nothing was tested" in outcome.err


def test_a_healthy_recording_makes_the_monitor_ready_at_once(tmp_path):
    healthy = write_lines(tmp_path / "healthy.csv", plant_lines(1500, None, seed=1))
    today = write_lines(tmp_path / "today.csv", plant_lines(200, first_fault=100))
    events = streamgl("run", today, "--baseline-from", healthy, *SMALL, "--events", "-").events
    assert incidents(events)[0]["sensors"][0] == "discharge_pressure"


def test_a_recording_of_other_sensors_is_questioned(plant, lines, tmp_path):
    other = write_lines(tmp_path / "other.csv", [lines[0].upper(), *lines[1:1200]])
    assert "right file" in streamgl("run", plant, "--baseline-from", other, *SMALL).err


def test_a_run_that_ends_with_its_baseline_says_that_no_edge_was_tested(lines, tmp_path):
    path = write_lines(tmp_path / "start.csv", lines[:1026])
    assert "No edge was tested" in streamgl("run", path, *SMALL).err


def test_a_lasting_change_is_adopted_and_a_new_graph_follows(plant):
    events = streamgl("run", plant, *SMALL, "--adopt-after", "2m", "--events", "-").events
    accepted = incidents(events, "accepted")[0]
    assert accepted["reason"] == "timeout"
    assert accepted["sample"] in [event["sample"] for event in events if event["type"] == "graph"]


def test_a_context_sensor_never_alerts(plant):
    events = streamgl("run", plant, *SMALL, "--context", "*_pressure", "--events", "-").events
    assert [event["type"] for event in events] == ["graph"]
    assert "discharge_pressure" in events[0]["sensors"]


def test_a_glob_that_matches_nothing_is_reported(plant):
    flags = "--ignore", "flw,fan_*,a_text_column", "--context", "setpoint"
    log = streamgl("run", plant, *SMALL, *flags).err
    assert [line for line in log.splitlines() if "matches no" in line] == [
        "warning: --ignore flw matches no sensor. Did you mean flow?",
        "warning: --context setpoint matches no sensor.",
    ]


def test_a_rule_or_a_gate_that_matches_nothing_is_reported(plant, tmp_path):
    (tmp_path / "s.toml").write_text('[[sensor]]\nmatch = ["flow", "valve_*"]\nfor = 3')
    flags = "--config", tmp_path / "s.toml", "--running", "flw > 0"
    log = streamgl("run", plant, *SMALL, *flags).err
    assert [line for line in log.splitlines() if "matches no" in line] == [
        "warning: [[sensor]] match valve_* matches no sensor.",
        "warning: --running flw matches no sensor, so nothing stops. Did you mean flow?",
    ]


def test_a_json_log_carries_each_event_of_an_incident(plant, plant_events):
    outcome = streamgl("run", plant, *SMALL, "--log-format", "json")
    logged = [
        entry["event"] for entry in map(json.loads, outcome.err.splitlines()) if "event" in entry
    ]
    assert logged == [event for event in plant_events if event["type"] == "incident"]
    assert not outcome.out


def test_settings_split_a_file_into_networks(plant, tmp_path):
    tables = '[networks.water]\nsensors = ["flow", "*_pressure"]\n[networks.fan]\nsensors = "fan_*"'
    (tmp_path / "s.toml").write_text(f'source = "{plant}"\nwindow = 128\n{tables}')
    events = streamgl("run", "--config", tmp_path / "s.toml", "--events", "-").events
    assert {event["network"] for event in events if event["type"] == "graph"} == {"water", "fan"}
    assert [event["network"] for event in incidents(events)] == ["water"]


def test_a_mute_in_the_settings_opens_no_incident(plant, tmp_path):
    (tmp_path / "s.toml").write_text(
        "[[mute]]\nfrom = 2026-03-01T00:23:00Z\nuntil = 2026-03-01T00:33:00Z"
    )
    events = streamgl("run", plant, *SMALL, "--config", tmp_path / "s.toml", "--events", "-").events
    assert any(event.get("muted") for event in events)
    assert not incidents(events)


def test_worker_processes_give_the_same_events_in_the_same_order(fleet):
    alone = streamgl(*fleet)
    assert networks_with_incidents(alone) == set(SITES)
    assert streamgl(*fleet, "--workers", 2).events == alone.events


def test_threads_give_the_same_events(plant, plant_events):
    assert streamgl("run", plant, *SMALL, "--workers", 2, "--events", "-").events == plant_events


def test_a_network_past_the_limit_is_refused_and_the_others_carry_on(fleet):
    outcome = streamgl(*fleet, "--max-networks", 2)
    outcome.assert_refused("west", "--max-networks", status=1)
    assert networks_with_incidents(outcome) == {"north", "south"}


def test_a_network_past_the_memory_is_refused_and_the_others_carry_on(fleet, monkeypatch):
    monkeypatch.setattr(Pipeline, "memory_bytes", lambda _: 400_000)
    outcome = streamgl(*fleet, "--max-memory", "1MB")
    outcome.assert_refused("west", "--max-memory", status=1)
    assert networks_with_incidents(outcome) == {"north", "south"}


def test_a_network_with_too_many_sensors_leaves_the_others_running(tmp_path):
    wide = [{"site": "wide", "sample": 0, "values": dict.fromkeys("abcde", 1)}]
    slim = [{"site": "slim", "sample": k, "values": {"a": k % 7, "b": k % 5}} for k in range(40)]
    path = write_lines(tmp_path / "mixed.jsonl", map(json.dumps, wide + slim))
    outcome = streamgl("run", path, "--network-field", "site", "--max-sensors", 3)
    outcome.assert_refused("wide", "--max-sensors", status=1)
    assert "after 40 samples" in outcome.err


def test_a_crash_in_one_network_leaves_the_others_running(fleet, monkeypatch):
    update = Pipeline.update

    def crash_in_south(pipeline, readings):
        if pipeline.status().network == "south":
            raise ZeroDivisionError
        return update(pipeline, readings)

    monkeypatch.setattr(Pipeline, "update", crash_in_south)
    outcome = streamgl(*fleet)
    assert outcome.status == 1
    assert outcome.err.count("Network south is not monitored") == 1
    assert networks_with_incidents(outcome) == {"north", "west"}


def test_a_solve_that_hits_the_cap_is_logged(plant, monkeypatch):
    update = Pipeline.update

    def capped(pipeline, readings):
        output = update(pipeline, readings)
        output.windows = [replace(window, converged=False) for window in output.windows]
        return output

    monkeypatch.setattr(Pipeline, "update", capped)
    assert "stopped at the cap" in streamgl("run", plant, *SMALL).err


def test_a_long_warm_up_shows_its_progress(lines, tmp_path, monkeypatch):
    monkeypatch.setattr(pipelines, "PROGRESS_SECONDS", 0)
    path = write_lines(tmp_path / "start.csv", lines[:513])
    progress = "Learning the baseline: 50% of 1,024 samples, 8.5 min of readings to go."
    assert progress in streamgl("run", path, *SMALL).err


def test_standard_input_is_watched_and_served_while_it_is_open(lines, plant_events):
    flags = "--events", "-", "--listen", "127.0.0.1:0", "--log-format", "json"
    with started("run", "-", *SMALL, *flags) as process:
        url = json.loads(read_until(process.stderr, "http://")[-1])["message"].split()[-1]
        send(process, lines[:1500])
        early = read_until(process.stdout, '"type": "incident"')
        with urlopen(f"{url.rstrip('/')}/readyz") as answer:
            assert answer.status == 200
        send(process, lines[1500:])
        process.stdin.close()
        events = parse_events("".join(early) + process.stdout.read())
        assert all(json.loads(line)["level"] == "info" for line in process.stderr)
        assert process.wait() == 0
    assert outline(events) == outline(plant_events)
