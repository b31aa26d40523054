"""Moves Arrow tables between the driver and Spark, and in and out of single cells."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import pyarrow as pa

from strongsim.engines.spark.runtime.session import version
from strongsim.engines.spark.runtime.versions import client_version
from strongsim.errors import InputError

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

_PART_BYTES = 16 << 20  # a part travels inside its task, which may have 128 MiB on a cluster
_JVM_FIELD_BYTES = 8  # the least that a value takes in one of Spark's rows
_LITERAL_BYTES = 96 << 20  # a plan is one message, of 128 MiB at most


def to_arrow(frame: DataFrame) -> pa.Table:
    """Collects the whole frame on the driver."""
    from pyspark.sql.pandas.types import to_arrow_schema

    if _speaks_arrow():
        return frame.toArrow()
    tables = [unpack(row.cell).rename_columns(frame.columns) for row in _as_cells(frame).collect()]
    return pa.concat_tables(tables) if tables else to_arrow_schema(frame.schema).empty_table()


def in_parts(frame: DataFrame) -> Iterator[pa.Table]:
    """Brings a frame's rows to the driver, a partition at a time."""
    return (unpack(row.cell).rename_columns(frame.columns) for row in _as_cells(frame).toLocalIterator())


def from_arrow(spark: SparkSession, table: pa.Table, in_one_partition: bool = False) -> DataFrame:
    """A frame of the table's rows, however many and however chunked. Timestamps without a zone stay without one.

    Every table reaches Spark through here. `in_one_partition` keeps the rows together and in order. Coalescing the
    frame afterwards would put the whole table into one task's message.
    """
    from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema

    schema = from_arrow_schema(table.schema, prefer_timestamp_ntz=True)
    is_small = table.nbytes + _JVM_FIELD_BYTES * len(table) * (table.num_columns + 2) <= _PART_BYTES
    if not len(table) or (is_small and _speaks_arrow() and _takes_tables(spark)):
        # createDataFrame stops at the first empty chunk, without a word.
        frame = spark.createDataFrame(table.combine_chunks() if len(table) else [], schema)
        return frame.coalesce(1) if in_one_partition else frame
    cells = _cell_frame(spark, [pack(part) for part in _split(table.cast(to_arrow_schema(schema)))])
    if in_one_partition:
        cells = cells.repartition(1).sortWithinPartitions("place")
    return cells.mapInArrow(_unpack_batches, schema)


def pack(table: pa.Table) -> bytes:
    """The table as one binary cell, which Spark limits to 2 GiB.

    >>> unpack(pack(pa.table({"node": [3, 1]}))).to_pydict()
    {'node': [3, 1]}
    """
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return sink.getvalue().to_pybytes()


def unpack(cell: bytes | bytearray | pa.Buffer) -> pa.Table:
    return pa.ipc.open_stream(pa.py_buffer(cell)).read_all()


def _speaks_arrow() -> bool:
    """Spark 3.5 takes and gives Arrow only through mapInArrow."""
    from pyspark.sql import DataFrame

    return hasattr(DataFrame, "toArrow")


def _takes_tables(spark: SparkSession) -> bool:
    """From 4.1 a Connect client sends rows in a way that older servers refuse."""
    return client_version() < (4, 1) or version(spark) >= (4, 1)


def _split(table: pa.Table) -> list[pa.Table]:
    """Halves the table until each part is small, since its rows may differ greatly in size."""
    if table.nbytes <= _PART_BYTES or len(table) == 1:
        return [table.combine_chunks()]
    return _split(table[: len(table) // 2]) + _split(table[len(table) // 2 :])


def _cell_frame(spark: SparkSession, cells: list[bytes]) -> DataFrame:
    """The cells with their places, each in a partition of its own."""
    from pyspark.sql import functions as F

    from strongsim.engines.spark.runtime.frames import union_frames

    if _takes_tables(spark):
        rows = (spark.createDataFrame([row], "place int, cell binary") for row in enumerate(cells))
        # From Spark 4.1 on, a union of frames that each have one partition is one partition too.
        return union_frames(each.coalesce(2) for each in rows)
    if sum(map(len, cells)) > _LITERAL_BYTES:
        raise InputError(
            f"This pyspark cannot send a large table to the older Spark {spark.version}. "
            "Run: pip install 'pyspark[connect]=={}.{}.*', or give --gather-limit 0.".format(*version(spark))
        )
    return spark.range(1, numPartitions=1).select(F.posexplode(F.array(*map(F.lit, cells))).alias("place", "cell"))


def _as_cells(frame: DataFrame) -> DataFrame:
    """Spark 3.5's mapInArrow would misread a dot in a column's name."""
    return frame.toDF(*(f"c{place}" for place in range(len(frame.columns)))).mapInArrow(_pack_batches, "cell binary")


def _pack_batches(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        yield pa.record_batch({"cell": [pack(pa.Table.from_batches([batch]))]})


def _unpack_batches(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        for cell in batch.column("cell"):
            yield from unpack(cell.as_py()).to_batches()
