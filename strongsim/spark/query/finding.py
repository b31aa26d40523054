"""`find` on Spark. On either route tasks make the rows, each once, and Spark writes them to scratch files."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema
from pyspark.sql.types import StructType

from strongsim.binding.engine import Found
from strongsim.binding.order import extension_order
from strongsim.binding.plan import TOO_MANY_TO_COUNT, FindPlan
from strongsim.binding.search import Search
from strongsim.binding.shaping import search_on_all_cores, shaper_for
from strongsim.binding.spelling import Ids
from strongsim.errors import InputError
from strongsim.folders.publishing import contents, parts_of
from strongsim.machine import interruptibly
from strongsim.spark.query import pieces
from strongsim.spark.query.assigning import Assignment
from strongsim.spark.query.candidates import Candidates
from strongsim.spark.query.coordinator import Coordinator
from strongsim.spark.query.filtering import Filter
from strongsim.spark.query.frame_rows import FrameRows
from strongsim.spark.query.halos import HALO_NODES
from strongsim.spark.query.shipping import Shipment, Shipper
from strongsim.spark.runtime.frames import Batches, appended
from strongsim.spark.runtime.messages import Inbox, MessageType
from strongsim.spark.runtime.parquet import read_frame
from strongsim.spark.runtime.session import is_local
from strongsim.spark.runtime.transfer import from_arrow

_COPIED_BYTES = 8 << 30  # what the copies of a gathered piece may add up to
_WAYS_OUT = "or more labels or conditions in the pattern."

# Has tasks make rows of a schema, adds them to a folder, and counts them.
_Job = Callable[["_Task", StructType, str], int]


def in_shares(coordinator: Coordinator, plan: FindPlan, held: pieces.GatheredPiece) -> Found:
    """Each task gets the whole piece with its code, starts the same search, and completes its share of the seeds.

    A task cannot know that others have filled a LIMIT. So where the driver has the same cores, its threads search.
    """
    work, piece, coordinator.record.route = coordinator.sites.work, held.tables, "gathered"
    size = sum(table.nbytes for table in piece.values())
    shares = max(1, min(work.parallelism, _COPIED_BYTES // max(size, 1)))

    def by_tasks(task: _Task, schema: StructType, folder: str) -> int:
        def rows(batches: Batches) -> Batches:
            for share in (share for batch in batches for share in batch["id"].to_pylist()):
                yield from task.rows(share, Inbox.of(piece))

        return appended(work.spark.range(shares, numPartitions=shares).mapInArrow(rows, schema), folder)

    def by_driver(task: _Task, schema: StructType, folder: str) -> int:
        parts: list[pa.Table] = []
        search, ids = interruptibly(lambda: task.search(Inbox.of(piece)))
        interruptibly(lambda: search_on_all_cores(plan, search, parts.extend))
        rows = pa.Table.from_batches(task.spelled(ids, parts), task.schema)
        return appended(from_arrow(work.spark, rows).coalesce(1), folder)

    stops_early = plan.stops_at is not None and work.gathers(plan.stops_at)
    jobs = [by_driver if stops_early and is_local(work.spark) else by_tasks] if all(held.role_counts) else []
    return _found(coordinator, plan, list(piece), held.role_counts, None, shares, jobs)._replace(walked=held.walked)


def in_halos(coordinator: Coordinator, plan: FindPlan, found: Candidates, filtered: Filter) -> Found:
    """Each task gets a halo, and makes the bindings whose first node is one of its centers."""
    attached, coordinator.record.route = pieces.attached(coordinator.sites, plan, found), "sites"

    def by_tasks(shipment: Shipment, task: _Task, schema: StructType, folder: str) -> int:
        return coordinator.write(shipment.halos, shipment.site_of, task.rows, schema, folder)

    def jobs() -> Iterator[_Job]:
        shipper = Shipper(coordinator, plan.filter, filtered, attached, _WAYS_OUT)
        assignment = Assignment.of_all(coordinator, plan.filter, filtered.state)
        yield from (partial(by_tasks, each) for each in shipper.shipments(assignment, in_graph=False))

    types = [each.rows.type for each in attached]
    return _found(coordinator, plan, types, filtered.role_counts, plan.filter.center, 1, jobs())


@dataclass(frozen=True)
class _Task:
    plan: FindPlan
    types: list[MessageType]  # among which are those of the attached rows
    most_pairs: int  # of a path
    order: list[int]
    shares: int
    schema: pa.Schema

    def search(self, inbox: Inbox) -> tuple[Search, Ids]:
        piece = pieces.opened(self.plan, self.types, self.most_pairs, inbox)
        return Search(self.plan, piece, self.order), Ids(piece.nodes, self.plan.id_columns)

    def rows(self, here: int, inbox: Inbox) -> Batches:
        if HALO_NODES not in inbox:
            return
        search, ids = self.search(inbox)
        shaper = shaper_for(self.plan, search)
        for seed in search.seeds():
            yield from self.spelled(ids, shaper.rows(seed.share(here % self.shares, self.shares)))
        yield from self.spelled(ids, shaper.rest())

    def spelled(self, ids: Ids, rows: Iterable[pa.Table]) -> Batches:
        parts = (part for some in rows for part in ids.spelled_parts(some))
        return (batch for part in parts for batch in part.cast(self.schema).to_batches())


def _found(
    coordinator: Coordinator,
    plan: FindPlan,
    types: list[MessageType],
    roles: list[int],
    first: int | None,
    shares: int,
    jobs: Iterable[_Job],
) -> Found:
    sites, record, order = coordinator.sites, coordinator.record, extension_order(plan, roles, first)
    stored = {table: sites.stored.schema(table) for table in ("nodes", "edges")}
    no_rows = Ids(stored["nodes"].empty_table(), plan.id_columns).spelled(plan.no_rows(**stored))
    schema = from_arrow_schema(no_rows.schema, prefer_timestamp_ntz=True)
    task, work = _Task(plan, types, sites.work.gather_limit, order, shares, to_arrow_schema(schema)), sites.work.child()
    folder, count = work.new_folder("rows"), 0

    def rewritten(change: Callable[[DataFrame], DataFrame]) -> tuple[str, int]:
        rows = read_frame(work.spark, folder, schema) if count else work.spark.createDataFrame([], schema)
        return (target := work.new_folder("rows")), appended(change(rows), target)

    for job in jobs if plan.limit != 0 else ():
        with record.step("find"):
            count += job(task, schema, folder)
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
    return Found(FrameRows(work.spark, work.folder, parts, work), count, order, roles, [])


def _merged(plan: FindPlan, groups: DataFrame) -> DataFrame:
    """Columns go by their positions meanwhile, so that users' names never enter an expression."""
    places = {f"_{place}": output is None for place, output in enumerate(plan.columns.values())}
    groups, keys = groups.toDF(*places), [place for place, counts in places.items() if not counts]
    sums = [_sum(place).alias(place) for place, counts in places.items() if counts]
    return (groups.groupBy(*keys).agg(*sums) if sums else groups.distinct()).select(*places).toDF(*plan.columns)


def _sum(place: str) -> Column:
    """Of counts. `failures_explained` takes the error for one of ours."""
    too_large = F.raise_error(F.lit(f"{InputError.__module__}.InputError: {TOO_MANY_TO_COUNT}\n\n"))
    return F.when(F.count(place) > 0, F.coalesce(F.try_sum(place), too_large)).otherwise(0)
