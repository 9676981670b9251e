"""Reading the graph and the charts from outside, as a person's pointer would."""

from urllib.parse import parse_qs, urlsplit

PHONE = {"viewport": {"width": 390, "height": 700}, "has_touch": True, "is_mobile": True}
_DOTS = """() => Object.fromEntries([...document.querySelectorAll("#drawing .dot")].map((dot) => {
    const { x, y, width, height } = dot.getBoundingClientRect();
    return [JSON.parse(dot.dataset.value)[0], [x + width / 2, y + height / 2].map(Math.round)];
}))"""


def dots(page):
    """Where each sensor is drawn, in the window's pixels."""
    page.wait_for_selector("#drawing .dot")
    return page.evaluate(_DOTS)


def click_edge(page, a, b):
    page.locator("#graph").scroll_into_view_if_needed()
    places = dots(page)
    page.mouse.click(*((p + q) / 2 for p, q in zip(places[a], places[b], strict=True)))


def chart(page, name):
    return page.locator("#charts").get_by_role("figure", name=name, exact=True)


def values_in(figure):
    figure.locator("figcaption b").first.wait_for()
    texts = figure.locator("figcaption b").all_inner_texts()
    return [float(text.replace(",", "").replace("–", "nan")) for text in texts]


def point_at(page, name, share):
    """Hover over a chart; return the place and the values that its caption then gives."""
    figure = chart(page, name)
    area = figure.locator(".u-over")
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    page.mouse.move(box["x"] + share * box["width"], box["y"] + box["height"] / 2)
    values = values_in(figure)
    return figure.locator("time").inner_text(), values


def value_axis(page, name):
    words = chart(page, name).get_attribute("aria-description").replace(",", "").split()
    return float(words[-3]), float(words[-1])


def definitions(place):
    place.locator("dd").first.wait_for()
    terms, texts = (place.locator(tag).all_inner_texts() for tag in ("dt", "dd"))
    return dict(zip(terms, texts, strict=True))


def address(page):
    return parse_qs(urlsplit(page.evaluate("location.href")).fragment)


def zoom_of(page):
    first, last = map(int, address(page)["zoom"][0].split("-"))
    return first, last


def refresh(page):
    """Spares the wait for a poll."""
    page.evaluate("dispatchEvent(new Event('popstate'))")


def answer(page, command, sensors=None, **typed):
    """Give a command through the banner's dialog, and return what the monitor said."""
    dialog = page.locator("#command")
    page.locator("#summary").get_by_role("button", name=command, exact=True).click()
    if sensors:
        dialog.locator("[name=sensors]").select_option(label=sensors)
    for name, text in typed.items():
        dialog.locator(f"[name={name}]").fill(text)
    dialog.get_by_role("button", name=command, exact=True).click()
    said = dialog.locator("#command-result:is(.good, .warning, .critical)").inner_text()
    dialog.locator("[name=close]").click()
    return said
