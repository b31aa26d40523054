"""Queries that Spark really runs: gathered and at the sites, on a mounted store and on one that only Spark reaches."""

import datetime
import decimal
import random
import shutil

import faults
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pyspark.sql import DataFrame
from worlds import (
    World,
    found_in,
    import_store,
    query_with_matches,
    random_options,
    random_pattern,
    random_world,
    sparse_world,
)

import strongsim
from strongsim.engines.spark import replicated_match
from strongsim.engines.spark.runtime.transfer import to_arrow

pytestmark = pytest.mark.filterwarnings("ignore::strongsim.InputWarning")


@settings(max_examples=25, deadline=None, derandomize=True, phases=[Phase.generate])
@given(seed=st.integers(0, 2**32), fragments=st.integers(1, 4), partitioner=st.sampled_from(["hash", "range", "metis"]))
def test_gathering_agrees_with_figure_3(on_spark, seed, fragments, partitioner):
    rng = random.Random(seed)
    world, pattern, options = random_world(rng, size=30), random_pattern(rng), random_options(rng)
    with on_spark(world, fragments, partitioner) as graph:
        result = graph.match(pattern, **options)
        assert found_in(result) == world.expected(pattern, **options)
        assert result.read("nodes") == world.load().match(pattern, **options).nodes
        assert result.manifest["route"] == "gathered"


def agrees(graph, world, pattern, folder, **options):
    result, local = graph.match(pattern, **options), world.load().match(pattern, **options)
    result.write(folder)
    assert result.read("matches") == local.matches
    assert result.manifest["counts"] == local.manifest["counts"]
    return result


@pytest.mark.parametrize("options", [{"keep": "maximal"}, {"model": "simulation"}])
def test_the_sites_agree_with_figure_3(on_spark, tmp_path, options):
    world = random_world(rng := random.Random(0), size=40)
    pattern, expected = query_with_matches(rng, world, 3 if "keep" in options else 1, **options)
    with on_spark(world, gather_limit=0) as graph:
        result = agrees(graph, world, pattern, tmp_path / "result", **options)
        assert found_in(result) == found_in(strongsim.read_result(tmp_path / "result")) == expected
        assert isinstance(result.nodes, DataFrame)
        assert result.manifest["route"] == "sites"


SLOW_SEEDS = [
    pytest.param(seed, seed % 3 * 20, marks=[pytest.mark.slow, pytest.mark.remote]) for seed in range(100, 110)
]


@pytest.mark.parametrize(("seed", "gather_limit"), [(1, 0), (2, 5000), (3, 30), *SLOW_SEEDS])
def test_a_store_that_only_spark_reaches(spark, tmp_path, remote, seed, gather_limit):
    world = random_world(rng := random.Random(seed), size=40)
    options = random_options(rng) | {"radius": None} if seed >= 100 else {"radius": 1}
    pattern, expected = query_with_matches(rng, world, 1, plain=seed < 100, **options)
    import_store(tmp_path / "store", *world.tables(), engine="local", fragments=3)
    with strongsim.load(f"{remote}/store", spark=spark, scratch=remote, gather_limit=gather_limit) as graph:
        agrees(graph, world, pattern, f"{remote}/result", **options)
    assert found_in(strongsim.read_result(tmp_path / "result")) == expected


def test_spark_counts_the_incoming_edges_where_only_it_reaches(spark, tmp_path, remote):
    nodes, edges = pa.table({"id": range(40)}), pa.table({"src": range(20), "dst": range(20, 40)})
    import_store(tmp_path / "store", nodes, edges, engine="local", fragments=2, partitioner="range")
    with strongsim.load(f"{remote}/store", spark=spark, scratch=remote, task_limit=10) as graph:
        assert graph._engine._sites.partitioning.shares.tolist() == [4, 4]


@pytest.fixture
def unusual_settings(spark):
    settings = {"spark.sql.parquet.inferTimestampNTZ.enabled": "false"}
    settings["spark.sql.execution.arrow.useLargeVarTypes"] = "true"
    for key, value in settings.items():
        spark.conf.set(key, value)
    yield
    for key in settings:
        spark.conf.unset(key)


@pytest.mark.usefixtures("unusual_settings")
@pytest.mark.parametrize("gather_limit", [0, 1000])
def test_properties_keep_their_types_whatever_the_session_is_set_to(on_spark, tmp_path, gather_limit):
    moment = datetime.datetime(2020, 3, 29, 2, 30)
    values = {"at": moment, "on": moment.date()}
    values |= {"price": decimal.Decimal("1.50"), "a name": "é", "ok": True}
    tables = pa.Table.from_pylist([{"id": 7} | values]), pa.table({"src": [7], "dst": [7]})
    with on_spark(tables, gather_limit=gather_limit) as graph:
        result = graph.match("(a) WHERE a.ok = true")
        result.write(tmp_path / "result")
        expected = [{"node_id": 7} | values]
        assert to_arrow(result.properties).to_pylist() == expected
        assert strongsim.read_result(tmp_path / "result").properties.to_pylist() == expected
        assert to_arrow(graph.find("(a)-->(a) RETURN a.at AS at, a.`a name` AS name").bindings).to_pylist() == [
            {"at": moment, "name": "é"}
        ]


def test_a_result_too_large_for_the_driver_is_left_to_the_executors(on_spark, tmp_path):
    world, pattern = random_world(random.Random(2), size=80), "(a)-->(b)-->(c)"
    with on_spark(world, gather_limit=1000) as graph:
        assert agrees(graph, world, pattern, tmp_path / "all").manifest["route"] == "sites"
        for rank_by in ("w", "edge.w"):
            assert (
                agrees(graph, world, pattern, tmp_path / rank_by, top=3, rank_by=rank_by).manifest["route"] != "sites"
            )


def test_screening_changes_no_match(on_spark, monkeypatch):
    monkeypatch.setattr("strongsim.simulation.screening.FEWEST", 256)
    world, ring = sparse_world(3, 900), "(a)-->(b)-->(c)-->(a)"
    for src, dst in ("!!", "#$", "$%", "%#"):  # the first nodes are settled, so that distances leave them out
        world.nodes[src] = (["A"], None)
        world.edges.append((src, dst, None, None))
    with on_spark(world) as graph:
        result = graph.match(ring)
        assert found_in(result) == world.expected(ring) != {}
    assert sum(site["centers"] for site in result.manifest["sites"]) < 50


@pytest.mark.parametrize("gather_limit", [0, 1000])
def test_a_refusal_reaches_the_user_as_itself(on_spark, gather_limit):
    graph = on_spark(random_world(random.Random(2), size=80), gather_limit=gather_limit)
    with graph, pytest.raises(strongsim.InputError, match=r"^The result would have more than 10 rows"):
        graph.match("(a)-->(b)", max_rows=10)


def test_a_site_that_cannot_see_its_fragment_says_so(spark, tmp_path):
    import_store(tmp_path / "store", *World.of("a1 a2", "a1>a2").tables(), engine="local", fragments=1)
    with strongsim.load(tmp_path / "store", spark=spark, gather_limit=0) as graph:
        shutil.rmtree(tmp_path / "store" / "edges")
        with pytest.raises(strongsim.InputError, match="all machines share"):
            graph.match("(a)-->(b)")


def test_spark_itself_runs_a_path_in_braces_a_count_and_the_evidence(on_spark):
    world = World.of("a1 a2 a3 m x z", "a1>m a2>m a3>m a1>x a2>x x>z")
    with on_spark(world, gather_limit=0) as graph:
        result = graph.match("(s)-->(m:M) WHERE EXISTS { (s)-[*2]->(:Z) } AND count(s PER m) > 1", evidence=True)
        assert sorted(result.read("evidence")["src"].to_pylist()) == ["a1", "a2"]


def test_a_replica_that_outgrows_its_task_moves_to_the_sites(on_spark, monkeypatch):
    world, pattern, expected = faults.world_and_query()
    monkeypatch.setattr(replicated_match._Task, "match", staticmethod(lambda *_: np.ones(2**50)))
    with on_spark(world, gather_limit=1, task_limit=5_000_000) as graph:
        assert found_in(result := graph.match(pattern)) == expected
        assert graph._engine.work.task_limit == 5_000_000  # for later queries
    assert result.manifest["placement"] == "partitioned"
    assert result.manifest["placement_reason"] == "the copy of the graph proved too large for a task"
