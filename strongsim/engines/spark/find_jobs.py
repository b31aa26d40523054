"""`find` on Spark. In every placement tasks make the bindings, each once, and group or sort their own first."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql.pandas.types import to_arrow_schema
from pyspark.sql.types import StructType

from strongsim.engines.spark import row_jobs, search_inputs
from strongsim.engines.spark.driver import gather_match_graph, gather_tables
from strongsim.engines.spark.frame_rows import FrameRows
from strongsim.engines.spark.placement import Placement, Workload, run_placed
from strongsim.engines.spark.runtime.exchange import Messages, Spread
from strongsim.engines.spark.runtime.frames import Batches
from strongsim.engines.spark.runtime.messages import DRIVER, Inbox, Message, MessageType
from strongsim.engines.spark.runtime.session import is_local_mode
from strongsim.engines.spark.runtime.transfer import from_arrow
from strongsim.engines.spark.runtime.workspace import Workspace
from strongsim.engines.spark.sites.assignment import Assignment
from strongsim.engines.spark.sites.candidates import Candidates
from strongsim.engines.spark.sites.coordinator import Coordinator
from strongsim.engines.spark.sites.halos import HALO_NODES
from strongsim.engines.spark.sites.shipments import Shipment, Shipper
from strongsim.engines.spark.sites.site_filter import count_candidates
from strongsim.errors import TaskLimitError, printable
from strongsim.filter.paths import check_partitioned
from strongsim.language import Edge
from strongsim.language.printer import edge_text
from strongsim.machine import interruptibly
from strongsim.operators.pipeline import Pipeline, check_rows
from strongsim.operators.steps import Grouping
from strongsim.results.found_rows import Found, Ids
from strongsim.search.binding_columns import BindingColumns, add_edge_identities
from strongsim.search.extension import Search
from strongsim.search.find_plan import FindPlan
from strongsim.search.order import extension_order
from strongsim.search.parallel_search import search_on_all_cores, stream_rows
from strongsim.search.piece import pairs_of

_SAMPLED_SOURCES = 16
_ROLE_COUNTS, _WALKED = MessageType.of("candidates by role", nodes="i8"), MessageType.of("walked paths", edge="i4")
_WAYS_OUT = "or more labels or conditions in the pattern."

# Has tasks make rows of a schema, and adds them to a folder. Gives the number of rows that are then there.
_Job = Callable[["_Task", StructType, str], int]


def find(coordinator: Coordinator, plan: FindPlan) -> Found:
    sites, found = coordinator.sites, Candidates(plan.filter, coordinator.sites.stored.catalog)
    side_inputs = search_inputs.list_side_inputs(sites, plan, found)
    load = Workload(coordinator, found, side_inputs, needs_lengths=bool(plan.match.named_chains))
    ways = {
        Placement.DRIVER: partial(_find_on_driver, plan),
        Placement.REPLICATED: partial(_find_replicated, plan),
        Placement.PARTITIONED: partial(_find_partitioned, plan),
    }
    if found.paths and not load.fits_one_task:
        _check_supersteps(plan, sites.work.task_limit)
        stride = _sample_stride(coordinator, plan, found)
        if stride > 1 and (sample := run_placed(replace(load, source_stride=stride), ways)).has_stopped:
            return sample
    return run_placed(load, ways)


def _check_supersteps(plan: FindPlan, task_limit: int) -> None:
    """Refuses what cannot be told from the pairs that supersteps list for a path."""
    check_partitioned(plan.filter, task_limit)
    if plan.listings:
        path = printable(edge_text(plan.match.pattern, plan.match.pattern.edges[plan.listings[0].edge]))[:200]
        raise TaskLimitError(
            f"To list the trails of {path}, one task needs the candidates and all edges of the path's types, "
            f"and may hold {task_limit:,} rows. Raise --task-limit, or return only its ends with DISTINCT."
        )
    if plan.lists_walks:
        raise TaskLimitError(
            "nodes(p) needs the candidates, the nodes' ids and all edges of the path's types in one task, "
            f"which may hold {task_limit:,} rows. Raise --task-limit, or return length(p) instead."
        )


def _sample_stride(coordinator: Coordinator, plan: FindPlan, found: Candidates) -> int:
    """A LIMIT may need few pairs of a query's one path, so the walks from every n-th source are tried first."""
    if not (plan.stops_at and plan.searches and len(found.paths) == 1):
        return 1
    counts, (path,) = count_candidates(coordinator, found), found.paths
    return min(counts[path.src], counts[path.dst]) // _SAMPLED_SOURCES


def _find_on_driver(plan: FindPlan, load: Workload) -> Found:
    sites, record = load.coordinator.sites, load.coordinator.record
    if load.is_walked_by_search and not load.site_filter:
        with record.step("filter"):
            tables = gather_tables(sites, load.replica, record)
            search_inputs.check_copies(sites, tables)
            looked = interruptibly(lambda: _inspect_piece(plan, list(tables), sites.work.task_limit, Inbox.of(tables)))
        return _search_in_shares(load.coordinator, plan, search_inputs.GatheredPiece(tables, *looked))
    graph = gather_match_graph(load).graph
    with record.step("filter"):
        piece = search_inputs.gather_piece(sites, graph, load.side_inputs, plan)
    return _search_in_shares(load.coordinator, plan, piece)


def _inspect_piece(
    plan: FindPlan, types: list[MessageType], most_pairs: int, inbox: Inbox
) -> tuple[list[int], list[Edge]]:
    """Each role's candidates, and the paths to be walked. It lists pairs only for `explain`, since the tasks will."""
    listing = (lambda *_: None) if plan.searches else partial(pairs_of, plan, most_pairs)
    piece = search_inputs.open_piece(plan, types, listing, inbox)
    return piece.role_counts, piece.walked


def _find_replicated(plan: FindPlan, load: Workload) -> Found:
    """Gives each task all candidates, and the edges that paths may take. One task first counts, for the order."""
    coordinator, sites, record = load.coordinator, load.coordinator.sites, load.coordinator.record
    types, most_pairs = [each.rows.type for each in load.replica], sites.work.task_limit
    replica, shares = load.broadcast().messages, load.most_replicas

    def report(_: int, inbox: Inbox) -> Iterator[Message]:
        counts, walked = _inspect_piece(plan, types, most_pairs, inbox)
        yield _ROLE_COUNTS.to(DRIVER, nodes=counts)
        yield _WALKED.to(DRIVER, edge=np.array(list(map(plan.filter.minimal.edges.index, walked)), np.int32))

    with record.step("filter"):
        told = coordinator.collect(coordinator.superstep("filter", report, replica, spread=coordinator.spread(1)))
    counts = told.arrays(_ROLE_COUNTS)[0].tolist() or [0] * len(plan.filter.minimal.nodes)
    walked = [plan.filter.minimal.edges[e] for e in told.arrays(_WALKED)[0]]
    jobs = [partial(_write_rows, coordinator, replica, shares)] * all(counts)
    record.sites[0]["tasks"] += shares * len(jobs)
    return _run_jobs(coordinator, plan, types, counts, None, shares, jobs)._replace(walked=walked)


def _write_rows(
    coordinator: Coordinator, inputs: Messages, tasks: int, task: "_Task", schema: StructType, folder: str
) -> int:
    rows = coordinator.exchange.frame(task.rows, inputs, Spread(tasks, tasks), schema)
    return coordinator.sites.work.write(rows, folder)


def _search_in_shares(coordinator: Coordinator, plan: FindPlan, held: search_inputs.GatheredPiece) -> Found:
    """Each task gets the whole piece with its code, starts the same search, and completes its share of the seeds.

    A task cannot know that others have filled a LIMIT. So where the driver has the same cores, its threads search.
    """
    work, piece = coordinator.sites.work, held.tables
    shares = work.parallelism

    def by_tasks(task: _Task, schema: StructType, folder: str) -> int:
        def rows(batches: Batches) -> Batches:
            for share in (share for batch in batches for share in batch["id"].to_pylist()):
                yield from task.rows(share, Inbox.of(piece))

        return work.write(work.spark.range(shares, numPartitions=shares).mapInArrow(rows, schema), folder)

    def by_driver(task: _Task, schema: StructType, folder: str) -> int:
        parts: list[pa.Table] = []
        search, pipeline, ids = interruptibly(lambda: task.search(Inbox.of(piece)))
        interruptibly(lambda: search_on_all_cores(plan, search, pipeline, parts.extend))
        rows = pa.Table.from_batches(task.decode(ids, [*parts, *pipeline.rest()]), task.schema)
        return work.write(from_arrow(work.spark, rows, in_one_partition=True), folder)

    stops_early = plan.stops_at is not None and work.gathers(plan.stops_at)
    jobs = [by_driver if stops_early and is_local_mode(work.spark) else by_tasks] if all(held.role_counts) else []
    return _run_jobs(coordinator, plan, list(piece), held.role_counts, None, shares, jobs)._replace(walked=held.walked)


def _find_partitioned(plan: FindPlan, load: Workload) -> Found:
    """Each task gets a halo, and makes the bindings whose first node is one of its centers."""
    coordinator, filtered, side_inputs = load.coordinator, load.filter_at_sites(), list(load.side_inputs)
    _check_supersteps(plan, coordinator.sites.work.task_limit)  # for a replica that proved too large

    def by_tasks(shipment: Shipment, task: _Task, schema: StructType, folder: str) -> int:
        halos = coordinator.deliver(shipment.halos, shipment.site_of)
        return _write_rows(coordinator, halos, len(shipment.site_of), task, schema, folder)

    def jobs() -> Iterator[_Job]:
        shipper = Shipper(coordinator, plan.filter, filtered, side_inputs, _WAYS_OUT)
        assignment = Assignment.of_all(coordinator, plan.filter, filtered.state)
        yield from (partial(by_tasks, each) for each in shipper.shipments(assignment, in_graph=False))

    types = [each.rows.type for each in side_inputs]
    return _run_jobs(coordinator, plan, types, filtered.role_counts, plan.filter.center, 1, jobs())


@dataclass(frozen=True)
class _Task:
    plan: FindPlan
    types: list[MessageType]  # among which are those of the side inputs
    most_pairs: int  # of a path
    order: list[int]
    shares: int
    schema: pa.Schema

    def search(self, inbox: Inbox) -> tuple[Search, Pipeline, Ids]:
        piece = search_inputs.open_piece(self.plan, self.types, partial(pairs_of, self.plan, self.most_pairs), inbox)
        search = Search(self.plan, piece, self.order)
        return search, _partial_pipeline(self.plan, search.columns), Ids(piece.nodes, self.plan.id_columns)

    def rows(self, here: int, inbox: Inbox) -> Batches:
        if HALO_NODES not in inbox:
            return
        search, pipeline, ids = self.search(inbox)
        for seed in search.seeds():
            yield from self.decode(ids, stream_rows(search, pipeline, seed.share(here % self.shares, self.shares)))
        yield from self.decode(ids, pipeline.rest())

    def decode(self, ids: Ids, rows: Iterable[pa.Table]) -> Batches:
        return row_jobs.as_batches((part for some in rows for part in ids.decode_parts(some)), self.schema)


def _partial_pipeline(plan: FindPlan, columns: BindingColumns) -> Pipeline:
    return plan.pipeline(columns.steps(is_partial=True), is_last=plan.is_plain, of_source=True)


def _run_jobs(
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
    columns = BindingColumns(plan, nodes, add_edge_identities(edges))
    no_rows = Ids(nodes, plan.id_columns).decode(next(_partial_pipeline(plan, columns).rest(columns.no_rows)))
    schema, work = row_jobs.spark_schema(no_rows.schema), sites.work.child()
    task = _Task(plan, types, sites.work.task_limit, order, shares, to_arrow_schema(schema))
    rows = row_jobs.ScratchRows(work.new_folder("rows"), 0, no_rows.schema)
    for job in jobs if plan.searches and plan.stops_at != 0 else ():
        with record.step("find"):
            rows = replace(rows, count=job(task, schema, rows.folder))
            if is_enough := _is_enough(work, plan, rows):
                break
        if plan.is_plain and plan.stops_at is None:
            check_rows(rows.count, plan.most_rows, plan.is_result)
    else:
        is_enough = False
    with record.step("find"):
        rows = row_jobs.run_steps(work, plan, rows, min(row_jobs.TASK_ROWS, sites.work.task_limit))
    kept = FrameRows.in_scratch(work, rows.folder, plan.physical.is_sorted)
    return Found(kept, rows.count, order, roles, [], is_enough)


def _is_enough(work: Workspace, plan: FindPlan, rows: row_jobs.ScratchRows) -> bool:
    """Whether the tasks have filled a LIMIT. Under DISTINCT, several may have found one row."""
    if plan.stops_at is None or rows.count < plan.stops_at:
        return False
    keys = map(rows.column, Grouping.keys(rows.schema.names))
    return not plan.needs_one_witness or rows.frame(work).select(*keys).distinct().count() >= plan.stops_at
