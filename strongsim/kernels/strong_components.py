"""Strongly connected components, and the largest fixed point over them. They keep unbounded paths linear."""

import numpy as np

from strongsim.kernels.signatures import Flags, Int32s, Int32Table, Int64s, kernel


def strong_components(start: np.ndarray, neighbour: np.ndarray) -> np.ndarray:
    """For each node of a directed graph, one node of its component. It is Tarjan's algorithm, without recursion."""
    component = np.full(len(start) - 1, -1, np.int32)
    _strong_components(start, neighbour, start.copy(), np.zeros((4, len(component)), np.int32), component)
    return component


@kernel
def _strong_components(start: Int64s, neighbour: Int32s, cursor: Int64s, room: Int32Table, component: Int32s) -> None:
    number, low, path, unfinished = room[0], room[1], room[2], room[3]
    visited = waiting = 0
    for root in range(len(component)):
        path[0], depth = root, int(not number[root])
        while depth:
            v = path[depth - 1]
            if not number[v]:
                visited += 1
                number[v], low[v], unfinished[waiting], waiting = visited, visited, v, waiting + 1
            if cursor[v] < start[v + 1]:
                x = neighbour[cursor[v]]
                if not number[x]:
                    path[depth], depth = x, depth + 1
                    continue
                low[v] = min(low[v], low[x]) if component[x] < 0 else low[v]
                cursor[v] += 1
                continue
            depth -= 1
            while low[v] == number[v] and component[v] < 0:
                waiting -= 1
                component[unfinished[waiting]] = v


@kernel
def pass_on_least(start: Int64s, neighbour: Int32s, seeds: Int64s, colour: Int64s, stack: Int32s) -> None:
    """Lowers each node's colour to that of any seed that reaches it. The seeds come in the order of their colours."""
    for seed in seeds:
        stack[0], depth = seed, 1
        while depth:
            depth -= 1
            v = stack[depth]
            for e in range(start[v], start[v + 1]):
                if colour[neighbour[e]] > colour[seed]:
                    colour[neighbour[e]], stack[depth], depth = colour[seed], neighbour[e], depth + 1


def strike_unsupported(
    alive: np.ndarray, owner: np.ndarray, least: np.ndarray, start: np.ndarray, supports: np.ndarray
) -> None:
    """Strikes out each item that owns a need which fewer than its `least` living items support, until there is none.

    Item i supports the needs supports[start[i]:start[i + 1]].
    """
    _strike_unsupported(alive, owner, start, supports, -least, np.empty(len(alive), np.int64))


@kernel
def _strike_unsupported(
    alive: Flags, owner: Int64s, start: Int64s, supports: Int32s, spare: Int64s, struck: Int64s
) -> None:
    count = 0
    for item in range(len(alive)):
        for e in range(start[item], start[item + 1] if alive[item] else 0):
            spare[supports[e]] += 1
    for need in range(len(owner)):
        if spare[need] < 0 and alive[owner[need]]:
            alive[owner[need]], struck[count], count = False, owner[need], count + 1
    while count:
        count -= 1
        item = struck[count]
        for e in range(start[item], start[item + 1]):
            need = supports[e]
            spare[need] -= 1
            if spare[need] < 0 and alive[owner[need]]:
                alive[owner[need]], struck[count], count = False, owner[need], count + 1
