"""The end of the filter in one process: from candidates and their pairs to the match graph M."""

import numpy as np

from strongsim import progress
from strongsim.filter.pairs import Pairs
from strongsim.filter.paths import path_links
from strongsim.kernels.match_graph import NO_LINKS, Links, MatchGraph, assemble
from strongsim.kernels.simulation import simulate
from strongsim.planner.pattern_plan import Plan


def refine_to_match_graph(candidates: MatchGraph, plan: Plan) -> MatchGraph:
    """M for the largest relation, which is empty unless every role is played. It overwrites the `candidates`."""
    progress.advance()
    graph = simulate(candidates, plan.rules, in_place=True)
    is_whole = np.bitwise_or.reduce(graph.roles) == plan.all_roles
    return graph if is_whole else assemble(graph.node[:0], graph.roles[:0], NO_LINKS)


def build_links(found: list[Pairs], types: np.ndarray, plan: Plan) -> Links:
    """Empties `found`, so that no edge is held twice. `types` goes by the rows that the single edges' pairs have."""
    links, at = Links.empty(sum(len(each.src) for each in found)), 0
    while found:
        pairs = found.pop(0)
        for column, values in zip(links, _link_columns(pairs, types, plan), strict=True):
            column[at : at + len(pairs.src)] = values
        at += len(pairs.src)
    return links


def _link_columns(pairs: Pairs, types: np.ndarray, plan: Plan) -> tuple[np.ndarray | int, ...]:
    edge, src, dst, rows = pairs.edge, pairs.src, pairs.dst, pairs.detail
    if edge.kind.is_path:
        return path_links(edge, src, dst, rows, plan)
    relation = 2 * plan.kinds.index(edge.kind)
    if not edge.kind.either:
        return src, dst, relation, 1, types.take(rows)
    back = rows < 0
    return np.where(back, dst, src), np.where(back, src, dst), relation + back, 1, types[np.where(back, ~rows, rows)]


def count_roles(roles: np.ndarray, plan: Plan) -> list[int]:
    return [int(((roles >> role) & 1).sum()) for role in range(len(plan.minimal.nodes))]
