"""The nodes from which a path leads back to themselves, at the sites, without the pairs that it joins.

Those nodes lie on the cycles of the graph times the path's automaton. The strong components are found by the min-label
algorithm (Yan et al., VLDB 2014). Each vertex learns the least label that reaches it, and the least that it reaches.
Where the two are equal, it is in that label's component. An edge whose ends differ in either lies on no cycle.
The edges that remain go to another round, until one task can hold them.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import count

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.arrays import numbers
from strongsim.engines.spark.runtime.exchange import Messages
from strongsim.engines.spark.runtime.messages import Inbox, Message, MessageType
from strongsim.engines.spark.sites import walk_supersteps
from strongsim.engines.spark.sites.candidates import Candidates
from strongsim.engines.spark.sites.coordinator import Coordinator
from strongsim.engines.spark.sites.partition_map import Partitioning
from strongsim.engines.spark.sites.partition_state import LINKS, edge_ends, links_to_both_ends, to_both_ends
from strongsim.filter.paths import NO_WALK, PartitionWalker, may_be_empty, path_links, repeated_part
from strongsim.kernels.hashes import mix_bits
from strongsim.kernels.sorting import neighbour_lists
from strongsim.kernels.strong_components import pass_on_least, strong_components
from strongsim.language import Edge

_STATES = 64  # a vertex has the number node * _STATES + state

_ENDS = {"src": "i8", "dst": "i8", "src_partition": "i4", "dst_partition": "i4"}
_BOTH = {"forward": "i8", "backward": "i8"}
_EDGES = MessageType.of("product edges", **_ENDS)  # at the partitions of both their ends
_LABELS = MessageType.of("labels", vertex="i8", **_BOTH)  # that a partition has lowered, and keeps
_LOWERED = MessageType.of("lowered labels", vertex="i8", **_BOTH)  # for the vertex's own partition
_LABELLED_EDGES = MessageType.of("labelled edges", **_ENDS, **_BOTH)  # with the labels of their sources


def find_cycles(coordinator: Coordinator, found: Candidates, path: Edge) -> Messages | None:
    """Links from each such node to itself. Gives None if a label crosses too many cuts.

    The path must have a `repeated_part`.
    """
    cycles, superstep = _Cycles(found, path), partial(coordinator.superstep, "filter")
    if may_be_empty(path):
        return coordinator.scan("filter", found.nodes(), cycles.link_all)
    scan, links = found.path_edges("dst_fragment", kinds=[path.kind]), Messages()
    sent = coordinator.run(coordinator.scan("filter", scan, partial(cycles.list_edges, coordinator.sites.partitioning)))
    for seed in count():
        if sent.rows(_EDGES) <= coordinator.sites.work.task_limit:
            break
        edges = coordinator.persist(sent.only(_EDGES))
        if (labels := _find_labels(coordinator, edges, seed)) is None:
            return None
        labelled = superstep(partial(_send_to_targets, seed), edges, labels)
        sent = coordinator.run(superstep(partial(cycles.split, seed), labelled, labels))
        links += sent.only(LINKS)
    return links + superstep(
        cycles.finish, superstep(_send_to_one_task, sent.only(_EDGES)), spread=coordinator.spread(1)
    )


def _find_labels(coordinator: Coordinator, edges: Messages, seed: int) -> Messages | None:
    labels, lowered = Messages(), Messages()
    for number in range(walk_supersteps.MOST_SUPERSTEPS):
        handle = partial(_pass_on_labels, seed, not number)
        sent = coordinator.run(coordinator.superstep("filter", handle, edges, labels, lowered))
        labels += sent.only(_LABELS)
        if not (lowered := sent.only(_LOWERED)):
            return labels
    return None


@dataclass(frozen=True)
class _Cycles:
    """The handlers that know the path."""

    found: Candidates
    path: Edge

    def list_edges(self, partitioning: Partitioning, here: int, rows: pa.Table) -> Iterator[Message]:
        plan, (src, dst, there), part = self.found.plan, edge_ends(partitioning, rows), repeated_part(self.path)
        assert part
        walker, meets = PartitionWalker(part, plan, False), plan.edges_of_kind(self.path.kind, rows)
        for move, own, is_against in walker.find_moves(numbers(rows["type"]), meets):
            ends = [(src[own], np.full(len(own), here, np.int32)), (dst[own], there[own])]
            (near, near_partition), (far, far_partition) = reversed(ends) if is_against else ends
            for state, after in walker.list_looped_steps(move):
                vertices = near * np.int64(_STATES) + state, far * np.int64(_STATES) + after
                yield from to_both_ends(_EDGES, pa.table([*vertices, near_partition, far_partition], list(_ENDS)))

    def split(self, seed: int, here: int, inbox: Inbox) -> Iterator[Message]:
        edges = inbox.table(_LABELLED_EDGES)
        graph, of_sources = _Graph.of(edges), np.array([numbers(edges[name]) for name in _BOTH])
        is_inside = (graph.read_labels(inbox, seed, _LABELS)[:, graph.dst] == of_sources).all(axis=0)
        is_found = of_sources[0] == of_sources[1]
        yield from self._link_targets(edges.filter(is_inside & is_found))
        yield from to_both_ends(_EDGES, edges.select(list(_ENDS)).filter(is_inside & ~is_found))

    def finish(self, _: int, inbox: Inbox) -> Iterator[Message]:
        graph = _Graph.of(edges := inbox.table(_EDGES))
        component = strong_components(*neighbour_lists(len(graph.vertex), graph.src, graph.dst, False))
        return self._link_targets(edges.filter(component[graph.src] == component[graph.dst]))

    def link_all(self, here: int, rows: pa.Table) -> Iterator[Message]:
        return self._link(numbers(rows["node"]), np.full(len(rows), here, np.int32))

    def _link_targets(self, on_cycles: pa.Table) -> Iterator[Message]:
        vertex, first = np.unique(numbers(on_cycles["dst"]), return_index=True)
        begins = vertex % _STATES == 0
        return self._link(
            (vertex[begins] // _STATES).astype(np.int32), numbers(on_cycles["dst_partition"])[first[begins]]
        )

    def _link(self, node: np.ndarray, partition: np.ndarray) -> Iterator[Message]:
        may_play = self.found.roles_by_label(node) >> self.path.src & 1 != 0
        node, partition = node[may_play], partition[may_play]
        links = path_links(self.path, node, node, np.full_like(node, NO_WALK), self.found.plan)
        return links_to_both_ends(links, partition, partition)


@dataclass(frozen=True)
class _Graph:
    """Some edges, whose ends go by their positions in `vertex`."""

    vertex: pa.Array
    partition: np.ndarray
    src: np.ndarray
    dst: np.ndarray

    @classmethod
    def of(cls, edges: pa.Table) -> "_Graph":
        ends = pa.array(np.append(numbers(edges["src"]), numbers(edges["dst"]))).dictionary_encode()
        (src, dst), partition = numbers(ends.indices).reshape(2, len(edges)), np.empty(len(ends.dictionary), np.int32)
        partition[src], partition[dst] = numbers(edges["src_partition"]), numbers(edges["dst_partition"])
        return cls(ends.dictionary, partition, src, dst)

    def read_labels(self, inbox: Inbox, seed: int, *types: MessageType) -> np.ndarray:
        """Two rows, forward and backward. A vertex's own label is a hash, which each round draws anew."""
        own = mix_bits(mix_bits(numbers(self.vertex).view(np.uint64)) + np.uint64(seed)).view(np.int64)
        labels, told = np.array([own, own]), pa.concat_tables(map(inbox.table, types))
        told = told.append_column("at", pc.index_in(told["vertex"], self.vertex)).drop_null()
        for row, name in zip(labels, _BOTH, strict=True):
            np.minimum.at(row, numbers(told["at"]), numbers(told[name]))
        return labels


def _pass_on_labels(seed: int, is_first: bool, here: int, inbox: Inbox) -> Iterator[Message]:
    """Takes the lowered labels as far as the partition's own edges go."""
    graph = _Graph.of(inbox.table(_EDGES))
    before, labels = graph.read_labels(inbox, seed, _LABELS), graph.read_labels(inbox, seed, _LABELS, _LOWERED)
    for label, earlier, ends in zip(labels, before, [(graph.src, graph.dst), (graph.dst, graph.src)], strict=True):
        seeds, stack = np.flatnonzero((label != earlier) | is_first), np.empty(len(label), np.int32)
        pass_on_least(*neighbour_lists(len(label), *ends, False), seeds[np.argsort(label[seeds])], label, stack)
    changed = (labels != before).any(axis=0)
    rows, is_ghost = pa.table([graph.vertex, *labels], _LABELS.schema.names), graph.partition != here
    yield _LABELS.to(here, rows.filter(changed))
    yield _LOWERED.to(graph.partition[changed & is_ghost], rows.filter(changed & is_ghost))


def _send_to_targets(seed: int, here: int, inbox: Inbox) -> Iterator[Message]:
    graph = _Graph.of(edges := _own_edges(here, inbox))
    labels = graph.read_labels(inbox, seed, _LABELS)[:, graph.src]
    yield _LABELLED_EDGES.to(graph.partition[graph.dst], pa.table([*edges.columns, *labels], [*_ENDS, *_BOTH]))


def _send_to_one_task(here: int, inbox: Inbox) -> Iterator[Message]:
    yield _EDGES.to(0, _own_edges(here, inbox))


def _own_edges(here: int, inbox: Inbox) -> pa.Table:
    return inbox.table(_EDGES).filter(pc.field("src_partition") == here)
