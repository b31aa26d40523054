"""Sorting and numbering in linear time, for keys that are small integers."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from strongsim.errors import InputError
from strongsim.kernels.primitives import AHEAD, bit, bit_count, coming, prefetch
from strongsim.kernels.signatures import Int32s, Int64s, UInt32s, inline, kernel, subroutine

_SHORT = 16  # values


def order_by(*keys: np.ndarray, after_each: Callable[[], None] = lambda: None) -> np.ndarray:
    """The stable order that sorts rows by int32 keys, the first being the most significant.

    >>> order_by(np.array([1, 0, 1, 1]), np.array([2**31 - 1, 7, 70_000, -5])).tolist()
    [1, 3, 2, 0]
    """
    if len(keys[0]) > 2**32:
        raise InputError("One process sorts at most 2^32 rows. Use --engine spark, or a lower --task-limit.")
    order = np.arange(len(keys[0]), dtype=np.uint32)
    for key in reversed(keys):
        for digits, low, high in _digits(np.ascontiguousarray(key, np.int32)):
            earlier, order = order, np.empty_like(order)
            _reorder(digits, low, np.zeros(high - low + 2, np.int64), earlier, order)
            del earlier
        after_each()
    return order.view(np.int32) if len(order) < 2**31 else order.astype(np.int64)


def _digits(key: np.ndarray) -> Iterator[tuple[np.ndarray, int, int]]:
    """The key with its bounds, or its lower and upper half if it has many more possible values than there are rows."""
    low, high = (int(key.min()), int(key.max())) if len(key) else (0, 0)
    if high - low > max(4 * len(key), 1 << 17):
        yield key & 0xFFFF, 0, 0xFFFF
        yield key >> 16, low >> 16, high >> 16
    elif low < high:
        yield key, low, high


@kernel
def _reorder(key: Int32s, low: int, place: Int64s, earlier: UInt32s, order: UInt32s) -> None:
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


def positions(ascending: np.ndarray, values: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """Where each value stands among distinct, ascending node numbers, or -1."""
    words = int(ascending[-1] >> 6) + 1 if len(ascending) else 0
    found = np.empty(len(values), np.int32) if out is None else out
    _positions(ascending, values, np.zeros(words, np.int64), np.empty(words, np.int32), found)
    return found


@kernel
def _positions(ascending: Int32s, values: Int32s, present: Int64s, before: Int32s, found: Int32s) -> None:
    for i in range(len(ascending) - 1, -1, -1):
        present[ascending[i] >> 6] |= bit(ascending[i])
        before[ascending[i] >> 6] = i
    for i, value in enumerate(values):
        word, found[i] = np.uint32(value) >> 6, -1
        if word < len(present) and present[word] & bit(value):
            found[i] = before[word] + bit_count(present[word] & ~-bit(value))


def neighbour_lists(count: int, src: np.ndarray, dst: np.ndarray, both_ways: bool) -> tuple[np.ndarray, np.ndarray]:
    """CSR arrays: node v's neighbours are neighbour[start[v]:start[v + 1]]."""
    start, neighbour = np.zeros(count + 2, np.int64), np.empty(len(src) * (1 + both_ways), np.int32)
    _neighbour_lists(src, dst, both_ways, start, neighbour)
    return start[:-1], neighbour


@kernel
def _neighbour_lists(src: Int32s, dst: Int32s, both_ways: bool, start: Int64s, neighbour: Int32s) -> None:
    for e in range(len(src)):
        start[src[e] + 2] += 1
        if both_ways:
            start[dst[e] + 2] += 1
    for v in range(2, len(start)):
        start[v] += start[v - 1]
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


def sort_lists(start: np.ndarray, values: np.ndarray, lists: tuple[int, int]) -> None:
    """Sorts each of a run of lists, given as CSR arrays."""
    _sort_lists(start, values, lists, np.empty(start[lists[1]] - start[lists[0]], np.int64))


@kernel
def _sort_lists(start: Int64s, values: Int64s, lists: tuple[int, int], spare: Int64s) -> None:
    for v in range(*lists):
        sort_in_place(values, start[v], start[v + 1], spare)


@inline
def sort_in_place(values: np.ndarray, low: Any, high: Any, spare: np.ndarray) -> None:
    """Sorts by insertion, or a long list by merging its ascending runs, of which a node's entries have few."""
    if high - low > _SHORT:
        _merge_runs(values[low:high], spare)
        return
    for e in range(np.uint64(low + 1), np.uint64(high)):
        value, at = values[e], np.uint64(e)
        while at > np.uint64(low) and values[at - np.uint64(1)] > value:
            values[at] = values[at - np.uint64(1)]
            at -= np.uint64(1)
        values[at] = value


@subroutine
def _merge_runs(values: np.ndarray, spare: np.ndarray) -> None:
    """Merges neighbouring runs in pairs, until one is left."""
    low, middle = 0, _end_of_run(values, 0)
    while middle < len(values):
        high = _end_of_run(values, middle)
        for k in range(middle - low):
            spare[k] = values[low + k]
        left, right, at = np.uint64(0), np.uint64(middle), np.uint64(low)
        while at < right:
            takes_right = right < np.uint64(high) and values[right] < spare[left]
            values[at] = values[right] if takes_right else spare[left]
            left, right, at = left + np.uint64(not takes_right), right + np.uint64(takes_right), at + np.uint64(1)
        low, middle = high, _end_of_run(values, high)
        if middle >= len(values):
            low, middle = 0, _end_of_run(values, 0)


@inline
def _end_of_run(values: np.ndarray, first: int) -> int:
    at = first + 1
    while at < len(values) and values[at - 1] <= values[at]:
        at += 1
    return at


@inline
def seek(values: np.ndarray, at: Any, end: Any, floor: Any) -> int:
    """The first place from `at` on with a value of at least `floor`, or else `end`. It gallops, for hubs' sake."""
    if at < end and values[at] < floor:
        stride = 1
        while at + stride < end and values[at + stride] < floor:
            at += stride
            stride *= 2
        while stride > 1:
            stride >>= 1
            if at + stride < end and values[at + stride] < floor:
                at += stride
        at += 1
    return at
