"""The shortest walks in a line graph. A kernel finds them, unless Arrow has to test pairs of arcs."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from strongsim.arrays import starts_of
from strongsim.filter.paths.line_graph import LineGraph
from strongsim.filter.paths.trails import Trails
from strongsim.kernels.temporal_search import Scratch, Searches, search_walks
from strongsim.kernels.walk_search import NO_WALK, UNBOUNDED
from strongsim.machine import CORES, checkpoint, side_by_side

Hops = tuple[int, int | None]

_ROOM = 1 << 18  # rows or arcs
_SEARCHES = 64  # that go on together where Arrow tests pairs
_WORTH_THREADS = 1 << 8  # searches


class Reached(NamedTuple):
    rows: np.ndarray  # of a search, an end, the hops, and the walk's first arc
    arcs: np.ndarray  # of all walks in a row, if they were asked for
    done: int  # searches


def reach(graph: LineGraph, hops: Hops, roots: np.ndarray, is_wanted: np.ndarray) -> Iterator[Reached]:
    """From each root to the nodes that a mask wants, by one arc or more."""
    no_ends = np.zeros(len(roots) + 1, np.int64), np.empty(0, np.int64)
    return _search(graph, Searches(*graph.first_arcs(roots), *no_ends, *_limits(hops)), is_wanted, False)


def shortest(graph: LineGraph, hops: Hops, roots: np.ndarray, ends: np.ndarray, with_arcs: bool) -> Trails:
    """For each pair a shortest walk, whose length is NO_WALK if there is none. Other pairs have no say in which."""
    distinct, search = np.unique(roots, return_inverse=True)
    is_traced = with_arcs and not graph.reads_first
    walks, first = _between(graph, hops, graph.first_arcs(distinct), search, ends, is_traced)
    if with_arcs and not is_traced:  # now that each pair's first arc is known
        found = np.flatnonzero(walks.length > 0)
        arcs, search = np.unique(first[found], return_inverse=True)
        own, _ = _between(graph, hops, (np.arange(len(arcs) + 1), arcs), search, ends[found], True)
        walks = walks._replace(arc=own.arc)
        walks.first[found] = own.first
    walks.length[(roots == ends) & (not hops[0])] = 0
    return walks


def hops_to(graph: LineGraph, ends: np.ndarray) -> np.ndarray:
    """For each arc, a lower bound on the hops of a walk from it to one of some ends, or UNBOUNDED."""
    back, hops = graph.turned, np.full(len(graph.arcs.head), UNBOUNDED)
    first = back.first_arcs(ends)[1]
    searches = Searches(np.array([0, len(first)]), first, np.zeros(2, np.int64), first[:0], 1, UNBOUNDED)
    scratch = _scratch(back, 1, np.zeros(len(graph.arcs.start) - 1, bool))
    search_walks(back.lines, searches, 0, scratch, np.empty((len(scratch.reached), 4), np.int64), first[:0])
    states = scratch.states[: scratch.counts[1]]
    hops[back.origin[states[:, 0]]] = states[:, 1]
    return hops


def _limits(hops: Hops) -> tuple[int, int]:
    return max(hops[0], 1), UNBOUNDED if hops[1] is None else hops[1]


def _between(
    graph: LineGraph,
    hops: Hops,
    firsts: tuple[np.ndarray, np.ndarray],
    search: np.ndarray,
    ends: np.ndarray,
    with_arcs: bool,
) -> tuple[Trails, np.ndarray]:
    """For pairs of a search and an end, the shortest walks and their first arcs."""
    pairs, pair = np.unique(search.astype(np.int64) << 32 | ends, return_inverse=True)
    end_start, count = starts_of(np.bincount(pairs >> 32)), len(firsts[0]) - 1

    def run(own: np.ndarray) -> list[Reached]:
        some = slice(own[0], own[-1] + 2)
        searches = Searches(firsts[0][some], firsts[1], end_start[some], pairs & 0xFFFFFFFF, *_limits(hops))
        found = list(_search(graph, searches, np.zeros(len(graph.arcs.start) - 1, bool), with_arcs))
        return [each._replace(rows=each.rows + np.array([own[0], 0, 0, 0])) for each in found]

    shares = np.array_split(np.arange(count), 4 * CORES if count > _WORTH_THREADS else 1) if count else []
    found = [Reached(np.empty((0, 4), np.int64), np.empty(0, np.int64), 0)]
    found += [each for own in side_by_side(run, shares) for each in own]
    rows, arcs = np.concatenate([each.rows for each in found]), np.concatenate([each.arcs for each in found])
    length, start, first = np.full((3, len(pairs)), NO_WALK)
    at = np.searchsorted(pairs, rows[:, 0] << 32 | rows[:, 1])
    length[at], start[at], first[at] = rows[:, 2], starts_of(rows[:, 2])[:-1], rows[:, 3]
    return Trails(graph.arcs, arcs, start[pair], length[pair]), first[pair]


def _search(graph: LineGraph, searches: Searches, is_wanted: np.ndarray, with_arcs: bool) -> Iterator[Reached]:
    done, count = 0, len(searches.first_start) - 1
    if graph.rest:
        for done in range(0, count, _SEARCHES):
            own = np.arange(done, min(done + _SEARCHES, count))
            yield Reached(*_search_by_pairs(graph, searches, own, is_wanted, with_arcs), own[-1] + 1)
        return
    scratch, room = _scratch(graph, searches.fewest, is_wanted), _ROOM * with_arcs
    out = np.empty((_ROOM + len(is_wanted), 4), np.int64)
    while done < count:
        checkpoint()
        before, walks = done, np.empty(room, np.int64)
        done, rows, written = search_walks(graph.lines, searches, done, scratch, out, walks)
        room *= 2 if done == before else 1
        yield Reached(out[:rows].copy(), walks[:written].copy(), done)


def _scratch(graph: LineGraph, fewest: int, is_wanted: np.ndarray) -> Scratch:
    nodes, arcs = len(is_wanted), len(graph.arcs.head)
    by_arc = np.zeros((arcs + 1, 2), np.int64), np.empty((fewest * arcs, 3), np.int64)
    return Scratch(is_wanted, np.zeros((nodes, 3), np.int64), np.empty(nodes, np.int64), *by_arc, np.zeros(2, np.int64))


def _search_by_pairs(
    graph: LineGraph, searches: Searches, own: np.ndarray, is_wanted: np.ndarray, with_arcs: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Does as the kernel does for a run of searches, a level at a time. A state is a walk's *origin* and last arc."""
    run = slice(own[0], own[-1] + 2)
    (first_start, end_start), head = (searches.first_start[run], searches.end_start[run]), graph.arcs.head
    first, search = searches.first[first_start[0] : first_start[-1]], np.repeat(own, np.diff(first_start))
    group = np.arange(len(first)) if graph.reads_first else search  # of the origins that share what they have seen
    levels, seen = [(np.arange(len(first)), first, first)], np.empty(0, np.int64)  # origins, arcs, and states before

    def is_new(walk: np.ndarray, arc: np.ndarray) -> np.ndarray:
        return seen[np.searchsorted(seen[:-1], states := group[origin[walk]] << 32 | arc)] != states

    while len(levels) < searches.most and len(origin := levels[-1][0]):
        last = levels[-1][1]
        states = group[origin] << 32 | last if len(levels) >= searches.fewest else seen[:0]
        seen = np.append(np.sort(np.append(seen[:-1], states), kind="stable"), -1)
        walk = arc = np.empty(0, np.int64)
        for more in graph.following(first[origin], last, is_new):
            walk, arc = np.append(walk, more[0]), np.append(arc, more[1])
            kept = np.sort(np.unique(group[origin[walk]] << 32 | arc, return_index=True)[1])
            walk, arc = walk[kept], arc[kept]
        levels.append((origin[walk], arc, walk + sum(len(each[0]) for each in levels[:-1])))

    origin, arc, before = map(np.concatenate, zip(*levels, strict=True))
    hops = np.repeat(np.arange(1, len(levels) + 1), [len(each[0]) for each in levels])
    pairs, ends = search[origin] << 32 | head[arc], searches.end[end_start[0] : end_start[-1]]
    is_end = is_wanted[head[arc]] | np.isin(pairs, np.repeat(own, np.diff(end_start)) << 32 | ends)
    state = np.flatnonzero(is_end & (hops >= searches.fewest) & (hops <= searches.most))
    state = state[np.unique(pairs[state], return_index=True)[1]]
    rows = np.column_stack([search[origin[state]], head[arc[state]], hops[state], first[origin[state]]])
    start = starts_of(hops[state] * with_arcs)
    walks, place, state = np.empty(start[-1], np.int64), start[1:] - 1, state[: len(state) * with_arcs]
    while len(state):
        walks[place], goes_on = arc[state], hops[state] > 1
        place, state = place[goes_on] - 1, before[state[goes_on]]
    return rows, walks
