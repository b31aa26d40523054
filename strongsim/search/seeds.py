"""Starts a later search from the nodes that the rows before it hold."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from strongsim.arrays import distinct
from strongsim.expressions.values.column import Column
from strongsim.language import expression_tree as ex
from strongsim.operators.part import Part
from strongsim.operators.sources import join_keys
from strongsim.planner import logical
from strongsim.search.find_plan import FindPlan
from strongsim.store.catalog import Catalog


def shared_nodes(join: logical.Join) -> dict[str, ex.Expression]:
    """For each node of the right side's pattern that the left side gives, the value that gives it."""
    return {own.owner: given for given, own in join_keys(join) if isinstance(own, ex.Field) and own.name == ex.NUMBER}


def seed_search(part: Part, nodes_of: Callable[[ex.Expression], Column | None], catalog: Catalog) -> Part:
    """The right side of a part's join. `nodes_of` gives a value in all left rows, or None if they are too many."""
    assert isinstance(part.source, logical.Join)
    join, right = part.source, part.inputs[1]
    if not isinstance(right, FindPlan) and not isinstance(right.source, logical.Union):
        return right
    columns = {name: nodes_of(value) for name, value in shared_nodes(join).items()}
    seeds = {name: distinct(np.asarray(own.drop_null(), np.int32)) for name, own in columns.items() if own is not None}

    def seed(search: Part) -> Part:
        """A pattern whose lengths are fixed is a union of searches."""
        if isinstance(search, FindPlan):
            return search.with_seeds({name: own for name, own in seeds.items() if name in search.match.ends}, catalog)
        return replace(search, inputs=tuple(map(seed, search.inputs)))

    return seed(right)
