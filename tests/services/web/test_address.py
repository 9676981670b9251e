"""Links, Back and reload, and what happens when an incident opens meanwhile."""

import re

from playwright.sync_api import expect

from streamgl_services.web.server import serve
from tests.services.web.stage import address, point_at, zoom_of
from tests.services.web.stories import Story, fault


def test_a_copied_address_back_and_reload_give_the_incident_sensor_and_zoom(page):
    story = Story().until(1000, fault("old", "a", 300, 310, 400))
    shown = page.locator("#summary .id"), page.locator("#detail h2")
    with serve(story.observer) as url:
        page.goto(url)
        expect(page.locator("#summary")).to_contain_text("Normal")
        page.locator(".incident").click()
        page.locator("#labels").get_by_text("c", exact=True).click()
        expect(shown[1]).to_have_text("c")
        page.get_by_label("Show less time").click()
        link, (first, last) = page.evaluate("location.href"), zoom_of(page)
        assert first < 300 < last < first + 200

        for step in (page.reload, lambda: (page.goto("about:blank"), page.goto(link))):
            step()
            expect(shown[0]).to_have_text("old")
            expect(shown[1]).to_have_text("c")
            assert abs(point_at(page, "Readings", 0.5)[1][0] - (first + last) / 2) < 2

        page.go_back()
        page.go_back()
        page.go_back()
        expect(page.get_by_role("button", name="Onset", pressed=True)).to_be_visible()
        expect(shown[1]).to_have_text("c")
        page.go_back()
        expect(shown[1]).to_have_text("a")
        page.go_back()
        expect(page.locator("#summary")).to_contain_text("Normal")

        page.goto(f"{url}/#network=plant&incident=gone&sensor=nobody&zoom=9-1&view=constructor")
        expect(page.locator("#notices")).to_contain_text("Incident gone is not in")
        expect(page.locator("#detail")).to_contain_text("no sensor named “nobody”")
        page.close()


def test_a_new_incident_is_announced_over_an_old_one_and_opens_at_its_onset(page):
    story = Story().until(1000, fault("old", "a", 300, 310, 400))
    with serve(story.observer) as url:
        page.goto(f"{url}/#network=plant&incident=old&sensor=c&zoom=290-320")
        expect(page.locator("#summary")).to_contain_text("Recovered")
        story.until(2000, fault("new", "b", 1900, 1910))
        expect(page.locator("#notices")).to_contain_text(re.compile("New incident.* of b"))
        expect(page.locator("#summary .id")).to_have_text("old")
        page.get_by_role("button", name="Open it").click()
        expect(page.locator("#detail h2")).to_have_text("b")
        expect(page.locator("#notices")).to_be_empty()
        assert point_at(page, "Readings", 0.3)[1][0] < 1900 < point_at(page, "Readings", 0.7)[1][0]
        page.close()


def test_a_page_left_alone_follows_each_incident_and_its_address_names_it(page):
    story = Story().until(1000)
    with serve(story.observer) as url:
        page.goto(f"{url}/#sensor=c&zoom=100-200")
        expect(page.locator("#detail h2")).to_have_text("c")
        story.until(2000, fault("new", "b", 1900, 1910))
        expect(page.locator("#detail h2")).to_have_text("b")
        assert address(page) == {"network": ["plant"], "incident": ["new"]}
        story.until(2100, fault("new", "b", 1900, 1910, 2050)[2:])
        page.reload()
        expect(page.locator("#summary")).to_contain_text("Normal")
        page.close()
