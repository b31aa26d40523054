"""Paths whose steps read prev(e) and first(e), against trails and walks that are listed one by one."""

import random
from collections import Counter

import pyarrow as pa
import pytest
from temporal import STEP_CONDITIONS, Payments

import strongsim

pytestmark = pytest.mark.filterwarnings("ignore::strongsim.InputWarning")


def rows_of(graph, text):
    rows = graph.find(text).read().to_pylist()
    return Counter(tuple(tuple(x) if isinstance(x, list) else x for x in row.values()) for row in rows)


@pytest.mark.parametrize("seed", range(60))
def test_a_path_has_the_trails_and_the_shortest_walks_that_qualify(seed):
    draw, plain = random.Random(seed), Payments(seed, nodes=6, edges=10)
    graph, nodes = strongsim.load(*plain.tables, engine="local", **plain.options), range(len(plain.n))
    arrow, bounds = draw.choice(["->", "->", "-"]), draw.choice(["+", "*", "{1,3}", "{2,}", "{3,4}"])
    path = f"(a)-[e WHERE {STEP_CONDITIONS[seed % len(STEP_CONDITIONS)]}]{arrow}{bounds}(b)"
    kind = (pattern := strongsim.parse(path)).edges[0].kind
    assert strongsim.parse(strongsim.language.to_text(pattern)) == pattern
    trails = [
        (a, walk[-1][1] if walk else a, tuple(plain.rows[row].key for row, _ in walk))
        for a in nodes
        for walk in plain.trails(kind, a)
    ]
    fewest = {(a, b): len(keys) for a, b, keys in reversed(trails)}
    walks = {(a, b): hops for a in nodes for b, hops in plain.reference(pattern)._after_steps(a, kind).items()}
    for where, kept in [("true", lambda a, b: True), ("b.id = 1", lambda a, b: b == 1)]:
        own, keys = [each for each in trails if kept(*each[:2])], "[x IN relationships(p) | x.key]"
        assert rows_of(graph, f"MATCH p = {path} WHERE {where} RETURN a, b, {keys}") == Counter(own), path
        assert rows_of(graph, f"MATCH {path} WHERE {where} RETURN DISTINCT a, b") == Counter({x[:2] for x in own})
        shortest = rows_of(graph, f"MATCH p = allShortestPaths({path}) WHERE {where} AND a <> b RETURN a, b, {keys}")
        assert shortest == Counter(x for x in own if x[0] != x[1] and len(x[2]) == fewest[x[:2]]), path
        expected = Counter(
            (*ends, hops) for ends, hops in walks.items() if kept(*ends) and (ends[0] != ends[1] or not kind.hops[0])
        )
        assert rows_of(graph, f"p = {path} WHERE {where} RETURN a, b, length(p)") == expected, path
        assert rows_of(graph, f"p = {path} WHERE {where} RETURN a, b, size({keys})") == expected, path
        assert rows_of(graph, f"p = {path} WHERE {where} RETURN a, b, size([x IN nodes(p) | x.n]) - 1") == expected
    may_turn_back = kind.either or plain.options
    rings = {a: hops for (a, b), hops in (fewest if may_turn_back else walks).items() if a == b}
    assert rows_of(graph, f"p = {path.replace('(b)', '(a)')} RETURN a, length(p)") == Counter(rings.items()), path


def test_the_walks_through_a_hub_are_not_tried_pair_by_pair():
    size = 200_000  # whose square would never end
    around = list(range(2, size + 2))
    src, dst = [0] * size + [1] * size, [1] * size + around
    edges = pa.table({"src": src, "dst": dst, "t": [*range(size), *range(size)]})
    graph = strongsim.load(edges=edges, engine="local")
    assert rows_of(graph, "(a {id: 0})-[e WHERE e.t > prev(e).t]->+(b) RETURN count(*)") == {(size,): 1}
    assert len(graph.match("(a)-[e]->(b)-[f]->(c) WHERE e.t < f.t", center="b").edges) == size


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("(a)-[e]->(b) WHERE e.t > prev(e).t", "only between the brackets of a path"),
        ("MATCH p = (a)-[*]->(b) WHERE all(e IN relationships(p) WHERE e.t > first(e).t)", "between the brackets"),
        ("(a)-[e WHERE prev(e) IS NULL]->+(b)", "Expected a property"),
        ("(a)-[e WHERE e.t > prev(prev(e)).t]->+(b)", "only between the brackets of a path"),
        ("(a)-[e]->(b) WHERE count(a PER b WITHIN 2 OF e.t) > 1", "is for match"),
    ],
)
def test_what_makes_no_sense_is_refused(text, cause):
    with pytest.raises(strongsim.InputError, match=cause):
        strongsim.load(*Payments(0).tables, engine="local").find(text)
