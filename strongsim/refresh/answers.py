"""New results from earlier ones. A center's match depends on its ball alone, and so do the bindings that hold it."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.arrays import numbers
from strongsim.engines.interface import Engine
from strongsim.incremental.result_diff import set_hashes, whole_rows
from strongsim.kernels.sorting import positions
from strongsim.language.expression_tree import Field
from strongsim.operators.part import Part
from strongsim.operators.pipeline import check_rows
from strongsim.planner.logical import Aggregate, Limit, Sort, list_operators
from strongsim.planner.pattern_plan import Plan
from strongsim.record import Record
from strongsim.refresh.earlier_result import Afresh
from strongsim.refresh.reach import CHEAPER, Numbers, budget, reach_of
from strongsim.results.found_rows import Found, ReadableBindings, Rows
from strongsim.results.tables import ReadableResult, ResultTables, Where, count_match_rows, select_rows
from strongsim.search.find_plan import FindPlan
from strongsim.simulation.matches import Matches, group_centers, make_score_columns
from strongsim.simulation.union import Collector
from strongsim.store.catalog import NO_TYPE, Catalog
from strongsim.store.fragments import Lineage


@dataclass(frozen=True)
class WithChanges:
    """A result's tables, and beside them those that tell what has changed."""

    others: ResultTables
    changes: Mapping[str, Rows]

    def table(self, name: str) -> Any:
        return self.changes[name].table() if name in self.changes else self.others.table(name)

    def select(self, name: str, where: Where, limit: int | None) -> pa.Table:
        if name not in self.changes:
            return self.others.select(name, where, limit)
        return select_rows(chain([self.changes[name].read(limit=0)], self.changes[name].parts()), where, limit)

    def write(self, folder: str, names: Collection[str]) -> None:
        self.others.write(folder, [name for name in names if name not in self.changes])
        for name, rows in self.changes.items():
            rows.write(f"{folder}/{name}")


def refresh_matches(
    engine: Engine, plan: Plan, earlier: ReadableResult, lineage: Lineage, record: Record
) -> tuple[ResultTables, int]:
    """Gives the whole new result, and how many nodes were tried as centers. Raises Afresh where it cannot."""
    if plan.options.model != "strong" or plan.options.top or plan.options.keep != "all":
        raise Afresh("only strong simulation without --top or --keep maximal is local")
    if count_match_rows(earlier.manifest["counts"]) > budget(engine):
        raise Afresh(CHEAPER)
    with record.step("reach"):
        centers, balls = reach_of(engine, lineage, plan, plan.radius)
    part = replace(plan, options=replace(plan.options, evidence=False), centers=centers, within=balls)
    found = engine.match(part, record)
    if count_match_rows(record.counts) > engine.most_refreshed:
        raise Afresh(CHEAPER)
    with record.step("union"):
        rows = [whole_rows(earlier._tables), whole_rows(found)]
        known, collector = Numbers(engine, *(nodes["node_id"] for nodes, _ in rows)), Collector(plan)
        collector.add(_matches(*rows[0], known, centers, plan, engine.catalog))
        collector.add(_matches(*rows[1], known, centers[:0], plan, engine.catalog))
        if not (tables := engine.tables_of(collector.final(), plan, record)):
            raise Afresh("its evidence is too much for the driver")
    return tables, len(centers)


def _matches(
    nodes: pa.Table, edges: pa.Table, known: Numbers, outdated: np.ndarray, plan: Plan, catalog: Catalog
) -> Matches:
    """From a result's rows to the new graph's numbers, for the centers that are not `outdated`."""
    node = known.of(nodes["node_id"])
    is_center = numbers(nodes["is_center"]) & (node >= 0)
    is_center[is_center] = positions(outdated, node[is_center]) < 0
    kept = nodes["match_id"].filter(pa.array(is_center)).unique()
    match, edge_match = (
        numbers(pc.index_in(each["match_id"], kept).fill_null(-1)).astype(np.int64) for each in (nodes, edges)
    )

    names = pa.array([each.name for each in plan.pattern.nodes])
    role = plan.role_of[numbers(pc.index_in(nodes["pattern_node"], names))][match >= 0]
    members, member_of = np.unique((match << 32 | node)[match >= 0], return_inverse=True)
    np.bitwise_or.at(roles := np.zeros(len(members), np.int64), member_of, np.int64(1) << role)
    center_start, center = group_centers(*np.divmod(np.unique((match << 32 | node)[is_center]), 2**32), len(kept))

    types = pc.index_in(edges["type"], pa.array(catalog.types, pa.string())).fill_null(NO_TYPE)
    edge = np.column_stack([known.of(edges["src"]), known.of(edges["dst"]), numbers(types)])[edge_match >= 0]
    edge = edge[np.lexsort([*edge.T[::-1], edge_match := edge_match[edge_match >= 0]])]

    owners = {"node_count": members >> 32, "node_rows": match[match >= 0], "edge_rows": edge_match}
    columns: dict[str, Any] = {name: np.bincount(own, minlength=len(kept)) for name, own in owners.items()}
    columns["high"], columns["low"] = set_hashes(members >> 32, members & 0xFFFFFFFF, len(kept))
    columns |= {"match_id": center[center_start[:-1]].astype(np.int64), **make_score_columns(len(kept))}
    return Matches.of_lists(columns, members.astype(np.int32), roles, edge, center_start, center)


def refresh_rows(
    engine: Engine,
    plan: Part,
    earlier: ReadableBindings,
    lineage: Lineage,
    search: Callable[[np.ndarray], Found],
    record: Record,
) -> tuple[Found, int]:
    """Gives all new rows, and how many nodes were tried as centers. `search` runs the query among some nodes."""
    if not isinstance(plan, FindPlan):
        raise Afresh("the query has more than one pattern")
    if any(isinstance(each, Aggregate | Sort | Limit) for each in list_operators(plan.tree)):
        raise Afresh("rows that are grouped, sorted or cut depend on each other")
    if plan.lists_walks or plan.listings or any(kind.node_condition for kind in plan.filter.kinds):
        raise Afresh("the walks of a path may lie anywhere in the graph")
    pattern = plan.match.pattern
    radii = {Field("id", node.name): radius for node, radius in zip(pattern.nodes, pattern.eccentricities, strict=True)}
    if not (ids := {name: radii[value] for name, value in plan.tree.items.items() if value in radii}):
        raise Afresh("no column holds a node, so the earlier rows do not tell where they lie")
    if len(earlier) > budget(engine):
        raise Afresh(CHEAPER)
    with record.step("reach"):
        centers, balls = reach_of(engine, lineage, plan.filter, ids[column := min(ids, key=ids.__getitem__)])
    if (found := search(balls)).size > engine.most_refreshed:
        raise Afresh(CHEAPER)
    with record.step("find"):
        old, new = earlier._rows.read(), found.rows.read()
        if old.column_names != new.column_names:
            raise Afresh("the update has added a column")
        known = Numbers(engine, old[column], new[column])
        stays = (node := known.of(old[column])) >= 0
        stays[stays] = positions(centers, node[stays]) < 0
        new = new.filter(pa.array(positions(centers, known.of(new[column])) >= 0))
        rows = pa.concat_tables([old.filter(pa.array(stays)).cast(new.schema), new])
        check_rows(len(rows), plan.filter.options.max_rows)
        return found._replace(rows=engine.rows_of(rows), size=len(rows)), len(centers)
