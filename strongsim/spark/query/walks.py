"""The links of a pattern's paths, at the sites. In each superstep a walk goes on by one edge, from where it ends."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from strongsim.kernels.candidates import walks
from strongsim.kernels.match_graph import Links
from strongsim.kernels.sorting import neighbour_lists, positions
from strongsim.matching.arrays import bit_set, distinct, numbers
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


def path_links(coordinator: Coordinator, found: Candidates, path: Edge) -> Messages:
    """Links, each sent to the partitions of both its ends."""
    assert path.kind.hops
    plan, partitioning = found.plan, coordinator.sites.partitioning
    typed = replace(EDGE_ENDS, choices=[found.typed(plan.kinds.index(path.kind))])
    steps = coordinator.persist(coordinator.scan("filter", typed, partial(_steps, path, partitioning)))
    walking = coordinator.scan("filter", found.nodes(), partial(_empty_walks, found, path))
    seen, links, link_count = Messages(), Messages(), 0
    for hops in range(path.kind.hops[1] + 1):
        sent = coordinator.run(
            coordinator.superstep("filter", partial(_walk_on, found, path, hops), steps, walking, seen)
        )
        seen, links, link_count = seen + sent.only(_SEEN), links + sent.only(LINKS), link_count + sent.rows(LINKS)
        plan.check_pairs(max(link_count // 2, sent.rows(_WALKS) // partitioning.count), path)
        if not (walking := sent.only(_WALKS)):
            break
    return links


def _steps(path: Edge, partitioning: Partitioning, here: int, rows: pa.Table) -> Iterator[Message]:
    src, dst, there = edge_ends(partitioning, rows)
    yield _STEPS.to(here, near=src, far=dst, far_partition=there)
    if path.kind.either:
        yield _STEPS.to(there, near=dst, far=src, far_partition=np.full_like(src, here))


def _empty_walks(found: Candidates, path: Edge, here: int, rows: pa.Table) -> Iterator[Message]:
    node = numbers(rows["node"])[_plays(found.roles(rows), path.src)]
    yield _WALKS.to(here, source=node, source_partition=np.full_like(node, here), end=node)


def _walk_on(found: Candidates, path: Edge, hops: int, here: int, inbox: Inbox) -> Iterator[Message]:
    """A walk that is long enough goes on only from a node that is new to its source."""
    assert path.kind.hops
    low, high = path.kind.hops
    source, source_partition, end = inbox.arrays(_WALKS)
    found.plan.check_pairs(len(source), path)
    pairs, rows = np.unique(source.astype(np.int64) << 32 | end, return_index=True)
    if hops >= low:
        is_new = ~np.isin(pairs, inbox.arrays(_SEEN)[0], assume_unique=True)
        rows = rows[is_new]
        yield _SEEN.to(here, pair=pairs[is_new])
        ended = rows[_plays(found.roles_by_label(end[rows]), path.dst)]
        alike = (2 * found.plan.kinds.index(path.kind), hops, NO_TYPE, here)
        *rest, end_partition = (np.full(len(ended), value, np.int32) for value in alike)
        yield from links_to_both_ends(Links(source[ended], end[ended], *rest), source_partition[ended], end_partition)
    if hops < high and len(rows):
        longer, reached, there = _extended(found, path, hops + 1 == high, source[rows], end[rows], inbox)
        yield _WALKS.to(
            there, source=source[rows[longer]], source_partition=source_partition[rows[longer]], end=reached
        )


def _extended(
    found: Candidates, path: Edge, is_last: bool, source: np.ndarray, end: np.ndarray, inbox: Inbox
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Extends each walk by one edge. Gives each distinct pair's source as a row, its end, and its partition."""
    near, far, there = inbox.arrays(_STEPS)
    node, (sources, first, which) = distinct(np.concatenate([end, near, far])), np.unique(source, True, True)
    far, partition = positions(node, far), np.zeros_like(node)
    partition[far] = there
    # With a further node for each source, which leads to its walks' ends, the pairs are the walks of two edges.
    tails = np.append(positions(node, near), len(node) + which).astype(np.int32)
    lists = neighbour_lists(len(node) + len(sources), tails, np.append(far, positions(node, end)), False)
    is_source = np.arange(len(node) + len(sources)) >= len(node)
    is_target = _plays(found.roles_by_label(node), path.dst) if is_last else np.ones(len(node), bool)
    pairs = walks(*lists, bit_set(is_source), bit_set(is_target), 2, 2, found.plan.interim_rows)
    found.plan.check_pairs(len(pairs), path)
    return first[pairs[:, 0] - len(node)], node[pairs[:, 1]], partition[pairs[:, 1]]


def _plays(roles: np.ndarray, role: int) -> np.ndarray:
    return (roles >> role) & 1 != 0
