"""Decides from its survey what a whole column means."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from typing import NamedTuple

import pyarrow as pa

from strongsim.errors import printable
from strongsim.expressions.values import numbers, times
from strongsim.expressions.values.survey import LISTED, Trait

# What a file says about a column, beyond its values.
NUMBER, TIME, STRING = "number", "time", "RDF string"
OPEN = "open"  # in place of a decimal mark, where 1.234 or 1,234 could have either

_ENOUGH = 0.5  # the share of numbers or times that makes a column one of those
_MANY = 0.25  # the share that makes it wrong to order them as text
_ANY_NUMBER = Trait.POINT | Trait.COMMA
_ANY_TIME = Trait.LIKE_TIME | Trait.FORMAT


class ValueType(str, Enum):
    """The sorts of value that can be compared with each other. A column of two sorts prefers the earlier."""

    DATES = "dates"
    TIMES_OF_DAY = "times of day"
    NUMBERS = "numbers"
    TRUTHS = "true or false"
    TEXT = "text"
    LISTS = "lists"
    MAPS = "maps"


@dataclass(frozen=True)
class Meaning:
    sort: ValueType = ValueType.TEXT
    # Numbers without a fraction, dates without a clock, or text that is all digits and is ordered as numbers.
    is_whole: bool = False
    is_wide: bool = False  # whole numbers that 64 bits may not hold
    keeps_spelling: bool = False  # numbers such as 3.10 and 3.1, which differ under =
    decimal_mark: str = "."
    units: tuple[str, ...] = ("",)
    day_first: bool | None = None  # None if no date settles it
    date_format: str | None = None
    has_months: bool = False  # dates without a day
    has_nanoseconds: bool = False
    mixes_days_and_clocks: bool = False
    is_truth: bool = False  # as numbers are too, if all are 1 or 0
    has_numbers: bool | None = None  # of text, if it was surveyed
    is_set: bool = False  # its lists are the several values of a predicate, of which one must meet a condition
    # Each of these is a value that shows something, if there is one:
    missing: str | None = None  # a mark that counts as null
    stray: str | None = None  # a word without a digit, which is null among numbers or times
    unread: str | None = None  # one with a digit that is no such number or time, and is refused where it is needed
    two_dates: str | None = None  # a date that could be read in two ways, where nothing settles which
    two_numbers: str | None = None  # the same for a number
    among_text: str | None = None  # one of the many numbers or times in a column of text, which then has no one order

    def __str__(self) -> str:
        """For `strongsim info`."""
        notes = [self.sort.value]
        if self.sort is ValueType.NUMBERS:
            notes += [f"in {unit}" for unit in self.units if unit]
            notes += ["with a decimal comma"] * (self.decimal_mark == ",")
            notes += ["told apart by their spelling"] * self.keeps_spelling
            notes += ["whose marks may be decimal or group thousands (--decimal-mark says which)"] * bool(
                self.two_numbers
            )
        elif self.sort is ValueType.DATES:
            notes = ["dates" if self.is_whole else "instants"]
            notes += [f"by {self.date_format}"] * bool(self.date_format)
            notes += [] if self.day_first is None else ["day first" if self.day_first else "month first"]
            notes += ["in an order that is open (--date-format says which)"] * bool(self.two_dates)
        notes += [f"'{self.missing}' is null"] * bool(self.missing)
        if self.sort is not ValueType.TEXT:
            notes += [f"words such as '{self.stray}' are null where it is ordered"] * bool(self.stray)
            notes += [f"values such as '{self.unread}' cannot be read"] * bool(self.unread)
        return printable(", ".join(notes))


class Kept(NamedTuple):
    """What a column of text meant before an update, and so must go on meaning."""

    hint: str  # NUMBER or TIME
    units: Sequence[str] = ()
    day_first: bool | None = None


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


def decide(
    survey: pa.Table,
    hint: str | None = None,
    date_format: str | None = None,
    decimal_mark: str | None = None,
    kept: Kept | None = None,
) -> Meaning:
    """Takes the reading that suits most values, if half of those that are not missing are numbers, or are times.

    The `decimal_mark` is for a column whose own values do not tell.

    >>> from strongsim.expressions.values.survey import survey
    >>> print(decide(survey([pa.array(["1.500,25 €", "95 €", "NA"])], None)))
    numbers, in €, with a decimal comma, 'NA' is null
    """
    listed = survey.sort_by([("count", "descending"), ("traits", "ascending"), ("unit", "ascending")])[:LISTED]
    groups = [_Group(*row.values()) for row in listed.to_pylist()]
    total = _size(_groups_with(groups, Trait.TOTAL)) - _size(marks := _groups_with(groups, Trait.MISSING))
    groups = [group for group in groups if not group.traits & (Trait.TOTAL | Trait.MISSING)]
    if not total:
        return Meaning(missing=_example(marks) or "")  # a column of nulls alone could be of any sort too
    hint, units, day_first = kept or (hint, (), None)
    least, as_numbers = 1 if hint in (NUMBER, TIME) else _ENOUGH * total, _numbers(groups, decimal_mark or ".", units)
    of_day = _Reading(Meaning(ValueType.TIMES_OF_DAY), _groups_with(groups, Trait.TIME_OF_DAY))
    # Each reading, with all values of its sort, whether or not it can read them.
    readings = [
        (
            _dates(groups, date_format, least, day_first),
            [g for g in _groups_with(groups, _ANY_TIME) if g not in of_day.groups],
        ),
        (of_day, of_day.groups),
    ] * (hint != NUMBER) + [(as_numbers, _groups_with(groups, _ANY_NUMBER))] * (hint != TIME)
    best, alike = max(readings, key=lambda each: (_size(each[1]) >= least, each[0].size))
    has_codes = best is as_numbers and hint != NUMBER and bool(_groups_with(groups, Trait.PADDED))
    is_truth = _size(_groups_with(groups, Trait.TRUTH)) == total and hint != STRING

    def with_others(meaning: Meaning, read: list[_Group]) -> Meaning:
        others = [group for group in groups if group not in read]
        unread, is_cut_off = _groups_with(others, Trait.HAS_DIGIT), _size(groups) < total
        stray = _example([group for group in others if group not in unread])
        return replace(meaning, stray=stray, unread=_example(unread) or (_example(groups) if is_cut_off else None))

    if _size(alike) >= least and not has_codes and hint != STRING:
        return replace(
            with_others(best.meaning, best.groups),
            has_months=bool(_groups_with(best.groups, Trait.LACKS_DAY)),
            has_nanoseconds=bool(_groups_with(best.groups, Trait.NANOSECONDS)),
            is_truth=is_truth,
            missing=_example(marks),
        )
    if is_truth:
        return Meaning(ValueType.TRUTHS, is_truth=True, missing=_example(marks))
    read = [*as_numbers.groups, *_groups_with(groups, Trait.PADDED)]
    are_codes = has_codes and hint != STRING and _size(_groups_with(groups, Trait.DIGITS_ALONE)) == total
    text = replace(
        as_numbers.meaning, sort=ValueType.TEXT, is_whole=are_codes, keeps_spelling=False, has_numbers=bool(read)
    )
    choices = alike, read + _groups_with(groups, _ANY_NUMBER)
    many = next((own for own in choices if _size(set(own)) >= _MANY * total), [])
    among_text = None if are_codes or hint == STRING else _example(many)
    return replace(with_others(text, read), missing=_example(marks) if are_codes else None, among_text=among_text)


def has_plain_integers(survey: pa.Table) -> bool:
    """Whether all values are whole numbers of 64 bits, without padding, marks or units."""
    unwanted = Trait.HAS_POINT | Trait.GROUPED | Trait.EXPONENT | Trait.WIDE | Trait.TELLING
    groups = [_Group(*row.values()) for row in survey.to_pylist() if not row["traits"] & Trait.TOTAL]
    return all(group.traits & Trait.POINT and not group.traits & unwanted and not group.unit for group in groups)


def _numbers(groups: list[_Group], usual_mark: str, kept_units: Sequence[str]) -> _Reading:
    sizes = Counter[str]()
    for group in _groups_with(groups, _ANY_NUMBER):
        sizes[group.unit] += group.size
    units = list(dict.fromkeys([*kept_units, *(unit for unit, _ in sizes.most_common(2))]))[:2] or [""]
    # An amount may lack its currency. But 5 beside 5k or 5% is of another scale.
    if "" not in units or numbers.fits(pa.array(units), f"|{numbers.CURRENCY}").false_count:
        units = units[:1]

    def with_mark(mark: str) -> _Reading:
        is_number, has_mark = (Trait.POINT, Trait.HAS_POINT) if mark == "." else (Trait.COMMA, Trait.HAS_COMMA)
        own = [group for group in _groups_with(groups, is_number) if group.unit in units]
        is_whole = not _groups_with(own, has_mark | Trait.EXPONENT)
        is_bare = units == [""] and not _groups_with(own, Trait.GROUPED)
        is_wide = is_whole and _groups_with(own, Trait.WIDE)
        keeps_spelling = is_bare and _groups_with(own, Trait.TELLING)
        return _Reading(
            Meaning(ValueType.NUMBERS, is_whole, bool(is_wide), bool(keeps_spelling), mark, tuple(units)), own
        )

    usual, other = map(with_mark, ",." if usual_mark == "," else ".,")
    best, either = max(usual, other, key=lambda reading: reading.size), [g for g in usual.groups if g in other.groups]
    is_settled = (usual.size == _size(either)) != (other.size == _size(either))
    if is_settled or usual_mark != OPEN:
        return best if is_settled else usual
    doubtful = _example(_groups_with(either, Trait.HAS_POINT | Trait.HAS_COMMA))
    return best._replace(meaning=replace(best.meaning, two_numbers=doubtful))


def _dates(groups: list[_Group], date_format: str | None, least: float, kept_order: bool | None) -> _Reading:
    told = times.has_day_first(date_format) if kept_order is None else kept_order

    def in_order(day_first: bool) -> _Reading:
        by_format = _groups_with(groups, Trait.FORMAT) if told in (None, day_first) else []
        by_order = _groups_with(groups, Trait.DAY_FIRST if day_first else Trait.MONTH_FIRST)
        by_order = [group for group in by_order if group not in by_format]
        own_format = date_format if by_format else None
        clocks = [*_groups_with(by_order, Trait.HAS_CLOCK), *(by_format if times.has_clock(own_format or "") else [])]
        meaning = Meaning(ValueType.DATES, not clocks, day_first=day_first, date_format=own_format)
        meaning = replace(meaning, mixes_days_and_clocks=0 < len(clocks) < len(by_format + by_order))
        short = _groups_with(by_order, Trait.SHORT_YEAR)
        if told is None and short and _groups_with(short, Trait.YEAR_FIRST) == short:
            meaning = replace(meaning, two_dates=_example(short))
        return _Reading(meaning, by_format + by_order)

    first, second = in_order(told is not False), in_order(told is False)
    if told is not None and first.size >= least:
        return first
    best, either = max(first, second, key=lambda reading: reading.size), [g for g in first.groups if g in second.groups]
    if (first.size == _size(either)) != (second.size == _size(either)):  # some dates show the order, and none the other
        return best
    unsettled = [group for group in _groups_with(groups, Trait.TWO_DATES) if not group.traits & Trait.FORMAT]
    order = best.meaning.day_first if best.size > _size(either) else None
    two_dates = _example(unsettled) or best.meaning.two_dates
    return best._replace(meaning=replace(best.meaning, day_first=order, two_dates=two_dates))


def _groups_with(groups: list[_Group], any_of: int) -> list[_Group]:
    return [group for group in groups if group.traits & any_of]


def _size(groups: Iterable[_Group]) -> int:
    return sum(group.size for group in groups)


def _example(groups: list[_Group]) -> str | None:
    return min((group.example for group in groups), default=None)
