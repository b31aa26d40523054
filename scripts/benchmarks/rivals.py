"""GraphFrames' motif search and igraph's VF2, which list every embedding as a row."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.harness import Bench, median_seconds, patterns, table
from benchmarks.joins import within

import strongsim
from strongsim.engines.spark.result_tables import graph_frame
from strongsim.engines.spark.runtime.session import start
from strongsim.evaluation.time_limits import TimedOut
from strongsim.evaluation.vf2 import count_embeddings

TIME_LIMIT = 20
# Four plants of one family: its members to the fourth power, as embeddings.
SIBLINGS = "; ".join(f"({name}:`noun.plant`)-->(family:`noun.plant`)" for name in "abcd")
CASES = {"paper-1m": ["q3", "q10"], "hubs": ["q4", "path4"], "wordnet": ["food", "taxa", "siblings"]}


def run(bench: Bench) -> None:
    heads = ["Query", "Matches", "Result rows", "Local s", "VF2 rows", "VF2 s", "Spark s", "find rows", "find s"]
    table(f"Against embeddings, with a limit of {TIME_LIMIT} s", heads, _rows(bench))


def _rows(bench: Bench) -> Iterator[list[Any]]:
    spark, output = start(quiet=True)[0], bench.work / "rivals"
    for name, queries in CASES.items():
        store = bench.store(name)
        local, spread = strongsim.load(store, engine="local"), strongsim.load(store, spark=spark)
        nodes = spark.read.parquet(f"{store}/nodes").selectExpr("node AS id", "id AS name", "label_set")
        frame = graph_frame(nodes, spark.read.parquet(f"{store}/edges").select("src", "dst"))
        texts = patterns(name) | {"siblings": SIBLINGS}
        for query in queries:
            yield [f"{name} {query}", *_one_row(local, spread, frame, texts[query], output)]


def _one_row(local: strongsim.Graph, spread: strongsim.Graph, frame: Any, text: str, output: Path) -> list[Any]:
    def spelled_out() -> int:
        result = local.match(text)
        return len(result.nodes) + len(result.edges)

    ours = [len(local.match(text)), spelled_out(), f"{median_seconds(spelled_out, 3):.3f}"]
    on_spark = _warm_seconds(lambda: spread.match(text).write(output / "result", overwrite=True))
    return [*ours, *_vf2(local, text), f"{on_spark:.2f}", *_graph_frames(frame, local, text, str(output / "found"))]


def _warm_seconds(work: Callable[[], object]) -> float:
    work()
    return median_seconds(work, 3)


def _vf2(graph: strongsim.Graph, text: str) -> list[Any]:
    try:
        rows, seconds = count_embeddings(graph.tables(), strongsim.parse(text), TIME_LIMIT)
    except TimedOut:
        return ["", "limit"]
    return [rows, f"{seconds:.3f}"]


def _graph_frames(frame: Any, graph: strongsim.Graph, text: str, output: str) -> list[Any]:
    try:
        seconds = _warm_seconds(partial(_find, frame, graph, text, output))
    except TimedOut:
        return ["", "limit"]
    return [frame.vertices.sparkSession.read.parquet(output).count(), f"{seconds:.2f}"]


def _find(frame: Any, graph: strongsim.Graph, text: str, output: str) -> None:
    """Writes the nodes' ids for each homomorphism: two pattern nodes may take one data node."""
    pattern = strongsim.parse(text)
    found = frame.find("; ".join(f"(u{edge.src})-[]->(u{edge.dst})" for edge in pattern.edges))
    for u, node in enumerate(pattern.nodes):
        found = found.where(found[f"u{u}"]["label_set"].isin(graph.catalog.sets_with[node.labels[0][0]]))
    ids = found.selectExpr(*(f"u{u}.name AS u{u}" for u in range(len(pattern.nodes))))
    within(TIME_LIMIT, ids.sparkSession, lambda: ids.write.parquet(output, "overwrite"))
