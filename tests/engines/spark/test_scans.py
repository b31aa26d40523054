"""A task gets the same rows whether it opens a store's files, is handed their bytes, or is handed rows."""

import datetime
import decimal
import json
import random
import shutil
from pathlib import Path

import pyarrow as pa
import pytest
from worlds import import_store, random_world

import strongsim
from strongsim.engines.spark.runtime import scans
from strongsim.engines.spark.runtime.transfer import pack, unpack
from strongsim.store.fragments import Store
from strongsim.store.scan import Scan, codes, estimate_rows, scan_fragment

pytestmark = pytest.mark.filterwarnings("ignore::strongsim.InputWarning")

ROW_COSTS = {"bytes": 10**9, "rows": 0}


def scanned(graph, scan):
    frame = graph._engine._stored.map(
        scan, lambda tables: (pa.record_batch({"cell": [pack(each)]}) for each in tables), "cell binary"
    )
    rows = pa.concat_tables(unpack(cell) for (cell,) in frame.collect())
    return rows.schema, sorted(rows.to_pylist(), key=str)


@pytest.mark.parametrize("age", ["new", "format 2"])
def test_all_ways_give_the_same_rows_and_types(spark, tmp_path, remote, monkeypatch, age):
    if age == "new":
        values = {"at": datetime.datetime(1890, 3, 29, 2, 30), "fee": decimal.Decimal("1.50"), "a name": "é"}
        edges = [{"src": n, "dst": n * n % 9, "type": "xy"[n % 2]} | values for n in range(9)]
        import_store(tmp_path / "a store", None, pa.Table.from_pylist(edges), engine="local", fragments=2)
    else:
        shutil.copytree(Path(__file__).parents[2] / "format_2/undirected", tmp_path / "a store")
    with strongsim.load(tmp_path / "a store", spark=spark) as graph:
        scan = Scan("edges", graph._engine._stored.schema("edges").names, [{"type": codes([-1, 0])}])
        expected = scanned(graph, scan)
    for cost in ROW_COSTS.values():
        monkeypatch.setattr(scans, "_ROW_COST", cost)
        with strongsim.load(f"{remote}/a store", spark=spark, scratch=remote) as graph:
            assert graph._engine._stored._arrow_decodes(scan) == bool(cost)
            assert scanned(graph, scan) == expected


def test_a_damaged_file_that_spark_hands_over_is_named(spark, tmp_path, remote, monkeypatch):
    monkeypatch.setattr(scans, "_ROW_COST", ROW_COSTS["bytes"])
    import_store(tmp_path / "store", None, pa.table({"src": [1], "dst": [2]}), engine="local", fragments=1)
    (file,) = (tmp_path / "store/edges").rglob("*.parquet")
    file.write_bytes(bytes(file.stat().st_size))
    graph = strongsim.load(f"{remote}/store", spark=spark, scratch=remote, gather_limit=1)
    with graph, pytest.raises(strongsim.InputError, match=f"^Cannot read viewfs:.*/{file.name}: "):
        graph.match("(a)-->(b)")


@pytest.mark.parametrize("seed", range(10))
def test_the_catalog_never_estimates_too_few_rows(tmp_path, seed):
    rng = random.Random(seed)
    import_store(folder := tmp_path / "store", *random_world(rng, size=40).tables(), engine="local", fragments=1)
    store = Store.from_manifest(str(folder), json.loads((folder / "manifest.json").read_text()))
    known = dict.fromkeys(("src_label_set", "dst_label_set"), range(len(store.catalog.label_sets)))
    known["type"] = range(-1, len(store.catalog.types))
    for _ in range(20):
        choice = {name: codes(rng.choices(own, k=2)) for name, own in known.items() if rng.random() < 0.5}
        rows = sum(map(len, scan_fragment(store, scan := Scan("edges", ["src"], [choice]), 0)))
        assert estimate_rows(scan, store.catalog) >= rows
        assert "type" in choice or estimate_rows(scan, store.catalog) == rows
