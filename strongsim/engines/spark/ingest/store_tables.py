"""Has Spark write the tables of a store."""

from pyspark.sql import DataFrame

from strongsim.engines.spark.runtime.parquet_frames import read_frame, write_frame
from strongsim.store.fragments import INCOMING_COLUMNS, PARTITIONED_BY

TASK_ROWS = 4_000_000  # what one task holds in memory, if rows are narrow

# Small groups, so that the statistics of the sorted label columns let a query skip most of a file.
_FOR_QUERIES = {
    "parquet.block.size": str(2 << 20),
    **{f"parquet.enable.dictionary#{column}": "false" for column in ("node", "id", "src", "dst")},
}


def write_fragments(rows: DataFrame, folder: str, table: str) -> DataFrame:
    """Writes a file for each fragment that a partition of the frame has rows of. Gives the rows as they read back."""
    write_frame(rows, f"{folder}/{table}", _FOR_QUERIES, by=[PARTITIONED_BY[table][1]])
    return read_frame(rows.sparkSession, f"{folder}/{table}", rows.schema)


def in_ranges(rows: DataFrame, count: int, table: str, cores: int) -> DataFrame:
    """Gives each task a run of fragments and their nodes, so that a large fragment is shared among several."""
    tasks = max(count // TASK_ROWS + 1, min(cores, 16 * count // TASK_ROWS))
    node, fragment = PARTITIONED_BY[table]
    return rows.repartitionByRange(tasks, fragment, node) if tasks > 1 else rows.coalesce(1)


def write_incoming(edges: DataFrame, count: int, folder: str, cores: int) -> None:
    rows = in_ranges(edges.select(*INCOMING_COLUMNS), count, "incoming", cores)
    write_fragments(rows.sortWithinPartitions("dst"), folder, "incoming")
