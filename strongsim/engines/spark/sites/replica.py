"""A copy of all candidates in one process, the driver or a task, in the form that the local filter takes.

Where the edges that a pattern's paths may take fit there too, its paths are walked as on the local engine.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from strongsim.arrays import bit_set, distinct, numbers
from strongsim.caches import LeastRecentlyUsed
from strongsim.engines.spark.runtime.messages import Inbox, MessageType
from strongsim.engines.spark.sites.candidates import Candidates
from strongsim.engines.spark.sites.compared_rows import open_compared_rows
from strongsim.engines.spark.sites.halos import HALO_LINKS, HALO_NODES, SideInput, StoredRows
from strongsim.errors import TooLargeError
from strongsim.filter.edge_relation import ComparedRows
from strongsim.filter.pairs import Pairs
from strongsim.filter.paths import (
    Arcs,
    LineGraph,
    PairsOf,
    Path,
    PathEdges,
    add_paths,
    build_arcs,
    drop_unlisted_needs,
    open_paths,
)
from strongsim.filter.relation import build_links, refine_to_match_graph
from strongsim.kernels.match_graph import Links, MatchGraph, assemble
from strongsim.kernels.sorting import order_by, positions
from strongsim.kernels.sweeps import roles_of
from strongsim.language import Edge, Kind
from strongsim.planner.pattern_plan import Plan
from strongsim.search.binding_columns import add_edge_identities, number_edges
from strongsim.store.catalog import DIRECTION, directions
from strongsim.store.scan import Scan

_KEPT_LISTS = 4  # so that paths with the same steps share theirs

PATH_EDGES = MessageType.of("path edges", kind="i4", src="i4", dst="i4", type="i4", direction="i1")
BARRED_NODES = MessageType.of("barred nodes", kind="i4", node="i4")


def all_centers(node: np.ndarray, roles: np.ndarray, partition: np.ndarray) -> pa.Table:
    """The HALO_NODES of a halo that lacks nothing."""
    every = np.ones(len(node), bool)
    return pa.table([node, roles, partition, every, ~every], HALO_NODES.schema.names)


def all_candidates(found: Candidates) -> list[SideInput]:
    """The stored rows that make one halo of all candidates, in which a node's partition is its fragment."""

    def nodes(rows: pa.Table) -> pa.Table:
        roles = found.roles(rows)
        return all_centers(numbers(rows["node"]), roles, numbers(rows["fragment"])).filter(roles != 0)

    def path_edges(rows: pa.Table) -> pa.Table:
        kind, taken = found.pair_with_paths(rows)
        edges = rows.select(["src", "dst", "type"]).take(taken).append_column("kind", pa.array(kind))
        return edges.append_column("direction", pa.array(directions(rows)[taken]))

    paths = SideInput(StoredRows(PATH_EDGES, []), found.path_edges(*found.direction_column), path_edges)
    scan = Scan("nodes", ["node", *found.plan.stored_condition_columns])
    barred = SideInput(StoredRows(BARRED_NODES, []), scan, found.barred_nodes)
    return [
        SideInput(StoredRows(HALO_NODES, []), found.nodes(), nodes),
        SideInput(StoredRows(HALO_LINKS, []), found.edges(), lambda rows: pa.table(found.links(rows)[0]._asdict())),
        *[paths] * bool(found.paths),
        *[barred] * any(kind.node_condition for kind in found.plan.kinds),
        *_list_steps(found),
    ]


def _list_steps(found: Candidates) -> list[SideInput]:
    """The stored edges of the paths that compare their steps."""
    plan, kinds = found.plan, [kind for kind in found.plan.kinds if kind.between_steps]

    def steps(rows: pa.Table) -> pa.Table:
        may_take = np.logical_or.reduce([plan.edges_of_kind(kind, rows) for kind in kinds])
        return rows.select(plan.compared_columns("edges")).filter(may_take)

    scan = found.path_edges(*found.direction_column, kinds=kinds)
    return [SideInput(StoredRows(_steps_type(plan), []), scan, steps)] if kinds else []


def _steps_type(plan: Plan) -> MessageType:
    return MessageType("steps", plan.no_rows["edges"].select(plan.compared_columns("edges")).schema)


def identify_edges(rows: pa.Table) -> pa.Table:
    """Parallel edges keep their order, which is the same in every task."""
    keys = [name for name in ("src", "dst", "type", DIRECTION) if name in rows.column_names]
    return add_edge_identities(rows.sort_by([(name, "ascending") for name in keys]))


def list_pairs_within(limit: int, plan: Plan, path: Path, sets: np.ndarray) -> Pairs:
    if not (pairs := path.pairs(sets, min(limit, plan.interim_rows))):
        raise TooLargeError("the pairs of a path")
    return pairs


class Filtered(NamedTuple):
    graph: MatchGraph
    fragment: np.ndarray  # of each of its nodes
    compared: ComparedRows | None = None

    def refine_edges(self, compared: ComparedRows | None) -> "Filtered":
        if not compared:
            return self
        graph = compared.refine(self.graph)
        return Filtered(graph, self.fragment[positions(self.graph.node, graph.node)], compared)


def filter_replica(plan: Plan, inbox: Inbox, pairs_of: PairsOf | None = None) -> Filtered:
    """M, before any edges are compared. Without `pairs_of`, the links include those of any paths."""
    order = order_by(numbers(inbox.table(HALO_NODES)["node"]))
    node, roles, fragment = (column[order] for column in inbox.arrays(HALO_NODES)[:3])
    if pairs_of and any(edge.kind.is_path for edge in plan.minimal.edges):
        graph = refine_to_match_graph(Replica(plan, inbox).assemble(pairs_of), drop_unlisted_needs(plan))
    else:
        graph = refine_to_match_graph(assemble(node, roles, Links(*inbox.arrays(HALO_LINKS))), plan)
    return Filtered(graph, fragment[positions(node, graph.node)])


def filter_in_task(plan: Plan, inbox: Inbox, pairs_of: PairsOf) -> Filtered:
    """M, from `all_candidates` and the compared rows."""
    return (held := filter_replica(plan, inbox, pairs_of)).refine_edges(open_compared_rows(plan, inbox, held.graph))


class Replica:
    """Nodes go by their positions in `node`, which also has the inner nodes of paths."""

    def __init__(self, plan: Plan, inbox: Inbox) -> None:
        self._plan, self._links = plan, inbox.table(HALO_LINKS)
        self.candidates = inbox.table(HALO_NODES).sort_by("node")
        self._kind, src, dst, types, direction = inbox.arrays(PATH_EDGES)
        self._barred = inbox.arrays(BARRED_NODES)
        self._steps = inbox.table(_steps_type(plan)) if plan.no_rows else pa.table({})
        self.node = own = numbers(self.candidates["node"])
        self.node = distinct(np.concatenate([own, src, dst])) if len(src) else own
        self._at, src, dst = (positions(self.node, each) for each in (own, src, dst))
        self._path_edges = PathEdges(src, dst, types, direction)
        roles = numbers(self.candidates["roles"])
        self.sets = np.array([self.bit_set(roles >> role & 1 != 0) for role in range(len(plan.minimal.nodes))])

    def bit_set(self, among_candidates: np.ndarray) -> np.ndarray:
        members = np.zeros(len(self.node) + 1, bool)
        members[self._at] = among_candidates
        return bit_set(members)

    def ends(self, rows: pa.Table) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The positions of some edges' sources and targets, and whether both are here."""
        src, dst = (positions(self.node, numbers(rows[end])) for end in ("src", "dst"))
        return src, dst, (src >= 0) & (dst >= 0)

    def pairs_from_links(self, edges: list[Edge]) -> list[Pairs]:
        """The pairs that the links offer. Those of a path have the lengths that the sites put in place of a type."""
        (src, dst, is_inside), found = self.ends(self._links), []
        for edge in edges:
            relation = np.where(is_inside, numbers(self._links["relation"]) - 2 * self._plan.kinds.index(edge.kind), -1)
            found.append(Pairs.of_rows(edge, src, dst, np.flatnonzero(relation == 0), np.flatnonzero(relation == 1)))
            if edge.kind.is_path:
                found[-1].detail = numbers(self._links["type"])[np.maximum(found[-1].detail, ~found[-1].detail)]
        return found

    def walk(self, found: list[Pairs], pairs_of: PairsOf) -> dict[Edge, Path]:
        """Adds the pairs of the paths that are to be listed to those of the single edges. Gives all paths."""
        for each in found:
            each.sweep(self.sets, self._plan)
        paths = open_paths(self._plan, len(self.node), self._edges, self._line_graph, LeastRecentlyUsed(_KEPT_LISTS))
        add_paths(found, self.sets, self._plan, list(paths.values()), pairs_of)
        return paths

    def assemble(self, pairs_of: PairsOf) -> MatchGraph:
        """The nodes that remain once the paths are walked, with the links of single edges and of paths."""
        found = self.pairs_from_links([edge for edge in self._plan.minimal.edges if not edge.kind.is_path])
        self.walk(found, pairs_of)
        at, roles = roles_of(self.sets)
        return assemble(at, roles, build_links(found, numbers(self._links["type"]), self._plan))._replace(
            node=self.node[at]
        )

    def admits(self, kind: Kind, src: np.ndarray, dst: np.ndarray) -> np.ndarray:
        """Whether both ends of some edges, given by their positions, meet a path's condition on nodes."""
        (of_kind, node), meets = self._barred, np.ones(len(self.node) + 1, bool)
        meets[positions(self.node, node[of_kind == self._plan.kinds.index(kind)])] = False
        return meets[src] & meets[dst]

    def arcs(self, rows: pa.Table, edge_numbers: np.ndarray, kind: Kind, backwards: bool) -> Arcs:
        """The ways in which a path may take some stored edges."""
        src, dst, is_inside = self.ends(rows)
        own = np.flatnonzero(self._plan.edges_of_kind(kind, rows, is_inside & self.admits(kind, src, dst)))
        edges = PathEdges(src, dst, numbers(rows["type"]), directions(rows)).take(own)
        return build_arcs(edges, own, edge_numbers[own], kind, backwards, len(self.node))

    def _line_graph(self, kind: Kind) -> LineGraph:
        rows = identify_edges(self._steps)
        return LineGraph(self._plan, kind, self.arcs(rows, number_edges(rows), kind, False), rows)

    def _edges(self, kind: Kind) -> PathEdges:
        edges = self._path_edges.take(self._kind == self._plan.kinds.index(kind))
        return edges.take(self.admits(kind, edges.src, edges.dst)) if kind.node_condition else edges
