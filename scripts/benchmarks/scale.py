"""A hundred million nodes on Spark, with 8 GiB of heap and the store on a remote file system."""

import subprocess
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

from benchmarks.harness import ROOT, Bench, check, patterns, remote, submit_with_log, table

import strongsim

GRAPH = "sparse-100m"


def run(bench: Bench) -> None:
    heads = ["Job", "Route", "Matches", "Seconds", "Spark jobs", "Peak MiB", "Shuffled MiB", "Peak scratch MiB"]
    table(f"Scale: {GRAPH}", heads, [["import", "", "", *_import(bench)]])
    table("Queries", heads, (row for name in patterns(GRAPH) for row in _on_both_routes(bench, name)))


def _import(bench: Bench) -> list[int]:
    output = remote(bench.work / f"{GRAPH}.store")
    return _measured(bench, "partition.py", *bench.flags(GRAPH), "--output", output, "--overwrite")


def _on_both_routes(bench: Bench, name: str) -> Iterator[list[Any]]:
    query = ["--graph", remote(bench.work / f"{GRAPH}.store"), "--pattern", patterns(GRAPH)[name], "--overwrite"]
    results = []
    for flags in ([], ["--gather-limit", "0"]):
        figures = _measured(bench, "match.py", *query, "--output", remote(bench.work / "result"), *flags)
        result = strongsim.read_result(bench.work / "result")
        tables = result.nodes, result.edges  # whose rows have no fixed order
        results.append(
            [result.matches, *(each.sort_by([(name, "ascending") for name in each.column_names]) for each in tables)]
        )
        yield [" ".join([name, *flags]), result.manifest["route"], len(result), *figures]
    check(f"{name} has the same rows on both routes", results[0] == results[1], True)


def _measured(bench: Bench, job: str, *words: Any) -> list[int]:
    """The seconds, Spark's jobs, and the MiB of memory, of shuffle, and of disk for scratch, shuffle and spills."""
    with tempfile.TemporaryDirectory(dir=bench.work) as disk, ThreadPoolExecutor() as pool:
        scratch, settings, peak = ["--scratch", remote(Path(disk))], [f"spark.local.dir={disk}"], 0
        running = pool.submit(submit_with_log, ROOT / "jobs" / job, *words, *scratch, heap="8g", settings=settings)
        while wait([running], timeout=2).not_done:
            peak = max(peak, int(subprocess.run(["du", "-sm", disk], capture_output=True).stdout.split()[0]))
    run, jobs, shuffled = running.result()
    return [round(run.seconds), jobs, run.mebibytes, shuffled, peak]
