"""Drives the report of `match` and a notebook's frames in Chromium. The `tab` fixture watches console and network."""

import json

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest

import strongsim
from strongsim.report.contents import DRAWN_NODES, Budget
from strongsim.report.match_contents import result_contents
from strongsim.report.match_sample import sample
from strongsim.report.match_views import read_matches
from strongsim.report.page import REPORT_BUDGET

from .conftest import AWKWARD, CHAIN
from .reading import arrows, choose, chosen, column, copy, drawn, find_violations, hover, lines, sort_by


def pairs(edges):
    return strongsim.load(nx.DiGraph(map(tuple, edges.split())), engine="local")


def test_the_header_says_plainly_what_was_asked_and_what_a_match_is(report, small):
    tab = report(small, title="Who leads <whom>?")
    assert tab.inner_text("h1") == "Who leads <whom>? 2 matches"
    assert tab.inner_text("#sentences") == (
        "The query looks for places where “boss” (Person) has an edge “leads” to “middle” (Person), and “middle” has "
        "an edge “leads” to “junior” (Person). A match has all that fits this shape within 2 steps of one node, its "
        "center. Several centers may give the same match. One that lies inside another is left out."
    )


def test_a_search_finds_what_the_list_or_a_node_shows_and_else_leaves_nothing_drawn(report, small, alerts):
    tab = report(small)
    assert column(tab, "list", "boss") == ["Ann, Bob", "Eve"]
    tab.fill("#search", "gUs")
    assert (column(tab, "list", "boss"), drawn(tab, "part.data('name')", ".found")) == (["Eve"], ["Gus"])
    tab.fill("#search", "nobody")
    assert (lines(tab, "list"), drawn(tab, "1")) == ([], []) and tab.is_visible("#no-entry")
    assert tab.is_hidden("#edges") and tab.inner_text("#list-note").startswith("Found 0.")
    tab = report(alerts)
    for text, center in (("2,100.50", "m"), ("5000", "n")):
        tab.fill("#search", text)
        assert column(tab, "list", "m") == [center]


def test_a_ranked_match_has_its_rank_score_and_center(report, alerts):
    tab = report(alerts)
    assert [column(tab, "list", name) for name in ("Rank", "m", "Score")] == [
        ["1", "2"],
        [*"nm"],
        ["5,900", "2,100.50"],
    ]
    sort_by(tab, "list", "Score")
    assert (column(tab, "list", "m"), tab.inner_text("#entry-title").strip()) == ([*"mn"], "m n")
    assert tab.evaluate("patternDrawing.edges().data('caption')") == "pay"


def test_an_alerts_payments_are_one_table_that_sorts_copies_and_follows_the_drawing(report, alerts):
    tab = report(alerts)
    choose(tab, "list", "m")
    sort_by(tab, "edges", "amount")
    sort_by(tab, "edges", "amount")
    assert column(tab, "edges", "amount") == ["800.5", "700.0", "600.0"]
    assert copy(tab, "edges").split("\n") == [
        "From\tTo\tIn the pattern\tamount\t<b>",
        'a\tm\tpay\t800.5\t"<img src=x onerror=""document.title = \'ran\'""><!--"',
        'a\tm\tpay\t700.0\t"</script><script>document.title = ""ran""</script>"',
        "b\tm\tpay\t600.0\t' @SUM(A1)",
    ]
    choose(tab, "edges", "700.0")
    assert arrows(tab, "edge.chosen") == ["a>m ×2"]  # noqa: RUF001
    tab.click("#drawing", position=drawn(tab, "part.renderedMidpoint()", "edge[!caption]")[0])
    assert chosen(tab, "edges")[0].startswith("b m pay 600.0") and tab.title() != "ran"


def test_alerts_are_titled_and_sorted_by_their_centers_with_the_changes_first(report, tuesday):
    tab = report(tuesday)
    assert tab.inner_text("#total") == "3 matches: 1 new, 1 changed, 1 gone"
    assert tab.inner_text("#sentences").endswith("Compared with the earlier result monday, where day was 1.")
    assert [column(tab, "list", name) for name in ("Change", "to")] == [["new", "changed", "gone", ""], [*"omnk"]]
    sort_by(tab, "list", "to")
    assert (column(tab, "list", "to"), tab.inner_text("#entry-title")) == ([*"kmno"], "to o new")


def test_what_an_alert_gained_and_lost_is_marked(report, tuesday):
    tab = report(tuesday)
    choose(tab, "list", "changed")
    assert lines(tab, "edges") == ["new a m pay 90", "new c m pay 1000", "gone d m pay 7", "a m pay 90", "b m pay 100"]
    assert lines(tab, "nodes")[:2] == ["new c s", "gone d s"] and column(tab, "list", "s")[1] == "a, b and 1 more"
    assert tab.inner_text("#edges-title") == "4 edges, 1 gone"
    assert dict(drawn(tab, "[part.data('name'), part.data('change')]", "node[?change]")) == {"c": "new", "d": "gone"}
    marks = drawn(tab, "[part.source().data('name'), part.data('change')]", "edge")
    assert dict(marks) == {"a": "changed", "b": "", "c": "new", "d": "gone"}


def test_a_gone_alert_opens_with_its_payments(report, tuesday):
    tab = report(tuesday)
    choose(tab, "list", "gone")
    assert (tab.inner_text("#entry-title"), lines(tab, "edges")) == ("to n gone", ["e n pay 10", "f n pay 20"])
    assert arrows(tab) == ["e>n", "f>n"] and drawn(tab, "part.data('name')", "[?center]") == ["n"]


def test_changes_are_marked_without_evidence_and_where_only_one_result_has_it(report):
    pattern = "(a)-->(b)"
    for then, now in ((False, False), (False, True), (True, False)):
        monday = pairs("ab cb").match(pattern, center="b", evidence=then)
        tab = report(pairs("ab db").match(pattern, center="b", evidence=now, since=monday))
        assert [column(tab, "edges", name) for name in ("Change", "From")] == [["new", "gone", ""], [*"dca"]]


def test_changes_are_marked_where_a_columns_type_has_widened(report):
    def alerts(senders, amounts, since=None):
        graph = strongsim.load(pa.table({"src": senders, "dst": senders[:1] * 2, "sum": amounts}), engine="local")
        return graph.match("(a)-->(b)", center="b", evidence=True, since=since)

    tab = report(alerts([1, 2], [5, 6], since=alerts(["1", "x"], [5.0, 6.5])))
    assert [column(tab, "edges", name) for name in ("Change", "From")] == [["new", "gone", ""], ["2", "x", "1"]]


def test_where_two_matches_merge_only_what_neither_had_is_new(report):
    monday = pairs("ab cd").match("(a)-->(b)", radius=9)
    tab = report(pairs("ab cd cb").match("(a)-->(b)", radius=9, since=monday))
    assert lines(tab, "edges") == ["new c b", "a b", "c d"] and drawn(tab, "1", "node[?change]") == []
    assert tab.inner_text("#total") == "1 match: 0 new, 1 changed, 0 gone"


def test_a_path_against_an_edge_is_listed_and_its_coming_is_a_change(report):
    def rings(edges, since=None):
        return pairs(edges).match("(s {id: 'a'})-[e]->(m)-[*2..2]->(t)", model="dual", evidence=True, since=since)

    tab = report(rings("ab bx xy xa", since=rings("ab bx xy")))
    assert lines(tab, "edges") == ["new b a (a path)", "a b e", "b y (a path)"]


def test_an_edge_that_stands_for_two_pattern_edges_is_listed_once(report):
    tab = report(pairs("ab bc cd").match("(s)-[x]->(m)-[y]->(t)", evidence=True, keep="maximal"))
    assert (lines(tab, "edges"), arrows(tab)) == (["a b x", "b c x, y", "c d y"], ["a>b", "b>c", "c>d"])


def test_long_ids_that_begin_alike_stay_apart(report):
    def alerts(senders, since=None):
        graph = strongsim.load(pa.table({"src": ["x" * 300 + each for each in senders], "dst": ["m"] * len(senders)}))
        return graph.match("(a)-->(b)", center="b", since=since)

    assert column(report(alerts("12", since=alerts("1"))), "nodes", "Change") == ["new", "", ""]


def test_a_result_from_before_the_tables_of_changes_says_what_it_cannot_show(report, tuesday, tmp_path):
    tuesday.write(tmp_path / "old")
    manifest = json.loads((path := tmp_path / "old" / "manifest.json").read_text())
    del manifest["earlier"], manifest["counts"]["changed_node_rows"], manifest["counts"]["changed_edge_rows"]
    path.write_text(json.dumps(manifest))
    tab = report(strongsim.read_result(tmp_path / "old"))
    choose(tab, "list", "gone")
    assert "does not record" in tab.inner_text("#entry-note") and "Not every change" in tab.inner_text("#list-note")


def test_a_node_shows_all_its_roles_and_whether_it_is_a_center(report, small):
    tab = report(small)
    boss, middle, _ = tab.evaluate("patternDrawing.nodes().map((node) => node.style('background-color'))")
    slices = "[1, 2].flatMap((n) => ['color', 'size'].map((key) => part.style(`pie-${n}-background-${key}`)))"
    assert drawn(tab, slices)[1] == [boss, "50%", middle, "50%"]
    assert drawn(tab, "part.style('label')")[1] == "Bob\n(boss + middle)"
    assert drawn(tab, "part.numericStyle('outline-width') > 0") == [False, True, True, False]
    assert hover(tab, "Bob") == "Bob plays boss and middle; a centeridp1labelPersonbalance10"
    tab.locator("#list tbody tr").last.dispatch_event("click")
    assert tab.is_hidden("#tooltip")


def test_markup_in_the_data_stays_text(report, awkward):
    tab = report(awkward)
    assert set(drawn(tab, "part.data('name')")) == set(column(tab, "nodes", "Node")) == set(AWKWARD)
    for name in AWKWARD[:2]:
        assert name in hover(tab, name)
    assert tab.locator("img, b, i, u").count() == 0
    assert tab.title() == "1 match · strongsim"


def test_paths_are_dashed(report, staff):
    tab = report(strongsim.load(*staff, engine="local").match("(a)-[*2..2]->(b)-[:leads]->(c)", evidence=True))
    assert sorted(drawn(tab, "part.style('line-style')", "edge")) == ["dashed", "solid"]
    assert column(tab, "edges", "Type") == ["leads", "(a path)"]


@pytest.mark.parametrize("senders", [3, 18, 60, 140])
def test_a_click_on_an_edge_of_a_star_chooses_that_edge(report, senders):
    star = strongsim.load(pa.table({"src": np.arange(senders) + 1, "dst": [0] * senders}), engine="local")
    tab = report(star.match("(a)-->(b)", center="b"))
    spots = drawn(tab, "[part.source().data('name'), part.renderedMidpoint()]", "edge")
    assert len(spots) == senders
    for sender, spot in spots[:: 1 + senders // 20]:
        tab.click("#drawing", position=spot)
        assert chosen(tab, "edges") == [f"{sender} 0"]


@pytest.mark.parametrize("seed", range(3))
def test_no_edge_runs_under_a_node_and_no_captions_overlap(report, seed):
    graph = nx.gnm_random_graph(14, 24, seed, directed=True)
    nx.set_edge_attributes(graph, "transfers_to", "type")
    tab = report(strongsim.load(graph, engine="local").match("(a)-->(b)", model="dual"))
    nodes = dict(drawn(tab, "[part.id(), part.position()]"))
    ends = "[part.source().id(), part.target().id(), part.sourceEndpoint(), part.midpoint(), part.targetEndpoint()]"
    for source, target, *points in drawn(tab, ends, "edge"):
        start, middle, end = (np.array([each["x"], each["y"]]) for each in points)
        t, control = np.linspace(0, 1, 50)[:, None], 2 * middle - (start + end) / 2
        curve = (1 - t) ** 2 * start + 2 * t * (1 - t) * control + t**2 * end
        others = [[spot["x"], spot["y"]] for node, spot in nodes.items() if node not in (source, target)]
        assert np.linalg.norm(curve[:, None] - np.array(others), axis=2).min() > 13  # a node's radius
    boxes = drawn(tab, "part.boundingBox({includeNodes: false, includeEdges: false})", "*")
    shown = [
        box for box, opacity in zip(boxes, drawn(tab, "part.style('text-opacity')", "*"), strict=True) if opacity == "1"
    ]
    assert len(shown) > 14
    for n, one in enumerate(shown):
        for other in shown[:n]:
            assert min(min(one[f"{x}2"], other[f"{x}2"]) - max(one[f"{x}1"], other[f"{x}1"]) for x in "xy") < 4


def test_an_empty_result_draws_its_pattern_and_points_to_explain(report, empty):
    tab = report(empty)
    assert tab.inner_text("#total") == "No matches"
    assert "strongsim explain" in tab.inner_text("main")
    assert tab.evaluate("patternDrawing.edges().length") == 2


def test_a_large_match_is_drawn_in_part_and_says_so(report, one_large_match):
    tab = report(one_large_match)
    assert len(drawn(tab, "part.id()")) == DRAWN_NODES
    assert f"The drawing has {DRAWN_NODES} nodes" in tab.inner_text("#entry-note")
    assert tab.inner_text("#nodes-title") == "10,000 nodes" and "and 8,998 more" in tab.inner_text("#values")


def test_a_large_alert_has_its_one_new_sender_drawn_and_says_what_it_lacks(report):
    def alerts(senders, since=None):
        star = strongsim.load(pa.table({"src": np.arange(senders) + 1, "dst": [0] * senders}), engine="local")
        return star.match("(a)-->(b)", center="b", evidence=True, since=since)

    tab = report(alerts(12_001, since=alerts(12_000)))
    assert drawn(tab, "part.data('name')", "node[?change]") == ["12001"] and lines(tab, "edges")[0] == "new 12001 0 1"
    assert "of its 12,002 nodes. It has more edges than the" in tab.inner_text("#entry-note")


def test_a_million_matches_are_counted_and_the_first_are_listed(report, million_matches, tmp_path):
    tab = report(million_matches)
    assert f"{REPORT_BUDGET.matches:,} of the 1,000,000 matches" in tab.inner_text("#list-note")
    assert tab.get_attribute(".column", "title") == "1,000,000 matches of 2 nodes"
    tab.get_by_label("List of matches: next page").click()
    assert column(tab, "list", "a") == list(map(str, range(100, 200)))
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
    assert tab.inner_text("#engine") == "on Spark, at the sites" and find_violations(tab) == []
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
    assert set(drawn(result, "part.data('name')")) == set(AWKWARD)
    sort_by(result, "nodes", "Node")
    choose(result, "nodes", AWKWARD[2])
    assert drawn(result, "part.data('name')", ".chosen") == [AWKWARD[2]]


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
