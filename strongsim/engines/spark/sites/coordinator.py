"""The coordinator's part in a query at the sites: it plans and runs supersteps, and records what they move."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.engines.spark.runtime.exchange import Exchange, Messages, Spread
from strongsim.engines.spark.runtime.messages import Handler, Inbox, Message, MessageType, rows_by_address
from strongsim.engines.spark.runtime.scans import StoreScans
from strongsim.engines.spark.runtime.supersteps import RECEIVED, SENT, Superstep
from strongsim.engines.spark.runtime.workspace import Workspace
from strongsim.engines.spark.sites.partition_map import Partitioning
from strongsim.errors import TooLargeError
from strongsim.record import Record
from strongsim.store.fragments import OWNING_NODE, Store
from strongsim.store.scan import Scan

RowHandler = Callable[[int, pa.Table], Iterable[Message]]  # what a partition sends for some of its stored rows

_TASK_ROWS = 4_000_000  # of the graph; smaller partitions share a task, since starting one takes longer than they do
_COUNTED_ONCE = ["superstep", "type", "site", "address", "task"]


class Sites:
    """What all queries on a store share."""

    def __init__(self, work: Workspace, store: Store) -> None:
        self.work, self.stored, self.count = work, StoreScans(work, store), len(store.layout.nodes)

    @cached_property
    def partitioning(self) -> Partitioning:
        return Partitioning.within(self.work.task_limit, self.stored)

    def with_lower_limit(self, task_limit: int) -> "Sites":
        """The same sites for one query whose tasks must hold less."""
        sites, work = copy(self), copy(self.work)
        sites.work, work.task_limit = work, min(task_limit, work.task_limit)
        sites.partitioning = Partitioning.within(work.task_limit, self.stored)
        return sites


@dataclass(frozen=True)
class Sent:
    """What a run of supersteps left behind."""

    messages: Messages
    to_driver: Inbox
    counts: pa.Table  # the rows of SENT for those `messages`

    def rows(self, *types: MessageType) -> int:
        own = self.counts.filter(pc.field("type").isin([each.name for each in types]))
        return int(pc.sum(own["rows"], min_count=0).as_py())

    def only(self, *types: MessageType) -> Messages:
        return self.messages.only(*types) if self.rows(*types) else Messages()


class Coordinator:
    """For one query, as a context manager. What has moved is on record once it ends."""

    def __init__(self, sites: Sites, record: Record) -> None:
        self.sites, self.record, self.exchange = sites, record, Exchange(sites.work)
        self.shipped: dict[str, list[MessageType]] = {}  # the types that count as the nodes, edges and bytes of halos
        self._steps: list[str] = []  # for each superstep, the step of the query that it belongs to
        self._reports = {kind: [kind.schema.empty_table()] for kind in (SENT, RECEIVED)}
        figures = dict.fromkeys(("centers", "tasks", "nodes_shipped", "edges_shipped", "bytes_shipped"), 0)
        record.sites = [{"site": site} | figures for site in range(sites.count)]

    def __enter__(self) -> "Coordinator":
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if failure:
            with suppress(Exception):  # the session may be dead, and the first failure says why
                self.exchange.close()
        else:
            self.exchange.close()
            self._record_exchanges()

    def spread(self, addresses: int | None = None) -> Spread:
        """For the partitions, or for so many other addresses."""
        catalog, partitions = self.sites.stored.catalog, self.sites.partitioning.count
        tasks = max(self._parallelism, (catalog.node_count + catalog.edge_rows) // _TASK_ROWS)
        return Spread(addresses or partitions, min(addresses or partitions, tasks))

    def scan(self, step: str, scan: Scan, handle: RowHandler) -> Messages:
        """Plans the messages that the partitions send for their rows of the store."""
        node, partitioning, superstep = OWNING_NODE[scan.table], self.sites.partitioning, self._next(step)
        scan = replace(scan, columns=list(dict.fromkeys([*scan.columns, node, "fragment"])))

        def outboxes(tables: Iterator[pa.Table]) -> Iterator[tuple[int, Iterable[Message]]]:
            for rows in tables:
                for here, own in rows_by_address(partitioning.of(rows[node].to_numpy(), rows["fragment"].to_numpy())):
                    yield here, handle(here, rows if len(own) == len(rows) else rows.take(own))

        return self.exchange.scan(partial(self.sites.stored.map, scan), lambda rows: superstep.scan(outboxes(rows)))

    def superstep(
        self,
        step: str,
        handle: Handler,
        *messages: Messages,
        spread: Spread | None = None,
        at_tasks: np.ndarray | None = None,
        to_tasks: np.ndarray | None = None,
    ) -> Messages:
        """Plans that each partition handles its messages.

        Halos are addressed to the tasks of `assignment.py` instead. The superstep that sends them has those tasks'
        sites as `to_tasks`, and the one that handles them as `at_tasks`.
        """
        if not any(messages):
            return Messages()
        spread = spread or (self.spread() if at_tasks is None else Spread(len(at_tasks), len(at_tasks)))
        task = partial(self._next(step, at_tasks, to_tasks).run, handle)
        return self.exchange.superstep(task, sum(messages, Messages()), spread)

    def persist(self, *messages: Messages) -> Messages:
        """Makes messages to the partitions a part of their state, which is then shuffled no more."""
        return self.exchange.persist(sum(messages, Messages()), self.spread()) if any(messages) else Messages()

    def run(self, planned: Messages) -> Sent:
        """Runs the planned supersteps. The one that was planned last must be their last."""
        messages, to_driver = self.exchange.run(planned) if planned else (Messages(), Inbox())
        self._keep_reports(to_driver)
        return Sent(messages, to_driver, to_driver.table(SENT).filter(pc.field("superstep") == len(self._steps) - 1))

    def collect(self, planned: Messages) -> Inbox:
        """Runs planned supersteps of which the last sends only to the driver."""
        self._keep_reports(to_driver := self.exchange.collect(planned) if planned else Inbox())
        return to_driver

    def broadcast(self, planned: Messages) -> Sent:
        """Runs planned scans, and makes all that they send go to every task."""
        counts = (sent := self.run(planned)).to_driver.table(SENT)
        if pc.sum(counts["bytes"], min_count=0).as_py() > self.sites.work.memory.largest_broadcast:
            raise TooLargeError("the copy of the graph")
        return Sent(replace(sent.messages, is_broadcast=True), sent.to_driver, counts)

    def deliver(self, halos: Messages, site_of: np.ndarray) -> Messages:
        """Shuffles halos and records what has moved, for tasks that make rows of them and so cannot report."""
        delivered = self.exchange.persist(halos, Spread(len(site_of), len(site_of)))
        self.collect(self.superstep("match", lambda *_: (), delivered, at_tasks=site_of))
        return delivered

    @cached_property
    def _parallelism(self) -> int:
        return min(self.sites.work.parallelism, self.sites.partitioning.count)

    def _next(self, step: str, at_tasks: np.ndarray | None = None, to_tasks: np.ndarray | None = None) -> Superstep:
        self._steps.append(step)
        site_of = (self.sites.partitioning.site_of if each is None else each for each in (at_tasks, to_tasks))
        return Superstep(len(self._steps) - 1, *site_of)

    def _keep_reports(self, to_driver: Inbox) -> None:
        for kind, reports in self._reports.items():
            reports.append(to_driver.table(kind))

    def _record_exchanges(self) -> None:
        sent, received = (self._each_once(kind) for kind in (SENT, RECEIVED))
        for number, step in enumerate(self._steps):
            left, came = (each.filter(pc.field("superstep") == number) for each in (sent, received))
            exchange: dict[str, object] = {"step": step}
            for unit in ("rows", "bytes"):
                exchange[f"{unit}_sent"] = self._by_site(left, f"{unit}_moved")
                exchange[f"{unit}_received"] = self._by_site(came, f"{unit}_moved")
                exchange[f"{unit}_shuffled"] = sum(self._by_site(left, unit))
            self.record.exchanges.append(exchange)
            if step in ("filter", "measure"):
                self.record.count_moved(step, sum(self._by_site(came, "rows_moved")))
        for figure, types in self.shipped.items():
            own = received.filter(pc.field("type").isin([each.name for each in types]))
            counts = self._by_site(own, "bytes_moved" if figure == "bytes" else "rows_moved")
            for site, count in zip(self.record.sites, counts, strict=True):
                site[f"{figure}_shipped"] = count

    def _each_once(self, kind: MessageType) -> pa.Table:
        """Messages that several supersteps read are reported by each."""
        sums = [name for name in kind.schema.names if name not in _COUNTED_ONCE]
        groups = pa.concat_tables(self._reports[kind]).group_by(_COUNTED_ONCE, use_threads=False)
        once = groups.aggregate([(name, "max") for name in sums])
        return once.rename_columns([name.removesuffix("_max") for name in once.column_names])

    def _by_site(self, reports: pa.Table, column: str) -> list[int]:
        return np.bincount(reports["site"], reports[column], self.sites.count).astype(np.int64).tolist()
