import random

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from questions import rows_in
from search.test_cypher import random_case
from sql_questions import Data, random_sql_question
from worlds import import_store

import strongsim
from strongsim.engines.spark import row_jobs

pytestmark = [pytest.mark.filterwarnings("ignore::strongsim.InputWarning"), pytest.mark.usefixtures("sent")]

DATA = Data.random(random.Random(3), 14)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    import_store(
        folder := tmp_path_factory.mktemp("store"), *DATA, {"keep_duplicates": True}, engine="local", fragments=3
    )
    return folder


@pytest.mark.parametrize("seed", range(12))
def test_any_query_gives_the_rows_of_duckdb_on_one_task_or_on_many(spark, store, seed, monkeypatch):
    rng = random.Random(seed)
    while len(answer := (question := random_sql_question(rng)).answer(DATA)) < 2:
        pass
    monkeypatch.setattr(row_jobs, "TASK_ROWS", [2, 2, 1000][seed % 3])
    with strongsim.load(store, spark=spark, gather_limit=[0, 0, 0, 5000][seed % 4]) as graph:
        assert question.put_to(graph) == answer, question.text


@pytest.mark.parametrize(
    "ending",
    [
        "RETURN a, e, b.s ORDER BY b.i DESC SKIP 4 LIMIT 9",
        "WITH b, e ORDER BY e.f DESC RETURN labels(b), collect(e.i), count(DISTINCT e), sum(e.f / 3)",
        "WHERE e.i > 99 RETURN count(*), collect(a), avg(e.f), max(datetime({epochSeconds: e.i}))",
        "RETURN DISTINCT date('2024-01-31'), datetime({epochSeconds: e.i}) AS at ORDER BY at",
        "WITH a SKIP 30 RETURN count(*)",
        "WHERE 6 / e.i > 1 AND b.id = -1",
    ],
)
def test_ties_lists_and_empty_results_are_those_of_the_local_engine(spark, store, ending, monkeypatch):
    monkeypatch.setattr(row_jobs, "TASK_ROWS", 2)
    expected = strongsim.load(store, engine="local").find(query := f"(a)-[e]->(b) {ending}").read()
    with strongsim.load(store, spark=spark, gather_limit=0) as graph:
        found = graph.find(query).read()
    assert (found.to_pylist(), found.schema.types) == (expected.to_pylist(), expected.schema.types)


def test_a_division_by_zero_in_a_task_is_refused_in_one_line(spark, store):
    with (
        strongsim.load(store, spark=spark) as graph,
        pytest.raises(strongsim.InputError, match=r"^6 / i divides.*\.$"),
    ):
        graph.find("(a)-[e]->(b) RETURN a, sum(6 / e.i)")


def test_an_undirected_edge_is_one_edge_in_every_task(spark, tmp_path):
    for seed in (3, 5, 11):
        text, query, answer = random_case(random.Random(seed))
        (tmp_path / "edges.csv").write_text(text)
        import_store(
            tmp_path / str(seed), None, tmp_path / "edges.csv", {"type_column": "relation"}, engine="local", fragments=2
        )
        with strongsim.load(tmp_path / str(seed), spark=spark, gather_limit=0) as graph:
            assert rows_in(graph.find(query, cypher=True)) == answer != {}


def test_sorted_rows_stay_in_order_through_many_files_on_a_remote_file_system(
    on_spark, spark, remote, tmp_path, monkeypatch
):
    monkeypatch.setattr(row_jobs, "TASK_ROWS", 100)
    edges = pa.table({"src": np.arange(3000), "dst": np.arange(3000) % 7, "a.b": np.arange(3000) ** 3 % 3001})
    expected = strongsim.load(edges, engine="local").find(query := "(a)-[e]->(b) RETURN a, e ORDER BY e.`a.b` DESC")
    spark.conf.set(coalescing := "spark.sql.adaptive.coalescePartitions.enabled", False)
    try:
        with on_spark((None, edges), scratch=f"{remote}/scratch") as graph:
            graph.find(query).write(f"{remote}/out")
    finally:
        spark.conf.unset(coalescing)
    files, whole = sorted((tmp_path / "out/bindings").glob("part-*")), expected.read().to_pylist()
    assert len(files) > 1 and [row for each in files for row in pq.read_table(each).to_pylist()] == whole
    read = strongsim.read_result(f"{remote}/out", spark=spark)
    assert read.read().to_pylist() == whole and read._rows.read(1490, 20).to_pylist() == whole[1490:1510]
