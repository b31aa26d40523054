"""The steps of a query, in one process."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim import progress
from strongsim.binding.engine import Found, Rows
from strongsim.binding.plan import FindPlan
from strongsim.binding.rows import LocalRows
from strongsim.filter.paths import drop_unlisted_needs
from strongsim.kernels.balls import Batches, Space
from strongsim.kernels.candidates import roles_of
from strongsim.kernels.match_graph import MatchGraph
from strongsim.local.candidates import candidate_sets, candidates
from strongsim.local.finding import find
from strongsim.local.index import Index
from strongsim.machine import interruptibly
from strongsim.matching.arrays import starts_of
from strongsim.matching.centers import strict_space
from strongsim.matching.engine import Record, count_roles
from strongsim.matching.evidence import stored_columns
from strongsim.matching.filtering import match_graph
from strongsim.matching.forecasting import THOROUGH, Forecast, forecast
from strongsim.matching.matcher import Matcher
from strongsim.matching.matches import Matches
from strongsim.matching.memory_tables import MemoryTables
from strongsim.matching.overlap import match_with_warning
from strongsim.matching.plan import Plan
from strongsim.matching.preparing import prepared
from strongsim.matching.properties import Properties
from strongsim.matching.ranking import Ranking, weight_rows, weight_source
from strongsim.matching.screening import possible_centers
from strongsim.matching.tables import ResultTables
from strongsim.matching.union import Collector, relation_of
from strongsim.refreshing import comparing
from strongsim.refreshing.engine import Compared
from strongsim.store.columns import whole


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
            match_with_warning(self, matcher, batches, found, record)
            ranking = matcher.ranking
        else:
            found.add(relation_of(self._filter(plan, record), plan))
        with record.step("union"):
            return self.tables_of(found.final(ranking), plan, record)

    def tables_of(self, matches: Matches, plan: Plan, record: Record) -> MemoryTables:
        columns = stored_columns(self.catalog)
        edges = self._edges_among(matches.matched_nodes(), columns) if plan.options.evidence else None
        tables = MemoryTables(matches, self.index.nodes, edges, plan, self.catalog)
        record.counts = dict(tables.counts)
        return tables

    def _filter(self, plan: Plan, record: Record) -> MatchGraph:
        with record.step("filter"):
            progress.expect(3)  # candidates, their graph and its refinement take about as long each
            return match_graph(*candidates(self.index, plan), drop_unlisted_needs(plan))

    def _prepare(self, plan: Plan, record: Record) -> tuple[Matcher, Batches]:
        graph = self._filter(plan, record)
        get_space = partial(self._space, graph, plan)
        graph, space, batches = prepared(graph, possible_centers(graph, plan), get_space, plan, record)
        spare = self.index.spare_scratch if len(space.start) == self.catalog.node_count + 1 else []
        return Matcher(graph, space, plan, self._ranking(graph, plan), spare), batches

    def _space(self, graph: MatchGraph, plan: Plan) -> Space:
        return strict_space(graph) if plan.options.is_strict else Space(*self.index.undirected, graph.node)

    def _ranking(self, graph: MatchGraph, plan: Plan) -> Ranking:
        if plan.weight is None:
            return Ranking(plan)
        if plan.weight.table == "nodes":
            return Ranking(
                plan, weight_rows(self.index.nodes.select(weight_source(plan, self.catalog)).take(graph.node), plan)
            )
        return Ranking(plan, weight_rows(self._edges_among(graph.node, weight_source(plan, self.catalog)), plan))

    def find(self, plan: FindPlan, record: Record) -> Found:
        return interruptibly(lambda: find(self.index, plan, self.scratch, record))

    def neighbours(self, nodes: np.ndarray, limit: int) -> tuple[np.ndarray, np.ndarray] | None:
        start, neighbour = self.index.undirected
        if (own := starts_of(degree := start[nodes + 1] - start[nodes]))[-1] > limit:
            return None
        return np.repeat(nodes, degree), neighbour[np.arange(own[-1]) + np.repeat(start[nodes] - own[:-1], degree)]

    def rows_of(self, table: pa.Table) -> Rows:
        return LocalRows([], table)

    def compare_matches(self, earlier: ResultTables, new: ResultTables, rows: int) -> Compared:
        return comparing.compare_matches(earlier, new, self.rows_of)

    def compare_rows(self, earlier: Rows, new: Rows, rows: int) -> Compared:
        return comparing.compare_rows(earlier, new, self.rows_of)

    def forecast(self, plan: Plan) -> Forecast:
        def estimate() -> Forecast:
            prepared = self._prepare(plan, Record())
            progress.begin("sample")
            return forecast(*prepared, THOROUGH)

        return interruptibly(estimate)

    def role_counts(self, plan: Plan, filtered: bool) -> list[int]:
        if filtered:
            return count_roles(interruptibly(lambda: self._filter(plan.without_balls, Record())).roles, plan)
        return count_roles(roles_of(candidate_sets(self.index, plan))[1], plan)

    def nodes_where(self, column: str, values: Sequence[Any] | np.ndarray) -> pa.Table:
        if column == "node":
            return whole(self.index.nodes).take(np.unique(np.asarray(values, np.int64)))
        nodes = whole(self.index.nodes)
        return nodes.filter(pc.is_in(nodes[column], pa.array(values, nodes[column].type)))

    def ids_of(self, nodes: list[int]) -> list[Any]:
        return self.index.nodes.select(["id"])[0].take(np.array(nodes, np.int64)).to_pylist()

    def edges_at(self, nodes: np.ndarray, limit: int) -> pa.Table | None:
        touching = np.logical_or(*self._ends_among(nodes))
        return whole(self.index.edges).filter(touching) if np.count_nonzero(touching) <= limit else None

    def _edges_among(self, nodes: np.ndarray, columns: list[str]) -> pa.Table:
        return self.index.edges.select(columns).filter(np.logical_and(*self._ends_among(nodes)))

    def _ends_among(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        wanted, edges = np.zeros(self.catalog.node_count, bool), self.index.by_label_pair
        wanted[nodes] = True
        return wanted[edges.src], wanted[edges.dst]

    def close(self) -> None:
        self.index.spare_scratch.clear()
