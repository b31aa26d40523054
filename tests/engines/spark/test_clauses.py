"""Queries of several parts, and trails, in each placement."""

import random
from itertools import islice

import pyarrow as pa
import pytest
from cypher_questions import Graph, random_questions, rows_of
from worlds import import_store

import strongsim
from strongsim.engines.spark import row_jobs

pytestmark = pytest.mark.filterwarnings("ignore::strongsim.InputWarning")

SLOW_SEEDS = [pytest.param(seed, seed % 3, marks=[pytest.mark.slow, pytest.mark.remote]) for seed in range(100, 106)]


@pytest.mark.parametrize(("seed", "placement"), [(1, 0), (2, 1), (3, 2), *SLOW_SEEDS])
def test_random_queries_agree_with_a_plain_reading(spark, tmp_path, seed, placement):
    plain, gather_limit = Graph.random(random.Random(seed)), [10**6, 1, 0][placement]
    import_store(tmp_path / "store", *plain.save(tmp_path), {"type_column": "relation"}, engine="local", fragments=2)
    with strongsim.load(tmp_path / "store", spark=spark, gather_limit=gather_limit) as graph:
        for text, rows in islice(random_questions(seed, plain), 3 if seed < 100 else 10):
            assert rows_of(graph.find(text)) == rows, text


NODES = pa.table({"id": list("pqrs"), "name": ["Ann", "Bob", "Cy", None], "tags": [["a"], ["a", "b"], [], None]})
EDGES = pa.table({"src": list("ppqrpp"), "dst": list("qrssss"), "x": [5, 20, 30, 40, 1, 2]})


@pytest.mark.parametrize(
    "text",
    [
        "MATCH (a) WITH a ORDER BY a.name DESC OPTIONAL MATCH (a)-[e]->(b) WHERE e.x > size(a.tags) RETURN a, b, e.x",
        "MATCH (a), (b) WHERE a.name < b.name UNWIND a.tags + b.tags AS tag "
        "RETURN tag, collect(DISTINCT a), count(*) ORDER BY tag",
        "UNWIND [10, 25] AS least MATCH ()-[e]->() WHERE e.x > least RETURN least, count(*) ORDER BY least",
        "MATCH ()-[e]->() WHERE e.x = 2 WITH e LIMIT 1 MATCH p = ({id: 'p'})-[r*]->() WHERE NOT e IN r "
        "AND none(n IN nodes(p) WHERE n.id = 'r') RETURN relationships(p) AS edges ORDER BY [x IN r | x.x]",
    ],
)
def test_joins_that_are_shared_among_tasks_give_the_rows_of_one_process(on_spark, monkeypatch, text):
    monkeypatch.setattr(row_jobs, "TASK_ROWS", 5)
    expected = strongsim.load(NODES, EDGES, engine="local").find(text).read().to_pylist()
    with on_spark((NODES, EDGES)) as graph:
        assert graph.find(text).read().to_pylist() == expected and len(expected) > 1


def test_trails_that_no_task_can_list_are_found_length_by_length_if_they_are_bounded(on_spark):
    long = pa.table({"src": [0, 0, *range(40)], "dst": [1, 2, *range(1, 41)]})
    with on_spark((pa.table({"id": range(41)}), long), gather_limit=0, task_limit=100) as graph:
        found = graph.find("MATCH p = ({id: 0})-[*1..2]->() RETURN p")
        assert rows_of(found) == {((0, 1),): 2, ((0, 2),): 1, ((0, 1, 2),): 2, ((0, 2, 3),): 1}
        assert found.manifest["placement"] == "partitioned"
        with pytest.raises(strongsim.InputError, match="To list the trails"):
            graph.find("MATCH (a)-[*]->(b) RETURN count(*)")


@pytest.mark.parametrize("gather_limit", [1000, 0])
def test_a_path_of_one_node_has_no_relationships(on_spark, gather_limit):
    with on_spark((NODES, EDGES), gather_limit=gather_limit) as graph:
        assert rows_of(graph.find("MATCH p = (a) RETURN [r IN relationships(p) | r.x]")) == {((),): 4}
