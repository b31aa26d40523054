"""The steps of `match` and of `find`, in one process."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim import progress
from strongsim.arrays import starts_of
from strongsim.engines.local.candidates import candidate_graph, candidate_sets
from strongsim.engines.local.index import Index
from strongsim.engines.local.parts import find
from strongsim.filter.edge_relation import ComparedRows
from strongsim.filter.paths import drop_unlisted_needs
from strongsim.filter.relation import count_roles, refine_to_match_graph
from strongsim.incremental import result_diff
from strongsim.incremental.match_diff import Comparison, compare_matches
from strongsim.incremental.result_diff import Compared
from strongsim.kernels.balls import Batches, Space
from strongsim.kernels.match_graph import MatchGraph
from strongsim.kernels.sweeps import roles_of
from strongsim.machine import interruptibly
from strongsim.operators.part import Part
from strongsim.planner.pattern_plan import Plan
from strongsim.planner.properties import Properties
from strongsim.record import Record
from strongsim.results.evidence import stored_columns
from strongsim.results.found_rows import Found, LocalRows, Rows
from strongsim.results.memory_tables import MemoryTables
from strongsim.results.overlap import match_with_warning
from strongsim.simulation.centers import strict_space
from strongsim.simulation.forecast import THOROUGH, Forecast, forecast
from strongsim.simulation.matcher import Matcher, prepare_centers
from strongsim.simulation.matches import Matches
from strongsim.simulation.ranking import Ranking, weight_rows, weight_source
from strongsim.simulation.screening import possible_centers
from strongsim.simulation.union import Collector, relation_of
from strongsim.store.lazy_columns import add_label_pairs, read_all_columns


class LocalEngine:
    name = "local"
    most_refreshed = math.inf

    def __init__(self, index: Index, scratch: str) -> None:
        self.index, self.catalog, self.scratch = index, index.catalog, scratch
        self.properties = Properties.in_memory(index.nodes, index.edges, self.catalog)

    def match(self, plan: Plan, record: Record) -> MemoryTables:
        return interruptibly(lambda: self._match(plan, record))

    def _match(self, plan: Plan, record: Record) -> MemoryTables:
        found, ranking = Collector(plan), None
        if plan.options.has_balls:
            matcher, batches = self._prepare(plan, record)
            match_with_warning(self.ids_of, matcher, batches, found, record)
            ranking = matcher.ranking
        else:
            found.add(relation_of(self._filter(plan, record)[0], plan))
        with record.step("union"):
            return self.tables_of(found.final(ranking), plan, record)

    def tables_of(self, matches: Matches, plan: Plan, record: Record) -> MemoryTables:
        columns = stored_columns(self.catalog)
        edges = self._edges_among(matches.matched_nodes(), columns) if plan.options.evidence else None
        tables = MemoryTables(matches, self.index.nodes, edges, plan, self.catalog)
        record.counts = dict(tables.counts)
        return tables

    def _filter(self, plan: Plan, record: Record) -> tuple[MatchGraph, ComparedRows | None]:
        with record.step("filter"):
            progress.expect(3)  # candidates, their graph and its refinement take about as long each
            graph = refine_to_match_graph(candidate_graph(self.index, plan), drop_unlisted_needs(plan))
            if not plan.pattern.compared_edges:
                return graph, None
            edges = self._edges_among(graph.node, plan.compared_columns("edges"))
            rows = ComparedRows(plan, edges, self.index.nodes.select(plan.compared_columns("nodes")), graph)
            return rows.refine(graph), rows

    def _prepare(self, plan: Plan, record: Record) -> tuple[Matcher, Batches]:
        graph, compared = self._filter(plan, record)
        get_space = partial(self._space, graph, plan)
        graph, space, batches = prepare_centers(graph, possible_centers(graph, plan), get_space, plan, record)
        spare = self.index.spare_scratch if len(space.start) == self.catalog.node_count + 1 else []
        return Matcher(graph, space, plan, self._make_ranking(graph, plan), compared, spare), batches

    def _space(self, graph: MatchGraph, plan: Plan) -> Space:
        return strict_space(graph) if plan.options.is_strict else Space(*self.index.undirected, graph.node)

    def _make_ranking(self, graph: MatchGraph, plan: Plan) -> Ranking:
        if plan.weight is None:
            return Ranking(plan)
        if plan.weight.table == "nodes":
            nodes = self.index.nodes.select(weight_source(plan, self.catalog)).take(graph.node)
            return Ranking(plan, weight_rows(nodes, plan))
        return Ranking(plan, weight_rows(self._edges_among(graph.node, weight_source(plan, self.catalog)), plan))

    def find(self, plan: Part, record: Record) -> Found:
        return interruptibly(lambda: find(self.index, plan, self.scratch, record))

    def neighbours(self, nodes: np.ndarray, limit: int) -> tuple[np.ndarray, np.ndarray] | None:
        start, neighbour = self.index.undirected
        if (own := starts_of(degree := start[nodes + 1] - start[nodes]))[-1] > limit:
            return None
        return np.repeat(nodes, degree), neighbour[np.arange(own[-1]) + np.repeat(start[nodes] - own[:-1], degree)]

    def rows_of(self, table: pa.Table) -> Rows:
        return LocalRows([], table)

    def compare_matches(self, given: Comparison, rows: int) -> Compared:
        return compare_matches(given, self.rows_of)

    def compare_rows(self, earlier: Rows, new: Rows, rows: int) -> Compared:
        return result_diff.compare_rows(earlier, new, self.rows_of)

    def forecast(self, plan: Plan) -> Forecast:
        def estimate() -> Forecast:
            prepared = self._prepare(plan, Record())
            progress.begin("sample")
            return forecast(*prepared, THOROUGH)

        return interruptibly(estimate)

    def role_counts(self, plan: Plan, filtered: bool) -> list[int]:
        if filtered:
            return count_roles(interruptibly(lambda: self._filter(plan.without_balls, Record()))[0].roles, plan)
        return count_roles(roles_of(candidate_sets(self.index, plan))[1], plan)

    def nodes_where(self, column: str, values: Sequence[Any] | np.ndarray) -> pa.Table:
        if column == "node":
            return read_all_columns(self.index.nodes).take(np.unique(np.asarray(values, np.int64)))
        nodes = read_all_columns(self.index.nodes)
        return nodes.filter(pc.is_in(nodes[column], pa.array(values, nodes[column].type)))

    def ids_of(self, nodes: list[int]) -> list[Any]:
        return self.index.nodes.select(["id"])[0].take(np.array(nodes, np.int64)).to_pylist()

    def edges_at(self, nodes: np.ndarray, limit: int) -> pa.Table | None:
        if np.count_nonzero(touching := np.logical_or(*self._ends_among(nodes))) > limit:
            return None
        return add_label_pairs(read_all_columns(self.index.edges).filter(touching), self.index.nodes)

    def _edges_among(self, nodes: np.ndarray, columns: list[str]) -> pa.Table:
        return self.index.edges.select(columns).filter(np.logical_and(*self._ends_among(nodes)))

    def _ends_among(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        wanted, edges = np.zeros(self.catalog.node_count, bool), self.index.by_label_pair
        wanted[nodes] = True
        return wanted[edges.src], wanted[edges.dst]

    def close(self) -> None:
        self.index.spare_scratch.clear()
