"""Drives the report of `find` in Chromium."""

import pyarrow as pa
import pytest

import strongsim
from strongsim.report.contents import Budget
from strongsim.report.row_contents import bindings_contents

from .conftest import AWKWARD
from .reading import arrows, choose, chosen, column, drawn, lines, sort_by


@pytest.fixture(scope="module")
def ring():
    """1 > 2 > 3 > 4 > 1, where each payment is ten times its sender, and apart from them 5."""
    nodes = pa.table({"id": [1, 2, 3, 4, 5], "city": ["Oslo", "Rome", "Bern", "Riga", "Kyiv"]})
    edges = {"src": [1, 2, 3, 4], "dst": [2, 3, 4, 1], "sum": [10, 20, 30, 40], "note": pa.nulls(4, pa.string())}
    return strongsim.load(nodes, pa.table(edges), engine="local")


def test_the_page_opens_at_the_chosen_row_and_draws_any_other_on_a_click(report, many_rows):
    tab = report(many_rows, row=1500)
    assert (tab.inner_text("#entry-title").strip(), arrows(tab)) == ("Row 1500", ["1500>1501 e\nfee 3740.0"])
    choose(tab, "list", "3747.5")
    assert drawn(tab, "part.data('caption')") == ["a\n1503", "b\n1504"]


def test_rows_are_searched_and_sorted_as_numbers_over_all_pages(report, many_rows):
    tab = report(many_rows)
    sort_by(tab, "list", "e_fee")
    assert column(tab, "list", "e_fee")[:6] == ["-10.0", "-7.5", "-5.0", "-2.5", "0.0", "2.5"]
    tab.fill("#search", "6237.5")
    assert chosen(tab, "list") == ["2499 2499 2500 6237.5"] and arrows(tab) == ["2499>2500 e\nfee 6237.5"]


def test_a_full_page_holds_the_chosen_row_and_says_how_much_it_has(report, many_rows, monkeypatch):
    for row, first in ((None, 0), (20, 0), (2000, 1950)):
        listed = bindings_contents(many_rows, Budget(1, 5000), row)["rows"]
        assert listed[0][0] == first and 60 < len(listed) < 200
    assert [row[0] for row in bindings_contents(many_rows, Budget(1, 10), 2000)["rows"]] == [2000]
    monkeypatch.setattr("strongsim.report.row_contents.LISTED_ROWS", 300)
    assert "300 of the 2,500 rows" in report(many_rows).inner_text("#list-note")


def test_each_edge_shows_its_values_and_empty_columns_are_left_out(report, ring):
    tab = report(ring.find("(a {id: 1})-[e]->(b)-[f]->(c)-[g]->(d)-[h]->(a)"))
    assert arrows(tab) == ["1>2 e\nsum 10", "2>3 f\nsum 20", "3>4 g\nsum 30", "4>1 h\nsum 40"]
    assert drawn(tab, "part.numericStyle('text-opacity')", "*") == [1] * 8
    assert tab.locator("#list th").all_text_contents() == ["Row", *"abcd", *(f"{name}_sum" for name in "efgh")]


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("p = (a {id: 1})-[*]->(a) RETURN nodes(p)", "1>2|2>3|3>4|4>1"),
        ("p = (a {id: 1})-[*]->(a) RETURN p, relationships(p)", "1>2 sum 10|2>3 sum 20|3>4 sum 30|4>1 sum 40"),
        (
            "MATCH p = (a {id: 1})<-[*2]-(b) RETURN p, [x IN relationships(p) | x.sum] AS paid",
            "3>4 paid 30|4>1 paid 40",
        ),
        ("MATCH p = (a {id: 1})<-[e*2]-(b)<-[f]-(c) RETURN p, e, f", "2>3 f\nsum 20|3>4 sum 30|4>1 sum 40"),
        ("MATCH p = (a {id: 1})-[*2]->(b)-[*2]->(c) RETURN p", "1>2|2>3|3>4|4>1"),
        ("MATCH p = (a {id: 1})-[*0..1]->(b {id: 1})-->(c) RETURN p", "1>2"),
        ("MATCH p = (a {id: 1})-[*2]->(b) WITH nodes(p) AS way, b MATCH (b)-->(c) RETURN way, c", "1>2|2>3|3>4"),
        ("p = (a {id: 1})-[*2]->(b) RETURN DISTINCT nodes(p), count(*)", "1>2|2>3"),
        ("MATCH (a {id: 1})-[e*2]->(b) RETURN a, e, b", "(not returned)>3 sum 20|1>(not returned) sum 10"),
        ("p = (a {id: 1})-[*2]->(b) RETURN a, b, [x IN nodes(p) WHERE x.id > 1 | x.id] AS some", "1>3 *2..2"),
        ("MATCH (a {id: 5}) OPTIONAL MATCH (a)-->(b) RETURN a, b", ""),
        ("MATCH (a {id: 1}), (b {id: 3}) OPTIONAL MATCH (a)-[f]->(b) RETURN a, b, f", ""),
        ("MATCH (a {id: 1}), (b {id: 2}) OPTIONAL MATCH (a)-[f]->(b) RETURN a, b, f", "1>2 f\nsum 10"),
        ("MATCH (a {id: 5}) OPTIONAL MATCH (a)-[f]->(b) RETURN a, count(f)", ""),
        ("MATCH (a {id: 1})-->(b) RETURN DISTINCT a", "1>(b)"),
        ("MATCH (a {id: 1})-->(b) RETURN b UNION MATCH (b {id: 5}) RETURN b", ""),
    ],
)
def test_a_row_is_drawn_with_each_step_that_it_returns(report, ring, query, expected):
    tab = report(ring.find(query))
    assert "|".join(arrows(tab)) == expected and (not expected or all(drawn(tab, "part.degree()")))


def test_a_long_chain_is_listed_whole_and_drawn_from_its_start(report):
    line = strongsim.load(pa.table({"src": range(700), "dst": range(1, 701)}), engine="local")
    tab = report(line.find("p = (a {id: 0})-[*]->(b {id: 700}) RETURN p"))
    assert tab.inner_text("#edges-title") == "700 edges" and "The drawing has 150" in tab.inner_text("#entry-note")
    assert drawn(tab, "part.data('name')") == list(map(str, range(150)))


def test_the_nodes_of_a_chain_have_their_roles_and_values(report, ring):
    tab = report(ring.find("MATCH p = (a {id: 1})-[*2]->(b)-[*1]->(c) RETURN b, p, [x IN nodes(p) | x.city] AS city"))
    assert sorted(lines(tab, "nodes")) == ["1 a Oslo", "2 Rome", "3 b Bern", "4 c Riga"]


def test_new_and_gone_rows_come_first_and_can_be_drawn(report):
    monday, tuesday = (strongsim.load(pa.table({"src": ["a", own], "dst": ["b", "c"]})) for own in "xy")
    query = "(s)-->(t) RETURN s, t ORDER BY s"
    tab = report(tuesday.find(query, since=monday.find(query)))
    assert lines(tab, "list") == ["new 1 y c", "gone x c", "0 a b"]
    assert (tab.inner_text("#total"), arrows(tab)) == ("2 rows: 1 new, 1 gone", ["y>c"])
    choose(tab, "list", "gone")
    assert (tab.inner_text("#entry-title"), arrows(tab)) == ("A row gone", ["x>c"])


def test_users_text_stays_text_in_the_page_and_in_a_notebook(report, tab, tmp_path):
    graph = strongsim.load(pa.table({"src": AWKWARD[:2], "dst": AWKWARD[2:4], "<b>": AWKWARD[:2]}), engine="local")
    report(rows := graph.find("(`<u>`)-[e]->(b)"))
    for html in ((tmp_path / "page.html").read_text(), rows._repr_html_()):
        (tmp_path / "page.html").write_text(html)
        tab.goto((tmp_path / "page.html").as_uri())
        assert {"<u>", "e_<b>", *AWKWARD[:4]} <= set(tab.locator("th, td").all_text_contents())
        assert tab.title() != "ran"
    assert report(graph.find("(a)-->(a)")).inner_text("#total") == "No rows"
