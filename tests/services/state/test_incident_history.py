"""Past incidents in a --state folder, and `streamgl incidents`."""

import json
import shutil
from pathlib import Path

import pytest

from streamgl_services.state.incident_history import KEPT_ALERTS, KEPT_INCIDENTS, IncidentHistory
from tests.support.builders import event
from tests.support.command import SMALL, incidents, streamgl
from tests.support.plant_files import write_lines


@pytest.fixture(scope="module")
def resumed(lines, tmp_path_factory):
    """Three runs: the first ends within an incident, and the last begins after its end."""
    folder = tmp_path_factory.mktemp("resumed")
    state, listings = folder / "state", []
    for rows in (1500, 2100, len(lines)):
        plant = write_lines(folder / "plant.csv", lines[:rows])
        run = streamgl("run", plant, *SMALL, "--state", state, "--report", folder / "report.html")
        assert run.status == 0, run.err
        listings.append(json.loads(streamgl("incidents", state, "--json").out))
    return folder, listings


def test_the_list_agrees_with_the_events_of_one_unbroken_run(resumed, plant_events):
    _, (early, _, final) = resumed
    starts, ends = incidents(plant_events), incidents(plant_events, "resolved")
    assert [(each["incident"], each["status"]) for each in early] == [
        (starts[0]["incident"], "open")
    ]
    assert [(each["incident"], each["fired_time"]) for each in final] == [
        (start["incident"], start["time"]) for start in starts
    ]
    first, end = final[0], ends[0]
    assert (first["status"], first["ended_time"]) == ("resolved", end["time"])
    assert first["onset_time"] == end["onset_time"]
    own = [e for e in plant_events if e.get("incident") == end["incident"]]
    alerts = {e["alert"] for e in own if e["type"] != "incident"}
    assert {alert["alert"] for alert in first["alerts"]} == alerts
    assert first["alert_count"] == len(alerts)


def test_a_resumed_run_reports_an_incident_that_ended_before_it(resumed):
    folder, (_, before, _) = resumed
    assert before[0]["status"] == "resolved"
    report = (folder / "report.html").read_text()
    assert before[0]["incident"] in report
    assert before[0]["alerts"][0]["alert"] in report


def test_the_table_and_its_filters(resumed):
    folder, (*_, final) = resumed
    state, first = folder / "state", final[0]

    def listed(*flags):
        return first["incident"] in streamgl("incidents", state, *flags).out

    header, row, *_ = streamgl("incidents", state).out.splitlines()
    assert row[header.index("onset") :].startswith(first["onset_time"])
    assert row[header.index("suspects") :].startswith("discharge_pressure")
    assert listed("--from", first["ended_time"], "--network", "default")
    assert listed("--from", first["ended"])
    assert not listed("--from", first["ended"] + 1)
    assert not listed("--from", "1h")
    streamgl("incidents", state, "--network", "x").assert_refused("no network 'x'", "default")
    streamgl("incidents", state, "--from", "soon").assert_refused("--from")
    streamgl("incidents", folder).assert_refused("neither a --state folder")


def test_the_first_release_stored_no_history_and_its_open_incidents_are_listed(tmp_path):
    release = Path(__file__).parents[2] / "compatibility" / "releases" / "0.1.0"
    state = shutil.copytree(release / "folder", tmp_path / "state")
    listed = json.loads(streamgl("incidents", state, "--json").out)
    assert [(each["status"], each["sensors"][0], len(each["alerts"])) for each in listed] == [
        ("open", "pump", 2),
        ("open", "level", 2),
    ]


def test_the_history_is_bounded_and_keeps_what_is_open():
    history = IncidentHistory()
    history.add([event("incident", 0, ["a"], alert="open")])
    for n in range(1, KEPT_INCIDENTS + 31):
        pairs = [["a", f"s{k}"] for k in range(KEPT_ALERTS + 5)]
        for sample, state in ((2 * n, "firing"), (2 * n + 1, "resolved")):
            history.add(
                event("edge.lost", sample, pair, state, f"{n} {pair}", incident=f"i{n}")
                for pair in pairs
            )
            history.add([event("incident", sample, ["a"], state, f"i{n}")])
        if n % 50 == 0:
            history = IncidentHistory(history.encode())
    log = IncidentHistory(history.encode()).read()
    kept = {entry.event.alert: entry for entry in log.entries() if entry.event.type == "incident"}
    assert kept.keys() == {"open", *(f"i{n}" for n in range(31, KEPT_INCIDENTS + 31))}
    assert log.dropped_incidents == 30
    assert len(log.entries()) == 1 + KEPT_INCIDENTS * (1 + KEPT_ALERTS)
    assert kept["i40"].alert_count == KEPT_ALERTS + 5


def test_a_damaged_history_is_reported_and_begun_anew(caplog):
    history = IncidentHistory(b"not a history")
    history.add([event("incident", 0, ["a"], alert="new")])
    (entry,) = IncidentHistory(history.encode()).read().entries()
    assert (entry.event.alert, entry.ended) == ("new", None)
    assert "damaged" in caplog.text


def test_a_damaged_history_regains_what_is_open_and_a_whole_one_is_left_alone():
    opened = event("incident", 5, ["a"], alert="i")
    latest = event("incident", 9, ["a"], "updated", "i")
    whole, damaged = IncidentHistory(), IncidentHistory(b"not a history")
    whole.add([opened])
    for history in (whole, damaged):
        history.include([latest])
    assert [entry.event for entry in whole.read().entries()] == [opened]
    assert [entry.event for entry in damaged.read().entries()] == [latest]
