"""The score by which --top chooses among matches. Lower ranks higher."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from strongsim.matching.arrays import numbers
from strongsim.matching.matches import Matches
from strongsim.matching.plan import Plan

KEYS = {"nodes": ["node"], "edges": ["src", "dst", "type"]}
KINDS = "kinds"  # a further column for edges: a bit for each kind of pattern edge whose type and condition it meets


def weight_source(plan: Plan) -> list[str]:
    """The columns that `weight_rows` reads."""
    assert plan.weight
    conditions = plan.edge_columns if plan.weight.table == "edges" else ()
    return list(dict.fromkeys([*KEYS[plan.weight.table], plan.weight.operand.column, *conditions]))


def weight_rows(rows: pa.Table | pa.RecordBatch, plan: Plan) -> pa.Table:
    """From rows of the graph to their KEYS, KINDS and `weight`, without those that can add nothing."""
    assert plan.weight
    operand = plan.weight.operand
    weight = operand.values(rows[operand.column]).floats().to_numpy(zero_copy_only=False)
    columns, counts = {key: rows[key] for key in KEYS[plan.weight.table]}, ~np.isnan(weight)
    if plan.weight.table == "edges":
        kinds = columns[KINDS] = np.zeros(len(rows), np.int64)
        for k, kind in enumerate(plan.kinds):
            if not kind.hops:
                kinds[plan.edges_of_kind(kind, rows)] |= 1 << k
        counts &= kinds != 0
    return pa.table(columns | {"weight": weight}).filter(pa.array(counts))


class Ranking:
    def __init__(self, plan: Plan, weights: pa.Table | None = None) -> None:
        """`weights` are the `weight_rows` of the match graph, in any order, if there are any."""
        self._plan = plan
        self._sums: dict[int, np.ndarray] = {}  # by KINDS, and then by place among the keys
        if plan.weight and weights is not None and len(weights):
            # In one order wherever they were read, since that of a sum of floats shows in its last digit.
            rows = weights.sort_by([(name, "ascending") for name in weights.column_names])
            keys, weight = [numbers(rows[key]) for key in KEYS[plan.weight.table]], numbers(rows["weight"])
            self._pairs = np.unique(_pair(*keys[:2])) if len(keys) > 1 else None
            self._keys, which = np.unique(self._key(keys), return_inverse=True)
            kinds = numbers(rows[KINDS]) if KINDS in rows.column_names else np.ones(len(rows), np.int64)
            for each in np.unique(kinds).tolist():
                self._sums[each] = np.bincount(which[kinds == each], weight[kinds == each], len(self._keys) + 1)

    def scored(self, matches: Matches) -> Matches:
        if not self._plan.options.top:
            return matches
        return replace(matches, columns=matches.columns | {"score": self._scores(matches).astype(np.float64)})

    def _scores(self, matches: Matches) -> np.ndarray:
        sizes, weight = matches["node_count"], self._plan.weight
        if weight is None:
            return -sizes if self._plan.options.rank_by == "largest" else abs(sizes - len(self._plan.pattern.nodes))
        if not self._sums:
            return np.zeros(len(sizes))
        if weight.table == "edges":
            sizes, edge = matches["edge_rows"], matches.edges()[1]
            rows, used = list(edge.T), self._joining(matches)
        else:
            rows, used = [matches.nodes()[1]], np.ones(sizes.sum(), np.int64)
        places = _places(self._keys, self._key(rows))
        values = np.sum([np.where(used & kinds, sums[places], 0) for kinds, sums in self._sums.items()], axis=0)
        return 0.0 - np.bincount(np.repeat(np.arange(len(sizes)), sizes), values, len(sizes))

    def _joining(self, matches: Matches) -> np.ndarray:
        """For each edge of a match, the kinds of the pattern edges between the roles that its ends play there."""
        src, dst = matches.roles_at_ends()
        kinds = np.zeros(len(src), np.int64)
        for edge in self._plan.minimal.edges:
            kinds[self._plan.joins(edge, src, dst)] |= 1 << self._plan.kinds.index(edge.kind)
        return kinds

    def _key(self, rows: list[np.ndarray]) -> np.ndarray:
        if self._pairs is None:
            return rows[0]
        src, dst, code = rows
        return _pair(_places(self._pairs, _pair(src, dst)), code + 1)


def _pair(high: np.ndarray, low: np.ndarray) -> np.ndarray:
    return high.astype(np.int64) << 32 | low


def _places(ascending: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Where each value stands, or -1."""
    at = np.minimum(np.searchsorted(ascending, values), len(ascending) - 1)
    return np.where(ascending[at] == values, at, -1)
