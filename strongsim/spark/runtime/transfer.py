"""Moves Arrow tables between the driver and Spark, and in and out of single cells."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import pyarrow as pa

from strongsim.errors import InputError
from strongsim.spark.runtime.session import version
from strongsim.spark.runtime.versions import client_version

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

_ROWS_PER_CELL = 100_000
_LITERAL_BYTES = 96 << 20  # a plan is one message, of 128 MiB at most


def to_arrow(frame: DataFrame) -> pa.Table:
    """Collects the whole frame on the driver."""
    from pyspark.sql.pandas.types import to_arrow_schema

    if _speaks_arrow():
        return frame.toArrow()
    cells = frame.mapInArrow(_packed, "cell binary").collect()
    tables = [unpack(row.cell) for row in cells]
    return pa.concat_tables(tables) if tables else to_arrow_schema(frame.schema).empty_table()


def in_parts(frame: DataFrame) -> Iterator[pa.Table]:
    """The same, a partition at a time."""
    return (unpack(row.cell) for row in frame.mapInArrow(_packed, "cell binary").toLocalIterator())


def from_arrow(spark: SparkSession, table: pa.Table) -> DataFrame:
    """A frame of the table's rows. Timestamps without a zone stay without one."""
    from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema

    schema = from_arrow_schema(table.schema, prefer_timestamp_ntz=True)
    if not table.num_rows:
        return spark.createDataFrame([], schema)
    if _speaks_arrow() and _takes_tables(spark):
        return spark.createDataFrame(table, schema)
    table = table.cast(to_arrow_schema(schema))
    cells = [pack(table.slice(start, _ROWS_PER_CELL)) for start in range(0, table.num_rows, _ROWS_PER_CELL)]
    return _of_cells(spark, cells).mapInArrow(_unpacked, schema)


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


def _of_cells(spark: SparkSession, cells: list[bytes]) -> DataFrame:
    from pyspark.sql import functions as F

    if _takes_tables(spark):
        return spark.createDataFrame([(cell,) for cell in cells], "cell binary")
    if sum(map(len, cells)) > _LITERAL_BYTES:
        raise InputError(
            f"This pyspark cannot send a large table to the older Spark {spark.version}. "
            "Run: pip install 'pyspark[connect]=={}.{}.*', or give --gather-limit 0.".format(*version(spark))
        )
    return spark.range(1, numPartitions=1).select(F.explode(F.array(*map(F.lit, cells))).alias("cell"))


def _packed(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        yield pa.record_batch({"cell": [pack(pa.Table.from_batches([batch]))]})


def _unpacked(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        for cell in batch.column("cell"):
            yield from unpack(cell.as_py()).to_batches()
