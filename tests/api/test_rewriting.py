"""`strongsim import --graph OLD --output NEW` writes a store anew, in the present format."""

import json
import shutil
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from worlds import found_in, import_store

import strongsim
from strongsim.cli import main

from .test_result import FORMAT_1, PATTERN, WORLD

pytestmark = pytest.mark.filterwarnings("ignore::strongsim.InputWarning")


@pytest.fixture(params=["local", "spark"])
def rewrite(request, spark, tmp_path):
    def run(old, *flags):
        words = ["import", "--graph", str(old), "--output", str(tmp_path / "new"), "--engine", request.param, *flags]
        assert main(words) == 0
        return tmp_path / "new"

    return run


def manifest_of(store):
    return json.loads((store / "manifest.json").read_text())


def rows_of(store, table, columns=None):
    rows = pq.read_table(store / table, columns=columns).to_pylist()
    return sorted((sorted(row.items()) for row in rows), key=str)


def test_a_store_of_format_1_keeps_its_rows_and_fragments(rewrite):
    old, new = FORMAT_1 / "store", rewrite(FORMAT_1 / "store")
    assert (manifest_of(old)["format_version"], manifest_of(new)["format_version"]) == (1, 3)
    assert manifest_of(old)["layout"].items() < manifest_of(new)["layout"].items()
    for table in ("nodes", "edges"):
        assert rows_of(new, table, pq.read_table(old / table).column_names) == rows_of(old, table)
    assert found_in(strongsim.load(new, engine="local").match(PATTERN)) == WORLD.expected(PATTERN) != {}


def test_a_store_that_is_split_again_equals_one_that_was_imported_so(rewrite, tmp_path):
    nodes = pa.table({"id": range(40), "label": list("ABCD") * 10, "home town": list("xy") * 20})
    fees = [Decimal(n) / 4 for n in range(90)]
    edges = pa.table({"src": [n % 37 for n in range(90)], "dst": [n * 7 % 40 for n in range(90)], "fee": fees})
    import_store(tmp_path / "old", nodes, edges, engine="local", fragments=2)
    import_store(tmp_path / "fresh", nodes, edges, engine="local", fragments=5)
    new, fresh = rewrite(tmp_path / "old", "--fragments", "5"), tmp_path / "fresh"
    unique = {"files": None, "graph_id": None}
    assert manifest_of(new) | unique == manifest_of(fresh) | unique
    for table in ("nodes", "edges"):
        assert rows_of(new, table) == rows_of(fresh, table)


def test_a_store_is_not_rewritten_over_itself(tmp_path, capsys):
    import_store(store := tmp_path / "store", *WORLD.tables(), engine="local")
    assert main(["import", "--graph", str(store), "--output", str(store), "--overwrite", "--engine", "local"]) == 2
    assert "Name a folder apart from it" in capsys.readouterr().err


def test_a_store_of_format_1_gives_its_answer_at_the_sites(spark):
    with strongsim.load(FORMAT_1 / "store", spark=spark, gather_limit=0) as graph:
        result = graph.match(PATTERN)
        assert (result.manifest["route"], found_in(result)) == ("sites", WORLD.expected(PATTERN))


def test_a_new_store_in_place_of_one_of_format_2_keeps_nothing_of_its_incoming_edges(tmp_path):
    store = shutil.copytree(FORMAT_1.parent / "format_2/numbered", tmp_path / "store")
    assert (store / "incoming").exists()
    import_store(store, *WORLD.tables(), engine="local")
    assert sorted(each.name for each in store.iterdir()) == ["edges", "manifest.json", "nodes"]


def test_a_users_own_folder_where_a_table_will_go_is_refused_before_any_work(tmp_path, capsys):
    store, edges = shutil.copytree(FORMAT_1 / "store", tmp_path / "store"), tmp_path / "edges.csv"
    import_store(tmp_path / "old", *WORLD.tables(), engine="local")
    (store / "touched").mkdir()
    (store / "touched/mine.csv").write_text("mine")
    edges.write_text("src,dst\n" + "a,b\n" * 5000 + "one,too,many\n")  # which only the update itself would come to
    changes = ["--graph", str(tmp_path / "old"), "--edges", str(edges), "--engine", "local"]
    assert main(["update", *changes, "--output", str(store), "--overwrite"]) == 2
    assert "Move them away" in capsys.readouterr().err
    assert (store / "touched/mine.csv").read_text() == "mine"
