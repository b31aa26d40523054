"""Writes the benchmark graphs as nodes.csv and edges.csv.

Every random number is a hash of its position, so the files do not depend on the NumPy version.
"""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

# name: (nodes, edges, labels, skew). A larger skew draws endpoints more often from the low ids.
WORKLOADS = {
    "paper-100k": (10**5, round(1e5**1.2), 200, 1),
    "paper-1m": (10**6, round(1e6**1.2), 200, 1),
    "amazon-size": (548_552, 1_788_725, 8, 1),
    "youtube-size": (155_513, 3_110_120, 40, 1),
    "hubs": (10**6, 5 * 10**6, 50, 3),
    "sparse-100k": (10**5, 5 * 10**5, 8, 1),
    "sparse-400k": (4 * 10**5, 2 * 10**6, 8, 1),
    "sparse-1m": (10**6, 5 * 10**6, 8, 1),
    "sparse-10m": (10**7, 5 * 10**7, 8, 1),
    "sparse-100m": (10**8, 5 * 10**8, 200, 1),
    "few-labels": (2 * 10**6, 2 * 10**7, 3, 1),
}
CHUNK = 10**7
PLAIN = csv.WriteOptions(include_header=False, quoting_style="none")


def uniform(first: int, count: int, stream: int) -> np.ndarray:
    x = np.arange(first, first + count, dtype=np.uint64) * np.uint64(4) + np.uint64(stream + 1)
    x *= np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return ((x ^ (x >> np.uint64(31))) >> np.uint64(11)) / 2.0**53


def draw(first: int, count: int, stream: int, below: int, skew: int = 1) -> np.ndarray:
    x = uniform(first, count, stream)
    return (np.prod([x] * skew, axis=0) * below).astype(np.int64)


def write(name: str, folder: Path) -> None:
    nodes, edges, labels, skew = WORKLOADS[name]
    folder.mkdir(parents=True, exist_ok=True)
    names = pa.array([f"L{i}" for i in range(labels)])
    with open(folder / "nodes.csv", "wb") as out:
        out.write(b"id,label\n")
        csv.write_csv(pa.table({"id": np.arange(nodes), "label": names.take(draw(0, nodes, 0, labels))}), out, PLAIN)
    with open(folder / "edges.csv", "wb") as out:
        out.write(b"src,dst\n")
        for first in range(0, edges, CHUNK):
            count = min(CHUNK, edges - first)
            ends = {"src": draw(first, count, 1, nodes, min(skew, 2)), "dst": draw(first, count, 2, nodes, skew)}
            csv.write_csv(pa.table(ends), out, PLAIN)


def real_files(source: Path) -> tuple[Path, Path]:
    edges = next(file for name in ("edges", "transactions") for file in source.glob(f"*{name}.csv*"))
    return next(source.glob("*nodes.csv*")), edges


def renumber(source: Path, folder: Path) -> None:
    """A real graph with its ids replaced by 0..n-1, which is all that match_plus reads."""
    nodes, edges = map(csv.read_csv, real_files(source))
    folder.mkdir(parents=True, exist_ok=True)
    labels = nodes["label"] if "label" in nodes.column_names else pa.repeat("account", len(nodes))  # AMLSim has none
    ends = {end: pc.index_in(edges[at], nodes[0]) for at, end in enumerate(("src", "dst"))}
    for table, columns in (("nodes", {"id": np.arange(len(nodes)), "label": labels}), ("edges", ends)):
        with open(folder / f"{table}.csv", "wb") as out:
            out.write(",".join(columns).encode() + b"\n")
            csv.write_csv(pa.table(columns), out, PLAIN)
