"""Graphs with directed, undirected and equal edges, on every route, against a plain reading of the rules."""

import random
from collections import Counter, defaultdict
from contextlib import contextmanager
from itertools import permutations, product
from typing import NamedTuple

import pyarrow as pa
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from questions import rows_in
from walks import random_walk
from worlds import World, found_in, in_random_chunks

import strongsim
from strongsim.engines.spark.sites.candidates import Candidates

pytestmark = [pytest.mark.filterwarnings("ignore::strongsim.InputWarning"), pytest.mark.usefixtures("sent")]

SEEDS, ROUTES = st.integers(0, 2**32), st.sampled_from(["local"] * 10 + ["gathered", "sites", "sites"])
QUICK = {"deadline": None, "derandomize": True, "phases": [Phase.generate]}


class Edge(NamedTuple):
    src: str
    dst: str
    type: str
    w: int
    is_undirected: bool
    place: int

    def ways(self, either=False):
        """From where to where a pattern edge may take it."""
        return {self[:2], self[1::-1]} if either or self.is_undirected else {self[:2]}


def random_edges(rng, nodes, count):
    """The last has no mirror, so that the table does not list its edges both ways."""
    names, share = [f"n{i}" for i in range(nodes)], rng.choice([0, 0.5, 0.5, 1])
    rows = [
        (*rng.choices(names, k=2), rng.choice("xxy"), rng.choice([-3, 1, 2]), rng.random() < share)
        for _ in range(count)
    ]
    return [Edge(*row, place) for place, row in enumerate([*rows, ("n0", "last", "x", 7, share > 0)])]


def nodes_of(edges):
    return sorted({end for edge in edges for end in edge[:2]})


@contextmanager
def opened(on_spark, edges, route):
    src, dst, types, weights, is_undirected, _ = zip(*edges, strict=True)
    directions = ["Undirected" if each else "Directed" for each in is_undirected]
    table = in_random_chunks(
        pa.table({"Source": src, "Target": dst, "relation": types, "w": weights, "Type": directions})
    )
    if route == "local":
        yield strongsim.load(None, table, engine="local")
    else:
        with on_spark((None, table), gather_limit=5000 * (route == "gathered")) as graph:
            yield graph


@settings(max_examples=100, **QUICK)
@given(seed=SEEDS, route=ROUTES, is_cypher=st.booleans())
def test_two_named_edges_never_take_one_edge(on_spark, seed, route, is_cypher):
    rng = random.Random(seed)
    edges, (one, other), last = random_edges(rng, 4, 7), rng.choices([False, True], k=2), rng.choice("ac")
    query = f"(a)-[e]-{'>' * (not one)}(b)-[f]-{'>' * (not other)}({last}) RETURN a, b, {last} AS z, e.w, f.w"
    expected = Counter(
        (a, b, c, e.w, f.w)
        for e, f in permutations(edges, 2)
        for (a, b), (middle, c) in product(e.ways(one), f.ways(other))
        if b == middle and (last == "c" or c == a) and (is_cypher or len({a, b, c}) == 2 + (last == "c"))
    )
    with opened(on_spark, edges, route) as graph:
        assert rows_in(graph.find("MATCH " * is_cypher + query)) == expected, query


@settings(max_examples=40, **QUICK)
@given(seed=SEEDS, route=ROUTES)
def test_an_edge_counts_once(on_spark, seed, route):
    edges = random_edges(random.Random(seed), 4, 8)
    degrees = Counter((node, sum(node in edge[:2] for edge in edges)) for node in nodes_of(edges))
    with opened(on_spark, edges, route) as graph:
        assert rows_in(graph.find("(a) RETURN a, COUNT { (a)--() }")) == degrees
        assert rows_in(graph.find("MATCH (a)-[e]-(b) RETURN count(DISTINCT e)")) == {(len(edges),): 1}


def closed_trails(edges, root):
    """Shortest first, as lists of (node reached, edge, the directions of a step that takes it so)."""
    trails = [[]]
    for trail in trails:
        at, used = trail[-1][0] if trail else root, [edge for _, edge, _ in trail]
        if at == root:
            yield trail
        for edge in (each for each in edges if each not in used):
            for far in (dst for src, dst in edge.ways(either=True) if src == at):
                ways = {0, *[1] * ((at, far) in edge.ways()), *[-1] * ((far, at) in edge.ways())}
                trails.append([*trail, (far, edge, ways)])


@settings(max_examples=150, **QUICK)
@given(seed=SEEDS, route=ROUTES)
def test_a_ring_that_may_turn_back_uses_no_edge_twice(on_spark, seed, route):
    rng = random.Random(seed)
    edges = random_edges(rng, rng.randint(3, 6), 6)
    while not (walk := random_walk(rng)).may_turn_back({edge.type for edge in edges}):
        if "-[e*" in walk.text and edges[-1].is_undirected:
            break

    def shortest(root):
        trails = [each for each in closed_trails(edges, root) if walk.takes([step[1:] for step in each])]
        return [[root, *(step[0] for step in each)] for each in trails if len(each) == len(trails[0])]

    expected = {root: trails for root in nodes_of(edges) if (trails := shortest(root))}
    with opened(on_spark, edges, route) as graph:
        assert sorted(graph.find(f"(a){walk.text}(a)").read()["a"].to_pylist()) == list(expected), walk.text
        rows = graph.find(f"p = (a){walk.text}(a) RETURN a, length(p) AS hops, p").read().to_pylist()
    assert all(row["p"] in expected[row["a"]] and row["hops"] == len(row["p"]) - 1 for row in rows), walk.text
    assert len(rows) == len(expected)


@settings(max_examples=60, **QUICK)
@given(seed=SEEDS, route=ROUTES, bounds=st.sampled_from([2, 3, 9]))
def test_under_cyphers_rules_a_node_reaches_itself_only_by_a_ring(on_spark, seed, route, bounds):
    edges, expected = random_edges(random.Random(seed), 5, 5), {}
    for root in nodes_of(edges):
        reached = [(root, 0)]
        for at, hops in reached:
            beyond = {dst for edge in edges for src, dst in edge.ways(True) if src == at} - set(dict(reached))
            reached += [(far, hops + 1) for far in beyond if hops < bounds]
        rings = [len(trail) for trail in closed_trails(edges, root) if 0 < len(trail) <= bounds]
        expected |= {(root, far): hops for far, hops in [*reached[1:], *((root, each) for each in rings[:1])]}
    chain = f"(a)-[*1..{bounds}]-(b)"
    with opened(on_spark, edges, route) as graph:
        assert rows_in(graph.find(f"MATCH {chain} RETURN DISTINCT a, b")) == dict.fromkeys(expected, 1)
        rows = graph.find(f"MATCH p = {chain} RETURN a, b, length(p) AS hops, p ORDER BY hops DESC").read().to_pylist()
        shortest = rows_in(graph.find(f"MATCH shortestPath({chain}) RETURN a, b"))
    assert {(row["a"], row["b"]): row["hops"] for row in rows} == expected
    assert all((row["p"][0], row["p"][-1], len(row["p"])) == (row["a"], row["b"], row["hops"] + 1) for row in rows)
    assert shortest == {(a, b): 1 for a, b in expected if a != b}


@pytest.mark.parametrize("bounds", ["", "2..", "3.."])
def test_the_nodes_on_long_rings_need_no_search_from_each(bounds):
    size = 200_000
    ends = {"src": [*range(size), *range(size)], "dst": [*range(1, size), 0, *range(size, 2 * size)]}
    graph = strongsim.load(pa.table(ends), engine="local", undirected=True)
    assert rows_in(graph.find(f"(a)-[*{bounds}]->(a) RETURN count(*), max(a.id)")) == {(size, size - 1): 1}


def test_a_ring_is_refused_where_no_task_can_hold_its_edges(on_spark, monkeypatch):
    monkeypatch.setattr(Candidates, "most_rows", 10**12)
    with (
        opened(on_spark, random_edges(random.Random(0), 3, 3), "sites") as graph,
        pytest.raises(strongsim.InputError, match=r"without reusing an edge.*--task-limit"),
    ):
        graph.find("(a)-[*]-(a)")


PATTERNS = {
    "(a)-[e]->(b)": [("e", "a", "b", False)],
    "(a)-[e]-(b)": [("e", "a", "b", True)],
    "(a)-[e]->(b)-[f]->(c)": [("e", "a", "b", False), ("f", "b", "c", False)],
    "(a)-[e]->(b)-[f]-(c)": [("e", "a", "b", False), ("f", "b", "c", True)],
    "(a)-[e]->(b)-[f]->(a)": [("e", "a", "b", False), ("f", "b", "a", False)],
}


def standing(edges, pattern, match, centers=None, center=None):
    """Each pattern edge's name, with each edge that stands for it. At the center's name only a center will do."""

    def plays(name, node):
        return (name, node) in match.roles and (name != center or node in centers)

    for (name, u, v, either), edge in product(PATTERNS[pattern], edges):
        if any(plays(u, src) and plays(v, dst) for src, dst in edge.ways(either)):
            yield name, edge


@settings(max_examples=150, **QUICK)
@given(seed=SEEDS, route=ROUTES, pattern=st.sampled_from(list(PATTERNS)), center=st.sampled_from([None, "a", "b"]))
def test_scores_and_evidence_count_each_edge_once(on_spark, seed, route, pattern, center):
    rng = random.Random(seed)
    edges, top = random_edges(rng, size := rng.choice([4, 9, 150]), rng.randint(size // 2, size + 3)), rng.randint(1, 4)
    options = {"center": center, "radius": rng.choice([None, None, 3]), "keep": rng.choice(["all", "all", "maximal"])}
    rows = [(*way, edge.type, edge.w) for edge in edges for way in edge.ways()]
    matches = World(dict.fromkeys(nodes_of(edges), ([], None)), rows).expected(pattern, **options)
    scores = {
        match.nodes: sum(edge.w for edge in {edge for _, edge in standing(edges, pattern, match, centers, center)})
        for match, centers in matches.items()
    }
    with opened(on_spark, edges, route) as graph:
        result = graph.match(pattern, top=top, rank_by="w", evidence=True, **options)
        assert found_in(result).items() <= matches.items()
        nodes, evidence = defaultdict(frozenset), defaultdict(Counter)
        for row in result.read("nodes").to_pylist():
            nodes[row["match_id"]] |= {row["node_id"]}
        for row in result.read("evidence").to_pylist():
            evidence[nodes[row["match_id"]]][row["pattern_edge"], frozenset((row["src"], row["dst"])), row["w"]] += 1
        found = {nodes[row["match_id"]]: row["score"] for row in result.read("scores").to_pylist()}
    assert found.items() <= scores.items()
    assert sorted(found.values()) == sorted(scores.values())[-top:]
    for match in (each for each in matches if each.nodes in found):
        taken = standing(edges, pattern, match)
        assert evidence[match.nodes] == Counter((name, frozenset(edge[:2]), edge.w) for name, edge in taken)
