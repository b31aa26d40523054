import numpy as np
import pyarrow as pa

import strongsim
from strongsim.report.page import write_bindings

from .conftest import AWKWARD


def captions(tab):
    return tab.evaluate("drawing.elements().map((part) => part.data('caption'))")


def test_the_page_draws_the_chosen_row_and_any_other_on_a_click(tab, tmp_path):
    edges = pa.table({"src": np.arange(2500), "dst": np.arange(2500) + 1, "fee": np.arange(2500) * 2})
    rows = strongsim.load(edges, engine="local").find("(a)-[e]->(b)")
    write_bindings(rows, 1500, tmp_path / "page.html")
    tab.goto((tmp_path / "page.html").as_uri())
    for number in (1500, 1003):
        a = rows.bindings["a"][number].as_py()
        assert (tab.inner_text("#row-title"), captions(tab)) == (
            f"Row {number:,}",
            [f"a\n{a}", f"b\n{a + 1}", f"e\nfee {2 * a}"],
        )
        tab.get_by_label("Draw row 1003").click()


def test_each_edge_keeps_its_named_values_and_empty_columns_are_left_out(tab, tmp_path):
    ring = {"src": [1, 2, 3], "dst": [2, 3, 1], "amount_in_euros": [1500000.25] * 3, "note": pa.nulls(3, pa.string())}
    write_bindings(strongsim.load(pa.table(ring)).find("(a)-[e]->(b)-[f]->(c)-[g]->(a)"), 0, tmp_path / "page.html")
    tab.goto((tmp_path / "page.html").as_uri())
    assert captions(tab)[3:] == [f"{name}\namount_in_euros 1500000…" for name in "efg"]
    assert tab.evaluate("drawing.edges().map((edge) => edge.numericStyle('text-opacity'))") == [1, 1, 1]
    assert tab.locator("th").all_text_contents() == ["Row", *"abc", *(f"{name}_amount_in_euros" for name in "efg")]
    assert "left out: e_type, e_note, f_type" in tab.inner_text("#rows-note")


def test_new_and_gone_rows_come_first_and_can_be_drawn(tab, tmp_path):
    monday, tuesday = (strongsim.load(pa.table({"src": ["a", own], "dst": ["b", "c"]})) for own in "xy")
    write_bindings(tuesday.find("(s)-->(t)", since=monday.find("(s)-->(t)")), 0, tmp_path / "page.html")
    tab.goto((tmp_path / "page.html").as_uri())
    assert tab.locator("td").all_text_contents()[:7] == ["new", "y", "c", "gone", "x", "c", "0"]
    assert (tab.inner_text("#total"), captions(tab)[0]) == ("2 rows: 1 new, 1 gone", "s\ny")
    tab.click(".mark.gone")
    assert (tab.inner_text("#row-title"), captions(tab)[0]) == ("A row that is gone", "s\nx")


def test_users_text_stays_text_in_the_page_and_in_a_notebook(tab, tmp_path):
    graph = strongsim.load(pa.table({"src": AWKWARD[:2], "dst": AWKWARD[2:4], "<b>": AWKWARD[:2]}), engine="local")
    rows = graph.find("(`<u>`)-[e]->(b)")
    write_bindings(rows, 0, tmp_path / "page.html")
    for html in ((tmp_path / "page.html").read_text(), rows._repr_html_()):
        (tmp_path / "page.html").write_text(html)
        tab.goto((tmp_path / "page.html").as_uri())
        assert {"<u>", "e_<b>", *AWKWARD[:4]} <= set(tab.locator("th, td").all_text_contents())
        assert tab.title() != "ran"
    write_bindings(graph.find("(a)-->(a)"), 0, tmp_path / "page.html", overwrite=True)
    tab.goto((tmp_path / "page.html").as_uri())
    assert (tab.inner_text("#total"), captions(tab)) == ("0 rows", ["a", ""])
