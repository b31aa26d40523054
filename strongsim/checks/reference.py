"""Algorithm Match, Figure 3 of the paper, read plainly: sets and loops, and no shortcut.

It shares nothing with the kernels. `--verify` and the tests hold the engines against it.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable
from dataclasses import dataclass
from functools import cache, cached_property, reduce
from typing import Any, NamedTuple

from strongsim.language import Kind, Pattern, regular
from strongsim.language.expression_tree import Condition

Row = tuple[Any, Any, str | None]  # src, dst, type
Relation = list[set[Any]]  # for each pattern node, the data nodes that stand for it


@dataclass(frozen=True)
class PlainGraph:
    labels: dict[Any, list[str]]
    edges: list[Row]
    node_meets: Callable[[Condition, Any], bool]
    edge_meets: Callable[[Condition, int], bool]  # by position in `edges`
    undirected: Collection[int] = ()  # the positions of the edges that `edges` lists both ways


class PlainMatch(NamedTuple):
    roles: frozenset[tuple[str, Hashable]]  # pattern node, data node
    edges: frozenset[Row]

    @property
    def nodes(self) -> frozenset[Hashable]:
        return frozenset(node for _, node in self.roles)


class Hop(NamedTuple):
    """A way from one node to another that may stand for a pattern edge."""

    to: Any
    hops: int
    row: Row
    is_undirected: bool = False


class Reference:
    def __init__(self, graph: PlainGraph, pattern: Pattern) -> None:
        self.graph, self.pattern = graph, pattern
        self.steps = cache(self._steps)
        self.incident: dict[Any, list[int]] = defaultdict(list)
        for position, (src, dst, _) in enumerate(graph.edges):
            for end in {src, dst}:
                self.incident[end].append(position)

    def whole(self, dual: bool) -> PlainMatch | None:
        """The answer of dual simulation, or of simulation, which has no rows for an unbounded path."""
        relation = self.simulate(self.graph.labels, dual)
        return self.match_of(relation, set().union(*relation), unbounded=False) if all(relation) else None

    def at(self, center: Any, radius: int, strict: bool, role: int | None = None) -> PlainMatch | None:
        """The match in one center's ball. With `role`, the center must stand for that pattern node."""
        ball = _find_ball(center, radius, self.global_match_graph.__getitem__ if strict else self.neighbours)
        relation = self.simulate(ball, dual=True)
        if not all(relation) or not any(center in nodes for nodes in (relation if role is None else [relation[role]])):
            return None
        return self.match_of(relation, _find_ball(center, float("inf"), self.match_graph(relation).__getitem__))

    def simulate(self, nodes: Collection[Any], dual: bool) -> Relation:
        sim = [{v for v in nodes if self.may_play(v, u)} for u in range(len(self.pattern.nodes))]
        before = None
        while before != (before := sum(map(len, sim))):
            for edge in self.pattern.edges:
                pairs = {(v, s.to) for v in sim[edge.src] for s in self.steps(v, edge.kind) if s.to in sim[edge.dst]}
                children, parents = Counter(parent for parent, _ in pairs), Counter(child for _, child in pairs)
                sim[edge.src] = {v for v in sim[edge.src] if children[v] >= max(edge.least[0], 1)}
                sim[edge.dst] = {v for v in sim[edge.dst] if parents[v] >= max(edge.least[1], dual or edge.kind.either)}
        return sim

    def may_play(self, v: Any, u: int) -> bool:
        node = self.pattern.nodes[u]
        labelled = all(any(label in self.graph.labels[v] for label in group) for group in node.labels)
        return labelled and (node.condition is None or self.graph.node_meets(node.condition, v))

    def counts(self) -> Counter[Any]:
        """For the pattern of a subquery: each node's edges that stand for its edge, or 1 if it has its path.

        An undirected edge is listed both ways, and counts once.
        """
        (edge,), relation = self.pattern.edges, self.simulate(self.graph.labels, dual=True)
        if edge.kind.hops:
            return Counter(relation[0])
        steps = self.used_steps(relation)
        return Counter(s.to if edge.dst == 0 else v for v, s in steps if s.row[0] == v or not s.is_undirected)

    def used_steps(self, relation: Relation, unbounded: bool = True) -> Iterable[tuple[Any, Hop]]:
        for edge in self.pattern.edges:
            for v in relation[edge.src] if unbounded or not edge.kind.is_unbounded else ():
                yield from ((v, step) for step in self.steps(v, edge.kind) if step.to in relation[edge.dst])

    def match_graph(self, relation: Relation) -> dict[Any, list[tuple[Any, int]]]:
        around = defaultdict(list)
        for v, step in self.used_steps(relation):
            around[v].append((step.to, step.hops))
            around[step.to].append((v, step.hops))
        return around

    @cached_property
    def global_match_graph(self) -> dict[Any, list[tuple[Any, int]]]:
        return self.match_graph(self.simulate(self.graph.labels, dual=True))

    def match_of(self, relation: Relation, nodes: set[Any], unbounded: bool = True) -> PlainMatch:
        roles = {(node.name, v) for node, sim in zip(self.pattern.nodes, relation, strict=True) for v in sim & nodes}
        rows = (step.row for v, step in self.used_steps(relation, unbounded) if v in nodes)
        return PlainMatch(frozenset(roles), frozenset(rows))

    def neighbours(self, v: Any) -> list[tuple[Any, int]]:
        return [(end, 1) for position in self.incident[v] for end in self.graph.edges[position][:2]]

    def _steps(self, v: Any, kind: Kind) -> list[Hop]:
        if kind.hops:
            ends = self._after({v: 0}, kind.walk, kind.condition)
            return [Hop(end, 1 if kind.is_unbounded else hops, (v, end, None)) for end, hops in ends.items()]
        steps = []
        for position in self.incident[v]:
            src, dst, type_ = row = self.graph.edges[position]
            if kind.types and type_ not in kind.types:
                continue
            if kind.condition and not self.graph.edge_meets(kind.condition, position):
                continue
            if src == v or kind.either:
                steps.append(Hop(dst if src == v else src, 1, row, position in self.graph.undirected))
        return steps

    def _after(self, at: dict[Any, int], walk: regular.Regular, condition: Condition | None) -> dict[Any, int]:
        """From the nodes where some walks end, with their fewest edges, to the same after a further walk."""
        match walk:
            case regular.Step():
                return _shortest({far: hops + 1} for v, hops in at.items() for far in self._beyond(v, walk, condition))
            case regular.Choice(parts):
                return _shortest(self._after(at, part, condition) for part in parts)
            case regular.Sequence(parts):
                return reduce(lambda ends, part: self._after(ends, part, condition), parts, at)
        at = new = self._after(at, regular.Sequence((walk.part,) * walk.low), condition)
        at, times = dict(at), walk.low
        while new and times != walk.high:
            further, times = self._after(new, walk.part, condition), times + 1
            at |= (new := {end: hops for end, hops in further.items() if hops < at.get(end, hops + 1)})
        return at

    def _beyond(self, v: Any, step: regular.Step, condition: Condition | None) -> Iterable[Any]:
        for position in self.incident[v]:
            src, dst, type_ = self.graph.edges[position]
            has_type = not step.types or (type_ in step.types) != step.negated
            if has_type and (not condition or self.graph.edge_meets(condition, position)):
                yield from [dst] * (src == v and step.direction >= 0) + [src] * (dst == v and step.direction <= 0)


def _shortest(walks: Iterable[dict[Any, int]]) -> dict[Any, int]:
    shortest: dict[Any, int] = {}
    for each in walks:
        shortest |= {end: min(hops, shortest.get(end, hops)) for end, hops in each.items()}
    return shortest


def _find_ball(center: Any, radius: float, around: Callable[[Any], list[tuple[Any, int]]]) -> set[Any]:
    distance, work = {center: 0}, [center]
    for v in work:
        for x, hops in around(v):
            if distance[v] + hops <= radius and (x not in distance or distance[v] + hops < distance[x]):
                distance[x] = distance[v] + hops
                work.append(x)
    return set(distance)
