"""The end of step 2, filter, on either engine: from candidates in one process to the match graph."""

import numpy as np

from strongsim import progress
from strongsim.kernels.match_graph import NO_LINKS, Links, MatchGraph, assemble
from strongsim.kernels.simulation import simulate
from strongsim.matching.plan import Plan


def match_graph(node: np.ndarray, roles: np.ndarray, links: Links, plan: Plan) -> MatchGraph:
    """M for the largest relation, which is empty unless every role is played."""
    graph = assemble(node, roles, links)
    progress.advance()
    graph = simulate(graph, plan.rules)
    return graph if np.bitwise_or.reduce(graph.roles) == plan.all_roles else assemble(node[:0], roles[:0], NO_LINKS)
