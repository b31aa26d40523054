"""Works the report by keyboard, by touch and at a phone's width, and asks axe-core about each kind of page."""

import pytest

from .conftest import NARROW, WIDE
from .reading import arrows, choose, chosen, column, drawn, find_violations, sort_by

FOCUS = """() => {
  const held = document.activeElement, box = held.getBoundingClientRect();
  const frame = (held.closest("tbody") ? held.closest(".scroller") : held).getBoundingClientRect();
  const [x, y] = [Math.max(box.left, frame.left) + 5, (box.top + box.bottom) / 2];
  const isOnTop = held.contains(document.elementFromPoint(x, y));
  return [held.closest("[id]").id, held.tagName, isOnTop && getComputedStyle(held).outlineStyle !== "none"];
}"""


def press(tab, *keys):
    for key in keys:
        tab.keyboard.press(key)


def tab_to(tab, table, tag="TR"):
    """Gives the number of Tab stops on the way, at each of which the focus must be in sight."""
    for stops in range(1, 30):
        press(tab, "Tab")
        *place, is_visible = tab.evaluate(FOCUS)
        assert is_visible, place
        if place == [table, tag]:
            return stops
    raise AssertionError(f"The Tab key does not reach {table}")


@pytest.mark.parametrize("size", [WIDE, NARROW], ids=["wide", "narrow"])
def test_the_keyboard_reaches_each_alert_payment_and_node(report, tab, tuesday, size):
    tab.set_viewport_size(size)
    report(tuesday)
    tab_to(tab, "list")
    press(tab, "ArrowDown")
    assert tab.inner_text("#entry-title") == "to m changed" and tab.evaluate(FOCUS) == ["list", "TR", True]
    tab_to(tab, "edges", "BUTTON")
    press(tab, "Tab", "End", "Enter")
    assert column(tab, "edges", "amount") == ["7", "90", "90", "100", "1000"]
    for table, selector, expected in (("edges", "part.source()", "daabc"), ("nodes", "part", "cdabm")):
        tab_to(tab, table)
        reached = []
        for _ in expected:
            press(tab, "ArrowDown")
            reached += drawn(tab, f"{selector}.data('name')", ".chosen")
            assert tab.evaluate(FOCUS) == [table, "TR", True]
        assert reached[:2] == [*expected[:2]] and sorted(reached) == sorted(expected)


def test_thousands_of_rows_are_one_tab_stop_and_the_arrow_keys_cross_pages(report, many_rows):
    tab = report(many_rows, row=99)
    assert tab_to(tab, "list") + tab_to(tab, "edges") < 18
    choose(tab, "list", "237.5")
    for key, row in (("ArrowDown", 100), ("ArrowUp", 99), ("End", 2499), ("PageUp", 2489), ("Home", 0)):
        press(tab, key)
        assert arrows(tab)[0].startswith(f"{row}>") and tab.evaluate(FOCUS) == ["list", "TR", True]


def test_on_a_phone_the_chosen_row_its_headings_and_its_drawing_are_in_view(report, tab, many_rows):
    tab.set_viewport_size(NARROW)
    report(many_rows)
    choose(tab, "list", "190.0")
    for selector in ("#list [aria-current]", "#list th >> nth=0", "#entry-title", "#drawing"):
        box = tab.locator(selector).bounding_box()
        assert 0 <= box["y"] <= NARROW["height"] - box["height"], selector
    assert tab.evaluate("document.documentElement.scrollWidth") == NARROW["width"]


@pytest.mark.parametrize(("area", "drawing"), [("#pattern", "patternDrawing"), ("#drawing", "detail.drawing")])
def test_a_swipe_scrolls_the_page_and_leaves_a_drawing_in_its_place(report, tab, tuesday, area, drawing):
    tab.set_viewport_size(NARROW)
    report(tuesday).locator(area).scroll_into_view_if_needed()
    box, (start, pan) = tab.locator(area).bounding_box(), tab.evaluate(f"[scrollY, {drawing}.pan()]")
    fingers = tab.context.new_cdp_session(tab)
    for kind, rise in (("touchStart", 0), ("touchMove", 30), ("touchMove", 60), ("touchMove", 90), ("touchEnd", None)):
        points = [] if rise is None else [{"x": 40, "y": box["y"] + box["height"] - 10 - rise}]
        fingers.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    tab.wait_for_function(f"() => scrollY > {start}")
    assert tab.evaluate(f"{drawing}.pan()") == pan


def test_a_tap_chooses_an_edge(report, tab, tuesday):
    tab.set_viewport_size(NARROW)
    report(tuesday).tap("#drawing", position=drawn(tab, "part.renderedMidpoint()", "edge")[1])
    assert chosen(tab, "edges") == ["h o pay 60"]


def test_the_readers_place_outlasts_a_sort_a_search_a_reload_and_back(report, tuesday):
    def place():
        view = drawn(tab, "Object.values(part.renderedPosition()).map(Math.round)")
        return chosen(tab, "list"), chosen(tab, "edges"), column(tab, "edges", "amount"), view

    tab = report(tuesday)
    choose(tab, "list", "changed")
    sort_by(tab, "edges", "amount")
    box, spot = tab.locator("#drawing").bounding_box(), drawn(tab, "part.renderedPosition()")[0]
    tab.hover("#drawing", position=spot)
    tab.mouse.down()
    tab.mouse.move(box["x"] + 200, box["y"] + 100, steps=3)
    tab.mouse.up()
    tab.click("#zoom-out")
    choose(tab, "edges", "1000")
    before = place()
    assert before[3][0] != [round(spot["x"]), round(spot["y"])]

    sort_by(tab, "list", "Nodes")
    tab.locator("#search").press_sequentially("60x")  # which finds another alert on its way to none
    for text in ("", "pay", "90 "):
        tab.fill("#search", text)
        assert place() == before
    for move in (tab.reload, lambda: (tab.goto("about:blank"), tab.go_back())):
        move()
        assert place() == before and (tab.input_value("#search"), column(tab, "list", "to")) == ("90 ", ["m"])
        assert tab.locator("#list th[aria-sort='ascending']").text_content() == "Nodes"
    tab.fill("#search", "")
    choose(tab, "list", "gone")
    tab.go_back()
    assert place() == before
    tab.go_forward()
    assert tab.inner_text("#entry-title") == "to n gone"


@pytest.mark.parametrize("size", [WIDE, NARROW], ids=["wide", "narrow"])
@pytest.mark.parametrize("result", ["tuesday", "alerts", "empty", "many_rows", "one_large_match"])
def test_axe_finds_no_fault(report, tab, request, result, size):
    tab.set_viewport_size(size)
    assert find_violations(report(request.getfixturevalue(result))) == []
