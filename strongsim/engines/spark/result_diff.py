"""What has changed between two results that are too large for the driver. See `incremental/result_diff.py`."""

from collections.abc import Iterable, Iterator

import pyarrow as pa
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F
from pyspark.sql.types import StringType, StructField, StructType

from strongsim.engines.spark.frame_rows import FrameRows
from strongsim.engines.spark.runtime.transfer import from_arrow, to_arrow
from strongsim.engines.spark.runtime.workspace import Workspace
from strongsim.expressions.values.coercion import coerce_for_comparison
from strongsim.incremental.result_diff import CHANGES, Compared
from strongsim.operators.steps import comparable
from strongsim.results.found_rows import Rows
from strongsim.results.tables import ResultTables


def compare_matches(work: Workspace, earlier: ResultTables, new: ResultTables) -> Compared:
    old = _summaries(work, earlier).toDF("earlier_match_id", "high", "low", "earlier_content")
    change = (
        F.when(F.isnull("earlier_match_id"), "added")
        .when(F.isnull("match_id"), "removed")
        .when(F.col("content") == F.col("earlier_content"), "same")
        .otherwise("changed")
    )
    both = _summaries(work, new).join(old, ["high", "low"], "full")
    rows, _ = write_rows(work, both.select(change.alias("change"), "match_id", "earlier_match_id"))
    counts = dict(map(tuple, rows.table().groupBy("change").count().collect()))
    return Compared({"changes": rows}, {name: counts.get(name, 0) for name in CHANGES})


def compare_rows(work: Workspace, earlier: Rows, new: Rows) -> Compared:
    old, now = (_frame(work, each.table()) for each in (earlier, new))
    own = {name: F.col("`" + name.replace("`", "``") + "`") for name in old.columns}
    old = old.select(*(own.get(each.name, F.lit(None).cast(each.dataType)).alias(each.name) for each in now.schema))
    tables = {"added": write_rows(work, _beyond(now, old)), "removed": write_rows(work, _beyond(old, now))}
    return Compared(
        {name: rows for name, (rows, _) in tables.items()}, {name: size for name, (_, size) in tables.items()}
    )


def write_rows(work: Workspace, frame: DataFrame) -> tuple[FrameRows, int]:
    """The frame's rows in scratch space, and their number."""
    work = work.child()
    count = work.write(frame, folder := work.new_folder("rows"))
    return FrameRows.in_scratch(work, folder, is_sorted=False), count


def _frame(work: Workspace, table: DataFrame | pa.Table) -> DataFrame:
    return from_arrow(work.spark, table) if isinstance(table, pa.Table) else table


def _beyond(own: DataFrame, others: DataFrame) -> DataFrame:
    """The rows that are left once each of the others has struck out one that equals it."""
    if own.dtypes == others.dtypes:
        return own.exceptAll(others)
    one, other = _add_row_keys(own, others), _add_row_keys(others, own)
    left = one.join(other, ["key", "occurrence"], "left_anti")
    return left.drop("key", "occurrence").toDF(*own.columns)


def _add_row_keys(own: DataFrame, others: DataFrame) -> DataFrame:
    """Adds a key that equal rows of both frames share whatever their types, and counts the rows of each key."""
    kinds, places = to_arrow(others.limit(0)).schema.types, range(len(own.columns))

    def keyed(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for rows in (pa.Table.from_batches([batch]) for batch in batches):
            for place, kind in zip(places, kinds, strict=True):
                key = coerce_for_comparison(comparable(rows[place]), pa.string() if pa.types.is_list(kind) else kind)
                rows = rows.append_column(f"key{place}", key.cast(pa.string()))
            yield from rows.to_batches()

    own, keys = own.toDF(*(f"column{place}" for place in places)), [f"key{place}" for place in places]
    schema = StructType([*own.schema, *(StructField(name, StringType()) for name in keys)])
    rows = own.mapInArrow(keyed, schema).select(*own.columns, F.array(*keys).alias("key"))
    return rows.withColumn("occurrence", F.row_number().over(Window.partitionBy("key").orderBy(F.lit(0))))


def _summaries(work: Workspace, tables: ResultTables) -> DataFrame:
    """For each match, a hash of its nodes and one of all its rows."""
    nodes, edges = (_frame(work, tables.table(name)) for name in ("nodes", "edges"))
    members = nodes.groupBy("match_id", "node_id").agg(
        F.expr("bit_xor(xxhash64(string(node_id), pattern_node)) AS row")
    )
    halves = (f"xxhash64({half}, string(node_id)) AS {name}" for half, name in enumerate(("high", "low")))
    links = edges.selectExpr("match_id", "0L", "0L", "xxhash64(string(src), string(dst), type, isnull(type))")
    rows = members.selectExpr("match_id", *halves, "row AS content").union(links)
    return rows.groupBy("match_id").agg(*(F.expr(f"bit_xor({name}) AS {name}") for name in ("high", "low", "content")))
