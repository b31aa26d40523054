"""What a condition means. Both engines evaluate it here, with Arrow, in SQL's logic of three values."""

from collections.abc import Iterator, Mapping
from datetime import datetime, timezone
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.errors import InputError, printable
from strongsim.pattern.conditions import (
    Comparison,
    Condition,
    Field,
    HasLabel,
    In,
    IsNull,
    Junction,
    Literal,
    Not,
    tests,
)

Column: TypeAlias = pa.Array | pa.ChunkedArray
Columns: TypeAlias = Mapping[Any, Column]  # properties by name, and the truth of each HasLabel

_ORDERS = {"=": "equal", "<>": "not_equal", "<": "less", "<=": "less_equal", ">": "greater", ">=": "greater_equal"}
_SEARCHES = {"STARTS WITH": "starts_with", "ENDS WITH": "ends_with", "CONTAINS": "match_substring"}
_NUMBER = r"^[-+]?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?$"
_INSTANT = pa.timestamp("us", "UTC")


def holds(condition: Condition, columns: Columns) -> np.ndarray:
    """For each row, whether the condition is true: neither false nor null."""
    return np.asarray(pc.fill_null(_truth(condition, columns), False), dtype=bool)


def reads_text_as_numbers(condition: Condition, columns: Columns) -> Iterator[str]:
    """The text properties that the condition compares with numbers."""
    for test in tests(condition):
        match test:
            case Comparison(field, _, Field(other)) if _sort(columns[field.name]) != _sort(columns[other]):
                yield field.name if _sort(columns[field.name]) == "text" else other
            case Comparison(field, operator, Literal(value) as other) if operator in _ORDERS and value is not None:
                column = columns[field.name]
                if _sort(column) == "text" and _reading(field, column, other, operator)[0] != pa.string():
                    yield field.name
            case In(field, values):
                for each in values:
                    yield from reads_text_as_numbers(Comparison(field, "=", each), columns)


def _truth(condition: Condition, columns: Columns) -> Column:
    match condition:
        case Not(part):
            return pc.invert(_truth(part, columns))
        case Junction(operator, parts):
            join = pc.and_kleene if operator == "AND" else pc.or_kleene
            return reduce(join, (_truth(part, columns) for part in parts))
        case HasLabel():
            return columns[condition]
        case IsNull(field):
            return pc.is_null(columns[field.name], nan_is_null=True)
        case In(field, values):
            return _is_in(field, columns[field.name], values)
        case Comparison(field, operator, Field() as other):
            return _compare_fields(field, columns[field.name], operator, other, columns[other.name])
        case Comparison(field, operator, Literal() as other):
            return _compare(field, columns[field.name], operator, other)
    raise TypeError(condition)


def _compare(field: Field, column: Column, operator: str, other: Literal) -> Column:
    if other.value is None:
        return pa.nulls(len(column), pa.bool_())
    if operator in _SEARCHES:
        if _sort(column) != "text" and not pa.types.is_integer(column.type):
            raise InputError(f"{operator} needs text, but {printable(field.name)} holds {_sort(column)}.")
        return getattr(pc, _SEARCHES[operator])(column.cast(pa.string()), other.spelling)
    reading, value = _reading(field, column, other, operator)
    return getattr(pc, _ORDERS[operator])(_read_as(column, reading), pa.scalar(value, reading))


def _is_in(field: Field, column: Column, literals: tuple[Literal, ...]) -> Column:
    values: dict[pa.DataType, list[Any]] = {}
    for each in literals:
        if each.value is not None:
            reading, value = _reading(field, column, each, "=")
            values.setdefault(reading, []).append(value)
    unknown = any(each.value is None for each in literals)
    found = pa.repeat(pa.scalar(None if unknown else False, pa.bool_()), len(column))
    for reading, wanted in values.items():
        read = _read_as(column, reading)
        found = pc.or_kleene(found, pc.if_else(pc.is_valid(read), pc.is_in(read, pa.array(wanted, reading)), None))
    return found


def _compare_fields(field: Field, left: Column, operator: str, other: Field, right: Column) -> Column:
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


def _reading(field: Field, column: Column, other: Literal, operator: str) -> tuple[pa.DataType, Any]:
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
