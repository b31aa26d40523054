"""Step 6, match: a task takes its halo for the whole graph, and its centers for the only ones.

Every ball of those lies whole in the halo, so the local engine's steps give the same matches there.
"""

import numpy as np

from strongsim.kernels.match_graph import assemble
from strongsim.matching.centers import in_batches, settle, space_of, strict_space
from strongsim.matching.matcher import Matcher
from strongsim.matching.plan import Plan
from strongsim.matching.ranking import Ranking
from strongsim.matching.screening import may_gain, narrowed, screened
from strongsim.matching.union import Collector
from strongsim.spark.query.patches import links_in
from strongsim.spark.query.union import Addressed
from strongsim.spark.runtime.letters import Inbox, Letters


def match_halo(plan: Plan, buckets: int, _: int, inbox: Inbox) -> Letters:
    """Sends each match to the bucket of its hash."""
    inbox["nodes"] = inbox["nodes"].sort_by("node")
    node, roles, home, wanted = inbox.arrays("nodes", "node", "roles", "home", "is_center")
    links, edges, ranking = links_in(inbox), inbox.arrays("edges", "src", "dst"), Ranking(plan, inbox.get("weights"))
    inbox.clear()
    graph = assemble(node, roles, links)
    del links
    space = strict_space(graph) if plan.options.is_strict else space_of(graph, *edges)
    del edges

    if may_gain(wanted, plan):
        wanted = screened(graph, space, wanted, plan)
    graph, space, wanted = narrowed(graph, space, wanted, plan)
    found = Collector(plan)
    if np.any(wanted):
        Matcher(graph, space, plan, ranking).collect(in_batches(settle(graph, wanted, plan.radius)), found)
    yield from Addressed(found.matches(), node, home).to_own_buckets(buckets)
