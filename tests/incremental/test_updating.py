import json
import random
import warnings
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from changes import Tables, contents
from worlds import import_store

import strongsim
from strongsim import InputError, InputWarning, cli

pytestmark = pytest.mark.filterwarnings("ignore::strongsim.InputWarning")


def load(nodes, edges, **options):
    return strongsim.load(*filter(None, [nodes, edges]), engine="local", **options)


def rows(graph, query):
    return sorted(tuple(row.values()) for row in graph.find(query).read().to_pylist())


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Writes some files, and runs a command beside them."""
    monkeypatch.chdir(tmp_path)

    def command(line, **files):
        for name, text in files.items():
            Path(f"{name}.csv").write_text(text)
        return cli.main([*line.split(), "--engine", "local"]), *capsys.readouterr()

    return command


@pytest.mark.parametrize("seed", range(50))
def test_any_sequence_of_updates_equals_an_import_of_the_changed_tables(seed, tmp_path):
    tables = Tables.random(rng := random.Random(seed))
    graph = load(*tables.save(tmp_path / "first"), **tables.options)
    for day in range(3):
        before, changes = contents(graph), tables.change(rng, tmp_path / f"changes{day}")
        earlier, graph = graph, graph.updated(**changes)
        try:
            imported = load(*tables.save(tmp_path / f"day{day}"), **tables.options)
        except InputError as refusal:
            assert "No edge finds any node" in str(refusal)
            break
        assert contents(graph) == contents(imported)
        assert contents(earlier) == before


def test_a_store_keeps_its_fragments_and_its_options_and_needs_nothing_of_the_old(run):
    nodes, edges = "k;kind;w\n" + "".join(f"{i};A;{i},5\n" for i in range(40)), "f;t;y\n" + "1;2;x\n38;39;x\n"
    flags = "--id-column k --src-column f --dst-column t --type-column y --undirected --partitioner range --fragments 4"
    run(f"import --nodes n.csv --edges e.csv {flags} --output old", n=nodes, e=edges)
    status, said, warned = run(
        "update --graph old --output new --nodes n.csv --edges e.csv --remove-edges r.csv --remove-nodes g.csv",
        n="k;w\n-1;NA\n5;2,25\n",
        e="f;t;y\n-1;39;z\n",
        r="f;t\n2;1\n7;8\n",
        g="id\n3\nnobody\n",
    )
    assert status == 0 and "1 added, 1 changed, 1 removed" in said and "edges  1 added, 1 removed" in said
    assert "no node to remove for 1 row(s): 'nobody'" in warned and "no edge to remove for 1 row(s): '7,8'" in warned

    old, new = (
        {row["id"]: row["fragment"] for row in pq.read_table(f"{each}/nodes").to_pylist()} for each in ("old", "new")
    )
    assert new == {node: fragment for node, fragment in old.items() if node != "3"} | {"-1": old["39"]}
    manifests = [json.loads(Path(each, "manifest.json").read_text()) for each in ("old", "new")]
    assert manifests[1]["update"]["of"] == manifests[0]["graph_id"] != manifests[1]["graph_id"]
    Path("old").rename("elsewhere")
    graph = strongsim.load("new", engine="local")
    assert rows(graph, "(a)-[e]->(b:A) WHERE b.w > 38.75 RETURN a, e.type") == [("-1", "z"), ("38", "x")]
    assert rows(graph, "(a:A) WHERE 2 < a.w < 3") == [("2",), ("5",)]


def test_a_new_edge_has_the_direction_that_its_row_gives_or_else_that_of_the_graph():
    graph = strongsim.load(edges=pa.table({"Source": [1], "Target": [2], "Type": ["Undirected"]}), engine="local")
    graph = graph.updated(edges=pa.table({"Source": [3], "Target": [4], "relation": ["new"]}), type_column="relation")
    graph = graph.updated(edges=pa.table({"Source": [5], "Target": [6], "Type": ["Directed"]}))
    assert rows(graph, "(a)-->(b)") == [(1, 2), (2, 1), (3, 4), (4, 3), (5, 6)]


def test_a_stored_property_that_is_named_like_an_end_is_one_only_by_a_flag(run):
    run("import --edges e.csv --output old", e="src,dst,source\n1,2,bank\n")
    status, _, said = run("update --graph old --output new --edges e.csv", e="source,target\n3,4\n")
    assert status == 2 and "properties in the graph" in said and "--src-column" in said
    assert run("update --graph old --output new --edges e.csv --src-column source")[0] == 0
    assert rows(strongsim.load("new", engine="local"), "(a)-->(b)") == [("1", "2"), ("3", "4")]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("e.txt", "% asym unweighted\n3 4\n"),
        ("e.net", '*Vertices 2\n1 "3"\n2 "4"\n*Arcs\n1 2\n'),
    ],
)
def test_a_file_that_declares_its_edges_directed_adds_them_one_way(tmp_path, name, text):
    (tmp_path / "old.txt").write_text("% sym unweighted\n1 2\n")
    (tmp_path / name).write_text(text)
    graph = strongsim.load(edges=tmp_path / "old.txt", engine="local").updated(edges=tmp_path / name)
    assert rows(graph, "(a)-->(b)") == [("1", "2"), ("2", "1"), ("3", "4")]


def gephi(*edges):
    columns = zip(*(each.split() for each in edges), strict=True)
    return strongsim.load(edges=pa.table(list(columns), ["Source", "Target", "Type", "Label"]), engine="local")


@pytest.mark.parametrize(
    ("direction", "types"), [({}, []), ({"Type": ["Directed"]}, ["knows"] * 2), ({"Type": ["Undirected"]}, ["pays"])]
)
def test_a_removal_takes_the_edges_of_the_direction_that_it_gives_or_of_both(direction, types):
    graph = gephi("a b Undirected knows", "a b Directed pays", "b a Directed owes")
    updated = graph.updated(remove_edges=pa.table({"Source": ["a"], "Target": ["b"], **direction}))
    assert rows(updated, "(a)-[e]->(b) RETURN type(e)") == [(each,) for each in sorted([*types, "owes"])]


def test_an_undirected_edge_goes_whole_among_directed_ones_of_its_type():
    graph, row = gephi("a b Undirected x", "b c Directed x"), pa.table({"Source": ["b"], "Target": ["a"]})
    assert rows(graph.updated(remove_edges=row), "(a)-->(b)") == [("b", "c")]


def test_a_type_called_directed_stays_a_type():
    graph = load(None, pa.table({"src": ["a", "a"], "dst": ["b", "c"], "type": ["directed", "acted"]}))
    row = pa.table({"src": ["a"], "dst": ["c"], "type": ["directed"]})
    found = rows(graph.updated(edges=row, remove_edges=row), "(a)-[e]->(b) RETURN b, type(e)")
    assert found == [("b", "directed"), ("c", "acted"), ("c", "directed")]


def test_the_column_flags_of_one_update_do_not_reach_the_next():
    def edge(source, target):
        return pa.table({"source": [source], "target": [target]})

    graph = strongsim.load(edges=edge(2, 1), src_column="target", dst_column="source", engine="local")
    graph = graph.updated(edges=edge(3, 4), src_column="source", dst_column="target").updated(edges=edge(6, 5))
    assert rows(graph, "(a)-->(b)") == [(1, 2), (3, 4), (5, 6)]


def test_a_property_that_differs_from_the_label_column_only_in_case_stays_a_property():
    nodes = pa.table({"id": [1, 2], "Label": ["Al", "Bo"], "label": ["P", "Q"]})
    graph = load(nodes, pa.table({"src": [1], "dst": [2]}), label_column="label")
    graph = graph.updated(nodes=pa.table({"id": [1], "Label": ["Alan"]}))
    assert rows(graph, "(a:P) RETURN a.Label") == [("Alan",)]


def test_a_store_of_format_1_gets_no_label_before_its_ids():
    graph = strongsim.load(Path(__file__).parents[1] / "format_1" / "store", engine="local")
    with warnings.catch_warnings():
        warnings.simplefilter("error", InputWarning)
        graph = graph.updated(edges=pa.table({"src": ["b"], "dst": ["a2"], "type": ["new"]}))
    assert graph.catalog.hints.id_prefixes == [] and rows(graph, "(a)-[:new]->(b)") == [("b", "a2")]


def test_a_failed_update_leaves_nothing_and_no_update_replaces_the_store_that_it_reads(run):
    run("import --nodes n.csv --edges e.csv --dangling error --output old", n="id\na\nb\n", e="src,dst\na,b\n")
    before = sorted(Path("old").rglob("*"))
    for line, words in (
        ("--graph old --output new --edges e.csv", "have no node row, such as c"),
        ("--graph old --output old --overwrite", "is the input"),
        ("--graph old --output new --edges e.csv --type-column typo", "has no column typo"),
        ("--graph old --output new --remove-nodes absent.csv", "does not exist"),
        ("--graph n.csv --output new", "is no store"),
    ):
        status, _, said = run(f"update {line}", e="src,dst\na,c\n")
        assert status == 2 and words in said and not Path("new").exists()
    assert sorted(Path("old").rglob("*")) == before


def test_a_store_of_format_1_is_updated_and_a_result_of_format_1_serves(run):
    folder = Path(__file__).parents[1] / "format_1"
    assert run(f"update --graph {folder}/store --output new")[0] == 0
    assert contents(strongsim.load("new", engine="local")) == contents(strongsim.load(folder / "store", engine="local"))
    earlier = strongsim.read_result(folder / "result")
    options = {name: value for name, value in earlier.manifest["options"].items() if name != "radius"}
    result = strongsim.load("new", engine="local").match(earlier.manifest["pattern"], **options, since=earlier)
    assert result.changes["change"].to_pylist() == ["same"] * len(earlier) != []


def test_ids_keep_their_labels_before_them_and_integers_stay_integers():
    people, places = pa.table({"id": [1, 2], "age": [30, 40]}), pa.table({"id": [1]})
    graph = strongsim.load({"P": people, "C": places}, {"P:in:C": pa.table({"src": [1], "dst": [1]})}, engine="local")
    graph = graph.updated(
        nodes={"P": pa.table({"id": [2], "age": [41]})}, edges={"P:in:C": pa.table({"src": [2], "dst": [1]})}
    )
    assert rows(graph, "(p:P)-[:in]->(c:C) RETURN p, p.age") == [("P:1", 30), ("P:2", 41)]
    graph = strongsim.load({"P": people}, pa.table({"src": [1], "dst": [2]}), engine="local").updated(
        edges=pa.table({"src": [2], "dst": [1]})
    )
    assert rows(graph, "(a:P)-->(b:P)") == [("P:1", "P:2"), ("P:2", "P:1")]
    graph = strongsim.load(people, pa.table({"src": [1], "dst": [2]}), engine="local")
    assert rows(graph.updated(nodes=pa.table({"id": ["0"]}), remove_nodes=pa.table({"id": ["x"]})), "(a)") == [
        (0,),
        (1,),
        (2,),
    ]
    assert rows(graph.updated(nodes=pa.table({"id": ["x"]})), "(a)") == [("1",), ("2",), ("x",)]


@pytest.mark.parametrize(
    ("imported", "flags", "change", "expected"),
    [
        ("id,label,category\n1,A,gold\n3,B,x\n", "", "id,category\n1,tin\n", "a.category = 'tin'"),
        ("id,sort,type\n1,A,gold\n3,B,x\n", "--label-column sort", "id,type\n1,tin\n", "a.type = 'tin'"),
        ("no:ID,:LABEL,age\n1,A,5\n3,B,7\n", "", "no,age\n1,3\n", "a.age = 3"),
        ("id,kind,age\n1,B,5\n3,B,7\n", "", "id,kind\n1,A\n", "a.age = 5"),
        ("of,no,age\nA,1,5\nB,3,7\n", "--id-column 2 --label-column 1", "no,age\n1,3\n", "a.age = 3"),
        ("of,no,age\nB,1,5\nB,3,7\n", "--id-column 2 --label-column 1", "A,1\n", "a.age = 5"),
    ],
)
def test_a_narrower_table_keeps_the_roles_that_its_columns_had(run, imported, flags, change, expected):
    run(f"import --nodes n.csv --edges e.csv {flags} --output old", n=imported, e="src,dst\n1,3\n")
    assert run("update --graph old --output new --nodes n.csv", n=change)[0] == 0
    assert rows(graph := strongsim.load("new", engine="local"), f"(a:A)-->(b:B) WHERE {expected}") == [("1", "3")]
    assert graph.catalog.node_count == 2


def test_a_table_of_another_type_inherits_no_role_and_its_label_serves_at_once():
    people, likes = pa.table({"person_id": [1, 2]}), pa.table({"src": [1], "dst": [2], "label": ["knows"]})
    graph = load({"Person": people}, likes).updated(
        nodes={"Order": pa.table({"order_id": [10], "person_id": [1]})},
        edges={"made": pa.table({"src": ["Person:1"], "dst": ["Order:10"], "label": ["a note"]})},
    )
    assert rows(graph, "(a:Person)-[:made]->(b:Order)") == [("Person:1", "Order:10")]


def test_a_column_keeps_its_role_in_another_letter_case_and_from_one_update_to_the_next():
    graph = load(None, pa.table({"w": [0], "a": [1], "b": [2]}), src_column=2, dst_column=3)
    for end in (3, 4):
        graph = graph.updated(edges=pa.table({"w": [0], "A": [1], "B": [end], "relation": ["k"]}))
    assert rows(graph, "(a)-[:k]->(b)") == [(1, 3), (1, 4)]


def test_a_number_that_could_be_read_in_two_ways_removes_nothing(run):
    run("import --edges e.csv --output old", e="src;dst;w\n1;2;1,5\n1;2;1500\n")
    said = run("update --graph old --output new --remove-edges r.csv", r="src;dst;w\n1;2;1.500\n")
    assert "0 added, 0 removed" in said[1] and "no edge to remove" in said[2]


@pytest.mark.parametrize(("old", "new"), [(Decimal("7.50"), 7.5), (date(2024, 1, 2), datetime(2024, 1, 2))])
def test_an_equal_value_of_another_type_is_no_new_row(old, new):
    earlier, later = (load(None, pa.table({"src": [1], "dst": [2], "w": [each]})) for each in (old, new))
    assert later.find("()-[e]->()", since=earlier.find("()-[e]->()")).manifest["changes"] == {"added": 0, "removed": 0}


def test_triples_stay_triples_and_pairs_remove_them(run):
    triples = "".join(f"n{i}\tlikes\tn{i + 1}\n" for i in range(7))
    run("import --edges e.csv --output old", e=triples)
    run("update --graph old --output new --edges e.csv --remove-edges r.csv", e="x\tlikes\ty\n", r="n0\tn1\n")
    expected = [(f"n{i}", f"n{i + 1}") for i in range(1, 7)]
    assert rows(strongsim.load("new", engine="local"), "(a)-[:likes]->(b)") == [*expected, ("x", "y")]


@pytest.mark.parametrize(
    ("value", "other", "spelled"),
    [
        (datetime(2024, 1, 2, 10), datetime(2024, 1, 2), "2024-01-02 10:00:00"),
        (date(2024, 1, 2), date(2024, 1, 3), "2024-01-02T00:00:00"),
        (Decimal("7.50"), Decimal("7.51"), "7.5"),
        (Decimal("7.50"), Decimal("7.51"), "7.5000"),
        (True, False, "True"),
        (12345678901234.5, 1.0, "12345678901234.5"),
        (2**60, 2**60 + 1, f"{2**60}.0"),
    ],
)
def test_an_edge_is_removed_by_its_value_however_that_is_spelled_or_typed(tmp_path, value, other, spelled):
    (tmp_path / "e.csv").write_text(f"src,dst,w\n1,2,{spelled}\n1,2,NA\n")
    typed = pa.table({"src": [1, 1], "dst": [2, 2], "w": [value, other]})
    later = load(None, typed).updated(remove_edges=tmp_path / "e.csv")
    assert rows(later, "(a)-[e]->(b) RETURN e.w") == [(other,)]
    later = load(None, tmp_path / "e.csv").updated(remove_edges=typed)
    assert rows(later, "(a)-[e]->(b) RETURN e.w") == [("NA",)]


def test_booleans_that_become_text_keep_their_spelling_and_are_no_new_rows(run):
    run("import --edges e.csv --output old", e="src,dst,ok\n1,2,True\n2,3,False\n")
    run("update --graph old --output new --edges e.csv", e="src,dst,ok\n3,4,maybe\n")
    query, graph = "(a)-[e]->(b) RETURN e.ok", strongsim.load("new", engine="local")
    assert rows(graph, query) == [("False",), ("True",), ("maybe",)]
    assert graph.find(query, since=strongsim.load("old", engine="local").find(query)).manifest["changes"] == {
        "added": 1,
        "removed": 0,
    }


def test_an_update_names_what_it_inherits_refuses_ids_without_their_label_and_warns_of_no_tables(run):
    tables = {"p": "id\n1\n", "c": "id\n1\n", "e": "src|dst\n1|1\n"}
    run("import --nodes P=p.csv --nodes C=c.csv --edges P:in:C=e.csv --delimiter pipe --output old", **tables)
    said = run("update --graph old --output new --nodes p.csv")[2]
    assert "options of the import: --delimiter '|'" in said and "ids begin with C, P" in said
    assert "no table of changes" in run("update --graph old --output copy")[2]


def test_a_store_that_drops_duplicates_drops_an_edge_that_it_has(tmp_path):
    edges = pa.table({"src": [1], "dst": [2], "w": [5]})
    import_store(tmp_path / "store", None, edges, {"drop_duplicates": True}, engine="local")
    with pytest.warns(InputWarning, match="Collapsed 1 edge row"):
        assert strongsim.load(tmp_path / "store", engine="local").updated(edges=edges).catalog.edge_count == 1
