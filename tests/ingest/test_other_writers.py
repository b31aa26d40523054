"""What other tools write into the formats must arrive as it was meant, or be told."""

import json

import pytest

import strongsim

from .formats import workbook
from .saving import read, save
from .test_formats import GRAPHML, notes, rows, told

pytestmark = pytest.mark.filterwarnings("ignore::strongsim.InputWarning")

GEXF = '<gexf xmlns:viz="v"><graph defaultedgetype="directed" timeformat="double">{}</graph></gexf>'
DECLARED_X = (
    '<attributes class="node"><attribute id="0" title="x" type="integer"><default>7</default></attribute></attributes>'
)
XSD = "^^<http://www.w3.org/2001/XMLSchema#{}>"


@pytest.fixture
def file(tmp_path):
    return lambda contents, name="graph": save(tmp_path / name, contents)


def graphml(kind, values):
    nodes = "".join(f'<node id="n{n}"><data key="k">{value}</data></node>' for n, value in enumerate(values))
    return GRAPHML.format(f'<key id="k" for="node" attr.name="x" attr.type="{kind}"/><graph>{nodes}</graph>')


@pytest.mark.parametrize(
    ("contents", "expected"),
    [
        (graphml("double", ["0x1.8p+1", "1,5", "NA"]), [3.0, 1.5, None]),
        (graphml("double", ["1,500", "950"]), ["1,500", "950"]),
        (GEXF.format(f'{DECLARED_X}<nodes><node id="a"><viz:position x="1.5"/></node></nodes>'), [7]),
        (graphml("Long", ["007", "12"]), [7, 12]),
        ("*Vertices 2\n1 a 0 0 blob x 1 size 9\n2 b 5 0 box\n", [0.0, 5.0]),
        (f'<a> <x> "01"{XSD.format("int")} .\n<b> <x> "INF"{XSD.format("double")} .\n', [1.0, float("inf")]),
        (f'<a> <x> "1.10"{XSD.format("string")} .\n<b> <x> "12" .\n', ["1.10", "12"]),
        (GEXF.format('<nodes><node id="a"><viz:position x="1.5" y="2"/></node></nodes>'), [1.5]),
    ],
)
def test_a_value_has_the_type_that_its_file_declares(file, contents, expected):
    assert [value for _, value in rows(file(contents), "(a) RETURN a, a.x")] == expected


def test_a_declared_number_is_one_however_many_words_stand_beside_it(file):
    assert rows(file(graphml("int", ["9", "10", "many", "few"])), "(a) WHERE a.x > '9'") == [("n1",)]
    edges = file("src,dst,n:int,x:float\na,b,007,1e-100\nb,c,NA,2\n")
    assert rows(edges, "(a)-[e]->(b) RETURN e.n, e.x") == [(7, 1e-100), (None, 2.0)]


def test_rdf_strings_order_as_text(file):
    path = file('<a> <x> "9" .\n<b> <x> "10"@en .\n<a> <to> <b> .\n')
    assert rows(path, "(a)-->(b) WHERE a.x > b.x") == [("a", "b")]


def test_gexf_has_weights_by_default_and_as_attvalues(file):
    given = '<attvalues><attvalue for="weight" value="12.0"/></attvalues>'
    edges = f'<edge source="a" target="b" start="9">{given}</edge><edge source="b" target="a"/>'
    assert rows(file(GEXF.format(f"<edges>{edges}</edges>")), "(a)-[e]->(b) RETURN a, e.weight, e.start") == [
        ("a", 12.0, 9.0),
        ("b", 1.0, None),
    ]


@pytest.mark.parametrize(
    "contents",
    [
        GEXF.format('<edges><edge id="0" source="a" target="b"/><edge id="1" source="a" target="b"/></edges>'),
        GRAPHML.format(
            '<graph edgedefault="directed"><edge id="e0" source="a" target="b"/><edge id="e1" source="a" target="b"/>'
            "</graph>"
        ),
        "".join(
            json.dumps({"type": "relationship", "id": n, "label": "x", "start": {"id": "a"}, "end": {"id": "b"}}) + "\n"
            for n in "01"
        ),
        "*Vertices 2\n*Arcs\n1 2 Y\n1 2 N\n",
    ],
)
def test_edges_that_differ_only_in_an_id_or_a_word_stay_apart(file, contents):
    assert len(rows(file(contents))) == 2


def test_an_edges_own_id_gives_way_to_an_attribute_in_all_rows(file):
    edges = '<edge id="x0" source="a" target="b"><data key="id">5</data></edge><edge id="x1" source="b" target="a"/>'
    path = file(GRAPHML.format(f'<graph edgedefault="directed">{edges}</graph>'))
    assert rows(path, "(a)-[e]->(b) RETURN e.id_, e.id") == [("x0", "5"), ("x1", None)]


def test_pajek_types_its_extra_values_and_passes_other_parts_by(file):
    path = file("*Partition p\n*Vertices 2\n1\n2\n*Network n\n*Vertices 2\n1 a age 9\n2 b age 12\n*Arcs\n1 2\n2 1 5\n")
    assert rows(path, "(a)-[e]->(b) RETURN a, a.age, e.weight") == [("a", 9, 1.0), ("b", 12, 5.0)]
    assert "other parts: '*Partition p'" in told(path)


@pytest.mark.parametrize(
    ("contents", "note", "example"),
    [
        ('*Vertices 2\n1 "elm"\n1 "oak"\n*Arcs\n1 2\n', "repeated_vertices", "1 elm"),
        (GRAPHML.format('<graph><node id="n"><data key="id">ash</data></node></graph>'), "renamed_properties", "id_"),
        (GRAPHML.format('<graph><node id="n"><data key="k"><p>ash</p></data></node></graph>'), "nested_data", "k"),
        ("src,dst,fee,fee\na,b,1,2\n", "renamed_properties", "fee (4)"),
        ('{"nodes": [{"id": 1, "n": 2, "data": {"n": 3}}], "edges": []}', "renamed_properties", "n_"),
        ('{"nodes": [1], "links": [[1, 1]], "edges": [[1, 1]]}', "other_lists", "edges"),
        (workbook(edges=[["src", "dst", "fee"], [1, 2, "#DIV/0!"]]), "error_cells", "#DIV/0! in edges!C2"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_what_is_renamed_or_left_out_is_told(file, contents, note, example):
    assert notes(file(contents))[note] == {"count": 1} and f": '{example}'." in told(file(contents))


@pytest.mark.parametrize("names", [["1", "2", "0"], ["coal", "plant", "coal"]])
def test_links_that_give_positions_are_not_taken_for_names(file, names):
    nodes = [{"name": name, "town": town} for name, town in zip(names, "xyz", strict=True)]
    path = file(json.dumps({"nodes": nodes, "links": [{"source": 0, "target": 1}, {"source": 1, "target": 2}]}))
    assert rows(path, "(a)-->(b) RETURN a.town, b.town") == [("x", "y"), ("y", "z")]


def test_cytoscapes_flat_list_is_a_graph(file):
    nodes = [{"data": {"id": name, "kind": "K", "source": "survey"}, "group": "nodes"} for name in "pq"]
    path = file(json.dumps([*nodes, {"data": {"id": "e", "source": "p", "target": "q"}, "group": "edges"}]))
    assert read(path) == ({"p": ("K",), "q": ("K",)}, [("p", "q", None)])


def test_konects_first_line_says_what_the_columns_are(file):
    assert read(file("% sym unweighted\n1 2\n"))[1] == [("1", "2", None), ("2", "1", None)]
    assert read(file("% asym unweighted\n1 2\n"))[1] == [("1", "2", None)]
    assert read(file("% bip posweighted\n% 1 1 1\n1 1 3\n"))[1] == [("row:1", "column:1", None)]


def test_kgx_has_several_categories_and_a_predicate(file):
    nodes = file("id\tcategory\nX:1\tbiolink:A|biolink:B\n", "n.tsv")
    edges = file("subject\tpredicate\tobject\trelation\nX:1\tbiolink:p\tX:1\tRO:1\n", "e.tsv")
    assert read(nodes, edges) == ({"X:1": ("biolink:A", "biolink:B")}, [("X:1", "X:1", "biolink:p")])


def test_the_partner_of_a_flagged_end_wins_over_a_usual_name(file):
    edges = file("node_id_start,node_id_end,sourceID\n1,2,Leak A\n")
    assert read(edges, dst_column="node_id_end")[1] == [("1", "2", None)]
    edges = file("owner,firm,source\n" + "".join(f"{n},{n + 1},{'web' if n % 2 else 'app'}\n" for n in range(60)))
    assert "doubtful_ends" in notes(edges, dst_column="firm")


def test_a_blank_node_belongs_to_its_file(file):
    files = [file(f"<{name}> <at> _:b0 .\n_:b0 <in> _:{'f' * 32} .\n", f"{name}.nt") for name in "ab"]
    assert sorted(read(None, files)[0]) == ["_:b0", "_:b0#2", f"_:{'f' * 32}", "a", "b"]
    assert strongsim.load(None, files, engine="local").catalog.reading["blank_nodes"]["count"] == 1


def test_a_column_of_marks_alone_orders_as_text_against_a_word(file):
    edges = file("src,dst,m\na,b,NA\n")
    assert rows(edges, "(a)-[e]->(b) WHERE e.m >= 'M' RETURN a") == [("a",)]
    assert rows(edges, "(a)-[e]->(b) WHERE e.m >= '2024-01-01' RETURN a") == []
