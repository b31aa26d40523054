"""The nodes that an update names: their new rows, and their places among the others."""

from collections import Counter
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.arrays import numbers
from strongsim.incremental import lookups
from strongsim.incremental.change_tables import Pieces
from strongsim.incremental.rewriter import Renumbering, Widening
from strongsim.ingest import node_merge
from strongsim.ingest.pieces import PROPERTY, UNSAID
from strongsim.kernels.sorting import positions
from strongsim.store.catalog import IS_LISTED, Catalog


def merge_node_changes(added: Pieces, stored: pa.Table) -> pa.Table:
    """A row for each node that is listed or labelled, with its `stored` values of the columns that no table has."""
    schema, pieces = added.schema, [*added.nodes, *added.edges]
    rows = pa.concat_tables([schema.no_nodes(), *(schema.node_rows(each, part) for part, each in enumerate(pieces))])
    stored = stored.filter(pc.is_in(stored["id"], rows["id"].combine_chunks()))

    def kept(column: str, name: str) -> pa.ChunkedArray:
        having = [each for each in added.replacing if name in each.column_names]
        if name == "labels":
            having = [each for each in having if UNSAID not in each.column_names and not schema.has_a_row_a_value]
        elif schema.has_a_row_a_value:
            having = [each.filter(each[name].is_valid()) for each in having]
        is_replaced = pc.is_in(stored["id"], lookups.concatenate_ids(having, "id", schema.key))
        return pc.if_else(is_replaced, "" if name == "labels" else None, stored[column])

    earlier = {"id": stored["id"], "_labels": kept("_labels", "labels")}
    earlier |= {name: np.full(len(stored), first) for name, first in (("_part", -1), ("_row", 0), ("_listed", 0))}
    earlier |= {each.column: kept(each.column, PROPERTY + each.name) for each in schema.properties["nodes"]}
    merged = node_merge.merge_nodes(pa.concat_tables([pa.table(earlier), rows], promote_options="permissive"), schema)
    node_merge.note_repeats(merged := node_merge.with_single_values(merged, schema), schema, added.profile.tally)
    was_listed = pc.is_in(merged["id"], stored["id"].filter(stored[IS_LISTED]).combine_chunks())
    return merged.append_column(IS_LISTED, pc.or_(pc.greater(merged["_listed"], 0), was_listed)).drop_columns("_listed")


def order_of_ids(
    graph: lookups.StoredGraph, widening: Widening, leaving: np.ndarray, arriving: pa.Table
) -> tuple[bool, pa.Table]:
    """Whether the new graph's ids sort as numbers. If the old one's did otherwise, all other nodes, which then move."""

    def count_words(rows: pa.Table) -> pa.Table:
        is_word, stays = ~lookups.are_whole_numbers(rows["id"]), positions(leaving, numbers(rows["node"])) < 0
        return pa.table({"all": [np.count_nonzero(is_word)], "staying": [np.count_nonzero(is_word & stays)]})

    words = graph.collect("nodes", ["node", "id"], count_words).columns if graph.catalog.id_kind == "text" else []
    had_words, keeps_words = [numbers(each).any() for each in words] or (False, False)
    has_words = bool(keeps_words or not lookups.are_whole_numbers(arriving["id"]).all())
    staying = None if had_words == has_words else lambda rows: positions(leaving, numbers(rows["node"])) < 0
    return not has_words, lookups.fetch_node_rows(graph, widening, staying)


def label_set_sizes(catalog: Catalog, leaving: np.ndarray, arriving: pa.Table) -> dict[str, int]:
    """For the new graph, by joined labels and in their order."""
    left = np.array(catalog.label_set_sizes) - np.bincount(
        catalog.label_set_of(leaving), minlength=len(catalog.label_sets)
    )
    sizes = Counter(dict(zip(lookups.joined_labels(catalog).to_pylist(), left.tolist(), strict=True)))
    sizes.update(dict(each.values() for each in pc.value_counts(arriving["_labels"]).to_pylist()))
    return {labels: size for labels, size in sorted(sizes.items()) if size}


def renumber_nodes(
    graph: lookups.StoredGraph, leaving: np.ndarray, arriving: pa.Table, label_sets: list[str], as_numbers: bool
) -> tuple[Renumbering, pa.Table]:
    """Finds the places of some nodes, which have their `old` numbers or else -1.

    Also gives those nodes with their new `node` and `label_set`.
    """
    catalog, known = graph.catalog, pa.array(label_sets, pa.string())
    new_sets = pc.index_in(lookups.joined_labels(catalog), known)
    arriving = arriving.append_column("label_set", pc.index_in(arriving["_labels"], known))
    keys = pa.table(
        {"set": arriving["label_set"], "id": arriving["id"].cast(pa.int64() if as_numbers else pa.string())}
    )
    order = pc.sort_indices(keys, [("set", "ascending"), ("id", "ascending")])
    arriving, old = arriving.take(order), numbers(arriving["old"].take(order))

    if len(leaving) == catalog.node_count:
        places = np.zeros(len(old), np.int64)
    elif (old >= 0).all() and arriving["label_set"].equals(
        pa.chunked_array([new_sets.take(catalog.label_set_of(old))])
    ):
        places = old - np.searchsorted(leaving, old)
    else:
        between = graph.collect(
            "nodes", ["node", "id", "label_set"], partial(_between, leaving, new_sets, keys.take(order))
        )
        places = np.cumsum(np.bincount(between["gap"], between["nodes"], len(old) + 1).astype(np.int64))[:-1]
    node, going_to = (places + np.arange(len(old))).astype(np.int32), np.full(len(leaving), -1, np.int32)
    going_to[positions(leaving, old[old >= 0])] = node[old >= 0]
    return Renumbering(leaving, going_to, places), arriving.append_column("node", pa.array(node))


def _between(leaving: np.ndarray, new_sets: pa.Array, keys: pa.Table, rows: pa.Table) -> pa.Table:
    """Counts the nodes that stay by their `gap`, which is how many of some sorted keys come before their own."""
    rows = rows.filter(pa.array(positions(leaving, numbers(rows["node"])) < 0))
    own = pa.table({"set": new_sets.take(rows["label_set"]), "id": rows["id"].cast(keys["id"].type)})
    order = pc.sort_indices(pa.concat_tables([keys, own]).combine_chunks(), [("set", "ascending"), ("id", "ascending")])
    nodes = np.diff(np.flatnonzero(numbers(order) < len(keys)), prepend=-1, append=len(order)) - 1
    return pa.table({"gap": np.flatnonzero(nodes), "nodes": nodes[nodes > 0]})
