"""`find` on Spark. On either route tasks make the rows, each once, and write them to scratch files."""

import threading
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema

from strongsim.binding.engine import Found
from strongsim.binding.order import extension_order
from strongsim.binding.plan import FindPlan
from strongsim.binding.search import Search
from strongsim.binding.shaping import shaper_for
from strongsim.folders.files import local_path
from strongsim.folders.parquet import count_rows
from strongsim.folders.publishing import contents, parts_of
from strongsim.spark.query import pieces
from strongsim.spark.query.candidates import Candidates
from strongsim.spark.query.filtering import Filter
from strongsim.spark.query.frame_rows import FrameRows
from strongsim.spark.query.shipping import deal, shipments
from strongsim.spark.query.sites import Coordinator
from strongsim.spark.runtime.frames import Batches, appended
from strongsim.spark.runtime.letters import Inbox
from strongsim.spark.runtime.mail import Mail
from strongsim.spark.runtime.parquet import read_frame
from strongsim.spark.runtime.post import FilePost

_COPIED_BYTES = 8 << 30  # what the copies of a gathered piece may add up to
_GLANCE = 0.5  # seconds between a task's looks at the others' rows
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
    folder: str | None = None  # of the rows so far, if tasks write their own files there

    def rows(self, here: int, inbox: Inbox) -> Batches:
        search = Search(self.plan, pieces.opened(self.plan, inbox), self.order)
        shaper = shaper_for(self.plan, search)
        threading.Thread(target=self._watch, args=(search, over := threading.Event()), daemon=True).start()
        try:
            for seed in search.seeds():
                yield from self._batches(shaper.rows(seed.share(here % self.shares, self.shares)))
        finally:
            over.set()
        yield from self._batches(shaper.rest())

    def _watch(self, search: Search, over: threading.Event) -> None:
        """Stops the search once the tasks that have finished fill the LIMIT, or have too many rows."""
        plan, count = self.plan, cache(count_rows)
        while self.folder and not plan.counted and not over.wait(_GLANCE):
            counts = [count(path) for path in local_path(self.folder).glob("*.parquet")]
            rows = max(counts, default=0) if plan.is_grouped else sum(counts)
            if plan.is_enough(rows) or rows > plan.most_rows:
                search.stop()

    def _batches(self, parts: Iterable[pa.Table]) -> Batches:
        return (batch for part in parts for batch in part.cast(self.schema).to_batches())


def _found(coordinator: Coordinator, plan: FindPlan, order: list[int], shares: int, waves: Iterable[Mail]) -> Found:
    sites, record = coordinator.sites, coordinator.record
    stored = {table: sites.stored.schema(table) for table in ("nodes", "edges")}
    schema = from_arrow_schema(plan.schema(**stored), prefer_timestamp_ntz=True)
    task, work = _Task(plan, order, shares, to_arrow_schema(schema)), sites.work.child()
    folder, count = work.new_folder("rows"), 0

    def rewritten(change: Callable[[DataFrame], DataFrame]) -> tuple[str, int]:
        rows = read_frame(work.spark, folder, schema) if count else work.spark.createDataFrame([], schema)
        return (target := work.new_folder("rows")), appended(change(rows), target)

    for mail in waves if plan.limit != 0 else ():
        with record.step("find"):
            own = replace(task, folder=folder if isinstance(sites.post, FilePost) else None)
            count += sites.post.write(own.rows, mail, schema, folder)
            if plan.is_grouped:
                folder, count = rewritten(partial(_merged, plan))
        if plan.is_enough(count):
            break
        plan.check_rows(count)
    with record.step("find"):
        if not count:  # there must still be a file with the columns, and count(*) alone has a row
            folder, count = rewritten(partial(_merged, plan))
        if (limit := plan.limit) is not None and count > limit:
            folder, count = rewritten(lambda rows: rows.limit(limit))
    parts = parts_of(contents(work.files, work.folder), folder.rpartition("/")[2])
    return Found(FrameRows(work.spark, work.folder, parts, work), count, order)


def _merged(plan: FindPlan, groups: DataFrame) -> DataFrame:
    """Columns go by their positions meanwhile, so that users' names never enter an expression."""
    places = {f"_{place}": output is None for place, output in enumerate(plan.columns.values())}
    groups, keys = groups.toDF(*places), [place for place, counts in places.items() if not counts]
    sums = [F.coalesce(F.sum(place), F.lit(0)).alias(place) for place, counts in places.items() if counts]
    return (groups.groupBy(*keys).agg(*sums) if sums else groups.distinct()).select(*places).toDF(*plan.columns)
