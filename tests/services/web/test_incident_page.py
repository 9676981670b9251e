"""What the page says of one incident."""

import json
import re
from datetime import datetime

from playwright.sync_api import expect

from streamgl_services.telemetry.alert_log import AlertLog
from streamgl_services.web.server import serve
from tests.services.web.stage import definitions
from tests.services.web.stories import Story, fault, timed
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
        worst = min(event["severity"] for event in own if event["type"] == "incident")
        expect(page.locator("#summary .badge")).to_contain_text(worst)


def test_findings_have_their_present_length_and_once_ended_the_past_tense(page):
    stuck = {"incident": "i", "onset": 988, "summary": "b has been stuck at 4.5 for 12 s"}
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
        expect(summary.locator("h1")).to_have_text("b has been stuck at 4.5 for 60 min")
        expect(summary).to_contain_text("Open, now a warning1 sensor stuck, 1 alert ended")
        findings = ["a diverged from its expected value", "b has been stuck at 4.5 for 60 min"]
        expect(page.locator("#alerts .link")).to_have_text(findings)

        end = {"reason": "recovered", "state": "resolved"}
        last = [timed("sensor.stuck", 4600, ["b"], **end, **stuck)]
        last.append(timed("incident", 4600, ["b", "a"], severity="warning", **end, **incident))
        story.until(5000, [*last, *fault("next", "c", 4900, 4910)])
        expect(summary.locator("h1")).to_have_text("b was stuck at 4.5")
        expect(summary.locator(".badge")).to_contain_text("critical")
        expect(page.locator("#detail-head .badge")).to_have_text("was stuck, ended")
        page.locator("#labels").get_by_text("c", exact=True).click()
        expect(page.locator("#detail-head .badge")).to_have_text("diverged, open")
        page.close()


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
