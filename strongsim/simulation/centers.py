"""Steps 3 and 4 for a match graph that is in one process: settle what can be, and measure the balls of the rest."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from strongsim.arrays import distinct, starts_of
from strongsim.kernels.balls import BATCH, Balls, Batches, Scratch, Space, batch_starts, measure
from strongsim.kernels.components import Components, components, settled_centers
from strongsim.kernels.match_graph import INWARD, MatchGraph
from strongsim.kernels.sorting import neighbour_lists, order_by, positions
from strongsim.machine import CORES

_BALL_NODES = 1 << 19  # how many are measured before they are matched; it bounds what a step holds
_LEAST_SHARE = 1 << 16  # less work than this is not worth a thread
_SPARE_SHARE = 1 << 20  # nor is less worth a further share, with which a thread that is done early helps the others


class Centers(NamedTuple):
    parts: Components
    settled: np.ndarray  # for each node of M
    wanted: np.ndarray  # whether it is a center

    @property
    def open(self) -> np.ndarray:
        """The centers whose balls must be measured."""
        return self.wanted & ~self.settled


class Share(NamedTuple):
    """One of several processes that hold the same graph, and divide its centers among them."""

    number: int
    among: int

    def takes(self, items: int, at_a_time: int = 1) -> np.ndarray:
        """A mask of those that it gets when they are dealt out."""
        return np.arange(items) // at_a_time % self.among == self.number


def settle(graph: MatchGraph, wanted: np.ndarray, radius: int) -> Centers:
    parts = components(graph.start, graph.neighbour)
    return Centers(parts, settled_centers(graph, parts, radius), wanted)


def in_batches(centers: Centers) -> Batches:
    of, start, walk = centers.parts
    walk = walk[centers.wanted[walk]]
    order = walk[order_by(of[walk], centers.settled[walk].astype(np.int32))]
    settled = centers.settled[order]
    starts = batch_starts(of[order], settled)
    part = of[order[starts[:-1]]]
    return Batches(order, starts, settled[starts[:-1]], start[part], start[part + 1], order_by(of).astype(np.int32))


def filter_batches(batches: Batches, kept: np.ndarray) -> Batches:
    """The batches that a mask keeps."""
    sizes = np.diff(batches.start)
    centers, start = batches.centers[np.repeat(kept, sizes)], starts_of(sizes[kept])
    return Batches(centers, start, batches.settled[kept], batches.first[kept], batches.last[kept], batches.nodes)


def component_sizes(graph: MatchGraph, batches: Batches) -> np.ndarray:
    """For each batch, the nodes and entries of its component."""
    size = starts_of(1 + np.diff(graph.start)[batches.nodes])
    return size[batches.last] - size[batches.first]


def even_shares(graph: MatchGraph, space: Space, batches: Batches, radius: int) -> list[range]:
    """Runs of batches with about as much work each, in matching and in searching half the radius from each center."""
    if len(batches.centers) < 2 * BATCH and len(space.neighbour) < _SPARE_SHARE:
        return [range(len(batches.settled))]
    ends = space.neighbour[:: len(space.neighbour) // 256 + 1]
    branching = float(np.mean(space.start[ends + 1] - space.start[ends])) if len(ends) else 0.0
    search = np.minimum(np.diff(batches.start) * branching ** min((radius + 1) // 2, 16), len(space.neighbour))
    work = starts_of(component_sizes(graph, batches) + search.astype(np.int64) * ~batches.settled)
    shares = max(min(CORES, 1 + work[-1] // _LEAST_SHARE), min(4 * CORES, work[-1] // _SPARE_SHARE))
    cuts = sorted({0, *np.searchsorted(work, np.arange(1, shares) * work[-1] / shares).tolist(), len(work) - 1})
    return list(map(range, cuts, cuts[1:]))


def each_balls(
    graph: MatchGraph, space: Space, batches: Batches, which: range, radius: int, scratch: Scratch
) -> Iterator[Balls]:
    first = which.start
    while first < which.stop:
        balls = measure(graph, space, batches, range(first, which.stop), radius, _BALL_NODES, scratch)
        first += len(balls.center_start) - 1
        yield balls


def no_space(graph: MatchGraph) -> Space:
    """For when every center is settled: all nodes stand at one place, so that every ball holds its component."""
    return Space(np.zeros(2, np.int64), np.empty(0, np.int32), np.zeros_like(graph.node))


def space_of(graph: MatchGraph, src: np.ndarray, dst: np.ndarray) -> Space:
    """Some of G's edges, among which are all that matter."""
    known = distinct(np.concatenate([graph.node, src, dst]))
    lists = neighbour_lists(len(known), positions(known, src), positions(known, dst), True)
    return Space(*lists, positions(known, graph.node))


def strict_space(graph: MatchGraph) -> Space:
    """M itself, with each path drawn out into as many edges as it has hops."""
    out, size = graph.type != INWARD, len(graph.node)
    hops = graph.hops[out].astype(np.int32)
    last = np.cumsum(hops, dtype=np.int64) - 1
    dst = (size + np.arange(hops.sum()) - np.repeat(np.arange(len(hops)), hops)).astype(np.int32)
    src = dst - np.int32(1)
    src[last - hops + 1], dst[last] = graph.owner()[out], graph.neighbour[out]
    return Space(*neighbour_lists(size + len(dst) - len(hops), src, dst, True), np.arange(size, dtype=np.int32))
