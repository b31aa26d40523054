"""The score by which --top chooses among matches. Lower ranks higher."""

import numpy as np
import pyarrow as pa

from strongsim.kernels.simulation import Found
from strongsim.matching.arrays import numbers
from strongsim.matching.plan import Plan

KEYS = {"nodes": ["node"], "edges": ["src", "dst", "type"]}


def weight_source(plan: Plan) -> list[str]:
    """The columns that `weight_rows` reads."""
    assert plan.weight
    conditions = plan.edge_columns.values() if plan.weight.table == "edges" else ()
    return list(dict.fromkeys([*KEYS[plan.weight.table], plan.weight.column, *conditions]))


def weight_rows(rows: pa.Table | pa.RecordBatch, plan: Plan) -> pa.Table:
    """From rows of the graph to their KEYS and `weight`. An edge counts if some pattern edge would take it."""
    assert plan.weight
    weight = rows[plan.weight.column].cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    counts = ~np.isnan(weight)
    if plan.weight.table == "edges":
        taken = np.zeros(len(rows), bool)
        for kind, type_wanted in zip(plan.kinds, plan.type_wanted, strict=True):
            if not kind.hops:
                meets = plan.edges_meeting(kind.condition, rows) if kind.condition else True
                taken |= type_wanted[numbers(rows["type"]) + 1] & meets
        counts &= taken
    return pa.table({key: rows[key] for key in KEYS[plan.weight.table]} | {"weight": weight}).filter(pa.array(counts))


class Ranking:
    def __init__(self, plan: Plan, weights: pa.Table | None = None) -> None:
        """`weights` are the `weight_rows` of the match graph, in any order, if there are any."""
        self._plan = plan
        self._weights = weights if weights is not None and len(weights) else None
        if self._weights is not None:
            # In one order wherever they were read, since that of a sum of floats shows in its last digit.
            rows = self._weights.sort_by([(name, "ascending") for name in self._weights.column_names])
            keys = [numbers(column) for column in rows.columns[:-1]]
            self._pairs = np.unique(_pair(*keys[:2])) if len(keys) > 1 else None
            self._keys, which = np.unique(self._key(keys), return_inverse=True)
            self._sums = np.append(np.bincount(which, numbers(rows["weight"])), 0.0)

    def scores(self, found: Found) -> np.ndarray:
        sizes, weight = np.diff(found.node_start), self._plan.weight
        if weight is None:
            return -sizes if self._plan.options.rank_by == "largest" else abs(sizes - len(self._plan.pattern.nodes))
        if self._weights is None:
            return np.zeros(len(sizes))
        if weight.table == "edges":
            rows, sizes = list(found.edge.reshape(-1, 3).T), np.diff(found.edge_start)
        else:
            rows = [found.node]
        values = self._sums[_places(self._keys, self._key(rows))]
        return 0.0 - np.bincount(np.repeat(np.arange(len(sizes)), sizes), values, len(sizes))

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
