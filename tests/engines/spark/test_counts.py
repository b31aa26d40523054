"""Counts, subqueries and evidence on both routes. Supersteps run in this process, and Spark runs the joins."""

import random

import pytest
from counts import check_subquery, dense_world, evidence_in, evidence_of, random_counted_pattern
from worlds import found_in, random_options, random_world

import strongsim

pytestmark = [pytest.mark.filterwarnings("ignore::strongsim.InputWarning"), pytest.mark.usefixtures("sent")]


@pytest.fixture
def written(tmp_path):
    def write(result):
        result.write(tmp_path / "result", overwrite=True)
        return strongsim.read_result(tmp_path / "result")

    return write


def counted_query(rng, world, **options):
    """The one of a few that has the largest answer."""
    patterns = [random_counted_pattern(rng) for _ in range(4)]
    pattern = max(patterns, key=lambda text: len(world.load().match(text, **options).edges))
    return pattern, world.expected(pattern, **options)


@pytest.mark.parametrize("seed", range(10))
def test_counts_agree_with_the_reference_across_cuts(on_spark, written, seed):
    rng = random.Random(seed)
    world, options = dense_world(rng, random_world(rng, 20)), random_options(rng)
    pattern, expected = counted_query(rng, world, **options)
    limits = {"gather_limit": rng.choice([0, 0, 0, 10_000]), "task_limit": rng.choice([None, 600])}
    with on_spark(world, rng.randint(2, 4), **limits) as graph:
        assert found_in(written(graph.match(pattern, **options))) == expected, pattern


@pytest.mark.parametrize(("model", "gather_limit"), [("strong", 0), ("simulation", 0), ("strong", 10_000)])
def test_the_evidence_is_the_same_on_each_route(on_spark, written, model, gather_limit):
    world = dense_world(rng := random.Random(0), random_world(rng, 20))
    pattern = "(a)-[pay]-(b)-[:x]->(c); (c)-[*1..2]->(d) WHERE pay.w > 0 AND count(a PER b) > 1"
    with on_spark(world, gather_limit=gather_limit) as graph:
        found = evidence_in(written(graph.match(pattern, model=model, evidence=True)))
    assert found == evidence_of(world, pattern, world.expected(pattern, model=model)) != {}


def test_evidence_at_the_sites_has_a_limit_and_may_be_empty_and_ranked(on_spark, written):
    world, options = dense_world(rng := random.Random(1), random_world(rng, 20)), {"top": 2, "rank_by": "edge.w"}
    local = world.load().match("(a)-->(b)", evidence=True, **options)
    with on_spark(world, gather_limit=0) as graph:
        result = graph.match("(a)-->(b)", evidence=True, **options)
        assert (result.read("scores"), result.evidence.count()) == (local.read("scores"), len(local.evidence))
        assert written(graph.match("(a:Nobody)-->(b)", evidence=True)).evidence.schema == local.evidence.schema
        with pytest.raises(strongsim.InputError, match="no --evidence"):
            graph.match("(a)-->(b)", model="dual", evidence=True, max_rows=2 * len(world.nodes) + len(world.edges))


@pytest.mark.parametrize("seed", range(3))
def test_a_subquery_counts_in_the_whole_graph(on_spark, written, seed):
    world = random_world(rng := random.Random(seed), 16)
    with on_spark(world, gather_limit=[0, 10_000][seed % 2], task_limit=rng.choice([None, 70])) as graph:
        result, expected = check_subquery(rng, world, graph, written)
    assert found_in(result) == expected
