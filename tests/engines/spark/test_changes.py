"""Updates and --since on Spark. Supersteps run in this process, and Spark runs the scans, the joins and the writes."""

import json
import random
from datetime import datetime

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from changes import Tables, changed_world, check_alerts, check_changes, check_rows, contents, long_world
from worlds import import_store

import strongsim
from strongsim import cli
from strongsim.engines.spark.runtime.transfer import from_arrow

pytestmark = [pytest.mark.filterwarnings("ignore::strongsim.InputWarning"), pytest.mark.usefixtures("sent")]


@pytest.mark.parametrize("seed", range(2))
def test_an_update_on_spark_writes_the_store_that_the_local_engine_writes(spark, seed, tmp_path):
    tables = Tables.random(rng := random.Random(seed))
    import_store(tmp_path / "old", *tables.save(tmp_path / "first"), tables.options, engine="local", fragments=3)
    changes = max((Tables.random(random.Random(seed)).change(rng, tmp_path / f"try{k}") for k in range(4)), key=len)
    flags = [word for name, path in changes.items() for word in (f"--{name.replace('_', '-')}", path)]
    stores = []
    for engine in ("local", "spark"):
        words = ["--graph", tmp_path / "old", "--output", tmp_path / engine, "--engine", engine, *flags]
        assert cli.main(["update", *map(str, words)]) == 0
        tables = (pq.read_table(tmp_path / engine / name).to_pylist() for name in ("nodes", "edges", "touched"))
        rows = [sorted(str(sorted(row.items())) for row in each) for each in tables]
        layout = json.loads((tmp_path / engine / "manifest.json").read_text())["layout"]
        stores.append((contents(strongsim.load(tmp_path / engine, engine="local")), rows, layout))
    assert stores[0] == stores[1]


def test_an_updated_graph_takes_frames_outlives_the_old_and_refuses_more_than_a_task_holds(spark, on_spark):
    edges = pa.table({"src": range(30), "dst": range(1, 31)})
    with on_spark((None, edges), task_limit=20) as graph:
        later = graph.updated(edges=from_arrow(spark, pa.table({"src": [30], "dst": [40]})))
        with pytest.raises(strongsim.InputError, match=r"concerns 30 rows.*Import the changed tables anew"):
            graph.updated(remove_edges=edges)
    with later:
        assert later.find("(a)-->(b {id: 40})").read().to_pylist() == [{"a": 30, "b": 40}]


def test_rows_are_compared_by_their_values_when_a_column_has_become_text(on_spark):
    query, ends = "(a)-[e]->(b) RETURN b, e.at AS at", {"src": [1, 2, 3], "dst": [9, 9, 9]}
    earlier = strongsim.load(pa.table(ends | {"at": [datetime(2024, 1, day) for day in (1, 1, 2)]})).find(query)
    with on_spark((None, pa.table(ends | {"at": ["2024-01-01", "NA", None]}))) as graph:
        result = graph.find(query, since=earlier)
        assert {row.at for row in result.added.collect()} == {"NA", None}
        assert sorted(row.at.day for row in result.removed.collect()) == [1, 2]


@pytest.mark.parametrize("gather_limit", [0, 10_000])
def test_since_equals_a_fresh_query_on_each_route(spark, gather_limit, tmp_path):
    world = long_world(rng := random.Random(4))
    later, changes = max(
        (changed_world(rng, world) for _ in range(5)), key=lambda each: min(map(len, each[1].values()))
    )
    for name, table in changes.items():
        pq.write_table(table, tmp_path / f"{name}.parquet")
    import_store(tmp_path / "old", *world.tables(), engine="local", fragments=3)
    flags = [word for name in changes for word in (f"--{name.replace('_', '-')}", tmp_path / f"{name}.parquet")]
    cli.main(
        ["update", *map(str, ["--graph", tmp_path / "old", "--output", tmp_path / "new", "--engine", "local", *flags])]
    )

    old, pattern = strongsim.load(tmp_path / "old", engine="local"), "(a)-[e]->(b)-[*1..2]->(c) WHERE e.w > 0"
    (earlier := old.match(pattern, radius=2)).write(tmp_path / "earlier")
    with strongsim.load(tmp_path / "new", spark=spark, gather_limit=gather_limit) as graph:
        graph.match(pattern, radius=2, since=tmp_path / "earlier").write(tmp_path / "result")
        rows = graph.find(pattern, since=old.find(pattern))
        check_rows(old.find(pattern), rows, later.load().find(pattern), tmp_path / "rows")
    check_changes(earlier, result := strongsim.read_result(tmp_path / "result"), later.load().match(pattern, radius=2))
    assert result.manifest["since"]["evaluated"] == rows.manifest["since"]["evaluated"] == "reached"
    assert all(result.manifest["changes"][each] for each in ("changed", "same"))  # no center has come or gone
    assert all(rows.manifest["changes"].values())


def test_an_alert_is_its_center(on_spark):
    check_alerts(lambda edges: on_spark((None, edges), gather_limit=0))
