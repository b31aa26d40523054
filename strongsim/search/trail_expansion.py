"""Turns bindings whose nodes are all bound into one for each trail of their paths."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from strongsim.expressions.evaluator import Evaluator
from strongsim.filter.paths import LineGraph, TemporalLister, TrailLister, Trails
from strongsim.language import expression_tree as ex
from strongsim.language.printer import edge_text
from strongsim.search.binding_columns import Bound
from strongsim.search.find_plan import FindPlan
from strongsim.search.piece import Piece
from strongsim.search.trail_rules import Listing

TrailsOf = Mapping[int, Trails]  # by the position of their path in the pattern


class Expanded(NamedTuple):
    rows: np.ndarray  # of the bindings that were given
    trails: TrailsOf

    def take(self, some: np.ndarray) -> "Expanded":
        return Expanded(self.rows[some], {e: each.take(some) for e, each in self.trails.items()})


class TrailExpander:
    def __init__(self, plan: FindPlan, piece: Piece, evaluator: Callable[[Bound, int, TrailsOf], Evaluator]) -> None:
        assert piece.arcs
        self._plan, self._piece, self._evaluator, self._arcs = plan, piece, evaluator, cache(piece.arcs)
        arcs = self._arcs
        self._line_graph = cache(lambda kind, back: LineGraph(plan.filter, kind, arcs(kind, back), piece.edges, back))
        self._nodes, self._edges = plan.match.pattern.nodes, plan.match.pattern.edges
        chains = [plan.match.named_chains[x.name] for x in plan.final_reads if isinstance(x, ex.OfChain) and x.item]
        self._with_arcs = {e for chain in chains for e in chain.edges} | {e for x in plan.listings for e in x.rivals}

    def expand(self, bound: Mapping[str, np.ndarray], size: int, room: int) -> Iterator[Expanded]:
        """Gives at most `room` at a time."""

        def from_listing(place: int, given: Expanded) -> Iterator[Expanded]:
            if place == len(self._plan.listings):
                yield given.take(self._meet(bound, self._plan.trail_conditions, given))
                return
            for longer in self._list(self._plan.listings[place], bound, given, room):
                yield from from_listing(place + 1, longer)

        return (each for each in from_listing(0, Expanded(np.arange(size), {})) if len(each.rows))

    def _list(
        self, listing: Listing, bound: Mapping[str, np.ndarray], given: Expanded, room: int
    ) -> Iterator[Expanded]:
        def lengthen(rows: np.ndarray, trails: Trails) -> Expanded:
            return (own := given.take(rows))._replace(trails={**own.trails, listing.edge: trails})

        def holds(rows: np.ndarray, trails: Trails) -> np.ndarray:
            return self._meet(bound, list(listing.conditions), lengthen(rows, trails))

        path = self._edges[listing.edge]
        ends = [bound[self._nodes[u].name][given.rows] for u in (path.src, path.dst)]
        backwards = self._plan.traces_backwards(path)
        make: Callable[..., TrailLister] = TrailLister
        arcs = self._arcs(path.kind, backwards)
        if path.kind.between_steps:
            arcs = (graph := self._line_graph(path.kind, backwards)).arcs
            make = partial(TemporalLister, graph=graph, are_walks=self._plan.match.is_motif)
        lister = make(
            path=path,
            text=edge_text(self._plan.match.pattern, path)[:200],
            arcs=arcs,
            roots=ends[backwards],
            ends=ends[not backwards],
            taken=self._taken(listing, bound, given),
            holds=holds if listing.conditions else None,
            needs_arcs=listing.edge in self._with_arcs,
            room=room,
            most_trails=self._plan.held_rows,
        )
        return (lengthen(*each) for each in lister.list(listing.wanted) if len(each[0]))

    def _taken(
        self, listing: Listing, bound: Mapping[str, np.ndarray], given: Expanded
    ) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of a row and an edge that one of the path's rivals has taken there."""
        pairs = [(np.empty(0, np.int64),) * 2]
        for e in listing.rivals:
            single = None if e in given.trails else self._piece.edge_numbers[bound[self._edges[e].name][given.rows]]
            pairs.append(given.trails[e].edges() if single is None else (np.arange(len(single)), single))
        row, edge = map(np.concatenate, zip(*pairs, strict=True))
        return row[order := np.argsort(row, kind="stable")], edge[order]

    def _meet(self, bound: Mapping[str, np.ndarray], conditions: list[ex.Condition], given: Expanded) -> np.ndarray:
        if not (condition := ex.conjoin(conditions)):
            return np.ones(len(given.rows), bool)
        return self._evaluator(lambda name: bound[name][given.rows], len(given.rows), given.trails).holds(condition)
