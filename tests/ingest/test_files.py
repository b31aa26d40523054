import bz2
import gzip
import lzma

import networkx as nx
import pyarrow as pa
import pytest

import strongsim

from .saving import EDGES, GRAPH, NODES, WAYS, read, save, text

pytestmark = pytest.mark.filterwarnings("ignore::strongsim.InputWarning")


@pytest.fixture
def files(tmp_path):
    return lambda nodes, edges: (nodes and save(tmp_path / "nodes.csv", nodes), save(tmp_path / "edges.csv", edges))


@pytest.mark.parametrize("way", WAYS)
def test_a_graph_is_the_same_however_it_was_saved(tmp_path, way):
    nodes, edges = (save(tmp_path / name / way, WAYS[way](rows)) for name, rows in (("n", NODES), ("e", EDGES)))
    assert read(nodes, edges) == GRAPH
    names = strongsim.load(nodes, edges, engine="local").tables().nodes
    if way not in ("spaces.txt", "headless.csv"):
        column = "NAME" if way == "reordered.csv" else "name"
        assert sorted(names[column].to_pylist()) == sorted(row[2] for row in NODES[1:])


@pytest.mark.parametrize("path", ["edges", "edges/part-*.csv"])
def test_a_table_may_be_a_folder_or_a_glob(tmp_path, path):
    save(tmp_path / "edges/part-0.csv", text(EDGES[:3]))
    save(tmp_path / "edges/part-1.csv", text(EDGES[:1] + EDGES[3:]))
    save(tmp_path / "edges/_SUCCESS", "")
    assert read(save(tmp_path / "nodes.csv", text(NODES)), tmp_path / path) == GRAPH


@pytest.mark.parametrize(("name", "write"), [("g.graphml", nx.write_graphml), ("g.gml", nx.write_gml)])
def test_a_graph_file_is_read_whole(tmp_path, name, write):
    graph = nx.DiGraph([("a", "b", {"type": "likes"})])
    nx.set_node_attributes(graph, {"a": "A", "b": "B"}, "kind")
    write(graph, tmp_path / name)
    options = {"id_column": "label"} if name == "g.gml" else {}
    assert read(tmp_path / name, label_column="kind", **options) == ({"a": ("A",), "b": ("B",)}, [("a", "b", "likes")])


def test_ids_of_different_types_may_collide(tmp_path):
    people, cities = save(tmp_path / "p.csv", "id|name\n1|Ann\n"), save(tmp_path / "c.csv", "id|name\n1|Rome\n")
    lives = save(tmp_path / "l.csv", "who|where\n1|1\n")
    assert read([f"Person={people}", f"City={cities}"], [f"Person:in:City={lives}"]) == (
        {"Person:1": ("Person",), "City:1": ("City",)},
        [("Person:1", "City:1", "in")],
    )


def test_an_edge_table_alone_is_a_graph(files):
    _, edges = files(None, "from,to,a,b\nx,y,A,B\n")
    assert read(edges)[0] == {"x": (), "y": ()}
    assert read(edges, src_label_column="a", dst_label_column=4)[0] == {"x": ("A",), "y": ("B",)}
    assert read(edges, undirected=True)[1] == [("x", "y", None), ("y", "x", None)]


def test_a_node_may_have_several_labels_or_none(files):
    given = files("id,labels\na,B;A\nb,\nc,A\nc,C\n", "src,dst\na,b\n")
    assert read(*given)[0] == {"a": ("B", "A"), "b": (), "c": ("A", "C")}


def test_identical_rows_collapse_on_request_and_parallel_edges_stay(files):
    given = files(None, "src,dst,amount\na,b,1\na,b,2\na,b,1\nb,b,\n")
    assert read(*given, drop_duplicates=True)[1] == [("a", "b", None), ("a", "b", None), ("b", "b", None)]


@pytest.mark.parametrize(("undirected", "collapsed", "kept"), [(False, 4, 6), (True, 3, 10)])
def test_duplicates_are_kept_or_counted(files, undirected, collapsed, kept):
    _, edges = files(None, "src,dst,type,fee\nb,a,x,1\na,b,x,1\nc,d,x,\nc,d,x,\ne,e,x,2\ne,e,x,2\n")
    with pytest.warns(strongsim.InputWarning, match=f"Collapsed {6 - collapsed} edge row"):
        assert (
            strongsim.load(edges, engine="local", undirected=undirected, drop_duplicates=True).catalog.edge_count
            == collapsed
        )
    graph = strongsim.load(edges, engine="local", undirected=undirected)
    assert (len(graph.find("(a)-[e]->(b)", repeats=True)), graph.catalog.reading) == (kept, {})


def test_what_is_left_out_or_added_is_told_and_recorded(files):
    given = files("id,label\na,A\nb,B\n", "src,dst\na,b\na,ghost\na,\n\\N,b\n")
    with pytest.warns(strongsim.InputWarning) as warned:
        reading = strongsim.load(*given, engine="local").match("(a)-->(b)").manifest["reading"]
    assert reading["rows_without_end"]["count"] == 2
    assert reading["dangling_nodes"] == {"count": 1}
    assert "'ghost'" in " ".join(str(each.message) for each in warned)
    assert read(*given)[0]["ghost"] == ()
    assert read(*given, dangling="drop") == ({"a": ("A",), "b": ("B",)}, [("a", "b", None)])
    with pytest.raises(strongsim.InputError, match="ghost"):
        read(*given, dangling="error")


def test_a_column_gets_the_narrowest_type_that_loses_nothing(files):
    given = files("id,n,rate,ok,zip\na,1,1,true,01234\nb,,2.5,FALSE,99999\n", "src,dst\na,b\n")
    kinds = {each.name: each.kind for each in strongsim.load(*given, engine="local").catalog.node_properties}
    assert kinds == {"n": "integer", "rate": "float", "ok": "boolean", "zip": "text"}


def test_a_point_that_may_group_thousands_is_stored_as_it_is_spelled(files):
    given = files("id;rate;people;share\na;1,5;2.777;0.5\nb;2;34;1.125\n", "src,dst\na,b\n")
    nodes = strongsim.load(*given, engine="local").tables().nodes.select(["rate", "people", "share"])
    assert nodes.to_pydict() == {"rate": [1.5, 2], "people": ["2.777", "34"], "share": [0.5, 1.125]}
    nodes = strongsim.load(*files("id\tpeople\na\t2.777\n", "src,dst\na,a\n"), engine="local").tables().nodes
    assert nodes["people"].to_pylist() == [2.777]


def test_flags_override_the_guesses(files):
    _, edges = files(None, "junk\n!note\nsrc:dst\n'a:b':c\n")
    options = {"delimiter": ":", "header": False, "comment": "!", "quote": "'", "skip_rows": 1}
    assert read(edges, **options)[1] == [("a:b", "c", None), ("src", "dst", None)]


@pytest.mark.parametrize(
    ("nodes", "edges", "message"),
    [
        ("id,label\na,A\n", "src,dst\n1,2\n", "such as 'a'.*such as '1'"),
        ("id,label\na,A\n", "src,source,dst,target\na,a,a,a\n", "several columns.*src, source, dst, target"),
        ("id,label\na,A\n", "guest,host,amount\na,a,1\n", "guest, host, amount.*--src-column"),
        ("id,label\na,A\n", "src,dst\na,a\na,a,extra\n", "line 3, has 3 fields"),
        ("id,label\na,A\n", 'src,dst\na,"a\n', "line 2, opens a quote"),
        ("id,label,age\na,A,1\na,A,2\n", "src,dst\na,a\n", "disagree on age"),
        ("id,label\na,A\n", b"PK\x03\x04", "zip archive"),
        pytest.param("id,label\na,A\n", "src,dst\na," + "a" * (17 << 20), "line 2, is longer", id="a long line"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused(files, nodes, edges, message):
    with pytest.raises(strongsim.InputError, match=message):
        read(*files(nodes, edges))


PLAIN_ROWS = b"src,dst\n" + b"ann,bob\n" * 200_000  # more than one block


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_the_first_accent_may_come_late_in_a_file(tmp_path, encoding):
    graph = strongsim.load(save(tmp_path / "edges.csv", PLAIN_ROWS + "Zoë,ann\n".encode(encoding)), engine="local")
    assert graph.tables().nodes["id"].to_pylist() == ["Zoë", "ann", "bob"]


@pytest.mark.parametrize("between", [b"", PLAIN_ROWS], ids=["near", "far"])
@pytest.mark.parametrize(("first", "second"), [("utf-8", "cp1252"), ("cp1252", "utf-8")])
def test_a_file_in_two_encodings_is_refused(tmp_path, first, second, between):
    contents = "src,dst\nZoë,ann\n".encode(first) + between[8:] + "Zoë,bob\n".encode(second)
    with pytest.raises(strongsim.InputError, match="Save it in one encoding"):
        strongsim.load(save(tmp_path / "edges.csv", contents), engine="local")


@pytest.mark.parametrize("name", ["edges.csv", "edges.csv.gz"])
@pytest.mark.parametrize(
    "pack", [bytes, gzip.compress, bz2.compress, lzma.compress, lambda rows: pa.compress(rows, "zstd", True)]
)
def test_the_contents_tell_the_compression_whatever_the_name(tmp_path, name, pack):
    assert strongsim.load(save(tmp_path / name, pack(b"src,dst\nann,bob\n")), engine="local").catalog.edge_count == 1
    if pack is not bytes:
        with pytest.raises(strongsim.InputError, match="Cannot read"):
            strongsim.load(save(tmp_path / name, pack(PLAIN_ROWS)[:-9]), engine="local")


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_control_characters_do_not_hide_the_encoding(tmp_path, encoding):
    hive = save(tmp_path / "edges.txt", "src\x01dst\nZoë\x01ann\n\x1a".encode(encoding))
    assert strongsim.load(hive, delimiter="\x01", engine="local").tables().nodes["id"].to_pylist() == ["Zoë", "ann"]
