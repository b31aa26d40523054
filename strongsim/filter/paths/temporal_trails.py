"""The trails of a path whose condition reads prev(e) or first(e). That condition prunes each step of the search."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from strongsim.arrays import distinct, expand_runs
from strongsim.filter.paths.line_graph import LineGraph
from strongsim.filter.paths.temporal_walks import hops_to, shortest
from strongsim.filter.paths.trails import TrailLister, Trails, Wanted
from strongsim.kernels.walk_search import UNBOUNDED

_ROOTS = 64  # whose searches are pruned together, by the hops to the nearest of all their ends
_ARCS = 1 << 20  # in one batch of partial trails
_MOST_IN_VAIN = 1 << 30  # arcs of partial trails in a row, of which none was wanted


@dataclass(frozen=True)
class TemporalLister(TrailLister):
    graph: LineGraph
    are_walks: bool  # whether a shortest walk between different nodes will do, though it repeats an edge

    def list(self, wanted: Wanted) -> Iterator[tuple[np.ndarray, Trails]]:
        assert self.path.kind.hops
        (low, high), rows, count = self.path.kind.hops, np.arange(len(self.roots)), 0
        high = UNBOUNDED if high is None else high
        for own, trails in self._all(rows, low, high) if wanted is Wanted.ALL else self._shortest(wanted, high):
            if (count := count + len(own) * self.path.kind.is_unbounded) > self.most_trails:
                raise self._too_many(f"has more than {self.most_trails:,} trails", ", or raise --max-rows")
            yield own, trails

    def _shortest(self, wanted: Wanted, high: int) -> Iterator[tuple[np.ndarray, Trails]]:
        """The shortest walk settles most rows. The others try each length in turn, from that walk's on."""
        walks = shortest(self.graph, self.path.kind.hops or (1, 1), self.roots, self.ends, with_arcs=True)
        is_open, length = walks.length >= 0, 0
        for rows, _ in expand_runs(is_open * (wanted is Wanted.SHORTEST), self.room):
            walk, edge = walks.take(rows).edges()
            pairs = np.sort(walk << 32 | edge)
            repeats = np.bincount(pairs[1:][pairs[1:] == pairs[:-1]] >> 32, minlength=len(rows)) > 0
            may_repeat = self.are_walks & ~(self.path.kind.is_trail & (self.roots[rows] == self.ends[rows]))
            rows = rows[may_repeat | ~repeats]
            is_open[(found := self._qualifying(rows, walks.take(rows)))[0]] = False
            yield found
        while is_open.any() and (length := max(length, int(walks.length[is_open].min()))) <= high:
            rows, longer = np.flatnonzero(is_open & (walks.length <= length)), np.zeros(len(self.arcs.start), bool)
            for own, trails in self._all(rows, length, length, longer):
                if wanted is Wanted.SHORTEST:
                    firsts = np.unique(own, return_index=True)[1]
                    own, trails = own[firsts := firsts[is_open[own[firsts]]]], trails.take(firsts)
                is_open[own] = False
                yield own, trails
            is_open[rows] &= longer[self.roots[rows]]
            length += 1

    def _all(
        self, rows: np.ndarray, low: int, high: int, longer: np.ndarray | None = None
    ) -> Iterator[tuple[np.ndarray, Trails]]:
        """All trails of some rows within these lengths. It marks in `longer` the roots that may have longer ones."""
        if not low:
            closed = rows[self.roots[rows] == self.ends[rows]]
            yield self._qualifying(closed, Trails(self.arcs, closed[:0], 0 * closed, 0 * closed))
        rows = rows[np.argsort(self.roots[rows].astype(np.int64) << 32 | self.ends[rows], kind="stable")]
        pairs = self.roots[rows].astype(np.int64) << 32 | self.ends[rows]
        roots, in_vain = distinct(self.roots[rows]), 0
        step = _ROOTS if high > 3 else max(len(roots), 1)
        for some in (roots[first : first + step] for first in range(0, len(roots), step)):
            ends = distinct(self.ends[rows[slice(*np.searchsorted(pairs >> 32, [some[0], some[-1] + 1]))]])
            for paths in self._grow(some, ends, high, longer):
                hops, in_vain = paths.shape[1], in_vain + paths.size
                own = self.arcs.tail[paths[:, 0]].astype(np.int64) << 32 | self.arcs.head[paths[:, -1]]
                first, last = np.searchsorted(pairs, own), np.searchsorted(pairs, own, "right")
                for path, place in expand_runs((last - first) * (hops >= low), self.room):
                    trails = Trails(self.arcs, paths.ravel(), path * hops, np.full(len(path), hops))
                    found = self._qualifying(rows[first[path] + place], trails)
                    in_vain *= not len(found[0])
                    yield found
                if in_vain > _MOST_IN_VAIN:
                    raise self._too_many("has too many trails to try them all", "")

    def _grow(self, roots: np.ndarray, ends: np.ndarray, high: int, longer: np.ndarray | None) -> Iterator[np.ndarray]:
        """Batches of the trails from some roots that may lead to an end, each as a row of arcs. It goes deep first."""
        remaining, edge = hops_to(self.graph, ends), self.arcs.edge

        def is_short(before: int, first: np.ndarray, arc: np.ndarray) -> np.ndarray:
            fits = (hops := remaining[arc]) <= min(high - before, UNBOUNDED - 1)
            if longer is not None:
                longer[self.arcs.tail[first[~fits & (hops < UNBOUNDED)]]] = True
            return fits

        def lengthen(paths: np.ndarray) -> Iterator[np.ndarray]:
            first, hops = paths[:, 0], paths.shape[1]
            for path, arc in self.graph.following(
                first, paths[:, -1], lambda own, arc: is_short(hops, first[own], arc)
            ):
                for some in np.array_split(np.arange(len(arc)), len(arc) * hops // _ARCS + 1):
                    grown = np.column_stack([paths[path[some]], arc[some]])
                    yield grown[(edge[grown[:, :-1]] != edge[grown[:, -1:]]).all(axis=1)]

        first = self.graph.first_arcs(roots)[1]
        stack = deque[Iterator[np.ndarray]]([iter([first[is_short(0, first, first), None]])])
        while stack:
            if (paths := next(stack[-1], None)) is None:
                stack.pop()
            elif len(paths):
                yield paths
                stack += [lengthen(paths)] if paths.shape[1] < high or longer is not None else []
