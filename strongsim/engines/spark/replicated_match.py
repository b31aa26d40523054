"""`match` where the query's part of the graph fits a task: each builds it, and takes a share of the centers."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from strongsim.engines.spark.placement import Workload
from strongsim.engines.spark.runtime.messages import DRIVER, Inbox, Message, MessageType
from strongsim.engines.spark.sites.assignment import CENTER_COUNTS, add_center_counts, count_centers, record_centers
from strongsim.engines.spark.sites.candidates import Candidates
from strongsim.engines.spark.sites.compared_rows import list_compared_rows
from strongsim.engines.spark.sites.coordinator import Sent, Sites
from strongsim.engines.spark.sites.halos import HALO_EDGES, HALO_NODES, SideInput, StoredRows
from strongsim.engines.spark.sites.partition_map import Partitioning
from strongsim.engines.spark.sites.replica import filter_in_task, list_pairs_within
from strongsim.engines.spark.sites.tasks import list_weights, send_matches
from strongsim.kernels.balls import Space
from strongsim.planner.pattern_plan import Plan
from strongsim.record import Record
from strongsim.simulation.centers import Share, space_of, strict_space
from strongsim.simulation.matcher import Matcher, prepare_centers
from strongsim.simulation.ranking import Ranking
from strongsim.simulation.screening import possible_centers

_FEWEST_CENTERS = 256  # for a task, since each builds the whole graph


def list_match_inputs(sites: Sites, found: Candidates) -> list[SideInput]:
    """What a task needs beside the candidates: the weights that rank matches, and the edges that measure balls."""
    edges = SideInput(StoredRows(HALO_EDGES, []), found.measuring_edges(), found.keep_within)
    return [*list_weights(sites, found), *list_compared_rows(found), *[edges] * found.plan.measures_in_graph]


def match_in_shares(load: Workload, buckets: int) -> Sent:
    """Has tasks match all centers, and send each match to the bucket of its hash."""
    coordinator, sites, found = load.coordinator, load.coordinator.sites, load.candidates
    replica, weights = load.broadcast(), next((each.rows.type for each in list_weights(sites, found)), None)
    centers = replica.rows(HALO_NODES) if found.plan.centers is None else len(found.plan.centers)
    shares = min(load.most_replicas, centers // _FEWEST_CENTERS + 1)
    task = _Task(found.plan, sites.partitioning, shares, buckets, weights, sites.work.task_limit)
    planned = coordinator.superstep("match", task.match, replica.messages, at_tasks=np.zeros(shares, np.int32))
    with coordinator.record.step("match"):
        sent = coordinator.run(planned)
    coordinator.record.sites[0]["tasks"] += shares
    record_centers(coordinator.record, add_center_counts(sent.to_driver))
    return sent


@dataclass(frozen=True)
class _Task:
    plan: Plan
    partitioning: Partitioning
    shares: int
    buckets: int
    weights: MessageType | None
    most_pairs: int  # of a path

    def match(self, here: int, inbox: Inbox) -> Iterator[Message]:
        plan, share = self.plan, Share(here, self.shares)
        whole, fragment, compared = filter_in_task(plan, inbox, partial(list_pairs_within, self.most_pairs, plan))
        ranking = Ranking(plan, inbox.table(self.weights) if self.weights else None)
        inbox.clear(but=HALO_EDGES)

        def get_space() -> Space:
            return space_of(whole, *inbox.arrays(HALO_EDGES)) if plan.measures_in_graph else strict_space(whole)

        wanted = possible_centers(whole, plan)
        graph, space, batches = prepare_centers(whole, wanted, get_space, plan, Record(), share=share)
        inbox.clear()
        counts = count_centers(whole, fragment, graph.node[batches.centers])
        yield CENTER_COUNTS.to(DRIVER, site=np.arange(len(counts)), count=counts)
        partition = self.partitioning.of(whole.node, fragment)
        yield from send_matches(
            Matcher(graph, space, plan, ranking, compared), batches, whole.node, partition, self.buckets
        )
