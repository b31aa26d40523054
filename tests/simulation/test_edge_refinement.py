"""Conditions between edges, and windows, against the plain reading of their definition."""

import pyarrow as pa
import pytest
from temporal import PATTERNS, Payments, expected_matches, matches_of

import strongsim
from strongsim.checks.explanation import explain_match
from strongsim.planner.options import Options

pytestmark = pytest.mark.filterwarnings("ignore::strongsim.InputWarning")


@pytest.mark.parametrize("text", PATTERNS)
def test_matches_and_their_evidence_agree_with_a_plain_reading(text):
    pattern, found = strongsim.parse(text), 0
    assert strongsim.parse(strongsim.language.to_text(pattern)) == pattern
    for seed in range(9):
        plain, model = Payments(seed, nodes=8 + seed, edges=20 + 2 * seed), ("strong", "strict", "dual")[seed // 3]
        graph = strongsim.load(*plain.tables, engine="local", **plain.options)
        matches = matches_of(graph.match(text, model=model, evidence=True, verify=4))
        assert matches == expected_matches(plain, pattern, model), seed
        found += len(matches)
    assert found


@pytest.mark.parametrize("text", [each for each in PATTERNS if "count(" not in each])
def test_each_binding_of_find_lies_in_the_match_of_its_first_node(text):
    graph = strongsim.load(*Payments(1, nodes=8, edges=30).tables, engine="local")
    matches, names = matches_of(graph.match(text, evidence=True)), [x.name for x in strongsim.parse(text).nodes]
    bindings = graph.find(strongsim.parse(text)).read().select(names).to_pylist()
    assert bindings and all(set(row.items()) <= set(matches[row["a"]][0]) for row in bindings)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("(a)-[e]->(b)-->(c)-[g]->(d) WHERE e.t < g.t", {}, "Use find"),
        ("(a)-[*1..2]->(b) WHERE a.n < b.n", {}, "Use find"),
        ("(a)-[e]->(b)<-[f]-(c) WHERE e <> f", {}, "Use find"),
        (PATTERNS[0], {"model": "simulation"}, "--model dual, or find"),
        (PATTERNS[0], {"top": 1, "rank_by": "v"}, "Give --evidence"),
        ("(a)-[e]->(b) WHERE count(a PER b WITHIN e.v OF e.t) > 1", {}, "fixed number or duration"),
        ("(a)-[e]->(b) WHERE count(a PER b WITHIN 2 OF a.n) > 1", {}, "property of a single edge"),
        ("(a)-[e]->(b) WHERE count(a PER b WITHIN duration('P1D') OF e.t) > 1", {}, "added to a date"),
    ],
)
def test_what_has_no_largest_relation_or_no_meaning_is_refused(text, options, cause):
    with pytest.raises(strongsim.InputError, match=cause):
        strongsim.load(*Payments(0).tables, engine="local").match(text, **options)


def test_a_guard_holds_for_the_condition_after_it_and_a_window_takes_a_column_without_values():
    edges = pa.table({"src": [0, 1, 2], "dst": [1, 2, 3], "n": [0, 5, 7], "t": ["NA"] * 3})
    graph = strongsim.load(edges=edges, engine="local")
    guarded = "(a)-[e]->(b)-[f]->(c) WHERE (e.n <> 0 OR f.n < 0) AND f.n > 10 / e.n"
    assert graph.match(guarded, center="b").nodes["node_id"].to_pylist() == [1, 2, 3]
    assert len(graph.find("(a)-[e WHERE prev(e).n <> 0 AND e.n > 10 / prev(e).n]->{2}(b)")) == 1
    assert not len(graph.match("(a)-[e]->(b) WHERE count(a PER b WITHIN 1 OF e.t) >= 1"))


def test_explain_tells_the_conditions_that_a_sort_settles_from_those_that_compare_pairs():
    edges = pa.table({"src": [0, 1], "dst": [1, 2], "at": ["2024-01-01", "2024-01-02"], "n": [1, 2]})
    text = "(a)-[e]->(b)-[f]->(c) WHERE f.at <= e.at + duration('P2D') AND e.n <> f.n"
    said = "\n".join(
        explain_match(strongsim.load(edges=edges, engine="local")._engine, strongsim.parse(text), Options())
    )
    assert "duration('P2D') is settled by sorting" in said and "e.n <> f.n compares pairs" in said
