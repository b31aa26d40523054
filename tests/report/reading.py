"""Reads and works the report in a browser's tab."""

from axe_playwright_python.sync_playwright import Axe


def column(tab, table, name):
    """The cells that a table shows under a heading."""
    place = tab.locator(f"#{table} th").all_text_contents().index(name) + 1
    return tab.locator(f"#{table} td:nth-child({place})").all_text_contents()


def lines(tab, table, rows="tbody tr"):
    return [" ".join(line.split()) for line in tab.locator(f"#{table} {rows}").all_inner_texts()]


def chosen(tab, table):
    return lines(tab, table, "[aria-current='true']")


def sort_by(tab, table, name):
    tab.locator(f"#{table} th").get_by_text(name, exact=True).click()


def choose(tab, table, text):
    tab.locator(f"#{table} td").get_by_text(text, exact=True).first.click()


def drawn(tab, expression, selector="node"):
    return tab.evaluate(f"detail.drawing.elements({selector!r}).map((part) => {expression})")


def arrows(tab, selector="edge"):
    """Each drawn edge as the names of its ends and its caption."""
    text = "`${part.source().data('name')}>${part.target().data('name')} ${part.data('caption')}`.trim()"
    return sorted(drawn(tab, text, selector))


def hover(tab, name):
    spot = tab.evaluate("(name) => detail.drawing.nodes((n) => n.data('name') === name).renderedPosition()", name)
    tab.hover("#drawing", position=spot)
    return tab.locator("#tooltip:visible").text_content()


def copy(tab, table):
    tab.locator(f"#{table}").get_by_text("Copy", exact=True).click()
    return tab.evaluate("navigator.clipboard.readText()")


def find_violations(tab):
    """What axe-core has against the page."""
    return [(each["id"], each["nodes"][0]["html"]) for each in Axe().run(tab).response["violations"]]
