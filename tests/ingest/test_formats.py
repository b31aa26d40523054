import gzip
import io
import json
import os
import warnings
import zipfile

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import strongsim
from strongsim.ingest import lines
from strongsim.ingest.formats import documents

from .formats import FORMATS, RDF, WHOLE, workbook, written
from .saving import read, save

pytestmark = pytest.mark.filterwarnings("ignore::strongsim.InputWarning")

GRAPHML = '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{}</graphml>'


@pytest.fixture
def file(tmp_path):
    return lambda contents, name="graph": save(tmp_path / name, contents)


def rows(path, query="(a)-[e]->(b)", **options):
    found = strongsim.load(path, engine="local", **options).find(query, repeats=True).bindings.to_pylist()
    return sorted((tuple(row.values()) for row in found), key=str)


def notes(*given, **options):
    return strongsim.load(*given, engine="local", **options).catalog.reading


def told(*given):
    """All warnings of an import."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", strongsim.InputWarning)
        notes(*given)
    return " ".join(str(each.message) for each in said)


@pytest.mark.parametrize("name", FORMATS)
def test_a_whole_graph_is_the_same_in_each_format_whatever_its_name(file, name, monkeypatch):
    monkeypatch.setattr(lines, "BLOCK", 200)
    contents = FORMATS[name]()
    packed = gzip.compress(contents if isinstance(contents, bytes) else contents.encode())
    assert read(file(contents, name)) == read(file(packed, "download")) == WHOLE
    assert rows(file(contents, name), "(a) WHERE a.age > 3") == [("4",)]


@pytest.mark.parametrize(
    ("banner", "entries", "expected"),
    [
        ("real general", "2 1 .5\n3 3 -1", [("2", "1", 0.5), ("3", "3", -1)]),
        ("integer symmetric", "2 1 5\n3 3 7", [("1", "2", 5), ("2", "1", 5), ("3", "3", 7)]),
        ("real skew-symmetric", "2 1 5\n3 1 -2", [("1", "2", -5), ("1", "3", 2), ("2", "1", 5), ("3", "1", -2)]),
    ],
)
def test_matrix_market_mirrors_what_its_banner_says(file, banner, entries, expected):
    path = file(f"%%MatrixMarket matrix coordinate {banner}\n%%%%\n\n4 4 2\n{entries}\n")
    assert (
        rows(path, "(a)-[e]->(b) RETURN a, b, e.weight")
        == rows(path, "(a)-[e]->(b) RETURN a, b, e.column3")
        == expected
    )
    assert (len(read(path)[0]), notes(path)) == (4, {})


def test_a_matrix_that_is_not_square_has_two_kinds_of_node(file):
    path = file("%%MatrixMarket matrix coordinate pattern general\n1 2 1\n1 1\n")
    assert read(path) == ({"row:1": ("row",), "column:1": ("column",)}, [("row:1", "column:1", None)])


@pytest.mark.parametrize(
    "text", ["%%MatrixMarket matrix coordinate pattern general\n2 2 2\n1 2\n", "t 2 2\nv 0 1\nv 1 1\ne 0 1\n"]
)
def test_a_file_with_fewer_edges_than_it_says_is_refused(file, text):
    with pytest.raises(strongsim.InputError, match="cut off: it has 1 edge"):
        read(file(text))


def test_n_triples_has_escapes_blank_nodes_quads_and_several_values(file):
    path = file(
        f'# note\n<a> {RDF} <P> .\n<a>\t{RDF}\t<Q>.\n<a><knows>_:b1.\n_:b1 <knows> <caf\\u00E9> <graph> . # "so"\n'
        '<a> <name> "Zo\\u00EB \\"Z\\" . <x>"@en .\n<a> <name> "Anna"@de .\n_:b1 <note> "\\U0001F600\\\'" .\n'
    )
    assert read(path) == (
        {"a": ("P", "Q"), "_:b1": (), "café": ()},
        [("_:b1", "café", "knows"), ("a", "_:b1", "knows")],
    )
    assert rows(path, "(a:P)-->(b) RETURN a.name, b.note") == [(["Anna", 'Zoë "Z" . <x>'], "😀'")]
    assert set(notes(path)) == {"graph_names"}


def test_sif_has_several_targets_lone_nodes_and_names_with_spaces(file):
    path = file("heat shock\tpp\tb\tc\t\nalone\n", "net.sif")
    assert read(path) == (
        dict.fromkeys(["alone", "b", "c", "heat shock"], ()),
        [("heat shock", "b", "pp"), ("heat shock", "c", "pp")],
    )
    assert notes(path) == {}


@pytest.mark.parametrize(
    ("links", "expected"),
    [
        ('*Arcs :1 "likes"\n1 2 2.5 c Red\n*Edges\n2 3', {("a b", "c", "likes"), ("c", "3", None), ("3", "c", None)}),
        ("*Arcslist\n1 2 3\n*Partition p\n*Vertices 3\n1\n1\n2", {("a b", "c", None), ("a b", "3", None)}),
        ("*Matrix\n0 1 0\n0 0 0\n2 0 0", {("a b", "c", None), ("3", "a b", None)}),
    ],
)
def test_pajek_has_several_kinds_of_section(file, links, expected):
    assert (
        set(read(file(f'% note\n*Network n\n*Vertices 3\n1 "a b" 0.1 0.2 0.5 ic Red\n2 c\n{links}\n'))[1]) == expected
    )


def test_graphml_has_nested_graphs_mixed_direction_defaults_and_tinkerpops_labels(file):
    keys = '<key id="z" for="all" attr.name="zone" attr.type="int"><default>7</default></key>'
    inner = '<graph edgedefault="undirected"><node id="b"/><node id="c"/><edge source="b" target="c"/></graph>'
    outer = f'<node id="a"><data key="labelV">A</data><data key="z"> </data>{inner}</node>'
    edge = '<edge source="a" target="b"><data key="labelE">in</data></edge>'
    path = file(GRAPHML.format(f'{keys}<graph edgedefault="directed">{outer}{edge}</graph>'))
    assert read(path) == ({"a": ("A",), "b": (), "c": ()}, [("a", "b", "in"), ("b", "c", None), ("c", "b", None)])
    assert rows(path, "(a:A)-[e]->(b) RETURN a.zone, e.zone, b.zone") == [(None, 7, 7)]


def test_a_gexf_caption_is_no_label_where_an_attribute_is(file):
    graph = nx.Graph([("a", "b")])
    assert read(file(written(nx.write_gexf, graph))) == ({"a": (), "b": ()}, [("a", "b", None), ("b", "a", None)])
    graph.add_nodes_from([("a", {"label": "Ann", "class": "P"}), ("b", {"label": "Bob", "class": "P"})])
    assert rows(file(written(nx.write_gexf, graph)), "(a:P) RETURN a.name") == [("Ann",), ("Bob",)]


def test_gml_keeps_the_numbers_of_other_writers(file):
    edges = " ".join(f"edge [ source 1 target 2 p {p} ]" for p in ("1e-05", "NaN", "-Inf"))
    path = file(f'graph [ directed 1 node [ id 1 s "a 1e5 b" ] node [ id 2 ] {edges} ]')
    assert rows(path, "(a)-[e]->(b) RETURN e.p, a.s") == [(p, "a 1e5 b") for p in (-np.inf, 1e-05, None)]


def test_links_may_point_at_positions(file):
    d3 = {"nodes": [{"name": "x", "group": 1}, {"name": "y", "group": 2}], "links": [{"source": 1, "target": 0}]}
    assert read(file(json.dumps(d3))) == ({"x": ("1",), "y": ("2",)}, [("y", "x", None)])


@pytest.mark.parametrize("orient", ["columns", "split", "records"])
def test_a_table_that_pandas_wrote_as_json(file, orient):
    frame = pd.DataFrame({"src": ["a", "b"], "dst": ["b", "c"]})
    assert read(file(frame.to_json(orient=orient)))[1] == [("a", "b", None), ("b", "c", None)]


def test_a_header_in_sif_is_no_edge_and_t_v_e_needs_no_title(file):
    assert read(file("source\tmetaedge\ttarget\na\tGpBP\tb\n", "edges.sif"))[1] == [("a", "b", "GpBP")]
    assert read(file("v 0 7\nv 1 8\ne 0 1\n"))[0] == {"0": ("7",), "1": ("8",)}


def test_an_empty_file_and_ids_that_excel_has_rounded_get_a_warning(file):
    assert set(notes(file(""))) == {"empty_files"}
    assert set(notes(file(workbook(edges=[["src", "dst"], [1234567890123456789, 2]])))) == {"rounded_numbers"}


def test_a_networkx_edge_list_gives_its_attributes(file):
    graph = nx.DiGraph([("a", "b", {"weight": np.float64(0.5), "type": "it's"}), ("b", "c", {})])
    assert rows(file(written(nx.write_edgelist, graph))) == [("a", "b", "it's", 0.5), ("b", "c", None, None)]


def test_a_header_may_be_a_file_of_its_own(file):
    parts = file(":END_ID,:START_ID\n", "header.csv"), file("2,1\n", "a.csv"), file("3,2\n", "b.csv")
    assert read(",".join(map(str, parts)))[1] == [("1", "2", None), ("2", "3", None)]


def test_a_sheet_is_picked_by_name_and_its_numbers_stay_whole(file):
    sheets = {"2023": [["src", "dst"], [1, 2]], "Q#4": [["Payments"], ["src", "dst", "fee"], [123456789012345, 2, 0.5]]}
    path = file(workbook(**sheets), "book.xlsx")
    assert rows(f"{path}#q#4") == [("123456789012345", "2", None, 0.5)]
    with pytest.raises(strongsim.InputError, match=r"book\.xlsx#2023"):
        read(path)
    with pytest.raises(strongsim.InputError, match="It has: 2023, Q#4"):
        read(f"{path}#other")


def test_a_missing_library_is_named_with_its_extra(file, monkeypatch):
    monkeypatch.setitem(__import__("sys").modules, "python_calamine", None)
    with pytest.raises(strongsim.InputError, match=r"\[excel\]"):
        read(file(workbook(edges=[["src", "dst"]])))


def test_a_pipe_is_read_once():
    out, into = os.pipe()
    os.write(into, b"src,dst\na,b\n")
    os.close(into)
    assert read(f"/dev/fd/{out}")[1] == [("a", "b", None)]
    os.close(out)


def far_cell():
    with (
        zipfile.ZipFile(io.BytesIO(workbook(edges=[["src", "dst"], [1, 2]]))) as old,
        zipfile.ZipFile(out := io.BytesIO(), "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b'r="B2"', b'r="XFD1048576"'))
    return out.getvalue()


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        ("digraph G {\n a -> b;\n}\n", "DOT"),
        ("@prefix ex: <http://example.org/> .\nex:a ex:p ex:b .\n", "Turtle"),
        ("c roads\np sp 2 1\na 1 2 5\n", "DIMACS"),
        ("nodedef>name VARCHAR,label VARCHAR\na,A\n", "GDF"),
        ("CREATE (a:Person {name: 'Ann'})\n", "Cypher"),
        ("<html><body>Not found</body></html>", "neither GraphML nor GEXF"),
        ("1 2 3 4\n2 1\n3 1 4\n4 1 3 5 6\n5 4\n6\n", "adjacency list"),
        ('{"status": "ok",\n "items": []}', "keys status, items"),
        ('// exported\n{\n "nodes": [],\n "links": []}', "JSON below other text"),
        ('{"source": {"id": 1}, "target": {"id": 2}}\n' * 2, "hold records"),
        ('{"vertices": [{"id": 1, "outE": {"knows": [{"inV": 2}]}}]}', "GraphSON"),
        ("New York Boston {}\n", "If ids hold spaces"),
        ("%%MatrixMarket matrix array real general\n2 2\n1\n2\n3\n4\n", "dense"),
        ("*Vertices 2\n*Arcs\n1 3\n", "line 3"),
        ("<a> <p> <b> .\n<a> <p> .\n", "line 2, is not a triple"),
        (GRAPHML.format('<graph><node id="a"/><edge source="a"/></graph>'), "lacks 'target'"),
        (GRAPHML.format("<graph><node")[:-3], "line 1"),
        ('<!DOCTYPE g [<!ENTITY e SYSTEM "other.txt">]>' + GRAPHML.format("&e;"), "entities"),
        pytest.param(GRAPHML.format("<graph>" * 100_000), "nests deeper", id="deep XML"),
        pytest.param('{"nodes":' + "[" * 100_000, "nests deeper", id="deep JSON"),
        pytest.param('{"src":1,"dst":2}\n{"src":' + "[" * 100_000 + "\n", "line 2", id="a deep line"),
        pytest.param("graph [" + " a [" * 100_000, "nests deeper", id="deep GML"),
        pytest.param(gzip.compress(b"<graphml>" + b" " * (2 << 20)), "passes the limit", id="too large"),
        pytest.param(far_cell(), "XFD1048576", id="a far cell"),
    ],
)
def test_a_file_that_is_unknown_damaged_or_past_a_limit_is_refused_as_such(file, contents, cause, monkeypatch):
    monkeypatch.setattr(documents, "MAX_BYTES", 1 << 20)
    with pytest.raises(strongsim.InputError, match=cause):
        read(file(contents))
