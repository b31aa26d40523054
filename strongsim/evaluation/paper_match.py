"""The paper's Match (Figure 3), one ball at a time, with a switch for each optimisation of Match+ (section 4.2).

The engines never build these balls. This exists to measure what each optimisation is worth, so all variants share
the same kernels and differ only in what they skip.
"""

from typing import NamedTuple

import numba
import numpy as np

from strongsim.evaluation.problem import NeighbourLists, Problem, pose
from strongsim.language import Pattern
from strongsim.planner.minimisation import minimise
from strongsim.store.catalog import Tables


class Variant(NamedTuple):
    minimising: bool = False  # query minimisation
    filtering: bool = False  # dual simulation filtering
    pruning: bool = False  # connectivity pruning
    every_ball: bool = False  # build a ball even for a center that the filter has ruled out


MATCH = Variant()
MATCH_PLUS = Variant(minimising=True, filtering=True, pruning=True)


def match(tables: Tables, adjacency: NeighbourLists, pattern: Pattern, variant: Variant) -> set[bytes]:
    """The matches, each as the bytes of its sorted int32 node numbers."""
    problem = pose(tables, adjacency, minimise(pattern)[0] if variant.minimising else pattern)
    centers = np.arange(len(problem.roles), dtype=np.int32)
    if variant.filtering:
        problem = dual_filter(problem)
        if not variant.every_ball:
            centers = centers[problem.roles != 0]
    matches = _match_balls(problem, centers, pattern.diameter, variant.filtering, variant.pruning)
    return {nodes.tobytes() for nodes in matches}


def dual_filter(problem: Problem) -> Problem:
    """The problem with only those roles that dual simulation over the whole graph leaves."""
    roles, nodes = problem.roles.copy(), np.arange(len(problem.roles), dtype=np.int32)
    _refine(problem, roles, nodes, np.zeros(len(nodes), np.bool_), np.empty_like(nodes))
    return problem._replace(roles=roles)


@numba.njit
def _match_balls(problem: Problem, centers: np.ndarray, radius: int, filtered: bool, pruning: bool) -> list[np.ndarray]:
    count = len(problem.roles)
    sim, hops, marked = np.zeros(count, np.uint64), np.full(count, -1, np.int32), np.zeros(count, np.bool_)
    ball_space, space, stack = np.empty(count, np.int32), np.empty(count, np.int32), np.empty(count, np.int32)
    matches = []
    for center in centers:
        ball = _ball(problem, center, radius, hops, ball_space)
        for v in ball:
            sim[v] = problem.roles[v]
        kept = ball
        if pruning:
            kept = _component(problem, sim, center, False, marked, space)
            for v in ball:
                sim[v] = 0
            for v in kept:
                sim[v] = problem.roles[v]
        # What survived the filter can fail only where the ball cut off its neighbours (Proposition 5).
        _refine(problem, sim, kept[hops[kept] == radius] if filtered else kept, marked, stack)
        if sim[center]:
            matches.append(np.sort(_component(problem, sim, center, True, marked, space)))
        for v in ball:
            sim[v], hops[v] = 0, -1
    return matches


@numba.njit
def _ball(problem: Problem, center: int, radius: int, hops: np.ndarray, space: np.ndarray) -> np.ndarray:
    space[0], hops[center] = center, 0
    done, size = 0, 1
    while done < size and hops[space[done]] < radius:
        v = space[done]
        done += 1
        for slot in range(problem.first[v], problem.first[v + 1]):
            y = problem.neighbour[slot]
            if hops[y] < 0:
                space[size], hops[y] = y, hops[v] + 1
                size += 1
    return space[:size]


@numba.njit
def _refine(problem: Problem, sim: np.ndarray, suspects: np.ndarray, waiting: np.ndarray, stack: np.ndarray) -> None:
    """Shrinks `sim` to the largest dual simulation within it, given that only `suspects` can be wrong at first."""
    size, ways = problem.wants.shape
    support = np.empty(ways, np.uint64)
    height = 0
    for v in suspects:
        if sim[v]:
            stack[height], waiting[v] = v, True
            height += 1
    while height:
        height -= 1
        v = stack[height]
        waiting[v] = False
        support[:] = 0
        for slot in range(problem.first[v], problem.first[v + 1]):
            for way in range(ways):
                support[way] |= sim[problem.neighbour[slot]] * (problem.offers[slot] >> np.uint64(way) & np.uint64(1))
        before = sim[v]
        for u in range(size):
            role = np.uint64(1) << np.uint64(u)
            if before & role:
                for way in range(ways):
                    if problem.wants[u, way] & ~support[way]:
                        sim[v] &= ~role
        if sim[v] != before:
            for slot in range(problem.first[v], problem.first[v + 1]):
                y = problem.neighbour[slot]
                if sim[y] and not waiting[y]:
                    stack[height], waiting[y] = y, True
                    height += 1


@numba.njit
def _component(
    problem: Problem, sim: np.ndarray, center: int, in_match_graph: bool, seen: np.ndarray, space: np.ndarray
) -> np.ndarray:
    """The center's component among the related nodes: by any edge, or by those that stand for a pattern edge."""
    space[0], seen[center] = center, True
    done, size = 0, 1 if sim[center] else 0
    while done < size:
        v = space[done]
        done += 1
        for slot in range(problem.first[v], problem.first[v + 1]):
            y = problem.neighbour[slot]
            if not sim[y] or seen[y]:
                continue
            if not in_match_graph or _joins(problem.wants, problem.offers[slot], sim[v], sim[y]):
                space[size], seen[y] = y, True
                size += 1
    seen[center] = False
    seen[space[:size]] = False
    return space[:size]


@numba.njit
def _joins(wants: np.ndarray, offers: np.uint64, roles: np.uint64, other_roles: np.uint64) -> bool:
    for u in range(wants.shape[0]):
        if roles >> np.uint64(u) & np.uint64(1):
            for way in range(wants.shape[1]):
                if offers >> np.uint64(way) & np.uint64(1) and wants[u, way] & other_roles:
                    return True
    return False
