"""Builds a graph's numbered tables in one process."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.errors import InputError
from strongsim.inputs import Sources, merging
from strongsim.inputs.pieces import Profile
from strongsim.inputs.readers import readers
from strongsim.inputs.schema import Schema
from strongsim.inputs.tally import EXAMPLES, Tally
from strongsim.store.catalog import EDGE_COLUMNS, LISTED_PAIRS, Tables


def build(sources: Sources) -> Tables:
    if sources.needs_spark:
        raise InputError("Only Spark can read a Spark DataFrame or a remote path. Use the Spark engine.")
    nodes, edges, schema, profile = _read(sources)
    tally = profile.tally
    nodes = merging.merge_nodes(nodes, schema)
    repeated = nodes.filter(pc.greater(nodes["_listed"], 1))
    tally.add("repeated_nodes", np.sum(repeated["_listed"].to_numpy() - 1), _least(repeated["id"]))
    nodes, edges = _join_ends(nodes, edges, sources, tally)
    nodes, edges, sizes = _numbered(nodes, edges, schema)

    distinct = merging.distinct_edges(edges, schema.columns("edges"))
    if "reversed edges" not in profile.facts:
        tally.add("repeated_edges", len(edges) - len(distinct))
    type_sizes = np.bincount(distinct["type"].to_numpy() + 1, minlength=len(schema.types) + 1)
    return Tables(nodes, distinct, schema.catalog(sizes, type_sizes, _commonest_pairs(distinct), tally.report()))


def _read(sources: Sources) -> tuple[pa.Table, pa.Table, Schema, Profile]:
    profile, pieces = Profile(), list[pa.Table]()
    for reader in readers(sources):
        profile.update(reader.outline())
        pieces += reader.pieces(profile)
    schema = Schema.of(profile, sources.keeps_dangling)
    nodes = [schema.node_rows(piece, part) for part, piece in enumerate(pieces)]
    edges = [schema.edge_rows(piece) for piece in pieces if "src" in piece.column_names]
    return pa.concat_tables([schema.no_nodes(), *nodes]), pa.concat_tables([schema.no_edges(), *edges]), schema, profile


def _join_ends(nodes: pa.Table, edges: pa.Table, sources: Sources, tally: Tally) -> tuple[pa.Table, pa.Table]:
    """Replaces each end's id by its row among the nodes, which gain or lose as --dangling says."""
    rows = merging.rows_of_ends(edges, nodes["id"].combine_chunks())
    is_missing = rows < 0
    if is_missing.any():
        ends = pa.chunked_array([*edges["src"].chunks, *edges["dst"].chunks])
        missing = ends.filter(is_missing.ravel()).combine_chunks().dictionary_encode()
        dangles = is_missing.any(axis=0)
        if sources.has_nodes:
            if len(nodes) and is_missing.all():
                raise merging.no_edge_finds_a_node(_least(nodes["id"])[0], _least(missing.dictionary)[0])
            count, examples = len(missing.dictionary), _least(missing.dictionary)
            merging.note_dangling(tally, sources.reading.dangling, count, dangles.sum(), examples)
        if sources.keeps_dangling:
            rows[is_missing] = len(nodes) + missing.indices.to_numpy()
            added = pa.table({"id": missing.dictionary, "_labels": pa.repeat("", len(missing.dictionary))})
            nodes = pa.concat_tables([nodes, added], promote_options="default")
        else:
            edges, rows = edges.filter(~dangles), rows[:, ~dangles]
    src, dst = rows
    return nodes, edges.set_column(0, "src", pa.array(src)).set_column(1, "dst", pa.array(dst))


def _numbered(nodes: pa.Table, edges: pa.Table, schema: Schema) -> tuple[pa.Table, pa.Table, dict[str, int]]:
    label_sets = pc.unique(nodes["_labels"]).sort()
    merging.check_size(len(nodes), len(label_sets))
    label_set = pc.index_in(nodes["_labels"], label_sets).to_numpy()
    keys = pa.table({"set": label_set, "id": nodes["id"].cast(pa.int64()) if schema.ids_are_numbers else nodes["id"]})
    order = pc.sort_indices(keys, [("set", "ascending"), ("id", "ascending")]).to_numpy()
    number = np.empty(len(nodes), np.int32)
    number[order] = np.arange(len(nodes))

    src, dst = edges["src"].to_numpy(), edges["dst"].to_numpy()
    fixed = (number[src], number[dst], label_set[src], label_set[dst], edges["type"])
    edges = pa.table(
        dict(zip(EDGE_COLUMNS, fixed, strict=True)) | {name: edges[name] for name in schema.columns("edges")}
    )
    columns = {"node": number, "id": nodes["id"].cast(schema.id), "label_set": label_set}
    nodes = pa.table(columns | {name: nodes[name] for name in schema.columns("nodes")}).take(order)
    return nodes, edges, dict(zip(label_sets.to_pylist(), np.bincount(label_set).tolist(), strict=True))


def _commonest_pairs(edges: pa.Table) -> list[list[int]]:
    src, dst = edges["src_label_set"].to_numpy(), edges["dst_label_set"].to_numpy()
    starts = np.flatnonzero(np.append(len(src) > 0, (src[1:] != src[:-1]) | (dst[1:] != dst[:-1])))
    pairs = np.column_stack([src[starts], dst[starts], np.diff(starts, append=len(src))])
    return pairs[np.argsort(-pairs[:, 2], kind="stable")[:LISTED_PAIRS]].tolist()


def _least(ids: pa.Array | pa.ChunkedArray) -> list[object]:
    """Examples that do not depend on the order of the rows."""
    return ids.take(pc.bottom_k_unstable(ids, EXAMPLES)).to_pylist() if len(ids) else []
