"""Work on many matches at once, held as ragged arrays: match m owns the items from start[m] up to start[m + 1]."""

import numpy as np

from strongsim.kernels.jit import EFFORT, bare_kernel, kernel


@kernel
def first_equal(high: np.ndarray, low: np.ndarray) -> np.ndarray:
    """For each 128-bit hash, the first position that holds it."""
    mask = 1
    while mask < 2 * len(high):
        mask = 2 * mask + 1
    table, first = np.full(mask + 1, -1, np.int64), np.empty(len(high), np.int32)
    for i in range(len(high)):
        at = high[i] & mask
        while table[at] >= 0 and (high[table[at]] != high[i] or low[table[at]] != low[i]):
            at = (at + 1) & mask
        if table[at] < 0:
            table[at] = i
        first[i] = table[at]
    return first


@kernel
def rows_with_bit(start: np.ndarray, words: np.ndarray, batch: np.ndarray, bit: np.ndarray, count: int) -> np.ndarray:
    """For one match after another, the rows of its batch whose words have its bit. There are `count` in all."""
    rows, at = np.empty(count + 1, np.int64), np.uint64(0)
    for match in range(len(batch)):
        own = bit[match]
        for row in range(np.uint64(start[batch[match]]), np.uint64(start[batch[match] + 1])):
            rows[at] = row
            at += np.uint64(words[row] >> own & 1)
    return rows[:count]


@bare_kernel
def mark_contained(
    start: np.ndarray, node: np.ndarray, match_at: np.ndarray, holder: np.ndarray, outer: int, dropped: np.ndarray
) -> int:
    """Marks each match whose nodes are a proper subset of another's, from `outer` on. Gives where it has paused.

    `match_at` has each match at one of its centers. A match that holds another holds its center, and no two share one.
    So each node of a match names at most one other match to test, and there are no more tests than rows.
    """
    effort = 0
    while outer < len(dropped) and effort < EFFORT:
        nodes = node[start[outer] : start[outer + 1]]
        for v in nodes:
            holder[v] = outer
        for v in nodes:
            inner = match_at[v]
            if inner >= 0 and not dropped[inner] and start[inner + 1] - start[inner] < len(nodes):
                at = start[inner]
                while at < start[inner + 1] and holder[node[at]] == outer:
                    at += 1
                dropped[inner], effort = at == start[inner + 1], effort + at - start[inner]
        outer, effort = outer + 1, effort + len(nodes)
    return outer


@kernel
def node_rows(
    start: np.ndarray,
    node: np.ndarray,
    roles: np.ndarray,
    center_start: np.ndarray,
    center: np.ndarray,
    role_of: np.ndarray,
    count: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The pattern node, the data node and whether it is a center, for each of those `count` pairs."""
    pattern_node, data_node = np.empty(count + 1, np.int32), np.empty(count + 1, np.int32)
    is_center, row = np.empty(count + 1, np.bool_), 0
    for match in range(len(start) - 1):
        for u, role in enumerate(role_of):
            c, end = center_start[match], center_start[match + 1]
            for at in range(start[match], start[match + 1]):
                central = c < end and center[c] == node[at]  # both ascend
                c += central
                pattern_node[row], data_node[row], is_center[row] = u, node[at], central
                row += roles[at] >> role & 1
    return pattern_node[:count], data_node[:count], is_center[:count]
