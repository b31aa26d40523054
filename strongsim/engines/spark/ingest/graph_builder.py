"""Builds a graph's numbered tables on Spark, just as `ingest.graph_builder` would, and writes them in fragments."""

from contextlib import closing
from dataclasses import replace
from functools import partial

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from partitioners import Partitioner
from strongsim.engines.spark.ingest.edges import write_edges
from strongsim.engines.spark.ingest.node_numbers import distinct_nodes, number_nodes, tasks_to_hold
from strongsim.engines.spark.ingest.read_tasks import look_in_pieces, read_pieces
from strongsim.engines.spark.ingest.store_tables import count_edges, in_ranges, write_fragments
from strongsim.engines.spark.runtime.transfer import from_arrow, to_arrow
from strongsim.engines.spark.runtime.workspace import Workspace
from strongsim.ingest import Sources, graph_builder
from strongsim.ingest.missing_ids import reread_doubtful_ids
from strongsim.ingest.schema import Schema
from strongsim.store.catalog import EDGE_ORDER, Catalog
from strongsim.store.folders.drafts import rows_lost
from strongsim.store.fragments import Layout, Splitting, Store
from strongsim.store.writer import layout_of, with_fragments


def build(work: Workspace, sources: Sources, folder: str, splitting: Splitting) -> Store:
    """Writes the tables into `folder`. A fragment without rows has no files."""
    is_small = not sources.needs_spark and sources.size < 2 * work.gather_limit
    with closing(work.child()) as scratch:
        catalog, layout = (_from_driver if is_small else _in_parallel)(scratch, sources, folder, splitting)
    return Store(folder, catalog, splitting.method, layout)


def rewrite(
    work: Workspace, store: Store, nodes: DataFrame, edges: DataFrame, folder: str, splitting: Splitting | None
) -> Store:
    """Writes the rows of a store anew, in today's format. Without a `splitting`, each node stays in its fragment."""
    catalog, sizes, cores = store.catalog, store.layout.nodes, work.parallelism
    if splitting:
        partitioner, asked = splitting.partitioner(catalog.node_properties), splitting.fragments(catalog.edge_count)
        nodes = partitioner.split_frames(nodes.drop("fragment"), edges.select("src", "dst"), asked)
    ordered = in_ranges(nodes, catalog.node_count, "nodes", cores).sortWithinPartitions("node")
    nodes = write_fragments(ordered, folder, "nodes")
    if splitting:
        sizes, columns = _node_sizes(_counts(nodes), partitioner, asked), [f"`{each}`" for each in edges.columns]
        for end, fragment in ("src", "fragment"), ("dst", "dst_fragment"):
            edges = edges.drop(fragment).join(nodes.select("node", "fragment").toDF(end, fragment), end)
        edges = edges.select(*columns)
    further = [*catalog.direction_column, *(each.column for each in catalog.edge_properties)]
    edges = in_ranges(edges, catalog.edge_rows, "edges", cores).sortWithinPartitions(*EDGE_ORDER, *further)
    write_fragments(edges, folder, "edges")
    catalog, layout = count_edges(work, folder, catalog, sizes, catalog.edge_rows)
    return Store(folder, catalog, splitting.method if splitting else store.partitioner, layout)


def _in_parallel(work: Workspace, sources: Sources, folder: str, splitting: Splitting) -> tuple[Catalog, Layout]:
    pieces, profile = reread_doubtful_ids(sources, partial(read_pieces, work), look_in_pieces)
    schema = Schema.of(profile, sources.reading)
    partitioner = splitting.partitioner(list(schema.properties["nodes"]))
    nodes, ends, edge_rows = distinct_nodes(work, pieces, schema, profile)
    nodes, sizes = number_nodes(work, nodes, schema := ends.schema, profile)

    # Not every partitioner looks at the edges, so this frame is one that costs nothing until it is used.
    links = replace(ends, nodes_fit=False).numbering(nodes.withColumn("fragment", F.lit(0)))()
    fragments = splitting.fragments(edge_rows)
    nodes = partitioner.split_frames(nodes, links.as_frame(ends.numbered_schema).select("src", "dst"), fragments)
    tasks = max(tasks_to_hold(sum(sizes.values()), profile, "nodes"), min(fragments, work.parallelism))
    nodes = write_fragments(nodes.repartition(tasks, "fragment").sortWithinPartitions("node"), folder, "nodes")
    node_sizes = _node_sizes(_counts(nodes), partitioner, fragments)
    if sum(node_sizes) != sum(sizes.values()):
        raise rows_lost(folder, "nodes", sum(sizes.values()), sum(node_sizes))

    mirrors = write_edges(ends, nodes, profile, len(node_sizes), folder)
    sent, may_collapse = edge_rows + mirrors.added, schema.drops_duplicates or schema.hints.rdf_types
    catalog, layout = count_edges(work, folder, schema.catalog(sizes, profile), node_sizes, sent)
    if sum(layout.edges) > sent or (sum(layout.edges) < sent and not may_collapse):
        raise rows_lost(folder, "edges", sent, sum(layout.edges))
    profile.tally.add("repeated_edges", edge_rows - mirrors.given - catalog.edge_count)
    return replace(catalog, reading=profile.tally.report()), layout


def _from_driver(work: Workspace, sources: Sources, folder: str, splitting: Splitting) -> tuple[Catalog, Layout]:
    """A few megabytes are read sooner than Spark starts the twenty jobs that it would take."""
    nodes, edges, catalog = graph_builder.build(sources)
    partitioner, asked = splitting.partitioner(catalog.node_properties), splitting.fragments(catalog.edge_count)
    links = from_arrow(work.spark, edges.select(["src", "dst"]))
    split = partitioner.split_frames(from_arrow(work.spark, nodes), links, asked)
    split = write_fragments(split.repartition(1).sortWithinPartitions("node"), folder, "nodes")
    placed = to_arrow(split.select("node", "fragment"))
    if len(placed) != len(nodes):
        raise rows_lost(folder, "nodes", len(nodes), len(placed))
    fragment = placed.sort_by("node")["fragment"].to_numpy()
    fragments = partitioner.fragment_count(asked, int(fragment.max(initial=0)))
    frame = from_arrow(work.spark, with_fragments(edges, fragment), in_one_partition=True)
    write_fragments(frame, folder, "edges")
    return catalog, layout_of(fragment, fragments, edges)


def _counts(nodes: DataFrame) -> dict[int, int]:
    return dict(map(tuple, nodes.groupBy("fragment").count().collect()))


def _node_sizes(sizes: dict[int, int], partitioner: Partitioner, asked: int) -> list[int]:
    fragments = partitioner.fragment_count(asked, max(sizes, default=0))
    return [sizes.get(fragment, 0) for fragment in range(fragments)]
