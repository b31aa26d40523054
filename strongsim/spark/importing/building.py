"""Builds a graph's numbered tables on Spark, just as `inputs.building` would, and writes them in fragments."""

from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from itertools import groupby

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from partitioners import Partitioner
from strongsim.folders.files import literal
from strongsim.folders.publishing import rows_lost
from strongsim.inputs import Sources, building, merging
from strongsim.inputs.pieces import Profile
from strongsim.inputs.schema import Schema
from strongsim.kernels.sorting import order_by
from strongsim.spark.importing.ends import Ends, mapped
from strongsim.spark.importing.numbering import distinct_nodes, numbered, tasks_to_hold
from strongsim.spark.importing.reading import read_pieces
from strongsim.spark.runtime.frames import Batches, counting, in_tables
from strongsim.spark.runtime.transfer import from_arrow, pack, to_arrow, unpack
from strongsim.spark.runtime.workspace import Workspace
from strongsim.store.catalog import EDGE_COLUMNS, LISTED_PAIRS, Catalog
from strongsim.store.fragments import Layout, Store
from strongsim.store.splitting import Splitting

_SAMPLE_STEP = 101
_CELLS = pa.schema({"bucket": pa.int32(), "cell": pa.binary()})
# Small groups, so that the statistics of the sorted label columns let a query skip most of a file.
_FOR_QUERIES = {
    "parquet.block.size": str(2 << 20),
    **{f"parquet.enable.dictionary#{column}": "false" for column in ("node", "id", "src", "dst")},
}


def build(work: Workspace, sources: Sources, folder: str, splitting: Splitting) -> Store:
    """Writes `folder`/nodes and `folder`/edges. A fragment without rows has no files."""
    is_small = not sources.needs_spark and sources.size < 2 * work.gather_limit
    with closing(work.child()) as scratch:
        catalog, layout = (_from_driver if is_small else _in_parallel)(scratch, sources, folder, splitting)
    return Store(folder, catalog, splitting.method, layout)


def _in_parallel(work: Workspace, sources: Sources, folder: str, splitting: Splitting) -> tuple[Catalog, Layout]:
    pieces, profile = read_pieces(work, sources)
    schema = Schema.of(profile, sources.keeps_dangling)
    partitioner = splitting.partitioner(list(schema.properties["nodes"]))
    nodes, ends, edge_rows = distinct_nodes(work, pieces, sources, schema, profile)
    nodes, sizes = numbered(work, nodes, schema, profile)

    # Not every partitioner looks at the edges, so this frame is one that costs nothing until it is used.
    links = Ends(ends.pieces, schema, nodes_fit=False).numbering(nodes.withColumn("fragment", F.lit(0)))()
    fragments = splitting.fragments(edge_rows)
    nodes = partitioner.split_frames(nodes, links.select("src", "dst"), fragments)
    tasks = max(tasks_to_hold(sum(sizes.values()), profile, "nodes"), min(fragments, work.parallelism))
    nodes = _written(nodes.repartition(tasks, "fragment"), f"{folder}/nodes", ("node",))
    node_sizes = _node_sizes(dict(map(tuple, nodes.groupBy("fragment").count().collect())), partitioner, fragments)
    if sum(node_sizes) != sum(sizes.values()):
        raise rows_lost(folder, "nodes", sum(sizes.values()), sum(node_sizes))

    edges = _sorted_edges(ends, ends.numbering(nodes), profile, len(node_sizes))
    # The catalog counts the edges in the files, so lost ones would pass for repeats unless counted on the way there.
    edges, sent = counting(edges)
    edges = _written(edges, f"{folder}/edges", merging.EDGE_ORDER)
    layout, type_sizes = _measured(edges, node_sizes, len(schema.types))
    if edge_rows and sent() != sum(layout.edges):
        raise rows_lost(folder, "edges", sent(), sum(layout.edges))
    if "reversed edges" not in profile.facts:
        profile.tally.add("repeated_edges", edge_rows - sum(layout.edges))
    pair = ["src_label_set", "dst_label_set"]
    pairs = edges.groupBy(*pair).count().orderBy(F.desc("count"), *pair).limit(LISTED_PAIRS).collect()
    return schema.catalog(sizes, type_sizes, list(map(list, pairs)), profile.tally.report()), layout


def _from_driver(work: Workspace, sources: Sources, folder: str, splitting: Splitting) -> tuple[Catalog, Layout]:
    """A few megabytes are read sooner than Spark starts the twenty jobs that it would take."""
    nodes, edges, catalog = building.build(sources)
    partitioner = splitting.partitioner(catalog.node_properties)
    fragments = splitting.fragments(len(edges))
    links = from_arrow(work.spark, edges.select(["src", "dst"]))
    split = partitioner.split_frames(from_arrow(work.spark, nodes), links, fragments)
    placed = to_arrow(_written(split.repartition(1), f"{folder}/nodes", ("node",)).select("node", "fragment"))
    if len(placed) != len(nodes):
        raise rows_lost(folder, "nodes", len(nodes), len(placed))
    fragment = placed.sort_by("node")["fragment"].to_numpy()
    node_sizes = _node_sizes(dict(enumerate(np.bincount(fragment).tolist())), partitioner, fragments)

    src, dst = edges["src"].to_numpy(), edges["dst"].to_numpy()
    edges = edges.add_column(len(EDGE_COLUMNS), "dst_fragment", pa.array(fragment[dst]))
    edges = edges.append_column("fragment", pa.array(fragment[src]))
    _written(from_arrow(work.spark, edges).coalesce(1), f"{folder}/edges", merging.EDGE_ORDER)
    is_cut = fragment[src] != fragment[dst]
    edge_sizes = np.bincount(fragment[src], minlength=len(node_sizes)).tolist()
    return catalog, Layout(node_sizes, edge_sizes, int(is_cut.sum()), len(np.union1d(src[is_cut], dst[is_cut])))


def _node_sizes(sizes: dict[int, int], partitioner: Partitioner, asked: int) -> list[int]:
    fragments = partitioner.fragment_count(asked, max(sizes, default=0))
    return [sizes.get(fragment, 0) for fragment in range(fragments)]


def _written(rows: DataFrame, folder: str, order: tuple[str, ...]) -> DataFrame:
    writer = rows.sortWithinPartitions("fragment", *order).write.options(**_FOR_QUERIES)
    writer.mode("append").partitionBy("fragment").parquet(folder)
    return rows.sparkSession.read.schema(rows.schema).parquet(literal(folder))


def _sorted_edges(ends: Ends, edges: Callable[..., DataFrame], profile: Profile, fragments: int) -> DataFrame:
    """Sends the edges in packed cells to buckets, each a part of one fragment, and sorts every bucket in Arrow."""
    buckets, rows = np.ones(fragments, np.int64), profile.rows["edges"]
    if tasks_to_hold(rows, profile, "edges") > 1:
        for fragment, sampled in edges(every=_SAMPLE_STEP).groupBy("fragment").count().collect():
            # The default fragment is as large as a task, and a sample's error should not split it.
            buckets[fragment] = tasks_to_hold(0.8 * sampled * _SAMPLE_STEP, profile, "edges")
    cells = edges(then=partial(_to_buckets, buckets), like=_CELLS)
    tasks = min(4 * int(buckets.sum()), tasks_to_hold(8 * rows, profile, "edges"))  # with some to spare, few share one
    cells = cells.repartition(tasks, "bucket").sortWithinPartitions("bucket")
    return mapped(cells, partial(_distinct_edges, ends.schema.columns("edges")), ends.numbered_schema)


def _to_buckets(buckets: np.ndarray, batches: Batches) -> Iterator[pa.RecordBatch]:
    """Fragment f has buckets[f] buckets. Both ends choose among them, so that a hub's edges spread."""
    first_bucket = np.cumsum(buckets) - buckets
    for edges in in_tables(batches, 32 << 20):
        fragment, src, dst = (edges[name].to_numpy() for name in ("fragment", "src", "dst"))
        bucket = first_bucket[fragment]
        if buckets.max() > 1:
            mixed = src.view(np.uint32) * np.uint32(0x9E3779B1) + dst.view(np.uint32) * np.uint32(0x85EBCA6B)
            bucket += (mixed >> 12) % buckets[fragment]
        edges, sizes = edges.take(order_by(bucket)), np.bincount(bucket)
        for number, stop in zip(np.flatnonzero(sizes), np.cumsum(sizes[sizes > 0]), strict=True):
            yield pa.record_batch([[number], [pack(edges[stop - sizes[number] : stop])]], schema=_CELLS)


def _distinct_edges(properties: list[str], batches: Batches) -> Iterator[pa.RecordBatch]:
    cells = (each for batch in batches for each in zip(batch["bucket"].to_pylist(), batch["cell"], strict=True))
    for _, bucket in groupby(cells, key=lambda each: each[0]):
        edges = pa.concat_tables(unpack(cell.as_buffer()) for _, cell in bucket)
        yield from merging.distinct_edges(merging.columns_of(edges), properties).to_batches(1 << 16)


def _measured(edges: DataFrame, node_sizes: list[int], types: int) -> tuple[Layout, np.ndarray]:
    """The layout, and the number of edges without a type and of each type."""
    is_cut = F.col("fragment") != F.col("dst_fragment")
    type_sizes, edge_sizes, cut_edges = np.zeros(types + 1, np.int64), [0] * len(node_sizes), 0
    for fragment, kind, cut, count in edges.groupBy("fragment", "type", is_cut).count().collect():
        type_sizes[kind + 1] += count
        edge_sizes[fragment] += count
        cut_edges += count * cut
    # A bit a node, so that there are 64 times fewer groups than nodes.
    ends = edges.where(is_cut).select(F.explode(F.array("src", "dst")).alias("node"))
    words = ends.groupBy(F.shiftright("node", 6)).agg(F.expr("bit_or(shiftleft(1L, node & 63))").alias("word"))
    boundary_nodes = words.agg(F.sum(F.bit_count("word"))).collect()[0][0] or 0
    return Layout(node_sizes, edge_sizes, cut_edges, boundary_nodes), type_sizes
