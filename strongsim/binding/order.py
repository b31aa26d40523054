"""The order in which a search binds the pattern's nodes, and what it checks at each.

A partial binding can fail only where a cycle closes or a condition is applied, since the filter has seen to the rest.
So those places come as early as they can, and the branches that merely multiply rows come last.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

from strongsim.binding.plan import FindPlan
from strongsim.pattern import Edge, Query
from strongsim.pattern.conditions import Condition


class Closing(NamedTuple):
    """Two edges that are still to come, and lead from a bound node to a step's own."""

    origin: int
    first: Edge
    middle: int
    second: Edge


class Step(NamedTuple):
    node: int
    rivals: list[int]  # the earlier nodes that it must differ from, unless their labels see to that
    edges: list[Edge]  # between it and itself or earlier nodes; the named ones first
    conditions: list[Condition]  # those whose last name it binds


def extension_order(plan: FindPlan, role_counts: Sequence[int], first: int | None = None) -> list[int]:
    """The pattern's nodes, each next to an earlier one."""
    query, counts = plan.query, [role_counts[role] for role in plan.filter.role_of]
    around: list[set[int]] = [set() for _ in counts]
    for edge in query.pattern.edges:
        if edge.src != edge.dst:
            around[edge.src].add(edge.dst)
            around[edge.dst].add(edge.src)
    needs = [query.needs(condition) for condition in query.conditions]
    core, order, unbound = (
        _core(around, set().union(*needs, [] if first is None else [first])),
        [],
        set(range(len(counts))),
    )
    rarity = [-count / max(len(neighbours & core), 1) for count, neighbours in zip(counts, around, strict=True)]

    def promise(u: int) -> tuple[float, ...]:
        return u in core, len(around[u] - unbound), [nodes & unbound for nodes in needs].count({u}), rarity[u], -u

    frontier = set(unbound) if first is None else {first}
    while frontier:
        order.append(u := max(frontier, key=promise))
        unbound.remove(u)
        frontier = (around[u] if len(order) == 1 else frontier | around[u]) & unbound
    return order


def steps_of(plan: FindPlan, order: Sequence[int]) -> list[Step]:
    query, place = plan.query, {u: place for place, u in enumerate(order)}
    labels = [set() if plan.repeats else set(plan.filter.label_sets[role].tolist()) for role in plan.filter.role_of]
    steps = [Step(u, [v for v in order[: place[u]] if not labels[u].isdisjoint(labels[v])], [], []) for u in order]
    for edge in sorted(query.pattern.edges, key=lambda edge: not edge.is_bound):
        steps[max(place[edge.src], place[edge.dst])].edges.append(edge)
    for condition in query.conditions:
        steps[max(place[u] for u in query.needs(condition))].conditions.append(condition)
    return steps


def closing_of(query: Query, order: Sequence[int], depth: int) -> Closing | None:
    """For a step that follows one edge. The earliest origin changes least often from binding to binding."""
    node, edges = order[depth], query.pattern.edges
    between = {pair: edge for edge in edges for pair in ((edge.src, edge.dst), (edge.dst, edge.src))}
    for origin, middle in product(order[:depth], order[depth + 1 :]):
        if (origin, node) not in between and (origin, middle) in between and (middle, node) in between:
            return Closing(origin, between[origin, middle], middle, between[middle, node])
    return None


def _core(around: list[set[int]], tested: set[int]) -> set[int]:
    """What is left once the branches without a cycle or a tested node are cut off."""
    core = set(range(len(around)))
    while leaves := {u for u in core - tested if len(around[u] & core) < 2}:
        core -= leaves
    return core
