"""With no flag, an answer is right or it is refused."""

import json
import shutil
from collections import Counter
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from questions import rows_in

import strongsim
from strongsim import InputError, InputWarning, cli

pytestmark = pytest.mark.filterwarnings("ignore::strongsim.InputWarning")

FORMAT_2 = Path(__file__).parent / "format_2"
EDGE, TOTAL, PAIRS = "(a)-[e]->(b) ", "(a)-[e]->(b) RETURN count(*), sum(e.x)", "(a)-->(b) RETURN a, b"
ONCE = "(a)-[e]-(b) WHERE a < b RETURN count(*), sum(e.x)"
WIDE, MAIL = 2 * 10**19, "<x:mill> <x:mail> "


class Case(NamedTuple):
    """A table is the lines of a CSV file joined by /, a pair of a file's name and text, an Arrow table, or a list."""

    edges: object
    query: str
    expected: list | str  # rows, or a part of the refusal
    options: dict | None = None
    updates: tuple = ()


def column(*cells, delimiter=","):
    """An edge from s0, s1, ... to t for each value of x."""
    rows = [
        ("src", "dst", "x"),
        *((f"s{k}", "t", f'"{cell}"' if delimiter in cell else cell) for k, cell in enumerate(cells)),
    ]
    return "e.csv", "\n".join(map(delimiter.join, rows)) + "\n"


def typed(values, kind=None):
    return pa.table(
        {"src": [f"s{k}" for k in range(len(values))], "dst": ["t"] * len(values), "x": pa.array(values, kind)}
    )


# The engines differ in how they import, update, group and sum, so both run these.
ON_BOTH = {
    "equal payments are two": Case("src,dst,x/p,q,100/p,q,100/p,q,50", TOTAL, [(3, 250)]),
    "a table that lists its edges both ways": Case(
        "src,dst,x/p,q,2/q,p,2/q,r,4/r,q,4/r,r,9", ONCE, [(2, 6)], {"undirected": True}
    ),
    "a row that happens to have a mirror": Case("src,dst,x/p,q,2/q,p,2/q,r,4", ONCE, [(3, 8)], {"undirected": True}),
    "each file has its own marks and case": Case(["src,dst,x/p,q,1.125", "src;dst;X/q;r;2,5"], TOTAL, [(2, 3.625)]),
    "spellings are one group": Case(
        column("$1,500", "$1500", "$20", "NA", ""),
        EDGE + "RETURN e.x, count(*)",
        [("$1,500", 2), ("$20", 1), (None, 2)],
    ),
    "a sum that passes 64 bits": Case(column(*[str(2**62)] * 4), TOTAL, [(4, 2**64)]),
    "an amount in brackets": Case(column("1", "2", "(500)"), TOTAL, r"'\(500\)'"),
    "all values of a predicate": Case(
        ("k.nt", f'{MAIL}"one" .\n{MAIL}"two" .\n' + "<x:mill> <x:at> <x:north> .\n" * 2),
        "(a)-[e]->(b) WHERE a.`x:mail` = 'two' RETURN a.`x:mail`, count(*)",
        [(["one", "two"], 1)],
    ),
    "a new triple adds a value": Case(
        ("k.nt", f'{MAIL}"one" .\n<x:mill> <x:at> <x:north> .\n'),
        "(a)-->(b) RETURN a.`x:mail`",
        [(["one", "two"],)],
        {},
        ({"edges": ("k.nt", f'{MAIL}"two" .\n')},),
    ),
    "an update keeps the order of day and month": Case(
        column("13/02/2024", "03/04/2024"),
        EDGE + "RETURN max(e.x)",
        [(date(2024, 4, 3),)],
        {},
        ({"remove_edges": "src,dst/s0,t"},),
    ),
    "NULL is no neighbour": Case("src,dst/mill,NULL/dock,NULL/mill,farm", PAIRS, [("mill", "farm")]),
    "a whole row removes one undirected edge": Case(
        "src,dst,x/p,q,1/q,r,2/p,q,1",
        ONCE,
        [(3, 7)],
        {"undirected": True},
        ({"remove_edges": "src,dst,x/q,p,1", "edges": "src,dst,x/r,q,4"},),
    ),
}
ON_ONE = {
    "equal rows collapse on request": Case("src,dst,x/p,q,100/p,q,100", TOTAL, [(1, 100)], {"drop_duplicates": True}),
    "the default has a spelling": Case("src,dst,x/p,q,100/p,q,100", TOTAL, [(2, 200)], {"keep_duplicates": True}),
    "mirrors with other values are other edges": Case("src,dst,x/p,q,2/q,p,3", ONCE, [(2, 5)], {"undirected": True}),
    "a symmetric matrix": Case(
        ("m.mtx", "%%MatrixMarket matrix coordinate integer symmetric\n3 3 2\n2 1 5\n3 2 6\n"),
        ONCE.replace("e.x", "e.weight"),
        [(2, 11)],
    ),
    "MATCH is Cypher": Case("src,dst/p,q/p,q/q,q/q,r", "MATCH (a)-->(b) RETURN count(*)", [(4,)]),
    "a motif is not": Case("src,dst/p,q/p,q/q,q/q,r", "(a)-->(b) RETURN count(*)", [(2,)]),
    "whole ids order as numbers": Case(
        "src,dst/9,10/2,9/10,2", "(a)-->(b) WHERE a < b RETURN min(a.id), max(b.id)", [("2", "10")]
    ),
    "other ids order as text": Case("src,dst/9,10/x,y", "(a)-->(b) WHERE a < b RETURN a", [("x",)]),
    "a listed NULL is a node": Case("src,dst/mill,NULL", PAIRS, [("mill", "NULL")], {"nodes": "id/mill/NULL"}),
    "two spellings of a day": Case(
        column("1/15/2024", "01/15/2024", "1/16/2024"), EDGE + "RETURN count(DISTINCT e.x)", [(2,)]
    ),
    "versions differ": Case(column("3.10", "3.1", "3.9"), EDGE + "RETURN count(DISTINCT e.x)", [(3,)]),
    "and still sum": Case(column("7.5", "7.50", "2.25"), TOTAL, [(3, 17.25)]),
    "a phone number keeps its plus": Case(column("+4930123"), EDGE + "RETURN e.x", [("+4930123",)]),
    "amounts beside a word": Case(column("$900", "$1,500.50", "pending"), TOTAL, [(3, 2400.5)]),
    "a word is not the greatest": Case(column("900", "1500", "unknown"), EDGE + "RETURN max(e.x)", [(1500,)]),
    "millions are not left out": Case(column("1", "2", "2.5M"), EDGE + "WHERE e.x > 1 RETURN a", "'2.5M'"),
    "toFloat asks for null": Case(column("1", "2", "(500)"), EDGE + "RETURN sum(toFloat(e.x))", [(3.0,)]),
    "WHERE leaves it out": Case(
        column("1", "2", "(500)"), EDGE + "WHERE a.id <> 's2' AND e.x > 0 RETURN sum(e.x)", [(3,)]
    ),
    "a time that is none": Case(column("2024-01-01", "2024-01-02", "Q3 2024"), EDGE + "RETURN max(e.x)", "'Q3 2024'"),
    "units do not add": Case(column("2 km", "3 km", "500 m"), TOTAL, "'500 m'"),
    "a point between semicolons": Case(column("48.137", "52.521", delimiter=";"), TOTAL, "--decimal-mark"),
    "a comma between tabs": Case(column("1,234", "95", delimiter="\t"), TOTAL, "--decimal-mark"),
    "the flag says point": Case(column("48.125", delimiter=";"), TOTAL, [(1, 48.125)], {"decimal_mark": "point"}),
    "the flag says comma": Case(column("48.125", delimiter=";"), TOTAL, [(1, 48125)], {"decimal_mark": "comma"}),
    "20 digits": Case(
        column(str(WIDE + 7), str(WIDE)), EDGE + "RETURN sum(e.x), max(e.x) - min(e.x)", [(2 * WIDE + 7, 7)]
    ),
    "a product that passes 64 bits": Case(column(str(2**40)), EDGE + "RETURN e.x * e.x", [(2**80,)]),
    "39 digits": Case(column(str(WIDE)), EDGE + "RETURN e.x * e.x", "38 digits"),
    "decimals sum as decimals": Case(typed([Decimal("0.10"), Decimal("0.20")]), TOTAL, [(2, Decimal("0.3"))]),
    "nanoseconds differ": Case(
        typed([1, 2], pa.timestamp("ns")), "(a)-[e]->(t)<-[f]-(b) WHERE e.x < f.x RETURN a", [("s0",)]
    ),
    "days among clocks": Case(
        column("2024-05-01", "2024-05-09 14:30:00"), "(a)-[e]->(t)<-[f]-(b) WHERE f.x - e.x < 3", "duration"
    ),
    "an update keeps stored numbers": Case(
        "src,dst,x/p,q,1.125", TOTAL, [(2, 3.625)], {}, ({"edges": "src;dst;x/r;p;2,5"},)
    ),
    "an update adds an equal payment": Case("src,dst,x/p,q,10", TOTAL, [(2, 20)], {}, ({"edges": "src,dst,X/p,q,10"},)),
    "a part of a row removes all": Case(
        "src,dst,x/p,q,1/q,r,2/p,q,3", TOTAL, [(1, 2)], {}, ({"remove_edges": "src,dst/p,q"},)
    ),
    "a misspelt column": Case(
        "src,dst,amount/p,q,1", TOTAL, "amont.*amount", {}, ({"remove_edges": "src,dst,amont/p,q,1"},)
    ),
    "a row joins timestamps": Case(
        typed([datetime(2024, 1, 1, 12)]),
        EDGE + "RETURN e.x",
        [(datetime(2024, 1, 1, 12),), (datetime(2024, 2, 1, 8, 30),)],
        {},
        ({"edges": "src,dst,x/p,q,2024-02-01 08:30:00"},),
    ),
    "a literal is no edge to remove": Case(
        ("k.nt", f'{MAIL}"one" .\n<x:mill> <x:at> <x:north> .\n'),
        PAIRS,
        "no edges",
        {},
        ({"remove_edges": ("k.nt", f'{MAIL}"one" .\n')},),
    ),
    "the ends of removed edges stay": Case(
        "src,dst/p,q/q,r",
        PAIRS,
        [("q", "r")],
        {},
        ({"remove_edges": ("g.net", '*Vertices 2\n1 "p"\n2 "q"\n*Arcs\n1 2\n')},),
    ),
    "amounts outlast words and other units": Case(
        column("$900", "$1,500"),
        EDGE + "WHERE a.id STARTS WITH 's' RETURN max(e.x)",
        [(1500,)],
        {},
        ({"edges": "src,dst,x" + "/p,q,open" * 7}, {"edges": "src,dst,x" + "/p,q,€5" * 3}),
    ),
    "a row removes its value in another spelling": Case(
        column("$1,500", "$9"), TOTAL, [(1, 9)], {}, ({"remove_edges": "src,dst,x/s0,t,$1500"},)
    ),
    "decimals gain digits": Case(
        typed([Decimal("1.10"), Decimal("2.20")]),
        TOTAL,
        [(3, Decimal("3.425"))],
        {},
        ({"edges": "src,dst,x/p,q,0.125"},),
    ),
    "new values without a header": Case("src,dst,x/p,q,1", TOTAL, "no header", {}, ({"edges": "u,t,3/v,t,4"},)),
    "an unknown id with a comma": Case(
        'src,dst/"Smith, John",Smith', PAIRS, [("Smith, John", "Smith")], {}, ({"remove_nodes": "Smith, Jane"},)
    ),
    "prices are no ends": Case("seller,buyer,start_price,end_price/ann,bob,10,25/bob,cy,40,31", PAIRS, "--src-column"),
    "currencies are none": Case(
        "customer,shop,from_currency,to_currency/ann,bar,USD,EUR/bob,bar,EUR,USD", PAIRS, "--src-column"
    ),
    "cities are": Case("trip,from_city,to_city/1,Oslo,Rome", PAIRS, [("Oslo", "Rome")]),
    "numbers among text have no order": Case(
        column("900", "1500", "(2)", "(3)", "(4)"), EDGE + "RETURN max(e.x)", "no one order"
    ),
    "toString gives them one": Case(
        column("900", "1500", "a", "b", "c"), EDGE + "RETURN min(toString(e.x))", [("1500",)]
    ),
    "the span of days and clocks": Case(
        column("2024-05-01", "2024-05-09 14:30"), EDGE + "RETURN max(e.x) - min(e.x)", "duration"
    ),
    "ids with spaces": Case(
        "src,dst/New,York/New York,San Jose", PAIRS, [("New", "York")], {}, ({"remove_nodes": "New York"},)
    ),
    "a listed node outlives its edge": Case(
        "src,dst/p,q/q,stray", "(a)", [("p",), ("q",)], {"nodes": "id/p/q"}, ({"remove_edges": "src,dst/p,q/q,stray"},)
    ),
    "tabs on every line win": Case(
        (
            "k.txt",
            "Mill Office\tSend a note\tGuild\nGuild\tPay a visit\tCouncil\nHead of Guild\tAgree to meet\tMill Office\n",
        ),
        EDGE + "RETURN count(*)",
        [(3,)],
    ),
    "triples in angle brackets": Case(
        ("k.tsv", "<Alder>\t<in>\t<Shire>\n<Shire>\t<in>\t<Realm>\n"),
        PAIRS,
        [("<Alder>", "<Shire>"), ("<Shire>", "<Realm>")],
    ),
    "ends by their words": Case("hash,from_address,to_address/h,p,q", PAIRS, [("p", "q")]),
    "ends in camel case": Case("step,nameOrig,oldbalanceOrg,nameDest,oldbalanceDest/1,p,5,q,6", PAIRS, [("p", "q")]),
    "a matrix that is cut off": Case(
        ("m.mtx", "%%MatrixMarket matrix coordinate pattern general\n4 4 5\n1 2\n"), PAIRS, "cut off"
    ),
    "a node called Total": Case(
        "src,dst/mill,Total",
        "(a)-->(b) RETURN b.size",
        [(50,)],
        {"nodes": "id,label,size/mill,Firm,20/dock,Firm,30/Total,,50"},
    ),
}


def saved(table, folder):
    if isinstance(table, list):
        return [saved(each, folder) for each in table]
    name, text = (
        ("e.csv", table.replace("/", "\n") + "\n")
        if isinstance(table, str)
        else ("e.parquet", table)
        if isinstance(table, pa.Table)
        else table
    )
    path = folder / f"{len(list(folder.iterdir()))}{name}"
    pq.write_table(text, path) if isinstance(text, pa.Table) else path.write_text(text)
    return path


def check(case, folder, **engine):
    def answer():
        options = dict(case.options or {})
        nodes = saved(options.pop("nodes"), folder) if "nodes" in options else None
        graph = strongsim.load(nodes, saved(case.edges, folder), **options, **engine)
        for changes in case.updates:
            graph = graph.updated(**{name: saved(table, folder) for name, table in changes.items()})
        with graph:
            return sorted((tuple(row.values()) for row in graph.find(case.query).read().to_pylist()), key=str)

    if isinstance(case.expected, str):
        with pytest.raises(InputError, match=case.expected):
            answer()
    else:
        assert answer() == case.expected


@pytest.mark.parametrize("name", ON_BOTH | ON_ONE)
def test_the_answer_is_right_or_refused(tmp_path, name):
    check((ON_BOTH | ON_ONE)[name], tmp_path, engine="local")


@pytest.mark.parametrize("name", ON_BOTH)
def test_the_answer_is_right_or_refused_at_the_sites(tmp_path, spark, name):
    check(ON_BOTH[name], tmp_path, spark=spark, gather_limit=0)


def test_a_condition_of_match_may_pass_64_bits():
    graph = strongsim.load(typed([2**40, 2]), engine="local")
    assert set(graph.match("(a)-[e]->(b) WHERE e.x * e.x > 5").nodes["node_id"].to_pylist()) == {"s0", "t"}


def test_pandas_gets_whole_numbers_exactly_beside_a_null():
    rows = strongsim.load(typed([2**53 + 1, None]), engine="local").find(EDGE + "RETURN e.x AS x").to_pandas()
    assert list(map(int, rows.x.dropna())) == [2**53 + 1]


def test_a_table_may_have_two_labels(tmp_path):
    notes, edges = saved("id/1/2", tmp_path), saved("src,dst/1,2", tmp_path)
    graph = strongsim.load(f"Note:Message={notes}", f"Note:answers:Note={edges}", engine="local")
    assert rows_in(graph.find("(a:Message)-->(b:Note)")) == {("Note:1", "Note:2"): 1}


def test_no_file_of_a_store_or_a_count_names_a_row_that_it_does_not_hold(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("n.csv").write_text("id,label\nMallory,P\nMallory,P\n,Nameless\nann,P\nbob,P\n")
    Path("e.csv").write_text("src,dst\nMallory,ann\nMallory,ann\nMallory,\nann,bob\n")
    Path("gone.txt").write_text("Mallory\nTrudy\n")
    for command in (
        ["import", "--nodes", "n.csv", "--edges", "e.csv", "--output", "old"],
        ["update", "--graph", "old", "--remove-nodes", "gone.txt", "--output", "new"],
        ["find", "--graph", "old", "--pattern", "(a) RETURN count(*)", "--output", "count"],
    ):
        assert cli.main([*command, "--engine", "local"]) == 0

    def contents(folder):
        rows = [pq.read_table(path).to_pylist() for path in Path(folder).rglob("*.parquet")]
        return f"{rows} {Path(folder, 'manifest.json').read_text()}"

    assert "Mallory" in contents("old")
    assert not [word for word in ("Mallory", "Nameless", "Trudy") if word in contents("new") + contents("count")]


@pytest.fixture(params=["local", "spark"])
def engine(request):
    return (
        {"spark": request.getfixturevalue("spark"), "gather_limit": 0}
        if request.param == "spark"
        else {"engine": "local"}
    )


def test_an_undirected_store_of_format_2_counts_each_edge_once_and_keeps_new_duplicates(engine, tmp_path):
    with pytest.warns(InputWarning, match="collapsed equal edge rows"):
        graph = strongsim.load(FORMAT_2 / "undirected", **engine)
    with graph, graph.updated(edges=saved("src,dst,type,x/p,q,t,20", tmp_path)) as updated:
        assert rows_in(graph.find(ONCE)) == {(3, 65): 1}
        assert rows_in(updated.find(ONCE)) == {(4, 85): 1}


def test_a_store_of_format_2_leaves_open_what_its_file_did():
    graph = strongsim.load(FORMAT_2 / "mixed", engine="local")
    assert rows_in(graph.find(PAIRS)) == Counter([("p", "q"), ("q", "p"), ("q", "r")])
    with pytest.raises(InputError, match="--decimal-mark"):
        graph.find(EDGE + "WHERE e.lat < 50")
    settled = strongsim.load(FORMAT_2 / "mixed", engine="local", decimal_mark="point")
    assert rows_in(settled.find(EDGE + "RETURN max(e.lat)")) == {(48.137,): 1}


def test_an_update_keeps_the_decimal_commas_of_a_store_of_format_2(tmp_path):
    graph = strongsim.load(FORMAT_2 / "commas", engine="local")
    assert rows_in(graph.updated(edges=saved(column("3,5 kg", delimiter="\t"), tmp_path)).find(TOTAL)) == {
        (3, 7.125): 1
    }


def test_the_whole_ids_of_a_store_of_format_2_order_as_numbers():
    graph = strongsim.load(FORMAT_2 / "numbered", engine="local")
    assert graph.find("(a) RETURN a ORDER BY a").read()["a"].to_pylist() == ["2", "9", "10"]


def test_a_store_of_format_2_loses_its_quoted_rows_when_it_is_written_anew(tmp_path):
    shutil.copytree(FORMAT_2 / "undirected", tmp_path / "old")
    assert (
        cli.main(["import", "--graph", str(tmp_path / "old"), "--output", str(tmp_path / "new"), "--engine", "local"])
        == 0
    )
    old, new = ((tmp_path / name / "manifest.json").read_text() for name in ("old", "new"))
    assert "examples" in old and "examples" not in new and json.loads(new)["format_version"] == 3
    assert rows_in(strongsim.load(tmp_path / "new", engine="local").find(ONCE)) == {(3, 65): 1}


def test_rows_that_match_counted_as_a_motif_open_but_are_not_compared_with_cyphers():
    earlier = strongsim.read_result(FORMAT_2 / "rows")
    assert len(earlier.read()) == len(earlier) > 0
    with pytest.raises(InputError, match="Leave out MATCH"):
        strongsim.load(FORMAT_2 / "undirected", engine="local").find(earlier.manifest["pattern"], since=earlier)
