"""Sessions, scratch space, and tables on their way to and from Spark."""

import datetime
import gc
import os
import socket
import subprocess
import sys
from types import SimpleNamespace

import pyarrow as pa
import pytest
from worlds import World, found_in

from strongsim.engines.spark.runtime import session
from strongsim.engines.spark.runtime.failures import explain_failure
from strongsim.engines.spark.runtime.transfer import from_arrow, to_arrow
from strongsim.engines.spark.runtime.workspace import Workspace
from strongsim.errors import InputError
from strongsim.store.folders.files import local_path

TABLE = pa.table(
    {
        "id": [2**62 + 1, None],
        "name": ["é", None],
        "roles": pa.array([[1, 2], []], pa.list_(pa.int32())),
        "seen": [datetime.datetime(2020, 3, 29, 2, 30), None],
        "born": [datetime.date(1452, 4, 15), None],
    }
)


def refusal_of_start(master=None, **environment):
    script = f"from strongsim.engines.spark.runtime.session import start; start({master!r}, quiet=True)"
    run = subprocess.run([sys.executable, "-c", script], env=os.environ | environment, capture_output=True, text=True)
    last_line = run.stderr.splitlines()[-1]
    assert last_line.startswith("strongsim.errors.InputError")
    return last_line


def test_missing_or_old_java_is_named(tmp_path):
    assert "there is none in JAVA_HOME" in refusal_of_start(JAVA_HOME=str(tmp_path))
    java = tmp_path / "bin/java"
    java.parent.mkdir()
    java.write_text("#!/bin/sh\necho 'java version \"1.7.0_80\"' >&2; exit 1")
    java.chmod(0o755)
    assert "does not run on Java 7" in refusal_of_start(JAVA_HOME=str(tmp_path))


def test_a_wrong_master_is_refused_at_once():
    assert "is not a Spark master" in refusal_of_start("locl")
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        for scheme in ("spark", "sc"):
            assert "No Spark server answers" in refusal_of_start(f"{scheme}://127.0.0.1:{unanswered.getsockname()[1]}")


def test_a_connect_server_of_spark_3_is_refused_to_a_newer_client(monkeypatch):
    monkeypatch.setattr(session, "is_connect", lambda _: True)
    monkeypatch.setattr("pyspark.__version__", "4.3.0")
    session.check_server(SimpleNamespace(version="4.0.1"))
    with pytest.raises(InputError, match=r"pyspark\[connect\]==3\.5\.\*"):
        session.check_server(SimpleNamespace(version="3.5.2"))


def test_a_users_session_is_used_and_left_as_it_was(spark, tmp_path):
    def state():
        cached = None if session.is_connect(spark) else set(spark._jsc.getPersistentRDDs())
        return sorted(spark.sql("SET").collect()), cached

    before = state()
    assert session.is_expected()
    assert session.start() == (spark, False)
    world, pattern = World.of("a1 b1 a2", "a1>b1"), "(a:A)-->(b:B)"
    with world.load("auto", scratch=tmp_path) as graph:
        assert graph.engine == "spark"
        assert found_in(graph.match(pattern)) == world.expected(pattern)
    assert state() == before
    assert not [file for file in tmp_path.rglob("*") if file.is_file()]


@pytest.mark.parametrize("rows", [2, 0])
def test_a_table_is_the_same_after_spark_and_scratch(spark, tmp_path, rows):
    work = Workspace(spark, str(tmp_path / "a [b]* 100%20"), gather_limit=10)
    back = to_arrow(work.keep(from_arrow(spark, TABLE.slice(0, rows)))).sort_by("id")
    assert back.to_pydict() == TABLE.slice(0, rows).to_pydict()
    assert back["id"].type == pa.int64()
    assert work.parallelism >= 1


def test_a_child_workspace_has_a_life_of_its_own(spark, tmp_path):
    work = Workspace(spark, str(tmp_path), gather_limit=10)
    closed, retained = work.child(), work.child()
    closed.keep(spark.range(1))
    frame = retained.keep(spark.range(3))
    closed.close()
    retained.retain()
    assert not list(local_path(closed.folder).rglob("*.parquet"))
    del work, closed, retained
    gc.collect()
    assert frame.count() == 3


def test_scratch_goes_with_its_owner_even_if_that_is_killed(spark, tmp_path):
    if session.is_connect(spark):
        pytest.skip("a client cannot hold a lock on the server")
    killed = "import os, strongsim.store.folders.leases as l, strongsim.store.folders.files as f; "
    killed += "l.Lease(f.LocalFiles(), l.Path(), '.strongsim-scratch-'); os._exit(1)"
    subprocess.run([sys.executable, "-c", killed], cwd=tmp_path)
    assert len(os.listdir(tmp_path)) == 1
    works = [Workspace(spark, str(tmp_path), gather_limit=10) for _ in range(2)]
    assert set(tmp_path.iterdir()) == {local_path(work.folder) for work in works}
    del works
    gc.collect()
    assert os.listdir(tmp_path) == []


@pytest.mark.parametrize(
    ("error", "kind", "message"),
    [
        (InputError("Too many rows.\nRaise the limit."), InputError, "Too many rows.\nRaise the limit."),
        (
            OSError(28, "No space left on device"),
            OSError,
            "Free some space for results/x, --scratch and spark.local.dir.",
        ),
    ],
    ids=["refusal", "full-disk"],
)
def test_a_workers_failure_comes_out_short(spark, error, kind, message):
    def task(batches):
        raise error

    with pytest.raises(Exception, match="Traceback") as failure:
        spark.range(0, 1, 1, 1).mapInArrow(task, "id long").collect()
    explained = explain_failure(failure.value, "results/x")
    assert isinstance(explained, kind)
    assert str(explained).endswith(message)
