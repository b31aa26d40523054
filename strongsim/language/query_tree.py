"""A pattern as plain, hashable values."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

from strongsim.language import expression_tree as ex
from strongsim.language.hashing import HashedOnce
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
class Kind(HashedOnce):
    """What a pattern edge asks of the data, whatever its ends."""

    types: tuple[str, ...] = ()  # any of these; none means every edge
    hops: tuple[int, int | None] | None = None  # a path's fewest edges, and its most if any; None for a single edge
    either: bool = False  # direction is ignored
    condition: ex.Condition | None = None  # of a path, it holds for each edge
    expression: Regular | None = None  # of a path that has one in place of `types` and `either`
    is_trail: bool = False  # where the path leads from a node back to itself, it uses no edge twice
    node_condition: ex.Condition | None = None  # of a path, it holds for each of its nodes
    between_steps: ex.Condition | None = None  # of a path, the parts of its condition that read prev(e) or first(e)
    position: int | None = None  # in a plan, that of an edge that is compared with others, and so shares no kind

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
class Edge(HashedOnce):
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


class Window(NamedTuple):
    """A Count within a sliding window: count(counted PER per WITHIN span OF time) >= least."""

    within: Count
    span: ex.Expression
    time: ex.Field  # of an edge between the two nodes

    @property
    def is_in_span(self) -> ex.Condition:
        """Whether an edge is not too late for the span that begins at the FIRST."""
        return ex.Comparison(self.time, "<=", ex.Arithmetic(replace(self.time, owner=ex.FIRST), "+", self.span))


@dataclass(frozen=True)
class Pattern:
    nodes: tuple[Node, ...]
    edges: tuple[Edge, ...]
    conditions: tuple[ex.Condition, ...] = ()  # each reads an edge with its ends, or two edges that meet with theirs
    windows: tuple[Window, ...] = ()

    def names_of(self, e: int) -> set[str]:
        """Those of an edge and of its ends."""
        return {(edge := self.edges[e]).name, self.nodes[edge.src].name, self.nodes[edge.dst].name}

    def edges_under(self, condition: ex.Condition) -> list[tuple[int, ...]]:
        """The single edges that have all the names in a condition, or else the pairs of them that meet and do."""
        read = ex.owners_in(condition)
        names = {e: own for e, x in enumerate(self.edges) if not x.kind.is_path and (own := self.names_of(e)) & read}
        pairs = (pair for pair in combinations(names, 2) if (names[pair[0]] & names[pair[1]]) - {""})
        alone: list[tuple[int, ...]] = [(e,) for e, own in names.items() if read <= own]
        return alone or [(e, f) for e, f in pairs if read <= names[e] | names[f]]

    def edge_named(self, name: str) -> int:
        return [edge.name for edge in self.edges].index(name)

    @cached_property
    def compared_edges(self) -> list[int]:
        """The edges that its conditions and windows concern. Of parallel data edges, only some may stand for one."""
        under = (e for each in self.conditions for edges in self.edges_under(each) for e in edges)
        return sorted({*under, *(self.edge_named(each.time.owner) for each in self.windows)})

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

    @property
    def all_counts(self) -> list[Count]:
        """Those within windows too."""
        return [*self.counts, *(each.within for each in self.windows)]

    def with_counts(self, counts: Sequence[Count]) -> "Pattern":
        """Replaces its counts. Each holds along every edge between its two nodes."""

        def least(counted: int, per: int) -> int:
            return max((each.least for each in counts if each[:2] == (counted, per)), default=0)

        edges = (replace(edge, least=(least(edge.dst, edge.src), least(edge.src, edge.dst))) for edge in self.edges)
        return Pattern(self.nodes, tuple(edges), self.conditions, self.windows)

    def __eq__(self, other: object) -> bool:
        """Compares across subclasses too, which a dataclass's own method would tell apart."""
        return isinstance(other, Pattern) and all(getattr(self, x.name) == getattr(other, x.name) for x in fields(self))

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
    selector: str = ""  # shortestPath or allShortestPaths
    against: tuple[int, ...] = ()  # those of its edges that point back along it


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

    items: tuple[Item, ...] = ()
    distinct: bool = False
    keys: tuple[ex.Expression, ...] | None = None  # what the rows are grouped by, if there is DISTINCT or an aggregate
    aggregates: tuple[ex.AggregateCall, ...] = ()
    order: tuple[SortKey, ...] = ()
    skip: int = 0
    limit: int | None = None
    where: ex.Condition | None = None  # it applies last


@dataclass(frozen=True)
class MatchClause:
    """A connected pattern, with the further conditions on its bindings. It may stand for several MATCH in a row."""

    pattern: Pattern
    conditions: tuple[ex.Condition, ...] = ()  # those that no one node or edge can hold
    first_edges: tuple[int, ...] = ()  # for each MATCH but the first, the position of its first edge
    chains: tuple[Chain, ...] = ()
    path_conditions: tuple[ex.Condition, ...] = ()  # a shortest path is the shortest of those that meet them
    is_motif: bool = True  # or follows Cypher's rules

    @classmethod
    def of(cls, pattern: Pattern, is_motif: bool = True) -> "MatchClause":
        """From a pattern as `match` takes it."""
        return cls(replace(pattern, conditions=()), pattern.conditions, is_motif=is_motif)

    @cached_property
    def named_chains(self) -> dict[str, Chain]:
        return {chain.name: chain for chain in self.chains if chain.name}

    @cached_property
    def ends(self) -> dict[str, tuple[int, ...]]:
        """For each name, the nodes that have to be bound for it to be."""
        nodes = {node.name: (u,) for u, node in enumerate(self.pattern.nodes)}
        return nodes | {edge.name: (edge.src, edge.dst) for edge in self.pattern.edges if edge.is_bound}

    @property
    def owners(self) -> set[str]:
        """The names of its nodes, edges and chains."""
        return {*self.ends, *self.named_chains}

    def node_of(self, value: ex.Expression | None) -> ex.Field | None:
        """The node, if the value is a node or its id. Both tell rows apart in the same way."""
        if isinstance(value, ex.Field) and value.name in (ex.ITSELF, "id") and len(self.ends[value.owner]) == 1:
            return ex.Field(ex.ITSELF, value.owner)
        return None

    def edge_of(self, test: ex.HasEdge) -> Edge:
        return Edge(self.ends[test.owner][0], self.ends[test.target][0], test.kind)

    def needs(self, *trees: ex.Expression) -> set[int]:
        """The nodes that have to be bound for some conditions or values."""
        read = ex.inputs(*trees)
        names = [each.owner for each in read if isinstance(each, ex.Field | ex.HasLabel | ex.HasEdge)]
        names += [each.target for each in read if isinstance(each, ex.HasEdge)]
        chains = [self.named_chains[each.name].nodes for each in read if isinstance(each, ex.OfChain)]
        return set[int]().union(*(self.ends[name] for name in names), *chains)


@dataclass(frozen=True)
class Reading:
    """A pattern that extends each row. Its condition reads that row too, and says which nodes the two share."""

    match: MatchClause
    condition: ex.Condition | None = None


@dataclass(frozen=True)
class Nested:
    """Clauses that run for each row: a subquery, whose rows an aggregate sums up, or else an OPTIONAL MATCH."""

    clauses: tuple["Clause", ...]
    stage: int  # tells it from any other
    result: ex.AggregateCall | None = None


@dataclass(frozen=True)
class Unwinding:
    source: ex.Expression
    item: ex.Produced


@dataclass(frozen=True)
class Where:
    """A condition that needs a subquery, and so stands apart from its MATCH or WITH."""

    condition: ex.Condition


Clause = Reading | Nested | Unwinding | Where | Projection


@dataclass(frozen=True)
class Query:
    """The clauses that `find` takes, with their names resolved. No two nodes, edges or chains have one name."""

    branches: tuple[tuple[Clause, ...], ...]  # several are joined by UNION; each ends with a Projection
    is_distinct: bool = False  # whether that is UNION, and not UNION ALL
    is_cypher: bool = False  # whether it begins with one of Cypher's clauses
    text: str = field(default="", compare=False)  # in one line, and with the values of its parameters

    @classmethod
    def of(cls, match: MatchClause, last: Projection | None = None) -> "Query":
        """The query of one pattern. Without a projection it gives each node and each named edge."""
        items = tuple(Item(ex.Field(ex.ITSELF, name), name) for name in match.ends)
        return cls(((Reading(match), last or Projection(items)),))

    @property
    def matches(self) -> list[MatchClause]:
        """Its patterns, those within other clauses included."""
        return [each.match for branch in self.branches for each in _flatten(branch) if isinstance(each, Reading)]

    @property
    def pattern(self) -> Pattern:
        """The first, which is empty if it has none."""
        return self.matches[0].pattern if self.matches else Pattern((), ())


def _flatten(clauses: Sequence[Clause]) -> Iterator[Clause]:
    for clause in clauses:
        yield from _flatten(clause.clauses) if isinstance(clause, Nested) else [clause]
