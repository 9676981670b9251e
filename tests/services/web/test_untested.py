"""Neither the page nor the report says Normal about what was not tested."""

import re
import threading
from typing import get_args

import numpy as np
import pytest
from playwright.sync_api import expect

from streamgl.errors import StreamglError
from streamgl.status import Unjudged, UnjudgedReason
from streamgl_services.local.runner import run_file
from streamgl_services.settings.loading import load_settings
from streamgl_services.web.server import serve
from tests.services.web.stage import refresh
from tests.services.web.stories import Story, fault
from tests.support.command import streamgl
from tests.support.plant_files import plant_lines, write_lines

SIZES = ("--window", 64, "--baseline", 512)
LINES = plant_lines(1000, first_fault=10_000)
CONSTANT = ["a,b", *["1,2"] * 700]


@pytest.mark.parametrize(
    ("lines", "flags", "said"),
    [
        (LINES[:701] + LINES[881:], (), "Partly tested.*For 3 min, there were no readings"),
        (LINES[:513], (), "Not tested.*No reading followed the baseline"),
        (LINES[:300], (), "Not tested.*before the baseline was complete"),
        (CONSTANT, (), "Not tested.*Nothing was tested.*[Nn]o sensor"),
        (LINES, ("--max-memory", "1kB"), "Not tested.*--max-memory"),
    ],
    ids=["outage", "no tested sample", "no baseline", "no modelled sensor", "refused"],
)
def test_a_report_says_what_was_not_tested_and_why(page, tmp_path, lines, flags, said):
    recording, report = write_lines(tmp_path / "plant.csv", lines), tmp_path / "run.html"
    streamgl("run", recording, *SIZES, *flags, "--report", report)
    page.goto(report.as_uri())
    expect(page.locator("#summary")).to_contain_text(re.compile(said))
    expect(page.locator("#summary")).to_have_attribute("data-state", "warning")


def test_a_report_of_an_interrupted_run_says_so(page, tmp_path):
    recording, report = write_lines(tmp_path / "plant.csv", LINES), tmp_path / "run.html"
    flags = {"source": str(recording), "report": str(report), "window": "64", "baseline": "512"}
    stop = threading.Event()
    stop.set()
    with pytest.raises(StreamglError, match="Stopped before the end"):
        run_file(load_settings(flags, None, {}), stop)
    page.goto(report.as_uri())
    expect(page.locator("#summary")).to_contain_text("The run was interrupted")
    expect(page.locator("#summary")).not_to_contain_text("Normal")


def test_a_report_with_incidents_lists_its_stops_and_outages(page, tmp_path):
    story = Story().until(1000, fault("i", "a", 300, 310, 400))
    story.until(1600, scores=np.full((600, 3), np.nan))
    page.goto(story.until(2000, values=np.ones((100, 3))).report(tmp_path))
    expect(page.locator("#coverage tbody tr")).to_have_text(
        [re.compile("10:31:40.*10:41:4010 minstopped"), re.compile("10:46:405 minno readings")]
    )


def test_the_live_page_gives_each_reason_why_a_network_is_not_judged(page):
    story = Story().until(1000)
    with serve(story.observer) as url:
        page.goto(url)
        for reason in sorted(set(get_args(UnjudgedReason)) - {"learning"}):
            story.until(1000, unjudged=Unjudged(reason, f"Because of {reason}."))
            refresh(page)
            expect(page.locator("#summary")).to_contain_text(f"Because of {reason}.")
            assert "normal" not in page.locator("body").inner_text().lower()
        story.until(1100, fault("i", "a", 1050, 1060), unjudged=Unjudged("dropping", "Too late."))
        expect(page.locator("#notices")).to_have_text("Not judged now. Too late.")
        page.close()
