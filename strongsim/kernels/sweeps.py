"""The cheap start of the filter: sweeps over each pattern edge's data edges, with one bit set a pattern node.

The bit sets fit the processor's cache, so a sweep costs about a nanosecond an edge, and a few sweeps leave
little for the exact refinement.
"""

from typing import NamedTuple

import numpy as np

from strongsim.kernels.primitives import bit, bit_count, has, trailing_zeros
from strongsim.kernels.signatures import Flags, Int32s, Int64s, Int64Table, inline, kernel
from strongsim.kernels.sorting import seek


class EdgeIndex(NamedTuple):
    """An edge table, and its runs of rows that share a label pair. Runs are sorted by the source's label set."""

    src: Int32s
    dst: Int32s
    type: Int32s
    runs_of: Int64s  # label set s has the runs from runs_of[s] up to runs_of[s + 1]
    run_dst_set: Int32s
    run_first: Int64s
    run_last: Int64s


def find_label_runs(src: np.ndarray, dst: np.ndarray, first_node: np.ndarray) -> np.ndarray:
    """The rows at which the label pair changes. Label set s has the nodes from first_node[s] on."""
    first = np.empty(len(src), np.int64)
    return first[: _find_label_runs(src, dst, first_node, first)].copy()


@kernel
def _find_label_runs(src: Int32s, dst: Int32s, first_node: Int64s, first: Int64s) -> int:
    count = src_low = src_high = dst_low = dst_high = 0
    for row in range(len(src)):
        if not (src_low <= src[row] < src_high and dst_low <= dst[row] < dst_high):
            s, t = (
                seek(first_node, 0, len(first_node), src[row] + 1),
                seek(first_node, 0, len(first_node), dst[row] + 1),
            )
            src_low, src_high, dst_low, dst_high = first_node[s - 1], first_node[s], first_node[t - 1], first_node[t]
            first[count], count = row, count + 1
    return count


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
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The two ends and the rows of the edges of a wanted type that lead from `sources` to `targets`."""
    src, dst, rows = found = _room_for_pairs(_count_rows(index, src_sets, dst_wanted))
    count = _edges_between(index, src_sets, dst_wanted, type_wanted, sources, targets, found)
    return src[:count], dst[:count], rows[:count]


def _room_for_pairs(count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """In one block, since the allocator gives only large blocks back to the system."""
    ends, rows = np.empty((2, count), np.int64)
    return ends.view(np.int32)[:count], ends.view(np.int32)[count:], rows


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
    found: tuple[Int32s, Int32s, Int64s],
) -> int:
    (near, far, rows), count = found, np.uint64(0)
    for s in src_sets:
        for run in range(index.runs_of[s], index.runs_of[s + 1]):
            if dst_wanted[index.run_dst_set[run]]:
                for row in range(np.uint64(index.run_first[run]), np.uint64(index.run_last[run])):
                    a, b, is_wanted = (
                        np.uint32(index.src[row]),
                        np.uint32(index.dst[row]),
                        type_wanted[np.uint32(index.type[row] + 1)],
                    )
                    near[count], far[count], rows[count] = a, b, row
                    count += np.uint64(has(sources, a) & has(targets, b) & is_wanted)
    return int(count)


def both_ways(src: np.ndarray, dst: np.ndarray, rows: np.ndarray, back: np.ndarray) -> tuple[np.ndarray, ...]:
    """The ends of some `rows`, and of others turned `back`, with their numbers inverted. No self-loop is turned."""
    near, far, detail = _room_for_pairs(len(rows) + len(back))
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
    src: np.ndarray,
    dst: np.ndarray,
    detail: np.ndarray,
    sources: np.ndarray,
    targets: np.ndarray,
    dual: bool,
    sizes: np.ndarray,
) -> int:
    """Moves to the front the pairs whose ends are both still candidates, and counts them.

    It then strikes out the candidates that are in none. Sets only shrink, so it has nothing to do while the two have
    the `sizes` that its last call noted.
    """
    return _sweep(src, dst, detail, sources, targets, dual, sizes, np.zeros((2, len(sources)), np.int64))


@kernel
def _sweep(
    src: Int32s,
    dst: Int32s,
    detail: Int64s,
    sources: Int64s,
    targets: Int64s,
    dual: bool,
    sizes: Int64s,
    seen: Int64Table,
) -> int:
    if sizes[0] == _size(sources) and sizes[1] == _size(targets):
        return len(src)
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
    sizes[0], sizes[1] = _size(parents), _size(children if dual else targets)  # the two sets may be one array
    for word in range(len(sources)):
        sources[word] &= parents[word]
        targets[word] &= children[word] if dual else -1
    return int(count)


def pairs_between(
    pairs: tuple[np.ndarray, ...], sources: np.ndarray, targets: np.ndarray, ends_differ: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The two ends and the rows of those pairs whose ends are candidates. No row is inverted."""
    near, far, row = np.empty((3, len(pairs[0])), np.int32)
    count = _pairs_between(pairs, sources, targets, ends_differ, (near, far, row))  # type: ignore[arg-type]
    return near[:count], far[:count], row[:count].view(np.uint32)


@kernel
def _pairs_between(
    pairs: tuple[Int32s, Int32s, Int64s],
    sources: Int64s,
    targets: Int64s,
    ends_differ: bool,
    kept: tuple[Int32s, Int32s, Int32s],
) -> int:
    (src, dst, detail), (near, far, row), count = pairs, kept, np.uint64(0)
    for i in range(len(src)):
        a, b = np.uint32(src[i]), np.uint32(dst[i])
        near[count], far[count], row[count] = a, b, max(detail[i], ~detail[i])
        count += np.uint64(has(sources, a) & has(targets, b) & ((a != b) | (not ends_differ)))
    return int(count)


def roles_of(candidates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From a bit set a role to the nodes that have a role, and a bit mask a node."""
    count = count_members(anywhere := np.bitwise_or.reduce(candidates))
    _roles_of(candidates, anywhere, nodes := np.empty(count, np.int32), roles := np.zeros(count, np.int64))
    return nodes, roles


@kernel
def count_members(members: Int64s) -> int:
    """The size of a bit set."""
    return _size(members)


@inline
def _size(members: np.ndarray) -> int:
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
