"""What every partitioner offers."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    import numpy as np
    import pyarrow as pa
    from pyspark.sql import DataFrame

MAX_FRAGMENTS = 10_000


class PartitionError(ValueError):
    """The graph cannot be split as asked. The message names the cause and the remedy."""


class Partitioner(Protocol):
    """Gives each node a fragment from 0 up to `fragments`. Some fragments may stay empty.

    `nodes` has the columns node (the numbers from 0, in order in a table), id and the properties.
    `edges` has src and dst, which are node numbers.
    """

    name: str
    needs_spark: bool  # if so, `split` refuses

    def split(self, nodes: pa.Table, edges: pa.Table, fragments: int) -> np.ndarray:
        """The fragment of each node, as int32."""

    def split_frames(self, nodes: DataFrame, edges: DataFrame, fragments: int) -> DataFrame:
        """`nodes` with an int column `fragment`. It may be costly to compute: write it once and read it back."""

    def fragment_count(self, asked: int, highest: int) -> int:
        """How many fragments a split has made, given the highest number that it used."""
        return asked
