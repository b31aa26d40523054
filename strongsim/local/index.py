"""What all queries on a graph in memory share. Each part is built when it is first needed."""

from functools import cached_property

import numpy as np

from strongsim.kernels.balls import Scratch
from strongsim.kernels.candidates import EdgeIndex
from strongsim.kernels.sorting import neighbour_lists
from strongsim.matching.arrays import shared_numbers
from strongsim.store.catalog import Tables


class Index:
    def __init__(self, tables: Tables) -> None:
        self.nodes, self.edges, self.catalog = tables.nodes.combine_chunks(), tables.edges, tables.catalog
        self.spare_scratch: list[Scratch] = []

    @cached_property
    def by_label_pair(self) -> EdgeIndex:
        src_set, dst_set = self.edges["src_label_set"].to_numpy(), self.edges["dst_label_set"].to_numpy()
        changes = np.flatnonzero((src_set[1:] != src_set[:-1]) | (dst_set[1:] != dst_set[:-1])) + 1
        first = np.concatenate([[0], changes])[: len(src_set)]
        last = np.append(first[1:], len(src_set))
        order = np.argsort(src_set[first], kind="stable")
        runs_of = np.searchsorted(src_set[first[order]], np.arange(len(self.catalog.label_sets) + 1))
        src, dst, types = (shared_numbers(self.edges[name]) for name in ("src", "dst", "type"))
        return EdgeIndex(src, dst, types, runs_of, dst_set[first[order]], first[order], last[order])

    @cached_property
    def undirected(self) -> tuple[np.ndarray, np.ndarray]:
        return neighbour_lists(self.catalog.node_count, self.by_label_pair.src, self.by_label_pair.dst, True)

    def walkable(self, type_wanted: np.ndarray, either: bool) -> tuple[np.ndarray, np.ndarray]:
        """CSR arrays of the edges that a path may take."""
        if either and type_wanted.all():
            return self.undirected
        edges = self.by_label_pair
        wanted = type_wanted[edges.type + 1]
        return neighbour_lists(self.catalog.node_count, edges.src[wanted], edges.dst[wanted], either)
