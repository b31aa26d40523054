"""What has changed between two results of `match` in one process. Spark's engine does the same for larger ones.

An earlier and a new match are a *pair* if they share a center, or have the same nodes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.arrays import distinct, list_runs, numbers, row_codes
from strongsim.expressions.values.coercion import as_one_type
from strongsim.incremental.result_diff import Compared, Keep, rows_beyond, set_hashes, with_columns
from strongsim.operators.steps import comparable
from strongsim.results.tables import ResultTables

CHANGES = ("added", "changed", "same", "removed")  # in the order of the table
PAIR_COLUMNS = ("match_id", "earlier_match_id", "change")
EDGE_COLUMNS = ("src", "dst", "type")

_ADDED, _CHANGED, _SAME, _REMOVED = range(len(CHANGES))


class Comparison(NamedTuple):
    """Two results of one query."""

    earlier: ResultTables
    new: ResultTables
    with_evidence: bool  # which both must have
    has_paths: bool  # whose rows of `edges` have no evidence
    has_centers: bool


def compare_matches(given: Comparison, keep: Keep) -> Compared:
    node_rows = [each.select("nodes", {}, None) for each in (given.earlier, given.new)]
    ids = [pa.array(distinct(numbers(each["match_id"]))) for each in node_rows]
    nodes = _Rows(node_rows, ids, ["pattern_node", "node_id"])
    old_edges, new_edges = (_edge_rows(each, given) for each in (given.earlier, given.new))
    columns = dict.fromkeys([*EDGE_COLUMNS, *new_edges.column_names[1:]])
    edges = _Rows([with_columns(old_edges, new_edges.schema), new_edges], ids, list(columns))

    is_center = [np.asarray(each["is_center"]) for each in node_rows]
    old, new = _pair_up(nodes, is_center, given.has_centers)
    differ = [np.append(x.content[0], 0)[old] != np.append(x.content[1], 0)[new] for x in (nodes, edges)]
    change = np.select([old < 0, new < 0, differ[0] | differ[1]], [_ADDED, _REMOVED, _CHANGED], _SAME)
    old, new, change = (each[np.lexsort([old, new, change])] for each in (old, new, change))
    pairs = pa.table(
        {
            "change": pa.array(CHANGES).take(change),
            "match_id": ids[1].take(pa.array(new, mask=new < 0)),
            "earlier_match_id": ids[0].take(pa.array(old, mask=old < 0)),
            "center": pc.coalesce(*(nodes.least_centers(k, is_center[k], own) for k, own in ((1, new), (0, old)))),
        }
    )
    listed = np.flatnonzero((change == _CHANGED) | (change == _REMOVED))
    tables = {"changes": pairs}
    for name, rows in (("changed_nodes", nodes), ("changed_edges", edges)):
        tables[name] = rows.differences(pairs.take(listed), old[listed], new[listed])
    # A match in several pairs counts once, by the first of them.
    counted = np.append(change[new < 0], change[new >= 0][np.unique(new[new >= 0], return_index=True)[1]])
    counts = dict(zip(CHANGES, np.bincount(counted, minlength=len(CHANGES)).tolist(), strict=True))
    return Compared({name: keep(rows) for name, rows in tables.items()}, counts, {x: len(tables[x]) for x in tables})


def names_beside_pairs(names: Sequence[str]) -> list[str]:
    """A property that is called as one of the PAIR_COLUMNS gains an underscore."""
    taken, free = {name.lower() for name in (*PAIR_COLUMNS, *names)}, list(names)
    for place in (place for place, name in enumerate(names) if name.lower() in PAIR_COLUMNS):
        while free[place].lower() in taken:
            free[place] += "_"
    return free


class _Rows:
    """The nodes or the edges of both results. A list has the earlier first. Matches go by their place in `ids`."""

    def __init__(self, tables: list[pa.Table], ids: list[pa.Array], columns: list[str]) -> None:
        both = [as_one_type(tables[0][name], tables[1][name]) for name in columns]
        self.tables, self.sizes = [pa.table(own, columns) for own in zip(*both, strict=True)], list(map(len, ids))
        self.match = [
            numbers(pc.index_in(x["match_id"], own)).astype(np.int64) for x, own in zip(tables, ids, strict=True)
        ]
        self.code = self.codes_of(columns)
        self.content = [set_hashes(*own)[0] for own in zip(self.match, self.code, self.sizes, strict=True)]

    def codes_of(self, columns: list[str]) -> list[np.ndarray]:
        """Numbers that two rows share if they agree in these columns."""
        old, new = self.tables
        return np.split(row_codes([(comparable(old[name]), comparable(new[name])) for name in columns]), [len(old)])

    def least_centers(self, side: int, is_center: np.ndarray, matches: np.ndarray) -> pa.ChunkedArray:
        centers = pa.table({"match": self.match[side], "id": self.tables[side]["node_id"]}).filter(is_center)
        least = centers.group_by("match").aggregate([("id", "min")])
        return least["id_min"].take(pc.index_in(pa.array(matches), least["match"].combine_chunks()))

    def differences(self, pairs: pa.Table, old: np.ndarray, new: np.ndarray) -> pa.Table:
        """For each pair, the rows that one of its matches has more often than the other."""
        (old_pair, old_row), (new_pair, new_row) = _join(old, self.match[0]), _join(new, self.match[1])
        keys = np.append(old_pair << 32 | self.code[0][old_row], new_pair << 32 | self.code[1][new_row])
        before, after = np.split(np.unique(keys, return_inverse=True)[1], [len(old_row)])
        came, went = rows_beyond(after, before), rows_beyond(before, after)
        rows = pa.concat_tables([self.tables[1].take(new_row[came]), self.tables[0].take(old_row[went])])
        pair = np.append(new_pair[came], old_pair[went])
        change = pa.array(CHANGES).take(np.repeat([_ADDED, _REMOVED], [len(came), len(went)]))
        own = [*pairs.select(PAIR_COLUMNS[:2]).take(pair).columns, change, *rows.columns]
        return pa.table(own, [*PAIR_COLUMNS, *names_beside_pairs(rows.column_names)]).take(
            np.argsort(pair, kind="stable")
        )


def _edge_rows(tables: ResultTables, given: Comparison) -> pa.Table:
    """The evidence, with the edges that are paths; or else the edges."""
    if not given.with_evidence:
        return tables.select("edges", {}, None)
    evidence = tables.select("evidence", {}, None)
    if not given.has_paths:
        return evidence
    edges = tables.select("edges", {}, None)
    untyped, known = (each.filter(each["type"].is_null()) for each in (edges, evidence))
    paths = untyped.join(
        known.select(keys := ["match_id", "src", "dst"]), keys, join_type="left anti", use_threads=False
    )
    return pa.concat_tables([evidence, with_columns(paths, evidence.schema).cast(evidence.schema)])


def _pair_up(nodes: _Rows, is_center: list[np.ndarray], has_centers: bool) -> tuple[np.ndarray, np.ndarray]:
    """The earlier and the new match of each pair, and then each other match beside -1."""
    keys = []  # for each side, pairs of a match and what it may share
    for match, node, size, own in zip(nodes.match, nodes.codes_of(["node_id"]), nodes.sizes, is_center, strict=True):
        members, centers = distinct(match << 32 | node), distinct((match << 32 | node)[own])
        hashes = set_hashes(members >> 32, members & 0xFFFFFFFF, size).T * has_centers
        keys.append(((np.arange(size), hashes), (centers >> 32, np.column_stack([centers & 0xFFFFFFFF] * 2))))
    found = [np.empty(0, np.int64)]
    for (old, old_keys), (new, new_keys) in zip(*keys, strict=True):
        codes = row_codes([(pa.chunked_array([old_keys[:, k]]), pa.chunked_array([new_keys[:, k]])) for k in (0, 1)])
        one, other = _join(*np.split(codes, [len(old)]))
        found.append(old[one] << 32 | new[other])
    old, new = np.divmod(np.unique(np.concatenate(found)), 2**32)
    gone, added = (
        np.flatnonzero(np.bincount(x, minlength=size) == 0) for x, size in zip((old, new), nodes.sizes, strict=True)
    )
    return np.concatenate([old, gone, -np.ones_like(added)]), np.concatenate([new, -np.ones_like(gone), added])


def _join(wanted: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a place in `wanted` and one in `values` that hold the same number."""
    rows = np.flatnonzero(np.isin(values, wanted))
    ascending = values[rows := rows[np.argsort(values[rows], kind="stable")]]
    first = np.searchsorted(ascending, wanted)
    place, found = list_runs(first, np.searchsorted(ascending, wanted, "right") - first)
    return place, rows[found]
