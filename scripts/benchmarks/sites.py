"""How the sites scale on a standalone cluster: with more executors, and with a larger graph in more fragments."""

import contextlib
import statistics
import threading
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import psutil
from benchmarks.harness import ROOT, Bench, check, command, high_water, patterns, table

import strongsim

FRAGMENTS = {"few-labels": 4, "sparse-1m": 4, "sparse-10m": 40}
_TURNS = 3


class Job(NamedTuple):
    steps: float  # seconds, without the start of Spark
    result_rows: int
    driver: int  # peak MiB of its JVM and its Python together
    task: int  # peak MiB of the largest Python worker


def run(bench: Bench) -> None:
    cluster = ROOT / "scripts" / "cluster", "--folder", bench.work / "cluster"
    job = partial(_job, bench, command(*cluster, "start", "--port", 0).output.strip())
    try:
        table("One executor process against two", ["Query", "One s", "Two s", "Times faster"], _speed_ups(job))
        heads = ["Query", "Fragments", "Result rows", "Steps s", "Driver MiB", "Largest task MiB"]
        table("Ten times the graph in ten times the fragments", heads, _peaks(job))
    finally:
        command(*cluster, "stop")


def _speed_ups(job: partial[Job]) -> Iterator[list[Any]]:
    turns = [[job("few-labels", "ring3", executors).steps for executors in (1, 2)] for _ in range(_TURNS)]
    one, two = map(statistics.median, zip(*turns, strict=True))
    yield ["few-labels ring3", f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}"]


def _peaks(job: partial[Job]) -> Iterator[list[Any]]:
    for name in patterns("sparse-1m"):
        for graph in ("sparse-1m", "sparse-10m"):
            done = job(graph, name, 2)
            yield [f"{graph} {name}", FRAGMENTS[graph], done.result_rows, f"{done.steps:.0f}", done.driver, done.task]


def _job(bench: Bench, master: str, graph: str, name: str, executors: int) -> Job:
    store, pattern, result = bench.store(graph, FRAGMENTS[graph]), patterns(graph)[name], bench.work / "result"
    query = ["--graph", store, "--pattern", pattern, "--output", result, "--overwrite"]
    command("strongsim", "match", *query, "--engine", "local")
    expected = strongsim.read_result(result).manifest["counts"]
    submit = ["spark-submit", "--master", master, "--total-executor-cores", executors]
    with _python_workers(bench) as peaks:
        driver = command(*submit, ROOT / "jobs" / "match.py", *query, "--gather-limit", 0).mebibytes
    manifest = strongsim.read_result(result).manifest
    check(f"{graph} {name} at the sites against the local engine", manifest["counts"], expected)
    rows = expected["node_rows"] + expected["edge_rows"]
    return Job(sum(manifest["seconds"].values()), rows, driver, max(peaks.values()) >> 20)


@contextlib.contextmanager
def _python_workers(bench: Bench) -> Iterator[dict[int, int]]:
    """The peak of each Python process of the cluster's executors, by its id."""
    records = (bench.work / "cluster").glob("worker-*.pid")
    daemons = [psutil.Process(int(record.read_text().split()[0])) for record in records]
    peaks: dict[int, int] = {}
    ended = threading.Event()

    def watch() -> None:
        while not ended.wait(0.3):
            for process in (child for daemon in daemons for child in daemon.children(recursive=True)):
                with contextlib.suppress(psutil.Error, OSError):
                    if process.name().startswith("python"):
                        peaks[process.pid] = max(high_water(process.pid), peaks.get(process.pid, 0))

    (watcher := threading.Thread(target=watch)).start()
    try:
        yield peaks
    finally:
        ended.set()
        watcher.join()
