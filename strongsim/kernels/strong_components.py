"""Strongly connected components, and the largest fixed point over them. They keep unbounded paths linear."""

import numpy as np

from strongsim.kernels.jit import kernel


@kernel
def strong_components(start: np.ndarray, neighbour: np.ndarray) -> np.ndarray:
    """For each node of a directed graph, one node of its component. It is Tarjan's algorithm, without recursion."""
    count = len(start) - 1
    component, number, low = np.full(count, -1, np.int32), np.zeros(count, np.int32), np.empty(count, np.int32)
    path, unfinished, cursor = np.empty(count, np.int32), np.empty(count, np.int32), start.copy()
    visited = waiting = 0
    for root in range(count):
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
    return component


@kernel
def strike_unsupported(alive: np.ndarray, owner: np.ndarray, start: np.ndarray, supports: np.ndarray) -> None:
    """Strikes out each item that owns a need which no living item supports, until there is none.

    Item i supports the needs supports[start[i]:start[i + 1]].
    """
    supporters, struck, count = np.zeros(len(owner), np.int64), np.empty(len(alive), np.int64), 0
    for item in range(len(alive)):
        for e in range(start[item], start[item + 1] if alive[item] else 0):
            supporters[supports[e]] += 1
    for need in range(len(owner)):
        if not supporters[need] and alive[owner[need]]:
            alive[owner[need]], struck[count], count = False, owner[need], count + 1
    while count:
        count -= 1
        item = struck[count]
        for e in range(start[item], start[item + 1]):
            need = supports[e]
            supporters[need] -= 1
            if not supporters[need] and alive[owner[need]]:
                alive[owner[need]], struck[count], count = False, owner[need], count + 1
