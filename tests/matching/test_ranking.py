import random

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
        "edge.w": lambda match: -sum(edge[3] or 0 for edge in set(world.edges) if edge[:3] in match.edges),
    }
    score = scores.get(rank_by, lambda match: abs(len(match.nodes) - 3))
    everything = world.expected(pattern, keep=keep)
    result = world.load().match(pattern, top=5, rank_by=rank_by, keep=keep)
    assert found_in(result).items() <= everything.items()
    by_nodes = {match.nodes: match for match in everything}
    ranked = [frozenset(result.read("nodes", [each])["node_id"].to_pylist()) for each in result.matches[0].to_pylist()]
    assert [score(by_nodes[nodes]) for nodes in ranked] == sorted(map(score, everything))[:5]


def test_of_parallel_edges_only_those_that_meet_the_condition_add_to_the_rank():
    world = World.of("a1 b1 a2 b2", "")
    world.edges = [("a1", "b1", None, 5), ("a1", "b1", None, 100), ("a2", "b2", None, 4), ("a2", "b2", None, 3)]
    best = world.load().match("(a)-[e]->(b) WHERE e.w < 10", top=1, rank_by="edge.w")
    assert best.nodes["node_id"].to_pylist() == ["a2", "b2"]


def test_paths_have_no_edge_to_rank_by():
    with pytest.raises(strongsim.InputError, match="no single edge"):
        random_world(random.Random(2)).load().match("(a)-[*2]->(b)", top=1, rank_by="edge.w")
