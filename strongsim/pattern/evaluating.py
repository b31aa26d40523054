"""What a condition means. Both engines evaluate it here, with Arrow, in SQL's logic of three values."""

from collections.abc import Mapping
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.errors import InputError, listing, printable
from strongsim.meaning.deciding import Sort
from strongsim.meaning.times import INSTANT
from strongsim.meaning.values import Column, Values
from strongsim.pattern.comparing import compare_columns, compare_with_literal, is_among
from strongsim.pattern.conditions import (
    Arithmetic,
    Comparison,
    Condition,
    Field,
    HasEdge,
    HasLabel,
    In,
    IsNull,
    Junction,
    Literal,
    Not,
    Variable,
    fields,
    tests,
)

Columns: TypeAlias = Mapping[Any, Any]  # the Values of each Field, and the truth of each HasLabel and HasEdge

_SUMS = {"+": "add_checked", "-": "subtract_checked", "*": "multiply_checked"}


def holds(condition: Condition, columns: Columns) -> np.ndarray:
    """For each row, whether the condition is true: neither false nor null."""
    return np.asarray(pc.fill_null(_truth(condition, columns), False), dtype=bool)


def values(value: Variable, columns: Columns) -> Values:
    return columns[value] if isinstance(value, Field) else Values(value.name, _computed(value, columns))


def trial_run(tree: Condition | Variable, empty: Columns) -> None:
    """Evaluates the tree on no rows, which refuses what makes no sense before any work is done."""
    if isinstance(tree, Variable):
        values(tree, empty)
    else:
        untested = [*tests(tree, HasLabel), *tests(tree, HasEdge)]
        holds(tree, {**empty, **dict.fromkeys(untested, pa.array([], pa.bool_()))})


def _truth(condition: Condition, columns: Columns) -> Column:
    match condition:
        case Not(part):
            return pc.invert(_truth(part, columns))
        case Junction(operator, parts):
            join = pc.and_kleene if operator == "AND" else pc.or_kleene
            return reduce(join, (_truth(part, columns) for part in parts))
        case HasLabel() | HasEdge():
            return columns[condition]
        case IsNull(field):
            return values(field, columns).is_null()
        case In(field, literals):
            return is_among(values(field, columns), literals)
        case Comparison(field, operator, Literal() as other):
            return compare_with_literal(values(field, columns), operator, other)
        case Comparison(field, operator, Field() | Arithmetic() as other):
            return compare_columns(values(field, columns), operator, values(other, columns))
    raise TypeError(condition)


def _computed(value: Arithmetic, columns: Columns) -> Column:
    sides = [side if isinstance(side, Literal) else values(side, columns) for side in (value.left, value.right)]
    read = [side for side in sides if isinstance(side, Values)]
    if any(side.is_all_missing for side in read):
        return pa.nulls(len(read[0].stored), pa.float64())
    sorts = [side.sorts[0] for side in read]
    if value.operator == "-" and sorts in ([Sort.DATES] * 2, [Sort.TIMES_OF_DAY] * 2):
        return _time_between(read[1].times(), read[0].times())
    if value.operator == "+" and sorts == [Sort.TEXT] * 2:
        raise InputError("+ does not join text. Return both columns; or, if they hold numbers, write 1 * before one.")
    for side, sort in zip(read, sorts, strict=True):
        if side.sorts[-1] not in (Sort.NUMBERS, Sort.TEXT):
            but = " One can be taken from another, which gives days, or seconds for timestamps." * (sort is Sort.DATES)
            raise InputError(f"{value.operator} takes numbers, but {printable(side.name)} holds {sort.value}.{but}")
    are_whole = all(side.is_integer if isinstance(side, Values) else isinstance(side.value, int) for side in sides)

    def operand(side: Values | Literal) -> Any:
        if isinstance(side, Values):
            return side.numbers() if are_whole else side.floats()
        return pa.scalar(side.value).cast(pa.int64() if are_whole else pa.float64(), safe=False)

    left, right = map(operand, sides)
    try:
        return getattr(pc, _SUMS[value.operator])(left, right)
    except pa.ArrowInvalid:
        raise InputError(
            f"{value.name.capitalize()} on {listing(each.name for each in fields(value))} is too large for a "
            "whole number of 64 bits. Put 1.0 * before it, to compute with floats."
        ) from None


def _time_between(earlier: Column, later: Column) -> Column:
    if pa.types.is_date(earlier.type) and pa.types.is_date(later.type):
        return pc.days_between(earlier, later)
    return pc.divide(pc.subtract(later.cast(INSTANT), earlier.cast(INSTANT)).cast(pa.int64()).cast("f8", False), 1e6)
