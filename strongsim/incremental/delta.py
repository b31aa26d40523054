"""Works out an update: the rows that it takes out and puts in, and the new numbers. Only those rows are held here."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.arrays import distinct, numbers
from strongsim.incremental.change_tables import Pieces
from strongsim.incremental.lookups import StoredGraph, concatenate_ids, fetch_node_rows, look_up_ids
from strongsim.incremental.node_changes import label_set_sizes, merge_node_changes, order_of_ids, renumber_nodes
from strongsim.incremental.removals import left_without_edges, removed_edges, removed_nodes
from strongsim.incremental.rewriter import ENDS, Rewriter, TakenOut, Widening, pack_ends
from strongsim.ingest import node_merge
from strongsim.ingest.edge_rows import IS_STORED, add_mirrors, mirrors_of, sort_edges
from strongsim.ingest.node_merge import least_ids
from strongsim.ingest.schema import Schema
from strongsim.ingest.tally import Tally
from strongsim.kernels.sorting import positions
from strongsim.store.catalog import DIRECTED, EDGE_COLUMNS, IS_LISTED, MIRROR, NODE_COLUMNS, Catalog, directions
from strongsim.store.fragments import TOUCHED_SCHEMA


class Fragments(NamedTuple):
    number: int = 1
    follow_edges: bool = False  # a new node goes with a neighbour, which keeps together what a partitioner has gathered


@dataclass(frozen=True)
class Update:
    rewriter: Rewriter
    nodes: pa.Table  # to put in, as a store has them
    edges: pa.Table
    touched: pa.Table
    counts: dict[str, int]  # of the nodes and the edges that it adds, changes and removes
    edge_rows: int  # of the new graph


def plan_update(graph: StoredGraph, added: Pieces, removed: Pieces, fragments: Fragments) -> Update:
    schema, tally, widening = added.schema, added.profile.tally, Widening(graph.catalog, added.schema)
    tally.update(removed.profile.tally)
    named = _named_nodes(graph, widening, added, removed)

    # Removals come first. Numbers are the old graph's.
    gone = removed_nodes(removed, named, tally)
    ways = (ENDS, ENDS[::-1]) if schema.direction_column or removed.schema.direction_column else (ENDS,)
    pairs = [_pairs(named, [*added.edges, *removed.edges], ends) for ends in ways]
    taken_out = TakenOut(gone, distinct(np.concatenate(pairs)))
    taken_rows = _stored_edges(graph, taken_out)
    stored = taken_rows.filter(pa.array(directions(taken_rows) != MIRROR))
    is_removed = removed_edges(removed, named, stored, widening, tally) | TakenOut(gone, gone[:0]).among(stored)
    lost_ends = np.concatenate([numbers(stored[end])[is_removed] for end in ENDS])
    kept = stored.filter(pa.array(~is_removed))
    added = added._replace(schema=_with_types_in_use(graph.catalog, added, taken_rows, kept))
    widening = Widening(graph.catalog, added.schema)
    named = named.filter(pa.array(positions(gone, numbers(named["old"])) < 0))

    listed, new_edges = _without_dangling(merge_node_changes(added, named), named, added)
    arriving = _with_fragments(listed, named, new_edges, fragments)
    replaced = (old := numbers(arriving["old"]))[old >= 0]
    spoken_for = np.concatenate([gone, replaced, *(look_up_ids(named, "old", new_edges[end]) for end in ENDS)])
    unlisted = left_without_edges(graph, widening, lost_ends[~np.isin(lost_ends, spoken_for)])
    gone = np.append(gone, numbers(unlisted["old"]))

    # Nodes that are replaced get new numbers, and so do all others if ids now sort in another way.
    as_numbers, others = order_of_ids(graph, widening, distinct(np.append(gone, replaced)), arriving)
    leaving = distinct(np.concatenate([gone, replaced, numbers(others["old"])]))
    moving = pa.concat_tables([arriving, others], promote_options="permissive")
    sizes = label_set_sizes(graph.catalog, leaving, moving)
    renumbering, moving = renumber_nodes(graph, leaving, moving, list(sizes), as_numbers)

    # From here on, numbers are the new graph's.
    rewriter = Rewriter(widening, taken_out, renumbering, _catalog(graph.catalog, added, sizes, as_numbers))
    named = named.append_column("node", pa.array(renumbering.new(numbers(named["old"]))))
    placed = pa.concat_tables(each.select(["id", "node", "fragment"]) for each in (moving, named))
    edges = _edges_to_put_in(kept, new_edges, placed, rewriter, tally)
    ends = [
        renumbering.new(lost_ends).reshape(2, -1),
        np.array([look_up_ids(placed, "node", new_edges[end]) for end in ENDS]),
    ]
    counts = {"nodes_added": len(arriving) - len(replaced), "nodes_changed": len(replaced), "nodes_removed": len(gone)}
    put_in = int(np.count_nonzero(directions(edges) != MIRROR))
    counts |= {"edges_added": put_in - len(kept), "edges_removed": len(stored) - len(kept)}
    catalog = replace(rewriter.catalog, reading=graph.catalog.reading | tally.report())
    nodes = moving.select([*NODE_COLUMNS, *schema.columns("nodes"), "fragment"])
    touched = _find_touched(look_up_ids(placed, "node", arriving["id"]), np.concatenate(ends, axis=1))
    rows = graph.catalog.edge_rows - len(taken_rows) + len(edges)
    return Update(replace(rewriter, catalog=catalog), nodes, edges, touched, counts, rows)


def _named_nodes(graph: StoredGraph, widening: Widening, *changes: Pieces) -> pa.Table:
    kind = pa.int64() if graph.catalog.id_kind == "integer" else pa.string()
    columns = [(each.nodes, "id") for each in changes] + [(each.edges, end) for each in changes for end in ENDS]
    ids = pa.concat_arrays([concatenate_ids(*column, kind) for column in columns]).unique()
    return fetch_node_rows(graph, widening, (lambda rows: np.asarray(pc.is_in(rows["id"], ids))) if len(ids) else None)


def _pairs(named: pa.Table, edges: list[pa.Table], ends: Sequence[str]) -> np.ndarray:
    src, dst = (look_up_ids(named, "old", concatenate_ids(edges, end, named["id"].type)) for end in ends)
    return pack_ends(src, dst)[(src >= 0) & (dst >= 0)]


def _stored_edges(graph: StoredGraph, taken_out: TakenOut) -> pa.Table:
    columns = [*ENDS, "type", *graph.catalog.direction_column, *(each.column for each in graph.catalog.edge_properties)]
    if not any(map(len, taken_out)):
        return graph.schema("edges").empty_table().select(columns)
    return graph.collect("edges", columns, lambda rows: rows.filter(pa.array(taken_out.among(rows))))


def _with_types_in_use(old: Catalog, added: Pieces, taken_rows: pa.Table, kept: pa.Table) -> Schema:
    """The new graph's schema, without the edge types that lose their last edge."""
    taken, back = (np.bincount(numbers(each["type"]) + 1, minlength=len(old.types) + 1) for each in (taken_rows, kept))
    staying = compress(old.types, (old.rows_by_type - taken + back)[1:])
    types = {*staying, *(name for piece in added.edges for name in piece["type"].drop_null().unique().to_pylist())}
    hints = replace(added.schema.hints, rdf_types=sorted(types.intersection(added.schema.hints.rdf_types)))
    return replace(added.schema, types=sorted(types), hints=hints)


def _without_dangling(listed: pa.Table, named: pa.Table, added: Pieces) -> tuple[pa.Table, pa.Table]:
    """The nodes and the edges to add, which gain or lose as --dangling says."""
    schema, ids = added.schema, pa.concat_arrays([each["id"].combine_chunks() for each in (listed, named)])
    edges = pa.concat_tables([schema.no_edges(), *map(schema.edge_rows, added.edges)])
    is_missing = [pc.invert(pc.is_in(edges[end], ids)) for end in ENDS]
    missing = pa.concat_arrays(
        [edges[end].filter(own).combine_chunks() for end, own in zip(ENDS, is_missing, strict=True)]
    )
    missing, dangles = missing.unique(), np.asarray(pc.or_(*is_missing), bool)
    if schema.dangling != "expected":
        node_merge.note_dangling(added.profile.tally, schema.dangling, len(missing), dangles.sum(), least_ids(missing))
    if not schema.keeps_dangling:
        return listed, edges.filter(pa.array(~dangles))
    unlabelled = pa.table(
        {"id": missing, "_labels": pa.repeat("", len(missing)), IS_LISTED: pa.repeat(False, len(missing))}
    )
    return pa.concat_tables([listed, unlabelled], promote_options="permissive"), edges


def _with_fragments(nodes: pa.Table, named: pa.Table, edges: pa.Table, fragments: Fragments) -> pa.Table:
    """Adds the columns `old` and `fragment`. A node that the graph has keeps its fragment."""
    nodes, fragment = nodes.sort_by("id"), np.arange(len(nodes), dtype=np.int32) % fragments.number
    for near, far in (ENDS, ENDS[::-1]) if fragments.follow_edges else ():
        row = numbers(pc.index_in(edges[near], nodes["id"].combine_chunks()).fill_null(-1))
        there = look_up_ids(named, "fragment", edges[far])
        fragment[row[(row >= 0) & (there >= 0)]] = there[(row >= 0) & (there >= 0)]
    old, own = (look_up_ids(named, column, nodes["id"]) for column in ("old", "fragment"))
    return nodes.append_column("old", pa.array(old)).append_column(
        "fragment", pa.array(np.where(old < 0, fragment, own))
    )


def _catalog(old: Catalog, added: Pieces, sizes: dict[str, int], has_whole_ids: bool) -> Catalog:
    """Without its counts of edges, which come from the new table."""
    node_merge.check_size(sum(sizes.values()), len(sizes))
    schema, profile = added.schema, replace(added.profile, tally=Tally())
    new = schema.catalog(sizes, profile)
    # Later updates go by the roles that columns have had. The oldest stores know none of their own.
    seen = [(each["columns"], each.get("types")) for each in old.sources]
    unseen = [each for each in profile.understood if seen and (each["columns"], each.get("types")) not in seen]
    hints = replace(new.hints, options=old.hints.options, has_whole_ids=has_whole_ids)
    id_kind = "text" if schema.key == pa.string() else "integer"
    return replace(new, id_kind=id_kind, sources=[*old.sources, *unseen], hints=hints)


def _edges_to_put_in(kept: pa.Table, new: pa.Table, placed: pa.Table, rewriter: Rewriter, tally: Tally) -> pa.Table:
    """The `kept` ones of those that were taken out and the `new` ones, both with their mirrors."""
    schema, ends = rewriter.widening.schema, {end: rewriter.renumbering.new(numbers(kept[end])) for end in ENDS}
    own = pa.table(ends | rewriter.widening.edges(kept))
    if schema.direction_column:
        own = pa.concat_tables(
            [own, mirrors_of(own.filter((directions(own) != DIRECTED) & (ends["src"] != ends["dst"])))]
        )
    new = add_mirrors(
        pa.table(node_merge.columns_of(new) | {end: look_up_ids(placed, "node", new[end]) for end in ENDS}), schema
    )
    edges = node_merge.columns_of(pa.concat_tables([own, new], promote_options="permissive"))
    edges[IS_STORED] = pa.array(np.arange(len(own) + len(new)) < len(own))
    for end, fragment in zip(ENDS, ("fragment", "dst_fragment"), strict=True):
        edges[f"{end}_label_set"] = pa.array(rewriter.catalog.label_set_of(numbers(edges[end])), pa.int32())
        edges[fragment] = placed["fragment"].take(pc.index_in(edges[end], placed["node"].combine_chunks()))
    given, rows = np.count_nonzero(directions(pa.table(edges)) != MIRROR), sort_edges(edges, schema)
    tally.add("repeated_edges", int(given - np.count_nonzero(directions(rows) != MIRROR)))
    return rows.select([*EDGE_COLUMNS, "dst_fragment", *schema.direction_column, *schema.columns("edges"), "fragment"])


def _find_touched(changed: np.ndarray, ends: np.ndarray) -> pa.Table:
    """`ends` are those of the edges that come or go, with -1 for a removed node. A self-loop changes its node."""
    node = distinct(np.append(changed, ends[ends >= 0]))
    return pa.table([node, np.isin(node, np.append(changed, ends[0, ends[0] == ends[1]]))], schema=TOUCHED_SCHEMA)
