"""Sorting and numbering in linear time, for keys that are small integers."""

from collections.abc import Callable, Iterator

import numpy as np

from strongsim.kernels.jit import AHEAD, bare_kernel, bit, bit_count, coming, kernel, prefetch


def order_by(*keys: np.ndarray, after_each: Callable[[], None] = lambda: None) -> np.ndarray:
    """The stable order that sorts rows by int32 keys, the first being the most significant.

    >>> order_by(np.array([1, 0, 1, 1]), np.array([2**31 - 1, 7, 70_000, -5])).tolist()
    [1, 3, 2, 0]
    """
    order = np.arange(len(keys[0]), dtype=np.int32 if len(keys[0]) < 2**31 else np.int64)
    for key in reversed(keys):
        for digits, low, high in _digits(np.require(key, np.int32, ["C", "W"])):
            earlier, order = order, np.empty_like(order)
            _reorder(digits, low, np.zeros(high - low + 2, np.int64), earlier, order)
            del earlier
        after_each()
    return order


def _digits(key: np.ndarray) -> Iterator[tuple[np.ndarray, int, int]]:
    """The key with its bounds, or its lower and upper half if it has many more possible values than there are rows."""
    low, high = (int(key.min()), int(key.max())) if len(key) else (0, 0)
    if high - low > max(4 * len(key), 1 << 17):
        yield key & 0xFFFF, 0, 0xFFFF
        yield key >> 16, low >> 16, high >> 16
    elif low < high:
        yield key, low, high


@bare_kernel
def _reorder(key: np.ndarray, low: int, place: np.ndarray, earlier: np.ndarray, order: np.ndarray) -> None:
    for i in range(len(key)):
        place[key[i] - low + 1] += 1
    for i in range(1, len(place)):
        place[i] += place[i - 1]
    for i in range(len(earlier)):
        row, soon, later = earlier[i], coming(earlier, i, AHEAD), coming(earlier, i, 2 * AHEAD)
        prefetch(key, later)
        prefetch(place, key[soon] - low)
        order[place[key[row] - low]] = row
        place[key[row] - low] += 1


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
        if both_ways:
            start[dst[e] + 2] += 1
    for v in range(2, count + 2):
        start[v] += start[v - 1]
    neighbour = np.empty(start[-1], np.int32)
    for e in range(len(src)):
        prefetch(start, coming(src, e, 2 * AHEAD) + 1)
        prefetch(neighbour, start[coming(src, e, AHEAD) + 1])
        if both_ways:
            prefetch(start, coming(dst, e, 2 * AHEAD) + 1)
            prefetch(neighbour, start[coming(dst, e, AHEAD) + 1])
        neighbour[start[src[e] + 1]] = dst[e]
        start[src[e] + 1] += 1
        if both_ways:
            neighbour[start[dst[e] + 1]] = src[e]
            start[dst[e] + 1] += 1
    return start[:-1], neighbour


@bare_kernel
def sort_entries(start: np.ndarray, packed: np.ndarray, first: int, last: int) -> None:
    """Shell's sort, which for the few entries of most nodes is insertion."""
    for v in range(first, last):
        low, high, gap = start[v], start[v + 1], 1
        while 9 * gap < high - low:
            gap = 3 * gap + 1
        while gap:
            for e in range(low + gap, high):
                entry, at = packed[e], e
                while at - gap >= low and packed[at - gap] > entry:
                    packed[at] = packed[at - gap]
                    at -= gap
                packed[at] = entry
            gap //= 3
