import warnings
from datetime import date, datetime
from decimal import Decimal

import pyarrow as pa
import pytest

import strongsim

NODES = pa.table(
    {
        "id": ["007", "7", "x"],
        "n": [2**53 + 1, 2, None],
        "rate": [4.5, float("nan"), 2.0],
        "price": [Decimal("0.10"), Decimal("19.99"), None],
        "name": ["O'Neil 100%", "Zoë", None],
        "mixed": ["12", "many", "3.5"],
        "ok": [True, False, None],
        "day": [date(2024, 1, 31), date(2023, 1, 1), None],
        "seen at": [datetime(2024, 1, 31, 12), datetime(2024, 1, 31, 13), None],
        "tags": [["a"], None, []],
    }
)
EDGES = pa.table({"src": ["007"], "dst": ["7"]})
CASES = {
    "a.id = 007": "007",
    "a.id IN [7, 'x']": "7 x",
    "a.n = 9007199254740993": "007",
    "a.n = 9007199254740992": "",
    "a.n <> 2": "007",
    "NOT a.n = 2": "007",
    "a.n = null OR a.n <> null": "",
    "a.n IS NULL OR a.n < 2.5": "7 x",
    "a.n NOT IN [2]": "007",
    "NOT a.n IN [2, null]": "",
    "a.n NOT IN []": "007 7 x",
    "NOT (a.n = 2 AND a.rate > 9)": "007 x",
    "a.rate <> 2": "007",
    "a.rate IN [2, 4.5]": "007 x",
    "a.rate < a.n": "007",
    "a.price = 19.99": "7",
    "a.name STARTS WITH 'O\\'N'": "007",
    "a.name CONTAINS '%' OR a.name ENDS WITH 'ë'": "007 7",
    "a.name CONTAINS '.'": "",
    "a.NAME = 'Zoë'": "7",
    'a.name = "x\' OR 1=1 --"': "",
    "a.mixed > 4": "007",
    "a.ok": "007",
    "NOT a.ok": "7",
    "a.day >= '2024-01-01'": "007",
    "a.`seen at` > '2024-01-31T13:30+01:00'": "7",
    "a.tags IS NOT NULL": "007 x",
    "'a' IN a.tags": "007",
}


@pytest.fixture(scope="module", params=["local", "spark"])
def graph(request):
    spark = request.getfixturevalue("spark") if request.param == "spark" else None
    with strongsim.load(NODES, EDGES, engine=request.param, spark=spark) as loaded:
        yield loaded


@pytest.mark.parametrize("condition", CASES)
def test_a_condition_means_the_same_on_both_engines(graph, condition):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", strongsim.InputWarning)
        nodes = graph.match(f"(a) WHERE {condition}", model="dual").read("nodes")
    assert sorted(nodes["node_id"].to_pylist()) == CASES[condition].split()
    assert any("mixed holds words" in str(each.message) for each in said) == ("mixed" in condition)


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        ("a.Nmae = 'x'", "no node property Nmae. It has: name"),
        ("a.n > 'many'", "n holds numbers"),
        ("a.day > 3", "day holds dates"),
        ("a.rate STARTS WITH '4'", "needs text"),
        ("a.day < a.n", "cannot be compared"),
    ],
)
def test_a_condition_that_makes_no_sense_is_refused(graph, condition, message):
    with pytest.raises(strongsim.InputError, match=message):
        graph.match(f"(a) WHERE {condition}")
