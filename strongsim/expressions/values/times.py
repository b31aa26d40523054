"""The spellings of dates and times, read as microseconds since 1970 in UTC. A time without a zone is in UTC."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timezone

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.errors import InputError, printable
from strongsim.expressions.values.numbers import fits

INSTANT = pa.timestamp("us", "UTC")
YEARS = (-62_135_596_800, 253_402_300_800)  # the seconds at which the years 1 and 10000 begin
NO_TIME = np.iinfo(np.int64).min

_SECOND = 1_000_000
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = (
    r"(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sep(?:t|tember)?|oct(?:ober)?"
    r"|nov(?:ember)?|dec(?:ember)?)\.?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?"
_THEN_CLOCK = r"(?:(?:[t_:]|,? +(?:at +|- +)?)(?P<clock>\d.*))?"
_CLEAR_DATES = [
    rf"(?P<year>\d{{4}})[-/.年](?P<month>\d\d?|{_MONTH})[-/.月](?P<day>\d\d?)日?{_THEN_CLOCK}",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)t(?P<clock>\d.*)",
    rf"{_DAY}[-/ ]?(?P<month>{_MONTH})[-/, ]*(?P<year>\d{{4}}|\d\d){_THEN_CLOCK}",
    rf"(?P<month>{_MONTH})[-/ ]?{_DAY}[-/, ]+(?P<year>\d{{4}}){_THEN_CLOCK}",
    rf"(?P<month>{_MONTH}) +(?P<day>\d\d?) (?P<clock>\d.*) (?P<year>\d{{4}})",  # as C's ctime writes it
    rf"(?P<month>{_MONTH})[- ](?P<year>\d{{4}})",
    r"(?P<year>\d{4})-(?P<month>\d\d)",
]
# The day and the month may be the other way round. 1.2.10 is a version, so short dates with points need their zeros.
_UNCLEAR_DATES = [
    rf"(?P<day>\d\d?)[-/.](?P<month>\d\d?)[-/.](?P<year>\d{{4}}){_THEN_CLOCK}",
    rf"(?P<day>\d\d?)/(?P<month>\d\d?)/(?P<year>\d\d){_THEN_CLOCK}",
    rf"(?P<day>\d\d)\.(?P<month>\d\d)\.(?P<year>\d\d){_THEN_CLOCK}",
]
_UNREAD_DATE = rf"\d\d-\d\d-\d\d{_THEN_CLOCK}"  # whose year is as often first as last
# Hours from UTC, for the zones of RFC 5322 and a few more whose names mean one thing.
_ZONES = {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_ZONES |= {"cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9, "utc": 0, "gmt": 0, "z": 0, "": 0}
_CLOCK_ALONE = r"(?P<clock>\d\d?(?::\d\d| ?[ap]\.?m).*)"
_CLOCK = (
    r"^(?P<hour>\d\d?)(?::?(?P<minute>\d\d)(?::?(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?)?"
    rf"(?: ?(?P<half>[ap])\.?m\.?)?(?: ?(?P<zone>{'|'.join(filter(None, _ZONES))}))?"
    r"(?: ?(?P<sign>[-+])(?P<zone_hour>\d\d?)(?::?(?P<zone_minute>\d\d))?)?(?: utc|\[[\w/+-]+\])?$"
)
# Arrow casts these ten times sooner than a regular expression takes them apart.
_ISO_TIME = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?"
_ISO = {_ISO_TIME: pa.timestamp("us"), rf"{_ISO_TIME}(?:Z|[-+]\d\d:?\d\d)": INSTANT}


@dataclass(frozen=True)
class Times:
    """How each of some values can be read, with NO_TIME where it cannot."""

    day_first: np.ndarray
    month_first: np.ndarray  # the same, unless the spelling leaves the order open
    of_day: np.ndarray  # for a clock without a date
    has_clock: np.ndarray
    has_short_year: np.ndarray
    may_begin_with_year: np.ndarray  # as 30/12/23 may, and 12/30/23 not
    lacks_day: np.ndarray
    resembles: np.ndarray  # a date, whether or not it can be read


def times_in(text: pa.Array) -> Times:
    """Reads every spelling that is known. The text has no nulls.

    >>> as_instants(times_in(pa.array(["Aug 17, 2021 3:05 PM +02:00"])).day_first)[0].as_py().isoformat()
    '2021-08-17T13:05:00+00:00'
    """
    times = Times(*np.full((3, len(text)), NO_TIME), *np.zeros((5, len(text)), bool))
    is_left = np.ones(len(text), bool)
    for spelling, kind in _ISO.items():
        rows = np.flatnonzero(fits(text, spelling))
        with suppress(pa.ArrowInvalid):  # one of them does not exist, such as February 30
            times.day_first[rows] = times.month_first[rows] = text.take(rows).cast(kind).cast(pa.int64())
            times.has_clock[rows], is_left[rows] = True, False
    left = np.flatnonzero(is_left)
    text = pc.ascii_lower(text.take(left))
    for form in (*_CLEAR_DATES, *_UNCLEAR_DATES, _CLOCK_ALONE):
        if (is_own := fits(text, _WEEKDAY + form)).true_count:
            _read_form(form, text.filter(is_own), left[np.asarray(is_own)], times)
            text, left = text.filter(pc.invert(is_own)), left[~np.asarray(is_own)]
    times.resembles[:] = True
    times.resembles[left] = fits(text, _UNREAD_DATE)
    return times


def by_format(text: pa.Array, date_format: str) -> np.ndarray:
    """Reads the values that have a format of strptime. Arrow's own strptime lacks %f, and takes February 30."""
    import pandas as pd

    moments = pd.to_datetime(text.to_pandas(), format=date_format, errors="coerce", utc=True)
    found = np.asarray(moments.dt.tz_localize(None), "datetime64[us]").view(np.int64)
    return np.where(np.asarray(pc.match_substring_regex(text, r"\d")), found, NO_TIME)  # pandas also takes "now"


def further_nanoseconds(text: pa.Array) -> pa.Array:
    """What the fraction of a second has beyond its microseconds."""
    digits = pc.extract_regex(text, r":\d\d[.,]\d{6}(?P<digits>\d{1,3})").flatten()[0]
    return pc.ascii_rpad(digits.fill_null(""), 3, "0").cast(pa.int64())


def as_instants(microseconds: np.ndarray) -> pa.Array:
    return pa.array(microseconds, INSTANT, mask=microseconds == NO_TIME)


def check_format(date_format: object) -> None:
    """Refuses what is no format of strptime, or names no part of a date."""
    try:
        if not isinstance(date_format, str) or not re.search("%[dmbBjYyxc]", date_format):
            raise ValueError
        datetime.strptime(_format_example(date_format), date_format)
    except (ValueError, re.error):
        raise InputError(
            f"--date-format takes a format of strptime, such as %d/%m/%Y, not {printable(repr(date_format))}."
        ) from None


def has_day_first(date_format: str | None) -> bool | None:
    """What a format says about a date such as 03/04/2024, if anything."""
    order = "".join(re.findall("%-?([dmYy])", date_format or ""))
    return {"dm": True, "md": False}.get(order[:2])


def has_clock(date_format: str) -> bool:
    return bool(re.search("%[HIXc]", date_format))


def is_all_digits(date_format: str | None) -> bool:
    """Whether dates in this format look like whole numbers, as those of %Y%m%d do."""
    return bool(date_format and re.fullmatch(r"\d{6,}", _format_example(date_format)))


def _format_example(date_format: str) -> str:
    return datetime(2024, 12, 31, 23, 59, tzinfo=timezone.utc).strftime(date_format)


def _read_form(form: str, text: pa.Array, rows: np.ndarray, times: Times) -> None:
    """Fills these rows of `times` from values that all have one form."""
    parts = _parts(text, f"^{_WEEKDAY}{form}$")
    clock = parts.get("clock", pa.repeat("", len(text)))
    times.has_clock[rows] = has_own = np.asarray(pc.not_equal(clock, ""))
    since_midnight = np.zeros(len(text), np.int64)
    since_midnight[has_own] = _since_midnight(clock.filter(has_own))
    if form == _CLOCK_ALONE:
        times.of_day[rows] = since_midnight
        return
    year, day = _integers(parts["year"]), _integers(parts["day"]) if "day" in parts else np.ones(len(text), np.int64)
    times.lacks_day[rows] = "day" not in parts
    is_short = np.asarray(pc.equal(pc.binary_length(parts["year"]), 2))
    year = np.where(is_short, year + np.where(year < 69, 2000, 1900), year)  # as strptime has it
    named = pc.add(pc.index_in(pc.utf8_slice_codeunits(parts["month"], 0, 3), pa.array(_MONTHS)), 1)
    month = _integers(pc.coalesce(named.cast(pa.string()), parts["month"]))
    times.day_first[rows] = times.month_first[rows] = _instants(year, month, day, since_midnight)
    if form in _UNCLEAR_DATES:
        times.month_first[rows], times.has_short_year[rows] = _instants(year, day, month, since_midnight), is_short
        times.may_begin_with_year[rows] = is_short & (_instants(2000 + day, month, year % 100, 0 * day) != NO_TIME)


def _since_midnight(clocks: pa.Array) -> np.ndarray:
    is_clock = pc.match_substring_regex(clocks, _CLOCK)
    parts = _parts(pc.if_else(is_clock, clocks, "0"), _CLOCK)
    hour, minute, second, zone_hour, zone_minute = (
        _integers(parts[name]) for name in ("hour", "minute", "second", "zone_hour", "zone_minute")
    )
    has_half, is_afternoon = (np.asarray(pc.is_in(parts["half"], pa.array(each))) for each in (["a", "p"], ["p"]))
    is_valid = np.asarray(is_clock) & (hour <= np.where(has_half, 12, 24)) & (minute < 60) & (second <= 60)
    hour = np.where(has_half, hour % 12 + 12 * is_afternoon, hour)
    zone = (60 * zone_hour + zone_minute) * np.where(pc.equal(parts["sign"], "-"), -1, 1)
    zone += 60 * np.array(list(_ZONES.values()))[np.asarray(pc.index_in(parts["zone"], pa.array(list(_ZONES))))]
    fraction = _integers(pc.utf8_slice_codeunits(pc.ascii_rpad(parts["fraction"], 6, "0"), 0, 6))
    return np.where(is_valid, (60 * (60 * hour + minute - zone) + second) * _SECOND + fraction, NO_TIME)


def _instants(year: np.ndarray, month: np.ndarray, day: np.ndarray, since_midnight: np.ndarray) -> np.ndarray:
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    first, following = (each.astype("datetime64[D]").view(np.int64) for each in (months, months + 1))
    exists = (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first) & (since_midnight != NO_TIME)
    return np.where(exists, (first + day - 1) * 86_400 * _SECOND + since_midnight, NO_TIME)


def _parts(text: pa.Array, spelling: str) -> dict[str, pa.Array]:
    found = pc.extract_regex(text, spelling)
    return {field.name: found.field(field.name) for field in found.type}


def _integers(digits: pa.Array) -> np.ndarray:
    """An empty part counts as 0."""
    return np.asarray(pc.ascii_lpad(digits, 1, "0").cast(pa.int64()))
