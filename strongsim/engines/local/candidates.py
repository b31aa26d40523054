"""The start of step 2 in memory: the nodes that may play each role, and the links that may join them."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pyarrow as pa

from strongsim import progress
from strongsim.arrays import bit_set, members_of
from strongsim.engines.local.index import Index
from strongsim.filter.pairs import Pairs
from strongsim.filter.paths import PairsOf, Path, add_paths, list_all_pairs, open_paths
from strongsim.filter.relation import build_links
from strongsim.kernels.match_graph import MatchGraph, assemble
from strongsim.kernels.sweeps import add_ranges, edges_between, roles_of
from strongsim.language import Edge
from strongsim.language.expression_tree import can_fail
from strongsim.planner.pattern_plan import Plan
from strongsim.planner.properties import unread_names
from strongsim.store.catalog import DIRECTED


def candidate_sets(index: Index, plan: Plan) -> np.ndarray:
    """A bit set of nodes for each role."""
    sets = np.zeros((len(plan.minimal.nodes), index.catalog.node_count // 64 + 1), np.int64)
    nodes = node_columns(index, plan, plan.condition_columns or ["node"])  # a table without columns has no rows
    allowed = -1 if plan.within is None else _as_bit_set(plan.within, sets.shape[1])
    for role, node in enumerate(plan.minimal.nodes):
        add_ranges(sets[role], index.catalog.first_node, plan.label_sets[role])
        sets[role] &= allowed & (_as_bit_set(plan.seeds[role], sets.shape[1]) if role in plan.seeds else -1)
        if node.condition:
            labelled, members = members_of(sets[role]), np.zeros(64 * sets.shape[1], bool)
            is_run = len(labelled) and labelled[-1] - labelled[0] < len(labelled)  # which needs no copy
            rows = nodes.slice(labelled[0], len(labelled)) if is_run else nodes.take(labelled)
            members[labelled] = plan.nodes_meeting(node.condition, rows)
            sets[role] = bit_set(members)
    return sets


def _as_bit_set(nodes: np.ndarray, words: int) -> np.ndarray:
    members = np.zeros(64 * words, bool)
    members[nodes] = True
    return bit_set(members)


def node_columns(index: Index, plan: Plan, names: Sequence[str]) -> pa.Table:
    """Columns of all nodes: stored ones, and the counts of the plan's subqueries."""
    table = index.nodes.select([name for name in names if name not in plan.subqueries])
    for name in filter(plan.subqueries.__contains__, names):
        table = table.append_column(name, pa.array(_counts(index, plan.subqueries[name])))
    return table


def _counts(index: Index, subquery: Plan) -> np.ndarray:
    """For each node, its edges that stand for the subquery's, or 1 if it has the subquery's path."""
    sets, (edge,) = candidate_sets(index, subquery), subquery.minimal.edges
    if edge.kind.is_path:
        _paths(index, subquery)[edge].sweep(sets, dual=edge.dst == 0)
        own = members_of(sets[0])
    else:
        pairs = edge_pairs(index, subquery, edge, sets, is_counted=True)
        pairs.sweep(sets, subquery)
        own = pairs.dst if edge.dst == 0 else pairs.src
    return np.bincount(own, minlength=index.catalog.node_count)


def candidate_graph(index: Index, plan: Plan) -> MatchGraph:
    """The candidates with their roles and links, which is M and usually little else."""
    sets, found, _ = candidate_pairs(index, plan, partial(list_all_pairs, plan))
    node, roles = roles_of(sets)
    return assemble(node, roles, build_links(found, index.by_label_pair.type, plan))  # which can then free the links


def candidate_pairs(index: Index, plan: Plan, pairs_of: PairsOf) -> tuple[np.ndarray, list[Pairs], dict[Edge, Path]]:
    """The `candidate_sets` and each edge's pairs, narrowed to all of the largest relation, and usually little else.

    The paths come third. Not all of them need have pairs.
    """
    sets, found = candidate_sets(index, plan), list[Pairs]()
    for edge in plan.minimal.edges:
        if not edge.kind.is_path:
            found.append(edge_pairs(index, plan, edge, sets))
            found[-1].sweep(sets, plan)
            progress.advance(1 / len(plan.minimal.edges))
    paths = _paths(index, plan)
    add_paths(found, sets, plan, list(paths.values()), pairs_of)
    return sets, found, paths


def _paths(index: Index, plan: Plan) -> dict[Edge, Path]:
    edges_of, line_graph_of = partial(index.path_edges, plan), partial(index.line_graph, plan)
    return open_paths(
        plan, index.catalog.node_count, edges_of, line_graph_of, index.path_lists, lambda: index.undirected
    )


def edge_pairs(index: Index, plan: Plan, edge: Edge, sets: np.ndarray, is_counted: bool = False) -> Pairs:
    """Where edges are counted, an undirected one gives a pair once, though both its rows join that pair."""
    edges, types = index.by_label_pair, plan.type_wanted[plan.kinds.index(edge.kind)]
    may_fail = can_fail(edge.kind.condition, unread_names(plan.edge_operands))

    def between(u: int, v: int) -> tuple[np.ndarray, ...]:
        dst_wanted = np.zeros(len(index.catalog.label_sets), np.bool_)
        dst_wanted[plan.label_sets[v]] = True
        # The sites test all edges with these labels, and whether a condition fails must not depend on the engine.
        ends = [np.full_like(sets[u], -1)] * 2 if may_fail else [sets[u], sets[v]]
        found = edges_between(edges, plan.label_sets[u], dst_wanted, types, *ends)
        if not edge.kind.condition:
            return found
        values = index.edges.select(plan.edge_columns or ["type"]).take(found[2])
        kept = np.flatnonzero(plan.edges_meeting(edge.kind.condition, values))
        return tuple(column.take(kept) for column in found)

    turns_only_directed = is_counted or plan.is_for_find
    if not edge.kind.either or (turns_only_directed and not index.catalog.directed_by_type[types].any()):
        return Pairs(edge, *between(edge.src, edge.dst))
    rows, back = between(edge.src, edge.dst)[2], between(edge.dst, edge.src)[2]
    back = back[index.directions[back] == DIRECTED] if turns_only_directed else back
    return Pairs.of_rows(edge, edges.src, edges.dst, rows, back)
