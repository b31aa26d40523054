"""METIS (Karypis and Kumar): balanced fragments with few cut edges, found in one process."""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
from collections.abc import Iterable, Iterator
from functools import partial
from importlib.util import find_spec
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from partitioners.hashing import scatter
from partitioners.interface import Partitioner, PartitionError

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

MAX_SIZE = 25_000_000  # nodes and edges together
QUICK_EDGES = 250_000  # METIS takes about a second for these
# It takes its parent's path before it imports anything, or it would look in the working folder first.
_CHILD = "import sys; sys.path[:] = sys.argv[1:]; from partitioners.metis import _serve; _serve()"


class Metis(Partitioner):
    name = "metis"
    needs_spark = False

    def __init__(self) -> None:
        if find_spec("pymetis") is None:
            raise PartitionError(
                "This needs pymetis, which is not installed. In the strongsim checkout, run: pip install '.[metis]'"
            )

    def split(self, nodes: pa.Table, edges: pa.Table, fragments: int) -> np.ndarray:
        _check_size(len(nodes), len(edges))
        return (_partition_apart if len(edges) > QUICK_EDGES else _partition)(len(nodes), edges, fragments)

    def split_frames(self, nodes: DataFrame, edges: DataFrame, fragments: int) -> DataFrame:
        """Runs METIS in one task."""
        node_count, edge_count = nodes.count(), edges.count()
        _check_size(node_count, edge_count)
        if not edge_count:  # Spark would start no task
            return nodes.withColumn("fragment", scatter(nodes["node"], fragments))
        task = partial(_partition_batches, node_count, fragments)
        found = edges.select("src", "dst").repartition(1).mapInArrow(task, "node int, fragment int")
        return nodes.join(found, "node")


def _check_size(node_count: int, edge_count: int) -> None:
    if node_count + edge_count > MAX_SIZE:
        raise PartitionError(
            f"METIS runs in one process, on at most {MAX_SIZE:,} nodes and edges together, and this graph has "
            f"{node_count + edge_count:,}. Choose label-propagation, range or hash."
        )


def _partition_batches(node_count: int, fragments: int, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    fragment = _partition(node_count, pa.Table.from_batches(batches), fragments)
    yield from pa.table({"node": np.arange(node_count, dtype=np.int32), "fragment": fragment}).to_batches(100_000)


def _partition_apart(node_count: int, edges: pa.Table, fragments: int) -> np.ndarray:
    """In a child process, which can be stopped. METIS holds the interpreter, and takes SIGTERM for its own fault."""
    child = subprocess.run(
        [sys.executable, "-c", _CHILD, *(each for each in sys.path if isinstance(each, str))],
        input=pickle.dumps((node_count, edges.select(["src", "dst"]), fragments)),
        capture_output=True,
        check=False,
    )
    if child.returncode:
        said = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise OSError(f"METIS failed ({said or 'out of memory?'}). Choose label-propagation, range or hash.")
    return np.frombuffer(child.stdout, np.int32).copy()


def _serve() -> None:
    with os.fdopen(os.dup(1), "wb") as answer:
        os.dup2(2, 1)  # METIS may print
        answer.write(_partition(*pickle.load(sys.stdin.buffer)).tobytes())


def _partition(node_count: int, edges: pa.Table, fragments: int) -> np.ndarray:
    import pymetis

    if fragments == 1 or node_count <= fragments:  # METIS complains on standard output, or crashes
        return np.arange(node_count, dtype=np.int32) % fragments
    # METIS wants each link in both directions, once, and no loops. Sorted, they give the same answer on every run.
    src, dst = (edges[end].to_numpy().astype(np.int64) for end in ("src", "dst"))
    src, dst = src[src != dst], dst[src != dst]
    links = np.sort(np.concatenate([src * node_count + dst, dst * node_count + src]))
    owners, neighbours = np.divmod(links[np.diff(links, prepend=-1) != 0], node_count)
    adjacency = pymetis.CSRAdjacency(np.searchsorted(owners, np.arange(node_count + 1)), neighbours)
    found = pymetis.part_graph(fragments, adjacency, options=pymetis.Options(seed=1))
    return np.asarray(found.vertex_part, dtype=np.int32)
