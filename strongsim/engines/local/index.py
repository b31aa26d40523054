"""What all queries on a graph in memory share. Each part is built when it is first needed."""

from functools import cached_property
from typing import Any

import numpy as np

from strongsim.arrays import shared_numbers
from strongsim.filter.paths import PathEdges
from strongsim.kernels.balls import Scratch
from strongsim.kernels.sorting import neighbour_lists
from strongsim.kernels.sweeps import EdgeIndex
from strongsim.language import Kind
from strongsim.planner.pattern_plan import Plan
from strongsim.store.catalog import Catalog, directions
from strongsim.store.lazy_columns import Columns


class Index:
    def __init__(self, nodes: Columns, edges: Columns, catalog: Catalog) -> None:
        """The tables are as in `Tables`, and each column of the nodes is in one chunk."""
        self.nodes, self.edges, self.catalog = nodes, edges, catalog
        self.spare_scratch: list[Scratch] = []
        self.path_lists: dict[object, Any] = {}  # what `open_paths` keeps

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
        src, dst = self.by_label_pair[:2]
        is_new = np.append(True, (src[1:] != src[:-1]) | (dst[1:] != dst[:-1]))  # parallel edges shorten no distance
        if is_new.mean() < 0.99:  # a few are not worth the copy
            src, dst = src[is_new], dst[is_new]
        return neighbour_lists(self.catalog.node_count, src, dst, True)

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
