"""Cypher's way to count: nodes may repeat, each single edge is bound, and the edges of one MATCH differ."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, count

import numpy as np

from strongsim.errors import printable, warn
from strongsim.matching.plan import Plan
from strongsim.pattern import Edge, Query
from strongsim.pattern.conditions import ITSELF, Comparison, Field
from strongsim.pattern.printing import edge_text
from strongsim.store.catalog import Catalog


def as_cypher(query: Query, plan: Plan, repeats: bool) -> Query:
    """The query that gives Cypher's rows under --repeats. With `repeats`, edges may repeat too."""
    spare = (name for n in count(1) if (name := f"_e{n}") not in query.ends)
    edges = tuple(
        edge if edge.name or edge.kind.hops else replace(edge, name=next(spare)) for edge in query.pattern.edges
    )
    query = replace(query, pattern=replace(query.pattern, edges=edges))
    differ = [
        Comparison(Field(ITSELF, one.name), "<>", Field(ITSELF, other.name))
        for one, other, share_a_match in _may_be_one_edge(query, plan)
        if share_a_match and not repeats
    ]
    return replace(query, conditions=(*query.conditions, *differ))


def warn_of_rule(query: Query, plan: Plan, catalog: Catalog, repeats: bool, needs_one_witness: bool) -> None:
    """For a query that is written as Cypher, and run without --cypher."""
    if reason := next(_differences(query, plan, catalog, repeats, needs_one_witness), None):
        warn(f"Cypher could count this query otherwise: {reason}. To count as it does, give --cypher, or cypher=True.")


def warn_of_paths(query: Query, needs_only_ends: bool) -> None:
    """Where only the pairs of ends matter, a lone path that goes one way has Cypher's."""
    edges, shortest = query.pattern.edges, {e for chain in query.chains if chain.is_shortest for e in chain.edges}
    for e, path in enumerate(edges):
        if not (kind := path.kind).hops or e in shortest:
            continue
        if not (needs_only_ends and len(edges) == 1 and kind.hops[0] <= 1 and not kind.either):
            warn(
                f"{printable(edge_text(query.pattern, path))[:200]} gives one row for a pair of ends, and may reuse an "
                "edge, with --cypher too. Cypher gives a row for each path between them that reuses none."
            )
            return


def _differences(query: Query, plan: Plan, catalog: Catalog, repeats: bool, needs_one_witness: bool) -> Iterator[str]:
    nodes, edges = query.pattern.nodes, [edge for edge in query.pattern.edges if not edge.kind.hops]
    kept_apart = [
        {each.field.owner, each.other.owner}
        for each in query.conditions
        if isinstance(each, Comparison) and each.operator in ("<>", "<", ">")
        if isinstance(each.field, Field) and isinstance(each.other, Field) and each.field.name == each.other.name
    ]
    for u, v in combinations(range(len(nodes)), 2) if not repeats else ():
        if _may_be_one_node(u, v, plan) and {nodes[u].name, nodes[v].name} not in kept_apart:
            yield f"there, {printable(nodes[u].name)} and {printable(nodes[v].name)} may be one node"
    for one, other, share_a_match in _may_be_one_edge(query, plan):
        are_parallel = {one.src, one.dst} == {other.src, other.dst}
        must_differ = not repeats and (bool(one.name and other.name) or not are_parallel)
        if share_a_match != must_differ and (repeats or are_parallel):
            yield "there, two edges differ if one MATCH has both"
    keys = query.stages[-1].keys or ()
    if returned := next((edge for edge in edges if edge.name and Field(ITSELF, edge.name) in keys), None):
        yield f"there, the edges that {printable(returned.name)} takes stay apart though their properties are equal"
    has_parallels = bool(catalog.edge_properties) or catalog.hints.keeps_duplicates
    for edge in edges if not needs_one_witness else ():
        sizes = np.array([catalog.edge_count - sum(catalog.type_sizes), *catalog.type_sizes])
        types = np.flatnonzero(_types(edge, plan) & (sizes > 0))
        is_undirected = np.isin(np.array(["", *catalog.types])[types], catalog.hints.undirected)
        if edge.name and edge.kind.either and is_undirected.any():
            yield "there, an undirected edge is one edge and not two"
        if not edge.name and (has_parallels or len(types) > 1 or (edge.kind.either and not is_undirected.all())):
            yield "there, each of several edges between two nodes gives a row, though it has no name"


def _may_be_one_edge(query: Query, plan: Plan) -> Iterator[tuple[Edge, Edge, bool]]:
    """The pairs of single edges whose types and labels do not keep them apart, and whether one MATCH has both."""
    edges = [(bisect_right(query.clauses, e), edge) for e, edge in enumerate(query.pattern.edges) if not edge.kind.hops]
    for (clause, one), (other_clause, other) in combinations(edges, 2):
        ways = [(other.src, other.dst)]
        ways += [(other.dst, other.src)] * (one.kind.either or other.kind.either or plan.undirected is not None)
        fits = any(_may_be_one_node(one.src, u, plan) and _may_be_one_node(one.dst, v, plan) for u, v in ways)
        if fits and (_types(one, plan) & _types(other, plan)).any():
            yield one, other, clause == other_clause


def _may_be_one_node(u: int, v: int, plan: Plan) -> bool:
    return bool(np.isin(plan.label_sets[plan.role_of[u]], plan.label_sets[plan.role_of[v]]).any())


def _types(edge: Edge, plan: Plan) -> np.ndarray:
    return plan.type_wanted[plan.kinds.index(edge.kind)]
