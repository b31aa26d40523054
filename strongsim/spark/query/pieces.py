"""What a task of `find` is sent, and the piece of the graph that it makes of that.

It gets nodes and links of M, as a task of `match` does. Links know neither properties nor parallel edges, so
stored rows are attached: of the nodes, of the `named` edges, and of the `tested` ones, which need not lie in M.
"""

from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from strongsim.binding.piece import Piece
from strongsim.binding.plan import FindPlan
from strongsim.kernels.match_graph import MatchGraph
from strongsim.kernels.sorting import positions
from strongsim.matching.arrays import bit_set, numbers
from strongsim.matching.pairs import Pairs, narrow
from strongsim.matching.plan import Plan
from strongsim.pattern import Edge
from strongsim.spark.query.candidates import Candidates
from strongsim.spark.query.coordinator import Sites
from strongsim.spark.query.halos import HALO_LINKS, HALO_NODES
from strongsim.spark.query.shipping import Attached
from strongsim.spark.runtime.messages import Inbox, MessageType
from strongsim.store.scanning import codes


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


def gathered(sites: Sites, graph: MatchGraph, found: Candidates, plan: FindPlan) -> dict[MessageType, pa.Table] | None:
    """All of M as one halo whose nodes are all centers, unless that is too much for the driver or for a task."""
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
    fits = sum(map(len, tables.values())) <= sites.task_limit
    return tables if fits and sites.work.hands_out(sum(each.nbytes for each in tables.values())) else None


def opened(plan: FindPlan, types: dict[str, MessageType], inbox: Inbox) -> Piece:
    """Its anchors are the centers. It empties the inbox."""
    nodes, stored = inbox.table(HALO_NODES).sort_by("node"), {name: inbox.table(kind) for name, kind in types.items()}
    node, roles, links = numbers(nodes["node"]), numbers(nodes["roles"]), inbox.table(HALO_LINKS)
    inbox.clear()
    sets = np.array([bit_set(roles >> role & 1 != 0) for role in range(len(plan.filter.minimal.nodes))])

    def pairs(rows: pa.Table, edges: list[Edge]) -> list[Pairs]:
        src, dst = (positions(node, numbers(rows[end])) for end in ("src", "dst"))
        is_inside, found = (src >= 0) & (dst >= 0), []
        for edge in edges:
            if rows is links:
                relation = numbers(rows["relation"]) - 2 * plan.filter.kinds.index(edge.kind)
                along, back = relation == 0, relation == 1
            else:
                along = back = plan.filter.edges_of_kind(edge.kind, rows) & is_inside
            found.append(Pairs.of_rows(edge, src, dst, np.flatnonzero(along), np.flatnonzero(back)))
        return found

    found = pairs(links, [edge for edge in plan.filter.minimal.edges if edge not in plan.named])
    narrow(found := found + (pairs(stored["named"], plan.named) if plan.named else []), sets, plan.filter)
    found += pairs(stored["tested"], plan.tested) if plan.tested else []
    node_rows, edge_rows = stored.get("node rows", nodes).sort_by("node"), stored.get("named", pa.table({}))
    return Piece(sets, {each.edge: each for each in found}, node_rows, edge_rows, bit_set(numbers(nodes["is_center"])))


def _of_kinds(plan: Plan, like: list[Edge], columns: list[str], rows: pa.Table) -> pa.Table:
    wanted = np.logical_or.reduce([plan.edges_of_kind(kind, rows) for kind in {edge.kind for edge in like}])
    return rows.select(columns).filter(pa.array(wanted))
