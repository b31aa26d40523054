"""Lets a column of text be compared with one of another type, as when a stray word has made a day's numbers text."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.expressions.values import numbers, times, words

_DAY = 86_400_000_000  # microseconds
_COMMON_TYPES = {
    pa.float64(): (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal),
    pa.timestamp("us"): (pa.types.is_date, pa.types.is_timestamp),
}


def as_one_type(one: pa.ChunkedArray, other: pa.ChunkedArray) -> tuple[pa.ChunkedArray, pa.ChunkedArray]:
    return coerce_for_comparison(one, other.type), coerce_for_comparison(other, one.type)


def coerce_for_comparison(column: pa.ChunkedArray, kind: pa.DataType) -> pa.ChunkedArray:
    """The column in a type and a spelling in which it can be compared with a column of another type."""
    if column.type == kind:
        return column
    for common, tests in _COMMON_TYPES.items():
        if all(any(test(each) for test in tests) for each in (column.type, kind)):
            return column.cast(common, safe=False)
    if is_text(column.type) and not is_text(kind):
        column = pa.chunked_array([_respell(each, kind) for each in column.chunks], pa.string())
    return column.cast(pa.large_string())


def is_text(kind: pa.DataType) -> bool:
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind))


def _respell(text: pa.Array, kind: pa.DataType) -> pa.Array:
    """The text, with each value of this type spelled as a cast to text would spell it. Other cells stay as they are.

    >>> _respell(pa.array(["7.50", "1e3", "NA", None]), pa.float64()).to_pylist()
    ['7.5', '1000', 'NA', None]
    """
    return pc.coalesce(parse_as(text := text.cast(pa.string()), kind).cast(pa.string()), text)


def parse_as(text: pa.Array, kind: pa.DataType, date_format: str | None = None) -> pa.Array:
    """The values that can be read as this type in one way only, with null for the others. Integers stay text."""
    if pa.types.is_boolean(kind):
        return words.truths(text)
    if pa.types.is_date(kind) or pa.types.is_timestamp(kind):
        found = times.times_in(text.fill_null(""))
        moments = np.where(found.day_first == found.month_first, found.day_first, times.NO_TIME)
        if date_format:
            by_format = times.by_format(text.fill_null(""), date_format)
            moments = np.where(by_format == times.NO_TIME, moments, by_format)
        fits = pa.types.is_timestamp(kind) | (moments % _DAY == 0)
        return times.as_instants(np.where(fits, moments, times.NO_TIME)).cast(kind, safe=False)
    by_point, by_comma = numbers.plain(text), numbers.plain(text, ",")
    is_unsure = pc.not_equal(by_point, by_comma).fill_null(False)  # as 1.500 is
    plain = pc.if_else(is_unsure, None, pc.coalesce(by_point, by_comma))
    if pa.types.is_integer(kind):
        return numbers.whole_digits(plain)
    if pa.types.is_decimal(kind):
        spelling = rf"-?\d{{1,{max(kind.precision - kind.scale, 1)}}}(\.\d{{0,{kind.scale}}}0{{0,9}})?"
        return pc.if_else(numbers.fits(plain, spelling), plain, None).cast(kind)
    return plain.cast(kind) if pa.types.is_floating(kind) else text


def without_prefixes(ids: pa.Array | pa.ChunkedArray, prefixes: Sequence[str]) -> pa.Array | pa.ChunkedArray:
    """Ids as their tables spell them, without the labels that an import has put before them."""
    choice = "|".join(re.sub(r"[^\w\x80-\U0010ffff]", r"\\\g<0>", each) for each in prefixes)
    return pc.replace_substring_regex(ids, f"^(?:{choice}):", "", max_replacements=1) if prefixes else ids
