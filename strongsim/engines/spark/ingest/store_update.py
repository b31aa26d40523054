"""Updates a store on Spark. Each task rewrites the rows that it reads, so no edge is shuffled."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema

from strongsim import progress
from strongsim.engines.spark.ingest.read_tasks import read_pieces
from strongsim.engines.spark.ingest.remote import Remote
from strongsim.engines.spark.ingest.store_tables import count_edges, write_fragments
from strongsim.engines.spark.runtime.frames import Batches, read_frame, write_frame
from strongsim.engines.spark.runtime.scans import StoreScans
from strongsim.engines.spark.runtime.transfer import from_arrow, to_arrow, unpack
from strongsim.engines.spark.runtime.workspace import Workspace
from strongsim.errors import InputError, check_count
from strongsim.incremental.delta import Update
from strongsim.incremental.lookups import Pass
from strongsim.ingest import Sources, graph_builder
from strongsim.ingest.pieces import Profile
from strongsim.store.catalog import Catalog
from strongsim.store.fragments import TOUCHED, Store
from strongsim.store.scan import Scan

_BYTES_A_ROW = 8  # at least, in a file


@dataclass(frozen=True)
class GraphOnSpark:
    """What a pass brings back goes to every task later, so it must be within the task limit."""

    work: Workspace
    stored: StoreScans

    @property
    def catalog(self) -> Catalog:
        return self.stored.catalog

    def schema(self, table: str) -> pa.Schema:
        return self.stored.schema(table)

    def collect(self, table: str, columns: Sequence[str], keep: Pass) -> pa.Table:
        rows, folder = self.apply(table, columns, keep), self.work.new_folder("pass")
        self._check(self.work.write(rows, folder))
        like = keep(self.schema(table).empty_table().select(columns)).schema
        return to_arrow(read_frame(self.work.spark, folder, rows.schema)).cast(like)

    def apply(self, table: str, columns: Sequence[str], change: Pass) -> DataFrame:
        like = change(self.schema(table).empty_table().select(columns)).schema
        task = partial(_apply, change, to_arrow_schema(schema := from_arrow_schema(like, prefer_timestamp_ntz=True)))
        return self.stored.map(Scan(table, columns), task, schema)

    def read_pieces(self, sources: Sources) -> tuple[Sequence[pa.Table], Profile]:
        """Tasks read what the driver cannot reach, or what may prove too much for it."""
        if not sources.needs_spark and sources.size < _BYTES_A_ROW * self.work.task_limit:
            return graph_builder.read_pieces(sources)
        cells, profile = read_pieces(self.work, sources)
        self._check(sum(profile.rows.values()))
        return [unpack(each) for each in to_arrow(cells.orderBy("part", "first_row"))["piece"].to_pylist()], profile

    @property
    def remote(self) -> Remote:
        return Remote(self.work.spark)

    def _check(self, rows: int) -> None:
        if rows > self.work.task_limit:
            raise InputError(
                f"This update concerns {rows:,} rows, and a task may hold {self.work.task_limit:,}. "
                "Import the changed tables anew, split the update, or raise --task-limit."
            )


def write_updated(graph: GraphOnSpark, update: Update, folder: str) -> Store:
    """Each fragment gets the files of the tasks that read it, and one with the rows that are put in."""
    spark, rewriter, old = graph.work.spark, update.rewriter, graph.stored.store
    progress.begin("update")

    def rewritten(table: str, change: Pass, more: pa.Table) -> DataFrame:
        rows = graph.apply(table, graph.schema(table).names, change)
        return write_fragments(rows.unionByName(from_arrow(spark, more, in_one_partition=True)), folder, table)

    sizes = dict(map(tuple, rewritten("nodes", rewriter.nodes, update.nodes).groupBy("fragment").count().collect()))
    rewritten("edges", rewriter.edges, update.edges)
    write_frame(from_arrow(spark, update.touched, in_one_partition=True), f"{folder}/{TOUCHED}")
    node_sizes = [sizes.get(fragment, 0) for fragment in range(len(old.layout.nodes))]
    catalog, layout = count_edges(graph.work, folder, rewriter.catalog, node_sizes, update.edge_rows)
    check_count("edges after the update", sum(layout.edges), update.edge_rows)
    return Store(folder, catalog, old.partitioner, layout, lineage=old.lineage.child(update.touched))


def _apply(change: Pass, like: pa.Schema, tables: Iterator[pa.Table]) -> Batches:
    return (batch for rows in tables for batch in change(rows).cast(like).to_batches(1 << 16))
