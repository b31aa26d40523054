"""What has changed between two results that are too large for the driver. See `incremental/` for the rules."""

from collections.abc import Iterable, Iterator

import pyarrow as pa
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import to_arrow_schema
from pyspark.sql.types import StringType, StructField, StructType

from strongsim.engines.spark import row_jobs
from strongsim.engines.spark.frame_rows import FrameRows
from strongsim.engines.spark.runtime.transfer import from_arrow, to_arrow
from strongsim.engines.spark.runtime.workspace import Workspace
from strongsim.expressions.values.coercion import coerce_for_comparison
from strongsim.incremental.match_diff import CHANGES, EDGE_COLUMNS, PAIR_COLUMNS, Comparison, names_beside_pairs
from strongsim.incremental.result_diff import Compared
from strongsim.operators.steps import comparable
from strongsim.results.found_rows import Rows
from strongsim.results.tables import ResultTables

_PAIR = PAIR_COLUMNS[:2]


def compare_matches(work: Workspace, given: Comparison) -> Compared:
    node_rows = [_frame(work, each.table("nodes")) for each in (given.earlier, given.new)]
    nodes = _in_one_type(*(each.select("match_id", "pattern_node", "node_id", "is_center") for each in node_rows))
    edges = _in_one_type(*(_edge_rows(work, each, given) for each in (given.earlier, given.new)))
    old, new = (work.keep(_summaries(*own, given.has_centers)) for own in zip(nodes, edges, strict=True))
    old = old.toDF(*(f"earlier_{name}" for name in old.columns))
    centers = [each.where("is_center").select("match_id", "node_id") for each in nodes]
    by_center = centers[0].toDF(_PAIR[1], "node_id").join(centers[1], "node_id")
    by_nodes = old.join(new, F.expr("high = earlier_high AND low = earlier_low"))
    pairs = by_center.select(*_PAIR).union(by_nodes.select(*_PAIR)).distinct()
    change = (
        F.when(F.isnull("earlier_match_id"), "added")
        .when(F.isnull("match_id"), "removed")
        .when(F.col("content") == F.col("earlier_content"), "same")
        .otherwise("changed")
    )
    both = new.join(pairs, _PAIR[0], "left").join(old, _PAIR[1], "full")
    center = F.coalesce("center", "earlier_center").alias("center")
    tables = {"changes": write_rows(work, both.select(change.alias("change"), *_PAIR, center))}
    changes = tables["changes"][0].unordered()
    listed = changes.where("change IN ('changed', 'removed')").select(*_PAIR)
    for name, sides in (("changed_nodes", [each.drop("is_center") for each in nodes]), ("changed_edges", edges)):
        tables[name] = write_rows(work, _differences(listed, *sides))
    # A match in several pairs counts once, and as changed if any of them is.
    each_match = changes.groupBy("match_id", F.expr("if(match_id IS NULL, earlier_match_id, NULL)"))
    counts = dict(map(tuple, each_match.agg(F.min("change").alias("change")).groupBy("change").count().collect()))
    return _compared(tables, {name: counts.get(name, 0) for name in CHANGES})


def compare_rows(work: Workspace, earlier: Rows, new: Rows) -> Compared:
    old, now = (_frame(work, each.table()) for each in (earlier, new))
    old = _with_columns(old, now)
    tables = {"added": write_rows(work, _beyond(now, old)), "removed": write_rows(work, _beyond(old, now))}
    return _compared(tables, {name: size for name, (_, size) in tables.items()})


def write_rows(work: Workspace, frame: DataFrame) -> tuple[FrameRows, int]:
    """The frame's rows in scratch space, and their number."""
    work = work.child()
    count = work.write(frame, folder := work.new_folder("rows"))
    return FrameRows.in_scratch(work, folder, is_sorted=False), count


def _compared(tables: dict[str, tuple[FrameRows, int]], counts: dict[str, int]) -> Compared:
    return Compared({x: rows for x, (rows, _) in tables.items()}, counts, {x: size for x, (_, size) in tables.items()})


def _column(name: str) -> Column:
    return F.col("`" + name.replace("`", "``") + "`")


def _with_columns(rows: DataFrame, like: DataFrame) -> DataFrame:
    """The columns of another frame, which are null where these rows lack them."""
    own = {name: _column(name) for name in rows.columns}
    return rows.select(*(own.get(x.name, F.lit(None).cast(x.dataType)).alias(x.name) for x in like.schema))


def _in_one_type(old: DataFrame, new: DataFrame) -> list[DataFrame]:
    """Both with the new one's columns, in types and spellings in which they can be compared."""
    if (old := _with_columns(old, new)).dtypes == new.dtypes:
        return [old, new]

    def convert(kinds: list[pa.DataType], rows: pa.Table) -> pa.Table:
        return pa.table(list(map(coerce_for_comparison, rows.columns, kinds)), rows.column_names)

    def converted(frame: DataFrame, other: DataFrame) -> DataFrame:
        kinds = to_arrow(other.limit(0)).schema.types
        schema = row_jobs.spark_schema(convert(kinds, to_arrow(frame.limit(0))).schema)
        like = to_arrow_schema(schema)
        return frame.mapInArrow(
            lambda batches: row_jobs.as_batches((convert(kinds, pa.Table.from_batches([x])) for x in batches), like),
            schema,
        )

    return [converted(old, new), converted(new, old)]


def _edge_rows(work: Workspace, tables: ResultTables, given: Comparison) -> DataFrame:
    """The evidence, with the edges that are paths; or else the edges."""
    edges = _frame(work, tables.table("edges"))
    if not given.with_evidence:
        return edges
    evidence = _frame(work, tables.table("evidence"))
    evidence = evidence.select(*map(_column, dict.fromkeys(["match_id", *EDGE_COLUMNS, *evidence.columns])))
    known = evidence.where("type IS NULL").select("match_id", "src", "dst")
    paths = edges.where("type IS NULL").join(known, ["match_id", "src", "dst"], "left_anti")
    return evidence.union(_with_columns(paths, evidence)) if given.has_paths else evidence


def _differences(pairs: DataFrame, old: DataFrame, new: DataFrame) -> DataFrame:
    """For each pair, the rows that one of its matches has more often than the other."""
    names, places = names_beside_pairs(new.columns[1:]), [f"_{place}" for place in range(len(new.columns) - 1)]
    after, before = (
        x.toDF(key, *places).join(pairs, key).select(*_PAIR, *places) for x, key in zip((new, old), _PAIR, strict=True)
    )
    sides = {"added": after.exceptAll(before), "removed": before.exceptAll(after)}
    came, went = (rows.select(*_PAIR, F.lit(change), *places) for change, rows in sides.items())
    return came.union(went).toDF(*PAIR_COLUMNS, *names)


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


def _summaries(nodes: DataFrame, edges: DataFrame, has_centers: bool) -> DataFrame:
    """For each match, a hash of its nodes, one of all its rows, and its least center. With no centers, any two pair."""

    def row_hash(rows: DataFrame) -> DataFrame:
        parts = [part for column in map(_column, rows.columns[1:]) for part in (column, column.isNull())]
        return rows.select("match_id", F.xxhash64(*parts).cast("decimal(38, 0)").alias("row"))

    content = (
        row_hash(nodes.drop("is_center")).union(row_hash(edges)).groupBy("match_id").agg(F.sum("row").alias("content"))
    )
    members = nodes.groupBy("match_id", "node_id").agg(F.max("is_center").alias("is_center"))
    halves = (f"bit_xor(xxhash64({k}, node_id)) * {int(has_centers)} AS {x}" for k, x in enumerate(("high", "low")))
    facts = members.groupBy("match_id").agg(*map(F.expr, [*halves, "min(if(is_center, node_id, null)) AS center"]))
    return facts.join(content, "match_id")
