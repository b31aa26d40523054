"""Runs the tests that touch Spark's API again: on older Sparks, and through a real Spark Connect server."""

import os
import random
import sys

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as csv
import pyarrow.parquet as pq
import pytest
from questions import rows_in
from worlds import found_in, query_with_matches, random_world

import strongsim
from strongsim.cli import main

from .running import CHECKOUT, connect_server, environment_with, run

pytestmark = [pytest.mark.slow, pytest.mark.versions]

PLATFORM = [
    "tests/engines/spark/test_runtime.py",
    "tests/engines/spark/test_exchange.py",
    "tests/engines/spark/test_catalog.py",
    "tests/store/test_publishing.py",
    f"{__file__}::test_files_to_store_to_result",
]


def rerun(python, *tests, **environment):
    options = "-m", "", "-q", "--tb=short", "-p", "no:cacheprovider"
    run(python, "-m", "pytest", *options, *tests, cwd=CHECKOUT, **environment)


@pytest.mark.parametrize(("version", "graphframes_version"), [("3.5", "0.11.0"), ("4.0", "0.12.3")])
def test_an_older_spark(tmp_path, version, graphframes_version):
    pinned = f"pyspark=={version}.*", f"graphframes-py=={graphframes_version}"
    python = environment_with(tmp_path, *pinned, "pytest", "--editable", f"{CHECKOUT}[graphframes]") / "python"
    assert run(python, "-c", "import pyspark; print(pyspark.__version__)").startswith(version)
    graphframes = "test_label_propagation_keeps_stars_whole_spreads_a_giant_and_frees_its_cache"
    rerun(python, *PLATFORM, f"tests/partitioning/test_partitioners.py::{graphframes}")


def test_iceberg_tables(tmp_path):
    """On the Spark for which Iceberg has long had a jar."""
    python = environment_with(tmp_path, "pyspark==3.5.*", "pytest", "--editable", CHECKOUT) / "python"
    (tmp_path / "spark-defaults.conf").write_text(
        "spark.jars.packages org.apache.iceberg:iceberg-spark-runtime-3.5_2.12:1.10.1\n"
        "spark.sql.catalog.lake org.apache.iceberg.spark.SparkCatalog\n"
        "spark.sql.catalog.lake.type hadoop\n"
        f"spark.sql.catalog.lake.warehouse {tmp_path / 'lake'}\n"
    )
    tables = {"SPARK_CONF_DIR": str(tmp_path), "STRONGSIM_TEST_TABLES": "iceberg lake.bank"}
    rerun(python, "tests/engines/spark/test_catalog.py", **tables)


def test_spark_connect(tmp_path):
    with connect_server(tmp_path) as url:
        rerun(sys.executable, *PLATFORM, STRONGSIM_TEST_MASTER=url)


def test_ids_that_pass_the_size_of_a_connect_message_are_imported(tmp_path):
    ids = pc.utf8_lpad(pa.array(range(200_000)).cast(pa.string()), 800, "n")  # 160 MB
    pq.write_table(pa.table({"id": ids}), tmp_path / "nodes.parquet")
    pq.write_table(pa.table({"src": ids[:9], "dst": ids[1:10]}), tmp_path / "edges.parquet")
    given = "--nodes", tmp_path / "nodes.parquet", "--edges", tmp_path / "edges.parquet"
    with connect_server(tmp_path, submit=["spark-submit", "--driver-memory", "3g"]) as url:
        said = run("strongsim", "import", *given, "--master", url, "--output", tmp_path / "store")
    assert "200,000 nodes and 9 edges" in said


def test_a_bare_client_on_an_older_connect_server(tmp_path):
    """Installed as docs/cluster.md says for Databricks."""
    server = environment_with(tmp_path / "server", "pyspark[connect]==4.0.*", "--editable", CHECKOUT)
    client = environment_with(tmp_path / "client", "pyspark-client", "pytest", "-r", CHECKOUT / "conf/client.txt")
    run(sys.executable, "-m", "uv", "pip", "install", "--python", client / "python", "--no-deps", CHECKOUT)
    assert "only a client" in run(client / "strongsim", "demo", "--engine", "spark", status=2, cwd=tmp_path)
    its_own = {"PATH": f"{server}{os.pathsep}{os.environ['PATH']}", "PYSPARK_PYTHON": str(server / "python")}
    with connect_server(tmp_path, submit=[server / "spark-submit"], **its_own) as url:
        rerun(client / "python", PLATFORM[-1], STRONGSIM_TEST_MASTER=url)


def test_files_to_store_to_result(spark, tmp_path):
    """Every step, in each placement."""
    rng = random.Random(3)
    world = random_world(rng, size=30)
    pattern, expected = query_with_matches(rng, world, at_least=5, plain=True, keep="maximal")
    labels = [(node, label) for node, (own, _) in world.nodes.items() for label in own or [""]]
    (tmp_path / "nodes.csv").write_text("id,label\n" + "".join(f"{node},{label}\n" for node, label in labels))
    csv.write_csv(world.tables()[1], tmp_path / "edges.csv")
    nodes, edges, store = ((tmp_path / name).as_uri() for name in ("nodes.csv", "edges.csv", "a store"))

    assert (
        main(["import", "--nodes", nodes, "--edges", edges, "--fragments=3", "--gather-limit=0", "--output", store])
        == 0
    )
    assert found_in(strongsim.load(store, engine="local").match(pattern, keep="maximal")) == expected
    paths = "(a)-[e]->(b)-[f]->(c) WHERE e.w < f.w AND NOT (c)-->(a) RETURN a, e.type, count(*)"
    assert (rows := rows_in(world.load().find(paths)))
    for name, gather_limit in (("gathered", None), ("replicated", 1), ("sites", 0)):
        with strongsim.load(store, spark=spark, gather_limit=gather_limit) as graph:
            (result := graph.match(pattern, keep="maximal")).write((tmp_path / name).as_uri())
            assert found_in(result) == expected
            graph.find(paths).write((tmp_path / f"{name} rows").as_uri())
        assert rows_in(strongsim.read_result(tmp_path / f"{name} rows")) == rows
        assert found_in(strongsim.read_result(tmp_path / name)) == expected
    assert found_in(strongsim.read_result(tmp_path / "gathered", spark=spark)) == expected

    (tmp_path / "more.csv").write_text("src,dst,type,w\nn1,new,z,0.5\nnew,n2,x,1\n")
    changes = ["--edges", (tmp_path / "more.csv").as_uri(), "--output", later := (tmp_path / "next").as_uri()]
    assert main(["update", "--graph", store, *changes]) == 0
    counted = "(a)-[e]->(b) WHERE count(a PER b) > 1 AND EXISTS { (b)-[*]->(:A) }"
    ranked = "p = (a)-[*]->(b) RETURN b, collect(DISTINCT length(p)) AS hops ORDER BY b DESC"
    earlier, local = strongsim.load(store, engine="local").match(counted), strongsim.load(later, engine="local")
    with strongsim.load(later, spark=spark, gather_limit=0) as graph:
        result, fresh = (each.match(counted, evidence=True, since=earlier) for each in (graph, local))
        assert result.manifest["changes"] == fresh.manifest["changes"] and len(result)
        assert result.evidence.count() == len(fresh.evidence)
        assert graph.find(ranked).read().to_pylist() == local.find(ranked).read().to_pylist()
        joined = (
            "MATCH (a)-[e WHERE e.w >= prev(e).w]->{1,2}(b) WITH a, collect(DISTINCT {id: b.id}) AS ends "
            "OPTIONAL MATCH (a)<--(c) UNWIND ends AS last RETURN a, last, count(c) ORDER BY a, last.id"
        )
        assert graph.find(joined).read().to_pylist() == local.find(joined).read().to_pylist() != []
        result, fresh = (x.match("(a)-[e]->(b)-[f]->(c) WHERE e.w < f.w", evidence=True) for x in (graph, local))
        assert found_in(result) == found_in(fresh) and result.evidence.count() == len(fresh.evidence) > 0
