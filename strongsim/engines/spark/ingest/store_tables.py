"""Has Spark write the tables of a store, and counts their edges for its manifest."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from strongsim.arrays import distinct
from strongsim.engines.spark.runtime.frames import Batches, read_frame, write_frame
from strongsim.engines.spark.runtime.hadoop_files import files_for
from strongsim.engines.spark.runtime.scans import StoreScans
from strongsim.engines.spark.runtime.transfer import to_arrow
from strongsim.engines.spark.runtime.workspace import Workspace
from strongsim.store.catalog import LISTED_PAIRS, MIRROR, Catalog, directions
from strongsim.store.folders.drafts import list_contents
from strongsim.store.fragments import OWNING_NODE, Layout, Store
from strongsim.store.scan import Scan

TASK_ROWS = 4_000_000  # what one task holds in memory, if rows are narrow

# Small groups, so that the statistics of the sorted label columns let a query skip most of a file.
_FOR_QUERIES = {
    "parquet.block.size": str(2 << 20),
    **{f"parquet.enable.dictionary#{column}": "false" for column in ("node", "id", "src", "dst")},
}
_COUNTED = ("src", "dst", "src_label_set", "dst_label_set", "type", "fragment", "dst_fragment")
_COUNTS = "of string, key long, count long, bits long"


def write_fragments(rows: DataFrame, folder: str, table: str) -> DataFrame:
    """Writes a file for each fragment that a partition of the frame has rows of. Gives the rows as they read back."""
    write_frame(rows, f"{folder}/{table}", _FOR_QUERIES, by=["fragment"])
    return read_frame(rows.sparkSession, f"{folder}/{table}", rows.schema)


def in_ranges(rows: DataFrame, count: int, table: str, cores: int) -> DataFrame:
    """Gives each task a run of fragments and their nodes, so that a large fragment is shared among several."""
    tasks = max(count // TASK_ROWS + 1, min(cores, 16 * count // TASK_ROWS))
    return rows.repartitionByRange(tasks, "fragment", OWNING_NODE[table]) if tasks > 1 else rows.coalesce(1)


def count_edges(
    work: Workspace, folder: str, catalog: Catalog, node_sizes: list[int], rows: int
) -> tuple[Catalog, Layout]:
    """Completes the catalog from the files of about so many edges, in one query."""
    about = replace(catalog, edge_count=rows, mirror_sizes=[])
    files = list_contents(files_for(work.spark, folder), folder)
    written = StoreScans(work, Store(folder, about, "", Layout(node_sizes, [], 0, 0), files))
    parts = written.map(Scan("edges", [*_COUNTED, *catalog.direction_column]), _count, _COUNTS)
    sums = parts.groupBy("of", "key").agg(F.expr("sum(count) + bit_count(bit_or(bits)) AS count"))
    sums = sums.groupBy("of", F.expr("if(of = 'boundary', 0, key) AS key")).agg(F.expr("sum(count) AS count"))
    type_keys = 3 * (len(catalog.types) + 1)
    most = 2 * len(node_sizes) + type_keys + 3 + LISTED_PAIRS
    counts = to_arrow(sums.orderBy(F.expr("of = 'pair'"), F.desc("count"), "key").limit(most))

    def of(name: str) -> list[np.ndarray]:
        return [column.to_numpy() for column in counts.filter(pc.field("of") == name).columns[1:]]

    def by_key(name: str, keys: int) -> np.ndarray:
        key, count = of(name)
        return np.bincount(key, count, keys).astype(np.int64)

    pair, count = of("pair")
    outgoing, incoming = (by_key(name, len(node_sizes)).tolist() for name in ("outgoing", "incoming"))
    layout = Layout(node_sizes, outgoing, int(by_key("cut", 2)[1]), int(by_key("boundary", 1)[0]), incoming)
    label_pairs = np.column_stack([*np.divmod(pair, 2**32), count])[:LISTED_PAIRS].tolist()
    return catalog.with_edges(by_key("type", type_keys).reshape(-1, 3), label_pairs), layout


def _count(tables: Iterator[pa.Table]) -> Batches:
    """Rows that say what they are `of`, with a key and its count. The boundary has a bit for each node."""

    def rows(of: str, key: Any, count: Any, bits: Any = 0) -> pa.RecordBatch:
        columns = [np.broadcast_to(each, len(key)).astype(np.int64) for each in (key, count, bits)]
        return pa.record_batch([pa.repeat(of, len(key)), *columns], ["of", "key", "count", "bits"])

    for edges in tables:
        src, dst, src_set, dst_set, types, here, there = (edges[name].to_numpy() for name in _COUNTED)
        direction, is_cut = directions(edges), here != there
        keys = {"outgoing": here, "incoming": there, "type": 3 * (types + 1) + direction + 1}
        keys |= {"cut": is_cut & (direction != MIRROR), "pair": src_set.astype(np.int64) << 32 | dst_set}
        yield from (rows(of, *pc.value_counts(key).flatten()) for of, key in keys.items())
        node = distinct(np.append(src[is_cut], dst[is_cut])).astype(np.int64)
        first = np.flatnonzero(np.diff(node >> 6, prepend=-1))
        yield rows("boundary", node[first] >> 6, 0, np.bitwise_or.reduceat(1 << (node & 63), first))
