"""The formats that come large, each against the same graph as CSV."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from baseline.workloads import draw
from benchmarks.harness import Bench, check, command, table

NODES, EDGES = 10**6, 10**7
_CSV_FLAGS = {"t/v/e": "undirected", "N-Triples": "drop_duplicates"}  # that make CSV mean what the format does

_LOAD = """
import sys, time, strongsim
for _ in range(2):  # the first also loads the kernels
    began = time.perf_counter()
    catalog = strongsim.load(*sys.argv[2:], engine="local", **dict.fromkeys(sys.argv[1].split(), True)).catalog
print(time.perf_counter() - began, catalog.node_count, catalog.edge_count)
"""


def run(bench: Bench) -> None:
    table(f"Loading {EDGES:,} edges", ["Format", "MiB", "Seconds", "CSV s", "Times CSV"], _rows(bench.work / "formats"))


def _rows(folder: Path) -> Iterator[list[Any]]:
    folder.mkdir(parents=True, exist_ok=True)
    for name, own, as_csv in _cases(folder):
        (seconds, *counts), (baseline, *expected) = _loaded([own]), _loaded(as_csv, _CSV_FLAGS.get(name, ""))
        check(name, counts, expected)
        yield [name, own.stat().st_size >> 20, f"{seconds:.1f}", f"{baseline:.1f}", f"{seconds / baseline:.2f}"]
        own.unlink()


def _cases(folder: Path) -> Iterator[tuple[str, Path, list[Path]]]:
    node, iri = pa.array(np.arange(1, NODES + 1)).cast(pa.string()), "http://example.org/"
    src, dst = (node.take(draw(0, EDGES, stream, NODES)) for stream in (1, 2))
    kind, label = (pa.array([f"kind{n}" for n in range(20)]).take(draw(0, count, 0, 20)) for count in (EDGES, NODES))

    def file(name: str, head: str, *sections: list[Any]) -> Path:
        """A section is columns and the text between them, and gives a line for each row."""
        with open(folder / name, "wb") as out:
            out.write(head.encode())
            for section in sections:
                lines = pc.binary_join_element_wise(*section, "\n", "")
                out.write(lines.buffers()[2][: pc.sum(pc.binary_length(lines)).as_py()])
        return folder / name

    typed = file("typed.csv", "src,dst,type\n", [src, ",", dst, ",", kind])
    yield "triples", file("g.tsv", "", [src, "\t", kind, "\t", dst]), [typed]
    yield "JSON Lines", file("g.jsonl", "", ['{"src":"', src, '","dst":"', dst, '","type":"', kind, '"}']), [typed]
    iris = file("iris.csv", "src,dst,type\n", [iri, src, f",{iri}", dst, f",{iri}", kind])
    yield "N-Triples", file("g.nt", "", [f"<{iri}", src, f"> <{iri}", kind, f"> <{iri}", dst, "> ."]), [iris]
    plain = file("plain.csv", "src,dst\n", [src, ",", dst])
    banner = f"%%MatrixMarket matrix coordinate pattern general\n{NODES} {NODES} {EDGES}\n"
    yield "Matrix Market", file("g.mtx", banner, [src, " ", dst]), [file("ids.csv", "id\n", [node]), plain]
    numbered = file("g.graph", f"t {NODES} {EDGES}\n", ["v ", node, " ", label], ["e ", src, " ", dst])
    yield "t/v/e", numbered, [file("nodes.csv", "id,label\n", [node, ",", label]), plain]


def _loaded(files: list[Path], flags: str = "") -> list[float]:
    return list(map(float, command(sys.executable, "-c", _LOAD, flags, *files).output.split()))
