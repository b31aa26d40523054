"""How long a report takes to open in Chromium at its largest sizes, against one of a single edge."""

import shutil
import statistics
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from benchmarks.harness import Bench, table
from playwright.sync_api import Browser, sync_playwright

import strongsim
from strongsim.report.page import write_bindings, write_report

_AFTER_A_FRAME = "new Promise((done) => requestAnimationFrame(() => setTimeout(() => done(performance.now()))))"


def run(bench: Bench) -> None:
    if not (chromium := shutil.which("chromium")):
        return print("\nThe part `report` needs chromium on PATH.")
    bench.work.mkdir(parents=True, exist_ok=True)
    with sync_playwright() as playwright:
        rows = _rows(playwright.chromium.launch(executable_path=chromium), bench.work / "report.html")
        table("The report", ["Result", "MB", "Opens in s", "Times the smallest"], rows)


def _results() -> Iterator[tuple[str, Any]]:
    random, size = np.random.default_rng(0), 400_000
    payments = {"src": random.integers(0, 20_000, size), "dst": random.integers(0, 20_000, size)}
    payments |= {"amount": random.integers(0, 10**6, size) / 100, "day": random.integers(0, 365, size)}
    graph = strongsim.load(pa.table(payments), engine="local")
    yield "one edge", strongsim.load(pa.table({"src": [0], "dst": [1]}), engine="local").match("(a)-->(b)")
    yield "20,000 alerts with evidence", graph.match("(a)-[e]->(b) WHERE e.day < 300", center="b", evidence=True)
    yield "one match of 20,000 nodes", graph.match("(a)-[e]->(b)", model="dual", evidence=True)
    yield "rows of two edges", graph.find("(a)-[e]->(b)-[f]->(c) WHERE e.day = f.day OR e.day < 5")


def _rows(browser: Browser, page: Path) -> Iterator[list[Any]]:
    def seconds_to_open() -> float:
        with browser.new_page(viewport={"width": 1280, "height": 800}) as tab:
            tab.goto(page.as_uri())
            return tab.evaluate(_AFTER_A_FRAME) / 1000

    smallest = None
    for name, result in _results():
        (write_bindings if isinstance(result, strongsim.Bindings) else write_report)(result, page, overwrite=True)
        seconds = statistics.median(seconds_to_open() for _ in range(5))
        smallest = smallest or seconds
        yield [name, f"{page.stat().st_size / 1e6:.1f}", f"{seconds:.2f}", f"{seconds / smallest:.1f}"]
