"""The start of step 2 in memory: the nodes that may play each role, and the links that may join them."""

from dataclasses import dataclass

import numpy as np

from strongsim import progress
from strongsim.kernels.candidates import add_ranges, edges_between, roles_of, sweep, walks
from strongsim.kernels.match_graph import NO_LINKS, Links
from strongsim.local.index import Index
from strongsim.matching.plan import Plan
from strongsim.pattern import Edge
from strongsim.store.catalog import NO_TYPE


@dataclass
class _Pairs:
    """The data's pairs for one pattern edge, the way that it points."""

    edge: Edge
    src: np.ndarray
    dst: np.ndarray
    detail: np.ndarray  # a path's hops; or an edge's row, inverted if the edge points the other way


def candidate_sets(index: Index, plan: Plan) -> np.ndarray:
    """A bit set of nodes for each role."""
    sets = np.zeros((len(plan.minimal.nodes), index.catalog.node_count // 64 + 1), np.int64)
    for role, node in enumerate(plan.minimal.nodes):
        add_ranges(sets[role], index.catalog.first_node, plan.label_sets[role])
        if node.condition:
            members = np.unpackbits(sets[role].view(np.uint8), bitorder="little")
            labelled = np.flatnonzero(members)
            rows = index.nodes.select(plan.condition_columns).take(labelled)
            members[labelled] = plan.nodes_meeting(node.condition, rows)
            sets[role] = np.packbits(members, bitorder="little").view(np.int64)
    return sets


def candidates(index: Index, plan: Plan) -> tuple[np.ndarray, np.ndarray, Links]:
    """Nodes, their roles and links: all of the largest relation, and usually little else."""
    sets = candidate_sets(index, plan)
    found: list[_Pairs] = []
    for edge in sorted(plan.minimal.edges, key=lambda edge: edge.kind.length):
        if edge.kind.hops:
            _narrow(found, sets, plan)  # walks are dear, so they start from as few nodes as can be
        found.append((_walks if edge.kind.hops else _edges)(index, plan, edge, sets))
        _sweep(found[-1], sets, plan)
        progress.advance(1 / len(plan.minimal.edges))
    _narrow(found, sets, plan)
    pieces = [NO_LINKS, *(_links(index, plan, pairs) for pairs in found)]
    return *roles_of(sets), Links(*map(np.concatenate, zip(*pieces, strict=True)))


def _edges(index: Index, plan: Plan, edge: Edge, sets: np.ndarray) -> _Pairs:
    edges = index.by_label_pair

    def between(u: int, v: int) -> np.ndarray:
        dst_wanted = np.zeros(len(index.catalog.label_sets), np.bool_)
        dst_wanted[plan.label_sets[v]] = True
        types = plan.type_wanted[plan.kinds.index(edge.kind)]
        rows = edges_between(edges, plan.label_sets[u], dst_wanted, types, sets[u], sets[v])
        if edge.kind.condition:
            values = index.edges.select(list(plan.edge_columns.values())).take(rows)
            return rows[plan.edges_meeting(edge.kind.condition, values)]
        return rows

    rows = between(edge.src, edge.dst)
    if not edge.kind.either:
        return _Pairs(edge, edges.src[rows], edges.dst[rows], rows)
    back = between(edge.dst, edge.src)
    src, dst = np.append(edges.src[rows], edges.dst[back]), np.append(edges.dst[rows], edges.src[back])
    return _Pairs(edge, src, dst, np.append(rows, ~back))


def _walks(index: Index, plan: Plan, edge: Edge, sets: np.ndarray) -> _Pairs:
    assert edge.kind.hops
    lists = index.walkable(plan.type_wanted[plan.kinds.index(edge.kind)], edge.kind.either)
    found = walks(*lists, sets[edge.src], sets[edge.dst], *edge.kind.hops, plan.interim_rows)
    plan.check_pairs(len(found), edge)
    return _Pairs(edge, *np.ascontiguousarray(found.T))


def _sweep(pairs: _Pairs, sets: np.ndarray, plan: Plan) -> None:
    dual = plan.options.model != "simulation" or pairs.edge.kind.either
    kept = sweep(pairs.src, pairs.dst, pairs.detail, sets[pairs.edge.src], sets[pairs.edge.dst], dual)
    pairs.src, pairs.dst, pairs.detail = pairs.src[:kept], pairs.dst[:kept], pairs.detail[:kept]


def _narrow(found: list[_Pairs], sets: np.ndarray, plan: Plan) -> None:
    """Sweeps to and fro while that pays. The exact refinement takes over from there."""
    before = None
    while (size := sum(len(pairs.src) for pairs in found)) > 256 and (before is None or size < 0.9 * before):
        before = size
        found.reverse()
        for pairs in found:
            _sweep(pairs, sets, plan)


def _links(index: Index, plan: Plan, pairs: _Pairs) -> Links:
    relation = np.full_like(pairs.src, 2 * plan.kinds.index(pairs.edge.kind))
    if pairs.edge.kind.hops:
        return Links(pairs.src, pairs.dst, relation, pairs.detail, np.full_like(pairs.src, NO_TYPE))
    src, dst, rows = pairs.src, pairs.dst, pairs.detail
    if pairs.edge.kind.either:
        back = rows < 0
        src, dst, rows = np.where(back, dst, src), np.where(back, src, dst), np.where(back, ~rows, rows)
        relation += back
    return Links(src, dst, relation, np.ones_like(src), index.by_label_pair.type[rows])
