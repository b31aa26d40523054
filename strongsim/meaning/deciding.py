"""Decides from its survey what a whole column means."""

from collections import Counter
from dataclasses import dataclass, replace
from enum import Enum
from typing import NamedTuple

import pyarrow as pa

from strongsim.errors import printable
from strongsim.meaning import numbers, times
from strongsim.meaning.surveying import LISTED, Trait

# What a file says about a column, beyond its values.
NUMBER, TIME, STRING, SEMICOLONS = "number", "time", "RDF string", "semicolons"

_ENOUGH = 0.9  # the share of numbers or times among which other words are strays
_MANY = 0.25  # the share of them that makes an order as text suspect
_ANY_NUMBER = Trait.POINT | Trait.COMMA
_ANY_TIME = Trait.LIKE_TIME | Trait.FORMAT


class Sort(str, Enum):
    """The sorts of value that can be compared with each other. A column of two sorts prefers the earlier."""

    DATES = "dates"
    TIMES_OF_DAY = "times of day"
    NUMBERS = "numbers"
    TRUTHS = "true or false"
    TEXT = "text"
    LISTS = "lists"  # which only queries make


@dataclass(frozen=True)
class Meaning:
    sort: Sort = Sort.TEXT
    is_whole: bool = False  # numbers that are all 64-bit integers, or dates without a clock
    decimal_mark: str = "."
    units: tuple[str, ...] = ("",)
    day_first: bool | None = None  # None if no date settles it
    date_format: str | None = None
    has_months: bool = False  # dates without a day
    has_nanoseconds: bool = False
    is_truth: bool = False  # as numbers are too, if all are 1 or 0
    # Each of these is a value that shows something, if there is one:
    missing: str | None = None  # a mark that counts as null
    stray: str | None = None  # a word among the numbers or times
    two_dates: str | None = None  # a date that could be day first or month first, where nothing settles which
    word: str | None = None  # why a column of many numbers or times is text
    guess: str | None = None  # a sentence on how a spelling was read, where it could be read otherwise

    def __str__(self) -> str:
        """For `strongsim info`."""
        notes = [self.sort.value]
        if self.sort is Sort.NUMBERS:
            notes += [f"in {unit}" for unit in self.units if unit]
            notes += ["with a decimal comma"] * (self.decimal_mark == ",")
        elif self.sort is Sort.DATES:
            notes = ["dates" if self.is_whole else "instants"]
            notes += [f"by {self.date_format}"] * bool(self.date_format)
            notes += [] if self.day_first is None else ["day first" if self.day_first else "month first"]
            notes += ["day first or month first (--date-format says which)"] * bool(self.two_dates)
        notes += [f"'{self.missing}' is null"] * bool(self.missing)
        notes += [f"words such as '{self.stray}' are null where it is ordered"] * bool(self.stray)
        notes += [f"because of values such as '{self.word}'"] * bool(self.word)
        return printable(", ".join(notes))


class _Group(NamedTuple):
    traits: int
    unit: str
    size: int
    example: str


class _Reading(NamedTuple):
    """One way to read a column, and the values that it reads."""

    meaning: Meaning
    groups: list[_Group]

    @property
    def size(self) -> int:
        return _size(self.groups)


def decide(survey: pa.Table, hint: str | None = None, date_format: str | None = None) -> Meaning:
    """Takes the reading that suits most values, if that is nine in ten of those that are not missing.

    >>> from strongsim.meaning.surveying import survey
    >>> print(decide(survey([pa.array(["1.500,25 €", "95 €", "NA"])], None)))
    numbers, in €, with a decimal comma, 'NA' is null
    """
    listed = survey.sort_by([("count", "descending"), ("traits", "ascending"), ("unit", "ascending")])[:LISTED]
    groups = [_Group(*row.values()) for row in listed.to_pylist()]
    total = _size(_having(groups, Trait.TOTAL)) - _size(marks := _having(groups, Trait.MISSING))
    groups = [group for group in groups if not group.traits & (Trait.TOTAL | Trait.MISSING)]
    if not total:
        return Meaning(missing=_example(marks) or "")  # a column of nulls alone could be of any sort too
    least = 1 if hint in (NUMBER, TIME) else _ENOUGH * total
    of_day = _Reading(Meaning(Sort.TIMES_OF_DAY), _having(groups, Trait.TIME_OF_DAY))
    readings = [] if hint == NUMBER else [_dates(groups, date_format, least), of_day]
    readings += [] if hint == TIME else [_numbers(groups, hint)]
    best = max(readings, key=lambda reading: reading.size)
    others = [group for group in groups if group not in best.groups]
    codes = _having(others, Trait.PADDED) if best.meaning.sort is Sort.NUMBERS and hint != NUMBER else []
    is_truth = _size(_having(groups, Trait.TRUTH)) == total and hint != STRING

    if best.size >= least and not codes and hint != STRING:
        return replace(
            best.meaning,
            has_months=bool(_having(best.groups, Trait.LACKS_DAY)),
            has_nanoseconds=bool(_having(best.groups, Trait.NANOSECONDS)),
            is_truth=is_truth,
            missing=_example(marks),
            stray=_example(others),
        )
    if is_truth:
        return Meaning(Sort.TRUTHS, is_truth=True, missing=_example(marks))
    has_many = _size(_having(groups, _ANY_NUMBER | _ANY_TIME | Trait.PADDED)) >= _MANY * total
    return Meaning(word=_example(codes or others or groups) if has_many else None)


def usual_decimal_mark(hint: str | None) -> str:
    """For a column whose values do not tell. Fields are parted by semicolons where the comma is taken."""
    return "," if hint == SEMICOLONS else "."


def _numbers(groups: list[_Group], hint: str | None) -> _Reading:
    sizes = Counter[str]()
    for group in _having(groups, _ANY_NUMBER):
        sizes[group.unit] += group.size
    units = [unit for unit, _ in sizes.most_common(2)] or [""]
    # An amount may lack its currency. But 5 beside 5k or 5% is of another scale.
    if "" not in units or numbers.fits(pa.array(units), f"|{numbers.CURRENCY}").false_count:
        units = units[:1]

    def with_mark(mark: str) -> _Reading:
        is_number, has_mark = (Trait.POINT, Trait.HAS_POINT) if mark == "." else (Trait.COMMA, Trait.HAS_COMMA)
        own = [group for group in _having(groups, is_number) if group.unit in units]
        return _Reading(Meaning(Sort.NUMBERS, not _having(own, has_mark | Trait.WIDE), mark, tuple(units)), own)

    mark = usual_decimal_mark(hint)
    usual, other = with_mark(mark), with_mark("," if mark == "." else ".")
    if other.size > usual.size:
        return other
    doubtful = _example(_having(usual.groups, Trait.HAS_COMMA | (Trait.HAS_POINT if mark == "," else 0)))
    if doubtful and other.size == usual.size:
        read = numbers.plain(pa.array([doubtful]), mark, units)[0]
        guess = f"'{doubtful}' is read as {read}, though no value tells whether the mark is decimal or groups thousands"
        return usual._replace(meaning=replace(usual.meaning, guess=guess))
    return usual


def _dates(groups: list[_Group], date_format: str | None, least: float) -> _Reading:
    told = times.has_day_first(date_format)

    def in_order(day_first: bool) -> _Reading:
        by_format = _having(groups, Trait.FORMAT) if told in (None, day_first) else []
        by_order = _having(groups, Trait.DAY_FIRST if day_first else Trait.MONTH_FIRST)
        by_order = [group for group in by_order if group not in by_format]
        own_format = date_format if by_format else None
        has_clock = _having(by_order, Trait.HAS_CLOCK) or (own_format and times.has_clock(own_format))
        meaning = Meaning(Sort.DATES, not has_clock, day_first=day_first, date_format=own_format)
        if short := _example(_having(by_order, Trait.SHORT_YEAR)):
            meaning = replace(meaning, guess=f"'{short}' is read with its year last; --date-format changes that")
        return _Reading(meaning, by_format + by_order)

    first, second = in_order(told is not False), in_order(told is False)
    if told is not None and first.size >= least:
        return first
    if first.size != second.size:
        return max(first, second, key=lambda reading: reading.size)
    unsettled = [group for group in _having(groups, Trait.TWO_DATES) if not group.traits & Trait.FORMAT]
    return first._replace(meaning=replace(first.meaning, day_first=None, two_dates=_example(unsettled)))


def _having(groups: list[_Group], any_of: int) -> list[_Group]:
    return [group for group in groups if group.traits & any_of]


def _size(groups: list[_Group]) -> int:
    return sum(group.size for group in groups)


def _example(groups: list[_Group]) -> str | None:
    return min((group.example for group in groups), default=None)
