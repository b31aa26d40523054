"""Small moves on DataFrames."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache, reduce
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, Observation
from pyspark.sql import functions as F

from strongsim.spark.runtime.parquet import write_frame
from strongsim.spark.runtime.session import is_connect, version

Batches = Iterator[pa.RecordBatch]


def in_tables(batches: Iterable[pa.RecordBatch], size: int) -> Iterator[pa.Table]:
    """Spark's small batches, joined into tables of about `size` bytes."""
    held, total = [], 0
    for batch in batches:
        held.append(batch)
        total += batch.nbytes
        if total >= size:
            yield pa.Table.from_batches(held)
            held, total = [], 0
    if held:
        yield pa.Table.from_batches(held)


def stacked(frames: Iterable[DataFrame]) -> DataFrame:
    return reduce(lambda above, below: above.unionByName(below), frames)


def observing(frame: DataFrame, *aggregates: str) -> tuple[DataFrame, Callable[[], list[Any]]]:
    """The frame, and a way to ask for the values of some SQL aggregates once it has been written."""
    columns = {f"value{place}": F.expr(f"{each} AS value{place}") for place, each in enumerate(aggregates)}

    @cache
    def computed() -> list[Any]:
        return list(frame.agg(*columns.values()).collect()[0])

    if is_connect(spark := frame.sparkSession) and version(spark) < (4, 0):  # which cannot observe a write
        return frame, computed
    seen = Observation()
    # What an older server has observed does not reach a newer client.
    return frame.observe(seen, *columns.values()), lambda: list(map(seen.get.get, columns)) if seen.get else computed()


def appended(frame: DataFrame, folder: str) -> int:
    """Adds the rows to a folder of Parquet files, and counts them."""
    frame, seen = observing(frame, "count(*)")
    write_frame(frame, folder)
    return int(seen()[0])
