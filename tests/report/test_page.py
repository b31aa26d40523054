"""Drives the report and the notebook's frames in headless Chromium. The `tab` fixture watches console and network."""

import networkx as nx
import pytest

import strongsim
from strongsim.report.contents import DRAWN_NODES, Budget, result_contents, sample
from strongsim.report.match_views import read_matches
from strongsim.report.page import REPORT_BUDGET, write_report

from .conftest import AWKWARD, CHAIN


@pytest.fixture
def report(tab, tmp_path):
    def opened(result):
        write_report(result, tmp_path / "page.html")
        tab.goto((tmp_path / "page.html").as_uri())
        return tab

    return opened


def drawn(tab, expression):
    return tab.evaluate(f"matchView.drawing.nodes().map((node) => {expression})")


def hover(tab, name):
    spot = tab.evaluate("(name) => matchView.drawing.nodes((n) => n.data('name') === name).renderedPosition()", name)
    tab.hover("#match", position=spot)
    return tab.locator("#tooltip:visible").text_content()


def test_search_sort_and_pick(report, small):
    tab = report(small)
    titles = tab.locator(".row strong")
    assert titles.all_inner_texts() == ["Ann, Bob", "Eve"]
    tab.select_option("#sort", "smallest")
    assert titles.all_inner_texts() == ["Eve", "Ann, Bob"]
    titles.last.click()
    assert drawn(tab, "node.data('name')") == ["Ann", "Bob", "Cat", "Dan"]
    tab.keyboard.press("ArrowUp")
    assert drawn(tab, "node.data('name')") == ["Eve", "Fay", "Gus"]

    tab.fill("#search", "dAn")
    assert titles.all_inner_texts() == ["Ann, Bob"]
    assert drawn(tab, "node.hasClass('found')") == [False, False, False, True]
    tab.fill("#search", "nobody")
    assert (titles.count(), tab.inner_text("#list-note")) == (0, "Found 0 in 2 matches.")


def test_a_ranked_match_shows_its_score_and_center_and_an_edge_its_evidence_on_a_click(report, alerts):
    tab = report(alerts)
    assert [text.split(" · ")[1] for text in tab.locator(".row small").all_inner_texts()] == [
        "score 5,900",
        "score 2,100.50",
    ]
    assert tab.locator(".row span:has(> .center)").all_inner_texts() == ["n", "m"]
    tab.locator(".row").last.click()
    assert tab.is_hidden("#evidence")
    tab.click("#match", position=tab.evaluate("matchView.drawing.edges()[0].renderedMidpoint()"))
    assert tab.inner_text("#evidence p") == "a → m: 2 rows of evidence."
    assert tab.locator("#evidence th").all_text_contents() == ["pattern_edge", "amount", "<b>"]
    assert tab.locator("#evidence td").all_text_contents() == ["pay", "700.0", AWKWARD[0], "pay", "800.5", AWKWARD[1]]
    assert tab.title() != "ran"
    tab.locator(".row").first.click()
    assert tab.is_hidden("#evidence")


def test_new_and_changed_matches_come_first_and_are_marked(report):
    def pairs(edges):
        return strongsim.load(nx.DiGraph(map(tuple, edges.split())), engine="local")

    pattern, monday = "(a)-->(b)", pairs("ab cd ef")
    tab = report(pairs("ab dc xy").match(pattern, since=monday.match(pattern)))
    assert tab.inner_text("#total") == "3 matches: 1 new, 1 changed, 1 gone"
    assert tab.locator(".row strong").all_inner_texts() == ["newx", "changedd", "a"]
    assert tab.inner_text("#match-title .mark") == "new" and "those gone: e." in tab.inner_text("#list-note")


def test_a_node_shows_all_its_roles_and_whether_it_is_a_center(report, small):
    tab = report(small)
    boss, middle, _ = tab.evaluate("patternDrawing.nodes().map((node) => node.style('background-color'))")
    slices = "[1, 2].flatMap((n) => ['color', 'size'].map((key) => node.style(`pie-${n}-background-${key}`)))"
    assert drawn(tab, slices)[1] == [boss, "50%", middle, "50%"]
    assert drawn(tab, "node.style('label')")[1] == "Bob\n(boss + middle)"
    assert drawn(tab, "node.numericStyle('outline-width') > 0") == [False, True, True, False]
    assert hover(tab, "Bob") == "Bobplays boss and middle; a centeridp1labelPersonnameBobbalance10"


def test_markup_in_the_data_stays_text(report, awkward):
    tab = report(awkward)
    assert set(drawn(tab, "node.data('name')")) == set(AWKWARD)
    for name in AWKWARD[:2]:
        assert name in hover(tab, name)
    assert tab.locator("img, b, i, u").count() == 0
    assert tab.title() == "1 match · strongsim"


def test_paths_are_dashed(report, staff):
    tab = report(strongsim.load(*staff, engine="local").match("(a)-[*2..2]->(b)-[:leads]->(c)"))
    assert tab.evaluate("matchView.drawing.edges().map((edge) => edge.style('line-style'))") == ["dashed", "solid"]


def test_an_empty_result_draws_its_pattern_and_points_to_explain(report, empty):
    tab = report(empty)
    assert tab.inner_text("#total") == "No matches"
    assert "strongsim explain" in tab.inner_text("main")
    assert tab.evaluate("patternDrawing.edges().length") == 2


def test_a_large_match_is_cut_and_says_so(report, one_large_match):
    tab = report(one_large_match)
    assert len(drawn(tab, "node.id()")) == DRAWN_NODES
    assert f"Showing {DRAWN_NODES} of 10,000 nodes" in tab.inner_text("#match-note")
    assert "and 8,995 more" in tab.inner_text("#roles")


def test_a_million_matches_are_counted_and_the_first_are_listed(report, million_matches, tmp_path):
    tab = report(million_matches)
    assert f"the first {REPORT_BUDGET.matches:,} of 1,000,000 matches" in tab.inner_text("#list-note")
    assert tab.get_attribute(".column", "title") == "1,000,000 matches of 2 nodes"
    tab.click("#list .more")
    assert tab.locator(".row").count() == 200
    assert (tmp_path / "page.html").stat().st_size < 3_000_000


def test_a_spark_run_shows_work_and_shipment_per_site(report, spark, staff, small):
    with strongsim.load(*staff, spark=spark, fragments=3, gather_limit=0) as graph:
        result = graph.match(CHAIN, keep="maximal")
        tab = report(result)
        ours, local = (result_contents(each, REPORT_BUDGET) for each in (result, small))
    assert all(ours[key] == local[key] for key in ("matches", "nodes", "sizes"))
    keys = ("site", "centers", "tasks", "nodes_shipped", "edges_shipped")
    shown = [row.split()[:5] for row in tab.locator("#sites tr").all_inner_texts()[1:]]
    assert shown == [[str(site[key]) for key in keys] for site in result.manifest["sites"]] and len(shown) == 3
    assert tab.inner_text("#engine") == "on Spark, at the sites"
    for choice, of_sites in (("All sites", sum), ("Site 0", lambda rows: rows[0])):
        tab.select_option("#round-site", label=choice)
        shown = [row.split()[1:3] for row in tab.locator("#rounds tr").all_inner_texts()[1:]]
        assert shown == [[each["step"], str(of_sites(each["rows_sent"]))] for each in result.manifest["exchanges"]]


def test_graphs_patterns_and_results_draw_themselves_in_a_notebook(tab, tmp_path, staff, awkward):
    shown = [strongsim.load(*staff, engine="local"), strongsim.parse("(a:`</iframe>`)-[*1..2]-(b)"), awkward]
    outputs = "".join(each._repr_html_() for each in shown)
    (tmp_path / "page.html").write_text(f'<meta charset="utf-8">{outputs}', encoding="utf-8")
    tab.goto((tmp_path / "page.html").as_uri())
    graph, pattern, result = tab.main_frame.child_frames
    captions = "figure.elements().map((each) => each.style('label'))"
    assert graph.evaluate(captions) == ["Person\n7", "5"]
    assert pattern.evaluate(captions) == ["a\n</iframe>", "b", "*1..2"]
    assert set(drawn(result, "node.data('name')")) == set(AWKWARD)


def test_a_sample_is_connected_and_shares_its_room_among_the_roles(one_large_match):
    [match] = read_matches(one_large_match, one_large_match.matches)
    nodes, edges = sample(match, ["a", "b", "c"], most_nodes=61, most_edges=100)
    assert [nodes["label"].to_pylist().count(label) for label in "ABC"] == pytest.approx([30, 1, 30], abs=3)
    graph = nx.Graph(zip(edges["src"].to_pylist(), edges["dst"].to_pylist(), strict=True))
    assert nx.is_connected(graph) and set(graph) == set(nodes["node_id"].to_pylist())


def test_a_page_stops_listing_when_it_is_full(small):
    contents = result_contents(small, Budget(matches=10, characters=1))
    assert len(contents["matches"]) == 1
    assert sum(bar["count"] for bar in contents["sizes"]) == 2
