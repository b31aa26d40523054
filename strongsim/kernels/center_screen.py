"""A cheap test that rules out centers before their balls are built.

With few labels nearly every node survives the filter, and nearly every one then fails inside its ball. The test walks
the pattern along M from the center, and fails it at the first pattern edge without a witness in the ball. Whatever
lies beyond its depth or its budget counts as true, so it may pass a center that has no match, and never the reverse.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from strongsim.kernels.balls import Space
from strongsim.kernels.match_graph import MatchGraph, Needs, entries, in_pieces
from strongsim.kernels.primitives import AHEAD, bit, coming, has, prefetch, trailing_zeros
from strongsim.kernels.signatures import Flags, Int32s, Int64s, Int64Table, inline, kernel
from strongsim.machine import CORES, side_by_side

_DEEPEST = 12
_SHORT = 64  # entries; a longer list is searched only up to its first witness


class Limits(NamedTuple):
    budget: int  # edges that one center's walk may look at, and again for marking its ball
    last_layer: int  # a larger one is not marked: it is quicker to look back from the few nodes that matter
    cached: int  # entries of a graph that stays in the processor's cache


LIMITS = Limits(1 << 14, 1 << 10, 1 << 19)


class Targets(NamedTuple):
    """Where M's entries lead in the space. With these a walk rules out most neighbours without looking them up."""

    place: Int32s  # for each entry
    bounds: Int64Table  # for each role, the least and the greatest place; nodes are numbered by label


class _Room(NamedTuple):
    marks: Int64s  # a bit set of the ball's nodes, as far as it is known
    marked: Int32s  # the same nodes, layer by layer
    stack: Int64Table
    limits: Limits


def locate_targets(graph: MatchGraph, space: Space, roles: int) -> Targets:
    targets = Targets(np.empty_like(graph.neighbour), np.empty((roles, 2), np.int64))
    side_by_side(partial(_look_up_places, graph, space.place, targets.place), in_pieces(graph.start, CORES))
    _bound_places(graph.roles, space.place, targets.bounds)
    return targets


@kernel
def _look_up_places(graph: MatchGraph, place: Int32s, found: Int32s, nodes: tuple[int, int]) -> None:
    for e in range(np.uint64(graph.start[nodes[0]]), np.uint64(graph.start[nodes[1]])):
        found[e] = place[np.uint32(graph.neighbour[e])]


@kernel
def _bound_places(roles: Int64s, place: Int32s, bounds: Int64Table) -> None:
    for role in range(len(bounds)):
        least, greatest = 2**31, 0
        for v in range(len(roles)):
            plays = roles[v] >> role & 1
            least, greatest = min(least, place[v] if plays else 2**31), max(greatest, place[v] * plays)
        bounds[role, 0], bounds[role, 1] = least, greatest


def may_match(
    graph: MatchGraph, space: Space, targets: Targets, needs: Needs, central: int, centers: np.ndarray, radius: int
) -> np.ndarray:
    stack, passed = np.empty((min(radius + 2, _DEEPEST), 6), np.int64), np.zeros(len(centers), np.bool_)
    marks, marked = np.zeros(len(space.start) // 64 + 1, np.int64), np.empty(LIMITS.budget + 2, np.int32)
    _walk(graph, space, targets, needs, central, centers, radius, _Room(marks, marked, stack, LIMITS), passed)
    return passed


@kernel
def _walk(
    graph: MatchGraph,
    space: Space,
    targets: Targets,
    needs: Needs,
    central: int,
    centers: Int64s,
    radius: int,
    room: _Room,
    passed: Flags,
) -> None:
    start, neighbour, hops, roles = graph.start, graph.neighbour, graph.hops, graph.roles
    marks, marked, stack, limits = room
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
                    end, wanted, role = start[v + 1], _describe(needs, targets, need), needs.role[need]
                    if len(neighbour) > limits.cached and walked < radius and e == start[v]:
                        lead = 0 if depth else AHEAD  # the next centers' entries follow this one's
                        last = min(end + lead, e + lead + AHEAD, len(neighbour))
                        _fetch_ahead(graph, targets, wanted, e + lead, last, bool(walked + 1 < radius))
                    if walked + 1 >= radius and not count:
                        count, known = _mark_ball(space, space.place[center], radius, room)
                    # Near the border most witnesses fail at their own first need, which is quicker to test from here.
                    onward = needs.start[role] + (needs.start[role] == needs.back[need])
                    looks_on = known == radius and walked + 1 >= radius and onward < needs.start[role + 1]
                    while e < end and budget >= 0:
                        if _fits(graph, targets, e, wanted):
                            x, inside = targets.place[e], walked < radius and walked + hops[e] <= radius
                            if not inside:
                                if not count:
                                    count, known = _mark_ball(space, space.place[center], radius, room)
                                inside = known < radius - 1 or has(marks, x) != 0
                                if not inside and known < radius:
                                    budget -= space.start[x + 1] - space.start[x]
                                    inside = budget < 0 or _touches(space.start, space.neighbour, x, marks)
                            if inside and looks_on and start[neighbour[e] + 1] - start[neighbour[e]] <= _SHORT:
                                budget -= start[neighbour[e] + 1] - start[neighbour[e]]
                                inside = _has_marked(
                                    graph, targets, marks, neighbour[e], _describe(needs, targets, onward)
                                )
                            if inside and roles[neighbour[e]] & bit(role):
                                break
                        e, budget = e + 1, budget - 1
                    budget -= 1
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
def _describe(needs: Needs, targets: Targets, need: Any) -> tuple[int, int, int]:
    """The relation that a need asks for, and the bounds of its role."""
    return needs.relation[need], targets.bounds[needs.role[need], 0], targets.bounds[needs.role[need], 1]


@inline
def _fits(graph: MatchGraph, targets: Targets, e: Any, wanted: tuple[int, int, int]) -> Any:
    relation, least, greatest = wanted
    return (graph.relation[e] == relation) & (least <= targets.place[e]) & (targets.place[e] <= greatest)


@inline
def _has_marked(graph: MatchGraph, targets: Targets, marks: np.ndarray, v: int, wanted: tuple[int, int, int]) -> bool:
    """Whether an entry of v fits, and leads to a marked node. It has no branch that is hard to predict."""
    found = 0
    for e in entries(graph.start, v):
        found |= has(marks, np.uint32(targets.place[e])) & _fits(graph, targets, e, wanted)
    return found != 0


@inline
def _fetch_ahead(
    graph: MatchGraph, targets: Targets, wanted: tuple[int, int, int], first: int, last: int, goes_on: bool
) -> None:
    """So that the walk waits for memory once for all these neighbours, and not once for each."""
    for e in range(np.uint64(first), np.uint64(last)):
        x = np.uint32(graph.neighbour[e] * _fits(graph, targets, e, wanted))
        prefetch(graph.start, coming(graph.neighbour, e, AHEAD))
        for at in (graph.start[x], graph.start[x + 1] - 1):
            prefetch(targets.place, at)
            prefetch(graph.relation, at)
        if goes_on:
            prefetch(graph.roles, x)
            prefetch(graph.neighbour, graph.start[x])
            prefetch(graph.hops, graph.start[x])


@inline
def _touches(start: np.ndarray, neighbour: np.ndarray, x: int, marks: np.ndarray) -> bool:
    found = 0
    for e in range(start[x], start[x + 1]):
        found |= has(marks, neighbour[e])
    return found != 0
