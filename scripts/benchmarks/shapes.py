"""Graphs of a million nodes that invite skew or endless supersteps, at the sites."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from benchmarks.harness import Bench, check, table

import strongsim
from strongsim.engines.spark.runtime.session import start

NODES = 1_000_000
_BEYOND_A_TASK = "random, beyond a task"  # its edges are twice --task-limit, so that supersteps walk them


def run(bench: Bench) -> None:
    heads = ["Shape", "Matches", "Local s", "Spark s", "Supersteps", "Match tasks"]
    table("Hard shapes at the sites, with 4 fragments in a warm session", heads, _rows(bench))


def _shapes() -> Iterator[tuple[str, np.ndarray, np.ndarray, np.ndarray, str, str]]:
    """The name, which nodes are B and not A, the edges' two ends, the pattern and the model."""
    node = np.arange(NODES)
    yield "hub", node == 0, node[1:], np.zeros_like(node[1:]), "(a:A)-->(b:B)", "strong"
    src, dst = 2 * np.random.default_rng(0).integers(NODES // 2, size=(2, 2 * NODES))
    yield "giant component", node % 2 == 1, src, dst + 1, "(a:A)-->(b:B)", "strong"
    for model in ("strong", "dual"):
        yield f"chain, {model}", node % 2 == 1, node[:-1], node[1:], "(a:A)-->(b:B)-->(a)", model
    yield "chain, a path along it", node == NODES - 1, node[:-1], node[1:], "(a:A)-[*]->(b:B)", "dual"
    yield "chain, a path back to its start", node < 0, node[:-1], node[1:], "(a:A)-[*]->(a)", "strict"
    src, dst = np.random.default_rng(0).integers(NODES, size=(2, 4 * NODES))
    yield f"{_BEYOND_A_TASK}, cycles", node < 0, src, dst, "(a)-[*]->(a)", "strict"
    yield f"{_BEYOND_A_TASK}, a count", node % 2 == 1, src, dst, "(a:A)-[*]->(b:B) WHERE count(a PER b) >= 3", "dual"


def _rows(bench: Bench) -> Iterator[list[Any]]:
    spark = start(quiet=True)[0]
    with strongsim.load(bench.store("wordnet"), spark=spark, gather_limit=0) as graph:
        graph.match("(a)-->(b)-->(c)-->(a)")  # starts the workers, and has them load the kernels
    for name, is_b, src, dst, pattern, model in _shapes():
        nodes = pa.table({"id": np.arange(NODES), "label": np.where(is_b, "B", "A")})
        edges = pa.table({"src": src, "dst": dst}).group_by(["src", "dst"]).aggregate([])
        expected, local = _timed(strongsim.load(nodes, edges, engine="local"), pattern, model)
        limit = len(src) // 2 if name.startswith(_BEYOND_A_TASK) else None
        on_spark = strongsim.load(nodes, edges, spark=spark, fragments=4, gather_limit=0, task_limit=limit)
        manifest, spread = _timed(on_spark, pattern, model)
        check(f"{name} on Spark against the local engine", manifest["counts"], expected["counts"])
        work = len(manifest["exchanges"]), sum(site["tasks"] for site in manifest["sites"])
        yield [name, expected["counts"]["matches"], f"{local:.1f}", f"{spread:.1f}", *work]


def _timed(graph: strongsim.Graph, pattern: str, model: str) -> tuple[dict[str, Any], float]:
    with graph:
        began = time.perf_counter()
        return graph.match(pattern, model=model).manifest, time.perf_counter() - began
