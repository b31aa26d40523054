"""The start of step 2 on Spark: scans for the nodes that may play a role, and the links that may join them."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from strongsim.kernels.match_graph import Links
from strongsim.matching.arrays import numbers
from strongsim.matching.engine import Record
from strongsim.matching.plan import Plan
from strongsim.pattern import Edge
from strongsim.spark.query.scans import StoreScans, one_of
from strongsim.spark.query.spread import LINKS, Spread, both_ways
from strongsim.spark.runtime.frames import kept, stacked
from strongsim.spark.runtime.mail import Batches
from strongsim.spark.runtime.workspace import Workspace
from strongsim.store.catalog import LISTED_PAIRS, NO_TYPE, Catalog


def candidates(work: Workspace, stored: StoreScans, plan: Plan, record: Record) -> Spread:
    nodes = candidate_nodes(stored, plan)
    links = _single_links(stored, plan)
    paths = [edge for edge in plan.minimal.edges if edge.kind.hops]
    if not paths and (bound := _bound(stored.catalog, plan)) <= work.gather_limit:
        return Spread(nodes, links, bound)
    nodes = work.keep(nodes)
    links = work.keep(stacked([links, *(_path_links(work, stored, plan, edge, nodes, record) for edge in paths)]))
    return Spread(nodes, links, nodes.count() + links.count())


def candidate_nodes(stored: StoreScans, plan: Plan) -> DataFrame:
    tests = [stored.has_label_set("label_set", sets) for sets in plan.label_sets]
    roles = " | ".join(f"IF({test}, shiftleft(1L, {role}), 0L)" for role, test in enumerate(tests))
    labelled = stored.nodes.where(stored.has_label_set("label_set", np.unique(np.concatenate(plan.label_sets))))
    read = dict.fromkeys(plan.condition_columns)
    nodes = labelled.selectExpr("node", "fragment", f"{roles} AS _roles", *(f"`{column}`" for column in read))
    if not read:
        return nodes.withColumnRenamed("_roles", "roles")

    def narrow(batches: Batches) -> Batches:
        for batch in batches:
            roles = numbers(batch["_roles"])
            for role, node in enumerate(plan.minimal.nodes):
                if node.condition:
                    roles[~plan.nodes_meeting(node.condition, batch)] &= ~(np.int64(1) << role)
            columns = {"node": batch["node"], "fragment": batch["fragment"], "roles": roles}
            yield pa.record_batch(columns).filter(pa.array(roles != 0))

    return nodes.mapInArrow(narrow, "node int, fragment int, roles long")


def _ways(plan: Plan) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """For each way that a data edge may stand for a pattern edge: the relation, and the label sets of its ends."""
    for edge in plan.minimal.edges:
        if not edge.kind.hops:
            relation = 2 * plan.kinds.index(edge.kind)
            yield relation, plan.label_sets[edge.src], plan.label_sets[edge.dst]
            if edge.kind.either:
                yield relation + 1, plan.label_sets[edge.dst], plan.label_sets[edge.src]


def _has_type(plan: Plan, kind: int) -> str:
    wanted = plan.type_wanted[kind]
    return "true" if wanted.all() else one_of("type", np.flatnonzero(wanted) - 1)


def _single_links(stored: StoreScans, plan: Plan) -> DataFrame:
    pairs: dict[int, dict[str, None]] = {}
    for relation, sources, targets in _ways(plan):
        ends = stored.has_label_set("src_label_set", sources), stored.has_label_set("dst_label_set", targets)
        pairs.setdefault(relation, {})[" AND ".join(ends)] = None
    tests = {r: f"({_any(list(ends))} AND {_has_type(plan, r // 2)})" for r, ends in pairs.items()}
    if len(tests) > 1:
        which = f"explode(array({', '.join(f'IF({test}, {r}, -1)' for r, test in tests.items())}))"
    else:
        which = str(next(iter(tests), -1))
    read = (f"`{column}`" for column in plan.edge_columns.values())
    edges = stored.edges.where(_any(list(tests.values())))
    links = edges.selectExpr("src", "dst", f"{which} AS _relation", "1 AS _hops", "type", *read)
    links = links.where("_relation >= 0")
    if not plan.edge_columns:
        return links.toDF(*Links._fields)

    def narrow(batches: Batches) -> Batches:
        for batch in batches:
            kinds, keep = numbers(batch["_relation"]) // 2, np.ones(len(batch), bool)
            for k, kind in enumerate(plan.kinds):
                if kind.condition:
                    keep &= (kinds != k) | plan.edges_meeting(kind.condition, batch)
            yield pa.record_batch(batch.columns[:5], list(Links._fields)).filter(pa.array(keep))

    return links.mapInArrow(narrow, LINKS)


def _any(tests: list[str]) -> str:
    """Balanced, since Spark's optimiser recurses once for each level."""
    if len(tests) < 2:
        return f"({tests[0]})" if tests else "false"
    return f"({_any(tests[: len(tests) // 2])} OR {_any(tests[len(tests) // 2 :])})"


def _path_links(
    work: Workspace, stored: StoreScans, plan: Plan, edge: Edge, nodes: DataFrame, record: Record
) -> DataFrame:
    """Extends all walks by an edge at a time. One that is long enough goes on only from nodes that are new to it."""
    assert edge.kind.hops
    (low, high), k = edge.kind.hops, plan.kinds.index(edge.kind)
    typed = stored.edges.where(_has_type(plan, k))
    steps = both_ways(typed) if edge.kind.either else typed.selectExpr("src AS a", "dst AS b")
    sources, targets = (nodes.where(f"bit_get(roles, {role}) = 1") for role in (edge.src, edge.dst))
    ends = kept(work, targets.selectExpr("node AS a")).frame
    frontier = kept(work, sources.selectExpr("node AS src", "node AS a"))
    levels = [frontier.frame.selectExpr("src", "a", "0 AS hops").limit(0)]
    for hops in range(1, high + 1):
        reached = steps.join(frontier.frame, "a").selectExpr("src", "b AS a")
        reached = (reached.join(ends, "a", "semi") if hops == high else reached).distinct()
        frontier = kept(
            work, reached.join(stacked(levels).hint("merge"), ["src", "a"], "anti") if hops > low else reached
        )
        record.moved("filter", frontier.rows)
        plan.check_pairs(frontier.rows, edge)
        if not frontier.rows:
            break
        if hops >= low:
            levels.append(frontier.frame.selectExpr("src", "a", f"{hops} AS hops"))
    found = stacked(levels).join(ends, "a", "semi")
    return found.selectExpr("src", "a AS dst", f"{2 * k} AS relation", "hops", f"{NO_TYPE} AS type")


def _bound(catalog: Catalog, plan: Plan) -> int:
    """At least as many rows as the scans will give, from the catalog alone."""
    src, dst, edges = np.array(catalog.label_pairs, np.int64).reshape(-1, 3).T
    unlisted = int(edges[-1]) if len(edges) == LISTED_PAIRS else 0
    rows = int(np.diff(catalog.first_node)[np.unique(np.concatenate(plan.label_sets))].sum())
    for _, sources, targets in _ways(plan):
        listed = edges[np.isin(src, sources) & np.isin(dst, targets)]
        rows += min(catalog.edge_count, int(listed.sum()) + unlisted * (len(sources) * len(targets) - len(listed)))
    return rows
