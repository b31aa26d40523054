"""Looks up the ends of the edges among the nodes: in Arrow while their ids fit every task, or else by joins."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema

from strongsim.inputs.merging import rows_of_ends
from strongsim.inputs.schema import Schema
from strongsim.spark.runtime.frames import Batches, in_tables
from strongsim.spark.runtime.transfer import to_arrow, unpack
from strongsim.store.catalog import EDGE_COLUMNS

Step = Callable[[Batches], Iterator[pa.RecordBatch]]

_RUN_BYTES = 32 << 20


def mapped(frame: DataFrame, step: Step, like: pa.Schema) -> DataFrame:
    return frame.mapInArrow(step, from_arrow_schema(like, prefer_timestamp_ntz=True))


@dataclass(frozen=True)
class Ends:
    pieces: DataFrame
    schema: Schema
    nodes_fit: bool

    @property
    def numbered_schema(self) -> pa.Schema:
        numbers = [pa.field(name, pa.int32()) for name in (*EDGE_COLUMNS, "dst_fragment")]
        return pa.schema([*numbers, *list(self.schema.no_edges().schema)[3:], ("fragment", pa.int32())])

    def missing(self, nodes: DataFrame) -> DataFrame:
        """The ids that are not among the nodes, with the `count` of ends that each is."""
        if self.nodes_fit:
            step = partial(_missing, self.schema, to_arrow(nodes.select("id"))["id"].combine_chunks())
            counts = mapped(self.pieces, step, pa.schema({"id": self.schema.key, "count": pa.int64()}))
            return counts.groupBy("id").agg(F.sum("count").alias("count"))
        ends = self._rows().select(F.explode(F.array("src", "dst")).alias("id"))
        return ends.groupBy("id").count().join(nodes.select("id").hint("merge"), "id", "left_anti")

    def numbering(self, nodes: DataFrame) -> Callable[..., DataFrame]:
        """Gives a function for the edges with their ends' numbers, label sets and fragments; any without a node go.

        It can take only `every` so many edges, and `then` pass them to a step whose output is `like` a schema.
        Here that saves turning all edges into Spark's rows and back.
        """
        key = F.col("id").cast("string" if self.schema.key == pa.string() else "long")
        nodes = nodes.select(key, "node", "label_set", "fragment")
        schema, numbered = self.schema, self.numbered_schema

        def joined(every: int = 1, then: Step | None = None, like: pa.Schema = numbered) -> DataFrame:
            edges = self._rows(every).withColumnsRenamed({"src": "_src", "dst": "_dst"})
            edges = edges.join(nodes.toDF("_src", "src", "src_label_set", "fragment").hint("merge"), "_src")
            edges = edges.join(nodes.toDF("_dst", "dst", "dst_label_set", "dst_fragment").hint("merge"), "_dst")
            edges = edges.select(numbered.names)
            return mapped(edges, then, like) if then else edges

        def looked_up(every: int = 1, then: Step | None = None, like: pa.Schema = numbered) -> DataFrame:
            number = partial(_numbered, schema, numbered, table, every)
            return mapped(self.pieces, (lambda batches: then(number(batches))) if then else number, like)

        if not self.nodes_fit:
            return joined
        table = to_arrow(nodes).combine_chunks()
        return looked_up

    def _rows(self, every: int = 1) -> DataFrame:
        return mapped(self.pieces, partial(_edge_rows, self.schema, every), self.schema.no_edges().schema)


def _edge_rows(schema: Schema, every: int, batches: Batches) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        for cell in batch["piece"]:
            piece = unpack(cell.as_py())
            yield from schema.edge_rows(
                piece.take(np.arange(0, len(piece), every)) if every > 1 else piece
            ).to_batches()


def _looked_up(schema: Schema, ids: pa.Array, every: int, batches: Batches) -> Iterator[tuple[pa.Table, np.ndarray]]:
    # Each look-up first indexes the ids, so it takes enough edges to be worth that.
    for edges in in_tables(_edge_rows(schema, every, batches), max(_RUN_BYTES, ids.nbytes)):
        yield edges, rows_of_ends(edges, ids)


def _missing(schema: Schema, ids: pa.Array, batches: Batches) -> Iterator[pa.RecordBatch]:
    for edges, rows in _looked_up(schema, ids, 1, batches):
        for end, row in zip(("src", "dst"), rows, strict=True):
            yield pa.record_batch(pc.value_counts(edges[end].filter(row < 0)).flatten(), names=["id", "count"])


def _numbered(
    schema: Schema, like: pa.Schema, nodes: pa.Table, every: int, batches: Batches
) -> Iterator[pa.RecordBatch]:
    # Side by side, so that an end costs one cache miss.
    facts = np.column_stack([nodes[name].to_numpy() for name in ("node", "label_set", "fragment")])
    for edges, rows in _looked_up(schema, nodes["id"].combine_chunks(), every, batches):
        if not (found := (rows >= 0).all(axis=0)).all():
            edges, rows = edges.filter(found), rows[:, found]
        (src, src_set, src_fragment), (dst, dst_set, dst_fragment) = (facts.take(row, axis=0).T for row in rows)
        columns = [src, dst, src_set, dst_set, edges["type"], dst_fragment, *edges.columns[3:], src_fragment]
        yield from pa.table(columns, schema=like).to_batches()
