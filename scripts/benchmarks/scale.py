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
VERIFIED = 100  # centers


def run(bench: Bench) -> None:
    heads = ["Job", "Placement", "Matches", "Seconds", "Spark jobs", "Peak MiB", "Shuffled MiB", "Peak scratch MiB"]
    table(f"Scale: {GRAPH}", heads, [["import", "", "", *_import(bench)]])
    table("Queries", heads, _in_two_placements(bench, "path3"))
    row, result = _query(bench, "through", "--gather-limit", "0", "--verify", str(VERIFIED))
    table("A query that leaves centers open", heads, [row])
    print(*(f"\n{key}: {result.manifest[key]}" for key in ("counts", "seconds", "verified")))


def _import(bench: Bench) -> list[int]:
    output = remote(bench.work / f"{GRAPH}.store")
    return _measured(bench, "partition.py", *bench.flags(GRAPH), "--output", output, "--overwrite")


def _in_two_placements(bench: Bench, name: str) -> Iterator[list[Any]]:
    results = []
    for flags in ([], ["--gather-limit", "0"]):
        row, result = _query(bench, name, *flags)
        tables = result.nodes, result.edges  # whose rows have no fixed order
        results.append(
            [result.matches, *(each.sort_by([(name, "ascending") for name in each.column_names]) for each in tables)]
        )
        yield row
    check(f"{name} has the same rows in both placements", results[0] == results[1], True)


def _query(bench: Bench, name: str, *flags: str) -> tuple[list[Any], Any]:
    query = ["--graph", remote(bench.work / f"{GRAPH}.store"), "--pattern", patterns(GRAPH)[name], "--overwrite"]
    figures = _measured(bench, "match.py", *query, "--output", remote(bench.work / "result"), *flags)
    result = strongsim.read_result(bench.work / "result")
    return [" ".join([name, *flags]), result.manifest["placement"], len(result), *figures], result


def _measured(bench: Bench, job: str, *words: Any) -> list[int]:
    """The seconds, Spark's jobs, and the MiB of memory, of shuffle, and of disk for scratch, shuffle and spills."""
    with tempfile.TemporaryDirectory(dir=bench.work) as disk, ThreadPoolExecutor() as pool:
        scratch, settings, peak = ["--scratch", remote(Path(disk))], [f"spark.local.dir={disk}"], 0
        running = pool.submit(submit_with_log, ROOT / "jobs" / job, *words, *scratch, heap="8g", settings=settings)
        while wait([running], timeout=2).not_done:
            peak = max(peak, int(subprocess.run(["du", "-sm", disk], capture_output=True).stdout.split()[0]))
    run, jobs, shuffled = running.result()
    return [round(run.seconds), jobs, run.mebibytes, shuffled, peak]
