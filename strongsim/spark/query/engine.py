"""The steps of a query, on Spark.

Each step counts what it is about to move. Up to the gather limit it goes to one process, which saves many
stages. Above it, the step runs as Spark operations, and no process needs the whole of anything.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame

from strongsim import progress
from strongsim.kernels.balls import Space
from strongsim.machine import interruptibly
from strongsim.matching.arrays import distinct
from strongsim.matching.centers import Centers, in_batches, settle
from strongsim.matching.engine import Record, count_roles
from strongsim.matching.forecasting import THOROUGH, Forecast, draws_worth, forecast
from strongsim.matching.matcher import Matcher
from strongsim.matching.memory_tables import MemoryTables
from strongsim.matching.overlap import foresee
from strongsim.matching.plan import Plan
from strongsim.matching.ranking import Ranking
from strongsim.matching.screening import may_gain, possible_centers, screened
from strongsim.matching.tables import ResultTables
from strongsim.matching.union import Collector, check_rows, relation_of
from strongsim.spark.query import spread_steps
from strongsim.spark.query.candidates import candidate_nodes, candidates
from strongsim.spark.query.filtering import Gathered, refine
from strongsim.spark.query.frontiers import open_balls
from strongsim.spark.query.gathered import Shipment, as_spread, gather_space
from strongsim.spark.query.result_tables import FrameTables, GatheredTables
from strongsim.spark.query.scans import StoreScans
from strongsim.spark.query.sites import run_site, site_figures
from strongsim.spark.query.spread import Spread, tasks_for
from strongsim.spark.query.union import spread_counts, union_spread, whole_relation_spread
from strongsim.spark.query.weights import weights_of
from strongsim.spark.runtime import mail
from strongsim.spark.runtime.transfer import from_arrow, to_arrow
from strongsim.spark.runtime.workspace import Workspace
from strongsim.store.fragments import Store


class SparkEngine:
    name = "spark"

    def __init__(self, work: Workspace, store: Store) -> None:
        self.catalog = store.catalog
        self._work, self._stored = work, StoreScans(work.spark, store)

    def match(self, plan: Plan, record: Record) -> ResultTables:
        record.sites = site_figures(None, self._stored.fragments)
        with self._interim() as work:
            graph = self._filter(work, plan, record)
            if isinstance(graph, Gathered):
                return self._match_gathered(work, graph, plan, record)
            if not plan.options.has_balls:
                return self._union_spread(whole_relation_spread(graph, plan), plan, record)
            with record.step("settle"):
                settled = work.keep(spread_steps.settle_spread(work, graph, plan.radius))
            return self._match_spread(work, graph, settled, plan, record)

    def _filter(self, work: Workspace, plan: Plan, record: Record) -> Gathered | Spread:
        with record.step("filter"):
            return refine(work, candidates(work, self._stored, plan, record), self._stored.fragments, plan, record)

    def _prepare(self, held: Gathered, plan: Plan, record: Record) -> tuple[Centers, Space | None]:
        graph = held.graph
        with record.step("settle"):
            centers = interruptibly(lambda: settle(graph, possible_centers(graph, plan), plan.radius))
        with record.step("measure"):
            space = gather_space(self._stored, held, centers, plan, self._work.gather_limit, record)
        if space is not None and may_gain(centers.open, plan):
            with record.step("screen"):
                passed = interruptibly(partial(screened, graph, space, centers.open, plan))
                return centers._replace(wanted=centers.wanted & (centers.settled | passed)), space
        return centers, space

    def _match_gathered(self, work: Workspace, held: Gathered, plan: Plan, record: Record) -> ResultTables:
        if not plan.options.has_balls or not len(held.graph.node):
            return self._union_gathered(relation_of(held.graph, plan), plan, record)
        centers, space = self._prepare(held, plan, record)
        if space is None:
            settled = work.keep(from_arrow(work.spark, spread_steps.settled_table(held.graph, centers)))
            return self._match_spread(work, as_spread(work, held), settled, plan, record)
        if not centers.wanted.any():
            return self._union_gathered(None, plan, record)
        matcher, batches = Matcher(held.graph, space, plan, Ranking(plan)), in_batches(centers)
        if draws := draws_worth(matcher, batches):
            with record.step("sample"):
                foresee(self, plan, interruptibly(lambda: forecast(matcher, batches, draws)), record)
        with record.step("ship"):
            weights = to_arrow(weights_of(self._stored, as_spread(work, held), plan)) if plan.weight else None
            shipment = Shipment.of(held, centers, space, plan, weights, work.parallelism)
            balls, tasks = shipment.posted(work), len(shipment.tasks)
        if shipment.work > work.gather_limit:
            return self._run_sites(work, balls, tasks, plan, record)
        with record.step("match"):
            found = mail.collected(to_arrow(mail.deliver(balls, tasks, partial(run_site, plan, 1))))
            record.sites = site_figures(found["report"], self._stored.fragments)
        return self._union_gathered(found.get("matches"), plan, record)

    def _match_spread(
        self, work: Workspace, graph: Spread, settled: DataFrame, plan: Plan, record: Record
    ) -> ResultTables:
        with record.step("measure"):
            centers = work.keep(spread_steps.in_batches(graph, settled, plan.rules.central))
            balls = spread_steps.settled_balls(centers)
            if not centers.where("wanted AND NOT settled").isEmpty():
                balls = balls.unionByName(open_balls(work, self._stored, graph, centers, plan, record))
            balls = work.keep(balls)
        with record.step("ship"):
            weights = weights_of(self._stored, graph, plan) if plan.weight else None
            shipped, tasks = spread_steps.ship(work, graph, centers, balls, weights)
        return self._run_sites(work, shipped, tasks, plan, record)

    def _run_sites(self, work: Workspace, balls: DataFrame, tasks: int, plan: Plan, record: Record) -> ResultTables:
        buckets = max(tasks_for(work, 0), tasks)
        with record.step("match"):
            found = work.keep(mail.deliver(balls, tasks, partial(run_site, plan, buckets)))
            reports = mail.collected(to_arrow(found.where("tag = 'report'")))["report"]
            record.sites = site_figures(reports, self._stored.fragments)
        return self._union_spread(union_spread(found, buckets, plan), plan, record)

    def _union_gathered(self, matches: pa.Table | None, plan: Plan, record: Record) -> ResultTables:
        with record.step("union"):
            found = Collector(plan)
            if matches is not None:
                found.add(matches)
            matches = found.final()
            nodes = self._stored.nodes_where("node", distinct(pc.list_flatten(matches["node"]).to_numpy()))
            held = MemoryTables(matches, nodes, plan, self.catalog)
            record.counts = held.counts()
        return GatheredTables(self._work.spark, held)

    def _union_spread(self, matches: DataFrame, plan: Plan, record: Record) -> ResultTables:
        with record.step("union"):
            lasting = self._work.child()
            matches = lasting.keep(matches)
            counts = spread_counts(matches, plan)
            check_rows(counts["node_rows"] + counts["edge_rows"], plan)
            tables = FrameTables.spelled(lasting, self._stored, matches, plan)
            record.counts = counts | {"matched_nodes": tables.table("properties").count()}
            lasting.retain()
        return tables

    def forecast(self, plan: Plan) -> Forecast | None:
        with self._interim() as work:
            held = self._filter(work, plan, Record())
        if not isinstance(held, Gathered):
            return None
        centers, space = self._prepare(held, plan, Record())
        if space is None:
            return None
        progress.begin("sample")
        matcher = Matcher(held.graph, space, plan, Ranking(plan))
        return interruptibly(lambda: forecast(matcher, in_batches(centers), THOROUGH))

    def role_counts(self, plan: Plan, filtered: bool) -> list[int]:
        with self._interim() as work:
            nodes = candidate_nodes(self._stored, plan)
            if filtered:
                graph = self._filter(work, plan, Record())
                if isinstance(graph, Gathered):
                    return count_roles(graph.graph.roles, plan)
                nodes = graph.nodes
            sums = (f"count_if(bit_get(roles, {role}) = 1)" for role in range(len(plan.minimal.nodes)))
            return list(nodes.selectExpr(*sums).collect()[0])

    def nodes_where(self, column: str, values: Sequence[Any] | np.ndarray) -> pa.Table:
        return self._stored.nodes_where(column, values)

    def edges_at(self, nodes: np.ndarray, limit: int) -> pa.Table | None:
        return self._stored.edges_at(nodes, self.catalog.empty_table("edges").column_names, limit)

    def close(self) -> None:
        self._work.close()

    @contextmanager
    def _interim(self) -> Iterator[Workspace]:
        work = self._work.child()
        try:
            yield work
        finally:
            work.close()
