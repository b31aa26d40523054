"""Shuffles the rows of an import in packed cells, since Spark handles its own rows one at a time."""

from collections.abc import Callable, Iterator
from itertools import groupby

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql.pandas.types import from_arrow_schema

from strongsim.arrays import rows_within
from strongsim.engines.spark.runtime.exchange import keys_by_task
from strongsim.engines.spark.runtime.frames import Batches, runs_of
from strongsim.engines.spark.runtime.messages import CELL_BYTES, rows_by_address
from strongsim.engines.spark.runtime.transfer import pack, unpack

Step = Callable[[Batches], Batches]

RUN_BYTES = 32 << 20  # of rows, that a task handles at a time
CELLS = pa.schema({"bucket": pa.int32(), "cell": pa.binary()})


def map_frame(frame: DataFrame, step: Step, like: pa.Schema) -> DataFrame:
    return frame.mapInArrow(step, from_arrow_schema(like, prefer_timestamp_ntz=True))


def to_buckets(rows: pa.Table, bucket: np.ndarray, buckets: int) -> Batches:
    """Packs the rows, given each one's bucket. `repartition(buckets, "bucket")` then gives each bucket a task."""
    rows, a_cell = rows.combine_chunks(), rows_within(rows, CELL_BYTES)
    for number, own in rows_by_address(bucket):
        cells = [pack(rows.take(own[first : first + a_cell])) for first in range(0, len(own), a_cell)]
        yield pa.record_batch([[keys_by_task(buckets)[number]] * len(cells), cells], schema=CELLS)


def unpack_runs(cells: Batches, by: str = "bucket") -> Iterator[tuple[int, Batches]]:
    """For each run of cells that agree in a column, its value and their rows."""
    for value, runs in groupby(runs_of(cells, by), key=lambda run: run[0]):
        yield value, (rows for _, run in runs for cell in run["cell"] for rows in unpack(cell.as_py()).to_batches())
