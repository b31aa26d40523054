"""A path whose condition reads prev(e) or first(e), such as one whose times must rise."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from strongsim.arrays import as_mask, members_of, starts_of
from strongsim.filter.pairs import Pairs
from strongsim.filter.paths.line_graph import LineGraph
from strongsim.filter.paths.plan_rules import may_walk_backwards
from strongsim.filter.paths.temporal_trails import TemporalLister
from strongsim.filter.paths.temporal_walks import Hops, reach, shortest
from strongsim.filter.paths.trails import Trails, Wanted
from strongsim.filter.paths.walks import EVERY, ROOM, Path
from strongsim.kernels.walk_search import NO_WALK


@dataclass(frozen=True)
class TemporalPath(Path):
    """Its `sweep` is that of the plain walks, and so may keep too many candidates."""

    line_graph: Callable[[], LineGraph]
    text: str

    def cycles(self, sets: np.ndarray) -> Pairs:
        nodes = members_of(sets[self.edge.src])
        has_walk = (hops := self.lengths(nodes, nodes)) != NO_WALK
        return Pairs(self.edge, nodes[has_walk], nodes[has_walk], hops[has_walk])

    def ends(
        self, nodes: np.ndarray, targets: np.ndarray, backwards: bool, each: int = EVERY, room: int = ROOM
    ) -> Iterator[tuple[np.ndarray, int]]:
        graph, before = self.line_graph().turned if backwards else self.line_graph(), 0
        is_wanted = as_mask(targets)[: len(graph.arcs.start) - 1]
        for rows, _, done in reach(graph, self._hops, nodes, is_wanted):
            rows = rows[:, :3]
            if not self._hops[0]:
                own = before + np.flatnonzero(is_wanted[nodes[before:done]])
                rows = np.vstack([np.column_stack([own, nodes[own], 0 * own]), rows[nodes[rows[:, 0]] != rows[:, 1]]])
            is_guess = backwards and not may_walk_backwards(self.edge)
            if is_guess or self.edge.kind.is_trail:
                root, end = nodes[rows[:, 0]], rows[:, 1]
                if (is_unsure := (root == end) | is_guess).any():
                    rows[is_unsure, 2] = self.lengths(*(root[is_unsure], end[is_unsure])[:: -1 if backwards else 1])
                rows = rows[rows[:, 2] != NO_WALK]
            yield rows.astype(np.int32), (before := done)

    def lengths(self, src: np.ndarray, dst: np.ndarray) -> np.ndarray:
        is_nearer = may_walk_backwards(self.edge) and len(np.unique(dst)) < len(np.unique(src))
        return self.trace(*((dst, src) if is_nearer else (src, dst)), is_nearer, False)[0].astype(np.int32)

    def trace(
        self, roots: np.ndarray, ends: np.ndarray, backwards: bool, with_nodes: bool
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        graph = self.line_graph().turned if backwards else self.line_graph()
        if self.edge.kind.is_trail:
            walks = self._without_turning_back(graph, roots, ends)
        else:
            walks = shortest(graph, self._hops, roots, ends, with_nodes)
        start = starts_of((walks.length + 1) * with_nodes)
        walk = np.repeat(np.arange(len(roots)), np.diff(start))
        nodes, hops = roots[walk], np.arange(len(walk)) - start[walk]
        nodes[hops > 0] = walks.step(walk[hops > 0], hops[hops > 0], from_root=True)[0]
        return walks.length, start[:-1], nodes

    def _lay_out(self, backwards: bool) -> None:
        _ = (self.line_graph().turned if backwards else self.line_graph()).lines

    @property
    def _hops(self) -> Hops:
        assert self.edge.kind.hops
        return self.edge.kind.hops

    def _without_turning_back(self, graph: LineGraph, roots: np.ndarray, ends: np.ndarray) -> Trails:
        """The shortest walks, of which those that lead back to their start repeat no edge."""
        (length, first), arcs = np.full((2, len(roots)), NO_WALK), [np.empty(0, np.int64)]
        untaken, limits = (arcs[0], arcs[0]), (ROOM, EVERY)
        lister = TemporalLister(
            self.edge, self.text, graph.arcs, roots, ends, untaken, None, True, *limits, graph, True
        )
        for rows, trails in lister.list(Wanted.SHORTEST):
            length[rows], first[rows] = trails.length, trails.first + sum(map(len, arcs))
            arcs.append(trails.arc)
        return Trails(graph.arcs, np.concatenate(arcs), first, length)
