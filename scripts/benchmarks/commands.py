"""Whole commands and warm sessions, against the cheapest possible Spark job."""

import json
import statistics
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from baseline import spark_floor
from benchmarks.harness import BASELINE, ROOT, Bench, Run, check, command, median_seconds, patterns, submit, table

import strongsim

QUERIES = (("paper-1m", "q10"), ("hubs", "path4"))
_TURNS = 3


def run(bench: Bench) -> None:
    table("Whole commands", ["Command", "Floor s", "strongsim s", "Times the floor", "Peak MiB"], _cold(bench))
    warm = json.loads(submit(Path(__file__), *(bench.store(graph) for graph, _ in QUERIES)).output.splitlines()[-1])
    table("In a warm session, writing included", ["Query", "Floor s", "strongsim s", "Times the floor"], warm)


def _cold(bench: Bench) -> Iterator[list[Any]]:
    def floor(graph: str) -> Callable[[], Run]:
        return partial(submit, BASELINE / "spark_floor.py", bench.store(graph) / "edges")

    def row(title: str, floors: list[Run], runs: list[Run]) -> list[Any]:
        theirs, ours = (statistics.median(run.seconds for run in each) for each in (floors, runs))
        return [title, f"{theirs:.1f}", f"{ours:.1f}", f"{ours / theirs:.2f}", max(run.mebibytes for run in runs)]

    output = ["--output", bench.work / "result", "--overwrite"]
    floors = {}
    for graph, name in QUERIES:
        query = ["--graph", bench.store(graph), "--pattern", patterns(graph)[name], *output]
        job = partial(submit, ROOT / "jobs" / "match.py", *query)
        command("strongsim", "match", *query, "--engine", "local")
        expected = _counts(bench)
        floors[graph], runs = map(list, zip(*((floor(graph)(), job()) for _ in range(_TURNS)), strict=True))
        check(f"{graph} {name} on Spark against the local engine", _counts(bench), expected)
        yield row(f"spark-submit, {graph} {name}", floors[graph], runs)
        if graph == "paper-1m":
            local = partial(command, "strongsim", "match", *query, "--engine", "local")
            yield row(f"local engine, {graph} {name}", floors[graph], [local() for _ in range(_TURNS)])

    importing = [*bench.flags("paper-1m"), "--output", bench.work / "imported", "--overwrite"]
    yield row("import paper-1m, Spark", floors["paper-1m"], [submit(ROOT / "jobs" / "partition.py", *importing)])
    yield row(
        "import paper-1m, local", floors["paper-1m"], [command("strongsim", "import", *importing, "--engine", "local")]
    )


def _counts(bench: Bench) -> Any:
    return strongsim.read_result(bench.work / "result").manifest["counts"]


def _warm(stores: list[str]) -> Iterator[list[str]]:
    from strongsim.spark.runtime.session import start

    spark = start(quiet=True)[0]
    for (name, query), store in zip(QUERIES, stores, strict=True):
        with strongsim.load(store, spark=spark) as graph, tempfile.TemporaryDirectory() as folder:
            floor = partial(spark_floor.run, spark, f"{store}/edges")
            ours = partial(_match_and_write, graph, patterns(name)[query], f"{folder}/result")
            floor(), ours()
            theirs, seconds = median_seconds(floor, 5), median_seconds(ours, 5)
        yield [f"{name} {query}", f"{theirs:.2f}", f"{seconds:.2f}", f"{seconds / theirs:.2f}"]


def _match_and_write(graph: strongsim.Graph, pattern: str, folder: str) -> None:
    graph.match(pattern).write(folder, overwrite=True)


if __name__ == "__main__":
    print(json.dumps(list(_warm(sys.argv[1:]))))
