"""Step 6, match: a task takes its halo for the whole graph, and its centers for the only ones.

Every ball of those lies whole in the halo, so the local engine's steps give the same matches there.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from strongsim.kernels.match_graph import MatchGraph, assemble
from strongsim.matching.centers import in_batches, settle, space_of, strict_space
from strongsim.matching.matcher import Matcher
from strongsim.matching.plan import Plan
from strongsim.matching.ranking import KEYS, Ranking, weight_rows, weight_source
from strongsim.matching.screening import may_gain, narrowed, screened
from strongsim.matching.union import Collector
from strongsim.spark.query.candidates import Candidates
from strongsim.spark.query.halos import Cargo, is_dear_to_measure
from strongsim.spark.query.patches import links_in
from strongsim.spark.query.shipping import as_dealt, deal, shipments
from strongsim.spark.query.sites import Coordinator
from strongsim.spark.query.union import Addressed, refuse_early
from strongsim.spark.runtime.letters import Inbox, Letters
from strongsim.spark.runtime.mail import Mail


def evaluate(coordinator: Coordinator, found: Candidates, parts: Mail, buckets: int) -> Mail:
    """The matches of all centers, each in the bucket of its hash.

    In a large graph the tasks first get halos in M alone. They settle what they can, and hand back the rest.
    """
    plan, sites = found.plan, coordinator.sites
    needs_ground = plan.radius > 0 and not plan.options.is_strict
    matches, dealt = Mail(), deal(coordinator, plan, parts)
    for in_ground in (False, True) if needs_ground and is_dear_to_measure(sites, plan) else (needs_ground,):
        task, handed_back = _Task(plan, sites.count, buckets, in_ground, in_ground != needs_ground), Mail()
        for halos in shipments(coordinator, plan, parts, dealt, in_ground, _weights(found), _ways_out(plan)):
            with coordinator.record.step("match"):
                sent = coordinator.round("match", task.match, halos, dear=True)
            matches = refuse_early(coordinator, plan, matches + sent.only("matches", "homes", "totals"), buckets)
            handed_back += sent.only("centers", "dealt")
        dealt = handed_back
    return matches


def _weights(found: Candidates) -> list[Cargo]:
    if not (weight := found.plan.weight):
        return []
    scan = (found.nodes if weight.table == "nodes" else found.edges)(*weight_source(found.plan))
    return [Cargo("weights", scan, KEYS[weight.table][:2], partial(weight_rows, plan=found.plan))]


def _ways_out(plan: Plan) -> str:
    smaller = "a smaller --radius, " + ("" if plan.options.is_strict else "--model strict, ")
    first = f" First try {plan.tighter}." if plan.tighter else ""
    return f"{smaller}or more labels or conditions in the pattern.{first}"


@dataclass(frozen=True)
class _Task:
    plan: Plan
    sites: int
    buckets: int
    in_ground: bool
    only_settles: bool

    def match(self, here: int, inbox: Inbox) -> Letters:
        plan, inbox["nodes"] = self.plan, inbox["nodes"].sort_by("node")
        node, roles, home, wanted, on_rim = inbox.arrays("nodes", "node", "roles", "home", "is_center", "on_rim")
        links, edges = links_in(inbox), inbox.arrays("edges", "src", "dst")
        ranking, collector = Ranking(plan, inbox.get("weights")), Collector(plan)
        inbox.clear()  # each of these is most of the task's memory in its turn
        graph = assemble(node, roles, links)
        del links
        space = space_of(graph, *edges) if self.in_ground else strict_space(graph)
        del edges

        if self.only_settles:
            is_open = wanted & ~_surely_settled(graph, on_rim, plan.radius)
            yield from as_dealt(node[is_open], home[is_open], np.full_like(node[is_open], here % self.sites))
            wanted &= ~is_open
        elif may_gain(wanted, plan):
            wanted = screened(graph, space, wanted, plan)
        graph, space, wanted = narrowed(graph, space, wanted, plan)
        if wanted.any():
            Matcher(graph, space, plan, ranking).collect(in_batches(settle(graph, wanted, plan.radius)), collector)
        yield from Addressed(collector.matches(), node, home).to_own_buckets(self.buckets)


def _surely_settled(graph: MatchGraph, on_rim: np.ndarray, radius: int) -> np.ndarray:
    """A component with a node on the halo's rim goes on beyond it."""
    parts, settled, _ = settle(graph, np.ones_like(on_rim), radius)
    return settled & (np.bincount(parts.of, on_rim) == 0)[parts.of]
