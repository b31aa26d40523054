"""Builds a graph's numbered tables in one process."""

from collections import deque

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim import arrays, machine, progress
from strongsim.arrays import widen_long_text
from strongsim.errors import InputError, printable
from strongsim.ingest import Sources, node_merge
from strongsim.ingest.edge_rows import add_mirrors, sort_edges
from strongsim.ingest.missing_ids import reread_doubtful_ids
from strongsim.ingest.node_merge import Columns, least_ids
from strongsim.ingest.pieces import Profile
from strongsim.ingest.read_plan import open_sources
from strongsim.ingest.readers import Reader
from strongsim.ingest.schema import TABLE, Schema
from strongsim.ingest.tally import Tally
from strongsim.store.catalog import EDGE_COLUMNS, IS_LISTED, MIRROR, Tables, directions
from strongsim.store.writer import edge_counts

_FEW_ROWS = 100_000  # take less memory than the interpreter does
_LEAST_BYTES_A_ROW = 24  # that numbering and sorting take, beside the rows as they were read


def build(sources: Sources) -> Tables:
    """The edges are most of the memory. So each step replaces them a column at a time, and none holds them twice."""
    if sources.needs_spark:
        raise InputError("Only Spark can read a Spark DataFrame or a remote path. Use the Spark engine.")
    try:
        return _build_tables(*_read(sources))
    except MemoryError:
        raise _too_large("while it was loaded") from None


def _too_large(when: str) -> InputError:
    return InputError(f"The graph outgrew this machine's memory {when}. Use --engine spark, or a larger machine.")


def _build_tables(nodes: pa.Table, edges: Columns, schema: Schema, profile: Profile) -> Tables:
    progress.begin("number", 3)
    tally = profile.tally
    node_merge.release_memory()
    nodes = node_merge.merge_nodes(nodes, schema)
    schema = schema.with_sets(node_merge.columns_with_several(nodes))
    nodes = node_merge.with_single_values(nodes, schema)
    node_merge.note_repeats(nodes, schema, tally)
    progress.advance()
    nodes = _join_ends(nodes, edges, schema, tally)
    progress.advance()
    nodes, sizes = _number(nodes, edges, schema)

    progress.begin("sort")
    edges.update(node_merge.columns_of(add_mirrors(pa.table(edges), schema)))
    edges.pop(TABLE, None)
    given = np.count_nonzero(directions(pa.table(edges)) != MIRROR)
    rows = sort_edges(edges, schema).select([*EDGE_COLUMNS, *schema.direction_column, *schema.columns("edges")])
    tally.add("repeated_edges", int(given - np.count_nonzero(directions(rows) != MIRROR)))
    return Tables(nodes, rows, schema.catalog(sizes, profile).with_edges(*edge_counts(rows, len(schema.types))))


def read_pieces(sources: Sources) -> tuple[deque[pa.Table], Profile]:
    found, pieces, memory = open_sources(sources), deque[pa.Table](), machine.memory()
    profile, readers = found.profile, [part for part in found.parts if isinstance(part, Reader)]  # all, being local
    progress.expect(sum(reader.source.size for reader in readers))
    for reader in readers:
        profile.update(reader.outline())
        for piece in reader.pieces(profile):
            pieces.append(piece)
            rows = sum(profile.rows.values())
            if rows > _FEW_ROWS and sum(profile.bytes.values()) + _LEAST_BYTES_A_ROW * rows > memory:
                raise _too_large(f"after {rows:,} rows, in {printable(reader.source.name)}")
    return pieces, profile


def _read(sources: Sources) -> tuple[pa.Table, Columns, Schema, Profile]:
    pieces, profile = reread_doubtful_ids(sources, read_pieces)
    schema = Schema.of(profile, sources.reading)
    nodes, edges = [schema.no_nodes()], [schema.no_edges()]
    for part in range(len(pieces)):
        piece = pieces.popleft()
        nodes.append(schema.node_rows(piece, part))
        if "src" in piece.column_names:
            edges.append(schema.edge_rows(piece))
    all_nodes = widen_long_text(pa.concat_tables(nodes))
    all_edges = widen_long_text(pa.concat_tables(edges), together=("src", "dst"))
    if pa.large_string() in (all_nodes["id"].type, all_edges["src"].type):
        all_nodes = all_nodes.set_column(0, "id", all_nodes["id"].cast(pa.large_string()))
    return all_nodes, node_merge.columns_of(all_edges), schema, profile


def _join_ends(nodes: pa.Table, edges: Columns, schema: Schema, tally: Tally) -> pa.Table:
    """Replaces each end's id by its row among the nodes, which gain or lose as --dangling says."""
    node_merge.release_memory()
    ends = pa.chunked_array([*edges["src"].chunks, *edges["dst"].chunks], edges["src"].type)
    rows = node_merge.rows_among(ends, nodes["id"].combine_chunks()).reshape(2, -1)
    if rows.min(initial=0) < 0:
        is_missing = rows < 0
        missing = ends.filter(is_missing.ravel()).combine_chunks().dictionary_encode()
        dangles = is_missing.any(axis=0)
        if schema.dangling != "expected":
            count, examples, ids = len(missing.dictionary), least_ids(missing.dictionary), nodes["id"]
            node_merge.check_ends(
                schema, len(ids), rows.size, rows.size - len(missing), lambda: (least_ids(ids)[0], examples[0])
            )
            node_merge.note_dangling(tally, schema.dangling, count, dangles.sum(), examples)
        if schema.keeps_dangling:
            rows[is_missing] = len(nodes) + missing.indices.to_numpy()
            added = pa.table({"id": missing.dictionary, "_labels": pa.repeat("", len(missing.dictionary))})
            nodes = widen_long_text(pa.concat_tables([nodes, added], promote_options="permissive"))
        else:
            node_merge.keep_rows(edges, np.flatnonzero(~dangles))
            rows = rows[:, ~dangles]
    edges["src"], edges["dst"] = map(pa.array, rows)
    return nodes


def _number(nodes: pa.Table, edges: Columns, schema: Schema) -> tuple[pa.Table, dict[str, int]]:
    """The nodes in their final order, and the sizes of the label sets. The edges get their ends' numbers and sets."""
    node_merge.release_memory()
    label_sets = pc.unique(nodes["_labels"]).sort()
    node_merge.check_size(len(nodes), len(label_sets))
    label_set = pc.index_in(nodes["_labels"], label_sets).combine_chunks()
    keys = pa.table({"set": label_set, "id": nodes["id"].cast(pa.int64()) if schema.ids_are_numbers else nodes["id"]})
    order = pc.sort_indices(keys, [("set", "ascending"), ("id", "ascending")]).to_numpy()
    number = np.empty(len(nodes), np.int32)
    number[order] = np.arange(len(nodes))

    for end in ("src", "dst"):
        edges[f"{end}_label_set"], edges[end] = label_set.take(edges[end]), pc.take(number, edges[end])
    ids = nodes["id"] if nodes["id"].nbytes > arrays.MOST_BYTES else nodes["id"].cast(schema.id)
    columns = {
        "node": number,
        "id": ids,
        "label_set": label_set,
        IS_LISTED: pc.greater(nodes["_listed"].fill_null(0), 0),
    }
    nodes = pa.table(columns | {name: nodes[name] for name in schema.columns("nodes")}).take(order)
    return nodes, dict(zip(label_sets.to_pylist(), np.bincount(label_set).tolist(), strict=True))
