"""Merges, completes and numbers the nodes on Spark. The driver sees only counts and the label sets."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from strongsim.engines.spark.ingest.buckets import RUN_BYTES, map_frame
from strongsim.engines.spark.ingest.end_lookup import Ends
from strongsim.engines.spark.ingest.store_tables import TASK_ROWS
from strongsim.engines.spark.runtime.frames import Batches
from strongsim.engines.spark.runtime.transfer import from_arrow, unpack
from strongsim.engines.spark.runtime.workspace import Workspace
from strongsim.ingest import node_merge
from strongsim.ingest.pieces import Profile
from strongsim.ingest.schema import Schema
from strongsim.ingest.tally import EXAMPLES
from strongsim.store.catalog import IS_LISTED, MAX_LABEL_SETS

_ROW_BYTES = 32
_LOOKUP_BYTES = 20  # for each node, beside the bytes of an id that is text
_MOST_COPIED = 512 << 20  # bytes of nodes that every task may get, whatever the gather limit
_FEWEST_ROWS = 250_000  # of edges, for a bucket that only fills a core


def tasks_to_hold(rows: float, profile: Profile, table: str) -> int:
    width = max(1.0, profile.bytes[table] / max(profile.rows[table], 1) / _ROW_BYTES)
    return int(rows * width // TASK_ROWS) + 1


def distinct_nodes(work: Workspace, pieces: DataFrame, schema: Schema, profile: Profile) -> tuple[DataFrame, Ends, int]:
    """The nodes, with those that --dangling adds; the way to look up ends among them; and how many edges remain."""
    nodes = work.keep(_merge_frame(pieces, schema, profile))
    if schema.has_a_row_a_value and schema.columns("nodes"):
        nodes, schema = _with_single_values(nodes, schema)
    id_bytes = F.sum(F.octet_length("id") if schema.key == pa.string() else F.lit(0))
    totals = nodes.agg(F.count("*"), id_bytes, F.sum(F.greatest(F.col("_listed") - 1, F.lit(0))))
    known, known_bytes, repeats = (total or 0 for total in totals.collect()[0])
    if repeats and not schema.has_a_row_a_value:
        profile.tally.add("repeated_nodes", repeats, _least(nodes.where(F.col("_listed") > 1)))

    def ends_among(count: int, id_bytes: int) -> Ends:
        size = count * _LOOKUP_BYTES + id_bytes
        fit = size < min(2 * _ROW_BYTES * work.gather_limit, _MOST_COPIED) and work.hands_out(size)
        for_cores = min(work.parallelism, profile.rows["edges"] // _FEWEST_ROWS)
        buckets = max(size // RUN_BYTES + 1, tasks_to_hold(profile.rows["edges"] / 2, profile, "edges"), for_cores)
        return Ends(pieces.where("is_edges"), schema, buckets, fit)

    ends, edge_rows = ends_among(known, known_bytes), profile.rows["edges"]
    missing = work.keep(ends.missing(nodes))
    sums = missing.agg(F.count("*"), id_bytes, F.sum("count")).collect()[0]
    unknown, unknown_bytes, uses = (total or 0 for total in sums)
    if unknown and schema.dangling != "expected":
        node_merge.check_ends(
            schema, known, 2 * edge_rows, 2 * edge_rows - uses, lambda: (_least(nodes)[0], _least(missing)[0])
        )
        if schema.dangling == "drop":
            unnumbered = nodes.select("id", *(F.lit(0).alias(name) for name in ("node", "label_set", "fragment")))
            edge_rows = ends.numbering(unnumbered)().as_frame(ends.numbered_schema).count()
        dropped = profile.rows["edges"] - edge_rows
        node_merge.note_dangling(profile.tally, schema.dangling, unknown, dropped, _least(missing))
    if unknown and schema.keeps_dangling:
        nodes = nodes.unionByName(missing.select("id", F.lit("").alias("_labels")), allowMissingColumns=True)
        ends = ends_among(known + unknown, known_bytes + unknown_bytes)
    return nodes, ends, edge_rows


def number_nodes(
    work: Workspace, nodes: DataFrame, schema: Schema, profile: Profile
) -> tuple[DataFrame, dict[str, int]]:
    """The nodes with their numbers and label sets, and how many there are for each set."""
    sizes = dict(sorted(map(tuple, nodes.groupBy("_labels").count().limit(MAX_LABEL_SETS + 1).collect())))
    node_merge.check_size(sum(sizes.values()), len(sizes))
    codes = pa.table({"_labels": pa.array(sizes, pa.string()), "label_set": np.arange(len(sizes), dtype=np.int32)})
    nodes = nodes.join(F.broadcast(from_arrow(work.spark, codes)), "_labels")
    nodes = nodes.withColumn(IS_LISTED, F.expr("coalesce(_listed, 0) > 0")).drop("_labels", "_listed")
    order = [F.col("label_set"), F.col("id").cast("long") if schema.ids_are_numbers else F.col("id")]
    tasks = tasks_to_hold(sum(sizes.values()), profile, "nodes")
    ranked = (nodes.repartitionByRange(tasks, *order) if tasks > 1 else nodes.coalesce(1)).sortWithinPartitions(*order)
    nodes = work.keep(ranked.withColumn("_rank", F.monotonically_increasing_id()))

    # A rank is a partition's number above a row's place in it. Each partition starts where the last ended.
    partition = F.shiftright("_rank", 33).cast("int")
    counts = dict(map(tuple, nodes.groupBy(partition).count().collect())) if tasks > 1 else {}
    starts = np.cumsum([0, *(counts.get(task, 0) for task in range(tasks))]).tolist()
    node = F.lit(starts)[partition] + F.col("_rank") % 2**33
    ids = F.col("id").cast("string" if schema.id == pa.string() else "long")
    return nodes.select(node.cast("int").alias("node"), ids, "label_set", IS_LISTED, *schema.columns("nodes")), sizes


def _merge_frame(pieces: DataFrame, schema: Schema, profile: Profile) -> DataFrame:
    most = profile.rows["nodes"]
    if "labelled ends" in profile.facts:
        most += 2 * profile.rows["edges"]
    else:
        pieces = pieces.where(~F.col("is_edges"))
    merged, tasks = node_merge.merge_nodes(schema.no_nodes(), schema).schema, tasks_to_hold(most, profile, "nodes")
    if tasks == 1:  # then Spark need not see the rows before they are merged
        return map_frame(pieces.coalesce(1), lambda batches: _merge(schema, _node_rows(schema, batches)), merged)
    rows = map_frame(pieces, partial(_node_rows, schema), schema.no_nodes().schema)
    return map_frame(rows.repartition(tasks, "id"), partial(_merge, schema), merged)


def _with_single_values(nodes: DataFrame, schema: Schema) -> tuple[DataFrame, Schema]:
    """As `merging.with_single_values` does, with the schema that has the other properties as sets."""
    columns = schema.columns("nodes")
    most = nodes.agg(*(F.max(F.size(name)) for name in columns)).collect()[0]
    several = [name for name, size in zip(columns, most, strict=True) if (size or 0) > 1]
    return nodes.withColumns({name: F.col(name)[0] for name in columns if name not in several}), schema.with_sets(
        several
    )


def _node_rows(schema: Schema, batches: Batches) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        for part, first_row, piece in zip(batch["part"], batch["first_row"], batch["piece"], strict=True):
            yield from schema.node_rows(unpack(piece.as_py()), part.as_py(), first_row.as_py()).to_batches()


def _merge(schema: Schema, batches: Batches) -> Iterator[pa.RecordBatch]:
    if held := list(batches):
        rows = pa.Table.from_batches(held).cast(schema.no_nodes().schema)
        yield from node_merge.merge_nodes(rows, schema).to_batches(1 << 16)


def _least(nodes: DataFrame) -> list[object]:
    return [row.id for row in nodes.select("id").orderBy("id").limit(EXAMPLES).collect()]
