"""Query minimisation: algorithm minQ, Figure 4 of the paper."""

from collections import defaultdict
from collections.abc import Container
from functools import cache

from strongsim.language.query_tree import Kind, Pattern


def minimise(pattern: Pattern, apart: Container[int] = ()) -> tuple[Pattern, tuple[int, ...]]:
    """Merges the nodes that dual-simulate each other. Also gives, for each node, the position of its merged node.

    Nodes and edges stand for one another only if they ask exactly the same of the data, counts included.
    The nodes that are kept `apart` stand for no other.

    >>> from strongsim.language import to_text
    >>> from strongsim.planner.binder.clauses import parse
    >>> smaller, role_of = minimise(parse("(a:A)-->(b:B)<--(c:A)"))
    >>> to_text(smaller), role_of
    ('(a:A)-->(b:B)', (0, 1, 0))
    """
    stand_ins = _self_simulation(pattern, apart)
    first = [stand_ins.index(own) for own in stand_ins]  # nodes that stand for each other have the same stand-ins
    kept = sorted(set(first))
    role_of = tuple(map(kept.index, first))
    edges = dict.fromkeys(edge.between(role_of.__getitem__) for edge in pattern.edges)
    return Pattern(tuple(pattern.nodes[u] for u in kept), tuple(edges)), role_of


def _self_simulation(pattern: Pattern, apart: Container[int]) -> list[frozenset[int]]:
    """For each node, the nodes that stand for it in the largest dual simulation of the pattern in itself."""
    ways: dict[tuple[Kind, bool, int], int] = {}  # a number for each kind of edge, direction and count
    steps = set[tuple[int, int, int]]()
    for edge in pattern.edges:
        steps.add((edge.src, ways.setdefault((edge.kind, True, edge.least[0]), len(ways)), edge.dst))
        steps.add((edge.dst, ways.setdefault((edge.kind, edge.kind.either, edge.least[1]), len(ways)), edge.src))
    leading_to, alike = defaultdict(set), defaultdict(set)
    for u, way, x in steps:
        leading_to[way, x].add(u)
    asks = [(node.labels, node.condition, u if u in apart else None) for u, node in enumerate(pattern.nodes)]
    for u, own in enumerate(asks):
        alike[own].add(u)

    @cache
    def leading_to_any(way: int, targets: frozenset[int]) -> frozenset[int]:
        return frozenset().union(*(leading_to[way, x] for x in targets))

    stand_ins, before = [frozenset(alike[own]) for own in asks], None
    while stand_ins != before:
        before = stand_ins.copy()
        for u, way, x in steps:
            stand_ins[u] &= leading_to_any(way, stand_ins[x])
    return stand_ins
