"""Writes a synthetic graph as the Parquet folders nodes/ and edges/, in one process or on Spark."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from functools import partial

import pyarrow as pa
import pyarrow.parquet as pq

from strongsim.api.access import Access
from strongsim.engines.spark.runtime.failures import failures_explained
from strongsim.engines.spark.runtime.frames import write_frame
from strongsim.errors import InputError, printable
from strongsim.evaluation.synthetic import Synthetic
from strongsim.machine import side_by_side
from strongsim.store.folders.drafts import publish
from strongsim.store.folders.files import Files, local_path

BATCH_ROWS = 2**19
FILE_ROWS = 16 * BATCH_ROWS

Rows = Callable[[int, int], pa.Table]


def write_locally(graph: Synthetic, path: str) -> None:
    def write_file(table: str, rows: Rows, count: int, start: int) -> None:
        file = local_path(folder) / table / f"part-{start // FILE_ROWS:05}.parquet"
        file.parent.mkdir(exist_ok=True)
        with open(file, "wb") as out, pq.ParquetWriter(out, rows(0, 0).schema, use_dictionary=["label"]) as writer:
            for batch in _batches(rows, start, count):
                writer.write_batch(batch)

    with _new_folder(Access().files_for(path), path, graph) as folder:
        for table, rows, count, _ in _tables(graph):
            side_by_side(partial(write_file, table, rows, count), range(0, count, FILE_ROWS))


def write_on_spark(graph: Synthetic, path: str, master: str | None = None) -> None:
    from strongsim.engines.spark.runtime.session import start

    spark, ours = start(master, quiet=True)
    try:
        access = Access(spark)
        files = access.files_for(path)
        with failures_explained(), _new_folder(files, path, graph) as folder:
            for table, rows, count, schema in _tables(graph):
                starts = spark.range(0, count, FILE_ROWS, numPartitions=len(range(0, count, FILE_ROWS)))
                frame = starts.mapInArrow(partial(_expand, rows, count), schema)
                write_frame(frame, files.absolute(f"{folder}/{table}"))
    finally:
        if ours:
            spark.stop()


@contextmanager
def _new_folder(files: Files, path: str, graph: Synthetic) -> Iterator[str]:
    """A folder that appears at `path` once it is whole, with a manifest that says how to make the graph again."""
    if path and files.names(path):
        raise InputError(f"The output {printable(path)} already exists. Name a new folder.")
    with publish(files, path, "graph", overwrite=False) as draft:
        yield draft.folder
        draft.finish(asdict(graph), {"nodes": graph.node_count, "edges": graph.edge_count})


def _tables(graph: Synthetic) -> list[tuple[str, Rows, int, str]]:
    return [
        ("nodes", graph.nodes, graph.node_count, "id long, label string"),
        ("edges", graph.edges, graph.edge_count, "src long, dst long"),
    ]


def _expand(rows: Rows, count: int, starts: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in starts:
        for start in batch["id"].to_pylist():
            yield from _batches(rows, start, count)


def _batches(rows: Rows, start: int, count: int) -> Iterator[pa.RecordBatch]:
    """One file's rows."""
    for first in range(start, min(start + FILE_ROWS, count), BATCH_ROWS):
        yield from rows(first, first + BATCH_ROWS).to_batches()
