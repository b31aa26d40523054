"""Killed drivers and workers, Ctrl-C and full disks. A killed executor needs a cluster: see deployment/."""

import errno
import itertools
import os
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import faults
import pytest
from worlds import World, found_in, import_store

import strongsim
from strongsim.cli import main
from strongsim.store.folders.drafts import check_output, read_manifest
from strongsim.store.folders.files import LocalFiles, local_path

# Replaces a result, and gets a signal just before its n-th call on the file system.
WRITER = """
import os, sys
from strongsim.store.folders import stages
from strongsim.store.folders.drafts import LocalFiles, publish

output, run, swap, ending, calls_left = *sys.argv[1:4], *map(int, sys.argv[4:])
if swap == "renaming":
    stages._exchange = lambda *folders: False

def count(event, arguments):
    global calls_left
    if event == "open" or event.startswith(("os.", "fcntl.", "ctypes.dlsym")):
        calls_left -= 1
        if calls_left == 0:
            os.kill(os.getpid(), ending)

sys.addaudithook(count)
with publish(LocalFiles(), output, "result", True) as draft:
    LocalFiles().write(f"{draft.folder}/nodes/{run}.parquet", run.encode())
    draft.finish({"run": run}, rows={})
"""


@pytest.mark.parametrize(
    ("swap", "ending"), [("swapping", signal.SIGKILL), ("renaming", signal.SIGKILL), ("renaming", signal.SIGINT)]
)
def test_a_driver_ended_at_any_moment_leaves_one_whole_result(tmp_path, swap, ending):
    output, files = tmp_path / "result", LocalFiles()

    def write(run, calls):
        command = [sys.executable, "-S", "-c", WRITER, output, run, swap, str(int(ending)), str(calls)]
        return subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True).returncode

    assert write("first", -1) == 0
    (output / "notes.txt").write_text("mine")
    earlier, outcomes = "first", set()
    for calls in itertools.count(1):
        status = write(f"run{calls}", calls)
        if swap == "renaming" and ending == signal.SIGKILL:
            check_output(files, str(output), "result", True)  # between two renames, it takes the next run
        run = read_manifest(files, str(output), "result")["run"]
        assert run in (earlier, f"run{calls}")
        assert os.listdir(output / "nodes") == [f"{run}.parquet"]
        assert (output / "notes.txt").read_text() == "mine"
        check_output(files, str(output), "result", True)
        assert not list(tmp_path.glob(".strongsim-*/*/nodes")), "the next run sweeps up"
        if status == 0:
            break
        assert status == -ending
        outcomes.add("kept" if run == earlier else "replaced")
        earlier = run
    assert outcomes == {"kept", "replaced"}


def test_a_full_disk_leaves_the_earlier_store_whole(tmp_path):
    """On a file system of 256 kB that only this test's processes see."""
    private = ["unshare", "--map-root-user", "--mount", "sh", "-ec"]
    mount = f"mount -t tmpfs -o size=256k tmpfs {shlex.quote(str(tmp_path / 'disk'))}"
    (tmp_path / "disk").mkdir()
    if sys.platform != "linux" or subprocess.run([*private, mount], capture_output=True).returncode:
        pytest.skip("cannot mount a small file system here")
    (tmp_path / "small.csv").write_text("src,dst\na,b\n")
    (tmp_path / "large.csv").write_text("src,dst\n" + "".join(f"{os.urandom(20).hex()},b\n" for _ in range(30_000)))
    script = f"""{mount}
        strongsim import --engine local --edges small.csv --output disk/store
        cp -r disk/store before
        strongsim import --engine local --edges large.csv --output disk/store --overwrite 2> errors || echo $? > status
        cp -r disk after"""
    subprocess.run([*private, script], cwd=tmp_path, check=True, capture_output=True)
    assert (tmp_path / "status").read_text() == "2\n"
    assert f"Cannot write disk/store: {os.strerror(errno.ENOSPC)}" in (tmp_path / "errors").read_text()
    assert "Traceback" not in (tmp_path / "errors").read_text()
    assert os.listdir(tmp_path / "after") == ["store"]
    before, after = (read_manifest(LocalFiles(), str(tmp_path / each), "store") for each in ("before", "after/store"))
    assert before == after


@pytest.mark.parametrize("fault", [faults.kill_python_worker, faults.fail])
def test_a_task_that_runs_again_gives_the_same_result(spark, monkeypatch, tmp_path, fault):
    world, pattern, expected = faults.world_and_query()
    import_store(tmp_path / "store", *world.tables(), engine="local", fragments=3)
    with strongsim.load(tmp_path / "store", spark=spark, gather_limit=0) as graph:
        # A new worker takes seconds to start, so only two are killed.
        faults.sabotage(monkeypatch, spark, fault, tmp_path / "marks", None if fault is faults.fail else {1, 9})
        graph.match(pattern).write(tmp_path / "result")
    assert found_in(strongsim.read_result(tmp_path / "result")) == expected
    assert sorted(os.listdir(tmp_path / "result")) == ["edges", "manifest.json", "matches", "nodes", "properties"]
    assert len(os.listdir(tmp_path / "marks")) >= 2


@pytest.fixture
def lose(spark, monkeypatch):
    """Makes the files of a table vanish as Spark writes them, as they do onto an executor's own disk."""
    writer = type(spark.range(0).write)

    def losing(method, table):
        write = getattr(writer, method)

        def write_and_lose(self, path, **options):
            write(self, path, **options)
            if table in path.rpartition("/")[2]:
                max(local_path(path).rglob("part-*"), key=lambda file: file.stat().st_size).unlink()

        monkeypatch.setattr(writer, method, write_and_lose)

    return losing


def test_a_result_whose_rows_do_not_reach_the_driver_is_not_published(spark, lose, tmp_path):
    World.of("a b", "a>b").load().match("(a)-->(b)").write(tmp_path / "first")
    lose("parquet", "edges")
    with pytest.raises(strongsim.InputError, match=r"rows of edges were written.*all machines share"):
        strongsim.read_result(tmp_path / "first", spark=spark).write(tmp_path / "second")
    assert os.listdir(tmp_path) == ["first"]


@pytest.mark.parametrize("table", ["nodes", "edges"])
def test_a_store_that_loses_a_fragment_on_the_way_is_not_published(spark, lose, tmp_path, capsys, table):
    (tmp_path / "edges.csv").write_text("src,dst\n" + "".join(f"{n},{n + 1}\n" for n in range(20)))
    lose("parquet", table)
    given = ["--edges", str(tmp_path / "edges.csv"), "--gather-limit", "0", "--engine", "spark"]
    assert main(["import", *given, "--output", str(tmp_path / "store")]) == 2
    assert f"rows of {table} were written" in capsys.readouterr().err
    assert os.listdir(tmp_path) == ["edges.csv"]
