"""How an update looks at the graph: by passes over a table, which each bring back a few rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.arrays import numbers
from strongsim.incremental.rewriter import Widening
from strongsim.ingest.pieces import BETWEEN_LABELS
from strongsim.store.catalog import IS_LISTED, Catalog

Pass = Callable[[pa.Table], pa.Table]  # from any batch of a table's rows to the few that matter

_WHOLE = "^(0|-?[1-9][0-9]{0,18})$"
_LARGEST = str(2**63 - 1)


class StoredGraph(Protocol):
    @property
    def catalog(self) -> Catalog: ...

    def schema(self, table: str) -> pa.Schema:
        """That of the nodes has `fragment` too."""

    def collect(self, table: str, columns: Sequence[str], keep: Pass) -> pa.Table: ...


@dataclass(frozen=True)
class GraphInMemory:
    nodes: pa.Table
    edges: pa.Table
    catalog: Catalog

    def schema(self, table: str) -> pa.Schema:
        return getattr(self, table).schema

    def collect(self, table: str, columns: Sequence[str], keep: Pass) -> pa.Table:
        return keep(getattr(self, table).select(columns))


def fetch_node_rows(
    graph: StoredGraph, widening: Widening, wanted: Callable[[pa.Table], np.ndarray] | None
) -> pa.Table:
    """The nodes that a function picks, or none, as `id`, `_labels`, IS_LISTED, the properties, `old` and `fragment`."""

    def listed(rows: pa.Table) -> pa.Table:
        rows = rows.filter(pa.array(wanted(rows))) if wanted else rows
        own, labels = widening.nodes(rows), joined_labels(widening.catalog).take(rows["label_set"])
        return pa.table(
            {
                "id": own.pop("id"),
                "_labels": labels,
                IS_LISTED: rows[IS_LISTED],
                **own,
                "old": rows["node"],
                "fragment": rows["fragment"],
            }
        )

    schema = graph.schema("nodes")
    return graph.collect("nodes", schema.names, listed) if wanted else listed(schema.empty_table())


def stored_ids(graph: StoredGraph, test: Callable[[pa.Array], pa.Array]) -> set[str]:
    """Some of the graph's ids that pass a test, each without its prefix. Of a thousand or fewer it gives all."""

    def passing(rows: pa.Table) -> pa.Table:
        ids = rows["id"].cast(pa.string())
        for prefix in prefixes:
            bare = pc.utf8_slice_codeunits(ids, len(prefix) + 1)
            ids = pc.if_else(pc.starts_with(rows["id"].cast(pa.string()), f"{prefix}:"), bare, ids)
        return pa.table({"id": ids.filter(test(ids)).unique()[:1000]})

    prefixes = graph.catalog.hints.id_prefixes  # the graph itself cannot go to a task
    return set(graph.collect("nodes", ["id"], passing)["id"].to_pylist())


def look_up_ids(nodes: pa.Table, column: str, ids: pa.ChunkedArray | pa.Array) -> np.ndarray:
    """A column of the nodes with these ids, or -1 where there is none."""
    rows = pc.index_in(as_ids(ids, nodes["id"].type), nodes["id"].combine_chunks())
    return numbers(nodes[column].take(rows).fill_null(-1))


def concatenate_ids(pieces: Sequence[pa.Table], column: str, kind: pa.DataType) -> pa.Array:
    """One column of ids from all pieces."""
    return pa.chunked_array([as_ids(each[column], kind).combine_chunks() for each in pieces], kind).combine_chunks()


def as_ids(ids: pa.ChunkedArray | pa.Array, kind: pa.DataType) -> pa.ChunkedArray | pa.Array:
    """With null for a word where ids are integers, since no node has it."""
    return (pc.if_else(are_whole_numbers(ids), ids, None) if pa.types.is_integer(kind) else ids).cast(kind)


def are_whole_numbers(ids: pa.ChunkedArray | pa.Array) -> np.ndarray:
    """Which ids an import takes for integers. If all are, they sort as numbers."""
    if pa.types.is_integer(ids.type):
        return np.ones(len(ids), bool)
    digits = pc.ascii_ltrim(ids, "-")
    fits = pc.or_(pc.less(pc.binary_length(digits), len(_LARGEST)), pc.less_equal(digits, _LARGEST))
    return np.asarray(pc.and_(pc.match_substring_regex(ids, _WHOLE), fits), bool)


def joined_labels(catalog: Catalog) -> pa.Array:
    """For each label set, its labels as a piece has them."""
    return pc.binary_join(catalog.all_labels, BETWEEN_LABELS)
