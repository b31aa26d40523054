"""Step 7, union: matches as an Arrow table with a row each, and the rules that merge, drop and rank them.

The rows speak in node numbers, which makes them far smaller than the tables that users get.
"""

import math
import threading

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.errors import InputError
from strongsim.kernels.match_graph import Links, MatchGraph
from strongsim.kernels.ragged import contained, copy_lists, first_equal, row_counts
from strongsim.kernels.simulation import Found
from strongsim.kernels.sorting import positions
from strongsim.matching.arrays import distinct, numbers, ragged
from strongsim.matching.plan import Plan
from strongsim.matching.ranking import Ranking

SCHEMA = pa.schema(
    [
        ("match_id", pa.int64()),  # the smallest center's number: no two matches share a center
        ("high", pa.int64()),  # the hash of the node set
        ("low", pa.int64()),
        ("score", pa.float64()),  # lower ranks higher
        ("node_rows", pa.int64()),
        ("edge_rows", pa.int64()),
        ("node", pa.list_(pa.int32())),  # ascending
        ("roles", pa.list_(pa.int64())),
        ("edge", pa.list_(pa.int32())),  # src, dst and type, three in a row
        ("center", pa.list_(pa.int32())),  # ascending
    ]
)


class Overflow(Exception):
    """The matches are too many for this process, though not for the user."""


def no_matches() -> pa.Table:
    return pa.Table.from_batches([], SCHEMA)  # `empty_table` would import pandas


class Collector:
    """Takes matches from any number of threads, and stops the work when they outgrow the limit on rows."""

    def __init__(self, plan: Plan, capacity: float = math.inf) -> None:
        self._plan, self._capacity = plan, capacity
        self._pieces = [no_matches()]
        self._rows = 0
        self._room = min(plan.options.max_rows, capacity)
        self._lock = threading.Lock()

    def add(self, matches: pa.Table) -> None:
        with self._lock:
            self._pieces.append(matches)
            self._rows += row_count(matches)
            if self._rows > self._room:
                self._pieces = [self.matches()]
                self._rows = row_count(self._pieces[0])
                if self._rows > self._capacity:
                    raise Overflow
                self._room = max(self._room, self._rows * 5 // 4)

    def matches(self) -> pa.Table:
        """What may still be in the result. Matches found elsewhere can strike out more."""
        options = self._plan.options
        kept = union(pa.concat_tables(self._pieces))
        if options.keep == "maximal":
            kept = kept.filter(~is_contained(kept))
        elif options.top:
            kept = best(kept, options.top)
        check_rows(row_count(kept), self._plan)
        return kept

    def final(self) -> pa.Table:
        top = self._plan.options.top
        return best(self.matches(), top) if top else self.matches()


def from_balls(found: Found, centers: np.ndarray, ranking: Ranking, plan: Plan) -> pa.Table:
    """`centers` are the nodes that were evaluated."""
    matched = found.match_of >= 0
    center_start, center = _grouped(found.match_of[matched], centers[matched], len(found.key))
    return _table(center[center_start[:-1]], found, ranking.scores(found), _lists(center_start, center), plan)


def relation_of(graph: MatchGraph, plan: Plan) -> pa.Table:
    """All of M as one match without centers: the answer of simulation and of dual simulation."""
    if not len(graph.node):
        return no_matches()
    return whole_relation(graph.node, graph.roles, graph.links_from(np.ones(len(graph.node), bool))[0], plan)


def whole_relation(node: np.ndarray, roles: np.ndarray, links: Links, plan: Plan) -> pa.Table:
    """That match's row, or one for a piece of it."""
    edge = np.column_stack([links.src, links.dst, links.type])
    edge = edge[np.diff(edge, axis=0, prepend=-1).any(axis=1)]  # equal rows are neighbours
    key, zero = np.zeros((1, 2), np.int64), np.zeros(1, np.int64)
    found = Found(key, np.array([0, len(node)]), node, roles, np.array([0, len(edge)]), edge.ravel(), zero)
    return _table(zero, found, zero, pa.array([[]], SCHEMA.field("center").type), plan)


def union(matches: pa.Table) -> pa.Table:
    """One row for each distinct match, with the centers of all its copies, by match_id."""
    start, center = ragged(matches["center"])
    if not len(center):
        return matches
    first = first_equal(numbers(matches["high"]), numbers(matches["low"]))
    ids = np.full(len(first), np.iinfo(np.int64).max)
    np.minimum.at(ids, first, numbers(matches["match_id"]))
    kept = np.flatnonzero(first == np.arange(len(first)))
    kept = kept[np.argsort(ids[kept])]
    rank = np.empty(len(first), np.int64)
    rank[kept] = np.arange(len(kept))
    centers = _lists(*_grouped(np.repeat(rank[first], np.diff(start)), center, len(kept)))
    rest = [_taken(matches[name], kept) for name in SCHEMA.names[1:-1]]
    return pa.table([ids[kept], *rest, centers], schema=SCHEMA)


def is_contained(matches: pa.Table) -> np.ndarray:
    """Which of these distinct matches lie properly within another."""
    start, node = ragged(matches["node"])
    if len(matches) < 2:
        return np.zeros(len(matches), bool)
    known = distinct(node)
    center = positions(known, numbers(matches["match_id"]).astype(np.int32))
    return contained(start, positions(known, node), center, len(known))


def best(matches: pa.Table, top: int) -> pa.Table:
    """Ties go by the hash, which every site knows at once. A match_id is known only when all have reported."""
    return matches.take(np.lexsort([numbers(matches[name]) for name in ("low", "high", "score")])[:top])


def totals(matches: pa.Table) -> dict[str, int]:
    centers = pc.sum(pc.list_value_length(matches["center"]), min_count=0).as_py()
    rows = {name: pc.sum(matches[name], min_count=0).as_py() for name in ("node_rows", "edge_rows")}
    return {"matches": len(matches), "centers": centers, **rows}


def row_count(matches: pa.Table) -> int:
    return sum(pc.sum(matches[name], min_count=0).as_py() for name in ("node_rows", "edge_rows"))


def check_rows(rows: int, plan: Plan) -> None:
    if rows > plan.options.max_rows:
        ways = "--top K, --keep maximal, a smaller --radius, --model strict, " if plan.options.has_balls else ""
        raise InputError(
            f"The result would have more than {plan.options.max_rows:,} rows. Ways out: {ways}"
            "more labels or conditions in the pattern, or a higher --max-rows."
            + (f" First try {plan.tighter}." if plan.options.has_balls and plan.tighter else "")
        )


def _table(ids: np.ndarray, found: Found, score: np.ndarray, centers: pa.Array, plan: Plan) -> pa.Table:
    heads = [ids.astype(np.int64), found.key[:, 0], found.key[:, 1], score.astype(np.float64)]
    rows = [row_counts(found.node_start, found.roles, plan.role_of), np.diff(found.edge_start)]
    members = [_lists(found.node_start, found.node), _lists(found.node_start, found.roles)]
    return pa.table([*heads, *rows, *members, _lists(3 * found.edge_start, found.edge), centers], schema=SCHEMA)


def _taken(column: pa.ChunkedArray, rows: np.ndarray) -> pa.Array | pa.ChunkedArray:
    """Like `take` of distinct rows, which would copy a column of lists twice, and item by item."""
    if not pa.types.is_list(column.type):
        return column.take(rows)
    start = np.append(0, np.cumsum(pc.list_value_length(column).to_numpy()[rows], dtype=np.int64))
    target: np.ndarray = np.full(len(column), -1)
    target[rows] = start[:-1]
    kind = np.dtype(column.type.value_type.to_pandas_dtype())
    values = np.frombuffer(pa.allocate_buffer(start[-1] * kind.itemsize), kind)  # Arrow reuses its pages
    for chunk in filter(len, column.chunks):
        copy_lists(chunk.offsets.to_numpy(), chunk.values.to_numpy(), target, values)
        target = target[len(chunk) :]
    return _lists(start, values)


def _lists(start: np.ndarray, values: np.ndarray) -> pa.Array:
    return pa.ListArray.from_arrays(pa.array(start, pa.int32()), values)


def _grouped(group: np.ndarray, nodes: np.ndarray, groups: int) -> tuple[np.ndarray, np.ndarray]:
    start = np.zeros(groups + 1, np.int64)
    np.cumsum(np.bincount(group, minlength=groups), out=start[1:])
    return start, np.sort(group << 32 | nodes).astype(np.int32)
