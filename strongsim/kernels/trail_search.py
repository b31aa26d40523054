"""Lists the trails from a root to some ends: the walks that take no edge twice.

A trail's *detour* is how much longer it is than the shortest walk to its end. That never falls as a trail grows, so a
bound on it prunes a depth-first search, as in iterative deepening. Two breadth-first searches come first: one from the
root, and one back from the ends over the arcs that the first has seen.
"""

from typing import NamedTuple

from strongsim.kernels.primitives import EFFORT
from strongsim.kernels.signatures import Flags, Int32s, Int32Table, Int64s, UInt32s, kernel, subroutine

NONE_LEFT = 2**31 - 1


class Arcs(NamedTuple):
    """CSR arrays of the ways in which a path may take an edge."""

    start: Int64s
    tail: Int32s
    head: Int32s
    edge: Int32s  # a small number, which is the same for both ways of one edge
    row: UInt32s  # in the table of edges


class Searches(NamedTuple):
    root: Int64s
    end_start: Int64s
    end: Int64s
    taken_start: Int64s
    taken: Int32s  # the edges that a search must leave out
    least: Int64s  # of the detours that it lists
    most: Int64s
    following: Int64s  # gets a lower bound on the next detour that has a trail, or stays NONE_LEFT
    is_open: Flags  # the caller may close a search between two calls


class Scratch(NamedTuple):
    """All of it is zero between two searches, but for the queues, the stack and `next_arc`."""

    distance: Int64s  # by node, from the root, plus one
    remaining: Int64s  # to the nearest end, plus one
    slot: Int64s  # a node's place in Searches.end, plus one
    first_arc: Int64s  # a linked list for each node of the arcs that lead to it, plus one
    next_arc: Int64s
    queues: Int32Table
    is_used: Flags  # by edge
    stack: Int64s  # for each depth, the arc to try next
    state: Int64s  # the search, its depth plus one or else 0, the nodes that it has seen, and its furthest end


class Found(NamedTuple):
    slot: Int64s
    length: Int64s
    arc: Int64s  # of all trails in a row; it is empty if they are not wanted


@kernel
def search_trails(
    arcs: Arcs, searches: Searches, low: int, high: int, is_one_enough: bool, scratch: Scratch, out: Found
) -> int:
    """Goes on from where it stopped, and gives the number of trails. `is_one_enough` lists one for each end."""
    state, stack, count, written, effort = scratch.state, scratch.stack, 0, 0, 0
    search, depth = state[0], state[1] - 1
    while search < len(searches.root) and count < len(out.slot) and effort < EFFORT:
        if len(out.arc) and written + depth >= len(out.arc):
            break
        effort += 1
        if depth < 0:
            if not searches.is_open[search]:
                search += 1
                continue
            effort += _measure(arcs, searches, search, high, scratch)
            node, depth, detour = searches.root[search], 0, 0
        else:
            node = arcs.head[stack[depth - 1] - 1] if depth else searches.root[search]
            if stack[depth] == arcs.start[node + 1] or depth == high or not searches.is_open[search]:
                depth -= 1
                if depth >= 0:
                    scratch.is_used[arcs.edge[stack[depth] - 1]] = False
                else:
                    _clear(searches, search, scratch)
                    search += 1
                continue
            arc = stack[depth]
            stack[depth] += 1
            node = arcs.head[arc]
            shortest = depth + scratch.remaining[node]  # of the trails that go on this way
            if scratch.is_used[arcs.edge[arc]] or not scratch.remaining[node] or shortest > high:
                continue
            detour = depth + 2 - scratch.distance[node]
            if max(detour, shortest - state[3]) > searches.most[search]:
                searches.following[search] = min(searches.following[search], max(detour, shortest - state[3]))
                continue
            scratch.is_used[arcs.edge[arc]] = True
            depth += 1
        stack[depth] = arcs.start[node]
        if is_one_enough:
            scratch.remaining[node] = 0
        if scratch.slot[node] and depth >= low and detour >= searches.least[search]:
            out.slot[count], out.length[count] = scratch.slot[node] - 1, depth
            count += 1
            for k in range(depth if len(out.arc) else 0):
                out.arc[written] = stack[k] - 1
                written += 1
    state[0], state[1] = search, depth + 1
    return count


@subroutine
def _measure(arcs: Arcs, searches: Searches, search: int, high: int, scratch: Scratch) -> int:
    """Begins a search, and gives the effort."""
    distance, remaining, queue, back = scratch.distance, scratch.remaining, scratch.queues[0], scratch.queues[1]
    for k in range(searches.taken_start[search], searches.taken_start[search + 1]):
        scratch.is_used[searches.taken[k]] = True
    for k in range(searches.end_start[search], searches.end_start[search + 1]):
        scratch.slot[searches.end[k]] = k + 1
    ends, queue[0] = searches.end_start[search + 1] - searches.end_start[search], searches.root[search]
    distance[queue[0]], seen, furthest, effort, at = 1, 1, 0, 0, 0
    back[0], reached = queue[0], int(scratch.slot[queue[0]] > 0)
    while at < seen and distance[queue[at]] <= high:
        node, at = queue[at], at + 1
        if reached == ends and distance[node] - furthest > searches.most[search]:
            searches.following[search] = searches.most[search] + 1
            break
        effort += arcs.start[node + 1] - arcs.start[node]
        for arc in range(arcs.start[node], arcs.start[node + 1]):
            if not scratch.is_used[arcs.edge[arc]]:
                head = arcs.head[arc]
                scratch.next_arc[arc], scratch.first_arc[head] = scratch.first_arc[head], arc + 1
                if not distance[head]:
                    distance[head], queue[seen], seen = distance[node] + 1, head, seen + 1
                    if scratch.slot[head]:
                        back[reached], reached, furthest = head, reached + 1, distance[node]
    for k in range(reached):
        remaining[back[k]] = 1
    at = 0
    while at < reached:
        node, at = back[at], at + 1
        link = scratch.first_arc[node]
        while link:
            tail, link = arcs.tail[link - 1], scratch.next_arc[link - 1]
            if not remaining[tail]:
                remaining[tail], back[reached], reached = remaining[node] + 1, tail, reached + 1
    scratch.state[2], scratch.state[3] = seen, furthest
    return effort


@subroutine
def _clear(searches: Searches, search: int, scratch: Scratch) -> None:
    for k in range(scratch.state[2]):
        node = scratch.queues[0, k]
        scratch.distance[node], scratch.remaining[node], scratch.first_arc[node] = 0, 0, 0
    for k in range(searches.taken_start[search], searches.taken_start[search + 1]):
        scratch.is_used[searches.taken[k]] = False
    for k in range(searches.end_start[search], searches.end_start[search + 1]):
        scratch.slot[searches.end[k]] = 0
