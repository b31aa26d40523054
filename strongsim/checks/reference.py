"""Algorithm Match, Figure 3 of the paper, read plainly: sets and loops, and no shortcut.

It shares nothing with the kernels. `--verify` and the tests hold the engines against it.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable
from dataclasses import dataclass, replace
from functools import cache, cached_property, reduce
from itertools import product, repeat
from typing import Any, NamedTuple

from strongsim.language import Kind, Pattern, regular
from strongsim.language.expression_tree import (
    FIRST,
    PREVIOUS,
    Comparison,
    Condition,
    Junction,
    conjoin,
    conjuncts,
    owners_in,
)

Row = tuple[Any, Any, str | None]  # src, dst, type
Owners = dict[str, Any]  # for each name in a condition, a node or the position of an edge


@dataclass(frozen=True)
class PlainGraph:
    labels: dict[Any, list[str]]
    edges: list[Row]
    node_meets: Callable[[Condition, Any], bool]
    edge_meets: Callable[[Condition, int], bool]  # by position in `edges`
    undirected: Collection[int] = ()  # the positions of the edges that `edges` lists both ways
    meet: Callable[[Condition, list[Owners]], Iterable[bool]] | None = None  # for a condition that reads several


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
    position: int | None = None  # of a single edge


class Relation(NamedTuple):
    nodes: list[set[Any]]  # for each pattern node, the data nodes that stand for it
    edges: list[set[tuple[Any, Hop]]]  # for each pattern edge, the ways that stand for it, with their sources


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
        return self.match_of(relation, set().union(*relation.nodes), unbounded=False) if all(relation.nodes) else None

    def at(self, center: Any, radius: int, strict: bool, role: int | None = None) -> PlainMatch | None:
        """The match in one center's ball. With `role`, the center must stand for that pattern node."""
        ball = _find_ball(center, radius, self.global_match_graph.__getitem__ if strict else self.neighbours)
        sim = (relation := self.simulate(ball, dual=True)).nodes
        if not all(sim) or not any(center in nodes for nodes in (sim if role is None else [sim[role]])):
            return None
        return self.match_of(relation, _find_ball(center, float("inf"), self.match_graph(relation).__getitem__))

    def simulate(self, nodes: Collection[Any], dual: bool) -> Relation:
        sim, edges = (
            [{v for v in nodes if self.may_play(v, u)} for u in range(len(self.pattern.nodes))],
            self.pattern.edges,
        )
        ways = [{(v, s) for v in sim[x.src] for s in self.steps(v, x.kind) if s.to in sim[x.dst]} for x in edges]
        before = None
        while before != (before := sum(map(len, sim + ways))):
            for e, edge in enumerate(edges):
                ways[e] = {(v, s) for v, s in ways[e] if v in sim[edge.src] and s.to in sim[edge.dst]}
                ways[e] = self.standing(e, ways) if e in self.pattern.compared_edges else ways[e]
                pairs = {(v, s.to) for v, s in ways[e]}
                children, parents = Counter(parent for parent, _ in pairs), Counter(child for _, child in pairs)
                sim[edge.src] = {v for v in sim[edge.src] if children[v] >= max(edge.least[0], 1)}
                sim[edge.dst] = {v for v in sim[edge.dst] if parents[v] >= max(edge.least[1], dual or edge.kind.either)}
        return Relation(sim, ways)

    def standing(self, e: int, ways: list[set[tuple[Any, Hop]]]) -> set[tuple[Any, Hop]]:
        """Those of a pattern edge's ways that meet its conditions, have their witnesses, and lie in its windows."""
        pattern, edge, own = self.pattern, self.pattern.edges[e], list(ways[e])

        def owners(f: int, way: tuple[Any, Hop]) -> Owners:
            src, dst = (pattern.nodes[u].name for u in (pattern.edges[f].src, pattern.edges[f].dst))
            return {pattern.edges[f].name: way[1].position, dst: way[1].to, src: way[0]}

        def at(f: int, u: int) -> list[dict[Any, list[tuple[Any, Hop]]]]:
            """For each end of a pattern edge that is u, its ways by their node there."""
            ends = [end for end, x in enumerate((pattern.edges[f].src, pattern.edges[f].dst)) if x == u]
            return [_group(own if f == e else ways[f], lambda way: (way[0], way[1].to)[end]) for end in ends]  # noqa: B023

        for f, other in enumerate(pattern.edges):
            under = (e,) if f == e else (min(e, f), max(e, f))
            if not (condition := conjoin(x for x in pattern.conditions if under in pattern.edges_under(x))):
                continue
            if f == e:
                own = self._meeting(condition, [(way, owners(e, way)) for way in own])
            for u in {edge.src, edge.dst} & {other.src, other.dst} if f != e else ():
                for here, there in product(at(e, u), at(f, u)):
                    pairs = [(x, owners(f, y) | owners(e, x)) for v in here for x in here[v] for y in there[v]]
                    own = list(set(own).intersection(self._meeting(condition, pairs)))
        for window in (each for each in pattern.windows if each.time.owner == edge.name):
            spanned = [
                ((x, y), {FIRST: x[1].position, edge.name: y[1].position})
                for alike in at(e, window.within.per)[0].values()
                for x, y in product(alike, alike)
            ]
            not_before = Comparison(window.time, ">=", replace(window.time, owner=FIRST))
            spans = _group(self._meeting(Junction("AND", (not_before, window.is_in_span)), spanned), lambda x: x[0])
            full = (x for x in spans.values() if len({(v, s.to) for _, (v, s) in x}) >= window.within.least)
            own = [way for span in full for _, way in span]
        return set(own)

    def _meeting(self, condition: Condition | None, items: list[tuple[Any, Owners]]) -> list[Any]:
        assert self.graph.meet
        holds = self.graph.meet(condition, [owners for _, owners in items]) if condition and items else repeat(True)
        return [item for (item, _), is_met in zip(items, holds, strict=False) if is_met]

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
            return Counter(relation.nodes[0])
        steps = self.used_steps(relation)
        return Counter(s.to if edge.dst == 0 else v for v, s in steps if s.row[0] == v or not s.is_undirected)

    def used_steps(self, relation: Relation, unbounded: bool = True) -> Iterable[tuple[Any, Hop]]:
        for edge, ways in zip(self.pattern.edges, relation.edges, strict=True):
            yield from ways if unbounded or not edge.kind.is_unbounded else ()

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
        roles = {
            (node.name, v) for node, sim in zip(self.pattern.nodes, relation.nodes, strict=True) for v in sim & nodes
        }
        rows = (step.row for v, step in self.used_steps(relation, unbounded) if v in nodes)
        return PlainMatch(frozenset(roles), frozenset(rows))

    def neighbours(self, v: Any) -> list[tuple[Any, int]]:
        return [(end, 1) for position in self.incident[v] for end in self.graph.edges[position][:2]]

    def _steps(self, v: Any, kind: Kind) -> list[Hop]:
        if kind.hops:
            ends = self._after_steps(v, kind) if kind.between_steps else self._after({v: 0}, kind.walk, kind.condition)
            return [Hop(end, 1 if kind.is_unbounded else hops, (v, end, None)) for end, hops in ends.items()]
        steps = []
        for position in self.incident[v]:
            src, dst, type_ = row = self.graph.edges[position]
            if kind.types and type_ not in kind.types:
                continue
            if kind.condition and not self.graph.edge_meets(kind.condition, position):
                continue
            if src == v or kind.either:
                steps.append(Hop(dst if src == v else src, 1, row, position in self.graph.undirected, position))
        return steps

    def _after_steps(self, v: Any, kind: Kind) -> dict[Any, int]:
        """The ends of the walks whose steps read prev and first, with their fewest edges."""
        assert kind.hops
        (low, high), single = kind.hops, replace(kind, hops=None)
        of_first = conjoin(part for part in conjuncts(kind.between_steps) if PREVIOUS not in owners_in(part))
        walks = set(
            self._meeting(of_first, [((s, s), {"": s.position, FIRST: s.position}) for s in self.steps(v, single)])
        )
        ends, seen, hops = {} if low else {v: 0}, set[tuple[Hop, Hop]](), 1
        while walks and (high is None or hops <= high):
            if hops >= low:
                ends, seen = {last.to: hops for _, last in walks} | ends, seen | walks
            longer = [
                ((first, s), {"": s.position, PREVIOUS: last.position, FIRST: first.position})
                for first, last in walks
                for s in self.steps(last.to, single)
            ]
            walks, hops = set(self._meeting(kind.between_steps, longer)) - seen, hops + 1
        return ends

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


def _group(items: Iterable[Any], key: Callable[[Any], Any]) -> dict[Any, list[Any]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return groups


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
