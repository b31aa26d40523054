"""Programs written against the release 6178a68. They must keep working as they stand: add to them, and change none."""

import pickle

import networkx as nx
import pyarrow as pa
import pytest

import partitioners
import strongsim

NODES = pa.table({"id": ["ann", "bob", "rome"], "label": ["Person", "Person", "City"], "age": [30, 40, None]})
EDGES = pa.table({"src": ["ann", "bob"], "dst": ["rome", "rome"]})
PATTERN = "(p:Person)-->(c:City)"


@pytest.fixture(scope="module")
def graph():
    with strongsim.load(nodes=NODES, edges=EDGES, engine="local") as loaded:
        yield loaded


def test_the_packages_offer_their_names():
    ours = {"Graph", "InputError", "InputWarning", "Pattern", "Result", "load", "parse", "read_result"}
    theirs = {"DEFAULT", "MAX_FRAGMENTS", "NAMES", "PartitionError", "Partitioner", "default_fragments", "named"}
    for package, names in ((strongsim, ours), (partitioners, theirs)):
        assert names <= set(package.__all__)
        assert all(hasattr(package, name) for name in names)
    assert strongsim.__version__[0].isdigit()


def test_faults_and_warnings_have_their_classes(graph):
    with pytest.raises(ValueError) as refusal:
        strongsim.parse("(a")
    assert isinstance(refusal.value, strongsim.InputError)
    with pytest.warns(UserWarning) as said:
        graph.match("(a:Robot)")
    assert issubclass(said[0].category, strongsim.InputWarning)


def test_a_pattern(graph):
    pattern = strongsim.parse(text="(p:Person)-[:knows*1..2]->(c) WHERE p.age > 1")
    assert isinstance(pattern, strongsim.Pattern)
    assert (pattern.diameter, pattern.distances(start=0)) == (2, {0: 0, 1: 2})
    (person, _), (edge,) = pattern.nodes, pattern.edges
    assert (person.name, person.labels, bool(person.condition)) == ("p", (("Person",),), True)
    assert (edge.src, edge.dst, edge.kind.types, edge.kind.hops, edge.kind.either) == (0, 1, ("knows",), (1, 2), False)
    copies = {strongsim.Pattern(nodes=pattern.nodes, edges=pattern.edges), pickle.loads(pickle.dumps(pattern))}
    assert copies == {pattern}
    assert "<iframe" in pattern._repr_html_()
    drawn = nx.DiGraph([("p", "c")])
    assert len(graph.match(pattern=strongsim.parse(PATTERN))) == len(graph.match(drawn)) == 3


def test_a_graph(graph):
    assert isinstance(graph, strongsim.Graph)
    assert (graph.engine, graph.catalog.node_count, graph.catalog.edge_count) == ("local", 3, 2)
    assert [len(table) for table in graph.tables()[:2]] == [3, 2]
    assert "<iframe" in graph._repr_html_()
    sizes = {model: len(graph.match(PATTERN, model=model)) for model in ("strong", "strict", "dual", "simulation")}
    assert sizes == {"strong": 3, "strict": 3, "dual": 1, "simulation": 1}
    for rank_by, size in (("tightest", 2), ("largest", 3), ("age", 3)):
        best = graph.match(PATTERN, radius=1, keep="all", top=1, rank_by=rank_by, max_rows=100, verify=2)
        assert best.matches["node_count"].to_pylist() == [size]


def test_a_result(graph, tmp_path):
    graph.match(PATTERN, keep="maximal").write(folder=tmp_path / "out", overwrite=True)
    result = strongsim.read_result(folder=tmp_path / "out", spark=None)
    assert isinstance(result, strongsim.Result)
    assert [table.column_names for table in (result.matches, result.nodes, result.edges, result.properties)] == [
        ["match_id", "node_count", "edge_count", "center_count"],
        ["match_id", "pattern_node", "node_id", "label", "is_center"],
        ["match_id", "src", "dst", "type"],
        ["node_id", "age"],
    ]
    keys = {"format_version", "pattern", "options", "counts", "seconds", "sites", "traffic", "rounds", "reading"}
    assert keys <= set(result.manifest)
    (match_id,) = result.to_pandas(table="matches").match_id
    assert (len(result), len(result.to_pandas())) == (1, 3)
    assert len(result.read(table="edges", match_ids=[match_id], limit=1)) == 1
    assert result.nodes_with_properties()["age"].to_pylist() == [30, 40, None]
    assert sorted(result.to_networkx(match_id=match_id).edges()) == [("ann", "rome"), ("bob", "rome")]
    assert "<iframe" in result._repr_html_()


def test_the_keywords_that_say_how_to_read(tmp_path):
    (tmp_path / "nodes").write_text("title\n! note\nk|l\n'1'|A/B\n2|é\n", "cp1252")
    (tmp_path / "edges").write_text("title\nf|t|y|fl|tl\n1|2|x|C|D\n", "cp1252")
    columns = {"id_column": "k", "label_column": 2, "src_column": "f", "dst_column": "t", "type_column": "y"}
    columns |= {"src_label_column": "fl", "dst_label_column": "tl"}
    text = {"format": "csv", "delimiter": "|", "header": True, "encoding": "windows-1252", "comment": "!", "quote": "'"}
    rest = {"label_separator": "/", "skip_rows": 1, "undirected": True, "dangling": "error", "engine": "local"}
    graph = strongsim.load(tmp_path / "nodes", tmp_path / "edges", **columns, **text, **rest)
    assert graph.match("(a:A:B:C)<-[:x]-(b:é:D)").edges.select(["src", "dst"]).to_pylist() == [{"src": "2", "dst": "1"}]
    graph.close()


def test_the_keywords_for_spark(spark, tmp_path):
    settings = {"engine": "spark", "spark": spark, "master": None, "scratch": tmp_path / "work", "gather_limit": 1000}
    with strongsim.load(NODES, EDGES, **settings, partitioner="range", fragments=3) as graph:
        result = graph.match(PATTERN, keep="maximal")
        assert len(result.manifest["sites"]) == 3
        assert result.to_graphframe(match_id=result.matches.first().match_id).edges.count() == 2
        result.write(tmp_path / "out")
    assert strongsim.read_result(tmp_path / "out", spark=spark).nodes.count() == 3
    with strongsim.load(NODES, EDGES, **settings, fragment_column="label") as graph:
        assert len(graph.match(PATTERN).manifest["sites"]) == 2


def test_partitioners(spark):
    assert {"hash", "range", "label-propagation", "metis", "column"} <= set(partitioners.NAMES)
    assert partitioners.named(partitioners.DEFAULT).name == "hash"
    assert partitioners.default_fragments(edge_count=10) == 2 <= partitioners.MAX_FRAGMENTS
    method: partitioners.Partitioner = partitioners.named(name="column", column="site", called="Site")
    nodes, edges = pa.table({"node": [0, 1], "site": ["b", "a"]}), pa.table({"src": [0], "dst": [1]})
    assert method.split(nodes=nodes, edges=edges, fragments=2).tolist() == [1, 0]
    frame = method.split_frames(nodes=spark.createDataFrame(nodes.to_pandas()), edges=None, fragments=2)
    assert [row.fragment for row in frame.orderBy("node").collect()] == [1, 0]
    assert not method.needs_spark
    with pytest.raises(partitioners.PartitionError):
        partitioners.named("best")
