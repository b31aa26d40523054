"""A path that could go out and back by one edge. Where it leads from a node to itself, it uses no edge twice."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from strongsim.arrays import distinct, members_of, starts_of
from strongsim.errors import InputError, printable
from strongsim.filter.pairs import Pairs
from strongsim.filter.paths.automata import PathAutomaton, PathEdges, stack_lists, states_in
from strongsim.filter.paths.walks import EVERY, MOST_PRODUCT, ROOM, Path
from strongsim.kernels.sorting import neighbour_lists, order_by
from strongsim.kernels.strong_components import strong_components
from strongsim.kernels.trails import GAVE_UP, Product, bridges, closed_trails, make_trail_scratch
from strongsim.kernels.walk_search import NO_WALK
from strongsim.language.regular import Repeat, Step
from strongsim.machine import CORES, checkpoint, side_by_side
from strongsim.store.catalog import DIRECTED, MIRROR

_MORE_NODES = 1 << 16  # nodes of trails, beyond those of the longest
_WORTH_THREADS = 1 << 8  # nodes to search from


@dataclass(frozen=True)
class Ring(Path):
    machine: PathAutomaton
    all_edges: Callable[[], PathEdges]
    nodes: int  # of the graph
    text: str

    def cycles(self, sets: np.ndarray) -> Pairs:
        nodes = members_of(sets[self.edge.src])
        nodes = nodes[self._have_rings(nodes)]
        return Pairs(self.edge, nodes, nodes.copy(), np.full_like(nodes, NO_WALK))

    def ends(
        self, nodes: np.ndarray, targets: np.ndarray, backwards: bool, each: int = EVERY, room: int = ROOM
    ) -> Iterator[tuple[np.ndarray, int]]:
        for rows, done in super().ends(nodes, targets, backwards, each + 1, room):
            closed = np.flatnonzero(nodes[rows[:, 0]] == rows[:, 1])
            rows[closed, 2] = NO_WALK  # only `lengths` looks for the shortest
            yield np.delete(rows, closed[~self._have_rings(rows[closed, 1])], axis=0), done

    def lengths(self, src: np.ndarray, dst: np.ndarray) -> np.ndarray:
        lengths, is_closed = np.empty(len(src), np.int32), src == dst
        roots, which = np.unique(src[is_closed], return_inverse=True)
        lengths[is_closed] = self._lengths(roots, wants_shortest=True)[which]
        lengths[~is_closed] = super().lengths(src[~is_closed], dst[~is_closed])
        return lengths

    def trace(
        self, roots: np.ndarray, ends: np.ndarray, backwards: bool, with_nodes: bool
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        is_closed, (lengths, start) = roots == ends, np.empty((2, len(roots)), np.int64)
        own = super().trace(roots[~is_closed], ends[~is_closed], backwards, with_nodes)
        lengths[~is_closed], start[~is_closed], nodes = own
        if is_closed.any():
            roots, which = np.unique(roots[is_closed], return_inverse=True)
            hops, rings = map(np.concatenate, zip(*self._trails(roots, True, with_nodes), strict=True))
            first = starts_of(hops + 1)
            rings, first = (rings[::-1], first[-1] - first[1:]) if backwards else (rings, first)
            lengths[is_closed] = hops[which]
            start[is_closed] = len(nodes) + first[which]
            nodes = np.append(nodes, rings)
        return lengths, start, nodes

    def _have_rings(self, nodes: np.ndarray) -> np.ndarray:
        if not len(nodes):
            return np.zeros(0, bool)
        has_ring = self._surely_on_rings[nodes]
        has_ring[~has_ring] = self._lengths(nodes[~has_ring], wants_shortest=False) != NO_WALK
        return has_ring

    def _lengths(self, roots: np.ndarray, wants_shortest: bool) -> np.ndarray:
        def measure(own: slice) -> None:
            lengths[own] = np.concatenate([some for some, _ in self._trails(roots[own], wants_shortest, False)])

        lengths, shares = np.empty(len(roots), np.int32), CORES if len(roots) > _WORTH_THREADS else 1
        if len(roots) and self._product:
            side_by_side(measure, [slice(k, None, shares) for k in range(shares)])
        return lengths

    def _trails(self, roots: np.ndarray, wants_shortest: bool, with_nodes: bool) -> Iterator[tuple[np.ndarray, ...]]:
        """Gives lengths and nodes, in one part or more."""
        scratch, roots = make_trail_scratch(self._product, len(self._edges.src)), np.ascontiguousarray(roots, np.int32)
        room = np.empty((len(scratch.trail) + _MORE_NODES) * with_nodes, np.int32)
        while True:
            checkpoint()
            lengths, written = closed_trails(self._product, roots, wants_shortest, room, scratch)
            if (lengths == GAVE_UP).any():
                raise self._too_hard("takes too long to search for")
            yield lengths, room[:written].copy()
            if not len(roots := roots[len(lengths) :]):
                return

    @cached_property
    def _surely_on_rings(self) -> np.ndarray:
        """For a path such as [*] or [*3..], the nodes on a cycle through three nodes or more, in linear time.

        In a strong component, each edge that is no bridge lies on one (Boesch and Tindell, 1980).
        """
        walk, is_on_ring = self.edge.kind.walk, np.zeros(self.nodes, bool)
        if isinstance(walk, Repeat) and isinstance(walk.part, Step) and walk.low <= 3 and walk.high is None:
            src, dst = self._edges[:2]
            pairs = distinct((np.minimum(src, dst).astype(np.int64) << 32 | np.maximum(src, dst))[src != dst])
            ends = np.array([pairs >> 32, pairs & 0xFFFFFFFF], np.int32)
            is_on_ring[ends[:, ~self._bridges(*ends)]] = True
        return is_on_ring

    @cached_property
    def _edges(self) -> PathEdges:
        """Those that may lie on a ring, each once, and in an order that no engine has a say in."""
        edges, wanted = self.all_edges(), np.logical_or.reduce([move.types for move in self.machine.moves])
        edges = edges.take(wanted[edges.type + 1] & (edges.direction != MIRROR))
        _, tails, heads = map(np.concatenate, zip(*self._arcs(edges), strict=True))
        component = strong_components(*neighbour_lists(self.nodes, tails, heads, False))
        edges = edges.take(component[edges.src] == component[edges.dst])
        edges = edges.take(~self._bridges(edges.src, edges.dst))
        return edges.take(order_by(*edges))

    def _arcs(self, edges: PathEdges) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For each move, the edges that it may take, and from where to where."""
        for move in self.machine.moves:
            is_either = (edges.direction != DIRECTED) | (not move.direction)
            along, back = (
                np.flatnonzero(move.types[edges.type + 1] & (is_either | (move.direction == way))) for way in (1, -1)
            )
            tails, heads = np.append(edges.src[along], edges.dst[back]), np.append(edges.dst[along], edges.src[back])
            yield np.append(along, back).astype(np.int32), tails, heads

    @cached_property
    def _product(self) -> Product:
        step, _, accepting, longest = self.machine.automaton
        turns = [
            (arcs, state * self.nodes, after * self.nodes)
            for arcs, following in zip(self._arcs(self._edges), step.tolist(), strict=True)
            for state, word in enumerate(following)
            for after in states_in(word)
        ]
        if (vertices := step.shape[1] * self.nodes) + sum(len(arcs[0]) for arcs, _, _ in turns) > MOST_PRODUCT:
            raise self._too_hard("needs too much memory")
        pieces = [(edge, tails + before, heads + after) for (edge, tails, heads), before, after in turns]
        edge, tails, heads = map(np.concatenate, zip([np.empty(0, np.int32)] * 3, *pieces, strict=True))
        arcs = np.arange(2 * len(edge), dtype=np.int32).reshape(2, -1)
        start, arc = stack_lists(
            [neighbour_lists(vertices, ends, own, False) for ends, own in zip((tails, heads), arcs, strict=True)]
        )
        return Product(start, np.append(heads, tails)[arc], np.tile(edge, 2)[arc], self.nodes, accepting, longest)

    def _bridges(self, src: np.ndarray, dst: np.ndarray) -> np.ndarray:
        start, arc = neighbour_lists(self.nodes, np.append(src, dst), np.arange(2 * len(src), dtype=np.int32), False)
        return bridges(start, np.append(dst, src)[arc], arc % max(len(src), 1), len(src))

    def _too_hard(self, cause: str) -> InputError:
        return InputError(
            f"{printable(self.text)} may use no edge twice, and on this graph such a ring {cause}. "
            "Lower the path's bounds, or give it a type."
        )
