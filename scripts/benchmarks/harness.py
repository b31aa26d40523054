"""The graphs, the baseline, and one way to time things and print them."""

import contextlib
import json
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import psutil
from baseline import workloads

import strongsim

ROOT = Path(__file__).resolve().parents[2]
BASELINE = ROOT / "scripts" / "baseline"
SYNTHETIC = ("paper-1m", "amazon-size", "youtube-size", "hubs")
QUICK = 10  # seconds; what takes less is repeated


class Run(NamedTuple):
    seconds: float
    mebibytes: int  # the peak of resident memory, summed over the command's processes
    output: str


@dataclass(frozen=True)
class Bench:
    work: Path
    given: dict[str, Path]  # the folders of the real graphs that are not included
    subgraph_matching: Path | None = None  # the program of that name

    @property
    def real(self) -> dict[str, Path]:
        """Those that have patterns for `match`."""
        given = {
            name: folder for name, folder in self.given.items() if (BASELINE / "patterns" / f"{name}.txt").exists()
        }
        return {"wordnet": Path(strongsim.__file__).parent / "data" / "wordnet", **given}

    def files(self, name: str) -> tuple[Path, Path]:
        """A graph's node and edge files, made on first use."""
        folder = self.work / name
        if not folder.exists():
            draft = folder.with_suffix(".draft")
            if name in self.real:
                workloads.renumber(self.real[name], draft)
            else:
                workloads.write(name, draft)
            draft.rename(folder)
        return folder / "nodes.csv", folder / "edges.csv"

    def flags(self, name: str) -> list[Any]:
        nodes, edges = self.files(name)
        return ["--nodes", nodes, "--edges", edges]

    def store(self, name: str, fragments: int | None = None) -> Path:
        store = self.work / (f"{name}.{fragments}.store" if fragments else f"{name}.store")
        if not store.exists():
            splitting = ["--fragments", fragments] if fragments else []
            command("strongsim", "import", *self.flags(name), *splitting, "--output", store, "--engine", "local")
        return store

    def baseline(self, name: str) -> tuple[dict[str, dict[str, Any]], Run]:
        """What Match+ in C++ finds for each of the graph's patterns. A quick one gives its median time."""
        program = self.work / "match_plus"
        files = self.files(name)
        if not program.exists():
            command("g++", "-O3", "-march=native", "-std=c++17", BASELINE / "match_plus.cpp", "-o", program)
        runs = [command(program, *files, BASELINE / "patterns" / f"{name}.txt")]
        while len(runs) < 5 and runs[0].seconds < QUICK:
            runs.append(command(program, *files, BASELINE / "patterns" / f"{name}.txt"))
        each_pattern = zip(*(map(json.loads, run.output.splitlines()) for run in runs), strict=True)
        medians = [sorted(lines, key=lambda line: line["seconds"])[len(lines) // 2] for lines in each_pattern]
        return {line["name"]: line for line in medians}, runs[0]


def patterns(graph: str) -> dict[str, str]:
    lines = (BASELINE / "patterns" / f"{graph}.txt").read_text().splitlines()
    return {name: text for name, _, text in (line.partition(" ") for line in lines)}


def command(*words: Any, env: dict[str, str] | None = None) -> Run:
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as errors:
        began, peak, family = time.perf_counter(), 0, set()
        process = psutil.Popen([str(word) for word in words], stdout=out, stderr=errors, env=env)
        while process.poll() is None:
            with contextlib.suppress(psutil.Error, OSError):
                # Only those seen twice: a helper that the JVM has just forked would count the whole heap again.
                earlier, family = family, {process, *process.children(recursive=True)}
                peak = max(peak, sum(each.memory_info().rss for each in earlier & family), high_water(process.pid))
            with contextlib.suppress(psutil.TimeoutExpired, subprocess.TimeoutExpired):
                process.wait(min(0.2, (time.perf_counter() - began) / 4))
        seconds = time.perf_counter() - began
        out.seek(0)
        errors.seek(0)
        if process.returncode:
            sys.exit(f"{words} failed:\n{out.read()[-3000:]}{errors.read()[-3000:]}")
        return Run(seconds, peak >> 20, out.read())


def high_water(pid: int) -> int:
    """The peak that Linux has noted, which a look now and then would miss."""
    found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    return int(found[1]) << 10 if found else 0


def submit(job: Path, *words: Any, heap: str = "4g", settings: Sequence[str] = ()) -> Run:
    mount = "spark.hadoop.fs.viewfs.mounttable.bench.link./machine=file:///"
    conf = (word for setting in (mount, *settings) for word in ("--conf", setting))
    return command("spark-submit", "--master", "local[*]", "--driver-memory", heap, *conf, job, *words)


def submit_with_log(job: Path, *words: Any, heap: str = "4g", settings: Sequence[str] = ()) -> tuple[Run, int, int]:
    """Also gives the number of Spark's jobs and the MiB that it shuffled, from its event log."""
    with tempfile.TemporaryDirectory() as log:
        logging = ["enabled=true", "compress=false", "rolling.enabled=false", f"dir={log}"]
        run = submit(job, *words, heap=heap, settings=[*settings, *(f"spark.eventLog.{each}" for each in logging)])
        events = list(map(json.loads, next(Path(log).glob("[!.]*")).read_text().splitlines()))
    jobs = sum(each["Event"] == "SparkListenerJobStart" for each in events)
    writes = (each["Task Metrics"]["Shuffle Write Metrics"] for each in events if "Task Metrics" in each)
    return run, jobs, sum(each["Shuffle Bytes Written"] for each in writes) >> 20


def remote(path: Path) -> str:
    """The same place for `submit`, on a file system that Python cannot open, as HDFS and S3 are."""
    return f"viewfs://bench/machine{path}"


def median_seconds(work: Callable[[], object], times: int) -> float:
    def once() -> float:
        began = time.perf_counter()
        work()
        return time.perf_counter() - began

    return statistics.median(once() for _ in range(times))


def check(what: str, ours: object, theirs: object) -> None:
    if ours != theirs:
        sys.exit(f"{what}: strongsim gives {ours}, and the baseline {theirs}")


def table(title: str, heads: list[str], rows: Iterable[list[Any]]) -> None:
    """In Markdown, a row as soon as it is known."""
    print(f"\n{title}\n\n| {' | '.join(heads)} |\n|{' --- |' * len(heads)}", flush=True)
    for row in rows:
        cells = (f"{cell:,}" if isinstance(cell, int) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)
