"""Walks of a bounded number of edges, over CSR arrays. A walk may repeat nodes and edges."""

from typing import NamedTuple

import numpy as np

from strongsim.kernels.jit import has, kernel

_EFFORT = 1 << 24  # edges after which a kernel returns, so that a run can be stopped


class Neighbours(NamedTuple):
    """Node v's are neighbour[start[v]:start[v + 1]]."""

    start: np.ndarray
    neighbour: np.ndarray


@kernel
def walks(
    graph: Neighbours, sources: Neighbours, targets: np.ndarray, hops: tuple[int, int], each: int, room: int
) -> tuple[np.ndarray, int]:
    """Finds the `targets` that each source reaches, where a source is a list of nodes to start from.

    Gives rows of (source, target, length of the shortest walk within the bounds), at most `each` for a source, and
    the number of sources that are done. It begins no further one once it has filled its `room`.
    """
    (start, neighbour), (low, high), count = graph, hops, len(graph.start) - 1
    stamp, visit = np.zeros(count, np.int32), 0
    level, following = np.empty(count, np.int32), np.empty(count, np.int32)
    found: np.ndarray = np.empty((count + room, 3), np.int32)
    source, rows, effort = 0, 0, 0
    while source < len(sources.start) - 1 and rows < room and effort < _EFFORT + count:
        size, enough = 0, rows + each
        for at in range(sources.start[source], sources.start[source + 1]):
            level[size] = sources.neighbour[at]
            size += 1
        for length in range(1, high + 1):
            visit += length <= low  # a walk that is still too short must be free to come back to a node
            reached, effort = 0, effort + 1
            for x in level[:size]:
                if rows == enough:
                    break
                effort += start[x + 1] - start[x]
                for y in neighbour[start[x] : start[x + 1]]:
                    if stamp[y] != visit:
                        stamp[y] = visit
                        following[reached] = y
                        reached += 1
                        if length >= low and has(targets, y):
                            found[rows, 0], found[rows, 1], found[rows, 2] = source, y, length
                            rows += 1
                            if rows == enough:
                                break
            level, following, size = following, level, reached
        source += 1
    return found[:rows], source


@kernel
def shortest_walks(
    graphs: tuple[Neighbours, Neighbours], src: np.ndarray, dst: np.ndarray, hops: tuple[int, int]
) -> np.ndarray:
    """For the first few pairs, the length of the shortest walk within the bounds, or 0 if there is none.

    `graphs` has the edges forwards and backwards. The searches from both ends meet in the middle: there is a walk of
    i + j edges if a node is i edges from the source and j from the target.
    """
    (low, high), count = hops, len(graphs[0].start) - 1
    stamp, visit = np.zeros((2, count), np.int32), 0
    level, following = np.empty((2, count), np.int32), np.empty(count, np.int32)
    size, edges, latest = np.zeros(2, np.int64), np.zeros(2, np.int64), np.zeros(2, np.int64)
    lengths, pair, effort = np.zeros(len(src), np.int32), 0, 0
    while pair < len(src) and effort < _EFFORT + count:
        visit += 1
        for side in range(2):
            end = dst[pair] if side else src[pair]
            level[side, 0], stamp[side, end], size[side], latest[side] = end, visit, 1, visit
            edges[side] = graphs[side].start[end + 1] - graphs[side].start[end]
        for length in range(1, high + 1):
            side = int(edges[1] < edges[0])
            (start, neighbour), reached, visit, effort = graphs[side], 0, visit + 1, effort + edges[side] + 1
            edges[side] = 0
            for x in level[side, : size[side]]:
                for y in neighbour[start[x] : start[x + 1]]:
                    if stamp[side, y] != visit:
                        stamp[side, y], following[reached] = visit, y
                        reached += 1
                        edges[side] += start[y + 1] - start[y]
                        if length >= low and stamp[1 - side, y] == latest[1 - side]:
                            lengths[pair] = length
                if lengths[pair]:
                    break
            if lengths[pair] or not reached:
                break
            for i in range(reached):
                level[side, i] = following[i]
            size[side], latest[side] = reached, visit
        pair += 1
    return lengths[:pair]
