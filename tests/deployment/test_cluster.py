"""A standalone master and two workers whose own Python has no packages at all."""

import os
import subprocess
import sys
from pathlib import Path

import faults
import pytest
from questions import rows_in
from worlds import found_in

import strongsim

from .running import CHECKOUT, run, started_cluster

pytestmark = [pytest.mark.slow, pytest.mark.standalone]

LIMITS = {"driver": 10_000, "replicated": 1, "partitioned": 0}  # gather limits
KILLED = {"driver": {0}, "replicated": {1, 3}, "partitioned": {1, 4}}  # Python stages; the driver's first is of `find`


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with started_cluster(folder := tmp_path_factory.mktemp("cluster"), "--bare") as url:
        for package in ("strongsim", "numba"):
            run(folder / "python/bin/python3", "-c", f"import {package}", status=1, cwd=folder)
        yield url


def test_the_documented_line_imports_matches_and_finds(cluster, archive, query, tmp_path):
    def submit(job, *arguments):
        settings = "--properties-file", CHECKOUT / "conf/cluster.conf", "--archives", f"{archive}#environment"
        return run("spark-submit", "--master", cluster, *settings, CHECKOUT / "jobs" / job, *arguments, cwd=tmp_path)

    (tmp_path / "pattern.txt").write_text(query[0])
    names = "nodes.parquet", "edges.parquet", "pattern.txt", "store", "result"
    nodes, edges, pattern, store, result = ((tmp_path / name).as_uri() for name in names)
    submit("partition.py", "--nodes", nodes, "--edges", edges, "--fragments", 3, "--gather-limit", 0, "--output", store)
    query_flags = "--pattern", pattern, "--gather-limit", 0, "--output", result
    assert "spark engine on 3 sites" in submit("match.py", "--graph", store, *query_flags)
    assert found_in(strongsim.read_result(result)) == query[1]
    rows = rows_in(strongsim.load(store, engine="local").find(query[0], repeats=True))
    for limit in (0, 1000):
        submit("find.py", "--graph", store, *query_flags, "--gather-limit", limit, "--repeats", "--overwrite")
        assert rows_in(strongsim.read_result(result)) == rows
    assert rows and sorted(os.listdir(tmp_path)) == sorted(names)


def test_workers_without_the_environment_are_named_as_the_cause(cluster, query, tmp_path):
    arguments = "--nodes", "nodes.parquet", "--edges", "edges.parquet", "--pattern", query[0], "--output", "result"
    arguments += "--gather-limit", 0
    output = run("spark-submit", "--master", cluster, CHECKOUT / "jobs/match.py", *arguments, status=2, cwd=tmp_path)
    assert "scripts/pack" in output
    assert "Traceback" not in output
    assert not (tmp_path / "result").exists()


@pytest.mark.parametrize("placement", LIMITS)
def test_each_placement_survives_killed_executors_and_repeated_tasks(cluster, tmp_path, placement):
    """In a process of its own, since one process holds one Spark context."""
    script = f"from {__name__} import match_under_faults; match_under_faults{cluster, str(tmp_path), placement!r}"
    run(sys.executable, "-c", script, cwd=CHECKOUT / "tests")


def match_under_faults(cluster, folder, placement):
    from strongsim.engines.spark.runtime import session

    os.environ["PYSPARK_SUBMIT_ARGS"] = "--conf spark.sql.shuffle.partitions=2 pyspark-shell"
    spark, _ = session.start(cluster, quiet=True)
    world, pattern, expected = faults.world_and_query()
    repeats, kills = Path(folder, "repeats"), Path(folder, "kills")
    graph = world.load("spark", spark=spark, fragments=3, gather_limit=LIMITS[placement], scratch=folder)
    with graph, pytest.MonkeyPatch.context() as patch:
        faults.sabotage(patch, spark, faults.kill_executor, kills, stages=KILLED[placement])
        faults.sabotage(patch, spark, faults.fail, repeats)
        assert found_in(result := graph.match(pattern)) == expected
        assert rows_in(rows := graph.find("(a)-[e]->(b)-->(c)")) == rows_in(world.load().find("(a)-[e]->(b)-->(c)"))
    assert result.manifest["placement"] == rows.manifest["placement"] == placement
    assert len(os.listdir(kills)) == len(KILLED[placement])
    assert len(os.listdir(repeats)) > (0 if placement == "driver" else 2)


@pytest.mark.parametrize("ending", ["kill", "terminate"])
def test_a_job_ended_while_it_writes_leaves_the_earlier_store_and_no_work_for_the_next(query, tmp_path, ending):
    importing = "strongsim", "import", "--nodes", "nodes.parquet", "--edges", "edges.parquet", "--output", "store"
    run(*importing, "--fragments", 2, cwd=tmp_path)
    again = [*importing, "--overwrite", "--fragments", "3"]
    on_spark = ["--master", "local[1]", "--gather-limit", "0"]
    with subprocess.Popen([*again, *on_spark], cwd=tmp_path, stderr=subprocess.PIPE, text=True) as job:
        while not list(tmp_path.glob(".strongsim-*/new/*")):
            with pytest.raises(subprocess.TimeoutExpired):
                job.wait(0.05)
        getattr(job, ending)()
        assert "Traceback" not in job.communicate()[1]
    assert sorted(os.listdir(tmp_path / "store/nodes")) == ["fragment=0", "fragment=1"]
    assert found_in(strongsim.load(tmp_path / "store", engine="local").match(query[0])) == query[1]
    run(*again, cwd=tmp_path)
    assert len(os.listdir(tmp_path / "store/nodes")) == 3
