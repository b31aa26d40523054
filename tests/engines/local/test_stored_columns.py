import pickle
import shutil

import psutil
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from worlds import import_store

import strongsim
from strongsim.cli import main
from strongsim.store import lazy_columns

NODES = pa.table({"id": [3, 1, 2], "label": ["B", "A", "A"], "age": [30, 10, 20], "note": ["c", "a", "b"]})
EDGES = pa.table({"src": [1, 2], "dst": [3, 3], "fee": [5, 7], "memo": ["x", "y"]})
QUERY = "(a)-[e]->(b) WHERE e.fee > 6 RETURN a.age, e.memo"


@pytest.fixture
def store(tmp_path):
    import_store(tmp_path / "store", NODES, EDGES, engine="local", fragments=2)
    return tmp_path / "store"


def test_a_query_reads_only_the_properties_that_it_needs(store, monkeypatch):
    monkeypatch.setattr(lazy_columns, "_MOST_OPEN", 10**6)  # other tests may still hold graphs
    asked, read = set(), pq.ParquetFile.read
    monkeypatch.setattr(pq.ParquetFile, "read", lambda file, names: asked.update(names) or read(file, names))
    graph = strongsim.load(store, engine="local")
    stored = {each.column for each in (*graph.catalog.node_properties, *graph.catalog.edge_properties)}
    assert len(graph.find("(a)-->(b)")) == len(graph.match("(a)-->(b)", center="a")) == 2
    assert not asked & stored
    assert len(graph.find("(a)-->(b) WHERE a.age > 15")) == 1
    assert asked & stored == {graph.catalog.properties_by_name("nodes")["age"].column}


@pytest.mark.parametrize("most_open", [0, 10**6])
def test_a_loaded_graph_outlives_its_store(store, monkeypatch, most_open):
    monkeypatch.setattr(lazy_columns, "_MOST_OPEN", most_open)
    graph = strongsim.load(store, engine="local")
    shutil.rmtree(store)
    assert graph.find(QUERY).bindings.to_pylist() == [{"a_age": 20, "e_memo": "y"}]
    assert graph.match("(a:A)-->(b:B)").properties.sort_by("node_id")["note"].to_pylist() == ["a", "b", "c"]


def test_a_result_from_a_store_can_be_pickled(store):
    result = strongsim.load(store, engine="local").match("(a)-->(b)")
    assert pickle.loads(pickle.dumps(result)).properties == result.properties


def test_many_graphs_keep_few_files_open(store):
    before = psutil.Process().num_fds()
    graphs = [strongsim.load(store, engine="local") for _ in range(60)]
    assert psutil.Process().num_fds() - before <= 64
    assert len(graphs[-1].find(QUERY)) == 1


def test_a_command_reads_few_columns_however_many_files_the_store_has(store, monkeypatch, capsys):
    monkeypatch.setattr(lazy_columns, "_MOST_OPEN", 0)
    asked, read = set(), pq.ParquetFile.read
    monkeypatch.setattr(pq.ParquetFile, "read", lambda file, names: asked.update(names) or read(file, names))
    assert main(["find", "--graph", str(store), "--engine", "local", "--pattern", QUERY]) == 0
    assert asked & {"age", "note", "fee", "memo"} == {"age", "fee", "memo"} and "1 row" in capsys.readouterr().out
