"""`--verify`: holds a result against the plain reference, on sampled centers of the user's own graph."""

from collections.abc import Iterator
from functools import cache
from itertools import repeat
from typing import Any

import numpy as np
import pyarrow as pa

from strongsim import progress
from strongsim.arrays import numbers
from strongsim.checks.reference import Owners, PlainGraph, PlainMatch, Reference
from strongsim.engines.interface import Engine
from strongsim.errors import log, printable, warn
from strongsim.filter.paths import reach_beyond_ball
from strongsim.filter.ranges import Comparer
from strongsim.language.expression_tree import Condition
from strongsim.planner.pattern_plan import Plan
from strongsim.results.tables import ResultTables
from strongsim.store.catalog import DIRECTED, MAX_NODES, Catalog, directions

MAX_BALL_EDGES = 250_000  # the reference is plain Python
MAX_SEARCHED = 3_000_000  # nodes times edges, since it searches an unbounded path from each node
_SAMPLED_MATCHES = 100_000


class VerificationError(RuntimeError):
    """The engine and the reference disagree, which is a fault in strongsim."""


def verify_result(engine: Engine, plan: Plan, tables: ResultTables, count: int) -> dict[str, int]:
    """Returns how many centers agreed, and how many had balls too large to check."""
    tally = {"matched": 0, "unmatched": 0, "too_large": 0}
    whole = _reference(engine, plan, np.arange(engine.catalog.node_count)) if _is_small(engine) else None
    if plan.options.has_balls:
        sample = _sample(engine, plan, tables, count)
        progress.expect(len(sample))
        is_local = not whole and plan.options.model == "strong"
        references = _ball_references(engine, plan, [node for node, _ in sample]) if is_local else repeat(whole)
        for (_, center), reference in zip(sample, references, strict=False):
            tally[_check_center(reference, plan, tables, center) if reference else "too_large"] += 1
            progress.advance()
    elif whole:
        expected = whole.whole(dual=plan.options.model == "dual")
        _agree(expected == _read_match(tables, 0), "the whole relation")
        tally["matched"] = len(expected.nodes) if expected else 0
        tally["unmatched"] = engine.catalog.node_count - tally["matched"]
    else:
        tally["too_large"] = count

    log.info("Verified against Figure 3: {matched:,} matched and {unmatched:,} unmatched nodes agree.".format(**tally))
    if tally["too_large"]:
        what = "their balls are" if plan.options.model == "strong" else "this model needs the whole graph, which is"
        is_unbounded = reach_beyond_ball(plan) is None
        limit = f"{MAX_BALL_EDGES:,} edges" + f", or {MAX_SEARCHED:,} nodes times edges" * is_unbounded
        limit += f", or {MAX_SEARCHED:,} pairs of edges that meet" * bool(plan.no_rows)
        warn(f"{tally['too_large']:,} centers were not verified: {what} too large (over {limit}).")
    return tally


def _is_small(engine: Engine) -> bool:
    return max(engine.catalog.node_count, engine.catalog.edge_rows) <= MAX_BALL_EDGES


def _sample(engine: Engine, plan: Plan, tables: ResultTables, count: int) -> list[tuple[int, Any]]:
    """Numbers and ids: half are centers of the result, and the rest any nodes with a label that a center may have."""
    random, first_node = np.random.default_rng(0), engine.catalog.first_node
    ids = numbers(tables.select("matches", {}, _SAMPLED_MATCHES)["match_id"])
    some = random.permutation(ids)[: (count + 1) // 2].tolist()
    centers = tables.select("nodes", {"match_id": some, "is_center": [True]}, None)["node_id"].unique()
    chosen = engine.nodes_where("id", centers.take(random.permutation(len(centers))[: (count + 1) // 2]).to_pylist())

    central = plan.label_sets if plan.center is None else [plan.label_sets[plan.role_of[plan.center]]]
    sets = np.unique(np.concatenate(central))
    ends = np.cumsum(np.append(0, first_node[sets + 1] - first_node[sets]))
    drawn = random.choice(ends[-1], min(count, ends[-1]), replace=False)
    which = np.searchsorted(ends, drawn, side="right") - 1
    others = first_node[sets[which]] + drawn - ends[which]
    others = others[~np.isin(others, chosen["node"])][: count - len(chosen)]
    rows = [*chosen.to_pylist(), *engine.nodes_where("node", others).to_pylist()]
    return [(row["node"], row["id"]) for row in rows]


def _check_center(reference: Reference, plan: Plan, tables: ResultTables, center: Any) -> str:
    expected = reference.at(center, plan.radius, plan.options.is_strict, plan.center)
    rows = tables.select("nodes", {"node_id": [center]}, None).to_pylist()
    own, place = {row["match_id"] for row in rows if row["is_center"]}, f"the center {printable(center)}"
    if own or not expected:
        _agree([_read_match(tables, match) for match in own] == ([expected] if expected else []), place)
    elif not plan.options.top:  # which may leave out any match
        around = (_read_match(tables, match) for match in {row["match_id"] for row in rows})
        _agree(plan.options.keep == "maximal" and any(m and expected.nodes < m.nodes for m in around), place)
    return "matched" if own else "unmatched"


def _agree(agreed: bool, place: str) -> None:
    if not agreed:
        raise VerificationError(f"The result differs from Figure 3 at {place}. This is a fault in strongsim.")


def _read_match(tables: ResultTables, match_id: int) -> PlainMatch | None:
    def rows(table: str, *columns: str) -> frozenset[Any]:
        found = tables.select(table, {"match_id": [match_id]}, None)
        return frozenset(zip(*(found[name].to_pylist() for name in columns), strict=True))

    roles = rows("nodes", "pattern_node", "node_id")
    return PlainMatch(roles, rows("edges", "src", "dst", "type")) if roles else None


def _ball_references(engine: Engine, plan: Plan, centers: list[int]) -> Iterator[Reference | None]:
    """A reference for each center. Each hop reads all edges, so centers share one if their balls fit together."""
    reference = _reference_around(engine, plan, np.unique(centers)) if centers else None
    if reference or len(centers) <= 1:
        yield from repeat(reference, len(centers))
    else:
        yield from _ball_references(engine, plan, centers[: len(centers) // 2])
        yield from _ball_references(engine, plan, centers[len(centers) // 2 :])


def _reference_around(engine: Engine, plan: Plan, nodes: np.ndarray) -> Reference | None:
    for _ in range(MAX_NODES if (beyond := reach_beyond_ball(plan)) is None else plan.radius + beyond):
        edges = engine.edges_at(nodes, MAX_BALL_EDGES)
        if edges is None:
            return None
        before, nodes = len(nodes), np.unique(np.concatenate([nodes, edges["src"], edges["dst"]]))
        if len(nodes) == before:
            break
    return _reference(engine, plan, nodes)


def _reference(engine: Engine, plan: Plan, within: np.ndarray) -> Reference | None:
    """Over the subgraph on these nodes, in the user's own ids."""
    edges = engine.edges_at(within, MAX_BALL_EDGES)
    if edges is None:
        return None
    edges = edges.filter(pa.array(np.isin(edges["src"], within) & np.isin(edges["dst"], within)))
    if reach_beyond_ball(plan) is None and len(within) * len(edges) > MAX_SEARCHED:
        return None
    degrees = np.unique(np.append(edges["src"], edges["dst"]), return_counts=True)[1]
    if plan.no_rows and (degrees**2).sum() > MAX_SEARCHED:
        return None
    return _reference_over(engine.nodes_where("node", within), edges, engine.catalog, plan)


def _reference_over(nodes: pa.Table, edges: pa.Table, catalog: Catalog, plan: Plan) -> Reference:
    ids, stored = nodes["id"].to_pylist(), nodes
    for column, subquery in plan.subqueries.items():
        counts = _reference_over(stored, edges, catalog, subquery).counts()
        nodes = nodes.append_column(column, pa.array([counts[id_] for id_ in ids], pa.int64()))
    id_of, row_of = dict(zip(nodes["node"].to_pylist(), ids, strict=True)), {id_: row for row, id_ in enumerate(ids)}
    types = [*catalog.types, None]  # NO_TYPE is -1
    nodes_meeting = cache(lambda condition: plan.nodes_meeting(condition, nodes))
    edges_meeting = cache(lambda condition: plan.edges_meeting(condition, edges))
    comparer, node_names = Comparer(plan, edges, nodes), {node.name for node in plan.pattern.nodes}

    def meet(condition: Condition, items: list[Owners]) -> np.ndarray:
        side = {name: [row_of[x[name]] if name in node_names else x[name] for x in items] for name in items[0]}
        return comparer.holds([condition], {name: np.array(rows) for name, rows in side.items()})

    graph = PlainGraph(
        {id_: catalog.label_sets[code] for id_, code in zip(ids, nodes["label_set"].to_pylist(), strict=True)},
        [
            (id_of[e["src"]], id_of[e["dst"]], types[e["type"]])
            for e in edges.select(["src", "dst", "type"]).to_pylist()
        ],
        lambda condition, node: nodes_meeting(condition)[row_of[node]],
        lambda condition, position: edges_meeting(condition)[position],
        set(np.flatnonzero(directions(edges) != DIRECTED).tolist()),
        meet,
    )
    return Reference(graph, plan.pattern)
