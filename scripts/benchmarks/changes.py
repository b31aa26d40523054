"""A graph that changes: `update` against a fresh import, and `since=` against a fresh query."""

import shutil
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from benchmarks.harness import ROOT, Bench, Run, check, command, median_seconds, patterns, remote, submit, table
from pyarrow import csv

import strongsim
from strongsim.engines.spark.runtime.session import start

GRAPH, FEW = "few-labels", 1000
HEADS = ["Work", "Evaluated", "Fresh s", "With the earlier one s", "Times as fast"]


def run(bench: Bench) -> None:
    table(f"Changes to {GRAPH}, on the local engine", HEADS, _locally(bench))


def run_on_spark(bench: Bench) -> None:
    table(f"Changes to {GRAPH}, on Spark", HEADS, _on_spark(bench))


def _locally(bench: Bench) -> Iterator[list[Any]]:
    graph, ring = strongsim.load(bench.store(GRAPH), engine="local"), patterns(GRAPH)["ring3"]
    few, tenth = _changes(bench, FEW), _changes(bench, graph.catalog.edge_count // 10)
    nodes = graph.catalog.node_count
    with_hub = graph.updated(edges=pa.table({"src": np.arange(1, nodes, 10), "dst": np.zeros(nodes // 10, np.int64)}))
    beside_it = {"edges": pa.table({"src": [0], "dst": [2]})}
    for name, old, changes in (
        ("1,000 edges", graph, few),
        ("a tenth", graph, tenth),
        ("a hub's", with_hub, beside_it),
    ):
        yield _since(name, old.match(ring), old.updated(**changes), ring, 5)
    yield _update(bench, few, lambda verb, *words: command("strongsim", verb, *words, "--engine", "local"), str)


def _on_spark(bench: Bench) -> Iterator[list[Any]]:
    jobs = {"import": ROOT / "jobs" / "partition.py", "update": ROOT / "jobs" / "update.py"}
    yield _update(bench, _changes(bench, FEW), lambda verb, *words: submit(jobs[verb], *words), remote)
    earlier = strongsim.load(bench.store(GRAPH), engine="local").match(ring := patterns(GRAPH)["ring3"])
    with strongsim.load(bench.store("wordnet"), spark=(spark := start(quiet=True)[0]), gather_limit=0) as graph:
        graph.match("(a)-->(b)-->(c)-->(a)")  # starts the workers, and has them load the kernels
    with strongsim.load(bench.work / "updated", spark=spark, gather_limit=0) as graph:
        yield _since("1,000 edges, at the sites", earlier, graph, ring, 1)


def _changes(bench: Bench, count: int) -> dict[str, Path]:
    """Half of the edges go, and half are new."""
    edges, random = csv.read_csv(bench.files(GRAPH)[1]), np.random.default_rng(0)
    gone, *ends = (edges.take(random.choice(len(edges), count // 2, replace=False)) for _ in range(3))
    tables = {"remove_edges": gone, "edges": pa.table({"src": ends[0]["src"], "dst": ends[1]["dst"]})}
    for name, rows in tables.items():
        csv.write_csv(rows, bench.work / f"{name}.{count}.csv")
    return {name: bench.work / f"{name}.{count}.csv" for name in tables}


def _since(name: str, earlier: strongsim.Result, graph: strongsim.Graph, pattern: str, times: int) -> list[Any]:
    manifests, seconds = [], []
    for since in (None, earlier):
        query = partial(graph.match, pattern, since=since)
        began = time.perf_counter()
        manifests.append(query().manifest)
        seconds.append(median_seconds(query, times) if times > 1 else time.perf_counter() - began)
    fresh, refreshed = (each["counts"] for each in manifests)
    check(f"since= after {name}", {key: refreshed[key] for key in fresh}, fresh)
    return _row(f"since=, {name}", manifests[1]["since"]["evaluated"], *seconds)


def _update(bench: Bench, changes: dict[str, Path], job: Callable[..., Run], place: Callable[[Path], str]) -> list[Any]:
    (nodes, edges), outputs = bench.files(GRAPH), [bench.work / name for name in ("imported", "updated")]
    for each in outputs:
        shutil.rmtree(each, ignore_errors=True)
    flags = [word for name, path in changes.items() for word in (f"--{name.replace('_', '-')}", place(path))]
    imported = job("import", "--nodes", place(nodes), "--edges", place(edges), "--output", place(outputs[0]))
    updated = job("update", "--graph", place(bench.store(GRAPH)), *flags, "--output", place(outputs[1]))
    return _row("update, 1,000 edges", "", imported.seconds, updated.seconds)


def _row(work: str, evaluated: str, fresh: float, seconds: float) -> list[Any]:
    return [work, evaluated, f"{fresh:.3f}", f"{seconds:.3f}", f"{fresh / seconds:.2f}"]
