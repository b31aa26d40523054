"""Counts the ways to bind the nodes that hang off a pattern, without visiting them.

Counts are never negative, and one that would pass 64 bits stays at TOO_MANY.
"""

from typing import Any, NamedTuple

import numpy as np

from strongsim.kernels.leapfrog import NEXT_NODE, Spans
from strongsim.kernels.primitives import EFFORT
from strongsim.kernels.signatures import Flags, Int32s, Int32Table, Int64s, Int64Table, inline, kernel
from strongsim.kernels.sorting import order_by, seek

TOO_MANY = 2**63 - 1


class Leaves(NamedTuple):
    """Groups of pattern nodes with one edge each, which must all take different nodes. A group shares one list.

    A *state* says how many of each group are bound. For group g that is state // unit[g] % (size[g] + 1).
    """

    size: Int64s
    unit: Int64s
    is_named: Flags  # its list then has an entry for each of several parallel edges
    free: Int64Table  # by [group, state], how many are not bound yet


def sum_neighbours(near: np.ndarray, far: np.ndarray, weight: np.ndarray, counts_repeats: bool) -> np.ndarray:
    """For each node, the sum of the weights at the far ends of its pairs.

    >>> sum_neighbours(np.array([0, 0, 0, 2]), np.array([1, 2, 1, 0]), np.array([1, 10, 100]), False).tolist()
    [110, 0, 1]
    """
    sums, latest = np.zeros(len(weight), np.int64), np.zeros(len(weight), np.int32)
    if _sum_neighbours(near, far, weight, counts_repeats, latest, sums):
        return sums
    order = order_by(far)
    return sum_neighbours(near.take(order), far.take(order), weight, counts_repeats)


@kernel
def _sum_neighbours(
    near: Int32s, far: Int32s, weight: Int64s, counts_repeats: bool, latest: Int32s, sums: Int64s
) -> int:
    """It knows a repeat only if each node's neighbours ascend, as in the edge table. Gives whether its sums hold."""
    ascends = True
    for i in range(len(near)):
        v, x = np.uint32(near[i]), np.uint32(far[i])
        sums[v] = _plus(sums[v], weight[x] * (counts_repeats | (latest[v] != x + 1)))
        ascends, latest[v] = ascends & (latest[v] <= x + 1), x + 1
    return ascends or counts_repeats


@kernel
def multiply(counts: Int64s, factors: Int64s) -> None:
    for i in range(len(counts)):
        counts[i] = _times(counts[i], factors[i])


@kernel
def count_leaves(
    entries: Int64s,
    spans: Spans,
    leaves: Leaves,
    taken: Int32Table,
    scratch: tuple[Int64s, Int64Table],
    first: int,
    counts: Int64s,
) -> int:
    """For each binding, counts the ways to give all leaves different nodes of their lists, but none that is `taken`.

    It goes on from binding `first` for a while, and gives the one to go on from. `partial` has a count for each state.
    A node that is in several lists, or has parallel edges, updates it by itself. The nodes of one list alone are alike,
    so only their number matters, and the longest list need not even be read.
    """
    (low, high), (partial, by_group), groups = spans, scratch, len(leaves.size)
    at, alone, edges = by_group[0], by_group[1], by_group[2]
    effort = 0
    for binding in range(first, len(counts)):
        if effort > EFFORT:
            return binding
        for state in range(len(partial)):
            partial[state] = state == 0
        longest = -1
        for g in range(groups):
            at[g], alone[g] = low[g, binding], 0
            if not leaves.is_named[g] and (
                longest < 0 or high[g, binding] - at[g] > high[longest, binding] - at[longest]
            ):
                longest = g
        if longest >= 0:
            begin, end = at[longest], high[longest, binding]
            alone[longest] = end - begin
            for k in range(len(taken)):
                place = seek(entries, begin, end, np.int64(taken[k, binding]) << 32)
                alone[longest] -= place < end and entries[place] >> 32 == taken[k, binding]
        while True:
            floor = np.int64(TOO_MANY)
            for g in range(groups):
                if g != longest and at[g] < high[g, binding]:
                    floor = min(floor, entries[at[g]] & -NEXT_NODE)
            if floor == TOO_MANY:
                break
            total, latest, is_free, effort = 0, 0, True, effort + 1
            for g in range(groups):
                begin = seek(entries, at[g], high[g, binding], floor)
                at[g] = begin
                while at[g] < high[g, binding] and entries[at[g]] - floor < NEXT_NODE:
                    at[g] += 1
                edges[g] = at[g] - begin
                total, latest = total + edges[g], g if edges[g] else latest
            for k in range(len(taken)):
                is_free &= taken[k, binding] != floor >> 32
            if is_free and total == 1:
                alone[latest] += 1
            elif is_free:
                if longest >= 0:
                    alone[longest] -= edges[longest]
                _offer_one(partial, leaves, edges)
        for g in range(groups):
            _offer_alike(partial, leaves, g, alone[g])
        counts[binding] = partial[len(partial) - 1]
    return len(counts)


@inline
def _offer_one(partial: np.ndarray, leaves: Leaves, edges: np.ndarray) -> None:
    """Lets any one free leaf take a node, to which its group has so many edges."""
    for state in range(len(partial) - 2, -1, -1):
        for g in range(len(edges)):
            if edges[g] and leaves.free[g, state]:
                later = state + leaves.unit[g]
                partial[later] = _plus(partial[later], _times(partial[state], edges[g] * leaves.free[g, state]))


@inline
def _offer_alike(partial: np.ndarray, leaves: Leaves, g: int, nodes: int) -> None:
    """Lets any j of a group's free leaves take j of so many nodes, for each j."""
    for state in range(len(partial) - 2, -1, -1):
        free, choices, arranged = leaves.free[g, state], 1, partial[state]
        for j in range(min(free, nodes) if arranged else 0):
            choices, arranged = choices * (free - j) // (j + 1), _times(arranged, nodes - j)
            later = state + (j + 1) * leaves.unit[g]
            partial[later] = _plus(partial[later], _times(arranged, choices))


@inline
def _plus(a: Any, b: Any) -> Any:
    return a + min(b, TOO_MANY - a)


@inline
def _times(a: Any, b: Any) -> Any:
    return TOO_MANY if (a | b) >> 31 and b and a > TOO_MANY // b else a * b
