"""What a partition does with its own nodes and their neighbours, held as CSR arrays, and with bits for tasks."""

import numpy as np

from strongsim.kernels.jit import bare_kernel, bit_count, kernel, trailing_zeros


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
