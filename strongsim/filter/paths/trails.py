"""A path's trails between given ends, as Cypher has them. They come a batch at a time, the shorter ones first."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

import numpy as np

from strongsim.arrays import expand_runs, list_runs, starts_of
from strongsim.errors import InputError, printable
from strongsim.filter.paths.automata import PathEdges
from strongsim.kernels.sorting import order_by
from strongsim.kernels.trail_search import NONE_LEFT, Arcs, Found, Scratch, Searches, search_trails
from strongsim.language import Edge, Kind
from strongsim.machine import checkpoint
from strongsim.store.catalog import DIRECTED

_ARCS = 1 << 20  # in the trails of one batch, beyond those of the longest
_MOST_IN_VAIN = 500  # calls of the kernel in a row that find no trail, which are a billion steps


class Wanted(Enum):
    ALL = "each trail"
    SHORTEST = "one shortest trail"
    ALL_SHORTEST = "each shortest trail"


class Trails(NamedTuple):
    """A trail for each of some rows. Its arcs are a run of `arc`, and lead from the root to the end."""

    arcs: Arcs
    arc: np.ndarray
    first: np.ndarray
    length: np.ndarray

    def take(self, rows: np.ndarray) -> "Trails":
        return Trails(self.arcs, self.arc, self.first[rows], self.length[rows])

    def step(self, row: np.ndarray, hops: np.ndarray, from_root: bool) -> tuple[np.ndarray, np.ndarray]:
        """The node that lies so many hops from one end, and the row of the edge before it."""
        arc = self.arc[self.first[row] + (hops - 1 if from_root else self.length[row] - hops)]
        return (self.arcs.head if from_root else self.arcs.tail)[arc], self.arcs.row[arc]

    def edges(self) -> tuple[np.ndarray, np.ndarray]:
        """For each edge of each trail, the trail's row and the edge's number."""
        row, place = list_runs(self.first, self.length)
        return row, self.arcs.edge[self.arc[place]]


def build_arcs(
    edges: PathEdges, rows: np.ndarray, numbers: np.ndarray, kind: Kind, backwards: bool, nodes: int
) -> Arcs:
    """From the `rows` of the edges that a path may take, and their `numbers`. No engine has a say in their order."""
    src, dst = (edges.dst, edges.src) if backwards else (edges.src, edges.dst)
    turned = np.flatnonzero((edges.direction == DIRECTED) & (src != dst) & kind.either)  # the others have a mirror
    which, tail, head = np.append(np.arange(len(src)), turned), np.append(src, dst[turned]), np.append(dst, src[turned])
    order = order_by(tail, head, np.arange(len(tail)) >= len(src), edges.type[which], edges.direction[which])
    start, which = starts_of(np.bincount(tail, minlength=nodes)), which[order]
    return Arcs(start, tail[order], head[order], numbers[which].astype(np.int32), rows[which].astype(np.uint32))


@dataclass(frozen=True)
class TrailLister:
    """Lists the trails between the root and the end of each of some rows."""

    path: Edge
    text: str
    arcs: Arcs
    roots: np.ndarray
    ends: np.ndarray
    taken: tuple[np.ndarray, np.ndarray]  # pairs of a row and an edge that its trail must leave out, by row
    holds: Callable[[np.ndarray, Trails], np.ndarray] | None  # a further test of trails, given with their rows
    needs_arcs: bool
    room: int
    most_trails: int  # of a path without an upper bound

    def list(self, wanted: Wanted) -> Iterator[tuple[np.ndarray, Trails]]:
        """Gives rows and their trails. Each round lists those of a greater detour, for the rows that want more."""
        rows, is_done, count = np.arange(len(self.roots)), np.zeros(len(self.roots), bool), 0
        detour, is_first = np.zeros(len(rows), np.int64), wanted is Wanted.SHORTEST
        while len(rows):
            # The first round finds one trail for each end, by one search for each root. That settles most rows.
            is_alone = wanted is Wanted.SHORTEST and not is_first
            search, slot, searches = self._searches(rows, detour[rows], wanted, is_alone)
            for own, trails in self._run(searches, is_first, rows, slot):
                if wanted is Wanted.SHORTEST:
                    firsts = np.unique(own, return_index=True)[1]
                    own, trails = own[firsts := firsts[~is_done[own[firsts]]]], trails.take(firsts)
                is_done[own] = wanted is not Wanted.ALL
                searches.is_open[search[is_done[rows]] if is_alone else []] = False
                count += len(own) * self.path.kind.is_unbounded
                if count > self.most_trails:
                    raise self._too_many(f"has more than {self.most_trails:,} trails", ", or raise --max-rows")
                yield own, trails
            detour[rows] = 0 if is_first else searches.following[search]
            rows, is_first = rows[~is_done[rows] & (detour[rows] != NONE_LEFT)], False

    def _searches(
        self, rows: np.ndarray, detour: np.ndarray, wanted: Wanted, is_alone: bool
    ) -> tuple[np.ndarray, np.ndarray, Searches]:
        """Gives each row's search and the slot of its end. Rows with one root share a search, unless `is_alone`."""
        roots, ends = self.roots[rows], self.ends[rows]
        search = np.arange(len(rows)) if is_alone else np.unique(roots, return_inverse=True)[1]
        pairs, slot = np.unique(search << 32 | ends, return_inverse=True)
        root, least = np.zeros((2, count := int(search.max()) + 1), np.int64)
        root[search], least[search] = roots, detour
        most = (
            least if wanted is not Wanted.ALL else 2 * least if self.path.kind.is_unbounded else least + NONE_LEFT - 1
        )
        is_taken = np.isin(self.taken[0], rows) & is_alone
        taken_start = starts_of(np.bincount(np.searchsorted(rows, self.taken[0][is_taken]), minlength=count))
        state = np.full(count, NONE_LEFT), np.ones(count, bool)
        end_start, taken = starts_of(np.bincount(pairs >> 32)), self.taken[1][is_taken].astype(np.int32)
        return search, slot, Searches(root, end_start, pairs & 0xFFFFFFFF, taken_start, taken, least, most, *state)

    def _run(
        self, searches: Searches, is_one_enough: bool, rows: np.ndarray, slot: np.ndarray
    ) -> Iterator[tuple[np.ndarray, Trails]]:
        """Gives the trails that qualify, with their rows."""
        assert self.path.kind.hops
        (low, high), arcs, in_vain = self.path.kind.hops, self.arcs, 0
        high = len(arcs.head) if high is None else high
        scratch, by_slot, start = self._scratch(high), rows[np.argsort(slot)], starts_of(np.bincount(slot))
        needs_arcs = self.needs_arcs or len(self.taken[0]) > 0
        while scratch.state[0] < len(searches.root):
            checkpoint()
            out = Found(
                np.empty(self.room, np.int64),
                np.empty(self.room, np.int64),
                np.empty((_ARCS + high) * needs_arcs, np.int64),
            )
            count = search_trails(arcs, searches, low, high, is_one_enough, scratch, out)
            found, first = out.slot[:count], starts_of(out.length[:count])
            trails, in_vain = Trails(arcs, out.arc, first[:-1], out.length[:count]), in_vain + 1
            for trail, place in expand_runs(start[found + 1] - start[found], self.room):
                own, some = self._qualifying(by_slot[start[found[trail]] + place], trails.take(trail))
                if len(own):
                    in_vain = 0
                    yield own, some
            if in_vain > _MOST_IN_VAIN:
                raise self._too_many("has too many trails to try them all", "")

    def _qualifying(self, rows: np.ndarray, trails: Trails) -> tuple[np.ndarray, Trails]:
        for test in filter(None, [self._is_apart if len(self.taken[0]) else None, self.holds]):
            rows, trails = (rows[kept := test(rows, trails)], trails.take(kept)) if len(rows) else (rows, trails)
        return rows, trails

    def _scratch(self, high: int) -> Scratch:
        nodes, edges = len(self.arcs.start) - 1, max(self.arcs.edge.max(initial=0), self.taken[1].max(initial=0)) + 1
        by_node = [np.zeros(nodes, np.int64) for _ in range(4)]
        lists = np.empty(len(self.arcs.head), np.int64), np.empty((2, nodes), np.int32)
        return Scratch(*by_node, *lists, np.zeros(edges, bool), np.empty(high + 1, np.int64), np.zeros(4, np.int64))  # type: ignore[call-arg]

    def _is_apart(self, rows: np.ndarray, trails: Trails) -> np.ndarray:
        """Whether each trail leaves out the edges that its row has taken."""
        (trail, edge), taken = trails.edges(), np.sort(self.taken[0] << 32 | self.taken[1])
        pairs = rows[trail] << 32 | edge
        is_shared = taken[np.searchsorted(taken, pairs).clip(max=len(taken) - 1)] == pairs
        return np.bincount(trail[is_shared], minlength=len(rows)) == 0

    def _too_many(self, cause: str, remedy: str) -> InputError:
        return InputError(
            f"{printable(self.text)} {cause}. Give it an upper bound, a type or conditions, use shortestPath, "
            f"return only its ends with DISTINCT{remedy}."
        )
