"""Step 4 at the sites: grows the *halos* of all tasks in the same supersteps.

A task's halo has the nodes of M within d hops of its centers, the links among those, and the edges of G that show
the distances. An edge (a, b) is one of those only if ahead(a) + 1 + behind(b) <= d, where *ahead* counts hops from the
centers, and *behind* from the task's *region*: the part of M in which its matches may lie. Both searches go a hop a
superstep. The second stops at d / 2, and the first then follows it back in.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from strongsim.arrays import numbers
from strongsim.engines.spark.runtime.exchange import Messages
from strongsim.engines.spark.runtime.messages import DRIVER, Inbox, Message, MessageType, rows_by_address
from strongsim.engines.spark.sites.coordinator import Coordinator, Sites
from strongsim.engines.spark.sites.partition_state import (
    LINK_COLUMNS,
    GraphPartition,
    MatchPartition,
    PartitionAdjacency,
)
from strongsim.kernels.match_graph import MatchGraph
from strongsim.kernels.partitions import add_bits, add_crossings, shipped_edges, spread
from strongsim.kernels.sorting import positions
from strongsim.planner.pattern_plan import Plan
from strongsim.store.scan import Scan

WORD = 64
# What a task gets. A node is `on_rim` if the halo lacks one of its neighbours in M.
HALO_NODES = MessageType.of("halo nodes", node="i4", roles="i8", partition="i4", is_center="bool", on_rim="bool")
HALO_LINKS = MessageType.of("halo links", **LINK_COLUMNS)
HALO_EDGES = MessageType.of("halo edges", src="i4", dst="i4")
_ACTIVE = MessageType.of("active", word="i4", bits="i8")  # the tasks whose search still reaches new nodes
_HOPS_A_PLAN = 6  # after so many, the driver looks whether a search has ended
_REGION_HOPS = 24  # a task whose components are longer takes all of M as its region
Centers = Callable[[MatchPartition, Inbox], tuple[np.ndarray, np.ndarray]]  # pairs of an own center and its task


def layer_type(name: str) -> MessageType:
    return MessageType.of(name, word="i4", node="i4", hops="i4", bits="i8")


class Layers(NamedTuple):
    """All layers of one search that a partition knows of, for one word of tasks."""

    node: np.ndarray = np.empty(0, np.int32)
    hops: np.ndarray = np.empty(0, np.int32)
    bits: np.ndarray = np.empty(0, np.int64)

    def reached(self, among: np.ndarray, within: float = np.inf) -> np.ndarray:
        """For each of some ascending nodes, the bits that reached it within so many hops."""
        reached = np.zeros(len(among), np.int64)
        if len(self.node):
            add_bits(positions(among, self.node), self.bits, self.hops <= within, reached)
        return reached

    def next_layer(self, adjacency: PartitionAdjacency, hops: int, graph: MatchGraph | None = None) -> "Layers":
        """The own nodes' layer at so many hops. With the adjacency's `graph`, a path counts as its length."""
        reached = np.zeros(len(adjacency.node), np.int64)
        longest = int(graph.hops.max(initial=1)) if graph else 1
        for length in range(1, min(longest, hops) + 1):
            neighbour = adjacency.neighbour
            if graph and longest > 1:  # an entry of another length is led back to its owner, which gains nothing by it
                neighbour = np.where(graph.hops == length, neighbour, graph.owner())
            behind = self.hops == hops - length
            spread(adjacency.start, neighbour, *adjacency.find(self.node[behind], self.bits[behind]), reached)
        return layer(adjacency.node, hops, np.where(adjacency.own, reached & ~self.reached(adjacency.node), 0))

    def to_itself(self, kind: MessageType, word: int, here: int) -> Message:
        return kind.to(here, word=np.full_like(self.node, word), **self._asdict())

    def to_all(
        self, kind: MessageType, word: int, adjacency: PartitionAdjacency, among: np.ndarray | None = None
    ) -> Iterator[Message]:
        """Keeps a layer of own nodes, and sends it to their neighbours' partitions, or to those `among` a mask."""
        yield self.to_itself(kind, word, adjacency.here)
        words = np.full_like(self.node, word)
        yield adjacency.to_neighbours(kind, self.node, among, word=words, hops=self.hops, bits=self.bits)


def layer(node: np.ndarray, hops: int, bits: np.ndarray) -> Layers:
    """Leaves out the nodes that have no bit."""
    rows = np.flatnonzero(bits)
    return Layers(node[rows], np.full(len(rows), hops, np.int32), bits[rows])


def by_word(inbox: Inbox, kind: MessageType) -> defaultdict[int, Layers]:
    word, *columns = inbox.arrays(kind)
    if len(word) and word.min() == word.max():  # which needs no copy
        return defaultdict(Layers, {int(word[0]): Layers(*columns)})
    return defaultdict(Layers, {own: Layers(*(each[rows] for each in columns)) for own, rows in rows_by_address(word)})


def first_layers(node: np.ndarray, task: np.ndarray) -> dict[int, Layers]:
    """By word, the layers at no hops for these pairs of a node and a task."""
    bits = np.int64(1) << (task % WORD).astype(np.int64)
    return {word: layer(node[rows], 0, bits[rows]) for word, rows in rows_by_address(task // WORD)}


_AHEAD, _BEHIND, _REGION, _INSIDE = map(layer_type, ("ahead", "behind", "region", "inside"))


class HaloRows(NamedTuple):
    """A partition's own rows of one type, with the bits of the tasks of one word whose halos have each."""

    type: MessageType
    rows: pa.Table
    bits: np.ndarray


@dataclass(frozen=True)
class Halos:
    """The handlers that grow halos, and then tell which rows are in them."""

    plan: Plan
    in_graph: bool  # whether distance is measured in G; if it is in M, a halo has no edges of G
    unbounded: np.ndarray  # for each word, the tasks whose region is all of M; they share one search, in a further word

    def start(self, centers: Centers, here: int, inbox: Inbox) -> Iterator[Message]:
        part, regions = MatchPartition.opened(here, inbox), by_word(inbox, _REGION)
        space = (GraphPartition.opened(here, inbox, part.graph.node) if self.in_graph else part).adjacency
        for word, first in first_layers(*centers(part, inbox)).items():
            yield from first.to_all(_AHEAD, word, space)
        seeds = {word: each.reached(part.graph.node) & ~self.unbounded[word] for word, each in regions.items()}
        seeds[len(self.unbounded)] = np.full(len(part.graph.node), -1 if self.unbounded.any() else 0, np.int64)
        for word, bits in seeds.items() if self.in_graph else ():
            yield from layer(part.graph.node, 0, bits * part.adjacency.own).to_all(_BEHIND, word, space)

    def grow(self, hops: int, is_last: bool, reports: bool, here: int, inbox: Inbox) -> Iterator[Message]:
        part, radius = MatchPartition.opened(here, inbox), self.plan.radius
        ahead, behind = by_word(inbox, _AHEAD), by_word(inbox, _BEHIND)
        reached = (each.node for each in (*ahead.values(), *behind.values()))
        space = (GraphPartition.opened(here, inbox, *reached) if self.in_graph else part).adjacency
        sent_behind = max(1, radius // 2)  # the last layer is the largest, and only its own partition needs it
        for word, earlier in behind.items():
            yield earlier.to_itself(_BEHIND, word, here)
            if 2 * hops <= radius and (new := earlier.next_layer(space, hops)):
                yield from (
                    new.to_all(_BEHIND, word, space) if hops < sent_behind else [new.to_itself(_BEHIND, word, here)]
                )
        for word, earlier in ahead.items():
            yield earlier.to_itself(_AHEAD, word, here)
            near_region = partial(self._near_region, behind, word)
            new = earlier.next_layer(space, hops, None if self.in_graph else part.graph) if hops <= radius else Layers()
            if self.in_graph and 2 * hops > radius:
                new = layer(new.node, hops, new.bits & near_region(new.node, radius - hops))
            if is_last:
                inside = earlier.reached(part.graph.node) | new.reached(part.graph.node)
                inside &= near_region(part.graph.node, 0) if self.in_graph else -1
                yield from layer(part.graph.node, 0, inside * part.adjacency.own).to_all(_INSIDE, word, part.adjacency)
                continue
            is_known = self.in_graph and radius - hops - 1 < min(sent_behind, hops)
            lead_on = near_region(space.node, radius - hops - 1) != 0 if is_known else None
            yield from new.to_all(_AHEAD, word, space, lead_on)
            if reports:  # a path may take several hops to its next node
                latest = np.append(new.bits, earlier.bits[earlier.hops > hops - self._longest_link])
                yield _ACTIVE.to(DRIVER, word=[word], bits=[np.bitwise_or.reduce(latest)])

    def rows(self, stored: Sequence["StoredRows"], here: int, inbox: Inbox) -> Iterator[tuple[int, HaloRows]]:
        """Each word, with this partition's rows of its halos. The nodes' flags have a bit for each task too."""
        part, ahead, behind = MatchPartition.opened(here, inbox), by_word(inbox, _AHEAD), by_word(inbox, _BEHIND)
        node, (links, src, dst) = part.graph.node, part.own_links()
        insides, extras = by_word(inbox, _INSIDE), [(each, inbox.table(each.type)) for each in stored]
        graph = GraphPartition.opened(here, inbox, *(each.node for each in ahead.values())) if self.in_graph else None
        degree = np.diff(part.graph.start)
        if graph:
            out, into = (np.bincount(ends, minlength=len(graph.node)) for ends in (graph.own_end, graph.other_end))
            np.put(degree, *part.adjacency.find(graph.node, out + into))
        for word in sorted({*ahead, *insides}):
            inside, rim = insides[word].reached(node), np.zeros(len(node), np.int64)
            spread(part.graph.start, part.graph.neighbour, np.arange(len(node), dtype=np.int32), ~inside, rim)
            nodes = {"node": node, "roles": part.graph.roles, "partition": part.partition, "degree": degree}
            flags = {"is_center": ahead[word].reached(node, 0), "on_rim": rim}
            yield word, HaloRows(HALO_NODES, pa.table(nodes | flags), inside * part.adjacency.own)
            yield word, HaloRows(HALO_LINKS, pa.table(links._asdict()), inside[src] & inside[dst])
            if graph:
                yield word, self._edges_on_the_way(graph, ahead[word], partial(self._near_region, behind, word))
            for each, rows in extras:
                ends_inside = [np.append(inside, 0)[positions(node, numbers(rows[end]))] for end in each.ends]
                yield word, HaloRows(each.type, rows, np.bitwise_and.reduce(ends_inside))

    @property
    def _longest_link(self) -> int:
        return 1 if self.in_graph else max([1, *(kind.length for kind in self.plan.kinds)])

    def _near_region(self, behind: defaultdict[int, Layers], word: int, among: np.ndarray, within: int) -> np.ndarray:
        """For each of some ascending nodes, the tasks of a word whose region is within so many hops."""
        shared = behind[len(self.unbounded)].reached(among, within)
        return behind[word].reached(among, within) | shared & self.unbounded[word]

    def _edges_on_the_way(
        self, graph: GraphPartition, ahead: Layers, near_region: Callable[[np.ndarray, int], np.ndarray]
    ) -> HaloRows:
        """Finds the edges of G on a walk of at most d hops from a task's centers to its region."""
        own, other, is_near = graph.own_end, graph.other_end, ahead.reached(graph.node) != 0
        if 8 * np.count_nonzero(is_near) < len(is_near):  # as it is with many words of tasks
            touched = np.flatnonzero(is_near[own] | is_near[other])
            own, other = own[touched], other[touched]
        crossings = np.zeros((len(own), 2), np.int64)
        for hops in np.flatnonzero(np.bincount(ahead.hops)).tolist():
            walks = [ahead.reached(graph.node, hops), near_region(graph.node, self.plan.radius - 1 - hops)]
            add_crossings(own, other, np.column_stack(walks), crossings)
        src, dst, bits = shipped_edges(graph.node, graph.partition == graph.here, own, other, crossings)
        return HaloRows(HALO_EDGES, pa.table({"src": src, "dst": dst}), bits)


class StoredRows(NamedTuple):
    """Rows of the store that go with each halo which has all of their `ends`."""

    type: MessageType
    ends: Sequence[str]


@dataclass(frozen=True)
class SideInput:
    """Rows of the store that the tasks need beside M."""

    rows: StoredRows
    scan: Scan
    prepare: Callable[[pa.Table], pa.Table]  # leaves out what no task needs

    @classmethod
    def of(
        cls, sites: Sites, name: str, scan: Scan, ends: Sequence[str], prepare: Callable[[pa.Table], pa.Table]
    ) -> "SideInput":
        empty = sites.stored.schema(scan.table).empty_table().select(list(scan.columns))
        return cls(StoredRows(MessageType(name, prepare(empty).schema), ends), scan, prepare)

    def to_itself(self, here: int, rows: pa.Table) -> Iterator[Message]:
        yield self.rows.type.to(here, self.prepare(rows))

    def to_one_task(self, _: int, rows: pa.Table) -> Iterator[Message]:
        """Sends the rows of all partitions to one address."""
        return self.to_itself(0, rows)


def grow_halos(
    coordinator: Coordinator, halos: Halos, state: Messages, assigned: Messages, centers: Centers
) -> Messages:
    """Plans the layers that `Halos.rows` reads. `state` has M, and G if distance is measured there."""
    superstep, radius = partial(coordinator.superstep, "measure"), halos.plan.radius
    layers = superstep(partial(halos.start, centers), state, assigned)
    hops, is_over = 1, False
    while hops < radius and not is_over:
        looks = hops % _HOPS_A_PLAN == 0
        layers, hops = superstep(partial(halos.grow, hops, False, looks), state, layers), hops + 1
        if looks:
            sent = coordinator.run(layers)
            layers, is_over = sent.messages, not sent.to_driver.arrays(_ACTIVE)[1].any()
    return superstep(partial(halos.grow, hops, True, False), state, layers)


def regions(
    coordinator: Coordinator, match_graph: Messages, assigned: Messages, centers: Centers, words: int
) -> tuple[Messages, np.ndarray]:
    """Floods the components of M from the centers. Also gives, by word, the tasks whose flood has not ended."""

    def flood(hops: int, here: int, inbox: Inbox) -> Iterator[Message]:
        part, earlier = MatchPartition.opened(here, inbox), by_word(inbox, _REGION)
        new = {word: each.next_layer(part.adjacency, hops) for word, each in earlier.items()}
        for word, each in (new if hops else first_layers(*centers(part, inbox))).items():
            yield earlier[word].to_itself(_REGION, word, here)
            yield from each.to_all(_REGION, word, part.adjacency)
            if hops and hops % _HOPS_A_PLAN == 0:
                yield _ACTIVE.to(DRIVER, word=[word], bits=[np.bitwise_or.reduce(each.bits)])

    layers, active = assigned, np.zeros(words, np.int64)
    for hops in range(_REGION_HOPS + 1):
        layers = coordinator.superstep("measure", partial(flood, hops), match_graph, layers)
        if hops and hops % _HOPS_A_PLAN == 0:
            sent, active = coordinator.run(layers), np.zeros(words, np.int64)
            layers = sent.only(_REGION)
            np.bitwise_or.at(active, *sent.to_driver.arrays(_ACTIVE))
            if not active.any():
                break
    return layers, active
