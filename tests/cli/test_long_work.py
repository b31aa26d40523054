"""Long work can be watched and stopped."""

import os
import queue
import signal
import subprocess
import sys
import threading

import psutil
import pytest
from worlds import World

from strongsim import machine, progress
from strongsim.cli import console

QUERY = ["--nodes", "nodes.parquet", "--edges", "edges.parquet", "--pattern", "(a)-->(b)", "--output", "out"]

# The command, with one function replaced by native code that never returns and, like a kernel, cannot be interrupted.
STUCK = """
import importlib, sys, numba
from strongsim import cli

@numba.njit("int64(int64)", nogil=True)
def spin(x):
    while x:
        x = x * 3 % 7
    return x

def stuck(*_, **__):
    print("stuck", file=sys.stderr, flush=True)
    spin(1)

module, _, name = sys.argv.pop(1).rpartition(".")
setattr(importlib.import_module(module), name, stuck)
cli.run()
"""


def stop(command, engine, folder, when, ending, verb="match"):
    """Signals the command once `when` returns. Asserts that it ends, and leaves no file and no process."""
    World.of("a1 b1", "a1>b1").save(folder)
    (folder / "temporary").mkdir()
    before = set(folder.rglob("*"))
    with psutil.Popen(
        [*command, verb, *QUERY, "--engine", engine],
        cwd=folder,
        env=os.environ | {"TMPDIR": str(folder / "temporary")},
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a job in the background ignores it
    ) as process:
        try:
            when(process)
            children = process.children(recursive=True)
            process.send_signal(ending)
            assert process.wait(60) == 1
        finally:
            if process.is_running():
                process.kill()
        alive = [each for each in psutil.wait_procs(children, 10)[1] if each.status() != psutil.STATUS_ZOMBIE]
        for each in alive:
            each.kill()
        assert (alive, process.stderr.read().splitlines()[-1]) == ([], "Stopped.")
    assert set(folder.rglob("*")) == before


def is_stuck(process):
    assert "stuck\n" in iter(process.stderr.readline, "")


@pytest.mark.parametrize(
    ("verb", "function", "ending"),
    [
        ("match", "strongsim.ingest.edge_rows.order_by", signal.SIGTERM),
        ("match", "strongsim.simulation.matcher.match_balls", signal.SIGINT),
        ("match", "strongsim.results.match_rows.node_rows", signal.SIGTERM),
        ("find", "strongsim.search.extension.extend", signal.SIGINT),
    ],
)
def test_a_run_stops_within_a_kernel_and_leaves_nothing(tmp_path, verb, function, ending):
    stop([sys.executable, "-c", STUCK, function], "local", tmp_path, is_stuck, ending, verb)


def test_a_run_that_is_stopped_while_spark_starts_leaves_no_jvm(tmp_path):
    def has_a_child(process):
        while process.poll() is None and not process.children():
            threading.Event().wait(0.05)

    stop(["strongsim"], "spark", tmp_path, has_a_child, signal.SIGTERM)


def test_after_one_thread_fails_the_others_end_at_their_next_checkpoint():
    started = threading.Event()

    def work(item):
        if item == 0:
            started.wait(1)
            raise ValueError("the cause")
        started.set()
        while True:
            machine.checkpoint()

    with pytest.raises(ValueError, match="the cause"):
        machine.side_by_side(work, range(4))
    assert machine.side_by_side(str, range(3)) == ["0", "1", "2"]


def test_a_long_step_reports_its_share_and_the_time_left(monkeypatch):
    monkeypatch.setattr(console, "PATIENCE", 0)
    monkeypatch.setattr(console, "_BETWEEN_LINES", 0)
    monkeypatch.setattr(progress, "spark_job", None)
    said = queue.Queue()
    with console.show_progress(said.put):
        progress.begin("match", 4)
        progress.advance()
        assert said.get(timeout=60) == "Matching in each ball ..."
        assert said.get(timeout=60).startswith("Matching in each ball, 25%, 0:0")
        for _ in range(2):  # the time left goes by the speed between two looks
            progress.advance()
            while f"{25 * progress._step.done:.0f}%" not in (line := said.get(timeout=60)):
                pass
    assert line.startswith("Matching in each ball, 75%, ") and line.endswith(" left")


def test_every_step_of_a_query_that_has_a_bar_fills_it(monkeypatch):
    ring = World.of(" ".join(f"a{i}" for i in range(5000)), " ".join(f"a{i}>a{(i + 1) % 5000}" for i in range(5000)))
    steps = []
    monkeypatch.setattr(progress, "watcher", steps.append)
    graph = ring.load()
    graph.match("(a)-->(b)-->(a)")
    graph.match("(a)-->(b)-->(c)")
    shares = {step.name: step.done / step.total for step in steps if step and step.total}
    assert {"filter", "screen", "match"} <= set(shares)
    assert all(0.6 < share <= 1.001 for share in shares.values()), shares
