"""Reading the graph and the charts from outside, as a person's pointer would."""

_DOTS = """() => {
    const drawing = document.getElementById("drawing");
    const { x, y } = drawing.getBoundingClientRect();
    return Object.fromEntries(drawing._cyreg.cy.nodes().map((node) => [
        JSON.parse(node.id())[0], [x + node.renderedPosition("x"), y + node.renderedPosition("y")],
    ]));
}"""


def dots(page):
    """Where each sensor is drawn, in the page's pixels."""
    page.wait_for_selector("#labels .label")
    return page.evaluate(_DOTS)


def click_edge(page, a, b):
    places = dots(page)
    page.mouse.click(*((p + q) / 2 for p, q in zip(places[a], places[b], strict=True)))


def point_at(page, title, share):
    """Hover over a chart; return the place and the values that its caption then gives."""
    figure = page.get_by_role("figure", name=title)
    area = figure.locator(".u-over")
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    page.mouse.move(box["x"] + share * box["width"], box["y"] + box["height"] / 2)
    figure.locator("figcaption b").first.wait_for()
    values = figure.locator("figcaption b").all_inner_texts()
    return figure.locator("h3").inner_text(), [float(text.replace(",", "")) for text in values]
