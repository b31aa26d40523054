"""What the bounds of a pattern's paths mean for its plan. An unbounded path counts as one hop in the match graph."""

from dataclasses import replace

import numpy as np

from strongsim.errors import InputError, printable
from strongsim.kernels.match_graph import Links
from strongsim.language import Edge, Kind
from strongsim.planner.pattern_plan import Plan
from strongsim.store.catalog import NO_TYPE


def may_be_empty(edge: Edge) -> bool:
    """Whether it is a path that a walk of no edges satisfies, so that its two ends may be one node."""
    return edge.kind.hops is not None and not edge.kind.hops[0]


def reach_beyond_ball(plan: Plan) -> int | None:
    """How many hops outside a ball the paths and subqueries may look, or None if there is no bound."""
    inner = [(own.kinds[0].length, reach_beyond_ball(own)) for own in plan.subqueries.values()]
    if any(kind.is_unbounded for kind in plan.kinds) or any(beyond is None for _, beyond in inner):
        return None
    return max([0, *(kind.length // 2 for kind in plan.kinds), *(hops + (beyond or 0) for hops, beyond in inner)])


def is_omitted(kind: Kind, plan: Plan) -> bool:
    """Whether the result has no rows for a kind of edge. Without balls, they would be the transitive closure."""
    return kind.is_unbounded and not plan.options.has_balls


def unlisted_paths(plan: Plan) -> list[Edge]:
    """The paths whose pairs are needed neither for the result nor for a count."""
    return [edge for edge in plan.minimal.edges if is_omitted(edge.kind, plan) and not edge.counts]


def drop_unlisted_needs(plan: Plan) -> Plan:
    """The plan for candidates that are known to have their `unlisted_paths`, though they have no links for them."""
    if not unlisted_paths(plan):
        return plan
    needs = plan.rules.needs * ~np.repeat([kind.is_unbounded for kind in plan.kinds], 2)[:, None]
    return replace(plan, rules=plan.rules._replace(needs=needs))


def too_many_pairs(path: Edge, plan: Plan) -> InputError:
    has_dual = path.kind.is_unbounded and plan.options.has_balls and not plan.is_for_find and not path.counts
    return InputError(
        f"{printable(plan.written(path))} joins more than {plan.interim_rows:,} pairs of nodes. Shorten the path, "
        f"give it a type, give its ends labels or conditions, {'use --model dual, ' * has_dual}or raise --max-rows."
        + " find lists the nodes on a cycle without their pairs."
        * (path.src == path.dst and not plan.is_for_find)
    )


def path_links(path: Edge, src: np.ndarray, dst: np.ndarray, lengths: np.ndarray, plan: Plan) -> Links:
    """The links of M for some pairs. `find` needs no type of a link, so there it holds the walk's true length."""
    hops = np.ones_like(src) if path.kind.is_unbounded else np.maximum(lengths, 1)
    relation = np.full_like(src, 2 * plan.kinds.index(path.kind))
    return Links(src, dst, relation, hops, lengths if plan.is_for_find else np.full_like(src, NO_TYPE))
