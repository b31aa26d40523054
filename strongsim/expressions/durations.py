"""Durations, the times that they shift, and the parts of both. They follow Cypher's, with all times in UTC."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.arrays import one_chunk
from strongsim.errors import InputError, RowError, list_names, printable
from strongsim.expressions.values.column import TIMESTAMP, Column, Values
from strongsim.expressions.values.meanings import ValueType
from strongsim.expressions.values.times import YEARS

# A month has no fixed length, so it is kept apart. Stored as a map, a duration goes wherever one of those can.
DURATION = pa.struct({"months": pa.int64(), "days": pa.int64(), "seconds": pa.float64()})
TIME_PARTS = ("year", "quarter", "month", "week", "day", "dayOfWeek", "hour", "minute", "second")

_SECOND, _DAY = 10**6, 86_400 * 10**6  # in microseconds
_MOST_DAYS = 3_660_000  # ten thousand years
_UNITS = {  # with the field of DURATION that each adds to, and how much
    "years": ("months", 12),
    "months": ("months", 1),
    "weeks": ("days", 7),
    "days": ("days", 1),
    "hours": ("seconds", 3600),
    "minutes": ("seconds", 60),
    "seconds": ("seconds", 1),
    "milliseconds": ("seconds", 0.001),
}
_ISO = re.compile("P{0}Y)?{0}M)?{0}W)?{0}D)?(?:T{0}H)?{0}M)?{0}S)?)?".format(r"(?:(-?[0-9]{1,15}(?:\.[0-9]+)?)"), re.I)
_TRUNCATIONS = ("year", "quarter", "month", "week", "day", "hour", "minute", "second")
_ARROW_PARTS: dict[str, Callable[[Column], Column]] = {
    "week": pc.iso_week,
    "dayOfWeek": lambda times: pc.day_of_week(times, count_from_zero=False),
}


def holds_durations(column: Values) -> bool:
    return not column.is_list and column.stored.type == DURATION


def make_durations(given: Values) -> Column:
    """From maps such as {days: 2}, or from text in ISO 8601.

    >>> make_durations(Values("", pa.array(["P1Y1.5DT1M"]))).to_pylist()
    [{'months': 12, 'days': 1, 'seconds': 43260.0}]
    """
    if given.is_all_missing:
        return pa.nulls(len(given.stored), DURATION)
    if given.is_text:
        coded = one_chunk(given.stored).dictionary_encode()
        amounts = np.array([_read_iso(text) for text in coded.dictionary.to_pylist()]).reshape(-1, 7)
        return _from_units(dict(zip(_UNITS, amounts.T, strict=False)), len(amounts)).take(coded.indices)
    names = [field.name for field in given.stored.type] if pa.types.is_struct(given.stored.type) else [""]
    columns = {name: Values(name, pc.struct_field(given.stored, [name])) for name in names if name in _UNITS}
    if len(columns) < len(names) or not all(each.is_number or each.is_all_missing for each in columns.values()):
        raise InputError(f"duration takes text such as 'PT36H', or a map of numbers for: {list_names(_UNITS)}.")
    return _from_units({name: _floats(each.floats()) for name, each in columns.items()}, len(given.stored))


def combine_durations(left: Values, operator: str, right: Values) -> Column:
    """Arithmetic in which a side is a duration. A side with one row stands for the same value in all."""
    if operator in "+*" and not holds_durations(right):
        left, right = right, left
    sign, size = -1 if operator == "-" else 1, len(right.stored) if len(left.stored) == 1 else len(left.stored)
    if operator in "+-" and holds_durations(right) and left.sorts[0] is ValueType.DATES:
        return _shift(left, *(sign * each for each in _fields(right).values()))
    if operator in "+-" and holds_durations(right) and holds_durations(left):
        return _from_units({x: own + sign * _fields(right)[x] for x, own in _fields(left).items()}, size)
    if operator == "*" and left.is_number:
        return _from_units({x: own * _floats(left.floats()) for x, own in _fields(right).items()}, size)
    raise InputError(
        f"{printable(left.name)} {operator} {printable(right.name)} has no meaning: a duration is added to a date or a "
        "time, or taken from one. For a count since 1970, write datetime({epochSeconds: e.x})."
    )


def shift_by_number(times: Values, sign: int, amounts: Values) -> Column:
    """A number is in the unit in which two of the times differ: days for dates, and seconds for instants."""
    if times.is_text and times.meaning.mixes_days_and_clocks:
        raise InputError(
            f"{printable(times.name)} has days both with and without a clock, so a number added to it has no unit. "
            "Add a duration, such as duration({days: 7})."
        )
    amount, are_days = sign * _floats(amounts.floats()), pa.types.is_date(times.times().type)
    if are_days and not amounts.is_integer:
        raise InputError(f"{printable(times.name)} holds days, so add a whole number, or put datetime() around it.")
    return _shift(times, 0 * amount, amount * are_days, amount * (not are_days))


def length_of(durations: Values) -> Column:
    """In microseconds."""
    months, days, seconds = _fields(durations).values()
    if np.nan_to_num(months).any():
        raise RowError(f"{printable(durations.name)} has months, whose length varies. Give days, or add it to a time.")
    return _whole(np.nan_to_num(days) * _DAY + np.round(seconds * _SECOND))


def time_between(earlier: Values, later: Values) -> Column:
    """In microseconds."""
    return pc.subtract(*(_instants("A duration", each).cast(pa.int64()) for each in (later, earlier)))


def duration_between(unit: str, earlier: Values, later: Values) -> Column:
    """In whole days, or in seconds."""
    seconds = _floats(time_between(earlier, later)) / _SECOND
    return _from_units({unit: np.trunc(seconds / 86_400) if unit == "days" else seconds}, len(seconds))


def truncate(kind: pa.DataType, unit: str, times: Values) -> Column:
    if unit not in (units := _TRUNCATIONS[: 5 if pa.types.is_date(kind) else None]):
        raise InputError(f"Cannot truncate to {printable(unit)}. Choose from: {list_names(units)}.")
    return pc.floor_temporal(_instants("truncate", times), unit=unit).cast(kind)


def part_of(held: Values, name: str) -> Column | None:
    """Such as a time's year or a duration's hours. It is None if the values have no such part."""
    if holds_durations(held) and name in _UNITS:
        field, size = _UNITS[name]
        return _whole(np.trunc(np.round(_fields(held)[field] / size, 6)))
    if name not in TIME_PARTS or pa.types.is_nested(held.stored.type):
        return None
    if held.is_all_missing:
        return pa.nulls(len(held.stored), pa.int64())
    if held.sorts[0] is ValueType.DATES or (held.sorts[0] is ValueType.TIMES_OF_DAY and name in TIME_PARTS[-3:]):
        return (_ARROW_PARTS.get(name) or getattr(pc, name))(held.times().cast(TIMESTAMP))
    return None


def _read_iso(text: str) -> list[float]:
    if not (found := _ISO.fullmatch(text)) or not any(found.groups()):
        raise RowError(f"'{printable(text)[:80]}' is no duration. Write it as in 'P2D' or 'PT36H'.")
    return [float(each or 0) for each in found.groups()]


def _from_units(amounts: dict[str, np.ndarray], size: int) -> pa.Array:
    """An amount that is NaN makes its row null. The fraction of a day goes to the seconds."""
    total = {field.name: np.zeros(size) for field in DURATION}
    for unit, amount in amounts.items():
        total[_UNITS[unit][0]] += amount * _UNITS[unit][1]
    is_null = np.isnan(sum(total.values()))
    months, days, seconds = (np.where(is_null, 0, each) for each in total.values())
    if (31 * abs(months) + abs(days) + abs(seconds) / 86_400 > _MOST_DAYS).any() or (months % 1).any():
        raise RowError("A duration has whole months, and less than 10,000 years. Check its unit.")
    fields = months.astype(np.int64), days.astype(np.int64), np.round(seconds + np.fmod(days, 1) * 86_400, 6) + 0.0
    return pa.StructArray.from_arrays(fields, fields=list(DURATION), mask=pa.array(is_null))


def _fields(durations: Values) -> dict[str, np.ndarray]:
    return {field.name: _floats(pc.struct_field(durations.stored, [field.name])) for field in DURATION}


def _shift(times: Values, months: np.ndarray, days: np.ndarray, seconds: np.ndarray) -> Column:
    """A date stays a date, and so moves by whole days only. A month after January 31 is the last of February."""
    moments, unknown = times.meant(), np.isnan(months + days + seconds)
    months, days, seconds = (np.where(unknown, 0, each) for each in (months, days, seconds))
    if (abs(days) + abs(seconds) / 86_400 > _MOST_DAYS).any():
        raise RowError(f"{printable(times.name)} is moved by more than 10,000 years. Check the unit.")
    seconds = seconds - np.fmod(seconds, 86_400) if pa.types.is_date(moments.type) else seconds
    at = np.asarray(moments.cast(TIMESTAMP).cast(pa.int64()).fill_null(0))
    if months.any():
        month = at.view("M8[us]").astype("M8[M]")
        first, new, following = (
            (month + each).astype("M8[us]").view(np.int64) for each in (0, months.astype(int), months.astype(int) + 1)
        )
        at = np.minimum(new + (at - first) // _DAY * _DAY, following - _DAY) + at % _DAY
    at = at + days.astype(np.int64) * _DAY + np.round(seconds * _SECOND).astype(np.int64)
    unknown = unknown | np.asarray(moments.is_null())
    if ((at < YEARS[0] * _SECOND) | (at >= YEARS[1] * _SECOND))[~unknown].any():
        raise RowError(f"{printable(times.name)} is moved outside the years 1 to 9999. Check the unit.")
    return pa.array(at, TIMESTAMP, mask=unknown).cast(moments.type)


def _instants(what: str, times: Values) -> Column:
    if times.is_all_missing:
        return pa.nulls(len(times.stored), TIMESTAMP)
    if times.sorts[0] not in (ValueType.DATES, ValueType.TIMES_OF_DAY):
        raise InputError(
            f"{what} needs dates or times, but {printable(times.name)} holds {times.sorts[0].value}. "
            "For a count since 1970, write datetime({epochSeconds: e.x})."
        )
    return times.meant().cast(TIMESTAMP)


def _floats(column: Any) -> np.ndarray:
    """With NaN for null."""
    return np.asarray(column.cast(pa.float64(), safe=False).fill_null(np.nan))


def _whole(values: np.ndarray) -> pa.Array:
    return pa.array(np.nan_to_num(values).astype(np.int64), mask=np.isnan(values))
