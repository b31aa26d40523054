"""Step 2 at the sites: each partition refines to its own fixed point, and sends the removals across cut edges."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np
import pyarrow as pa

from strongsim.arrays import distinct
from strongsim.engines.spark.runtime.exchange import Messages, Spread
from strongsim.engines.spark.runtime.messages import DRIVER, Inbox, Message, MessageType
from strongsim.engines.spark.sites import component_mover
from strongsim.engines.spark.sites.candidates import Candidates
from strongsim.engines.spark.sites.coordinator import Coordinator
from strongsim.engines.spark.sites.partition_state import (
    CANDIDATES,
    CHANGED,
    ENTRIES,
    LINKS,
    NODES,
    REMOVALS,
    MatchPartition,
)
from strongsim.filter.relation import count_roles
from strongsim.kernels.match_graph import Links, Rules, assemble
from strongsim.kernels.sorting import positions
from strongsim.planner.pattern_plan import Plan

_ROLE_COUNTS = MessageType.of("role counts", role="i4", nodes="i8")
_ROWS_LEFT = MessageType.of("rows left", rows="f8")

# Removals that go on for this many supersteps beyond the pattern's depth are running along chains, a node at a time.
_PATIENCE = 8
_FEW_REMOVALS = 0.05  # of the nodes; a superstep that would spare the tasks less costs more than it saves


class SiteFilter:
    """The candidates at the sites, as far as they have been refined."""

    def __init__(self, coordinator: Coordinator, found: Candidates, candidates: Messages) -> None:
        """`candidates` are the partitions' nodes and links, as `filter_in_partitions` plans them."""
        self._coordinator, self._found, self._record = coordinator, found, coordinator.record
        self.plan, self._record.rounds = found.plan, 0
        self._depth = min(found.plan.pattern.diameter, len(found.plan.minimal.nodes))
        self._assemble(candidates)

    @cached_property
    def state(self) -> Messages:
        """The partitions of M, persisted for the later steps. There are none if some role has no node left."""
        if not all(self.role_counts):
            return Messages()
        has_changes = self._sent.rows(CHANGED, REMOVALS)
        return self._coordinator.persist(self.refined) if has_changes else self._assembled_state()

    @property
    def refined(self) -> Messages:
        """The partitions of M as planned messages, for a step that reads them once."""
        state = (self._persisted or self._assembled) + self._sent.only(CHANGED, REMOVALS)
        compact = partial(_compact, self._found.plan.rules)
        return self._coordinator.superstep("filter", compact, state) if all(self.role_counts) else Messages()

    @property
    def rows(self) -> int:
        """The nodes and links that are left."""
        return int(self._sent.to_driver.arrays(_ROWS_LEFT)[0].sum()) if all(self.role_counts) else 0

    @property
    def role_counts(self) -> list[int]:
        """The candidates of each role. If one role has none, all get 0, since the relation is then empty."""
        counts = _by_role(self._sent.to_driver, self._found.plan)
        return counts if all(counts) else [0] * len(counts)

    def refine_while_useful(self, until: Callable[[int], bool] | None = None) -> None:
        """Leaves at least M. That is enough for strong simulation, since whoever gets a halo refines it again.

        It also stops once `until` holds for the number of rows that are left.
        """
        while self._removals and self._record.rounds < self._depth + _PATIENCE:
            if until and until(self.rows):
                break
            if self._record.rounds >= self._depth and self._removals <= _FEW_REMOVALS * self._node_count:
                break
            self._refine()

    def refine_fully(self) -> None:
        """Leaves exactly M."""
        self._refine_until(self._depth + _PATIENCE)

    def remove(self, removals: Messages) -> None:
        """Takes roles from the partitions' own nodes, and then leaves exactly the largest relation within the rest."""
        self._refine(removals)
        self._refine_until(self._record.rounds + self._depth + _PATIENCE)

    def _refine_until(self, rounds: int) -> None:
        """What is left after so many supersteps is done by moving components together."""
        while self._removals and self._record.rounds < rounds:
            self._refine()
        if self._removals:
            mover = component_mover.Mover(self._coordinator, self._found.plan.rules)
            while self._removals:
                self._assemble(
                    mover.closer(self._assembled + self._sent.only(CHANGED, REMOVALS), self.rows), mover.spread
                )
            self._assemble(mover.back(self._assembled))

    @property
    def _removals(self) -> int:
        return self._sent.rows(REMOVALS) if all(self.role_counts) else 0

    def _assemble(self, candidates: Messages, spread: Spread | None = None) -> None:
        handle = partial(_assemble, self._found)
        self._sent = self._coordinator.run(self._coordinator.superstep("filter", handle, candidates, spread=spread))
        self._assembled, self._node_count = self._sent.only(NODES, ENTRIES), self._sent.rows(NODES)
        self._persisted = Messages()
        self._record.rounds += 1

    def _assembled_state(self) -> Messages:
        self._persisted = self._persisted or self._coordinator.persist(self._assembled)
        return self._persisted

    def _refine(self, *further: Messages) -> None:
        """Removals ripple as far as the pattern is deep in any case, so those supersteps are one plan."""
        changes, count = sum(further, self._sent.only(CHANGED, REMOVALS)), max(1, self._depth + 1 - self._record.rounds)
        for left in reversed(range(count)):
            handle = partial(_refine, self._found.plan, not left)
            changes = self._coordinator.superstep("filter", handle, self._assembled_state(), changes)
        self._sent = self._coordinator.run(changes)
        self._record.rounds += count


def count_candidates(coordinator: Coordinator, found: Candidates) -> list[int]:
    """For each role, before any edge is looked at."""

    def count(_: int, nodes: pa.Table) -> Iterator[Message]:
        yield _role_counts(found.roles(nodes), found.plan)

    return _by_role(coordinator.collect(coordinator.scan("filter", found.nodes(), count)), found.plan)


def _role_counts(roles: np.ndarray, plan: Plan) -> Message:
    return _ROLE_COUNTS.to(DRIVER, role=np.arange(len(plan.label_sets)), nodes=count_roles(roles, plan))


def _by_role(to_driver: Inbox, plan: Plan) -> list[int]:
    role, nodes = to_driver.arrays(_ROLE_COUNTS)
    return np.bincount(role, nodes, len(plan.label_sets)).astype(np.int64).tolist()


def _assemble(found: Candidates, here: int, inbox: Inbox) -> Iterator[Message]:
    """Builds a partition from its candidates and links, and refines it for the first time."""
    (own, *facts), (*columns, src_partition, dst_partition) = inbox.arrays(CANDIDATES), inbox.arrays(LINKS)
    links, removals = Links(*columns), Inbox.of({REMOVALS: inbox.table(REMOVALS)})
    inbox.clear()
    node = distinct(np.concatenate([own, links.src, links.dst]))
    partition, roles = np.full_like(node, here), found.roles_by_label(node)
    partition[positions(node, links.src)], partition[positions(node, links.dst)] = src_partition, dst_partition
    known, origin, at = roles.copy(), partition.copy(), positions(node, own)
    roles[at], known[at], origin[at] = facts
    before = MatchPartition(here, assemble(node, roles, links), partition, origin).after(removals, REMOVALS)
    del links, columns, src_partition, dst_partition

    after = before.refined(found.plan.rules)
    yield _removals(before, known, _roles_among(before, after))
    yield from after.to_itself()
    yield from _counts(after, found.plan)


def _refine(plan: Plan, reports: bool, here: int, inbox: Inbox) -> Iterator[Message]:
    """The assembled partition stays as it is, so only the roles that differ from it are sent on."""
    assembled = MatchPartition.opened(here, inbox)
    before = assembled.after(inbox, CHANGED)
    after = before.after(inbox, REMOVALS).refined(plan.rules)
    roles = _roles_among(before, after)
    yield _removals(before, before.graph.roles, roles)
    changed = roles != assembled.graph.roles
    yield CHANGED.to(here, node=assembled.graph.node[changed], roles=roles[changed])
    if reports:
        yield from _counts(after, plan)


def _compact(rules: Rules, here: int, inbox: Inbox) -> Iterator[Message]:
    return MatchPartition.opened(here, inbox).after(inbox, CHANGED, REMOVALS).refined(rules).to_itself()


def _roles_among(before: MatchPartition, after: MatchPartition) -> np.ndarray:
    """For each node of `before`, the roles that it has in `after`."""
    roles = np.zeros_like(before.graph.roles)
    roles[positions(before.graph.node, after.graph.node)] = after.graph.roles
    return roles


def _removals(part: MatchPartition, known: np.ndarray, roles: np.ndarray) -> Message:
    lost = part.adjacency.own & (roles != known)
    return part.adjacency.to_neighbours(REMOVALS, part.graph.node[lost], roles=roles[lost])


def _counts(part: MatchPartition, plan: Plan) -> Iterator[Message]:
    own = part.adjacency.own
    yield _role_counts(part.graph.roles[own], plan)
    links = np.diff(part.graph.start)[own].sum() / 2  # each has an entry at both its ends
    yield _ROWS_LEFT.to(DRIVER, rows=[np.count_nonzero(own) + links])
