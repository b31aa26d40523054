"""A pattern's path in one process: the nodes that it joins, their pairs, and the walks between those."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from strongsim.arrays import bit_set, members_of, starts_of
from strongsim.errors import InputError
from strongsim.filter.pairs import Pairs
from strongsim.filter.paths.automata import product_edges, product_size, states_in
from strongsim.filter.paths.plan_rules import repeated_part
from strongsim.kernels.sorting import neighbour_lists, order_by
from strongsim.kernels.strong_components import strong_components
from strongsim.kernels.sweeps import count_members
from strongsim.kernels.walk_search import NO_WALK, Seeds, Walkable, marks_for, shortest_walks, trace, walks
from strongsim.language import Edge
from strongsim.machine import CORES, checkpoint, side_by_side

EVERY = 1 << 31  # of the ends of one source
ROOM = 1 << 20  # pairs
MOST_PRODUCT = 1 << 28  # nodes and edges of a graph times an automaton, that may be written out

_SAMPLE = 32  # sources
_WORTH_THREADS = 1 << 10  # pairs to test
_MOST_NODES = 1 << 26  # in the walks of one batch


@dataclass(frozen=True)
class Path:
    edge: Edge  # between roles
    graph: Callable[[bool], Walkable]  # backwards or not

    @staticmethod
    def has_lengths(pairs: Pairs) -> bool:
        """Whether the `detail` of a path's pairs holds the lengths of all their shortest walks."""
        return not (pairs.detail == NO_WALK).any()

    def sweep(self, sets: np.ndarray, dual: bool) -> None:
        """Strikes out the candidates that it joins to none, by one search each way."""
        for backwards in (True, False) if dual else (True,):
            near, far = (self.edge.dst, self.edge.src) if backwards else (self.edge.src, self.edge.dst)
            graph, nodes, kept = self.graph(backwards), members_of(sets[near]), np.zeros(64 * sets.shape[1], bool)
            seeds = _seeds(graph, nodes)._replace(start=np.array([0, len(nodes)]))
            kept[walks(graph, seeds, 0, sets[far], EVERY, 1, marks_for(graph))[0][:, 1]] = True
            sets[far] = bit_set(kept)

    def sweep_counts(self, sets: np.ndarray) -> None:
        """Strikes out the candidates that it joins to fewer than a count asks. A search stops once it has so many."""
        ways = [(False, self.edge.src, self.edge.dst), (True, self.edge.dst, self.edge.src)]
        for (backwards, near, far), least in zip(ways, self.edge.least, strict=True):
            if least > 1:
                nodes, kept = members_of(sets[near]), np.zeros(64 * sets.shape[1], bool)
                for rows, _ in self.ends(nodes, sets[far], backwards, least) if count_members(sets[far]) else ():
                    searches, ends = np.unique(rows[:, 0], return_counts=True)
                    kept[nodes[searches[ends >= least]]] = True
                sets[near] = bit_set(kept)

    def pairs(self, sets: np.ndarray, most: int) -> Pairs | None:
        """Walks from the end that has fewer candidates. Gives None if there are more than `most` pairs."""
        (backwards, nodes, targets), sizes = self._nearer_end(sets), list[int]()

        def walk_from(some: np.ndarray) -> list[tuple[np.ndarray, ...]]:
            found: list[tuple[np.ndarray, ...]] = []
            for rows, _ in self.ends(some, targets, backwards) if sum(sizes) <= most else ():
                found.append((some[rows[:, 0]], rows[:, 1], rows[:, 2]))
                sizes.append(len(rows))
                if sum(sizes) > most:
                    break
            return found

        shares = np.array_split(nodes, 4 * CORES if len(nodes) > _WORTH_THREADS // 4 else 1)
        if len(shares) > 1:
            self._lay_out(backwards)
        parts = [(nodes[:0],) * 3, *chain.from_iterable(side_by_side(walk_from, shares))]
        if sum(sizes) > most:
            return None
        near, far, hops = map(np.concatenate, zip(*parts, strict=True))
        return Pairs(self.edge, *((far, near) if backwards else (near, far)), hops)

    def _lay_out(self, backwards: bool) -> None:
        """Builds what a walk needs, which several threads would each do."""
        self.graph(backwards)

    def seems_to_exceed(self, sets: np.ndarray, most: int) -> bool:
        """Whether an even sample of the sources, if there are enough for one, points to more than `most` pairs."""
        backwards, nodes, targets = self._nearer_end(sets)
        if len(nodes) <= _SAMPLE:
            return False
        sample = nodes[np.arange(_SAMPLE) * len(nodes) // _SAMPLE]
        return sum(len(rows) for rows, _ in self.ends(sample, targets, backwards)) * len(nodes) > most * _SAMPLE

    def cycles(self, sets: np.ndarray) -> Pairs:
        """Lists only the pairs whose two ends are one node. Their lengths are NO_WALK where none was needed."""
        nodes = members_of(sets[self.edge.src])
        if self.edge.kind.is_unbounded and len(nodes) > _SAMPLE and product_size(self.graph(False)) < MOST_PRODUCT:
            nodes = nodes[self._on_repeated_walks()[nodes]]
            if repeated_part(self.edge):
                return Pairs(self.edge, nodes, nodes.copy(), np.full_like(nodes, NO_WALK))
        has_walk = (hops := self.lengths(nodes, nodes)) != NO_WALK
        return Pairs(self.edge, nodes[has_walk], nodes[has_walk], hops[has_walk])

    def ends(
        self, nodes: np.ndarray, targets: np.ndarray, backwards: bool, each: int = EVERY, room: int = ROOM
    ) -> Iterator[tuple[np.ndarray, int]]:
        """Gives rows of (position in `nodes`, a target that it reaches, hops), with how many nodes are done so far."""
        if not len(nodes):
            return
        graph, done, each = self.graph(backwards), 0, min(each, count_members(targets))
        seeds, marks = _seeds(graph, nodes), marks_for(graph)
        while done < len(nodes):
            checkpoint()
            rows, done = walks(graph, seeds, done, targets, each, room, marks)
            room = min(2 * room, ROOM)
            yield rows.copy(), done  # which frees the room that was not filled

    def lengths(self, src: np.ndarray, dst: np.ndarray) -> np.ndarray:
        """For each pair, that of its shortest walk, or NO_WALK. Each pair is searched from both its ends."""
        graphs, lengths = (self.graph(False), self.graph(True)), np.empty(len(src), np.int32)

        def measure(own: np.ndarray) -> None:
            sources, targets, done, seen = src[own], dst[own], 0, marks_for(graphs[0])
            while done < len(own):
                checkpoint()
                some = shortest_walks(graphs, sources[done:], targets[done:], seen)
                lengths[own[done : done + len(some)]], done = some, done + len(some)

        shares = CORES if len(src) > _WORTH_THREADS else 1
        side_by_side(measure, [np.arange(k, len(src), shares) for k in range(shares)])
        return lengths

    def joins(self, src: np.ndarray, dst: np.ndarray) -> np.ndarray:
        return self.lengths(src, dst) != NO_WALK

    def trace(
        self, roots: np.ndarray, ends: np.ndarray, backwards: bool, with_nodes: bool
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Finds a shortest walk for pairs that have one, by one search from each distinct root.

        Gives each pair's length, where its nodes start, and the nodes, which go from the root to the end.
        """
        order, graph, done, parts = order_by(roots), self.graph(backwards), 0, [np.empty(0, np.int64)]
        distinct, first = np.unique(roots[order], return_index=True)
        lengths, seeds, marks = np.zeros(len(ends), np.int64), _seeds(graph, distinct), marks_for(graph)
        by_root = np.append(first, len(ends)), ends[order], lengths
        while done < len(distinct):
            checkpoint()
            room = max(_MOST_NODES - sum(map(len, parts)), 1) * with_nodes
            nodes, done = trace(graph, seeds, done, by_root, room, marks)
            if done < 0:
                raise InputError(
                    f"The nodes of {len(ends):,} of these paths are more than {_MOST_NODES:,}. "
                    "Return length(p) instead, or ask for fewer ends."
                )
            parts.append(nodes.copy())
        place = np.argsort(order)
        return lengths[place], starts_of(lengths + 1)[place], np.concatenate(parts)

    def _on_repeated_walks(self) -> np.ndarray:
        """For each node, whether one or more of the path's walks in a row lead back to it."""
        graph = self.graph(False)
        nodes, states = np.arange(graph.start.shape[1] - 1, dtype=np.int32), graph.automaton.step.shape[1]
        src, dst = product_edges(graph)
        ends = [nodes + each * len(nodes) for each in states_in(graph.automaton.accepting)]
        src, dst = np.concatenate([src, *ends]), np.concatenate([dst, *[nodes] * len(ends)])
        component = strong_components(*neighbour_lists(states * len(nodes), src, dst, False))
        return np.logical_or.reduce([component[each] == component[nodes] for each in ends])

    def _nearer_end(self, sets: np.ndarray) -> tuple[bool, np.ndarray, np.ndarray]:
        """Whether to walk backwards, the nodes to walk from, and the bit set of those to reach."""
        if count_members(sets[self.edge.dst]) < count_members(sets[self.edge.src]):
            return True, members_of(sets[self.edge.dst]), sets[self.edge.src]
        return False, members_of(sets[self.edge.src]), sets[self.edge.dst]


def _seeds(graph: Walkable, nodes: np.ndarray) -> Seeds:
    """One search from each node."""
    states, hops = np.full(len(nodes), graph.automaton.initial), np.zeros(len(nodes), np.int32)
    return Seeds(np.arange(len(nodes) + 1), nodes.astype(np.int32), states, hops, np.zeros(len(nodes), bool))
