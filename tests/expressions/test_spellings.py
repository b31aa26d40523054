"""However numbers or times are spelled, a query must give what Python gives for the values themselves."""

import operator
import random
from datetime import datetime, timedelta, timezone
from decimal import Decimal

import pyarrow as pa
import pytest

import strongsim

pytestmark = pytest.mark.filterwarnings("ignore::strongsim.InputWarning")

OPERATORS = {"<": operator.lt, "<=": operator.le, "=": operator.eq, "<>": operator.ne, ">": operator.gt}
MARKS = ["NA", "n/a", "NULL", "None", "nan", "-", "\\N", "#DIV/0!", "", None]
CONTINENTAL = str.maketrans(",.", ".,")
FULL_WIDTH = {code: code + 0xFEE0 for code in b"0123456789."}
NUMBERS = {
    "plain": "{}".format,
    "grouped": "{:,}".format,
    "dollars": lambda number: f"{'-' * (number < 0)}${abs(number):,}",
    "euros": lambda number: f"{number:,}\u00a0€".translate(CONTINENTAL),
    "decimal comma": lambda number: f"{number}".translate(CONTINENTAL),
    "spaces": lambda number: f"{number:,}".replace(",", "\u202f").replace(".", ","),
    "francs": lambda number: f"CHF {number:,}".replace(",", "'"),
    "unit": "{} km/h".format,
    "full width": lambda number: f"{number}".translate(FULL_WIDTH),
    "exponent": lambda number: f" {number.scaleb(150):f}e-150 ",
}
TIMES = [
    "%Y-%m-%dT%H:%M:%S%z",
    "%Y-%m-%d %H:%M:%S.%f",
    "%Y%m%dT%H%M%SZ",
    "%Y/%m/%d %H:%M",
    "%d.%m.%Y %H:%M",
    "%m/%d/%Y %I:%M:%S %p",
    "%m/%d/%y %H:%M",
    "%a, %d %b %Y %H:%M:%S %z",
    "%B %d, %Y at %I:%M%p",
    "%a %b %d %H:%M:%S %z %Y",
    "%d/%b/%Y:%H:%M:%S %z",
]


def star(cells, **options):
    """Node k has the k-th cell, and an edge to each other node."""
    count = len(cells)
    edges = pa.table({"src": list(range(count)) * count, "dst": sorted(list(range(count)) * count)})
    return strongsim.load(pa.table({"id": range(count), "x": cells}), edges, **{"engine": "local", **options})


def found(graph, query, **options):
    return sorted(tuple(row.values()) for row in graph.find(query, repeats=True, **options).read().to_pylist())


def check_comparisons(graph, values, literal):
    known = {place: value for place, value in enumerate(values) if value is not None}
    for sign, holds in OPERATORS.items():
        pairs = [(a, b) for a in known for b in known if holds(known[a], known[b])]
        assert found(graph, f"(a)-->(b) WHERE a.x {sign} b.x") == pairs
        assert found(graph, f"(a) WHERE a.x {sign} {literal}") == [(a,) for a in known if holds(known[a], known[0])]
    assert found(graph, f"(a) WHERE a.x NOT IN [{literal}]") == [(a,) for a in known if known[a] != known[0]]
    assert found(graph, "(a) WHERE a.x IS NOT NULL") == [(a,) for a in known]


@pytest.mark.parametrize("way", NUMBERS)
def test_numbers_compare_by_value(way):
    rng = random.Random(way)
    values = [Decimal(rng.randint(-(10**digits), 10**digits)).scaleb(-2) for digits in rng.choices(range(1, 10), k=12)]
    graph = star([*map(NUMBERS[way], values), *rng.sample(MARKS, 3)])
    check_comparisons(graph, values + [None] * 3, values[0])
    sums = found(graph, "(a {id: 0})-->(b) WHERE b.x IS NOT NULL RETURN b, a.x + b.x AS total")
    assert [total for _, total in sums] == pytest.approx([float(values[0] + each) for each in values])


@pytest.mark.parametrize("digits", [17, 19, 25, 400])
def test_whole_numbers_compare_exactly_at_any_length(digits):
    values = [sign * (10 ** (digits - 1) + step) for sign in (1, -1) for step in (1, 0, 2)] + [5]
    check_comparisons(star([*map(str, values), "NA"]), [*values, None], values[0])


def test_long_integers_compare_exactly_with_text():
    table = pa.table({"src": [1], "dst": [2], "n": [2**62 + 1], "x": [f"{2**62}"], "y": [f"{2**62 + 1}.0"]})
    graph = strongsim.load(table, engine="local")
    assert len(graph.find(f"(a)-[e]->(b) WHERE e.x < e.n AND e.n = e.y AND e.n < {2**70} AND e.n > {2**62}.0")) == 1


@pytest.mark.parametrize("way", TIMES)
def test_times_compare_by_instant(way):
    rng, start = random.Random(way), datetime(2023, 12, 30, tzinfo=timezone.utc)
    values = [start + timedelta(minutes=rng.randint(0, 10**digits)) for digits in [1, *rng.choices(range(2, 7), k=11)]]
    zones = [timezone(timedelta(minutes=30 * rng.randint(-20, 20) * ("%z" in way))) for _ in values]
    graph = star([value.astimezone(zone).strftime(way) for value, zone in zip(values, zones, strict=True)] + ["NA"])
    check_comparisons(graph, [*values, None], f"'{values[0].isoformat()}'")
    waits = found(graph, "(a {id: 0})-->(b) WHERE b.x IS NOT NULL RETURN b, b.x - a.x AS waited")
    assert [waited for _, waited in waits] == [(each - values[0]).total_seconds() for each in values]


def test_the_sites_decide_for_the_whole_column(spark):
    """Only the last node shows that the day comes first, and that the mark is a decimal comma."""
    nodes = {"id": range(4), "day": ["01/02/2024", "02/01/2024", "NA", "13/01/2024"]}
    nodes["fee"] = ["1,500 €", "2 €", "NA", "0,5 €"]
    edges = pa.table({"src": [0, 1, 2, 3], "dst": [1, 3, 0, 0]})
    with strongsim.load(pa.table(nodes), edges, spark=spark, gather_limit=0, fragments=4) as graph:
        query = (
            "(a)-->(b) WHERE a.day < b.day AND a.fee < 1.75 RETURN a, b, b.day - a.day AS days, b.fee - a.fee AS more"
        )
        assert found(graph, query) == [(3, 0, 19, 1.0)]
