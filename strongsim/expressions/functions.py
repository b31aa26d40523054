"""What the language's functions mean. They follow Cypher's, and both engines compute them here, with Arrow."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.errors import InputError, RowError, list_names, printable
from strongsim.expressions.arithmetic import beyond_64_bits, check_numeric, check_same_unit
from strongsim.expressions.durations import duration_between, make_durations, truncate
from strongsim.expressions.lists import Lists, common_type, is_nested
from strongsim.expressions.values import numbers
from strongsim.expressions.values.coercion import is_text
from strongsim.expressions.values.column import TEXT, TIMESTAMP, Column, Values
from strongsim.expressions.values.meanings import Meaning, ValueType
from strongsim.expressions.values.times import YEARS, further_nanoseconds

EPOCHS = {"epochMillis": 1000, "epochSeconds": 1_000_000}  # keys of datetime's map, with the microseconds in each


class Function(NamedTuple):
    compute: Callable[..., Column]
    arity: tuple[int, int] = (1, 1)


def of_one_type(what: str, choices: Sequence[Values]) -> list[Column]:
    """The results of a CASE or the arguments of coalesce, in one type, since a column has only one."""
    known = [each for each in choices if not each.is_all_missing]
    sorts = {each.sorts[0] for each in known}
    if all(each.is_text for each in known) and any(each.meaning.keeps_spelling for each in known):
        columns = {id(each): pc.if_else(each.is_null(), None, each.stored) for each in known}
    elif len(sorts) > 1:
        held = list_names(f"{each.name} holds {each.sorts[0].value}" for each in known)
        raise InputError(f"{what} must give one sort of value, but {held}. Convert with toString, toFloat or date.")
    else:
        columns = {id(each): each.meant() for each in known}
    for one, other in combinations(known, 2) if sorts == {ValueType.NUMBERS} else ():
        check_same_unit(one, other)
    kind = next(iter(kinds := {each.type for each in columns.values()}), pa.null())
    if len(kinds) > 1 and all(pa.types.is_decimal(each) or pa.types.is_integer(each) for each in kinds):
        kind = pa.decimal128(38, max(getattr(each, "scale", 0) for each in kinds))
        columns = {key: each.cast(pa.string()) for key, each in columns.items()}
    elif len(kinds) > 1 and sorts == {ValueType.NUMBERS} and not any(map(is_text, kinds)):
        kind, columns = pa.float64(), {id(each): each.floats() for each in known}
    elif len(kinds) > 1 and sorts <= {ValueType.LISTS, ValueType.MAPS}:
        kind = common_type(what, list(kinds))
    elif len(kinds) > 1:
        kind = TIMESTAMP if sorts == {ValueType.DATES} else pa.large_string()
    return [columns.get(id(each), pa.nulls(len(each.stored))).cast(kind) for each in choices]


def concatenate_columns(columns: Sequence[Column]) -> pa.ChunkedArray:
    return pa.chunked_array([chunk for each in columns for chunk in getattr(each, "chunks", [each])], columns[0].type)


def _text(function: str, column: Values) -> Column:
    if not column.is_text and not column.is_integer and not column.is_all_missing:
        raise InputError(
            f"{function} takes text, but {printable(column.name)} holds {column.sorts[0].value}. Use toString first."
        )
    return _to_string(column)


def _upper(column: Values) -> Column:
    """Arrow maps one letter to one letter, where ß becomes two."""
    return pc.utf8_upper(pc.replace_substring(_text("toUpper", column), "ß", "SS"))


def _size(column: Values) -> Column:
    if column.is_list:
        return pa.array((lists := Lists.of(column, "size")).size, mask=lists.is_null)
    return pc.utf8_length(_text("size", column)).cast(pa.int64())


def _substring(column: Values, start: Values, length: Values | None = None) -> Column:
    """Arrow takes one start and one stop for all rows, so the rows go by their distinct pairs of those."""
    text, longest = _text("substring", column), 2**31 - 1
    bounds = [whole_numbers("substring", each) for each in (start, length) if each]
    if any(pc.any(pc.less(each, 0)).as_py() for each in bounds):
        raise RowError(f"substring of {printable(column.name)} has a negative start or length. Guard it with CASE.")
    for each in bounds:
        text = pc.if_else(pc.is_valid(each), text, None)
    most = pc.max(pc.utf8_length(text)).as_py() or 0
    first, *count = (np.minimum(np.asarray(each.fill_null(0)), most) for each in bounds)
    pairs = first << 32 | (np.minimum(first + count[0], most) if count else longest)
    order = np.argsort(pairs, kind="stable")
    distinct, cuts = np.unique(pairs[order], return_index=True)
    parts = [
        pc.utf8_slice_codeunits(text.take(rows), pair >> 32, pair & longest)
        for pair, rows in zip(distinct.tolist(), np.split(order, cuts[1:]), strict=False)
    ]
    return concatenate_columns(parts).take(np.argsort(order)) if parts else text


def whole_numbers(function: str, column: Values) -> Column:
    if column.is_all_missing:
        return pa.nulls(len(column.stored), pa.int64())
    if not column.is_integer:
        raise InputError(f"{function} takes a whole number there, and {printable(column.name)} is none. Use toInteger.")
    return column.numbers().cast(pa.int64(), safe=False)


def _floats(function: str, column: Values) -> Column:
    check_numeric(function, column)
    return pa.nulls(len(column.stored), pa.float64()) if column.is_all_missing else column.floats()


def _abs(column: Values) -> Column:
    try:
        is_exact = column.is_integer or pa.types.is_decimal(column.stored.type)
        return pc.abs_checked(column.numbers() if is_exact else _floats("abs", column))
    except pa.ArrowInvalid:
        raise beyond_64_bits(f"abs({column.name})") from None


def _round(column: Values, digits: Values | None = None) -> Column:
    """A half goes up where no digits are kept, and else away from zero. 2.675 counts as a half, as it is written."""
    floats = _floats("round", column)
    places = whole_numbers("round", digits) if digits else pa.repeat(0, len(floats))
    value, kept = np.asarray(floats.fill_null(0.0)), np.asarray(places.fill_null(0))
    if (kept < 0).any():
        raise RowError("round takes no negative number of digits. For hundreds, write round(x / 100.0) * 100.")
    with np.errstate(all="ignore"):
        scale, size = 10.0 ** np.minimum(kept, 308), np.where(kept == 0, value, np.abs(value))
        below = np.floor(size * scale)
        rounded = (below + (size >= (below + 0.5) / scale)) / scale
        rounded = np.where(np.abs(below) < 2**52, np.where(kept == 0, rounded, np.copysign(rounded, value)), value)
    return pa.array(rounded + 0.0, mask=np.asarray(pc.or_(pc.is_null(floats), pc.is_null(places))))


def _as_typed_numbers(column: Values) -> Values:
    """In a conversion, 007 is 7. Text that is no number gives null, as asked for, and so without a warning."""
    if not column.is_text or column.is_digits:
        return column
    meaning = column.meaning if column.is_number or column.meaning.has_numbers else TEXT
    if column.is_number and not meaning.stray and not meaning.unread:
        return column
    text = numbers.without_padding(pc.utf8_trim_whitespace(column.stored))
    return Values(column.name, text, meaning, column.id_prefixes).leniently()


def _to_integer(column: Values) -> Column:
    if column.sorts == [ValueType.TRUTHS]:
        return column.truths().cast(pa.int64())
    if (column := _as_typed_numbers(column)).is_integer:
        return column.numbers()
    floats = pc.trunc(_floats("toInteger", column))
    try:  # long whole numbers go by their digits, which a float would round
        exact = column.digits().cast(pa.int64()) if column.is_text else pa.nulls(len(floats), pa.int64())
        if pc.any(pc.greater_equal(pc.abs(rest := pc.if_else(pc.is_null(exact), floats, None)), 2.0**63)).as_py():
            raise pa.ArrowInvalid
    except pa.ArrowInvalid:
        raise RowError(f"toInteger({printable(column.name)}) meets a number beyond 64 bits. Use toFloat.") from None
    return pc.coalesce(exact, rest.cast(pa.int64(), safe=False))


def _to_string(column: Values) -> Column:
    stored = column.stored
    if column.is_text:
        return stored
    if is_nested(column):
        held = f"{printable(column.name)} holds {column.sorts[0].value}"
        raise InputError(f"toString takes one value, but {held}. Return it as it is.")
    if pa.types.is_timestamp(stored.type):
        return pc.replace_substring_regex(
            pc.strftime(column.meant(), "%Y-%m-%dT%H:%M:%S"), r"\.0*$|(\.\d*?)0*$", r"\1Z"
        )
    text = stored.cast(pa.string())
    return pc.replace_substring_regex(text, r"^(-?\d+)$", r"\1.0") if pa.types.is_floating(stored.type) else text


def _times(function: str, kind: pa.DataType, column: Values) -> Column:
    if column.is_all_missing:
        return pa.nulls(len(column.stored), kind)
    if ValueType.DATES in column.sorts:
        return (column.times() if pa.types.is_date(kind) else column.meant()).cast(kind, safe=False)
    if not column.is_text:
        raise InputError(
            f"{function} takes text or a date, but {printable(column.name)} holds {column.sorts[0].value}. For a count "
            "since 1970, write datetime({epochMillis: a.x}); for digits such as 20240131, give --date-format %Y%m%d."
        )
    one, other = (Values("", column.stored, Meaning(ValueType.DATES, day_first=way)).meant() for way in (True, False))
    if pa.types.is_timestamp(kind) and pc.max(further_nanoseconds(column.stored)).as_py():
        raise RowError(
            f"datetime would lose the nanoseconds of {printable(column.name)}. Compare with the text itself."
        )
    times = pc.if_else(pc.not_equal(one, other).fill_null(False), None, pc.coalesce(one, other))
    if len(unread := column.stored.filter(pc.and_not(pc.is_null(times), column.is_null()))):
        raise RowError(
            f"{function} cannot tell which date '{printable(pc.min(unread).as_py())[:80]}' is. "
            "Write it as in '2024-01-31', or leave such rows out with WHERE."
        )
    return times.cast(kind, safe=False)


def _since_1970(key: str, column: Values) -> Column:
    counts = whole_numbers(key, column)
    low, high = (each.as_py() or 0 for each in pc.min_max(counts).values())
    if not 1_000_000 * YEARS[0] <= low * EPOCHS[key] <= high * EPOCHS[key] < 1_000_000 * YEARS[1]:
        raise RowError(f"As {key}, {printable(column.name)} lies outside the years 1 to 9999. Check its unit.")
    return pc.multiply(counts, EPOCHS[key]).cast(TIMESTAMP)


def _truncate(kind: pa.DataType, unit: Values, times: Values) -> Column:
    """The binder sees to it that the unit is the same in all rows."""
    return truncate(kind, str(unit.stored[0].as_py()).lower() if len(unit.stored) else "day", times)


FUNCTIONS = {
    "toLower": Function(lambda column: pc.utf8_lower(_text("toLower", column))),
    "toUpper": Function(_upper),
    "trim": Function(lambda column: pc.utf8_trim_whitespace(_text("trim", column))),
    "size": Function(_size),
    "substring": Function(_substring, (2, 3)),
    "abs": Function(_abs),
    "round": Function(_round, (1, 2)),
    "floor": Function(lambda column: pc.floor(_floats("floor", column))),
    "ceil": Function(lambda column: pc.add(pc.ceil(_floats("ceil", column)), 0.0)),  # adding turns -0.0 into 0.0
    "coalesce": Function(lambda *choices: pc.coalesce(*of_one_type("coalesce", choices)), (1, 1000)),
    "toInteger": Function(_to_integer),
    "toFloat": Function(lambda column: _floats("toFloat", _as_typed_numbers(column))),
    "toString": Function(_to_string),
    "date": Function(partial(_times, "date", pa.date32())),
    "datetime": Function(partial(_times, "datetime", TIMESTAMP)),
    "date.truncate": Function(partial(_truncate, pa.date32()), (2, 2)),
    "datetime.truncate": Function(partial(_truncate, TIMESTAMP), (2, 2)),
    "duration": Function(make_durations),
    "duration.inDays": Function(partial(duration_between, "days"), (2, 2)),
    "duration.inSeconds": Function(partial(duration_between, "seconds"), (2, 2)),
    **{key: Function(partial(_since_1970, key)) for key in EPOCHS},
}
