"""COUNT { } and EXISTS { } on Spark. Each becomes a frame of counts, which the scans of the nodes then join."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from strongsim.engines.spark.runtime.frames import Batches
from strongsim.engines.spark.runtime.scans import StoreScans
from strongsim.engines.spark.sites.candidates import Candidates
from strongsim.engines.spark.sites.coordinator import Coordinator
from strongsim.engines.spark.sites.walk_supersteps import reached_nodes
from strongsim.planner.pattern_plan import Plan
from strongsim.store.catalog import DIRECTED, directions


def add_counts(coordinator: Coordinator, plan: Plan) -> None:
    """Computes the subqueries of a plan, innermost first. They stay in scratch space for later queries."""
    stored = coordinator.sites.stored
    for column, subquery in plan.subqueries.items():
        if column not in stored.counts:
            add_counts(coordinator, subquery)
            with coordinator.record.step("filter"):
                counts = _counts(coordinator, Candidates(subquery, stored.catalog))
                stored.counts[column] = coordinator.sites.work.keep(counts.toDF("node", column))


def _counts(coordinator: Coordinator, found: Candidates) -> DataFrame:
    stored, (own, other) = coordinator.sites.stored, found.plan.minimal.nodes
    if found.paths:
        (path,), is_alone = found.paths, found.most_rows <= coordinator.sites.work.task_limit
        ends = reached_nodes(coordinator, found, path, backwards=path.src == 0, is_alone=is_alone)
    else:
        ends = stored.map(found.edges(*stored.catalog.direction_column), partial(_ends, found), "node int, other int")
        ends = ends.join(_nodes_in_role(stored, found, 1).toDF("other"), "other", "semi") if other.condition else ends
    counts = ends.groupBy("node").count()
    return counts.join(_nodes_in_role(stored, found, 0), "node", "semi") if own.condition else counts


def _ends(found: Candidates, tables: Iterator[pa.Table]) -> Batches:
    """For each edge that has the subquery's labels, type and condition, its end in role 0 and its other end."""
    (edge,) = found.plan.minimal.edges
    for rows in tables:
        links, source_rows = found.links(rows)
        is_turned = links.relation == 1  # as `Pairs.of_rows` has it, neither a self-loop nor an undirected edge is
        is_twice = (links.src == links.dst) | (directions(rows)[source_rows] != DIRECTED)
        at_src, kept = is_turned == (edge.dst == 0), ~(is_turned & is_twice)
        own, other = np.where(at_src, links.src, links.dst), np.where(at_src, links.dst, links.src)
        yield pa.record_batch({"node": own[kept], "other": other[kept]})


def _nodes_in_role(stored: StoreScans, found: Candidates, role: int) -> DataFrame:
    def playing(tables: Iterator[pa.Table]) -> Batches:
        for rows in tables:
            yield from rows.select(["node"]).filter(found.roles(rows) >> role & 1 != 0).to_batches()

    return stored.map(found.nodes(), playing, "node int")
