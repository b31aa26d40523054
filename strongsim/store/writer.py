"""Splits a graph that is in memory, and writes its store on this machine."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from strongsim import progress
from strongsim.arrays import rows_within
from strongsim.kernels.sorting import order_by
from strongsim.machine import side_by_side
from strongsim.store.catalog import (
    DIRECTED,
    DIRECTION,
    EDGE_COLUMNS,
    EDGE_ORDER,
    LISTED_PAIRS,
    MIRROR,
    UNDIRECTED,
    Tables,
    directions,
)
from strongsim.store.folders.files import local_path
from strongsim.store.folders.parquet import part_name
from strongsim.store.fragments import Layout, Splitting, Store
from strongsim.store.lazy_columns import read_tables
from strongsim.store.scan import Scan, scan_fragment

# Small groups, so that the statistics of the sorted label columns let a query skip most of a file.
_ROW_GROUP = 1 << 17
_GROUP_BYTES = 32 << 20  # where rows are wide, since a Spark task holds a whole group in memory


def write_tables(folder: str, tables: Tables, splitting: Splitting) -> Store:
    progress.begin("split")
    catalog = tables.catalog
    partitioner, asked = splitting.partitioner(catalog.node_properties), splitting.fragments(catalog.edge_count)
    fragment = partitioner.split(tables.nodes, tables.edges, asked)
    fragments = partitioner.fragment_count(asked, int(fragment.max(initial=0)))
    layout = write_split(folder, tables, fragment, fragments)
    return Store(folder, catalog, splitting.method, layout)


def rewrite(store: Store, folder: str, splitting: Splitting | None) -> Store:
    """Writes a store anew, in today's format. Without a `splitting`, each node stays in its fragment."""
    progress.begin("load")
    nodes, edges, catalog = read_tables(store)
    edges = edges.take(order_by(*(edges[key].to_numpy() for key in [*EDGE_ORDER, *catalog.direction_column])))
    catalog = catalog.with_edges(*edge_counts(edges, len(catalog.types)))
    if splitting:
        return write_tables(folder, Tables(nodes, edges, catalog), splitting)
    layout = write_split(folder, Tables(nodes, edges, catalog), fragments_of(store), len(store.layout.nodes))
    return Store(folder, catalog, store.partitioner, layout)


def fragments_of(store: Store) -> np.ndarray:
    """For each node, its fragment."""
    fragment = np.zeros(store.catalog.node_count, np.int32)
    for number in range(len(store.layout.nodes)):
        for rows in scan_fragment(store, Scan("nodes", ["node"]), number):
            fragment[rows["node"].to_numpy()] = number
    return fragment


def layout_of(fragment: np.ndarray, fragments: int, edges: pa.Table) -> Layout:
    """Counts what each fragment has, given each node's fragment."""
    src, dst, direction = edges["src"].to_numpy(), edges["dst"].to_numpy(), directions(edges)
    on_boundary = np.zeros(len(fragment), bool)

    def count(first: int) -> np.ndarray:
        ends = src[first : first + _ROW_GROUP], dst[first : first + _ROW_GROUP]
        here, there = (fragment[end] for end in ends)
        cut = np.flatnonzero(here != there)
        on_boundary[ends[0][cut]] = on_boundary[ends[1][cut]] = True
        cut_edges = np.count_nonzero((here != there) & (direction[first : first + _ROW_GROUP] != MIRROR))
        return np.concatenate([*(np.bincount(each, minlength=fragments) for each in (here, there)), [cut_edges]])

    *sizes, cut = np.sum(side_by_side(count, range(0, len(src) + 1, _ROW_GROUP)), axis=0).tolist()
    nodes = np.bincount(fragment, minlength=fragments).tolist()
    return Layout(nodes, sizes[:fragments], cut, int(on_boundary.sum()), sizes[fragments:])


def edge_counts(edges: pa.Table, types: int) -> tuple[np.ndarray, list[list[int]]]:
    """As `Catalog.with_edges` takes them. The edges of a label pair lie in a few runs."""
    by_type, has_directions = np.zeros((types + 1, 3), np.int64), DIRECTION in edges.column_names
    for direction in (MIRROR, DIRECTED, UNDIRECTED) if has_directions else (DIRECTED,):
        own = edges["type"].filter(pc.equal(edges[DIRECTION], direction)) if has_directions else edges["type"]
        codes, counts = pc.value_counts(own).flatten()
        by_type[codes.to_numpy() + 1, direction + 1] = counts
    src, dst = edges["src_label_set"].to_numpy(), edges["dst_label_set"].to_numpy()
    starts = np.flatnonzero(np.append(len(src) > 0, (src[1:] != src[:-1]) | (dst[1:] != dst[:-1])))
    pair, run_of = np.unique(src[starts].astype(np.int64) << 32 | dst[starts], return_inverse=True)
    sizes = np.bincount(run_of, np.diff(starts, append=len(src)), len(pair)).astype(np.int64)
    pairs = np.column_stack([*np.divmod(pair, 2**32), sizes])
    return by_type, pairs[np.argsort(-sizes, kind="stable")[:LISTED_PAIRS]].tolist()


def with_fragments(edges: pa.Table, fragment: np.ndarray) -> pa.Table:
    """Adds the fragments of both ends to the edges, given each node's."""
    here, there = (pa.array(fragment[edges[end].to_numpy()], pa.int32()) for end in ("src", "dst"))
    return edges.add_column(len(EDGE_COLUMNS), "dst_fragment", there).append_column("fragment", here)


def write_split(path: str, tables: Tables, fragment: np.ndarray, fragments: int) -> Layout:
    """Writes the tables, given each node's fragment."""
    folder, nodes, edges = local_path(path), tables.nodes, tables.edges
    layout = layout_of(fragment, fragments, edges)
    progress.begin("store", len(nodes) + len(edges))
    _write_fragments(folder, "nodes", nodes.append_column("fragment", pa.array(fragment, pa.int32())), fragments)
    _write_fragments(folder, "edges", with_fragments(edges, fragment), fragments)
    return layout


def _write_fragments(folder: Path, name: str, table: pa.Table, fragments: int) -> None:
    fragment, table = table["fragment"].to_numpy(), table.drop_columns("fragment").combine_chunks()
    rows = np.split(order_by(fragment), np.cumsum(np.bincount(fragment, minlength=fragments))[:-1])
    step = min(_ROW_GROUP, rows_within(table, _GROUP_BYTES))
    repetitive = [each for each in table.column_names if each not in ("node", "id", "src", "dst")]
    options = {"use_dictionary": repetitive, "write_page_index": True, "write_page_checksum": True}

    def write(number: int) -> None:
        path = folder / name / f"fragment={number}" / part_name(0)
        path.parent.mkdir(parents=True)
        with open(path, "wb") as out, pq.ParquetWriter(out, table.schema, **options) as writer:
            for first in range(0, max(len(rows[number]), 1), step):
                writer.write_table(group := table.take(rows[number][first : first + step]))
                progress.advance(len(group))

    side_by_side(write, range(fragments))
