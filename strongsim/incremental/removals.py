"""The nodes and edges that an update removes, in the old graph's numbers."""

from collections import defaultdict
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.arrays import distinct, numbers, row_codes
from strongsim.errors import InputError, find_nearest, list_names, printable
from strongsim.expressions.values.coercion import as_one_type, coerce_for_comparison, is_text
from strongsim.expressions.values.column import Values
from strongsim.expressions.values.meanings import NUMBER
from strongsim.incremental.change_tables import Pieces
from strongsim.incremental.kept_meanings import Meanings
from strongsim.incremental.lookups import StoredGraph, concatenate_ids, fetch_node_rows, look_up_ids
from strongsim.incremental.rewriter import ENDS, Widening
from strongsim.ingest.node_merge import least_ids
from strongsim.ingest.pieces import PROPERTY, UNSAID, origin_of
from strongsim.ingest.tally import EXAMPLES, Tally
from strongsim.kernels.sorting import positions
from strongsim.store.catalog import DIRECTED, DIRECTION, IS_LISTED, MIRROR, UNDIRECTED, directions

_Sides = list[tuple[pa.ChunkedArray, pa.ChunkedArray]]  # columns of the stored edges, each with that of the given rows


def removed_nodes(removed: Pieces, named: pa.Table, tally: Tally) -> np.ndarray:
    """`named` are the `node_rows` of all ids in the update."""
    old = look_up_ids(named, "old", ids := concatenate_ids(removed.nodes, "id", pa.string()))
    tally.add("unknown_nodes", int(np.count_nonzero(old < 0)), least_ids(ids.filter(old < 0)))
    return distinct(old[old >= 0])


def removed_edges(removed: Pieces, named: pa.Table, stored: pa.Table, widening: Widening, tally: Tally) -> np.ndarray:
    """Which of some stored edges, among which is no mirror, the rows of `removed` name.

    A row with all of the graph's edge columns removes one edge. With fewer it removes all that equal it in those.
    """
    tables, is_removed = defaultdict[object, list[pa.Table]](list), np.zeros(len(stored), bool)
    for piece in removed.edges:
        tables[origin_of(piece, "table"), tuple(piece.schema)].append(piece)
    widening, is_undirected = widening._replace(schema=removed.schema), directions(stored) == UNDIRECTED
    for pieces in tables.values():
        rows, given = pa.concat_tables(map(removed.schema.edge_rows, pieces)), pa.concat_tables(pieces)
        sides, is_whole = _compared_columns(given, rows, stored, widening, removed.meanings)
        ends = [pa.array(look_up_ids(named, "old", rows[end])) for end in ENDS]
        own, forward, backward = _codes(stored, ends, sides)
        said = given[DIRECTION] if DIRECTION in given.column_names else pa.nulls(len(rows), pa.int8())
        is_directed, is_either = (np.asarray(pc.equal(said, each).fill_null(False)) for each in (DIRECTED, UNDIRECTED))
        is_flagged = bool(removed.schema.hints.options.get("undirected"))  # which names directed edges both ways too
        is_found, remove = np.zeros(len(rows), bool), partial(_remove, is_removed, is_whole)
        is_found[remove(~is_undirected, own[0], ~is_either | is_flagged, forward)] = True
        if is_flagged:
            is_found[remove(~is_undirected, own[0], forward != backward, backward)] = True
        rest = ~is_directed & ~(is_found & is_whole)
        if np.array_equal(np.sort(forward[rest]), np.sort(backward[rest])) and is_whole:  # it lists its edges both ways
            is_found, rest = is_found | rest & (forward > backward), rest & (forward <= backward)
        is_found[remove(is_undirected, own.min(axis=0), rest, np.minimum(forward, backward))] = True
        unknown = rows.filter(pa.array(~is_found))
        tally.add(
            "unknown_edges", len(unknown), ("{src},{dst}".format(**row) for row in unknown[:EXAMPLES].to_pylist())
        )
    return is_removed


def left_without_edges(graph: StoredGraph, widening: Widening, lost_ends: np.ndarray) -> pa.Table:
    """The `node_rows` of those that no table listed, and that lose their last edge. An import would lack them.

    `lost_ends` has a node once for each edge that it loses.
    """
    node, lost = np.unique(lost_ends, return_counts=True)

    def unlisted(rows: pa.Table) -> np.ndarray:
        return np.asarray((positions(node, numbers(rows["node"])) >= 0) & ~numbers(rows[IS_LISTED]))

    rows = fetch_node_rows(graph, widening, unlisted if len(node) else None).sort_by("old")
    old = numbers(rows["old"])

    def degrees(edges: pa.Table) -> pa.Table:
        at = np.concatenate([positions(old, numbers(edges[end])[directions(edges) != MIRROR]) for end in ENDS])
        return pa.table(np.unique(at[at >= 0], return_counts=True), ["at", "edges"])

    if not len(rows):
        return rows
    counted = graph.collect("edges", [*ENDS, *graph.catalog.direction_column], degrees)
    return rows.filter(pa.array(np.bincount(counted["at"], counted["edges"], len(old)) == lost[positions(node, old)]))


def _compared_columns(
    given: pa.Table, rows: pa.Table, stored: pa.Table, widening: Widening, meanings: Meanings
) -> tuple[_Sides, bool]:
    """Each column of a table but its ends, as the stored edges and its `rows` have it; and whether it lacks none."""
    catalog, values = widening.catalog, widening.edges(stored)
    known = {each.name: each for each in catalog.edge_properties}
    sides = [] if UNSAID in given.column_names else [(values["type"], rows["type"])]
    is_whole = bool(sides) or not any(catalog.type_sizes)
    for each, own in widening.schema.properties["edges"].items():
        if not (name := next((PROPERTY + name for name in own.names if PROPERTY + name in given.column_names), None)):
            is_whole &= each.name not in known
            continue
        if each.name not in known:
            raise InputError(
                f"The edges to remove have the column {printable(each.name)}, which the graph's edges lack. They "
                f"have: {list_names(find_nearest(each.name, known, len(known)))}. Rename the column, or leave it out."
            )
        old, new = values[each.column], rows[each.column]
        if each.kind == "text":  # equal values may then be spelled differently
            old, is_respelled = stored[known[each.name].column], is_text(given[name].type)
            old, new = as_one_type(old, new if is_respelled or not is_text(old.type) else given[name])
            if own.hint == NUMBER and is_text(old.type):
                old, new = (coerce_for_comparison(side, pa.float64()) for side in (old, new))
            elif is_text(old.type) and (meaning := meanings.get(("edges", each.name))):
                old, new = (
                    pa.chunked_array([Values(each.name, side, meaning).identity()])
                    for side in (old.combine_chunks(), new.combine_chunks())
                )
        sides.append((old, new))
    return sides, is_whole


def _codes(stored: pa.Table, ends: list[pa.Array], sides: _Sides) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Numbers that are equal where edges are: for the stored ones and for the given ones, a row for each way."""

    def twice(column: pa.ChunkedArray, other: pa.ChunkedArray | None = None) -> pa.ChunkedArray:
        return pa.concat_tables(pa.table([each], ["own"]) for each in (column, column if other is None else other))[0]

    src, dst = (stored[end] for end in ENDS)
    columns = [(twice(src, dst), twice(*ends)), (twice(dst, src), twice(*ends[::-1]))]
    own, wanted = np.split(row_codes([*columns, *((twice(old), twice(new)) for old, new in sides)]), [2 * len(stored)])
    forward, backward = wanted.reshape(2, -1)
    return own.reshape(2, -1), forward, backward


def _remove(
    is_removed: np.ndarray, one_each: bool, edges: np.ndarray, own: np.ndarray, rows: np.ndarray, wanted: np.ndarray
) -> np.ndarray:
    """Marks the `edges` whose `own` codes some `rows` want; both are masks. Gives the rows that found an edge."""
    at, row = np.flatnonzero(edges & ~(is_removed & one_each)), np.flatnonzero(rows)
    one, other = (_number_repeats(each) if one_each else each for each in (own[at], wanted[row]))
    is_removed[at[np.isin(one, other)]] = True
    return np.asarray(row[np.isin(other, one)])


def _number_repeats(codes: np.ndarray) -> np.ndarray:
    """Makes equal codes differ, by how often each has come before."""
    order, before = np.argsort(codes, kind="stable"), np.empty(len(codes), np.int64)
    before[order] = np.arange(len(codes)) - np.searchsorted(codes[order], codes[order])
    return codes << 32 | before
