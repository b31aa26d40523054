"""Cells, exactly: ids as text or integers, and properties in the narrowest type that holds a whole column.

No piece of a table can tell a column's type. Each gives *evidence*, the kinds of value that it holds, and keeps
its values as they came until all the evidence is in.
"""

import json
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.errors import InputError, printable
from strongsim.expressions.values import numbers, stored_lists, times, words
from strongsim.expressions.values.coercion import parse_as
from strongsim.expressions.values.numbers import EXACT


class Decimals(NamedTuple):
    """How many digits follow the point in some numbers. 3.10 is `padded`, so beside 3.1 its spelling matters."""

    fewest: int
    most_padded: int


Evidence = set[str | pa.DataType | Decimals]

_FLOAT_DIGITS = 17  # with more, two numbers could become one float
_WITH_A_MARK = r"^\D{0,6}[0-9][0-9' ]*[.,][0-9][0-9.,' ]*\D{0,11}$"
_GROUPED_BY_COMMAS = ("$", "US$", "£", "¥", "₹", "USD", "GBP")

_ENDS = 200  # the letters that are kept at the start of a clipped text
_BOOLEANS = {"Boolean": "True|False", "BOOLEAN": "TRUE|FALSE", "boolean": "(?i:true|false)"}
_SPELLINGS = numbers.STORABLE | _BOOLEANS
_SPELLINGS_IF_DECLARED = [*numbers.STORABLE.items(), *numbers.STORABLE_IF_DECLARED.items()]


def to_stored_type(column: pa.Array) -> pa.Array:
    """A column in one of the few types that Spark and Arrow both keep and compare. What is nested becomes JSON."""
    kind, types = column.type, pa.types
    if types.is_dictionary(kind):
        return to_stored_type(column.dictionary).take(column.indices)
    if types.is_large_string(kind):
        return pa.concat_arrays([column]).cast(pa.string())  # a slice's own offsets may be too large for the cast
    if types.is_string(kind) or types.is_string_view(kind) or types.is_null(kind):
        return column.cast(pa.string())
    if types.is_integer(kind) or (types.is_decimal(kind) and kind.scale == 0):
        try:
            return column.cast(pa.int64())
        except pa.ArrowInvalid:
            return column.cast(pa.string())
    if types.is_floating(kind):
        # Through its shortest spelling, a single-precision 0.1 stays 0.1.
        column = column if types.is_float64(kind) else column.cast(pa.string()).cast(pa.float64())
        return pc.if_else(pc.is_nan(column), None, column)
    if types.is_decimal(kind):
        return column.cast(pa.decimal128(38, kind.scale) if kind.precision <= 38 and kind.scale > 0 else pa.string())
    if types.is_timestamp(kind):
        # In UTC, since Spark would write a zoned one in a legacy form. Spark has no nanoseconds, so text keeps those.
        column = column.cast(pa.timestamp(kind.unit))
        coarse = column.cast(pa.timestamp("us"), safe=False)
        return _time_text(column) if kind.unit == "ns" and not coarse.cast(column.type).equals(column) else coarse
    if types.is_date(kind):
        return column.cast(pa.date32(), safe=False)
    if types.is_boolean(kind):
        return column
    return pa.array([_format_value(value) for value in column.to_pylist()], pa.string())


def to_text_column(column: pa.Array) -> pa.Array:
    r"""Ids, labels or types as text, with null for what is empty or \N."""
    column = to_stored_type(column)
    if pa.types.is_floating(column.type) and _are_whole(column):
        column = column.cast(pa.int64())
    return without_blanks(column.cast(pa.string()))


def ids(column: pa.Array, place: str) -> pa.Array:
    """Integers where that loses nothing, as they are quicker to join; otherwise text."""
    column = to_stored_type(column)
    if pa.types.is_floating(column.type):
        if not _are_whole(column):
            raise InputError(
                f"{place} holds floating-point numbers, which are not exact as ids. Make them integers or text."
            )
        return column.cast(pa.int64())
    if pa.types.is_integer(column.type):
        return column
    column = to_text_column(column)
    try:
        column[:64].cast(pa.int64())  # a cast that fails is slow
        integers = column.cast(pa.int64())
    except pa.ArrowInvalid:
        return column
    doubtful = pc.less(column, "1")  # 007, -0 and 0x7 cast too
    return integers if integers.filter(doubtful).cast(pa.string()).equals(column.filter(doubtful)) else column


def clip_text(column: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """Long text without its middle, for guesses that go by what it looks like."""
    is_long = pc.greater(pc.binary_length(column), 2 * _ENDS)
    if not pc.any(is_long).as_py():
        return column
    return pc.if_else(is_long, pc.utf8_replace_slice(column, _ENDS, -_ENDS // 4, ""), column)


def without_blanks(column: pa.Array) -> pa.Array:
    blank = pc.or_(pc.equal(column, ""), pc.equal(column, "\\N"))
    return pc.if_else(blank, None, column) if blank.true_count else column


def evidence(column: pa.Array, is_spelled: bool, is_number: bool = False) -> Evidence:
    """The kinds of value in a stored column.

    Text that `is_spelled` may stand for numbers or booleans, and it `is_number` if its file declares that.
    """
    if column.null_count == len(column):
        return set()
    if pa.types.is_integer(column.type):
        return {"integer" if pc.max(column).as_py() < EXACT and pc.min(column).as_py() > -EXACT else "long"}
    if not pa.types.is_string(column.type):
        return {{pa.float64(): "float", pa.bool_(): "boolean"}.get(column.type, column.type)}
    found: Evidence = set()
    text = rest = column.drop_null()
    spellings = _SPELLINGS_IF_DECLARED if is_number else _SPELLINGS.items()
    if is_spelled and numbers.fits(rest[:1], "|".join(spelling for _, spelling in spellings)).true_count:
        for kind, spelling in spellings:
            if len(rest) and (fits := numbers.fits(rest, spelling)).true_count:
                found.add(kind)
                rest = rest.filter(pc.invert(fits))
    if len(rest):
        return {"text", *_decimal_marks(text)}
    return found | _decimals(text) if found & {"float", "point or grouped"} and not is_number else found


def common_type(found: Evidence) -> pa.DataType:
    """The type for a column with this evidence, if each of its marks is a decimal one.

    >>> [str(common_type(found)) for found in ({"integer", "float"}, {"long", "float"}, {"boolean"})]
    ['double', 'string', 'bool']
    """
    decimals = [each for each in found if isinstance(each, Decimals)]
    if decimals and min(each.fewest for each in decimals) < max(each.most_padded for each in decimals):
        return pa.string()
    found = found.difference(decimals)
    if found and found <= {"integer", "long"}:
        return pa.int64()
    if found and found <= {"integer", "float", "point or grouped", "comma", "comma or grouped"}:
        return pa.float64()
    if found and found <= _BOOLEANS.keys():
        return pa.bool_()
    typed = [each for each in found if isinstance(each, pa.DataType)]
    if typed and all(map(pa.types.is_decimal, typed)) and found <= {*typed, "integer"}:
        return max(typed, key=lambda kind: kind.scale)
    return typed[0] if len(found) == len(typed) == 1 else pa.string()


def infer_type(column: pa.Array) -> pa.Array:
    """A whole column of text with decimal points, in the narrowest type that holds it."""
    found = evidence(column, is_spelled=True)
    return column if found & {"comma", "comma or grouped"} else convert_column(column, common_type(found))


def convert_column(column: pa.Array, kind: pa.DataType) -> pa.Array:
    if column.null_count == len(column):
        return pa.nulls(len(column), kind)
    if pa.types.is_timestamp(column.type) and kind == pa.string():
        return _time_text(column)
    if pa.types.is_string(column.type) and kind != column.type:
        column = pc.replace_substring(pc.ascii_ltrim(column, "+"), ",", ".")
    if pa.types.is_decimal(kind) and not pa.types.is_decimal(column.type):
        column = column.cast(pa.string())
    return column.cast(kind)


def as_stored(column: pa.Array, kind: pa.DataType, date_format: str | None) -> pa.Array:
    """New text for a column that a graph stores in another type. It stays text unless that type holds all of it."""
    if not pa.types.is_string(column.type):
        return column
    column = pc.if_else(words.is_missing(column), None, column)
    if kind in (pa.int64(), pa.float64()):  # their evidence decides, with the marks of their file
        return column
    if pa.types.is_decimal(kind):  # more digits after the point widen it
        digits = pc.binary_length(pc.replace_substring_regex(column, r"^[^.,]*[.,]?|0*$", ""))
        kind = pa.decimal128(38, max(kind.scale, min(pc.max(digits).as_py() or 0, 18)))
    parsed = parse_as(column, kind, date_format)
    is_exact = not pa.types.is_timestamp(kind) or not pc.max(times.further_nanoseconds(column)).as_py()
    return parsed if parsed.null_count == column.null_count and is_exact else column


def with_other_mark(text: pa.Array, mark: str) -> pa.Array:
    """Swaps points and commas in the values that are numbers with this decimal mark.

    >>> with_other_mark(pa.array(["1.500,25 €", "a, b"]), ",").to_pylist()
    ['1,500.25 €', 'a, b']
    """
    swapped = text
    for old, new in (".", "\0"), (",", "."), ("\0", ","):
        swapped = pc.replace_substring(swapped, old, new)
    is_number = numbers.fits(numbers.without_units(numbers.in_ascii(text.fill_null("")))[0], numbers.WITH_MARK[mark])
    return pc.if_else(is_number.fill_null(False), swapped, text)


def as_first_spelled(text: pa.Array, found: Collection[str]) -> pa.Array:
    """Booleans that were cast to text, as their evidence tells that they were spelled."""
    if list(found) == ["Boolean"]:
        return pc.ascii_capitalize(text)
    return pc.ascii_upper(text) if list(found) == ["BOOLEAN"] else text


def as_lists(column: pa.Array, change: Callable[[pa.Array], pa.Array] = lambda values: values) -> pa.Array:
    """A list for each row that has a value or a list of them, with a `change` made to the values."""
    is_list = pa.types.is_list(column.type)
    sizes = pc.list_value_length(column).fill_null(0) if is_list else column.is_valid().cast(pa.int32())
    starts = np.append(0, np.cumsum(sizes)).astype(np.int32)
    items = change(column.flatten() if is_list else column.drop_null())
    return pa.ListArray.from_arrays(starts, items, mask=column.is_null())


def split_lists(column: pa.Array, hint: str, place: str) -> pa.Array:
    """Cells such as de;en, which is how Neo4j's files write a list, as lists of the hint's type."""
    items = as_lists(pc.split_pattern(to_text_column(column), ";"))
    try:
        is_text = stored_lists.ITEM_TYPES[hint] == pa.string()
        return (
            items
            if is_text
            else as_lists(items, lambda x: pc.utf8_trim_whitespace(x).cast(stored_lists.ITEM_TYPES[hint]))
        )
    except pa.ArrowInvalid as error:
        raise InputError(f"{place} holds {hint}, with ; between the items. {printable(error)[:200]}.") from None


def records_table(records: Sequence[dict[Any, Any]]) -> pa.Table:
    names = dict.fromkeys(name for record in records for name in record)
    return pa.table({str(name): exact_array([record.get(name) for record in records]) for name in names})


def exact_array(values: Sequence[Any]) -> pa.Array:
    """Python's values as a column. What no one type holds exactly becomes text, or lists of text."""
    kinds = set(map(type, values)) - {type(None)}
    if kinds & {list, set, frozenset} and all(map(_is_names, values)):
        return pa.array(map(_names, values), pa.list_(pa.string()), size=len(values))
    if kinds and kinds <= {list, tuple} and _have_one_plain_type([item for each in values if each for item in each]):
        with suppress(pa.ArrowException, OverflowError):
            return pa.array(values)
    if not kinds & {list, tuple, set, frozenset, dict} and (len(kinds) == 1 or not kinds & {bool, str, bytes}):
        try:
            return pa.array(values, from_pandas=True)
        except (pa.ArrowException, OverflowError, TypeError, ValueError):
            pass
    return pa.array([_format_value(value) for value in values], pa.string())


def _decimal_marks(text: pa.Array) -> set[str]:
    """What the numbers in a column of text show of their decimal mark, by the names of `numbers.STORABLE`."""
    digits, unit = numbers.without_units(text.filter(pc.match_substring_regex(text, _WITH_A_MARK)).unique())
    by_point, by_comma = (numbers.fits(digits, numbers.WITH_MARK[mark]) for mark in ".,")
    has_comma = pc.match_substring(digits, ",")
    by_comma = pc.and_not(by_comma, pc.and_(pc.and_(by_point, has_comma), pc.is_in(unit, pa.array(_GROUPED_BY_COMMAS))))
    kinds = {
        "float": pc.and_not(by_point, by_comma),
        "comma": pc.and_not(by_comma, by_point),
        "point or grouped": pc.and_not(pc.and_(by_point, by_comma), has_comma),
        "comma or grouped": pc.and_(pc.and_(by_point, by_comma), has_comma),
    }
    return {kind for kind, has_it in kinds.items() if has_it.true_count}


def _decimals(text: pa.Array) -> Evidence:
    """What tells whether floats would lose any of the ways in which these numbers differ."""
    length, point = np.asarray(pc.binary_length(text)), np.asarray(pc.find_substring(text, "."))
    long = text.filter(length > _FLOAT_DIGITS + 1)
    if numbers.fits(
        pc.replace_substring(long, ".", ""), rf"[-+]?0*[1-9][0-9]{{{_FLOAT_DIGITS - 1},}}[1-9]0*"
    ).true_count:
        return {"text"}
    digits, padded = length - point - 1, np.flatnonzero(np.asarray(pc.ends_with(text, "0")) & (point >= 0))
    padded = padded[digits[padded] > 1]
    padded = padded[np.asarray(pc.match_substring_regex(text.take(padded), r"\.[0-9]+$"))]
    return {Decimals(int(digits[point >= 0].min(initial=2**31 - 1)), int(digits[padded].max(initial=0)))}


def _time_text(column: pa.Array) -> pa.Array:
    """One spelling for an instant, whatever the unit of its column."""
    return pc.replace_substring_regex(column.cast(pa.string()), r"\.0*$|(\.\d*?)0*$", r"\1")


def _have_one_plain_type(items: list[Any]) -> bool:
    kinds = set(map(type, items)) - {type(None)}
    return kinds <= {int, float} or kinds in ({bool}, {str})


def _is_names(value: Any) -> bool:
    return all(isinstance(each, str) for each in value) if isinstance(value, list) else not isinstance(value, dict)


def _names(value: Any) -> Sequence[str | None] | None:
    if isinstance(value, set | frozenset):
        return sorted(map(str, value))
    return value if value is None or isinstance(value, list) else [_format_value(value)]


def _format_value(value: Any) -> str | None:
    if value is None or (isinstance(value, float) and value != value):
        return None
    if isinstance(value, bytes):
        text = value.decode(errors="surrogateescape")
        return text if printable(text) == text else value.hex()
    text = json.dumps(value, default=str, ensure_ascii=False) if isinstance(value, bool | list | dict) else str(value)
    return text.encode(errors="backslashreplace").decode()


def _are_whole(column: pa.Array) -> bool:
    return pc.and_(pc.equal(pc.floor(column), column), pc.less(pc.abs(column), EXACT)).false_count == 0
