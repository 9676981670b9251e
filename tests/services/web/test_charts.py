import numpy as np
import pytest
from playwright.sync_api import expect

from streamgl.status import SensorStatus
from tests.services.web.stage import chart, point_at, value_axis, values_in
from tests.services.web.stories import Story, fault, timed

_INKED_COLUMNS = """(canvas) => {
    const { width, height } = canvas;
    const copy = new OffscreenCanvas(width, height).getContext("2d");
    copy.drawImage(canvas, 0, 0);
    const { data } = copy.getImageData(0, 0, width, height);
    const columns = new Set();
    for (let at = 0; at < data.length; at += 4) {
        if (data[at + 3] > 128 && data[at + 2] < 70) columns.add((at / 4) % width);
    }
    return columns.size / width;
}"""


def sensor(name, **fields):
    return SensorStatus(name, "watched", None, 0.0, **fields)


def test_a_suspect_is_charted_with_its_residual_and_its_peers_at_the_same_time(page, tmp_path):
    story = Story([sensor("a", peers=("c", "b")), "b", "c"]).until(1000, fault("i", "a", 800, 810))
    page.goto(story.report(tmp_path))
    _, (reading, expected) = point_at(page, "Readings", 0.5)
    assert values_in(chart(page, "Residual")) == [reading - expected] == [2]
    assert values_in(chart(page, "Peer b")) == [reading + 0.25]
    assert values_in(chart(page, "Peer c")) == [reading + 0.5]
    chart(page, "Peer c").get_by_role("button").click()
    expect(page.locator("#detail h2")).to_have_text("c")


def test_an_axis_holds_the_event_and_says_what_it_leaves_out(page, tmp_path):
    rng = np.random.default_rng(0)
    values = np.column_stack([np.zeros(1000), rng.normal(50, 1, 1000), rng.normal(50, 1, 1000)])
    expected = values + rng.normal(0, 1e-14, values.shape)
    values[800] = 22, 5000, 50  # an idle pump starts, and a sensor spikes
    values[100, 2] = -9999  # an error code that raised no alert
    story = Story().until(1000, fault("i", "a", 800, 801, 830), values=values, expected=expected)
    report = story.report(tmp_path)

    def axis_of(name, zoom):
        page.goto(f"{report}#sensor={name}&zoom={zoom}")
        expect(page.locator("#detail h2")).to_have_text(name)
        return value_axis(page, "Readings")

    assert 22 < axis_of("a", "all")[1] < 30
    assert axis_of("b", "all")[1] > 5000
    assert axis_of("a", "0-500") == (-1, 1)
    assert axis_of("c", "all")[0] > 40
    expect(chart(page, "Readings")).to_contain_text("1 off the scale")


def test_a_counter_is_charted_as_a_rate_also_in_its_baseline_and_while_stopped(page, tmp_path):
    story = Story([sensor("meter", kind="counter")])
    steps, untested = np.arange(300.0)[:, None], np.full((300, 1), np.nan)
    story.until(300, [timed("graph", 299, ["meter"])], values=1e4 + 3 * steps, expected=untested)
    story.until(600, values=np.full((300, 1), 4.0))
    story.until(900, values=2e4 + steps, expected=untested, scores=untested)
    page.goto(story.report(tmp_path))
    caption = chart(page, "Readings").locator("figcaption")
    expect(caption).to_have_text("Increase per 1 srateexpected")
    assert [point_at(page, "Readings", share)[1][0] for share in (0.2, 0.5, 0.8)] == [3, 4, 1]


def test_an_angles_residual_takes_the_short_way_round(page, tmp_path):
    values = np.full((100, 1), 2.0)
    story = Story([sensor("vane", kind="angle")]).until(100, values=values, expected=values + 355)
    page.goto(story.report(tmp_path))
    assert point_at(page, "Readings", 0.5)[1] == [2, 357]
    assert values_in(chart(page, "Residual")) == [5]


def test_thinned_history_is_drawn_as_dots_and_says_so(page, tmp_path):
    report = Story("a").until(200_000, expected=np.full((200_000, 1), np.nan)).report(tmp_path)
    for zoom, thinned in (("50000-53000", True), ("199000-199900", False)):
        page.goto(f"{report}#zoom={zoom}")
        expect(page.get_by_text("Dots are thinned history")).to_have_count(int(thinned))
        inked = chart(page, "Readings").locator("canvas").evaluate(_INKED_COLUMNS)
        assert inked == pytest.approx(0.12 if thinned else 0.87, abs=0.1)
