import datetime
import math
import random

import pyarrow as pa
import pytest

import strongsim
from strongsim import InputError, InputWarning
from strongsim.search import extension

LARGEST = 2**63 - 1


def graph_of(**columns):
    size = len(next(iter(columns.values())))
    edges = pa.table({"src": [0] * size, "dst": range(1, size + 1), **columns})
    return strongsim.load(edges, engine="local")


def column(graph, ending, **options):
    return graph.find(f"(a)-[e]->(b) {ending}", **options).read()[0].to_pylist()


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("7 / 2", 3),
        ("-7 / 2", -3),
        ("-7 % 2", -1),
        ("7.5 % -2", 1.5),
        ("7 / 2.0", 3.5),
        ("1.0 / 0", math.inf),
        ("null / 0", None),
        ("round(2.5)", 3.0),
        ("round(-2.5)", -2.0),
        ("round(0.49999999999999994)", 0.0),
        ("round(2.675, 2)", 2.68),
        ("round(-1.25, 1)", -1.3),
        ("round(1e300, 20)", 1e300),
        ("floor(3)", 3.0),
        ("toInteger(' 42 ')", 42),
        ("toInteger('-3.9')", -3),
        ("toInteger('9007199254740993')", 9007199254740993),
        ("toInteger('many')", None),
        ("toInteger(substring('2024-08-01', 5, 2)) + toFloat('-01.5')", 6.5),
        ("toInteger(true)", 1),
        ("toFloat('1e3')", 1000.0),
        ("toString(2.0)", "2.0"),
        ("toString(1 < 2)", "true"),
        ("TOUPPER('straße')", "STRASSE"),
        ("size('日本')", 2),
        ("substring('hello', 1, 3)", "ell"),
        ("substring('hello', 9)", ""),
        ("'abc' =~ 'b'", False),
        ("'ab' =~ 'a|ab'", True),
        ("date('2024-02-29') - date('2024-01-31')", 29),
        ("date('2024-02-29T23:30:00-02:00')", datetime.date(2024, 3, 1)),
        ("datetime({epochMillis: 1500})", datetime.datetime(1970, 1, 1, 0, 0, 1, 500_000)),
        ("toString(datetime('2024-01-31'))", "2024-01-31T00:00:00Z"),
        ("toString(datetime({epochMillis: 10500}))", "1970-01-01T00:00:10.5Z"),
        ("CASE null WHEN null THEN 1 ELSE 2.5 END", 2.5),
        ("coalesce(null, null)", None),
    ],
)
def test_an_expression_means_what_it_does_in_cypher(expression, value):
    [found] = column(graph_of(x=[1]), f"RETURN {expression} AS value")
    assert (found, type(found)) == (value, type(value))


@pytest.mark.parametrize(
    ("ending", "cause"),
    [
        ("RETURN 1 / e.x", "by zero"),
        ("WHERE 1 % e.x = 0", "by zero"),
        ("RETURN e.big * e.big * e.big", "38 digits"),
        ("RETURN coalesce(e.money, 'unknown')", "one sort of value"),
        ("WHERE substring(e.money, 1) < 6", "'1,500'"),
        ("RETURN toInteger(e.big * 2.0)", "64 bits"),
        ("RETURN date(e.word)", "which date 'no'"),
        ("RETURN date('03/04/2024')", "which date"),
        ("RETURN datetime(e.x)", "epochMillis"),
        ("RETURN datetime({epochSeconds: e.big})", "years 1 to 9999"),
        ("RETURN substring(e.word, e.x - 1)", "negative"),
        ("RETURN coalesce(e.x, 'none')", "one sort of value"),
        ("RETURN toLower(e.x / 2.0)", "toString"),
        ("WHERE e.word =~ '(a)\\\\1'", "RE2"),
        ("WHERE e.word =~ 'a)|(b'", "RE2"),
        ("WHERE labels(a) = 'A'", "IN"),
        ("RETURN collect([e.x]) AS xs ORDER BY xs", "size"),
    ],
)
def test_a_value_that_cannot_be_computed_is_refused(ending, cause):
    with pytest.raises(InputError, match=cause):
        column(graph_of(x=[0, 1], big=[LARGEST, 1], word=["no", "so"], money=["$1,500", "$9"]), ending)


@pytest.mark.parametrize(
    "ending",
    [
        "WHERE e.x <> 0 AND 6 / e.x = 3 RETURN e.x",
        "WHERE 6 / e.x = 3 AND b.id = 2 RETURN e.x",
        "WHERE NOT (e.x = 0 OR 6 / e.x <> 3) RETURN e.x",
        "WHERE CASE WHEN e.x = 0 THEN false ELSE 6 / e.x = 3 END RETURN e.x",
        "WITH e WHERE e.x > 0 WITH e WHERE 6 / e.x = 3 RETURN e.x",
        "RETURN max(coalesce(CASE e.x WHEN 0 THEN 0 END, 4 / e.x))",
    ],
)
def test_a_guard_keeps_a_zero_from_a_division(ending):
    assert column(graph_of(x=[0, 2]), ending) == [2]


def test_a_zero_that_is_in_no_binding_divides_nothing():
    edges = pa.table({"src": [1, 2, 7], "dst": [2, 3, 8], "x": [2, 2, 0]})
    found = strongsim.load(edges, engine="local").find("(a)-[e]->(b)-->(c) WHERE 6 / e.x = 3 RETURN a")
    assert found.bindings.to_pylist() == [{"a": 1}]


def test_a_regular_expression_that_would_backtrack_for_ever_ends():
    assert column(graph_of(word=["a" * 5000 + "!"]), "WHERE e.word =~ '(a+)+(a|aa)*'") == []


def test_match_takes_the_functions_on_one_node_or_edge():
    graph = graph_of(x=[4, 5, 0], word=["Yes", "yes", "YES!"])
    result = graph.match("(a)-[e]->(b) WHERE e.x <> 0 AND 20 / e.x % 2 = 1 AND toLower(e.word) =~ 'y.s'", verify=1)
    assert result.edges["dst"].to_pylist() == [1]


def test_sums_and_sorts_go_by_meaning_and_a_returned_property_keeps_its_spelling():
    graph = graph_of(paid=["$1,500.50", "$900", "NA"], day=["12/30/2023", "01/15/2024", "-"])
    row = graph.find("(a)-[e]->(b) RETURN sum(e.paid), count(e.paid), max(e.day)").read().to_pylist()
    assert row == [{"sum_e_paid": 2400.5, "count_e_paid": 2, "max_e_day": datetime.date(2024, 1, 15)}]
    assert column(graph, "RETURN e.paid ORDER BY e.paid") == ["$900", "$1,500.50", "NA"]
    assert column(graph, "WITH e.day AS day, count(*) AS n WHERE day > date('2024-01-01') RETURN day") == ["01/15/2024"]


def test_long_whole_numbers_sort_exactly_and_a_word_among_numbers_is_null():
    long = [str(sign * (10**25 + k)) for sign in (1, -1) for k in (2, 0, 1)]
    assert column(graph_of(x=long), "RETURN e.x ORDER BY e.x DESC") == sorted(long, key=int, reverse=True)
    with pytest.warns(InputWarning, match="'many', which count as null"):
        assert column(graph_of(x=["900", "1500", "many"]), "RETURN e.x ORDER BY e.x") == ["900", "1500", "many"]


def test_a_sum_is_exact_and_so_the_same_in_any_order(monkeypatch):
    rng = random.Random(1)
    floats = [rng.uniform(-1, 1) * 10 ** rng.randint(-3, 20) for _ in range(300)]
    floats += [-each for each in floats] + [0.1] * 10
    monkeypatch.setattr(extension, "BATCH", 7)
    for _ in range(3):
        rng.shuffle(floats)
        assert column(graph_of(x=floats), "RETURN sum(e.x)") == [math.fsum(floats)] == [1.0]
    assert column(graph_of(x=[LARGEST, LARGEST, -LARGEST, -5]), "RETURN sum(e.x)") == [LARGEST - 5]
    assert column(graph_of(x=[math.inf, 1.5]), "RETURN sum(e.x)") == [math.inf]


def test_lists_are_grouped_tested_and_collected_in_the_order_given():
    nodes = pa.table({"id": [1, 2, 3, 4], "labels": [["A", "B"], ["A"], ["A", "B"], []], "x": [5, 7, 6, 5]})
    graph = strongsim.load(nodes, pa.table({"src": [1], "dst": [2]}), engine="local")

    def rows(query):
        return [list(row.values()) for row in graph.find(f"(a) {query}").read().to_pylist()]

    assert rows("RETURN labels(a) AS l, count(*) ORDER BY l DESC") == [[["A", "B"], 2], [["A"], 1], [[], 1]]
    assert rows("WHERE 'B' IN labels(a) RETURN collect(a), collect(DISTINCT labels(a))") == [[[1, 3], [["A", "B"]]]]
    assert rows("WITH a ORDER BY a DESC RETURN collect(a.x), collect(DISTINCT a.x)") == [[[5, 6, 7, 5], [5, 6, 7]]]
    assert rows("WITH a ORDER BY a.x DESC, a RETURN DISTINCT a.x") == [[7], [6], [5]]
    assert rows("WITH a.x AS x, collect(a) AS ids WHERE 4 IN ids RETURN x, size(ids)") == [[5, 2]]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("ending", "values"),
    [
        ("WHERE coalesce(e.day, '2000-01-01') > '2024-01-01' RETURN count(*)", [1]),
        ("RETURN min(CASE WHEN e.day IS NULL THEN '2000-01-01' ELSE e.day END)", [datetime.date(2000, 1, 1)]),
        ("RETURN sum(coalesce(e.money, '$5'))", [2405]),
        ("WITH collect(e.money) AS all RETURN 900 IN all", [True]),
        ("RETURN sum(toInteger(e.code))", [27]),
    ],
)
def test_a_default_or_a_list_keeps_what_the_column_means(ending, values):
    graph = graph_of(day=["12/30/2023", "01/15/2024", "NA"], money=["$1500", "$900", "NA"], code=["007", "08", "12"])
    assert column(graph, ending) == values


def test_a_whole_number_goes_on_beyond_64_bits():
    graph = graph_of(big=[LARGEST, 1])
    assert column(graph, "RETURN max(e.big + 1)") == column(graph, "RETURN sum(e.big)") == [LARGEST + 1]


@pytest.mark.parametrize(
    "query",
    [
        "MATCH p = (a {id: 1})-[*]->(b) WHERE 2 IN nodes(p) AND a IN nodes(p) RETURN count(*)",
        "(a)-->(b) WITH collect(b) AS ids WHERE 2 IN ids RETURN size(ids)",
        "(a)-->(b) RETURN toInteger(min(b.id))",
    ],
)
def test_ids_in_lists_and_aggregates_are_found_without_their_labels(query, tmp_path):
    (tmp_path / "p.csv").write_text("id:ID(P)\n1\n2\n3\n")
    (tmp_path / "q.csv").write_text("id:ID(Q)\n1\n")
    (tmp_path / "e.csv").write_text(":START_ID(P),:END_ID(P)\n1,2\n2,3\n")
    graph = strongsim.load([tmp_path / "p.csv", tmp_path / "q.csv"], tmp_path / "e.csv")
    assert graph.catalog.hints.id_prefixes and graph.find(query).read()[0].to_pylist() == [2]
