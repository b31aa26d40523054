"""Follows a column of the node table, for graphs that are split already."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from partitioners.interface import MAX_FRAGMENTS, Partitioner, PartitionError

if TYPE_CHECKING:
    from pyspark.sql import DataFrame


class Column(Partitioner):
    """Each distinct value is a fragment, numbered in the values' order, whatever number of fragments is asked for.

    Nodes without a value make one more fragment, the last.
    """

    name = "column"
    needs_spark = False

    def __init__(self, column: str, called: str | None = None) -> None:
        self.column = column
        self.called = called or column  # in messages: the user's name for it

    def split(self, nodes: pa.Table, edges: pa.Table, fragments: int) -> np.ndarray:
        values = nodes[self.column]
        if pa.types.is_dictionary(values.type):
            values = values.cast(values.type.value_type)
        self._check_kind(pa.types.is_nested(values.type))
        distinct = pc.unique(values).drop_null().sort()
        self._check(len(distinct), values.null_count)
        return pc.index_in(values, distinct).fill_null(len(distinct)).to_numpy().astype(np.int32)

    def split_frames(self, nodes: DataFrame, edges: DataFrame, fragments: int) -> DataFrame:
        from pyspark.sql import Window
        from pyspark.sql import functions as F

        value = nodes["`" + self.column.replace("`", "``") + "`"]
        self._check_kind(nodes.select(value).dtypes[0][1].startswith(("array", "map", "struct")))
        sizes = nodes.groupBy(value.alias("value")).count()
        found = sizes.select(F.isnull("value").alias("missing"), "count").limit(MAX_FRAGMENTS + 1).collect()
        self._check(sum(not row.missing for row in found), sum(row["count"] for row in found if row.missing))

        # The values stay in Spark, since not every kind comes back from Python as it was.
        order = Window.orderBy(F.asc_nulls_last("value"))
        numbered = sizes.select(F.struct("value", (F.row_number().over(order) - 1).alias("number")).alias("fragment"))
        joined = nodes.join(F.broadcast(numbered), value.eqNullSafe(numbered["fragment"]["value"]))
        return joined.select(nodes["*"], numbered["fragment"]["number"].alias("fragment"))

    def fragment_count(self, asked: int, highest: int) -> int:
        return highest + 1

    def _check_kind(self, is_nested: bool) -> None:
        if is_nested:
            raise PartitionError(
                f"The column {self.called!r} holds lists or records, and a node can be in only one fragment. "
                "Name a column with one plain value for each node."
            )

    def _check(self, distinct: int, missing: int) -> None:
        if distinct + bool(missing) > MAX_FRAGMENTS:
            raise PartitionError(
                f"The column {self.called!r} has more than {MAX_FRAGMENTS:,} distinct values, and each would be a "
                "fragment. Name a column with fewer."
            )
        if missing:
            warnings.warn(
                f"{missing:,} nodes have no value in the column {self.called!r}. They make a fragment of their own.",
                stacklevel=3,
            )
