"""What has changed between two results that are too large for the driver. See `refreshing/comparing.py`."""

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import NumericType

from strongsim.binding.engine import Rows
from strongsim.matching.tables import ResultTables
from strongsim.refreshing.engine import CHANGES, Compared
from strongsim.spark.query.frame_rows import FrameRows
from strongsim.spark.runtime.frames import appended
from strongsim.spark.runtime.transfer import from_arrow
from strongsim.spark.runtime.workspace import Workspace


def compare_matches(work: Workspace, earlier: ResultTables, new: ResultTables) -> Compared:
    old = _summaries(work, earlier).toDF("earlier_match_id", "high", "low", "earlier_content")
    change = (
        F.when(F.isnull("earlier_match_id"), "added")
        .when(F.isnull("match_id"), "removed")
        .when(F.col("content") == F.col("earlier_content"), "same")
        .otherwise("changed")
    )
    both = _summaries(work, new).join(old, ["high", "low"], "full")
    rows, _ = written(work, both.select(change.alias("change"), "match_id", "earlier_match_id"))
    counts = dict(map(tuple, rows.table().groupBy("change").count().collect()))
    return Compared({"changes": rows}, {name: counts.get(name, 0) for name in CHANGES})


def compare_rows(work: Workspace, earlier: Rows, new: Rows) -> Compared:
    old, now = (_frame(work, each.table()) for each in (earlier, new))
    own = {field.name: field.dataType for field in old.schema}
    sides: tuple[list[Column], list[Column]] = [], []
    for field in now.schema:
        kinds = own.get(field.name, field.dataType), field.dataType
        kind = "double" if all(isinstance(each, NumericType) for each in kinds) else "string"
        column = F.col("`" + field.name.replace("`", "``") + "`")
        for side, each in zip(sides, (column if field.name in own else F.lit(None), column), strict=True):
            side.append(each.cast(field.dataType if kinds[0] == kinds[1] else kind).alias(field.name))
    old, now = old.select(*sides[0]), now.select(*sides[1])
    tables = {"added": written(work, now.exceptAll(old)), "removed": written(work, old.exceptAll(now))}
    return Compared(
        {name: rows for name, (rows, _) in tables.items()}, {name: size for name, (_, size) in tables.items()}
    )


def written(work: Workspace, frame: DataFrame) -> tuple[FrameRows, int]:
    """The frame's rows in scratch space, and their number."""
    work = work.child()
    count = appended(frame, folder := work.new_folder("rows"))
    return FrameRows.in_scratch(work, folder, is_sorted=False), count


def _frame(work: Workspace, table: DataFrame | pa.Table) -> DataFrame:
    return from_arrow(work.spark, table) if isinstance(table, pa.Table) else table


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
