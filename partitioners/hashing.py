"""Scatters the nodes evenly. It costs nothing and balances well, but cuts nearly every edge."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from partitioners.interface import Partitioner

if TYPE_CHECKING:
    import pyarrow as pa
    from pyspark.sql import Column, DataFrame

# Fibonacci hashing: 2**32 over the golden ratio. Times a node number it stays below 2**63, so both engines agree.
_GOLDEN = 2_654_435_761


class Hash(Partitioner):
    name = "hash"
    needs_spark = False

    def split(self, nodes: pa.Table, edges: pa.Table, fragments: int) -> np.ndarray:
        mixed = np.arange(len(nodes), dtype=np.int64) * _GOLDEN % 2**32
        return (mixed * fragments >> 32).astype(np.int32)

    def split_frames(self, nodes: DataFrame, edges: DataFrame, fragments: int) -> DataFrame:
        return nodes.withColumn("fragment", scatter(nodes["node"], fragments))


def scatter(node: Column, fragments: int) -> Column:
    from pyspark.sql import functions as F

    mixed = node.cast("long") * _GOLDEN % 2**32
    return F.shiftright(mixed * fragments, 32).cast("int")
