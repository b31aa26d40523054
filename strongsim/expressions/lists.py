"""Columns of lists and of maps: their items, how they compare, and the one type that several must share."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.arrays import one_chunk, starts_of
from strongsim.errors import InputError, printable
from strongsim.expressions.comparisons import compare_columns, is_among, plain_keys
from strongsim.expressions.values.column import Column, Values, check_items
from strongsim.expressions.values.meanings import ValueType
from strongsim.language.expression_tree import Literal


@dataclass(frozen=True)
class Lists:
    """Each row's list, as a run of `items`. Rows may share a run, and a null has an empty one."""

    items: Values
    first: np.ndarray
    size: np.ndarray
    is_null: np.ndarray

    @classmethod
    def of(cls, lists: Values, what: str) -> "Lists":
        """`what` names the function or the clause that needs a list."""
        if not lists.is_list:
            if not lists.is_all_missing and lists.stored.null_count < max(len(lists.stored), 1):
                raise InputError(f"{what} needs a list, but {printable(lists.name)} holds {lists.sorts[0].value}.")
            lists = Values(lists.name, pa.nulls(len(lists.stored), pa.list_(pa.null())))
        whole, rows = lists.origin
        size = pc.list_value_length(column := one_chunk(whole.stored))
        first, size = pa.array(starts_of(np.asarray(size.fill_null(0)))).take(rows), size.take(rows)
        runs = (np.asarray(each.fill_null(0), np.int64) for each in (first, size))
        return cls(whole.like(column.flatten()), next(runs), next(runs), np.asarray(size.is_null()))

    @cached_property
    def row(self) -> np.ndarray:
        """For each item of each list, the list's row."""
        check_items(self.size.sum(), self.items.name)
        return np.repeat(np.arange(len(self.size)), self.size)

    @cached_property
    def place(self) -> np.ndarray:
        """For each item of each list, its place in that."""
        return np.arange(len(self.row)) - starts_of(self.size)[self.row]

    def flatten(self, places: np.ndarray | None = None) -> Values:
        """Each item of each list, or those at other `places` in the same lists."""
        return self.items.take(pa.array(self.first[self.row] + (self.place if places is None else places)))

    def item_at(self, place: np.ndarray, is_known: np.ndarray | bool = True) -> Values:
        """One item of each list, which is null beyond its ends."""
        return self.items.take(pa.array(self.first + place, mask=~((place >= 0) & (place < self.size) & is_known)))

    def count(self, flags: np.ndarray) -> np.ndarray:
        """For each list, how many of its items are flagged."""
        return np.bincount(self.row[flags], minlength=len(self.size))


def make_lists(size: np.ndarray, items: Column, is_null: np.ndarray | None = None) -> pa.Array:
    mask = None if is_null is None else pa.array(is_null)
    return pa.ListArray.from_arrays(pa.array(starts_of(size), pa.int32()), one_chunk(items), mask=mask)


def is_true(truth: Column) -> np.ndarray:
    return np.asarray(pc.fill_null(truth, False), dtype=bool)


def quantify(function: str, lists: Lists, truth: Column) -> Column:
    """all, any, none or single, from whether each item meets a condition."""
    true, unknown = lists.count(is_true(truth)), lists.count(np.asarray(truth.is_null()))
    if function == "single":
        return pa.array(true == 1, mask=lists.is_null | ((unknown > 0) & (true < 2)))
    is_decided = (lists.size - true - unknown if function == "all" else true) > 0
    return pa.array(is_decided == (function == "any"), mask=lists.is_null | ((unknown > 0) & ~is_decided))


def is_in_list(left: Values, listed: Values, fixed: Literal | None) -> Column:
    """Whether each value is in its row's list. The value is `fixed` if it is a constant."""
    lists = Lists.of(listed, "IN")
    keys = plain_keys(left, lists.items) if lists.size.sum() > 4 * len(lists.items.stored) else None
    if keys is None:
        items = lists.flatten()
        is_plain = fixed and not is_nested(items) and not pa.types.is_null(items.stored.type)
        equal = is_among(items, [fixed]) if fixed and is_plain else are_equal(left.take(pa.array(lists.row)), items)
        return quantify("any", lists, equal)

    # Many rows share each list, so its items are hashed once.
    first, which = np.unique(np.where(lists.size > 0, lists.first, -1), return_inverse=True)
    np.put(size := np.zeros(len(first), np.int64), which, lists.size)
    shared = Lists(lists.items, first, size, size < 0)
    items = one_chunk(keys[1]).take(shared.first[shared.row] + shared.place).dictionary_encode()
    own = pc.index_in(keys[0], items.dictionary)
    pairs = pc.add(pa.array(shared.row << 32), items.indices).drop_null()
    found = np.asarray(pc.is_in(pc.add(pa.array(which << 32), own), pairs))
    is_open = (shared.count(np.asarray(items.is_null())) > 0)[which] | (
        np.asarray(keys[0].is_null()) & (lists.size > 0)
    )
    return pa.array(found, mask=lists.is_null | (is_open & ~found))


def is_nested(values: Values) -> bool:
    return values.is_list or pa.types.is_struct(values.stored.type)


def are_equal(left: Values, right: Values) -> Column:
    """Two lists or maps are equal if all their values are, and unknown if none differ but some are."""
    if any(pa.types.is_null(side.stored.type) for side in (left, right)):
        return pa.nulls(len(left.stored), pa.bool_())
    if not is_nested(left) and not is_nested(right):
        return compare_columns(left, "=", right)
    if left.sorts != right.sorts:
        raise cannot_compare(left if is_nested(left) else right)
    is_null = np.asarray(pc.or_(left.is_null(), right.is_null()))
    if left.is_list:
        one, other = Lists.of(left, "="), Lists.of(right, "=")
        size = np.where(one.size == other.size, one.size, 0)
        one, other, is_as_long = *(Lists(x.items, x.first, size, is_null) for x in (one, other)), one.size == other.size
        equal = quantify("all", one, are_equal(one.flatten(), other.flatten()))
        return pc.and_(equal, pa.array(is_as_long))
    keys = [sorted(field.name for field in side.stored.type) for side in (left, right)]
    entries = ([Values(key, pc.struct_field(side.stored, [key])) for side in (left, right)] for key in keys[0])
    equal = reduce(pc.and_kleene, (are_equal(*each) for each in entries)) if keys[0] == keys[1] else False
    return pc.if_else(pa.array(is_null), pa.scalar(None, pa.bool_()), equal)


def cannot_compare(values: Values) -> InputError:
    remedy = "Test a value with IN, or the length with size()" if values.is_list else "Compare one of its values"
    return InputError(f"{printable(values.name)} holds {values.sorts[0].value}, which cannot be compared so. {remedy}.")


def as_bytes(column: Column) -> pa.Array:
    """Bytes for each value of any type, which two have in common only if they are equal. A null stays null."""
    column = one_chunk(column)
    if pa.types.is_struct(column.type):
        joined = pc.binary_join_element_wise(*(_delimit(each) for each in column.flatten()), _bytes(" "))
    elif pa.types.is_list(column.type):
        starts = pa.array(starts_of(np.asarray(pc.list_value_length(column).fill_null(0))))
        joined = pc.binary_join(pa.LargeListArray.from_arrays(starts, _delimit(column.flatten())), _bytes(" "))
    else:
        is_bytes = column.type in (pa.binary(), pa.large_binary())
        return (column if is_bytes else comparable(column).cast(pa.large_string())).cast(pa.large_binary())
    return pc.if_else(column.is_valid(), joined, None)


def comparable(column: Column) -> Column:
    """A column that Arrow can group and sort by. It would tell apart the two zeros of floats, and their NaNs."""
    if pa.types.is_nested(column.type):
        return as_bytes(column)
    if not pa.types.is_floating(column.type):
        return column
    return pc.if_else(pc.is_nan(column), pa.scalar(np.nan, column.type), pc.add(column, pa.scalar(0, column.type)))


def order_keys(column: Column) -> Iterator[Column]:
    """Comparable columns, by which maps sort as their values do."""
    if pa.types.is_struct(column.type):
        yield from (key for each in one_chunk(column).flatten() for key in order_keys(each))
    else:
        yield comparable(column)


def common_type(what: str, kinds: Sequence[pa.DataType]) -> pa.DataType:
    """The type that holds values of all these. `what` names the place where they meet."""
    try:
        return pa.unify_schemas([pa.schema({"x": each}) for each in kinds], promote_options="permissive").types[0]
    except (pa.ArrowTypeError, pa.ArrowInvalid):
        held = " and ".join(dict.fromkeys(_describe(each) for each in kinds if not pa.types.is_null(each)))
        raise InputError(f"{what} must give one type, but gives {held}. Convert with toString or toFloat.") from None


def storable_type(kind: pa.DataType) -> pa.DataType:
    """Parquet and Spark have no type for nulls alone, so text stands in for it."""
    if pa.types.is_list(kind):
        return pa.list_(storable_type(kind.value_type))
    if pa.types.is_struct(kind):
        return pa.struct([(field.name, storable_type(field.type)) for field in kind])
    return pa.string() if pa.types.is_null(kind) else kind


def _describe(kind: pa.DataType) -> str:
    if pa.types.is_list(kind):
        return f"{ValueType.LISTS.value} of {_describe(kind.value_type)}"
    return Values("", pa.array([], kind)).sorts[0].value


def _delimit(column: pa.Array) -> pa.Array:
    """Puts its length before each value, so that values stay apart when they are joined."""
    size = pc.binary_length(own := as_bytes(column)).cast(pa.large_string()).cast(pa.large_binary())
    return pc.binary_join_element_wise(size, own, _bytes(" ")).fill_null(_bytes("-"))


def _bytes(text: str) -> pa.Scalar:
    return pa.scalar(text.encode(), pa.large_binary())
