"""The end of the filter in one process: from candidates and their pairs to the match graph M."""

import numpy as np

from strongsim import progress
from strongsim.filter.pairs import Pairs
from strongsim.filter.paths import path_links
from strongsim.kernels.match_graph import NO_LINKS, Links, MatchGraph, assemble
from strongsim.kernels.simulation import simulate
from strongsim.planner.pattern_plan import Plan


def build_match_graph(node: np.ndarray, roles: np.ndarray, links: Links, plan: Plan) -> MatchGraph:
    """M for the largest relation, which is empty unless every role is played."""
    graph = assemble(node, roles, links)
    progress.advance()
    graph = simulate(graph, plan.rules)
    return graph if np.bitwise_or.reduce(graph.roles) == plan.all_roles else assemble(node[:0], roles[:0], NO_LINKS)


def build_links(found: list[Pairs], types: np.ndarray, plan: Plan) -> Links:
    """`types` goes by the rows that the single edges' pairs have."""
    pieces = [NO_LINKS]
    for pairs in found:
        edge, src, dst, rows = pairs.edge, pairs.src, pairs.dst, pairs.detail
        if edge.kind.is_path:
            pieces.append(path_links(edge, src, dst, rows, plan))
            continue
        relation = np.full_like(src, 2 * plan.kinds.index(edge.kind))
        if edge.kind.either:
            back = rows < 0
            src, dst, rows = np.where(back, dst, src), np.where(back, src, dst), np.where(back, ~rows, rows)
            relation += back
        pieces.append(Links(src, dst, relation, np.ones_like(src), types[rows]))
    return Links(*map(np.concatenate, zip(*pieces, strict=True)))


def count_roles(roles: np.ndarray, plan: Plan) -> list[int]:
    return [int(((roles >> role) & 1).sum()) for role in range(len(plan.minimal.nodes))]
