"""A backtest's report, on a desktop, on a phone and on paper."""

import json
import re
from datetime import datetime

import pandas as pd
import pypdfium2
import pytest
from playwright.sync_api import expect

from tests.services.web.stage import PHONE, chart, point_at
from tests.support.builders import IMAGE
from tests.support.command import SMALL, streamgl
from tests.support.gauges import gauges, shifted

FOUND, FALSE, MISSED = (1400, 1500), (2000, 2060), (2600, 2680)
on_both = pytest.mark.parametrize("page", [{}, PHONE], indirect=True, ids=["desktop", "phone"])
_SPILLING = """() => [...document.querySelectorAll("main :is(td, .fact, pre)")]
    .filter((each) => each.getBoundingClientRect().right > innerWidth)
    .map((each) => each.textContent)"""
_RULED = """(canvas) => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return data.filter((red, at) => at % 4 === 0 && red === 0x25 && data[at + 2] === 0xeb).length;
}"""


def plant(rows=10_000):
    """It is long enough for the report to thin its readings."""
    frame = shifted(shifted(gauges(rows), "a", 4.0, FOUND), "b", -4.0, FALSE)
    return shifted(frame.assign(fault=0), "fault", 1, FOUND, MISSED).rename(columns={"b": IMAGE})


def report_of(frame, folder, *options):
    frame.to_csv(path := folder / "plant.csv")
    outcome = streamgl("backtest", path, *options, "--report", folder / "r.html", "--json")
    return (folder / "r.html").as_uri(), json.loads(outcome.out)


@pytest.fixture(scope="module")
def single(tmp_path_factory):
    return report_of(plant(), tmp_path_factory.mktemp("single"), *SMALL, "--labels", "fault")


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    sites = {"north": plant(2800), "south": gauges(2800, seed=1).assign(fault=0)}
    sites["south"].columns = sites["north"].columns
    rows = pd.concat(sites, names=["site"]).reset_index("site").sort_index(kind="stable")
    options = (*SMALL, "--labels", "fault", "--network-field", "site")
    return report_of(rows, tmp_path_factory.mktemp("fleet"), *options)


def facts(banner):
    terms, values = (banner.locator(f".fact {tag}").all_text_contents() for tag in ("h3", "strong"))
    return dict(zip(terms, values, strict=True))


@on_both
def test_it_opens_on_the_verdict_and_everything_fits(page, single):
    address, result = single
    page.goto(address)
    verdict, [network] = page.locator("#verdict"), result["networks"]
    expect(verdict).to_be_in_viewport(ratio=1)
    assert facts(verdict) == {
        "Pages a month": f"{network['pages_per_month']:.2g}",
        "Faults found": "1 of 2",
        "Sensors covered": "4 of 4",
        "To change": "nothing",
    }
    expect(verdict).to_contain_text(f"{network['critical_pages_per_month']:.2g} critical")
    expect(verdict).to_contain_text("misses faults")
    assert page.evaluate(_SPILLING) == []
    verdict.get_by_role("button", name="4 of 4").click()
    expect(page.get_by_role("heading", name="What it would see")).to_be_in_viewport()
    rows = page.get_by_role("region", name="Pages").locator("tbody tr")
    words = [row.locator("td").last.text_content() for row in rows.all()]
    assert words == [sent["summary"] for sent in result["pages"]]
    assert page.locator("img").count() == 0


@on_both
def test_a_label_links_to_its_incident_and_back_and_other_incidents_are_marked(page, single):
    address, result = single
    page.goto(address)
    summary, incident = page.locator("#summary"), result["labels"][0]["incident"]
    page.locator("#overview").get_by_role("button", name="fault 1: found").click()
    expect(summary).to_contain_text("Labelled fault 1")
    summary.get_by_role("button", name=incident).click()
    expect(summary.locator(".suspect.first")).to_have_text("1a")
    expect(summary).not_to_contain_text("outside labels")
    assert chart(page, "Readings").locator("canvas").evaluate(_RULED) > 100
    summary.get_by_role("button", name="fault 1").click()
    expect(summary).to_contain_text("Labelled fault 1")
    page.locator("#overview button.unlabelled").click()
    expect(summary).to_contain_text("outside labels")
    expect(summary.locator(".suspect.first")).to_have_text(f"1{IMAGE}")
    assert chart(page, "Readings").locator("canvas").evaluate(_RULED) == 0
    expect(page.locator("#timeline .incident", has_text="outside labels")).to_have_count(1)


@on_both
def test_a_missed_fault_has_every_reading_of_every_sensor(page, single):
    page.goto(single[0])
    page.get_by_role("row", name="missed").get_by_role("button").click()
    expect(page.locator("#summary h1")).to_contain_text("Nobody was paged")
    expect(page.locator("#summary")).to_be_in_viewport()
    expect(page.locator("#charts figure[aria-label^=Peer]")).to_have_count(3)
    expect(page.locator("#detail")).not_to_contain_text("thinned")
    place, (reading, _) = point_at(page, "Readings", 0.5)
    time, sensor = datetime.strptime(place, "%d %b %Y, %H:%M"), page.inner_text("#detail h2")
    assert plant()["fault"][time] == 1
    assert reading == pytest.approx(plant()[sensor][time], rel=1e-4)
    assert page.evaluate(_SPILLING) == []
    page.get_by_role("button", name="All", exact=True).click()
    expect(page.locator("#detail")).to_contain_text("thinned")


@on_both
def test_a_fleet_has_a_total_and_its_tables_follow_the_chosen_network(page, fleet):
    address, result = fleet
    page.goto(address)
    total = page.get_by_role("row", name="Total").locator("td")
    expect(total.nth(1)).to_have_text(str(len(result["pages"])))
    assert facts(page.locator("#verdict"))["Sensors covered"] == "8 of 8"
    expect(page.get_by_role("region", name="Labelled faults in north")).to_be_visible()
    page.get_by_role("region", name="Networks").get_by_role("button", name="south").click()
    expect(page.locator("#network-verdict")).to_contain_text("no page")
    expect(page.get_by_role("region", name="Pages in south")).to_contain_text("0 pages")
    expect(page.locator("#sections")).not_to_contain_text("north")
    assert page.evaluate(_SPILLING) == []


def test_a_print_has_the_verdict_first_every_network_and_the_missed_fault(page, fleet):
    page.goto(fleet[0])
    expect(page.locator("#verdict")).to_be_visible()
    sheets = list(pypdfium2.PdfDocument(page.pdf(format="A4")))
    texts = [sheet.get_textpage().get_text_range() for sheet in sheets]
    assert "It would page about" in texts[0]
    for title in ("Pages in north", "Pages in south", "north: Labelled fault 2"):
        assert title in "".join(texts)
    for sheet in sheets:
        words = sheet.get_textpage()
        ends = [words.get_rect(n)[2] for n in range(words.count_rects())]
        assert max(ends) < sheet.get_width() - 30  # the margin is 34 points


@pytest.mark.parametrize("command", ["backtest", "run"])
def test_forty_rows_are_too_little_data(page, tmp_path, command):
    gauges(40).to_csv(path := tmp_path / "short.csv")
    streamgl(command, path, "--report", tmp_path / "r.html")
    page.goto((tmp_path / "r.html").as_uri())
    banner = page.locator(".banner:visible")
    expect(banner).to_contain_text(re.compile("Too little data|Partly tested"))
    expect(banner).to_have_attribute("data-state", "warning")
    expect(page.locator("main")).not_to_contain_text(re.compile("Normal|a month"))
