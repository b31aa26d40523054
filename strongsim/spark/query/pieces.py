"""What a task of `find` is sent, and the piece of the graph that it makes of that.

It gets nodes and links of M, as a task of `match` does. Links know neither properties nor parallel edges, so
stored rows are attached: of the nodes, of the `named` edges, and of the `tested` ones, which need not lie in M.
Where they are few, the edges that paths may take are gathered too, so that no pairs have to be listed.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from strongsim.binding.columns import with_identities
from strongsim.binding.paths import pairs_of
from strongsim.binding.piece import Piece
from strongsim.binding.plan import FindPlan
from strongsim.kernels.match_graph import MatchGraph, assemble
from strongsim.kernels.sorting import positions
from strongsim.machine import interruptibly, side_by_side
from strongsim.matching.arrays import bit_set, distinct, numbers
from strongsim.matching.engine import Record, count_roles
from strongsim.matching.pairs import Pairs, narrow
from strongsim.matching.paths import add_paths, edges_to_walk
from strongsim.matching.plan import Plan
from strongsim.pattern import Edge
from strongsim.spark.query.candidates import Candidates
from strongsim.spark.query.coordinator import Sites
from strongsim.spark.query.halos import HALO_LINKS, HALO_NODES
from strongsim.spark.query.shipping import Attached
from strongsim.spark.runtime.messages import Inbox, MessageType
from strongsim.store.scanning import codes

_PATH_EDGES = MessageType.of("path edges", src="i4", dst="i4", type="i4")


def attached(sites: Sites, plan: FindPlan, found: Candidates) -> list[Attached]:
    rows = []
    if read := plan.reads("nodes"):
        rows.append(
            Attached.of(sites, "node rows", found.nodes(*read), ["node"], lambda own: own.select(["node", *read]))
        )
    # A tested edge goes wherever its source does: no partition is told which halos hold a node that M does not join.
    for name, like, ends in (("named", plan.named, ["src", "dst"]), ("tested", plan.tested, ["src"])):
        if like:
            columns = ["src", "dst", "type", *plan.filter.edge_columns, *plan.reads("edges") * (name == "named")]
            prepare = partial(_of_kinds, plan.filter, like, list(dict.fromkeys(columns)))
            rows.append(Attached.of(sites, name, found.edges(*columns, like=like), ends, prepare))
    return rows


class GatheredPiece(NamedTuple):
    """One halo whose nodes are all centers, and what a search finds in it before it begins."""

    tables: dict[MessageType, pa.Table]
    role_counts: list[int]
    walked: list[Edge]


def with_steps(sites: Sites, found: Candidates, plan: FindPlan, record: Record) -> GatheredPiece | None:
    """The candidates as the store has them, and all edges that a path may take, unless there is no path or too much."""
    if not found.paths or not sites.work.gathers(found.most_rows + found.most_steps):
        return None
    nodes, edges, steps = side_by_side(sites.stored.gather, [found.nodes(), found.edges(), found.steps()])
    record.moved("filter", len(nodes) + len(edges) + len(steps))
    own = numbers(nodes["node"])
    node = distinct(np.concatenate([own, numbers(steps["src"]), numbers(steps["dst"])]))
    roles = np.zeros(len(node), np.int64)
    roles[positions(node, own)] = found.roles(nodes)
    held = gathered(sites, assemble(node, roles, found.links(edges)[0]), found, plan)
    if not held or not all(held.role_counts):
        return held
    if not _fit(sites, tables := held.tables | {_PATH_EDGES: steps}):
        return None
    piece = interruptibly(lambda: opened(plan, list(tables), sites.work.gather_limit, Inbox.of(tables)))
    return GatheredPiece(tables, piece.role_counts, list(piece.paths))


def gathered(sites: Sites, graph: MatchGraph, found: Candidates, plan: FindPlan) -> GatheredPiece | None:
    """All of M, unless that is too much for the driver or for a task."""
    every = np.ones(len(graph.node), bool)
    nodes = {
        "node": graph.node,
        "roles": graph.roles,
        "partition": graph.node * 0,
        "is_center": every,
        "on_rim": ~every,
    }
    tables = {HALO_NODES: pa.table(nodes), HALO_LINKS: pa.table(graph.links_from(every)[0]._asdict())}
    for each in attached(sites, plan, found) if len(graph.node) else ():
        ends = ["node"] if each.scan.table == "nodes" else ["src", "dst"]
        scan = replace(each.scan, choices=[dict.fromkeys(ends, codes(graph.node))])
        if not sites.work.gathers(len(rows := sites.stored.gather(scan, sites.work.gather_limit))):
            return None
        tables[each.rows.type] = each.prepare(rows)
    return GatheredPiece(tables, count_roles(graph.roles, plan.filter), []) if _fit(sites, tables) else None


def opened(plan: FindPlan, types: list[MessageType], most_pairs: int, inbox: Inbox) -> Piece:
    """Its anchors are the centers. It empties the inbox, in which the rows of these `types` are attached."""
    nodes, stored = inbox.table(HALO_NODES).sort_by("node"), {kind.name: inbox.table(kind) for kind in types}
    node, roles, links = numbers(nodes["node"]), numbers(nodes["roles"]), inbox.table(HALO_LINKS)
    inbox.clear()
    if plan.tells_edges_apart:  # parallel edges keep their order, which is the same in every task
        named = stored["named"].sort_by([(name, "ascending") for name in ("src", "dst", "type")])
        stored["named"] = with_identities(named, plan.filter.undirected)
    sets = np.array([bit_set(roles >> role & 1 != 0) for role in range(len(plan.filter.minimal.nodes))])

    def pairs(rows: pa.Table, edges: list[Edge]) -> list[Pairs]:
        src, dst = (positions(node, numbers(rows[end])) for end in ("src", "dst"))
        is_inside, found = (src >= 0) & (dst >= 0), []
        for edge in edges:
            if rows is links:
                relation = numbers(rows["relation"]) - 2 * plan.filter.kinds.index(edge.kind)
                along, back = relation == 0, relation == 1
            else:
                along = back = plan.filter.edges_of_kind(edge.kind, rows, is_inside)
                if plan.filter.undirected is not None:
                    back = along & ~plan.filter.undirected[numbers(rows["type"]) + 1]
            found.append(Pairs.of_rows(edge, src, dst, np.flatnonzero(along), np.flatnonzero(back)))
        return found

    walks = _PATH_EDGES in types
    linked = [edge for edge in plan.filter.minimal.edges if edge not in plan.named and not (walks and edge.kind.hops)]
    found, walked = pairs(links, linked) + (pairs(stored["named"], plan.named) if plan.named else []), []
    if walks:
        src, dst, code = map(numbers, stored[_PATH_EDGES.name].columns)
        walkable = partial(edges_to_walk, len(node), positions(node, src), positions(node, dst), code)
        for each in found:
            each.sweep(sets, plan.filter)
        walked = add_paths(found, sets, plan.filter, walkable, partial(pairs_of, plan, most_pairs))
    narrow(found, sets, plan.filter)
    found += pairs(stored["tested"], plan.tested) if plan.tested else []
    node_rows, edge_rows = stored.get("node rows", nodes).sort_by("node"), stored.get("named", pa.table({}))
    by_edge, anchors = {each.edge: each for each in found}, bit_set(numbers(nodes["is_center"]))
    return Piece(sets, by_edge, node_rows, edge_rows, anchors, {each.edge: each for each in walked})


def _fit(sites: Sites, tables: dict[MessageType, pa.Table]) -> bool:
    rows, size = sum(map(len, tables.values())), sum(each.nbytes for each in tables.values())
    return rows <= sites.task_limit and sites.work.hands_out(size)


def _of_kinds(plan: Plan, like: list[Edge], columns: list[str], rows: pa.Table) -> pa.Table:
    wanted = np.logical_or.reduce([plan.edges_of_kind(kind, rows) for kind in {edge.kind for edge in like}])
    return rows.select(columns).filter(pa.array(wanted))
