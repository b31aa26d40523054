"""Counts a column's values by the ways in which each can be read.

The surveys of a column's parts add up to that of the whole, so threads or tasks can share the work.
"""

from collections.abc import Iterable, Iterator, Sequence
from enum import IntFlag, auto
from functools import partial
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.expressions.values import numbers, times, words
from strongsim.expressions.values.coercion import without_prefixes
from strongsim.expressions.values.times import NO_TIME
from strongsim.machine import CORES, side_by_side

# A row counts the values that have the same traits and the same unit, and gives the least of them.
SURVEY = pa.schema({"traits": pa.int64(), "unit": pa.string(), "count": pa.int64(), "example": pa.string()})
LISTED = 1000  # rows that a decision looks at; random codes such as 5abc would each have a unit of their own

_SLICE_BYTES = 8 << 20
_EXAMPLE_LETTERS = 60


class Trait(IntFlag):
    TOTAL = auto()  # on a row of its own, which counts all values
    MISSING = auto()
    TRUTH = auto()
    POINT = auto()  # a number, if the decimal mark is a point
    COMMA = auto()  # a number, if it is a comma
    HAS_POINT = auto()
    HAS_COMMA = auto()
    WIDE = auto()  # a number with more digits than a 64-bit integer has
    PADDED = auto()
    DAY_FIRST = auto()  # a date, if the day comes first where the spelling leaves that open
    MONTH_FIRST = auto()
    TWO_DATES = auto()  # the two orders give different dates
    FORMAT = auto()  # a date by --date-format
    TIME_OF_DAY = auto()
    HAS_CLOCK = auto()
    SHORT_YEAR = auto()
    LACKS_DAY = auto()
    NANOSECONDS = auto()
    LIKE_TIME = auto()
    YEAR_FIRST = auto()  # a date with a short year, which could also be read with the year first
    HAS_DIGIT = auto()
    DIGITS_ALONE = auto()
    TELLING = auto()  # a number whose spelling may tell it from an equal one
    GROUPED = auto()  # a number with a comma, a space or an apostrophe
    EXPONENT = auto()  # or infinite


def survey(
    parts: Iterable[pa.Array | pa.ChunkedArray], date_format: str | None, prefixes: Sequence[str] = ()
) -> pa.Table:
    """Surveys the parts of one column, a few at a time. Ids are taken without their `prefixes`."""
    found, slices = SURVEY.empty_table(), (without_prefixes(x, prefixes) for part in parts for x in text_slices(part))
    while some := list(islice(slices, 2 * CORES)):
        found = merge_surveys(pa.concat_tables([found, *side_by_side(partial(_survey, date_format), some)]))
    return found


def text_slices(column: pa.Array | pa.ChunkedArray) -> Iterator[pa.Array]:
    """The column's values as text, in arrays of a few megabytes. There is always one."""
    column = pc.list_flatten(column) if pa.types.is_list(column.type) else column
    step = max(1, len(column) * _SLICE_BYTES // max(column.nbytes, 1))
    for start in range(0, max(len(column), 1), step):
        some = column[start : start + step]
        yield pa.concat_arrays(getattr(some, "chunks", [some]) or [pa.nulls(0)]).cast(pa.string())


def _survey(date_format: str | None, column: pa.Array) -> pa.Table:
    values, counts = pc.value_counts(column.drop_null()).flatten()
    text, traits = numbers.in_ascii(values), np.zeros(len(values), np.int64)

    def mark(trait: Trait, has_it: pa.Array | np.ndarray, rows: np.ndarray | slice = slice(None)) -> None:
        traits[rows] |= np.asarray(has_it) * trait.value

    mark(Trait.MISSING, words.is_missing(text))
    mark(Trait.TRUTH, words.truths(text).is_valid())
    mark(Trait.PADDED, numbers.fits(text, numbers.PADDED))

    mark(Trait.HAS_DIGIT, has_digit := np.asarray(numbers.has_digit(text)))
    mark(Trait.DIGITS_ALONE, numbers.fits(values, "[0-9]{1,38}"))
    mark(Trait.TELLING, numbers.fits(text, numbers.TELLING))
    digits, unit = numbers.without_units(text)
    rows, digits = np.flatnonzero(digits.is_valid()), digits.drop_null()
    mark(Trait.POINT, numbers.fits(digits, numbers.WITH_MARK["."]), rows)
    mark(Trait.COMMA, numbers.fits(digits, numbers.WITH_MARK[","]), rows)
    mark(Trait.HAS_POINT, pc.match_substring(digits, "."), rows)
    mark(Trait.HAS_COMMA, pc.match_substring(digits, ","), rows)
    mark(Trait.GROUPED, pc.match_substring_regex(digits, "[, ']"), rows)
    mark(Trait.EXPONENT, pc.match_substring_regex(digits, "(?i)[en]"), rows)
    is_narrow = numbers.fits(digits, rf"[-+]?(?:[., ']?[0-9]){{1,18}}|{numbers.STORABLE['long']}")
    mark(Trait.WIDE, pc.invert(is_narrow), rows)
    unit = pc.if_else(traits & (Trait.POINT | Trait.COMMA) != 0, unit, "")

    is_bare_number = (traits & (Trait.POINT | Trait.COMMA) != 0) & np.asarray(pc.equal(unit, ""))
    rows = np.flatnonzero(~is_bare_number & has_digit)
    found = times.times_in(text.take(rows))
    by_day, by_month = found.day_first != NO_TIME, found.month_first != NO_TIME
    mark(Trait.DAY_FIRST, by_day, rows)
    mark(Trait.MONTH_FIRST, by_month, rows)
    mark(Trait.TWO_DATES, by_day & by_month & (found.day_first != found.month_first), rows)
    mark(Trait.TIME_OF_DAY, found.of_day != NO_TIME, rows)
    mark(Trait.HAS_CLOCK, found.has_clock, rows)
    mark(Trait.SHORT_YEAR, found.has_short_year, rows)
    mark(Trait.YEAR_FIRST, found.may_begin_with_year, rows)
    mark(Trait.LACKS_DAY, found.lacks_day, rows)
    mark(Trait.LIKE_TIME, found.resembles, rows)
    rows = rows[found.has_clock]
    mark(Trait.NANOSECONDS, pc.not_equal(times.further_nanoseconds(text.take(rows)), 0), rows)
    if date_format:
        mark(Trait.FORMAT, times.by_format(text, date_format) != NO_TIME)

    own = pa.table([traits, unit, counts, pc.utf8_slice_codeunits(values, 0, _EXAMPLE_LETTERS)], schema=SURVEY)
    total = pa.table([[Trait.TOTAL.value], [""], [len(column) - column.null_count], [""]], schema=SURVEY)
    return merge_surveys(pa.concat_tables([own, total]))


def merge_surveys(rows: pa.Table) -> pa.Table:
    """One survey from the rows of several."""
    groups = rows.group_by(["traits", "unit"], use_threads=False).aggregate([("count", "sum"), ("example", "min")])
    return pa.table(groups.select(["traits", "unit", "count_sum", "example_min"]).columns, schema=SURVEY)
