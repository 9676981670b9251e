import csv
import re
from datetime import datetime

import pytest
from playwright.sync_api import expect

from streamgl.datasets.plant import SENSORS
from streamgl.errors import StreamglError
from streamgl.status import Output
from streamgl_services.telemetry.observer import Observer
from streamgl_services.web import report
from tests.services.web.stage import click_edge, dots, point_at
from tests.support.builders import IMAGE, status, trace
from tests.support.command import incidents, streamgl
from tests.support.plant_files import plant_lines, write_lines

SCRIPT = "</script><!--<script>alert(2)"
NAMES = {"discharge_pressure": IMAGE, "flow": SCRIPT, "fan_power": "__proto__"}
TIME = "%d %b %Y, %H:%M:%S"
SENSOR_NAMES = [NAMES.get(name, name) for name in SENSORS]


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    """A noisy sensor, and then a valve that stops following its level. Both recover."""
    lines = plant_lines(6700, first_fault=4200)
    lines[0] = ",".join(["time", *SENSOR_NAMES])
    return write_lines(tmp_path_factory.mktemp("report") / "<b>plant.csv", lines)


@pytest.fixture(scope="module")
def run(recording):
    path = recording.with_name("run.html")
    outcome = streamgl("run", recording, "--report", path, "--events", "-", "--network", SCRIPT)
    return path.as_uri(), outcome.events


def test_a_report_from_disk_lists_the_runs_incidents_and_shows_names_as_text(page, run):
    address, events = run
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address)
    rows = page.locator("#timeline .incident")
    expect(rows).to_have_count(len(incidents(events)))
    rows.last.click()
    expect(page.locator("#summary .suspect.first")).to_have_text(f"1{IMAGE}")
    expect(page.locator("#summary h1")).to_contain_text(IMAGE)
    expect(page.locator("#detail h2")).to_have_text(IMAGE)
    expect(page.locator("#context")).to_contain_text(f"{SCRIPT}")
    page.mouse.move(*dots(page)[SCRIPT])
    expect(page.locator("#tip b")).to_have_text(SCRIPT)
    page.get_by_role("button", name="Matrix").click()
    page.get_by_role("button", name="List").click()
    listed = page.locator("#list table").first.locator(".link").all_inner_texts()
    assert sorted(listed) == sorted(SENSOR_NAMES)
    assert page.locator("img").count() == 0
    assert requests == [address]


def test_a_sensors_chart_gives_the_files_reading_at_that_time(page, run, recording):
    page.goto(run[0])
    page.get_by_label("Find a sensor").fill("motor")
    page.keyboard.press("Enter")
    expect(page.locator("#detail h2")).to_have_text("motor_temp")
    page.get_by_role("button", name="All", exact=True).click()
    place, (reading, expected) = point_at(page, "Readings", 0.8)
    stamp = datetime.strptime(place, TIME).isoformat() + "Z"
    with recording.open() as file:
        row = next(row for row in csv.DictReader(file) if row["time"] == stamp)
    assert reading == pytest.approx(float(row["motor_temp"]), abs=1e-4)
    assert expected == pytest.approx(reading, abs=0.5)


def test_dragging_over_a_chart_zooms_in_on_that_stretch(page, run):
    def time_at(share):
        return datetime.strptime(point_at(page, "Readings", share)[0], TIME).timestamp()

    page.goto(run[0])
    page.locator("#summary .suspect.first").click()
    page.get_by_role("button", name="All", exact=True).click()
    start = time_at(0.7)
    page.mouse.down()
    end = time_at(0.8)
    page.mouse.up()
    expect(page.locator("#detail [aria-pressed=true]")).to_have_count(0)
    assert end - start > 600
    assert [time_at(0.01), time_at(0.99)] == pytest.approx([start, end], abs=40)


def test_a_past_incident_shows_its_lost_edge_as_it_was_then(page, run):
    address, events = run
    lost = next(e for e in events if e["type"] == "edge.lost" and "makeup_valve" in e["sensors"])
    page.goto(address)
    page.locator(f"#timeline .incident[data-value*='{lost['incident']}']").click()
    page.locator("#labels .tag.lost").click()
    expect(page.locator("#detail h2")).to_have_text("basin_level – makeup_valve")
    _, (then, baseline) = point_at(page, "Partial coherence", 0.02)
    assert then < baseline / 2


def test_a_fitted_graph_can_be_explored_as_a_graph_and_as_a_matrix(page, recording):
    path = recording.with_name("fit.html")
    assert streamgl("fit", recording, "--until", "2026-03-01T01:00Z", "--report", path).status == 0
    page.goto(path.as_uri())
    expect(page.locator("#summary")).to_contain_text(re.compile(r"Sensors\s*14"))
    click_edge(page, "vibration", "bearing_temp")
    expect(page.locator("#detail dl")).to_contain_text("vibration leads by 2")
    page.get_by_role("button", name="Matrix").click()
    matrix, names = page.locator("#matrix"), []
    for y in (90, 140):  # the first two rows
        matrix.hover(position={"x": 100, "y": y})
        names.append(page.locator("#tip").inner_text())
    matrix.click(position={"x": 140, "y": 140})  # the second row's first cell
    expect(page.locator("#detail-head .link")).to_have_text(
        [re.compile("|".join(map(re.escape, names)))] * 2
    )


def test_the_policy_stops_markup_that_got_in_anyway(page, run, complaints):
    page.goto(run[0])
    page.evaluate("""() => new Promise((done) => {
        document.addEventListener("securitypolicyviolation", () => setTimeout(done));
        document.body.append(Object.assign(document.createElement("script"), {text: "ran = 1"}));
    })""")
    assert page.evaluate("typeof ran") == "undefined"
    assert "Content Security Policy" in complaints.pop()


def test_a_report_of_too_little_data_says_so(page, tmp_path):
    observer, path = Observer(), tmp_path / "report.html"
    report.write_report(path, observer)
    page.goto(path.as_uri())
    expect(page.locator("#summary")).to_contain_text("no readings")
    observer.set_status(status(ready=False, progress=0.5))
    report.write_report(path, observer)
    page.reload()
    expect(page.locator("#summary")).to_contain_text("nothing was tested")


def test_a_quiet_report_does_not_count_its_baseline_as_tested(page, recording):
    path = recording.with_name("quiet.html")
    sizes = ("--window", 128, "--baseline", 1800, "--until", "2026-03-01T00:40:00.5Z")
    assert streamgl("run", recording, *sizes, "--report", path).status == 0
    page.goto(path.as_uri())
    expect(page.locator("h1")).to_have_text(
        re.compile("No incident in the 10 min.* after the base")
    )
    expect(page.locator("#context b")).to_have_text(recording.name)


def test_a_report_of_many_sensors_is_thinned_to_its_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(report, "SERIES_BYTES", 1 << 20)
    observer, names = Observer(), [f"s{n}" for n in range(200)]
    report.write_report(tmp_path / "empty.html", observer)
    observer.record("plant", Output(traces=[trace(0, 5000, names)]))
    observer.set_status(status(sensors=names, samples=5000))
    report.write_report(tmp_path / "full.html", observer)
    empty, full = ((tmp_path / f"{name}.html").stat().st_size for name in ("empty", "full"))
    assert 0.5 < (full - empty) / report.SERIES_BYTES < 1.4  # base64 adds a third


def test_a_report_that_cannot_be_written_names_the_path(tmp_path):
    with pytest.raises(StreamglError, match=r"absent.*--report"):
        report.write_report(tmp_path / "absent" / "report.html", Observer())
