"""The links of a pattern's paths, at the sites. In each superstep a walk goes on by one edge, from where it ends."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa

from strongsim.kernels.match_graph import Links
from strongsim.kernels.sorting import neighbour_lists, positions
from strongsim.kernels.walking import Neighbours
from strongsim.matching.arrays import bit_set, distinct, numbers
from strongsim.matching.paths import reached
from strongsim.pattern import Edge
from strongsim.spark.query.candidates import Candidates
from strongsim.spark.query.coordinator import Coordinator
from strongsim.spark.query.partition_state import EDGE_ENDS, LINKS, edge_ends, links_to_both_ends
from strongsim.spark.query.partitioning import Partitioning
from strongsim.spark.runtime.exchange import Messages
from strongsim.spark.runtime.messages import Inbox, Message, MessageType
from strongsim.store.catalog import NO_TYPE

_STEPS = MessageType.of("steps", near="i4", far="i4", far_partition="i4")  # the edges that a walk may take
_WALKS = MessageType.of("walks", source="i4", source_partition="i4", end="i4")
_SEEN = MessageType.of("seen", pair="i8")  # a source and an end that a long enough walk has joined


def path_links(coordinator: Coordinator, found: Candidates, path: Edge, role_counts: list[int], every: int) -> Messages:
    """Links, each sent to the partitions of both its ends. Walks start at the end that has fewer candidates."""
    walker = _Walker(found, path, role_counts[path.dst] < role_counts[path.src], every)
    partitioning = coordinator.sites.partitioning
    typed = replace(EDGE_ENDS, choices=[found.typed(found.plan.kinds.index(path.kind))])
    steps = coordinator.persist(coordinator.scan("filter", typed, partial(walker.steps, partitioning)))
    walking = coordinator.scan("filter", found.nodes(), walker.empty_walks)
    seen, links, link_count = Messages(), Messages(), 0
    for hops in range(path.kind.length + 1):
        sent = coordinator.run(coordinator.superstep("filter", partial(walker.walk_on, hops), steps, walking, seen))
        seen, links, link_count = seen + sent.only(_SEEN), links + sent.only(LINKS), link_count + sent.rows(LINKS)
        walker.check_size(max(link_count // 2, sent.rows(_WALKS) // partitioning.count))
        if not (walking := sent.only(_WALKS)):
            break
    return links


@dataclass(frozen=True)
class _Walker:
    """The handlers for one path."""

    found: Candidates
    path: Edge
    backwards: bool
    every: int  # walks start at the nodes whose numbers this divides

    def steps(self, partitioning: Partitioning, here: int, rows: pa.Table) -> Iterator[Message]:
        src, dst, there = edge_ends(partitioning, rows)
        if self.path.kind.either or not self.backwards:
            yield _STEPS.to(here, near=src, far=dst, far_partition=there)
        if self.path.kind.either or self.backwards:
            yield _STEPS.to(there, near=dst, far=src, far_partition=np.full_like(src, here))

    def empty_walks(self, here: int, rows: pa.Table) -> Iterator[Message]:
        role = self.path.dst if self.backwards else self.path.src
        node = numbers(rows["node"])[self.found.roles(rows) >> role & 1 != 0]
        node = node[node % self.every == 0]
        yield _WALKS.to(here, source=node, source_partition=np.full_like(node, here), end=node)

    def walk_on(self, hops: int, here: int, inbox: Inbox) -> Iterator[Message]:
        """A walk that is long enough goes on only from a node that is new to its source."""
        assert self.path.kind.hops
        low, high = self.path.kind.hops
        source, partition, end = inbox.arrays(_WALKS)
        self.check_size(len(source))
        pairs, rows = np.unique(source.astype(np.int64) << 32 | end, return_index=True)
        if hops >= low:
            is_new = ~np.isin(pairs, inbox.arrays(_SEEN)[0], assume_unique=True)
            rows = rows[is_new]
            yield _SEEN.to(here, pair=pairs[is_new])
            ended = rows[self._may_end(end[rows])]
            alike = (2 * self.found.plan.kinds.index(self.path.kind), hops, NO_TYPE, here)
            relation, length, no_type, own = (np.full(len(ended), value, np.int32) for value in alike)
            ends = [(source[ended], partition[ended]), (end[ended], own)]
            (src, src_partition), (dst, dst_partition) = reversed(ends) if self.backwards else ends
            yield from links_to_both_ends(Links(src, dst, relation, length, no_type), src_partition, dst_partition)
        if hops < high and len(rows):
            longer, end, there = self._extended(hops + 1 == high, source[rows], end[rows], inbox)
            yield _WALKS.to(there, source=source[rows[longer]], source_partition=partition[rows[longer]], end=end)

    def check_size(self, pairs: int) -> None:
        if pairs > self.found.plan.interim_rows:
            raise self.found.plan.too_many_pairs(self.path)

    def _extended(self, is_last: bool, source: np.ndarray, end: np.ndarray, inbox: Inbox) -> tuple[np.ndarray, ...]:
        """Extends each walk by one edge. Gives each distinct pair's source as a row, its end, and its partition."""
        near, far, there = inbox.arrays(_STEPS)
        node, (sources, first, which) = distinct(np.concatenate([end, near, far])), np.unique(source, True, True)
        far, partition = positions(node, far), np.zeros_like(node)
        partition[far] = there
        graph = Neighbours(*neighbour_lists(len(node), positions(node, near), far, False))
        ends = Neighbours(*neighbour_lists(len(sources), which.astype(np.int32), positions(node, end), False))
        targets, parts = bit_set(self._may_end(node) if is_last else np.ones(len(node), bool)), []
        for rows, _ in reached(graph, ends, targets, (1, 1)):
            parts.append(rows)
            self.check_size(sum(map(len, parts)))
        pairs = np.concatenate(parts)
        return first[pairs[:, 0]], node[pairs[:, 1]], partition[pairs[:, 1]]

    def _may_end(self, node: np.ndarray) -> np.ndarray:
        return self.found.roles_by_label(node) >> (self.path.src if self.backwards else self.path.dst) & 1 != 0
