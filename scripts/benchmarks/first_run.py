"""The first run after an install, against a later one whose kernels are compiled."""

import os
import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.harness import Bench, command, table


def run(bench: Bench) -> None:
    table("A first run", ["Command", "First s", "Later s", "Times a later one"], _rows())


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
