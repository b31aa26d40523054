"""What a partition holds of M and of G: its own nodes, and as *ghost nodes* their neighbours in other partitions."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from strongsim.arrays import distinct, numbers
from strongsim.engines.spark.runtime.exchange import Messages
from strongsim.engines.spark.runtime.messages import Inbox, Message, MessageType
from strongsim.engines.spark.sites.candidates import Candidates
from strongsim.engines.spark.sites.coordinator import Coordinator
from strongsim.engines.spark.sites.partition_map import Partitioning
from strongsim.kernels.match_graph import Links, MatchGraph, Rules
from strongsim.kernels.partitions import recipients
from strongsim.kernels.simulation import simulate
from strongsim.kernels.sorting import neighbour_lists, positions
from strongsim.planner.pattern_plan import Plan

LINK_COLUMNS = dict.fromkeys(Links._fields, "i4") | {"relation": "i2", "hops": "i1"}

# A partition's share of M as it is sent there. Other partitions take a node to have its `known_roles`.
CANDIDATES = MessageType.of("candidates", node="i4", roles="i8", known_roles="i8", origin="i4")
LINKS = MessageType.of("links", **LINK_COLUMNS, src_partition="i4", dst_partition="i4")
# The same once it is assembled, as the columns of a MatchGraph.
NODES = MessageType.of("nodes", node="i4", partition="i4", degree="i4", roles="i8", origin="i4")
ENTRIES = MessageType.of("entries", neighbour="i4", relation="i2", hops="i1", type="i4")
# The remaining roles of nodes that have lost some. A partition keeps CHANGED, and sends REMOVALS to its neighbours.
CHANGED = MessageType.of("changed", node="i4", roles="i8")
REMOVALS = MessageType.of("removals", node="i4", roles="i8")
# A partition's share of G: each edge at one of its own nodes, with direction ignored.
EDGES = MessageType.of("edges", own="i4", other="i4", partition="i4")

_FEW_NODES = 0.05  # for each edge of a partition; around more, picking out the edges costs more than it saves


@dataclass(frozen=True)
class PartitionAdjacency:
    """CSR arrays with direction ignored. A ghost node has only its entries that lead to own nodes."""

    here: int
    node: np.ndarray  # ascending
    partition: np.ndarray
    start: np.ndarray
    neighbour: np.ndarray

    @cached_property
    def own(self) -> np.ndarray:
        return self.partition == self.here

    def to_neighbours(
        self, kind: MessageType, node: np.ndarray, among: np.ndarray | None = None, **columns: np.ndarray
    ) -> Message:
        """Sends rows about own nodes to each other partition that has a neighbour of theirs, or one `among` a mask."""
        at = positions(self.node, node)
        present = np.flatnonzero(at >= 0)
        partition = self.partition if among is None else np.where(among, self.partition, np.int32(self.here))
        to, place = recipients(self.start, self.neighbour, partition, self.here, at[present])
        return kind.to(to, pa.table({"node": node, **columns}).take(present[place]))

    def find(self, node: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The positions of those of the nodes that are here, and their values."""
        at = positions(self.node, node)
        return at[at >= 0], values[at >= 0]


@dataclass(frozen=True)
class MatchPartition:
    """A partition's share of M."""

    here: int
    graph: MatchGraph
    partition: np.ndarray
    origin: np.ndarray  # for an own node, its partition in the store, which the filter may have it leave for a while

    @classmethod
    def opened(cls, here: int, inbox: Inbox) -> "MatchPartition":
        node, partition, degree, roles, origin = inbox.arrays(NODES)
        start = np.append(0, np.cumsum(degree, dtype=np.int64))
        return cls(here, MatchGraph(node, roles, start, *inbox.arrays(ENTRIES)), partition, origin)

    @cached_property
    def adjacency(self) -> PartitionAdjacency:
        return PartitionAdjacency(self.here, self.graph.node, self.partition, self.graph.start, self.graph.neighbour)

    def after(self, inbox: Inbox, *changes: MessageType) -> "MatchPartition":
        """The same nodes, less the roles that they have lost."""
        roles = self.graph.roles.copy()
        for kind in changes:
            np.bitwise_and.at(roles, *self.adjacency.find(*inbox.arrays(kind)))
        return replace(self, graph=self.graph._replace(roles=roles))

    def refined(self, rules: Rules, own_nodes_too: bool = True) -> "MatchPartition":
        """Drops the nodes without roles, after a simulation in which the ghost nodes keep theirs."""
        graph = simulate(self.graph, rules, fixed=~(self.adjacency.own & own_nodes_too))
        alive = positions(self.graph.node, graph.node)
        return MatchPartition(self.here, graph, self.partition[alive], self.origin[alive])

    def to_itself(self) -> Iterator[Message]:
        node, roles, start, neighbour, relation, hops, types = self.graph
        nodes = {"node": node, "partition": self.partition, "degree": np.diff(start), "origin": self.origin}
        yield NODES.to(self.here, **nodes, roles=roles)
        yield ENTRIES.to(self.here, neighbour=neighbour, relation=relation, hops=hops, type=types)

    def own_nodes_in(self, role: int) -> np.ndarray:
        return self.graph.node[self.adjacency.own & (self.graph.roles >> role & 1 != 0)]

    def own_links(self) -> tuple[Links, np.ndarray, np.ndarray]:
        """The links whose source is an own node, and the positions of their two ends."""
        return self.graph.links_from(self.adjacency.own)


@dataclass(frozen=True)
class GraphPartition:
    """A partition's share of G. The ends of its edges go by their positions in `node`."""

    here: int
    node: np.ndarray
    partition: np.ndarray
    own_end: np.ndarray
    other_end: np.ndarray

    @classmethod
    def opened(cls, here: int, inbox: Inbox, *around: np.ndarray) -> "GraphPartition":
        """Has at least the edges at some nodes and at their own neighbours, which is all that one hop needs."""
        own, other, there = inbox.arrays(EDGES)
        if sum(map(len, around)) < _FEW_NODES * len(own):
            for _ in range(2):
                node = distinct(np.concatenate([own[:0], *around]))
                near = np.flatnonzero((positions(node, own) >= 0) | (positions(node, other) >= 0))
                around = node, own[near], other[near][there[near] == here]
            own, other, there = own[near], other[near], there[near]
        node = distinct(np.append(own, other))
        own, other, partition = positions(node, own), positions(node, other), np.full(len(node), here, np.int32)
        partition[other] = there
        return cls(here, node, partition, own, other)

    @cached_property
    def adjacency(self) -> PartitionAdjacency:
        lists = neighbour_lists(len(self.node), self.own_end, self.other_end, True)
        return PartitionAdjacency(self.here, self.node, self.partition, *lists)


def links_to_both_ends(links: Links, src_partition: np.ndarray, dst_partition: np.ndarray) -> Iterator[Message]:
    ends = {"src_partition": src_partition, "dst_partition": dst_partition}
    return to_both_ends(LINKS, pa.table(links._asdict() | ends))


def to_both_ends(kind: MessageType, edges: pa.Table) -> Iterator[Message]:
    """Sends each row to its `src_partition`, and to its `dst_partition` if that is another."""
    src_partition, dst_partition = (edges[name].to_numpy() for name in ("src_partition", "dst_partition"))
    is_cut = src_partition != dst_partition
    yield kind.to(src_partition, edges)
    yield kind.to(dst_partition[is_cut], edges.filter(pa.array(is_cut)))


def edge_ends(partitioning: Partitioning, rows: pa.Table) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The sources, the targets and the targets' partitions."""
    src, dst, fragment = (numbers(rows[name]) for name in ("src", "dst", "dst_fragment"))
    return src, dst, partitioning.of(dst, fragment)


def graph_partitions(coordinator: Coordinator, plan: Plan) -> Messages:
    """Persists the edges of G on which the plan's distances may depend. A cut edge is sent to its target too."""
    partitioning, found = coordinator.sites.partitioning, Candidates(plan, coordinator.sites.stored.catalog)

    def send(here: int, rows: pa.Table) -> Iterator[Message]:
        src, dst, there = edge_ends(partitioning, found.keep_within(rows))
        cut = np.flatnonzero(there != here)
        yield EDGES.to(here, own=src, other=dst, partition=there)
        yield EDGES.to(there[cut], own=dst[cut], other=src[cut], partition=np.full(len(cut), here, np.int32))

    return coordinator.persist(coordinator.scan("measure", found.measuring_edges("dst_fragment"), send))
