"""Order in time: against DuckDB's recursive queries, against `match` without it, and on ten times the graph."""

import tracemalloc
from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa
from baseline import workloads
from benchmarks.harness import Bench, check, median_seconds, table
from benchmarks.joins import duckdb_rows
from pyarrow import csv

import strongsim
from strongsim.evaluation.time_limits import TimedOut

TIME_LIMIT = 30
RISING = "-[e WHERE e.time > prev(e).time]->+"
# It keeps each node's earliest arrival from each source, and goes on only from those that have improved.
EARLIEST = """
WITH RECURSIVE reached(source, node, time) USING KEY (source, node) AS (
    SELECT src, dst, min(time) FROM edges WHERE {} GROUP BY ALL
    UNION ALL
    SELECT source, dst, min(edges.time) FROM reached JOIN edges ON src = node AND edges.time > reached.time
    WHERE NOT EXISTS (
        FROM recurring.reached old WHERE old.source = reached.source AND old.node = dst AND old.time <= edges.time
    ) GROUP BY ALL
) SELECT count(*) FROM reached WHERE source {} node"""
RINGS = f"(a){RISING}(a) RETURN count(*)", EARLIEST.format("true", "=")
TRIANGLES = (
    "(a)-[e]->(b)-[f]->(c)-[g]->(a) WHERE e.time < f.time < g.time <= e.time + 3600 RETURN count(*)",
    "SELECT count(*) FROM edges e JOIN edges f ON e.dst = f.src JOIN edges g ON f.dst = g.src AND g.dst = e.src "
    "WHERE e.time < f.time AND f.time < g.time AND g.time <= e.time + 3600",
)
MATCHES = {  # a pattern, its center, and its condition
    "passed on": ("(s)-[e]->(m)-[f]->(t)", "m", "0 < f.time - e.time <= 3"),
    "most of it passed on": ("(s)-[e]->(m)-[f]->(t)", "m", "e.time < f.time AND 0.9 * e.value <= f.value <= e.value"),
    "bursts": ("(s)-[e]->(m)", "m", "count(s PER m WITHIN 6 OF e.time) >= 8"),
    "passed on, around each sender": ("(s)-[e]->(m)-[f]->(t)", "s", "e.time < f.time"),
}
_SIZE = 100_000  # edges of the smaller graphs

_Row = list[Any]


def run(bench: Bench) -> None:
    graphs = {name: _load(name, bench.given[name]) for name in ("amlsim", "collegemsg") if name in bench.given}
    rows = (row for name, graph in graphs.items() for row in _against_duckdb(name, graph))
    heads = ["Query", "Count", "First ms", "strongsim ms", "DuckDB ms", "Times faster"]
    table(f"Paths in time, with a limit of {TIME_LIMIT} s", heads, rows)
    if find_spec("raphtory"):
        heads = ["Graph", "Count", "strongsim ms", "Raphtory ms", "Times faster"]
        table("Tracing from one node", heads, (_against_raphtory(name, graph) for name, graph in graphs.items()))
    if "amlsim" in graphs:
        table("match", ["Pattern", "Matches", "ms", "Without, ms", "Times as long"], _against_plain(graphs["amlsim"]))
    table("Ten times the graph", ["Graph", "Query", "ms", "Times as long", "Times the memory"], _growth())


def _load(name: str, folder: Path) -> strongsim.Graph:
    if name == "amlsim":
        return strongsim.load(*workloads.real_files(folder), engine="local")
    names, spaces = csv.ReadOptions(column_names=["src", "dst", "time"]), csv.ParseOptions(delimiter=" ")
    return strongsim.load(edges=csv.read_csv(next(folder.glob("CollegeMsg.txt*")), names, spaces), engine="local")


def _count(graph: strongsim.Graph, text: str) -> int:
    return int(graph.find(text).read()[0][0].as_py())


def _against_duckdb(name: str, graph: strongsim.Graph) -> Iterator[_Row]:
    (nodes, edges, _), database = graph.tables(), duckdb.connect()
    database.from_arrow(edges.select(["src", "dst", "time"])).create("edges")
    senders, queries = _shuffle_senders(edges), {}
    for some in (senders[:1], senders[:1000]):
        ids, numbers = nodes["id"].take(some).to_pylist(), ", ".join(map(str, some))
        text = f"(a){RISING}(b) WHERE a.id IN {ids} RETURN count(*)"
        queries[f"traced from {len(some):,}"] = text, EARLIEST.format(f"src IN ({numbers})", "<>")
    for what, (text, sql) in (
        queries | {"rings": RINGS} | ({"triangles": TRIANGLES} if name != "amlsim" else {})
    ).items():
        first, ours = (median_seconds(partial(_count, graph, text), times) for times in (1, 5))
        found, theirs = _in_duckdb(database, sql)
        check(what, count := _count(graph, text), count if found is None else found)
        bound = "over " * (found is None)
        yield [
            f"`{name}`, {what}",
            count,
            *(f"{1000 * x:.1f}" for x in (first, ours)),
            f"{bound}{1000 * theirs:.1f}",
            f"{bound}{theirs / ours:.1f}",
        ]


def _shuffle_senders(edges: pa.Table) -> np.ndarray:
    return np.random.default_rng(0).permutation(np.unique(edges["src"]))


def _against_raphtory(name: str, graph: strongsim.Graph) -> _Row:
    from raphtory import Graph, algorithms

    (nodes, edges, _), peer = graph.tables(), Graph()
    peer.load_edges(edges.select(["src", "dst", "time"]).to_pandas().astype("int64"), time="time", src="src", dst="dst")
    source = int(_shuffle_senders(edges)[0])
    path = RISING.replace(" > ", " >= ")  # as Raphtory follows time
    ours = partial(_count, graph, f"(a){path}(b) WHERE a.id IN {[nodes['id'][source].as_py()]} RETURN count(*)")
    theirs = partial(algorithms.temporally_reachable_nodes, peer, len(nodes), 0, [source])
    check(name, ours(), sum(bool(each["reachable_nodes"]) and node.id != source for node, each in theirs().items()))
    own, other = (median_seconds(each, 5) for each in (ours, theirs))
    return [name, ours(), f"{1000 * own:.1f}", f"{1000 * other:.1f}", f"{other / own:.0f}"]


def _in_duckdb(database: duckdb.DuckDBPyConnection, sql: str) -> tuple[int | None, float]:
    """The count, or None past the limit; and the median of five more runs, or the time of a slow one."""
    answers: list[pa.Table] = []
    try:
        seconds = median_seconds(lambda: answers.append(duckdb_rows(database, sql, TIME_LIMIT)), 1)
    except TimedOut:
        return None, TIME_LIMIT
    if seconds < 1:
        seconds = median_seconds(partial(duckdb_rows, database, sql, TIME_LIMIT), 5)
    return answers[0][0][0].as_py(), seconds


def _against_plain(graph: strongsim.Graph) -> Iterator[_Row]:
    for name, (pattern, center, condition) in MATCHES.items():
        runs = [partial(graph.match, text, center=center) for text in (f"{pattern} WHERE {condition}", pattern)]
        matches, _ = (len(each()) for each in runs)
        own, plain = (median_seconds(each, 5) for each in runs)
        yield [name, matches, f"{1000 * own:.0f}", f"{1000 * plain:.0f}", f"{own / plain:.1f}"]


def _growth() -> Iterator[_Row]:
    """Each query runs once on a new graph, so nothing is kept. Memory is the peak of numpy's arrays."""
    questions = {
        "traced": lambda graph: graph.find(f"(a {{id: 1}}){RISING}(b) RETURN count(*)"),
        "passed on": lambda graph: graph.match("{} WHERE {}".format(*MATCHES["passed on"][::2]), center="m"),
        "bursts": lambda graph: graph.match("{} WHERE {}".format(*MATCHES["bursts"][::2]), center="m"),
    }
    for has_hub in (False, True):
        for name, ask in questions.items():
            seconds, peaks = [], []
            for size in (_SIZE, _SIZE, 10 * _SIZE):  # the first warms the process up
                seconds.append(median_seconds(partial(ask, _random_graph(size, has_hub)), 1))
                graph = _random_graph(size, has_hub)
                tracemalloc.start()
                ask(graph)
                peaks.append(tracemalloc.get_traced_memory()[1])
                tracemalloc.stop()
            ratios = (f"{own[2] / own[1]:.1f}" for own in (seconds, peaks))
            yield ["one hub" if has_hub else "random", name, f"{1000 * seconds[2]:.0f}", *ratios]


def _random_graph(size: int, has_hub: bool) -> strongsim.Graph:
    """With ten edges a node. Half of a hub's graph leads to it, and the other half from it."""
    src, dst, time = np.random.default_rng(0).integers([[size // 10], [size // 10], [100]], size=(3, size))
    if has_hub:
        src[::2], dst[1::2] = 0, 0
    return strongsim.load(edges=pa.table({"src": src, "dst": dst, "time": time}), engine="local")
