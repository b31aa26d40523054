"""A new result of `find` from an earlier one. A binding lies within the eccentricity of any one of its nodes."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa

from strongsim.engines.interface import Engine
from strongsim.kernels.sorting import positions
from strongsim.language.expression_tree import Field
from strongsim.operators.pipeline import check_rows
from strongsim.planner.logical import Aggregate, Limit, Sort, list_operators
from strongsim.record import Record
from strongsim.refresh.earlier_result import Afresh
from strongsim.refresh.reach import CHEAPER, Numbers, budget, reach_of
from strongsim.results.found_rows import Found, ReadableBindings
from strongsim.search.find_plan import FindPlan
from strongsim.store.lineage import Lineage


def refresh_rows(
    engine: Engine,
    plan: FindPlan,
    earlier: ReadableBindings,
    lineage: Lineage,
    search: Callable[[np.ndarray], Found],
    record: Record,
) -> tuple[Found, int]:
    """Gives all new rows, and how many nodes were tried as centers. `search` runs the query among some nodes."""
    if any(isinstance(each, Aggregate | Sort | Limit) for each in list_operators(plan.tree)):
        raise Afresh("rows that are grouped, sorted or cut depend on each other")
    if plan.lists_walks:
        raise Afresh("the choice among equally short walks depends on the whole graph")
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
