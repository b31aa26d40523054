"""Moves the nodes of M between partitions, where removals run along chains that cross a cut at nearly every node."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pyarrow as pa

from strongsim.engines.spark.runtime.exchange import Messages
from strongsim.engines.spark.runtime.messages import Inbox, Message, MessageType
from strongsim.engines.spark.sites.coordinator import Coordinator
from strongsim.engines.spark.sites.partition_state import (
    CANDIDATES,
    CHANGED,
    REMOVALS,
    MatchPartition,
    links_to_both_ends,
)
from strongsim.kernels.components import components
from strongsim.kernels.hashes import mix_bits
from strongsim.kernels.match_graph import Links, Rules

_MOVES = MessageType.of("moves", node="i4", partition="i4")

_Choice = Callable[[MatchPartition], np.ndarray]  # gives the new partition of each own node


class Mover:
    """Each method takes the assembled partitions with their changes, and plans the candidates and links of new ones."""

    def __init__(self, coordinator: Coordinator, rules: Rules) -> None:
        self._coordinator, self._rules = coordinator, rules
        self.spread = coordinator.spread(2 * coordinator.sites.partitioning.count + 1)

    def closer(self, state: Messages, rows: int) -> Messages:
        """All goes to one partition if it fits. Otherwise a chain ends up in at most two thirds as many pieces."""
        limit = self._coordinator.sites.work.task_limit
        if rows <= limit:
            return self._move(state, lambda part: np.zeros_like(part.partition))
        partitions, seed = min(-(-2 * rows // limit), self.spread.addresses), self._coordinator.record.rounds
        return self._move(state, partial(_meeting_places, partitions, limit // 4, seed))

    def back(self, state: Messages) -> Messages:
        """Each node returns to the partition that the store gives it."""
        return self._move(state, lambda part: part.origin)

    def _move(self, state: Messages, choose: _Choice) -> Messages:
        """The neighbours of a node must hear of its new partition before any link moves."""
        superstep = partial(self._coordinator.superstep, "filter", spread=self.spread)
        return superstep(partial(_move, self._rules), state, superstep(partial(_announce, self._rules, choose), state))


def _open_partition(rules: Rules, here: int, inbox: Inbox) -> MatchPartition:
    return MatchPartition.opened(here, inbox).after(inbox, CHANGED).refined(rules, own_nodes_too=False)


def _announce(rules: Rules, choose: _Choice, here: int, inbox: Inbox) -> Iterator[Message]:
    adjacency = (part := _open_partition(rules, here, inbox)).adjacency
    node, partition = adjacency.node[adjacency.own], choose(part)[adjacency.own]
    yield _MOVES.to(here, node=node, partition=partition)
    yield adjacency.to_neighbours(_MOVES, node, partition=partition)


def _move(rules: Rules, here: int, inbox: Inbox) -> Iterator[Message]:
    part = _open_partition(rules, here, inbox).after(inbox, REMOVALS)
    adjacency, roles, partition = part.adjacency, part.graph.roles, np.full_like(part.partition, -1)
    np.put(partition, *adjacency.find(*inbox.arrays(_MOVES)))
    nodes = pa.table({"node": adjacency.node, "roles": roles, "known_roles": roles, "origin": part.origin})
    yield CANDIDATES.to(partition[adjacency.own], nodes.filter(pa.array(adjacency.own)))

    links, src, dst = part.own_links()
    kept = partition[dst] >= 0  # a target that was not announced has died, or has dropped the link
    links, src, dst = Links(*(column[kept] for column in links)), src[kept], dst[kept]
    yield from links_to_both_ends(links, partition[src], partition[dst])
    near, far = np.append(src, dst), np.append(dst, src)
    near, far = (each[partition[near] != partition[far]] for each in (near, far))
    yield REMOVALS.to(partition[near], node=adjacency.node[far], roles=roles[far])


def _meeting_places(partitions: int, heaviest: int, seed: int, part: MatchPartition) -> np.ndarray:
    """Picks a partition for each component: give the cut links random ranks, and follow the lowest.

    Two components that pick the same link merge. No more than two do, so each stays small enough.
    """
    adjacency, owner = part.adjacency, part.graph.owner()
    is_own, leads_to_own = adjacency.own[owner], adjacency.own[adjacency.neighbour]
    component = components(adjacency.start, np.where(is_own & leads_to_own, adjacency.neighbour, owner)).of
    near, far = owner[is_own & ~leads_to_own], adjacency.neighbour[is_own & ~leads_to_own]
    ends = np.sort([adjacency.node[near], adjacency.node[far]], axis=0).astype(np.uint64)
    ranks = mix_bits(mix_bits(ends[0] << np.uint64(32) | ends[1]) + np.uint64(seed))
    lowest = np.full(len(component), none := np.iinfo(np.uint64).max)
    np.minimum.at(lowest, component[near], ranks)
    moves = (lowest != none) & (np.bincount(component, 1 + np.diff(adjacency.start) / 2, len(component)) <= heaviest)
    return np.where(moves, lowest % np.uint64(partitions), part.here).astype(np.int32)[component]
