"""The match graph M as CSR arrays, and the pattern as tables of bit masks.

A *role* is a node of the minimised pattern. A *link* is a data edge, or a walk, that may stand for a pattern edge.
Its *relation* tells which kind of pattern edge, and which way round: 2 * kind seen from the pattern edge's source,
and that plus one seen from its target.
"""

from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from strongsim.errors import InputError
from strongsim.kernels.primitives import AHEAD, bit, coming, prefetch
from strongsim.kernels.signatures import Int8s, Int16s, Int32s, Int64s, Int64Table, inline, kernel
from strongsim.kernels.sorting import positions, sort_lists
from strongsim.machine import CORES, side_by_side

INWARD = -2  # in place of a type: this entry is the far end of its link
_WORTH_THREADS = 1 << 17  # entries


class Rules(NamedTuple):
    """Bit masks of roles. The tables go by [relation, role]."""

    joins: Int64Table  # what a neighbour may be for the link between them to stand for a pattern edge
    needs: Int64Table  # what the neighbours must supply between them
    central: int  # a center must keep one of these roles within its ball
    counts: Int64Table  # rows of (relation, role, other role, least): so many different neighbours must supply it


class Needs(NamedTuple):
    """The pattern's edges as seen from each end. Role u has those from start[u] up to start[u + 1]."""

    start: Int64s
    relation: Int64s
    role: Int64s
    back: Int64s  # the same edge from its other end, which the node that a walk came from has met already
    least: Int64s  # how many different neighbours must meet it

    @classmethod
    def of(cls, rules: Rules) -> "Needs":
        roles = np.arange(rules.needs.shape[1])
        wanted = (rules.needs.T[:, :, None] >> roles) & 1
        owner, relation, role = map(np.ascontiguousarray, np.nonzero(wanted))
        number = np.cumsum(wanted).reshape(wanted.shape) - 1
        start, least = np.searchsorted(owner, np.append(roles, len(roles))), np.ones_like(role)
        for along, own, other, count in rules.counts.tolist():
            least[number[own, along, other]] = max(count, least[number[own, along, other]])
        return cls(start, relation, role, number[role, relation ^ 1, owner], least)


class Links(NamedTuple):
    """In the data's direction, between the graph's own node numbers."""

    src: Int32s
    dst: Int32s
    relation: Int16s  # seen from src
    hops: Int8s
    type: Int32s

    @classmethod
    def of_edges(cls, src: np.ndarray, dst: np.ndarray, relation: np.ndarray, types: np.ndarray) -> "Links":
        return cls(src, dst, relation.astype(np.int16, copy=False), np.ones(len(src), np.int8), types)

    @classmethod
    def empty(cls, count: int) -> "Links":
        """Room for so many. The ends have a block of their own, which `assemble` frees first."""
        (src, dst), rest = np.empty((2, count), np.int32), np.empty(7 * count, np.int8)
        types, relation, hops = np.split(rest, [4 * count, 6 * count])
        return cls(src, dst, relation.view(np.int16), hops, types.view(np.int32))


NO_LINKS = Links.empty(0)


class MatchGraph(NamedTuple):
    """Nodes go by their position here. A link is an entry at each end, and a node's entries sort by neighbour."""

    node: Int32s  # the graph's own number, ascending
    roles: Int64s
    start: Int64s
    neighbour: Int32s
    relation: Int16s
    hops: Int8s
    type: Int32s

    def owner(self) -> np.ndarray:
        """For each entry, the node that holds it."""
        return np.repeat(np.arange(len(self.node), dtype=np.int32), np.diff(self.start))

    def links_from(self, sources: np.ndarray) -> tuple[Links, np.ndarray, np.ndarray]:
        """The links from the nodes that a mask keeps, and the positions of their two ends."""
        out = np.flatnonzero((self.type != INWARD) & np.repeat(sources, np.diff(self.start)))
        src, dst = self.owner()[out], self.neighbour[out]
        details = (column[out] for column in (self.relation, self.hops, self.type))
        return Links(self.node[src], self.node[dst], *details), src, dst


EntryColumns = tuple[Int32s, Int16s, Int8s, Int32s]  # the last four of those


def assemble(node: np.ndarray, roles: np.ndarray, links: Links) -> MatchGraph:
    """Leaves out repeated links, and those with an end that is not in `node`."""
    links = _with_positions(links, node)
    # An entry is packed into one word, so that it reaches its owner in one write and sorts as a number.
    widths = [int(column.max(initial=0)).bit_length() + 1 for column in (links.hops, links.relation, links.type)]
    shifts = tuple(np.cumsum([0, *widths[:2], widths[2] + 1]).tolist()[1:])
    if shifts[-1] + len(node).bit_length() > 63:
        raise InputError("The pattern's edges have too many types among them. Give each edge of the pattern a type.")
    _entry_starts(links.src, links.dst, np.zeros(len(node), np.int32), start := np.zeros(len(node) + 1, np.int64))
    packed, pieces = np.empty(start[-1], np.int64), in_pieces(start, CORES)
    side_by_side(partial(_pack, links, shifts, start[:-1].copy(), packed), pieces)
    del links
    side_by_side(partial(sort_lists, start, packed), pieces)
    details = np.empty(len(packed), np.int16), np.empty(len(packed), np.int8), np.empty(len(packed), np.int32)
    _unpack(start, packed, shifts, (packed.view(np.int32), *details))
    packed.resize((start[-1] + 1) // 2, refcheck=False)  # it now holds the neighbours, in half the room
    return MatchGraph(node, roles, start, *(column[: start[-1]] for column in (packed.view(np.int32), *details)))


def _with_positions(links: Links, node: np.ndarray) -> Links:
    """Both ends go into one block, since the allocator gives only large blocks back to the system."""
    each_end, ends = side_by_side if len(links.src) > _WORTH_THREADS else map, np.empty((2, len(links.src)), np.int32)
    src, dst = each_end(lambda k: positions(node, links[k], ends[k]), range(2))
    return links._replace(src=src, dst=dst)


def in_pieces(start: np.ndarray, pieces: int) -> list[tuple[int, int]]:
    """Runs of nodes with as many entries each. A small graph stays whole."""
    pieces = pieces if start[-1] > _WORTH_THREADS else 1
    cuts = [0, *np.searchsorted(start, np.arange(1, pieces) * start[-1] // pieces).tolist(), len(start) - 1]
    return list(pairwise(cuts))


@inline
def entries(start: np.ndarray, v: int) -> range:
    """Those of one node. They are unsigned, since numba tests every signed index for being negative."""
    return range(np.uint64(start[v]), np.uint64(start[v + 1]))


@kernel
def _entry_starts(src: Int32s, dst: Int32s, degree: Int32s, start: Int64s) -> None:
    for i in range(len(src)):
        if src[i] >= 0 and dst[i] >= 0:
            degree[src[i]] += 1
            degree[dst[i]] += 1
    for v in range(len(degree)):
        start[v + 1] = start[v] + degree[v]


@kernel
def _pack(links: Links, shifts: tuple[int, int, int], cursor: Int64s, packed: Int64s, nodes: tuple[int, int]) -> None:
    """Writes the entries of a run of nodes: neighbour, type, relation and hops."""
    first, last = nodes
    for i in range(len(links.src)):
        soon, later = coming(links.dst, i, AHEAD), coming(links.dst, i, 2 * AHEAD)
        if first <= soon < last:
            prefetch(cursor, later)
            prefetch(packed, cursor[soon])
        src, dst = np.int64(links.src[i]), np.int64(links.dst[i])
        if src >= 0 and dst >= 0:
            rest = np.int64(links.relation[i]) << shifts[0] | links.hops[i]
            if first <= src < last:
                packed[cursor[src]] = dst << shifts[2] | (np.int64(links.type[i]) - INWARD) << shifts[1] | rest
                cursor[src] += 1
            if first <= dst < last:
                packed[cursor[dst]] = src << shifts[2] | (rest ^ bit(shifts[0]))
                cursor[dst] += 1


@kernel
def _unpack(start: Int64s, packed: Int64s, shifts: tuple[int, int, int], columns: EntryColumns) -> None:
    """Leaves out repeated entries, and moves `start` to suit. A column may lie over `packed`, from its start."""
    neighbour, relation, hops, types = columns
    size = first = 0
    for v in range(len(start) - 1):
        last = -1
        for e in range(first, start[v + 1]):
            entry = packed[e]
            neighbour[size], types[size] = entry >> shifts[2], ((entry & ~-bit(shifts[2])) >> shifts[1]) + INWARD
            relation[size], hops[size] = (entry & ~-bit(shifts[1])) >> shifts[0], entry & ~-bit(shifts[0])
            size += entry != last
            last = entry
        first, start[v + 1] = start[v + 1], size
