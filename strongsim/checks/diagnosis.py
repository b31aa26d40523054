"""What a query would do and, where it finds nothing, which part of the pattern is to blame."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from strongsim.engines.interface import Engine
from strongsim.errors import InputError, printable, suppress_warnings
from strongsim.language import Edge, Pattern, Query
from strongsim.language.expression_tree import AggregateCall
from strongsim.language.printer import edge_text, node_text
from strongsim.language.query_tree import Count, Item, MatchClause, Projection
from strongsim.operators.aggregates import TOO_MANY_TO_COUNT
from strongsim.planner.options import MAX_ROWS
from strongsim.planner.pattern_plan import Plan
from strongsim.planner.pattern_planner import make_plan
from strongsim.record import Record
from strongsim.search.descent import wanted_steps
from strongsim.search.find_plan import FindOptions, FindPlan
from strongsim.search.multiplication import Hanging
from strongsim.search.order import list_extensions
from strongsim.search.query_plan import plan_query

_COUNT = Projection((Item(AggregateCall("count", None)),), keys=(), aggregates=(AggregateCall("count", None),))


def has_match(engine: Engine, plan: Plan) -> bool:
    record = Record()
    engine.match(replace(plan, options=replace(plan.options, top=1, evidence=False)), record)
    return record.counts["matches"] > 0


def most_bindings(engine: Engine, plan: FindPlan, order: list[int]) -> float:
    """A bound on the bindings that a search visits: those of a spanning tree, which are counted without visiting them.

    It is 0 where a LIMIT may end the search, or a path would make the count itself slow.
    """
    steps = list_extensions(plan, order)
    counted = Hanging.of(plan, order, ()).nodes
    visited = [step for step in steps[1 : wanted_steps(plan, steps)] if step.node not in counted]
    tree = [next(edge for edge in step.edges if edge.src != edge.dst) for step in visited]
    if plan.stops_at is not None or not tree or any(edge.kind.is_path for edge in tree):
        return 0
    query = Query.of(MatchClause(_part(plan.match.pattern, tree)), _COUNT)
    with suppress_warnings():
        counting = plan_query(query, FindOptions(repeats=True, cypher=False, max_rows=MAX_ROWS), engine.properties)
    try:
        return int(engine.find(counting, Record()).rows.read()[0][0].as_py())
    except InputError as error:
        if TOO_MANY_TO_COUNT not in str(error):
            raise
        return math.inf


def removed_by_counts(engine: Engine, plan: Plan, after: list[int]) -> Iterator[tuple[Count, list[int]]]:
    """Each count, with how many candidates it took from each of the pattern's nodes, beyond the counts before it.

    `after` are the candidates for each role after the filter.
    """
    counts = plan.pattern.counts

    def left(first: int) -> np.ndarray:
        if first == len(counts):
            return np.array(after)[plan.role_of]
        with suppress_warnings():
            fewer = make_plan(plan.pattern.with_counts(counts[:first]), plan.options, engine.properties)
        return np.array(engine.role_counts(fewer, filtered=True))[fewer.role_of]

    return zip(counts, (-np.diff(list(map(left, range(len(counts) + 1))), axis=0)).tolist(), strict=True)


def why_empty(engine: Engine, plan: Plan, candidates: list[int]) -> str:
    """For a pattern that the filter leaves without a match. `candidates` are the counts for each role before it."""
    minimal = plan.minimal
    if 0 in candidates:
        role = candidates.index(0)
        lack = "meets the condition" if len(plan.label_sets[role]) else "has the label"
        return f"{printable(node_text(minimal.nodes[role]))} has no candidate: no node {lack}."

    def fails(edges: list[Edge]) -> bool:
        return 0 in engine.role_counts(make_plan(_part(minimal, edges), options, engine.properties), filtered=True)

    options, edges = replace(plan.options, radius=None, center=None), _growing_order(minimal)
    if plan.pattern.compared_edges and not fails(edges):
        return "The pattern occurs, but never so that its windows and its conditions between edges all hold."
    # Each further edge can only take candidates away, so the first fatal one can be found by halving.
    fatal = bisect_left(range(len(edges)), True, key=lambda last: fails(edges[: last + 1]))
    edge, text = edges[fatal], printable(edge_text(minimal, edges[fatal]))
    if fatal and not fails([edge]):
        earlier = {end for each in edges[:fatal] for end in (each.src, each.dst)}
        loser = printable(minimal.nodes[edge.src if edge.src in earlier else edge.dst].name)
        rest = "; ".join(printable(edge_text(minimal, each)) for each in edges[:fatal])
        return f"{text} takes the last candidate of ({loser}): it occurs in the graph, but never together with {rest}."
    if edge.counts and not fails([Edge(edge.src, edge.dst, edge.kind)]):
        return f"{text} has no candidate: the graph has such edges, but too few that meet the counts. Lower a count."
    turned = not edge.kind.either and edge.src != edge.dst and not fails([Edge(edge.dst, edge.src, edge.kind)])
    hint = " It does occur the other way round." if turned else ""
    return f"{text} has no candidate: the graph has no such {'path' if edge.kind.is_path else 'edge'}.{hint}"


def _growing_order(pattern: Pattern) -> list[Edge]:
    """The edges, so that each touches an earlier one."""
    rest, ordered, touched = list(pattern.edges), [], {pattern.edges[0].src}
    while rest:
        edge = next(edge for edge in rest if {edge.src, edge.dst} & touched)
        rest.remove(edge)
        ordered.append(edge)
        touched |= {edge.src, edge.dst}
    return ordered


def _part(pattern: Pattern, edges: list[Edge]) -> Pattern:
    ends = sorted({end for edge in edges for end in (edge.src, edge.dst)})
    moved = tuple(edge.between(ends.index) for edge in edges)
    return Pattern(tuple(pattern.nodes[u] for u in ends), moved)
