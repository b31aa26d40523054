"""Which edges of a binding must differ, under Cypher's rules and in a motif."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, count

import numpy as np

from strongsim.language import Edge, MatchClause
from strongsim.language.expression_tree import ITSELF, Comparison, Field
from strongsim.planner.pattern_plan import Plan
from strongsim.store.catalog import Catalog


def apply_cypher_rules(match: MatchClause, plan: Plan, catalog: Catalog, repeats: bool) -> MatchClause:
    """The clause that gives Cypher's rows under --repeats: each single edge is bound, and those of one MATCH differ.

    With `repeats`, edges may repeat too.
    """
    spare = (name for n in count(1) if (name := f"_e{n}") not in match.ends)
    edges = tuple(x if x.name or x.kind.is_path else replace(x, name=next(spare)) for x in match.pattern.edges)
    match = replace(match, pattern=replace(match.pattern, edges=edges))
    pairs = _may_be_one_edge(match, plan, catalog)
    return _keep_apart(match, [(one, other) for one, other, share_a_match in pairs if share_a_match and not repeats])


def keep_mirrors_apart(match: MatchClause, plan: Plan, catalog: Catalog) -> MatchClause:
    """The search keeps a motif's named edges apart by their rows, and an undirected edge has two."""
    pairs = [(one, other) for one, other, _ in _may_be_one_edge(match, plan, catalog) if one.name and other.name]
    return _keep_apart(match, [(one, other) for one, other in pairs if {one.src, one.dst} == {other.src, other.dst}])


def _keep_apart(match: MatchClause, pairs: list[tuple[Edge, Edge]]) -> MatchClause:
    differ = [Comparison(Field(ITSELF, one.name), "<>", Field(ITSELF, other.name)) for one, other in pairs]
    return replace(match, conditions=(*match.conditions, *differ))


def _may_be_one_edge(match: MatchClause, plan: Plan, catalog: Catalog) -> Iterator[tuple[Edge, Edge, bool]]:
    """The pairs of single edges whose types and labels do not keep them apart, and whether one MATCH has both."""
    edges = [(bisect_right(match.first_edges, e), x) for e, x in enumerate(match.pattern.edges) if not x.kind.is_path]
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
