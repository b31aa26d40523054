"""The stored rows that a task needs beside M, for a pattern with a window or a condition between edges."""

from functools import partial

import pyarrow as pa

from strongsim.engines.spark.runtime.messages import Inbox, MessageType
from strongsim.engines.spark.sites.candidates import Candidates
from strongsim.engines.spark.sites.halos import SideInput, StoredRows
from strongsim.filter.edge_relation import ComparedRows
from strongsim.kernels.match_graph import MatchGraph
from strongsim.planner.pattern_plan import Plan


def list_compared_rows(found: Candidates) -> list[SideInput]:
    plan = found.plan
    if not (like := [plan.between_roles(plan.pattern.edges[e]) for e in plan.pattern.compared_edges]):
        return []
    scans = found.edges(*plan.compared_columns("edges"), like=like), found.nodes(*plan.compared_columns("nodes"))
    return [
        SideInput(StoredRows(kind := _type(plan, scan.table), ends), scan, partial(_select, kind))
        for scan, ends in zip(scans, (["src", "dst"], ["node"]), strict=True)
    ]


def open_compared_rows(plan: Plan, inbox: Inbox, graph: MatchGraph) -> ComparedRows | None:
    if not plan.pattern.compared_edges:
        return None
    return ComparedRows(plan, inbox.table(_type(plan, "edges")), inbox.table(_type(plan, "nodes")), graph)


def _type(plan: Plan, table: str) -> MessageType:
    return MessageType(f"compared {table}", plan.no_rows[table].select(plan.compared_columns(table)).schema)


def _select(kind: MessageType, rows: pa.Table) -> pa.Table:
    return rows.select(kind.schema.names)
