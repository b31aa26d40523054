"""What each aggregate means. Rows become *partial results*, which can be merged in any order.

A partial result is some columns, each named for how it is merged: by sum, min, max or list. Sums are exact, so that
they do not depend on how the rows were shared among threads and tasks.
"""

from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.errors import InputError, printable
from strongsim.expressions.arithmetic import beyond_38_digits, beyond_64_bits, check_numeric
from strongsim.expressions.values.column import Column, Values
from strongsim.expressions.values.meanings import ValueType
from strongsim.ingest.cell_values import as_lists
from strongsim.language.expression_tree import AggregateCall
from strongsim.language.printer import value_text

TOO_MANY_TO_COUNT = "The query has more bindings than a count of 64 bits holds. Give the pattern labels or conditions."

Partial = dict[str, Column]

# A float is cut into multiples of these, and a rest. Each piece has 26 bits, so 2^27 of them add up without rounding.
_UNITS = [2.0 ** (26 * power) for power in range(3, -3, -1)]
_KEY_BYTES = 39
_SMALL = 1 << 22  # it would take 2^40 whole numbers below this to overflow


def operand(function: str, values: Values) -> Column:
    """The column that a function aggregates. Marks such as NA become null, and all aggregates skip nulls."""
    if function in ("count", "collect"):
        has_marks = values.is_text or pa.types.is_floating(values.stored.type)
        column = pc.if_else(values.is_null(), None, values.stored) if has_marks else values.stored
        return _with_sort_key(column, values.numbers()) if function == "collect" and values.is_digits else column
    if function in ("min", "max"):
        if (sort := values.sorts[0]) in (ValueType.LISTS, ValueType.MAPS):
            raise InputError(f"{function} takes no {sort.value}, which {printable(values.name)} holds. Use ORDER BY.")
        values.check_order()
        # These stay text, which keeps all that the column means.
        if values.is_digits or values.has_nanoseconds or (values.is_text and values.meaning.mixes_days_and_clocks):
            return _with_sort_key(values.stored, values.numbers() if values.is_digits else values.nanoseconds())
        return values.meant()
    check_numeric(function, values)
    if values.is_all_missing:
        return pa.nulls(len(values.stored), pa.int64())
    return values.numbers() if values.is_integer or pa.types.is_decimal(values.stored.type) else values.floats()


def partial_result(function: str, column: Column | None, weights: np.ndarray | None, size: int) -> Partial:
    """Each row counts as often as its weight says. count(*) has no column."""
    if function in ("min", "max", "collect"):
        return {"list" if function == "collect" else function: column}
    if function == "sum" and column is not None and pa.types.is_integer(column.type):
        whole = _fill_nulls(column, 0)
        return _whole_sum(whole if weights is None else whole * weights, whole, weights)
    if function == "sum" and column is not None and pa.types.is_decimal(column.type):
        return _decimal_sum(column, weights)
    counted = {} if function == "sum" else _count(column, weights, size)
    if function == "count" or column is None:
        return counted
    is_decimal = pa.types.is_decimal(column.type)
    return counted | _float_sum(
        _fill_nulls(Values("", column).floats() if is_decimal else column.cast(pa.float64(), safe=False), 0.0), weights
    )


def finish_aggregate(aggregate: AggregateCall, merged: Partial) -> Column:
    """A sum or a count of no rows is 0, as in Cypher."""
    if len(merged) == 1:
        return _without_sort_key(next(iter(merged.values())))
    if "sum_decimal" in merged:
        total, size = merged["sum_decimal"], _fill_nulls(merged["sum_size"], 0.0)
        if (size >= 10.0 ** (38 - total.type.scale)).any():
            raise beyond_38_digits(value_text(aggregate))
        return total.fill_null(pa.scalar(0, total.type))
    whole = floats = None
    if "sum_whole" in merged:
        whole, rough = _fill_nulls(merged.pop("sum_whole"), 0), merged.pop("sum_rough")
        if rough.null_count < len(rough) and (np.abs(_fill_nulls(rough, 0.0) - whole) > 2.0**63).any():
            raise (
                beyond_64_bits(value_text(aggregate)) if aggregate.function == "sum" else InputError(TOO_MANY_TO_COUNT)
            )
    if merged:
        pieces = [_fill_nulls(each, 0.0) for each in reversed(merged.values()) if each.null_count < len(each)]
        floats = reduce(np.add, pieces, np.zeros(len(merged["sum_rest"])))
    if whole is None or floats is None:
        return pa.array(floats if whole is None else whole)
    return pa.array(floats / np.maximum(whole, 1), mask=whole == 0)


def _count(column: Column | None, weights: np.ndarray | None, size: int) -> Partial:
    counts = np.ones(size, np.int64) if weights is None else weights
    if column is not None and column.null_count:
        counts = counts * np.asarray(column.is_valid())
    return _whole_sum(counts, counts, None)


def _fill_nulls(column: Column, zero: float) -> np.ndarray:
    return np.asarray(column.fill_null(zero) if column.null_count else column)


def _with_sort_key(text: Column, whole: Column) -> Column:
    """Bytes that sort as some whole numbers do, and end in their text. No other operand is of this type."""
    shifted = pc.add(whole.cast(pa.decimal256(38)), pa.scalar(2 * 10**38, pa.decimal256(_KEY_BYTES)))
    return pc.binary_join_element_wise(shifted.cast(pa.string()), text.cast(pa.string()), "").cast(pa.binary())


def _without_sort_key(column: Column) -> Column:
    if pa.types.is_list(column.type) and column.type.value_type == pa.binary():
        return as_lists(column.combine_chunks(), _without_sort_key)
    return pc.utf8_slice_codeunits(column.cast(pa.string()), _KEY_BYTES) if column.type == pa.binary() else column


def _decimal_sum(column: Column, weights: np.ndarray | None) -> Partial:
    """A sum of the values' sizes, as floats, tells whether 38 digits were enough in any order of the rows."""
    kind, size = pa.decimal128(38, column.type.scale), np.abs(_fill_nulls(column.cast(pa.float64(), safe=False), 0.0))
    if weights is not None:
        size, wide = size * weights, column.cast(pa.decimal256(38, kind.scale))
        column = pc.multiply(wide, pa.array(weights).cast(pa.decimal256(19)))
    if size.sum() >= 10.0 ** (38 - kind.scale):
        raise beyond_38_digits("a sum")
    return {"sum_decimal": column.cast(kind), "sum_size": pa.array(size)}


def _whole_sum(products: np.ndarray, values: np.ndarray, weights: np.ndarray | None) -> Partial:
    """Sums of 64 bits wrap round, and are right if the total fits. A rough sum of floats tells whether it does."""
    largest = max(int(values.max(initial=0)), -int(values.min(initial=0)))
    if largest * (1 if weights is None else int(weights.max(initial=0))) < _SMALL:
        return {"sum_whole": pa.array(products), "sum_rough": pa.nulls(len(values), pa.float64())}
    rough = values.astype(np.float64)
    return {"sum_whole": pa.array(products), "sum_rough": pa.array(rough if weights is None else rough * weights)}


def _float_sum(rest: np.ndarray, weights: np.ndarray | None) -> Partial:
    """A piece that is zero in all rows is a column of nulls, which costs a grouping nothing."""
    nothing, pieces = pa.nulls(len(rest), pa.float64()), Partial()
    is_finite = np.isfinite(rest)
    infinite, rest = (None, rest) if is_finite.all() else (np.where(is_finite, 0, rest), np.where(is_finite, rest, 0))
    largest = max(rest.max(initial=0), -rest.min(initial=0))
    for place, unit in enumerate(_UNITS):
        pieces[f"sum_{place}"] = nothing
        if largest > unit / 2:
            piece = rest * (1 / unit)
            np.multiply(np.rint(piece, out=piece), unit, out=piece)
            rest = rest - piece
            largest = max(rest.max(), -rest.min())
            pieces[f"sum_{place}"] = pa.array(piece if weights is None else piece * weights)
    if infinite is None and not largest:
        return pieces | {"sum_rest": nothing}
    rest = rest if infinite is None else rest + infinite
    return pieces | {"sum_rest": pa.array(rest if weights is None else rest * weights)}
