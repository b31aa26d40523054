"""The order in which a search binds the pattern's nodes, and what it checks at each.

A partial binding can fail only where a cycle closes or a condition is applied, since the filter has seen to the rest.
So those places come as early as they can, and the branches that merely multiply rows come last, with their leaves at
the very end. Under DISTINCT the nodes that tell rows apart come before all, since one way to bind the rest is enough.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

from strongsim.language import Edge, MatchClause
from strongsim.language.expression_tree import Condition
from strongsim.search.find_plan import FindPlan


class Closing(NamedTuple):
    """Two edges that are still to come, and lead from a bound node to a step's own."""

    origin: int
    first: Edge
    middle: int
    second: Edge


class Extension(NamedTuple):
    node: int
    rivals: list[int]  # the earlier nodes that it must differ from, unless their labels see to that
    edges: list[Edge]  # between it and itself or earlier nodes; the named ones first
    conditions: list[Condition]  # those whose last name it binds


def extension_order(plan: FindPlan, role_counts: Sequence[int], first: int | None = None) -> list[int]:
    """The pattern's nodes, each next to an earlier one."""
    match, counts = plan.match, [role_counts[role] for role in plan.filter.role_of]
    around: list[set[int]] = [set() for _ in counts]
    for edge in match.pattern.edges:
        if edge.src != edge.dst:
            around[edge.src].add(edge.dst)
            around[edge.dst].add(edge.src)
    needs = [match.needs(condition) for condition in match.conditions]
    given, order, unbound = set() if first is None else {first}, list[int](), set(range(len(counts)))
    cycles, core = _core(around, set()), _core(around, given.union(*needs))
    is_grouped = plan.needs_one_witness or plan.is_weighted
    read = _connect(around, plan.read_nodes | given) if is_grouped and plan.read_nodes else set()
    early = read & (cycles or read) if plan.needs_one_witness else set()  # a cycle may fail, and must not wait
    keys = plan.key_nodes if len(counts) == 2 else set()  # the shares of a search then have no group in common
    rarity = [-count / max(len(neighbours & core), 1) for count, neighbours in zip(counts, around, strict=True)]

    def promise(u: int) -> tuple[float, ...]:
        rank = 4 if u in early else 3 if u in core else 2 if u in read else int(len(around[u]) > 1)
        joins, tests = len(around[u] - unbound), [nodes & unbound for nodes in needs].count({u})
        # A second branch from an earlier node would multiply the rows, and bring no cycle nearer to closing.
        goes_on = rank == 3 and joins == 1 and order[-1] in around[u]
        return rank, joins, tests, goes_on, u in keys, rarity[u], -u

    frontier = set(unbound) if first is None else {first}
    while frontier:
        order.append(u := max(frontier, key=promise))
        unbound.remove(u)
        frontier = (around[u] if len(order) == 1 else frontier | around[u]) & unbound
    return order


def list_extensions(plan: FindPlan, order: Sequence[int]) -> list[Extension]:
    """The order may leave out nodes that no condition reads, and their edges are then left out too."""
    match, place = plan.match, {u: place for place, u in enumerate(order)}
    labels = [set() if plan.repeats else set(plan.filter.label_sets[role].tolist()) for role in plan.filter.role_of]
    rivals = ([v for v in order[: place[u]] if labels[u] & labels[v] and {u, v} not in plan.may_meet] for u in order)
    steps = [Extension(u, own, [], []) for u, own in zip(order, rivals, strict=True)]
    for edge in sorted(_edges(plan), key=lambda edge: not edge.is_bound):
        if edge.src in place and edge.dst in place:
            steps[max(place[edge.src], place[edge.dst])].edges.append(edge)
    for condition in match.conditions:
        steps[max(place[u] for u in match.needs(condition))].conditions.append(condition)
    return steps


def find_closing(match: MatchClause, order: Sequence[int], depth: int) -> Closing | None:
    """For a step that follows one edge. The earliest origin changes least often from binding to binding."""
    node, edges = order[depth], match.pattern.edges
    between = {pair: edge for edge in edges for pair in ((edge.src, edge.dst), (edge.dst, edge.src))}
    for origin, middle in product(order[:depth], order[depth + 1 :]):
        if (origin, node) not in between and (origin, middle) in between and (middle, node) in between:
            return Closing(origin, between[origin, middle], middle, between[middle, node])
    return None


def _edges(plan: FindPlan) -> Sequence[Edge]:
    """Under DISTINCT a name changes nothing if it is not read, unless another between the same nodes must differ."""
    edges = plan.match.pattern.edges
    if not plan.needs_one_witness:
        return edges
    named = [{edge.src, edge.dst} for edge in edges if edge.is_bound and not plan.repeats]
    matters = (edge.name in plan.read_names or named.count({edge.src, edge.dst}) > 1 for edge in edges)
    return [edge if keeps else replace(edge, name="") for edge, keeps in zip(edges, matters, strict=True)]


def _connect(around: list[set[int]], nodes: set[int]) -> set[int]:
    """Some nodes, and those of a shortest way from the first to each other."""
    parent, joined = {min(nodes): min(nodes)}, set[int]()
    for u in (work := list(parent)):
        work += (new := sorted(around[u] - parent.keys()))
        parent |= dict.fromkeys(new, u)
    for u in nodes:
        while u not in joined:
            joined.add(u)
            u = parent[u]
    return joined


def _core(around: list[set[int]], tested: set[int]) -> set[int]:
    """What is left once the branches without a cycle or a tested node are cut off."""
    core = set(range(len(around)))
    while leaves := {u for u in core - tested if len(around[u] & core) < 2}:
        core -= leaves
    return core
