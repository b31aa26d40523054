"""Looks up the ends of the edges among the nodes, in Arrow.

While the ids are few, every task gets all of them. Otherwise nodes and edges meet in buckets, by a hash of the id.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pandas.util import hash_array
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from strongsim.engines.spark.ingest.buckets import CELLS, RUN_BYTES, Step, map_frame, to_buckets, unpack_runs
from strongsim.engines.spark.runtime.frames import Batches, in_tables
from strongsim.engines.spark.runtime.transfer import to_arrow, unpack
from strongsim.ingest.node_merge import rows_among
from strongsim.ingest.schema import Schema
from strongsim.store.catalog import EDGE_COLUMNS

# For each end, the columns that get its node's number, label set and fragment.
_NODE_COLUMNS = {"src": ("src", "src_label_set", "fragment"), "dst": ("dst", "dst_label_set", "dst_fragment")}

_Joiner = Callable[[pa.Table, pa.Table, np.ndarray], pa.Table]  # from some rows, the nodes, and each row's node or -1


class EdgeRows(NamedTuple):
    """A frame and a function on its batches. Chained functions run in one task, without rows going through Spark."""

    frame: DataFrame
    step: Step

    def then(self, step: Step) -> "EdgeRows":
        first = self.step
        return EdgeRows(self.frame, lambda batches: step(first(batches)))

    def as_frame(self, like: pa.Schema) -> DataFrame:
        return map_frame(self.frame, self.step, like)


@dataclass(frozen=True)
class Ends:
    pieces: DataFrame
    schema: Schema
    buckets: int
    nodes_fit: bool

    @property
    def numbered_schema(self) -> pa.Schema:
        numbers = [pa.field(name, pa.int32()) for name in (*EDGE_COLUMNS, "dst_fragment")]
        return pa.schema([*numbers, *list(self.schema.no_edges().schema)[3:], ("fragment", pa.int32())])

    def missing(self, nodes: DataFrame) -> DataFrame:
        """The ids that are not among the nodes, with the `count` of ends that each is."""
        ids = EdgeRows(self.pieces, partial(_edge_rows, self.schema, 1)).then(_both_ends)
        counts = self._join_in_buckets(ids, "id", self._for_lookup(nodes.select("id")), _count_missing)
        counted = counts.as_frame(pa.schema({"id": self.schema.key, "count": pa.int64()}))
        return counted.groupBy("id").agg(F.sum("count").alias("count"))

    def numbering(self, nodes: DataFrame) -> Callable[..., EdgeRows]:
        """Gives a function that numbers all edges, or a sample of one in `every`, as the `numbered_schema` has them.

        An edge whose end is not among the nodes is left out.
        """
        key = F.col("id").cast("string" if self.schema.key == pa.string() else "long")
        lookup, names = self._for_lookup(nodes.select(key, "node", "label_set", "fragment")), self.numbered_schema.names

        def numbered(every: int = 1) -> EdgeRows:
            edges = EdgeRows(self.pieces, partial(_edge_rows, self.schema, every))
            for end in _NODE_COLUMNS:
                edges = self._join_in_buckets(edges, end, lookup, partial(_number, end))
            return edges.then(lambda batches: (batch.select(names) for batch in batches))

        return numbered

    def _for_lookup(self, nodes: DataFrame) -> pa.Table | DataFrame:
        """The nodes as a table for every task, or as cells for the buckets."""
        if self.nodes_fit:
            return to_arrow(nodes).combine_chunks()
        return map_frame(nodes, partial(_by_hash, "id", self.buckets), CELLS).withColumn("is_nodes", F.lit(1))

    def _join_in_buckets(self, rows: EdgeRows, column: str, nodes: pa.Table | DataFrame, join: _Joiner) -> EdgeRows:
        if isinstance(nodes, pa.Table):
            return rows.then(partial(_look_up, column, join, nodes))
        cells = rows.then(partial(_by_hash, column, self.buckets)).as_frame(CELLS).withColumn("is_nodes", F.lit(0))
        cells = nodes.union(cells).repartition(self.buckets, "bucket").sortWithinPartitions(F.desc("is_nodes"))
        return EdgeRows(cells, partial(_look_up_in_bucket, column, join, self._no_nodes))

    @property
    def _no_nodes(self) -> pa.Table:
        numbers = dict.fromkeys(("node", "label_set", "fragment"), pa.int32())
        return pa.schema({"id": self.schema.key, **numbers}).empty_table()


def _edge_rows(schema: Schema, every: int, batches: Batches) -> Batches:
    for batch in batches:
        for cell in batch["piece"]:
            piece = unpack(cell.as_py())
            some = piece.take(np.arange(0, len(piece), every)) if every > 1 else piece
            yield from schema.edge_rows(some).to_batches()


def _both_ends(batches: Batches) -> Batches:
    return (pa.record_batch({"id": batch[end]}) for batch in batches for end in _NODE_COLUMNS)


def _by_hash(column: str, buckets: int, batches: Batches) -> Batches:
    for rows in in_tables(batches, RUN_BYTES):
        hashes = hash_array(rows[column].to_numpy(), categorize=False)
        yield from to_buckets(rows, (hashes % np.uint64(buckets)).astype(np.int32), buckets)


def _look_up_in_bucket(column: str, join: _Joiner, nodes: pa.Table, cells: Batches) -> Batches:
    """The bucket's nodes come first, if it has any. The other rows then pass through, so a hub needs no more memory."""
    for is_nodes, batches in unpack_runs(cells, by="is_nodes"):
        if is_nodes:
            nodes = pa.Table.from_batches(batches).combine_chunks()
        else:
            yield from _look_up(column, join, nodes, batches)


def _look_up(column: str, join: _Joiner, nodes: pa.Table, batches: Batches) -> Batches:
    # Each look-up first indexes the ids, so it takes enough rows to be worth that.
    for rows in in_tables(batches, max(RUN_BYTES, 2 * nodes.nbytes)):
        ids = nodes["id"].combine_chunks().cast(rows[column].type)
        yield from join(rows, nodes, rows_among(rows[column], ids)).to_batches(1 << 16)


def _count_missing(rows: pa.Table, _: pa.Table, at: np.ndarray) -> pa.Table:
    return pa.table(pc.value_counts(rows["id"].filter(at < 0)).flatten(), names=["id", "count"])


def _number(end: str, edges: pa.Table, nodes: pa.Table, at: np.ndarray) -> pa.Table:
    if not (is_found := at >= 0).all():
        edges, at = edges.filter(is_found), at[is_found]
    numbers = np.column_stack([each.to_numpy() for each in nodes.columns[1:]])  # so that an end costs one cache miss
    edges = edges.drop_columns(end)
    for name, column in zip(_NODE_COLUMNS[end], numbers.take(at, axis=0).T, strict=True):
        edges = edges.append_column(name, pa.array(column))
    return edges
