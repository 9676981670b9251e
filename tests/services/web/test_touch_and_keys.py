"""The page on a phone and by keyboard, and with names that are long or crowded."""

import re
from itertools import combinations, pairwise

import pytest
from playwright.sync_api import expect

from streamgl_services.web.server import serve
from tests.services.web.stage import PHONE, address, chart, dots, zoom_of
from tests.services.web.stories import Story, fault, timed
from tests.support.broker.cluster import wait_until
from tests.support.builders import edge, status

LAPTOP = {"viewport": {"width": 1280, "height": 800}}


def touch(page, place, *strokes):
    """Move one finger for each stroke, from and to offsets from the middle of a place."""
    box, session = place.bounding_box(), page.context.new_cdp_session(page)
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    for step in range(6):
        points = [
            {"id": n, "x": x + x0 + (x1 - x0) * step / 5, "y": y + y0 + (y1 - y0) * step / 5}
            for n, ((x0, y0), (x1, y1)) in enumerate(strokes)
        ]
        kind = "touchMove" if step else "touchStart"
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


@pytest.mark.parametrize("page", [PHONE], indirect=True, ids=["phone"])
def test_on_a_phone_a_tap_shows_the_chart_two_fingers_zoom_and_one_scrolls(page, tmp_path):
    events = [*fault("old", "a", 300, 310, 400), *fault("new", "b", 800, 810)]
    story = Story(edges=[edge("a", "b"), edge("b", "c")]).until(1000, events)
    page.goto(story.report(tmp_path))
    readings, graph = chart(page, "Readings"), page.locator("#graph")
    spread = ((-30, 0), (-90, 0)), ((30, 0), (90, 0))
    expect(readings).not_to_be_in_viewport(ratio=1)
    page.locator(".suspect.first").tap()
    expect(readings).to_be_in_viewport(ratio=1)
    page.locator(".incident", has_text="old").tap()
    expect(page.locator("#detail h2")).to_have_text("a")
    expect(readings).to_be_in_viewport(ratio=1)

    touch(page, readings, *spread)
    page.wait_for_url(re.compile("zoom="))
    first, last = zoom_of(page)
    assert last - first == pytest.approx(260 / 3, abs=5)  # the onset's range is 260 samples
    touch(page, readings, ((60, 0), (-60, 0)))
    page.wait_for_url(lambda url: f"zoom={first}-" not in url)
    assert zoom_of(page)[0] > first + 20

    graph.scroll_into_view_if_needed()
    before = dots(page)["a"]
    touch(page, graph, *spread)
    expect(page.locator("#labels .label")).not_to_have_count(3)
    assert dots(page)["a"] != before
    top = page.evaluate("scrollY")
    touch(page, graph, ((0, -80), (0, 80)))
    wait_until(lambda: page.evaluate("scrollY") < top, "the page to scroll")
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_search_by_keyboard_brings_a_match_into_the_matrix_or_says_there_is_none(page, tmp_path):
    names = [f"s{n}" for n in range(300)]
    story = Story(names, edges=[edge(a, b) for a, b in pairwise(names)]).until(20)
    page.goto(story.report(tmp_path))
    matrix = page.locator("#matrix")

    def rows():
        first, last = map(int, re.findall(r"s(\d+)", matrix.get_attribute("aria-label")))
        return range(first, last + 1)

    assert len(rows()) == 300
    page.keyboard.type("/S25 ")
    assert 25 in rows()
    assert len(rows()) < 30
    page.keyboard.press("ArrowDown")
    expect(page.get_by_role("option", selected=True)).to_contain_text("s250")
    assert 250 in rows()
    page.keyboard.press("Enter")
    expect(page.locator("#detail h2")).to_have_text("s250")
    assert address(page)["sensor"] == ["s250"]
    page.keyboard.type("x")
    expect(page.locator("#matches")).to_have_text("No sensor has “S25 x” in its name.")

    before = rows()
    matrix.press("Shift+ArrowUp")
    assert rows()[0] < before[0]
    matrix.press("+")
    assert len(rows()) < len(before)


def test_long_names_stay_distinguishable_and_no_label_covers_a_suspect(page, tmp_path):
    names = [
        f"northern-site.building-{house}.air-handler-{unit:02}.supply-fan.bearing.{end}.temperature"
        for house in "AB"
        for unit in range(10)
        for end in ("drive", "free")
    ]
    clique = [edge(a, b, 0.9) for a, b in combinations(names[:5], 2)]
    story = Story(names, edges=[*clique, *(edge(a, b) for a, b in pairwise(names[4:]))])
    alerts = [timed("sensor.stuck", 10, [name], incident="i") for name in names[:5]]
    story.until(20, [*alerts, timed("incident", 10, names[:5], alert="i")])
    page.goto(story.report(tmp_path))
    expect(page.locator("#labels .rank")).to_have_count(3)
    boxes = "(all) => all.map((each) => each.getBoundingClientRect().toJSON())"
    labels = page.locator("#labels .label")
    for x, y in (dots(page)[name] for name in names[:3]):
        for box in labels.evaluate_all(boxes):
            assert not (box["left"] < x + 6 and x - 6 < box["right"]) or not (
                box["top"] < y + 6 and y - 6 < box["bottom"]
            )
    short = "(all) => all.map((each) => [...each.childNodes].find((n) => n instanceof Text).data)"
    for shown in (labels.evaluate_all(short), page.locator(".suspect").evaluate_all(short)):
        assert len(set(shown)) == len(shown) >= 3
        assert max(map(len, shown)) <= 40


def test_a_shortened_name_keeps_the_word_that_tells_it_from_the_others(page, tmp_path):
    machines = {"Compressor": "Pressure", "Dryer": "Temperature", "Receiver": "Humidity"}
    names = [f"NorthernWorks/UtilityBuilding/{m}/DischargeSide/{q}" for m, q in machines.items()]
    page.goto(Story([*names, "ambient"]).until(20).report(tmp_path))
    for name, machine in zip(names, machines, strict=True):
        shown = page.locator("#labels").get_by_title(name).inner_text()
        assert machine in shown
        assert len(shown) <= 26


@pytest.mark.parametrize("page", [LAPTOP], indirect=True, ids=["laptop"])
def test_on_a_laptop_every_suspect_is_in_view_and_a_chosen_sensors_chart_too(page, tmp_path):
    names = [f"s{n}" for n in range(30)]
    edges = [edge("s0", name) for name in names[1:28]] + [edge("s28", "s29")]
    events = [timed("incident", 900, ["s28", "s29", "s0"], alert="i", summary="It is long. " * 12)]
    page.goto(Story(names, edges=edges).until(1000, events).report(tmp_path))
    expect(page.locator("#labels .rank")).to_have_count(3)
    for place in ("#graph", "#summary"):
        expect(page.locator(place)).to_be_in_viewport(ratio=1)

    page.locator(".suspect", has_text="s0").click()
    page.locator("#detail-facts tr").last.scroll_into_view_if_needed()
    expect(chart(page, "Readings")).not_to_be_in_viewport()
    page.locator("#labels").get_by_title("s29").click()
    expect(page.locator("#detail h2")).to_have_text("s29")
    assert page.locator("#detail-body").evaluate("(body) => body.scrollTop") == 0


def test_the_keyboard_walks_the_matrix_and_charts_an_edge_or_a_sensor(page, tmp_path):
    story = Story(edges=[edge("a", "b"), edge("b", "c")]).until(20)
    page.goto(story.report(tmp_path) + "#view=matrix&sensor=b")
    matrix, tip, charted = (page.locator(each) for each in ("#matrix", "#tip b", "#detail h2"))
    matrix.press("ArrowRight")
    pair = tip.inner_text()
    assert pair in ("a – b", "b – c")
    matrix.press("Enter")
    expect(page.locator("#detail-head .link")).to_have_count(2)
    assert set(address(page)["sensor"]) == set(pair.split(" – "))
    matrix.press("ArrowUp")
    name = tip.inner_text()
    assert name in set("ac") - set(pair)
    matrix.press("Enter")
    expect(charted).to_have_text(name)


def test_a_leftover_search_hides_nothing_and_utc_survives_a_reload(page):
    story = Story(edges=[edge("a", "b")]).until(1000, fault("i", "a", 900, 910))
    story.observer.set_status(status("other"))
    with serve(story.observer) as url:
        page.goto(f"{url}/#view=list")
        page.get_by_label("Find a sensor").fill("c")
        sensors = page.locator("#list table").first.locator(".link")
        expect(sensors).to_have_text(["c", "a", "b"])
        page.get_by_label("Find a sensor").fill("nobody")
        page.get_by_label("Find a network").fill("oth")
        expect(page.locator("#matches")).to_be_hidden()
        expect(sensors).to_have_count(3)
        expect(page.locator("#networks button")).to_have_text(["othernormal", "plant1 open"])

        page.get_by_role("button", name="UTC").click()
        page.reload()
        expect(page.locator("#summary")).to_contain_text("1 Mar 2026, 10:30:00")
        page.close()
