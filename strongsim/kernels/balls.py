"""Which nodes of its component lie within the radius of each center.

Up to 64 centers of a component search at once, with a bit each. The search meets in the middle: at each step
either the centers' frontier moves out, or a frontier around the component does, whichever has fewer edges.
The bits are then drawn back in through the component's layers. Nothing beyond half the radius is touched,
where the paper's search of a small-world graph covers all of it.
"""

from typing import NamedTuple

import numpy as np

from strongsim.kernels.match_graph import MatchGraph, entries
from strongsim.kernels.primitives import AHEAD, bit, bit_count, coming, has, prefetch
from strongsim.kernels.signatures import Flags, Int32s, Int32Table, Int64s, Int64Table, kernel, subroutine
from strongsim.kernels.sorting import sort_in_place

BATCH = 64
_SAMPLE = 128  # nodes, whose degrees tell about those of their component
_FEW = 8  # balls with less than an eighth of their component are searched for the part that M connects
_CACHED = 1 << 18  # nodes, whose bits stay in the processor's cache


class Space(NamedTuple):
    """The graph in which distance is measured, as CSR arrays with direction ignored."""

    start: Int64s
    neighbour: Int32s
    place: Int32s  # for each node of M, its number here; ascending within a component


class Batches(NamedTuple):
    """Centers in batches. A batch lies in one component, and is either settled or at most BATCH long."""

    centers: Int32s
    start: Int64s
    settled: Flags
    first: Int64s  # the batch's component is nodes[first:last]
    last: Int64s
    nodes: Int32s  # M's nodes by component, ascending within each


class Balls(NamedTuple):
    """Projected balls by batch. Bit i of a member puts it in the ball of the i-th center."""

    centers: Int32s
    center_start: Int64s
    settled: Flags  # all centers of such a batch have the ball of bit 0
    members: Int32s  # ascending within a batch
    bits: Int64s
    member_start: Int64s


class Scratch(NamedTuple):
    """Room for one search, which leaves it as it found it."""

    bits: Int64Table  # for each node, all the bits that reached it, and those that came in this step
    marked: Flags
    in_balls: Int64s  # a bit set, which fits the processor's cache where `bits` does not
    lists: Int32Table  # reached nodes, the frontier, the next frontier, the component's layers, and their ends
    carried: Int64s


def scratch_for(size: int) -> Scratch:
    in_balls, lists = np.zeros(size // 64 + 1, np.int64), np.empty((5, size + 3), np.int32)
    return Scratch(np.zeros((size, 2), np.int64), np.zeros(size, np.bool_), in_balls, lists, np.empty(size, np.int64))


def batch_starts(group: np.ndarray, settled: np.ndarray) -> np.ndarray:
    start = np.empty(len(group) + 1, np.int64)
    return start[: _batch_starts(group, settled, start) + 1]


@kernel
def _batch_starts(group: Int32s, settled: Flags, start: Int64s) -> int:
    count = 0
    for i in range(len(group)):
        changed = i == 0 or group[i] != group[i - 1] or settled[i] != settled[i - 1]
        if changed or (not settled[i] and i - start[count - 1] == BATCH):
            start[count] = i
            count += 1
    start[count] = len(group)
    return count


def measure(
    graph: MatchGraph, space: Space, batches: Batches, which: range, radius: int, budget: int, scratch: Scratch
) -> Balls:
    """The balls of the first few of some batches: all, or until they hold `budget` nodes between them."""
    first, last = which.start, which.stop
    room = min(budget, len(batches.nodes) * (last - first)) + len(batches.nodes)
    members, bits, starts = np.empty(room, np.int32), np.empty(room, np.int64), np.zeros(last - first + 1, np.int64)
    stop = _measure(
        (graph.start, graph.neighbour), space, batches, first, radius, budget, scratch, (members, bits, starts)
    )
    center_start, size = batches.start[first : stop + 1], starts[stop - first]
    centers, settled = batches.centers[center_start[0] : center_start[-1]], batches.settled[first:stop]
    return Balls(
        centers, center_start - center_start[0], settled, members[:size], bits[:size], starts[: stop - first + 1]
    )


@kernel
def _measure(
    graph: tuple[Int64s, Int32s],
    space: Space,
    batches: Batches,
    first: int,
    radius: int,
    budget: int,
    scratch: Scratch,
    out: tuple[Int32s, Int64s, Int64s],
) -> int:
    (members, bits, member_start), reached, place = out, scratch.lists[0], space.place
    batch, last, size, volume = first, first + len(member_start) - 1, 0, 0
    while batch < last and volume < budget:
        nodes = batches.nodes[batches.first[batch] : batches.last[batch]]
        if batches.settled[batch]:
            for v in nodes:
                members[size], bits[size] = v, 1
                size += 1
            volume += len(nodes)
        else:
            stride, degrees = 1 + len(nodes) // _SAMPLE, 0
            for v in nodes[::stride]:
                degrees += stride * (space.start[place[v] + 1] - space.start[place[v]])
            centers = batches.centers[batches.start[batch] : batches.start[batch + 1]]
            count, nodes = _search(graph, space, centers, nodes, degrees, radius, scratch)
            volume += count // 32  # so that long searches for small balls end a call too, and a run can be stopped
            for v in nodes:
                members[size], bits[size] = v, scratch.bits[place[v], 0]
                volume += bit_count(bits[size])
                size += bits[size] != 0
            for x in reached[:count]:
                scratch.bits[x, 0] = 0
        batch += 1
        member_start[batch - first] = size
    return batch


@subroutine
def _search(
    graph: tuple, space: Space, centers: np.ndarray, nodes: np.ndarray, behind: int, radius: int, scratch: Scratch
) -> tuple[int, np.ndarray]:
    """Leaves in scratch.bits, for each of `nodes` that may be in a match, the centers within the radius.

    Gives how many nodes of the space got bits, and the `nodes` that may be in a match.
    """
    start, neighbour, place = space
    bits, marked, _, lists, carried = scratch
    reached, frontier, following, layers = lists[0], lists[1], lists[2], lists[3]
    count = width = len(centers)
    ahead, everyone, is_large = 0, 0, len(bits) > _CACHED
    for i, center in enumerate(centers):
        x = reached[i] = frontier[i] = place[center]
        bits[x, 0] = carried[i] = bit(i)
        everyone |= bit(i)
        ahead += start[x + 1] - start[x]

    layer_end = lists[4]  # layers[:layer_end[j + 1]] are the nodes within j hops of the component
    layer_end[0] = pulls = known = 0
    for step in range(radius):
        more = step + 1 < radius
        if not width or (not more and not pulls and _FEW * (count + ahead) < len(nodes)):
            break
        if ahead <= behind or not behind:
            fresh = 0
            for i in range(width):
                x, news = frontier[i], carried[i]
                if is_large and i + 8 < width:
                    prefetch(neighbour, start[frontier[i + 8]])
                    for e in entries(start, frontier[i + 2]):
                        prefetch(bits, 2 * np.int64(neighbour[e]))
                for e in entries(start, x):
                    y = np.uint32(neighbour[e])
                    had = bits[y, 0]
                    reached[count] = y
                    count += had == 0
                    bits[y, 0] = had | news
                    if more and news & ~had:
                        following[fresh] = y
                        fresh += bits[y, 1] == 0
                        bits[y, 1] |= news & ~had
            frontier, following, width, ahead = following, frontier, fresh, 0
            for i in range(width):
                x = frontier[i]
                carried[i], bits[x, 1] = bits[x, 1], 0
                ahead += start[x + 1] - start[x]
        else:
            if not pulls:
                for i, v in enumerate(nodes):
                    layers[i], marked[place[v]] = place[v], True
                known, layer_end[1] = 1, len(nodes)
            pulls += 1
            if more:
                size, behind = layer_end[known], 0
                for x in layers[layer_end[known - 1] : size]:
                    for e in range(start[x], start[x + 1]):
                        y = neighbour[e]
                        if not marked[y]:
                            layers[size], marked[y] = y, True
                            size += 1
                            behind += start[y + 1] - start[y]
                known += 1
                layer_end[known] = size
    else:  # no step is left for `_finish_connected`
        width = ahead = 0

    if not pulls and _FEW * (count + ahead) < len(nodes):
        count, found = _finish_connected(graph, space, centers, count, frontier[:width], following, scratch)
        return count, following[:found]
    for x in layers[: layer_end[known]]:
        marked[x] = False
    for depth in range(pulls, 0, -1):
        inner = layers[: layer_end[depth]]
        for i, x in enumerate(inner):
            seen, e, end = bits[x, 0], start[x], start[x + 1]
            while e < end and seen != everyone:
                seen |= bits[neighbour[e], 0]
                e += 1
            carried[i] = seen
        for i, x in enumerate(inner):
            reached[count] = x
            count += bits[x, 0] == 0 and carried[i] != 0
            bits[x, 0] = carried[i]
    return count, nodes


@subroutine
def _finish_connected(
    graph: tuple,
    space: Space,
    centers: np.ndarray,
    count: int,
    frontier: np.ndarray,
    found: np.ndarray,
    scratch: Scratch,
) -> tuple[int, int]:
    """The last step, with the paper's connectivity pruning. Most of a ball lies in that step, and little in a match.

    So it only marks the balls, finds what M connects to the centers within the marks, and gives bits to those nodes.
    Gives the new count of nodes with bits, and how many it has listed in `found`, in ascending order.
    The frontier must have fewer edges than the space has nodes, since they are copied to the scratch's lists.
    """
    (start, neighbour, place), (bits, _, in_balls, lists, carried) = space, scratch
    reached, ends, origins, edges = lists[0], lists[3], lists[4], np.uint64(0)
    for i, x in enumerate(frontier):
        later = coming(frontier, i, AHEAD // 2)
        prefetch(start, coming(frontier, i, AHEAD))
        prefetch(neighbour, start[later])
        prefetch(neighbour, start[later + 1] - 1)
        for e in entries(start, x):
            ends[edges], origins[edges], edges = neighbour[e], i, edges + np.uint64(1)
    balls = reached[:count], ends[: np.int64(edges)]
    for some in balls:
        for k in range(len(some)):
            in_balls[np.uint32(some[k]) >> 6] |= bit(some[k])

    size = _flood(graph, place, centers, balls, in_balls, found)
    for v in found[:size]:
        prefetch(bits, 2 * np.int64(place[v]))
    for k in range(np.int64(edges)):
        y = np.uint32(ends[k])
        if not has(in_balls, y):
            reached[count] = y
            count += bits[y, 0] == 0
            bits[y, 0] |= carried[origins[k]]
    for some in balls:
        for k in range(len(some)):
            in_balls[np.uint32(some[k]) >> 6] = 0
    sort_in_place(found, 0, size, ends)
    return count, size


@subroutine
def _flood(
    graph: tuple, place: np.ndarray, centers: np.ndarray, balls: tuple, unseen: np.ndarray, found: np.ndarray
) -> int:
    """Lists the nodes that M connects to the centers through a bit set of places, which it takes them out of.

    `balls` has two lists of the same places. A hub's entries are searched for those, rather than read.
    """
    (start, neighbour), at, size = graph, 0, len(centers)
    for i, center in enumerate(centers):
        found[i] = center
        unseen[place[center] >> 6] &= ~bit(place[center])
    most_entries = _FEW * (len(balls[0]) + len(balls[1]))
    while at < size:
        if at + AHEAD < size:
            prefetch(start, found[at + AHEAD])
            prefetch(neighbour, start[found[at + AHEAD // 2]])
            prefetch(neighbour, start[found[at + AHEAD // 2] + 1] - 1)
            soon = found[at + AHEAD // 4]
            for e in range(start[soon], min(start[soon + 1], start[soon] + AHEAD)):
                prefetch(place, neighbour[e])
        v, at = found[at], at + 1
        if start[v + 1] - start[v] > most_entries:
            for some in balls:
                size = _find_neighbours(neighbour[start[v] : start[v + 1]], place, some, unseen, found, size)
            continue
        for e in entries(start, v):
            x, found[size] = np.uint32(place[np.uint32(neighbour[e])]), neighbour[e]
            size += has(unseen, x)
            unseen[x >> 6] &= ~bit(x)
    return size


@subroutine
def _find_neighbours(
    neighbours: np.ndarray, place: np.ndarray, wanted: np.ndarray, unseen: np.ndarray, found: np.ndarray, size: int
) -> int:
    """Adds to `found` the neighbours at those `wanted` places that are unseen, by bisection. Gives its new size."""
    for x in wanted:
        if has(unseen, x):
            low, high = 0, len(neighbours) - 1
            while low < high:
                middle = (low + high) // 2
                low, high = (middle + 1, high) if place[neighbours[middle]] < x else (low, middle)
            if place[neighbours[low]] == x:
                found[size], size = neighbours[low], size + 1
                unseen[x >> 6] &= ~bit(x)
    return size
