"""A cluster in small: fragments and the task limit are a hundredth of their defaults, and cores are made up."""

import json
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.request import urlopen

from benchmarks.harness import Bench, check, patterns, remote, submit, table
from pyspark.sql import SparkSession

import strongsim

SETUPS = (("sparse-100k", 12, 2), ("sparse-400k", 50, 2), ("sparse-100k", 12, 256))  # with fragments and cores
PATTERN = patterns("sparse-1m")["path3"]


def run(bench: Bench) -> None:
    heads = ["Graph", "Fragments", "Cores", "Spark jobs", "MiB shuffled", "Seconds"]
    table("A cluster in small, on a remote file system", heads, _rows(bench))


def _rows(bench: Bench) -> Iterator[list[Any]]:
    for graph, fragments, cores in SETUPS:
        store = bench.store(graph, fragments)
        job = submit(Path(__file__), remote(store), remote(bench.work / "scratch"), cores)
        matches, *figures = json.loads(job.output.splitlines()[-1])
        check(f"{graph} at the sites", matches, len(strongsim.load(store, engine="local").match(PATTERN)))
        yield [graph, fragments, cores, *figures]


def _measure(store: str, scratch: str, cores: str) -> list[float]:
    """The matches, and by Spark's own account the jobs and the MiB that it shuffled, and the seconds."""
    spark = SparkSession.builder.config("spark.default.parallelism", cores).getOrCreate()
    with strongsim.load(store, spark=spark, scratch=scratch, gather_limit=0, task_limit=160_000) as graph:
        began = time.perf_counter()
        matches, seconds = len(graph.match(PATTERN)), time.perf_counter() - began
    time.sleep(2)  # Spark's status lags behind
    status = f"{spark.sparkContext.uiWebUrl}/api/v1/applications/{spark.sparkContext.applicationId}"
    with urlopen(f"{status}/jobs") as jobs, urlopen(f"{status}/executors") as executors:
        return [
            matches,
            len(json.load(jobs)),
            round(json.load(executors)[0]["totalShuffleWrite"] / 2**20, 1),
            round(seconds),
        ]


if __name__ == "__main__":
    print(json.dumps(_measure(*sys.argv[1:])))
