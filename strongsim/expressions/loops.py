"""The expressions that go through a list. Each evaluates its inner part for all items of all rows at once."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np
import pyarrow as pa

from strongsim.errors import InputError
from strongsim.expressions.functions import concatenate_columns, of_one_type
from strongsim.expressions.lists import Lists, is_true, make_lists, quantify
from strongsim.expressions.values.column import Column, Values, check_items
from strongsim.language import expression_tree as ex
from strongsim.machine import checkpoint

MAX_REDUCED = 100_000  # items of a list, since reduce takes them one after the other
_ITEMS_AT_ONCE = 1 << 22


class Rows(Protocol):
    """As much of an Evaluator as a loop needs."""

    size: int

    def values(self, tree: ex.Expression) -> Values: ...

    def only(self, rows: np.ndarray, variables: Mapping[str, Values] = ...) -> "Rows": ...


def evaluate_loop(rows: Rows, tree: ex.Comprehension | ex.Quantifier | ex.Reduction) -> Column:
    lists = Lists.of(rows.values(tree.source), "IN")
    if isinstance(tree, ex.Reduction):
        return _reduce(rows, tree, lists)
    if rows.size > 1 and lists.size.sum() > _ITEMS_AT_ONCE:
        check_items(lists.size.sum() if isinstance(tree, ex.Comprehension) else 0, lists.items.name)
        halves = np.array_split(np.arange(rows.size), 2)
        return concatenate_columns([evaluate_loop(rows.only(half), tree) for half in halves])
    checkpoint()
    items = rows.only(lists.row, {tree.variable.name: lists.flatten()})
    truth = items.values(tree.condition).stored
    if isinstance(tree, ex.Quantifier):
        return quantify(tree.function, lists, truth)
    items = items if (kept := is_true(truth)).all() else items.only(np.flatnonzero(kept))
    return make_lists(lists.count(kept), items.values(tree.result).stored, lists.is_null)


def _reduce(rows: Rows, tree: ex.Reduction, lists: Lists) -> Column:
    """Takes the first item of all lists, then the second of those that have one, and so on."""
    if (longest := int(lists.size.max(initial=0))) > MAX_REDUCED:
        raise InputError(f"reduce takes lists of at most {MAX_REDUCED:,} items. UNWIND the list, and aggregate.")

    def step(row: np.ndarray, total: Values, place: int) -> Values:
        item = lists.items.take(pa.array(lists.first[row] + place))
        return rows.only(row, {tree.total.name: total, tree.variable.name: item}).values(tree.step)

    row, total, none = np.arange(rows.size), rows.values(tree.initial), np.empty(0, np.int64)
    totals, order = [step(none, total.take(pa.array(none)), 0)], [none]  # so that the type does not depend on the rows
    for place in range(longest + 1):
        checkpoint()
        if (is_done := lists.size[row] == place).any() or not place:
            totals.append(total.take(pa.array(np.flatnonzero(is_done))))
            order.append(row[is_done])
            row, total = row[~is_done], total.take(pa.array(np.flatnonzero(~is_done)))
        total = step(row, total, place)
    places = pa.array(np.argsort(np.concatenate(order)), mask=lists.is_null)
    return concatenate_columns(of_one_type("reduce", totals)).take(places)
