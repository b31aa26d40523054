"""Cuts the nodes, in the order of their ids, into runs of equal length. Good where near ids are near in the graph."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow.compute as pc

from partitioners.interface import Partitioner

if TYPE_CHECKING:
    import pyarrow as pa
    from pyspark.sql import Column, DataFrame

_LEAST_SAMPLE = 50_000
_SAMPLE_PER_FRAGMENT = 200


class Range(Partitioner):
    name = "range"
    needs_spark = False

    def split(self, nodes: pa.Table, edges: pa.Table, fragments: int) -> np.ndarray:
        fragment = np.empty(len(nodes), np.int32)
        fragment[pc.sort_indices(nodes["id"]).to_numpy()] = np.arange(len(nodes)) * fragments // max(len(nodes), 1)
        return fragment

    def split_frames(self, nodes: DataFrame, edges: DataFrame, fragments: int) -> DataFrame:
        return nodes.withColumn("fragment", equal_runs(nodes, "id", fragments, nodes.count()))


def equal_runs(nodes: DataFrame, column: str, fragments: int, node_count: int) -> Column:
    """Each node's run, in the order of a column without repeats.

    The cuts come from a sample, which spares a global sort. A small graph is its own sample.
    """
    from pyspark.sql import functions as F

    stride = max(1, node_count // max(_LEAST_SAMPLE, _SAMPLE_PER_FRAGMENT * fragments))
    sampled = nodes.where(F.pmod(F.xxhash64("node"), F.lit(stride)) == 0)
    values = sampled.agg(F.sort_array(F.collect_list(column))).collect()[0][0]
    starts = [-(-fragment * len(values) // fragments) for fragment in range(1, fragments)]
    return _position(nodes[column], [values[start] for start in starts if start < len(values)])


def _position(value: Column, cuts: Sequence[Any], passed: int = 0) -> Column:
    """How many of the sorted `cuts` are at most `value`: a binary search, unrolled into one expression."""
    from pyspark.sql import functions as F

    if not cuts:
        return F.lit(passed)
    middle = len(cuts) // 2
    below, above = _position(value, cuts[:middle], passed), _position(value, cuts[middle + 1 :], passed + middle + 1)
    return F.when(value < F.lit(cuts[middle]), below).otherwise(above)
