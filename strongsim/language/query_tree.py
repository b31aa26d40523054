"""A pattern as plain, hashable values."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from strongsim.language import expression_tree as ex
from strongsim.language.regular import Regular, Repeat, Step

MAX_NODES = 64  # a data node's roles are the bits of one word
MAX_EDGES = 512
MAX_HOPS = 32
MAX_LIMIT = 2**31 - 1  # Spark's own


@dataclass(frozen=True)
class Node:
    name: str
    labels: tuple[tuple[str, ...], ...] = ()  # a data node needs one label from each group: `:A|B:C` is (A, B), (C,)
    condition: ex.Condition | None = None


@dataclass(frozen=True)
class Kind:
    """What a pattern edge asks of the data, whatever its ends."""

    types: tuple[str, ...] = ()  # any of these; none means every edge
    hops: tuple[int, int | None] | None = None  # a path's fewest edges, and its most if any; None for a single edge
    either: bool = False  # direction is ignored
    condition: ex.Condition | None = None  # of a path, it holds for each edge
    expression: Regular | None = None  # of a path that has one in place of `types` and `either`
    is_trail: bool = False  # where the path leads from a node back to itself, it uses no edge twice

    @property
    def is_path(self) -> bool:
        return self.hops is not None

    @property
    def is_unbounded(self) -> bool:
        return self.hops is not None and self.hops[1] is None

    @property
    def length(self) -> int:
        """The hops that it counts as in the pattern's diameter: its longest walk's, or one if it has no longest."""
        return 1 if self.hops is None or self.hops[1] is None else self.hops[1]

    @property
    def walk(self) -> Regular:
        step = Step(self.types, direction=0 if self.either else 1)
        return self.expression or (Repeat(step, *self.hops) if self.hops else step)


@dataclass(frozen=True)
class Edge:
    src: int  # positions in Pattern.nodes
    dst: int
    kind: Kind = Kind()
    name: str = field(default="", compare=False)  # it changes nothing in a match
    least: tuple[int, int] = (0, 0)  # from count(... PER ...): the targets that a source needs, and the reverse

    @property
    def is_bound(self) -> bool:
        """Whether a binding says which data edge stands for it. The others only have to exist."""
        return bool(self.name) and not self.kind.hops

    @property
    def counts(self) -> list["Count"]:
        ways = [(self.dst, self.src), (self.src, self.dst)]
        return [Count(*way, least) for way, least in zip(ways, self.least, strict=True) if least]

    def between(self, position_of: Callable[[int], int]) -> "Edge":
        """The same edge without its name, in a pattern whose nodes stand at other positions."""
        return Edge(position_of(self.src), position_of(self.dst), self.kind, least=self.least)


class Count(NamedTuple):
    """count(counted PER per) >= least, with the two nodes by their positions."""

    counted: int
    per: int
    least: int


@dataclass(frozen=True)
class Pattern:
    nodes: tuple[Node, ...]
    edges: tuple[Edge, ...]

    def distances(self, start: int) -> dict[int, int]:
        """The hops to each node that `start` reaches, with direction ignored. A path counts as its `length`."""
        hops, work = {start: 0}, [start]
        for u in work:
            for v, length in self._neighbours[u]:
                if v not in hops or hops[u] + length < hops[v]:
                    hops[v] = hops[u] + length
                    work.append(v)
        return hops

    @cached_property
    def eccentricities(self) -> list[int]:
        return [max(self.distances(u).values()) for u in range(len(self.nodes))]

    @property
    def diameter(self) -> int:
        return max(self.eccentricities)

    @property
    def has_true_diameter(self) -> bool:
        """Whether no two nodes of an occurrence can lie further apart than the diameter."""
        return not any(edge.kind.is_unbounded for edge in self.edges)

    @property
    def counts(self) -> list[Count]:
        return list(dict.fromkeys(count for edge in self.edges for count in edge.counts))

    def with_counts(self, counts: Sequence[Count]) -> "Pattern":
        """Replaces its counts. Each holds along every edge between its two nodes."""

        def least(counted: int, per: int) -> int:
            return max((each.least for each in counts if each[:2] == (counted, per)), default=0)

        edges = (replace(edge, least=(least(edge.dst, edge.src), least(edge.src, edge.dst))) for edge in self.edges)
        return Pattern(self.nodes, tuple(edges))

    def __eq__(self, other: object) -> bool:
        """Compares across subclasses too, which a dataclass's own method would tell apart."""
        return isinstance(other, Pattern) and (self.nodes, self.edges) == (other.nodes, other.edges)

    @cached_property
    def _neighbours(self) -> list[list[tuple[int, int]]]:
        neighbours: list[list[tuple[int, int]]] = [[] for _ in self.nodes]
        for edge in self.edges:
            neighbours[edge.src].append((edge.dst, edge.kind.length))
            neighbours[edge.dst].append((edge.src, edge.kind.length))
        return neighbours


@dataclass(frozen=True)
class Chain:
    """Edges and paths in a row, which have a name as in p = (a)-->(b), or stand in shortestPath."""

    name: str
    nodes: tuple[int, ...]
    edges: tuple[int, ...]
    is_shortest: bool = False  # which changes no row


@dataclass(frozen=True)
class Item:
    """A column of WITH or RETURN."""

    value: ex.Expression
    alias: str = ""


@dataclass(frozen=True)
class SortKey:
    value: ex.Expression
    descending: bool = False


@dataclass(frozen=True)
class Projection:
    """A WITH or the RETURN, with its ORDER BY, SKIP, LIMIT and WHERE."""

    items: tuple[Item, ...] = ()  # none where a query has no RETURN
    distinct: bool = False
    keys: tuple[ex.Expression, ...] | None = None  # what the rows are grouped by, if there is DISTINCT or an aggregate
    aggregates: tuple[ex.AggregateCall, ...] = ()
    order: tuple[SortKey, ...] = ()
    skip: int = 0
    limit: int | None = None
    where: ex.Condition | None = None  # it applies last


@dataclass(frozen=True)
class MatchClause:
    """A pattern, with the further conditions on its bindings. It stands for all the MATCH clauses in a row."""

    pattern: Pattern
    conditions: tuple[ex.Condition, ...] = ()  # those that no one node or edge can hold
    tested: tuple[Edge, ...] = ()  # the edges that they ask about, most often under NOT
    first_edges: tuple[int, ...] = ()  # for each MATCH that was written, the position of its first edge
    chains: tuple[Chain, ...] = ()

    @cached_property
    def named_chains(self) -> dict[str, Chain]:
        return {chain.name: chain for chain in self.chains if chain.name}

    @property
    def everything(self) -> dict[str, ex.Expression]:
        """What RETURN * gives: each node, each named edge, and then each named chain."""
        nodes = self.pattern.nodes
        chains = {name: ex.OfChain("nodes", name, nodes[own.nodes[0]].name) for name, own in self.named_chains.items()}
        return {**{name: ex.Field(ex.ITSELF, name) for name in self.ends}, **chains}

    @cached_property
    def ends(self) -> dict[str, tuple[int, ...]]:
        """For each name, the nodes that have to be bound for it to be."""
        nodes = {node.name: (u,) for u, node in enumerate(self.pattern.nodes)}
        return nodes | {edge.name: (edge.src, edge.dst) for edge in self.pattern.edges if edge.is_bound}

    def node_of(self, value: ex.Expression | None) -> ex.Field | None:
        """The node, if the value is a node or its id. Both tell rows apart in the same way."""
        if isinstance(value, ex.Field) and value.name in (ex.ITSELF, "id") and len(self.ends[value.owner]) == 1:
            return ex.Field(ex.ITSELF, value.owner)
        return None

    def needs(self, *trees: ex.Expression) -> set[int]:
        """The nodes that have to be bound for some conditions or values."""
        read = ex.inputs(*trees)
        names = [each.owner for each in read if isinstance(each, ex.Field | ex.HasLabel)]
        edges = [self.tested[each.position] for each in read if isinstance(each, ex.HasEdge)]
        chains = [self.named_chains[each.name].nodes for each in read if isinstance(each, ex.OfChain)]
        return set[int]().union(
            *(self.ends[name] for name in names), *((each.src, each.dst) for each in edges), *chains
        )


@dataclass(frozen=True)
class Query:
    """The clauses that `find` takes, with their names resolved."""

    match: MatchClause
    projections: tuple[Projection, ...] = (Projection(),)
    begins_with_match: bool = False

    @property
    def pattern(self) -> Pattern:
        return self.match.pattern
