"""Which paths of `find` may not reuse an edge, and where that differs from Cypher's trails."""

from dataclasses import replace

import numpy as np

from strongsim.errors import InputError, printable, suppress_warnings, warn
from strongsim.language import Edge, MatchClause
from strongsim.language.expression_tree import ITSELF, Comparison, Field
from strongsim.language.printer import edge_text
from strongsim.language.regular import Regular, steps_in, wanted_types
from strongsim.planner.pattern_plan import Plan
from strongsim.planner.pattern_planner import sets_with
from strongsim.store.catalog import Catalog


def mark_trails(match: MatchClause, catalog: Catalog, nodes_repeat: bool) -> MatchClause:
    """Keeps each path from leading back to its start by turning round on an edge.

    A shortest path then has different ends, as in Neo4j. Any other is marked, if its ends may be one node.
    """
    names, edges, conditions = [node.name for node in match.pattern.nodes], list(match.pattern.edges), match.conditions
    shortest = {e for chain in match.chains if chain.is_shortest for e in chain.edges}
    for e, edge in enumerate(edges):
        if not edge.kind.hops or not _may_turn_back(edge.kind.walk, catalog):
            continue
        if edge.src != edge.dst:
            if not nodes_repeat or not edge.kind.hops[0] or _are_apart(match, edge, catalog):
                continue
            if e in shortest:
                conditions += (Comparison(Field(ITSELF, names[edge.src]), "<>", Field(ITSELF, names[edge.dst])),)
                continue
        edges[e] = replace(edge, kind=replace(edge.kind, is_trail=True))
    return replace(match, pattern=replace(match.pattern, edges=tuple(edges)), conditions=conditions)


def warn_of_walks(match: MatchClause, needs_only_ends: bool) -> None:
    """Warns unless the rows are Cypher's, as they are for a lone path of lower bound 1 when only its ends matter."""
    edges, shortest = match.pattern.edges, {e for chain in match.chains if chain.is_shortest for e in chain.edges}
    for e, path in enumerate(edges):
        if not (kind := path.kind).hops or (e in shortest and kind.hops[0] <= 1):
            continue
        is_exact = kind.hops[0] <= 1 or (kind.is_trail and path.src == path.dst)
        if not (needs_only_ends and len(edges) == 1 and is_exact):
            warn(
                f"{printable(edge_text(match.pattern, path))[:200]} gives one row for a pair of ends, and may reuse an "
                "edge. Cypher gives a row for each path between them that reuses none."
            )
            return


def check_partitioned(plan: Plan, task_limit: int) -> None:
    """Refuses a path that supersteps cannot walk, since they do not know which edges a walk has taken."""
    if ring := next((edge for edge in plan.minimal.edges if edge.kind.is_trail), None):
        raise InputError(
            f"To lead back to its start without reusing an edge, {printable(plan.written(ring))} needs "
            f"all edges of its types in one task, which may hold {task_limit:,} rows. Raise "
            "--task-limit, or keep its ends apart, as by WHERE a <> b."
        )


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


def _are_apart(match: MatchClause, edge: Edge, catalog: Catalog) -> bool:
    """Whether their labels or a condition such as a <> b keep the two ends from being one node."""
    ends = [match.pattern.nodes[u] for u in (edge.src, edge.dst)]
    unequal = (each for each in match.conditions if isinstance(each, Comparison) and each.operator in ("<>", "<", ">"))
    sides = [{Field(name, end.name) for end in ends} for name in (ITSELF, "id")]
    with suppress_warnings():
        has_both = len(sets_with(ends[0].labels + ends[1].labels, catalog))
    return not has_both or any({each.field, each.other} in sides for each in unequal)
