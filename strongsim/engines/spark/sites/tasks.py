"""Step 6, match: a task takes its halo for the whole graph, and its centers for the only ones.

Every ball of those lies whole in the halo, so the local engine's steps give the same matches there.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from strongsim.arrays import numbers
from strongsim.engines.spark.runtime.messages import Inbox, Message, MessageType
from strongsim.engines.spark.sites.assignment import Assignment, hand_back
from strongsim.engines.spark.sites.candidates import Candidates
from strongsim.engines.spark.sites.compared_rows import list_compared_rows, open_compared_rows
from strongsim.engines.spark.sites.coordinator import Coordinator, Sent, Sites
from strongsim.engines.spark.sites.halos import HALO_EDGES, HALO_LINKS, HALO_NODES, SideInput
from strongsim.engines.spark.sites.shipments import Shipper
from strongsim.engines.spark.sites.site_filter import SiteFilter
from strongsim.engines.spark.sites.union import WEIGHTS, LocatedMatches, check_forecast, totals_of
from strongsim.kernels.balls import Batches
from strongsim.kernels.match_graph import NO_LINKS, Links, MatchGraph, assemble
from strongsim.planner.pattern_plan import Plan
from strongsim.record import Record
from strongsim.simulation.centers import settle, space_of, strict_space
from strongsim.simulation.matcher import Matcher, prepare_centers
from strongsim.simulation.ranking import KEYS, Ranking, weight_rows, weight_source
from strongsim.simulation.union import Collector


def evaluate(coordinator: Coordinator, found: Candidates, filtered: SiteFilter, buckets: int) -> list[Sent]:
    """Has tasks match all centers, and send each match to the bucket of its hash.

    In a large graph the tasks first get halos in M alone. They settle what they can, and hand back the rest.
    """
    plan, weights = found.plan, list_weights(coordinator.sites, found)
    shipper = Shipper(coordinator, plan, filtered, [*weights, *list_compared_rows(found)], _ways_out(plan))
    needs_graph = plan.measures_in_graph
    all_runs, assignment = [], Assignment.of_all(coordinator, plan, filtered.state)
    for in_graph in (False, True) if needs_graph and shipper.spares_the_graph else (needs_graph,):
        runs = []
        for halos, site_of, sampled in shipper.shipments(assignment, in_graph):
            weight_type = weights[0].rows.type if weights else None
            task = _Task(plan, site_of, buckets, weight_type, in_graph, in_graph != needs_graph)
            with coordinator.record.step("match"):
                runs.append(coordinator.run(coordinator.superstep("match", task.match, halos, at_tasks=site_of)))
            if sampled:
                check_forecast(coordinator, plan, runs[-1], sampled, buckets)
        assignment = Assignment.of_handed_back(runs) if runs else assignment
        all_runs += runs
    return all_runs


def list_weights(sites: Sites, found: Candidates) -> list[SideInput]:
    if not (weight := found.plan.weight):
        return []
    scan = (found.nodes if weight.table == "nodes" else found.edges)(*weight_source(found.plan, sites.stored.catalog))
    return [SideInput.of(sites, "weights", scan, KEYS[weight.table][:2], partial(weight_rows, plan=found.plan))]


def _ways_out(plan: Plan) -> str:
    smaller = "a smaller --radius, " + ("" if plan.options.is_strict else "--model strict, ")
    first = f" First try {plan.tighter}." if plan.tighter else ""
    return f"{smaller}or more labels or conditions in the pattern.{first}"


@dataclass(frozen=True)
class _Task:
    plan: Plan
    site_of: np.ndarray
    buckets: int
    weights: MessageType | None
    in_graph: bool
    only_settles: bool

    def match(self, here: int, inbox: Inbox) -> Iterator[Message]:
        if HALO_NODES not in inbox:
            return
        plan, links, edges = self.plan, Links(*inbox.arrays(HALO_LINKS)), inbox.arrays(HALO_EDGES)
        node, roles, partition, wanted, on_rim = map(numbers, inbox.table(HALO_NODES).sort_by("node").columns)
        ranking = Ranking(plan, inbox.table(self.weights) if self.weights else None)
        compared = open_compared_rows(plan, inbox, assemble(node, roles, NO_LINKS))
        inbox.clear()  # each of these is most of the task's memory in its turn
        graph = assemble(node, roles, links)
        del links
        space = space_of(graph, *edges) if self.in_graph else strict_space(graph)
        del edges

        if self.only_settles:
            is_open = wanted & ~_surely_settled(graph, on_rim, plan.radius)
            yield from hand_back(node[is_open], partition[is_open], self.site_of[here])
            wanted &= ~is_open
        graph, measured_in, batches = prepare_centers(graph, wanted, lambda: space, plan, Record(), is_refined=False)
        matcher = Matcher(graph, measured_in, plan, ranking, compared)
        yield from send_matches(matcher, batches, node, partition, self.buckets)


def send_matches(
    matcher: Matcher, batches: Batches, node: np.ndarray, partition: np.ndarray, buckets: int
) -> Iterator[Message]:
    """Sends each match of the batches to the bucket of its hash. `node` has all their nodes, in ascending order."""
    matcher.collect(batches, collector := Collector(matcher.plan))
    yield from LocatedMatches(matches := collector.matches(), node, partition).by("high", buckets)
    if matcher.plan.scores_by_centers:
        yield from (WEIGHTS.to(*each) for each in matcher.ranking.weights_of(matches, matches["high"] % buckets))
    yield totals_of(matches)


def _surely_settled(graph: MatchGraph, on_rim: np.ndarray, radius: int) -> np.ndarray:
    """A component with a node on the halo's rim goes on beyond it."""
    parts, settled, _ = settle(graph, np.ones_like(on_rim), radius)
    return settled & (np.bincount(parts.of, on_rim) == 0)[parts.of]
