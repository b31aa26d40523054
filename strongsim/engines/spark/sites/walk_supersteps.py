"""The links of a pattern's paths at the sites, where the edges that they may take are too many for one task.

In each superstep a partition takes every walk as far as its own edges go, and sends it on from there. So a walk may
arrive before a shorter one that crosses more cuts, and the shorter one then goes on again.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql.types import StructType

from strongsim.arrays import distinct, numbers
from strongsim.engines.spark.runtime.exchange import Messages
from strongsim.engines.spark.runtime.frames import Batches
from strongsim.engines.spark.runtime.messages import Inbox, Message, MessageType
from strongsim.engines.spark.sites.candidates import Candidates
from strongsim.engines.spark.sites.coordinator import Coordinator
from strongsim.engines.spark.sites.partition_map import Partitioning
from strongsim.engines.spark.sites.partition_state import LINKS, REMOVALS, MatchPartition, edge_ends, links_to_both_ends
from strongsim.errors import InputError, printable
from strongsim.filter.paths import PartitionWalker, path_links, too_many_pairs
from strongsim.kernels.sorting import order_by, positions
from strongsim.language import Edge
from strongsim.planner.pattern_plan import role_mask

MOST_SUPERSTEPS = 64  # for one path; a bounded one needs no more

_MOVES = MessageType.of("path moves", move="i4", near="i4", far="i4", far_partition="i4")
_WALK = {"source": "i4", "source_partition": "i4", "end": "i4", "states": "i8", "hops": "i4"}
_WALKS = MessageType.of("walks", **_WALK)  # that are to go on from their ends
_WALKED = MessageType.of("walked", **_WALK)  # that have gone on, which their ends' partitions keep


def walk_to_links(
    coordinator: Coordinator, found: Candidates, path: Edge, role_counts: list[int], source_stride: int
) -> Messages:
    """Links, each sent to the partitions of both its ends. Walks start at the end that has fewer candidates."""
    walker = _Walker(found, path, role_counts[path.dst] < role_counts[path.src], source_stride)
    sent = coordinator.run(coordinator.superstep("filter", walker.links, _walk_from_candidates(coordinator, walker)))
    walker.check_size(sent.rows(LINKS) // 2)
    return sent.only(LINKS)


def reached_nodes(
    coordinator: Coordinator, found: Candidates, path: Edge, backwards: bool, is_alone: bool
) -> DataFrame:
    """The nodes with the labels of a path's one end that any candidate of its other end reaches, by one search."""
    walked = _walk_from_candidates(
        coordinator, walker := _Walker(found, path, backwards, as_one=True, is_alone=is_alone)
    )

    def nodes(_: int, inbox: Inbox) -> Batches:
        yield pa.record_batch({"node": distinct(inbox.arrays(_WALKED)[2][walker.accepted_rows(inbox)])})

    if not walked:
        return coordinator.sites.work.spark.range(0).selectExpr("int(id) AS node")
    frame = coordinator.exchange.frame(nodes, walked, coordinator.spread(), StructType().add("node", "integer"))
    return coordinator.sites.work.keep(frame)  # now, since the walks' files go with the last reference to them


class PathSweep:
    """Walks one way along an unbounded path, from all nodes that still play the role at one end.

    It lists no pairs: a node is passed by as many sources as the path's count asks, or by one.
    """

    def __init__(self, coordinator: Coordinator, found: Candidates, path: Edge, backwards: bool) -> None:
        self._coordinator, least = coordinator, max(path.least[not backwards], 1)
        self._walker = _Walker(found, path, backwards, as_one=least == 1, most_sources=least)
        self._moves, self.role = _persist_moves(coordinator, self._walker), self._walker.near_role

    def find_removals(self, partitions: Messages) -> Messages | None:
        """Plans REMOVALS for the nodes at the other end that too few reach. None if walks cross too many cuts."""
        superstep = partial(self._coordinator.superstep, "filter")
        walked = _run_walks(self._coordinator, self._walker, self._moves, superstep(self._walker.from_role, partitions))
        return None if walked is None else superstep(self._walker.removals, partitions, walked)


def _persist_moves(coordinator: Coordinator, walker: "_Walker") -> Messages:
    scan = walker.found.path_edges("dst_fragment", kinds=[walker.path.kind])
    return coordinator.persist(coordinator.scan("filter", scan, partial(walker.moves, coordinator.sites.partitioning)))


def _walk_from_candidates(coordinator: Coordinator, walker: "_Walker") -> Messages:
    moves, found = _persist_moves(coordinator, walker), walker.found
    walked = _run_walks(coordinator, walker, moves, coordinator.scan("filter", found.nodes(), walker.from_candidates))
    if walked is None:
        raise InputError(
            f"The walks of {printable(found.plan.written(walker.path))} cross between partitions more than "
            f"{MOST_SUPERSTEPS} times. Ways out: an upper bound, a --task-limit that holds all edges of the path's "
            "types, or an import with --partitioner metis or range, which keeps chains together."
        )
    return walked


def _run_walks(coordinator: Coordinator, walker: "_Walker", moves: Messages, walking: Messages) -> Messages | None:
    """All walks, at the partitions of their ends, unless they need more than MOST_SUPERSTEPS."""
    walked, rows = Messages(), 0
    for _ in range(MOST_SUPERSTEPS):
        sent = coordinator.run(coordinator.superstep("filter", walker.walk_on, moves, walking, walked))
        walked, rows = walked + sent.only(_WALKED), rows + sent.rows(_WALKED)
        walker.check_size((rows + sent.rows(_WALKS)) // coordinator.sites.partitioning.count)
        if not (walking := sent.only(_WALKS)):
            return walked
    return None


@dataclass(frozen=True)
class _Walker:
    """The handlers for one path."""

    found: Candidates
    path: Edge
    backwards: bool
    source_stride: int = 1  # walks start at the nodes whose numbers this divides
    as_one: bool = False  # all walks count as from one source, so that a node is reached once in each state
    is_alone: bool = False  # the first partition gets all edges, so that no walk crosses a cut
    most_sources: int = 0  # unless it is 0, so many that reach a node in a state are enough, and hops do not matter

    @property
    def near_role(self) -> int:
        return self.path.dst if self.backwards else self.path.src

    @property
    def far_role(self) -> int:
        return self.path.src if self.backwards else self.path.dst

    @cached_property
    def _search(self) -> PartitionWalker:
        return PartitionWalker(self.path.kind.walk, self.found.plan, self.backwards)

    def moves(self, partitioning: Partitioning, here: int, rows: pa.Table) -> Iterator[Message]:
        (src, dst, there), meets = edge_ends(partitioning, rows), self.found.plan.edges_of_kind(self.path.kind, rows)
        here, there = (0, np.zeros_like(there)) if self.is_alone else (here, there)
        for number, own, is_against in self._search.find_moves(numbers(rows["type"]), meets):
            move, home = np.full(len(own), number), np.full(len(own), here)
            if is_against:
                yield _MOVES.to(there[own], move=move, near=dst[own], far=src[own], far_partition=home)
            else:
                yield _MOVES.to(here, move=move, near=src[own], far=dst[own], far_partition=there[own])

    def from_candidates(self, here: int, rows: pa.Table) -> Iterator[Message]:
        node = numbers(rows["node"])[self.found.roles(rows) >> self.near_role & 1 != 0]
        yield self._empty_walks(here, node[node % self.source_stride == 0])

    def from_role(self, here: int, inbox: Inbox) -> Iterator[Message]:
        yield self._empty_walks(here, MatchPartition.opened(here, inbox).own_nodes_in(self.near_role))

    def _empty_walks(self, here: int, node: np.ndarray) -> Message:
        here, source, hops = 0 if self.is_alone else here, node * (not self.as_one), np.zeros_like(node)
        states, home = np.full(len(node), self._search.initial_states), np.full_like(node, here)
        return _WALKS.to(here, source=source, source_partition=home, end=node, states=states, hops=hops)

    def walk_on(self, here: int, inbox: Inbox) -> Iterator[Message]:
        if _WALKS not in inbox:
            return
        new, (move, near, far, there) = inbox.arrays(_WALKS), inbox.arrays(_MOVES)
        sources, first = np.unique(new[0], return_index=True)
        walked = inbox.arrays(_WALKED)
        is_of_use = positions(sources, walked[0]) >= 0
        source, _, end, states, hops = (np.append(old[is_of_use], own) for old, own in zip(walked, new, strict=True))
        node, count = distinct(np.concatenate([end, near, far])), 0
        partition, (near, far, end) = np.full_like(node, here), (positions(node, each) for each in (near, far, end))
        partition[far] = there
        vacancies = None
        if self.most_sources > 1:
            at = positions(node, walked[2])
            vacancies = self._search.count_vacancies(len(node), self.most_sources, at[at >= 0], walked[3][at >= 0])
        moves, seeds = (move, near, far), (source, end, states, hops * (not self.most_sources))
        for longer in self._search.extend(len(node), moves, seeds, is_of_use.sum(), vacancies):
            source, at, states, hops = longer
            self.check_size(count := count + len(at))
            home = new[1][first][np.searchsorted(sources, source)]
            walks = {"source": source, "source_partition": home, "end": node[at]}
            table, leaves = pa.table(walks | {"states": states, "hops": hops}), partition[at] != here
            yield _WALKED.to(here, table.filter(~leaves))
            yield _WALKS.to(partition[at][leaves], table.filter(leaves))

    def accepted_rows(self, inbox: Inbox) -> np.ndarray:
        """The rows of the walks that the automaton accepts, and whose ends have the labels that they must."""
        _, _, end, states, _ = inbox.arrays(_WALKED)
        may_end = self.found.roles_by_label(end) >> self.far_role & 1 != 0
        return np.flatnonzero(may_end & self._search.accepts(states))

    def links(self, here: int, inbox: Inbox) -> Iterator[Message]:
        (source, partition, end, _, hops), rows = inbox.arrays(_WALKED), self.accepted_rows(inbox)
        rows = rows[source[rows] == end[rows]] if self.found.plan.is_cycle(self.path) else rows
        rows = rows[order_by(hops[rows])]
        rows = rows[np.unique(source[rows].astype(np.int64) << 32 | end[rows], return_index=True)[1]]
        ends = [(source[rows], partition[rows]), (end[rows], np.full(len(rows), here, np.int32))]
        (src, src_partition), (dst, dst_partition) = reversed(ends) if self.backwards else ends
        links = path_links(self.path, src, dst, hops[rows], self.found.plan)
        return links_to_both_ends(links, src_partition, dst_partition)

    def removals(self, here: int, inbox: Inbox) -> Iterator[Message]:
        (source, _, end, _, _), rows = inbox.arrays(_WALKED), self.accepted_rows(inbox)
        ends, sources = np.unique(np.unique(end[rows].astype(np.int64) << 32 | source[rows]) >> 32, return_counts=True)
        node = MatchPartition.opened(here, inbox).own_nodes_in(self.far_role)
        node = node[positions(ends[sources >= self.most_sources].astype(np.int32), node) < 0]
        yield REMOVALS.to(here, node=node, roles=np.full(len(node), ~role_mask([self.far_role])))

    def check_size(self, pairs: int) -> None:
        if pairs > self.found.plan.interim_rows and not self.as_one:
            raise too_many_pairs(self.path, self.found.plan)
