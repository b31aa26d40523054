import random

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from questions import rows_in
from walks import PathQuestion, random_path_pattern
from worlds import World, found_in, random_options, random_world

import strongsim
from strongsim.engines.spark.sites import walk_supersteps
from strongsim.engines.spark.sites.candidates import Candidates

pytestmark = [pytest.mark.filterwarnings("ignore::strongsim.InputWarning"), pytest.mark.usefixtures("sent")]

ROUTES = st.sampled_from(["gathered", "one task", "supersteps", "supersteps"])
CHAIN = World.of(
    " ".join(["b", *(f"a{i}" for i in range(200))]), " ".join(["b>a0", *(f"a{i}>a{i + 1}" for i in range(199))])
)


def opened(on_spark, patch, world, route, fragments=3, **settings):
    if route == "supersteps":
        patch.setattr(Candidates, "most_rows", 10**12)
    return on_spark(world, fragments, gather_limit=5000 * (route == "gathered"), **settings)


@settings(max_examples=60, deadline=None, derandomize=True, phases=[Phase.generate])
@given(seed=st.integers(0, 2**32), route=ROUTES, fragments=st.integers(1, 4))
def test_match_agrees_with_the_reference_on_every_route(on_spark, seed, route, fragments):
    rng = random.Random(seed)
    world, pattern, options = random_world(rng, rng.randint(2, 16)), random_path_pattern(rng), random_options(rng)
    with pytest.MonkeyPatch.context() as patch, opened(on_spark, patch, world, route, fragments) as graph:
        assert found_in(graph.match(pattern, **options)) == world.expected(pattern, **options), pattern


@settings(max_examples=30, deadline=None, derandomize=True, phases=[Phase.generate])
@given(seed=st.integers(0, 2**32), route=ROUTES, fragments=st.integers(1, 4))
def test_find_gives_the_lengths_and_the_very_walks_of_the_local_engine(on_spark, seed, route, fragments):
    rng = random.Random(seed)
    world, question = random_world(rng, rng.randint(4, 12)), PathQuestion.random(rng)
    query = question.returning("length(p)", *["p"] * (route != "supersteps"))
    with pytest.MonkeyPatch.context() as patch, opened(on_spark, patch, world, route, fragments) as graph:
        rows = sorted(graph.find(query).read().to_pylist(), key=str)
    assert rows == sorted(world.load().find(query).read().to_pylist(), key=str), query


def test_a_search_runs_through_its_partition_before_it_sends(on_spark, monkeypatch):
    with opened(on_spark, monkeypatch, CHAIN, "supersteps", partitioner="range") as graph:
        found = graph.find("p = (x:B)-[*]->(y) RETURN y, length(p)")
        assert rows_in(found) == {(f"a{i}", i + 1): 1 for i in range(200)}
        with pytest.raises(strongsim.InputError, match=r"nodes\(p\) needs.*--task-limit"):
            graph.find("p = (x:B)-[*]->(y) RETURN p")
    assert len(found.manifest["exchanges"]) < 50


def test_a_chain_across_many_cuts_ends_in_one_task_or_is_refused_with_advice(on_spark, monkeypatch):
    with opened(on_spark, monkeypatch, CHAIN, "one task") as graph:
        result = graph.match("(x:B)-[*]->(y:A)", center="x")
    assert len(result.read("edges")) == 200 and len(result.manifest["exchanges"]) < 25
    monkeypatch.setattr(walk_supersteps, "MOST_SUPERSTEPS", 5)
    with (
        opened(on_spark, monkeypatch, CHAIN, "supersteps") as graph,
        pytest.raises(strongsim.InputError, match="metis"),
    ):
        graph.match("(x:B)-[*]->(y:A)")
