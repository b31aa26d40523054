"""The placement on the driver, which fetches the candidates and runs the local engine's steps.

Each step raises TooLargeError as soon as it would take more than the driver should hold or do.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from strongsim.arrays import distinct, numbers
from strongsim.engines.interface import Engine
from strongsim.engines.spark.placement import Workload
from strongsim.engines.spark.runtime.exchange import Messages
from strongsim.engines.spark.runtime.messages import DRIVER, Inbox, Message, MessageType
from strongsim.engines.spark.runtime.scans import StoreScans
from strongsim.engines.spark.sites.assignment import count_centers, record_centers
from strongsim.engines.spark.sites.compared_rows import list_compared_rows, open_compared_rows
from strongsim.engines.spark.sites.coordinator import Coordinator, Sent, Sites
from strongsim.engines.spark.sites.halos import HALO_LINKS, HALO_NODES, SideInput
from strongsim.engines.spark.sites.partition_state import MatchPartition
from strongsim.engines.spark.sites.replica import (
    Filtered,
    all_candidates,
    all_centers,
    filter_replica,
    list_pairs_within,
)
from strongsim.engines.spark.sites.union import MATCHES, count_sent_rows, rank_by_sent_weights, sent_matches
from strongsim.errors import TooLargeError
from strongsim.kernels.balls import Batches, Space
from strongsim.kernels.match_graph import MatchGraph
from strongsim.kernels.sorting import positions
from strongsim.machine import interruptibly, side_by_side
from strongsim.planner.pattern_plan import Plan
from strongsim.record import Record
from strongsim.results.evidence import stored_columns
from strongsim.results.memory_tables import MemoryTables
from strongsim.results.overlap import match_with_warning
from strongsim.simulation.centers import Centers, no_space, settle, space_of, strict_space
from strongsim.simulation.matcher import Matcher, prepare_centers
from strongsim.simulation.matches import Matches
from strongsim.simulation.ranking import Ranking, weight_rows, weight_source
from strongsim.simulation.screening import possible_centers
from strongsim.simulation.union import Collector, relation_of
from strongsim.store.scan import Scan, codes

_PASSES = 1000  # over as many rows as the gather limit; more work than that is worth the cluster's cores


def match_on_driver(engine: Engine, load: Workload) -> MemoryTables:
    sites, plan, record = load.coordinator.sites, load.candidates.plan, load.coordinator.record
    held, ranking = gather_match_graph(load), None
    if plan.options.has_balls:
        matcher, batches = prepare_matcher(sites, held, plan, record)
        collector, ranking = Collector(plan, sites.work.gather_limit), matcher.ranking
        interruptibly(lambda: match_with_warning(engine.ids_of, matcher, batches, collector, record))
        record_centers(record, count_centers(held.graph, held.fragment, matcher.graph.node[batches.centers]))
    else:
        (collector := Collector(plan)).add(relation_of(held.graph, plan))
    with record.step("union"):
        return fetch_result(sites.stored, collector.final(ranking), plan, sites.work.gather_limit, record)


def gather_match_graph(load: Workload) -> Filtered:
    sites, record, plan = load.coordinator.sites, load.coordinator.record, load.candidates.plan
    with record.step("filter"):
        if load.site_filter:
            inbox, plan = _gather_from_sites(load.coordinator, load.site_filter.refined), load.site_filter.plan
            record.count_moved("filter", sum(len(inbox.table(kind)) for kind in (HALO_NODES, HALO_LINKS)))
            held = interruptibly(lambda: filter_replica(plan, inbox))
        else:
            inbox = Inbox.of(gather_tables(sites, all_candidates(load.candidates), record))
            pairs_of = partial(list_pairs_within, sites.work.gather_limit, plan)
            held = interruptibly(lambda: filter_replica(plan, inbox, pairs_of))
        compared = Inbox.of(gather_among(sites, list_compared_rows(load.candidates), held.graph.node))
        return interruptibly(lambda: held.refine_edges(open_compared_rows(plan, compared, held.graph)))


def gather_among(sites: Sites, wanted: Sequence[SideInput], node: np.ndarray) -> dict[MessageType, pa.Table]:
    """Reads on the driver the side inputs of some nodes, and of the edges among those."""
    tables = {}
    for each in wanted if len(node) else ():
        ends = ["node"] if each.scan.table == "nodes" else ["src", "dst"]
        scan = replace(each.scan, choices=[dict.fromkeys(ends, codes(node))])
        if not sites.work.gathers(len(rows := sites.stored.gather(scan, sites.work.gather_limit))):
            raise TooLargeError("the stored rows that the query reads")
        tables[each.rows.type] = each.prepare(rows)
    return tables


def gather_tables(sites: Sites, wanted: list[SideInput], record: Record) -> dict[MessageType, pa.Table]:
    """Reads on the driver what tasks would be sent."""
    stored = side_by_side(sites.stored.gather, [each.scan for each in wanted])
    record.count_moved("filter", sum(map(len, stored)))
    return {each.rows.type: each.prepare(rows) for each, rows in zip(wanted, stored, strict=True)}


def _gather_from_sites(coordinator: Coordinator, partitions: Messages) -> Inbox:
    site_of = coordinator.sites.partitioning.site_of

    def send(here: int, inbox: Inbox) -> Iterator[Message]:
        graph, own = (part := MatchPartition.opened(here, inbox)).graph, part.adjacency.own
        yield HALO_NODES.to(DRIVER, all_centers(graph.node[own], graph.roles[own], site_of[part.partition[own]]))
        yield HALO_LINKS.to(DRIVER, **part.own_links()[0]._asdict())

    return coordinator.collect(coordinator.superstep("filter", send, partitions))


def prepare_matcher(sites: Sites, held: Filtered, plan: Plan, record: Record) -> tuple[Matcher, Batches]:
    wanted, limit = possible_centers(held.graph, plan), sites.work.gather_limit
    with record.step("settle"):
        centers = interruptibly(lambda: settle(held.graph, wanted, plan.radius))
    with record.step("measure"):
        skeleton = _fetch_skeleton(sites.stored, held.graph, centers, plan, limit, record)
    graph, space, batches = interruptibly(lambda: prepare_centers(held.graph, wanted, lambda: skeleton, plan, record))
    if np.count_nonzero(~batches.settled) * (len(space.neighbour) + len(graph.neighbour)) > _PASSES * limit:
        raise TooLargeError("the work of matching")
    return Matcher(graph, space, plan, _fetch_ranking(sites.stored, graph, plan), held.compared), batches


def unite_on_driver(coordinator: Coordinator, plan: Plan, runs: list[Sent]) -> MemoryTables:
    """The union of the matches that tasks have found."""
    sites, record, collector = coordinator.sites, coordinator.record, Collector(plan)
    if not sites.work.gathers(count_sent_rows(runs)):
        raise TooLargeError("the matches")
    with record.step("union"):
        inbox = coordinator.exchange.gather(sent) if (sent := sent_matches(runs)) else Inbox()
        collector.add(Matches.of_table(inbox.table(MATCHES)) if MATCHES in inbox else Matches.none())
        matches = collector.final(rank_by_sent_weights(plan, inbox))
        return fetch_result(sites.stored, matches, plan, sites.work.gather_limit, record)


def fetch_result(stored: StoreScans, matches: Matches, plan: Plan, limit: int, record: Record) -> MemoryTables:
    """Fetches the ids and the evidence of some final matches. Their counts go on record."""
    node, edges = matches.matched_nodes(), None
    if plan.options.evidence:
        among = dict.fromkeys(("src", "dst"), codes(node))
        edges = stored.gather(Scan("edges", stored_columns(stored.catalog), [among]), limit)
        if len(edges) > limit:
            raise TooLargeError("the evidence")
    tables = MemoryTables(matches, stored.nodes_where("node", node), edges, plan, stored.catalog)
    if tables.counts.get("evidence_rows", 0) > limit:
        raise TooLargeError("the evidence")
    record.counts = dict(tables.counts)
    return tables


def _fetch_skeleton(
    stored: StoreScans, graph: MatchGraph, centers: Centers, plan: Plan, limit: int, record: Record
) -> Space:
    """The graph in which to measure.

    A path of at most d edges between two nodes of a component stays within d / 2 of it. So the skeleton has the
    edges at the nodes less than d // 2 away and, if d is odd, those among the nodes that are d // 2 away. The nodes of
    components without an open center all stand at one further place, as in `no_space`.
    """
    if not centers.open.any():
        return no_space(graph)
    if plan.options.is_strict:
        return strict_space(graph)
    is_measured = np.isin(centers.parts.of, centers.parts.of[centers.open])
    known = frontier = graph.node[is_measured]
    src: np.ndarray = np.empty(0, np.int32)
    dst = src
    for hop in range((plan.radius + 1) // 2):
        edges = stored.edges_at(frontier, ["src", "dst"], limit - len(src), both_ends=hop == plan.radius // 2)
        if edges is None:
            raise TooLargeError("the edges that measure the balls")
        record.count_moved("measure", len(edges))
        src, dst = np.append(src, edges["src"]), np.append(dst, edges["dst"])
        reached = distinct(np.concatenate([known, numbers(edges["src"]), numbers(edges["dst"])]))
        known, frontier = reached, reached[positions(known, reached) < 0]
        if not len(frontier):
            break
    start, neighbour, place = space_of(graph, src, dst)
    return Space(np.append(start, start[-1]), neighbour, np.where(is_measured, place, np.int32(len(start) - 1)))


def _fetch_ranking(stored: StoreScans, graph: MatchGraph, plan: Plan) -> Ranking:
    if plan.weight is None:
        return Ranking(plan)
    ends = ["node"] if plan.weight.table == "nodes" else ["src", "dst"]
    scan = Scan(plan.weight.table, weight_source(plan, stored.catalog), [dict.fromkeys(ends, codes(graph.node))])
    return Ranking(plan, weight_rows(stored.gather(scan), plan))
