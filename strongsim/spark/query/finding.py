"""`find` on Spark. On either route tasks make the bindings, each once, and group or sort their own first."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql.pandas.types import to_arrow_schema
from pyspark.sql.types import StructType

from strongsim.binding.columns import Columns, with_identities
from strongsim.binding.engine import Found
from strongsim.binding.order import extension_order
from strongsim.binding.paths import pairs_of
from strongsim.binding.plan import FindPlan
from strongsim.binding.search import Search
from strongsim.binding.shaping import search_on_all_cores, shaped
from strongsim.binding.spelling import Ids
from strongsim.machine import interruptibly
from strongsim.pattern import Edge
from strongsim.shaping.pipeline import Pipeline, check_rows
from strongsim.shaping.steps import Grouping
from strongsim.spark.query import pieces, shaping
from strongsim.spark.query.assigning import Assignment
from strongsim.spark.query.candidates import Candidates
from strongsim.spark.query.coordinator import Coordinator
from strongsim.spark.query.filtering import Filter
from strongsim.spark.query.frame_rows import FrameRows
from strongsim.spark.query.gathered import tables_of
from strongsim.spark.query.halos import HALO_NODES
from strongsim.spark.query.held import all_candidates
from strongsim.spark.query.shipping import Shipment, Shipper
from strongsim.spark.runtime.exchange import Messages
from strongsim.spark.runtime.frames import Batches, appended
from strongsim.spark.runtime.messages import DRIVER, Inbox, Message, MessageType
from strongsim.spark.runtime.session import is_local
from strongsim.spark.runtime.transfer import from_arrow
from strongsim.spark.runtime.workspace import Workspace

_COPIED_BYTES = 8 << 30  # what the copies of a gathered piece may add up to
_ROW_BYTES = 24  # a guess
_ROLE_COUNTS, _WALKED = MessageType.of("candidates by role", nodes="i8"), MessageType.of("walked paths", edge="i4")
_WAYS_OUT = "or more labels or conditions in the pattern."

# Has tasks make rows of a schema, adds them to a folder, and counts them.
_Job = Callable[["_Task", StructType, str], int]


def with_whole_paths(coordinator: Coordinator, plan: FindPlan, found: Candidates) -> Found | None:
    """Gives each task all candidates and all edges that paths may take, unless those are too many for one."""
    sites, record, catalog = coordinator.sites, coordinator.record, coordinator.sites.stored.catalog
    attached = pieces.attached(sites, plan, found)
    rows = (1 + len(attached)) * found.most_rows + found.most_path_edges
    rows += catalog.node_count * plan.lists_walks + catalog.edge_rows * bool(plan.tested)
    wanted = [*all_candidates(found), *attached]
    types, most_pairs = [each.rows.type for each in wanted], sites.task_limit
    if rows > sites.task_limit:
        return None

    def first_look(inbox: Inbox) -> tuple[list[int], list[Edge]]:
        """The tasks list the pairs, so this does only for `explain`, which tells whether they are listed."""
        listing = (lambda *_: None) if plan.searches else partial(pairs_of, plan, most_pairs)
        piece = pieces.opened(plan, types, listing, inbox)
        return piece.role_counts, piece.walked

    with record.step("filter"):
        tables = tables_of(sites, wanted, record) if sites.work.gathers(rows) else {}
    if tables and pieces.fit(sites, tables):
        with record.step("filter"):
            held = pieces.GatheredPiece(tables, *interruptibly(lambda: first_look(Inbox.of(tables))))
        return in_shares(coordinator, plan, held)

    def copies(tasks: int) -> Messages:
        return sum((coordinator.scan("ship", each.scan, partial(each.to_tasks, tasks)) for each in wanted), Messages())

    def report(_: int, inbox: Inbox) -> Iterator[Message]:
        counts, walked = first_look(inbox)
        yield _ROLE_COUNTS.to(DRIVER, nodes=counts)
        yield _WALKED.to(DRIVER, edge=np.array(list(map(plan.filter.minimal.edges.index, walked)), np.int32))

    def by_tasks(task: _Task, schema: StructType, folder: str) -> int:
        record.sites[0]["tasks"] += shares
        return coordinator.write(copies(shares), np.zeros(shares, np.int32), task.rows, schema, folder)

    record.route, shares = "sites", max(1, min(sites.work.parallelism, _COPIED_BYTES // (_ROW_BYTES * rows + 1)))
    with record.step("filter"):
        told = coordinator.collect(coordinator.superstep("filter", report, copies(1), spread=coordinator.spread(1)))
    counts = told.arrays(_ROLE_COUNTS)[0].tolist() or [0] * len(plan.filter.minimal.nodes)
    walked = [plan.filter.minimal.edges[e] for e in told.arrays(_WALKED)[0]]
    return _found(coordinator, plan, types, counts, None, shares, [by_tasks] * all(counts))._replace(walked=walked)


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
        search, pipeline, ids = interruptibly(lambda: task.search(Inbox.of(piece)))
        interruptibly(lambda: search_on_all_cores(plan, search, pipeline, parts.extend))
        rows = pa.Table.from_batches(task.spelled(ids, [*parts, *pipeline.rest()]), task.schema)
        return appended(from_arrow(work.spark, rows, in_one_partition=True), folder)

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

    def search(self, inbox: Inbox) -> tuple[Search, Pipeline, Ids]:
        piece = pieces.opened(self.plan, self.types, partial(pairs_of, self.plan, self.most_pairs), inbox)
        search = Search(self.plan, piece, self.order)
        return search, _partial_pipeline(self.plan, search.columns), Ids(piece.nodes, self.plan.id_columns)

    def rows(self, here: int, inbox: Inbox) -> Batches:
        if HALO_NODES not in inbox:
            return
        search, pipeline, ids = self.search(inbox)
        for seed in search.seeds():
            yield from self.spelled(ids, shaped(search, pipeline, seed.share(here % self.shares, self.shares)))
        yield from self.spelled(ids, pipeline.rest())

    def spelled(self, ids: Ids, rows: Iterable[pa.Table]) -> Batches:
        return shaping.as_batches((part for some in rows for part in ids.spelled_parts(some)), self.schema)


def _partial_pipeline(plan: FindPlan, columns: Columns) -> Pipeline:
    return plan.pipeline(columns.steps(is_partial=True), is_last=plan.is_plain, of_search=True)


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
    nodes, edges = (sites.stored.schema(table).empty_table() for table in ("nodes", "edges"))
    columns = Columns(plan, nodes, with_identities(edges))
    no_rows = Ids(nodes, plan.id_columns).spelled(next(_partial_pipeline(plan, columns).rest(columns.no_rows)))
    schema, work = shaping.spark_schema(no_rows.schema), sites.work.child()
    task = _Task(plan, types, sites.task_limit, order, shares, to_arrow_schema(schema))
    rows = shaping.Written(work.new_folder("rows"), 0, no_rows.schema)
    for job in jobs if plan.searches and plan.stops_at != 0 else ():
        with record.step("find"):
            rows = replace(rows, count=rows.count + job(task, schema, rows.folder))
            if is_enough := _is_enough(work, plan, rows):
                break
        if plan.is_plain and plan.stops_at is None:
            check_rows(rows.count, plan.filter.options.max_rows)
    else:
        is_enough = False
    with record.step("find"):
        rows = shaping.shaped(work, plan, rows, min(shaping.TASK_ROWS, sites.task_limit))
    kept = FrameRows.in_scratch(work, rows.folder, plan.shaping.is_sorted)
    return Found(kept, rows.count, order, roles, [], is_enough)


def _is_enough(work: Workspace, plan: FindPlan, rows: shaping.Written) -> bool:
    """Whether the tasks have filled a LIMIT. Under DISTINCT, several may have found one row."""
    if plan.stops_at is None or rows.count < plan.stops_at:
        return False
    keys = map(rows.column, Grouping.keys(rows.schema.names))
    return not plan.needs_one_witness or rows.frame(work).select(*keys).distinct().count() >= plan.stops_at
