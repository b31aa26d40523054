"""The line graph of a path whose condition reads prev(e) or first(e): its arcs, and which may follow which."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from strongsim.arrays import expand_runs, list_runs, starts_of
from strongsim.filter.ranges import Comparer, Range
from strongsim.kernels.sorted_pairs import find_runs
from strongsim.kernels.sorting import order_by
from strongsim.kernels.temporal_search import Lines
from strongsim.kernels.trail_search import Arcs
from strongsim.language import Kind
from strongsim.language import expression_tree as ex
from strongsim.machine import checkpoint
from strongsim.planner.pattern_plan import Plan

_PAIRS = 1 << 18  # that are tested at once


class LineGraph:
    def __init__(self, plan: Plan, kind: Kind, arcs: Arcs, edges: pa.Table, backwards: bool = False) -> None:
        """The arcs have rows of `edges`. It may go `backwards` only if the kind does not read first(e)."""
        self._given, self._backwards = (plan, kind, edges), backwards
        self._comparer = Comparer(plan, edges.select(plan.edge_columns).take(arcs.row))
        self._owners = ("", ex.PREVIOUS) if backwards else (ex.PREVIOUS, "")  # of an arc, and of one that follows it
        parts = ex.conjuncts(kind.between_steps)
        every, ranges, self.rest = np.arange(len(arcs.row)), dict[str, list[Range]](), list(parts)
        for given, other in ((self._owners[0], ex.PREVIOUS), (ex.FIRST, ex.FIRST)):
            own = [each for each in parts if ex.owners_in(each) - {""} == {other}]
            ranges[given], left = self._comparer.find_ranges(own, {given: every}, {self._owners[1]: every})
            self.rest = [each for each in self.rest if each in left or each not in own]
        self.rest = [each for each in self.rest if ex.owners_in(each) != {ex.FIRST}]  # which `may_begin` settles
        self.reads_first = bool(ranges[ex.FIRST]) or any(ex.FIRST in ex.owners_in(each) for each in self.rest)

        leading = next((own[0] for own in ranges.values() if own), None)
        self._rows = self.origin = order = order_by(arcs.tail, leading.rank) if leading else every  # among those given
        self.arcs = Arcs(arcs.start, *(column[order] for column in arcs[1:]))
        self._ranges = {x: [Range(r.key, *(column[order] for column in r[1:])) for r in ranges[x]] for x in ranges}
        of_first_step = [each for each in parts if ex.PREVIOUS not in ex.owners_in(each)]
        self.may_begin = self._comparer.holds(of_first_step, {"": order, ex.FIRST: order})

    @cached_property
    def lines(self) -> Lines:
        (of_previous, of_first), arcs = self._ranges.values(), self.arcs
        begin, stop = arcs.start[arcs.head], arcs.start[arcs.head + 1]
        key = next((each.key for each in (*of_previous, *of_first)), None)
        if of_previous:
            (_, rank, *bounds), *of_previous = of_previous
            begin, stop = find_runs(arcs.start, rank, arcs.head, *bounds)
        sorted_by = next((len(of_previous) + k for k, each in enumerate(of_first) if each.key == key), -1)
        ranges = [*of_previous, *of_first]
        stacked = (np.array([each[k] for each in ranges], np.int32).reshape(len(ranges), len(begin)) for k in (1, 2, 3))
        return Lines(arcs.head, begin, stop, len(of_previous), sorted_by, *stacked)

    @cached_property
    def turned(self) -> "LineGraph":
        """The graph for the other direction. It leaves out what reads first(e), and so may have more walks.

        Its `origin` tells which arc here each of its own is.
        """
        (plan, kind, edges), (start, tail, head, edge, row) = self._given, self.arcs
        order = order_by(head)
        arcs = Arcs(
            starts_of(np.bincount(head, minlength=len(start) - 1)), *(x[order] for x in (head, tail, edge, row))
        )
        parts = (each for each in ex.conjuncts(kind.between_steps) if ex.FIRST not in ex.owners_in(each))
        other = LineGraph(plan, replace(kind, between_steps=ex.conjoin(parts)), arcs, edges, not self._backwards)
        other.origin = order[other.origin]
        return other

    def first_arcs(self, roots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each root, where its arcs start that a walk may begin with; and those arcs."""
        start = self.arcs.start
        root, arc = list_runs(start[roots], start[roots + 1] - start[roots])
        return starts_of(np.bincount(root[kept := self.may_begin[arc]], minlength=len(roots))), arc[kept]

    def following(
        self, first: np.ndarray, last: np.ndarray, is_wanted: Callable[[np.ndarray, np.ndarray], np.ndarray]
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For walks with these first and last arcs, pairs of a walk and an arc that may follow it and `is_wanted`."""
        lines, (of_previous, of_first) = self.lines, self._ranges.values()
        for walk, place in expand_runs(lines.stop[last] - lines.begin[last], _PAIRS):
            checkpoint()
            arc = lines.begin[last[walk]] + place
            for given, each in [*((first, x) for x in of_first), *((last, x) for x in of_previous[1:])]:
                walk, arc = walk[kept := each.holds(given[walk], arc)], arc[kept]
            walk, arc = walk[kept := is_wanted(walk, arc)], arc[kept]
            if self.rest:
                side = dict(zip((ex.FIRST, *self._owners), (first[walk], last[walk], arc), strict=True))
                kept = self._comparer.holds(self.rest, {owner: self._rows[own] for owner, own in side.items()})
                walk, arc = walk[kept], arc[kept]
            yield walk, arc
