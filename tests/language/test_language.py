import random
import re
import unicodedata

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from worlds import World, found_in, random_pattern

from strongsim import InputError, parse
from strongsim.api.pattern import from_networkx
from strongsim.language import Edge, Kind, Node, Pattern, to_text
from strongsim.planner.minimisation import minimise

CHAIN = Pattern((Node("a", (("A",),)), Node("b", (("B",),)), Node("c")), (Edge(0, 1), Edge(2, 1)))


@pytest.mark.parametrize(
    "text",
    [
        "(a:A)-->(b:B)<--(c)",
        "(a:A)-[]->(b:B); (c)-[e]->(b)",
        "MATCH (a:A)-->(b), (b:B)<--(c)",
        "match (a :`A`) - -> (b:B) // first\r\n/* then */ MATCH (c)-->(b);",
        "\ufeff(a:A)-->(b:'B')\n(c)-->(b)\n# the end",
    ],
)
def test_cypher_and_graphframes_spellings_give_one_pattern(text):
    assert parse(text) == CHAIN


@pytest.mark.parametrize(
    ("arrow", "kind"),
    [
        ("--", Kind(either=True)),
        ("<-->", Kind(either=True)),
        ("-[:b|:a]->", Kind(("a", "b"))),
        ("-[:IN*2]->", Kind(("IN",), (2, 2))),
        ("-[* .. 3]-", Kind(hops=(1, 3), either=True)),
        ("-->{2,3}", Kind(hops=(2, 3))),
        ("-[:t]-{ 2 }", Kind(("t",), (2, 2), either=True)),
    ],
)
def test_edges_take_types_bounds_and_either_direction(arrow, kind):
    assert parse(f"(match){arrow}(where)").edges == (Edge(0, 1, kind),)


def test_conditions_go_to_their_node_or_edge_however_they_are_written():
    spelled = parse("(a)-[e]->(b) WHERE a.x = 1 AND (e.y = 'k' AND b.z > 2)")
    assert parse('(a {x: 1})-[e {y: "k"}]->(b WHERE 2 < b.z)') == spelled
    assert all(each.condition for each in (*spelled.nodes, spelled.edges[0].kind))


def test_a_label_in_where_is_the_nodes_label():
    assert parse("(a)-->(b)<--(c) WHERE b:B AND a:A") == CHAIN


def test_a_parameter_is_a_value_and_never_text_of_the_pattern():
    text = "x' OR a.w = 1 //"
    given = parse("(a {w: $w}) WHERE a.name = $name AND a.id IN $ids", {"w": 2, "name": text, "ids": np.arange(2)})
    assert given == parse(f'(a {{w: 2}}) WHERE a.name = "{text}" AND a.id IN [0, 1]')
    assert parse(to_text(given)) == given


@pytest.mark.parametrize(
    ("condition", "value", "cause"),
    [
        ("IN $x", 1, "needs a list"),
        ("= $y", 1, "has no value"),
        ("= $x", {"y": object()}, "cannot hold"),
    ],
)
def test_a_parameter_that_does_not_fit_is_refused(condition, value, cause):
    with pytest.raises(InputError, match=cause):
        parse(f"(a) WHERE a.w {condition}", {"x": value})


def test_a_path_counts_as_its_upper_bound_in_the_diameter():
    assert parse("(a)-[*1..5]->(b)-->(c)").diameter == 6
    assert parse("(a)-[*1..5]->(b)-->(c)-->(a)").diameter == 2


@pytest.mark.parametrize(
    ("marked", "cause"),
    [
        ("(a:A)-->(b:B^", "Expected ')'"),
        ("(a)-->(b) ^RETURN a", "RETURN is not supported"),
        ("(a)-->(b); ^!(b)-[]->(a)", "Negation"),
        ("(a)-->(b) WHERE ^NOT (b)-->(a)", "Negation"),
        ("(a)-[:x^*33..]->(b)", "limit of 32"),
        ("(a)-^/x+/-(b)", "one arrow"),
        ("(a)-/x |^/->(b)", "Expected a type"),
        ("(a)-^/(x{30}){3}/->(b)", "limit of 62"),
        ("(a)-^/((x{0}){32}){32}/->(b)", "limit of 62"),
        ("(a)-[e WHERE ^a.x = 1]->+(b)", "only e"),
        ("p = (a)-->(b) WHERE ^length(p) > 1", "Use find"),
        ("p = ^SHORTEST 2 (a)-[*]->(b)", "shortest k paths"),
        ("(a)-[*2]->^{2}(b)", "twice"),
        ("(a)-[*]->(b) WHERE a:A OR ^b:B", "across more than two"),
        ("(a)-[^*3..2]->(b)", "lower bound"),
        ("(a)-[^*1..33]->(b)", "limit of 32"),
        ("(a)-->()-->()-->(b) WHERE a.x > ^b.x", "across more than two"),
        ("(a)-[*2]->(b) WHERE a.x = 1 OR ^b.x = 1", "across more than two"),
        ("(a)-[p*1..2]->(b) WHERE ^p.x = 1", "on a path"),
        ("(a)-->(b) WHERE ^c.x = 1", "not in the pattern"),
        ("(a)-->(b)\n^(c)-->(d)", "not connected"),
        ("(a)-^>(b)", "two dashes"),
        ("(a:Film ^Noir)", "backticks"),
        ("(a) WHERE a.name = ^'Ann", "never closed"),
        ("(a)-[e]->(b)-[^e]->(c)", "taken"),
    ],
)
def test_a_refusal_names_its_cause_with_a_caret_under_the_place(marked, cause):
    with pytest.raises(InputError, match=re.escape(cause)) as refusal:
        parse(marked.replace("^", ""))
    line, caret = str(refusal.value).splitlines()[-2:]
    at = caret.index("^")
    assert (line[:at] + "^" + line[at:]).strip() in marked.splitlines()


@pytest.mark.parametrize(
    "text",
    [
        "-->".join(f"(n{i})" for i in range(65)),
        "(a)" + "-->(a)" * 513,
        "(a) WHERE " + "NOT " * 5000 + "a.x = 1",
        "(a) WHERE " + "(a.x = 1 OR " * 5000 + "a.x = 1" + ")" * 5000,
        "(a)" + " " * 1_000_000,
        "(a)-/" + "(x " * 5000 + ")*" * 5000 + "/->(b)",
    ],
    ids=["nodes", "edges", "negations", "brackets", "characters", "expression"],
)
def test_a_pattern_past_a_limit_is_refused_briefly(text):
    with pytest.raises(InputError, match="limit") as refusal:
        parse(text)
    assert len(str(refusal.value)) < 500


def test_mangled_patterns_parse_or_give_clean_errors():
    rng, parsed = random.Random(0), 0
    junk = [
        *"()[]{}<>-*.:;,|&!`'\"\\/#=\n\x00\ud800é²٣",
        " NOT ",
        " IN ",
        " IS ",
        "null",
        " WHERE ",
        "9" * 5000,
        "..",
        "1e999",
    ]
    for _ in range(4000):
        text = random_pattern(rng)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(text) + 1)
            text = (
                text[:at]
                + rng.choice([*junk, "", text[rng.randrange(len(text) + 1) :][:8]])
                + text[at + rng.randint(0, 3) :]
            )
        try:
            parsed += bool(parse(text).nodes)
        except InputError as refusal:
            assert "^" in str(refusal) or "empty" in str(refusal)
            assert "\x00" not in str(refusal)
    assert 100 < parsed < 3900


@settings(max_examples=200, deadline=None, derandomize=True)
@given(st.text(st.characters(codec="utf-8"), min_size=1), st.text(st.characters(codec="utf-8")))
def test_any_name_and_any_text_survive_printing(name, value):
    drawn = nx.DiGraph()
    drawn.add_node(name, label=name, note=value)
    (node,) = parse(to_text(from_networkx(drawn))).nodes
    assert (node.name, node.labels, node.condition.other.value) == (
        name,
        ((unicodedata.normalize("NFC", name),),),
        value,
    )


@pytest.mark.parametrize(
    ("text", "size"),
    [
        ("(r:R)-->(b1:B)-->(c1:C); (r)-->(b2:B)-->(c2:C)", 3),
        ("(a:A)-->(b:A)-->(c:A)-->(a)", 1),
        ("(a:A)--(b:B)--(c:A)", 2),
        ("(a:A)-[:x]->(b:B)<-[:y]-(c:A)", 3),
        ("(a:A)-[*1..2]->(b:B)<--(c:A)", 3),
        ("(a:A)-->(b:B)<--(c:A) WHERE a.w = 1", 3),
        ("(a:A)-->(b:B)<--(c:A) WHERE a.w = 1 AND c.w = true", 3),
        ("(a:A)-->(b:B)<--(c:A) WHERE a.w = 1 AND c.w = 1", 2),
        ("(a:A)-[e]->(b:B)<--(c:A) WHERE e.w = 1", 3),
    ],
)
def test_minimising_merges_only_nodes_that_ask_the_same(text, size):
    assert len(minimise(parse(text))[0].nodes) == size


def test_a_networkx_graph_is_a_pattern():
    drawn = nx.DiGraph([("a", "b"), ("c", "b")])
    nx.set_node_attributes(drawn, {"a": "A", "b": "B", "c": "A"}, "label")
    world = World.of("a1 a2 a3 b1 b2", "a1>b1 a2>b1 a2>b2 a3>b2")
    assert found_in(world.load().match(drawn)) == world.expected("(a:A)-->(b:B)<--(c:A)")
