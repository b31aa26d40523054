"""What a task of `find` is sent, and the piece of the graph that it makes of that.

It gets `nodes` and `links` of M, as a task of `match` does. Links know neither properties nor parallel edges, so
stored rows go with them: of the nodes, of the `named` edges, and of the `tested` ones, which need not lie in M.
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
from strongsim.spark.query.halos import Cargo
from strongsim.spark.query.sites import Sites
from strongsim.spark.runtime.letters import Inbox, Letter
from strongsim.store.scanning import codes


def cargo_for(plan: FindPlan, found: Candidates) -> list[Cargo]:
    cargo = []
    if read := plan.reads("nodes"):
        cargo.append(Cargo("node rows", found.nodes(*read), ["node"], lambda rows: rows.select(["node", *read])))
    # A tested edge goes wherever its source does, since no home is told which halos hold a node that M does not join.
    for tag, like, ends in (("named", plan.named, ["src", "dst"]), ("tested", plan.tested, ["src"])):
        if like:
            columns = [
                "src",
                "dst",
                "type",
                *plan.filter.edge_columns,
                *plan.reads("edges") * (tag == "named"),
            ]
            prepare = partial(_of_kinds, plan.filter, like, list(dict.fromkeys(columns)))
            cargo.append(Cargo(tag, found.edges(*columns, like=like), ends, prepare))
    return cargo


def gathered(sites: Sites, graph: MatchGraph, found: Candidates, plan: FindPlan) -> Inbox | None:
    """All of M with its cargo, unless that is too much for the driver or for a task."""
    links = graph.links_from(np.ones(len(graph.node), bool))[0]
    tables = {"nodes": pa.table({"node": graph.node, "roles": graph.roles}), "links": pa.table(links._asdict())}
    for each in cargo_for(plan, found) if len(graph.node) else ():
        ends = ["node"] if each.scan.table == "nodes" else ["src", "dst"]
        scan = replace(each.scan, choices=[dict.fromkeys(ends, codes(graph.node))])
        if not sites.work.gathers(len(rows := sites.stored.gather(scan, sites.work.gather_limit))):
            return None
        tables[each.tag] = each.prepare(rows)
    fits = sum(map(len, tables.values())) <= sites.task_limit
    return Inbox.of(Letter(0, tag, table) for tag, table in tables.items()) if fits else None


def opened(plan: FindPlan, inbox: Inbox) -> Piece:
    """Its anchors are the centers, if it is a halo. It empties the inbox."""
    nodes = inbox.pop("nodes").sort_by("node")
    node, roles = numbers(nodes["node"]), numbers(nodes["roles"])
    sets = np.array([bit_set(roles >> role & 1 != 0) for role in range(len(plan.filter.minimal.nodes))])
    anchors = bit_set(numbers(nodes["is_center"])) if "is_center" in nodes.column_names else None

    def pairs(tag: str, edges: list[Edge]) -> list[Pairs]:
        src, dst = (positions(node, end) for end in inbox.arrays(tag, "src", "dst"))
        is_inside, found = (src >= 0) & (dst >= 0), []
        for edge in edges:
            if tag == "links" or tag not in inbox:
                relation = inbox.arrays(tag, "relation")[0] - 2 * plan.filter.kinds.index(edge.kind)
                along, back = relation == 0, relation == 1
            else:
                along = back = plan.filter.edges_of_kind(edge.kind, inbox[tag]) & is_inside
            found.append(Pairs.of_rows(edge, src, dst, np.flatnonzero(along), np.flatnonzero(back)))
        return found

    unnamed = [edge for edge in plan.filter.minimal.edges if edge not in plan.named]
    narrow(found := pairs("links", unnamed) + pairs("named", plan.named), sets, plan.filter)
    found += pairs("tested", plan.tested)
    node_rows, edge_rows = inbox.get("node rows", nodes).sort_by("node"), inbox.get("named", pa.table({}))
    inbox.clear()
    return Piece(sets, {each.edge: each for each in found}, node_rows, edge_rows, anchors)


def _of_kinds(plan: Plan, like: list[Edge], columns: list[str], rows: pa.Table) -> pa.Table:
    wanted = np.logical_or.reduce([plan.edges_of_kind(kind, rows) for kind in {edge.kind for edge in like}])
    return rows.select(columns).filter(pa.array(wanted))
