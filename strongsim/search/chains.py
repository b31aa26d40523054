"""length(p) and nodes(p), for a chain of edges and paths that has a name."""

from collections.abc import Callable
from functools import cache

import numpy as np
import pyarrow as pa

from strongsim.arrays import starts_of
from strongsim.filter.pairs import Pairs
from strongsim.filter.paths import Path
from strongsim.language import Edge
from strongsim.language.expression_tree import OfChain
from strongsim.search.binding_columns import Bound
from strongsim.search.find_plan import FindPlan
from strongsim.search.piece import Piece


class Chains:
    def __init__(self, plan: FindPlan, piece: Piece) -> None:
        self._plan, self._piece, self._nodes = plan, piece, plan.match.pattern.nodes
        self._listed = cache(lambda edge: _listed_lengths(piece.pairs.get(edge)))

    def read(self, value: OfChain, bound: Bound) -> pa.Array:
        """The lengths, or lists of the piece's nodes."""
        chain = self._plan.match.named_chains[value.name]
        at = [bound(self._nodes[u].name) for u in chain.nodes]
        edges = [self._plan.match.pattern.edges[e] for e in chain.edges]
        if value.what == "length":
            return pa.array(sum((self._lengths(edge, bound) for edge in edges), np.zeros(len(at[0]), np.int64)))
        walks = [self._walk(edge, u, bound) for edge, u in zip(edges, chain.nodes, strict=False)]
        start = starts_of(sum((lengths for lengths, _ in walks), np.ones(len(at[0]), np.int64)))
        nodes, place = np.empty(start[-1], np.int32), start[:-1].copy()
        nodes[place] = at[0]
        for lengths, node_after in walks:
            row = np.repeat(np.arange(len(lengths)), lengths)
            hops = 1 + np.arange(len(row)) - starts_of(lengths)[row]
            nodes[place[row] + hops], place = node_after(row, hops), place + lengths
        return pa.ListArray.from_arrays(start, nodes)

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

    def _walk(self, edge: Edge, first: int, bound: Bound) -> tuple[np.ndarray, Callable[..., np.ndarray]]:
        """The lengths, and a function from rows and hops to the nodes that lie so far from the end `first`."""
        src, dst = self._ends(edge, bound)
        if not edge.kind.is_path:
            return np.ones(len(src), np.int64), lambda row, _: (dst if first == edge.src else src)[row]
        path, backwards = self._piece.paths[self._plan.between_roles(edge)], self._plan.traces_backwards(edge)
        lengths, start, nodes = path.trace(*((dst, src) if backwards else (src, dst)), backwards, True)
        is_turned = backwards == (first == edge.src)
        return lengths, lambda row, hops: nodes[start[row] + (lengths[row] - hops if is_turned else hops)]


def _listed_lengths(pairs: Pairs | None) -> tuple[np.ndarray, np.ndarray] | None:
    """A sorted word for each pair, and its length, if the filter has found those."""
    if pairs is None or not Path.has_lengths(pairs):
        return None
    order = np.argsort(words := pairs.src.astype(np.int64) << 32 | pairs.dst)
    return words[order], pairs.detail[order]
