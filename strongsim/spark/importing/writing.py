"""Has Spark write a table of a store."""

from pyspark.sql import DataFrame

from strongsim.spark.runtime.parquet import read_frame, write_frame

# Small groups, so that the statistics of the sorted label columns let a query skip most of a file.
_FOR_QUERIES = {
    "parquet.block.size": str(2 << 20),
    **{f"parquet.enable.dictionary#{column}": "false" for column in ("node", "id", "src", "dst")},
}


def written(rows: DataFrame, folder: str, order: tuple[str, ...]) -> DataFrame:
    """The rows as they read back."""
    write_frame(rows.sortWithinPartitions("fragment", *order), folder, _FOR_QUERIES, by=["fragment"])
    return read_frame(rows.sparkSession, folder, rows.schema)
