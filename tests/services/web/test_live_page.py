import re
from itertools import pairwise

from playwright.sync_api import expect

from streamgl.datasets.plant import FAULTS, SENSORS
from streamgl.status import Output, SensorStatus
from streamgl_services.telemetry.observer import Observer
from streamgl_services.web.server import serve
from tests.services.web.stage import click_edge, dots, point_at
from tests.support.builders import IMAGE, edge, event, status, trace, window
from tests.support.command import read_until, started

CHAIN = [edge("a", "b"), edge("b", "c"), edge("c", "d")]


def test_the_demos_fault_shows_with_its_evidence_and_then_a_lost_connection(page, complaints):
    suspect = FAULTS[0].sensor
    with started("demo", "--listen", "127.0.0.1:0") as demo:
        page.goto(re.search(r"http://\S+", read_until(demo.stderr, "http://")[-1])[0])
        expect(page.locator("#summary")).to_have_attribute("data-state", "critical")
        # Once chosen, the incident stays in view, however slowly this machine gets through it.
        page.locator("#timeline .incident", has_text=suspect).last.click()
        expect(page.locator("#summary .suspect.first")).to_contain_text(suspect)
        expect(page.locator("#summary")).to_contain_text(re.compile(r"Began.*\d\d:\d\d:\d\d"))
        expect(page.locator("#summary h1")).to_contain_text(suspect)
        expect(page.locator("#labels .marked").first).to_have_text(f"1{suspect} diverged")
        expect(page.locator("#summary h1")).not_to_contain_text(re.compile(r"\d\d:\d\d"))
        expect(page.locator("#detail h2")).to_have_text(suspect)
        assert set(dots(page)) == set(SENSORS)

        page.locator("#labels").get_by_text("pump_speed").click()
        expect(page.locator("#detail h2")).to_have_text("pump_speed")
        _, (reading, expected) = point_at(page, "Readings", 0.5)
        assert 1450 < min(reading, expected) <= max(reading, expected) < 1510

        # Only the present has a healthy edge's coherence. The button comes when the incident ends.
        page.get_by_role("button", name="Back to now").click()
        expect(page.locator("#summary")).to_contain_text("No open incident")
        click_edge(page, "pump_speed", "pump_current")
        expect(page.locator("#detail dl")).to_contain_text("pump_speed leads by 50 ms")
        _, (now, baseline) = point_at(page, "Partial coherence", 0.1)
        assert min(now, baseline) > 0.2
        assert complaints == []
    expect(page.locator("#notices")).to_contain_text("Disconnected")
    expect(page.locator("#summary h1")).not_to_be_empty()
    page.close()
    complaints[:] = [each for each in complaints if "net::ERR_" not in each]


def test_the_page_says_why_it_has_nothing_to_show(page):
    now = 0.0
    observer = Observer(clock=lambda: now)
    summary = page.locator("#summary")
    with serve(observer) as url:
        page.goto(url)
        expect(summary).to_contain_text("Waiting for the first readings")
        expect(page.locator("#notices")).to_have_text("Not monitoring: starting")

        observer.health.set_ready()
        sensors = [SensorStatus("a", "learning", None, 0.0)]
        observer.set_status(status(sensors=sensors, samples=128, ready=False, progress=0.25))
        expect(summary).to_contain_text(re.compile("Warming up.*25%.*6.4 min of data to go"))
        expect(page.locator("#notices")).to_be_empty()

        observer.set_status(status(edges=[edge("a", "b")]))
        expect(summary).to_contain_text(re.compile("No open incident.*1 Mar 2026, 19:31:39"))
        page.get_by_role("button", name="UTC").click()
        expect(summary).to_contain_text("1 Mar 2026, 10:31:39")

        now = 300.0
        expect(summary).to_contain_text("No sample has arrived for 5 min")
        page.close()


def test_sensors_stay_put_through_edge_changes_a_newcomer_and_a_reload(page):
    observer = Observer()
    observer.health.set_ready()
    observer.set_status(status(sensors="abcd", edges=CHAIN))
    with serve(observer) as url:
        page.goto(url)
        before = dots(page)
        changes = [edge("a", "b", state="lost"), edge("b", "c", state="changed"), CHAIN[2]]
        changes.append(edge("a", "d", state="appeared"))
        observer.set_status(status(sensors="abcd", edges=changes))
        tags = ["× lost", "Δ changed", "+ new"]
        expect(page.locator("#labels .tag")).to_have_text(tags)
        assert dots(page) == before
        page.reload()
        assert dots(page) == before

        observer.set_status(status(sensors="abcde", edges=[*CHAIN, edge("d", "e")]))
        expect(page.locator("#labels").get_by_text("e", exact=True)).to_be_visible()
        assert before.items() < dots(page).items()
        page.close()


def test_the_live_page_shows_a_name_as_text_also_on_a_phone(page):
    observer = Observer(IMAGE)
    observer.health.set_ready()
    stuck = event("sensor.stuck", 990, [IMAGE], incident="i")
    alerts = (stuck, event("incident", 990, [IMAGE], alert="i"))
    for network in (IMAGE, "x" * 200):
        observer.record(network, Output(list(alerts), traces=[trace(0, 1000, [IMAGE, "b"])]))
        now = status(network, sensors=[IMAGE, "b"], edges=[edge(IMAGE, "b")], alerts=alerts)
        observer.set_status(now)
    page.set_viewport_size({"width": 360, "height": 740})
    with serve(observer) as url:
        page.goto(url)
        for place in ("#context b", "#networks", "#summary h1", "#detail h2", ".incident"):
            expect(page.locator(place)).to_contain_text(IMAGE)
        expect(page.locator("#summary .suspect")).to_be_in_viewport()
        assert page.locator("img").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        page.close()


def test_an_open_incident_leads_with_the_alert_that_still_holds_it_open(page):
    observer = Observer()
    observer.health.set_ready()
    story = ("firing", "resolved")
    diverged = [event("sensor.diverged", 900, ["a"], state, incident="i") for state in story]
    incident = event("incident", 900, ["a", "b"], alert="i", summary=diverged[0].summary)
    lost = event("edge.lost", 950, ["a", "b"], incident="i", before=0.5, after=0.1)
    observer.record("plant", Output([incident, *diverged, lost]))
    observer.set_status(status(edges=[edge("a", "b", state="lost")], alerts=(incident, lost)))
    with serve(observer) as url:
        page.goto(url)
        expect(page.locator("#summary h1")).to_have_text(lost.summary)
        expect(page.locator("#detail h2")).to_have_text("a – b")
        page.close()


def test_hundreds_of_sensors_open_as_a_matrix_around_the_suspect(page):
    observer = Observer()
    observer.health.set_ready()
    names = [f"s{n}" for n in range(300)]
    edges = [edge(a, b) for a, b in pairwise(names)]
    alerts = (event("incident", 990, ["s200"]),)
    observer.set_status(status(sensors=names, edges=edges, alerts=alerts))

    def top_row():
        page.locator("#matrix").hover(position={"x": 100, "y": 84.5})
        return int(page.locator("#tip").inner_text()[1:])

    with serve(observer) as url:
        page.goto(url)
        expect(page.get_by_role("button", name="Matrix", pressed=True)).to_be_visible()
        assert 185 < top_row() < 200
        page.get_by_role("button", name="Fit").click()
        assert top_row() == 0
        page.close()


def test_the_network_in_trouble_comes_first_and_a_link_opens_another(page):
    observer = Observer()
    observer.health.set_ready()
    lost = event("edge.lost", 990, ["a", "b"], incident="i", before=0.5, after=0.1)
    alerts = (lost, event("incident", 990, ["b", "a"], alert="i", onset=900))
    windows = [window(sample, strength=0.1) for sample in range(800, 1000, 8)]
    observer.record("west", Output(list(alerts), windows, [trace(0, 1000)]))
    observer.set_status(status("west", edges=[edge("a", "b", state="lost")], alerts=alerts))
    observer.set_status(status("east & co"))
    with serve(observer) as url:
        page.goto(url)
        expect(page.locator("#networks button")).to_have_text(["west1 open", "east & conormal"])
        expect(page).to_have_title("(1) west · streamgl")
        expect(page.locator("#summary")).to_contain_text("1 edge lost")
        assert point_at(page, "Strength", 0.5)[1] == [0.1, 0.3, 0.7]

        page.locator("#networks button").last.click()
        page.reload()
        expect(page).to_have_title("(1) east & co · streamgl")
        observer.forget("east & co")
        expect(page.locator("h1")).to_have_text("The network east & co is not monitored here.")
        page.close()
