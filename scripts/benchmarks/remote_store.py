"""Cold jobs on a file system that only Spark reaches, as on a cluster, against the cheapest possible Spark job."""

import statistics
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.harness import BASELINE, ROOT, Bench, check, command, patterns, remote, submit_with_log, table

import strongsim

QUERIES = (
    ("few-labels", "ring3", []),
    ("few-labels", "ring3", ["--gather-limit", "0"]),
    ("hubs", "path4", ["--gather-limit", "0"]),
)
_FRAGMENTS = 4
_TURNS = 3


def run(bench: Bench) -> None:
    heads = ["Work", "Placement", "Floor s", "strongsim s", "Times the floor", "Spark jobs", "MiB shuffled", "Peak MiB"]
    table("Cold jobs on a remote file system", heads, _rows(bench))


def _rows(bench: Bench) -> Iterator[list[Any]]:
    output = bench.work / "result"
    for graph, name, flags in QUERIES:
        store, query = bench.store(graph, _FRAGMENTS), ["--pattern", patterns(graph)[name], "--overwrite"]
        command("strongsim", "match", "--graph", store, *query, "--output", output, "--engine", "local")
        expected = strongsim.read_result(output).manifest["counts"]
        figures = _take_turns(store, "match.py", "--graph", remote(store), *query, "--output", remote(output), *flags)
        manifest = strongsim.read_result(output).manifest
        check(f"{graph} {name} on Spark against the local engine", manifest["counts"], expected)
        yield [" ".join([graph, name, *flags]), manifest["placement"], *figures]
    importing = [*bench.flags("paper-1m"), "--output", remote(bench.work / "imported"), "--overwrite"]
    yield ["import paper-1m", "", *_take_turns(bench.store("paper-1m"), "partition.py", *importing)]


def _take_turns(store: Path, job: str, *words: Any) -> list[Any]:
    """The floor and the job take turns, so that they meet the same noise."""
    floor, ours = [BASELINE / "spark_floor.py", f"{remote(store)}/edges"], [ROOT / "jobs" / job, *words]
    turns = [(submit_with_log(*floor), submit_with_log(*ours)) for _ in range(_TURNS)]
    theirs, seconds = (statistics.median(run.seconds for run, *_ in each) for each in zip(*turns, strict=True))
    last, jobs, shuffled = turns[-1][1]
    return [f"{theirs:.1f}", f"{seconds:.1f}", f"{seconds / theirs:.2f}", jobs, shuffled, last.mebibytes]
