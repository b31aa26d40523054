"""Closed trails, which are walks back to their start that use no edge twice, and the bridges that none can cross."""

from typing import Any, NamedTuple

import numpy as np

from strongsim.kernels.jit import kernel
from strongsim.kernels.walking import NO_WALK

GAVE_UP = -2  # in place of a length
MOST_STEPS = 1 << 30  # from one node, after which the search gives up

_EFFORT = 1 << 24  # steps after which a kernel returns, so that a run can be stopped


class Product(NamedTuple):
    """A graph times an automaton, whose vertex state * nodes + node has the arcs from start[vertex] on."""

    start: np.ndarray
    head: np.ndarray  # for each arc, the vertex that it leads to
    edge: np.ndarray  # and the edge of the graph that it takes
    nodes: int
    accepting: int
    longest: int


class TrailScratch(NamedTuple):
    """Room for the searches of one thread, which each leave `arc_to` and `is_used` as they found them."""

    arc_to: np.ndarray  # by vertex, 1 + the arc by which it was reached
    came_from: np.ndarray  # by vertex
    queue: np.ndarray
    is_used: np.ndarray  # by edge
    stack: np.ndarray  # by depth: a vertex, its next arc, and the fewest edges of a trail that goes on from there
    trail: np.ndarray  # the vertices of the best one so far


def scratch_for(graph: Product, edges: int) -> TrailScratch:
    arc_to, came_from, queue = np.zeros((3, len(graph.start)), np.int64)
    stack, trail = np.empty((edges + 2, 3), np.int64), np.empty(edges + 2, np.int64)
    return TrailScratch(arc_to, came_from, queue, np.zeros(edges, bool), stack, trail)


@kernel
def closed_trails(
    graph: Product, roots: np.ndarray, wants_shortest: bool, room: np.ndarray, scratch: TrailScratch
) -> tuple[np.ndarray, int]:
    """For the first few roots, the length of a closed trail that the automaton accepts, NO_WALK or GAVE_UP.

    Unless `room` is empty, their nodes are written there one after the other, and it gives how many those are.
    """
    lengths, done, written, effort = np.empty(len(roots), np.int32), 0, 0, 0
    while done < len(roots) and effort < _EFFORT and (not len(room) or written + len(scratch.trail) <= len(room)):
        length, steps = _closed_trail(graph, np.int64(roots[done]), wants_shortest, scratch)
        lengths[done], done, effort = length, done + 1, effort + steps
        for hop in range(length + 1 if len(room) else 0):
            room[written], written = scratch.trail[hop] % graph.nodes, written + 1
    return lengths[:done], written


@kernel
def _closed_trail(graph: Product, root: Any, wants_shortest: bool, scratch: TrailScratch) -> tuple[int, int]:
    """Branch and bound. The shortest walk that completes a trail ends its branch, unless it takes an edge twice."""
    stack, is_used = scratch.stack, scratch.is_used
    best, depth, effort, is_new = min(graph.longest, len(is_used)) + 1, 0, 0, True
    stack[0, 0], length = root, NO_WALK
    while depth >= 0:
        vertex = stack[depth, 0]
        if is_new:
            hops, is_trail, steps = _shortest_way_back(graph, root, depth, best - 1 - depth, scratch)
            stack[depth, 1], stack[depth, 2] = graph.start[vertex], best if hops == NO_WALK else depth + hops
            best, length = (depth + hops, depth + hops) if is_trail else (best, length)
            effort += steps
        arc = stack[depth, 1]
        while arc < graph.start[vertex + 1] and is_used[graph.edge[arc]]:
            arc += 1
        is_over = effort > MOST_STEPS or (length != NO_WALK and not wants_shortest)
        is_new = arc < graph.start[vertex + 1] and stack[depth, 2] < best and not is_over
        if is_new:
            stack[depth, 1], stack[depth + 1, 0], is_used[graph.edge[arc]] = arc + 1, graph.head[arc], True
            depth += 1
        else:
            depth -= 1
            if depth >= 0:
                is_used[graph.edge[stack[depth, 1] - 1]] = False
    return GAVE_UP if effort > MOST_STEPS else length, effort


@kernel
def _shortest_way_back(
    graph: Product, root: Any, depth: int, most: Any, scratch: TrailScratch
) -> tuple[int, bool, int]:
    """Searches breadth first from the top of the stack, over unused edges and for at most so many hops.

    Gives the hops or NO_WALK, whether the walk takes no edge twice, and the steps. If so, it becomes the `trail`.
    """
    arc_to, came_from, queue, is_used, stack, trail = scratch
    queue[0] = end = stack[depth, 0]
    arc_to[end], low, size, hops, effort = -1, 0, 1, 0, 1
    is_back = end % graph.nodes == root and graph.accepting >> (end // graph.nodes) & 1 != 0
    while not is_back and low < size and hops < most:
        level, hops = size, hops + 1
        while not is_back and low < level:
            for arc in range(graph.start[queue[low]], graph.start[queue[low] + 1]):
                end, effort = np.int64(graph.head[arc]), effort + 1
                if not arc_to[end] and not is_used[graph.edge[arc]]:
                    arc_to[end], came_from[end], queue[size], size = arc + 1, queue[low], end, size + 1
                    is_back = end % graph.nodes == root and graph.accepting >> (end // graph.nodes) & 1 != 0
                    if is_back:
                        break
            low += 1
    vertex, fresh = end, 0
    while is_back and fresh < hops and not is_used[graph.edge[arc_to[vertex] - 1]]:
        is_used[graph.edge[arc_to[vertex] - 1]], vertex, fresh = True, came_from[vertex], fresh + 1
    is_trail, vertex = is_back and fresh == hops, end
    for hop in range(fresh):
        if is_trail:
            trail[depth + hops - hop] = vertex
        is_used[graph.edge[arc_to[vertex] - 1]], vertex = False, came_from[vertex]
    for hop in range(depth + 1 if is_trail else 0):
        trail[hop] = stack[hop, 0]
    for place in range(size):
        arc_to[queue[place]] = 0
    return hops if is_back else NO_WALK, is_trail, effort


@kernel
def bridges(start: np.ndarray, neighbour: np.ndarray, edge: np.ndarray, count: int) -> np.ndarray:
    """Which of the `count` edges of an undirected multigraph lie on no cycle. It is Tarjan's algorithm."""
    nodes = len(start) - 1
    number, low, path = np.zeros(nodes, np.int32), np.empty(nodes, np.int32), np.empty(nodes, np.int32)
    entered_by, cursor, is_bridge, visited = np.full(nodes, -1, np.int64), start.copy(), np.zeros(count, np.bool_), 0
    for root in range(nodes):
        path[0], depth = root, int(not number[root])
        while depth:
            v = path[depth - 1]
            if not number[v]:
                visited += 1
                number[v], low[v] = visited, visited
            if cursor[v] < start[v + 1]:
                x, e = neighbour[cursor[v]], edge[cursor[v]]
                cursor[v] += 1
                if not number[x]:
                    path[depth], entered_by[x], depth = x, e, depth + 1
                elif e != entered_by[v]:
                    low[v] = min(low[v], number[x])
                continue
            depth -= 1
            if depth:
                low[path[depth - 1]] = min(low[path[depth - 1]], low[v])
                is_bridge[entered_by[v]] = low[v] == number[v]
    return is_bridge
