"""Extends partial bindings by one node, by intersecting sorted lists (Veldhuizen's leapfrog join, ICDT 2014).

An *entry* is a word with a neighbour in its high half, and in its low half the row of the edge that leads there.
So entries sort by neighbour, and those of parallel edges form a run.
"""

from typing import Any, NamedTuple

import numpy as np

from strongsim.kernels.primitives import AHEAD, EFFORT, bit, bit_count, coming, has, prefetch
from strongsim.kernels.signatures import (
    Bytes,
    Flags,
    Int32s,
    Int32Table,
    Int64s,
    Int64Table,
    UInt32Table,
    inline,
    kernel,
    subroutine,
)
from strongsim.kernels.sorting import seek, sort_lists
from strongsim.kernels.sweeps import count_members

MAX_EDGE_ROWS = 1 << 32
NEXT_NODE = 1 << 32
_CACHED = 1 << 15  # lists, whose ends stay in the processor's cache
_MARKS_AN_ENTRY = 8  # what looking ahead may cost, for each entry that it may spare


class Lists(NamedTuple):
    """CSR arrays for the nodes of a bit set. The k-th of them has the entries from start[k] up to start[k + 1]."""

    keys: Int64s
    before: Int64s  # for each word of `keys`, the nodes in earlier words
    start: Int64s


class Spans(NamedTuple):
    """By [list, binding], the entries that a binding's next node must be among."""

    low: Int64Table
    high: Int64Table


class Lookahead(NamedTuple):
    """Where a cycle will close two steps on, the new node must be two edges from a bound one: its binding's origin.

    Bindings come in runs with one origin. Marking the nodes two edges from it then spares most of the run's entries,
    as meeting in the middle would. Nodes share marks, which lets a few through in vain, but loses none.
    """

    origin: Int32s
    entries: Int64s
    first_hop: Lists
    second_hop: Lists
    marks: Bytes  # bytes, a power of two of them
    run: Int64s  # where the current one ends, and its mark; or 0 for that, if it has too many nodes to mark


_NONE = np.empty(0, np.int64)
_NO_LISTS = Lists(_NONE, _NONE, _NONE)
NO_LOOKAHEAD = Lookahead(
    np.empty(0, np.int32), _NONE, _NO_LISTS, _NO_LISTS, np.empty(0, np.uint8), np.array([2**62, 0])
)


class Extensions(NamedTuple):
    parent: Int64s  # the binding that is extended
    node: Int32s
    edge: UInt32Table  # by [list, extension], for the lists of named edges. Those come first.


def sorted_lists(
    keys: np.ndarray,
    targets: np.ndarray,
    pairs: tuple[np.ndarray, np.ndarray, np.ndarray],
    is_named: bool,
    entries: np.ndarray,
    offset: int,
) -> Lists:
    """Writes into `entries`, from `offset` on, those of the pairs that lead from `keys` to `targets`.

    For an edge without a name, a list has each neighbour once, and the entries' low halves are 0.
    """
    lists = Lists(keys, np.empty(len(keys), np.int64), np.zeros(count_members(keys) + 2, np.int64))
    if not _fill_lists(lists, targets, pairs, is_named, entries, offset, np.empty(len(pairs[0]), np.int32)):
        sort_lists(lists.start, entries, (0, len(lists.start) - 2))
        if not is_named:
            _drop_repeats(lists.start, entries)
    return lists


@kernel
def _fill_lists(
    lists: Lists,
    targets: Int64s,
    pairs: tuple[Int32s, Int32s, Int64s],
    is_named: bool,
    entries: Int64s,
    offset: int,
    owner: Int32s,
) -> int:
    """Gives whether each list ascends strictly, as it does if the pairs come in the order of the edge table."""
    (keys, before, start), (near, far, row), count = lists, pairs, 0
    for word in range(len(keys)):
        before[word] = count
        count += bit_count(keys[word])
    last_near = last_far = np.uint32(-1)
    for i in range(len(near)):
        a, b = np.uint32(near[i]), np.uint32(far[i])
        is_listed = has(keys, a) & has(targets, b) & (is_named | (a != last_near) | (b != last_far))
        owner[i], last_near, last_far = (_rank(keys, before, a) + 1) * is_listed, a, b  # 0 for none
        start[np.uint32(owner[i] + 1)] += 1
    start[1] = offset
    for k in range(2, count + 2):
        start[k] += start[k - 1]
    for i in range(len(near)):
        if count > _CACHED:
            prefetch(start, coming(owner, i, 2 * AHEAD))
            prefetch(entries, start[np.uint32(coming(owner, i, AHEAD))])
        own = np.uint32(owner[i])
        if own:
            entries[np.uint64(start[own])] = np.int64(far[i]) << 32 | max(row[i], ~row[i]) * is_named
            start[own] += 1
    start[0], falls = offset, 0
    for at in range(np.uint64(offset + 1), np.uint64(start[count])):
        falls += entries[at - np.uint64(1)] >= entries[at]
    for k in range(1, count):
        at = start[k]
        falls -= start[k - 1] < at < start[count] and entries[at - 1] >= entries[at]  # from one list to the next
    return falls == 0


@kernel
def _drop_repeats(start: Int64s, entries: Int64s) -> None:
    kept = at = start[0]
    for k in range(len(start) - 2):
        latest = np.int64(-1)
        while at < start[k + 1]:
            entries[kept] = entries[at]
            at, latest, kept = at + 1, entries[kept], kept + int(entries[kept] != latest)
        start[k + 1] = kept


@kernel
def look_up(lists: Lists, nodes: Int32s, low: Int64s, high: Int64s) -> None:
    """The bounds of each node's list. All the nodes must be keys."""
    for i in range(len(nodes)):
        low[i] = _rank(lists.keys, lists.before, nodes[i])
    for i in range(len(nodes)):
        low[i], high[i] = lists.start[low[i]], lists.start[low[i] + 1]


@kernel
def are_listed(entries: Int64s, low: Int64s, high: Int64s, nodes: Int32s, found: Flags) -> None:
    """Whether each node is in its list."""
    for i in range(len(nodes)):
        at = seek(entries, low[i], high[i], np.int64(nodes[i]) << 32)
        found[i] = at < high[i] and entries[at] >> 32 == nodes[i]


@kernel
def extend(
    entries: Int64s,
    spans: Spans,
    ahead: Lookahead,
    taken: Int32Table,
    repeats: bool,
    at: Int64s,
    first: int,
    out: Extensions,
) -> tuple[int, int]:
    """Fills `out`, from binding `first` on. Gives the number of extensions, and the binding to go on from.

    `at` is the place in each of that binding's lists, before and after. By [any, binding], `taken` has the nodes
    that the new one must differ from.
    """
    low, high = spans
    (lists, bindings), named = low.shape, len(out.edge)
    binding, count, effort, begun = first, 0, 0, -1  # the last is where this binding's extensions begin, if in `out`
    while binding < bindings and count < len(out.node) and effort < EFFORT:
        if binding >= ahead.run[0]:
            effort += _mark(ahead, spans, binding)
        if ahead.run[1]:
            place, end, mark, mask = at[0], high[0, binding], ahead.run[1], len(ahead.marks) - 1
            while place < end and ahead.marks[entries[place] >> 32 & mask] != mark:
                place += 1
            effort, at[0] = effort + place - at[0], place

        floor, agreeing, j = np.int64(0), 0, 0
        while agreeing < lists:
            at[j] = seek(entries, at[j], high[j, binding], floor)
            effort += 1
            if at[j] == high[j, binding]:
                break
            reached = entries[at[j]] & -NEXT_NODE
            agreeing, floor, j = agreeing + 1 if reached == floor else 1, reached, j + 1 if j + 1 < lists else 0
        if agreeing < lists:
            binding += 1
            while begun >= 0 and 2 * count - begun <= len(out.node) and _has_same_lists(spans, taken, binding):
                count, begun, binding = _repeat(out, begun, count, binding), count, binding + 1
            begun = count if lists > 1 else -1  # with one list the marks may differ, and there is no search to spare
            for j in range(lists):
                at[j] = low[j, min(binding, bindings - 1)]
                prefetch(entries, low[j, min(binding + AHEAD, bindings - 1)])
            continue

        node, is_free = floor >> 32, True
        for k in range(len(taken)):
            is_free &= taken[k, binding] != node
        out.parent[count], out.node[count], is_new = binding, node, is_free
        for j in range(named):
            out.edge[j, count] = entries[at[j]] - floor
            for k in range(0 if repeats else j):
                is_new &= out.edge[k, count] != out.edge[j, count]
        count += is_new
        while is_new and named and count < len(out.node) and at[0] + 1 < high[0, binding]:
            row = entries[at[0] + 1] - floor  # the first list's parallel edges need no new search of the others
            if row >= NEXT_NODE:
                break
            out.parent[count], out.node[count], out.edge[0, count], at[0], differs = binding, node, row, at[0] + 1, True
            for j in range(1, named):
                out.edge[j, count] = out.edge[j, count - 1]
                differs &= repeats or out.edge[j, count] != row
            count += differs

        j = 0  # the named lists turn like the wheels of an odometer, each through its run of parallel edges
        while j < named and (at[j] + 1 == high[j, binding] or entries[at[j] + 1] - floor >= NEXT_NODE):
            j += 1
        if j < named and is_free:
            at[j] += 1
            for k in range(j):
                at[k] = seek(entries, low[k, binding], high[k, binding], floor)
        else:
            at[0] = seek(entries, at[0] + 1, high[0, binding], floor + NEXT_NODE)
    return count, binding


@inline
def _has_same_lists(spans: Spans, taken: np.ndarray, binding: int) -> bool:
    """Whether a binding extends as the one before it does, as those that differ only in parallel edges do."""
    is_same = binding < spans.low.shape[1]
    for j in range(len(spans.low)):
        is_same = is_same and spans.low[j, binding] == spans.low[j, binding - 1]
        is_same = is_same and spans.high[j, binding] == spans.high[j, binding - 1]
    for k in range(len(taken)):
        is_same = is_same and taken[k, binding] == taken[k, binding - 1]
    return is_same


@inline
def _repeat(out: Extensions, begun: int, count: int, binding: int) -> int:
    """Gives a binding the extensions from `begun` on. Gives the new count."""
    old, new = slice(begun, count), slice(count, 2 * count - begun)
    out.parent[new] = binding
    _copy(out.node[old], out.node[new])
    for j in range(len(out.edge)):
        _copy(out.edge[j, old], out.edge[j, new])
    return new.stop


@inline
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@subroutine
def _mark(ahead: Lookahead, spans: Spans, binding: int) -> int:
    """Begins the run that starts at this binding, and gives the effort."""
    origin, end, budget = ahead.origin[binding], binding, 0
    while end < len(ahead.origin) and ahead.origin[end] == origin:
        budget += _MARKS_AN_ENTRY * (spans.high[0, end] - spans.low[0, end])
        end += 1
    one, two, entries, mask = ahead.first_hop, ahead.second_hop, ahead.entries, len(ahead.marks) - 1
    own, mark, effort = _rank(one.keys, one.before, origin), origin % 255 + 1, 0
    for at in range(one.start[own], one.start[own + 1]):
        middle = _rank(two.keys, two.before, entries[at] >> 32)
        effort += 1 + two.start[middle + 1] - two.start[middle]
        if effort > budget:
            mark = 0
            break
        for far in range(two.start[middle], two.start[middle + 1]):
            ahead.marks[entries[far] >> 32 & mask] = mark
    ahead.run[0], ahead.run[1] = end, mark
    return min(effort, budget)


@inline
def _rank(keys: np.ndarray, before: np.ndarray, node: Any) -> int:
    return before[node >> 6] + bit_count(keys[node >> 6] & ~-bit(node))
