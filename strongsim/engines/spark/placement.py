"""Where a query runs. `choose_placement` decides from estimates, and `run_placed` moves on if one proves too low."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import TypeVar

from strongsim.engines.spark.runtime.exchange import Messages
from strongsim.engines.spark.runtime.failures import OUT_OF_MEMORY, find_size_failure
from strongsim.engines.spark.runtime.memory import FEWEST_ROWS
from strongsim.engines.spark.sites.candidates import Candidates
from strongsim.engines.spark.sites.coordinator import Coordinator, Sent
from strongsim.engines.spark.sites.filter_start import filter_in_one_task, filter_in_partitions
from strongsim.engines.spark.sites.halos import SideInput
from strongsim.engines.spark.sites.replica import all_candidates
from strongsim.engines.spark.sites.site_filter import SiteFilter
from strongsim.errors import TooLargeError
from strongsim.store.scan import estimate_rows

_Answer = TypeVar("_Answer")


class Placement(IntEnum):
    """From the cheapest to the one that holds the most."""

    DRIVER = 0  # the driver gathers the candidates, and filters them
    REPLICATED = 1  # each task gets all the candidates, and does a share of the work
    PARTITIONED = 2  # each task gets only the balls of its own centers, from the sites


@dataclass
class Workload:
    """The part of the graph that one query needs."""

    coordinator: Coordinator
    candidates: Candidates
    side_inputs: Sequence[SideInput] = ()  # what a replica needs beside the candidates
    source_stride: int = 1  # for a sample, paths start only at the nodes whose numbers this divides
    needs_lengths: bool = False  # of its paths' walks
    site_filter: SiteFilter | None = None  # once it has started

    @property
    def replica(self) -> list[SideInput]:
        """All that one process needs to answer the query."""
        return [*all_candidates(self.candidates), *self.side_inputs]

    @property
    def replica_rows(self) -> int:
        """The most that it may have, by the catalog."""
        store, scans = self.coordinator.sites.stored.store, [each.scan for each in self.side_inputs]
        beside = (min(estimate_rows(scan, store.catalog), store.row_counts[scan.table]) for scan in scans)
        return self.candidates.most_rows + sum(beside)

    @property
    def fits_one_task(self) -> bool:
        return self.replica_rows <= self.coordinator.sites.work.task_limit

    @property
    def is_walked_by_search(self) -> bool:
        """Whether it has paths that `find` would rather walk from the nodes that it binds than list in pairs."""
        return bool(self.candidates.paths) and self.candidates.plan.is_for_find

    @property
    def needs_one_filter(self) -> bool:
        """Supersteps compare no edges, and so leave more than M. Only strong simulation makes up for that."""
        return bool((plan := self.candidates.plan).pattern.compared_edges) and plan.options.model != "strong"

    @property
    def most_replicas(self) -> int:
        """One for each core, unless they share a machine whose memory holds fewer."""
        work = self.coordinator.sites.work
        return max(1, int(min(work.parallelism, work.memory.rows_in_all / max(self.replica_rows, 1))))

    def broadcast(self) -> Sent:
        """Reads the replica, as messages for every task."""
        scans = (self.coordinator.scan("ship", each.scan, each.to_one_task) for each in self.replica)
        with self.coordinator.record.step("ship"):
            return self.coordinator.broadcast(sum(scans, Messages()))

    def filter_at_sites(self, in_one_task: bool = False) -> SiteFilter:
        """Starts that filter, unless it has begun.

        A walk may cross a cut at each edge, and so take a superstep for each. So one task takes paths that fit it.
        """
        found, limit = self.candidates, self.coordinator.sites.work.task_limit
        in_one_task |= bool(found.paths) and found.most_rows <= limit and not self.is_walked_by_search
        in_one_task |= self.needs_one_filter and found.most_rows <= limit
        self.site_filter = self.site_filter or (
            filter_in_one_task(self.coordinator, found)
            if in_one_task
            else filter_in_partitions(self.coordinator, found, self.source_stride, self.needs_lengths)
        )
        return self.site_filter


def choose_placement(load: Workload, among: Collection[Placement]) -> tuple[Placement, str]:
    """The cheapest of some placements that holds the workload, and the reason.

    Where the catalog's estimate is too high for one process, the filter starts at the sites and gives a closer one.
    """
    work, tries_driver = load.coordinator.sites.work, Placement.DRIVER in among
    gather_limit, task_limit = f"--gather-limit {work.gather_limit:,}", f"--task-limit {work.task_limit:,}"
    # The driver fetches side inputs only for what its filter leaves, but a walk may need those of any node.
    rows = load.replica_rows if load.is_walked_by_search else load.candidates.most_rows
    if tries_driver and work.gathers(rows) and (load.fits_one_task or not load.is_walked_by_search):
        return Placement.DRIVER, f"the query reads at most {rows:,} rows, within {gather_limit}"
    if Placement.REPLICATED in among and load.fits_one_task and (work.gather_limit or load.is_walked_by_search):
        return Placement.REPLICATED, f"a copy for each task has at most {load.replica_rows:,} rows, within {task_limit}"
    with load.coordinator.record.step("filter"):
        (filtered := load.filter_at_sites()).refine_while_useful(until=work.gathers if tries_driver else None)
    left = f"the filter leaves {filtered.rows:,} rows"
    if tries_driver and work.gathers(filtered.rows):
        return Placement.DRIVER, f"{left}, within {gather_limit}"
    return Placement.PARTITIONED, left + f", beyond {gather_limit}" * tries_driver


def run_placed(load: Workload, ways: Mapping[Placement, Callable[[Workload], _Answer]]) -> _Answer:
    """Runs the way for the chosen placement, and the next one whenever that proves too small."""
    coordinator, record = load.coordinator, load.coordinator.record
    placement, reason = choose_placement(load, ways)
    while True:
        record.placement, record.placement_reason = placement.name.lower(), reason
        record.route = "gathered" if placement == Placement.DRIVER else "sites"
        try:
            return ways[placement](load)
        except TooLargeError as excess:
            if placement == Placement.PARTITIONED:
                raise
            reason = f"{excess} proved too large for {'the driver' if placement == Placement.DRIVER else 'a broadcast'}"
        except Exception as failure:
            if placement != Placement.REPLICATED or not (cause := find_size_failure(failure)):
                raise
            reason = f"{cause} proved too large for a task"
            if cause == OUT_OF_MEMORY:  # then halos of that size would not fit either
                coordinator.sites = coordinator.sites.with_lower_limit(max(load.replica_rows // 2, FEWEST_ROWS))
        placement, _ = choose_placement(load, [each for each in ways if each > placement])
