"""The first run after an install, against a later one whose kernels are compiled."""

import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.harness import Bench, command, median_seconds, table


def run(bench: Bench) -> None:
    table("A first run", ["Command", "First s", "Later s", "Times a later one"], _rows())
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


def _rows() -> Iterator[list[Any]]:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "edges.csv").write_text("src,dst\nann,bob\n")
        runs = {
            "A query on two nodes": ["match", "--edges", f"{folder}/edges.csv", "--pattern", "(a)-->(b)"],
            "The demo, on the local engine": ["demo", "--output", f"{folder}/demo", "--engine", "local"],
            "The demo, on Spark": ["demo", "--output", f"{folder}/demo"],
        }
        for number, (title, words) in enumerate(runs.items()):
            first = statistics.median(_seconds(words, f"{folder}/{number}-{turn}") for turn in range(3))
            _seconds(words, f"{folder}/full", STRONGSIM_COMPILE="1")
            later = statistics.median(_seconds(words, f"{folder}/full") for _ in range(3))
            yield [title, f"{first:.1f}", f"{later:.1f}", f"{first / later:.1f}"]


def _seconds(words: list[str], cache: str, **settings: str) -> float:
    return command("strongsim", *words, env=os.environ | {"NUMBA_CACHE_DIR": cache, **settings}).seconds
