from math import perm

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import strongsim
from strongsim.engines.local import parts
from strongsim.operators import pipeline
from strongsim.results import found_rows


def clique(size):
    src, dst = np.nonzero(~np.eye(size, dtype=bool))
    nodes = pa.table({"id": np.arange(size), "x": np.arange(size) % 3})
    return strongsim.load(nodes, pa.table({"src": src, "dst": dst}), engine="local")


def rows(graph, query, **options):
    return [tuple(row.values()) for row in graph.find(query, **options).read().to_pylist()]


STAR = ", ".join(f"(hub)-->(leaf{k})" for k in range(10))


@pytest.mark.parametrize(
    ("ending", "answer"),
    [
        ("WITH hub, count(*) AS n WHERE n > 5 RETURN hub, n ORDER BY hub DESC LIMIT 1", [(39, perm(39, 10))]),
        ("RETURN sum(hub.x), avg(hub.x), count(leaf1)", [(39 * perm(39, 10), 39 / 40, perm(40, 11))]),
        ("RETURN DISTINCT hub.x ORDER BY hub.x DESC", [(2,), (1,), (0,)]),
        ("WITH hub AS h RETURN count(DISTINCT h), max(h.x)", [(40, 2)]),
        ("RETURN hub, count(DISTINCT leaf0) AS n ORDER BY n, hub LIMIT 1", [(0, 39)]),
        ("WITH hub SKIP 3 LIMIT 4 RETURN count(*)", [(4,)]),
    ],
)
def test_bindings_that_are_too_many_to_visit_are_still_spared(ending, answer):
    assert rows(clique(40), f"{STAR} {ending}") == answer


@pytest.mark.parametrize(
    "ending", ["RETURN a.x, sum(b.x * c.x * d.x)", "RETURN a, b, c, d ORDER BY d.x, c DESC LIMIT 5"]
)
def test_memory_follows_the_groups_or_the_limit_and_not_the_bindings(ending, monkeypatch):
    held, hold = [], pipeline._Buffer._hold
    monkeypatch.setattr(pipeline._Buffer, "_hold", lambda self, own: (hold(self, own), held.append(self._rows))[0])
    assert len(clique(40).find(f"(a)-->(b)-->(c)-->(d) {ending}")) in (3, 5)
    assert 0 < max(held) < perm(40, 4) / 100


def test_a_sort_that_outgrows_memory_is_refused_before_the_search_ends(monkeypatch):
    monkeypatch.setattr(parts, "memory", lambda: 1 << 20)
    monkeypatch.setattr(pipeline, "PARTIAL_BYTES", 0)
    with pytest.raises(strongsim.InputError, match="--engine spark"):
        clique(40).find(f"{STAR} RETURN * ORDER BY leaf1")


def test_sorted_rows_are_in_order_when_their_files_are_read_by_name(tmp_path, monkeypatch):
    monkeypatch.setattr(found_rows, "HELD_BYTES", 20_000)
    monkeypatch.setattr(pipeline, "_PART_BYTES", 20_000)
    clique(20).find("(a)-->(b)-->(c) RETURN a, b, c ORDER BY c DESC, b, a").write(tmp_path)
    files = sorted((tmp_path / "bindings").iterdir())
    written = pa.concat_tables(map(pq.read_table, files))
    assert len(files) > 2 and len(written) == perm(20, 3)
    assert written == written.sort_by([("c", "descending"), ("b", "ascending"), ("a", "ascending")])
    assert strongsim.read_result(tmp_path).to_pandas().equals(written.to_pandas())


def test_the_limit_on_rows_is_for_the_result_and_not_for_the_groups_before_it():
    assert rows(clique(20), "(a)-->(b) WITH a, b, count(*) AS n RETURN sum(n)", max_rows=1) == [(380,)]
    with pytest.raises(strongsim.InputError, match="more than 10 rows"):
        clique(20).find("(a)-->(b) RETURN a, b ORDER BY a", max_rows=10)


def test_a_node_keeps_its_properties_labels_and_edges_through_a_with():
    graph = strongsim.load(pa.table({"src": [1, 2, 1, 3], "dst": [2, 3, 4, 1], "w": [1, 2, 3, 4]}), engine="local")
    query = "(a)-[e]->(b)-->(c) WITH a AS p, c, e, count(*) AS n WHERE NOT (c)-->(p) RETURN p, c, e.w, n"
    assert rows(graph, query) == [(3, 4, 4, 1)]


def test_names_that_became_keywords_still_name_nodes():
    query = "(case)-->(end)-->(when), (order)-->(with) , (with)-->(case) WHERE case.x = 1 AND case <> end"
    assert rows(clique(5), f"{query} RETURN case, count(*) AS desc ORDER BY desc DESC, case") == [(1, 24), (4, 24)]


def test_a_limit_after_a_sorted_stage_keeps_few_rows(monkeypatch):
    monkeypatch.setattr(parts, "memory", lambda: 4_000_000)
    query = "(a)-->(b)-->(c)-->(d) WITH a, b, c, d ORDER BY a DESC, b, c, d SKIP 1 RETURN a, b, c, d SKIP 1 LIMIT 1"
    assert rows(clique(30), query) == [(29, 0, 1, 4)]


def test_a_column_is_named_in_the_words_that_were_typed():
    query = "(a)-->(b) WITH a AS b, b AS a, count(*) AS n RETURN a, a.x, avg(n)"
    assert clique(3).find(query).read().column_names == ["a", "a_x", "avg_n"]


def test_many_rows_without_any_node_are_written(tmp_path):
    clique(60).find("(a)-->(b) RETURN a.x").write(tmp_path / "rows")
    assert len(pq.read_table(tmp_path / "rows" / "bindings")) == 60 * 59


@pytest.mark.parametrize(
    ("ending", "column", "values"),
    [
        ("RETURN DISTINCT NOT big ORDER BY NOT big", "NOT_big", [False, True]),
        ("RETURN DISTINCT k * 2 ORDER BY (a.x + 1) * 2", "k_2", [2, 4, 6]),
        ("RETURN DISTINCT (a.x + 1) * 2 AS j ORDER BY k * 2 DESC", "j", [6, 4, 2]),
        ("RETURN DISTINCT sum(k) ORDER BY sum(a.x + 1)", "sum_k", [6]),
    ],
)
def test_a_name_of_with_and_its_definition_are_one_value(ending, column, values):
    assert clique(3).find(f"(a) WITH a, a.x + 1 AS k, a.x > 1 AS big {ending}").read().to_pydict() == {column: values}
