"""Completes partial bindings depth first, with conflict-directed backjumping (Prosser, 1993).

When a pattern node has no candidate left, the search goes back to the latest node that had a part in that, and skips
the choices in between, which would fail in the same way. Han et al. (SIGMOD 2019) call these causes a failing set.
Pattern nodes go by their *depth*, which is their place in the order of extension.
"""

from typing import NamedTuple

import numpy as np

from strongsim.kernels.primitives import EFFORT, bit, bit_count, leading_zeros, trailing_zeros
from strongsim.kernels.signatures import Int32Table, Int64s, Int64Table, inline, kernel
from strongsim.kernels.sorting import seek


class StackedLists(NamedTuple):
    """The `Lists` of several ways to follow an edge, with a row for each."""

    keys: Int64Table
    before: Int64Table
    offset: Int64s  # where its part of `start` begins
    start: Int64s


class Joins(NamedTuple):
    """The edges to earlier nodes. Those of depth d are from of_depth[d] up to of_depth[d + 1]."""

    of_depth: Int64s
    near: Int64s  # the depth of the earlier node, or -1 for a loop, whose one list has the key 0
    way: Int64s
    rivals: Int64s  # by depth, the bits of the earlier depths whose nodes it must differ from


class Stack(NamedTuple):
    """Where a search stands, so that the next call can go on from there."""

    place: Int64s  # the partial binding; the depth, or -1 if that is not begun; and the binding to stop at
    node: Int64s  # by depth
    causes: Int64s  # by depth, the bits of the earlier depths that have cost it a candidate
    written: Int64s  # by row of the output, the completions that it has so far
    at: Int64s  # by join, what is left of its list
    end: Int64s


@kernel
def complete(
    entries: Int64s,
    lists: StackedLists,
    joins: Joins,
    allowed: Int64s,
    bound: Int32Table,
    wanted: int,
    stack: Stack,
    out: Int32Table,
) -> int:
    """Fills `out` with completions of the partial bindings in `bound`, and counts them.

    Both are by [depth, binding]. The last row of `out` gets the partial binding's number, and the rows of the depths
    that were bound already are left as they are. Beyond the first `wanted` depths, one completion stands for all.
    Unless it is empty, `allowed` has for each data node the bits of the depths that may take it.
    """
    place, node, causes, written, at, end = stack
    first, last, room = len(bound), len(out) - 2, out.shape[1]
    binding, depth, count, effort = place[0], place[1], 0, 0
    for d in range(len(written)):
        written[d] = 0
    while binding < place[2] and count < room and effort < EFFORT:
        effort += 1
        if depth < 0:
            depth, is_allowed = first, 1
            for d in range(first):
                node[d] = bound[d, binding]
                is_allowed &= allowed[node[d]] >> d if len(allowed) else 1
            _open(lists, joins, stack, depth)
            if not is_allowed:
                binding, depth = binding + 1, -1
                continue
        own = joins.of_depth[depth]
        before = at[own]
        found = _next_in_all(entries, at, end, own, joins.of_depth[depth + 1])
        effort += (at[own] - before) >> 3
        if found < 0:
            back = 63 - leading_zeros(causes[depth])
            causes[back] |= causes[depth] & ~bit(back)
            depth = back
        elif len(allowed) == 0 or allowed[found] & bit(depth):
            rivals = joins.rivals[depth]
            while rivals and node[trailing_zeros(rivals)] != found:
                rivals &= rivals - 1
            if rivals:
                causes[depth] |= rivals & -rivals
                continue
            _repeat(out, written, depth, node[depth], count)
            node[depth] = found
            if depth < last:
                depth += 1
                _open(lists, joins, stack, depth)
            else:
                count, depth = count + 1, wanted - 1
                causes[depth] = ~-bit(depth)  # after a success no earlier choice may be skipped
        if depth < first:
            _repeat(out, written, last + 1, binding, count)
            binding, depth = binding + 1, -1
    for d in range(first, last + 1):
        _repeat(out, written, d, node[d], count)
    _repeat(out, written, last + 1, binding, count)
    place[0], place[1] = binding, depth
    return count


@inline
def list_of(lists: StackedLists, way: int, node: int) -> tuple[int, int]:
    """The bounds of a node's entries."""
    place = lists.offset[way] + lists.before[way, node >> 6] + bit_count(lists.keys[way, node >> 6] & ~-bit(node))
    return lists.start[place], lists.start[place + 1]


@inline
def _open(lists: StackedLists, joins: Joins, stack: Stack, depth: int) -> None:
    """Looks up the lists of a depth."""
    stack.causes[depth] = 0
    for j in range(joins.of_depth[depth], joins.of_depth[depth + 1]):
        near, key = joins.near[j], 0
        if near >= 0:
            key = stack.node[near]
            stack.causes[depth] |= bit(near)
        stack.at[j], stack.end[j] = list_of(lists, joins.way[j], key)


@inline
def _next_in_all(entries: np.ndarray, at: np.ndarray, end: np.ndarray, first: int, last: int) -> int:
    """Takes the next node that is in each of these lists, or gives -1. The lists hold each node once."""
    if at[first] == end[first]:
        return -1
    floor, agreeing, j = entries[at[first]], 1, first
    while agreeing < last - first:
        j = j + 1 if j + 1 < last else first
        at[j] = seek(entries, at[j], end[j], floor)
        if at[j] == end[j]:
            return -1
        agreeing, floor = agreeing + 1 if entries[at[j]] == floor else 1, entries[at[j]]
    at[first] += 1
    return floor >> 32


@inline
def _repeat(out: np.ndarray, written: np.ndarray, row: int, value: int, count: int) -> None:
    """Writes a value for all the completions that have had it, which is quicker than writing each completion whole."""
    for i in range(np.uint64(written[row]), np.uint64(count)):
        out[row, i] = value
    written[row] = count
