"""Simulation, dual simulation, and Match+ on balls (Figures 3 and 5 of the paper).

All three are one refinement: strike out each role whose needs a node's neighbours no longer supply, and look
again at the neighbours. They differ in the rules, and in the nodes at which it starts.
"""

from typing import NamedTuple

import numpy as np

from strongsim.kernels.balls import Balls
from strongsim.kernels.jit import (
    AHEAD,
    bare_kernel,
    bit,
    coming,
    inline,
    kernel,
    leading_zeros,
    prefetch,
    trailing_zeros,
)
from strongsim.kernels.match_graph import INWARD, MatchGraph, Rules, in_pieces
from strongsim.kernels.sorting import positions
from strongsim.machine import CORES, side_by_side

_IDLE, _LAST = -2, -1  # in Queue.after: not waiting; waiting, with nobody behind


class Found(NamedTuple):
    """Matches as ragged arrays, in the graph's own node numbers. Nodes ascend within a match."""

    key: np.ndarray  # two words a match: a 128-bit hash of its node set
    node_start: np.ndarray
    node: np.ndarray
    roles: np.ndarray
    edge_start: np.ndarray
    edge: np.ndarray  # src, dst and type, three in a row
    match_of: np.ndarray  # for each center given, its match or -1


class Adjacency(NamedTuple):
    start: np.ndarray
    neighbour: np.ndarray
    relation: np.ndarray


class Queue(NamedTuple):
    """Waiting nodes, in one list for each power of two of the degree.

    The lightest go first, so that a hub is not looked at again for each of its neighbours that changes.
    """

    after: np.ndarray
    head: np.ndarray
    tail: np.ndarray


def simulate(graph: MatchGraph, rules: Rules, fixed: np.ndarray | None = None) -> MatchGraph:
    """The match graph of the largest relation within the given roles. The `fixed` nodes keep theirs."""
    fixed = np.zeros(len(graph.node), np.bool_) if fixed is None else fixed
    around = Adjacency(graph.start, graph.neighbour, graph.relation)
    roles, doubtful = graph.roles.copy(), np.empty(len(fixed), np.bool_)
    side_by_side(lambda own: _doubt(around, rules.needs, roles, *own, doubtful), in_pieces(graph.start, CORES))
    _refine_all(around, rules.needs, roles, doubtful, fixed)
    alive = roles != 0
    start, columns = np.zeros(np.count_nonzero(alive) + 1, np.int64), tuple(map(np.empty_like, graph[3:]))
    _keep_joined(graph._replace(roles=roles), rules.joins, start, columns)
    neighbour, *rest = (column[: start[-1]] for column in columns)
    neighbour = neighbour if alive.all() else positions(np.flatnonzero(alive).astype(np.int32), neighbour)
    return MatchGraph(graph.node[alive], roles[alive], start, neighbour, *rest)


@kernel
def match_balls(graph: MatchGraph, rules: Rules, balls: Balls) -> Found:
    """Match+ for each center."""
    size, centers = len(graph.node), balls.centers
    slot, on_rim = np.full(size, -1, np.int32), np.zeros(size, np.bool_)
    room = len(graph.neighbour)
    around = Adjacency(np.zeros(size + 1, np.int64), np.empty(room, np.uint32), np.empty(room, np.uint32))
    types = np.empty_like(graph.type)
    queue, supplied = _queue(size), np.zeros(len(rules.needs), np.int64)
    roles, match_at = np.zeros(size, np.int64), np.empty(size, np.int64)
    part, in_part = np.empty(size, np.uint32), np.full(size, -1, np.int64)
    flood, chosen = np.empty(size, np.uint32), np.zeros(size // 64 + 1, np.int64)

    done, match_of = np.zeros(len(centers), np.bool_), np.full(len(centers), -1, np.int64)
    key, matches = np.empty((len(centers), 2), np.int64), 0
    node_start, edge_start = np.zeros(len(centers) + 1, np.int64), np.zeros(len(centers) + 1, np.int64)
    out_node, out_roles, out_edge = np.empty(0, np.int32), np.empty(0, np.int64), np.empty(0, np.int32)

    for batch in range(len(balls.center_start) - 1):
        first, last, earliest = balls.center_start[batch], balls.center_start[batch + 1], matches
        members = balls.members[balls.member_start[batch] : balls.member_start[batch + 1]]
        bits = balls.bits[balls.member_start[batch] : balls.member_start[batch + 1]]
        _induce(graph, members, slot, around, types, on_rim)
        for c in range(first, last):
            if done[c]:
                continue
            part[0] = slot[centers[c]]
            count, twins = _prune(around, bits, bit(c - first), on_rim, part, in_part, c, queue)
            for v in part[:count]:
                roles[v], match_at[v] = graph.roles[members[v]], -1
            _refine(around, rules.needs, roles, queue, supplied)

            for twin in range(c, last):  # centers with the same pruned ball share its refinement
                w = slot[centers[twin]]
                if in_part[w] != c or not (twins >> ((twin - first) & 63)) & 1:
                    continue
                is_center = (roles[w] & rules.central) != 0
                if is_center and match_at[w] < 0:
                    flood[0] = w
                    nodes, entries = _extract(around, rules.joins, roles, flood, match_at, matches)
                    key[matches, 0], key[matches, 1] = _hash(graph.node, members, flood[:nodes])
                    match = earliest
                    while key[match, 0] != key[matches, 0] or key[match, 1] != key[matches, 1]:
                        match += 1
                    for v in flood[:nodes]:
                        match_at[v] = match
                    if match == matches:
                        at, edge_at = node_start[match], edge_start[match]
                        out_node, out_roles = _grown(out_node, at + nodes), _grown(out_roles, at + nodes)
                        out_edge = _grown(out_edge, 3 * (edge_at + entries))
                        _sort(flood[:nodes], chosen, len(members))
                        for i, v in enumerate(flood[:nodes]):
                            out_node[at + i], out_roles[at + i] = graph.node[members[v]], roles[v]
                        ends = (graph.node, members, flood[:nodes])
                        edges = _write_edges(around, types, rules.joins, roles, ends, out_edge[3 * edge_at :])
                        matches += 1
                        node_start[matches], edge_start[matches] = at + nodes, edge_at + edges
                done[twin], match_of[twin] = True, match_at[w] if is_center else -1
            for v in part[:count]:
                roles[v] = 0
        for v in members:
            slot[v] = -1

    nodes, edges = node_start[matches], edge_start[matches]
    starts = node_start[: matches + 1], edge_start[: matches + 1]
    return Found(
        key[:matches], starts[0], out_node[:nodes], out_roles[:nodes], starts[1], out_edge[: 3 * edges], match_of
    )


@bare_kernel
def _induce(
    graph: MatchGraph,
    members: np.ndarray,
    slot: np.ndarray,
    around: Adjacency,
    types: np.ndarray,
    on_rim: np.ndarray,
) -> None:
    """Copies out the subgraph on a batch's members. Those with a neighbour beyond it are on its rim."""
    start, neighbour = graph.start, graph.neighbour
    for i, v in enumerate(members):
        slot[v] = i
    size = 0
    for i, v in enumerate(members):
        e, end = start[v], start[v + 1]
        is_hub, ahead = end - e > 32 * len(members), 0
        while e < end:
            if slot[neighbour[e]] >= 0:
                around.neighbour[size], around.relation[size] = slot[neighbour[e]], graph.relation[e]
                types[size] = graph.type[e]
                size += 1
            elif is_hub:  # leap to the next member, rather than pass a million strangers for each batch
                while ahead < len(members) and members[ahead] < neighbour[e]:
                    ahead += 1
                if ahead == len(members):
                    break
                e += np.searchsorted(neighbour[e:end], members[ahead]) - 1
            e += 1
        around.start[i + 1] = size
        on_rim[i] = size - around.start[i] < end - start[v]


@bare_kernel
def _prune(
    around: Adjacency,
    bits: np.ndarray,
    own: int,
    on_rim: np.ndarray,
    part: np.ndarray,
    in_part: np.ndarray,
    stamp: int,
    queue: Queue,
) -> tuple[int, int]:
    """Connectivity pruning: fills `part` with what part[0] reaches within its ball, and queues the border.

    Returns its size, and the bits of the balls that hold all of it and nothing next to it.
    """
    start, neighbour = around.start, around.neighbour
    in_part[part[0]] = stamp
    count, at, twins = 1, 0, -1
    while at < count:
        v = part[at]
        at += 1
        twins &= bits[v]
        on_border = on_rim[v]
        for e in _entries(start, v):
            x = neighbour[e]
            if not bits[x] & own:
                on_border = True
                twins &= ~bits[x]
            elif in_part[x] != stamp:
                in_part[x], part[count] = stamp, x
                count += 1
        if on_border:
            _push(queue.after, queue.head, queue.tail, v, start[v + 1] - start[v])
    return count, twins


@bare_kernel
def _refine(around: Adjacency, needs: np.ndarray, roles: np.ndarray, queue: Queue, supplied: np.ndarray) -> None:
    """Strikes out roles, from the queued nodes inwards, until all that remain are supported."""
    start, neighbour, relation = around
    after, head, tail = queue
    while head[0]:
        weight = trailing_zeros(head[0])
        v = head[weight]
        head[weight], after[v] = after[v], _IDLE
        if head[weight] == _LAST:
            head[0] &= ~(1 << weight)

        for e in _entries(start, v):
            supplied[relation[e]] |= roles[neighbour[e]]
        kept = _supported(needs, roles[v], supplied)

        if kept != roles[v]:
            roles[v] = kept
            for e in _entries(start, v):
                x = neighbour[e]
                if roles[x] and after[x] == _IDLE:
                    _push(after, head, tail, x, start[x + 1] - start[x])


@bare_kernel
def _extract(
    around: Adjacency, joins: np.ndarray, roles: np.ndarray, flood: np.ndarray, match_at: np.ndarray, match: int
) -> tuple[int, int]:
    """ExtractMaxPG: fills `flood` with flood[0]'s component of the ball's match graph. Counts nodes and entries."""
    start, neighbour, relation = around
    match_at[flood[0]] = match
    count, at, entries = 1, 0, 0
    while at < count:
        v = flood[at]
        at += 1
        entries += start[v + 1] - start[v]
        for e in _entries(start, v):
            x = neighbour[e]
            if match_at[x] < 0 and _joins(joins, relation[e], roles[v], roles[x]):
                match_at[x], flood[count] = match, x
                count += 1
    return count, entries


@bare_kernel
def _write_edges(
    around: Adjacency,
    types: np.ndarray,
    joins: np.ndarray,
    roles: np.ndarray,
    ends: tuple[np.ndarray, np.ndarray, np.ndarray],
    out: np.ndarray,
) -> int:
    """One row for each distinct source, target and type. Equal ones are neighbours, since entries are sorted."""
    start, neighbour, relation = around
    node, members, sources = ends
    at = 0
    for v in sources:
        last_target = last_type = -1
        for e in _entries(start, v):
            x = neighbour[e]
            if types[e] == INWARD or not _joins(joins, relation[e], roles[v], roles[x]):
                continue
            if x != last_target or types[e] != last_type:
                out[at], out[at + 1], out[at + 2] = node[members[v]], node[members[x]], types[e]
                at, last_target, last_type = at + 3, x, types[e]
    return at // 3


@kernel
def _doubt(
    around: Adjacency, needs: np.ndarray, roles: np.ndarray, first: int, last: int, doubtful: np.ndarray
) -> None:
    """Marks the nodes that lack support from the start. That first look at every node is most of a refinement."""
    start, neighbour, relation = around
    supplied = np.zeros(len(needs), np.int64)
    for v in range(first, last):
        if roles[v]:
            for e in _entries(start, v):
                prefetch(roles, coming(neighbour, e, AHEAD))
                supplied[relation[e]] |= roles[neighbour[e]]
            doubtful[v] = _supported(needs, roles[v], supplied) != roles[v]


@kernel
def _refine_all(
    around: Adjacency, needs: np.ndarray, roles: np.ndarray, doubtful: np.ndarray, fixed: np.ndarray
) -> None:
    queue = _queue(len(roles))
    for v in range(len(roles)):
        if fixed[v] or not roles[v]:
            queue.after[v] = _LAST  # it seems to be waiting, so it is never queued
        elif doubtful[v]:
            _push(queue.after, queue.head, queue.tail, v, around.start[v + 1] - around.start[v])
    _refine(around, needs, roles, queue, np.zeros(len(needs), np.int64))


@bare_kernel
def _keep_joined(graph: MatchGraph, joins: np.ndarray, kept_start: np.ndarray, kept: tuple) -> None:
    """Copies the entries that stand for a pattern edge, of the nodes that have a role."""
    _, roles, start, neighbour, relation, hops, types = graph
    kept_neighbour, kept_relation, kept_hops, kept_types = kept
    nodes = size = 0
    for v in range(len(roles)):
        if roles[v]:
            for e in _entries(start, v):
                prefetch(roles, coming(neighbour, e, AHEAD))
                if _joins(joins, relation[e], roles[v], roles[neighbour[e]]):
                    kept_neighbour[size], kept_relation[size] = neighbour[e], relation[e]
                    kept_hops[size], kept_types[size] = hops[e], types[e]
                    size += 1
            nodes += 1
            kept_start[nodes] = size


@inline
def _supported(needs: np.ndarray, roles: int, supplied: np.ndarray) -> int:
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
def _entries(start: np.ndarray, v: int) -> range:
    """Unsigned, since numba tests every signed index for being negative."""
    return range(np.uint64(start[v]), np.uint64(start[v + 1]))


@inline
def _joins(joins: np.ndarray, relation: int, here: int, there: int) -> bool:
    wanted = 0
    while here:
        wanted |= joins[relation, trailing_zeros(here)]
        here &= here - 1
    return (wanted & there) != 0


@inline
def _queue(size: int) -> Queue:
    return Queue(np.full(size, _IDLE, np.int64), np.zeros(64, np.int64), np.zeros(64, np.int64))


@inline
def _push(after: np.ndarray, head: np.ndarray, tail: np.ndarray, v: int, degree: int) -> None:
    """head[0] has a bit for each list that is in use."""
    weight = 64 - leading_zeros(degree | 15)
    if (head[0] >> weight) & 1:
        after[tail[weight]] = v
    else:
        head[0] |= 1 << weight
        head[weight] = v
    after[v], tail[weight] = _LAST, v


@inline
def _sort(slots: np.ndarray, chosen: np.ndarray, bound: int) -> None:
    for v in slots:
        chosen[v >> 6] |= bit(v)
    at = 0
    for word in range((bound + 63) >> 6):
        while chosen[word]:
            slots[at] = word * 64 + trailing_zeros(chosen[word])
            chosen[word] &= chosen[word] - 1
            at += 1


@inline
def _hash(node: np.ndarray, members: np.ndarray, slots: np.ndarray) -> tuple[int, int]:
    """Two sums of scrambled node numbers, so that the order does not matter."""
    high = low = np.uint64(0)
    for v in slots:
        high += _scramble(np.uint64(2 * np.int64(node[members[v]]) + 1))
        low += _scramble(np.uint64(2 * np.int64(node[members[v]]) + 2))
    return np.int64(high), np.int64(low)  # type: ignore[return-value]


@inline
def _scramble(x: np.uint64) -> np.uint64:
    """The output function of SplitMix64 (Steele, Lea and Flood, 2014)."""
    x = x * np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@inline
def _grown(array: np.ndarray, size: int) -> np.ndarray:
    if size <= len(array):
        return array
    larger = np.empty(4 * size, array.dtype)  # pages that are never touched cost nothing
    for i in range(len(array)):
        larger[i] = array[i]
    return larger
