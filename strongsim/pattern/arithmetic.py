"""What +, -, *, / and % mean. As in Cypher, whole numbers stay whole, and their division drops the remainder."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.errors import InputError, RowError, printable
from strongsim.meaning.deciding import Sort
from strongsim.meaning.times import INSTANT
from strongsim.meaning.values import Column, Values

_CHECKED = {"+": "add_checked", "-": "subtract_checked", "*": "multiply_checked", "/": "divide_checked"}


def computed(left: Values, operator: str, right: Values, size: int) -> Column:
    """A side with one row stands for the same value in all `size` rows."""

    def both(columns: Any) -> list[Any]:
        return [each if len(each) == size else each[0] for each in columns]

    if left.is_all_missing or right.is_all_missing:
        return pa.nulls(size, pa.float64())
    sorts = [left.sorts[0], right.sorts[0]]
    if operator == "-" and sorts in ([Sort.DATES] * 2, [Sort.TIMES_OF_DAY] * 2):
        return _time_between(*both([right.times(), left.times()]))
    if operator == "+" and sorts == [Sort.TEXT] * 2:
        raise InputError("+ does not join text. Return both columns; or, if they hold numbers, write 1 * before one.")
    check_numeric(operator, left, right)
    if not (left.is_integer and right.is_integer):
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
    try:
        return _remainder(one, other) if operator == "%" else getattr(pc, _CHECKED[operator])(one, other)
    except pa.ArrowInvalid:
        raise too_large(f"{left.name} {operator} {right.name}") from None


def check_numeric(what: str, *columns: Values) -> None:
    """Text passes, and gives its plain numbers."""
    for column in columns:
        if column.sorts[-1] not in (Sort.NUMBERS, Sort.TEXT):
            sort = column.sorts[0]
            but = " One can be taken from another, which gives days, or seconds for timestamps." * (sort is Sort.DATES)
            raise InputError(f"{what} takes numbers, but {printable(column.name)} holds {sort.value}.{but}")


def too_large(what: str) -> RowError:
    return RowError(
        f"The result of {printable(what)} is too large for a whole number of 64 bits. "
        "Put 1.0 * before the value, to compute with floats."
    )


def _column(values: Any) -> Column:
    return pa.repeat(values, 1) if isinstance(values, pa.Scalar) else values


def _remainder(one: Any, other: Any) -> Column:
    """It has the sign of the dividend. Arrow has no such function."""
    unknown = np.asarray(_column(pc.or_(pc.is_null(one), pc.is_null(other))))
    with np.errstate(invalid="ignore", divide="ignore"):
        return pa.array(np.fmod(*(np.asarray(_column(each).fill_null(1)) for each in (one, other))), mask=unknown)


def _time_between(earlier: Any, later: Any) -> Column:
    if pa.types.is_date(earlier.type) and pa.types.is_date(later.type):
        return pc.days_between(earlier, later)
    return pc.divide(pc.subtract(later.cast(INSTANT), earlier.cast(INSTANT)).cast(pa.int64()).cast("f8", False), 1e6)
