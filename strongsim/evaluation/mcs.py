"""MCS: subgraphs of the pattern's size that have a common subgraph with it of at least 70% of its nodes.

A maximum common subgraph is a maximum clique among the pairs (pattern node, data node) that agree with each other.
It is approximated greedily from every pair: add the neighbouring pair that keeps the most links, until none agrees.
A common subgraph that is large enough is then filled up with neighbouring data nodes to the pattern's size.

docs/study.md lists where this departs from the paper.
"""

import numba
import numpy as np

from strongsim.evaluation.problem import Occurrences, Problem, links, one_to_one

THRESHOLD = 0.7


def find(problem: Problem) -> Occurrences:
    subgraphs = mappings(problem)
    _fill(problem, subgraphs)
    return Occurrences.in_rows(subgraphs)


def mappings(problem: Problem) -> np.ndarray:
    """A row for each pair that grew past the threshold: the data node of each pattern node, or -1."""
    problem = one_to_one(problem)
    size = len(problem.needs)
    return _common_subgraphs(problem, _promise(problem)).reshape(-1, size)


@numba.njit
def _promise(problem: Problem) -> np.ndarray:
    """For each data node and each of its roles, how many of that role's links its neighbours could keep."""
    size = len(problem.needs)
    promise = np.full((len(problem.roles), size), -1, np.int8)
    for v in np.flatnonzero(problem.roles):
        for u in range(size):
            if problem.roles[v] >> np.uint64(u) & np.uint64(1):
                promise[v, u] = 0
                for x in np.flatnonzero(problem.needs[u]):
                    for slot in range(problem.first[v], problem.first[v + 1]):
                        plays = problem.roles[problem.neighbour[slot]] >> np.uint64(x) & np.uint64(1)
                        if plays and not problem.needs[u, x] & ~problem.offers[slot]:
                            promise[v, u] += 1
                            break
    return promise


@numba.njit
def _common_subgraphs(problem: Problem, promise: np.ndarray) -> np.ndarray:
    size = len(problem.needs)
    found = [np.int32(0) for _ in range(0)]
    image = np.empty(size, np.int32)
    for v, u in np.argwhere(promise >= 0):
        image[:] = -1
        x, y, common = u, v, 0
        while x >= 0:
            image[x] = y
            common += 1
            x, y = _best_agreeing(problem, promise, image)
        if common / size >= THRESHOLD:
            found.extend(image)
    return np.array(found, np.int32)


@numba.njit
def _best_agreeing(problem: Problem, promise: np.ndarray, image: np.ndarray) -> tuple[int, int]:
    """The pair next to the mapped ones that breaks no link to them and keeps the most, or (-1, -1)."""
    best, best_rank = (-1, -1), (0, 0)
    for u, v in enumerate(image):
        if v < 0:
            continue
        for x in range(len(image)):
            if image[x] >= 0 or not problem.needs[u, x]:
                continue
            for y in problem.neighbour[problem.first[v] : problem.first[v + 1]]:
                if promise[y, x] > 0 and y not in image:
                    held, broken = links(problem, image, x, y)
                    rank = (held, promise[y, x])
                    if not broken and rank > best_rank:
                        best, best_rank = (x, y), rank
    return best


@numba.njit
def _fill(problem: Problem, subgraphs: np.ndarray) -> None:
    """Replaces each -1 with the lowest-numbered neighbour, so that equal common subgraphs stay one match."""
    for nodes in subgraphs:
        for gap in np.flatnonzero(nodes < 0):
            lowest = -1
            for v in nodes[nodes >= 0]:
                for y in problem.neighbour[problem.first[v] : problem.first[v + 1]]:
                    if y not in nodes:
                        lowest = y if lowest < 0 else min(lowest, y)
                        break
            nodes[gap] = lowest
