"""The components of M, and the centers that reach all of theirs within the radius without leaving M."""

from typing import NamedTuple

import numpy as np

from strongsim.kernels.match_graph import MatchGraph
from strongsim.kernels.signatures import Flags, Int32s, Int64s, kernel

# A center that these many searches leave undecided stays open, which costs time and never changes the answer.
_SEARCHES = 16
_FAR = 2**40


class Components(NamedTuple):
    of: Int32s  # for each node, its component
    start: Int64s  # component c is walk[start[c]:start[c + 1]]
    walk: Int32s  # depth first, so that nodes that stand together have similar balls


def components(start: np.ndarray, neighbour: np.ndarray) -> Components:
    size = len(start) - 1
    parts = Components(np.full(size, -1, np.int32), np.zeros(size + 1, np.int64), np.empty(size, np.int32))
    return parts._replace(start=parts.start[: _components(start, neighbour, parts, np.empty(size, np.int32)) + 1])


@kernel
def _components(start: Int64s, neighbour: Int32s, parts: Components, stack: Int32s) -> int:
    of, first, walk = parts
    count = walked = 0
    for root in range(len(of)):
        if of[root] >= 0:
            continue
        of[root], stack[0], depth = count, root, 1
        while depth:
            depth -= 1
            v = walk[walked] = stack[depth]
            walked += 1
            for e in range(start[v], start[v + 1]):
                if of[neighbour[e]] < 0:
                    of[neighbour[e]], stack[depth] = count, neighbour[e]
                    depth += 1
        count += 1
        first[count] = walked
    return count


def settled_centers(graph: MatchGraph, parts: Components, radius: int) -> np.ndarray:
    """Each search bounds the eccentricity of the whole component (Takes and Kosters, 2011), so few are needed."""
    size = len(graph.node)
    flags = np.zeros(size, bool), np.ones(size, bool), np.zeros(size, bool)
    _settle(graph, parts, radius, flags, np.empty(size, np.int64), np.empty(size + 1, np.int32))
    return flags[0]


@kernel
def _settle(
    graph: MatchGraph, parts: Components, radius: int, flags: tuple[Flags, Flags, Flags], distance: Int64s, ring: Int32s
) -> None:
    start, neighbour, hops, size = graph.start, graph.neighbour, graph.hops, len(graph.node)
    settled, undecided, waiting = flags
    for c in range(len(parts.start) - 1):
        first, last = parts.start[c], parts.start[c + 1]
        for _ in range(_SEARCHES):
            pivot, degree = -1, -1
            for i in range(first, last):
                v = parts.walk[i]
                distance[v] = _FAR
                if undecided[v] and start[v + 1] - start[v] > degree:
                    pivot, degree = v, start[v + 1] - start[v]
            if pivot < 0:
                break

            # Breadth first; a node comes back only if a path's length lets a later way be shorter.
            distance[pivot], ring[0], head, tail = 0, pivot, 0, 1
            while head != tail:
                v, head = ring[head], head + 1 if head < size else 0
                waiting[v] = False
                for e in range(start[v], start[v + 1]):
                    x = neighbour[e]
                    if distance[v] + hops[e] < distance[x]:
                        distance[x] = distance[v] + hops[e]
                        if not waiting[x]:
                            waiting[x], ring[tail], tail = True, x, tail + 1 if tail < size else 0

            farthest = 0
            for i in range(first, last):
                farthest = max(farthest, distance[parts.walk[i]])
            for i in range(first, last):
                v = parts.walk[i]
                settled[v] |= farthest + distance[v] <= radius
                if settled[v] or max(distance[v], farthest - distance[v]) > radius:
                    undecided[v] = False
