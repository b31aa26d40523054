"""The score by which --top chooses among matches. Lower ranks higher."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np
import pyarrow as pa

from strongsim.arrays import numbers
from strongsim.planner.pattern_plan import Plan
from strongsim.simulation.matches import Matches
from strongsim.store.catalog import MIRROR, Catalog, directions

KEYS = {"nodes": ["node"], "edges": ["src", "dst", "type"]}
MIRRORS = "mirrors"  # a further column for edges: whether the row is the mirror of an undirected edge
KINDS = "kinds"  # a further column for edges: a bit for each kind of pattern edge whose type and condition it meets


def weight_source(plan: Plan, catalog: Catalog) -> list[str]:
    """The columns that `weight_rows` reads."""
    assert plan.weight
    further = [*plan.edge_columns, *catalog.direction_column] if plan.weight.table == "edges" else []
    return list(dict.fromkeys([*KEYS[plan.weight.table], plan.weight.operand.column, *further]))


def weight_rows(rows: pa.Table | pa.RecordBatch, plan: Plan) -> pa.Table:
    """From rows of the graph to their KEYS, KINDS, MIRRORS and `weight`, without those that can add nothing."""
    assert plan.weight
    operand = plan.weight.operand
    weight = operand.values(rows[operand.column]).floats().to_numpy(zero_copy_only=False)
    columns, counts = {key: rows[key] for key in KEYS[plan.weight.table]}, ~np.isnan(weight)
    if plan.weight.table == "edges":
        kinds = columns[KINDS] = np.zeros(len(rows), np.int64)
        for k, kind in enumerate(plan.kinds):
            if not kind.is_path:
                kinds[plan.edges_of_kind(kind, rows)] |= 1 << k
        columns[MIRRORS] = directions(rows) == MIRROR
        counts &= kinds != 0
    return pa.table(columns | {"weight": weight}).filter(pa.array(counts))


class Ranking:
    """Under a center, a score depends on the match's centers, and those are all known only after the union.

    Until then `score` is the worst that it may prove to be, and `best_score` the best.
    """

    def __init__(self, plan: Plan, weights: pa.Table | None = None) -> None:
        """`weights` are the `weight_rows` of the match graph, in any order, if there are any."""
        self._plan = plan
        self._sums: dict[tuple[int, int], np.ndarray] = {}  # by KINDS and MIRRORS, and then by place among the keys
        if plan.weight and weights is not None and len(weights):
            # In one order wherever they were read, since that of a sum of floats shows in its last digit.
            rows = weights.sort_by([(name, "ascending") for name in weights.column_names])
            keys, weight = [numbers(rows[key]) for key in KEYS[plan.weight.table]], numbers(rows["weight"])
            self._pairs = np.unique(_pair(*keys[:2])) if len(keys) > 1 else None
            self._keys, which = np.unique(self._key(keys), return_inverse=True)
            kinds = numbers(rows[KINDS]) if KINDS in rows.column_names else np.ones(len(rows), np.int64)
            is_mirror = np.asarray(rows[MIRRORS]) if MIRRORS in rows.column_names else np.zeros(len(rows), bool)
            for each, mirrors in product(np.unique(kinds).tolist(), range(1 + is_mirror.any())):
                own = (kinds == each) & (is_mirror == mirrors)
                self._sums[each, mirrors] = np.bincount(which[own], weight[own], len(self._keys) + 1)

    def score_matches(self, matches: Matches, has_all_centers: bool = False) -> Matches:
        if not self._plan.options.top:
            return matches
        worst, best = (each.astype(np.float64) for each in self._scores(matches, has_all_centers))
        return replace(matches, columns=matches.columns | {"score": worst, "best_score": best})

    def settled(self, matches: Matches) -> Matches:
        """Scores the matches again that have all their centers now, if that matters."""
        return self.score_matches(matches, has_all_centers=True) if self._plan.scores_by_centers else matches

    def weights_of(self, matches: Matches, group: np.ndarray) -> Iterator[tuple[np.ndarray, pa.Table]]:
        """For each `group` of the matches, the `weight_rows` that score them, with parallel edges summed."""
        if self._sums:
            edge, group = matches.edges()[1], group[matches.edge_owners()]
            places = _places(self._keys, self._key(list(edge.T)))
            first = np.unique(_pair(group, places + 1), return_index=True)[1]
            for (kinds, mirrors), sums in self._sums.items():
                rows = first[sums[places[first]] != 0]
                own = {KINDS: np.full(len(rows), kinds), MIRRORS: np.full(len(rows), bool(mirrors))}
                keys = dict(zip(KEYS["edges"], edge[rows].T, strict=True))
                yield group[rows], pa.table(keys | own | {"weight": sums[places[rows]]})

    def _scores(self, matches: Matches, has_all_centers: bool) -> list[np.ndarray]:
        """The worst and the best."""
        sizes, weight = matches["node_count"], self._plan.weight
        if weight is None:
            is_largest = self._plan.options.rank_by == "largest"
            return [-sizes if is_largest else abs(sizes - len(self._plan.pattern.nodes))] * 2
        if not self._sums or not len(matches):
            return [np.zeros(len(sizes))] * 2
        if weight.table == "edges":
            sizes, rows, roles = matches["edge_rows"], list(matches.edges()[1].T), matches.roles_at_ends()
            centers = [matches.centers_at_ends()] if self._plan.scores_by_centers else []
            centers += [] if centers and has_all_centers else [np.ones((2, 1), bool)]
            uses = [self._uses(roles, each) for each in centers]
        else:
            rows, uses = [matches.nodes()[1]], [[np.ones(1, np.int64)]]
        places, owners = _places(self._keys, self._key(rows)), np.repeat(np.arange(len(sizes)), sizes)
        least, most = np.zeros((2, len(places)))
        for (kinds, mirrors), sums in self._sums.items():
            # A mirror counts only where the edge's own row does not.
            counts = [(used[0] & kinds != 0) & (not mirrors or used[1] & kinds == 0) for used in uses]
            values = [np.where(each, sums[places], 0) for each in counts]
            least, most = least + np.minimum(values[0], values[-1]), most + np.maximum(values[0], values[-1])
        return [0.0 - np.bincount(owners, each, len(sizes)) for each in (least, most)]

    def _uses(self, roles: np.ndarray, is_center: np.ndarray) -> list[np.ndarray]:
        """For each edge of a match, the kinds of the pattern edges that it stands for; and the same if it is turned."""
        ways = [slice(None), slice(None, None, -1)][: 1 + any(mirrors for _, mirrors in self._sums)]
        return [self._kinds(roles[way], is_center[way]) for way in ways]

    def _kinds(self, roles: np.ndarray, is_center: np.ndarray) -> np.ndarray:
        plan, kinds = self._plan, np.zeros(roles.shape[1], np.int64)
        for edge in plan.pattern.edges:
            between, at_center = plan.between_roles(edge), (edge.src == plan.center, edge.dst == plan.center)
            for src, dst in [(0, 1), (1, 0)][: 1 + edge.kind.either]:
                stands = roles[src] >> between.src & roles[dst] >> between.dst & 1 != 0
                stands &= (is_center[src] | (not at_center[0])) & (is_center[dst] | (not at_center[1]))
                kinds[stands] |= 1 << plan.kinds.index(edge.kind)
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
