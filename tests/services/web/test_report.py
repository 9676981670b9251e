import csv
import hashlib
import re
import shlex
from datetime import datetime
from importlib.metadata import version

import numpy as np
import pypdfium2
import pytest
from playwright.sync_api import expect

from streamgl.datasets.plant import SENSORS
from streamgl.errors import StreamglError
from streamgl.status import Output
from streamgl_services.telemetry.observer import Observer
from streamgl_services.web import report
from tests.services.web.stage import click_edge, dots, point_at
from tests.services.web.stories import Story, fault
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


def test_a_fitted_graph_has_the_terminals_leads_and_points_downstream(page, tmp_path):
    """Daily gauges on a river, which the water takes less than a day, or a little more, to join."""
    rng = np.random.default_rng(0)
    source = np.convolve(rng.normal(size=4 * 1500 + 20), np.hanning(9), "valid")
    gauges = {name: source[lag::4][:1500] for name, lag in (("upper", 8), ("lower", 5))}
    other = rng.permutation(gauges["upper"])
    gauges |= {"mouth": other, "spring": 0.7 * np.roll(other, -1) + 0.3 * np.roll(other, -2)}
    days = np.datetime64("2001-01-01") + np.arange(1500)
    noisy = np.column_stack(list(gauges.values())) + rng.normal(0, 0.5, (1500, 4))
    rows = (f"{day},{','.join(map(str, row))}" for day, row in zip(days, noisy, strict=True))
    recording = write_lines(tmp_path / "river.csv", [f"date,{','.join(gauges)}", *rows])
    terminal = streamgl("fit", recording, "--report", tmp_path / "fit.html").out
    leads = dict(re.findall(r"(\w+) by (\d+ h)", terminal))
    assert leads.keys() == {"upper", "spring"}
    assert len(set(leads.values())) == 2
    page.goto((tmp_path / "fit.html").as_uri())
    places = dots(page)
    for leader, follower in (("upper", "lower"), ("spring", "mouth")):
        expect(page.locator("#detail")).to_contain_text(f"{leader} leads by {leads[leader]}")
        arrow = page.locator(f".edge[data-value*={leader}][data-value*={follower}] .arrow")
        heading = arrow.evaluate("(arrow) => [arrow.getCTM().a, arrow.getCTM().b]")
        assert np.dot(heading, np.subtract(places[follower], places[leader])) > 0


def test_the_header_is_enough_to_repeat_the_run_and_holds_no_secret(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("STREAMGL_HOP", "32")
    monkeypatch.setenv("STREAMGL_SASL_PASSWORD", "secret-1")
    recording = write_lines(tmp_path / "my plant.csv", plant_lines(500, first_fault=100))
    write_lines(tmp_path / "good.csv", plant_lines(600, first_fault=10_000, seed=1))
    settings = tmp_path / "site.toml"
    settings.write_text('window = 64\nignore = ["fan_*"]\nkafka = {client_id = "secret-2"}\n')
    flags = ("--config", settings.name, "--baseline-from", "good.csv", "--no-follow-drift")
    first = streamgl("run", recording.name, *flags, "--report", "run.html", "--events", "-").events
    assert "secret-" not in (tmp_path / "run.html").read_text()
    page.goto((tmp_path / "run.html").as_uri())
    line = f"streamgl {version('streamgl')}.*window 64 s.*hop 32 s.*baseline from good.csv"
    expect(page.locator("#about-line")).to_contain_text(re.compile(line))
    page.get_by_text("Repeat this run").click()
    digest = hashlib.sha256((tmp_path / "good.csv").read_bytes()).hexdigest()
    expect(page.get_by_role("row", name="good.csv")).to_contain_text(digest)

    command, shown_settings = page.locator("#about pre").all_inner_texts()
    settings.write_text(shown_settings)
    variable, program, *arguments = shlex.split(command)
    assert (variable, program) == ("STREAMGL_HOP=32", "streamgl")
    assert "--no-follow-drift" in arguments
    assert streamgl(*arguments, "--events", "-").events == first
    assert incidents(first)


@pytest.mark.parametrize("page", [{"color_scheme": "dark"}], indirect=True, ids=["dark"])
def test_a_print_has_every_incident_with_its_chart_dark_on_white_and_unclipped(page, tmp_path):
    names = [f"incident-{n:02}" for n in range(12)]
    events = [
        event
        for n, name in enumerate(names)
        for event in fault(name, "abc"[n % 3], 100 * n + 50, 100 * n + 55, 100 * n + 90)
    ]
    story = Story().until(1300, events[:-4])
    story.observer.record("other", Output(events[-4:], traces=[trace(0, 1300, "abc")]))
    story.observer.set_status(status("other", sensors="abc", samples=1300))
    page.goto(story.report(tmp_path))
    expect(page.locator("#charts")).to_be_visible()
    sheets = list(pypdfium2.PdfDocument(page.pdf(format="A4")))
    text = "".join(sheet.get_textpage().get_text_range() for sheet in sheets)
    assert all(text.count(name) >= 2 for name in names[:-1])  # in the list, and on its own card
    assert re.search(f"other: c diverged.*{names[-1]}", text)
    assert text.count("began") == len(names) + 1  # a mark in each chart, and in the chosen one
    for sheet in sheets:
        words = sheet.get_textpage()
        ends = [words.get_rect(n)[2] for n in range(words.count_rects())]
        assert max(ends) < sheet.get_width() - 30  # the margin is 34 points
    sheet = next(each for each in sheets if "began" in each.get_textpage().get_text_range())
    words = sheet.get_textpage()
    x, y, _, _ = words.get_charbox(words.search("began", match_case=True).get_next()[0])
    crop = x - 100, y - 80, sheet.get_width() - x - 100, sheet.get_height() - y
    plot = sheet.render(3, crop=crop, grayscale=True).to_numpy()
    assert np.median(plot) > 225
    assert (plot < 70).sum() > 500
    expect(page.locator("#printout")).to_be_empty()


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
        re.compile("No incident in the 10 min of readings that were tested")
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
