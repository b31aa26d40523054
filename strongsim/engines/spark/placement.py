"""Where a query runs. `choose_placement` decides from estimates, and `run_placed` moves on if one proves too low."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import TypeVar

from strongsim.engines.spark.sites.candidates import Candidates
from strongsim.engines.spark.sites.coordinator import Coordinator
from strongsim.engines.spark.sites.site_filter import SiteFilter, filter_in_one_task, filter_in_partitions
from strongsim.errors import TooLargeError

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
    stored_rows: int  # the most that one process would read, by the catalog
    source_stride: int = 1  # for a sample, paths start only at the nodes whose numbers this divides

    @classmethod
    def of(cls, coordinator: Coordinator, candidates: Candidates) -> "Workload":
        return cls(coordinator, candidates, candidates.most_rows + candidates.most_path_edges)

    @property
    def fits_one_task(self) -> bool:
        return self.stored_rows <= self.coordinator.sites.task_limit

    @property
    def is_walked_by_search(self) -> bool:
        """Whether it has paths that `find` would rather walk from the nodes that it binds than list in pairs."""
        return bool(self.candidates.paths) and self.candidates.plan.is_for_find

    @cached_property
    def site_filter(self) -> SiteFilter:
        """The filter at the sites, which starts when it is first asked for.

        A walk may cross a cut at each edge, and so take a superstep for each. So one task takes paths that fit it.
        """
        if self.candidates.paths and self.fits_one_task and not self.is_walked_by_search:
            return filter_in_one_task(self.coordinator, self.candidates)
        return filter_in_partitions(self.coordinator, self.candidates, self.source_stride)

    @property
    def is_at_sites(self) -> bool:
        return "site_filter" in vars(self)


def choose_placement(load: Workload, first: int = Placement.DRIVER) -> tuple[Placement, str]:
    """The cheapest placement from `first` on that holds the workload, and the reason.

    Where the catalog's estimate is too high for one process, the filter starts at the sites and gives a closer one.
    """
    sites, stored = load.coordinator.sites, f"the query reads at most {load.stored_rows:,} rows"
    gather_limit, tries_driver = f"--gather-limit {sites.work.gather_limit:,}", first == Placement.DRIVER
    is_replicable = load.is_walked_by_search and load.fits_one_task
    if tries_driver and sites.work.gathers(load.stored_rows) and (is_replicable or not load.is_walked_by_search):
        return Placement.DRIVER, f"{stored}, within {gather_limit}"
    if first <= Placement.REPLICATED and is_replicable:
        return Placement.REPLICATED, f"{stored} with the edges of its paths, within --task-limit {sites.task_limit:,}"
    with load.coordinator.record.step("filter"):
        load.site_filter.refine_while_useful(until=sites.work.gathers if tries_driver else None)
    left = f"the filter leaves {load.site_filter.rows:,} rows"
    if tries_driver and sites.work.gathers(load.site_filter.rows):
        return Placement.DRIVER, f"{left}, within {gather_limit}"
    return Placement.PARTITIONED, left + f", beyond {gather_limit}" * tries_driver


def run_placed(load: Workload, ways: Mapping[Placement, Callable[[Workload], _Answer]]) -> _Answer:
    """Runs the way for the chosen placement, and the next one whenever that raises TooLargeError."""
    record, (placement, reason) = load.coordinator.record, choose_placement(load)
    while True:
        record.placement, record.placement_reason = placement.name.lower(), reason
        record.route = "gathered" if placement == Placement.DRIVER else "sites"
        try:
            return ways[placement](load)
        except TooLargeError as excess:
            if placement == Placement.PARTITIONED:
                raise
            reason = f"{excess} proved too large for the {record.placement}"
        placement, _ = choose_placement(load, first=placement + 1)
