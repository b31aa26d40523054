"""Simulation and dual simulation in a whole graph (Figure 3 of the paper).

Both are one refinement, with different rules: strike out each role whose needs a node's neighbours no longer supply,
or supply too few times for a count, and look again at the neighbours.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from strongsim.kernels.match_graph import EntryColumns, MatchGraph, Rules, entries, in_pieces
from strongsim.kernels.primitives import AHEAD, bit, coming, prefetch, trailing_zeros
from strongsim.kernels.queue import IDLE, LAST, Queue, pop, push, queue_for
from strongsim.kernels.signatures import Flags, Int16s, Int32s, Int64s, Int64Table, inline, kernel
from strongsim.machine import CORES, side_by_side


class Adjacency(NamedTuple):
    start: Int64s
    neighbour: Int32s
    relation: Int16s


def simulate(graph: MatchGraph, rules: Rules, fixed: np.ndarray | None = None, in_place: bool = False) -> MatchGraph:
    """The match graph of the largest relation within the given roles. The `fixed` nodes keep theirs.

    `in_place` spares memory by writing the entries over the given ones.
    """
    fixed = np.zeros(len(graph.node), np.bool_) if fixed is None else fixed
    around = Adjacency(graph.start, graph.neighbour, graph.relation)
    roles, doubtful = graph.roles.copy(), np.empty(len(fixed), np.bool_)
    supplied = partial(np.zeros, len(rules.needs), np.int64)
    side_by_side(lambda own: _doubt(around, rules, roles, own, doubtful, supplied()), in_pieces(graph.start, CORES))
    _refine(around, rules, roles, doubtful, fixed, queue_for(len(roles)), supplied())
    alive = roles != 0
    start, position = np.zeros(np.count_nonzero(alive) + 1, np.int64), np.empty(len(roles), np.int32)
    columns: Any = graph[3:] if in_place else tuple(map(np.empty_like, graph[3:]))
    _keep_joined(graph._replace(roles=roles), rules.joins, position, start, columns)
    frees_much = in_place and 4 * start[-1] < len(graph.neighbour)
    kept = (column[: start[-1]].copy() if frees_much else column[: start[-1]] for column in columns)
    return MatchGraph(graph.node[alive], roles[alive], start, *kept)


@kernel
def _refine(
    around: Adjacency,
    rules: Rules,
    roles: Int64s,
    doubtful: Flags,
    fixed: Flags,
    queue: Queue,
    supplied: Int64s,
) -> None:
    """Strikes out roles, from the doubtful nodes on, until all that remain are supported."""
    (start, neighbour, relation), (after, head, tail) = around, queue
    for v in range(len(roles)):
        if fixed[v] or not roles[v]:
            after[v] = LAST  # it seems to be waiting, so it is never queued
        elif doubtful[v]:
            push(after, head, tail, v, start[v + 1] - start[v])
    while head[0]:
        v = pop(after, head)
        for e in entries(start, v):
            supplied[relation[e]] |= roles[neighbour[e]]
        kept = _keep_counted(around, rules.counts, roles, v, _keep_supported(rules.needs, roles[v], supplied))

        if kept != roles[v]:
            roles[v] = kept
            for e in entries(start, v):
                x = neighbour[e]
                if roles[x] and after[x] == IDLE:
                    push(after, head, tail, x, start[x + 1] - start[x])


@kernel
def _doubt(
    around: Adjacency, rules: Rules, roles: Int64s, nodes: tuple[int, int], doubtful: Flags, supplied: Int64s
) -> None:
    """Marks the nodes that lack support from the start. That first look at every node is most of a refinement."""
    start, neighbour, relation = around
    for v in range(*nodes):
        if roles[v]:
            for e in entries(start, v):
                prefetch(roles, coming(neighbour, e, AHEAD))
                supplied[relation[e]] |= roles[neighbour[e]]
            kept = _keep_counted(around, rules.counts, roles, v, _keep_supported(rules.needs, roles[v], supplied))
            doubtful[v] = kept != roles[v]


@kernel
def _keep_joined(
    graph: MatchGraph, joins: Int64Table, position: Int32s, kept_start: Int64s, kept: EntryColumns
) -> None:
    """Copies the entries that stand for a pattern edge, of the nodes that have a role, and renumbers those nodes."""
    _, roles, start, neighbour, relation, hops, types = graph
    kept_neighbour, kept_relation, kept_hops, kept_types = kept
    nodes = 0
    for v in range(len(roles)):
        position[v], nodes = nodes, nodes + (roles[v] != 0)
    nodes, size = 0, np.uint64(0)
    for v in range(len(roles)):
        if roles[v]:
            for e in entries(start, v):
                prefetch(roles, coming(neighbour, e, AHEAD))
                prefetch(position, coming(neighbour, e, AHEAD))
                x = np.uint32(neighbour[e])
                if _joins(joins, relation[e], roles[v], roles[x]):
                    kept_neighbour[size], kept_relation[size] = position[x], relation[e]
                    kept_hops[size], kept_types[size] = hops[e], types[e]
                    size += np.uint64(1)
            nodes += 1
            kept_start[nodes] = size


@inline
def _keep_supported(needs: np.ndarray, roles: int, supplied: np.ndarray) -> int:
    """Those of a node's roles whose needs are supplied. Clears `supplied` for the next node."""
    for r in range(len(supplied)):
        rest = roles
        while rest:
            role = trailing_zeros(rest)
            rest &= rest - 1
            if needs[r, role] & ~supplied[r]:
                roles &= ~bit(role)
        supplied[r] = 0
    return roles


@inline
def _keep_counted(around: Adjacency, counts: np.ndarray, roles: np.ndarray, v: int, own: int) -> int:
    """Those of a node's `own` roles whose counts hold. Entries that lead to one neighbour are adjacent."""
    for c in range(len(counts)):
        if own >> counts[c, 1] & 1:
            lacking, last = counts[c, 3], -1
            for e in entries(around.start, v):
                x = around.neighbour[e]
                if around.relation[e] == counts[c, 0] and x != last and roles[x] >> counts[c, 2] & 1:
                    lacking, last = lacking - 1, x
                    if not lacking:
                        break
            if lacking:
                own &= ~bit(counts[c, 1])
    return own


@inline
def _joins(joins: np.ndarray, relation: int, here: int, there: int) -> bool:
    wanted = 0
    while here:
        wanted |= joins[relation, trailing_zeros(here)]
        here &= here - 1
    return (wanted & there) != 0
