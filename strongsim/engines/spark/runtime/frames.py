"""Reads, writes and combines DataFrames, in the same way whatever the version and the settings of Spark."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.types import StructType

from strongsim.store.folders.files import Files, escape_glob

Batches = Iterator[pa.RecordBatch]
NO_SKIPPING = {"ignoreMissingFiles": "false", "ignoreCorruptFiles": "false"}
# Dates before 1582 and times before 1900 stay as Arrow has them. Spark 3.5 would refuse them.
READING = NO_SKIPPING | {"datetimeRebaseMode": "CORRECTED", "int96RebaseMode": "CORRECTED"}
_VERIFYING = {"parquet.page.verify-checksum.enabled": "true"}
_PLAIN_CALENDAR = {f"spark.sql.parquet.{kind}RebaseModeInWrite": "CORRECTED" for kind in ("datetime", "int96")}
# A task that may keep several files open does not first sort its rows by their sub-folders.
_UNSORTED = {"spark.sql.maxConcurrentOutputFileWriters": "32"}
# By default Parquet buffers a hundred rows before it looks at their size.
FOR_LARGE_CELLS = {
    "parquet.block.size": str(16 << 20),
    "parquet.page.size.row.check.min": "1",
    "parquet.page.size.row.check.max": "4",
    "parquet.enable.dictionary": "false",
}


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


def runs_of(batches: Iterable[pa.RecordBatch], column: int | str) -> Iterator[tuple[int, pa.RecordBatch]]:
    """Cuts batches wherever a column of integers changes, and gives each run with its value."""
    for batch in filter(len, batches):
        keys = batch.column(column).to_numpy()
        starts = [0, *(np.flatnonzero(keys[1:] != keys[:-1]) + 1)]
        for start, stop in zip(starts, [*starts[1:], len(batch)], strict=True):
            yield int(keys[start]), batch[start:stop]


def read_frame(spark: SparkSession, folder: str, schema: StructType | str | None = None) -> DataFrame:
    """A schema saves the job that would find it out."""
    reader = spark.read.options(**READING)
    return (reader if schema is None else reader.schema(schema)).parquet(escape_glob(folder))


def read_parts(
    spark: SparkSession, folder: str, parts: Sequence[str], schema: StructType | str | None = None
) -> DataFrame:
    """Reads these files of one table, by their paths within `folder`, and never others that have taken their place."""
    table = f"{folder}/{parts[0].partition('/')[0]}"
    reader = spark.read.options(**READING, **_VERIFYING, basePath=table)
    paths = [escape_glob(f"{folder}/{part}") for part in parts]
    return (reader if schema is None else reader.schema(schema)).parquet(*paths)


def read_binary(spark: SparkSession, paths: Iterable[str]) -> DataFrame:
    """The `path` and the `content` of each file that is not empty, in one scan."""
    reader = spark.read.format("binaryFile").options(recursiveFileLookup="true", **NO_SKIPPING)
    return reader.load(list(map(escape_glob, paths))).select("path", "content")


def write_frame(frame: DataFrame, folder: str, options: Mapping[str, str] = {}, by: Sequence[str] = ()) -> None:
    """Adds files to the folder, in a sub-folder for each value of the columns `by`."""
    writer = frame.write.options(**options).mode("append")
    has_dates = any(kind.startswith(("date", "timestamp")) for _, kind in frame.dtypes)
    with _settings(frame.sparkSession, (_PLAIN_CALENDAR if has_dates else {}) | (_UNSORTED if by else {})):
        (writer.partitionBy(*by) if by else writer).parquet(folder)


def count_rows(spark: SparkSession, files: Files, folder: str) -> int:
    """With a schema that names no column of theirs, only the files' footers are read."""
    return read_frame(spark, files.absolute(folder), "_none int").count() if files.exists(folder) else 0


@contextmanager
def _settings(spark: SparkSession, wanted: Mapping[str, str]) -> Iterator[None]:
    """A writer has no options for these, so the session's settings change while it runs."""
    conf = spark.conf
    earlier = {key: conf.get(key, None) for key, value in wanted.items() if conf.get(key) != value}
    try:
        for key in earlier:
            conf.set(key, wanted[key])
        yield
    finally:
        for key, value in earlier.items():
            conf.unset(key) if value is None else conf.set(key, value)
