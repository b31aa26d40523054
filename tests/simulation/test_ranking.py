import random

import pyarrow as pa
import pytest
from worlds import World, found_in, random_world

import strongsim


@pytest.mark.parametrize("keep", ["all", "maximal"])
@pytest.mark.parametrize("rank_by", [None, "tightest", "largest", "w", "edge.w"])
def test_top_keeps_the_best_matches_in_order(rank_by, keep):
    world, pattern = random_world(random.Random(2), size=80), "(a)-->(b)-->(c)"
    scores = {
        "largest": lambda match: -len(match.nodes),
        "w": lambda match: -sum(world.nodes[v][1] or 0 for v in match.nodes),
        "edge.w": lambda match: -sum(edge[3] or 0 for edge in world.edges if edge[:3] in match.edges),
    }
    score = scores.get(rank_by, lambda match: abs(len(match.nodes) - 3))
    everything = world.expected(pattern, keep=keep)
    result = world.load().match(pattern, top=5, rank_by=rank_by, keep=keep)
    assert found_in(result).items() <= everything.items()
    by_nodes = {match.nodes: match for match in everything}
    ranked = [frozenset(result.read("nodes", [each])["node_id"].to_pylist()) for each in result.matches[0].to_pylist()]
    assert [score(by_nodes[nodes]) for nodes in ranked] == sorted(map(score, everything))[:5]


@pytest.mark.parametrize(
    ("pattern", "best"),
    [
        ("(a:A)-[e]->(b:B) WHERE e.w < 10", "b2"),
        ("(a:A)-[e]->(b:B)-->(c:C) WHERE e.w < 10", "b2"),
        ("(b:B)-[e]-(a:A), (b)-->(c:C) WHERE e.w < 10", "b2"),
        ("(a:A)-[*1..2]->(b:B)-->(c:C)", "b2"),
        ("(a:A)-->(b:B)-->(c:C)", "b1"),
    ],
)
def test_an_edge_adds_to_the_rank_only_where_a_single_pattern_edge_takes_it(pattern, best):
    world = World.of("a1 b1 c1 a2 b2 c2", "")
    weights = {"a1 b1": [5, 100], "b1 c1": [1], "a2 b2": [4, 3], "b2 c2": [2]}
    world.edges = [(*ends.split(), None, weight) for ends, parallel in weights.items() for weight in parallel]
    assert best in world.load().match(pattern, top=1, rank_by="edge.w").nodes["node_id"].to_pylist()


def test_paths_have_no_edge_to_rank_by():
    with pytest.raises(strongsim.InputError, match="no single edge"):
        random_world(random.Random(2)).load().match("(a)-[*2]->(b)", top=1, rank_by="edge.w")


def test_the_best_match_does_not_hold_the_rows_of_the_others():
    pairs = World.of(" ".join(f"a{i} b{i}" for i in range(200)), " ".join(f"a{i}>b{i}" for i in range(200)))
    assert len(pairs.load().match("(a:A)-->(b:B)", top=1)._tables._matches.shared.node) == 2


def test_the_best_small_matches_do_not_hold_the_rows_of_a_hubs():
    src, dst = [*range(1, 1000), *range(2000)], [0] * 999 + [(7 * node + 1) % 2000 for node in range(2000)]
    result = strongsim.load(pa.table({"src": src, "dst": dst}), engine="local").match("(a)-->(b)-->(c)", top=100)
    assert len(result._tables._matches.shared.node) <= 2 * len(result.nodes)
