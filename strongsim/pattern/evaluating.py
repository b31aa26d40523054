"""What a condition means. Both engines evaluate it here, with Arrow, in SQL's logic of three values."""

from collections.abc import Iterator, Mapping
from datetime import datetime, timezone
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.errors import InputError, listing, printable, warn
from strongsim.pattern.conditions import (
    Arithmetic,
    Comparison,
    Condition,
    Expression,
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
    parts_of,
    tests,
)

Column: TypeAlias = pa.Array | pa.ChunkedArray
Columns: TypeAlias = Mapping[Any, Column]  # the values of each Field, and the truth of each HasLabel and HasEdge

_ORDERS = {"=": "equal", "<>": "not_equal", "<": "less", "<=": "less_equal", ">": "greater", ">=": "greater_equal"}
_SEARCHES = {"STARTS WITH": "starts_with", "ENDS WITH": "ends_with", "CONTAINS": "match_substring"}
_SUMS = {"+": "add_checked", "-": "subtract_checked", "*": "multiply_checked"}
_NUMBER = r"^[-+]?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?$"
_INSTANT = pa.timestamp("us", "UTC")


def holds(condition: Condition, columns: Columns) -> np.ndarray:
    """For each row, whether the condition is true: neither false nor null."""
    return np.asarray(pc.fill_null(_truth(condition, columns), False), dtype=bool)


def values(value: Variable, columns: Columns) -> Column:
    if isinstance(value, Field):
        return columns[value]
    left, right = (
        pa.scalar(side.value) if isinstance(side, Literal) else values(side, columns)
        for side in (value.left, value.right)
    )
    sorts = [_sort(left), _sort(right)]
    if sorts == ["dates", "dates"] and value.operator == "-":
        return _time_between(right, left)
    if sorts == ["text", "text"] and value.operator == "+":
        raise InputError("+ does not join text. Return both columns; or, if they hold numbers, write 1 * before one.")
    for side, sort in zip((value.left, value.right), sorts, strict=True):
        if sort not in ("numbers", "text") and not isinstance(side, Literal):
            but = " One can be taken from another, which gives days, or seconds for timestamps." * (sort == "dates")
            raise InputError(f"{value.operator} takes numbers, but {printable(side.name)} holds {sort}.{but}")
    reading = pa.int64() if pa.types.is_integer(left.type) and pa.types.is_integer(right.type) else pa.float64()
    try:
        return getattr(pc, _SUMS[value.operator])(_read_as(left, reading), _read_as(right, reading))
    except pa.ArrowInvalid:
        raise InputError(
            f"{value.name.capitalize()} on {listing(each.name for each in fields(value))} is too large for a "
            "whole number of 64 bits. Put 1.0 * before it, to compute with floats."
        ) from None


def rehearse(tree: Condition | Variable, empty: Columns) -> None:
    """Refuses what makes no sense before any work is done, and warns of text that is read as numbers.

    `empty` has a column without rows for each field.
    """
    if isinstance(tree, Variable):
        values(tree, empty)
    else:
        untested = [*tests(tree, HasLabel), *tests(tree, HasEdge)]
        holds(tree, {**empty, **dict.fromkeys(untested, pa.array([], pa.bool_()))})
    for name in dict.fromkeys(name for part in parts_of(tree) for name in _read_as_numbers(part, empty)):
        warn(
            f"{printable(name)} holds text and is compared with a number, or computed with. "
            "Values that are no numbers count as null."
        )


def _read_as_numbers(part: Condition | Expression, columns: Columns) -> Iterator[str]:
    def texts(*sides: Expression) -> list[Field]:
        return [side for side in sides if isinstance(side, Field) and _sort(columns[side]) == "text"]

    match part:
        case Arithmetic(left, _, right):
            yield from (side.name for side in texts(left, right))
        case Comparison(field, operator, Literal(value) as other):
            for side in texts(field) if operator in _ORDERS and value is not None else ():
                if _reading(side, columns[side], other, operator)[0] != pa.string():
                    yield side.name
        case Comparison(field, _, other) if len(text := texts(field, other)) == 1:
            yield text[0].name
        case In(field, literals):
            for each in literals:
                yield from _read_as_numbers(Comparison(field, "=", each), columns)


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
            return pc.is_null(values(field, columns), nan_is_null=True)
        case In(field, literals):
            return _is_in(field, values(field, columns), literals)
        case Comparison(field, operator, Literal() as other):
            return _compare(field, values(field, columns), operator, other)
        case Comparison(field, operator, Field() | Arithmetic() as other):
            return _compare_fields(field, values(field, columns), operator, other, values(other, columns))
    raise TypeError(condition)


def _time_between(earlier: Column, later: Column) -> Column:
    if pa.types.is_date(earlier.type) and pa.types.is_date(later.type):
        return pc.days_between(earlier, later)
    return pc.divide(pc.subtract(later.cast(_INSTANT), earlier.cast(_INSTANT)).cast(pa.int64()).cast("f8", False), 1e6)


def _compare(field: Variable, column: Column, operator: str, other: Literal) -> Column:
    if other.value is None:
        return pa.nulls(len(column), pa.bool_())
    if operator in _SEARCHES:
        if _sort(column) != "text" and not pa.types.is_integer(column.type):
            raise InputError(f"{operator} needs text, but {printable(field.name)} holds {_sort(column)}.")
        return getattr(pc, _SEARCHES[operator])(column.cast(pa.string()), other.spelling)
    reading, value = _reading(field, column, other, operator)
    return getattr(pc, _ORDERS[operator])(_read_as(column, reading), pa.scalar(value, reading))


def _is_in(field: Variable, column: Column, literals: tuple[Literal, ...]) -> Column:
    by_reading: dict[pa.DataType, list[Any]] = {}
    for each in literals:
        if each.value is not None:
            reading, value = _reading(field, column, each, "=")
            by_reading.setdefault(reading, []).append(value)
    unknown = any(each.value is None for each in literals)
    found = pa.repeat(pa.scalar(None if unknown else False, pa.bool_()), len(column))
    for reading, wanted in by_reading.items():
        read = _read_as(column, reading)
        found = pc.or_kleene(found, pc.if_else(pc.is_valid(read), pc.is_in(read, pa.array(wanted, reading)), None))
    return found


def _compare_fields(field: Variable, left: Column, operator: str, other: Variable, right: Column) -> Column:
    sorts = {_sort(left), _sort(right)}
    if sorts == {"dates"}:
        reading = _INSTANT
    elif left.type == right.type:
        reading = left.type
    elif sorts <= {"numbers", "text"}:
        reading = pa.float64()
    else:
        raise InputError(
            f"{printable(field.name)} holds {_sort(left)} and {printable(other.name)} holds {_sort(right)}, "
            "which cannot be compared. Compare each with a value."
        )
    return getattr(pc, _ORDERS[operator])(_read_as(left, reading), _read_as(right, reading))


def _reading(field: Variable, column: Column, other: Literal, operator: str) -> tuple[pa.DataType, Any]:
    """The type in which a column and a literal meet, and the literal's value in it."""
    sort, value = _sort(column), other.value
    if (field.name == "id" and operator in ("=", "<>")) or (sort == "text" and isinstance(value, str | bool)):
        return pa.string(), other.spelling
    try:
        if sort in ("numbers", "text") and not isinstance(value, bool):
            number = _number(value) if isinstance(value, str) else value
            if isinstance(number, int) and pa.types.is_integer(column.type):
                return pa.int64(), number
            return pa.float64(), float(number)  # type: ignore[arg-type]
        if sort == "true or false":
            return pa.bool_(), {"true": True, "false": False}[other.spelling.lower()]
        if sort == "dates" and isinstance(value, str):
            moment = datetime.fromisoformat(value.replace("Z", "+00:00"))
            return _INSTANT, moment if moment.tzinfo else moment.replace(tzinfo=timezone.utc)
    except (ValueError, KeyError):
        pass
    example = {"numbers": "30", "true or false": "true", "dates": "'2024-01-31'"}.get(sort, "'text'")
    raise InputError(
        f"{printable(field.name)} holds {sort}, and cannot be compared with {printable(repr(value))}. "
        f"Use a value such as {example}."
    )


def _number(text: str) -> int | float:
    if not pc.match_substring_regex(text, _NUMBER).as_py():
        raise ValueError(text)
    return int(text) if text.lstrip("+-").isdigit() and abs(int(text)) < 2**63 else float(text)


def _read_as(column: Column, reading: pa.DataType) -> Column:
    if pa.types.is_floating(reading):
        if _sort(column) == "text":
            column = pc.if_else(pc.match_substring_regex(column, _NUMBER), column, None)
        elif pa.types.is_decimal(column.type):
            column = column.cast(pa.string())  # so that it rounds as the literal did
        column = column.cast(reading, safe=False)
        return pc.if_else(pc.is_nan(column), None, pc.add(column, 0.0))  # adding turns -0.0 into 0.0
    return column.cast(reading)


def _sort(column: Column) -> str:
    kind = column.type
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return "numbers"
    if pa.types.is_date(kind) or pa.types.is_timestamp(kind):
        return "dates"
    return "true or false" if pa.types.is_boolean(kind) else "text"
