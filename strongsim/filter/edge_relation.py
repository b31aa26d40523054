"""The largest relation between data edges and the pattern edges that a window or a condition between edges concerns.

It works on copies of nodes as well as on the nodes themselves, so that many matches can be refined at once.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import product
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from strongsim.arrays import expand_runs, numbers
from strongsim.errors import InputError, printable
from strongsim.filter.ranges import Comparer, Side, take
from strongsim.filter.relation import refine_to_match_graph
from strongsim.kernels.match_graph import Links, MatchGraph, assemble
from strongsim.kernels.sorted_pairs import SortedPairs
from strongsim.kernels.sorting import order_by, positions
from strongsim.language import Pattern
from strongsim.language import expression_tree as ex
from strongsim.language.printer import window_text
from strongsim.language.query_tree import Window
from strongsim.machine import checkpoint
from strongsim.planner.pattern_plan import Plan

_PAIRS = 1 << 18  # that are tested at once


class Candidates(NamedTuple):
    """Data edges that may stand for one pattern edge. The last two go by [source or target of that edge, candidate]."""

    row: np.ndarray  # in the table of edges
    is_turned: np.ndarray  # whether it points against the pattern edge
    end_rows: np.ndarray  # in the table of nodes
    ends: np.ndarray  # in the graph that is refined, as int32

    @property
    def stored_ends(self) -> np.ndarray:
        """The `ends`, the way that each data edge points."""
        return np.where(self.is_turned, self.ends[::-1], self.ends) if self.is_turned.any() else self.ends

    def take(self, some: np.ndarray) -> "Candidates":
        return Candidates(*(column.take(some, axis=-1) for column in self))


class Meeting(NamedTuple):
    """An edge needs a *witness* at one of its ends: a data edge for the other, that meets the conditions."""

    edge: int
    end: int  # 0 for its source, and 1 for its target
    other: int
    other_end: int
    conditions: list[ex.Condition]


def list_meetings(pattern: Pattern) -> list[Meeting]:
    parts = defaultdict[tuple[int, ...], list[ex.Condition]](list)
    for condition in pattern.conditions:
        for edges in pattern.edges_under(condition):
            parts[edges].append(condition)
    ends = [(edge.src, edge.dst) for edge in pattern.edges]
    return [
        Meeting(e, end, f, other_end, own)
        for edges, own in parts.items()
        if len(edges) == 2
        for (e, f), end, other_end in product((edges, edges[::-1]), (0, 1), (0, 1))
        if ends[e][end] == ends[f][other_end]
    ]


class EdgeRelation:
    def __init__(self, plan: Plan, comparer: Comparer, candidates: Mapping[int, Candidates]) -> None:
        """It has candidates for each of the pattern's `compared_edges`, which meet that edge's own kind."""
        self._plan, self._pattern, self._comparer = plan, plan.pattern, comparer
        self.standing, self._meetings = dict(candidates), list_meetings(plan.pattern)
        self._changed = set(candidates)  # the pattern edges whose data edges may no longer suffice for a rule
        for e in candidates:
            own = [each for each in self._pattern.conditions if (e,) in self._pattern.edges_under(each)]
            self._keep(e, comparer.holds(own, self._side(e)))

    def refine(self) -> None:
        """Strikes out data edges until all that remain have their witnesses and their windows."""
        while self._changed:
            changed, self._changed = self._changed, set()
            for window in self._pattern.windows:
                if (e := self._pattern.edge_named(window.time.owner)) in changed:
                    self._keep(e, self._lie_in_spans(e, window))
            for meeting in self._meetings:
                if meeting.other in changed:
                    self._keep(meeting.edge, self._have_witnesses(meeting))

    def refine_graph(self, graph: MatchGraph, types: np.ndarray) -> MatchGraph:
        """Refines edges and nodes in turn, for a graph that has the links of all other pattern edges."""
        plan, links, before = self._plan, uncompared_links(graph, self._plan), None
        while before is None or not np.array_equal(before, graph.roles):
            for e, own in self.standing.items():
                edge, at = plan.between_roles(self._pattern.edges[e]), positions(graph.node, own.ends.ravel())
                src_roles, dst_roles = np.append(graph.roles, 0)[at].reshape(2, -1)
                self._keep(e, src_roles >> edge.src & dst_roles >> edge.dst & 1 != 0)
            if before is not None and not self._changed:
                break
            self.refine()
            own_links = (self._links(e, own, types) for e, own in self.standing.items())
            joined = Links(*map(np.concatenate, zip(links, *own_links, strict=True)))
            before, graph = graph.roles, refine_to_match_graph(assemble(graph.node, graph.roles, joined), plan)
        return graph

    def _links(self, e: int, own: Candidates, types: np.ndarray) -> Links:
        src, dst = own.stored_ends
        relation = 2 * self._plan.kinds.index(self._pattern.edges[e].kind) + own.is_turned
        return Links.of_edges(src, dst, relation, types[own.row])

    def _keep(self, e: int, kept: np.ndarray) -> None:
        if not kept.all():
            self.standing[e] = self.standing[e].take(np.flatnonzero(kept))
            self._changed.add(e)

    def _side(self, e: int, but: Iterable[str] = ()) -> Side:
        """An edge without a name has its rows under one that no condition reads."""
        (edge, own), nodes = (self._pattern.edges[e], self.standing[e]), self._pattern.nodes
        side = {edge.name or f"\0{e}": own.row, nodes[edge.dst].name: own.end_rows[1]}
        return {
            name: rows for name, rows in (side | {nodes[edge.src].name: own.end_rows[0]}).items() if name not in but
        }

    def _have_witnesses(self, meeting: Meeting) -> np.ndarray:
        """One sort finds the witnesses of the first range. Among those, an edge tries twice as many each round."""
        given = self._side(meeting.edge)
        sought = self._side(meeting.other, but=given)
        ranges, rest = self._comparer.find_ranges(meeting.conditions, given, sought)
        at, other_at = (
            self.standing[meeting.edge].ends[meeting.end],
            self.standing[meeting.other].ends[meeting.other_end],
        )
        _, rank, low, high = ranges[0] if ranges else (None, 0 * other_at, 0 * at, 0 * at + 1)
        witnesses = SortedPairs(other_at, rank)
        order, (begin, stop) = witnesses.order, witnesses.find(at, low, high)
        if len(ranges) < 2 and not rest:
            return begin < stop
        found, waiting, tried = np.zeros(len(at), bool), np.flatnonzero(begin < stop), 1
        while len(waiting):
            for place, offset in expand_runs(np.minimum(stop[waiting] - begin[waiting], tried), _PAIRS):
                checkpoint()
                own, other = waiting[place], order[begin[waiting[place]] + offset]
                for each in ranges[1:]:
                    own, other = own[kept := each.holds(own, other)], other[kept]
                found[own[self._comparer.holds(rest, {**take(given, own), **take(sought, other)})]] = True
            begin[waiting] += tried
            waiting, tried = waiting[~found[waiting] & (begin[waiting] < stop[waiting])], 2 * tried
        return found

    def _lie_in_spans(self, e: int, window: Window) -> np.ndarray:
        """Each edge begins a span. It counts in those that hold it, and no earlier edge from its neighbour."""
        own, per = self.standing[e], int(self._pattern.edges[e].dst == window.within.per)
        sides = {ex.FIRST: own.row}, {window.time.owner: own.row}
        if not (ranges := self._comparer.find_ranges([window.is_in_span], *sides)[0]):
            if not (has_time := self._comparer.holds([window.is_in_span], {**sides[0], **sides[1]})).any():
                return has_time
            raise InputError(f"{printable(window_text(self._pattern, window))} needs a column of numbers or times.")
        timed = np.flatnonzero(ranges[0].rank >= 0)
        rank, high, at = ranges[0].rank[timed], ranges[0].high[timed], own.ends[per][timed]
        by_time = SortedPairs(at, rank)
        order, stop = by_time.order, by_time.find(at, rank, high)[1]
        place, at, neighbour, stop = np.arange(len(order)), at[order], own.ends[1 - per][timed[order]], stop[order]
        by_pair, earlier = order_by(at, neighbour), np.full(len(order), -1)
        is_repeat = (np.diff(at[by_pair]) == 0) & (np.diff(neighbour[by_pair]) == 0)
        earlier[by_pair[1:][is_repeat]] = by_pair[:-1][is_repeat]
        counted_from = np.maximum(earlier + 1, np.searchsorted(np.maximum.accumulate(stop), place, "right"))
        full = np.flatnonzero(_coverage(counted_from, place + 1, len(order)) >= max(window.within.least, 1))
        kept = np.zeros(len(own.row), bool)
        kept[timed[order]] = _coverage(full, stop[full], len(order)) > 0
        return kept


class ComparedRows:
    """The stored edges that may stand for a pattern's `compared_edges`, and their ends."""

    def __init__(self, plan: Plan, edges: pa.Table, nodes: pa.Table, graph: MatchGraph) -> None:
        """The tables have the plan's `compared_columns`, and at least the rows among the graph's nodes."""
        nodes = nodes.filter(positions(graph.node, numbers(nodes["node"])) >= 0).sort_by("node")
        ends = np.array([positions(graph.node, numbers(edges[end])) for end in ("src", "dst")])
        roles, meets = np.append(graph.roles, 0)[ends], dict[int, np.ndarray]()
        for e in plan.pattern.compared_edges:
            edge = plan.between_roles(plan.pattern.edges[e])
            meets[e] = plan.edges_of_kind(edge.kind, edges, plan.joins(edge, *roles))
        rows = np.flatnonzero(np.logical_or.reduce(list(meets.values())))
        edges, ends, self._plan = edges.take(rows), ends[:, rows], plan
        self._comparer, self.types = Comparer(plan, edges, nodes), numbers(edges["type"])
        self.candidates = {}
        for e, own in meets.items():
            row, is_turned = _orient(plan, e, roles[:, rows], own[rows])
            at = np.where(is_turned, ends[::-1, row], ends[:, row])
            self.candidates[e] = Candidates(row, is_turned, at, graph.node[at])

    def refine(self, graph: MatchGraph) -> MatchGraph:
        """The match graph of the largest relation within one. Only the edges that stand in it remain candidates."""
        graph = (relation := self.relate(self.candidates)).refine_graph(graph, self.types)
        self.candidates = relation.standing
        return graph

    def relate(self, candidates: Mapping[int, Candidates]) -> EdgeRelation:
        return EdgeRelation(self._plan, self._comparer, candidates)


def uncompared_links(graph: MatchGraph, plan: Plan) -> Links:
    """Those of the pattern edges that no window and no condition between edges concerns."""
    links = graph.links_from(np.ones(len(graph.node), bool))[0]
    is_kept = np.array([kind.position is None for kind in plan.kinds])[links.relation // 2]
    return Links(*(column[is_kept] for column in links))


def _orient(plan: Plan, e: int, roles: np.ndarray, among: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows whose ends have a pattern edge's roles, once for each way round, and whether they are turned."""
    edge = plan.between_roles(plan.pattern.edges[e])
    ways = [among & (src >> edge.src & dst >> edge.dst & 1 != 0) for src, dst in (roles, roles[::-1])]
    is_turned, row = np.nonzero(ways[: 1 + edge.kind.either])
    return row, is_turned.astype(bool)


def _coverage(begin: np.ndarray, stop: np.ndarray, size: int) -> np.ndarray:
    """For each place, how many of some intervals hold it."""
    is_real = begin < stop
    return np.cumsum(np.subtract(*(np.bincount(x[is_real], minlength=size + 1) for x in (begin, stop))))[:size]
