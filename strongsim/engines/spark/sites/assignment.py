"""Which site, and which of its tasks, evaluates a center (section 4.3 of the paper).

A center goes to the lowest-numbered site among its own and its neighbours' in M. A site's centers are split over
tasks by the remainders of their numbers.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from strongsim.engines.spark.runtime.exchange import Messages
from strongsim.engines.spark.runtime.messages import DRIVER, Inbox, Message, MessageType
from strongsim.engines.spark.sites.coordinator import Coordinator, Sent, Sites
from strongsim.engines.spark.sites.partition_state import MatchPartition
from strongsim.kernels.match_graph import MatchGraph
from strongsim.kernels.sorting import positions
from strongsim.planner.pattern_plan import Plan
from strongsim.record import Record
from strongsim.simulation.screening import possible_centers

_CENTERS = MessageType.of("centers", node="i4", site="i4")
CENTER_COUNTS = MessageType.of("center counts", site="i4", count="i8")

_FEWEST_CENTERS = 64  # for a task that only fills a core, since each further task's halo repeats some of the others'


class Task(NamedTuple):
    """A share of a site's centers: those whose numbers leave one remainder when divided."""

    site: int
    modulus: int
    remainder: int
    is_trial: bool = False  # its halo is only measured

    def split(self, ways: int) -> list["Task"]:
        remainders = range(self.remainder, ways * self.modulus, self.modulus)
        return [Task(self.site, ways * self.modulus, remainder) for remainder in remainders]


@dataclass(frozen=True)
class Assignment:
    """The centers that are to be evaluated."""

    counts: list[int]  # for each site
    listed: Messages | None = None  # None for all possible centers, which each partition can tell by itself

    @classmethod
    def of_all(cls, coordinator: Coordinator, plan: Plan, match_graph: Messages) -> "Assignment":
        partitioning = coordinator.sites.partitioning

        def count(here: int, inbox: Inbox) -> Iterator[Message]:
            _, site = _all_centers(plan, partitioning.site_of, MatchPartition.opened(here, inbox))
            site, counts = np.unique(site, return_counts=True)
            yield CENTER_COUNTS.to(site % partitioning.count, site=site, count=counts)

        def add_up(_: int, inbox: Inbox) -> Iterator[Message]:
            counts = np.array(add_center_counts(inbox))
            yield CENTER_COUNTS.to(DRIVER, site=np.flatnonzero(counts), count=counts[counts > 0])

        with coordinator.record.step("ship"):
            counted = coordinator.superstep("ship", count, match_graph)
            counts = add_center_counts(coordinator.collect(coordinator.superstep("ship", add_up, counted)))
        record_centers(coordinator.record, counts)
        return cls(counts)

    @classmethod
    def of_handed_back(cls, runs: list[Sent]) -> "Assignment":
        """The centers that tasks have given to `hand_back`."""
        site, count = map(np.concatenate, zip(*(each.to_driver.arrays(CENTER_COUNTS) for each in runs), strict=True))
        listed = sum((each.only(_CENTERS) for each in runs), Messages())
        return cls(np.bincount(site, count).astype(np.int64).tolist(), listed)

    def first_tasks(self, sites: Sites, in_graph: bool) -> list[Task]:
        """Enough to use the cores, and for halos of one hop to fit. The rule gives low sites more, in proportion."""
        catalog, total = sites.stored.catalog, sum(self.counts)
        degree = (2 if in_graph else 1) * catalog.edge_rows / max(catalog.node_count, 1)
        tasks = max(
            min(sites.work.parallelism, total / _FEWEST_CENTERS), 2 * total * (1 + degree) / sites.work.task_limit
        )
        shares = {site: min(math.ceil(tasks * own / total), own) for site, own in enumerate(self.counts) if own}
        return [task for site, ways in shares.items() for task in Task(site, 1, 0).split(ways)]

    def centers_of(self, tasks: list[Task], plan: Plan, sites: Sites) -> partial[tuple[np.ndarray, np.ndarray]]:
        """A function by which a partition pairs its centers with their places in `tasks`."""
        site_of = sites.partitioning.site_of if self.listed is None else None
        return partial(_pair_up, np.array([task[:3] for task in tasks], np.int64), plan, site_of)


def evaluating_sites(graph: MatchGraph, site: np.ndarray) -> np.ndarray:
    """For each node of M, the lowest among its own site and its neighbours'."""
    lowest, linked = site.copy(), np.flatnonzero(np.diff(graph.start))
    lowest[linked] = np.minimum(site[linked], np.minimum.reduceat(site[graph.neighbour], graph.start[linked]))
    return lowest


def count_centers(graph: MatchGraph, site: np.ndarray, centers: np.ndarray) -> list[int]:
    """For each site, how many of some centers it would evaluate."""
    return np.bincount(evaluating_sites(graph, site)[positions(graph.node, centers)]).tolist()


def record_centers(record: Record, counts: list[int]) -> None:
    for site, count in zip(record.sites, counts, strict=False):
        site["centers"] = count


def hand_back(node: np.ndarray, partition: np.ndarray, site: int) -> Iterator[Message]:
    """Returns centers of a site to their partitions, to be evaluated with larger halos."""
    yield _CENTERS.to(partition, node=node, site=np.full_like(node, site))
    yield CENTER_COUNTS.to(DRIVER, site=[site], count=[len(node)])


def add_center_counts(inbox: Inbox) -> list[int]:
    return np.bincount(*inbox.arrays(CENTER_COUNTS)).astype(np.int64).tolist()


def _all_centers(plan: Plan, site_of: np.ndarray, part: MatchPartition) -> list[np.ndarray]:
    is_center = part.adjacency.own & possible_centers(part.graph, plan)
    return [part.graph.node[is_center], evaluating_sites(part.graph, site_of[part.partition])[is_center]]


def _pair_up(
    tasks: np.ndarray, plan: Plan, site_of: np.ndarray | None, part: MatchPartition, inbox: Inbox
) -> tuple[np.ndarray, np.ndarray]:
    node, site = inbox.arrays(_CENTERS) if site_of is None else _all_centers(plan, site_of, part)
    nodes, places = [node[:0]], [np.empty(0, np.int64)]
    for modulus in np.unique(tasks[:, 1]):
        alike = np.flatnonzero(tasks[:, 1] == modulus)
        keys = tasks[alike, 0] * modulus + tasks[alike, 2]
        wanted, order = site.astype(np.int64) * modulus + node % modulus, np.argsort(keys)
        at = order[np.minimum(np.searchsorted(keys[order], wanted), len(keys) - 1)]
        nodes.append(node[keys[at] == wanted])
        places.append(alike[at[keys[at] == wanted]])
    return np.concatenate(nodes), np.concatenate(places)
