"""Before step 3: which nodes of M are worth a ball at all."""

import numpy as np

from strongsim import progress
from strongsim.kernels.balls import Space
from strongsim.kernels.center_screen import locate_targets, mark_balls, may_match
from strongsim.kernels.match_graph import MatchGraph
from strongsim.kernels.simulation import simulate
from strongsim.kernels.sorting import positions
from strongsim.machine import CORES, side_by_side
from strongsim.planner.pattern_plan import Plan
from strongsim.simulation.centers import Share

FEWEST = 4096  # centers; the balls of fewer cost less than screening them
TRIAL = 64  # centers that are screened first, to see whether it pays
LEAST_GAIN = 0.5
_PIECE = 1 << 13
_RUN = 256  # centers that go to one share together, since their entries lie side by side


def possible_centers(graph: MatchGraph, plan: Plan) -> np.ndarray:
    return ((graph.roles & plan.rules.central) != 0) & (
        plan.centers is None or positions(plan.centers, graph.node) >= 0
    )


def may_fail(plan: Plan) -> bool:
    """Each node of M lies in a whole image of a pattern without a cycle. If the radius spans that, no walk fails.

    A walk asks for one neighbour where a count asks for several, so it may pass more centers, and never fewer.
    """
    is_tree = len(plan.pattern.edges) < len(plan.pattern.nodes)
    return not (is_tree and plan.radius >= plan.reach)


def may_gain(wanted: np.ndarray, plan: Plan) -> bool:
    return may_fail(plan) and int(np.count_nonzero(wanted)) >= FEWEST


def screen_centers(graph: MatchGraph, space: Space, wanted: np.ndarray, plan: Plan, share: Share | None) -> np.ndarray:
    """The share of `wanted`, less centers that can have no match. It is `wanted` itself if too few of all fail."""
    centers, targets = np.flatnonzero(wanted), locate_targets(graph, space, len(plan.minimal.nodes))

    def screen(some: np.ndarray) -> np.ndarray:
        passed = may_match(graph, space, targets, plan.needs, plan.rules.central, some, plan.radius)
        progress.advance(len(some))
        return passed

    trial = centers[:: max(1, len(centers) // TRIAL)].copy()
    progress.expect(len(trial) + len(centers))
    if not len(trial) or 1 - screen(trial).mean() < LEAST_GAIN:
        return wanted
    centers = centers[share.takes(len(centers), _RUN)] if share else centers
    passed, pieces = np.zeros_like(wanted), max(4 * CORES, len(centers) // _PIECE)
    passed[centers] = np.concatenate(side_by_side(screen, np.array_split(centers, pieces)))
    return passed


def narrow_to_balls(
    graph: MatchGraph, space: Space, wanted: np.ndarray, plan: Plan
) -> tuple[MatchGraph, Space, np.ndarray]:
    """The same three without what lies in no wanted ball. Distances stay as they were."""
    inside = mark_balls(space, np.flatnonzero(wanted), plan.radius)
    rest = simulate(graph._replace(roles=np.where(inside, graph.roles, 0)), plan.rules)
    rows = positions(graph.node, rest.node)
    return rest, space._replace(place=space.place[rows]), wanted[rows] & possible_centers(rest, plan)
