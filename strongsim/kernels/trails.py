"""Closed trails, which are walks back to their start that use no edge twice, and the bridges that none can cross."""

from typing import Any, NamedTuple

import numpy as np

from strongsim.kernels.signatures import Flags, Int32s, Int32Table, Int64s, Int64Table, kernel, subroutine
from strongsim.kernels.walk_search import NO_WALK

GAVE_UP = -2  # in place of a length
MOST_STEPS = 1 << 30  # from one node, after which the search gives up

_EFFORT = 1 << 24  # steps after which a kernel returns, so that a run can be stopped


class Product(NamedTuple):
    """A graph times an automaton, whose vertex state * nodes + node has the arcs from start[side, vertex] on.

    Side 0 has the arcs that leave a vertex, and side 1 those that enter it.
    """

    start: Int64Table
    head: Int32s  # for each arc, the vertex at its other end
    edge: Int32s  # and the edge of the graph that it takes
    nodes: int
    accepting: int
    longest: int


class TrailScratch(NamedTuple):
    """Room for the searches of one thread, which each leave `arc_to` and `is_used` as they found them."""

    arc_to: Int32Table  # by side and vertex, 1 + the arc by which it was reached
    came_from: Int32Table  # by side and vertex
    queue: Int32Table  # by side
    is_used: Flags  # by edge
    stack: Int64Table  # by depth: a vertex, its next arc, and the fewest edges of a trail that goes on from there
    walk: Int64Table  # by hop, a vertex and the edge from there, of the latest way back
    trail: Int64s  # the vertices of the best trail so far
    sides: Int64Table  # four counters for each side of a search


def make_trail_scratch(graph: Product, edges: int) -> TrailScratch:
    arc_to, came_from, queue = np.zeros((3, *graph.start.shape), np.int32)
    stack, walk, trail = (np.empty((edges + 2, *shape), np.int64) for shape in ([3], [2], []))
    return TrailScratch(arc_to, came_from, queue, np.zeros(edges, bool), stack, walk, trail, np.empty((4, 2), np.int64))


def closed_trails(
    graph: Product, roots: np.ndarray, wants_shortest: bool, room: np.ndarray, scratch: TrailScratch
) -> tuple[np.ndarray, int]:
    """For the first few roots, the length of a closed trail that the automaton accepts, NO_WALK or GAVE_UP.

    Unless `room` is empty, their nodes are written there one after the other, and it gives how many those are.
    """
    done, written = _closed_trails(
        graph, roots, wants_shortest, room, scratch, lengths := np.empty(len(roots), np.int32)
    )
    return lengths[:done], written


@kernel
def _closed_trails(
    graph: Product, roots: Int32s, wants_shortest: bool, room: Int32s, scratch: TrailScratch, lengths: Int32s
) -> tuple[int, int]:
    done = written = effort = 0
    while done < len(roots) and effort < _EFFORT and (not len(room) or written + len(scratch.trail) <= len(room)):
        length, steps = _closed_trail(graph, np.int64(roots[done]), wants_shortest, scratch)
        lengths[done], done, effort = length, done + 1, effort + steps
        for hop in range(length + 1 if len(room) else 0):
            room[written], written = scratch.trail[hop] % graph.nodes, written + 1
    return done, written


@subroutine
def _closed_trail(graph: Product, root: Any, wants_shortest: bool, scratch: TrailScratch) -> tuple[int, int]:
    """Branch and bound. The shortest walk that completes a trail ends its branch, unless it takes an edge twice."""
    start, stack, is_used = graph.start[0], scratch.stack, scratch.is_used
    best, depth, effort, is_new = min(graph.longest, len(is_used)) + 1, 0, 0, True
    stack[0, 0], length = root, NO_WALK
    while depth >= 0:
        vertex = stack[depth, 0]
        if is_new:
            hops, steps = _shortest_way_back(graph, vertex, root, best - 1 - depth, scratch)
            stack[depth, 1], stack[depth, 2] = start[vertex], best if hops == NO_WALK else depth + hops
            effort += steps
            if hops != NO_WALK and _takes_no_edge_twice(scratch.walk, hops, is_used):
                best = length = depth + hops
                for hop in range(length + 1):
                    scratch.trail[hop] = stack[hop, 0] if hop < depth else scratch.walk[hop - depth, 0]
        arc = stack[depth, 1]
        while arc < start[vertex + 1] and is_used[graph.edge[arc]]:
            arc += 1
        is_over = effort > MOST_STEPS or (length != NO_WALK and not wants_shortest)
        is_new = arc < start[vertex + 1] and stack[depth, 2] < best and not is_over
        if is_new:
            stack[depth, 1], stack[depth + 1, 0], is_used[graph.edge[arc]] = arc + 1, graph.head[arc], True
            depth += 1
        else:
            depth -= 1
            if depth >= 0:
                is_used[graph.edge[stack[depth, 1] - 1]] = False
    return GAVE_UP if effort > MOST_STEPS else length, effort


@subroutine
def _shortest_way_back(graph: Product, vertex: Any, root: Any, most: Any, scratch: TrailScratch) -> tuple[int, int]:
    """Finds a shortest `walk` to the root over unused edges, from both ends. Gives its hops, and the steps taken."""
    arc_to, came_from, queue, is_used, _, walk, _, sides = scratch
    low, size, hops, cost = sides[0], sides[1], sides[2], sides[3]
    for side in range(2):
        low[side] = size[side] = hops[side] = cost[side] = 0
    for state in range(-1, 63):  # the first stands for the start
        side, end = int(state >= 0), vertex if state < 0 else state * graph.nodes + root
        if state < 0 or graph.accepting >> state & 1:
            arc_to[side, end], queue[side, size[side]], size[side] = -1, end, size[side] + 1
            cost[side] += graph.start[side, end + 1] - graph.start[side, end]
    middle, effort = vertex if arc_to[1, vertex] else -1, 1
    while middle < 0 and hops[0] + hops[1] < most and low[0] < size[0] and low[1] < size[1]:
        side = int(cost[1] < cost[0])
        start, level, hops[side], cost[side] = graph.start[side], size[side], hops[side] + 1, 0
        while middle < 0 and low[side] < level:
            near, low[side] = queue[side, low[side]], low[side] + 1
            for arc in range(start[near], start[near + 1]):
                far, effort = graph.head[arc], effort + 1
                if not arc_to[side, far] and not is_used[graph.edge[arc]]:
                    arc_to[side, far], came_from[side, far], queue[side, size[side]] = arc + 1, near, far
                    size[side], cost[side] = size[side] + 1, cost[side] + start[far + 1] - start[far]
                    if arc_to[1 - side, far]:
                        middle = far
                        break
    for side in range(2):
        at, walk[hops[0], 0] = middle, middle
        for step in range(hops[side] if middle >= 0 else 0):
            place = hops[0] + step if side else hops[0] - 1 - step
            walk[place, 1], at = graph.edge[arc_to[side, at] - 1], came_from[side, at]
            walk[place + side, 0] = at
        for place in range(size[side]):
            arc_to[side, queue[side, place]] = 0
    return hops[0] + hops[1] if middle >= 0 else NO_WALK, effort


@subroutine
def _takes_no_edge_twice(walk: np.ndarray, hops: Any, is_used: np.ndarray) -> bool:
    fresh = 0
    while fresh < hops and not is_used[walk[fresh, 1]]:
        is_used[walk[fresh, 1]], fresh = True, fresh + 1
    for hop in range(fresh):
        is_used[walk[hop, 1]] = False
    return fresh == hops


def bridges(start: np.ndarray, neighbour: np.ndarray, edge: np.ndarray, count: int) -> np.ndarray:
    """Which of the `count` edges of an undirected multigraph lie on no cycle. It is Tarjan's algorithm."""
    is_bridge, room = np.zeros(count, bool), np.zeros((4, len(start) - 1), np.int32)
    _find_bridges(start, neighbour, edge, start.copy(), room, is_bridge)
    return is_bridge


@kernel
def _find_bridges(
    start: Int64s, neighbour: Int32s, edge: Int32s, cursor: Int64s, room: Int32Table, is_bridge: Flags
) -> None:
    number, low, path, entered_by, visited = room[0], room[1], room[2], room[3], 0
    for root in range(len(number)):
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
                elif v == root or e != entered_by[v]:
                    low[v] = min(low[v], number[x])
                continue
            depth -= 1
            if depth:
                low[path[depth - 1]] = min(low[path[depth - 1]], low[v])
                is_bridge[entered_by[v]] = low[v] == number[v]
