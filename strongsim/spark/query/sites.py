"""The sites of a query, and the coordinator's part: to start rounds, and to count what moves in them.

Every address belongs to the site of its remainder by the number of fragments. A node's *home* is the address that
holds it. That is its site's own number, unless the fragment is too large for one task and has several homes.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.folders.files import LocalFiles, is_local
from strongsim.matching.engine import Record
from strongsim.spark.query.scans import StoreScans
from strongsim.spark.runtime.letters import DRIVER, Handler, Inbox, Letter, Letters, scatter
from strongsim.spark.runtime.mail import Mail
from strongsim.spark.runtime.post import FilePost, ShufflePost
from strongsim.spark.runtime.workspace import Workspace
from strongsim.store.fragments import Store
from strongsim.store.scanning import Scan, scan_fragment

_MOST_SHARES = 256  # homes for one fragment, since each reads all of it
_MOST_BY_FILES = 256  # homes that pass files, since every task is told where all the letters between them lie


@dataclass(frozen=True)
class Homes:
    shares: np.ndarray  # for each fragment, how many it has

    @classmethod
    def within(cls, limit: int, rows: np.ndarray) -> "Homes":
        return cls(np.clip(-(-rows // limit), 1, _MOST_SHARES).astype(np.int32))

    @property
    def sites(self) -> int:
        return len(self.shares)

    @property
    def count(self) -> int:
        return int(self.shares.sum())

    def of(self, node: np.ndarray, fragment: np.ndarray) -> np.ndarray:
        return fragment if self.count == self.sites else fragment + self.sites * (node % self.shares[fragment])


@dataclass(frozen=True)
class _OwnRows:
    """What each home reads of its own fragment. An edge is stored with its source."""

    tag: str
    scan: Scan
    store: Store
    homes: Homes

    @property
    def sizes(self) -> dict[int, int]:
        rows, shares = getattr(self.store.layout, self.scan.table), self.homes.shares.tolist()
        return {
            site + self.homes.sites * home: 8 * rows[site] // shares[site]
            for site in np.flatnonzero(rows).tolist()
            for home in range(shares[site])
        }

    def read(self, address: int) -> Letters:
        for rows in scan_fragment(self.store, self.scan, address % self.homes.sites):
            yield from (letter for letter in self.addressed(rows) if letter.to == address)

    def addressed(self, rows: pa.Table) -> Letters:
        node = rows["node" if self.scan.table == "nodes" else "src"].to_numpy()
        return scatter(self.homes.of(node, rows["fragment"].to_numpy()), self.tag, rows)


class _EdgeCounts(_OwnRows):
    """Only how many of a fragment's edges lead to each fragment."""

    def addressed(self, rows: pa.Table) -> Letters:
        counts = rows.group_by(["fragment", "dst_fragment"], use_threads=False).aggregate([([], "count_all")])
        return scatter(counts["fragment"].to_numpy(), self.tag, counts)


class Sites:
    """What all queries on a store share."""

    def __init__(self, work: Workspace, store: Store, task_limit: int) -> None:
        self.work, self.stored, self.task_limit = work, StoreScans(work, store), task_limit
        self.count = len(store.layout.nodes)
        about = self.count + (store.catalog.node_count + 2 * store.catalog.edge_count) // task_limit
        is_mounted = isinstance(work.files, LocalFiles) and is_local(self.stored.store.folder)
        self.post = (FilePost if is_mounted and about <= _MOST_BY_FILES else ShufflePost)(work)
        self.ground: Mail | None = None  # each home's edges in both directions, once a query has needed them

    @cached_property
    def homes(self) -> Homes:
        """A home holds its nodes' edges in both directions. The store counts only those that go out."""
        layout = self.stored.store.layout
        stored = np.array(layout.nodes) + layout.edges
        incoming = np.array(layout.edges) + layout.cut_edges  # at most
        if (stored + incoming).max() > self.task_limit:
            incoming = self._incoming_edges()
        return Homes.within(self.task_limit, stored + incoming)

    def own_rows(self, tag: str, scan: Scan) -> Mail:
        """Mail that gives each home its rows of a scan."""
        key = "node" if scan.table == "nodes" else "src"
        scan = replace(scan, columns=list(dict.fromkeys([key, "fragment", *scan.columns])))
        return self._as_mail(_OwnRows(tag, scan, self.stored.store, self.homes))

    def _as_mail(self, rows: _OwnRows) -> Mail:
        return Mail(stored=((rows, partial(self.stored.frame, rows.scan)),))

    def _incoming_edges(self) -> np.ndarray:
        scan, whole = Scan("edges", ["fragment", "dst_fragment"]), Homes(np.ones(self.count, np.int32))
        counts = self.post.round(_sum_edges, self._as_mail(_EdgeCounts("counts", scan, self.stored.store, whole)))
        fragment, edges = counts.notes().arrays("counts", "dst_fragment", "count_all_sum")
        return np.bincount(fragment, edges, self.count).astype(int)


def _sum_edges(_: int, inbox: Inbox) -> Letters:
    yield Letter(DRIVER, "counts", inbox["counts"].group_by("dst_fragment").aggregate([("count_all", "sum")]))


class Coordinator:
    """For one query."""

    def __init__(self, sites: Sites, record: Record) -> None:
        self.sites, self.record = sites, record
        figures = dict.fromkeys(("centers", "tasks", "nodes_shipped", "edges_shipped", "bytes_shipped"), 0)
        record.sites = [{"site": site} | figures for site in range(sites.count)]

    def round(self, step: str, handle: Handler, *mail: Mail, dear: bool = False) -> Mail:
        sent = self.sites.post.round(handle, sum(mail, Mail()), dear)
        moved = self._moved(sent)
        arrived, exchange = moved.filter(pc.field("to") != DRIVER), dict[str, object](step=step)
        for unit in ("rows", "bytes"):
            exchange[f"{unit}_sent"] = self._by_site(moved, "sender", unit)
            exchange[f"{unit}_received"] = self._by_site(arrived, "to", unit)
        self.record.exchanges.append(exchange)
        if step in ("filter", "measure"):
            self.record.moved(step, sum(self._by_site(arrived, "to", "rows")))
        return sent

    def count_shipped(self, figure: str, mail: Mail, unit: str) -> None:
        for site, count in zip(self.record.sites, self._by_site(self._moved(mail), "to", unit), strict=True):
            site[figure] += count

    def _moved(self, mail: Mail) -> pa.Table:
        """The envelopes of the letters that left their site."""
        envelopes, sites = mail.envelopes, self.sites.count
        sender, to = envelopes["sender"].to_numpy(), envelopes["to"].to_numpy()
        return envelopes.filter(pa.array((to == DRIVER) | (sender % sites != to % sites)))

    def _by_site(self, envelopes: pa.Table, end: str, unit: str) -> list[int]:
        sites = self.sites.count
        return np.bincount(envelopes[end].to_numpy() % sites, envelopes[unit].to_numpy(), sites).astype(int).tolist()
