"""Walks that an automaton accepts, by breadth-first search. A walk may repeat nodes and edges.

The automaton runs beside the graph: each node has a word, with a bit for each state in which it has been reached. So a
search looks at an edge at most once for each state.
"""

from typing import Any, NamedTuple

import numpy as np

from strongsim.kernels.jit import bit, has, inline, kernel, trailing_zeros

NO_WALK = -1  # in place of a length
UNBOUNDED = 2**62

_EFFORT = 1 << 24  # edges after which a kernel returns, so that a run can be stopped
_SEEN, _LATEST = 0, 1  # a node's marks: the states that have reached it, and its latest row in the log
_NODE, _STATES, _HOPS, _EARLIER = 0, 1, 2, 3  # a row of the log: new states of a node, and its row before


class Automaton(NamedTuple):
    """A *move* is a set of edges with a direction. Sets of states are words."""

    step: np.ndarray  # by [move, state], the states that the move leads to
    initial: int
    accepting: int
    longest: int  # the most edges in a walk


class Walkable(NamedTuple):
    """An automaton and its graph. By a move, node v leads to neighbour[start[move, v]:start[move, v + 1]]."""

    automaton: Automaton
    start: np.ndarray
    neighbour: np.ndarray


class Seeds(NamedTuple):
    """Where searches start. Search k has those from start[k] up to start[k + 1], by hops and known ones first."""

    start: np.ndarray
    node: np.ndarray
    states: np.ndarray
    hops: np.ndarray
    is_known: np.ndarray  # an earlier search went on from there, so this one need not


def marks_for(graph: Walkable) -> np.ndarray:
    """Room for the searches of one thread, which each leave it as they found it."""
    return np.zeros((graph.start.shape[1] - 1, 2), np.int64)


@kernel
def walks(
    graph: Walkable, seeds: Seeds, first: int, targets: np.ndarray, each: int, room: int, marks: np.ndarray
) -> tuple[np.ndarray, int]:
    """Finds the `targets` that each search from `first` on reaches, at most `each` of them.

    Gives rows of (search, target, length of the shortest walk), and the search to go on from once `room` is filled.
    """
    log, found = _new_log(marks), np.empty((len(marks) + room, 3), np.int32)
    search, rows, effort = first, 0, 0
    while search < len(seeds.start) - 1 and rows < room and effort < _EFFORT:
        log, size, count, edges = _search(graph, seeds, search, targets, each, marks, log, found[rows:])
        _clear(seeds, search, log, size, marks)
        search, rows, effort = search + 1, rows + count, effort + edges
    return found[:rows], search


@kernel
def explore(graph: Walkable, seeds: Seeds, first: int, room: int, marks: np.ndarray) -> tuple[np.ndarray, int]:
    """The same for all that the searches reach anew, as rows of (search, node, states, hops)."""
    log, found, nobody = _new_log(marks), np.empty((0, 3), np.int32), np.zeros(len(marks) // 64 + 1, np.int64)
    reached, search, rows, effort = np.empty((room, 4), np.int64), first, 0, 0
    while search < len(seeds.start) - 1 and rows < room and effort < _EFFORT:
        log, size, _, edges = _search(graph, seeds, search, nobody, 1, marks, log, found)
        reached = _with_room(reached, rows, size)
        for row in range(1, size):
            reached[rows, 0], reached[rows, 1] = search, log[row, _NODE]
            reached[rows, 2], reached[rows, 3], rows = log[row, _STATES], log[row, _HOPS], rows + 1
        _clear(seeds, search, log, size, marks)
        search, effort = search + 1, effort + edges
    return reached[:rows], search


@kernel
def trace(
    graph: Walkable,
    back: Walkable,
    seeds: Seeds,
    first: int,
    ends: tuple[np.ndarray, np.ndarray, np.ndarray],
    most_nodes: int,
    marks: np.ndarray,
) -> tuple[np.ndarray, int]:
    """Finds a shortest walk from each search's seed to each of its `ends`: their starts, nodes, and room for lengths.

    Gives the walks' nodes one after the other, unless `most_nodes` is 0, and the search to go on from. It is -1 if the
    nodes would be more than that. Of several shortest walks it takes the one whose nodes are least, read from its end.
    """
    (start, end, lengths), targets = ends, np.zeros(len(marks) // 64 + 1, np.int64)
    log, found, nodes = _new_log(marks), np.empty((len(marks), 3), np.int32), np.empty((0, 1), np.int64)
    search, written, effort = first, 0, 0
    while search < len(seeds.start) - 1 and effort < _EFFORT:
        wanted = 0
        for i in range(start[search], start[search + 1]):
            wanted += 1 - has(targets, end[i])
            targets[end[i] >> 6] |= bit(end[i])
        log, size, _, edges = _search(graph, seeds, search, targets, wanted, marks, log, found)
        for i in range(start[search], start[search + 1]):
            targets[end[i] >> 6], row, states = 0, marks[end[i], _LATEST], np.int64(0)
            while row:
                if log[row, _STATES] & graph.automaton.accepting:
                    lengths[i], states = log[row, _HOPS], log[row, _STATES] & graph.automaton.accepting
                row = log[row, _EARLIER]
            if most_nodes:
                if written + lengths[i] >= most_nodes:
                    return nodes[:0, 0], -1
                nodes = _with_room(nodes, written, lengths[i] + 1)
                edges += _walk_back(back, marks, log, end[i], states, nodes[written : written + lengths[i] + 1])
                written += lengths[i] + 1
        _clear(seeds, search, log, size, marks)
        search, effort = search + 1, effort + edges
    return nodes[:written, 0], search


@kernel
def shortest_walks(graphs: tuple[Walkable, Walkable], src: np.ndarray, dst: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """For the first few pairs, the length of the shortest walk, or NO_WALK. `graphs` goes forwards and backwards.

    The searches from both ends meet in the middle: there is a walk if they reach one node in the same state.
    """
    log, size = np.empty((0, 2), np.int64), np.int64(0)  # rows of a node and its new states
    low, high, edges = np.zeros(2, np.int64), np.zeros(2, np.int64), np.zeros(2, np.int64)
    lengths, pair, effort = np.full(len(src), NO_WALK, np.int32), 0, 0
    while pair < len(src) and effort < _EFFORT:
        log, length = _with_room(log, 0, 2), 0
        for side in range(2):
            end, states = dst[pair] if side else src[pair], graphs[side].automaton.initial
            log[side, 0], log[side, 1], seen[end, side] = end, states, states
            low[side], high[side], edges[side], size = side, side + 1, _degree(graphs[side], end), np.int64(side + 1)
        has_met = seen[src[pair], 0] & seen[src[pair], 1] != 0
        while not has_met and length < graphs[0].automaton.longest and low[0] < high[0] and low[1] < high[1]:
            side, length = int(edges[1] < edges[0]), length + 1
            (automaton, start, neighbour), effort = graphs[side], effort + edges[side] + 1
            log, level, edges[side] = _with_room(log, size, edges[side]), size, 0
            for row in range(low[side], high[side]):
                for move in range(len(start)):
                    after = _after(automaton.step, move, log[row, 1])
                    for e in range(start[move, log[row, 0]], start[move, log[row, 0] + 1] if after else 0):
                        y = neighbour[e]
                        if after & ~seen[y, side]:
                            log[size, 0], log[size, 1] = y, after & ~seen[y, side]
                            seen[y, side] |= after
                            size, has_met = size + 1, has_met or after & seen[y, 1 - side] != 0
                            edges[side] += _degree(graphs[side], y)
                if has_met:
                    break
            low[side], high[side] = level, size
        for row in range(size):
            seen[log[row, 0], 0], seen[log[row, 0], 1] = 0, 0
        lengths[pair], pair = length if has_met else NO_WALK, pair + 1
    return lengths[:pair]


@kernel
def _search(
    graph: Walkable,
    seeds: Seeds,
    search: int,
    targets: np.ndarray,
    enough: int,
    marks: np.ndarray,
    log: np.ndarray,
    found: np.ndarray,
) -> tuple[np.ndarray, int, int, int]:
    """Searches until it has `enough` targets. Gives the log, its rows, the rows of `found`, and the edges looked at."""
    (step, _, accepting, longest), start, neighbour = graph
    at, last = seeds.start[search], seeds.start[search + 1]
    low = size = np.int64(1)
    hops, count, effort = np.int64(0), np.int64(0), 1
    while (low < size or at < last) and count < enough:
        hops = hops + 1 if low < size else np.int64(seeds.hops[at])
        if hops > longest:
            break
        log, level = _with_room(log, size, len(marks)), size
        while at < last and seeds.hops[at] == hops:
            y, new = seeds.node[at], seeds.states[at] & ~marks[seeds.node[at], _SEEN]
            if new and not seeds.is_known[at]:
                count += _finds(y, new, accepting, targets, marks, found, count, search, hops)
                size += _note(y, new, hops, level, size, marks, log)
            marks[y, _SEEN] |= new
            at += 1
        for row in range(low, level):
            for move in range(len(start)):
                x, after = log[row, _NODE], _after(step, move, log[row, _STATES])
                e, end = start[move, x], start[move, x + 1] if after else 0
                while e < end and count < enough:
                    y, e, effort = neighbour[e], e + 1, effort + 1
                    new = after & ~marks[y, _SEEN]
                    if new:
                        count += _finds(y, new, accepting, targets, marks, found, count, search, hops)
                        size += _note(y, new, hops, level, size, marks, log)
                        marks[y, _SEEN] |= new
        low = level
    return log, size, count, effort  # type: ignore[return-value]


@inline
def _finds(
    y: Any, new: Any, accepting: int, targets: Any, marks: Any, found: Any, count: Any, search: int, hops: Any
) -> int:
    """Adds a row to `found`, and gives 1, if the new states are the first of a target to accept."""
    if new & accepting and not marks[y, _SEEN] & accepting and has(targets, y):
        found[count, 0], found[count, 1], found[count, 2] = search, y, hops
        return 1
    return 0


@inline
def _note(y: Any, new: Any, hops: Any, level: Any, size: Any, marks: np.ndarray, log: np.ndarray) -> int:
    """Logs a node's new states. Gives 1 if that took a new row, which a node gets once for each number of hops."""
    if marks[y, _LATEST] >= level:
        log[marks[y, _LATEST], _STATES] |= new
        return 0
    log[size, _NODE], log[size, _STATES], log[size, _HOPS], log[size, _EARLIER] = y, new, hops, marks[y, _LATEST]
    marks[y, _LATEST] = size
    return 1


@kernel
def _walk_back(back: Walkable, marks: np.ndarray, log: np.ndarray, x: Any, states: Any, nodes: np.ndarray) -> int:
    """Fills `nodes` with a walk that ends at x in one of some states. Gives the edges looked at."""
    nodes[-1, 0], effort = x, 0
    for hops in range(len(nodes) - 2, -1, -1):
        x, least, kept = nodes[hops + 1, 0], np.int64(len(marks)), np.int64(0)
        for move in range(len(back.start)):
            before = _after(back.automaton.step, move, states)
            for e in range(back.start[move, x], back.start[move, x + 1] if before else 0):
                y, effort = np.int64(back.neighbour[e]), effort + 1
                row = marks[y, _LATEST] if y <= least else 0
                while row and log[row, _HOPS] > hops:
                    row = log[row, _EARLIER]
                if row and log[row, _HOPS] == hops and log[row, _STATES] & before:
                    least, kept = y, (kept if y == least else 0) | (log[row, _STATES] & before)
        nodes[hops, 0], states = least, kept
    return effort


@inline
def _after(step: np.ndarray, move: int, states: Any) -> Any:
    after, rest = np.int64(0), np.int64(states)
    while rest:
        after |= step[move, trailing_zeros(rest)]
        rest &= rest - 1
    return after


@inline
def _degree(graph: Walkable, node: Any) -> Any:
    degree = np.int64(0)
    for move in range(len(graph.start)):
        degree += graph.start[move, node + 1] - graph.start[move, node]
    return degree


@inline
def _new_log(marks: np.ndarray) -> np.ndarray:
    """An empty log of what a search reaches. Row 0 stands for no entry."""
    return np.empty((2 * len(marks) + 2, 4), np.int64)


@kernel
def _with_room(rows: np.ndarray, used: Any, more: Any) -> np.ndarray:
    if used + more <= len(rows):
        return rows
    larger = np.empty((2 * (used + more), rows.shape[1]), np.int64)
    for row in range(used):
        for column in range(rows.shape[1]):
            larger[row, column] = rows[row, column]
    return larger


@inline
def _clear(seeds: Seeds, search: int, log: np.ndarray, size: int, marks: np.ndarray) -> None:
    for row in range(1, size):
        marks[log[row, _NODE], _SEEN], marks[log[row, _NODE], _LATEST] = 0, 0
    for at in range(seeds.start[search], seeds.start[search + 1]):
        marks[seeds.node[at], _SEEN] = 0
