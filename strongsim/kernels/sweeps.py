"""The cheap start of the filter: sweeps over each pattern edge's data edges, with one bit set a pattern node.

The bit sets fit the processor's cache, so a sweep costs about a nanosecond an edge, and a few sweeps leave
little for the exact refinement.
"""

from typing import NamedTuple

import numpy as np

from strongsim.kernels.primitives import bit, bit_count, has, trailing_zeros
from strongsim.kernels.signatures import Flags, Int32s, Int64s, Int64Table, kernel


class EdgeIndex(NamedTuple):
    """An edge table, and its runs of rows that share a label pair. Runs are sorted by the source's label set."""

    src: Int32s
    dst: Int32s
    type: Int32s
    runs_of: Int64s  # label set s has the runs from runs_of[s] up to runs_of[s + 1]
    run_dst_set: Int32s
    run_first: Int64s
    run_last: Int64s


@kernel
def add_ranges(members: Int64s, first_node: Int64s, label_sets: Int32s) -> None:
    for s in label_sets:
        node, end = first_node[s], first_node[s + 1]
        while node < end:
            width = min(64 - (node & 63), end - node)
            members[node >> 6] |= -1 if width == 64 else ~(-1 << width) << (node & 63)
            node += width


def edges_between(
    index: EdgeIndex,
    src_sets: np.ndarray,
    dst_wanted: np.ndarray,
    type_wanted: np.ndarray,
    sources: np.ndarray,
    targets: np.ndarray,
) -> np.ndarray:
    """The rows of the edges of a wanted type that lead from `sources` to `targets`."""
    rows = np.empty(_count_rows(index, src_sets, dst_wanted), np.int64)
    return rows[: _edges_between(index, src_sets, dst_wanted, type_wanted, sources, targets, rows)]


@kernel
def _count_rows(index: EdgeIndex, src_sets: Int32s, dst_wanted: Flags) -> int:
    count = 0
    for s in src_sets:
        for run in range(index.runs_of[s], index.runs_of[s + 1]):
            count += dst_wanted[index.run_dst_set[run]] * (index.run_last[run] - index.run_first[run])
    return count


@kernel
def _edges_between(
    index: EdgeIndex,
    src_sets: Int32s,
    dst_wanted: Flags,
    type_wanted: Flags,
    sources: Int64s,
    targets: Int64s,
    rows: Int64s,
) -> int:
    src, dst, types, count = index.src, index.dst, index.type, 0
    for s in src_sets:
        for run in range(index.runs_of[s], index.runs_of[s + 1]):
            if dst_wanted[index.run_dst_set[run]]:
                for row in range(index.run_first[run], index.run_last[run]):
                    rows[count] = row
                    count += has(sources, src[row]) & has(targets, dst[row]) & type_wanted[types[row] + 1]
    return count


def both_ways(src: np.ndarray, dst: np.ndarray, rows: np.ndarray, back: np.ndarray) -> tuple[np.ndarray, ...]:
    """The ends of some `rows`, and of others turned `back`, with their numbers inverted. No self-loop is turned."""
    near, far, detail = (np.empty(len(rows) + len(back), kind) for kind in (np.int32, np.int32, np.int64))
    count = _both_ways(src, dst, rows, back, near, far, detail)
    return near[:count], far[:count], detail[:count]


@kernel
def _both_ways(src: Int32s, dst: Int32s, rows: Int64s, back: Int64s, near: Int32s, far: Int32s, detail: Int64s) -> int:
    count = len(rows)
    for i in range(len(rows)):
        near[i], far[i], detail[i] = src[rows[i]], dst[rows[i]], rows[i]
    for i in range(len(back)):
        near[count], far[count], detail[count] = dst[back[i]], src[back[i]], ~back[i]
        count += int(src[back[i]] != dst[back[i]])
    return count


def sweep(
    src: np.ndarray, dst: np.ndarray, detail: np.ndarray, sources: np.ndarray, targets: np.ndarray, dual: bool
) -> int:
    """Moves to the front the pairs whose ends are both still candidates, and counts them.

    It then strikes out the candidates that are in none.
    """
    return _sweep(src, dst, detail, sources, targets, dual, np.zeros((2, len(sources)), np.int64))


@kernel
def _sweep(
    src: Int32s, dst: Int32s, detail: Int64s, sources: Int64s, targets: Int64s, dual: bool, seen: Int64Table
) -> int:
    count = np.uint64(0)
    for i in range(len(src)):
        a, b = np.uint32(src[i]), np.uint32(dst[i])
        src[count], dst[count], detail[count] = a, b, detail[i]
        count += np.uint64(has(sources, a) & has(targets, b))
    parents, children = seen[0], seen[1]
    for i in range(np.int64(count)):
        a, b = np.uint32(src[i]), np.uint32(dst[i])
        parents[a >> 6] |= bit(a)
        children[b >> 6] |= bit(b)
    for word in range(len(sources)):
        sources[word] &= parents[word]
        targets[word] &= children[word] if dual else -1
    return int(count)


def roles_of(candidates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From a bit set a role to the nodes that have a role, and a bit mask a node."""
    count = count_members(anywhere := np.bitwise_or.reduce(candidates))
    _roles_of(candidates, anywhere, nodes := np.empty(count, np.int32), roles := np.zeros(count, np.int64))
    return nodes, roles


@kernel
def count_members(members: Int64s) -> int:
    """The size of a bit set."""
    count = 0
    for word in members:
        count += bit_count(word)
    return count


@kernel
def _roles_of(candidates: Int64Table, anywhere: Int64s, nodes: Int32s, roles: Int64s) -> None:
    count = 0
    for word, bits in enumerate(anywhere):
        while bits:
            nodes[count] = word * 64 + trailing_zeros(bits)
            for role in range(len(candidates)):
                roles[count] |= bit(role) if candidates[role, word] & bits & -bits else 0
            bits &= bits - 1
            count += 1
