"""Sorting and numbering in linear time, for keys that are small integers."""

from collections.abc import Callable

import numpy as np

from strongsim.kernels.jit import bit, bit_count, kernel


def order_by(*keys: np.ndarray, after_each: Callable[[], None] = lambda: None) -> np.ndarray:
    """The stable order that sorts rows by int32 keys, the first being the most significant."""
    order = np.arange(len(keys[0]), dtype=np.int32 if len(keys[0]) < 2**31 else np.int64)
    for key in reversed(keys):
        order = _reorder(np.require(key, np.int32, ["C", "W"]), order)
        after_each()
    return order


@kernel
def _reorder(key: np.ndarray, order: np.ndarray) -> np.ndarray:
    low, high = (key.min(), key.max()) if len(key) else (0, 0)
    if low == high:
        return order
    place = np.zeros(high - low + 2, np.int64)
    for value in key:
        place[value - low + 1] += 1
    for i in range(1, len(place)):
        place[i] += place[i - 1]
    result = np.empty_like(order)
    for row in order:
        result[place[key[row] - low]] = row
        place[key[row] - low] += 1
    return result


@kernel
def positions(ascending: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Where each value stands among distinct, ascending node numbers, or -1."""
    words = (ascending[-1] >> 6) + 1 if len(ascending) else 0
    present = np.zeros(words, np.int64)
    before = np.empty(words, np.int32)
    for i in range(len(ascending) - 1, -1, -1):
        present[ascending[i] >> 6] |= bit(ascending[i])
        before[ascending[i] >> 6] = i
    result = np.full(len(values), -1, np.int32)
    for i, value in enumerate(values):
        word = value >> 6
        if word < words and present[word] & bit(value):
            result[i] = before[word] + bit_count(present[word] & ~-bit(value))
    return result


@kernel
def neighbour_lists(count: int, src: np.ndarray, dst: np.ndarray, both_ways: bool) -> tuple[np.ndarray, np.ndarray]:
    """CSR arrays: node v's neighbours are neighbour[start[v]:start[v + 1]]."""
    start = np.zeros(count + 2, np.int64)
    for e in range(len(src)):
        start[src[e] + 2] += 1
        start[dst[e] + 2] += both_ways
    for v in range(2, count + 2):
        start[v] += start[v - 1]
    neighbour = np.empty(start[-1], np.int32)
    for e in range(len(src)):
        neighbour[start[src[e] + 1]] = dst[e]
        start[src[e] + 1] += 1
        if both_ways:
            neighbour[start[dst[e] + 1]] = src[e]
            start[dst[e] + 1] += 1
    return start[:-1], neighbour
