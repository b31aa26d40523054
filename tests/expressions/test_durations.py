"""Durations, and the parts of a time."""

from datetime import date, datetime

import pyarrow as pa
import pytest

import strongsim

EDGES = {
    "src": ["p", "q"],
    "dst": ["q", "r"],
    "at": ["2024-01-31T10:00:00Z", "2024-02-01T09:00:00Z"],
    "day": [date(2024, 1, 31), None],
    "mixed": ["2024-01-31", "2024-02-01 09:00"],
    "n": [2, 3],
}


def value_of(text):
    graph = strongsim.load(edges=pa.table(EDGES), engine="local")
    return graph.find(f"(a)-[e]->(b)-[f]->(c) RETURN {text} AS x").read()["x"][0].as_py()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("e.at + duration({months: 1})", datetime(2024, 2, 29, 10)),
        ("e.at - duration({days: e.n, minutes: 1.5})", datetime(2024, 1, 29, 9, 58, 30)),
        ("e.day + duration('PT36H')", date(2024, 2, 1)),
        ("f.day + duration('P1D')", None),
        ("e.day + 7", date(2024, 2, 7)),
        ("60 + e.at", datetime(2024, 1, 31, 10, 1)),
        ("f.at - e.at = duration('PT23H')", True),
        ("abs(e.mixed - f.mixed) > duration({days: 1})", True),
        ("duration('P1D') * 2 > duration({hours: 47})", True),
        ("duration('P1D') = duration('PT24H') OR duration('P1D') IN [duration('PT24H')]", False),
        ("any(most IN [duration('P1D')] WHERE f.at - e.at < most)", True),
        ("e.at + (date(f.at) - e.day)", datetime(2024, 2, 1, 10)),
        ("date.truncate('week', e.at)", date(2024, 1, 29)),
        ("datetime.truncate('month', f.at)", datetime(2024, 2, 1)),
        ("duration.inDays(e.day, f.at).days", 1),
        ("duration.inSeconds(f.at, e.at).hours", -23),
        ("[e.at.year, e.at.month, e.at.day, e.at.hour]", [2024, 1, 31, 10]),
    ],
)
def test_a_value_is_as_in_cypher(text, expected):
    assert value_of(text) == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("e.mixed + 1", "has no unit"),
        ("e.n + duration('P1D')", "added to a date or a time"),
        ("f.n - e.n < duration('P1D')", "needs dates or times"),
        ("f.at - e.at < duration('P1M')", "has months"),
        ("e.at + duration({years: 9000})", "outside the years"),
        ("duration('2 days')", "is no duration"),
        ("duration({day: 2})", "a map of numbers for"),
        ("date.truncate('hour', e.at)", "Cannot truncate"),
    ],
)
def test_what_has_no_meaning_is_refused(text, cause):
    with pytest.raises(strongsim.InputError, match=cause):
        value_of(text)
