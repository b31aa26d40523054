"""A query of several parts on Spark. The rows between them are scratch files, of which the driver sees only seeds."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import to_arrow_schema

from strongsim.engines.spark import row_jobs
from strongsim.engines.spark.frame_rows import FrameRows
from strongsim.engines.spark.runtime.exchange import keys_by_task
from strongsim.engines.spark.runtime.frames import Batches, in_tables, union_frames
from strongsim.engines.spark.runtime.transfer import from_arrow, to_arrow
from strongsim.engines.spark.runtime.workspace import Workspace
from strongsim.language import expression_tree as ex
from strongsim.operators import sources
from strongsim.operators.part import Part
from strongsim.planner import logical
from strongsim.record import Record
from strongsim.results.found_rows import Found
from strongsim.search.find_plan import FindPlan
from strongsim.search.seeds import seed_search
from strongsim.store.catalog import Catalog

_TABLE_BYTES = 8 << 20
_SIDE, _KEY = "_side", "_key"

_Source = Callable[[Iterator[pa.Table]], Iterator[pa.Table]]  # a part's source, for the rows of one task


@dataclass(frozen=True)
class _Rows:
    """The rows of a part that is not the last. Their columns have the planner's names."""

    frame: DataFrame
    count: int
    owner: object = None  # of their files, which go with it

    @property
    def empty(self) -> pa.Table:
        return to_arrow_schema(self.frame.schema).empty_table()


def find(work: Workspace, catalog: Catalog, plan: Part, search: Callable[[FindPlan], Found], record: Record) -> Found:
    rows = _Run(work, catalog, search, record, {}).write(plan)
    return Found(FrameRows.in_scratch(work, rows.folder, plan.physical.is_sorted), rows.count, [], [], [])


@dataclass(frozen=True)
class _Run:
    work: Workspace
    catalog: Catalog
    search: Callable[[FindPlan], Found]
    record: Record
    arguments: Mapping[ex.Produced, _Rows]

    @property
    def _task_rows(self) -> int:
        return min(row_jobs.TASK_ROWS, self.work.task_limit)

    def write(self, part: Part) -> row_jobs.ScratchRows:
        """Tasks run the source, and as much of the first grouping, sort or slice as they can. Spark does the rest."""
        given, source = self._open(part)
        no_rows = given.empty
        part = replace(part, inputs=())  # which no task needs
        like = pa.concat_tables(_partly(part, source, iter([no_rows])))[:0]
        schema, folder = row_jobs.spark_schema(like.schema), self.work.new_folder("rows")
        with self.record.step("find"):
            made = given.frame.mapInArrow(partial(_task, part, source, no_rows.schema, to_arrow_schema(schema)), schema)
            rows = row_jobs.ScratchRows(folder, self.work.write(made, folder), like.schema)
            return row_jobs.run_steps(self.work, part, rows, self._task_rows)

    def _read(self, part: Part) -> _Rows:
        if not isinstance(part, FindPlan):
            rows = self.write(part)
            return _Rows(rows.frame(self.work).toDF(*rows.schema.names), rows.count)
        found = self.search(part)
        assert isinstance(found.rows, FrameRows)
        return _Rows(found.rows.unordered(), found.size, found.rows)

    def _open(self, part: Part) -> tuple[_Rows, _Source]:
        """The rows that a part's tasks get, and their source."""
        alone = replace(part, inputs=())
        match source := part.source:
            case logical.Join():
                return self._join(part, source)
            case logical.Union():
                branches = list(map(self._read, part.inputs))
                schema = sources.union_schema(part, [each.empty.schema for each in branches])
                kinds = row_jobs.spark_schema(schema)
                frames = (x.frame.select(*(F.col(y.name).cast(y.dataType) for y in kinds)) for x in branches)
                rows = _Rows(union_frames(frames), sum(each.count for each in branches), branches)
            case logical.Unwind():
                return self._read(part.inputs[0]), partial(_unwind, alone)
            case logical.Argument(key):
                rows = self.arguments[key]
            case _:
                rows = _Rows(from_arrow(self.work.spark, sources.ONE_ROW, in_one_partition=True), 1)
        return rows, partial(_pass_on, alone)

    def _join(self, part: Part, join: logical.Join) -> tuple[_Rows, _Source]:
        """Each task gets the rows of some keys, those of the left side first. Without keys it gets all of one side."""
        left, alone = self._read(part.inputs[0]), replace(part, inputs=())
        run = replace(self, arguments={**self.arguments, join.key: left}) if join.key else self
        right = run._read(seed_search(part, partial(self._seeds, alone, left), self.catalog))
        sides, empties = (left, right), [left.empty, right.empty]
        frames = [each.frame.toDF(*(f"_{k}{name}" for name in each.frame.columns)) for k, each in enumerate(sides)]
        tasks = -(-(left.count + right.count) // self._task_rows)
        tasks = max(tasks, self.work.parallelism) if tasks > 1 or left.count * right.count > self._task_rows else 1
        if tasks > 1 and sources.join_keys(join):
            frames = [_with_keys(alone, empties, k, frame) for k, frame in enumerate(frames)]
        elif tasks > 1:
            copied = 1 if join.is_optional or right.count <= left.count else 0  # a left row must know all its partners
            tasks = max(1, min(tasks, sides[1 - copied].count))
            keys = F.array(*map(F.lit, keys_by_task(tasks)))
            one = F.element_at(
                keys, ((F.monotonically_increasing_id() + F.spark_partition_id()) % tasks + 1).cast("int")
            )
            frames = [x.withColumn(_KEY, F.explode(keys) if k == copied else one) for k, x in enumerate(frames)]
        first, second = (frame.withColumn(_SIDE, F.lit(k)) for k, frame in enumerate(frames))
        both = first.unionByName(second, allowMissingColumns=True)
        both = (both.repartition(tasks, _KEY).drop(_KEY) if tasks > 1 else both.coalesce(1)).sortWithinPartitions(_SIDE)
        return _Rows(both, left.count + right.count, sides), partial(_join, alone, empties)

    def _seeds(self, part: Part, left: _Rows, value: ex.Expression) -> pa.ChunkedArray | None:
        """The distinct nodes that a value takes in the left rows, unless they are too many to send to each task."""
        most = self.work.task_limit // 4
        if isinstance(value, ex.Input):
            nodes = left.frame.select(part.physical.names[value])
        else:
            nodes = left.frame.mapInArrow(partial(_evaluate, part, value, left.empty.schema), "node int")
        with self.record.step("find"):
            seeds = to_arrow(nodes if left.count <= min(most, self._task_rows) else nodes.distinct().limit(most + 1))
        return seeds[0] if len(seeds) <= most else None


def _partly(part: Part, source: _Source, tables: Iterator[pa.Table]) -> Iterator[pa.Table]:
    steps = [part.physical.steps[0].partial()]  # type: ignore[union-attr]
    pipeline = part.pipeline(steps, is_last=part.is_plain, of_source=True)
    for rows in source(tables):
        yield from pipeline.add(rows)
        if pipeline.has_enough:
            break
    yield from pipeline.rest()


def _task(part: Part, source: _Source, given: pa.Schema, made: pa.Schema, batches: Batches) -> Batches:
    tables = (rows.cast(given) for rows in in_tables(batches, _TABLE_BYTES))
    return row_jobs.as_batches(_partly(part, source, tables), made)


def _pass_on(part: Part, tables: Iterator[pa.Table]) -> Iterator[pa.Table]:
    return (part.physical.first(part.evaluator(rows)) for rows in tables)


def _unwind(part: Part, tables: Iterator[pa.Table]) -> Iterator[pa.Table]:
    return (items for rows in tables for items in sources.unwind(part, rows))


def _join(part: Part, empties: Sequence[pa.Table], tables: Iterator[pa.Table]) -> Iterator[pa.Table]:
    def side(k: int, rows: pa.Table) -> pa.Table:
        return _own_columns(k, empties[k], rows).filter(pc.equal(rows[_SIDE], k))

    left, right = [empties[0]], empties[1]
    for rows in tables:
        left.append(side(0, rows))
        if len(right := side(1, rows)):
            break
    join = sources.HashJoin(part, pa.concat_tables(left))
    yield from join.probe(right)
    for rows in tables:
        yield from join.probe(side(1, rows))
    yield from join.rest()


def _with_keys(part: Part, empties: Sequence[pa.Table], k: int, frame: DataFrame) -> DataFrame:
    """Adds the key by which Spark brings the rows of the two sides together."""

    def keys(rows: pa.Table) -> pa.Array:
        return sources.key_column(part, _own_columns(k, empties[k], rows), empties[1 - k], k)

    def add(batches: Batches) -> Batches:
        return row_jobs.as_batches((x.append_column(_KEY, keys(x)) for x in in_tables(batches, _TABLE_BYTES)), like)

    empty = _Rows(frame, 0).empty
    like = to_arrow_schema(schema := row_jobs.spark_schema(empty.append_column(_KEY, keys(empty)).schema))
    return frame.mapInArrow(add, schema)


def _own_columns(k: int, empty: pa.Table, rows: pa.Table) -> pa.Table:
    return (
        rows.select([f"_{k}{name}" for name in empty.column_names])
        .rename_columns(empty.column_names)
        .cast(empty.schema)
    )


def _evaluate(part: Part, value: ex.Expression, given: pa.Schema, batches: Batches) -> Batches:
    for rows in in_tables(batches, _TABLE_BYTES):
        yield from pa.table(
            {"node": part.evaluator(rows.cast(given)).values(value).stored.cast(pa.int32())}
        ).to_batches()
