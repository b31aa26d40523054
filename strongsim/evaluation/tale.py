"""TALE (Tian and Patel, ICDE 2008): approximate matching by a neighbourhood index.

1. Index each data node by its degree, the links among its neighbours, and what its neighbours are.
2. Probe the index with each pattern node. A hit may lack a share RHO of the pattern node's neighbours.
3. Anchor a match at each hit of an important pattern node: one of those with the highest degree.
4. Grow the match by the best hit nearby, one node at a time. It may step over a node of either graph.

docs/study.md lists where this departs from the original.
"""

import math

import numba
import numpy as np

from strongsim.evaluation.problem import Occurrences, Problem, bit, links, one_to_one

RHO = 0.25  # the share of a node's neighbours, and of the pattern's nodes and links, that may be missing
IMPORTANT = 0.25  # the share of the pattern's nodes that anchor matches
MISS = -1.0  # the quality of a node that is no hit; hits have from 0 to 2


def find(problem: Problem) -> Occurrences:
    return Occurrences.in_rows(mappings(problem))


def mappings(problem: Problem) -> np.ndarray:
    """A row for each anchor that grew into a match: the data node of each pattern node, or -1."""
    problem = one_to_one(problem)
    linked = problem.needs != 0
    size = len(linked)
    quality = _probe(problem, linked)
    important = np.argsort(-linked.sum(axis=1), kind="stable")[: math.ceil(IMPORTANT * size)]
    nodes, ranks = np.nonzero(quality[:, important] != MISS)
    images = np.full((len(nodes), size), -1, np.int32)
    images[np.arange(len(nodes)), important[ranks]] = nodes
    two_apart = linked @ linked & ~linked
    _grow(problem, quality, two_apart, int(RHO * linked.sum() / 2), images)
    return images[(images < 0).sum(axis=1) <= RHO * size]


def _probe(problem: Problem, linked: np.ndarray) -> np.ndarray:
    """The quality of each data node as a hit for each pattern node."""
    among_neighbours = [int(linked[np.ix_(row, row)].sum()) // 2 for row in linked]
    degrees, connections, around = _index(problem, max(among_neighbours))
    quality = np.full((len(problem.roles), len(linked)), MISS, np.float32)
    for u, row in enumerate(linked):
        nodes = np.flatnonzero(problem.roles & bit(u))
        degree = int(row.sum())
        lacking = np.bitwise_or.reduce(problem.wants[u] & ~around[nodes], axis=1)
        missed = sum((lacking & bit(x) != 0 for x in np.flatnonzero(row)), np.zeros(len(nodes), int))
        missed = np.maximum(missed, degree - degrees[nodes])
        missed_connections = np.maximum(among_neighbours[u] - connections[nodes], 0)

        spare = int(RHO * degree)
        spare_connections = spare * (spare - 1) // 2 + spare * (degree - spare)
        hit = (missed <= spare) & (missed_connections <= spare_connections)
        # Missing neighbours take their connections with them, so those are not charged in full again.
        loss = missed / max(degree, 1) + missed_connections / max(among_neighbours[u], 1) / np.maximum(missed, 1)
        quality[nodes[hit], u] = 2 - loss[hit]
    return quality


@numba.njit
def _index(problem: Problem, enough: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each candidate: its degree, the links among its neighbours (up to `enough`), and their roles by way."""
    count, ways = len(problem.roles), problem.wants.shape[1]
    degrees, connections = np.zeros(count, np.int64), np.zeros(count, np.int64)
    around = np.zeros((count, ways), np.uint64)
    beside = np.full(count, -1, np.int64)
    for v in np.flatnonzero(problem.roles):
        for slot in range(problem.first[v], problem.first[v + 1]):
            y = problem.neighbour[slot]
            if y == v:
                continue
            degrees[v] += 1
            for way in range(ways):
                if problem.offers[slot] >> np.uint64(way) & np.uint64(1):
                    around[v, way] |= problem.roles[y]
            if connections[v] < enough:
                for z in problem.neighbour[problem.first[y] : problem.first[y + 1]]:
                    connections[v] += beside[z] == v
            beside[y] = v
    return degrees, connections, around


@numba.njit
def _grow(problem: Problem, quality: np.ndarray, two_apart: np.ndarray, breakable: int, images: np.ndarray) -> None:
    """Extends each anchor in place, breaking at most `breakable` of the links among the nodes that it maps."""
    linked = problem.needs != 0
    for image in images:
        spare = breakable
        while True:
            x, y = _best_nearby(problem, quality, image, spare, linked, False)
            if x < 0 and spare:
                x, y = _best_nearby(problem, quality, image, spare, linked, True)
            if x < 0:
                x, y = _best_nearby(problem, quality, image, spare, two_apart, False)
            if x < 0:
                break
            spare -= links(problem, image, x, y)[1]
            image[x] = y


@numba.njit
def _best_nearby(
    problem: Problem, quality: np.ndarray, image: np.ndarray, spare: int, near: np.ndarray, two_hops: bool
) -> tuple[int, int]:
    """The best pair of a pattern node `near` a mapped one, and a hit one or two hops from that one's data node."""
    best, best_rank = (-1, -1), (-len(image), MISS, 0)
    for u, v in enumerate(image):
        if v < 0:
            continue
        for x in range(len(image)):
            if image[x] >= 0 or not near[u, x]:
                continue
            for slot in range(problem.first[v], problem.first[v + 1]):
                via = problem.neighbour[slot]
                start, stop = (problem.first[via], problem.first[via + 1]) if two_hops else (slot, slot + 1)
                for y in problem.neighbour[start:stop]:
                    if quality[y, x] != MISS and y not in image:
                        held, broken = links(problem, image, x, y)
                        rank = (-broken, np.float64(quality[y, x]), held)
                        if broken <= spare and rank > best_rank:
                            best, best_rank = (x, y), rank
    return best
