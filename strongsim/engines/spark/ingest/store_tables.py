"""Has Spark write the tables of a store, and counts their edges for its manifest."""

from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from strongsim.engines.spark.runtime.frames import read_frame, union_frames, write_frame
from strongsim.engines.spark.runtime.transfer import to_arrow
from strongsim.store.catalog import DIRECTED, DIRECTION, LISTED_PAIRS, MIRROR
from strongsim.store.fragments import OWNER, Layout

TASK_ROWS = 4_000_000  # what one task holds in memory, if rows are narrow

# Small groups, so that the statistics of the sorted label columns let a query skip most of a file.
_FOR_QUERIES = {
    "parquet.block.size": str(2 << 20),
    **{f"parquet.enable.dictionary#{column}": "false" for column in ("node", "id", "src", "dst")},
}
_KEYS = {
    "outgoing": "fragment",
    "incoming": "dst_fragment",
    "type": f"3 * (type + 1) + {DIRECTION} + 1",
    "cut": f"int(fragment != dst_fragment AND {DIRECTION} != {MIRROR})",
}
_PAIR = "shiftleft(bigint(src_label_set), 32) + dst_label_set"


def write_fragments(rows: DataFrame, folder: str, table: str) -> DataFrame:
    """Writes a file for each fragment that a partition of the frame has rows of. Gives the rows as they read back."""
    write_frame(rows, f"{folder}/{table}", _FOR_QUERIES, by=["fragment"])
    return read_frame(rows.sparkSession, f"{folder}/{table}", rows.schema)


def in_ranges(rows: DataFrame, count: int, table: str, cores: int) -> DataFrame:
    """Gives each task a run of fragments and their nodes, so that a large fragment is shared among several."""
    tasks = max(count // TASK_ROWS + 1, min(cores, 16 * count // TASK_ROWS))
    return rows.repartitionByRange(tasks, "fragment", OWNER[table]) if tasks > 1 else rows.coalesce(1)


class EdgeCounts(NamedTuple):
    layout: Layout
    by_type: np.ndarray  # as `Catalog.with_edges` takes them
    label_pairs: list[list[int]]


def count_edges(edges: DataFrame, node_sizes: list[int], types: int) -> EdgeCounts:
    """All counts come from one query, as rows that say what they are `of`, with a `key` and its `count`."""
    keys = ", ".join(f"'{of}', bigint({key})" for of, key in _KEYS.items())
    is_directed = DIRECTION not in edges.columns
    grouped = edges.groupBy("fragment", "dst_fragment", "type", *[DIRECTION] * (not is_directed)).count()
    grouped = grouped.withColumn(DIRECTION, F.lit(DIRECTED)) if is_directed else grouped
    few = grouped.selectExpr(f"stack({len(_KEYS)}, {keys}) AS (of, key)", "count").groupBy("of", "key")
    pairs = edges.selectExpr("'pair' AS of", f"{_PAIR} AS key").groupBy("of", "key").count()
    # A word has a bit for each of 64 nodes, which leaves Spark so many times fewer groups.
    ends = edges.where("fragment != dst_fragment").selectExpr("stack(2, src, dst) AS node")
    words = ends.groupBy(F.shiftright("node", 6)).agg(F.expr("bit_or(shiftleft(1L, node & 63)) AS bits"))
    parts = [
        few.agg(F.expr("sum(count) AS count")),
        pairs.orderBy(F.desc("count"), "key").limit(LISTED_PAIRS),
        words.selectExpr("'boundary' AS of", "0L AS key", "coalesce(sum(bit_count(bits)), 0) AS count"),
    ]
    rows = to_arrow(union_frames(parts)).sort_by([("count", "descending"), ("key", "ascending")])

    def of(name: str) -> list[np.ndarray]:
        return [column.to_numpy() for column in rows.filter(pc.field("of") == name).columns[1:]]

    def by_key(name: str, keys: int) -> np.ndarray:
        key, count = of(name)
        return np.bincount(key, count, keys).astype(np.int64)

    pair, count = of("pair")
    outgoing, incoming = (by_key(name, len(node_sizes)).tolist() for name in ("outgoing", "incoming"))
    layout = Layout(node_sizes, outgoing, int(by_key("cut", 2)[1]), int(by_key("boundary", 1)[0]), incoming)
    by_type = by_key("type", 3 * (types + 1)).reshape(-1, 3)
    return EdgeCounts(layout, by_type, np.column_stack([*np.divmod(pair, 2**32), count]).tolist())
