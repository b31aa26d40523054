"""A pattern as plain, hashable values."""

from dataclasses import dataclass
from functools import cached_property

from strongsim.pattern.conditions import Condition

MAX_NODES = 64  # a data node's roles are the bits of one word
MAX_EDGES = 512
MAX_HOPS = 32


@dataclass(frozen=True)
class Node:
    name: str
    labels: tuple[tuple[str, ...], ...] = ()  # a data node needs one label from each group: `:A|B:C` is (A, B), (C,)
    condition: Condition | None = None


@dataclass(frozen=True)
class Kind:
    """What a pattern edge asks of the data, whatever its ends."""

    types: tuple[str, ...] = ()  # any of these; none means every edge
    hops: tuple[int, int] | None = None  # the bounds of a path; None for a single edge
    either: bool = False  # direction is ignored
    condition: Condition | None = None

    @property
    def length(self) -> int:
        return self.hops[1] if self.hops else 1


@dataclass(frozen=True)
class Edge:
    src: int  # positions in Pattern.nodes
    dst: int
    kind: Kind = Kind()


@dataclass(frozen=True)
class Pattern:
    nodes: tuple[Node, ...]
    edges: tuple[Edge, ...]

    def distances(self, start: int) -> dict[int, int]:
        """The hops to each node that `start` reaches, with direction ignored. A path counts as its upper bound."""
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

    def __eq__(self, other: object) -> bool:
        """Also across subclasses, which a dataclass's own would tell apart."""
        return isinstance(other, Pattern) and (self.nodes, self.edges) == (other.nodes, other.edges)

    @cached_property
    def _neighbours(self) -> list[list[tuple[int, int]]]:
        neighbours: list[list[tuple[int, int]]] = [[] for _ in self.nodes]
        for edge in self.edges:
            neighbours[edge.src].append((edge.dst, edge.kind.length))
            neighbours[edge.dst].append((edge.src, edge.kind.length))
        return neighbours
