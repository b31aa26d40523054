import datetime
import gc
import os
from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from questions import rows_in
from worlds import World

import strongsim
from strongsim.results import found_rows
from strongsim.search import binding_columns, extension


@pytest.fixture(scope="module")
def payments():
    nodes = pa.table({"id": [1, 2], "label": ["A", "B"], "name": ["Ann", "Bob"]})
    days = [datetime.date(2024, 1, 31), datetime.date(2024, 2, 2)]
    edges = {"src": [1, 2], "dst": [2, 1], "type": ["pays", None], "paid on": days, "amount": [0.0, -0.0]}
    return strongsim.load(nodes, pa.table(edges), engine="local")


@pytest.mark.parametrize(
    ("ending", "row"),
    [
        ("", {"a": 1, "_1": 2, "e_type": "pays", "e_paid on": datetime.date(2024, 1, 31), "e_amount": 0.0}),
        ("RETURN a.name, e.type AS how", {"a_name": "Ann", "how": "pays"}),
        ("RETURN e AS x", {"x_type": "pays", "x_paid on": datetime.date(2024, 1, 31), "x_amount": 0.0}),
        ("RETURN count(*), a AS `.`", {"count": 1, ".": 1}),
    ],
)
def test_columns_are_named_after_nodes_and_edges_and_keep_their_types_without_rows(payments, ending, row):
    found = payments.find(f"(a:A)-[e]->(:B) {ending}").bindings
    assert (found.column_names, found.to_pylist()) == (list(row), [row])
    assert payments.find(f"(a:A)-[e]->(:A) {ending}").bindings.schema == found.schema


def test_columns_that_spark_could_not_tell_apart_are_renamed_with_a_warning(payments):
    with pytest.warns(strongsim.InputWarning, match="One is now A__"):
        assert payments.find("(a:A)-->(A), (A)-->(a_)", repeats=True).bindings.column_names == ["a", "A__", "a_"]


def test_dates_subtract_to_days_and_the_two_zeros_are_one(payments):
    waited = payments.find("(a)-[e]->(b)-[f]->(a) WHERE f.`paid on` - e.`paid on` = 2 RETURN a")
    assert rows_in(waited) == {(1,): 1}
    assert len(payments.find("(a)-[e]->(b) RETURN DISTINCT e.amount")) == 1


@pytest.mark.parametrize(
    ("ending", "cause"),
    [
        ("WHERE a.age < b.age", "no node property age"),
        ("RETURN e.weight", "no edge property weight"),
        ("WHERE e.`paid on` > a.name", "cannot be compared"),
        ("RETURN e.`paid on` * 2 AS twice", "takes numbers"),
        ("RETURN a.name - b.name AS both", "no number"),
        (f"WHERE a.id * {9 * 10**37} > b.id", "38 digits"),
    ],
)
def test_what_the_graph_cannot_answer_is_refused(payments, ending, cause):
    with pytest.raises(strongsim.InputError, match=cause):
        payments.find(f"(a)-[e]->(b) {ending}")


def test_many_rows_go_through_scratch_files_that_leave_with_them(tmp_path, monkeypatch):
    monkeypatch.setattr(found_rows, "HELD_BYTES", 100_000)
    edges = pa.table({"src": np.arange(1, 301), "dst": np.zeros(300, int)})
    rows = strongsim.load(edges, engine="local", scratch=tmp_path / "scratch").find("(a)-->(hub)<--(b) RETURN a, b")
    assert len(list(tmp_path.glob("scratch/*/*.parquet"))) > 1 and rows._rows.held.nbytes < 100_000
    assert rows_in(rows) == Counter((a, b) for a in range(1, 301) for b in range(1, 301) if a != b)
    rows.write(tmp_path / "out")
    whole = rows.bindings
    del rows
    gc.collect()
    assert os.listdir(tmp_path / "scratch") == []
    read = strongsim.read_result(tmp_path / "out")
    assert read.bindings == pq.read_table(tmp_path / "out/bindings") == whole
    assert read._rows.read(50_000, 30_000) == whole[50_000:80_000]


def test_long_texts_make_batches_small(monkeypatch):
    nodes = pa.table({"id": np.arange(301), "text": ["x" * 10_000, *[""] * 300]})
    graph = strongsim.load(nodes, pa.table({"src": np.zeros(300, int), "dst": np.arange(1, 301)}), engine="local")
    sizes, rows = [], extension.Search.rows
    monkeypatch.setattr(extension.Search, "rows", lambda self, batch: sizes.append(batch.size) or rows(self, batch))
    assert len(graph.find("(b)<--(a)-->(c) RETURN DISTINCT a.text, b.id * c.id * 0 AS zero")) == 1
    assert sum(sizes) == 300 * 299 and max(sizes) * 10_000 < 2 * binding_columns.BATCH_BYTES


def test_bindings_and_matches_replace_each_other_and_spare_the_users_files(tmp_path):
    graph = World.of("a b", "a>b").load()
    graph.match("(a)-->(b)").write(tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    graph.find("(a)-->(b)").write(tmp_path, overwrite=True)
    assert sorted(os.listdir(tmp_path)) == ["bindings", "manifest.json", "notes.txt"]
    assert strongsim.read_result(tmp_path).to_pandas().values.tolist() == [["a", "b"]]
    graph.match("(a)-->(b)").write(tmp_path, overwrite=True)
    assert "bindings" not in os.listdir(tmp_path)

    (tmp_path / "bindings").mkdir()
    (tmp_path / "bindings/mine.csv").write_text("mine")
    assert len(strongsim.read_result(tmp_path)) == 1
    with pytest.raises(strongsim.InputError, match="Move them away"):
        graph.find("(a)-->(b)").write(tmp_path, overwrite=True)
    assert (tmp_path / "bindings/mine.csv").read_text() == "mine"
