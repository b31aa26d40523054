"""An install from the checkout, the first commands after it against the same ones later, and the time to start."""

import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from baseline import workloads
from benchmarks.harness import ROOT, Bench, command, median_seconds, table

QUERIES = [
    ["match", "(s)-[e]->(m) WHERE e.value > 500 AND count(s PER m) >= 12", "--center", "m", "--evidence"],
    ["match", "(a)-[e]->(b)-[f]->(c)-[g]->(a) WHERE e.value < 100"],
    ["find", "(a)-[e]->(b)-[f]->(c)-[g]->(a) WHERE e.time < f.time < g.time"],
    ["find", "p = (a)-[e WHERE e.value < 50]->+(a) RETURN a, nodes(p)"],
    ["find", "(s)-[e]->(m) RETURN m, sum(e.value) AS total ORDER BY total DESC LIMIT 10"],
]


def run(bench: Bench) -> None:
    if "amlsim" in bench.given:
        heads = ["Wheel built in s", "Six commands at first, s", "Later, s", "Times as long"]
        table("After an install", heads, [_after_install(*workloads.real_files(bench.given["amlsim"]))])
    table("A command on one edge", ["Command", "Arrow's import s", "strongsim s", "Times that"], _starts())


def _starts() -> Iterator[list[Any]]:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "edges.csv").write_text("src,dst\nann,bob\n")
        for verb in ("match", "find"):
            ours = ["strongsim", verb, "--edges", f"{folder}/edges.csv", "--pattern", "(a)-->(b)"]
            both = [sys.executable, "-c", "import pyarrow.compute, pyarrow.csv"], ours
            turns = [[median_seconds(partial(_quietly, words), 1) for words in both] for _ in range(9)]
            arrow, seconds = map(statistics.median, zip(*turns, strict=True))
            yield [verb, f"{arrow:.2f}", f"{seconds:.2f}", f"{seconds / arrow:.1f}"]


def _quietly(words: list[str]) -> None:
    """Without `command`, whose watch on memory is too coarse for so short a run."""
    subprocess.run(words, check=True, capture_output=True)


def _after_install(nodes: Path, edges: Path) -> list[Any]:
    with tempfile.TemporaryDirectory() as folder:
        command("git", "clone", "--quiet", ROOT, source := Path(folder, "source"))
        built = command(sys.executable, "-m", "build", "--wheel", "--outdir", folder, source)
        command(sys.executable, "-m", "venv", folder)
        command(f"{folder}/bin/pip", "install", "--quiet", next(Path(folder).glob("*.whl")))
        store, out = Path(folder, "store"), ["--output", Path(folder, "result"), "--overwrite"]
        commands = [
            ["import", "--nodes", nodes.resolve(), "--edges", edges.resolve(), "--output", store, "--overwrite"]
        ]
        commands += [[verb, "--graph", store, "--pattern", pattern, *flags, *out] for verb, pattern, *flags in QUERIES]
        first, *later = (sum(command(f"{folder}/bin/strongsim", *x).seconds for x in commands) for _ in range(4))
    return [
        f"{each:.1f}" for each in (built.seconds, first, statistics.median(later), first / statistics.median(later))
    ]
