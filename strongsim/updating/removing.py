"""The nodes and edges that an update removes, in the old graph's numbers."""

from collections import defaultdict

import numpy as np
import pyarrow as pa

from strongsim.inputs.building import least_ids
from strongsim.inputs.pieces import IS_REVERSE, PROPERTY, UNSAID
from strongsim.inputs.tally import EXAMPLES, Tally
from strongsim.kernels.sorting import positions
from strongsim.matching.arrays import distinct, numbers, row_codes
from strongsim.meaning.respelling import as_one_type, is_text
from strongsim.updating.looking import StoredGraph, look_up, node_rows, stacked
from strongsim.updating.reading import Pieces, has_node_table
from strongsim.updating.rewriting import ENDS, Widening


def removed_nodes(removed: Pieces, named: pa.Table, tally: Tally) -> np.ndarray:
    """`named` are the `node_rows` of all ids in the update."""
    old = look_up(named, "old", ids := stacked(removed.nodes, "id", pa.string()))
    tally.add("unknown_nodes", int(np.count_nonzero(old < 0)), least_ids(ids.filter(old < 0)))
    return distinct(old[old >= 0])


def removed_edges(removed: Pieces, named: pa.Table, stored: pa.Table, widening: Widening, tally: Tally) -> np.ndarray:
    """Which of some stored edges equal a row of `removed` in the columns that its table has.

    An undirected edge is stored both ways, and both copies go.
    """
    schema, alike = removed.schema, defaultdict[pa.Schema, list[pa.Table]](list)
    for piece in removed.edges:
        alike[piece.schema].append(piece)
    values, is_removed = widening._replace(schema=schema).edges(stored), np.zeros(len(stored), bool)
    unwidened = {each.name: stored[each.column] for each in widening.catalog.edge_properties}
    hints, is_named_in_reverse = widening.catalog.hints, np.zeros(len(stored), bool)
    for pieces in alike.values():
        rows = schema.edge_rows(given := pa.concat_tables(pieces))
        src, dst = (pa.array(look_up(named, "old", rows[end])) for end in ENDS)
        sides = [] if UNSAID in given.column_names else [(values["type"], rows["type"])]
        for each in (each for each in schema.properties["edges"] if PROPERTY + each.name in given.column_names):
            old, new = values[each.column], rows[each.column]
            if each.kind == "text" and each.name in unwidened:  # as text, equal values may be spelled differently
                old = unwidened[each.name]
                old, new = as_one_type(old, given[PROPERTY + each.name] if is_text(old.type) else new)
            sides.append((old, new))
        if hints.undirected or hints.partly_undirected:
            turned = row_codes([(stored["src"], dst), (stored["dst"], src), *sides])
            is_named_in_reverse |= np.isin(turned[: len(stored)], turned[len(stored) :])
        own, wanted = np.split(row_codes([(stored["src"], src), (stored["dst"], dst), *sides]), [len(stored)])
        is_removed |= np.isin(own, wanted)
        is_given = ~np.asarray(rows[IS_REVERSE]) if IS_REVERSE in rows.column_names else True
        unknown = rows.filter(pa.array(~np.isin(wanted, own) & is_given))
        tally.add(
            "unknown_edges", len(unknown), ("{src},{dst}".format(**row) for row in unknown[:EXAMPLES].to_pylist())
        )
    names, code = np.array(["", *widening.catalog.types]), numbers(stored["type"]) + 1
    is_removed |= is_named_in_reverse & np.isin(names, hints.undirected)[code]
    in_doubt = code[is_named_in_reverse & ~is_removed & np.isin(names, hints.partly_undirected)[code]]
    tally.add("kept_reverses", len(in_doubt), filter(None, names[np.unique(in_doubt)].tolist()))
    return is_removed


def left_without_edges(graph: StoredGraph, widening: Widening, lost_ends: np.ndarray) -> pa.Table:
    """The `node_rows` of those that were only ever ends of edges, and that lose their last. An import would lack them.

    `lost_ends` has a node once for each edge that it loses. Beside a node table, they are told by having no label and
    no property.
    """
    catalog = graph.catalog
    if has_node_table(catalog):
        has_any = catalog.hints.has_unlisted_nodes or "dangling_nodes" in catalog.reading
        lost_ends = lost_ends[(catalog.label_set_of(lost_ends) == 0) & (has_any and catalog.label_sets[:1] == [[]])]
    node, lost = np.unique(lost_ends, return_counts=True)

    def degrees(rows: pa.Table) -> pa.Table:
        at = np.concatenate([positions(node, numbers(rows[end])) for end in ENDS])
        return pa.table(np.unique(at[at >= 0], return_counts=True), ["at", "edges"])

    if len(node):
        counted = graph.collect("edges", ENDS, degrees)
        node = node[np.bincount(counted["at"], counted["edges"], len(node)) == lost]
    rows = node_rows(graph, widening, (lambda rows: positions(node, numbers(rows["node"])) >= 0) if len(node) else None)
    for column in widening.schema.columns("nodes"):
        rows = rows.filter(rows[column].is_null())
    return rows
