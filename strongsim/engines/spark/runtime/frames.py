"""Helpers that stack, observe and write DataFrames, and regroup their Arrow batches."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, Observation
from pyspark.sql import functions as F

from strongsim.engines.spark.runtime.parquet_frames import write_frame
from strongsim.engines.spark.runtime.session import is_connect, version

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


def union_frames(frames: Iterable[DataFrame]) -> DataFrame:
    """Joins them in halves, since Spark analyses the whole plan again at every step."""
    middle = len(frames := list(frames)) // 2
    return union_frames(frames[:middle]).unionByName(union_frames(frames[middle:])) if middle else frames[0]


def observe(frame: DataFrame, *aggregates: str) -> tuple[DataFrame, Callable[..., list[Any]]]:
    """The frame, and a way to ask for the values of some SQL aggregates once it has been written.

    Where Spark cannot observe the write, they are computed from the frame, or from a cheaper one with the same rows.
    """
    columns = {f"value{place}": F.expr(f"{each} AS value{place}") for place, each in enumerate(aggregates)}
    can_observe = not is_connect(spark := frame.sparkSession) or version(spark) >= (4, 0)
    seen = Observation()

    @cache
    def values(same_rows: DataFrame = frame) -> list[Any]:
        # What an older server has observed does not reach a newer client.
        if can_observe and (observed := seen.get):
            return [observed[name] for name in columns]
        return list(same_rows.agg(*columns.values()).collect()[0])

    return frame.observe(seen, *columns.values()) if can_observe else frame, values


def runs_of(batches: Iterable[pa.RecordBatch], column: int | str) -> Iterator[tuple[int, pa.RecordBatch]]:
    """Cuts batches wherever a column of integers changes, and gives each run with its value."""
    for batch in filter(len, batches):
        keys = batch.column(column).to_numpy()
        starts = [0, *(np.flatnonzero(keys[1:] != keys[:-1]) + 1)]
        for start, stop in zip(starts, [*starts[1:], len(batch)], strict=True):
            yield int(keys[start]), batch[start:stop]


def append_rows(frame: DataFrame, folder: str) -> int:
    """Adds the rows to a folder of Parquet files, and counts them."""
    frame, seen = observe(frame, "count(*)")
    write_frame(frame, folder)
    return int(seen()[0])
