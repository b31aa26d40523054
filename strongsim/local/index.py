"""What all queries on a graph in memory share. Each part is built when it is first needed."""

from collections.abc import Callable
from functools import cached_property, lru_cache, partial

import numpy as np

from strongsim.kernels.balls import Scratch
from strongsim.kernels.candidates import EdgeIndex
from strongsim.kernels.sorting import neighbour_lists
from strongsim.kernels.walking import Neighbours
from strongsim.matching.arrays import shared_numbers
from strongsim.matching.paths import edges_to_walk
from strongsim.store.catalog import Catalog
from strongsim.store.columns import Columns

_KEPT_WALKABLE = 4


class Index:
    def __init__(self, nodes: Columns, edges: Columns, catalog: Catalog) -> None:
        """The tables are as in `Tables`, and each column of the nodes is in one chunk."""
        self.nodes, self.edges, self.catalog = nodes, edges, catalog
        self.spare_scratch: list[Scratch] = []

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

    def walkable(self, type_wanted: np.ndarray, either: bool, backwards: bool) -> Neighbours:
        """The edges that a path may take. The latest few of these are kept for later queries."""
        if either and type_wanted.all():
            return Neighbours(*self.undirected)
        return self._walkable(type_wanted.tobytes(), either, backwards and not either)

    @cached_property
    def _walkable(self) -> Callable[[bytes, bool, bool], Neighbours]:
        return lru_cache(_KEPT_WALKABLE)(partial(_walkable, self.by_label_pair, self.catalog.node_count))


def _walkable(edges: EdgeIndex, nodes: int, type_wanted: bytes, either: bool, backwards: bool) -> Neighbours:
    return edges_to_walk(nodes, edges.src, edges.dst, edges.type, np.frombuffer(type_wanted, bool), either, backwards)
