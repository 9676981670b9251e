"""Green means watched: mutes, and sensors that cannot alert, show on the page and in the report."""

import re

from playwright.sync_api import expect

from streamgl.config import Mute
from streamgl.datasets.plant import SENSORS
from streamgl.status import SensorStatus
from streamgl_services.web.server import serve
from tests.services.web.stage import refresh
from tests.services.web.stories import Story, fault
from tests.support.builders import IMAGE, START_NS, status
from tests.support.command import SMALL, incidents, streamgl
from tests.support.plant_files import plant_lines, write_lines


def sensors(**flags):
    """Three that are each other's peers. ``flags`` names those for which a field is true."""
    return tuple(
        SensorStatus(name, "watched", None, 0.0, ("a",), **{k: name in v for k, v in flags.items()})
        for name in "abc"
    )


def test_a_muted_network_is_not_called_normal_and_its_mute_is_remembered(page):
    story, summary = Story(sensors()).until(1000), page.locator("#summary")
    story.observer.set_status(status("other"))
    listed = page.locator("#networks button", has_text="plant")
    work = Mute(START_NS + 4500 * 10**9, by="Ann", comment=IMAGE)
    with serve(story.observer) as url:
        page.goto(f"{url}/#network=plant")
        page.get_by_role("button", name="UTC").click()
        expect(summary).to_have_attribute("data-state", "good")

        story.until(1100, sensors=sensors(muted="abc"), mutes=(work,))
        refresh(page)
        expect(summary).to_contain_text(f"Muted by Ann ({IMAGE}) until 1 Mar 2026, 11:30:00: all")
        expect(summary).to_have_attribute("data-state", "warning")
        expect(listed).to_have_text("plantmuted")

        part = Mute(2000, sensors=("b",), timed=False)
        story.until(1300, sensors=sensors(muted="b"), mutes=(part,))
        refresh(page)
        expect(summary).to_contain_text(re.compile("Partly muted.*until sample 2,000: b"))
        expect(page.locator("#coverage tbody tr")).to_have_text(
            [re.compile("all sensors.*10:33:20.*10:36:40overAnn"), re.compile("^b.*in force")]
        )
        story.until(1400, fault("i", "a", 1350, 1360), sensors=sensors(muted="b"), mutes=(part,))
        refresh(page)
        expect(page.locator("#notices")).to_have_text("Muted until sample 2,000: b.")
        page.close()


def test_sensors_that_cannot_alert_are_counted_and_named_with_the_reason(page, tmp_path):
    others = SensorStatus("d", "retired", None, 0.0), SensorStatus("e", "watched", None, 0.0)
    page.goto(Story((*sensors(alerts_off="b"), *others)).until(1000).report(tmp_path))
    expect(page.locator("#summary")).to_contain_text(
        "Sensors: 1 with alerts off, 1 retired, 1 without peers.Sensors watched3of 5"
    )
    reasons = ["b: alerts are switched off", "d: retired", "e: no peers"]
    expect(page.locator("#coverage li")).to_contain_text(reasons)
    expect(page.locator("#drawing .silenced")).to_have_count(1)
    page.get_by_role("button", name="List").click()
    expect(page.locator("#list .badge")).to_have_text(
        ["alerts off", "retired", "no alert", "no alert", "no alert", "no peers"]
    )

    Story(sensors(alerts_off="abc")).until(1000).report(tmp_path)
    page.reload()
    expect(page.locator("#summary")).to_contain_text("No sensor of this network can alert")
    expect(page.locator("#summary")).to_have_attribute("data-state", "warning")


def test_a_report_lists_a_mute_of_the_settings_that_was_over_before_the_end(page, tmp_path):
    recording = write_lines(tmp_path / "plant.csv", plant_lines(1000, first_fault=10_000))
    settings, report = tmp_path / "site.toml", tmp_path / "run.html"
    settings.write_text(
        '[[mute]]\nfrom = "2026-03-01T00:10:00Z"\nuntil = "2026-03-01T00:13:00Z"\n'
        '[[sensor]]\nmatch = "flow"\nalerts = []\n'
    )
    flags = "--window", 64, "--baseline", 512, "--config", settings, "--report", report
    assert streamgl("run", recording, *flags).status == 0
    page.goto(report.as_uri())
    expect(page.locator("#summary")).to_contain_text(
        re.compile("Partly tested.*For 3 min, sensors")
    )
    expect(page.locator("#coverage tbody tr")).to_have_text(re.compile("00:10:00.*00:13:00over"))
    expect(page.locator("#coverage")).to_contain_text("flow: alerts are switched off")


def test_an_incident_that_was_accepted_after_its_end_says_so(page, tmp_path):
    lines = plant_lines(2400, first_fault=1200)
    state, report = tmp_path / "state", tmp_path / "run.html"
    run = "run", write_lines(tmp_path / "plant.csv", lines), *SMALL, "--state", state
    ended = incidents(streamgl(*run, "--events", "-").events, "resolved")[0]["incident"]
    assert streamgl("accept", state, "--incident", ended, "--by", "Ann").status == 0
    for _ in ("the run that applies the command", "a later one"):
        assert streamgl(*run, "--report", report).status == 0
        page.goto("about:blank")
        page.goto(f"{report.as_uri()}#incident={ended}")
        expect(page.locator("#summary")).to_contain_text(re.compile("then accepted.*by Ann"))
        expect(page.locator(".incident", has_text="Recovered, then accepted")).to_have_count(1)


def test_an_accepted_silent_sensor_stays_on_the_page_as_retired(page, tmp_path):
    lines = plant_lines(1400, first_fault=10_000)
    lines[1200:] = [line.rpartition(",")[0] + "," for line in lines[1200:]]
    state, report = tmp_path / "state", tmp_path / "run.html"
    flags = *SMALL, "--state", state, "--report", report
    assert streamgl("run", write_lines(tmp_path / "plant.csv", lines[:1300]), *flags).status == 0
    assert streamgl("accept", state).status == 0
    assert streamgl("run", write_lines(tmp_path / "plant.csv", lines), *flags).status == 0
    page.goto(report.as_uri())
    expect(page.locator("#coverage")).to_contain_text(f"{SENSORS[-1]}: retired")
