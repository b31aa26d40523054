"""What a site does with its own nodes and their neighbours, held as CSR arrays."""

import numpy as np

from strongsim.kernels.jit import bare_kernel, kernel, trailing_zeros


@kernel
def audiences(
    start: np.ndarray, neighbour: np.ndarray, home: np.ndarray, here: int, at: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each other home that has a neighbour of a node, paired with that node's place in `at`."""
    room = homes = 0
    for v in at:
        room += start[v + 1] - start[v]
    for each in home:
        homes = max(homes, each + 1)
    to, place, count = np.empty(room + 1, np.int32), np.empty(room + 1, np.int32), 0
    last_told = np.full(homes, -1, np.int64)
    for i, v in enumerate(at):
        for e in range(start[v], start[v + 1]):
            there = home[neighbour[e]]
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
