"""Which edges of a binding must differ, under Cypher's rules and in a motif."""

from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import replace
from itertools import combinations, count

import numpy as np

from strongsim.language import Edge, MatchClause
from strongsim.language.expression_tree import ITSELF, Comparison, Field
from strongsim.planner.pattern_plan import Plan
from strongsim.store.catalog import Catalog

_Pairs = Iterable[tuple[Edge, Edge]]


def apply_cypher_rules(match: MatchClause, plan: Plan, catalog: Catalog, repeats: bool) -> MatchClause:
    """The clause that gives Cypher's rows under --repeats: each single edge is bound, and those of one MATCH differ.

    With `repeats`, edges may repeat too.
    """
    spare = (name for n in count(1) if (name := f"_e{n}") not in match.ends)
    edges = tuple(x if x.name or x.kind.is_path else replace(x, name=next(spare)) for x in match.pattern.edges)
    match = replace(match, pattern=replace(match.pattern, edges=edges))
    clause_of = [bisect_right(match.first_edges, e) for e in range(len(edges))]
    pairs = ((edges[e], edges[f]) for e, f in combinations(range(len(edges)), 2) if clause_of[e] == clause_of[f])
    return match if repeats else _keep_apart(match, _may_be_one_edge(pairs, plan, catalog))


def keep_mirrors_apart(match: MatchClause, plan: Plan, catalog: Catalog) -> MatchClause:
    """The search keeps a motif's named edges apart by their rows, and an undirected edge has two."""
    named = combinations((edge for edge in match.pattern.edges if edge.name), 2)
    pairs = ((one, other) for one, other in named if {one.src, one.dst} == {other.src, other.dst})
    return _keep_apart(match, _may_be_one_edge(pairs, plan, catalog))


def _keep_apart(match: MatchClause, pairs: _Pairs) -> MatchClause:
    differ = [Comparison(Field(ITSELF, one.name), "<>", Field(ITSELF, other.name)) for one, other in pairs]
    return replace(match, conditions=(*match.conditions, *differ))


def _may_be_one_edge(pairs: _Pairs, plan: Plan, catalog: Catalog) -> _Pairs:
    """Those pairs of single edges whose types and labels do not keep them apart."""
    labels = [set(plan.label_sets[role].tolist()) for role in plan.role_of]
    for one, other in (pair for pair in pairs if not any(edge.kind.is_path for edge in pair)):
        ways = [(other.src, other.dst)]
        ways += [(other.dst, other.src)] * (one.kind.either or other.kind.either or bool(catalog.direction_column))
        fits = any(labels[one.src] & labels[u] and labels[one.dst] & labels[v] for u, v in ways)
        if fits and (_types(one, plan) & _types(other, plan)).any():
            yield one, other


def _types(edge: Edge, plan: Plan) -> np.ndarray:
    return plan.type_wanted[plan.kinds.index(edge.kind)]
