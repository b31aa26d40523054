"""A cheap test that rules out centers before their balls are built.

With few labels nearly every node survives the filter, and nearly every one then fails inside its ball. The test walks
the pattern along M from the center, and fails it at the first pattern edge without a witness in the ball. Whatever
lies beyond its depth or its budget counts as true, so it may pass a center that has no match, and never the reverse.
"""

from typing import NamedTuple

import numpy as np

from strongsim.kernels.balls import Space
from strongsim.kernels.match_graph import MatchGraph, Needs
from strongsim.kernels.primitives import AHEAD, bit, coming, has, prefetch, trailing_zeros
from strongsim.kernels.signatures import Flags, Int32s, Int64s, Int64Table, inline, kernel

_DEEPEST = 12


class Limits(NamedTuple):
    budget: int  # edges that one center's walk may look at, and again for marking its ball
    last_layer: int  # a larger one is not marked: it is quicker to look back from the few nodes that matter
    cached: int  # entries of a graph that stays in the processor's cache


LIMITS = Limits(1 << 14, 1 << 10, 1 << 19)


class _Room(NamedTuple):
    marks: Int64s  # a bit set of the ball's nodes, as far as it is known
    marked: Int32s  # the same nodes, layer by layer
    stack: Int64Table
    limits: Limits


def may_match(
    graph: MatchGraph, space: Space, needs: Needs, central: int, centers: np.ndarray, radius: int
) -> np.ndarray:
    stack, passed = np.empty((min(radius + 2, _DEEPEST), 6), np.int64), np.zeros(len(centers), np.bool_)
    marks, marked = np.zeros(len(space.start) // 64 + 1, np.int64), np.empty(LIMITS.budget + 2, np.int32)
    room = _Room(marks, marked, stack, LIMITS)
    _walk(graph, space, needs, central, centers, radius, room, passed)
    return passed


@kernel
def _walk(
    graph: MatchGraph,
    space: Space,
    needs: Needs,
    central: int,
    centers: Int64s,
    radius: int,
    room: _Room,
    passed: Flags,
) -> None:
    start, neighbour, relation, hops, roles = graph.start, graph.neighbour, graph.relation, graph.hops, graph.roles
    marks, marked, stack, limits = room
    place, is_large = space.place, len(neighbour) > limits.cached
    for i, center in enumerate(centers):
        untried, budget, count, known = roles[center] & central, limits.budget, 0, 0
        while untried and not passed[i]:
            role = trailing_zeros(untried)
            untried &= untried - 1
            # The walk stands at v, `walked` hops from the center, and looks from entry e on for a witness of `need`.
            v, walked, need, last_need = np.int64(center), np.int64(0), needs.start[role], needs.start[role + 1]
            e, depth, met = start[v], 0, -1
            while True:
                need += need == met
                holds = need >= last_need or budget < 0
                if not holds:
                    end, wanted, role = start[v + 1], needs.relation[need], needs.role[need]
                    budget -= end - e
                    if walked >= radius:
                        if not count:
                            count, known = _mark_ball(space, place[center], radius, room)
                        if known == radius:
                            e = _next_marked(neighbour, relation, place, marks, wanted, e, end)
                    elif is_large and e == start[v]:
                        lead = 0 if depth else AHEAD  # the next centers' entries follow this one's
                        _fetch_ahead(graph, wanted, e + lead, min(end + lead, e + lead + AHEAD, len(neighbour)))
                    while e < end:
                        if relation[e] == wanted:
                            inside = bool(walked + hops[e] <= radius)
                            if not inside:
                                if not count:
                                    count, known = _mark_ball(space, place[center], radius, room)
                                x = place[neighbour[e]]
                                inside = known < radius - 1 or has(marks, x) != 0
                                if not inside and known < radius:
                                    budget -= space.start[x + 1] - space.start[x]
                                    inside = budget < 0 or _touches(space.start, space.neighbour, x, marks)
                            if inside and roles[neighbour[e]] & bit(role):
                                break
                        e += 1
                    budget += end - e - 1
                    if e < end:
                        if depth + 1 == len(stack):
                            need, e = need + 1, start[v]
                        else:
                            stack[depth, 0], stack[depth, 1], stack[depth, 2] = v, walked, need
                            stack[depth, 3], stack[depth, 4], stack[depth, 5] = last_need, met, e
                            v, walked, met = np.int64(neighbour[e]), walked + hops[e], needs.back[need]
                            need, last_need, e, depth = needs.start[role], needs.start[role + 1], start[v], depth + 1
                        continue
                if not depth:
                    passed[i] = holds
                    break
                depth -= 1
                v, walked, need = stack[depth, 0], stack[depth, 1], stack[depth, 2] + holds
                last_need, met, e = stack[depth, 3], stack[depth, 4], start[v] if holds else stack[depth, 5] + 1
        for j in range(count):
            marks[np.uint32(marked[j]) >> 6] = 0


def mark_balls(space: Space, centers: np.ndarray, radius: int) -> np.ndarray:
    """For each node of M, whether it lies in the ball of any of these centers."""
    seen = np.zeros(len(space.start) - 1, bool)
    _mark_balls(space, centers, radius, seen, np.empty(len(space.start), np.int32))
    return seen[space.place]


@kernel
def _mark_balls(space: Space, centers: Int64s, radius: int, seen: Flags, reached: Int32s) -> None:
    start, neighbour, place = space
    for i, center in enumerate(centers):
        reached[i], seen[place[center]] = place[center], True
    at, count, hops = 0, len(centers), 0
    while at < count and hops < radius:
        layer, at, hops = range(at, count), count, hops + 1
        for i in layer:
            for e in range(start[reached[i]], start[reached[i] + 1]):
                reached[count] = neighbour[e]
                count += not seen[neighbour[e]]
                seen[neighbour[e]] = True


@inline
def _mark_ball(space: Space, center: int, radius: int, room: _Room) -> tuple[int, int]:
    """Marks whole layers while they are cheap. Returns how many nodes, and up to which distance."""
    (start, neighbour, _), (marks, marked, _, limits) = space, room
    marked[0] = center
    marks[center >> 6] |= bit(center)
    at, count = 0, 1
    for known in range(radius):
        edges = 0
        for i in range(at, count):
            prefetch(neighbour, start[marked[i]])
            prefetch(neighbour, start[marked[i] + 1] - 1)
            edges += start[marked[i] + 1] - start[marked[i]]
        if count + edges > limits.budget or (edges > limits.last_layer and known + 1 == radius):
            return count, known
        layer, at, is_last = range(at, count), count, known + 1 == radius
        for i in layer:
            for e in range(np.uint64(start[marked[i]]), np.uint64(start[marked[i] + 1])):
                x = np.uint32(neighbour[e])
                if is_last or not has(marks, x):  # a repeat in the last layer costs less than looking for it
                    marked[count] = x
                    marks[x >> 6] |= bit(x)
                    count += 1
        if at == count:
            break
    return count, radius


@inline
def _next_marked(
    neighbour: np.ndarray, relation: np.ndarray, place: np.ndarray, marks: np.ndarray, wanted: int, e: int, end: int
) -> int:
    """The next entry of a relation that leads to a marked node. It has no branch that is hard to predict."""
    for at in range(np.uint64(e), np.uint64(end)):
        fits = relation[at] == wanted  # if not, node 0 stands in, which may have no place
        if has(marks, np.uint32(place[np.uint32(neighbour[at] * fits)] * fits)) & fits:
            return np.int64(at)  # type: ignore[return-value]
    return end


@inline
def _fetch_ahead(graph: MatchGraph, wanted: int, first: int, last: int) -> None:
    """So that the walk waits for memory once for all these neighbours, and not once for each."""
    for e in range(first, last):
        x = graph.neighbour[e] * (graph.relation[e] == wanted)
        prefetch(graph.roles, x)
        prefetch(graph.start, coming(graph.neighbour, e, AHEAD))
        prefetch(graph.neighbour, graph.start[x])
        prefetch(graph.relation, graph.start[x])
        prefetch(graph.hops, graph.start[x])


@inline
def _touches(start: np.ndarray, neighbour: np.ndarray, x: int, marks: np.ndarray) -> bool:
    found = 0
    for e in range(start[x], start[x + 1]):
        found |= has(marks, neighbour[e])
    return found != 0
