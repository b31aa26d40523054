"""Compares a column with a literal or with another column, by what their values mean."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import lru_cache, reduce
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.errors import InputError, printable
from strongsim.expressions.arithmetic import check_same_unit, different_units
from strongsim.expressions.values import numbers, times, words
from strongsim.expressions.values.column import TEXT, Column, Values
from strongsim.expressions.values.meanings import Meaning, ValueType
from strongsim.language.expression_tree import Call, Expression, Literal, literal

Reader: TypeAlias = Callable[[Values], Column]  # gives a column in the type in which it meets the other side

_ORDERS = {"=": "equal", "<>": "not_equal", "<": "less", "<=": "less_equal", ">": "greater", ">=": "greater_equal"}
_EQUALITIES = ("=", "<>")
_SEARCHES = {"STARTS WITH": "starts_with", "ENDS WITH": "ends_with", "CONTAINS": "match_substring"}
_TIMES = (ValueType.DATES, ValueType.TIMES_OF_DAY)
_EXAMPLES = {ValueType.NUMBERS: "30", ValueType.TRUTHS: "true", ValueType.DATES: "'2024-01-31'"}
_PERIOD = re.compile(r"[0-9]{4}(-[0-9]{2})?")  # a year or a month
_MOST_DIGITS = 1_000_000  # that an exponent may stand for


def compare_with_literal(left: Values, operator: str, other: Literal) -> Column:
    if other.value is None:
        return pa.nulls(len(left.stored), pa.bool_())
    if operator in (*_SEARCHES, "=~"):
        if not left.is_text and not left.is_integer:
            raise InputError(f"{operator} needs text, but {printable(left.name)} holds {left.sorts[0].value}.")
        if operator == "=~":
            return pc.match_substring_regex(_text(left), _anchor(other.spelling))
        return getattr(pc, _SEARCHES[operator])(_text(left), other.spelling)
    if operator in _EQUALITIES:
        return is_among(left, [other]) if operator == "=" else pc.invert(is_among(left, [other]))
    is_word = isinstance(other.value, str) and not re.search("[0-9]", other.value)
    if left.is_all_missing and not is_word:
        return pa.nulls(len(left.stored), pa.bool_())
    are_texts = left.is_text and isinstance(other.value, str)
    read, value = _align_ordered_text(left, other) if are_texts else _align(left, other)
    if read is Values.digits:
        return _compare_numbers(left, operator, Values("", pa.repeat(value, len(left.stored))))
    is_period = read in _TIME_READERS and left.is_text and _PERIOD.fullmatch(other.spelling)
    if is_period and not (left.meaning.has_months and "-" in other.spelling):
        operator = {">": ">=", "<=": "<"}.get(operator, operator)  # as text, '2024' stands before all of that year
    return getattr(pc, _ORDERS[operator])(column := read(left), pa.scalar(value, column.type))


def is_among(left: Values, literals: Sequence[Literal]) -> Column:
    """Whether each value equals one of the literals."""
    left = _for_equality(left) if any(not isinstance(each.value, str | bool | None) for each in literals) else left
    given, by_reader = [each for each in literals if each.value is not None], defaultdict[Reader, list[Any]](list)
    quoted = tuple(each.spelling for each in given if isinstance(each.value, str))
    if left.id_prefixes is not None:
        prefixes = ["", *(f"{prefix}:" for prefix in left.id_prefixes)]
        by_reader[_text] = [prefix + each.spelling for each in given for prefix in prefixes]
    else:
        # Quoted text equals the same text, so '1.10' is not '1.1'. But a time can be written in no other way.
        moments = _times_among(quoted) if left.is_text else frozenset()
        for each in given:
            if not left.is_text or not isinstance(each.value, str):
                read, value = _align(left, each)
            elif each.spelling in moments and _is_time_for(left, each.spelling):
                read, value = _align_time(left, each.spelling)
            else:
                read, value = _text, each.spelling
            by_reader[read].append(value)
    found = [_is_in(left, read, wanted) for read, wanted in by_reader.items() if wanted]
    if len(given) < len(literals) or not found:
        found.append(pa.repeat(pa.scalar(None if literals else False, pa.bool_()), len(left.stored)))
    return reduce(pc.or_kleene, found)


def compare_columns(left: Values, operator: str, right: Values) -> Column:
    if operator not in _ORDERS:
        return _search_columns(left, operator, right)
    if operator in _EQUALITIES and left.stored.type in (pa.binary(), pa.large_binary()):  # the identities of edges
        return getattr(pc, _ORDERS[operator])(left.stored.cast(right.stored.type), right.stored)
    left, right = _as_time_beside(left, right), _as_time_beside(right, left)
    compare, are_text = getattr(pc, _ORDERS[operator]), left.is_text and right.is_text
    if (left.is_all_missing or right.is_all_missing) and not (are_text and operator in _EQUALITIES):
        return pa.nulls(len(left.stored), pa.bool_())
    sort = _common_sort(left, right, operator in _EQUALITIES)
    if are_text and operator in _EQUALITIES and _are_read_alike(left, right, sort):
        return compare(left.identity(), right.identity())
    if sort is ValueType.TEXT:
        if operator not in _EQUALITIES and left.is_digits and right.is_digits:
            return _compare_numbers(left, operator, right)
        for side in () if operator in _EQUALITIES else (left, right):
            side.check_order()
        return compare(left.stored, right.stored)
    if sort is ValueType.NUMBERS:
        left, right = (_for_equality(left), _for_equality(right)) if operator in _EQUALITIES else (left, right)
        result = _compare_numbers(left, operator, right)
    else:
        is_fine = left.has_nanoseconds or right.has_nanoseconds
        read: Reader = Values.truths if sort is ValueType.TRUTHS else Values.nanoseconds if is_fine else _instants
        result = compare(read(left), read(right))
    if are_text and operator in _EQUALITIES and result.null_count:
        as_text = pc.if_else(pc.or_(left.is_null(), right.is_null()), None, compare(left.stored, right.stored))
        return pc.coalesce(result, as_text)  # stray words are null only where they are ordered
    return result


def equality_key(own: Values, other: Values) -> Column:
    """For a hash join: two values that are equal under = have equal keys. It needs no rows of the `other` side."""
    if keys := plain_keys(own, other):
        return keys[0]
    own, other = _as_time_beside(own, other), _as_time_beside(other, own)
    are_text = own.is_text and other.is_text
    if own.is_all_missing or other.is_all_missing or pa.types.is_nested(own.stored.type):
        return pa.repeat(0, len(own.stored))
    if (sort := _common_sort(own, other, True)) is ValueType.TEXT or (are_text and _are_read_alike(own, other, sort)):
        return own.identity() if _are_read_alike(own, other, sort) else own.stored
    read = {ValueType.NUMBERS: Values.floats, ValueType.TRUTHS: Values.truths}.get(sort, _instants)
    key = read(_for_equality(own))
    return pc.coalesce(key.cast(pa.string()), own.stored.cast(pa.string())) if are_text else key


def plain_keys(left: Values, right: Values) -> tuple[Column, Column] | None:
    """Both columns in one type, if their values are equal under = just where they are stored alike."""
    kinds = [side.stored.type for side in (left, right)]
    if all(map(pa.types.is_integer, kinds)):
        kind = pa.int64()
    elif all(each in (pa.binary(), pa.large_binary()) for each in kinds):
        kind = pa.large_binary()
    elif all(
        side.is_text and side.sorts == [ValueType.TEXT] and side.meaning.missing is None for side in (left, right)
    ):
        kind = pa.large_string()
    else:
        return None
    return left.stored.cast(kind), right.stored.cast(kind)


def parse_like(column: Values, text: str) -> Expression | None:
    """Quoted text as the number or the time that it spells, if the column holds those."""
    if column.sorts[0] is ValueType.DATES and column.typed_time(text) is not None and _times_among((text,)):
        return Call("datetime" if ":" in text else "date", (literal(text),))
    if column.is_text and column.is_number:
        number = _number(text, column.meaning.decimal_mark, column.meaning.units)
        if number is None:
            return None
        return literal(int(number) if re.fullmatch(r"-?[0-9]{1,18}", number) else float(number))
    return None


def _as_time_beside(own: Values, other: Values) -> Values:
    """Text that is no column's, such as an item of a list in the query, is a time beside one, as a literal is."""
    if not own.is_text or own.id_prefixes is not None or other.sorts[0] not in _TIMES or own.meaning != TEXT:
        return own
    like = other.meaning if other.is_text else TEXT
    return own.with_meaning(Meaning(other.sorts[0], day_first=like.day_first, date_format=like.date_format, unread="?"))


def _search_columns(left: Values, operator: str, right: Values) -> Column:
    """Arrow searches only for one text in all rows, where numpy takes one for each."""
    for side in (left, right):
        if operator not in _SEARCHES or not (side.is_text or side.is_integer):
            raise InputError(f"{operator} needs text, but {printable(side.name)} holds {side.sorts[0].value}.")
    text, part = (np.asarray(_text(side).fill_null("")).astype(str) for side in (left, right))
    if operator == "CONTAINS":
        found = np.char.find(text, part) >= 0
    else:
        found = np.char.startswith(text, part) if operator == "STARTS WITH" else np.char.endswith(text, part)
    return pa.array(found, mask=np.asarray(pc.or_(left.stored.is_null(), right.stored.is_null())))


@lru_cache(maxsize=64)
def _anchor(expression: str) -> str:
    """As in Cypher, it must match the whole text. Arrow runs it with RE2, whose time is linear."""
    try:
        for each in (expression, whole := rf"\A(?:{expression})\z"):
            pc.match_substring_regex(pa.array([""]), each)
    except pa.ArrowInvalid as error:
        raise InputError(
            f"=~ cannot use '{printable(expression)[:200]}': {printable(error)[:200]}. It takes the syntax of RE2, "
            "which has no lookaround and no backreferences. Join simpler tests with AND and NOT."
        ) from None
    return whole


def _text(column: Values) -> Column:
    return column.stored if column.is_text else column.stored.cast(pa.string())


def _instants(column: Values) -> Column:
    return column.times().cast(times.INSTANT)


_TIME_READERS = (_instants, Values.nanoseconds)


def _for_equality(column: Values) -> Values:
    """In a column of words or codes, a number equals only its plain spellings, and any other value is unlike it."""
    is_words = column.is_text and column.id_prefixes is None and column.meaning.sort is ValueType.TEXT
    return column.with_meaning(TEXT).leniently() if is_words and not column.is_all_missing else column


def _are_read_alike(left: Values, right: Values, sort: ValueType) -> bool:
    """Whether `Values.identity` spells the equal values of two columns of text in one way."""
    one, other = left.meaning, right.meaning
    return one.sort is other.sort is sort and one.keeps_spelling == other.keeps_spelling


def _is_in(left: Values, read: Reader, wanted: list[Any]) -> Column:
    column = read(left)
    if len(wanted) == 1:
        found = pc.equal(column, pa.scalar(wanted[0], column.type))
    else:
        found = pc.if_else(pc.is_valid(column), pc.is_in(column, pa.array(wanted, column.type)), None)
    if read in (Values.digits, *_TIME_READERS) and found.null_count:  # a fraction or a stray word is simply unequal
        return pc.if_else(left.is_null(), None, found.fill_null(False))
    return found


def _align(left: Values, other: Literal) -> tuple[Reader, Any]:
    """How to read a column for a literal, unless both are text, and the literal's value in that reading."""
    value = other.value
    truth = words.TRUTHS.get(other.spelling.lower())
    if truth is not None and (left.is_truth if isinstance(value, bool) else left.sorts == [ValueType.TRUTHS]):
        return Values.truths, truth
    if isinstance(value, bool):
        if left.is_text and (left.is_all_missing or left.meaning == TEXT):  # nulls alone, or computed text
            return Values.truths, value
    elif isinstance(value, str) and ValueType.DATES in left.sorts and left.typed_time(value) is not None:
        return _align_time(left, value)
    elif (left.is_text or left.is_number) and (number := _number(other.spelling)):
        return _align_number(left, number)
    raise InputError(
        f"{printable(left.name)} holds {left.sorts[0].value}, and cannot be compared with {printable(repr(value))}. "
        f"Use a value such as {_EXAMPLES.get(left.sorts[0], repr('text'))}."
    )


def _align_number(left: Values, spelling: str) -> tuple[Reader, Any]:
    rounded, is_narrow = float(spelling), left.is_integer and not left.is_wide
    if abs(rounded) < numbers.EXACT:
        is_integer = is_narrow and rounded.is_integer()
        return (Values.numbers, int(rounded)) if is_integer else (Values.floats, rounded + 0.0)
    exact = Decimal(spelling) if len(spelling.lower().partition("e")[2]) < 9 else Decimal("Infinity")
    is_whole = exact.is_finite() and exact.adjusted() < _MOST_DIGITS and exact == exact.to_integral_value()
    if not is_whole or pa.types.is_floating(left.stored.type):
        return Values.floats, rounded
    if is_narrow and -(2**63) <= exact < 2**63:
        return Values.numbers, int(exact)
    return Values.digits, format(exact.to_integral_value(), "f")


def _align_time(left: Values, text: str) -> tuple[Reader, Any]:
    """The value is None if the literal is no time."""
    further = times.further_nanoseconds(pa.array([text]))[0].as_py() if re.search(r"\d{7}", text) else 0
    if (moment := left.typed_time(text)) is None or not (left.has_nanoseconds or further):
        return _instants, moment
    return Values.nanoseconds, Decimal(1000 * moment + further)


def _align_ordered_text(left: Values, other: Literal) -> tuple[Reader, Any]:
    """As `_align`, for text on both sides of <, <=, > or >=."""
    meaning, text = left.meaning, other.spelling
    has_numbers = meaning.sort is ValueType.NUMBERS or left.is_digits
    if has_numbers and (number := _number(text, meaning.decimal_mark, meaning.units) or _number(text)):
        return _align_number(left, number)
    if meaning.sort in _TIMES:
        left.times()  # which refuses dates that could be read both ways, whatever the literal is
        if (found := _align_time(left, f"{text}-01" if len(text) == 4 and text.isdigit() else text))[1] is not None:
            return found
    if meaning.sort in (ValueType.NUMBERS, *_TIMES):
        raise InputError(
            f"{printable(left.name)} holds {meaning.sort.value}, and '{printable(text)}' is none. "
            "To order the two as text, put toString() around the property."
        )
    if _number(text, meaning.decimal_mark, meaning.units):
        left.check_order()
    return _text, text


@lru_cache(maxsize=1024)
def _number(text: str, decimal_mark: str | None = None, units: tuple[str, ...] = ()) -> str | None:
    """The plain spelling of a literal: as it stands, or from the decimal mark and the units of a column."""
    if decimal_mark is None:
        return text if re.fullmatch(numbers.PLAIN, text) else None
    return numbers.plain(pa.array([text]), decimal_mark, ("", *units))[0].as_py()


@lru_cache(maxsize=64)
def _times_among(texts: tuple[str, ...]) -> frozenset[str]:
    """Those that spell a day or a time. Only for them does the meaning of a column of text matter."""
    if not (some := [text for text in texts if re.search(r"\d", text) and not _PERIOD.fullmatch(text)]):
        return frozenset()
    found = times.times_in(pa.array(some))
    latest = np.max([found.day_first, found.month_first, found.of_day], axis=0)
    return frozenset(some[row] for row in np.flatnonzero(latest != times.NO_TIME))


def _is_time_for(left: Values, text: str) -> bool:
    """Whether the column has times to which this one can be equal. A date in their own open order equals as text."""
    meaning = left.meaning
    if meaning.sort not in _TIMES or (meaning.day_first is None and re.match(r"\d\d?[-/.]\d", text)):
        return False
    return left.typed_time(text) is not None


def _common_sort(left: Values, right: Values, is_equality: bool) -> ValueType:
    are_text = left.is_text and right.is_text
    is_ambiguous = (side.meaning.two_dates or side.meaning.two_numbers for side in (left, right))
    if are_text and is_equality and (any(is_ambiguous) or different_units(left, right)):
        return ValueType.TEXT
    if common := [sort for sort in left.sorts if sort in right.sorts]:
        return common[0]
    sorts = {left.sorts[-1], right.sorts[-1]}
    if ValueType.TRUTHS in sorts and left.is_truth and right.is_truth:
        return ValueType.TRUTHS
    if are_text and is_equality:
        return ValueType.TEXT
    if sorts == {ValueType.NUMBERS, ValueType.TEXT}:
        return ValueType.NUMBERS
    if are_text and ValueType.TEXT in sorts:
        return ValueType.TEXT
    raise InputError(
        f"{printable(left.name)} holds {left.sorts[0].value} and {printable(right.name)} holds "
        f"{right.sorts[0].value}, which cannot be compared. Compare each with a value."
    )


def _compare_numbers(left: Values, operator: str, right: Values) -> Column:
    compare = getattr(pc, _ORDERS[operator])
    check_same_unit(left, right)
    is_narrow = not left.is_wide and not right.is_wide
    have_one_type = left.stored.type == right.stored.type and not left.is_text
    if (left.is_integer and right.is_integer and is_narrow) or have_one_type:
        return compare(left.numbers(), right.numbers())
    one, other = left.floats(), right.floats()
    # Rounding keeps the order of whole numbers, but may make long ones equal. Their digits then decide.
    ties = pc.and_(pc.equal(one, other), pc.greater_equal(pc.abs(one), float(numbers.EXACT)))
    if not pc.any(ties).as_py():
        return compare(one, other)
    digits = [pc.if_else(ties, side.digits(), None) for side in (left, right)]
    width = max(pc.max(pc.binary_length(each)).as_py() or 0 for each in digits)
    first, second = (pc.ascii_lpad(pc.ascii_ltrim(each, "-"), width, "0") for each in digits)
    exactly = pc.if_else(pc.less(one, 0.0), compare(second, first), compare(first, second))
    return pc.coalesce(exactly, compare(one, other))
