"""Runs the operators on the rows of all tasks. Spark brings each group together and sorts, and tasks compute."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import takewhile

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema
from pyspark.sql.types import StructType

from strongsim.engines.spark.runtime.frames import Batches, in_tables, read_frame, write_frame
from strongsim.engines.spark.runtime.transfer import from_arrow, to_arrow
from strongsim.engines.spark.runtime.workspace import Workspace
from strongsim.operators.part import Part
from strongsim.operators.pipeline import check_rows
from strongsim.operators.steps import RANK, Compute, Convert, Grouping, Slice, Sorting, Step

TASK_ROWS = 1_000_000  # that one task groups or sorts
_TABLE_BYTES = 8 << 20
_PARTITION = 33  # the bit at which Spark's monotonic ids hold the number of the partition


@dataclass(frozen=True)
class ScratchRows:
    """Rows in a folder of scratch space."""

    folder: str
    count: int
    schema: pa.Schema

    def frame(self, work: Workspace) -> DataFrame:
        """Its columns go by their positions, so that users' names never enter an expression."""
        return read_frame(work.spark, self.folder, spark_schema(self.schema)).toDF(*map(self.column, self.schema.names))

    def column(self, name: str) -> str:
        return f"_{self.schema.get_field_index(name)}"


def spark_schema(schema: pa.Schema) -> StructType:
    return from_arrow_schema(schema, prefer_timestamp_ntz=True)


def as_batches(tables: Sequence[pa.Table] | Batches, schema: pa.Schema) -> Batches:
    return (batch for rows in tables for batch in rows.cast(schema).to_batches())


def run_steps(work: Workspace, plan: Part, rows: ScratchRows, most_rows: int) -> ScratchRows:
    """From the rows that the tasks have partly merged, to the result. A task takes about `most_rows` of them."""
    steps = list(plan.physical.steps)
    cut = steps[0]
    if plan.is_plain and isinstance(cut, Slice) and not cut.skip and 0 < rows.count <= (cut.end or rows.count):
        steps = []
    while steps:
        if rows.count <= most_rows:
            rows, steps = _run(work, plan, rows, rows.frame(work).coalesce(1) if rows.count else None, steps), []
            continue
        merge, *rest = steps
        rowwise = list(takewhile(lambda step: isinstance(step, Compute | Convert) or step == Slice(), rest))
        steps = rest[len(rowwise) :]
        after = [*rowwise, *(each.partial() for each in steps[:1])]  # type: ignore[union-attr]
        if isinstance(merge, Grouping):
            keys = list(map(rows.column, merge.keys(rows.schema.names)))
            tasks = max(work.parallelism, -(-rows.count // most_rows))
            frame = rows.frame(work).repartition(tasks, *keys) if keys else rows.frame(work).coalesce(1)
            rows = _run(work, plan, rows, frame, [merge, *after], is_last=not steps)
        else:
            assert isinstance(merge, Sorting | Slice)
            rows, ordered = _in_order(work, rows, merge)
            rows = _run(work, plan, rows, ordered, after, is_last=not steps)
    check_rows(rows.count, plan.most_rows, plan.is_result)
    return rows


def _in_order(work: Workspace, rows: ScratchRows, merge: Sorting | Slice) -> tuple[ScratchRows, DataFrame | None]:
    """The rows that a sort or a slice leaves, in order. The first value only describes their columns."""
    frame, cut, names = rows.frame(work), merge, rows.schema.names
    if isinstance(merge, Sorting):
        cut, names, keys = merge.cut, merge.rest(rows.schema), merge.keys(rows.schema).items()
        order = [(F.desc_nulls_first if descends else F.asc_nulls_last)(rows.column(name)) for name, descends in keys]
        frame = frame.orderBy(*order).select(*map(rows.column, names))
    own = [rows.schema.field(name) for name in names]
    ranked = replace(rows, schema=pa.schema([*own, pa.field(RANK if RANK not in names else f"{RANK}_", pa.int64())]))
    frame = frame.select("*", F.monotonically_increasing_id())
    assert isinstance(cut, Slice)
    if cut == Slice():
        return ranked, frame

    # Spark's own OFFSET and LIMIT would bring all rows to one task, so the cut is found from each partition's count.
    ranked = replace(ranked, folder=work.new_folder("rows"))
    write_frame(frame.toDF(*ranked.schema.names), ranked.folder)
    frame, rank = ranked.frame(work), f"_{len(own)}"
    counts = to_arrow(frame.groupBy(F.shiftright(rank, _PARTITION).alias("task")).count()).sort_by("task")
    task, ends = counts["task"].to_numpy(), np.cumsum(counts["count"])

    def rank_at(place: int) -> int:
        at = min(int(np.searchsorted(ends, place, side="right")), len(ends) - 1)
        return (int(task[at]) << _PARTITION) + place - int(ends[at - 1] if at else 0)

    end = rows.count if cut.end is None else min(cut.end, rows.count)
    kept = frame.where(F.col(rank).between(rank_at(cut.skip), rank_at(end) - 1)) if cut.skip < end else None
    if isinstance(merge, Sorting):
        return ranked, kept and kept.orderBy(rank)
    return rows, kept and kept.drop(rank)


def _run(
    work: Workspace,
    plan: Part,
    given: ScratchRows,
    frame: DataFrame | None,
    steps: list[Step],
    is_last: bool = True,
) -> ScratchRows:
    """Runs the steps on each partition of a frame with the `given` columns. None is a frame of no rows."""
    of_nothing = pa.concat_tables(plan.pipeline(steps, is_last).run([given.schema.empty_table()]))
    schema, folder = spark_schema(of_nothing.schema), work.new_folder("rows")
    if frame is None:  # there must still be a file with the columns, and aggregates alone have a row
        made = from_arrow(work.spark, of_nothing, in_one_partition=True)
    else:
        task = partial(_task, plan, steps, is_last, given.schema, to_arrow_schema(schema))
        made = frame.toDF(*(f"_{place}" for place in range(len(given.schema)))).mapInArrow(task, schema)
    written = ScratchRows(folder, work.write(made, folder), of_nothing.schema)
    return written if written.count or frame is None or not is_last else _run(work, plan, written, None, [])


def _task(plan: Part, steps: list[Step], is_last: bool, given: pa.Schema, made: pa.Schema, rows: Batches) -> Batches:
    tables = (each.rename_columns(given.names).cast(given) for each in in_tables(rows, _TABLE_BYTES))
    return as_batches(plan.pipeline(steps, is_last).run(tables), made)
