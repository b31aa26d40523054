"""Match (Figure 3 of the paper) in up to 64 balls at once, with a bit for each.

The neighbours of a hub have nearly the same ball. So the balls of a batch are refined together, as words that tell in
which of them a node plays a role, and their matches share one list of nodes and one of edges.
"""

from typing import NamedTuple

import numpy as np

from strongsim.kernels.balls import Balls
from strongsim.kernels.match_graph import INWARD, MatchGraph, Needs, Rules, entries
from strongsim.kernels.primitives import AHEAD, bit, bit_count, coming, leading_zeros, prefetch, trailing_zeros
from strongsim.kernels.queue import IDLE, Queue, pop, push, queue_for
from strongsim.kernels.signatures import Int32s, Int32Table, Int64s, Int64Table, UInt32s, inline, kernel, subroutine
from strongsim.kernels.sorting import seek

# What is known of a match without listing it. `high` and `low` are a 128-bit hash of its node set.
FACTS = ("high", "low", "node_count", "node_rows", "edge_rows", "batch", "bit")
_SUMS = 5  # the first so many of those are sums over its nodes or edges
_CACHED = 1 << 20  # entries of a graph that stays in the processor's cache


class Shared(NamedTuple):
    """The nodes and edges of matches, by batch and in the graph's own node numbers. A row's bits tell whose it is."""

    node_start: Int64s
    node: Int32s  # ascending within a batch; a node has a row for each set of roles that it has in some match
    roles: Int64s
    node_bits: Int64s
    edge_start: Int64s
    edge: Int32Table  # rows of src, dst and type, ascending within a batch
    edge_bits: Int64s


class _Subgraph(NamedTuple):
    """A batch's members, by their places among those, and the entries of M that lie in one of its balls."""

    node: Int32s
    roles: Int64s
    start: Int64s
    neighbour: UInt32s
    relation: UInt32s
    type: Int32s


class _Words(NamedTuple):
    """Each word has a bit for each ball."""

    plays: Int64Table  # by role and member
    alive: Int64s  # for each member, where it plays any role
    joined: Int64s  # for each entry, where it stands for a pattern edge
    matched: Int64s  # for each member, where it is in the center's match


class _Room(NamedTuple):
    slot: Int32s  # for each node of M, its place among the batch's members, or -1
    sub: _Subgraph
    words: _Words
    queue: Queue
    sums: Int64Table  # for each ball, and a last row for all
    digits: Int64s  # of a binary counter for each ball, lowest first


def match_balls(
    graph: MatchGraph, rules: Rules, needs: Needs, role_of: np.ndarray, balls: Balls
) -> tuple[np.ndarray, np.ndarray, Shared]:
    """Gives a row of FACTS for each match, the match of each center or else -1, and the matches' nodes and edges."""
    room = _room(graph, int(np.diff(balls.member_start).max()) + 1, len(needs.start) - 1)
    facts, match_of = np.empty((len(balls.centers), len(FACTS)), np.int64), np.full(len(balls.centers), -1)
    starts, batch, matches = np.zeros((2, len(balls.member_start)), np.int64), 0, 0
    shared, needed = _share_rows(starts, 0), 2 * len(balls.members)
    while batch < len(balls.settled):
        earlier, shared = shared, _share_rows(starts, 3 * needed)
        for old, new in zip(_trim_output(earlier, batch), _trim_output(shared, batch), strict=True):
            new[:] = old
        work = graph, rules, needs, role_of, balls, room
        batch, matches, needed = _match(*work, shared, facts, match_of, batch, matches)
    return facts[:matches], match_of, Shared(*map(np.copy, _trim_output(shared, batch)))  # which frees the spare room


def _room(graph: MatchGraph, members: int, roles: int) -> _Room:
    each, count = np.zeros((4, members), np.int64), len(graph.neighbour) + 1
    neighbour, relation = np.empty((2, count), np.uint32)
    sub = _Subgraph(np.empty(members, np.int32), each[0], each[1], neighbour, relation, np.empty(count, np.int32))
    words = _Words(np.empty((roles, members), np.int64), each[2], np.empty(count, np.int64), each[3])
    slot, sums = np.full(len(graph.node), -1, np.int32), np.zeros((65, _SUMS), np.int64)
    return _Room(slot, sub, words, queue_for(members), sums, np.empty(64, np.int64))


def _share_rows(starts: np.ndarray, rows: int) -> Shared:
    roles, node_bits, edge_bits = np.empty((3, rows), np.int64)
    node, edge = np.empty(rows, np.int32), np.empty((rows, 3), np.int32)
    return Shared(starts[0], node, roles, node_bits, starts[1], edge, edge_bits)


def _trim_output(shared: Shared, batches: int) -> Shared:
    node_start, node, roles, node_bits, edge_start, edge, edge_bits = shared
    nodes, edges = node_start[batches], edge_start[batches]
    return Shared(
        node_start, node[:nodes], roles[:nodes], node_bits[:nodes], edge_start, edge[:edges], edge_bits[:edges]
    )


@kernel
def _match(
    graph: MatchGraph,
    rules: Rules,
    needs: Needs,
    role_of: Int64s,
    balls: Balls,
    room: _Room,
    shared: Shared,
    facts: Int64Table,
    match_of: Int64s,
    batch: int,
    matches: int,
) -> tuple[int, int, int]:
    """Goes on from a batch while `shared` has room. Gives the batches and matches so far, and the rows it needs."""
    (slot, sub, words, queue, sums, digits), needed = room, 0
    while batch < len(balls.settled):
        members = balls.members[balls.member_start[batch] : balls.member_start[batch + 1]]
        _induce(graph, balls, batch, slot, sub, words)
        if not balls.settled[batch]:
            _refine(sub, len(members), needs, words, queue, digits)
        _join(sub, len(members), rules.joins, words)
        found, node_rows = _extract(sub, balls, batch, slot, rules.central, words, queue)
        for v in members:
            slot[v] = -1
        needed = max(shared.node_start[batch] + node_rows, shared.edge_start[batch] + sub.start[len(members)])
        if needed > len(shared.node):
            break
        _write_nodes(sub, len(members), words, role_of, found, sums, shared, batch)
        _write_edges(sub, len(members), words, found, sums, shared, batch)
        matches, batch = _list_matches(balls, batch, found, sums, facts, matches, match_of), batch + 1
    return batch, matches, needed


@subroutine
def _induce(graph: MatchGraph, balls: Balls, batch: int, slot: np.ndarray, sub: _Subgraph, words: _Words) -> None:
    """Copies out the subgraph on a batch's members. Each begins with all its roles in each ball that holds it."""
    start, neighbour, alive = graph.start, graph.neighbour, words.alive
    first, last = balls.member_start[batch], balls.member_start[batch + 1]
    members, size = balls.members[first:last], np.uint64(0)
    for i, v in enumerate(members):
        soon = coming(members, i, AHEAD)
        prefetch(slot, soon)
        prefetch(graph.node, soon)
        prefetch(graph.roles, soon)
        prefetch(start, soon)
        slot[v], sub.node[i], sub.roles[i] = i, graph.node[v], graph.roles[v]
        alive[i], words.matched[i] = balls.bits[first + i], 0
        for role in range(len(words.plays)):
            words.plays[role, i] = alive[i] * (graph.roles[v] >> role & 1)
    alive[len(members)] = 0  # the place of all other nodes
    for i, v in enumerate(members):
        e, end, own, ahead = np.uint64(start[v]), np.uint64(start[v + 1]), alive[i], 0
        if len(neighbour) > _CACHED:
            _fetch_ahead(graph, slot, members, i)
        is_hub = end - e > 32 * len(members)
        while e < end:
            x = min(np.uint32(slot[np.uint32(neighbour[e])]), np.uint32(len(members)))
            sub.neighbour[size], sub.relation[size], sub.type[size] = x, graph.relation[e], graph.type[e]
            size += np.uint64(alive[x] & own != 0)
            if is_hub and x == len(members):  # leap to the next member, rather than pass a million strangers
                while ahead < len(members) and members[ahead] < neighbour[e]:
                    ahead += 1
                if ahead == len(members):
                    break
                e = np.uint64(seek(neighbour, np.int64(e), np.int64(end), members[ahead]) - 1)
            e += np.uint64(1)
        sub.start[i + 1] = size


@inline
def _fetch_ahead(graph: MatchGraph, slot: np.ndarray, members: np.ndarray, i: int) -> None:
    later, soon = graph.start[coming(members, i, AHEAD // 2)], coming(members, i, AHEAD // 6)
    prefetch(graph.neighbour, later)
    prefetch(graph.relation, later)
    prefetch(graph.type, later)
    for e in range(graph.start[soon], min(graph.start[soon + 1], graph.start[soon] + AHEAD)):
        prefetch(slot, graph.neighbour[e])


@subroutine
def _refine(sub: _Subgraph, count: int, needs: Needs, words: _Words, queue: Queue, digits: np.ndarray) -> None:
    """Dual simulation in each ball: strikes out roles until all that remain are supported."""
    start, neighbour, relation, plays, alive = sub.start, sub.neighbour, sub.relation, words.plays, words.alive
    after, head, tail = queue
    for v in range(count):
        push(after, head, tail, v, start[v + 1] - start[v])
    while head[0]:
        v = pop(after, head)
        rest, left, lost = sub.roles[v], 0, 0
        while rest:
            role = trailing_zeros(rest)
            rest &= rest - 1
            kept = plays[role, v]
            for need in range(needs.start[role], needs.start[role + 1]):
                lacking, wanted, other = kept, needs.relation[need], np.uint64(needs.role[need])
                if needs.least[need] > 1:
                    lacking = _with_too_few(sub, v, wanted, plays[other], needs.least[need], lacking, digits)
                else:
                    for e in entries(start, v):
                        if not lacking:
                            break
                        lacking &= ~(plays[other, neighbour[e]] * (relation[e] == wanted))
                kept &= ~lacking
            left, lost, plays[role, v] = left | kept, lost | (plays[role, v] & ~kept), kept
        if lost:
            alive[v] = left
            for e in entries(start, v):
                x = neighbour[e]
                if alive[x] & lost and after[x] == IDLE:
                    push(after, head, tail, x, start[x + 1] - start[x])


@inline
def _with_too_few(
    sub: _Subgraph, v: int, relation: int, plays: np.ndarray, least: int, balls: int, digits: np.ndarray
) -> int:
    """Those of some balls in which fewer than `least` different neighbours of v play a role.

    All count at once. Each counter starts `least` short of overflowing, and its ball is done when it does.
    """
    width, last = 64 - leading_zeros(least), np.int64(-1)
    for place in range(width):
        digits[place] = -(-least >> place & 1)
    for e in entries(sub.start, v):
        if sub.relation[e] == relation and sub.neighbour[e] != last:
            carry, last, place = plays[sub.neighbour[e]] & balls, np.int64(sub.neighbour[e]), 0
            while carry and place < width:
                digits[place], carry, place = digits[place] ^ carry, digits[place] & carry, place + 1
            balls &= ~carry
            if not balls:
                break
    return balls


@subroutine
def _join(sub: _Subgraph, count: int, joins: np.ndarray, words: _Words) -> None:
    """Keeps the entries of the balls' match graphs, each with the balls in which it stands for a pattern edge."""
    _, roles, start, neighbour, relation, types = sub
    plays, alive, joined, _ = words
    size = first = np.uint64(0)
    for v in range(count):
        last = np.uint64(start[v + 1])
        for e in range(first, last if alive[v] else first):
            x, rest, word = neighbour[e], roles[v], 0
            while rest:
                role = trailing_zeros(rest)
                rest &= rest - 1
                others = joins[relation[e], role] & roles[x]
                while others:
                    word |= plays[role, v] & plays[trailing_zeros(others), x]
                    others &= others - 1
            neighbour[size], types[size], joined[size] = x, types[e], word
            size += np.uint64(word != 0)
        first, start[v + 1] = last, size


@subroutine
def _extract(
    sub: _Subgraph, balls: Balls, batch: int, slot: np.ndarray, central: int, words: _Words, queue: Queue
) -> tuple[int, int]:
    """ExtractMaxPG: floods each ball's match graph from its center.

    Gives the balls that have a match, and at least as many as the rows that their nodes will take.
    """
    start, neighbour = sub.start, sub.neighbour
    (plays, _, joined, matched), (after, head, tail) = words, queue
    found = rows = 0
    for c in range(balls.center_start[batch], balls.center_start[batch + 1]):
        w, own = slot[balls.centers[c]], bit(_ball_of(balls, batch, c))
        for role in range(len(plays)):
            matched[w] |= (plays[role, w] & own) * (central >> role & 1)
        if matched[w]:
            found |= own
            push(after, head, tail, w, 0)  # first come, first served, so that the floods travel together
    while head[0]:
        v = pop(after, head)
        for e in entries(start, v):
            x = neighbour[e]
            if matched[v] & joined[e] & ~matched[x]:
                matched[x] |= matched[v] & joined[e]
                if after[x] == IDLE:
                    push(after, head, tail, x, 0)
    for i in range(balls.member_start[batch + 1] - balls.member_start[batch]):
        rows += min(bit_count(matched[i]), bit(min(bit_count(sub.roles[i]), 7)) - 1)
    return found, rows


@subroutine
def _write_nodes(
    sub: _Subgraph,
    count: int,
    words: _Words,
    role_of: np.ndarray,
    found: int,
    sums: np.ndarray,
    shared: Shared,
    batch: int,
) -> None:
    """Writes a batch's rows of `shared`, and adds them to their matches' sums."""
    plays, node, roles, bits, at = words.plays, shared.node, shared.roles, shared.node_bits, shared.node_start[batch]
    for v in range(count):
        left = words.matched[v]
        while left:
            # One row for all the balls in which the node has the same roles as in the first that is left.
            ball, same, own, rest, rows = trailing_zeros(left), left, 0, sub.roles[v], 0
            while rest:
                role = trailing_zeros(rest)
                rest &= rest - 1
                here = plays[role, v] >> ball & 1
                own, same = own | (here << role), same & (plays[role, v] if here else ~plays[role, v])
            for role in role_of:
                rows += own >> role & 1
            node[at], roles[at], bits[at], left, at = sub.node[v], own, same, left & ~same, at + 1
            number = 2 * np.int64(sub.node[v])
            _add(sums, same, found, (_scramble(number + 1), _scramble(number + 2), 1, rows), 0)
    shared.node_start[batch + 1] = at


@subroutine
def _write_edges(
    sub: _Subgraph, count: int, words: _Words, found: int, sums: np.ndarray, shared: Shared, batch: int
) -> None:
    """The same for each distinct source, target and type. Equal ones are neighbours, since entries are sorted."""
    node, _, start, neighbour, _, types = sub
    edge, bits, at = shared.edge, shared.edge_bits, shared.edge_start[batch]
    for v in range(count):
        last_target = last_type = -1
        for e in entries(start, v):
            word = words.joined[e] & words.matched[v]
            if word and types[e] != INWARD:
                if neighbour[e] != last_target or types[e] != last_type:
                    last_target, last_type = neighbour[e], types[e]
                    edge[at, 0], edge[at, 1], edge[at, 2] = node[v], node[last_target], last_type
                    bits[at], at = 0, at + 1
                bits[at - 1] |= word
    for row in range(shared.edge_start[batch], at):
        _add(sums, bits[row], found, (1,), _SUMS - 1)
    shared.edge_start[batch + 1] = at


@subroutine
def _list_matches(
    balls: Balls, batch: int, found: int, sums: np.ndarray, facts: np.ndarray, matches: int, match_of: np.ndarray
) -> int:
    """Adds a batch's distinct matches to `facts`, clears `sums`, and gives the new number of matches."""
    earliest = matches
    for c in range(balls.center_start[batch], balls.center_start[batch + 1]):
        ball = _ball_of(balls, batch, c)
        if found >> ball & 1:
            for column in range(_SUMS):
                facts[matches, column] = sums[ball, column] + sums[-1, column]
            facts[matches, _SUMS], facts[matches, _SUMS + 1], match = batch, ball, earliest
            while facts[match, 0] != facts[matches, 0] or facts[match, 1] != facts[matches, 1]:
                match += 1
            match_of[c], matches = match, matches + (match == matches)
    for ball in range(-1, min(balls.center_start[batch + 1] - balls.center_start[batch], 64)):
        for column in range(_SUMS):
            sums[ball, column] = 0
    return matches


@inline
def _ball_of(balls: Balls, batch: int, center: int) -> int:
    return 0 if balls.settled[batch] else center - balls.center_start[batch]


@inline
def _add(sums: np.ndarray, word: int, found: int, values: tuple, column: int) -> None:
    """Adds to the sums of the balls in a word. If that has most of those `found`, it is quicker to add to the last row,
    which counts for all, and to subtract from the others.
    """
    sign = 1
    if 2 * bit_count(word) > bit_count(found):
        word, sign = found & ~word, -1
        for i in range(len(values)):
            sums[-1, column + i] += values[i]
    while word:
        for i in range(len(values)):
            sums[trailing_zeros(word), column + i] += sign * values[i]
        word &= word - 1


@inline
def _scramble(number: np.int64) -> np.int64:
    """The output function of SplitMix64 (Steele, Lea and Flood, 2014). A sum of these hashes a set."""
    x = np.uint64(number) * np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(x ^ (x >> np.uint64(31)))
