"""Has Spark write a table of a store."""

from pyspark.sql import DataFrame

from strongsim.folders.files import literal

# Small groups, so that the statistics of the sorted label columns let a query skip most of a file.
_FOR_QUERIES = {
    "parquet.block.size": str(2 << 20),
    **{f"parquet.enable.dictionary#{column}": "false" for column in ("node", "id", "src", "dst")},
}


def written(rows: DataFrame, folder: str, order: tuple[str, ...]) -> DataFrame:
    """The rows as they read back."""
    writer = rows.sortWithinPartitions("fragment", *order).write.options(**_FOR_QUERIES)
    writer.mode("append").partitionBy("fragment").parquet(folder)
    return rows.sparkSession.read.schema(rows.schema).parquet(literal(folder))
