"""A pattern's path in one process: lists the pairs that it joins, or walks from the nodes that a search has bound."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from strongsim import progress
from strongsim.kernels.sorting import neighbour_lists
from strongsim.kernels.walking import Neighbours, shortest_walks, walks
from strongsim.machine import CORES, checkpoint, side_by_side
from strongsim.matching.arrays import members_of, set_size
from strongsim.matching.pairs import Pairs, narrow
from strongsim.matching.plan import Plan
from strongsim.pattern import Edge

EVERY = 1 << 31  # of the ends of one source

_ROOM = 1 << 20  # pairs
_SAMPLE = 32  # sources
_WORTH_THREADS = 1 << 10  # pairs to test


@dataclass(frozen=True)
class Path:
    edge: Edge  # between roles
    graph: Callable[[bool], Neighbours]  # the edges that it may take, backwards or not

    def pairs(self, sets: np.ndarray, most: int) -> Pairs | None:
        """Walks from the end that has fewer candidates. Gives None if there are more than `most` pairs."""
        found, count, (backwards, nodes, targets) = [np.empty((0, 3), np.int32)], 0, self._nearer_end(sets)
        for rows, _ in self.ends(nodes, targets, backwards):
            found.append(rows)
            if (count := count + len(rows)) > most:
                return None
        source, far, hops = (np.concatenate([rows[:, column] for rows in found]) for column in range(3))
        src, dst = (far, nodes[source]) if backwards else (nodes[source], far)
        return Pairs(self.edge, src, dst, hops)

    def seems_to_exceed(self, sets: np.ndarray, most: int) -> bool:
        """Whether an even sample of the sources, if there are enough for one, points to more than `most` pairs."""
        backwards, nodes, targets = self._nearer_end(sets)
        sample = nodes[np.arange(_SAMPLE) * len(nodes) // _SAMPLE] if len(nodes) > _SAMPLE else nodes[:0]
        return sum(len(rows) for rows, _ in self.ends(sample, targets, backwards)) * len(nodes) > most * _SAMPLE

    def cycles(self, sets: np.ndarray) -> Pairs:
        """Lists only the pairs whose two ends are one node."""
        hops = self.lengths(nodes := members_of(sets[self.edge.src]), nodes)
        return Pairs(self.edge, nodes[hops > 0], nodes[hops > 0], hops[hops > 0])

    def ends(
        self, nodes: np.ndarray, targets: np.ndarray, backwards: bool, each: int = EVERY, room: int = _ROOM
    ) -> Iterator[tuple[np.ndarray, int]]:
        """Gives rows of (position in `nodes`, a target that it reaches, hops), with how many nodes are done so far."""
        sources = Neighbours(np.arange(len(nodes) + 1), nodes)
        return reached(self.graph(backwards), sources, targets, self._hops, each, room)

    def lengths(self, src: np.ndarray, dst: np.ndarray) -> np.ndarray:
        """For each pair, that of its shortest walk within the bounds, or 0 if there is none."""
        graphs, lengths = (self.graph(False), self.graph(True)), np.empty(len(src), np.int32)

        def measure(own: np.ndarray) -> None:
            sources, targets, done = src[own], dst[own], 0
            while done < len(own):
                checkpoint()
                some = shortest_walks(graphs, sources[done:], targets[done:], self._hops)
                lengths[own[done : done + len(some)]], done = some, done + len(some)

        shares = CORES if len(src) > _WORTH_THREADS else 1
        side_by_side(measure, [np.arange(k, len(src), shares) for k in range(shares)])
        return lengths

    @property
    def _hops(self) -> tuple[int, int]:
        assert self.edge.kind.hops
        return self.edge.kind.hops

    def _nearer_end(self, sets: np.ndarray) -> tuple[bool, np.ndarray, np.ndarray]:
        """Whether to walk backwards, the nodes to walk from, and the bit set of those to reach."""
        sources, targets = members_of(sets[self.edge.src]), members_of(sets[self.edge.dst])
        if len(targets) < len(sources):
            return True, targets, sets[self.edge.src]
        return False, sources, sets[self.edge.dst]


PairsOf = Callable[[Path, np.ndarray], Pairs | None]  # a path's pairs among the sets, if they are to be listed
# Gives the edges of some types: either way or not, and backwards or not.
Walkable = Callable[[np.ndarray, bool, bool], Neighbours]


def add_paths(found: list[Pairs], sets: np.ndarray, plan: Plan, walkable: Walkable, pairs_of: PairsOf) -> list[Path]:
    """Adds the paths' pairs to those of the single edges, and narrows them all. Gives the paths that have none."""
    edges, walked = [edge for edge in plan.minimal.edges if edge.kind.hops], []
    while edges:  # walks are costly, so they start from as few nodes as can be
        narrow(found, sets, plan)
        edge = min(edges, key=lambda edge: (min(set_size(sets[edge.src]), set_size(sets[edge.dst])), edge.kind.length))
        edges.remove(edge)
        types = plan.type_wanted[plan.kinds.index(edge.kind)]
        if pairs := pairs_of(path := Path(edge, cache(partial(walkable, types, edge.kind.either))), sets):
            found.append(pairs)
            pairs.sweep(sets, plan)
        else:
            walked.append(path)
        progress.advance(1 / len(plan.minimal.edges))
    narrow(found, sets, plan)
    return walked


def edges_to_walk(
    nodes: int, src: np.ndarray, dst: np.ndarray, types: np.ndarray, wanted: np.ndarray, either: bool, backwards: bool
) -> Neighbours:
    """A Walkable, once it has its first four arguments."""
    ends = src[kept := wanted[types + 1]], dst[kept]
    return Neighbours(*neighbour_lists(nodes, ends[backwards], ends[not backwards], either))


def reached(
    graph: Neighbours,
    sources: Neighbours,
    targets: np.ndarray,
    hops: tuple[int, int],
    each: int = EVERY,
    room: int = _ROOM,
) -> Iterator[tuple[np.ndarray, int]]:
    """Gives the rows of `walks` a few sources at a time, with how many are done so far. A small `room` grows."""
    done = 0
    while done < len(sources.start) - 1:
        checkpoint()
        rows, count = walks(graph, sources._replace(start=sources.start[done:]), targets, hops, each, room)
        rows = rows.copy()  # frees the room that was not filled
        rows[:, 0] += done
        done, room = done + count, min(2 * room, _ROOM)
        yield rows, done
