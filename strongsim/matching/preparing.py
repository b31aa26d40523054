"""From M to centers that are ready to match, in one process: the local engine, the driver, or a task with a halo."""

from collections.abc import Callable

import numpy as np

from strongsim.kernels.balls import Batches, Space
from strongsim.kernels.match_graph import MatchGraph
from strongsim.matching.centers import in_batches, no_space, settle
from strongsim.matching.engine import Record
from strongsim.matching.plan import Plan
from strongsim.matching.screening import may_gain, narrowed, screened


def prepared(
    graph: MatchGraph,
    wanted: np.ndarray,
    get_space: Callable[[], Space],
    plan: Plan,
    record: Record,
    is_refined: bool = True,
) -> tuple[MatchGraph, Space, Batches]:
    """Screens and settles the `wanted` centers, and gives what a Matcher needs to measure and match the rest.

    The space is asked for only if a distance is needed. A halo is cut out of M, and so is not refined.
    """
    space = None
    if may_gain(wanted, plan) or not is_refined:
        with record.step("screen"):
            space = get_space()
            passed = screened(graph, space, wanted, plan) if may_gain(wanted, plan) else wanted
            if passed is not wanted or not is_refined:
                graph, space, wanted = narrowed(graph, space, passed, plan)
    with record.step("settle"):
        centers = settle(graph, wanted, plan.radius)
        return graph, (space or get_space()) if centers.open.any() else no_space(graph), in_batches(centers)
