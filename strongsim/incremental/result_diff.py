"""What has changed between two results that one process holds. Spark's engine does the same for larger ones."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.arrays import distinct, numbers, row_codes
from strongsim.expressions.values.coercion import as_one_type
from strongsim.kernels.hashes import mix_bits
from strongsim.kernels.sorting import order_by
from strongsim.operators.steps import comparable
from strongsim.results.found_rows import Rows
from strongsim.results.tables import ResultTables

CHANGES = ("added", "changed", "same", "removed")  # in the order of the table
_Keep = Callable[[pa.Table], Rows]


class Compared(NamedTuple):
    tables: dict[str, Rows]  # changes; or added and removed
    counts: dict[str, int]  # by the sort of change


def compare_matches(earlier: ResultTables, new: ResultTables, keep: _Keep) -> Compared:
    """Matches are the same if their sets of ids are, and have changed if their roles or edges then differ."""
    rows = [whole_rows(earlier), whole_rows(new)]
    texts = [each for nodes, edges in rows for each in (nodes["node_id"], nodes["pattern_node"], edges["type"])]
    words = pa.chunked_array([each.unique().cast(pa.large_string()) for each in texts]).unique()
    old, now = (_summaries(*each, words) for each in rows)
    old = old.rename_columns(["earlier_match_id", "high", "low", "earlier_content"])
    both = now.join(old, ["high", "low"], join_type="full outer")
    is_new, is_gone = (np.asarray(both[name].is_null()) for name in ("earlier_match_id", "match_id"))
    is_same = np.asarray(pc.equal(both["content"], both["earlier_content"]).fill_null(False))
    change = np.select(
        [is_new, is_gone, is_same], list(map(CHANGES.index, ("added", "removed", "same"))), CHANGES.index("changed")
    )
    table = both.select(["match_id", "earlier_match_id"]).add_column(0, "change", pa.array(change))
    table = table.sort_by([(name, "ascending") for name in table.column_names])
    counts = dict(zip(CHANGES, np.bincount(change, minlength=len(CHANGES)).tolist(), strict=True))
    return Compared({"changes": keep(table.set_column(0, "change", pa.array(CHANGES).take(table["change"])))}, counts)


def compare_rows(earlier: Rows, new: Rows, keep: _Keep) -> Compared:
    """A row that occurs more often than before is added so many times."""
    old, now = earlier.read(), new.read()
    old = pa.table(
        {f.name: old[f.name] if f.name in old.column_names else pa.nulls(len(old), f.type) for f in now.schema}
    )
    sides = [as_one_type(comparable(old[name]), comparable(now[name])) for name in now.column_names]
    before, after = np.split(row_codes(sides), [len(old)])
    tables = {"added": now.take(_beyond(after, before)), "removed": old.take(_beyond(before, after))}
    return Compared(
        {name: keep(rows) for name, rows in tables.items()}, {name: len(rows) for name, rows in tables.items()}
    )


def whole_rows(tables: ResultTables) -> tuple[pa.Table, pa.Table]:
    return tables.select("nodes", {}, None), tables.select("edges", {}, None)


def set_hashes(owner: np.ndarray, member: np.ndarray, count: int) -> np.ndarray:
    """Two words for each of so many sets, from distinct pairs of a set and a member."""
    sums = np.zeros((2, count), np.uint64)
    for half, own in enumerate(sums, 1):
        np.add.at(own, owner, mix_bits(2 * member.astype(np.uint64) + np.uint64(half)))
    return sums.view(np.int64)


def _summaries(nodes: pa.Table, edges: pa.Table, words: pa.Array) -> pa.Table:
    """For each match, a hash of its nodes and one of all its rows. Texts go by their places in `words`."""
    ids = nodes["match_id"].unique()

    def codes(column: pa.ChunkedArray) -> np.ndarray:
        coded = column.combine_chunks().dictionary_encode(null_encoding="encode")
        places = pc.index_in(coded.dictionary.cast(pa.large_string()), words)
        return numbers(places.take(coded.indices)).astype(np.uint64)

    match, edge_match = (numbers(pc.index_in(each["match_id"], ids)).astype(np.int64) for each in (nodes, edges))
    members = distinct(match << 32 | (node := codes(nodes["node_id"])).astype(np.int64))
    high, low = set_hashes(members >> 32, members & 0xFFFFFFFF, len(ids))
    roles = node << np.uint64(31) | codes(nodes["pattern_node"])
    links = mix_bits(codes(edges["src"]) << np.uint64(32) | codes(edges["dst"])) + codes(edges["type"])
    content = set_hashes(match, roles, len(ids))[0] + set_hashes(edge_match, links, len(ids))[1]
    return pa.table({"match_id": ids, "high": high, "low": low, "content": content})


def _beyond(own: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The rows that are left once each of the others has struck out one with its code."""
    order, size = order_by(own), 1 + max(own.max(initial=0), others.max(initial=0))
    ascending = own[order]
    occurrence = np.arange(len(own)) - np.searchsorted(ascending, ascending)
    return np.sort(order[occurrence >= np.bincount(others, minlength=size)[ascending]])
