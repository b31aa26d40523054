"""A store's tables as DataFrames, and the small lookups that the driver makes in them.

The SQL in this package is made of our own column names and of integers. Users' text never enters it.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema

from strongsim.folders.files import literal
from strongsim.spark.runtime.transfer import from_arrow, to_arrow
from strongsim.store.fragments import Store

_FEW = 1000  # values that go into an IN list, which Parquet's statistics can use; more are joined


class StoreScans:
    def __init__(self, spark: SparkSession, store: Store) -> None:
        self.spark, self.catalog, self.fragments = spark, store.catalog, len(store.layout.nodes)
        self._folder = store.folder

    @cached_property
    def nodes(self) -> DataFrame:
        return self._read("nodes", self.catalog.node_count, self.catalog.node_properties)

    @cached_property
    def edges(self) -> DataFrame:
        return self._read("edges", self.catalog.edge_count, self.catalog.edge_properties)

    def has_label_set(self, column: str, label_sets: np.ndarray) -> str:
        return "true" if len(label_sets) == len(self.catalog.label_sets) else one_of(column, label_sets)

    def nodes_where(self, column: str, values: Sequence[Any] | np.ndarray) -> pa.Table:
        empty = self.catalog.empty_table("nodes")
        if column == "node" and len(values) <= _FEW:
            rows = self.nodes.where(one_of(column, values))
        else:
            wanted = from_arrow(self.spark, pa.table({column: pa.array(values, empty[column].type)}))
            rows = self.nodes.join(F.broadcast(wanted), column, "semi")
        return to_arrow(rows.select(*empty.column_names)).sort_by("node").combine_chunks()

    def edges_at(self, nodes: np.ndarray, columns: list[str], limit: int, both_ends: bool = False) -> pa.Table | None:
        """The edges with an end among `nodes`, unless there are more than `limit`. It is one scan, and no shuffle."""
        wanted = F.broadcast(from_arrow(self.spark, pa.table({"node": pa.array(nodes, pa.int32())})))
        edges = self.edges.select(*columns)
        for end in ("src", "dst"):
            edges = edges.join(wanted.selectExpr(f"node AS _{end}"), F.expr(f"{end} = _{end}"), "left")
        edges = edges.where(f"_src IS NOT NULL {'AND' if both_ends else 'OR'} _dst IS NOT NULL").select(*columns)
        found = to_arrow(edges if self.catalog.edge_count <= limit else edges.limit(min(limit + 1, 2**31 - 1)))
        return found if len(found) <= limit else None

    def _read(self, name: str, rows: int, properties: list[Any]) -> DataFrame:
        empty = self.catalog.empty_table(name).append_column("fragment", pa.array([], pa.int32()))
        if not rows:
            return from_arrow(self.spark, empty)
        reader = self.spark.read
        if not {each.kind for each in properties} & {"decimal", "timestamp"}:
            reader = reader.schema(from_arrow_schema(empty.schema))  # which saves the job that would find it out
        return reader.parquet(literal(f"{self._folder}/{name}"))


def one_of(column: str, codes: Iterable[Any]) -> str:
    listed = ", ".join(str(int(code)) for code in codes)
    return f"{column} IN ({listed})" if listed else "false"
