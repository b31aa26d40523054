"""What the functions on lists mean. They follow Cypher's."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.arrays import one_chunk, starts_of
from strongsim.errors import InputError, RowError, printable
from strongsim.expressions.functions import Function, concatenate_columns, of_one_type, whole_numbers
from strongsim.expressions.lists import Lists, as_bytes, make_lists
from strongsim.expressions.values.column import Column, Values, check_items
from strongsim.language.expression_tree import Constant

MAX_RANGE = 10_000_000


def list_of(items: Sequence[Values], size: int) -> Column:
    """A list for each row, with an item from each column."""
    if len(items) < 2:
        return make_lists(np.full(size, len(items)), items[0].stored if items else pa.nulls(0))
    by_column = concatenate_columns(of_one_type("A list", items))
    return make_lists(
        np.full(size, len(items)), by_column.take(np.arange(len(by_column)).reshape(len(items), -1).T.ravel())
    )


def constant_column(constant: Constant) -> Column:
    """The one row of a parameter's list or map."""
    try:
        return pa.array([constant.value])
    except (pa.ArrowException, OverflowError):
        raise InputError(
            f"{printable(constant.spelling[:60])} mixes types, or has a number beyond 64 bits. Give a list one type."
        ) from None


def concatenate(left: Values, right: Values) -> Column:
    """Joins two lists. A side that is no list counts as a list of one."""
    sides = [Lists.of(x if x.is_list else x.like(list_of([x], len(x.stored))), "+") for x in (left, right)]
    items = concatenate_columns(of_one_type("+", [each.flatten() for each in sides]))
    is_null = np.asarray(pc.or_(left.is_null(), right.is_null()))
    row = np.concatenate([each.row for each in sides])
    order = np.argsort(row, kind="stable")
    return make_lists((sides[0].size + sides[1].size) * ~is_null, items.take(order[~is_null[row[order]]]), is_null)


def _index(listed: Values, place: Values) -> Column:
    lists, (at, is_null) = Lists.of(listed, "An index"), _places("An index", place)
    return lists.item_at(np.where(at < 0, at + lists.size, at), ~is_null).stored


def _last(listed: Values) -> Column:
    return (lists := Lists.of(listed, "last")).item_at(lists.size - 1).stored


def _slice(listed: Values, *bounds: Values) -> Column:
    lists, places = Lists.of(listed, "A slice"), [_places("A slice", each) for each in bounds]
    first, end = (np.where(at < 0, at + lists.size, at).clip(0, lists.size) for at, _ in places)
    return _part(replace(lists, is_null=lists.is_null | places[0][1] | places[1][1]), first, end)


def _tail(listed: Values) -> Column:
    return _part(lists := Lists.of(listed, "tail"), 1, lists.size)


def _part(lists: Lists, first: np.ndarray | int, end: np.ndarray) -> Column:
    part = replace(lists, first=lists.first + first, size=np.maximum(end - first, 0) * ~lists.is_null)
    return make_lists(part.size, part.flatten().stored, part.is_null)


def _reverse(listed: Values) -> Column:
    if not listed.is_list and listed.is_text:
        return pc.utf8_reverse(listed.stored)
    lists = Lists.of(listed, "reverse")
    return make_lists(lists.size, lists.flatten(lists.size[lists.row] - 1 - lists.place).stored, lists.is_null)


def _range(*bounds: Values) -> Column:
    """From the first number to the last, both included."""
    (first, last, *steps), nulls = zip(*(_places("range", each) for each in bounds), strict=True)
    is_null = np.logical_or.reduce(nulls)
    if not (step := np.where(is_null, 1, steps[0] if steps else 1)).all():
        raise RowError("range has a step of 0. Give it another.")
    if (((last.astype(float) - first) / step)[~is_null] >= MAX_RANGE).any():
        raise RowError(f"range would have more than the limit of {MAX_RANGE:,} numbers. Narrow it.")
    size = np.maximum((last - first) // step + 1, 0) * (~is_null & np.where(step > 0, first <= last, last <= first))
    check_items(size.sum(), "range")
    row = np.repeat(np.arange(len(size)), size)
    return make_lists(size, pa.array(first[row] + (np.arange(len(row)) - starts_of(size)[row]) * step[row]), is_null)


def _row_key(*values: Values) -> Column:
    """Bytes that two rows share only if all these values are stored alike. Null is a value like any other."""
    columns = [one_chunk(each.stored) for each in values]
    return as_bytes(pa.StructArray.from_arrays(columns, list(map(str, range(len(columns))))))


def _places(what: str, numbers: Values) -> tuple[np.ndarray, np.ndarray]:
    """Whole numbers, and which of them are null."""
    column = one_chunk(whole_numbers(what, numbers))
    return np.asarray(column.fill_null(0)), np.asarray(column.is_null())


LIST_FUNCTIONS = {
    "index": Function(_index, (2, 2)),
    "slice": Function(_slice, (3, 3)),
    "rowKey": Function(_row_key, (1, 10_000)),
    "head": Function(lambda listed: (lists := Lists.of(listed, "head")).item_at(0 * lists.size).stored),
    "last": Function(_last),
    "tail": Function(_tail),
    "reverse": Function(_reverse),
    "range": Function(_range, (2, 3)),
}
