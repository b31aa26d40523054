"""A pattern and a graph as the plain arrays that every baseline works on.

Labels and conditions become bits: a data node has a bit for each pattern node whose role it may play, and a pair of
neighbours has a bit for each *way* that joins them. A way is a kind of pattern edge, followed along or against its
direction. Parallel edges thus merge into one pair, and a node with several labels simply has more roles.
"""

from typing import NamedTuple

import numba
import numpy as np

from strongsim.language.expression_tree import Subquery, fields
from strongsim.language.query_tree import Node, Pattern
from strongsim.planner.options import Options
from strongsim.planner.pattern_plan import Plan
from strongsim.planner.pattern_planner import make_plan
from strongsim.planner.properties import Properties
from strongsim.store.catalog import Tables

MAX_KINDS = 32
ALONG = np.uint64(0x5555555555555555)  # kind k is way 2k along its direction, and way 2k + 1 against it


class Unsupported(Exception):
    """The pattern uses a feature that has no meaning for a baseline."""


class NeighbourLists(NamedTuple):
    """Each node's distinct neighbours in order, with direction ignored. All patterns share it."""

    first: np.ndarray  # node v has the slots from first[v] up to first[v + 1]
    neighbour: np.ndarray  # by slot
    slots: np.ndarray  # slots[0] holds each edge's slot at its source, and slots[1] at its target


class Problem(NamedTuple):
    first: np.ndarray
    neighbour: np.ndarray
    offers: np.ndarray  # by slot, the ways that lead to the neighbour
    roles: np.ndarray  # by node, the pattern nodes whose labels and condition it meets
    needs: np.ndarray  # needs[u, x] holds the ways that must lead from pattern node u to x
    wants: np.ndarray  # the same, turned: wants[u, way] holds the pattern nodes that the way must lead to


class Occurrences(NamedTuple):
    """What an algorithm found. A match is determined by its set of nodes."""

    matched_nodes: int
    sizes: dict[int, int]  # for each number of nodes, how many matches have it

    @property
    def matches(self) -> int:
        return sum(self.sizes.values())

    def size_summary(self) -> dict[str, int] | None:
        if not self.sizes:
            return None
        sizes = sorted(self.sizes)
        middle = np.searchsorted(np.cumsum([self.sizes[size] for size in sizes]), self.matches / 2)
        return {"min": sizes[0], "median": sizes[middle], "max": sizes[-1]}

    @classmethod
    def of(cls, matched_nodes: int, sizes: np.ndarray) -> "Occurrences":
        distinct, counts = np.unique(sizes, return_counts=True)
        return cls(matched_nodes, dict(zip(distinct.tolist(), counts.tolist(), strict=True)))

    @classmethod
    def in_rows(cls, rows: np.ndarray) -> "Occurrences":
        """From a row of data nodes for each match, with -1 for none. Rows may repeat a match."""
        matches = np.unique(np.sort(rows, axis=1), axis=0)
        return cls.of(len(np.unique(matches[matches >= 0])), (matches >= 0).sum(axis=1))


def adjacency_of(tables: Tables) -> NeighbourLists:
    count = tables.catalog.node_count
    src, dst = (tables.edges[end].to_numpy().astype(np.int64) for end in ("src", "dst"))
    pairs, slots = np.unique(np.concatenate([src * count + dst, dst * count + src]), return_inverse=True)
    first = np.searchsorted(pairs, np.arange(count + 1) * count)
    return NeighbourLists(first, (pairs % max(count, 1)).astype(np.int32), slots.reshape(2, len(src)))


def pose(tables: Tables, adjacency: NeighbourLists, pattern: Pattern) -> Problem:
    kinds = list(dict.fromkeys(edge.kind for edge in pattern.edges))
    if any(kind.expression or kind.between_steps or kind.hops not in (None, (1, 1)) for kind in kinds):
        raise Unsupported("cannot take paths")
    if pattern.counts or any(isinstance(each, Subquery) for node in pattern.nodes for each in fields(node.condition)):
        raise Unsupported("cannot take counts or EXISTS")
    if pattern.compared_edges:
        raise Unsupported("cannot take conditions between edges, or windows")
    if len(kinds) > MAX_KINDS:
        raise Unsupported(f"cannot take more than {MAX_KINDS} kinds of edge")

    plan = make_plan(pattern, Options(), Properties.in_memory(*tables))
    roles = np.zeros(tables.catalog.node_count, np.uint64)
    for u, node in enumerate(pattern.nodes):
        roles[_fitting_nodes(tables, node, plan)] |= bit(u)

    offers = np.zeros(len(adjacency.neighbour), np.uint64)
    for k, kind in enumerate(kinds):
        at_source, at_target = adjacency.slots[:, plan.edges_of_kind(kind, tables.edges)]
        along, against = bit(2 * k), bit(2 * k + 1)
        offers[at_source] |= along | against if kind.either else along
        offers[at_target] |= along | against if kind.either else against

    size = len(pattern.nodes)
    needs, wants = np.zeros((size, size), np.uint64), np.zeros((size, 2 * len(kinds)), np.uint64)
    for edge in pattern.edges:
        way = 2 * kinds.index(edge.kind)
        for u, x, step in ((edge.src, edge.dst, way), (edge.dst, edge.src, way + 1)):
            needs[u, x] |= bit(step)
            wants[u, step] |= bit(x)
    return Problem(adjacency.first, adjacency.neighbour, offers, roles, needs, wants)


def one_to_one(problem: Problem) -> Problem:
    """The problem for algorithms that map a pattern node to one data node, where a self-loop is a test of that node."""
    owner = owners(problem)
    is_loop = owner == problem.neighbour
    loops = np.zeros_like(problem.roles)
    loops[owner[is_loop]] = problem.offers[is_loop]
    roles, needs, wants = problem.roles.copy(), problem.needs.copy(), problem.wants.copy()
    for u in np.flatnonzero(needs.diagonal()):
        roles[needs[u, u] & ~loops != 0] &= ~bit(u)
        needs[u, u] = 0
        wants[u] &= ~bit(u)
    return problem._replace(
        offers=np.where(is_loop, np.uint64(0), problem.offers), roles=roles, needs=needs, wants=wants
    )


def owners(problem: Problem) -> np.ndarray:
    """For each slot, the node that has it."""
    return np.repeat(np.arange(len(problem.roles), dtype=np.int32), np.diff(problem.first))


def bit(position: int | np.integer) -> np.uint64:
    return np.uint64(1 << int(position))


@numba.njit
def links(problem: Problem, image: np.ndarray, x: int, y: int) -> tuple[int, int]:
    """Were pattern node x mapped to data node y: how many of its links to mapped nodes would hold, and how many not."""
    held = broken = 0
    start, stop = problem.first[y], problem.first[y + 1]
    for u, v in enumerate(image):
        if v >= 0 and problem.needs[x, u]:
            slot = start + np.searchsorted(problem.neighbour[start:stop], v)
            if slot < stop and problem.neighbour[slot] == v and not problem.needs[x, u] & ~problem.offers[slot]:
                held += 1
            else:
                broken += 1
    return held, broken


def _fitting_nodes(tables: Tables, node: Node, plan: Plan) -> np.ndarray:
    catalog = tables.catalog
    fits = [all(set(choice) & set(labels) for choice in node.labels) for labels in catalog.label_sets]
    labelled = np.repeat(np.array(fits, bool), catalog.label_set_sizes)
    return labelled & plan.nodes_meeting(node.condition, tables.nodes) if node.condition else labelled
