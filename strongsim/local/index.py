"""What all queries on a graph in memory share. Each part is built when it is first needed."""

from functools import cached_property

import numpy as np

from strongsim.kernels.balls import Scratch
from strongsim.kernels.candidates import EdgeIndex
from strongsim.kernels.sorting import neighbour_lists
from strongsim.matching.arrays import shared_numbers
from strongsim.matching.automata import Lists, Move, PathEdges, lists_of, stacked
from strongsim.matching.plan import Plan
from strongsim.pattern import Kind
from strongsim.store.catalog import Catalog, directions
from strongsim.store.columns import Columns

_KEPT_LISTS = 4


class Index:
    def __init__(self, nodes: Columns, edges: Columns, catalog: Catalog) -> None:
        """The tables are as in `Tables`, and each column of the nodes is in one chunk."""
        self.nodes, self.edges, self.catalog = nodes, edges, catalog
        self.spare_scratch: list[Scratch] = []
        self._path_lists: dict[object, Lists] = {}

    @cached_property
    def by_label_pair(self) -> EdgeIndex:
        src_set, dst_set = (each.to_numpy() for each in self.edges.select(["src_label_set", "dst_label_set"]).columns)
        changes = np.flatnonzero((src_set[1:] != src_set[:-1]) | (dst_set[1:] != dst_set[:-1])) + 1
        first = np.concatenate([[0], changes])[: len(src_set)]
        last = np.append(first[1:], len(src_set))
        order = np.argsort(src_set[first], kind="stable")
        runs_of = np.searchsorted(src_set[first[order]], np.arange(len(self.catalog.label_sets) + 1))
        src, dst, types = map(shared_numbers, self.edges.select(["src", "dst", "type"]).columns)
        return EdgeIndex(src, dst, types, runs_of, dst_set[first[order]], first[order], last[order])

    @cached_property
    def undirected(self) -> tuple[np.ndarray, np.ndarray]:
        return neighbour_lists(self.catalog.node_count, self.by_label_pair.src, self.by_label_pair.dst, True)

    @cached_property
    def directions(self) -> np.ndarray:
        return directions(self.edges.select(["type", *self.catalog.direction_column]))

    def path_edges(self, plan: Plan, kind: Kind) -> PathEdges:
        """All edges, or those that a path with a condition may take."""
        edges = PathEdges(*self.by_label_pair[:3], self.directions)
        if not kind.condition:
            return edges
        return edges.take(
            plan.edges_of_kind(kind, self.edges.select(list(dict.fromkeys(["type", *plan.edge_columns]))))
        )

    def path_lists(self, plan: Plan, kind: Kind, moves: tuple[Move, ...]) -> Lists:
        """The edges that a path may take. The latest few of these are kept for later queries."""
        if not kind.condition and len(moves) == 1 and not moves[0].direction and moves[0].types.all():
            return stacked([self.undirected])
        if (lists := self._path_lists.get(key := (kind.condition, moves))) is None:
            lists = lists_of(moves, self.catalog.node_count, self.path_edges(plan, kind))
            self._path_lists = dict([*self._path_lists.items(), (key, lists)][-_KEPT_LISTS:])
        return lists
