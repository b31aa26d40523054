"""The nodes from which a path leads back to themselves, at the sites, without the pairs that it joins.

Those nodes lie on the cycles of the graph times the path's automaton. The strong components are found by the min-label
algorithm (Yan et al., VLDB 2014). Each vertex has a random *colour*. It learns the least colour that reaches it, and
the least that it reaches. Where the two are equal, it is in that colour's component. An edge whose ends differ in
either lies on no cycle. The edges that remain go to another round, until one task can hold them.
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
_COLOURS = MessageType.of("colours", vertex="i8", **_BOTH)  # of a partition's own vertices
_LOWERED = MessageType.of("lowered colours", vertex="i8", **_BOTH)  # for the vertex's own partition
_COLOURED_EDGES = MessageType.of("coloured edges", **_ENDS, **_BOTH)  # with the colours of their sources


def find_cycles(coordinator: Coordinator, found: Candidates, path: Edge) -> Messages | None:
    """Links from each such node to itself. Gives None if a colour crosses too many cuts.

    The path must have a `repeated_part`.
    """
    cycles, superstep = _Cycles(found, path), partial(coordinator.superstep, "filter")
    if may_be_empty(path):
        return coordinator.scan("filter", found.nodes(), cycles.link_all)
    scan, links = found.path_edges("dst_fragment", kinds=[path.kind]), Messages()
    sent = coordinator.run(coordinator.scan("filter", scan, partial(cycles.list_edges, coordinator.sites.partitioning)))
    for salt in count():
        if sent.rows(_EDGES) <= coordinator.sites.work.task_limit:
            break
        edges = coordinator.persist(sent.only(_EDGES))
        if (colours := _find_colours(coordinator, edges, salt)) is None:
            return None
        coloured = superstep(partial(_send_to_targets, salt), edges, colours)
        sent = coordinator.run(superstep(partial(cycles.split, salt), coloured, colours))
        links += sent.only(LINKS)
    return links + superstep(
        cycles.finish, superstep(_send_to_one_task, sent.only(_EDGES)), spread=coordinator.spread(1)
    )


def _find_colours(coordinator: Coordinator, edges: Messages, salt: int) -> Messages | None:
    state = Messages()
    for number in range(walk_supersteps.MOST_SUPERSTEPS):
        sent = coordinator.run(
            coordinator.superstep("filter", partial(_pass_on_colours, salt, not number), edges, state)
        )
        state = sent.only(_COLOURS, _LOWERED)
        if not sent.rows(_LOWERED):
            return state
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

    def split(self, salt: int, here: int, inbox: Inbox) -> Iterator[Message]:
        edges = inbox.table(_COLOURED_EDGES)
        graph, of_sources = _Graph.of(edges), np.array([numbers(edges[name]) for name in _BOTH])
        is_inside = (graph.read_colours(inbox, salt)[:, graph.dst] == of_sources).all(axis=0)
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

    def read_colours(self, inbox: Inbox, salt: int) -> np.ndarray:
        """Two rows, forward and backward. A vertex's own colour is a hash, which each round draws anew."""
        own = mix_bits(mix_bits(numbers(self.vertex).view(np.uint64)) + np.uint64(salt)).view(np.int64)
        return self.lower_colours(np.array([own, own]), inbox.table(_COLOURS))

    def lower_colours(self, colours: np.ndarray, told: pa.Table) -> np.ndarray:
        """Overwrites each of the `colours` that some row has a lower one for, and gives them."""
        told = told.append_column("at", pc.index_in(told["vertex"], self.vertex)).drop_null()
        for row, name in zip(colours, _BOTH, strict=True):
            np.minimum.at(row, numbers(told["at"]), numbers(told[name]))
        return colours


def _pass_on_colours(salt: int, is_first: bool, here: int, inbox: Inbox) -> Iterator[Message]:
    """Takes the lowered colours as far as the partition's own edges go."""
    graph = _Graph.of(inbox.table(_EDGES))
    before = graph.read_colours(inbox, salt)
    colours = graph.lower_colours(before.copy(), inbox.table(_LOWERED))
    for colour, earlier, ends in zip(colours, before, [(graph.src, graph.dst), (graph.dst, graph.src)], strict=True):
        seeds, stack = np.flatnonzero((colour != earlier) | is_first), np.empty(len(colour), np.int32)
        pass_on_least(*neighbour_lists(len(colour), *ends, False), seeds[np.argsort(colour[seeds])], colour, stack)
    rows, is_own = pa.table([graph.vertex, *colours], _COLOURS.schema.names), graph.partition == here
    is_news = (colours != before).any(axis=0) & ~is_own
    yield _COLOURS.to(here, rows.filter(is_own))
    yield _LOWERED.to(graph.partition[is_news], rows.filter(is_news))


def _send_to_targets(salt: int, here: int, inbox: Inbox) -> Iterator[Message]:
    graph = _Graph.of(edges := _own_edges(here, inbox))
    colours = graph.read_colours(inbox, salt)[:, graph.src]
    yield _COLOURED_EDGES.to(graph.partition[graph.dst], pa.table([*edges.columns, *colours], [*_ENDS, *_BOTH]))


def _send_to_one_task(here: int, inbox: Inbox) -> Iterator[Message]:
    yield _EDGES.to(0, _own_edges(here, inbox))


def _own_edges(here: int, inbox: Inbox) -> pa.Table:
    return inbox.table(_EDGES).filter(pc.field("src_partition") == here)
