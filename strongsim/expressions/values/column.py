"""Some rows of a column, read as what the whole column means."""

import copy
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timezone
from decimal import Decimal
from functools import cached_property, lru_cache, partial
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.errors import InputError, RowError, printable
from strongsim.expressions.values import numbers, times, words
from strongsim.expressions.values.coercion import is_text, without_prefixes
from strongsim.expressions.values.meanings import Meaning, ValueType
from strongsim.expressions.values.survey import text_slices
from strongsim.expressions.values.times import NO_TIME

Column: TypeAlias = pa.Array | pa.ChunkedArray
_Parser: TypeAlias = Callable[[pa.Array, Meaning], pa.Array]

_TO_NUMBER = "Mend it, leave it out with WHERE, or make it null with toFloat"

MAX_ITEMS = 100_000_000  # in the lists of one batch of rows

TEXT = Meaning()
TIMESTAMP = pa.timestamp("us")  # in UTC, and without a zone, as stores and results have it


class Values:
    """The rows as they are stored, and their readings as numbers, dates or truth values.

    `id_prefixes` is for the nodes' ids alone: the labels that an import has put before them, if any.
    """

    def __init__(
        self, name: str, stored: Column, meaning: Meaning = TEXT, id_prefixes: tuple[str, ...] | None = None
    ) -> None:
        self.name, self.stored, self.id_prefixes, self._meaning = name, stored, id_prefixes, meaning
        self._taken_from: tuple[Values, pa.Array] | None = None
        self._readings: dict[_Parser, pa.Array] = {}
        self._rows_parsed, self._is_lenient = 0, False

    @property
    def meaning(self) -> Meaning:
        return self._meaning

    def warn(self, message: str) -> None:
        """Does nothing, since the trial run of a query has given every warning before any row is read."""

    def take(self, rows: pa.Array) -> "Values":
        """Some of the rows. Where a search comes back to them often, all rows are parsed once instead."""
        if self.is_list:
            return _TakenLists(self, rows)
        taken = Values(self.name, pc.take(self.stored, rows, boundscheck=False), self._meaning, self.id_prefixes)
        taken._taken_from = self, rows
        return taken

    def like(self, stored: Column) -> "Values":
        """Other values that mean what these do, or lists of such values."""
        other = copy.copy(self)
        other.stored, other._taken_from, other._readings = stored, None, {}
        return other

    def with_meaning(self, meaning: Meaning) -> "Values":
        return Values(self.name, self.stored, meaning, self.id_prefixes)

    def leniently(self) -> "Values":
        """The same values, of which those that cannot be read are null, without a word."""
        other = self.with_meaning(replace(self.meaning, stray=None))
        other._is_lenient = True
        return other

    @property
    def is_text(self) -> bool:
        """Whether it is stored as text."""
        return is_text(self.stored.type)

    @property
    def is_list(self) -> bool:
        return bool(pa.types.is_list(self.stored.type))

    @property
    def origin(self) -> tuple["Values", pa.Array]:
        """A column of lists, and the rows of it that these are. Many rows may share a long list that way."""
        return self._taken_from or (self, pa.array(np.arange(len(self.stored))))

    @property
    def sorts(self) -> list[ValueType]:
        """The preferred one comes first. Only whole numbers that --date-format reads have two."""
        kind = self.stored.type
        if self.is_text:
            return [self.meaning.sort]
        if pa.types.is_temporal(kind):
            return [ValueType.DATES]
        if pa.types.is_boolean(kind):
            return [ValueType.TRUTHS]
        if pa.types.is_list(kind):
            return [ValueType.LISTS]
        if pa.types.is_struct(kind):
            return [ValueType.MAPS]
        return [ValueType.DATES, ValueType.NUMBERS] if self._meaning.date_format else [ValueType.NUMBERS]

    @property
    def is_truth(self) -> bool:
        return self.sorts == [ValueType.TRUTHS] or (self.sorts == [ValueType.NUMBERS] and self.meaning.is_truth)

    @property
    def is_number(self) -> bool:
        return ValueType.NUMBERS in self.sorts

    @property
    def is_integer(self) -> bool:
        """Whether `numbers` gives whole numbers: integers, or beyond 64 bits decimals without a fraction."""
        if self.is_text:
            return self.meaning.sort in (ValueType.NUMBERS, ValueType.TEXT) and self.meaning.is_whole
        return bool(pa.types.is_integer(self.stored.type) or self.stored.type == numbers.WIDE)

    @property
    def is_wide(self) -> bool:
        """Whether its whole numbers may pass 64 bits."""
        return (self.meaning if self.is_text else self._meaning).is_wide or self.stored.type == numbers.WIDE

    @property
    def is_digits(self) -> bool:
        """Whether it is text that is ordered as whole numbers, as some ids are, and codes such as 01234."""
        return self.is_text and self.meaning.sort is ValueType.TEXT and self.meaning.is_whole

    @property
    def has_nanoseconds(self) -> bool:
        return self.is_text and self.meaning.has_nanoseconds

    @property
    def is_all_missing(self) -> bool:
        """Whether the whole column has nothing but nulls and marks such as NA, so that it could be of any sort."""
        if not self.is_text:
            return bool(pa.types.is_null(self.stored.type))
        return self.meaning.sort is ValueType.TEXT and self.meaning.missing is not None and not self.meaning.is_whole

    def is_null(self) -> Column:
        """Among numbers, times and truth values, a mark such as NA is null too."""
        if self.is_text and self.meaning.missing is not None:
            return self._parse(_is_missing).fill_null(True)
        return pc.is_null(self.stored, nan_is_null=True)

    def meant(self) -> Column:
        """As numbers, times or truth values if that is what the column means, and else as it is stored."""
        sort = self.sorts[0]
        if self.is_all_missing:
            return pa.nulls(len(self.stored), pa.string())
        if sort is ValueType.NUMBERS:
            return self.numbers() if self.is_integer or pa.types.is_decimal(self.stored.type) else self.floats()
        if self.has_nanoseconds:
            raise InputError(
                f"{printable(self.name)} has times with nanoseconds, which this would lose. "
                "Compare, sort or return the column itself, or take its date()."
            )
        if sort in (ValueType.DATES, ValueType.TIMES_OF_DAY):
            return moments if pa.types.is_date((moments := self.times()).type) else moments.cast(TIMESTAMP)
        return self.truths() if sort is ValueType.TRUTHS else self.stored

    def check_order(self) -> None:
        """Refuses to order text by its bytes where many of its values are numbers or times."""
        if self.is_text and (example := self.meaning.among_text):
            raise InputError(
                f"{printable(self.name)} holds text, and many values such as '{printable(example)}', so it has no one "
                "order. Put toFloat around it to order the numbers, or toString to order it as text."
            )

    def identity(self) -> Column:
        """A column in which two rows are equal if their values are under =, however they are spelled."""
        if not self.is_text or (self.meaning.sort is ValueType.TEXT and self.meaning.missing is None):
            return self.stored
        return self._parse(_identity)

    def numbers(self) -> Column:
        """As integers, decimals or floats. A word without a digit is null, and any other value is read or refused."""
        if not self.is_text:
            is_wide = self._meaning.is_wide and pa.types.is_integer(self.stored.type)
            return self.stored.cast(numbers.WIDE) if is_wide else self.stored
        if self.id_prefixes is not None and self.is_digits:  # they are plain, so Arrow can cast them
            return self._parse(_integers)
        self._check_numbers()
        return self._check_readable(self._without_prefixes()._parse(_numbers), "number", _TO_NUMBER)

    def floats(self) -> Column:
        if self.is_text and self.meaning.is_wide and self.id_prefixes is None:  # `numbers` stops at 38 digits
            self._check_numbers()
            column = self._check_readable(self._parse(_floats), "number", _TO_NUMBER)
        else:
            column = self.numbers()
        if pa.types.is_decimal(column.type):
            column = column.cast(pa.string())  # so that it rounds as a literal does
        if not pa.types.is_floating(column.type):
            return column.cast(pa.float64(), safe=False)
        is_nan = pc.is_nan(column := pc.add(column.cast(pa.float64()), 0.0))  # adding turns -0.0 into 0.0
        return pc.if_else(is_nan, None, column) if pc.any(is_nan).as_py() else column

    def digits(self) -> Column:
        """Whole numbers as text, which is exact at any length. Floats and all other values give null."""
        if pa.types.is_floating(self.stored.type):
            return pa.nulls(len(self.stored), pa.string())
        if not self.is_text:
            return _each_once(_digits, self.stored, TEXT)
        return self._without_prefixes()._parse(_digits)

    def times(self) -> Column:
        """As dates if none has a clock, and else as instants."""
        if pa.types.is_temporal(self.stored.type):
            return self.stored
        if example := self.meaning.two_dates:
            raise InputError(
                f"{printable(self.name)} holds dates such as '{printable(example)}', which could have the day, the "
                "month or the year first. Say which with --date-format, such as %d/%m/%Y or %m/%d/%Y."
            )
        self._warn_of_strays()
        return self._check_readable(
            self._parse(_times), "date or time", "Mend it, give its --date-format, or leave it out with WHERE"
        )

    def nanoseconds(self) -> Column:
        """The times as exact counts since 1970, which for some centuries pass 64 bits."""
        counts = pc.multiply(self.times().cast(times.INSTANT).cast(pa.int64()).cast(pa.decimal128(19)), Decimal(1000))
        return pc.add(counts, self._parse(_further_nanoseconds).cast(pa.decimal128(19))) if self.is_text else counts

    def typed_time(self, text: str) -> int | None:
        """A date or time that a query compares with the column, in microseconds."""
        return _typed_time(text, self.meaning if self.is_text or self.sorts[1:] else Meaning(ValueType.DATES))

    def truths(self) -> Column:
        return self.stored if pa.types.is_boolean(self.stored.type) else self._parse(_truths)

    def _check_numbers(self) -> None:
        meaning, name = self.meaning, printable(self.name)
        if meaning.two_numbers:
            raise InputError(
                f"{name} holds numbers such as '{printable(meaning.two_numbers)}', whose mark could be decimal or "
                "group thousands. Say which is the decimal one with --decimal-mark point or --decimal-mark comma."
            )
        lacks_numbers = meaning.sort not in (ValueType.NUMBERS, ValueType.TEXT) or meaning.has_numbers is False
        if lacks_numbers and not self._is_lenient:
            raise InputError(f"{name} holds {meaning.sort.value}, and no number. To make null of that, use toFloat.")
        self._warn_of_strays()

    def _warn_of_strays(self) -> None:
        if stray := self.meaning.stray:
            self.warn(f"{printable(self.name)} holds words such as '{printable(stray)}', which count as null here.")

    def _check_readable(self, parsed: Column, what: str, remedy: str) -> Column:
        """Refuses a value with a digit that could not be read. An id that is no number is just unlike any."""
        is_surveyed = self.meaning.sort is not ValueType.TEXT or self.meaning.has_numbers is not None
        if not parsed.null_count or not self.is_text or self.id_prefixes is not None:
            return parsed
        if self._is_lenient or (is_surveyed and self.meaning.unread is None):
            return parsed
        left_out = self.stored.filter(pc.and_not(parsed.is_null(), self.is_null()))
        if len(unread := left_out.filter(pc.and_not(numbers.has_digit(left_out), words.is_missing(left_out)))):
            unit = "".join(f" in {printable(each)}" for each in self.meaning.units if each and what == "number")
            raise RowError(
                f"{printable(self.name)} holds '{printable(pc.min(unread).as_py())[:80]}', which cannot be read as a "
                f"{what}{unit}. {remedy}. To order the column as text, use toString."
            )
        return parsed

    def _without_prefixes(self) -> "Values":
        if not self.id_prefixes:
            return self
        return Values(self.name, without_prefixes(self.stored, self.id_prefixes))

    def _parse(self, parser: _Parser) -> Column:
        if self._taken_from:
            whole, rows = self._taken_from
            whole._rows_parsed += len(rows)
            if whole._rows_parsed > len(whole.stored):
                return pc.take(whole._parse(parser), rows, boundscheck=False)
        if parser not in self._readings:
            parse = parser if parser is _integers else partial(_each_once, parser)
            self._readings[parser] = parse(self.stored, self.meaning)
        return self._readings[parser]


class _TakenLists(Values):
    """Some rows of a column of lists, which are copied only if they must be."""

    is_list = True

    def __init__(self, whole: Values, rows: pa.Array) -> None:
        self.name, self.id_prefixes, self._meaning = whole.name, whole.id_prefixes, whole._meaning
        self._taken_from = (
            (whole._taken_from[0], whole._taken_from[1].take(rows)) if whole._taken_from else (whole, rows)
        )
        self._readings, self._rows_parsed, self._is_lenient = {}, 0, False

    @cached_property
    def stored(self) -> Column:  # type: ignore[override]
        whole, rows = self.origin
        check_items(pc.sum(pc.list_value_length(whole.stored).take(rows)).as_py() or 0, self.name)
        return whole.stored.take(rows)

    def like(self, stored: Column) -> Values:
        return Values(self.name, stored, self._meaning, self.id_prefixes)


def check_items(count: float, name: str) -> None:
    if count > MAX_ITEMS:
        raise InputError(
            f"The lists of {printable(name)} would hold more than {MAX_ITEMS:,} items at once. "
            "Make them shorter, or UNWIND them and aggregate."
        )


@lru_cache(maxsize=1 << 16)
def _typed_time(text: str, meaning: Meaning) -> int | None:
    """Reads one date or time in ISO form, or as a column of this meaning would. None if it is neither."""
    if meaning.sort is ValueType.DATES:
        with suppress(ValueError):  # far quicker, for a long list
            moment = datetime.fromisoformat(text.replace("Z", "+00:00"))
            return pa.scalar(moment if moment.tzinfo else moment.replace(tzinfo=timezone.utc), times.INSTANT).value
    orders = (True, False) if meaning.day_first is None else (meaning.day_first,)
    readings = (_times(pa.array([text]), replace(meaning, day_first=each, is_whole=False)) for each in orders)
    if len(found := {each[0].value for each in readings} - {None}) > 1:
        raise InputError(f"'{printable(text)}' could be day first or month first. Write it as in '2024-01-31'.")
    return next(iter(found), None)


def _each_once(parse: _Parser, column: Column, meaning: Meaning) -> pa.Array:
    """Parses only the distinct values."""
    coded = pc.dictionary_encode(column)
    coded = coded.combine_chunks() if isinstance(coded, pa.ChunkedArray) else coded
    return pa.concat_arrays([parse(some, meaning) for some in text_slices(coded.dictionary)]).take(coded.indices)


def _plain_numbers(text: pa.Array, meaning: Meaning) -> pa.Array:
    if meaning.sort is ValueType.NUMBERS:
        return numbers.plain(text, meaning.decimal_mark, meaning.units)
    if meaning.has_numbers:
        return numbers.plain(numbers.without_padding(text), meaning.decimal_mark, meaning.units)
    return numbers.only_plain(text)


def _integers(text: pa.Array, meaning: Meaning) -> pa.Array:
    return text.cast(numbers.WIDE if meaning.is_wide else pa.int64())


def _floats(text: pa.Array, meaning: Meaning) -> pa.Array:
    return _plain_numbers(text, meaning).cast(pa.float64())


def _numbers(text: pa.Array, meaning: Meaning) -> pa.Array:
    if not meaning.is_whole:
        return _floats(text, meaning)
    plain = _plain_numbers(text, meaning)
    if not meaning.is_wide:
        return plain.cast(pa.int64())
    if len(long := plain.filter(pc.greater(pc.binary_length(pc.ascii_ltrim(plain, "-")), numbers.WIDE.precision))):
        raise RowError(
            f"{pc.min(long).as_py()[:80]} has more than 38 digits, which is the most that is computed with exactly. "
            "Use toFloat."
        )
    return plain.cast(numbers.WIDE)


def _identity(text: pa.Array, meaning: Meaning) -> pa.Array:
    """One spelling for each value. What cannot be read, or could be in two ways, stays as it is."""
    usual: pa.Array = pa.nulls(len(text), pa.string())
    if meaning.sort is ValueType.TRUTHS:
        usual = _truths(text, meaning).cast(pa.string())
    elif meaning.sort is ValueType.NUMBERS and meaning.keeps_spelling:
        usual = pc.replace_substring_regex(numbers.in_ascii(text), r"^([-+]?[0-9]+)\.0*$", r"\1")
    elif meaning.sort is ValueType.NUMBERS and not meaning.two_numbers:
        plain = _plain_numbers(text, meaning)
        rounded = pc.add(plain.cast(pa.float64()), 0.0)
        is_long = pc.greater_equal(pc.abs(rounded), float(numbers.EXACT))
        usual = pc.coalesce(pc.if_else(is_long, numbers.whole_digits(plain), None), rounded.cast(pa.string()))
    elif meaning.sort in (ValueType.DATES, ValueType.TIMES_OF_DAY) and not meaning.two_dates:
        moments = _times(text, replace(meaning, is_whole=False)).cast(pa.int64())
        usual = pc.binary_join_element_wise(*(x.cast("str") for x in (moments, times.further_nanoseconds(text))), " ")
    return pc.if_else(_is_missing(text, meaning), None, pc.coalesce(usual, text))


def _digits(text: pa.Array, meaning: Meaning) -> pa.Array:
    return numbers.whole_digits(_plain_numbers(text, meaning))


def _times(text: pa.Array, meaning: Meaning) -> pa.Array:
    found = times.times_in(text := numbers.in_ascii(text))
    if meaning.sort is ValueType.TIMES_OF_DAY:
        return times.as_instants(found.of_day)
    moments = found.month_first if meaning.day_first is False else found.day_first
    if meaning.date_format:
        by_format = times.by_format(text, meaning.date_format)
        moments = np.where(by_format == NO_TIME, moments, by_format)
    return times.as_instants(moments).cast(pa.date32() if meaning.is_whole else times.INSTANT)


def _further_nanoseconds(text: pa.Array, meaning: Meaning) -> pa.Array:
    return times.further_nanoseconds(text)


def _truths(text: pa.Array, meaning: Meaning) -> pa.Array:
    return words.truths(numbers.in_ascii(text))


def _is_missing(text: pa.Array, meaning: Meaning) -> pa.Array:
    return words.is_missing(numbers.in_ascii(text))
