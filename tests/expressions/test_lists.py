"""Lists and maps as values, and as properties."""

import json

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import strongsim


@pytest.fixture(scope="module")
def graph():
    return strongsim.load(pa.table({"src": [1, 2], "dst": [2, 3], "n": [2, 0]}), engine="local")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("[1, 2.5, null]", [1.0, 2.5, None]),
        ("[[1], [], null]", [[1], [], None]),
        ("[1, 2, 3][-1]", 3),
        ("[1, 2, 3][3]", None),
        ("[1, 2, 3][null]", None),
        ("[1, 2, 3][1..]", [2, 3]),
        ("[1, 2, 3][..-1]", [1, 2]),
        ("[1, 2, 3][2..1]", []),
        ("[1] + [2] + 3", [1, 2, 3]),
        ("[1] + null", None),
        ("head([])", None),
        ("last(['a', 'b'])", "b"),
        ("reverse(tail([1, 2, 3]))", [3, 2]),
        ("range(5, 0, -2)", [5, 3, 1]),
        ("range(1, 0)", []),
        ("size([null, null])", 2),
        ("2 IN [1 + 1]", True),
        ("2 IN [1, null] + []", None),
        ("null IN []", False),
        ("[1] IN [[1], [2]]", True),
        ("[1, null] = [1, null]", None),
        ("[1, null] = [2, null]", False),
        ("[1] = [1, 2]", False),
        ("{a: 1, b: 'x'} = {b: 'x', a: 1.0}", True),
        ("{a: {b: [7]}}.a.b[0]", 7),
        ("{a: 1}['b']", None),
        ("[x IN [1, 0, 2] WHERE x <> 0 | 2 / x]", [2, 1]),
        ("[x IN [1, 2] | [y IN range(1, x) | x * y]]", [[1], [2, 4]]),
        ("reduce(total = 0, x IN [0.5, 2] | total + x)", 2.5),
        ("reduce(text = '', x IN ['a', 'b'] | x + text)", "ba"),
        ("all(x IN [] WHERE false)", True),
        ("all(x IN [1, null] WHERE x = 1)", None),
        ("any(x IN [1, null] WHERE x = 1)", True),
        ("none(x IN [1, null] WHERE x = 1)", False),
        ("single(x IN [1, null] WHERE x = 1)", None),
        ("single(x IN [1, 1, null] WHERE x = 1)", False),
        ("true XOR null", None),
        ("'a' + 'b'", "ab"),
        ("[x IN ['ab', 'ba', null] | x STARTS WITH head(['a', x])]", [True, False, None]),
    ],
)
@pytest.mark.filterwarnings("ignore::strongsim.InputWarning")
def test_a_value_is_what_cypher_says_for_one_row_and_for_several(graph, text, value):
    assert graph.find(f"RETURN {text} AS x").read()["x"].to_pylist() == [value]
    assert graph.find(f"MATCH (a) RETURN {text} AS x").read()["x"].to_pylist() == [value] * 3


def test_each_row_has_its_own_list(graph):
    text = "MATCH ()-[e]->() RETURN range(1, e.n) AS xs, reduce(n = 1, x IN range(1, e.n) | n * 10) AS ten ORDER BY xs"
    assert graph.find(text).read().to_pylist() == [{"xs": [], "ten": 1}, {"xs": [1, 2], "ten": 100}]


def test_lists_sort_item_by_item(graph):
    found = graph.find("UNWIND [[10], [9, 1], [-1.5], [9], [null], []] AS x RETURN x ORDER BY x").read()
    assert found["x"].to_pylist() == [[], [-1.5], [9], [9, 1], [10], [None]]


PEOPLE = [
    {"id": "p", "speaks": ["de", 'e"n'], "years": [10, 9]},
    {"id": "q", "speaks": ["fr"], "years": [3]},
    {"id": "r", "speaks": None, "years": None},
]
KNOWS = pd.DataFrame({"src": ["p", "q"], "dst": ["q", "r"]})


@pytest.mark.parametrize("form", ["frame", "parquet", "jsonl", "json", "csv"])
def test_a_list_is_stored_as_a_list_whatever_the_file(form, tmp_path):
    pq.write_table(pa.Table.from_pylist(PEOPLE), tmp_path / "n.parquet")
    (tmp_path / "n.jsonl").write_text("\n".join(map(json.dumps, PEOPLE)))
    (tmp_path / "n.json").write_text(json.dumps(PEOPLE))
    (tmp_path / "n.csv").write_text('id:ID,speaks:string[],years:int[]\np,"de;e""n",10;9\nq,fr,3\nr,,\n')
    graph = strongsim.load(pd.DataFrame(PEOPLE) if form == "frame" else tmp_path / f"n.{form}", KNOWS, engine="local")
    assert (
        graph.find("(a) RETURN a AS id, a.speaks AS speaks, a.years AS years ORDER BY a").read().to_pylist() == PEOPLE
    )
    assert len(graph.match("(a)-->(b) WHERE 'de' IN a.speaks AND all(y IN b.years WHERE y < 5)")) == 1


def test_an_update_reads_a_stored_list_as_one(tmp_path):
    graph = strongsim.load(pd.DataFrame(PEOPLE), KNOWS, engine="local")
    (tmp_path / "new.csv").write_text("id,speaks,years\ns,it;es,1;2\n")
    found = (
        graph.updated(nodes=tmp_path / "new.csv").find("(a) RETURN a.speaks[-1] AS x, a.years AS y ORDER BY a").read()
    )
    assert found.to_pydict() == {"x": ['e"n', "fr", None, "es"], "y": [[10, 9], [3], None, [1, 2]]}
    with pytest.raises(strongsim.InputError, match="lists of integers"):
        graph.updated(nodes=pd.DataFrame({"id": ["s"], "years": [["many"]]}))
