"""Walks that an automaton accepts, by breadth-first search. A walk may repeat nodes and edges.

The automaton runs beside the graph: each node has a word, with a bit for each state in which it has been reached. So a
search looks at an edge at most once for each state.
"""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from strongsim.kernels.primitives import bit, has, trailing_zeros
from strongsim.kernels.signatures import Flags, Int32s, Int32Table, Int64s, Int64Table, inline, kernel, subroutine

NO_WALK = -1  # in place of a length
UNBOUNDED = 2**62

_EFFORT = 1 << 24  # edges after which a kernel returns, so that a run can be stopped
_NO_ROOM = -1  # in place of a count
_SEEN, _LATEST = 0, 1  # a node's marks: the states that have reached it, and its latest row in the log
_NODE, _STATES, _HOPS, _EARLIER = 0, 1, 2, 3  # a row of the log: new states of a node, and its row before, or 0


class Automaton(NamedTuple):
    """A *move* is a set of edges with a direction. Sets of states are words."""

    step: Int64Table  # by [move, state], the states that the move leads to
    initial: int
    accepting: int
    longest: int  # the most edges in a walk


class Walkable(NamedTuple):
    """An automaton and its graph. By a move, node v leads to neighbour[start[move, v]:start[move, v + 1]]."""

    automaton: Automaton
    start: Int64Table
    neighbour: Int32s


class Seeds(NamedTuple):
    """Where searches start. Search k has those from start[k] up to start[k + 1], by hops and known ones first."""

    start: Int64s
    node: Int32s
    states: Int64s
    hops: Int32s
    is_known: Flags  # an earlier search went on from there, so this one need not


def marks_for(graph: Walkable) -> np.ndarray:
    """Room for the searches of one thread, which each leave it as they found it."""
    return np.zeros((graph.start.shape[1] - 1, 2), np.int64)


def walks(
    graph: Walkable, seeds: Seeds, first: int, targets: np.ndarray, each: int, room: int, marks: np.ndarray
) -> tuple[np.ndarray, int]:
    """Finds the `targets` that each search from `first` on reaches, at most `each` of them.

    Gives rows of (search, target, length of the shortest walk), and the search to go on from once `room` is filled.
    """
    found, rows, search = np.empty((len(marks) + room, 3), np.int32), 0, first
    for log in _logs(marks):
        rows, search = _walks(graph, seeds, first, targets, each, room, marks, log, found)
        if search > first or search == len(seeds.start) - 1:
            break
    return found[:rows], search


def explore(
    graph: Walkable, seeds: Seeds, first: int, room: int, marks: np.ndarray, vacancies: np.ndarray
) -> tuple[np.ndarray, int]:
    """The same for all that the searches reach anew, as rows of (search, node, states, hops).

    Unless it is empty, `vacancies` has by [node, state] how many more searches may pass. The marks must then have
    the states that have none, as `marks_without` gives them, and they gain those that fill up.
    """
    nobody, found = np.zeros(len(marks) // 64 + 1, np.int64), np.empty((0, 3), np.int32)
    for log in _logs(marks):
        reached = np.empty((room + len(log), 4), np.int64)
        rows, search = _explore(graph, seeds, first, nobody, room, marks, vacancies, log, found, reached)
        if search > first or search == len(seeds.start) - 1:
            break
    return reached[:rows], search


def marks_without(graph: Walkable, vacancies: np.ndarray) -> np.ndarray:
    """The same as `marks_for`, in which the states without a vacancy count as seen."""
    marks = marks_for(graph)
    if len(vacancies):
        marks[:, _SEEN] = (vacancies <= 0) @ (1 << np.arange(vacancies.shape[1]))
    return marks


def trace(
    graph: Walkable,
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
    targets, found = np.zeros(len(marks) // 64 + 1, np.int64), np.empty((len(marks), 3), np.int32)
    logs = _logs(marks)
    log, nodes = next(logs), np.empty(min(most_nodes, 1 << 20), np.int64)
    while True:
        before = np.empty((len(log) * bool(most_nodes), 2 * graph.automaton.step.shape[1]), np.int64)
        written, search, needed = _trace(graph, seeds, first, ends, targets, marks, (log, before), found, nodes)
        if search > first or search == len(seeds.start) - 1:
            return nodes[:written], search
        if needed > most_nodes:
            return nodes[:0], -1
        log, nodes = (log, np.empty(needed, np.int64)) if needed else (next(logs), nodes)


def shortest_walks(graphs: tuple[Walkable, Walkable], src: np.ndarray, dst: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """For the first few pairs, the length of the shortest walk, or NO_WALK. `graphs` goes forwards and backwards.

    The searches from both ends meet in the middle: there is a walk if they reach one node in the same state.
    """
    lengths, sides = np.empty(len(src), np.int32), np.empty((3, 2), np.int64)
    counts = (_shortest_walks(graphs, src, dst, seen, log, sides, lengths) for log in _logs(seen))
    return lengths[: next(filter(None, counts))] if len(src) else lengths


def _logs(marks: np.ndarray) -> Iterator[np.ndarray]:
    """Ever larger room for what a search reaches. A kernel stops before a search that would not fit."""
    return (np.empty(((2 * len(marks) + 2) << doublings, 4), np.int64) for doublings in itertools.count())


@kernel
def _walks(
    graph: Walkable,
    seeds: Seeds,
    search: int,
    targets: Int64s,
    each: int,
    room: int,
    marks: Int64Table,
    log: Int64Table,
    found: Int32Table,
) -> tuple[int, int]:
    rows = effort = 0
    while search < len(seeds.start) - 1 and rows < room and effort < _EFFORT:
        size, hits, edges = _search(graph, seeds, search, targets, each, marks, log, found[rows:])
        _clear(seeds, search, log, size, marks)
        if hits == _NO_ROOM:
            break
        search, rows, effort = search + 1, rows + hits, effort + edges
    return rows, search


@kernel
def _explore(
    graph: Walkable,
    seeds: Seeds,
    search: int,
    nobody: Int64s,
    room: int,
    marks: Int64Table,
    vacancies: Int64Table,
    log: Int64Table,
    found: Int32Table,
    reached: Int64Table,
) -> tuple[int, int]:
    rows = effort = 0
    while search < len(seeds.start) - 1 and rows < room and effort < _EFFORT:
        size, hits, edges = _search(graph, seeds, search, nobody, 1, marks, log, found)
        _clear(seeds, search, log, size, marks)
        if len(vacancies):
            for row in range(1, size):
                _occupy(log[row, _NODE], log[row, _STATES] * (hits != _NO_ROOM), vacancies, marks)
            for at in range(seeds.start[search], seeds.start[search + 1]):
                _occupy(seeds.node[at], 0, vacancies, marks)  # only to restore what `_clear` has wiped
        if hits == _NO_ROOM:
            break
        for row in range(1, size):
            reached[rows, 0], reached[rows, 1] = search, log[row, _NODE]
            reached[rows, 2], reached[rows, 3], rows = log[row, _STATES], log[row, _HOPS], rows + 1
        search, effort = search + 1, effort + edges
    return rows, search


@kernel
def _trace(
    graph: Walkable,
    seeds: Seeds,
    search: int,
    ends: tuple[Int64s, Int32s, Int64s],
    targets: Int64s,
    marks: Int64Table,
    logs: tuple[Int64Table, Int64Table],
    found: Int32Table,
    nodes: Int64s,
) -> tuple[int, int, int]:
    """Gives the nodes that it has written, the next search, and how many nodes that has if they did not fit."""
    (log, before), (start, end, lengths), written, effort = logs, ends, 0, 0
    while search < len(seeds.start) - 1 and effort < _EFFORT:
        wanted = needed = 0
        for i in range(start[search], start[search + 1]):
            wanted += 1 - has(targets, end[i])
            targets[end[i] >> 6] |= bit(end[i])
        size, hits, edges = _search(graph, seeds, search, targets, wanted, marks, log, found)
        is_listed = len(nodes) > 0 and hits != _NO_ROOM
        if is_listed:
            _link_back(graph, marks, log, size, before)
        for i in range(start[search], start[search + 1]):
            targets[end[i] >> 6], row, first = 0, marks[end[i], _LATEST], 0
            while row:
                first = row if log[row, _STATES] & graph.automaton.accepting else first
                row = log[row, _EARLIER]
            lengths[i] = log[first, _HOPS] if first else 0
            if is_listed:
                at, needed = written + needed, needed + lengths[i] + 1
                if written + needed <= len(nodes):
                    nodes[at] = end[i]
                    _walk_back(log, before, first, graph.automaton.accepting, nodes[at : written + needed])
        _clear(seeds, search, log, size, marks)
        if hits == _NO_ROOM or written + needed > len(nodes):
            return written, search, needed
        search, written, effort = search + 1, written + needed, effort + edges
    return written, search, 0


@kernel
def _shortest_walks(
    graphs: tuple[Walkable, Walkable],
    src: Int32s,
    dst: Int32s,
    seen: Int64Table,
    log: Int64Table,
    sides: Int64Table,
    lengths: Int32s,
) -> int:
    low, high, edges, pair, effort, has_room = sides[0], sides[1], sides[2], 0, 0, True
    while pair < len(src) and effort < _EFFORT and has_room:
        length, size = 0, 2
        for side in range(2):
            end, states = dst[pair] if side else src[pair], graphs[side].automaton.initial
            log[side, _NODE], log[side, _STATES], seen[end, side] = end, states, states
            low[side], high[side], edges[side] = side, side + 1, _degree(graphs[side], end)
        has_met = seen[src[pair], 0] & seen[src[pair], 1] != 0
        while not has_met and length < graphs[0].automaton.longest and low[0] < high[0] and low[1] < high[1]:
            side, length = int(edges[1] < edges[0]), length + 1
            (automaton, start, neighbour), effort = graphs[side], effort + edges[side] + 1
            has_room = size + min(edges[side], 64 * len(seen)) <= len(log)
            if not has_room:
                break
            level, edges[side] = size, 0
            for row in range(low[side], high[side]):
                x = log[row, _NODE]
                for move in range(len(start)):
                    after = _after(automaton.step, move, log[row, _STATES])
                    for e in range(start[move, x], start[move, x + 1] if after else 0):
                        y = neighbour[e]
                        if after & ~seen[y, side]:
                            log[size, _NODE], log[size, _STATES] = y, after & ~seen[y, side]
                            seen[y, side] |= after
                            size, has_met = size + 1, has_met or after & seen[y, 1 - side] != 0
                            edges[side] += _degree(graphs[side], y)
                if has_met:
                    break
            low[side], high[side] = level, size
        for row in range(size):
            seen[log[row, _NODE], 0], seen[log[row, _NODE], 1] = 0, 0
        lengths[pair], pair = length if has_met else NO_WALK, pair + has_room
    return pair


@subroutine
def _search(
    graph: Walkable,
    seeds: Seeds,
    search: int,
    targets: np.ndarray,
    enough: int,
    marks: np.ndarray,
    log: np.ndarray,
    found: np.ndarray,
) -> tuple[int, int, int]:
    """Searches until it has `enough` targets. Gives the rows of the log and of `found`, and the edges looked at."""
    (step, _, accepting, longest), start, neighbour = graph
    at, last = seeds.start[search], seeds.start[search + 1]
    low = size = effort = 1
    hops = hits = 0
    while (low < size or at < last) and hits < enough:
        hops = hops + 1 if low < size else seeds.hops[at]
        if hops > longest:
            break
        if size + len(marks) > len(log):
            return size, _NO_ROOM, effort
        level = size
        while at < last and seeds.hops[at] == hops:
            y, new = seeds.node[at], seeds.states[at] & ~marks[seeds.node[at], _SEEN]
            if new and not seeds.is_known[at]:
                hits += _finds(y, new, accepting, targets, marks, found, hits, search, hops)
                size += _note(y, new, hops, level, size, marks, log)
            marks[y, _SEEN] |= new
            at += 1
        for row in range(low, level):
            for move in range(len(start)):
                x, after = log[row, _NODE], _after(step, move, log[row, _STATES])
                e, end = start[move, x], start[move, x + 1] if after else 0
                while e < end and hits < enough:
                    y, e, effort = neighbour[e], e + 1, effort + 1
                    new = after & ~marks[y, _SEEN]
                    if new:
                        hits += _finds(y, new, accepting, targets, marks, found, hits, search, hops)
                        size += _note(y, new, hops, level, size, marks, log)
                        marks[y, _SEEN] |= new
        low = level
    return size, hits, effort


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


@subroutine
def _link_back(graph: Walkable, marks: np.ndarray, log: np.ndarray, size: int, before: np.ndarray) -> None:
    """For each row of the log and each state, notes the row of the least node that leads there, and from which states.

    It follows the edges that the search did, so a hub's many ways in cost nothing.
    """
    (step, _, _, _), start, neighbour = graph
    for row in range(1, size):
        for column in range(before.shape[1]):
            before[row, column] = 0
    for row in range(1, size):
        x, hops, rest = log[row, _NODE], log[row, _HOPS], log[row, _STATES]
        while rest and hops < log[size - 1, _HOPS]:
            state, rest = trailing_zeros(rest), rest & (rest - 1)
            for move in range(len(start)):
                for e in range(start[move, x], start[move, x + 1] if step[move, state] else 0):
                    later = marks[neighbour[e], _LATEST]
                    while later and log[later, _HOPS] > hops + 1:
                        later = log[later, _EARLIER]
                    reached = step[move, state] & log[later, _STATES] if later and log[later, _HOPS] > hops else 0
                    while reached:
                        at, reached = 2 * trailing_zeros(reached), reached & (reached - 1)
                        if not before[later, at] or x < log[before[later, at], _NODE]:
                            before[later, at], before[later, at + 1] = row, 0
                        before[later, at + 1] |= bit(state) * (before[later, at] == row)


@inline
def _walk_back(log: np.ndarray, before: np.ndarray, row: int, accepting: int, nodes: np.ndarray) -> None:
    """Fills `nodes` with a walk that ends at a row of the log, unless that is 0."""
    states = log[row, _STATES] & accepting
    for hops in range(len(nodes) - 1 if row else -1, -1, -1):
        nodes[hops], least, kept = log[row, _NODE], 0, 0
        while states and hops:
            at, states = 2 * trailing_zeros(states), states & (states - 1)
            if not least or log[before[row, at], _NODE] < log[least, _NODE]:
                least, kept = before[row, at], 0
            kept |= before[row, at + 1] * (before[row, at] == least)
        row, states = least, kept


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
def _occupy(node: Any, states: Any, vacancies: np.ndarray, marks: np.ndarray) -> None:
    """Takes a vacancy of some states of a node, and marks again all its states that have none."""
    for state in range(vacancies.shape[1]):
        vacancies[node, state] -= states >> state & 1
        marks[node, _SEEN] |= bit(state) * (vacancies[node, state] <= 0)


@inline
def _clear(seeds: Seeds, search: int, log: np.ndarray, size: int, marks: np.ndarray) -> None:
    for row in range(1, size):
        marks[log[row, _NODE], _SEEN], marks[log[row, _NODE], _LATEST] = 0, 0
    for at in range(seeds.start[search], seeds.start[search + 1]):
        marks[seeds.node[at], _SEEN] = 0
