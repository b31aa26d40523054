"""`find` on Spark. On either route tasks make the rows, each once, and Spark writes them to scratch files."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema

from strongsim.binding.engine import Found
from strongsim.binding.order import extension_order
from strongsim.binding.plan import FindPlan
from strongsim.binding.search import Search
from strongsim.binding.shaping import shaper_for
from strongsim.spark.query import pieces
from strongsim.spark.query.candidates import Candidates
from strongsim.spark.query.filtering import Filter
from strongsim.spark.query.frame_rows import FrameRows, ScratchRows
from strongsim.spark.query.shipping import deal, shipments
from strongsim.spark.query.sites import Coordinator
from strongsim.spark.runtime.frames import Batches
from strongsim.spark.runtime.letters import Inbox
from strongsim.spark.runtime.mail import Mail

_COPIED_BYTES = 8 << 30  # what the copies of a gathered piece may add up to
_WAYS_OUT = "or more labels or conditions in the pattern."


def in_shares(coordinator: Coordinator, plan: FindPlan, piece: Inbox, role_counts: list[int]) -> Found:
    """Each task gets the whole piece, starts the same search, and completes its own share of the seeds."""
    sites, size = coordinator.sites, sum(table.nbytes for table in piece.values())
    shares = max(1, min(sites.work.parallelism, _COPIED_BYTES // max(size, 1)))
    waves = (sites.post.to_all(piece, shares) for _ in range(bool(piece)))
    return _found(coordinator, plan, extension_order(plan, role_counts), shares, waves)


def in_halos(coordinator: Coordinator, plan: FindPlan, found: Candidates, at_sites: Filter) -> Found:
    """Each task gets a halo, and makes the bindings whose first node is one of its centers."""

    def waves() -> Iterator[Mail]:
        parts, cargo = at_sites.parts, pieces.cargo_for(plan, found)
        dealt = deal(coordinator, plan.filter, parts)
        yield from shipments(coordinator, plan.filter, parts, dealt, False, cargo, _WAYS_OUT)

    return _found(coordinator, plan, extension_order(plan, at_sites.role_counts, plan.filter.center), 1, waves())


@dataclass(frozen=True)
class _Task:
    plan: FindPlan
    order: list[int]
    shares: int
    schema: pa.Schema

    def rows(self, here: int, inbox: Inbox) -> Batches:
        search = Search(self.plan, pieces.opened(self.plan, inbox), self.order)
        shaper = shaper_for(self.plan, search)
        for seed in search.seeds():
            yield from self._batches(shaper.rows(seed.share(here % self.shares, self.shares)))
        yield from self._batches(shaper.rest())

    def _batches(self, parts: Iterable[pa.Table]) -> Batches:
        return (batch for part in parts for batch in part.cast(self.schema).to_batches())


def _found(coordinator: Coordinator, plan: FindPlan, order: list[int], shares: int, waves: Iterable[Mail]) -> Found:
    sites, record = coordinator.sites, coordinator.record
    stored = {table: sites.stored.schema(table) for table in ("nodes", "edges")}
    schema = from_arrow_schema(plan.schema(**stored), prefer_timestamp_ntz=True)
    task, rows = _Task(plan, order, shares, to_arrow_schema(schema)), None
    for mail in waves if plan.limit != 0 else ():
        with record.step("find"):
            rows = _added(sites.post.frame(task.rows, mail, schema, dear=True), rows, plan, coordinator)
        if rows.count == plan.limit and not plan.counted:
            break
    with record.step("find"):
        rows = rows or _added(sites.work.spark.createDataFrame([], schema), None, plan, coordinator)
        if plan.limit is not None and rows.count > plan.limit:
            rows = ScratchRows(sites.work).add(rows.frame.limit(plan.limit))
    return Found(FrameRows(sites.work.spark, rows.folder, rows.work), rows.count, order)


def _added(frame: DataFrame, earlier: ScratchRows | None, plan: FindPlan, coordinator: Coordinator) -> ScratchRows:
    """With a wave's rows. Groups are merged with the earlier ones, and those that count are cut only at the end."""
    rows = earlier if earlier and not plan.is_grouped else ScratchRows(coordinator.sites.work)
    if plan.is_grouped:
        frame = _merged(frame.union(earlier.frame) if earlier else frame, plan)
    rows.add(frame if plan.limit is None or plan.counted else frame.limit(plan.limit - rows.count))
    plan.check_rows(rows.count)
    return rows


def _merged(groups: DataFrame, plan: FindPlan) -> DataFrame:
    """Columns go by their positions meanwhile, so that users' names never enter an expression."""
    places = {f"_{place}": output is None for place, output in enumerate(plan.columns.values())}
    groups, keys = groups.toDF(*places), [place for place, counts in places.items() if not counts]
    sums = [F.coalesce(F.sum(place), F.lit(0)).alias(place) for place, counts in places.items() if counts]
    return (groups.groupBy(*keys).agg(*sums) if sums else groups.distinct()).select(*places).toDF(*plan.columns)
