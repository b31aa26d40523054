"""length(p), nodes(p) and relationships(p), for a chain of edges and paths that has a name."""

from collections.abc import Callable, Mapping
from functools import cache

import numpy as np
import pyarrow as pa

from strongsim.arrays import list_runs, starts_of
from strongsim.filter.pairs import Pairs
from strongsim.filter.paths import Path, Trails
from strongsim.language import Edge
from strongsim.language.expression_tree import OfChain
from strongsim.search.binding_columns import Bound
from strongsim.search.find_plan import FindPlan
from strongsim.search.piece import Piece

# The lengths of a part of a chain, and a function from rows and hops to what lies so far along it.
_Walk = tuple[np.ndarray, Callable[[np.ndarray, np.ndarray], np.ndarray]]


class Chains:
    def __init__(self, plan: FindPlan, piece: Piece) -> None:
        self._plan, self._piece, self._nodes = plan, piece, plan.match.pattern.nodes
        self._listed = cache(lambda edge: _listed_lengths(piece.pairs.get(edge)))

    def read(self, value: OfChain, bound: Bound, trails: Mapping[int, Trails]) -> pa.Array:
        """The lengths, or lists of the piece's nodes or edges. A path without `trails` takes a shortest walk."""
        chain, edges = self._plan.match.named_chains[value.name], self._plan.match.pattern.edges
        first, of_nodes = bound(self._nodes[chain.nodes[0]].name), value.what == "nodes"
        if value.what == "length":
            parts = (trails[e].length if e in trails else self._lengths(edges[e], bound) for e in chain.edges)
            return pa.array(sum(parts, np.zeros(len(first), np.int64)))
        ways = [(e, edges[e], e not in chain.against) for e in chain.edges]
        walks = [
            self._trail(edge, is_along, trails[e], of_nodes)
            if e in trails
            else self._walk(edge, is_along, bound, of_nodes)
            for e, edge, is_along in ways
        ]
        start = starts_of(sum((lengths for lengths, _ in walks), np.full(len(first), of_nodes, np.int64)))
        items, place = np.empty(start[-1], np.int32 if of_nodes else np.uint32), start[:-1] - (not of_nodes)
        if of_nodes:
            items[place] = first
        for lengths, item_at in walks:
            row, hops = list_runs(np.ones_like(lengths), lengths)
            items[place[row] + hops], place = item_at(row, hops), place + lengths
        return pa.ListArray.from_arrays(start, items)

    def _trail(self, path: Edge, is_along: bool, trails: Trails, of_nodes: bool) -> _Walk:
        from_root = self._plan.traces_backwards(path) != is_along
        return trails.length, lambda row, hops: trails.step(row, hops, from_root)[not of_nodes]

    def _ends(self, edge: Edge, bound: Bound) -> tuple[np.ndarray, np.ndarray]:
        return bound(self._nodes[edge.src].name), bound(self._nodes[edge.dst].name)

    def _lengths(self, edge: Edge, bound: Bound) -> np.ndarray:
        (src, dst), roles = self._ends(edge, bound), self._plan.between_roles(edge)
        if not edge.kind.is_path:
            return np.ones(len(src), np.int64)
        if listed := self._listed(roles):
            return listed[1][np.searchsorted(listed[0], src.astype(np.int64) << 32 | dst)]
        if edge.src == edge.dst:
            return self._piece.paths[roles].lengths(src, dst)
        backwards = self._plan.traces_backwards(edge)
        return self._piece.paths[roles].trace(*((dst, src) if backwards else (src, dst)), backwards, False)[0]

    def _walk(self, edge: Edge, is_along: bool, bound: Bound, of_nodes: bool) -> _Walk:
        """Only a single edge is asked for anything but its nodes."""
        src, dst = self._ends(edge, bound)
        if not edge.kind.is_path:
            items = (dst if is_along else src) if of_nodes else bound(edge.name)
            return np.ones(len(src), np.int64), lambda row, _: items[row]
        path, backwards = self._piece.paths[self._plan.between_roles(edge)], self._plan.traces_backwards(edge)
        lengths, start, nodes = path.trace(*((dst, src) if backwards else (src, dst)), backwards, True)
        is_turned = backwards == is_along
        return lengths, lambda row, hops: nodes[start[row] + (lengths[row] - hops if is_turned else hops)]


def _listed_lengths(pairs: Pairs | None) -> tuple[np.ndarray, np.ndarray] | None:
    """A sorted word for each pair, and its length, if the filter has found those."""
    if pairs is None or not Path.has_lengths(pairs):
        return None
    order = np.argsort(words := pairs.src.astype(np.int64) << 32 | pairs.dst)
    return words[order], pairs.detail[order]
