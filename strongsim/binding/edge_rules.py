"""Which edges of a binding must differ, under Cypher's rules and in a motif, and which paths may not reuse one."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, count

import numpy as np

from strongsim.errors import printable, unwarned, warn
from strongsim.matching.automata import wanted_types
from strongsim.matching.plan import Plan
from strongsim.matching.planning import sets_with
from strongsim.pattern import Edge, Query
from strongsim.pattern.conditions import ITSELF, Comparison, Field
from strongsim.pattern.printing import edge_text
from strongsim.pattern.regular import Regular, steps_in
from strongsim.store.catalog import Catalog


def as_cypher(query: Query, plan: Plan, catalog: Catalog, repeats: bool) -> Query:
    """The query that gives Cypher's rows under --repeats: each single edge is bound, and those of one MATCH differ.

    With `repeats`, edges may repeat too.
    """
    spare = (name for n in count(1) if (name := f"_e{n}") not in query.ends)
    edges = tuple(
        edge if edge.name or edge.kind.hops else replace(edge, name=next(spare)) for edge in query.pattern.edges
    )
    query = replace(query, pattern=replace(query.pattern, edges=edges))
    pairs = _may_be_one_edge(query, plan, catalog)
    return _kept_apart(query, [(one, other) for one, other, share_a_match in pairs if share_a_match and not repeats])


def with_mirrors_apart(query: Query, plan: Plan, catalog: Catalog) -> Query:
    """The search keeps a motif's named edges apart by their rows, and an undirected edge has two."""
    pairs = [(one, other) for one, other, _ in _may_be_one_edge(query, plan, catalog) if one.name and other.name]
    return _kept_apart(query, [(one, other) for one, other in pairs if {one.src, one.dst} == {other.src, other.dst}])


def with_trails(query: Query, catalog: Catalog, nodes_repeat: bool) -> Query:
    """Keeps each path from leading back to its start by turning round on an edge.

    A shortest path then has different ends, as in Neo4j. Any other is marked, if its ends may be one node.
    """
    names, edges, conditions = [node.name for node in query.pattern.nodes], list(query.pattern.edges), query.conditions
    shortest = {e for chain in query.chains if chain.is_shortest for e in chain.edges}
    for e, edge in enumerate(edges):
        if not edge.kind.hops or not _may_turn_back(edge.kind.walk, catalog):
            continue
        if edge.src != edge.dst:
            if not nodes_repeat or not edge.kind.hops[0] or _are_apart(query, edge, catalog):
                continue
            if e in shortest:
                conditions += (Comparison(Field(ITSELF, names[edge.src]), "<>", Field(ITSELF, names[edge.dst])),)
                continue
        edges[e] = replace(edge, kind=replace(edge.kind, is_trail=True))
    return replace(query, pattern=replace(query.pattern, edges=tuple(edges)), conditions=conditions)


def warn_of_paths(query: Query, needs_only_ends: bool) -> None:
    """Where only the pairs of ends matter, a lone path without a lower bound above 1 has Cypher's."""
    edges, shortest = query.pattern.edges, {e for chain in query.chains if chain.is_shortest for e in chain.edges}
    for e, path in enumerate(edges):
        if not (kind := path.kind).hops or (e in shortest and kind.hops[0] <= 1):
            continue
        is_exact = kind.hops[0] <= 1 or (kind.is_trail and path.src == path.dst)
        if not (needs_only_ends and len(edges) == 1 and is_exact):
            warn(
                f"{printable(edge_text(query.pattern, path))[:200]} gives one row for a pair of ends, and may reuse an "
                "edge. Cypher gives a row for each path between them that reuses none."
            )
            return


def _may_turn_back(walk: Regular, catalog: Catalog) -> bool:
    """Whether it may take some edge in both directions."""
    is_undirected, (along, back) = (
        np.array(catalog.undirected_sizes or 0, bool),
        np.zeros((2, len(catalog.types) + 1), bool),
    )
    for step in steps_in(walk):
        along |= wanted_types(step, catalog.types) & (is_undirected | (step.direction >= 0))
        back |= wanted_types(step, catalog.types) & (is_undirected | (step.direction <= 0))
    return bool((along & back & (catalog.edges_by_type > 0)).any())


def _are_apart(query: Query, edge: Edge, catalog: Catalog) -> bool:
    """Whether their labels or a condition such as a <> b keep the two ends from being one node."""
    ends = [query.pattern.nodes[u] for u in (edge.src, edge.dst)]
    unequal = (each for each in query.conditions if isinstance(each, Comparison) and each.operator in ("<>", "<", ">"))
    sides = [{Field(name, end.name) for end in ends} for name in (ITSELF, "id")]
    with unwarned():
        has_both = len(sets_with(ends[0].labels + ends[1].labels, catalog))
    return not has_both or any({each.field, each.other} in sides for each in unequal)


def _kept_apart(query: Query, pairs: list[tuple[Edge, Edge]]) -> Query:
    differ = [Comparison(Field(ITSELF, one.name), "<>", Field(ITSELF, other.name)) for one, other in pairs]
    return replace(query, conditions=(*query.conditions, *differ))


def _may_be_one_edge(query: Query, plan: Plan, catalog: Catalog) -> Iterator[tuple[Edge, Edge, bool]]:
    """The pairs of single edges whose types and labels do not keep them apart, and whether one MATCH has both."""
    edges = [(bisect_right(query.clauses, e), edge) for e, edge in enumerate(query.pattern.edges) if not edge.kind.hops]
    for (clause, one), (other_clause, other) in combinations(edges, 2):
        ways = [(other.src, other.dst)]
        ways += [(other.dst, other.src)] * (one.kind.either or other.kind.either or bool(catalog.direction_column))
        fits = any(_may_be_one_node(one.src, u, plan) and _may_be_one_node(one.dst, v, plan) for u, v in ways)
        if fits and (_types(one, plan) & _types(other, plan)).any():
            yield one, other, clause == other_clause


def _may_be_one_node(u: int, v: int, plan: Plan) -> bool:
    return bool(np.isin(plan.label_sets[plan.role_of[u]], plan.label_sets[plan.role_of[v]]).any())


def _types(edge: Edge, plan: Plan) -> np.ndarray:
    return plan.type_wanted[plan.kinds.index(edge.kind)]
