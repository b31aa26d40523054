import shutil
from pathlib import Path

import duckdb
import pandas as pd
import pyarrow as pa
import pytest
from worlds import World, found_in

import strongsim

FORMAT_1 = Path(__file__).parents[1] / "format_1"
WORLD = World(
    {"a1": (["A"], 5), "a2": (["A", "C"], None), "b": (["B"], 1)},
    [("a1", "a2", "x", 1), ("a2", "a1", "y", None), ("a2", "b", None, 2), ("a2", "b", None, 3)],
)
PATTERN = "(u:A)-->(v:A)-[e]->(w:B) WHERE e.w > 2"


@pytest.fixture(scope="module", params=["local", "spark", "stored"])
def result(request, tmp_path_factory):
    spark = request.getfixturevalue("spark") if request.param == "spark" else None
    found = WORLD.load("spark" if spark else "local", spark=spark).match("(u:A)-->(v:A)")
    if request.param != "stored":
        return found
    found.write(folder := tmp_path_factory.mktemp("result"))
    return strongsim.read_result(folder)


def test_one_match_as_networkx_shows_a_node_in_two_roles(result):
    graph = result.to_networkx(int(result.to_pandas("matches")["match_id"][0]))
    assert graph.nodes["a1"] == {"label": "A", "roles": ["u", "v"], "is_center": True, "w": 5}
    assert sorted(graph.edges(data="type")) == [("a1", "a2", "x"), ("a2", "a1", "y")]
    with pytest.raises(strongsim.InputError, match="no match 99"):
        result.to_networkx(99)


def test_nodes_join_their_properties(result):
    joined = result.nodes_with_properties()
    rows = joined.to_pylist() if isinstance(joined, pa.Table) else joined.collect()
    assert sorted((row["node_id"], row["w"]) for row in rows) == [("a1", 5), ("a1", 5), ("a2", None), ("a2", None)]


def test_a_written_result_opens_in_pandas_duckdb_and_strongsim(result, tmp_path):
    result.write(tmp_path / "out")
    assert found_in(strongsim.read_result(tmp_path / "out")) == WORLD.expected("(u:A)-->(v:A)")
    assert len(pd.read_parquet(tmp_path / "out" / "nodes")) == 4
    assert duckdb.read_parquet(str(tmp_path / "out" / "edges" / "*.parquet")).count("*").fetchall() == [(2,)]
    with pytest.raises(strongsim.InputError, match="--overwrite"):
        result.write(tmp_path / "out")


def test_a_graphframe_goes_in_and_a_match_comes_out_as_one(spark):
    from strongsim.engines.spark.result_tables import graph_frame

    vertices = spark.createDataFrame([(1, "A"), (2, "B"), (3, "C")], "id long, label string")
    with strongsim.load(graph_frame(vertices, spark.createDataFrame([(1, 2), (2, 3)], "src long, dst long"))) as graph:
        result = graph.match("(a:A)-->(b:B)")
        frame = result.to_graphframe(result.matches.first().match_id)
    assert [(row.x.id, row.y.id, row.y.roles) for row in frame.find("(x)-[]->(y)").collect()] == [(1, 2, ["b"])]


@pytest.mark.parametrize("engine", ["local", "spark"])
def test_a_store_of_format_1_still_opens(request, engine):
    spark = request.getfixturevalue("spark") if engine == "spark" else None
    with strongsim.load(FORMAT_1 / "store", engine=engine, spark=spark) as graph:
        assert found_in(graph.match(PATTERN)) == WORLD.expected(PATTERN) != {}


def test_a_result_of_format_1_still_opens():
    result = strongsim.read_result(FORMAT_1 / "result")
    assert found_in(result) == WORLD.expected(PATTERN) != {}
    assert result.properties["w"].to_pylist() == [5, None, 1]


def test_a_file_that_is_spoiled_within_is_refused_by_name(tmp_path):
    store = shutil.copytree(FORMAT_1 / "store", tmp_path / "store")
    file = next((store / "edges").rglob("*.parquet"))
    file.write_bytes(bytes(file.stat().st_size))
    with pytest.raises(strongsim.InputError, match=file.parent.name):
        strongsim.load(store, engine="local")
