"""What a partition does with its own nodes and their neighbours, held as CSR arrays, and with bits for tasks."""

import numpy as np

from strongsim.kernels.jit import AHEAD, bare_kernel, bit_count, coming, kernel, prefetch, trailing_zeros


@kernel
def recipients(
    start: np.ndarray, neighbour: np.ndarray, partition: np.ndarray, here: int, at: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each other partition that has a neighbour of a node, paired with that node's place in `at`."""
    room = partitions = 0
    for v in at:
        room += start[v + 1] - start[v]
    for each in partition:
        partitions = max(partitions, each + 1)
    to, place, count = np.empty(room + 1, np.int32), np.empty(room + 1, np.int32), 0
    last_told = np.full(partitions, -1, np.int64)
    for i, v in enumerate(at):
        for e in range(start[v], start[v + 1]):
            prefetch(partition, coming(neighbour, e, 2 * AHEAD))
            there = partition[neighbour[e]]
            to[count], place[count] = there, i
            count += there != here and last_told[there] != i
            last_told[there] = i
    return to[:count], place[:count]


@bare_kernel
def spread(start: np.ndarray, neighbour: np.ndarray, at: np.ndarray, bits: np.ndarray, reached: np.ndarray) -> None:
    """Adds the bits of the nodes `at` to those of their neighbours."""
    for i, v in enumerate(at):
        for e in range(start[v], start[v + 1]):
            reached[neighbour[e]] |= bits[i]


@bare_kernel
def add_bits(at: np.ndarray, bits: np.ndarray, wanted: np.ndarray, words: np.ndarray) -> None:
    """Adds each `wanted` row's bits to the word at its position, unless that is negative."""
    for row in range(len(at)):
        if wanted[row] and at[row] >= 0:
            words[at[row]] |= bits[row]


@bare_kernel
def add_crossings(own: np.ndarray, other: np.ndarray, walks: np.ndarray, crossings: np.ndarray) -> None:
    """Adds to each edge the bits of the walks that cross it: first those towards its own end, and then the others.

    `walks` has for each node those that can come from it, and those that can go on from it.
    """
    for e in range(len(own)):
        prefetch(walks, 2 * np.int64(coming(own, e, AHEAD)))
        prefetch(walks, 2 * np.int64(coming(other, e, AHEAD)))
        v, x = np.uint32(own[e]), np.uint32(other[e])
        crossings[e, 0] |= walks[x, 0] & walks[v, 1]
        crossings[e, 1] |= walks[v, 0] & walks[x, 1]


@kernel
def shipped_edges(
    node: np.ndarray, is_own: np.ndarray, own: np.ndarray, other: np.ndarray, crossings: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ends of the crossed edges that this partition ships, and the bits of the tasks to which it does.

    Two partitions hold a cut edge. The one at the walk's later end ships it, or if walks cross it in both directions,
    the one whose end has the higher number.
    """
    ends, bits, count = np.empty((2, len(own) + 1), np.int32), np.empty(len(own) + 1, np.int64), 0
    for e in range(len(own)):
        v, x, inward, outward = own[e], other[e], crossings[e, 0], crossings[e, 1]
        if inward | outward:
            word = inward | outward * is_own[x]
            ends[0, count], ends[1, count] = node[v], node[x]
            bits[count] = word & ~(outward * (v < x) * (not is_own[x]))
            count += bits[count] != 0 and v != x
    return ends[0, :count], ends[1, :count], bits[:count]


@kernel
def bit_counts(words: np.ndarray) -> np.ndarray:
    """For each of the 64 bits, how many words have it."""
    counts = np.zeros(64, np.int64)
    for word in words:
        rest = word
        while rest:
            counts[trailing_zeros(rest)] += 1
            rest &= rest - 1
    return counts


@kernel
def set_bits(words: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each bit that is set, the place of its word and its own within that."""
    count = 0
    for word in words:
        count += bit_count(word)
    place, bits, count = np.empty(count, np.int32), np.empty(count, np.int32), 0
    for i, word in enumerate(words):
        rest = word
        while rest:
            place[count], bits[count] = i, trailing_zeros(rest)
            rest &= rest - 1
            count += 1
    return place, bits
