"""What a partition does with its own nodes and their neighbours, held as CSR arrays, and with bits for tasks."""

import numpy as np

from strongsim.kernels.primitives import AHEAD, coming, prefetch, trailing_zeros
from strongsim.kernels.signatures import Flags, Int32s, Int32Table, Int64s, Int64Table, kernel
from strongsim.kernels.sweeps import count_members


def recipients(
    start: np.ndarray, neighbour: np.ndarray, partition: np.ndarray, here: int, at: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each other partition that has a neighbour of a node, paired with that node's place in `at`."""
    to, place = np.empty((2, int((start[at + 1] - start[at]).sum()) + 1), np.int32)
    last_told = np.full(int(partition.max(initial=0)) + 1, -1, np.int64)
    count = _recipients(start, neighbour, partition, here, at, last_told, to, place)
    return to[:count], place[:count]


@kernel
def _recipients(
    start: Int64s,
    neighbour: Int32s,
    partition: Int32s,
    here: int,
    at: Int32s,
    last_told: Int64s,
    to: Int32s,
    place: Int32s,
) -> int:
    count = 0
    for i, v in enumerate(at):
        for e in range(start[v], start[v + 1]):
            prefetch(partition, coming(neighbour, e, 2 * AHEAD))
            there = partition[neighbour[e]]
            to[count], place[count] = there, i
            count += there != here and last_told[there] != i
            last_told[there] = i
    return count


@kernel
def spread(start: Int64s, neighbour: Int32s, at: Int32s, bits: Int64s, reached: Int64s) -> None:
    """Adds the bits of the nodes `at` to those of their neighbours."""
    for i, v in enumerate(at):
        for e in range(start[v], start[v + 1]):
            reached[neighbour[e]] |= bits[i]


@kernel
def add_bits(at: Int32s, bits: Int64s, wanted: Flags, words: Int64s) -> None:
    """Adds each `wanted` row's bits to the word at its position, unless that is negative."""
    for row in range(len(at)):
        if wanted[row] and at[row] >= 0:
            words[at[row]] |= bits[row]


@kernel
def add_crossings(own: Int32s, other: Int32s, walks: Int64Table, crossings: Int64Table) -> None:
    """Adds to each edge the bits of the walks that cross it: first those towards its own end, and then the others.

    `walks` has for each node those that can come from it, and those that can go on from it.
    """
    for e in range(len(own)):
        prefetch(walks, 2 * np.int64(coming(own, e, AHEAD)))
        prefetch(walks, 2 * np.int64(coming(other, e, AHEAD)))
        v, x = np.uint32(own[e]), np.uint32(other[e])
        crossings[e, 0] |= walks[x, 0] & walks[v, 1]
        crossings[e, 1] |= walks[v, 0] & walks[x, 1]


def shipped_edges(
    node: np.ndarray, is_own: np.ndarray, own: np.ndarray, other: np.ndarray, crossings: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ends of the crossed edges that this partition ships, and the bits of the tasks to which it does.

    Two partitions hold a cut edge. The one at the walk's later end ships it, or if walks cross it in both directions,
    the one whose end has the higher number.
    """
    ends, bits = np.empty((2, len(own) + 1), np.int32), np.empty(len(own) + 1, np.int64)
    count = _shipped_edges(node, is_own, own, other, crossings, ends, bits)
    return ends[0, :count], ends[1, :count], bits[:count]


@kernel
def _shipped_edges(
    node: Int32s, is_own: Flags, own: Int32s, other: Int32s, crossings: Int64Table, ends: Int32Table, bits: Int64s
) -> int:
    count = 0
    for e in range(len(own)):
        v, x, inward, outward = own[e], other[e], crossings[e, 0], crossings[e, 1]
        if inward | outward:
            word = inward | outward * is_own[x]
            ends[0, count], ends[1, count] = node[v], node[x]
            bits[count] = word & ~(outward * (v < x) * (not is_own[x]))
            count += bits[count] != 0 and v != x
    return count


def bit_counts(words: np.ndarray) -> np.ndarray:
    """For each of the 64 bits, how many words have it."""
    _count_each_bit(words, counts := np.zeros(64, np.int64))
    return counts


@kernel
def _count_each_bit(words: Int64s, counts: Int64s) -> None:
    for word in words:
        rest = word
        while rest:
            counts[trailing_zeros(rest)] += 1
            rest &= rest - 1


def set_bits(words: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each bit that is set, the place of its word and its own within that."""
    place, bits = np.empty((2, count_members(words)), np.int32)
    _set_bits(words, place, bits)
    return place, bits


@kernel
def _set_bits(words: Int64s, place: Int32s, bits: Int32s) -> None:
    count = 0
    for i, word in enumerate(words):
        rest = word
        while rest:
            place[count], bits[count] = i, trailing_zeros(rest)
            rest &= rest - 1
            count += 1
