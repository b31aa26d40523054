"""The cheap start of the filter: sweeps over each pattern edge's data edges, with one bit set a pattern node.

The bit sets fit the processor's cache, so a sweep costs about a nanosecond an edge, and a few sweeps leave
little for the exact refinement.
"""

from typing import NamedTuple

import numpy as np

from strongsim.kernels.jit import bit, bit_count, has, kernel, trailing_zeros


class EdgeIndex(NamedTuple):
    """An edge table, and its runs of rows that share a label pair. Runs are sorted by the source's label set."""

    src: np.ndarray
    dst: np.ndarray
    type: np.ndarray
    runs_of: np.ndarray  # label set s has the runs from runs_of[s] up to runs_of[s + 1]
    run_dst_set: np.ndarray
    run_first: np.ndarray
    run_last: np.ndarray


@kernel
def add_ranges(members: np.ndarray, first_node: np.ndarray, label_sets: np.ndarray) -> None:
    for s in label_sets:
        node, end = first_node[s], first_node[s + 1]
        while node < end:
            width = min(64 - (node & 63), end - node)
            members[node >> 6] |= -1 if width == 64 else ~(-1 << width) << (node & 63)
            node += width


@kernel
def edges_between(
    index: EdgeIndex,
    src_sets: np.ndarray,
    dst_wanted: np.ndarray,
    type_wanted: np.ndarray,
    sources: np.ndarray,
    targets: np.ndarray,
) -> np.ndarray:
    """The rows of the edges of a wanted type that lead from `sources` to `targets`."""
    room = 0
    for s in src_sets:
        for run in range(index.runs_of[s], index.runs_of[s + 1]):
            room += dst_wanted[index.run_dst_set[run]] * (index.run_last[run] - index.run_first[run])
    src, dst, types = index.src, index.dst, index.type
    rows, count = np.empty(room, np.int64), 0
    for s in src_sets:
        for run in range(index.runs_of[s], index.runs_of[s + 1]):
            if dst_wanted[index.run_dst_set[run]]:
                for row in range(index.run_first[run], index.run_last[run]):
                    rows[count] = row
                    count += has(sources, src[row]) & has(targets, dst[row]) & type_wanted[types[row] + 1]
    return rows[:count]


@kernel
def both_ways(src: np.ndarray, dst: np.ndarray, rows: np.ndarray, back: np.ndarray) -> tuple[np.ndarray, ...]:
    """The ends of some `rows`, and of others turned `back`, with their numbers inverted. No self-loop is turned."""
    near, far = np.empty(len(rows) + len(back), np.int32), np.empty(len(rows) + len(back), np.int32)
    detail, count = np.empty(len(near), np.int64), len(rows)
    for i in range(len(rows)):
        near[i], far[i], detail[i] = src[rows[i]], dst[rows[i]], rows[i]
    for i in range(len(back)):
        near[count], far[count], detail[count] = dst[back[i]], src[back[i]], ~back[i]
        count += int(src[back[i]] != dst[back[i]])
    return near[:count], far[:count], detail[:count]


@kernel
def sweep(
    src: np.ndarray, dst: np.ndarray, detail: np.ndarray, sources: np.ndarray, targets: np.ndarray, dual: bool
) -> int:
    """Moves to the front the pairs whose ends are both still candidates, and counts them.

    It then strikes out the candidates that are in none.
    """
    count = np.uint64(0)
    for i in range(len(src)):
        a, b = np.uint32(src[i]), np.uint32(dst[i])
        src[count], dst[count], detail[count] = a, b, detail[i]
        count += np.uint64(has(sources, a) & has(targets, b))
    parents, children = np.zeros_like(sources), np.zeros_like(targets)
    for i in range(np.int64(count)):
        a, b = np.uint32(src[i]), np.uint32(dst[i])
        parents[a >> 6] |= bit(a)
        children[b >> 6] |= bit(b)
    for word in range(len(sources)):
        sources[word] &= parents[word]
        targets[word] &= children[word] if dual else -1
    return int(count)


@kernel
def roles_of(candidates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From a bit set a role to the nodes that have a role, and a bit mask a node."""
    anywhere = np.zeros(candidates.shape[1], np.int64)
    for role in range(len(candidates)):
        for word in range(len(anywhere)):
            anywhere[word] |= candidates[role, word]
    count = 0
    for bits in anywhere:
        count += bit_count(bits)
    nodes, roles, count = np.empty(count, np.int32), np.zeros(count, np.int64), 0
    for word, bits in enumerate(anywhere):
        while bits:
            nodes[count] = word * 64 + trailing_zeros(bits)
            for role in range(len(candidates)):
                roles[count] |= bit(role) if candidates[role, word] & bits & -bits else 0
            bits &= bits - 1
            count += 1
    return nodes, roles
