"""The table `evidence`: the stored edges that stand for each single pattern edge in a match, with their properties."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from strongsim.arrays import list_runs, numbers, rows_within, starts_of
from strongsim.filter.edge_relation import Candidates, EdgeRelation
from strongsim.filter.ranges import Comparer
from strongsim.planner.pattern_plan import Plan
from strongsim.results.match_rows import BATCH_ROWS, Ids, format_texts, in_slices, names_apart, type_names
from strongsim.simulation.matches import Matches
from strongsim.store.catalog import DIRECTED, MIRROR, Catalog, directions
from strongsim.store.lazy_columns import Columns

COLUMNS = ("match_id", "pattern_edge", "src", "dst", "type")

_BATCH_BYTES = 32 << 20


def stored_columns(catalog: Catalog) -> list[str]:
    """All that is read of the edges."""
    return ["src", "dst", "type", *catalog.direction_column, *(each.column for each in catalog.edge_properties)]


def joined_pairs(matches: Matches, plan: Plan, relation: tuple[np.ndarray, np.ndarray] | None = None) -> pa.Table:
    """Each pair of nodes that a match's edges join, once for each single pattern edge whose roles its ends play.

    `both_ways` tells whether its ends also play them the other way round. An undirected edge then stands for the
    pattern edge by both its rows, and the mirror is left out. For a compared edge, `ways` has bit 0 if the pair's
    source plays the source of the pattern edge, and bit 1 if its target does.

    A piece of a whole relation may lack the targets of its edges, so it comes with the nodes and roles of a `relation`.
    """
    match, (src, dst, _) = matches.edge_owners(), matches.edges()[1].T
    roles = matches.roles_at_ends() if relation is None else relation[1][np.searchsorted(relation[0], [src, dst])]
    is_first = np.ones(len(src), bool)  # edges that differ only in their types are adjacent
    is_first[1:] = (np.diff(match) != 0) | (np.diff(src) != 0) | (np.diff(dst) != 0)
    edges = list(map(plan.between_roles, plan.pattern.edges))
    rows = [np.flatnonzero(is_first & plan.joins(edge, *roles) & (not edge.kind.is_path)) for edge in edges]
    turned = [plan.joins(edge, roles[1][own], roles[0][own]) for edge, own in zip(edges, rows, strict=True)]
    row, both_ways = np.concatenate([match[:0], *rows]), np.concatenate([is_first[:0], *turned])
    edge = np.repeat(np.arange(len(rows), dtype=np.int32), list(map(len, rows)))
    own = {"match_id": matches["match_id"][match[row]], "edge": edge, "src": src[row], "dst": dst[row]}
    ways = np.zeros(len(row), np.int8)
    for e in plan.pattern.compared_edges:
        one_way, ends = replace(edges[e], kind=replace(edges[e].kind, either=False)), roles[:, rows[e]]
        ways[edge == e] = plan.joins(one_way, *ends) + 2 * plan.joins(one_way, *ends[::-1])
    pairs = pa.table(own | {"both_ways": both_ways, "ways": ways})
    return pairs.take(np.argsort(match[row], kind="stable"))


def kinds_of_edges(plan: Plan) -> np.ndarray:
    """For each pattern edge, the position of its kind."""
    return np.array([plan.kinds.index(edge.kind) for edge in plan.pattern.edges], np.int32)


def find_standing(pairs: pa.Table, stored: pa.Table, nodes: pa.Table, end_rows: np.ndarray, plan: Plan) -> np.ndarray:
    """Which of the stored edges of some whole matches are evidence, if the pattern compares edges.

    Each has its row of `joined_pairs`, and its two ends' rows in `nodes`. Mirrors must be among them.
    """
    edge, ways, direction = numbers(pairs["edge"]), numbers(pairs["ways"]), directions(stored)
    ends = np.unique(
        pairs["match_id"].to_numpy() << 32 | [numbers(stored[x]) for x in ("src", "dst")], return_inverse=True
    )
    copies, candidates = ends[1].reshape(2, -1).astype(np.int32), {}
    is_either = np.array([each.kind.either for each in plan.pattern.edges])[edge]
    for e in plan.pattern.compared_edges:
        may_turn = (ways & 2 != 0) & (is_either | (direction != DIRECTED))
        is_turned, row = np.nonzero(np.array([ways & 1 != 0, may_turn]) & (edge == e))
        own = (np.where(is_turned, each[::-1, row], each[:, row]) for each in (end_rows, copies))
        candidates[e] = Candidates(row, is_turned.astype(bool), *own)
    (relation := EdgeRelation(plan, Comparer(plan, stored, nodes), candidates)).refine()
    along, turned = ~np.isin(edge, list(candidates)), np.zeros(len(edge), bool)
    turned[along] = np.asarray(pairs["both_ways"])[along]
    for each in relation.standing.values():
        along[each.row[~each.is_turned]], turned[each.row[each.is_turned]] = True, True
    return (along | (turned & is_either)) & ~((direction == MIRROR) & (turned | is_either))


def evidence_rows(pairs: pa.Table, stored: pa.Table, plan: Plan, catalog: Catalog) -> pa.Table:
    """From rows of `joined_pairs` with ids for their nodes, and the stored edge that belongs to each."""
    names = [edge.name or str(place) for place, edge in enumerate(plan.pattern.edges, 1)]
    own = [pairs["match_id"], format_texts(names, pairs["edge"]), pairs["src"], pairs["dst"]]
    own.append(type_names(catalog, numbers(stored["type"])))
    properties = names_apart(catalog.edge_properties, COLUMNS)
    return pa.table([*own, *stored.select(list(properties)).columns], [*COLUMNS, *properties.values()])


class Evidence:
    """The evidence of matches in one process. `edges` has the `stored_columns` of all edges among their nodes."""

    def __init__(self, edges: pa.Table, nodes: Columns, plan: Plan, catalog: Catalog) -> None:
        self._edges, self._nodes, self._plan, self._catalog = edges.combine_chunks(), nodes, plan, catalog
        ends, self._kinds = _pack_ends(edges), kinds_of_edges(plan)
        order = np.argsort(ends, kind="stable")
        by_kind = [
            order[plan.edges_of_kind(kind, edges, among & (not kind.is_path))[order]]
            for kind, among in zip(plan.kinds, _filter_by_labels(edges, plan, catalog), strict=True)
        ]
        if catalog.direction_column:  # for the pairs that are joined both ways
            by_kind += [rows[directions(edges)[rows] != MIRROR] for rows in by_kind]
        self._ends, self._first = [ends[rows] for rows in by_kind], starts_of(list(map(len, by_kind)))
        self._rows = np.concatenate([order[:0], *by_kind])  # by kind, and then by their ends

    def count(self, matches: Matches) -> int:
        return sum(int(self._join(part)[2].sum()) for part in in_slices("edges", matches))

    def rows(self, matches: Matches, ids: Ids) -> Iterator[pa.Table]:
        """In batches, of which there is always one."""
        step = min(BATCH_ROWS, rows_within(self._edges, _BATCH_BYTES))
        for part in in_slices("edges", matches):
            pairs, first, sizes = self._join(part)
            start = starts_of(sizes)
            for low in range(0, max(start[-1], 1), step):
                row = np.arange(low, min(low + step, start[-1]))
                pair = np.searchsorted(start, row, side="right") - 1
                own, stored = pairs.take(pair), self._edges.take(self._rows[first[pair] + row - start[pair]])
                yield evidence_rows(with_ids(own, ids), stored, self._plan, self._catalog)

    def _join(self, matches: Matches) -> tuple[pa.Table, np.ndarray, np.ndarray]:
        """Pairs and their `_runs`. Where the pattern compares edges, each run is one edge that stands."""
        plan = self._plan
        first, sizes = self._runs(pairs := joined_pairs(matches, plan))
        if not plan.pattern.compared_edges:
            return pairs, first, sizes
        pair, first = list_runs(first, sizes)
        pairs = pairs.take(pair)
        stored = self._edges.select(plan.compared_columns("edges")).take(self._rows[first])
        nodes = self._nodes.select(plan.compared_columns("nodes"))
        end_rows = np.searchsorted(numbers(nodes["node"]), [numbers(pairs[end]) for end in ("src", "dst")])
        used, end_rows = np.unique(end_rows, return_inverse=True)
        kept = find_standing(pairs, stored, nodes.take(used), end_rows.reshape(2, -1), plan)
        return pairs.filter(kept), first[kept], np.ones(np.count_nonzero(kept), np.int64)

    def _runs(self, pairs: pa.Table) -> tuple[np.ndarray, np.ndarray]:
        """For each pair, where its stored edges begin in `_rows`, and how many they are."""
        ends, kinds = _pack_ends(pairs), self._kinds[numbers(pairs["edge"])]
        if self._catalog.direction_column and not self._plan.pattern.compared_edges:
            kinds = kinds + len(self._plan.kinds) * np.asarray(pairs["both_ways"])
        first, last = np.zeros((2, len(pairs)), np.int64)
        for kind, known in enumerate(self._ends):
            own = np.flatnonzero(kinds == kind)
            first[own] = self._first[kind] + known.searchsorted(ends[own], "left")
            last[own] = self._first[kind] + known.searchsorted(ends[own], "right")
        return first, last - first


def with_ids(pairs: pa.Table, ids: Ids) -> pa.Table:
    columns = dict(zip(pairs.column_names, pairs.columns, strict=True))
    return pa.table(columns | {end: ids(numbers(pairs[end])) for end in ("src", "dst")})


def _filter_by_labels(edges: pa.Table, plan: Plan, catalog: Catalog) -> np.ndarray:
    """For each kind, the edges whose ends have its labels. A condition may fail the query only on those."""
    src, dst = (plan.roles_by_label(catalog)[catalog.label_set_of(numbers(edges[end]))] for end in ("src", "dst"))
    fits = np.zeros((len(plan.kinds), len(edges)), bool)
    for edge in plan.minimal.edges:
        fits[plan.kinds.index(edge.kind)] |= plan.joins(edge, src, dst)
    return fits


def _pack_ends(rows: pa.Table) -> np.ndarray:
    return numbers(rows["src"]).astype(np.int64) << 32 | numbers(rows["dst"])
