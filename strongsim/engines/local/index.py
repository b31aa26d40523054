"""What all queries on a graph in memory share. Each part is built when it is first needed."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from strongsim.caches import LeastRecentlyUsed
from strongsim.filter.paths import Arcs, LineGraph, PathEdges, build_arcs
from strongsim.kernels.balls import Scratch
from strongsim.kernels.sorting import neighbour_lists
from strongsim.kernels.sweeps import EdgeIndex, find_label_runs
from strongsim.language import Kind
from strongsim.language.expression_tree import ITSELF
from strongsim.planner.pattern_plan import Plan
from strongsim.search.binding_columns import add_edge_identities, number_edges
from strongsim.store.catalog import DIRECTION, LABEL_PAIR, Catalog, Tables, directions
from strongsim.store.lazy_columns import Columns, complete_tables

_KEPT = 4  # of each thing that paths need


class Index:
    def __init__(self, nodes: Columns, edges: Columns, catalog: Catalog) -> None:
        """The tables are as `open_tables` gives them."""
        self.nodes, self.edges, self.catalog = nodes, edges, catalog
        self.spare_scratch: list[Scratch] = []
        self.path_lists = LeastRecentlyUsed[Any](_KEPT)  # for `open_paths`
        self._arcs, self._line_graphs = LeastRecentlyUsed[Arcs](_KEPT), LeastRecentlyUsed[LineGraph](_KEPT)

    @classmethod
    def of(cls, tables: Tables) -> "Index":
        return cls(tables.nodes.combine_chunks(), tables.edges.drop_columns(list(LABEL_PAIR)), tables.catalog)

    def tables(self) -> Tables:
        return complete_tables(self.nodes, self.edges, self.catalog)

    @cached_property
    def by_label_pair(self) -> EdgeIndex:
        src, dst, types = (each.to_numpy() for each in self.edges.select(["src", "dst", "type"]).columns)
        first = find_label_runs(src, dst, self.catalog.first_node)
        src_set, dst_set = (self.catalog.label_set_of(end[first]).astype(np.int32) for end in (src, dst))
        order, last = np.argsort(src_set, kind="stable"), np.append(first[1:], len(src))
        runs_of = np.searchsorted(src_set[order], np.arange(len(self.catalog.label_sets) + 1))
        return EdgeIndex(src, dst, types, runs_of, dst_set[order], first[order], last[order])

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

    @cached_property
    def edge_identities(self) -> pa.ChunkedArray:
        """For a graph with undirected edges, whose two rows are one edge."""
        return add_edge_identities(self.edges.select(["src", "dst", "type", DIRECTION]))[ITSELF]

    @cached_property
    def edge_numbers(self) -> np.ndarray:
        is_plain = not self.catalog.direction_column
        return number_edges(self.edges.select(["type"]) if is_plain else pa.table({ITSELF: self.edge_identities}))

    def path_edges(self, plan: Plan, kind: Kind) -> PathEdges:
        """All edges, or those that a path with conditions may take."""
        edges = PathEdges(*self.by_label_pair[:3], self.directions)
        return edges.take(self._may_take(plan, kind)) if kind.condition or kind.node_condition else edges

    def arcs(self, plan: Plan, kind: Kind, backwards: bool) -> Arcs:
        def build() -> Arcs:
            rows = np.flatnonzero(self._may_take(plan, kind))
            edges = PathEdges(*self.by_label_pair[:3], self.directions).take(rows)
            return build_arcs(edges, rows, self.edge_numbers[rows], kind, backwards, self.catalog.node_count)

        return self._arcs.get((replace(kind, hops=None, is_trail=False, between_steps=None), backwards), build)

    def line_graph(self, plan: Plan, kind: Kind) -> LineGraph:
        def build() -> LineGraph:
            return LineGraph(plan, kind, self.arcs(plan, kind, False), self.edges.select(plan.edge_columns))

        return self._line_graphs.get(replace(kind, hops=None, is_trail=False), build)

    def _may_take(self, plan: Plan, kind: Kind) -> np.ndarray:
        is_inside: np.ndarray | bool = True
        if kind.node_condition:
            meets = plan.nodes_meeting(kind.node_condition, self.nodes.select(["node", *plan.stored_condition_columns]))
            is_inside = meets[self.by_label_pair.src] & meets[self.by_label_pair.dst]
        return plan.edges_of_kind(kind, self.edges.select(list(dict.fromkeys(["type", *plan.edge_columns]))), is_inside)
