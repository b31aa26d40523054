"""The steps of a query, on Spark. The sites do them, unless the candidates are few enough to gather on the driver."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa

from strongsim import progress
from strongsim.binding.engine import Found, Rows
from strongsim.binding.plan import FindPlan
from strongsim.errors import InputError, printable
from strongsim.kernels.sorting import positions
from strongsim.machine import interruptibly
from strongsim.matching.arrays import numbers
from strongsim.matching.engine import Record, count_roles
from strongsim.matching.forecasting import THOROUGH, Forecast, forecast
from strongsim.matching.matches import Matches
from strongsim.matching.memory_tables import MemoryTables
from strongsim.matching.overlap import match_with_warning
from strongsim.matching.plan import Plan
from strongsim.matching.properties import Properties
from strongsim.matching.tables import ResultTables
from strongsim.matching.union import Collector, Overflow, relation_of
from strongsim.refreshing.comparing import compare_matches, compare_rows
from strongsim.refreshing.engine import Compared
from strongsim.spark.query import comparing, finding, gathered, pieces, union
from strongsim.spark.query.candidates import Candidates
from strongsim.spark.query.coordinator import Coordinator, Sites
from strongsim.spark.query.evidence import written_evidence
from strongsim.spark.query.filtering import Filter, count_candidates
from strongsim.spark.query.gathered import Gathered
from strongsim.spark.query.result_tables import GatheredTables, SiteTables
from strongsim.spark.query.starting import begun
from strongsim.spark.query.subqueries import add_counts
from strongsim.spark.query.tasks import evaluate
from strongsim.spark.runtime.transfer import from_arrow
from strongsim.spark.runtime.workspace import Workspace
from strongsim.store.fragments import Store

_SAMPLED_SOURCES = 16


class SparkEngine:
    name = "spark"

    def __init__(self, work: Workspace, store: Store, task_limit: int) -> None:
        self.store, self.catalog, self.task_limit = store, store.catalog, task_limit
        self.most_refreshed: float = task_limit // 4  # those nodes go to every task
        self.work, self._sites = work, Sites(work, store, task_limit)
        self._stored = self._sites.stored
        self.properties = Properties(self.catalog, self._stored.survey)

    def match(self, plan: Plan, record: Record) -> ResultTables:
        found = Candidates(plan, self.catalog)
        with self._coordinator(plan, record) as coordinator:
            with record.step("filter"):
                held, at_sites = self._filter(coordinator, found)
            if held and (tables := self._match_gathered(held, plan, record)):
                record.route = "gathered"
                return GatheredTables(self.work.spark, tables)
            record.route = "sites"
            with record.step("filter"):
                at_sites = at_sites or begun(coordinator, found)
                if plan.options.model == "strong":
                    at_sites.while_it_pays()
                else:
                    at_sites.to_the_end()
            return self._match_at_sites(coordinator, found, at_sites)

    @contextmanager
    def _coordinator(self, plan: Plan, record: Record) -> Iterator[Coordinator]:
        with Coordinator(self._sites, record) as coordinator:
            add_counts(coordinator, plan)
            yield coordinator

    def _filter(
        self, coordinator: Coordinator, found: Candidates, source_stride: int = 1
    ) -> tuple[Gathered | None, Filter | None]:
        """M if it can be gathered, and the sites' own filter if it has begun."""
        fits = self.work.gathers(found.most_rows + found.most_path_edges) and not (
            found.paths and found.plan.is_for_find
        )
        if fits and (held := gathered.from_store(self._sites, found, coordinator.record)):
            return held, None
        at_sites = begun(coordinator, found, source_stride)
        at_sites.while_it_pays(until_gathered=True)
        fits = self.work.gathers(at_sites.rows)
        return gathered.from_sites(coordinator, at_sites.refined, at_sites.plan) if fits else None, at_sites

    def _match_at_sites(self, coordinator: Coordinator, found: Candidates, filtered: Filter) -> ResultTables:
        plan, record = found.plan, coordinator.record
        buckets = union.bucket_count(self._sites, plan)
        if plan.options.has_balls:
            result = union.united(coordinator, found, evaluate(coordinator, found, filtered, buckets), buckets)
        else:
            result = union.whole(coordinator, found, filtered.refined)
        if record.counts["matches"]:
            spread, evidence = coordinator.spread(result.buckets), None
            if plan.options.evidence:
                evidence = written_evidence(coordinator, found, result, spread)
            return SiteTables(coordinator.exchange, result, spread, plan, self.catalog, evidence)
        edges = self.catalog.empty_table("edges") if plan.options.evidence else None
        empty = MemoryTables(Matches.none(), self.catalog.empty_table("nodes"), edges, plan, self.catalog)
        record.counts = dict(empty.counts)
        return GatheredTables(self.work.spark, empty)

    def _match_gathered(self, held: Gathered, plan: Plan, record: Record) -> MemoryTables | None:
        ranking = None
        if not plan.options.has_balls:
            (collector := Collector(plan)).add(relation_of(held.graph, plan))
        elif ready := gathered.ready_to_match(self._sites, held, plan, record):
            collector, ranking = Collector(plan, self.work.gather_limit), ready[0].ranking
            try:
                interruptibly(lambda: match_with_warning(self, *ready, collector, record))
            except Overflow:
                return None
            gathered.count_centers(held, *ready, record)
        else:
            return None
        with record.step("union"):
            if tables := gathered.named(self._stored, collector.final(ranking), plan, self.work.gather_limit):
                record.counts = dict(tables.counts)
        return tables

    def find(self, plan: FindPlan, record: Record) -> Found:
        found = Candidates(plan.filter, self.catalog)
        with self._coordinator(plan.filter, record) as coordinator:
            if found.paths and (rows := finding.with_whole_paths(coordinator, plan, found)):
                return rows
            if ring := next((path for path in found.paths if path.kind.is_trail), None):
                raise InputError(
                    f"To lead back to its start without reusing an edge, {printable(plan.filter.written(ring))} needs "
                    f"all edges of its types in one task, which may hold {self._sites.task_limit:,} rows. Raise "
                    "--task-limit, or keep its ends apart, as by WHERE a <> b."
                )
            if plan.lists_walks:
                raise InputError(
                    "nodes(p) needs the candidates, the nodes' ids and all edges of the path's types in one task, "
                    f"which may hold {self._sites.task_limit:,} rows. Raise --task-limit, or return length(p) instead."
                )
            if plan.stops_at and plan.searches and len(found.paths) == 1:  # the LIMIT may need few of its pairs
                counts, (path,) = count_candidates(coordinator, found), found.paths
                stride = min(counts[path.src], counts[path.dst]) // _SAMPLED_SOURCES
                if stride > 1 and (some := self._find(coordinator, plan, found, stride)).has_stopped:
                    return some
            return self._find(coordinator, plan, found)

    def _find(self, coordinator: Coordinator, plan: FindPlan, found: Candidates, source_stride: int = 1) -> Found:
        with coordinator.record.step("filter"):
            held, at_sites = self._filter(coordinator, found, source_stride)
            piece = pieces.gathered(self._sites, held.graph, found, plan) if held else None
        if piece:
            return finding.in_shares(coordinator, plan, piece)
        with coordinator.record.step("filter"):
            (at_sites := at_sites or begun(coordinator, found)).while_it_pays()
        return finding.in_halos(coordinator, plan, found, at_sites)

    def neighbours(self, nodes: np.ndarray, limit: int) -> tuple[np.ndarray, np.ndarray] | None:
        if (edges := self._stored.edges_at(nodes, ["src", "dst"], limit)) is None:
            return None
        src, dst = map(numbers, edges.columns)
        near, far = np.append(src, dst), np.append(dst, src)
        return near[is_own := positions(nodes, near) >= 0], far[is_own]

    def tables_of(self, matches: Matches, plan: Plan, record: Record) -> ResultTables | None:
        if not (tables := gathered.named(self._stored, matches, plan, int(self.most_refreshed))):
            return None
        record.counts = dict(tables.counts)
        return GatheredTables(self.work.spark, tables)

    def rows_of(self, table: pa.Table) -> Rows:
        return comparing.written(self.work, from_arrow(self.work.spark, table, in_one_partition=True))[0]

    def compare_matches(self, earlier: ResultTables, new: ResultTables, rows: int) -> Compared:
        if self.work.gathers(rows):
            return compare_matches(earlier, new, self.rows_of)
        return comparing.compare_matches(self.work, earlier, new)

    def compare_rows(self, earlier: Rows, new: Rows, rows: int) -> Compared:
        if self.work.gathers(rows):
            return compare_rows(earlier, new, self.rows_of)
        return comparing.compare_rows(self.work, earlier, new)

    def forecast(self, plan: Plan) -> Forecast | None:
        with self._coordinator(plan, Record()) as coordinator:
            held = self._filter(coordinator, Candidates(plan, self.catalog))[0] if self.work.gather_limit else None
        if not (ready := held and gathered.ready_to_match(self._sites, held, plan, Record())):
            return None
        progress.begin("sample")
        return interruptibly(lambda: forecast(*ready, THOROUGH))

    def role_counts(self, plan: Plan, filtered: bool) -> list[int]:
        found = Candidates(plan.without_balls, self.catalog)
        with self._coordinator(plan, Record()) as coordinator:
            if not filtered:
                return count_candidates(coordinator, found)
            held, at_sites = self._filter(coordinator, found)
            if held:
                return count_roles(held.graph.roles, plan)
            assert at_sites
            at_sites.to_the_end()
            return at_sites.role_counts

    def nodes_where(self, column: str, values: Sequence[Any] | np.ndarray) -> pa.Table:
        return self._stored.nodes_where(column, values)

    def ids_of(self, nodes: list[int]) -> list[Any]:
        ids = self._stored.nodes_where("node", nodes)["id"].to_pylist()
        return [ids[sorted(nodes).index(node)] for node in nodes]

    def edges_at(self, nodes: np.ndarray, limit: int) -> pa.Table | None:
        return self._stored.edges_at(nodes, self.catalog.empty_table("edges").column_names, limit)

    def close(self) -> None:
        self.work.close()
