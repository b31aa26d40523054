"""What a task of `find` is sent, and the piece of the graph that it makes of that.

It gets nodes and links of M, as a task of `match` does. Links know neither properties nor parallel edges, so
stored rows go too: those of the nodes, of the `named` edges, and of the `tested` ones, which need not lie in M.
Where they fit, the edges that paths may take come too, so that no pairs have to be listed.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from strongsim.arrays import numbers
from strongsim.engines.spark.driver import gather_among
from strongsim.engines.spark.runtime.messages import Inbox, MessageType
from strongsim.engines.spark.sites.candidates import Candidates
from strongsim.engines.spark.sites.coordinator import Sites
from strongsim.engines.spark.sites.halos import HALO_LINKS, HALO_NODES, SideInput
from strongsim.engines.spark.sites.replica import PATH_EDGES, Replica, all_centers, identify_edges
from strongsim.errors import TooLargeError
from strongsim.filter.pairs import Pairs, narrow
from strongsim.filter.paths import PairsOf
from strongsim.filter.relation import count_roles
from strongsim.kernels.match_graph import MatchGraph
from strongsim.kernels.sorting import positions
from strongsim.language import Edge, Kind
from strongsim.planner.pattern_plan import Plan
from strongsim.search.binding_columns import number_edges
from strongsim.search.find_plan import FindPlan
from strongsim.search.piece import Piece
from strongsim.store.catalog import DIRECTED, directions
from strongsim.store.scan import Scan


def list_side_inputs(sites: Sites, plan: FindPlan, found: Candidates) -> list[SideInput]:
    rows = []
    if read := [name for name in plan.reads("nodes") if name != "node"]:
        scan = Scan("nodes", ["node", *read]) if plan.lists_walks else found.nodes(*read)
        rows.append(SideInput.of(sites, "node rows", scan, ["node"], lambda own: own.select(["node", *read])))
    # A tested edge goes wherever its source does: no partition is told which halos hold a node that M does not join.
    listed = [plan.between_roles(plan.match.pattern.edges[each.edge]) for each in plan.listings]
    for name, like, ends in (("named", [*plan.named, *listed], ["src", "dst"]), ("tested", plan.tested, ["src"])):
        if like or (name == "named" and plan.reads("edges")):  # a path of no edges still needs their columns
            columns = ["src", "dst", "type", *sites.stored.catalog.direction_column, *plan.filter.edge_columns]
            columns += plan.reads("edges") * (name == "named")
            # An edge's identity is its place among all parallel ones, so that it is the same in each part of a query.
            is_whole = name == "named" and plan.tells_edges_apart
            prepare = partial(_of_kinds, plan.filter, like, is_whole, list(dict.fromkeys(columns)))
            scan, paths = found.edges(*columns, like=like), [edge.kind for edge in like if edge.kind.is_path]
            choices = [*(scan.choices if like else ()), *(found.path_edges(kinds=paths).choices if paths else ())]
            rows.append(SideInput.of(sites, name, replace(scan, choices=choices), ends, prepare))
    return rows


class GatheredPiece(NamedTuple):
    """The tables of one halo whose nodes are all centers, each role's candidates, and the paths to be walked."""

    tables: dict[MessageType, pa.Table]
    role_counts: list[int]
    walked: list[Edge]


def gather_piece(sites: Sites, graph: MatchGraph, side_inputs: Sequence[SideInput], plan: FindPlan) -> GatheredPiece:
    """All of M, with the stored rows that the search reads."""
    links = graph.links_from(np.ones(len(graph.node), bool))[0]
    tables = {HALO_NODES: all_centers(graph.node, graph.roles, graph.node * 0), HALO_LINKS: pa.table(links._asdict())}
    tables |= gather_among(sites, side_inputs, graph.node)
    check_copies(sites, tables)
    return GatheredPiece(tables, count_roles(graph.roles, plan.filter), [])


def open_piece(plan: FindPlan, types: list[MessageType], pairs_of: PairsOf, inbox: Inbox) -> Piece:
    """Makes a piece whose anchors are the centers. It empties the inbox, which has side inputs of these `types`."""
    held, stored = Replica(plan.filter, inbox), {kind.name: inbox.table(kind) for kind in types}
    inbox.clear()
    if plan.tells_edges_apart and "named" in stored:
        stored["named"] = identify_edges(stored["named"])

    def pairs(name: str, edges: list[Edge]) -> Iterator[Pairs]:
        for edge in edges:
            src, dst, is_inside = held.ends(rows := stored[name])
            along = plan.filter.edges_of_kind(edge.kind, rows, is_inside)
            back = along & (directions(rows) == DIRECTED)  # an undirected edge has a row for each way
            yield Pairs.of_rows(edge, src, dst, np.flatnonzero(along), np.flatnonzero(back))

    named = stored.get("named", pa.table({}))
    edge_numbers, walks = number_edges(named if plan.listings else named[:0]), PATH_EDGES in types
    linked = [x for x in plan.filter.minimal.edges if x not in plan.named and not (walks and x.kind.is_path)]
    found = [*held.pairs_from_links(linked), *pairs("named", plan.named)]
    paths = held.walk(found, pairs_of) if walks else {}
    narrow(found, held.sets, plan.filter)
    by_edge = {each.edge: each for each in (*found, *pairs("tested", plan.tested))}
    nodes = stored.get("node rows", held.candidates.select(["node"])).sort_by("node")
    rows = positions(numbers(nodes["node"]), held.node)
    nodes = nodes.take(pa.array(rows, mask=rows < 0)).set_column(0, "node", pa.array(held.node))
    anchors = held.bit_set(numbers(held.candidates["is_center"]))
    return Piece(
        held.sets, by_edge, nodes, named, anchors, paths, partial(held.arcs, named, edge_numbers), edge_numbers
    )


def check_copies(sites: Sites, tables: dict[MessageType, pa.Table]) -> None:
    """The driver sends each task a copy of what it has gathered."""
    rows, size = sum(map(len, tables.values())), sum(each.nbytes for each in tables.values())
    if rows > sites.work.task_limit or not sites.work.hands_out(size):
        raise TooLargeError("the copy for each task")


def _of_kinds(plan: Plan, like: list[Edge], by_type: bool, columns: list[str], rows: pa.Table) -> pa.Table:
    """The rows that one of some edges may take, or that have one of their types."""

    def may_take(kind: Kind) -> np.ndarray:
        types = plan.type_wanted[plan.kinds.index(kind)]
        return types[numbers(rows["type"]) + 1] if by_type else plan.edges_of_kind(kind, rows)

    masks = [np.zeros(len(rows), bool), *map(may_take, {edge.kind for edge in like})]
    return rows.select(columns).filter(pa.array(np.logical_or.reduce(masks)))
