"""Queries whose tasks each hold all that they need. Tasks run in this process; test_query.py has Spark run them."""

import random

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from questions import rows_in
from worlds import World, found_in, random_options, random_pattern, random_world, sparse_world

from strongsim.engines.spark import replicated_match
from strongsim.engines.spark.runtime.workspace import Workspace
from strongsim.simulation import screening

pytestmark = [pytest.mark.filterwarnings("ignore::strongsim.InputWarning"), pytest.mark.usefixtures("sent", "cores")]


@pytest.fixture(scope="module")
def cores():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Workspace, "parallelism", 3)
        patch.setattr(replicated_match, "_FEWEST_CENTERS", 1)
        yield


@settings(max_examples=30, deadline=None, derandomize=True, phases=[Phase.generate])
@given(seed=st.integers(0, 2**32), fragments=st.integers(1, 3), gather_limit=st.sampled_from([1, 30]))
def test_shares_agree_with_figure_3(on_spark, written, seed, fragments, gather_limit):
    rng = random.Random(seed)
    world, options = random_world(rng, size=40), random_options(rng)
    pattern = max((random_pattern(rng) for _ in range(3)), key=lambda text: len(world.load().match(text, **options)))
    with on_spark(world, fragments, gather_limit=gather_limit) as graph:
        result = written(graph.match(pattern, **options))
    assert found_in(result) == world.expected(pattern, **options)
    assert result.matches == world.load().match(pattern, **options).matches
    assert gather_limit > 1 or not len(result) or result.manifest["placement"] == "replicated"


@pytest.mark.parametrize("center", [None, "b"])
@pytest.mark.parametrize(("rank_by", "gather_limit"), [("w", 1), ("w", 300), ("edge.w", 300), ("tightest", 300)])
def test_top_picks_what_the_local_engine_picks(on_spark, written, rank_by, gather_limit, center):
    world, options = random_world(random.Random(2), size=80), {"top": 2, "rank_by": rank_by, "center": center}
    with on_spark(world, gather_limit=gather_limit) as graph:
        result = written(graph.match("(a)-->(b)-->(c)", radius=1, **options))
    local = world.load().match("(a)-->(b)-->(c)", radius=1, **options)
    assert (result.matches, result.nodes, result.edges) == (local.matches, local.nodes, local.edges)
    assert len(result) == 2 and result.manifest["placement"] == "replicated"


def test_each_share_screens_its_own_centers(on_spark, written, sent, monkeypatch):
    monkeypatch.setattr(screening, "FEWEST", 256)
    monkeypatch.setattr(screening, "_RUN", 4)
    world, ring = sparse_world(3, 900), "(a)-->(b)-->(c)-->(a)"
    with on_spark(world, gather_limit=1000) as graph:
        sent.clear()
        result = written(graph.match(ring))
    assert found_in(result) == found_in(world.load().match(ring)) != {}
    assert len({sender for each in sent.values() for sender, (kind, *_) in each if kind.name == "matches"}) > 1
    assert result.manifest["counts"]["centers"] <= sum(site["centers"] for site in result.manifest["sites"]) < 50


def test_a_settled_match_is_made_by_one_share(on_spark, sent):
    world = World.of(" ".join(f"a{i}" for i in range(300)) + " b", " ".join(f"a{i}>b" for i in range(300)))
    with on_spark(world, gather_limit=500) as graph:
        sent.clear()
        assert len(graph.match("(a:A)-->(b:B)", radius=2)) == 1
    tasks = next(each for each in sent.values() if any(kind.name == "matches" for _, (kind, *_) in each))
    assert sum(len(rows) for _, (kind, _, rows) in tasks if kind.name == "matches") == 1


@pytest.mark.parametrize(
    "query",
    [
        "(a)-[e]->(b)-[f]-(c) WHERE e.w < f.w AND NOT (c)-->(a) RETURN a, e.type, c.w",
        "(a:A)-->(b)-->(c) RETURN b, count(*), sum(c.w)",
        "(a)-->(b)<--(c) WHERE COUNT { (b)-->() } > 1 RETURN DISTINCT a, c",
    ],
)
def test_find_gives_each_row_once(on_spark, query):
    world = random_world(random.Random(2), size=80)
    with on_spark(world, gather_limit=1) as graph:
        assert rows_in(found := graph.find(query)) == rows_in(world.load().find(query)) != {}
    assert (found.manifest["placement"], found.manifest["sites"][0]["tasks"]) == ("replicated", 3)


def test_a_machine_gets_no_more_replicas_than_its_memory_holds(on_spark):
    with on_spark(sparse_world(1, 100), gather_limit=1) as graph:
        work, rows = graph._engine.work, 100 + 2 * graph.catalog.edge_rows
        work.memory = work.memory._replace(rows_in_all=2.5 * rows)
        assert graph.match("(a)-->(b)").manifest["sites"][0]["tasks"] == 2
