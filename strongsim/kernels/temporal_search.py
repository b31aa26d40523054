"""Breadth-first search for walks in which each arc must fit the one before it, and the walk's first.

A state is an arc. The arcs that leave a node are sorted by rank, so those that may follow an arc are a range. Pointers
skip the arcs that a search has seen, so it looks at each of a hub's arcs once, however many lead to the hub.
"""

from typing import Any, NamedTuple

import numpy as np

from strongsim.kernels.primitives import EFFORT
from strongsim.kernels.signatures import Flags, Int32s, Int32Table, Int64s, Int64Table, inline, kernel, subroutine


class Lines(NamedTuple):
    """Which arcs may follow which. The last three go by [range, arc], and the ranges of the previous arc come first."""

    head: Int32s
    begin: Int64s  # what may follow an arc lies from here up to `stop`
    stop: Int64s
    of_previous: int  # how many ranges are the previous arc's
    sorted_by: int  # the range of the first arc by whose ranks the arcs are sorted, or -1
    rank: Int32Table
    low: Int32Table
    high: Int32Table


class Searches(NamedTuple):
    """For each search, the arcs that a walk may begin with, and the ends that it wants beyond the `is_wanted` ones."""

    first_start: Int64s
    first: Int64s
    end_start: Int64s
    end: Int64s
    fewest: int  # hops, and one at least
    most: int


class Scratch(NamedTuple):
    is_wanted: Flags  # by node
    best: Int64Table  # by node: the fewest hops so far or else 0, that walk's first arc, and its last state
    reached: Int64s  # the nodes that have those
    seen: Int64Table  # by arc: the stamp under which it was seen, and a later arc before which all were
    states: Int64Table  # a queue of arcs, each with its hops and the state before it
    counts: Int64s  # the latest stamp, and the states of the latest search


@kernel
def search_walks(
    lines: Lines, searches: Searches, search: int, scratch: Scratch, out: Int64Table, walks: Int64s
) -> tuple[int, int, int]:
    """Goes on from a search while `out` has room for all nodes. Writes rows of search, end, hops and first arc.

    The arcs go to `walks` unless that is empty, which needs one first arc for each search if any range is that arc's.
    Gives the next search, the rows, and the arcs. It stops before a search whose arcs would not fit.
    """
    best, reached, rows, written, effort = scratch.best, scratch.reached, 0, 0, 0
    while search < len(searches.first_start) - 1 and rows + len(reached) <= len(out) and effort < 8 * EFFORT:
        ends = searches.end_start[search + 1] - searches.end_start[search]
        for k in range(searches.end_start[search], searches.end_start[search + 1]):
            scratch.is_wanted[searches.end[k]] = True
        at, last, most, count, needed = (
            searches.first_start[search],
            searches.first_start[search + 1],
            searches.most,
            0,
            0,
        )
        while at < last:
            stop = at + 1 if lines.of_previous < len(lines.rank) else last
            most, count = _spread(lines, searches, at, stop, most, ends, count, scratch)
            at, effort = stop, effort + scratch.counts[1]
        if 16 * count > len(reached):  # then a scan is the quickest way to sort them, which spares the caller that
            count = 0
            for node in range(len(reached)):
                if best[node, 0]:
                    reached[count], count = node, count + 1
        for k in range(count if len(walks) else 0):
            needed += best[reached[k], 0]
        fits = written + needed <= len(walks)
        for k in range(count):
            node = reached[k]
            if fits:
                out[rows, 0], out[rows, 1], out[rows, 2], out[rows, 3] = search, node, best[node, 0], best[node, 1]
                rows, state = rows + 1, best[node, 2]
                written += best[node, 0] if len(walks) else 0
                for back in range(best[node, 0] if len(walks) else 0):
                    walks[written - 1 - back], state = scratch.states[state, 0], scratch.states[state, 2]
            best[node, 0] = 0
        for k in range(searches.end_start[search], searches.end_start[search + 1]):
            scratch.is_wanted[searches.end[k]] = False
        if not fits:
            break
        search += 1
    return search, rows, written


@subroutine
def _spread(
    lines: Lines, searches: Searches, at: int, stop: int, most: int, ends: int, count: int, scratch: Scratch
) -> tuple[int, int]:
    """Searches from some first arcs at once. Gives the most hops that still matter, and the count of reached nodes."""
    seen, states, best, first = scratch.seen, scratch.states, scratch.best, searches.first[at]
    stamp, size, state, level = scratch.counts[0] + 1, 0, 0, 1
    for k in range(at, stop):
        arc = searches.first[k]
        states[size, 0], states[size, 1], seen[arc, 0], seen[arc, 1], size = arc, 1, stamp, arc + 1, size + 1
    while state < size and states[state, 1] <= most:
        arc, hops = states[state, 0], states[state, 1]
        node = lines.head[arc]
        if hops >= searches.fewest and scratch.is_wanted[node] and (not best[node, 0] or hops < best[node, 0]):
            if not best[node, 0]:
                scratch.reached[count], count = node, count + 1
            best[node, 0], best[node, 1], best[node, 2] = hops, first, state
            most = hops - 1 if ends == 1 else most
        if level <= hops < searches.fewest:  # a walk that is still too short may come back to an arc
            stamp, level = stamp + 1, hops + 1
        following = _unseen(seen, stamp, lines.begin[arc]) if hops < most else lines.stop[arc]
        while following < lines.stop[arc]:
            if lines.sorted_by >= 0 and lines.rank[lines.sorted_by, following] >= lines.high[lines.sorted_by, first]:
                break
            may_ever = _fits(lines, lines.of_previous, len(lines.rank), first, following)
            if not may_ever or _fits(lines, 0, lines.of_previous, arc, following):
                seen[following, 0], seen[following, 1] = stamp, following + 1
                if may_ever:
                    states[size, 0], states[size, 1], states[size, 2], size = following, hops + 1, state, size + 1
            following = _unseen(seen, stamp, following + 1)
        state += 1
    scratch.counts[0], scratch.counts[1] = stamp, size
    return most, count


@inline
def _unseen(seen: np.ndarray, stamp: int, arc: int) -> Any:
    """The first from an arc on, as in union-find with path halving."""
    at = np.int64(arc)
    while seen[at, 0] == stamp:
        later = seen[at, 1]
        if seen[later, 0] == stamp:
            seen[at, 1] = seen[later, 1]
        at = seen[at, 1]
    return at


@inline
def _fits(lines: Lines, first_range: int, last_range: int, given: int, arc: int) -> bool:
    fits = True
    for k in range(first_range, last_range):
        fits = fits and lines.low[k, given] <= lines.rank[k, arc] < lines.high[k, given]
    return fits
