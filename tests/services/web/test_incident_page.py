"""What the page says of one incident."""

import json
import re
from dataclasses import replace
from datetime import datetime

import pytest
from playwright.sync_api import expect

from streamgl.detect.alerts.wording import dead
from streamgl.status import SensorStatus
from streamgl_services.state.incident_history import IncidentHistory
from streamgl_services.telemetry.alert_log import AlertLog
from streamgl_services.web.server import serve
from tests.services.web.stage import chart, definitions
from tests.services.web.stories import Story, fault, timed
from tests.support.builders import IMAGE, edge
from tests.support.command import incidents, streamgl
from tests.support.plant_files import plant_lines, write_lines


def as_stamp(shown):
    return datetime.strptime(shown, "%d %b %Y, %H:%M:%S").isoformat() + "Z"


def test_the_terminal_the_events_and_the_page_tell_the_same_incidents(page, tmp_path):
    recording = write_lines(tmp_path / "plant.csv", plant_lines(7600, first_fault=4200))
    log, report = tmp_path / "events.jsonl", tmp_path / "run.html"
    terminal = streamgl("run", recording, "--events", log, "--report", report).out
    events = [json.loads(line) for line in log.read_text().splitlines()]
    starts = {event["incident"]: event for event in incidents(events)}
    ends = incidents(events, "resolved")
    assert len(ends) >= 2
    page.goto(report.as_uri())
    expect(page.locator(".incident")).to_have_count(len(starts))
    for end in ends:
        name = end["incident"]
        own = [event for event in events if event.get("incident") == name]
        alerts = {event["alert"] for event in own} - {name}
        closing = rf"(\S+) +RESOLVED +incident {name} \((.+)\) after (.+) and (\d+) alert.* (\S+Z)"
        ended, suspect, length, count, began = re.search(closing, terminal).groups()

        page.locator(".incident", has_text=name).click()
        expect(page.locator("#summary .id")).to_have_text(name)
        times = definitions(page.locator("#summary"))
        assert as_stamp(times["Began"]) == began == end["onset_time"]
        assert as_stamp(times["Ended"]) == ended == end["time"]
        assert as_stamp(times["Alerted"]) == starts[name]["time"]
        assert times["Was open"] == length
        assert page.locator(".suspect.first").get_attribute("title") == suspect == end["sensors"][0]
        assert page.locator("#alerts tbody tr").count() == int(count) == len(alerts)
        expect(page.locator("#summary q").first).to_have_text(starts[name]["summary"])
        worst = min(event["severity"] for event in own if event["type"] == "incident")
        expect(page.locator("#summary .badge")).to_contain_text(worst)


def test_findings_have_their_present_length_and_once_ended_the_past_tense(page):
    stuck = {"incident": "i", "onset": 988, "summary": dead("b", 4.5, "bar", [])}
    high = {"incident": "i", "onset": 900, "summary": "a reads higher than b would suggest"}
    incident = {"alert": "i", "onset": 900, "summary": f"{stuck['summary']}. It began around then."}
    events = [
        timed("sensor.diverged", 910, ["a"], **high),
        timed("incident", 910, ["a"], alert="i", onset=900),
        timed("sensor.stuck", 999, ["b"], **stuck),
        timed("sensor.diverged", 1100, ["a"], "resolved", reason="recovered", **high),
        timed("incident", 1100, ["b", "a"], "updated", severity="warning", **incident),
    ]
    story, summary = Story().until(4589, events), page.locator("#summary")
    with serve(story.observer) as url:
        page.goto(f"{url}/#incident=i")
        expect(summary.locator("h1")).to_have_text("b has been stuck at 4.5 bar for 60 min")
        expect(summary).to_contain_text("Open, now a warning1 sensor stuck, 1 alert ended")
        findings = ["a diverged from its expected value", "b has been stuck at 4.5 bar for 60 min"]
        expect(page.locator("#alerts .link")).to_have_text(findings)

        end = {"reason": "recovered", "state": "resolved"}
        last = [timed("sensor.stuck", 4600, ["b"], **end, **stuck)]
        last.append(timed("incident", 4600, ["b", "a"], severity="warning", **end, **incident))
        story.until(5000, [*last, *fault("next", "c", 4900, 4910)])
        expect(summary.locator("h1")).to_have_text("b was stuck at 4.5 bar")
        expect(summary.locator(".badge")).to_contain_text("critical")
        expect(page.locator("#detail-head .badge")).to_have_text("was stuck, ended")
        page.locator("#labels").get_by_text("c", exact=True).click()
        expect(page.locator("#detail-head .badge")).to_have_text("diverged, open")
        page.close()


@pytest.mark.parametrize(
    ("codes", "title"), [([], "b has sent nothing for 60 s"), ([-999], "error code such as -999")]
)
def test_a_silent_sensor_is_told_from_one_that_sends_an_error_code(page, tmp_path, codes, title):
    words = {"onset": 40, "summary": dead("b", None, None, codes)}
    events = [
        timed("sensor.silent", 50, ["b"], incident="i", **words),
        timed("incident", 50, ["b"], alert="i", **words),
    ]
    page.goto(Story().until(101, events).report(tmp_path))
    expect(page.locator("#summary h1")).to_contain_text(title)


def test_an_incident_from_before_a_restart_keeps_its_times_and_has_no_readings(page, tmp_path):
    log = AlertLog(capacity=10)
    for event in fault("old", "a", 300, 310, 400):
        log.add(event)
    story = Story(start=2000).until(3000)
    story.observer.restore("plant", [e for e in log.entries() if e.event.type == "incident"], 0)
    page.goto(story.report(tmp_path))
    assert definitions(page.locator("#summary"))["Began"] == "1 Mar 2026, 10:20:00"
    expect(page.locator("#detail")).to_contain_text("before 1 Mar 2026, 10:48:20 are gone")
    expect(page.locator("#charts")).to_be_hidden()
    expect(page.locator("#alerts")).to_contain_text("1 alert can be found only in the events")
    page.get_by_role("button", name="Latest").click()
    expect(page.locator("#charts")).to_be_visible()
    expect(page.locator("#detail")).not_to_contain_text("gone")


def test_a_stored_incident_quotes_what_was_sent_and_who_answered_it(page, tmp_path):
    def told(sample, state, summary, **fields):
        return timed("incident", sample, ["a"], state, alert="i", summary=summary, **fields)

    figures = {"reading": 24.5, "expected": 4.5, "deviation": 20.0, "unit": "bar"}
    worse = {"summary": "a reads 20 high", "description": "Pump outlet", **figures}
    history = IncidentHistory()
    history.add([told(310, "firing", "a reads 1 high. It began around 10.", severity="warning")])
    history.add([told(400, "updated", escalated=True, **worse)])
    history.add([told(450, "updated", acknowledged=True, by="Ann", comment=IMAGE, **worse)])
    history.add([told(500, "updated", acknowledged=True, **worse)])
    history.add([told(600, "accepted", "a: accepted", reason="operator", by="Bo")])
    story = Story().until(1000)
    history.copy().show("plant", story.observer)
    page.goto(story.report(tmp_path))
    summary = page.locator("#summary")
    expect(summary.locator(".quote")).to_have_text(
        [
            "When it fired: a reads 1 high. It began around 10.",
            "Later: a reads 20 high",
            "Accepted by Bo, 1 Mar 2026, 10:25:00",
        ]
    )
    expect(page.locator("#alerts .steps p")).to_have_text(
        [
            "Escalated, 1 Mar 2026, 10:21:40: a reads 20 high",
            f"Acknowledged by Ann, 1 Mar 2026, 10:22:30: {IMAGE}",
            "Accepted by Bo, 1 Mar 2026, 10:25:00",
        ]
    )
    shown = {"Reading": "24.5 bar", "Expected": "4.5 bar", "Deviation": "+20 bar"}
    assert shown.items() < definitions(summary).items()
    expect(summary).to_contain_text("Pump outlet")


def test_a_routine_limit_alert_is_told_in_plain_words(page, tmp_path):
    limit = {"incident": "i", "reading": 91.0, "unit": "°C", "summary": "a is above its max"}
    end = {"state": "accepted", "reason": "routine"}
    events = [
        timed("sensor.out_of_range", 300, ["a"], **limit),
        timed("incident", 300, ["a"], alert="i"),
        timed("sensor.out_of_range", 400, ["a"], **end, **limit),
        timed("incident", 400, ["a"], alert="i", **end),
    ]
    page.goto(Story().until(1000, events).report(tmp_path))
    expect(page.locator("#summary h1")).to_have_text("a was out of range")
    expect(page.locator("#summary .eyebrow")).to_contain_text("Accepted as routine")
    expect(page.locator("#detail-head .badge")).to_have_text("was out of range, ended")
    expect(page.locator("#alerts")).to_contain_text("Reading 91 °C")


def test_an_incident_charts_the_sensors_that_it_named_and_not_todays_peers(page, tmp_path):
    names = "flow", "pump 1 flow", "level", "head", "newcomer"
    suspect = SensorStatus("a", "watched", None, 0.0, ("newcomer",), unit="bar")
    said = "a reads 2 above what pump 1 flow and level imply. It no longer moves with head."
    events = [replace(event, summary=said) for event in fault("i", "a", 300, 310, 400)]
    page.goto(Story([suspect, *names]).until(1000, events).report(tmp_path))
    expect(page.locator("#charts figcaption .link")).to_have_text(["pump 1 flow", "level", "head"])
    expect(chart(page, "Readings")).to_contain_text("bar")


def test_a_recovering_edge_names_each_of_its_strengths(page, tmp_path):
    alert = {"incident": "i", "before": 0.6, "after": 0.1, "change": "delay"}
    events = [timed("edge.changed", 900, "ab", **alert), timed("incident", 900, "ab", alert="i")]
    recovering = replace(edge("a", "b", 0.35, "changed"), baseline_strength=0.6)
    page.goto(Story(edges=[recovering]).until(1000, events).report(tmp_path))
    named = {"Expected in this state": "0.60", "In its alert": "0.10", "Latest window": "0.35"}
    assert named.items() < definitions(page.locator("#detail")).items()
    expect(page.locator("#detail-head .badge")).to_have_text("Δ delay changed")
    page.get_by_role("button", name="List").click()
    expect(page.locator("#list")).to_contain_text("0.60 expected, 0.35 now")
