"""Graphs of a million nodes that invite skew or endless rounds, with the distributed steps forced."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from benchmarks.harness import Bench, check, table

import strongsim
from strongsim.spark.runtime.session import start

NODES = 1_000_000
GATHER_LIMIT = 500_000


def run(bench: Bench) -> None:
    heads = ["Shape", "Matches", "Local s", "Spark s", "Filter rounds", "Match tasks"]
    table(f"Hard shapes, with 4 fragments and a gather limit of {GATHER_LIMIT:,}", heads, _rows())


def _shapes() -> Iterator[tuple[str, np.ndarray, np.ndarray, np.ndarray, str]]:
    """The name, which nodes are B and not A, the edges' two ends, and the pattern."""
    node = np.arange(NODES)
    yield "hub", node == 0, node[1:], np.zeros_like(node[1:]), "(a:A)-->(b:B)"
    src, dst = 2 * np.random.default_rng(0).integers(NODES // 2, size=(2, 2 * NODES))
    yield "giant component", node % 2 == 1, src, dst + 1, "(a:A)-->(b:B)"
    yield "chain", node % 2 == 1, node[:-1], node[1:], "(a:A)-->(b:B)-->(a)"


def _rows() -> Iterator[list[Any]]:
    spark = start(quiet=True)[0]
    for name, is_b, src, dst, pattern in _shapes():
        nodes = pa.table({"id": np.arange(NODES), "label": np.where(is_b, "B", "A")})
        edges = pa.table({"src": src, "dst": dst}).group_by(["src", "dst"]).aggregate([])
        expected, local = _timed(strongsim.load(nodes, edges, engine="local"), pattern)
        manifest, spread = _timed(
            strongsim.load(nodes, edges, spark=spark, fragments=4, gather_limit=GATHER_LIMIT), pattern
        )
        check(f"{name} on Spark against the local engine", manifest["counts"], expected["counts"])
        tasks = sum(site["tasks"] for site in manifest["sites"])
        yield [name, expected["counts"]["matches"], f"{local:.1f}", f"{spread:.0f}", manifest["rounds"], tasks]


def _timed(graph: strongsim.Graph, pattern: str) -> tuple[dict[str, Any], float]:
    with graph:
        began = time.perf_counter()
        return graph.match(pattern).manifest, time.perf_counter() - began
