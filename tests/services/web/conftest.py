import re

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.needs import need

QUIET_CHROMIUM = (
    *("--disable-gpu", "--disable-quic", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
)
PATIENCE_MS = 120_000  # only ever spent on a failure


@pytest.fixture(scope="module")
def browser():
    program = need("chromium")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET_CHROMIUM)


@pytest.fixture
def complaints():
    """What the page did that it must not. A test that provokes one takes it out."""
    found = []
    yield found
    assert found == []


@pytest.fixture
def page(browser, complaints, request):
    """An indirect parameter changes the device."""
    desktop = {"viewport": {"width": 1440, "height": 1100}, "timezone_id": "Asia/Tokyo"}
    context = browser.new_context(**desktop | getattr(request, "param", {}))
    context.set_default_timeout(PATIENCE_MS)
    page = context.new_page()

    def refuse(route):
        complaints.append(f"outside request: {route.request.url}")
        route.abort()

    context.route(re.compile(r"^(?!file:|http://127\.0\.0\.1:)"), refuse)
    page.on("console", lambda message: complaints.append(f"console: {message.text}"))
    page.on("pageerror", lambda error: complaints.append(f"error: {error.stack}"))
    page.on("dialog", lambda dialog: (complaints.append("dialog"), dialog.dismiss()))
    yield page
    context.close()
