"""The nodes that lie in some embedding, found without listing the embeddings.

They are the numerator of closeness. VF2 gets them by listing everything, which on real graphs often never ends, and a
study of only the patterns where it does end would be biased. One embedding through each node is enough.
"""

import numba
import numpy as np

from strongsim.evaluation.paper_match import dual_filter
from strongsim.evaluation.problem import Problem, links, one_to_one


def embedded_nodes(problem: Problem) -> np.ndarray:
    problem = dual_filter(one_to_one(problem))
    while _drop_crowded(problem):
        problem = dual_filter(problem)
    embedded = np.zeros(len(problem.roles), np.bool_)
    for u in range(len(problem.needs)):
        _search(problem, *_order(problem.needs != 0, u), embedded)
    return np.flatnonzero(embedded)


def _order(linked: np.ndarray, start: int) -> tuple[np.ndarray, np.ndarray]:
    """The pattern's nodes with the most constrained first, so that a search fails early, and a parent for each."""
    order, parents = [start], [start]
    while rest := [x for x in range(len(linked)) if x not in order]:
        order.append(max(rest, key=lambda x: (linked[x, order].sum(), linked[x].sum())))
        parents.append(next(u for u in order if linked[order[-1], u]))
    return np.array(order), np.array(parents)


@numba.njit
def _drop_crowded(problem: Problem) -> bool:
    """Takes away roles with more neighbours of one sort than the data node has. Says whether there were any."""
    size, dropped = len(problem.needs), False
    for v in range(len(problem.roles)):
        for u in range(size):
            role = np.uint64(1) << np.uint64(u)
            if problem.roles[v] & role and _is_crowded(problem, u, v):
                problem.roles[v] &= ~role
                dropped = True
    return dropped


@numba.njit
def _is_crowded(problem: Problem, u: int, v: int) -> bool:
    """Whether, for some neighbour x of u, more of u's neighbours depend on x's candidates than x has."""
    neighbours = np.flatnonzero(problem.needs[u])
    slots = slice(problem.first[v], problem.first[v + 1])
    roles, offers = problem.roles[problem.neighbour[slots]], problem.offers[slots]
    fits = [(roles >> np.uint64(x) & np.uint64(1) != 0) & (problem.needs[u, x] & ~offers == 0) for x in neighbours]
    for pool in fits:
        dependent = 0
        for other in fits:
            dependent += not (other & ~pool).any()
        if dependent > pool.sum():
            return True
    return False


@numba.njit
def _search(problem: Problem, order: np.ndarray, parents: np.ndarray, embedded: np.ndarray) -> None:
    """Backtracks from each unmarked candidate for order[0], and marks the first embedding that it finds."""
    size = len(order)
    image, tried = np.empty(size, np.int32), np.zeros(size + 1, np.int64)
    for v in np.flatnonzero(problem.roles >> np.uint64(order[0]) & np.uint64(1)):
        if embedded[v]:
            continue
        image[:] = -1
        image[order[0]], depth, tried[1] = v, 1, 0
        while 0 < depth < size:
            x, parent = order[depth], image[parents[depth]]
            image[x] = -1
            slot = problem.first[parent] + tried[depth]
            tried[depth] += 1
            if slot == problem.first[parent + 1]:
                depth -= 1
                continue
            y = problem.neighbour[slot]
            plays = problem.roles[y] >> np.uint64(x) & np.uint64(1)
            if plays and y not in image and not links(problem, image, x, y)[1]:
                image[x] = y
                depth += 1
                tried[depth] = 0
        if depth == size:
            embedded[image] = True
