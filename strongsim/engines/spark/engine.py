"""The steps of a query, on Spark. `placement.py` decides whether the driver, each task or the sites take them."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from strongsim import progress
from strongsim.arrays import numbers
from strongsim.engines.spark import driver, find_jobs, part_jobs, replicated_match, result_diff
from strongsim.engines.spark.placement import Placement, Workload, run_placed
from strongsim.engines.spark.result_tables import GatheredTables, SiteTables
from strongsim.engines.spark.runtime.transfer import from_arrow
from strongsim.engines.spark.runtime.workspace import Workspace
from strongsim.engines.spark.sites import union
from strongsim.engines.spark.sites.candidates import Candidates
from strongsim.engines.spark.sites.coordinator import Coordinator, Sent, Sites
from strongsim.engines.spark.sites.evidence import write_evidence
from strongsim.engines.spark.sites.site_filter import count_candidates
from strongsim.engines.spark.sites.tasks import evaluate
from strongsim.engines.spark.subqueries import add_counts
from strongsim.errors import TaskLimitError, TooLargeError
from strongsim.filter.relation import count_roles
from strongsim.incremental.match_diff import Comparison, compare_matches
from strongsim.incremental.result_diff import Compared, compare_rows
from strongsim.kernels.sorting import positions
from strongsim.machine import interruptibly
from strongsim.operators.part import Part
from strongsim.planner.pattern_plan import Plan
from strongsim.planner.properties import Properties
from strongsim.record import Record
from strongsim.results.found_rows import Found, Rows
from strongsim.results.memory_tables import MemoryTables
from strongsim.results.tables import ResultTables
from strongsim.search.find_plan import FindPlan
from strongsim.simulation.forecast import THOROUGH, Forecast, forecast
from strongsim.simulation.matches import Matches
from strongsim.store.fragments import Store

_Answer = TypeVar("_Answer")
_Way = Callable[[Workload], _Answer]


class SparkEngine:
    name = "spark"

    def __init__(self, work: Workspace, store: Store) -> None:
        self.store, self.catalog = store, store.catalog
        self.most_refreshed: float = work.task_limit // 4  # those nodes go to every task
        self.work, self._sites = work, Sites(work, store)
        self._stored = self._sites.stored
        self.properties = Properties(self.catalog, self._stored.survey)

    def match(self, plan: Plan, record: Record) -> ResultTables:
        ways = {
            Placement.DRIVER: self._match_on_driver,
            Placement.REPLICATED: self._match_replicated,
            Placement.PARTITIONED: self._match_at_sites,
        }
        with self._coordinator(plan, record) as coordinator:
            found = Candidates(plan, self.catalog)
            return run_placed(
                Workload(coordinator, found, replicated_match.list_match_inputs(self._sites, found)), ways
            )

    def find(self, plan: Part, record: Record) -> Found:
        if isinstance(plan, FindPlan):
            return self._search(plan, record)
        return part_jobs.find(self.work.child(), self.catalog, plan, partial(self._search, record=record), record)

    def _search(self, plan: FindPlan, record: Record) -> Found:
        with self._coordinator(plan.filter, record) as coordinator:
            return find_jobs.find(coordinator, plan)

    @contextmanager
    def _coordinator(self, plan: Plan, record: Record) -> Iterator[Coordinator]:
        with Coordinator(self._sites, record) as coordinator:
            add_counts(coordinator, plan)
            yield coordinator

    def _inspect(self, plan: Plan, on_driver: _Way[_Answer], partitioned: _Way[_Answer]) -> _Answer:
        with self._coordinator(plan, Record()) as coordinator:
            load = Workload(coordinator, Candidates(plan, self.catalog))
            return run_placed(load, {Placement.DRIVER: on_driver, Placement.PARTITIONED: partitioned})

    def _match_on_driver(self, load: Workload) -> ResultTables:
        return GatheredTables(self.work.spark, driver.match_on_driver(self, load))

    def _match_replicated(self, load: Workload) -> ResultTables:
        """A model without balls has no centers to share, so one task filters."""
        if not load.candidates.plan.options.has_balls:
            with load.coordinator.record.step("filter"):
                load.filter_at_sites(in_one_task=True)
            return self._match_at_sites(load)
        buckets = union.bucket_count(load.coordinator.sites, load.candidates.plan)
        return self._unite(load, [replicated_match.match_in_shares(load, buckets)], buckets)

    def _match_at_sites(self, load: Workload) -> ResultTables:
        coordinator, found, filtered = load.coordinator, load.candidates, load.filter_at_sites()
        if load.needs_one_filter and found.most_rows > (limit := coordinator.sites.work.task_limit):
            raise TaskLimitError(
                f"Under --model {found.plan.options.model}, a window or a condition between edges needs all candidates "
                f"in one task, which may hold {limit:,} rows. Raise --task-limit, or use --model strong."
            )
        if found.plan.options.model != "strong":
            with coordinator.record.step("filter"):
                filtered.refine_fully()
        if not found.plan.options.has_balls:
            return self._tables(load, union.unite_relation(coordinator, found, filtered.refined))
        buckets = union.bucket_count(coordinator.sites, found.plan)
        return self._unite(load, evaluate(coordinator, found, filtered, buckets), buckets)

    def _unite(self, load: Workload, runs: list[Sent], buckets: int) -> ResultTables:
        """The driver unions the tasks' matches, unless they are too many for it."""
        with suppress(TooLargeError):
            tables = driver.unite_on_driver(load.coordinator, load.candidates.plan, runs)
            return GatheredTables(self.work.spark, tables)
        return self._tables(load, union.unite_matches(load.coordinator, load.candidates, runs, buckets))

    def _tables(self, load: Workload, result: union.UnitedMatches) -> ResultTables:
        coordinator, found = load.coordinator, load.candidates
        plan, record = found.plan, coordinator.record
        if record.counts["matches"]:
            spread, evidence = coordinator.spread(result.buckets), None
            if plan.options.evidence:
                evidence = write_evidence(coordinator, found, result, spread)
            return SiteTables(coordinator.exchange, result, spread, plan, self.catalog, evidence)
        edges = self.catalog.empty_table("edges") if plan.options.evidence else None
        empty = MemoryTables(Matches.none(), self.catalog.empty_table("nodes"), edges, plan, self.catalog)
        record.counts = dict(empty.counts)
        return GatheredTables(self.work.spark, empty)

    def neighbours(self, nodes: np.ndarray, limit: int) -> tuple[np.ndarray, np.ndarray] | None:
        if (edges := self._stored.edges_at(nodes, ["src", "dst"], limit)) is None:
            return None
        src, dst = map(numbers, edges.columns)
        near, far = np.append(src, dst), np.append(dst, src)
        return near[is_own := positions(nodes, near) >= 0], far[is_own]

    def tables_of(self, matches: Matches, plan: Plan, record: Record) -> ResultTables | None:
        try:
            tables = driver.fetch_result(self._stored, matches, plan, int(self.most_refreshed), record)
        except TooLargeError:
            return None
        return GatheredTables(self.work.spark, tables)

    def rows_of(self, table: pa.Table) -> Rows:
        return result_diff.write_rows(self.work, from_arrow(self.work.spark, table, in_one_partition=True))[0]

    def compare_matches(self, given: Comparison, rows: int) -> Compared:
        if self.work.gathers(rows):
            return compare_matches(given, self.rows_of)
        return result_diff.compare_matches(self.work, given)

    def compare_rows(self, earlier: Rows, new: Rows, rows: int) -> Compared:
        if self.work.gathers(rows):
            return compare_rows(earlier, new, self.rows_of)
        return result_diff.compare_rows(self.work, earlier, new)

    def forecast(self, plan: Plan) -> Forecast | None:
        def on_driver(load: Workload) -> Forecast | None:
            with suppress(TooLargeError):  # no other placement has a forecast
                ready = driver.prepare_matcher(self._sites, driver.gather_match_graph(load), plan, Record())
                progress.begin("sample")
                return interruptibly(lambda: forecast(*ready, THOROUGH))
            return None

        return self._inspect(plan, on_driver, lambda _: None) if self.work.gather_limit else None

    def role_counts(self, plan: Plan, filtered: bool) -> list[int]:
        def on_driver(load: Workload) -> list[int]:
            return count_roles(driver.gather_match_graph(load).graph.roles, plan)

        def at_sites(load: Workload) -> list[int]:
            (filtered := load.filter_at_sites()).refine_fully()
            return filtered.role_counts

        if filtered:
            return self._inspect(plan.without_balls, on_driver, at_sites)
        with self._coordinator(plan, Record()) as coordinator:
            return count_candidates(coordinator, Candidates(plan.without_balls, self.catalog))

    def nodes_where(self, column: str, values: Sequence[Any] | np.ndarray) -> pa.Table:
        return self._stored.nodes_where(column, values)

    def ids_of(self, nodes: list[int]) -> list[Any]:
        ids = self._stored.nodes_where("node", nodes)["id"].to_pylist()
        return [ids[sorted(nodes).index(node)] for node in nodes]

    def edges_at(self, nodes: np.ndarray, limit: int) -> pa.Table | None:
        return self._stored.edges_at(nodes, self.catalog.empty_table("edges").column_names, limit)

    def close(self) -> None:
        self.work.close()
