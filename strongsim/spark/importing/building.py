"""Builds a graph's numbered tables on Spark, just as `inputs.building` would, and writes them in fragments."""

from contextlib import closing
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from partitioners import Partitioner
from strongsim.errors import check_count
from strongsim.folders.publishing import rows_lost
from strongsim.inputs import Sources, building
from strongsim.inputs.duplicates import EDGE_ORDER
from strongsim.inputs.missing_ids import read_rightly
from strongsim.inputs.schema import Schema
from strongsim.spark.importing.edges import write_edges
from strongsim.spark.importing.ends import Ends
from strongsim.spark.importing.numbering import distinct_nodes, numbered, tasks_to_hold
from strongsim.spark.importing.reading import read_pieces
from strongsim.spark.importing.writing import written
from strongsim.spark.runtime.transfer import from_arrow, to_arrow
from strongsim.spark.runtime.workspace import Workspace
from strongsim.store.catalog import EDGE_COLUMNS, Catalog
from strongsim.store.fragments import Layout, Store
from strongsim.store.splitting import Splitting


def build(work: Workspace, sources: Sources, folder: str, splitting: Splitting) -> Store:
    """Writes `folder`/nodes and `folder`/edges. A fragment without rows has no files."""
    is_small = not sources.needs_spark and sources.size < 2 * work.gather_limit
    with closing(work.child()) as scratch:
        catalog, layout = (_from_driver if is_small else _in_parallel)(scratch, sources, folder, splitting)
    return Store(folder, catalog, splitting.method, layout)


def _in_parallel(work: Workspace, sources: Sources, folder: str, splitting: Splitting) -> tuple[Catalog, Layout]:
    pieces, profile = read_rightly(sources, partial(read_pieces, work))
    schema = Schema.of(profile, sources.reading)
    partitioner = splitting.partitioner(list(schema.properties["nodes"]))
    nodes, ends, edge_rows = distinct_nodes(work, pieces, schema, profile)
    nodes, sizes = numbered(work, nodes, schema, profile)

    # Not every partitioner looks at the edges, so this frame is one that costs nothing until it is used.
    links = Ends(ends.pieces, schema, nodes_fit=False).numbering(nodes.withColumn("fragment", F.lit(0)))()
    fragments = splitting.fragments(edge_rows)
    nodes = partitioner.split_frames(nodes, links.select("src", "dst"), fragments)
    tasks = max(tasks_to_hold(sum(sizes.values()), profile, "nodes"), min(fragments, work.parallelism))
    nodes = written(nodes.repartition(tasks, "fragment"), f"{folder}/nodes", ("node",))
    node_sizes = _node_sizes(dict(map(tuple, nodes.groupBy("fragment").count().collect())), partitioner, fragments)
    if sum(node_sizes) != sum(sizes.values()):
        raise rows_lost(folder, "nodes", sum(sizes.values()), sum(node_sizes))

    edges = write_edges(work, ends, nodes, profile, len(node_sizes), folder)
    check_count("edges and collapsed rows", sum(edges.by_fragment) + edges.duplicates.collapsed, edge_rows)
    edges.duplicates.note(profile.tally, partial(_ids, nodes))
    layout = Layout(node_sizes, edges.by_fragment, edges.cut, edges.boundary_nodes)
    return schema.catalog(sizes, edges.by_type, edges.label_pairs, profile), layout


def _from_driver(work: Workspace, sources: Sources, folder: str, splitting: Splitting) -> tuple[Catalog, Layout]:
    """A few megabytes are read sooner than Spark starts the twenty jobs that it would take."""
    nodes, edges, catalog = building.build(sources)
    partitioner = splitting.partitioner(catalog.node_properties)
    fragments = splitting.fragments(len(edges))
    links = from_arrow(work.spark, edges.select(["src", "dst"]))
    split = partitioner.split_frames(from_arrow(work.spark, nodes), links, fragments)
    placed = to_arrow(written(split.repartition(1), f"{folder}/nodes", ("node",)).select("node", "fragment"))
    if len(placed) != len(nodes):
        raise rows_lost(folder, "nodes", len(nodes), len(placed))
    fragment = placed.sort_by("node")["fragment"].to_numpy()
    node_sizes = _node_sizes(dict(enumerate(np.bincount(fragment).tolist())), partitioner, fragments)

    src, dst = edges["src"].to_numpy(), edges["dst"].to_numpy()
    edges = edges.add_column(len(EDGE_COLUMNS), "dst_fragment", pa.array(fragment[dst]))
    edges = edges.append_column("fragment", pa.array(fragment[src]))
    written(from_arrow(work.spark, edges).coalesce(1), f"{folder}/edges", EDGE_ORDER)
    is_cut = fragment[src] != fragment[dst]
    edge_sizes = np.bincount(fragment[src], minlength=len(node_sizes)).tolist()
    return catalog, Layout(node_sizes, edge_sizes, int(is_cut.sum()), len(np.union1d(src[is_cut], dst[is_cut])))


def _ids(nodes: DataFrame, numbers: list[int]) -> dict[int, object]:
    return dict(map(tuple, nodes.where(F.col("node").isin(numbers)).select("node", "id").collect()))


def _node_sizes(sizes: dict[int, int], partitioner: Partitioner, asked: int) -> list[int]:
    fragments = partitioner.fragment_count(asked, max(sizes, default=0))
    return [sizes.get(fragment, 0) for fragment in range(fragments)]
