"""The formats that come large, each against the same graph as CSV."""

import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from baseline.workloads import draw
from benchmarks.harness import Bench, check, command, table

NODES, EDGES = 10**6, 10**7

_LOAD = """
import sys, time, strongsim
from strongsim.kernels.jit import always_compile
always_compile()
for _ in range(2):  # the first also loads the kernels
    began = time.perf_counter()
    catalog = strongsim.load(*sys.argv[1:], engine="local").catalog
print(time.perf_counter() - began, catalog.node_count, catalog.edge_count)
"""


def run(bench: Bench) -> None:
    table(f"Loading {EDGES:,} edges", ["Format", "MiB", "Seconds", "CSV s", "Times CSV"], _rows(bench.work / "formats"))


def _rows(folder: Path) -> Iterator[list[Any]]:
    folder.mkdir(parents=True, exist_ok=True)
    node = pa.array(np.arange(1, NODES + 1)).cast(pa.string())
    src, dst = (node.take(draw(0, EDGES, stream, NODES)) for stream in (1, 2))
    kind, label = (pa.array([f"kind{n}" for n in range(20)]).take(draw(0, count, 0, 20)) for count in (EDGES, NODES))
    iri = "http://example.org/"

    def file(name: str, head: str, *parts: list[Any]) -> Path:
        """Each part gives a line for each of its columns' rows."""
        with open(folder / name, "wb") as out:
            out.write(head.encode())
            for part in parts:
                for first in range(0, max(map(len, part)), NODES):
                    cells = [each if isinstance(each, str) else each[first : first + NODES] for each in part]
                    lines = pc.binary_join_element_wise(*cells, "\n", "")
                    out.write(lines.buffers()[2][: pc.sum(pc.binary_length(lines)).as_py()])
        return folder / name

    def typed() -> list[Any]:
        return [file("typed.csv", "src,dst,type\n", [src, ",", dst, ",", kind])]

    cases: dict[str, tuple[Callable[[], Path], Callable[[], list[Any]], bool]] = {
        "triples": (lambda: file("g.tsv", "", [src, "\t", kind, "\t", dst]), typed, False),
        "JSON Lines": (
            lambda: file("g.jsonl", "", ['{"src":"', src, '","dst":"', dst, '","type":"', kind, '"}']),
            typed,
            False,
        ),
        "N-Triples": (
            lambda: file("g.nt", "", [f"<{iri}", src, f"> <{iri}", kind, f"> <{iri}", dst, "> ."]),
            lambda: [file("iris.csv", "src,dst,type\n", [iri, src, f",{iri}", dst, f",{iri}", kind])],
            False,
        ),
        "Matrix Market": (
            lambda: file(
                "g.mtx", f"%%MatrixMarket matrix coordinate pattern general\n{NODES} {NODES} {EDGES}\n", [src, " ", dst]
            ),
            lambda: [file("ids.csv", "id\n", [node]), file("plain.csv", "src,dst\n", [src, ",", dst])],
            False,
        ),
        "t/v/e": (
            lambda: file("g.graph", f"t {NODES} {EDGES}\n", ["v ", node, " ", label], ["e ", src, " ", dst]),
            lambda: [
                file("nodes.csv", "id,label\n", [node, ",", label]),
                file("plain.csv", "src,dst\n", [src, ",", dst]),
            ],
            True,
        ),
    }
    for name, (own, as_csv, undirected) in cases.items():
        (seconds, *counts), (baseline, *expected) = _loaded(path := own()), _loaded(*as_csv(), undirected=undirected)
        check(name, counts, expected)
        yield [name, path.stat().st_size >> 20, f"{seconds:.1f}", f"{baseline:.1f}", f"{seconds / baseline:.2f}"]
        for each in folder.iterdir():
            each.unlink()


def _loaded(*files: Path, undirected: bool = False) -> list[float]:
    script = _LOAD.replace('engine="local"', f'engine="local", undirected={undirected}')
    return list(map(float, command(sys.executable, "-c", script, *files).output.split()))
