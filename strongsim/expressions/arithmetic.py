"""What +, -, *, / and % mean. As in Cypher, whole numbers stay whole, and their division drops the remainder."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.errors import InputError, RowError, WholeOverflowError, printable
from strongsim.expressions.durations import combine_durations, holds_durations, shift_by_number
from strongsim.expressions.values import numbers
from strongsim.expressions.values.column import Column, Values
from strongsim.expressions.values.meanings import ValueType
from strongsim.expressions.values.times import INSTANT

_INTEGERS = np.frompyfunc(int, 1, 1)
_CHECKED = {"+": "add_checked", "-": "subtract_checked", "*": "multiply_checked", "/": "divide_checked"}


def compute_arithmetic(left: Values, operator: str, right: Values, size: int) -> Column:
    """A side with one row stands for the same value in all `size` rows."""

    def both(columns: Any) -> list[Any]:
        return [each if len(each) == size else each[0] for each in columns]

    if left.is_all_missing or right.is_all_missing:
        return pa.nulls(size, pa.float64())
    if holds_durations(left) or holds_durations(right):
        return combine_durations(left, operator, right)
    sorts = [left.sorts[0], right.sorts[0]]
    if operator in "+-" and sorts == [ValueType.DATES, ValueType.NUMBERS]:
        return shift_by_number(left, -1 if operator == "-" else 1, right)
    if operator == "+" and sorts == [ValueType.NUMBERS, ValueType.DATES]:
        return shift_by_number(right, 1, left)
    if operator == "-" and sorts in ([ValueType.DATES] * 2, [ValueType.TIMES_OF_DAY] * 2):
        _check_unit_of_time(left, right)
        if left.has_nanoseconds or right.has_nanoseconds:
            later, earlier = both([left.nanoseconds(), right.nanoseconds()])
            return pc.divide(pc.subtract(later, earlier).cast(pa.string()).cast(pa.float64()), 1e9)
        return _time_between(*both([right.times(), left.times()]))
    if operator == "+" and sorts == [ValueType.TEXT] * 2:
        if any(side.is_digits or side.meaning.has_numbers for side in (left, right)):
            raise InputError("+ could add these texts or join them. Write 1 * before one, or toString around both.")
        texts = both([side.stored.cast(pa.string()) for side in (left, right)])
        return _column(pc.binary_join_element_wise(*texts, ""))
    check_numeric(operator, left, right)
    if operator in "+-":
        check_same_unit(left, right)
    if not (left.is_integer and right.is_integer):
        if operator in "+-" and all(side.is_integer or pa.types.is_decimal(side.stored.type) for side in (left, right)):
            one, other = both([_as_decimals(left.numbers()), _as_decimals(right.numbers())])
            return _decimal_sum(one, other, operator)
        floats = both([left.floats(), right.floats()])
        if operator == "%":
            return _remainder(*floats)
        return (pc.divide if operator == "/" else getattr(pc, _CHECKED[operator]))(*floats)
    one, other = both([left.numbers(), right.numbers()])
    if operator in "/%" and pc.any(_column(pc.and_(pc.equal(other, 0), pc.is_valid(one)))).as_py():
        raise RowError(
            f"{printable(left.name)} {operator} {printable(right.name)} divides a whole number by zero. "
            "Leave such rows out with WHERE or CASE, or put 1.0 * before it to compute with floats."
        )
    if numbers.WIDE in (one.type, other.type):
        return _wide(one, operator, other, f"{left.name} {operator} {right.name}")
    try:
        return _remainder(one, other) if operator == "%" else getattr(pc, _CHECKED[operator])(one, other)
    except pa.ArrowInvalid:
        raise beyond_64_bits(f"{left.name} {operator} {right.name}") from None


def check_numeric(what: str, *columns: Values) -> None:
    """Text passes, and gives its plain numbers."""
    for column in columns:
        if column.sorts[-1] not in (ValueType.NUMBERS, ValueType.TEXT):
            sort = column.sorts[0]
            are_dates = sort is ValueType.DATES
            but = " One can be taken from another, which gives days, or seconds for timestamps." * are_dates
            raise InputError(f"{what} takes numbers, but {printable(column.name)} holds {sort.value}.{but}")


def check_same_unit(left: Values, right: Values) -> None:
    if units := different_units(left, right):
        raise InputError(
            f"{printable(left.name)} is in {printable(units[0])} and {printable(right.name)} is in "
            f"{printable(units[1])}, and units are not converted. Multiply one by the rate, as in 1000 * a.x."
        )


def different_units(left: Values, right: Values) -> tuple[str, str] | None:
    """The units of two columns of text, if both have one and they differ."""
    own, others = ("".join(side.meaning.units) if left.is_text and right.is_text else "" for side in (left, right))
    return (own, others) if own and others and own != others else None


def beyond_64_bits(what: str) -> WholeOverflowError:
    return WholeOverflowError(
        f"The result of {printable(what)} is too large for a whole number of 64 bits. "
        "Put 1.0 * before the value, to compute with floats."
    )


def beyond_38_digits(what: str) -> RowError:
    return RowError(f"The result of {printable(what)} has more than 38 digits. Use toFloat, to compute with floats.")


def _check_unit_of_time(*sides: Values) -> None:
    """Days differ by days and instants by seconds, so one row with a clock would change the unit for all."""
    for side in sides:
        if side.is_text and side.meaning.mixes_days_and_clocks:
            raise InputError(
                f"{printable(side.name)} has days both with and without a clock, so a duration between two has no "
                "unit. Compare it with one such as duration({days: 2}), or put date() or datetime() around both."
            )


def _as_decimals(column: Column) -> Column:
    return column.cast(pa.decimal256(38, getattr(column.type, "scale", 0)))


def _decimal_sum(one: Any, other: Any, operator: str) -> Column:
    try:
        total = getattr(pc, _CHECKED[operator])(one, other)
        return total.cast(pa.decimal128(38, total.type.scale))
    except pa.ArrowInvalid:
        raise beyond_38_digits(f"{operator} on decimals") from None


def _wide(one: Any, operator: str, other: Any, what: str) -> Column:
    """Arrow cannot multiply or divide two numbers of 38 digits, so Python's own integers do."""
    if operator in "+-":
        return _decimal_sum(_as_decimals(one), _as_decimals(other), operator)
    unknown = np.asarray(_column(pc.or_(pc.is_null(one), pc.is_null(other))))
    first, second = (_INTEGERS(_column(each).cast("str").fill_null("1").to_numpy(False)) for each in (one, other))
    if operator == "*":
        result = first * second
    else:
        second = np.where(second == 0, 1, second)  # beside a null
        quotient = abs(first) // abs(second) * np.where((first < 0) != (second < 0), -1, 1)
        result = quotient if operator == "/" else first - quotient * second
    if (abs(result) >= 10**38).any():
        raise beyond_38_digits(what)
    return pa.array(result, numbers.WIDE, mask=unknown)


def _column(values: Any) -> Column:
    return pa.repeat(values, 1) if isinstance(values, pa.Scalar) else values


def _remainder(one: Any, other: Any) -> Column:
    """The remainder with the sign of the dividend, for which Arrow has no function."""
    unknown = np.asarray(_column(pc.or_(pc.is_null(one), pc.is_null(other))))
    with np.errstate(invalid="ignore", divide="ignore"):
        return pa.array(np.fmod(*(np.asarray(_column(each).fill_null(1)) for each in (one, other))), mask=unknown)


def _time_between(earlier: Any, later: Any) -> Column:
    if pa.types.is_date(earlier.type) and pa.types.is_date(later.type):
        return pc.days_between(earlier, later)
    return pc.divide(pc.subtract(later.cast(INSTANT), earlier.cast(INSTANT)).cast(pa.int64()).cast("f8", False), 1e6)
