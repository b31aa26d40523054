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
from benchmarks.harness import (
    BASELINE,
    ROOT,
    Bench,
    Run,
    check,
    command,
    median_seconds,
    patterns,
    submit,
    table,
)

import strongsim

QUERIES = (("paper-1m", "q10"), ("hubs", "path4"))
_TURNS = 3


def run(bench: Bench) -> None:
    table("Whole commands", ["Command", "Floor s", "strongsim s", "Times the floor", "Peak MiB"], _cold(bench))
    warm = json.loads(submit(Path(__file__), *(bench.store(graph) for graph, _ in QUERIES)).output.splitlines()[-1])
    table("In a warm session, writing included", ["Query", "Floor s", "strongsim s", "Times the floor"], warm)


def _cold(bench: Bench) -> Iterator[list[Any]]:
    def row(title: str, store: Path, job: Callable[[], Run]) -> list[Any]:
        """The floor and the job take turns, so that they meet the same noise."""
        turns = [(submit(BASELINE / "spark_floor.py", f"{store}/edges"), job()) for _ in range(_TURNS)]
        theirs, ours = (statistics.median(run.seconds for run in each) for each in zip(*turns, strict=True))
        return [title, f"{theirs:.1f}", f"{ours:.1f}", f"{ours / theirs:.2f}", max(run.mebibytes for _, run in turns)]

    def query(graph: str, name: str, store: Path) -> list[Any]:
        return ["--graph", store, "--pattern", patterns(graph)[name], "--output", bench.work / "result", "--overwrite"]

    for graph, name in QUERIES:
        words = query(graph, name, store := bench.store(graph))
        command("strongsim", "match", *words, "--engine", "local")
        expected = _counts(bench)
        yield row(f"spark-submit, {graph} {name}", store, partial(submit, ROOT / "jobs" / "match.py", *words))
        check(f"{graph} {name} on Spark against the local engine", _counts(bench), expected)

    store, locally = bench.store("paper-1m"), ["--engine", "local"]
    importing = [*bench.flags("paper-1m"), "--output", bench.work / "imported", "--overwrite"]
    yield row("import paper-1m, local", store, partial(command, "strongsim", "import", *importing, *locally))
    matching = query("paper-1m", "q10", store)
    yield row("local engine, paper-1m q10", store, partial(command, "strongsim", "match", *matching, *locally))


def _counts(bench: Bench) -> Any:
    return strongsim.read_result(bench.work / "result").manifest["counts"]


def _warm(stores: list[str]) -> Iterator[list[str]]:
    from strongsim.engines.spark.runtime.session import start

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
