"""Work on many matches at once, held as ragged arrays: match m owns the items from start[m] up to start[m + 1]."""

import numpy as np

from strongsim.kernels.primitives import EFFORT, bit, trailing_zeros
from strongsim.kernels.signatures import Flags, Int32s, Int64s, kernel


def first_equal(high: np.ndarray, low: np.ndarray) -> np.ndarray:
    """For each 128-bit hash, the first position that holds it."""
    first = np.empty(len(high), np.int32)
    _first_equal(high, low, np.full(2 << len(high).bit_length(), -1, np.int32), first)
    return first


@kernel
def _first_equal(high: Int64s, low: Int64s, table: Int32s, first: Int32s) -> None:
    mask = len(table) - 1
    for i in range(len(high)):
        at = high[i] & mask
        while table[at] >= 0 and (high[table[at]] != high[i] or low[table[at]] != low[i]):
            at = (at + 1) & mask
        if table[at] < 0:
            table[at] = i
        first[i] = table[at]


def rows_with_bit(start: np.ndarray, words: np.ndarray, batch: np.ndarray, bits: np.ndarray, count: int) -> np.ndarray:
    """For one match after another, the rows of its batch whose words have its bit. There are `count` in all."""
    _rows_with_bit(start, words, batch, bits, rows := np.empty(count + 1, np.int64))
    return rows[:count]


@kernel
def _rows_with_bit(start: Int64s, words: Int64s, batch: Int64s, bits: Int64s, rows: Int64s) -> None:
    at = np.uint64(0)
    for match in range(len(batch)):
        own = bits[match]
        for row in range(np.uint64(start[batch[match]]), np.uint64(start[batch[match] + 1])):
            rows[at] = row
            at += np.uint64(words[row] >> own & 1)


def list_matched(start: np.ndarray, node: np.ndarray, words: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """In ascending order, the nodes of the rows whose words have a bit that is `wanted` in their batch."""
    members = np.zeros(int(node.max(initial=0)) // 64 + 1, np.int64)
    listed = np.empty(min(len(node), 64 * len(members)), np.int32)
    return listed[: _list_matched(start, node, words, wanted, members, listed)]


@kernel
def _list_matched(start: Int64s, node: Int32s, words: Int64s, wanted: Int64s, members: Int64s, listed: Int32s) -> int:
    for batch, own in enumerate(wanted):
        for row in range(np.uint64(start[batch]), np.uint64(start[batch + 1])):
            members[np.uint32(node[row]) >> 6] |= bit(node[row]) * (words[row] & own != 0)
    count = 0
    for place, word in enumerate(members):
        while word:
            listed[count], count, word = 64 * place + trailing_zeros(word), count + 1, word & (word - 1)
    return count


@kernel
def mark_contained(start: Int64s, node: Int32s, match_at: Int32s, holder: Int32s, outer: int, dropped: Flags) -> int:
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
    columns = np.empty(count + 1, np.int32), np.empty(count + 1, np.int32), np.empty(count + 1, bool)
    _node_rows(start, node, roles, center_start, center, role_of, columns)
    return columns[0][:count], columns[1][:count], columns[2][:count]


@kernel
def _node_rows(
    start: Int64s,
    node: Int32s,
    roles: Int64s,
    center_start: Int64s,
    center: Int32s,
    role_of: Int64s,
    columns: tuple[Int32s, Int32s, Flags],
) -> None:
    (pattern_node, data_node, is_center), row = columns, 0
    for match in range(len(start) - 1):
        for u, role in enumerate(role_of):
            c, end = center_start[match], center_start[match + 1]
            for at in range(start[match], start[match + 1]):
                central = c < end and center[c] == node[at]  # both ascend
                c += central
                pattern_node[row], data_node[row], is_center[row] = u, node[at], central
                row += roles[at] >> role & 1
