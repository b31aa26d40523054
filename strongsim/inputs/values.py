"""Cells, exactly: ids as text or integers, and properties in the narrowest type that holds a whole column.

No piece of a table can tell a column's type. Each gives *evidence*, the kinds of value that it holds, and keeps
its values as they came until all the evidence is in.
"""

import json
from collections.abc import Collection, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from strongsim.errors import InputError, printable
from strongsim.meaning import numbers
from strongsim.meaning.deciding import NUMBER
from strongsim.meaning.numbers import EXACT

Evidence = set[str | pa.DataType]

_ENDS = 200  # the letters that are kept at the start of a clipped text
_BOOLEANS = {"Boolean": "True|False", "BOOLEAN": "TRUE|FALSE", "boolean": "(?i:true|false)"}
_SPELLINGS = numbers.STORABLE | _BOOLEANS
_SPELLINGS_IF_DECLARED = [*numbers.STORABLE.items(), *numbers.STORABLE_IF_DECLARED.items()]


def stored(column: pa.Array) -> pa.Array:
    """A column in one of the few types that Spark and Arrow both keep and compare. What is nested becomes JSON."""
    kind, types = column.type, pa.types
    if types.is_dictionary(kind):
        return stored(column.dictionary).take(column.indices)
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
        return column.cast(pa.timestamp("us"), safe=False)  # in UTC; Spark would write a zoned one in a legacy form
    if types.is_date(kind):
        return column.cast(pa.date32(), safe=False)
    if types.is_boolean(kind):
        return column
    return pa.array([_spelled(value) for value in column.to_pylist()], pa.string())


def texts(column: pa.Array) -> pa.Array:
    r"""Ids, labels or types as text, with null for what is empty or \N."""
    column = stored(column)
    if pa.types.is_floating(column.type) and _are_whole(column):
        column = column.cast(pa.int64())
    return without_blanks(column.cast(pa.string()))


def ids(column: pa.Array, place: str) -> pa.Array:
    """Integers where that loses nothing, as they are quicker to join; otherwise text."""
    column = stored(column)
    if pa.types.is_floating(column.type):
        if not _are_whole(column):
            raise InputError(
                f"{place} holds floating-point numbers, which are not exact as ids. Make them integers or text."
            )
        return column.cast(pa.int64())
    if pa.types.is_integer(column.type):
        return column
    column = texts(column)
    try:
        column[:64].cast(pa.int64())  # a cast that fails is slow
        integers = column.cast(pa.int64())
    except pa.ArrowInvalid:
        return column
    doubtful = pc.less(column, "1")  # 007, -0 and 0x7 cast too
    return integers if integers.filter(doubtful).cast(pa.string()).equals(column.filter(doubtful)) else column


def clipped(column: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """Long text without its middle, for guesses that go by what it looks like."""
    is_long = pc.greater(pc.binary_length(column), 2 * _ENDS)
    if not pc.any(is_long).as_py():
        return column
    return pc.if_else(is_long, pc.utf8_replace_slice(column, _ENDS, -_ENDS // 4, ""), column)


def without_blanks(column: pa.Array) -> pa.Array:
    blank = pc.or_(pc.equal(column, ""), pc.equal(column, "\\N"))
    return pc.if_else(blank, None, column) if blank.true_count else column


def evidence(column: pa.Array, is_spelled: bool, hint: str | None = None) -> Evidence:
    """The kinds of value in a stored column. `is_spelled` is for text that may spell numbers or booleans."""
    if column.null_count == len(column):
        return set()
    if pa.types.is_integer(column.type):
        return {"integer" if pc.max(column).as_py() < EXACT and pc.min(column).as_py() > -EXACT else "long"}
    if not pa.types.is_string(column.type):
        return {{pa.float64(): "float", pa.bool_(): "boolean"}.get(column.type, column.type)}
    found: Evidence = set()
    rest = column.drop_null()
    spellings = _SPELLINGS_IF_DECLARED if hint == NUMBER else _SPELLINGS.items()
    if not is_spelled or numbers.fits(rest[:1], "|".join(spelling for _, spelling in spellings)).false_count:
        return {"text"}
    for kind, spelling in spellings:
        if len(rest) and (fits := numbers.fits(rest, spelling)).true_count:
            found.add(kind)
            rest = rest.filter(pc.invert(fits))
    return {"text"} if len(rest) else found


def common_type(found: Evidence) -> pa.DataType:
    """The type for a column with this evidence.

    >>> [str(common_type(found)) for found in ({"integer", "float"}, {"long", "float"}, {"boolean"})]
    ['double', 'string', 'bool']
    """
    if found and found <= {"integer", "long"}:
        return pa.int64()
    if found and found <= {"integer", "float", "point or grouped"}:
        return pa.float64()
    if found and found <= _BOOLEANS.keys():
        return pa.bool_()
    if "comma" in found and found <= {"integer", "comma", "comma or grouped"}:
        return pa.float64()
    only = next(iter(found)) if len(found) == 1 else None
    return only if isinstance(only, pa.DataType) else pa.string()


def typed(column: pa.Array) -> pa.Array:
    """A whole column of text, in the narrowest type that holds it."""
    return converted(column, common_type(evidence(column, is_spelled=True)))


def converted(column: pa.Array, kind: pa.DataType, drops_points: bool = False) -> pa.Array:
    if column.null_count == len(column):
        return pa.nulls(len(column), kind)
    if pa.types.is_string(column.type) and kind != column.type:
        column = pc.replace_substring(column, ".", "") if drops_points else column
        column = pc.replace_substring(pc.ascii_ltrim(column, "+"), ",", ".")
    return column.cast(kind)


def as_first_spelled(text: pa.Array, found: Collection[str]) -> pa.Array:
    """Numbers or booleans that were cast to text, as nearly as their evidence tells how they were spelled."""
    if "comma" in found:
        return pc.replace_substring(text, ".", ",")
    if list(found) == ["Boolean"]:
        return pc.ascii_capitalize(text)
    return pc.ascii_upper(text) if list(found) == ["BOOLEAN"] else text


def records_table(records: Sequence[dict[Any, Any]]) -> pa.Table:
    names = dict.fromkeys(name for record in records for name in record)
    return pa.table({str(name): exact_array([record.get(name) for record in records]) for name in names})


def exact_array(values: Sequence[Any]) -> pa.Array:
    """Python's values as a column. What no one type holds exactly becomes text, or lists of text."""
    kinds = set(map(type, values)) - {type(None)}
    if kinds & {list, set, frozenset} and all(map(_is_names, values)):
        return pa.array(map(_names, values), pa.list_(pa.string()), size=len(values))
    if not kinds & {list, tuple, set, frozenset, dict} and (len(kinds) == 1 or not kinds & {bool, str, bytes}):
        try:
            return pa.array(values, from_pandas=True)
        except (pa.ArrowException, OverflowError, TypeError, ValueError):
            pass
    return pa.array([_spelled(value) for value in values], pa.string())


def _is_names(value: Any) -> bool:
    return all(isinstance(each, str) for each in value) if isinstance(value, list) else not isinstance(value, dict)


def _names(value: Any) -> Sequence[str | None] | None:
    if isinstance(value, set | frozenset):
        return sorted(map(str, value))
    return value if value is None or isinstance(value, list) else [_spelled(value)]


def _spelled(value: Any) -> str | None:
    if value is None or (isinstance(value, float) and value != value):
        return None
    if isinstance(value, bytes):
        text = value.decode(errors="surrogateescape")
        return text if printable(text) == text else value.hex()
    text = json.dumps(value, default=str, ensure_ascii=False) if isinstance(value, bool | list | dict) else str(value)
    return text.encode(errors="backslashreplace").decode()


def _are_whole(column: pa.Array) -> bool:
    return pc.and_(pc.equal(pc.floor(column), column), pc.less(pc.abs(column), EXACT)).false_count == 0
